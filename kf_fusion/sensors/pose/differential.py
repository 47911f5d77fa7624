"""A pose of which only the changes are fused."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kf_fusion import rotations
from kf_fusion.arrays import Array
from kf_fusion.fields import POSE, TWIST
from kf_fusion.filters.layout import Layout
from kf_fusion.measurement import Outcome
from kf_fusion.sensors.base.field_map import FieldMap
from kf_fusion.sensors.base.frame_rotation import FrameRotation
from kf_fusion.sensors.base.roles import (
    GatedByComponent,
)
from kf_fusion.sensors.base.twist import twist_equations, twist_rates
from kf_fusion.sensors.pose.remembered import RAW_POSE, RememberedPose


class DifferentialPose(GatedByComponent, RememberedPose):
    """Measures the constant twist that leads from its last pose to this one."""

    measured: Mapping[str, float] = dict.fromkeys(POSE, 0.1)
    needs = "a heading and a velocity"

    def equations(self) -> dict[str, str]:
        """The twist of the mount, under the names of the pose's components."""
        twist = twist_equations(self, in_world=False) if self.body.rotation else {}
        return {part: twist[rate] for part, rate in zip(POSE, TWIST, strict=True) if rate in twist}

    def default_components(self, possible: Sequence[str]) -> Sequence[str]:
        """Those that the model has."""
        return [part for part in possible if part in (*self.body.axes, *self.body.angles)]

    def default_fields(self, to_components: FrameRotation) -> tuple[str, ...]:
        """A device whose axes go by other names turns about all of its own."""
        return (
            super().default_fields(to_components) if self.mount.renaming.diagonal().all() else POSE
        )

    def prepare_rows(
        self, rows: list[list[float]], field_map: FieldMap, covariance: Any, id: str | None
    ) -> bytes | Outcome:
        """A pose's covariance says nothing of its change, so only the config's sigma counts."""
        return super().prepare_rows(rows, field_map, None, id)

    def update_memory(self, row: Array, layout: Layout, payload: bytes) -> bytes | Outcome:
        """The twist since the last pose."""
        pose, memory, now = self.reported(payload), self.memory(row, layout), row.item(layout.time)
        if pose is None:
            return Outcome.MISSING
        known = memory[0]
        then = memory[1]
        start = memory[2:5].copy()
        turn = memory[5:].reshape(3, 3).copy()
        if known and now <= then:
            return Outcome.DUPLICATE
        memory[:] = 1.0, now, *pose[0], *pose[1].flat
        if not known:
            return Outcome.NOT_STARTED
        twist = _se3_log(turn.T @ (pose[0] - start), turn.T @ pose[1]) / (now - then)
        twist = (twist.reshape(2, 3) @ self.mount.renaming.T).ravel()
        values = [twist[POSE.index(part)] for part in self.fused]
        return self.payload(values, payload[RAW_POSE.size :])

    def rates(self) -> dict[str, str]:
        """The body's twist, under the names of the pose's components."""
        return dict(zip(POSE, twist_rates(self.body, in_world=False).values(), strict=True))


def _se3_log(shift: Array, rotation: Array) -> Array:
    """The twist that makes this move in unit time: the logarithm on SE(3)."""
    quaternion = rotations.quaternion_from_euler(*rotations.euler_from_matrix(rotation))
    x, y, z = turn = rotations.turn_between((0.0, 0.0, 0.0, 1.0), quaternion)
    angle, cross = math.hypot(*turn), np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])
    bend = (1 - angle / 2 / math.tan(angle / 2)) / angle**2 if angle > 1e-4 else 1 / 12
    return np.concatenate([shift - cross @ shift / 2 + bend * cross @ cross @ shift, turn])
