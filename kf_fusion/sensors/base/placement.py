"""A sensor's mount on the robot, or its site in the world."""

import math
from collections.abc import Sequence
from itertools import permutations

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.equations.system import System, slot
from kf_fusion.errors import ConfigError
from kf_fusion.rotations import matrix_from_euler

#: The rotation from each convention's axes to REP 103's.
AXES_TO_ROS = {
    "enu": np.eye(3),
    "flu": np.eye(3),
    "ned": np.array([[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, -1.0]]),
    "frd": np.diag([1.0, -1.0, -1.0]),
}
#: A full turn, however it is rounded.
LARGEST_ANGLE = math.tau + 0.1


class Placement:
    """A pose that equations see as parameters, so that TF can supply it while the filter runs."""

    def __init__(self, system: System, written: Sequence[float], axes: str, key: str) -> None:
        if len(written) not in (0, 3, 6):
            raise ConfigError(
                f"{key}: found {len(written)} numbers. "
                "Give [x, y, z] or [x, y, z, roll, pitch, yaw]."
            )
        if any(abs(angle) > LARGEST_ANGLE for angle in written[3:]):
            raise ConfigError(f"{key}: an angle is over a full turn. Give radians, not degrees.")
        self._parameters, self._axes = system.parameters, AXES_TO_ROS[axes]
        self.offset_symbols = [system.parameter(0.0) for _ in range(3)]
        self.rotation_symbols = [[system.parameter(0.0) for _ in range(3)] for _ in range(3)]
        self.pose: tuple[float, ...] = ()
        self.offset: Array = np.zeros(3)
        self.rotation: Array = np.eye(3)
        #: From the device's axes to those that `rotation` describes.
        self.renaming: Array = np.eye(3)
        self._renames = self._configured = False
        self.move(written)
        self._configured = bool(written)

    def move(self, pose: Sequence[float]) -> None:
        """Take a new pose, unless the config gave one."""
        if not self._configured:
            self._take(pose)

    def rename_axes(self) -> None:
        """From now on, call each of the device's axes after the nearest of its parent's."""
        self._renames = True
        self._take(self.pose)

    def _take(self, pose: Sequence[float]) -> None:
        self.pose = (*pose, *[0.0] * 6)[:6]
        self.offset = np.array(self.pose[:3])
        self.rotation = matrix_from_euler(*self.pose[3:]) @ self._axes
        if self._renames:
            self.renaming = _nearest_renaming(self.rotation)
            self.rotation = self.rotation @ self.renaming.T
        values = [*self.offset, *self.rotation.flat]
        for index, value in enumerate(values, slot(self.offset_symbols[0])):
            self._parameters[index] = value

    @property
    def turned(self) -> bool:
        """Whether its axes differ from its parent's."""
        return not np.array_equal(self.rotation, np.eye(3))


def _nearest_renaming(rotation: Array) -> Array:
    """The nearest rotation that only swaps and reverses axes. In a tie they keep their names."""
    orders = list(permutations(range(3)))
    best = max(orders, key=lambda order: round(np.abs(rotation[range(3), order]).sum(), 3))
    renaming = np.zeros((3, 3))
    renaming[range(3), best] = np.sign(rotation[range(3), best])
    return renaming
