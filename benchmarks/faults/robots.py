"""Simulated robots: their sensors' readings, and the config that a user would write for them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from benchmarks.faults import paths
from kf_fusion.arrays import Array

#: Each robot's possible sets of sensors. An imu has a compass, and a gyro has none.
SUITES = {
    "ground": [
        ("wheels", "imu", "gps", "gps_velocity"),
        ("wheels", "gyro", "gps"),
        ("wheels", "gyro", "uwb"),
        ("wheels", "gyro", "vo"),
        ("wheels", "imu"),
    ],
    "boat": [("imu", "gps", "gps_velocity"), ("imu", "gps", "log")],
    "auv": [("dvl", "depth", "ahrs"), ("dvl", "depth", "ahrs", "acoustic")],
    "multirotor": [("flight_imu", "gps", "gps_velocity", "barometer")],
}
CLASSES = {"ground": "ground", "boat": "water", "auv": "water", "multirotor": "air"}
MODELS = {
    "ground": {
        "type": "wheeled",
        "noise": {"acceleration": 0.7, "angular_acceleration": 0.5, "slip": paths.SLIP},
    },
    "boat": {
        "type": "wheeled",
        "holonomic": True,
        "noise": {"acceleration": 0.5, "angular_acceleration": 0.2, "slip": paths.SLIP},
    },
    "auv": {
        "type": "rigid_body",
        "noise": {"acceleration": 0.3, "angular_acceleration": 0.15, "slip": paths.SLIP},
    },
    "multirotor": {"type": "inertial", "noise": {"jerk": 1.5, "angular_acceleration": 0.5}},
}
LATITUDE, LONGITUDE = 47.0, 8.0
MERIDIAN_RADIUS, NORMAL_RADIUS = 6369620.0, 6389587.0  # m, of WGS 84 at that latitude
DRIFT_TIME = 60.0  # s


@dataclass
class Stream:
    """One sensor's readings: a row for each time, and a column for each field."""

    fields: list[str]
    times: Array
    values: Array
    sigma: Array  # of each field's white noise and drift together
    unit: Array  # of each field, for one SI unit: 1, except for latitude and longitude
    ids: Array | None = None


@dataclass
class Robot:
    """A simulated run, with the filter's config."""

    path: paths.Path
    axes: str  # those of the model's position
    config: dict[str, Any]
    streams: dict[str, Stream] = field(default_factory=dict)


def simulate(rng: Generator, name: str, suite: tuple[str, ...], variant: str = "") -> Robot:
    """A run without a fault. The variant may be noiseless, standing or coarse."""
    times = np.arange(0.0, rng.uniform(80, 120), paths.STEP)
    # With nothing to say where east is, the filter's x axis is the first heading.
    yaw = 0.0 if "vo" in suite else rng.uniform(-np.pi, np.pi)
    motion = rng, times, yaw, variant == "standing"
    if name == "boat":
        # A speed log reads through the water, and no setting allows for a current.
        path = paths.boat(*motion, current=0.0 if "log" in suite else 0.3)
    else:
        path = {"ground": paths.ground, "auv": paths.underwater}.get(name, paths.flight)(*motion)
    axes = "x y" if name in ("ground", "boat") else "x y z"
    robot = Robot(path, axes, {"model": MODELS[name], "sensors": {}})
    outfitter = _Outfitter(rng, robot, variant)
    for sensor in suite:
        getattr(outfitter, sensor)()
    return robot


def geodetic(position: Array) -> Array:
    """East, north and perhaps up as a fix, to second order: good to millimetres within 1 km."""
    east, north = position.T[:2]
    bend = east**2 * np.tan(np.radians(LATITUDE)) / (2 * NORMAL_RADIUS)
    latitude = LATITUDE + np.degrees((north - bend) / MERIDIAN_RADIUS)
    longitude = LONGITUDE + np.degrees(east / (NORMAL_RADIUS * np.cos(np.radians(latitude))))
    altitude = position[:, 2:] + ((east**2 + north**2) / (2 * NORMAL_RADIUS))[:, None]
    return np.column_stack([latitude, longitude, altitude])


