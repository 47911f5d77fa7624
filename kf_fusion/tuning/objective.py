"""What a fit minimises: the negative log-likelihood of withheld readings, and of the next ones."""

from collections.abc import Sequence
from enum import Enum
from typing import Any

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.config import Config, parse_config
from kf_fusion.errors import FusionError
from kf_fusion.sensors.base.sensor import Sensor
from kf_fusion.tuning.bench import LONG, ONE_STEP, SHORT, TRUTH, Bench
from kf_fusion.tuning.parameters import Setting, as_values
from kf_fusion.tuning.passes import Start
from kf_fusion.tuning.trial import Task, Trial

#: A reading left without an innovation costs its sensor's worst cost plus this.
PENALTY = 5.0
MIN_READINGS = 20
#: A sensor's one-step innovations count as this many at most, so that no fast sensor outvotes the
#: rest. A stretch's probes share their errors, and count as a few.
MOST_READINGS, STRETCH_WEIGHTS = 400, {SHORT: 2.0, LONG: 4.0}
#: The others count for less beside a locating sensor: a smooth IMU predicts itself all too well.
CARRIER_SHARE = 0.1


class Gating(Enum):
    """The lowest gate probability in each stage of the fit."""

    #: A gate would lock a mistuned filter out, so Huber weights replace it.
    NONE = 1.0
    #: Only gross outliers are rejected, since each reading that crosses a gate makes the cost jump.
    WIDE = 1.0 - 1e-7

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
    """Quick passes of one config under many settings."""

    def __init__(self, bench: Bench, config: Config, sensors: Sequence[Sensor[Any]]) -> None:
        self.bench, self._config = bench, config
        self._starts: tuple[Start, ...] = ()
        self.gating = Gating.NONE
        self._sensors = [sensor for sensor in sensors if sensor.outputs]
        #: The rows that are scored, and their weights.
        self.fitted, self.weights = bench.fresh, np.ones(0)
        #: The rows with a one-step innovation.
        self.compared = bench.fresh

    @property
    def substitutes_huber(self) -> bool:
        """Whether some sensor gets Huber weights only while its gate is off."""
        return any(map(_needs_huber, self._sensors))

    def begin(self, setting: Setting) -> Trial:
        """Fix the start, and the scored rows: those that have an innovation under this setting."""
        self._starts = self.bench.starts(parse_config(self._parameters(setting)))
        bench, (trial,) = self.bench, self.trials([setting])
        self.fitted = bench.fresh & np.isfinite(trial.costs)
        if (count := np.count_nonzero(self.fitted & (bench.kinds == ONE_STEP))) < MIN_READINGS:
            raise FusionError(
                f"the filter compared only {count} new readings with its predictions. "
                "Record for longer; if the log is long, `kf-fusion replay` says what is wrong."
            )
        self.compared = self.fitted & (bench.kinds == ONE_STEP)
        sources, kinds, groups = (
            each[self.fitted] for each in (bench.sources, bench.kinds, bench.groups)
        )
        self.weights, withheld = np.ones(len(sources)), np.unique(sources[kinds != ONE_STEP])
        for source, kind in set(zip(sources.tolist(), kinds.tolist(), strict=True)):
            rows = (sources == source) & (kinds == kind)
            most: float = MOST_READINGS * len(bench.recordings) * (4 if source == TRUTH else 1)
            if len(withheld) and source not in (*withheld, TRUTH):
                most *= CARRIER_SHARE
            total = (
                most if kind == ONE_STEP else STRETCH_WEIGHTS[kind] * len(np.unique(groups[rows]))
            )
            self.weights[rows] = min(1.0, total / np.count_nonzero(rows))
        return trial

    def trials(self, settings: Sequence[Setting], with_stretches: bool = True) -> list[Trial]:
        """A quick pass for each setting."""
        tasks = [Task(self._parameters(each), self._starts, with_stretches) for each in settings]
        return self.bench.run(tasks)

    def fit_costs(self, settings: Sequence[Setting]) -> list[Array]:
        """For each setting, the cost of each scored row, before its weight."""
        return [self._costs(trial) for trial in self.trials(settings)]

    def _parameters(self, setting: Setting) -> dict[str, Any]:
        changes: dict[str, Any] = {"fault_detection": False}
        for sensor in self._sensors:
            changes |= self.gating.changes(sensor)
        return self._config.values_with(as_values(setting) | changes)

    def _costs(self, trial: Trial) -> Array:
        costs, sources = trial.costs[self.fitted], self.bench.sources[self.fitted]
        missing = ~np.isfinite(costs)
        for source in np.unique(sources[missing]):
            others = costs[(sources == source) & ~missing]
            costs[(sources == source) & missing] = (others.max() if len(others) else 1e3) + PENALTY
        return np.asarray(costs)
