"""Random true paths: stops, turns both ways, speed changes, climbs and dives."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from kf_fusion.arrays import Array

STEP = 0.01  # s
GRAVITY = 9.80665
SLIP = 0.01  # m/sqrt(m): position error that no velocity sensor sees


@dataclass(frozen=True)
class Path:
    """The truth by name, as in a sensor's fields; ve, vn and vu are the velocity in the world."""

    times: Array
    columns: dict[str, Array]

    def at(self, times: Array, names: str) -> Array:
        """A row for each time, and a column for each of the space-separated names."""
        return np.column_stack(
            [np.interp(times, self.times, self.columns[name]) for name in names.split()]
        )


def ground(rng: Generator, times: Array, yaw: float, standing: bool) -> Path:
    """A wheeled robot, which brakes at up to about 2 m/s^2."""
    top = rng.uniform(0.8, 2.5)
    speed = _speed(rng, times, top, (1.0 * top, 2.0 * top)) * (not standing)
    rate = _levels(rng, times, 0.5, (2, 7), (1, 2)) * np.tanh(3 * speed)
    angles = np.column_stack([0 * times, 0 * times, yaw + _integral(rate)])
    return _driven(rng, times, angles, np.column_stack([speed, 0 * times, 0 * times]))


def boat(rng: Generator, times: Array, yaw: float, standing: bool, current: float) -> Path:
    """A boat, which slides outwards in turns and drifts with a current."""
    speed = _speed(rng, times, rng.uniform(1.5, 3.5), (5, 9)) * (not standing)
    rate = _levels(rng, times, 0.25, (3, 9), (2, 4)) * np.tanh(speed)
    angles = np.column_stack([0 * times, 0 * times, yaw + _integral(rate)])
    twist = np.column_stack([speed, -0.4 * speed * rate, 0 * times])
    flow = rng.uniform(-current, current, 3) * [1, 1, 0] * (not standing)
    return _driven(rng, times, angles, twist + _rotation(angles).inv().apply(flow))


def underwater(rng: Generator, times: Array, yaw: float, standing: bool) -> Path:
    """An AUV, which pitches to climb and dive."""
    speed = _speed(rng, times, rng.uniform(1.0, 2.0), (4, 7)) * (not standing)
    rate = _levels(rng, times, 0.2, (3, 9), (2, 4)) * np.tanh(2 * speed)
    pitch = _levels(rng, times, 0.3, (4, 10), (3, 6)) * np.tanh(2 * speed)
    angles = np.column_stack([-0.4 * speed * rate, pitch, yaw + _integral(rate)])
    twist = np.column_stack([speed, -0.3 * speed * rate, -0.1 * speed * pitch])
    return _driven(rng, times, angles, twist, height=-40.0)


def flight(rng: Generator, times: Array, yaw: float, standing: bool) -> Path:
    """A multirotor, whose z axis lies along its thrust."""
    speed = _speed(rng, times, rng.uniform(3.0, 7.0), (4, 7)) * (not standing)
    course = rng.uniform(-np.pi, np.pi) + _integral(_levels(rng, times, 0.35, (2, 7), (2, 4)))
    climb = _levels(rng, times, 1.5, (3, 8), (2, 4)) * (not standing)
    velocity = np.column_stack([speed * np.cos(course), speed * np.sin(course), climb])
    yaws = yaw + _integral(_levels(rng, times, 0.5, (2, 7), (1.5, 3))) * (not standing)
    east, north, up = (_slope(velocity) + np.array([0, 0, GRAVITY])).T
    ahead = np.cos(yaws) * east + np.sin(yaws) * north
    left = np.cos(yaws) * north - np.sin(yaws) * east
    angles = np.column_stack([np.arctan2(-left, np.hypot(ahead, up)), np.arctan2(ahead, up), yaws])
    return _path(times, _integral(velocity) + np.array([0, 0, 60.0]), angles, velocity)


def _speed(rng: Generator, times: Array, top: float, ramp: tuple[float, float]) -> Array:
    """From rest, through random speeds, with a stop after every two or three."""
    targets: list[float] = []
    for _ in range(20):
        targets += [*rng.uniform(0.35 * top, top, rng.integers(2, 4)), 0.0]
    return _ramps(rng, times, np.array(targets), (4, 12), ramp)


def _levels(
    rng: Generator, times: Array, top: float, hold: tuple[float, float], ramp: tuple[float, float]
) -> Array:
    """Random levels of either sign, of which a third are zero."""
    return _ramps(rng, times, rng.uniform(-top, top, 60) * (rng.random(60) > 1 / 3), hold, ramp)


def _ramps(
    rng: Generator,
    times: Array,
    targets: Array,
    hold: tuple[float, float],
    ramp: tuple[float, float],
) -> Array:
    """Zero for 2 s, then each target in turn, joined by quintics so that the jerk is continuous."""
    lengths = np.column_stack([rng.uniform(*ramp, len(targets)), rng.uniform(*hold, len(targets))])
    knots = 2.0 + np.append(0.0, lengths.cumsum())
    progress = np.interp(times, knots, (np.arange(len(knots)) + 1) // 2)
    index, u = progress.astype(int), progress % 1
    levels = np.concatenate([[0.0], targets, [0.0]])
    return np.asarray(levels[index] + np.diff(levels)[index] * u**3 * (10 - 15 * u + 6 * u**2))


def _driven(rng: Generator, times: Array, angles: Array, twist: Array, height: float = 0.0) -> Path:
    velocity = _rotation(angles).apply(twist)
    distances = np.linalg.norm(twist, axis=1, keepdims=True) * STEP
    slip = SLIP * np.sqrt(distances) * rng.standard_normal(twist.shape) * [1, 1, 0]
    position = _integral(velocity) + slip.cumsum(axis=0) + [0, 0, height]
    return _path(times, position, angles, velocity)


def _path(times: Array, position: Array, angles: Array, velocity: Array) -> Path:
    to_body = _rotation(angles).inv()
    (roll, pitch, _), (droll, dpitch, dyaw) = angles.T, _slope(angles).T
    rates = [
        droll - dyaw * np.sin(pitch),
        dpitch * np.cos(roll) + dyaw * np.cos(pitch) * np.sin(roll),
        dyaw * np.cos(pitch) * np.cos(roll) - dpitch * np.sin(roll),
    ]
    force = to_body.apply(_slope(velocity) + np.array([0, 0, GRAVITY]))
    values = [*position.T, *angles.T, *velocity.T, *to_body.apply(velocity).T, *rates, *force.T]
    names = "x y z roll pitch yaw ve vn vu vx vy vz wx wy wz ax ay az"
    return Path(times, dict(zip(names.split(), map(np.ascontiguousarray, values), strict=True)))


def _rotation(angles: Array) -> Rotation:
    """Rz(yaw) Ry(pitch) Rx(roll), as quaternions: faster than SciPy's from_euler."""
    (cr, cp, cy), (sr, sp, sy) = np.cos(angles.T / 2), np.sin(angles.T / 2)
    x, y = sr * cp * cy - cr * sp * sy, cr * sp * cy + sr * cp * sy
    z, w = cr * cp * sy - sr * sp * cy, cr * cp * cy + sr * sp * sy
    return Rotation.from_quat(np.column_stack([x, y, z, w]))


def _integral(values: Array) -> Array:
    return np.asarray(cumulative_trapezoid(values, dx=STEP, axis=0, initial=0))


def _slope(values: Array) -> Array:
    return np.gradient(values, STEP, axis=0)
