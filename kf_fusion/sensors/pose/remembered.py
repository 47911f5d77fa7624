"""What the relative and the differential pose share: the memory of an earlier pose."""

import math
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np

from kf_fusion import rotations
from kf_fusion.arrays import Array
from kf_fusion.equations.system import slot
from kf_fusion.fields import POSE
from kf_fusion.filters.layout import Layout
from kf_fusion.measurement import Outcome
from kf_fusion.sensors.base.field_map import FieldMap
from kf_fusion.sensors.base.roles import (
    Odometer,
    Stateful,
)
from kf_fusion.sensors.base.sensor import Sensor, Setup
from kf_fusion.sensors.pose.settings import PoseSettings

RAW_POSE = struct.Struct("6d")


class RememberedPose(Odometer, Stateful, Sensor[PoseSettings]):
    """A pose that means something only beside an earlier one, which each row keeps for itself."""

    def __init__(self, name: str, settings: PoseSettings, setup: Setup) -> None:
        super().__init__(name, settings, setup)
        # Whether there is a pose, its time, its position and its rotation.
        self._first_slot, *_ = (slot(setup.system.hold()) for _ in range(14))
        self.payload_size = RAW_POSE.size + 8 * len(self.components) ** 2

    def prepare_rows(
        self, rows: list[list[float]], field_map: FieldMap, covariance: Any, id: str | None
    ) -> bytes | Outcome:
        """The pose as it was reported, and the noise."""
        if not rows or not any(map(math.isfinite, reading := field_map.reading(rows[0]))):
            return Outcome.MISSING
        noise = field_map.noise(covariance)
        self.assumed_noise += bool(noise.assumed)
        return RAW_POSE.pack(*reading) + noise.packed

    def unpack(self, payload: bytes) -> tuple[dict[str, float], Sequence[float]]:
        """A reported pose says nothing by itself."""
        return {}, ()

    def memory(self, row: Array, layout: Layout) -> Array:
        """A view of this sensor's held values."""
        return row[layout.held + self._first_slot :][:14]

    def reported(self, payload: bytes) -> tuple[Array, Array] | None:
        """Position and rotation, zero where not reported; None if a fused part is missing."""
        reading = np.array(RAW_POSE.unpack_from(payload))
        present = np.isfinite(reading)
        if not all(present[POSE.index(part)] for part in self.fused):
            return None
        reading[~present] = 0.0
        return reading[:3], rotations.matrix_from_euler(*reading[3:])

    def payload(self, values: Sequence[float], noise: bytes) -> bytes:
        """What to fuse: these values and context, and their noise."""
        return np.array(values, dtype=float).tobytes() + noise
