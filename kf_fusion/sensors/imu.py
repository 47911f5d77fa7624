"""An IMU: orientation, angular velocity and specific force."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from kf_fusion.arrays import Array
from kf_fusion.equations import vectors
from kf_fusion.errors import ConfigError
from kf_fusion.fields import ACCELERATION, ANGLES, ANGULAR_VELOCITY
from kf_fusion.measurement import Outcome
from kf_fusion.rotations import matrix_from_euler
from kf_fusion.sensors.base.noise import Noise
from kf_fusion.sensors.base.orientation import Orientation
from kf_fusion.sensors.base.sensor import Sensor, Setup
from kf_fusion.sensors.base.settings import Conventions, SensorSettings, per_component
from kf_fusion.settings import setting

#: A compass near steel stays wrong for a long time.
COMPASS_PATIENCE = (6, 30.0)
#: With an offset this uncertain, in radians, a yaw says nothing of where east is.
ARBITRARY_OFFSET = 1.0


@dataclass(frozen=True, kw_only=True)
class ImuSettings(Conventions, SensorSettings):
    """Components, in the robot's axes: roll, pitch, yaw, wx, wy, wz, ax, ay, az."""

    declination: float = setting(
        0.0,
        "How far east of true north the compass points.",
        unit="rad",
        low=-math.pi,
        high=math.pi,
    )
    side_slip_sigma: float | None = setting(
        None,
        "For a 3D ground vehicle: the sigma of its sideways and vertical speed.",
        unit="m/s",
        above=0.0,
    )

    def create(self, name: str, setup: Setup) -> Sensor[Any]:
        """The sensor."""
        return Imu(name, self, setup)


class Imu(Sensor[ImuSettings]):
    """Readings are turned into the robot's axes first, so a planar model can use any mount."""

    measured: Mapping[str, float] = (
        {"roll": 0.05, "pitch": 0.05, "yaw": 0.2}
        | dict.fromkeys(ANGULAR_VELOCITY, 0.05)
        | dict.fromkeys(ACCELERATION, 0.5)
    )
    angles = ANGLES
    needs = "a heading, a turn rate or an acceleration"
    separable = directional = True

    def __init__(self, name: str, settings: ImuSettings, setup: Setup) -> None:
        super().__init__(name, settings, setup)
        offsets = per_component(settings.calibrate.bias, self.fused, self.key)
        self.compass = "yaw" in self.fused and offsets.get("yaw", 0.0) < ARBITRARY_OFFSET
        self.orients = self.compass

    def equations(self) -> dict[str, str]:
        """An accelerometer away from the origin also feels the centripetal acceleration."""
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
            force = zip(ACCELERATION, vectors.add(body.force, swing), strict=True)
            equations |= {part: value for part, value in force if part[1] in body.axes}
        return equations

    def constraints(self) -> dict[str, tuple[str, float]]:
        """Wheels neither slide sideways nor leave the ground."""
        sigma, velocity = self.settings.side_slip_sigma, self.body.body_velocity
        if sigma is None:
            return {}
        if not (velocity and self.body.rotation and "vy" in self.body.twist):
            raise ConfigError(
                f"{self.key}.side_slip_sigma: this model cannot slip sideways or has no heading. "
                "Remove the key."
            )
        return {"side_slip": (velocity[1], sigma), "vertical_slip": (velocity[2], sigma)}

    def turning(self) -> Array:
        """Rates and forces turn by the mount. The angles' noise is about the world's axes."""
        self._world: Array | None = None
        if self.mount.turned or self.site.turned or self.settings.declination:
            # A compass that points east of north reads a yaw that is too large.
            self._world = (
                matrix_from_euler(0.0, 0.0, -self.settings.declination) @ self.site.rotation
            )
        self.plain = self._world is None and self.body.angles != ANGLES
        return np.asarray(block_diag(np.eye(3), self.mount.rotation, self.mount.rotation))

    def convert(
        self, reading: Sequence[float], id: str | None, noise: Noise
    ) -> Sequence[float] | Outcome:
        """Values in the robot's axes."""
        if self.plain:
            return self.mixing.apply(reading)
        values = list(self.mixing.apply(reading))
        self._orientation.fill(values, reading[:3], self._world)
        return values

    def guess(self, values: Mapping[str, float], context: Sequence[float]) -> dict[str, float]:
        """Roll and pitch as measured, or else from the direction of gravity."""
        measured = self._orientation.guess(values, context)
        if (
            measured
            or self.body.angles != ANGLES
            or not all(part in values for part in ACCELERATION)
        ):
            return measured
        x, y, z = (values[part] for part in ACCELERATION)
        return {"roll": math.atan2(y, z), "pitch": math.atan2(-x, math.hypot(y, z))}

    def rates(self) -> dict[str, str]:
        """Angular velocity and specific force."""
        parts = (*(self.body.rate or vectors.ZERO), *(self.body.force or vectors.ZERO))
        return dict(zip(ANGULAR_VELOCITY + ACCELERATION, parts, strict=True))

    def patience(self, component: str) -> tuple[int, float]:
        """Long for the compass."""
        return COMPASS_PATIENCE if component == "yaw" else super().patience(component)
