"""Simulated sensors, with delays, outliers, outages, biases and time-correlated errors."""

from dataclasses import dataclass, field

import numpy as np
import pymap3d
from numpy.random import Generator
from scipy.signal import lfilter

from benchmarks.faults.paths import Path
from benchmarks.tuning.tables import Table
from kf_fusion.arrays import Array

DATUM = {"latitude": 48.0, "longitude": 11.0, "altitude": 0.0}


@dataclass
class Rig:
    """One vehicle's recording. Each public method adds a sensor's file to `tables`."""

    rng: Generator
    path: Path
    duration: float
    tables: dict[str, Table] = field(default_factory=dict)

    def gps(self, period: float) -> None:
        """Anything from RTK to a phone, with an error that mostly drifts."""
        stamps, times = self._clock(period, outages=True)
        sigma = self._between(0.03, 0.3) if self.rng.random() < 0.2 else self._between(0.7, 6.0)
        errors = [self._error(times, sigma * k, 0.95, outliers=True) for k in (1.0, 1.0, 2.0)]
        place = self.path.at(times, "x y z").T + errors
        fixes = pymap3d.enu2geodetic(*place, *DATUM.values())
        self._add("gps", stamps, dict(zip(DATUM, fixes, strict=True)), sigma)
        self.tables["datum"] = {name: np.array([value]) for name, value in DATUM.items()}

    def camera(self, period: float) -> None:
        """Positions on the ground, as from an overhead camera."""
        (stamps, times), sigma = self._clock(period, outages=True), self._between(0.03, 0.7)
        columns = {a: self._true(times, a) + self._error(times, sigma, 0.6, True) for a in "xy"}
        self._add("position", stamps, columns, sigma)

    def radar(self, period: float) -> None:
        """A radar at the origin. The path is moved so that it never passes overhead."""
        east, north = self.path.columns["x"], self.path.columns["y"]
        size = float(np.hypot(np.ptp(east), np.ptp(north)))
        east += 0.2 * size - east.min()
        stamps, times = self._clock(period, outages=True)
        x, y = self.path.at(times, "x y").T
        sigma = min(60.0, max(0.1, size * self._between(2e-4, 2e-3)))
        columns = {
            "range": np.hypot(x, y) + self._error(times, sigma, 0.4, outliers=True),
            "bearing": np.arctan2(y, x) + self._error(times, self._between(1e-3, 0.015), 0.4),
        }
        self._add("radar", stamps, columns)

    def uwb(self, period: float, room: float) -> None:
        """Ranges to each anchor in turn. Each has an offset, and reflections are too long."""
        count = int(self.rng.integers(4, 9))
        anchors = self._anchors(count, 1.4 * room)
        if np.ptp(self.path.columns["z"]):
            anchors["z"] = np.where(np.arange(count) % 2, 3.0, -1.5)
        stamps, times = self._clock(period, outages=True)
        ids, sigma = np.arange(len(times)) % count, self._between(0.03, 0.3)
        offsets = [self._true(times, a) - anchors[a][ids] for a in "xyz" if a in anchors]
        ranges = np.linalg.norm(offsets, axis=0)
        for index in range(count):
            own = ids == index
            ranges[own] += self._error(times[own], sigma, 0.6) + self.rng.normal(0.0, sigma / 2)
        reflected = self.rng.random(len(times)) < self.rng.choice([0.0, 0.02, 0.08])
        ranges += reflected * self.rng.exponential(10 * sigma, len(times))
        self._add("uwb", stamps, {"id": anchors["id"][ids], "range": np.abs(ranges)}, sigma)

    def landmarks(self, period: float, room: float) -> None:
        """An onboard camera's range and bearing to one landmark at a time."""
        anchors = self._anchors(8, 1.4 * room)
        stamps, times = self._clock(period, outages=True)
        ids = self.rng.integers(8, size=len(times))
        x, y = (anchors[axis][ids] - self._true(times, axis) for axis in "xy")
        bearing = np.arctan2(y, x) - self._true(times, "yaw")
        columns = {
            "id": anchors["id"][ids],
            "range": np.hypot(x, y) + self._error(times, self._between(0.03, 0.3), 0.3, True),
            "bearing": _wrapped(bearing + self._error(times, self._between(0.005, 0.05), 0.3)),
        }
        self._add("landmarks", stamps, columns)

    def wheels(self, period: float) -> None:
        """Speed and turn rate, each with a scale error."""
        stamps, times = self._clock(period)
        top = float(self.path.columns["vx"].max())
        sigmas = {"vx": top * self._between(0.003, 0.03), "wz": self._between(0.005, 0.05)}
        columns = {
            name: self._true(times, name) * self.rng.normal(1.0, 0.02)
            + self._error(times, sigma, 0.4)
            for name, sigma in sigmas.items()
        }
        self._add("odom", stamps, columns)

    def imu(self, period: float, fields: str) -> None:
        """Those of a gyro, an accelerometer and a compass that the fields name."""
        stamps, times = self._clock(period)
        rate, force = self._between(0.001, 0.02), self._between(0.02, 0.3)
        columns = {}
        for name in fields.split():
            true = self._true(times, name)
            if name == "yaw":
                error = self._error(times, self._between(0.01, 0.08), 0.9)
                columns[name] = _wrapped(true + error + self.rng.normal(0.0, 0.05))
            else:
                sigma, bias = (rate, 0.003) if name[0] == "w" else (force, 0.05)
                columns[name] = true + self._error(times, sigma, 0.0) + self.rng.normal(0.0, bias)
        self._add("imu", stamps, columns)

    def barometer(self, period: float) -> None:
        """A height that drifts."""
        stamps, times = self._clock(period)
        error = self._error(times, self._between(0.1, 1.0), 0.9)
        self._add("barometer", stamps, {"z": self._true(times, "z") + error})

    def _true(self, times: Array, name: str) -> Array:
        return self.path.at(times, name)[:, 0]

    def _between(self, low: float, high: float) -> float:
        return log_uniform(self.rng, low, high)

    def _clock(self, period: float, outages: bool = False) -> tuple[Array, Array]:
        """The stamps, and the earlier times at which the readings were true."""
        stamps = np.arange(self.rng.uniform(0.0, period), self.duration, period)
        stamps += self.rng.uniform(0.0, self.rng.choice([0.0, 0.2]) * period, len(stamps))
        for _ in range(self.rng.integers(3) if outages else 0):
            start, length = self.duration * self.rng.uniform([0.2, 0.02], [0.8, 0.08])
            stamps = stamps[(stamps < start) | (stamps > start + length)]
        stamps = stamps[stamps < self.duration].round(6)
        delay = self.rng.uniform(0.0, 0.15 if outages else 0.02) * (self.rng.random() < 0.4)
        return stamps, stamps - delay

    def _error(self, times: Array, sigma: float, slow: float, outliers: bool = False) -> Array:
        """White noise plus a Gauss-Markov error, which has up to `slow` of the variance."""
        share = self.rng.uniform(0.0, slow)
        keep = np.exp(-np.median(np.diff(times)) / self._between(3.0, 100.0))
        white, kicks = self.rng.standard_normal((2, len(times)))
        kicks[1:] *= np.sqrt(1.0 - keep**2)
        error = np.sqrt(1.0 - share) * white + np.sqrt(share) * lfilter([1.0], [1.0, -keep], kicks)
        if outliers:
            wild = self.rng.random(len(times)) < self.rng.choice([0.0, 0.005, 0.02])
            error += wild * self.rng.normal(0.0, 12.0, len(times))
        return np.asarray(sigma * error)

    def _anchors(self, count: int, radius: float) -> Table:
        angles = 2 * np.pi * (np.arange(count) + self.rng.uniform(-0.3, 0.3, count)) / count
        ids = np.arange(count).astype(str)
        anchors = {"id": ids, "x": radius * np.cos(angles), "y": radius * np.sin(angles)}
        self.tables["anchors"] = anchors
        return anchors

    def _add(self, name: str, stamps: Array, columns: Table, sigma: float | None = None) -> None:
        """Half of the sensors that could state their noise do, and only to a factor of two."""
        if sigma and self.rng.random() < 0.5:
            columns["sigma"] = np.full(len(stamps), sigma * self._between(0.5, 2.0))
        self.tables[name] = {"t": stamps, **columns}


def log_uniform(rng: Generator, low: float, high: float) -> float:
    """A number whose logarithm is uniform."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _wrapped(angles: Array) -> Array:
    return np.asarray((angles + np.pi) % (2 * np.pi) - np.pi)
