"""Random true paths, from a walker's to an airliner's. They share no code with the models."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from benchmarks.faults.paths import GRAVITY, Path
from kf_fusion.arrays import Array

#: Points at which a path is worked out, however long it lasts.
POINTS = 30_000


@dataclass(frozen=True)
class Vehicle:
    """The limits of one class of vehicle, in SI units."""

    #: The range of its top speed.
    speed: tuple[float, float]
    acceleration: float
    turn_rate: float
    #: How long it usually keeps a speed or a turn rate.
    hold: float
    #: The range of the intervals between the fixes that it usually gets.
    fix_period: tuple[float, float]
    stops: bool = True
    climb: float = 0.0
    current: float = 0.0
    #: "banks" into turns, "tilts" along its thrust, or stays "level".
    attitude: str = "level"


VEHICLES = {
    "walker": Vehicle((0.9, 1.8), 1.0, 1.0, 5.0, (0.2, 5.0)),
    "robot": Vehicle((0.3, 2.5), 0.8, 0.6, 5.0, (0.1, 2.0)),
    "car": Vehicle((8.0, 35.0), 2.5, 0.4, 8.0, (0.1, 5.0)),
    "boat": Vehicle((2.0, 10.0), 0.5, 0.15, 15.0, (0.2, 10.0), current=0.6),
    "ship": Vehicle((4.0, 12.0), 0.04, 0.012, 240.0, (5.0, 60.0), stops=False, current=0.6),
    "multirotor": Vehicle((2.0, 12.0), 3.0, 0.6, 4.0, (0.1, 1.0), climb=1.5, attitude="tilts"),
    "airliner": Vehicle((120.0, 250.0), 2.5, 0.04, 60.0, (0.5, 12.0), False, 10.0, 0.0, "banks"),
}


def random_path(rng: Generator, vehicle: Vehicle, duration: float, room: float = np.inf) -> Path:
    """A path that may start in motion. It turns back where it is `room` from the origin."""
    times = np.linspace(-1.0, duration + 1.0, POINTS)
    top = min(rng.uniform(*vehicle.speed), room / 6)
    count = int(2 * duration / vehicle.hold) + 4
    speeds = top * rng.uniform(0.3 if vehicle.stops else 0.8, 1.0, count)
    if vehicle.stops:
        speeds[::4] *= rng.random(len(speeds[::4])) > 0.5
    ramp = top * (1.0 if vehicle.stops else 0.4) / vehicle.acceleration
    speed = _ramps(rng, times, speeds, vehicle.hold, max(ramp, 1.0))

    def levels(limit: float) -> Array:
        targets = rng.uniform(-limit, limit, count) * (rng.random(count) > 0.4)
        return _ramps(rng, times, targets, vehicle.hold, vehicle.hold / 3)

    limit = np.minimum(vehicle.turn_rate, 1.5 * vehicle.acceleration / np.maximum(speed, 1e-3))
    rate = levels(1.0) * limit * np.tanh(5 * speed / top)
    course = _steered(times, speed, rate, rng.uniform(-np.pi, np.pi), room)
    if np.isfinite(room):
        climb = np.gradient(levels(0.4 * vehicle.climb), times)
    else:
        climb = levels(vehicle.climb)
    velocity = np.column_stack([speed * np.cos(course), speed * np.sin(course), climb])
    velocity[:, :2] += rng.uniform(-vehicle.current, vehicle.current, 2)
    force = np.gradient(velocity, times, axis=0) + np.array([0.0, 0.0, GRAVITY])
    yaw = course
    if vehicle.attitude == "tilts":
        yaw = course[0] + cumulative_trapezoid(levels(vehicle.turn_rate), times, initial=0.0)
    ahead = np.cos(yaw) * force[:, 0] + np.sin(yaw) * force[:, 1]
    left = np.cos(yaw) * force[:, 1] - np.sin(yaw) * force[:, 0]
    roll = pitch = np.zeros(POINTS)
    if vehicle.attitude != "level":
        roll = np.arctan2(-left, np.hypot(ahead, force[:, 2]))
        tilts = vehicle.attitude == "tilts"
        pitch = np.arctan2(ahead, force[:, 2]) if tilts else -np.arctan2(climb, speed)
    return _path(times, velocity, force, np.column_stack([roll, pitch, yaw]))


def _ramps(rng: Generator, times: Array, targets: Array, hold: float, ramp: float) -> Array:
    """Each target in turn, joined by quintics so that the jerk is continuous."""
    lengths = np.array([hold, ramp]) * rng.uniform([0.3, 1.0], [1.7, 2.0], (len(targets) - 1, 2))
    knots = times[0] + np.append(0.0, lengths.cumsum())
    progress = np.interp(times, knots, np.arange(len(knots)) // 2)
    index, u = progress.astype(int), progress % 1
    steps = np.append(np.diff(targets), 0.0)
    return np.asarray(targets[index] + steps[index] * u**3 * (10 - 15 * u + 6 * u**2))


def _steered(times: Array, speed: Array, rate: Array, course: float, room: float) -> Array:
    """The integral of the turn rate, with a pull towards the origin that grows with distance."""
    if not np.isfinite(room):
        return np.asarray(course + cumulative_trapezoid(rate, times, initial=0.0))
    step, place, courses = times[1] - times[0], 0j, []
    for pace, turn in zip(speed.tolist(), rate.tolist(), strict=True):
        heading = np.exp(1j * course)
        pull = 6.0 * pace * abs(place) * (-place / heading).imag / room**3
        course += (turn + pull) * step
        place += pace * heading * step
        courses.append(course)
    return np.array(courses)


def _path(times: Array, velocity: Array, force: Array, angles: Array) -> Path:
    to_body = Rotation.from_euler("xyz", angles).inv()
    (roll, pitch, _), (droll, dpitch, dyaw) = angles.T, np.gradient(angles, times, axis=0).T
    rates = [
        droll - dyaw * np.sin(pitch),
        dpitch * np.cos(roll) + dyaw * np.cos(pitch) * np.sin(roll),
        dyaw * np.cos(pitch) * np.cos(roll) - dpitch * np.sin(roll),
    ]
    position = cumulative_trapezoid(velocity, times, axis=0, initial=0.0)
    values = [*position.T, *angles.T, *to_body.apply(velocity).T, *rates, *to_body.apply(force).T]
    names = "x y z roll pitch yaw vx vy vz wx wy wz ax ay az"
    return Path(times, dict(zip(names.split(), map(np.ascontiguousarray, values), strict=True)))
