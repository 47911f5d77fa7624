"""What can go wrong between a sensor and the filter."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from kf_fusion.arrays import Array
from kf_fusion.errors import FusionError, suggestion
from kf_fusion.scenarios.world import Readings

#: An outlier is off by this many standard deviations, at least and at most.
OUTLIER_SIGMAS = (10.0, 50.0)
LONGEST_DELAY = 3600.0


@dataclass(frozen=True)
class Faults:
    """Faults injected into a run. The other readings are unchanged."""

    #: The probability that a reading is lost.
    dropout: float = 0.0
    #: Windows without readings, as (from, to) in seconds from the start.
    outages: tuple[tuple[float, float], ...] = ()
    #: The probability that a reading is far off.
    outliers: float = 0.0
    #: Seconds by which readings arrive after their stamps.
    delay: float = 0.0
    #: Seconds by which stamps are later than the moment measured, as from a slow driver.
    stamp_lag: float = 0.0
    #: The sensors that suffer; by default all but the commands.
    sensors: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        limits = {"dropout": 1, "outliers": 1, "delay": LONGEST_DELAY, "stamp_lag": LONGEST_DELAY}
        for name, limit in limits.items():
            value = getattr(self, name)
            if not 0 <= value <= limit:
                raise FusionError(f"{name} is {value}. Give a number from 0 to {limit:g}.")
        for start, end in self.outages:
            if not 0 <= start < end <= math.inf:
                raise FusionError(
                    f"the outage {start:g}:{end:g} is not a span of the run. Give FROM:TO in "
                    "seconds from the start, with FROM before TO."
                )

    def check_sensors(self, known: Iterable[str]) -> None:
        """Refuse the name of a sensor that the scenario does not have."""
        names = sorted(set(known))
        for sensor in self.sensors:
            if sensor not in names:
                raise FusionError(
                    f"the scenario has no sensor '{sensor}'. {suggestion(sensor, names)}"
                )

    def reach(self, readings: Readings) -> bool:
        """Whether the faults apply to these readings."""
        return readings.sensor in self.sensors if self.sensors else not readings.is_command

    def inject(self, readings: Readings, rng: Generator) -> Readings:
        """The readings that get through, some of them as outliers."""
        times = readings.times
        kept = rng.random(len(times)) >= self.dropout
        for start, end in self.outages:
            kept &= (times < start) | (times >= end)
        values = readings.values + self._gross_errors(readings.sigmas, rng)
        return replace(readings, values=values).only(kept)

    def _gross_errors(self, sigmas: Array, rng: Generator) -> Array:
        struck = rng.random((len(sigmas), 1)) < self.outliers
        size = rng.uniform(*OUTLIER_SIGMAS, sigmas.shape) * rng.choice((-1, 1), sigmas.shape)
        return np.where(struck, size * sigmas, 0.0)


def parse_outage(text: str) -> tuple[float, float]:
    """Read a window written as FROM:TO."""
    try:
        start, end = text.split(":")
        return float(start), float(end)
    except ValueError:
        raise FusionError(
            f"the outage '{text}' cannot be read. Give FROM:TO in seconds, such as 10:20."
        ) from None
