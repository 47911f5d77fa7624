"""What the sensors say with no filter: the baseline that fusion has to beat."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.scenarios.scenario import RawEstimate
from kf_fusion.scenarios.world import Readings, Track

#: One moment's readings of a sensor, by target id.
Epoch = Mapping[str | None, Array]


def solved(
    sensor: str, names: tuple[str, ...], solve: Callable[[Epoch], Sequence[float] | Array | None]
) -> RawEstimate:
    """The states that `solve` finds from each moment's readings; it returns None if it cannot."""

    def estimate(all_readings: Sequence[Readings]) -> Track:
        epochs: dict[float, dict[str | None, Array]] = defaultdict(dict)
        for readings in all_readings:
            if readings.sensor == sensor:
                for time, values in zip(readings.times, readings.values, strict=True):
                    if np.isfinite(values).all():
                        epochs[time][readings.id] = values
        solutions = {time: solve(epochs[time]) for time in sorted(epochs)}
        found = {time: states for time, states in solutions.items() if states is not None}
        rows = np.reshape(list(found.values()), (-1, len(names)))
        return Track(np.array(list(found)), names, rows)

    return estimate


def as_read(sensor: str, names: tuple[str, ...], scale: float = 1.0) -> RawEstimate:
    """The sensor's first fields are the states themselves."""
    return solved(sensor, names, lambda epoch: scale * epoch[None][: len(names)])
