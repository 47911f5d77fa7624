"""Runs a scenario's world with a seed and any faults, and turns its readings into measurements."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from heapq import merge
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from pymap3d import enu2geodetic

from kf_fusion.arrays import Array
from kf_fusion.errors import FusionError, suggestion
from kf_fusion.fields import GEODETIC
from kf_fusion.measurement import NANOSECONDS, Measurement
from kf_fusion.scenarios.scenario import Scenario
from kf_fusion.scenarios.world import Readings, Track

#: An outlier is off by this many standard deviations, at least and at most.
OUTLIER_SIGMAS = (10.0, 50.0)
LONGEST_DELAY = 3600.0
#: The first stamp. It is not zero, which to ROS means that a message has no stamp.
START = 1000 * NANOSECONDS
SHORTEST, LONGEST = 1.0, 36_000.0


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


NO_FAULTS = Faults()


def parse_outage(text: str) -> tuple[float, float]:
    """Read a window written as FROM:TO."""
    try:
        start, end = text.split(":")
        return float(start), float(end)
    except ValueError:
        raise FusionError(
            f"the outage '{text}' cannot be read. Give FROM:TO in seconds, such as 10:20."
        ) from None


class Arrival(NamedTuple):
    """A measurement, and the stamp at which it reaches the filter."""

    stamp: int
    measurement: Measurement


@dataclass(frozen=True)
class Simulation:
    """One seeded run. Times in `truth` and `readings` are seconds after `start`."""

    scenario: Scenario
    truth: Track
    readings: tuple[Readings, ...]
    faults: Faults
    start: int = START

    def stamp(self, time: float) -> int:
        return self.start + round(time * NANOSECONDS)

    def time(self, stamp: int) -> float:
        return (stamp - self.start) / NANOSECONDS

    def arrivals(self) -> Iterator[Arrival]:
        """Every measurement in order of arrival; those that arrive together, by sensor and id."""
        streams = map(self._stream, self.readings)
        return merge(
            *streams, key=lambda a: (a.stamp, a.measurement.sensor, a.measurement.id or "")
        )

    def measurements(self) -> Iterator[Measurement]:
        """The same, without the arrival stamps."""
        return (arrival.measurement for arrival in self.arrivals())

    def _stream(self, readings: Readings) -> Iterator[Arrival]:
        faults = self.faults if self.faults.reach(readings) else NO_FAULTS
        fields = GEODETIC if readings.datum else readings.fields
        rows = zip(readings.times.tolist(), _reported(readings), readings.sigmas, strict=True)
        for time, values, sigmas in rows:
            stamp = self.stamp(time + faults.stamp_lag)
            variances = None if readings.is_command else (sigmas**2).tolist()
            measurement = Measurement(
                readings.sensor, stamp, values, variances, readings.id, fields
            )
            yield Arrival(stamp + round(faults.delay * NANOSECONDS), measurement)


def _reported(readings: Readings) -> Iterable[Any]:
    """The values in the form in which the sensor gives them."""
    values = readings.values
    if readings.datum:
        values = np.column_stack(enu2geodetic(*values.T, *readings.datum))
    if readings.clutter is None:
        return (row.tolist() for row in values)
    clutter = [readings.clutter[time] for time in readings.times]
    return map(_blobs, values, clutter)


def _blobs(detection: Array, clutter: Array) -> Array:
    """One frame's blobs from left to right, so that their order does not tell the true one."""
    blobs = np.vstack([detection, clutter])
    blobs = blobs[np.isfinite(blobs).all(axis=1)]
    return np.asarray(blobs[np.argsort(blobs[:, 0])])


def simulate(
    scenario: Scenario, seed: int = 0, faults: Faults = NO_FAULTS, duration: float | None = None
) -> Simulation:
    """Run a scenario. The same arguments give the same run."""
    if seed < 0:
        raise FusionError(f"the seed is {seed}. Give a whole number, 0 or more.")
    if duration is not None and not SHORTEST <= duration <= LONGEST:
        raise FusionError(f"the duration is {duration:g} s. Give {SHORTEST:g} to {LONGEST:g} s.")
    world_rng, fault_rng = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(2))
    world = scenario.world(world_rng, duration or scenario.duration)
    faults.check_sensors(readings.sensor for readings in world.readings)
    readings = tuple(faults.inject(r, fault_rng) if faults.reach(r) else r for r in world.readings)
    return Simulation(scenario, world.truth, readings, faults)
