"""The objective: the negative log-likelihood of a setting, over all the recordings."""

from collections.abc import Callable, Sequence
from enum import Enum
from itertools import islice
from typing import Any

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.engine.internal import Engine
from kf_fusion.errors import FusionError
from kf_fusion.sensors.base.sensor import Sensor
from kf_fusion.tuning.parameters import Setting, as_values
from kf_fusion.tuning.recording import SPANS, Recording, is_held_out
from kf_fusion.tuning.trial import Task, Trial, joined
from kf_fusion.tuning.workers import Runner

#: The source index of ground-truth rows.
TRUTH = -1
#: A reading left without an innovation costs its sensor's worst cost plus this.
PENALTY = 5.0
MIN_READINGS = 20


class Gating(Enum):
    """The lowest gate probability in each stage of the fit."""

    #: A gate would lock a mistuned filter out, so Huber weights replace it.
    NONE = 1.0
    #: Only gross outliers are rejected, since each reading that crosses a gate makes the cost jump.
    WIDE = 1.0 - 1e-7
    OWN = 0.0

    def changes(self, sensor: Sensor[Any]) -> dict[str, Any]:
        """The config keys that give a sensor this gating."""
        if sensor.settings.gate >= self.value:
            return {}
        unguarded = self is Gating.NONE and _needs_huber(sensor)
        robust = "huber" if unguarded else sensor.settings.robust
        return {f"{sensor.key}.gate": self.value, f"{sensor.key}.robust": robust}


def _needs_huber(sensor: Sensor[Any]) -> bool:
    """Whether its gate is its only guard against outliers."""
    return bool(sensor.settings.gate < 1.0 and sensor.settings.robust == "none")


class Objective:
    """Each array has the rows of a `Trial`, for one recording after another."""

    def __init__(
        self, fusion: Engine, recordings: list[Recording], runner: Runner, tick: Callable[[], Any]
    ) -> None:
        self.names = list(fusion.sensors)
        self._count, self._runner, self._tick = len(recordings), runner, tick
        self.sources, self.series, self.spans, self._fresh = (
            np.concatenate(column)
            for column in zip(*(_rows(each, n) for n, each in enumerate(recordings)), strict=True)
        )
        self.held_out = is_held_out(self.spans)
        #: The scored rows, and those of them that are not held out.
        self.counted = self.fitted = self._fresh
        #: By the sensor's index: one in how many of its readings the fit sees.
        self.thinning: dict[int, int] = {}
        self.gating = Gating.NONE
        self._sensors = [sensor for sensor in fusion.sensors.values() if sensor.outputs]

    @property
    def substitutes_huber(self) -> bool:
        """Whether some sensor gets Huber weights only while its gate is off."""
        return any(map(_needs_huber, self._sensors))

    def begin(self, setting: Setting, thinning: dict[int, int]) -> None:
        """Fix the scored rows: those that have an innovation under this setting."""
        self.thinning = thinning
        (trial,) = self.trials([setting])
        self.counted = self._fresh & np.isfinite(trial.costs)
        self.fitted = self.counted & ~self.held_out
        if self.fitted.sum() < MIN_READINGS or not (self.counted & self.held_out).any():
            raise FusionError(
                f"the filter compared only {self.counted.sum()} new readings with its predictions. "
                "Record for longer; if the log is long, `kf-fusion replay` says what is wrong."
            )

    def trials(self, settings: Sequence[Setting]) -> list[Trial]:
        """A run of the fit's readings for each setting."""
        changes = {f"{sensor.key}.repeats": 1.0 for sensor in self._sensors if sensor.is_global}
        for sensor in self._sensors:
            changes |= self.gating.changes(sensor)
        return self.run([Task(as_values(each) | changes, self.thinning) for each in settings])

    def run(self, tasks: Sequence[Task]) -> list[Trial]:
        results, trials = self._runner(tasks), []
        for _ in tasks:
            trials.append(joined(list(islice(results, self._count))))
            self._tick()
        return trials

    def costs(self, trial: Trial) -> Array:
        """The cost of each row that counts, and 0 for the others."""
        costs = np.where(self.counted, trial.costs, 0.0)
        missing = ~np.isfinite(costs)
        for source in np.unique(self.sources[missing]):
            own = self.sources == source
            others = costs[own & self.counted & ~missing]
            costs[own & missing] = (others.max() if len(others) else 1e3) + PENALTY
        return costs

    def fit_costs(self, settings: Sequence[Setting]) -> list[Array]:
        """For each setting, the costs of the rows that are not held out."""
        return [self.costs(trial)[self.fitted] for trial in self.trials(settings)]


def _rows(recording: Recording, number: int) -> tuple[Array, Array, Array, Array]:
    true = recording.truth.stamps if recording.truth else recording.stamps[:0]
    return (
        np.append(recording.sensors, np.full(len(true), TRUTH)),
        np.append(recording.series, np.zeros(len(true), dtype=int)),
        number * SPANS + recording.spans(np.append(recording.stamps, true)),
        np.append(recording.fresh, np.ones(len(true), dtype=bool)),
    )
