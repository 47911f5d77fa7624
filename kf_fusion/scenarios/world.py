"""What worlds are built from: true states, random and exact motion, and sensors' readings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np
from numpy.random import Generator
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from kf_fusion.arrays import Array

Signals = Mapping[str, Array | float]
#: Latitude and longitude in degrees, and altitude in metres.
Datum = tuple[float, float, float]

#: The origin of every world that has satellites.
DATUM: Datum = (47.0, 8.0, 500.0)
#: The seconds of a run during which there is no fix.
GPS_OUTAGE = (60.0, 120.0)


@dataclass(frozen=True)
class Track:
    """Named values over time, in seconds from the start of the run."""

    times: Array
    names: tuple[str, ...]
    values: Array

    @classmethod
    def of(cls, times: Array, signals: Signals) -> "Track":
        """A track of the given signals; a plain number is constant."""
        columns = [np.broadcast_to(signal, times.shape) for signal in signals.values()]
        return cls(times, tuple(signals), np.column_stack(columns).astype(float))

    def __getitem__(self, name: str) -> Array:
        return self.values[:, self.names.index(name)]

    def at(self, times: Array, names: Sequence[str]) -> Array:
        """The named values at other times, one row for each, interpolated linearly."""
        return np.column_stack([np.interp(times, self.times, self[name]) for name in names])

    def thinned(self, period: float) -> "Track":
        """An evenly spaced track with its rows at least about `period` apart."""
        stride = max(1, round(period / (self.times[1] - self.times[0])))
        return Track(self.times[::stride], self.names, self.values[::stride])

    def signals(self, times: Array, *names: str) -> dict[str, Array]:
        """The same, by name."""
        return dict(zip(names, self.at(times, names).T, strict=True))


@dataclass(frozen=True)
class Readings:
    """Everything that one sensor reports of one target."""

    sensor: str
    times: Array
    fields: tuple[str, ...]
    #: A row for each time; NaN where the sensor missed its target.
    values: Array
    #: The standard deviation of the noise in each field, a row for each time.
    sigmas: Array
    id: str | None = None
    #: Commands are not observations: faults leave them alone unless they are named.
    is_command: bool = False
    #: For each time, rows of false detections that are reported along with the true one.
    clutter: Mapping[float, Array] | None = None
    #: Where set, the values are metres east, north and up of it, and are reported as fixes.
    datum: Datum | None = None

    def joined(self, other: "Readings") -> "Readings":
        """With the fields of other readings at the same times."""
        return replace(
            self,
            fields=self.fields + other.fields,
            values=np.hstack([self.values, other.values]),
            sigmas=np.hstack([self.sigmas, other.sigmas]),
        )

    def only(self, kept: Array) -> "Readings":
        """The readings at the times that a mask keeps."""
        return replace(
            self, times=self.times[kept], values=self.values[kept], sigmas=self.sigmas[kept]
        )


@dataclass(frozen=True)
class World:
    """One run of a scenario. The truth is unwrapped, so that angles can be interpolated."""

    truth: Track
    readings: Sequence[Readings]


def ticks(period: float, duration: float, first: float = 0.0) -> Array:
    """Evenly spaced times from `first` to `duration`, both included."""
    count = int(np.floor((duration - first) / period + 1e-9)) + 1
    return first + period * np.arange(count)


def measure(
    rng: Generator,
    sensor: str,
    times: Array,
    signals: Signals,
    sigma: Signals | Array | float,
    id: str | None = None,
) -> Readings:
    """Readings of the signals with Gaussian noise: one sigma for all, or one for each field."""
    exact = Track.of(times, signals)
    by_field = {name: sigma[name] if isinstance(sigma, Mapping) else sigma for name in signals}
    sigmas = Track.of(times, by_field).values
    noisy = exact.values + sigmas * rng.standard_normal(sigmas.shape)
    return Readings(sensor, times, exact.names, noisy, sigmas, id)


def gps(rng: Generator, times: Array, antenna: Array, sigma: float) -> Readings:
    """Fixes of an antenna, whose positions are rows of east, north and up."""
    position = dict(zip("xyz", antenna.T, strict=True))
    return replace(measure(rng, "gps", times, position, sigma), datum=DATUM)


def command(sensor: str, times: Array, signals: Signals) -> Readings:
    """Commands, each of which holds until the next."""
    given = Track.of(times, signals)
    sigmas = np.zeros_like(given.values)
    return Readings(sensor, times, given.names, given.values, sigmas, is_command=True)


def integral(rate: Array, times: Array, start: Array | float = 0.0) -> Array:
    """The running integral of a sampled rate, down its first axis."""
    return np.asarray(start + cumulative_trapezoid(rate, times, axis=0, initial=0))


def random_walk(rng: Generator, times: Array, density: float) -> Array:
    """The integral of white noise whose density is `density` squared."""
    steps = density * np.sqrt(np.diff(times)) * rng.standard_normal(len(times) - 1)
    return np.concatenate([[0.0], np.cumsum(steps)])


def wander(rng: Generator, times: Array, density: float, memory: float, order: int = 0) -> Array:
    """A random walk that forgets after `memory` seconds, and so stays near zero.

    Its first `order` integrals stay near zero too. The times must be evenly spaced.
    """
    decay = float(np.exp(-(times[1] - times[0]) / memory))
    signal = random_walk(rng, times, density)
    for _ in range(order + 1):
        steps = np.diff(signal, prepend=0.0).tolist()
        signal = np.array(list(accumulate(steps, lambda value, step: decay * value + step)))
    return signal


def drift(
    rng: Generator, times: Array, position: float, velocity: float, density: float
) -> tuple[Array, Array]:
    """Position and velocity along one axis under white acceleration, exact at the given times."""
    steps = np.diff(times)
    velocities = velocity + random_walk(rng, times, density)
    # Given the velocity at both ends of a step, this much of the distance is still left to chance.
    unexplained = density * np.sqrt(steps**3 / 12) * rng.standard_normal(len(steps))
    positions = integral(velocities, times, position)
    positions[1:] += np.cumsum(unexplained)
    return positions, velocities


@dataclass(frozen=True)
class Body:
    """A rigid body's position and attitude at evenly spaced times."""

    times: Array
    position: Array
    attitude: Rotation

    def every(self, rate: float) -> slice:
        """The rows that a sensor of this rate reads."""
        return slice(None, None, round(1 / (rate * (self.times[1] - self.times[0]))))

    def fixes(self, rng: Generator, rate: float, antenna: Array, sigma: float) -> Readings:
        """GPS fixes of an antenna on the body, with the outage."""
        rows = self.every(rate)
        place = self.position[rows] + self.attitude[rows].apply(antenna)
        fixes = gps(rng, self.times[rows], place, sigma)
        return fixes.only((fixes.times < GPS_OUTAGE[0]) | (fixes.times >= GPS_OUTAGE[1]))
