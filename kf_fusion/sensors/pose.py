"""A pose from SLAM, motion capture or odometry: absolute, relative or differential."""

import math
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from kf_fusion import rotations
from kf_fusion.arrays import Array
from kf_fusion.equations.system import slot
from kf_fusion.fields import ANGLES, POSE, POSITION, TWIST
from kf_fusion.filters.layout import Layout
from kf_fusion.measurement import Outcome
from kf_fusion.sensors.base.field_map import FieldMap
from kf_fusion.sensors.base.frame_rotation import Mixing
from kf_fusion.sensors.base.noise import Noise
from kf_fusion.sensors.base.orientation import Orientation
from kf_fusion.sensors.base.sensor import Sensor, Setup
from kf_fusion.sensors.base.settings import Conventions, SensorSettings
from kf_fusion.sensors.base.twist import twist_equations, twist_rates
from kf_fusion.settings import setting

RAW_POSE = struct.Struct("6d")
#: A frame that takes no more than this share of a variance out of the fused axes keeps to them.
KEPT_IN_PLANE = 0.1


@dataclass(frozen=True, kw_only=True)
class PoseSettings(Conventions, SensorSettings):
    """Components: x, y, z, roll, pitch, yaw."""

    mode: str = setting(
        "absolute",
        "relative: its first pose is where the robot is then. differential: only its changes "
        "count, and sigma is in m/s and rad/s.",
        choices=("absolute", "relative", "differential"),
    )

    def create(self, name: str, setup: Setup) -> Sensor[Any]:
        """The sensor of the chosen mode."""
        kinds = {
            "absolute": AbsolutePose,
            "relative": RelativePose,
            "differential": DifferentialPose,
        }
        return kinds[self.mode](name, self, setup)


class AbsolutePose(Sensor[PoseSettings]):
    """The pose of the sensor's mount in the frame of its site."""

    measured: Mapping[str, float] = dict.fromkeys(POSITION, 0.5) | dict.fromkeys(ANGLES, 0.2)
    angles = ANGLES
    locates = orients = is_global = True

    def equations(self) -> dict[str, str]:
        """The mount's place, and the body's orientation."""
        self._orientation = Orientation(self)
        point = zip(POSITION, self.body.point(self.mount.offset_symbols), strict=True)
        return {
            axis: value for axis, value in point if axis in self.body.axes
        } | self._orientation.equations

    def usual_fields(self, mixing: Mixing) -> tuple[str, ...]:
        """Without x, the sensor at most orients and gives the height."""
        if "x" not in self.fused and self.settings.mode == "absolute":
            self.locates = self.is_global = False
            self.orients, self.height_only = "yaw" in self.fused, "z" in self.fused
        return super().usual_fields(mixing)

    def turning(self) -> Array:
        """From the site's axes to the world's."""
        return np.asarray(block_diag(self.site.rotation, np.eye(3)))

    def convert(
        self, reading: Sequence[float], id: str | None, noise: Noise
    ) -> Sequence[float] | Outcome:
        """The pose in the world."""
        return self.in_world(
            self.mixing.apply(reading), reading, self.site.offset, self.site.rotation
        )

    def in_world(
        self, turned: Sequence[float], reading: Sequence[float], origin: Array, rotation: Array
    ) -> list[float]:
        """The values and context, given the turned components and the reporting frame's pose."""
        shift = dict(zip(POSITION, origin.tolist(), strict=True))
        values = [
            value + shift.get(part, 0.0) for part, value in zip(self.fused, turned, strict=True)
        ]
        self._orientation.fill(values, reading[3:], rotation)
        return values

    def guess(self, values: Mapping[str, float], context: Sequence[float]) -> dict[str, float]:
        """The robot is near the pose."""
        place = {axis: values[axis] for axis in POSITION if axis in values and self.locates}
        return place | self._orientation.guess(values, context)


class RememberedPose(Sensor[PoseSettings]):
    """A pose that means something only beside an earlier one, which each row keeps for itself."""

    stateful = odometer = True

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