def ranges(robot: Robot, times: Array, ids: Array) -> Array:
    """The true distance to each reading's anchor, as a column."""
    anchors = np.array(list(robot.config["anchors"].values()))
    return np.linalg.norm(robot.path.at(times, "x y") - anchors[ids], axis=1, keepdims=True)


def wrap(angle: Array) -> Array:
    """The same angle, between -pi and pi."""
    return (angle + np.pi) % (2 * np.pi) - np.pi


class _Outfitter:
    """Adds sensors to a robot, with a method for each. Errors are as large as the config says."""

    def __init__(self, rng: Generator, robot: Robot, variant: str) -> None:
        self.rng, self.robot, self.variant = rng, robot, variant
        self.robust = rng.random() < 0.5

    def wheels(self) -> None:
        rng = self.rng
        sigma = {"vx": rng.uniform(0.01, 0.05), "wz": rng.uniform(0.02, 0.05)}
        stream = self._add("wheels", "velocity", (10, 40), sigma, scale={"vx": 0.02, "wz": 0.02})
        at_rest = np.abs(self.robot.path.at(stream.times, "vx")[:, 0]) < 1e-6
        coarse = self.variant == "coarse" or (not self.variant and rng.random() < 0.25)
        if coarse or rng.random() < 0.5:
            stream.values[at_rest] = 0.0
        if coarse:
            # Each wheel counts whole ticks, and one tick in one period reads as this speed.
            tick, half_track = rng.uniform(0.04, 0.15), 0.3
            to_wheels = np.array([[1.0, 1.0], [-half_track, half_track]])
            counts = np.floor((stream.values @ to_wheels).cumsum(axis=0) / tick)
            stream.values = tick * np.diff(counts, axis=0, prepend=0) @ np.linalg.inv(to_wheels)
            stream.sigma = np.hypot(stream.sigma, tick / np.sqrt(12) / np.array([1, half_track]))
            self.robot.config["sensors"]["wheels"]["sigma"] = stream.sigma.tolist()

    def log(self) -> None:
        self._add("log", "velocity", (2, 10), self._each("vx", 0.03, 0.1), scale={"vx": 0.03})

    def dvl(self) -> None:
        sigma = self._each("vx vy vz", 0.01, 0.03)
        self._add("dvl", "velocity", (3, 10), sigma, scale={"vx": 0.01})

    def gyro(self) -> None:
        self._add("gyro", "imu", (20, 50), self._each("wz", 0.002, 0.01), bias={"wz": 0.01})

    def imu(self) -> None:
        sigma = self._each("yaw", 0.02, 0.06) | self._each("wz", 0.002, 0.01)
        self._add("imu", "imu", (20, 50), sigma, bias={"yaw": 0.03, "wz": 0.01})

    def ahrs(self) -> None:
        self._add("ahrs", "imu", (10, 30), self._attitude(), bias={"yaw": 0.02, "wz": 0.003})

    def flight_imu(self) -> None:
        sigma = self._attitude() | self._each("ax ay az", 0.05, 0.25)
        bias = dict.fromkeys(("wx", "wy", "wz"), 0.005) | dict.fromkeys(("ax", "ay", "az"), 0.1)
        self._add("flight_imu", "imu", (50, 100), sigma, bias=bias | {"yaw": 0.03})

    def gps(self) -> None:
        size = float(np.exp(self.rng.uniform(np.log(0.02), np.log(1.5))))
        sizes = {axis: size * (1.5 if axis == "z" else 1.0) for axis in self.robot.axes.split()}
        share = self.rng.uniform(0.4, 0.8)
        sigma = {axis: value * share for axis, value in sizes.items()}
        drift = {axis: value * (1 - share**2) ** 0.5 for axis, value in sizes.items()}
        stream = self._add("gps", "gps", (1, 10), sigma, robust="student", drift=drift)
        stream.fields = ["latitude", "longitude", "altitude"][: len(sizes)]
        stream.values = geodetic(stream.values)
        stream.unit[:2] = np.diff(geodetic(np.array([[0.0, 0.0], [1.0, 1.0]])), axis=0)[0]
        stream.sigma *= stream.unit
        self.robot.config["datum"] = {"latitude": LATITUDE, "longitude": LONGITUDE, "altitude": 0.0}

    def gps_velocity(self) -> None:
        fields, truth = ("vx vy", "ve vn") if self.robot.axes == "x y" else ("vx vy vz", "ve vn vu")
        self._add("gps_velocity", "velocity", (2, 10), self._each(fields, 0.03, 0.15), truth=truth)
        self.robot.config["sensors"]["gps_velocity"]["frame"] = "world"

    def acoustic(self) -> None:
        sigma = self._each("x y", 0.3, 1.5)
        self._add("acoustic", "position", (0.25, 1), sigma, robust="student")

    def depth(self) -> None:
        self._add("depth", "position", (2, 10), self._each("z", 0.02, 0.1))

    def barometer(self) -> None:
        self._add("barometer", "position", (10, 25), self._each("z", 0.1, 0.4), drift={"z": 0.5})

    def vo(self) -> None:
        sigma = self._each("x y", 0.01, 0.05) | self._each("yaw", 0.003, 0.01)
        stream = self._add("vo", "pose", (5, 20), sigma)
        # Its first pose defines the world, before the other sensors have moved the estimate.
        stream.times[0] = stream.values[0] = 0.0
        self.robot.config["sensors"]["vo"]["mode"] = "relative"

    def uwb(self) -> None:
        """Ranges to four anchors around the path, in turn."""
        places = self.robot.path.at(self.robot.path.times[::100], "x y")
        low, high = places.min(axis=0), places.max(axis=0)
        signs = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
        corners = (low + high + signs * (high - low)) / 2 + signs * self.rng.uniform(3, 10, (4, 2))
        self.robot.config["anchors"] = {f"a{i}": xy for i, xy in enumerate(corners.tolist())}
        sigma = self._each("range", 0.05, 0.2)
        stream = self._add("uwb", "range", (8, 30), sigma, truth="z", robust="student")
        stream.ids = np.arange(len(stream.times)) % 4
        stream.values += ranges(self.robot, stream.times, stream.ids)  # z is 0: this was the noise

    def _attitude(self) -> dict[str, float]:
        angles = self._each("roll pitch", 0.005, 0.02) | self._each("yaw", 0.02, 0.05)
        return angles | self._each("wx wy wz", 0.002, 0.01)

    def _each(self, fields: str, low: float, high: float) -> dict[str, float]:
        return dict.fromkeys(fields.split(), self.rng.uniform(low, high))

    def _add(
        self,
        name: str,
        kind: str,
        rates: tuple[float, float],
        sigma: dict[str, float],
        truth: str = "",
        robust: str = "huber",
        **calibrate: dict[str, float],
    ) -> Stream:
        """Readings of (1 + scale) truth + bias + drift + noise, and the config that says so."""
        rng, fields, period = self.rng, list(sigma), 1 / self.rng.uniform(*rates)
        times = np.arange(rng.uniform(0, min(period, 1.0)), self.robot.path.times[-1], period)
        values = self.robot.path.at(times, truth or " ".join(fields))
        noise = np.array(list(sigma.values()))
        scale, bias, drift = (
            np.array([calibrate.get(error, {}).get(part, 0.0) for part in fields])
            for error in ("scale", "bias", "drift")
        )
        if self.variant != "noiseless":
            kept = np.exp(-period / DRIFT_TIME)
            kicks = rng.normal(0, drift, values.shape)
            kicks[1:] *= np.sqrt(1 - kept**2)
            values = values * rng.normal(1, scale) + rng.normal(0, bias)
            values += lfilter([1.0], [1.0, -kept], kicks, axis=0)
            values += rng.normal(0, noise, values.shape)
        if "yaw" in fields:
            values[:, fields.index("yaw")] = wrap(values[:, fields.index("yaw")])
        settings: dict[str, Any] = {"type": kind, "fuse": fields, "sigma": sigma}
        if calibrate:
            settings["calibrate"] = calibrate | ({"drift_time": DRIFT_TIME} if drift.any() else {})
        if self.robust:
            compass = kind == "imu" and "yaw" in fields
            settings |= {"gate": 1.0, "robust": "student" if compass else robust}
        self.robot.config["sensors"][name] = settings
        stream = Stream(fields, times, values, np.hypot(noise, drift), np.ones(len(fields)))
        self.robot.streams[name] = stream
        return stream
