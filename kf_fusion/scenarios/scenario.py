"""The definition of a scenario: a world, the config that tracks it, and how it is judged."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

from kf_fusion.arrays import Array
from kf_fusion.config import Config, load_config
from kf_fusion.files.shipped import shipped_config
from kf_fusion.scenarios.world import Readings, Track, World

#: From the readings alone, without a filter, the scored states: the baseline for fusion to beat.
RawEstimate = Callable[[Sequence[Readings], tuple[str, ...]], Track]
LONGEST_HISTORY = 3600.0
#: One moment's readings of a sensor, by target id.
Epoch = Mapping[str | None, Array]


@dataclass(frozen=True)
class Scenario:
    """One teaching problem."""

    name: str
    summary: str
    #: Makes a run from a random generator and a duration.
    world: Callable[[Generator, float], World]
    duration: float
    #: The states over which the error is taken, and their unit.
    scored: tuple[str, ...]
    raw: RawEstimate
    unit: str = "m"
    #: Where the config does not describe the world, on purpose: in what way.
    mismodelled: str | None = None
    #: The file in config/scenarios, if not the scenario's own name, and changes to it.
    config_name: str | None = None
    overrides: Mapping[str, Any] = field(default_factory=dict)

    @property
    def config_path(self) -> Path:
        """The config file, which lacks the overrides."""
        return shipped_config(f"scenarios/{self.config_name or self.name}.yaml")

    def config(self, filter: str = "") -> Config:
        """The config, with its own filter or another."""
        return load_config(self.config_path).with_values(self._changes(filter))

    def node_parameters(self, filter: str, speed: float) -> dict[str, Any]:
        """The parameters of a fusion node that follows the simulator, and loses nothing of it."""
        lossless = {"use_sim_time": True, "reliable": True, "max_lag": 1000.0}
        # Speeding up stretches the time by which one topic can overtake another.
        lossless["history"] = min(self.config().history * max(speed, 1.0), LONGEST_HISTORY)
        # A run is over sooner than its filter would be compiled.
        parameters = {"config_file": str(self.config_path), "compiled": False, **lossless}
        return parameters | self._changes(filter)

    def variant(self, suffix: str, summary: str, **changes: Any) -> "Scenario":
        """A scenario that differs from this one in the given fields."""
        inherited: dict[str, Any] = {"config_name": self.config_name or self.name}
        return replace(self, name=f"{self.name}_{suffix}", summary=summary, **inherited | changes)

    def _changes(self, filter: str) -> dict[str, Any]:
        return {**self.overrides, **({"filter": filter} if filter else {})}


def solved(sensor: str, solve: Callable[[Epoch], Sequence[float] | Array | None]) -> RawEstimate:
    """The states that `solve` finds from each moment's readings; it returns None if it cannot."""

    def estimate(all_readings: Sequence[Readings], names: tuple[str, ...]) -> Track:
        epochs: dict[float, dict[str | None, Array]] = defaultdict(dict)
        for readings in all_readings:
            if readings.sensor == sensor:
                for time, values in zip(readings.times, readings.values, strict=True):
                    if np.isfinite(values).all():
                        epochs[time][readings.id] = values
        solutions = {time: solve(epochs[time]) for time in sorted(epochs)}
        found = {time: states for time, states in solutions.items() if states is not None}
        rows = np.reshape([states[: len(names)] for states in found.values()], (-1, len(names)))
        return Track(np.array(list(found)), names, rows)

    return estimate


def as_read(sensor: str, scale: float = 1.0) -> RawEstimate:
    """The sensor's first fields are the states themselves."""
    return solved(sensor, lambda epoch: scale * epoch[None])