class RelativePose(RememberedPose, AbsolutePose):
    """Its frame is laid so that its first pose falls on the estimate of that moment."""

    locates = orients = is_global = False

    def recall(self, row: Array, layout: Layout, payload: bytes) -> bytes | Outcome:
        """The pose in the world."""
        pose, memory = self.reported(payload), self.memory(row, layout)
        if pose is None:
            return Outcome.MISSING
        position, rotation = pose
        if not memory[0]:
            names = (state.name for state in self.setup.system.states)
            estimate = dict(zip(names, layout.values(row), strict=True))
            here = np.array([estimate.get(part, 0.0) for part in POSE])
            body = rotations.matrix_from_euler(*here[3:])
            frame = body @ self.mount.rotation @ rotation.T
            memory[0], memory[5:] = 1.0, frame.ravel()
            memory[2:5] = here[:3] + body @ self.mount.offset - frame @ position
        frame = memory[5:].reshape(3, 3)
        turned = dict(zip(POSITION, frame @ position, strict=True))
        parts = [turned.get(part, 0.0) for part in self.fused]
        values = self.in_world(parts, RAW_POSE.unpack_from(payload), memory[2:5], frame)
        return self.payload(values, self._turned_noise(payload, frame))

    def _turned_noise(self, payload: bytes, frame: Array) -> bytes:
        """The noise, with the position's turned from the device's frame into the world."""
        size = len(self.components)
        noise = np.frombuffer(payload, offset=RAW_POSE.size).reshape(size, size)
        places = [index for index, part in enumerate(self.fused) if part in POSITION]
        axes = [POSITION.index(self.fused[index]) for index in places]
        turn = np.eye(size)
        turn[np.ix_(places, places)] = (frame @ self.site.rotation.T)[np.ix_(axes, axes)]
        if np.abs(turn @ turn.T - np.eye(size)).max() < KEPT_IN_PLANE:
            return bytes((turn @ noise @ turn.T).tobytes())
        # Axes whose noise was not kept have turned into the fused ones, so take the worst.
        variances = noise.diagonal().copy()
        variances[places] = variances[places].max()
        return np.diag(variances).tobytes()


class DifferentialPose(RememberedPose):
    """The steady twist that leads from its last pose to this one."""

    measured: Mapping[str, float] = dict.fromkeys(POSE, 0.1)
    needs = "a heading and a velocity"
    separable = True

    def equations(self) -> dict[str, str]:
        """The twist of the mount, under the names of the pose's components."""
        twist = twist_equations(self, in_world=False) if self.body.rotation else {}
        return {part: twist[rate] for part, rate in zip(POSE, TWIST, strict=True) if rate in twist}

    def usual_components(self, possible: Sequence[str]) -> Sequence[str]:
        """Those that the model has."""
        return [part for part in possible if part in (*self.body.axes, *self.body.angles)]

    def usual_fields(self, mixing: Mixing) -> tuple[str, ...]:
        """A device whose axes go by other names turns about all of its own."""
        return super().usual_fields(mixing) if self.mount.renaming.diagonal().all() else POSE

    def prepare_rows(
        self, rows: list[list[float]], field_map: FieldMap, covariance: Any, id: str | None
    ) -> bytes | Outcome:
        """A pose's covariance says nothing of its change, so only the config's sigma counts."""
        return super().prepare_rows(rows, field_map, None, id)

    def recall(self, row: Array, layout: Layout, payload: bytes) -> bytes | Outcome:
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
        twist = _screw(turn.T @ (pose[0] - start), turn.T @ pose[1]) / (now - then)
        twist = (twist.reshape(2, 3) @ self.mount.renaming.T).ravel()
        values = [twist[POSE.index(part)] for part in self.fused]
        return self.payload(values, payload[RAW_POSE.size :])

    def rates(self) -> dict[str, str]:
        """Every component."""
        return dict(zip(POSE, twist_rates(self.body, in_world=False).values(), strict=True))


def _screw(shift: Array, rotation: Array) -> Array:
    """The twist that makes this move in unit time: the logarithm on SE(3)."""
    quaternion = rotations.quaternion_from_euler(*rotations.euler_from_matrix(rotation))
    x, y, z = turn = rotations.turn_between((0.0, 0.0, 0.0, 1.0), quaternion)
    angle, cross = math.hypot(*turn), np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])
    bend = (1 - angle / 2 / math.tan(angle / 2)) / angle**2 if angle > 1e-4 else 1 / 12
    return np.concatenate([shift - cross @ shift / 2 + bend * cross @ cross @ shift, turn])
