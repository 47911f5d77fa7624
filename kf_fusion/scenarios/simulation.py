"""Runs a scenario's world with a seed, and turns its readings into measurements."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from heapq import merge
from typing import Any, NamedTuple

import numpy as np
from pymap3d import enu2geodetic

from kf_fusion.arrays import Array
from kf_fusion.errors import FusionError
from kf_fusion.fields import GEODETIC
from kf_fusion.measurement import NANOSECONDS, Measurement
from kf_fusion.scenarios.faults import Faults
from kf_fusion.scenarios.scenario import Scenario
from kf_fusion.scenarios.world import Readings, Track

#: The first stamp. It is not zero, which to ROS means that a message has no stamp.
START = 1000 * NANOSECONDS
SHORTEST, LONGEST = 1.0, 36_000.0
NO_FAULTS = Faults()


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
        """The stamp of a time of the run."""
        return self.start + round(time * NANOSECONDS)

    def time(self, stamp: int) -> float:
        """The time of the run at a stamp."""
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
