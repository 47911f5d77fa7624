"""Poses as 4x4 matrices: the logarithm and exponential on SE(3), and the pose in a row."""

import math
from collections.abc import Sequence

import numpy as np

from kf_fusion import rotations
from kf_fusion.arrays import Array
from kf_fusion.fields import POSE
from kf_fusion.filters.layout import Layout

UNTURNED = (0.0, 0.0, 0.0, 1.0)


def matrix(position: Sequence[float] | Array, rotation: Array) -> Array:
    """The pose with this position and rotation."""
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = rotation, position
    return pose


def inverse(pose: Array) -> Array:
    """The pose of the parent frame in the child."""
    return matrix(-pose[:3, 3] @ pose[:3, :3], pose[:3, :3].T)


def rotation_vector(rotation: Array) -> Array:
    """The axis of a rotation, times its angle."""
    quaternion = rotations.quaternion_from_euler(*rotations.euler_from_matrix(rotation))
    return np.array(rotations.turn_between(UNTURNED, quaternion))


def log(start: Array, end: Array) -> Array:
    """The constant body twist that leads from one pose to another in unit time."""
    move = inverse(start) @ end
    shift, turn = move[:3, 3], rotation_vector(move[:3, :3])
    angle, cross = math.hypot(*turn), _cross(turn)
    bend = (1 - angle / 2 / math.tan(angle / 2)) / angle**2 if angle > 1e-4 else 1 / 12
    return np.concatenate([shift - cross @ shift / 2 + bend * cross @ cross @ shift, turn])


def exp(twist: Array) -> Array:
    """The move that a body twist makes in unit time."""
    shift, turn = twist[:3], twist[3:]
    angle, cross = math.hypot(*turn), _cross(turn)
    first, second = 1 / 2, 1 / 6
    if angle > 1e-4:
        first, second = (1 - math.cos(angle)) / angle**2, (angle - math.sin(angle)) / angle**3
    return matrix(
        shift + first * cross @ shift + second * cross @ cross @ shift,
        rotations.matrix_from_quaternion(*rotations.turned(UNTURNED, *turn)),
    )


def lengths(twist: Array) -> Array:
    """The lengths of the linear and of the angular half."""
    x, y, z, roll, pitch, yaw = twist.tolist()
    return np.array([math.hypot(x, y, z), math.hypot(roll, pitch, yaw)])


def _cross(vector: Array) -> Array:
    x, y, z = vector.tolist()
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


class PoseStates:
    """Those of x, y, z, roll, pitch and yaw that are states. The others count as zero."""

    def __init__(self, names: Sequence[str]) -> None:
        #: Their places in a pose, and among the states.
        self.parts = [index for index, part in enumerate(POSE) if part in names]
        self.states = [names.index(POSE[index]) for index in self.parts]

    def pose(self, row: Array, layout: Layout) -> Array:
        """The body's estimated pose."""
        values = np.zeros(6)
        values[self.parts] = layout.values(row)[self.states]
        return matrix(values[:3], rotations.matrix_from_euler(*values[3:].tolist()))

    def variances(self, row: Array, layout: Layout) -> Array:
        """The variance of each of the six."""
        variances = np.zeros(6)
        variances[self.parts] = layout.covariance(row).diagonal()[self.states]
        return variances

    def move(self, row: Array, layout: Layout, change: Array) -> None:
        """Shift and turn the estimate along the world's axes, in place."""
        states = np.zeros(layout.size)
        states[self.states] = change[self.parts]
        layout.plus(row, states)
