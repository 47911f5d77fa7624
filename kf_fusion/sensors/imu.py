"""An IMU: orientation, angular velocity and specific force."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kf_fusion.arrays import Array, block_diagonal
from kf_fusion.equations import vectors
from kf_fusion.errors import ConfigError, require_known
from kf_fusion.fields import ACCELERATION, ANGLES, ANGULAR_VELOCITY
from kf_fusion.measurement import Outcome
from kf_fusion.models.motion import STANDARD_GRAVITY
from kf_fusion.rotations import matrix_from_euler
from kf_fusion.sensors.base.frame_rotation import FrameRotation
from kf_fusion.sensors.base.kind import COMPASS_LIMITS, Observes
from kf_fusion.sensors.base.noise import Noise
from kf_fusion.sensors.base.orientation import Orientation
from kf_fusion.sensors.base.roles import (
    GatedByComponent,
)
from kf_fusion.sensors.base.sensor import Sensor, Setup
from kf_fusion.sensors.base.settings import (
    Conventions,
    SensorSettings,
    declination_setting,
    per_component,
)
from kf_fusion.settings import setting

#: With an offset this uncertain, in radians, a yaw says nothing of where east is.
ARBITRARY_OFFSET = 1.0


@dataclass(frozen=True, kw_only=True)
class ImuSettings(Conventions, SensorSettings):
    """Components, in the robot's axes: roll, pitch, yaw, wx, wy, wz, ax, ay, az."""

    declination: float = declination_setting()
    device_axes: tuple[str, ...] = setting(
        (),
        "The rates and accelerations to use, in the device's own axes; by default all. A component "
        "is left out unless the nearest of those is listed.",
    )
    gravity: str = setting(
        "included",
        "included: the acceleration has gravity in it. removed: the driver has taken it out. "
        "subtract: take it out by the message's own orientation, where it has one.",
        choices=("included", "removed", "subtract"),
    )
    side_slip_sigma: float | None = setting(
        None,
        "For a 3D ground vehicle: the sigma of its sideways and vertical speed.",
        unit="m/s",
        above=0.0,
    )


