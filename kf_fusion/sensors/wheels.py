"""Odometry from the wheels' own speeds and the steering angle."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from kf_fusion.errors import ConfigError
from kf_fusion.fields import JOINTS
from kf_fusion.measurement import Outcome
from kf_fusion.sensors.base.frame_rotation import FrameRotation
from kf_fusion.sensors.base.noise import Noise
from kf_fusion.sensors.base.sensor import Setup
from kf_fusion.sensors.velocity import Velocity, VelocitySettings
from kf_fusion.settings import setting


@dataclass(frozen=True, kw_only=True)
class WheelsSettings(VelocitySettings):
    """Reads `left` and `right` in rad/s, or `vx`; and `steering` in rad. Components: vx, wz."""

    radius: float | None = setting(
        None, "The wheels' radius; 1 if their speeds are in m/s.", unit="m", above=0.0
    )
    track: float | None = setting(
        None, "The distance between left and right, for the turn rate.", unit="m", above=0.0
    )
    wheelbase: float | None = setting(
        None,
        "The distance between the axles, for the turn rate from steering; by default the model's.",
        unit="m",
        above=0.0,
    )
    left: tuple[str, ...] = setting((), "The left wheels' joints; by default found by their names.")
    right: tuple[str, ...] = setting((), "The right wheels' joints, likewise.")
    steering: tuple[str, ...] = setting((), "The steering joints, likewise.")


class Wheels(Velocity):
    """vx = radius (left + right) / 2.

    wz = vx tan(steering) / wheelbase, or else radius (right - left) / track.
    """

    needs = "a heading and a velocity"

    def __init__(self, name: str, settings: WheelsSettings, setup: Setup) -> None:
        self._radius, self._track = settings.radius or math.nan, settings.track or math.nan
        self._wheelbase = settings.wheelbase or getattr(setup.model, "wheelbase", math.nan)
        self._steers = self._wheelbase > 0.0
        self._turns = self._steers or bool(settings.track)
        if not (settings.radius or self._steers):
            raise ConfigError(
                f"sensors.{name}.radius: missing. Add it; or for a speed and a steering angle, add "
                "wheelbase."
            )
        if "wz" in settings.fuse and not self._turns:
            raise ConfigError(f"sensors.{name}.fuse: wz needs a track or a wheelbase. Add one.")
        self.extras = JOINTS if settings.radius else JOINTS[2:]
        super().__init__(name, settings, setup)

    def equations(self) -> dict[str, str]:
        """The forward speed and the turn rate of the axle's centre, which is the mount."""
        twist = super().equations()
        parts = () if self.in_world else ("vx", "wz") if self._turns else ("vx",)
        return {part: twist[part] for part in parts if part in twist}

    def default_fields(self, to_components: FrameRotation) -> tuple[str, ...]:
        """What the geometry that it was given can make use of."""
        speeds = JOINTS[:2] if self._radius > 0.0 else ("vx",)
        return (*speeds, *JOINTS[2:]) if self._steers else speeds

    def scaled_fields(self) -> Sequence[str]:
        """`unit_scale` goes by what the device reads."""
        return self.default_fields(FrameRotation(self.rotation()))

    def passes_through(self, fields: Sequence[str]) -> bool:
        """Each reading must be turned into a twist."""
        return False

    def convert(
        self, reading: Sequence[float], id: str | None, noise: Noise
    ) -> Sequence[float] | Outcome:
        """Work out the twist. With one side alone, as from a single driven wheel, use that."""
        given = dict(zip(self.inputs, reading, strict=True))
        left, right = (self._radius * given.get(side, math.nan) for side in JOINTS[:2])
        speeds = ((left + right) / 2, left, right, given["vx"])
        speed = next(filter(math.isfinite, speeds), math.nan)
        turn = (right - left) / self._track
        if self._steers and math.isfinite(given["steering"]):
            turn = speed * math.tan(given["steering"]) / self._wheelbase
        return super().convert([speed, *[math.nan] * 4, turn], id, noise)
