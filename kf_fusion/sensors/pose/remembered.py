"""What the relative and the differential pose share: the memory of an earlier pose."""

import math
import struct
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from kf_fusion import rotations
from kf_fusion.arrays import Array
from kf_fusion.fields import POSE
from kf_fusion.filters.layout import Layout
from kf_fusion.measurement import Outcome
from kf_fusion.sensors.base.field_map import FieldMap
from kf_fusion.sensors.base.roles import (
    Odometer,
    Stateful,
)
from kf_fusion.sensors.base.sensor import Sensor, Setup
from kf_fusion.sensors.pose.geometry import PoseStates, matrix
from kf_fusion.sensors.pose.restart import Continuity, RestartDetector
from kf_fusion.sensors.pose.settings import PoseSettings
from kf_fusion.sensors.pose.step_noise import UNUSABLE

RAW_POSE = struct.Struct("6d")
#: Anything larger is a sentinel. Once remembered, it would make every later step fail.
LARGEST_VALUE = 1e9


class RememberedPose(Odometer, Stateful, Sensor[PoseSettings]):
    """A pose that means something only beside an earlier one, which each row keeps for itself."""

    def __init__(self, name: str, settings: PoseSettings, setup: Setup) -> None:
        super().__init__(name, settings, setup)
        self._restarts = RestartDetector(setup.system)
        self.payload_size = RAW_POSE.size + 8 * len(self.components) ** 2

    def prepare_rows(
        self, rows: list[list[float]], field_map: FieldMap, covariance: Any, id: str | None
    ) -> bytes | Outcome:
        """The pose as it was reported, and the noise."""
        if not rows or not any(map(math.isfinite, reading := field_map.reading(rows[0]))):
            return Outcome.MISSING
        if any(LARGEST_VALUE < abs(value) < math.inf for value in reading):
            return Outcome.OUT_OF_RANGE
        noise = field_map.noise(covariance)
        self.assumed_noise += bool(noise.assumed)
        return RAW_POSE.pack(*reading) + noise.packed

    def unpack(self, payload: bytes) -> tuple[dict[str, float], Sequence[float]]:
        """A reported pose says nothing by itself."""
        return {}, ()

    @cached_property
    def pose_states(self) -> PoseStates:
        """Where the body's pose is among the states."""
        return PoseStates([state.name for state in self.setup.system.states])

    def mount_pose(self) -> Array:
        """The pose of the device's own axes on the robot."""
        return matrix(self.mount.offset, self.mount.rotation @ self.mount.renaming)

    def estimated(self, row: Array, layout: Layout) -> Array:
        """The filter's estimate of the device's pose in the world."""
        return self.pose_states.pose(row, layout) @ self.mount_pose()

    def reported(self, payload: bytes) -> Array | None:
        """The pose, zero where not reported; None if a fused part is missing."""
        reading = np.array(RAW_POSE.unpack_from(payload))
        present = np.isfinite(reading)
        if not all(present[POSE.index(part)] for part in self.fused):
            return None
        reading[~present] = 0.0
        return matrix(reading[:3], rotations.matrix_from_euler(*reading[3:]))

    @property
    def noise_slots(self) -> slice:
        """The noise follows the reported pose."""
        return slice(len(POSE), len(POSE) + len(self.components) ** 2)

    def noise(self, payload: bytes) -> Array:
        """The covariance in a payload."""
        size = len(self.components)
        return np.frombuffer(payload, offset=RAW_POSE.size, count=size * size).reshape(size, size)

    def continuity(self, row: Array, layout: Layout, pose: Array, variances: Array) -> Continuity:
        """Whether a pose, whose fused parts have these variances, is in the last one's frame."""
        sigmas = np.zeros(6)
        sigmas[[POSE.index(part) for part in self.fused]] = np.sqrt(variances)
        # A lost device states a huge variance, which must not hide its restart.
        sigmas[sigmas**2 >= UNUSABLE] = 0.0
        worst = sigmas.reshape(2, 3).max(axis=1)
        vague = np.sqrt(np.abs(self.pose_states.variances(row, layout)).reshape(2, 3).sum(axis=1))
        return self._restarts.judge(row, layout, pose, self.estimated(row, layout), worst, vague)

    def payload(self, values: Sequence[float], noise: bytes) -> bytes:
        """What to fuse: these values and context, and their noise."""
        return np.array(values, dtype=float).tobytes() + noise
