"""The filtering problems of the speed benchmark, written once for us and once for the peers."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from kf_fusion.arrays import Array
from kf_fusion.textbook.discretisation import van_loan

DT = 0.01
START = (300.0, 200.0, 100.0)
DRIFT_TIME = 60.0


class Problem(NamedTuple):
    """A tracking problem. The peers get F and Q ready-made, while we derive them at each step."""

    config: dict[str, Any]
    start: Array
    transition: Array
    noise: Array
    sigmas: Array
    measure: Callable[[Array], Array]
    jacobian: Callable[[Array], Array]

    def readings(self, count: int) -> list[list[float]]:
        """Noisy readings of a target that stands still."""
        errors = np.random.default_rng(0).normal(size=(count, len(self.sigmas))) * self.sigmas
        return list((self.measure(self.start) + errors).tolist())


def problem(states: int, linear: bool) -> Problem:
    """4 states: constant velocity in a plane. 15: constant acceleration in space, with the
    sensor's three biases and three drifting errors. The sensor is a camera, or a radar."""
    axes, order = (2, 2) if states == 4 else (3, 3)
    chain = np.kron(np.eye(order, k=1), np.eye(axes))
    transition, noise = van_loan(chain, np.eye(axes * order)[:, -axes:], DT)
    sigmas = np.array([0.5] * axes if linear else [0.5, 0.01, 0.01][:axes])
    components = (["x", "y", "z"] if linear else ["range", "bearing", "elevation"])[:axes]
    sensor = {
        "type": "position" if linear else "radar",
        "fuse": components,
        "sigma": sigmas.tolist(),
    }
    errors = np.zeros((axes, states))
    if states == 15:
        sensor["calibrate"] = {
            "bias": sigmas.tolist(),
            "drift": sigmas.tolist(),
            "drift_time": DRIFT_TIME,
        }
        kept = math.exp(-DT / DRIFT_TIME)
        transition = block_diag(transition, np.eye(3), kept * np.eye(3))
        noise = block_diag(noise, np.zeros((3, 3)), np.diag((1 - kept**2) * sigmas**2))
        errors[:, 9:] = np.hstack([np.eye(3)] * 2)
    model = {
        "type": "constant_velocity" if states == 4 else "constant_acceleration",
        "dimensions": axes,
    }
    initial = {"state": dict(zip("xyz"[:axes], START, strict=False))}
    config = {"model": model, "initial": initial, "sensors": {"sensor": sensor}}
    start = np.pad(START[:axes], (0, states - axes))
    if linear:
        direct = np.eye(axes, states) + errors
        return Problem(config, start, transition, noise, sigmas, direct.dot, lambda _: direct)
    return Problem(config, start, transition, noise, sigmas, *_radar(errors))


def _radar(errors: Array) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
    def measure_planar(state: Array) -> Array:
        return np.array([math.hypot(state[0], state[1]), math.atan2(state[1], state[0])])

    def jacobian_planar(state: Array) -> Array:
        x, y = state[:2].tolist()
        length = math.hypot(x, y)
        return np.array([[x / length, y / length, 0, 0], [-y / length**2, x / length**2, 0, 0]])

    def measure(state: Array) -> Array:
        x, y, z = state[:3].tolist()
        sight = math.hypot(x, y, z), math.atan2(y, x), math.atan2(z, math.hypot(x, y))
        return np.asarray(errors.dot(state) + sight)

    def jacobian(state: Array) -> Array:
        x, y, z = state[:3].tolist()
        level, length = math.hypot(x, y), math.hypot(x, y, z)
        slopes, tilt = errors.copy(), -z / (level * length**2)
        slopes[:, :3] = (
            (x / length, y / length, z / length),
            (-y / level**2, x / level**2, 0.0),
            (x * tilt, y * tilt, level / length**2),
        )
        return slopes

    return (measure_planar, jacobian_planar) if len(errors) == 2 else (measure, jacobian)
