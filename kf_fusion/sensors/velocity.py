"""A twist: wheel odometry in the body frame, or a velocity in the world frame."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from kf_fusion.arrays import Array, block_diagonal
from kf_fusion.errors import ConfigError
from kf_fusion.fields import ANGULAR_VELOCITY, VELOCITY
from kf_fusion.measurement import Outcome
from kf_fusion.sensors.base.kind import Observes
from kf_fusion.sensors.base.noise import Noise
from kf_fusion.sensors.base.roles import (
    GatedByComponent,
    Odometer,
)
from kf_fusion.sensors.base.sensor import Sensor
from kf_fusion.sensors.base.settings import Conventions, SensorSettings
from kf_fusion.sensors.base.twist import twist_equations, twist_rates
from kf_fusion.settings import setting

#: How still a robot is whose wheels do not turn, in rad/s.
STILL_SIGMA = 1e-3


@dataclass(frozen=True, kw_only=True)
class VelocitySettings(Conventions, SensorSettings):
    """Components: vx, vy, vz, wx, wy, wz."""

    frame: str = setting(
        "auto",
        "The twist's frame. auto is body if the model has a heading.",
        choices=("auto", "body", "world"),
    )
    standstill: float = setting(
        1e-4,
        "With the whole twist below this, gyro biases are learnt. 0 is never.",
        unit="m/s, rad/s",
        low=0.0,
    )


class Velocity(Odometer, GatedByComponent, Sensor[VelocitySettings]):
    """The mount's rotation and lever arm are in the equations, so any component may be missing."""

    measured: Mapping[str, float] = dict.fromkeys(VELOCITY, 0.2) | dict.fromkeys(
        ANGULAR_VELOCITY, 0.2
    )
    needs = "a velocity"

    def equations(self) -> dict[str, str]:
        """The twist in the chosen frame."""
        frame, has_heading = self.settings.frame, self.body.rotation is not None
        if frame == "body" and not has_heading:
            raise ConfigError(
                f"{self.key}.frame: a body-frame twist needs a model with a heading. "
                "Choose model.type: wheeled, or frame: world."
            )
        #: Whether the twist is in the world frame.
        self.in_world = frame == "world" or not has_heading
        if self.in_world:
            self.observes = Observes.HEADING
        else:
            self.placements = ("mount",)
        return twist_equations(self, self.in_world)

    def default_components(self, possible: Sequence[str]) -> Sequence[str]:
        """Those that the model lets vary."""
        wanted = [f"v{axis}" for axis in self.body.axes] if self.in_world else self.body.twist
        return [component for component in possible if component in wanted]

    def constraints(self) -> dict[str, tuple[str, float]]:
        """A zero-rate update at a standstill, where a gyro's bias is estimated."""
        if self.in_world or not (
            self.settings.standstill and self.body.rate and self._estimates_gyro_bias()
        ):
            return {}
        self.standstill = self.settings.standstill
        rates = zip(ANGULAR_VELOCITY, self.body.rate, strict=True)
        return {
            f"still_{part}": (rate, STILL_SIGMA) for part, rate in rates if part in self.body.twist
        }

    def rotation(self) -> Array:
        """From the site's axes to the world's, or the mount's to the nearest of the robot's."""
        rotation = self.site.rotation if self.in_world else self.mount.renaming
        return block_diagonal(rotation, rotation)

    def passes_through(self, fields: Sequence[str]) -> bool:
        """Only a standstill needs a look at the reading."""
        return True

    def convert(
        self, reading: Sequence[float], id: str | None, noise: Noise
    ) -> Sequence[float] | Outcome:
        """The twist, with the standstill constraints missing unless the robot is still."""
        values = self.to_components.apply(reading)
        if not (limit := self.standstill):
            return values
        # It may be turning on the spot unless it reports a yaw rate too.
        reported = abs(reading[0]) < limit and abs(reading[5]) < limit
        if reported and not any(abs(value) >= limit for value in reading):
            return values
        return [*values[: len(self.fused)], *[math.nan] * (len(values) - len(self.fused))]

    def rates(self) -> dict[str, str]:
        """The whole twist, and the standstill with it."""
        still = {f"still_{part}": "0" for part in ANGULAR_VELOCITY}
        return still | twist_rates(self.body, self.in_world)

    def shows_direction(self, component: str) -> bool:
        """A velocity in the world frame is the same whichever way the robot faces."""
        return not self.in_world and super().shows_direction(component)

    def _estimates_gyro_bias(self) -> bool:
        biases = [
            other.calibrate.bias for other in self.setup.sensors.values() if other.type == "imu"
        ]
        return any(
            not isinstance(bias, Mapping) or bias.keys() & ANGULAR_VELOCITY for bias in biases
        )