class Imu(GatedByComponent, Sensor[ImuSettings]):
    """Readings are turned into the robot's axes first, so a planar model can use any mount."""

    measured: Mapping[str, float] = (
        {"roll": 0.05, "pitch": 0.05, "yaw": 0.2}
        | dict.fromkeys(ANGULAR_VELOCITY, 0.05)
        | dict.fromkeys(ACCELERATION, 0.5)
    )
    angles = ANGLES
    needs = "a heading, a turn rate or an acceleration"

    def __init__(self, name: str, settings: ImuSettings, setup: Setup) -> None:
        super().__init__(name, settings, setup)
        offsets = per_component(settings.calibrate.bias, self.fused, self.key)
        if "yaw" in self.fused and offsets.get("yaw", 0.0) < ARBITRARY_OFFSET:
            self.observes = Observes.COMPASS

    def equations(self) -> dict[str, str]:
        """Attitude, angular velocity w, and specific force f + w x (w x r) at the lever arm r."""
        self._orientation = Orientation(self)
        body, equations = self.body, dict(self._orientation.equations)
        rate = body.rate or vectors.ZERO
        equations |= {
            part: value
            for part, value in zip(ANGULAR_VELOCITY, rate, strict=True)
            if part in body.twist
        }
        if body.force:
            swing = vectors.cross(rate, vectors.cross(rate, self.mount.offset_symbols))
            force = zip(ACCELERATION, vectors.add(self._force(body.force), swing), strict=True)
            equations |= {part: value for part, value in force if part[1] in body.axes}
        return equations

    def _force(self, force: vectors.Vector) -> vectors.Vector:
        """The force less gravity, for each reading whose context says that it has none."""
        if self.settings.gravity == "included":
            return force
        (is_removed,) = self.context(1)
        return vectors.subtract(force, [f"{is_removed}*{part}" for part in self.body.gravity])

    def constraints(self) -> dict[str, tuple[str, float]]:
        """The non-holonomic constraints: no sideways and no vertical speed in the body frame."""
        sigma, velocity = self.settings.side_slip_sigma, self.body.body_velocity
        if sigma is None:
            return {}
        if not (velocity and self.body.rotation and "vy" in self.body.twist):
            raise ConfigError(
                f"{self.key}.side_slip_sigma: this model cannot slip sideways or has no heading. "
                "Remove the key."
            )
        return {"side_slip": (velocity[1], sigma), "vertical_slip": (velocity[2], sigma)}

    def rotation(self) -> Array:
        """Rates and forces turn by the mount. The angles' noise is about the world's axes."""
        self._world: Array | None = None
        if self.mount.turned or self.site.turned or self.settings.declination:
            # A compass that points east of north reads a yaw that is too large.
            self._world = (
                matrix_from_euler(0.0, 0.0, -self.settings.declination) @ self.site.rotation
            )
        rotation = block_diagonal(np.eye(3), self.mount.rotation, self.mount.rotation)
        names, listed = list(self.measured), self.settings.device_axes
        require_known(listed, names[3:], f"{self.key}.device_axes", "rate or acceleration")
        nearest = {
            part: names[np.abs(row).argmax()] for part, row in zip(names, rotation, strict=True)
        }
        self._unused = [
            index
            for index, part in enumerate(self.fused)
            if listed and nearest[part] not in (*listed, *ANGLES)
        ]
        return rotation

    def passes_through(self, fields: Sequence[str]) -> bool:
        """Of the angles, only a yaw in the plane needs no conversion, unless a frame is turned."""
        are_plain = set(fields).isdisjoint(ANGLES) or not self._converts_angles
        return are_plain and not (self._lacks_gravity or self._unused)

    @property
    def _converts_angles(self) -> bool:
        return self._world is not None or self.body.angles == ANGLES

    @property
    def _lacks_gravity(self) -> bool:
        return self.body.force is not None and self.settings.gravity != "included"

    def default_fields(self, to_components: FrameRotation) -> tuple[str, ...]:
        """Subtracting gravity takes the roll and pitch, whether or not they are fused."""
        fields = super().default_fields(to_components)
        if self.settings.gravity == "subtract" and not set(fields).isdisjoint(ACCELERATION):
            return tuple(part for part in self.measured if part in (*fields, "roll", "pitch"))
        return fields

    def convert(
        self, reading: Sequence[float], id: str | None, noise: Noise
    ) -> Sequence[float] | Outcome:
        """Rotate the reading into the robot's axes."""
        if not (self._converts_angles or self._lacks_gravity or self._unused):
            return self.to_components.apply(reading)
        is_removed = self.settings.gravity == "removed"
        if self.settings.gravity == "subtract" and math.isfinite(reading[0] + reading[1]):
            up = (
                STANDARD_GRAVITY
                * self.site.rotation[2]
                @ matrix_from_euler(reading[0], reading[1], 0.0)
            )
            reading, is_removed = [*reading[:6], *np.subtract(reading[6:9], up).tolist()], True
        values = list(self.to_components.apply(reading))
        for index in self._unused:
            values[index] = math.nan
        self._orientation.fill(values, reading[:3], self._world)
        return [*values, float(is_removed)] if self._lacks_gravity else values

    def initial_values(
        self, values: Mapping[str, float], context: Sequence[float]
    ) -> dict[str, float]:
        """Roll and pitch as measured, or else from the direction of gravity."""
        measured = self._orientation.initial_values(values, context)
        if (
            measured
            or self.body.angles != ANGLES
            or not all(part in values for part in ACCELERATION)
            or (self._lacks_gravity and context[-1])
        ):
            return measured
        x, y, z = (values[part] for part in ACCELERATION)
        return {"roll": math.atan2(y, z), "pitch": math.atan2(-x, math.hypot(y, z))}

    def rates(self) -> dict[str, str]:
        """Angular velocity and specific force."""
        parts = (*(self.body.rate or vectors.ZERO), *(self.body.force or vectors.ZERO))
        return dict(zip(ANGULAR_VELOCITY + ACCELERATION, parts, strict=True))

    def shows_direction(self, component: str) -> bool:
        """A yaw does only if its zero is known."""
        if component == "yaw":
            return Observes.COMPASS in self.observes
        return super().shows_direction(component)

    def rejection_limits(self, component: str) -> tuple[int, float]:
        """A compass is reacquired only after a long wait."""
        return COMPASS_LIMITS if component == "yaw" else super().rejection_limits(component)
