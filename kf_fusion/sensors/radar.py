"""A radar at a fixed site, which tracks the robot."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.equations import vectors
from kf_fusion.fields import POSITION
from kf_fusion.sensors.base.roles import Locator, Scanner
from kf_fusion.sensors.base.sensor import Sensor
from kf_fusion.sensors.base.settings import (
    SensorSettings,
    candidates_setting,
    doppler_sign_setting,
    require_sign,
)
from kf_fusion.sensors.base.start_points import around, direction, nearest_at_range

#: Where along a bearing alone, in metres, to begin the search for its crossing with another.
TRIED_RANGES = (1.0, 30.0, 1000.0)


@dataclass(frozen=True, kw_only=True)
class RadarSettings(SensorSettings):
    """A radar at `site`. Components: range, bearing, elevation, range_rate."""

    doppler_sign: int = doppler_sign_setting()
    candidates: bool = candidates_setting()


class Radar(Locator, Scanner, Sensor[RadarSettings]):
    """Of several returns in a scan, the likeliest is fused."""

    measured: Mapping[str, float] = {
        "range": 2.0,
        "bearing": 0.05,
        "elevation": 0.05,
        "range_rate": 1.0,
    }
    angles = ("bearing", "elevation")

    def equations(self) -> dict[str, str]:
        """The line of sight in spherical coordinates about the radar, and the speed along it."""
        require_sign(self.settings.doppler_sign, self.name)
        body = self.body
        if not body.axes:
            return {}
        sight = vectors.subtract(body.point(self.mount.offset_symbols), self.site.offset_symbols)
        ahead, left, up = vectors.rotate_back(self.site.rotation_symbols, sight)
        equations = {
            "range": vectors.norm(sight),
            "bearing": f"atan2({left}, {ahead})",
            "elevation": f"atan2({up}, hypot({ahead}, {left}))",
        }
        if body.velocity:
            equations["range_rate"] = (
                f"{vectors.dot(sight, body.velocity)}/max({equations['range']}, 1e-9)"
            )
        return equations

    def default_components(self, possible: Sequence[str]) -> Sequence[str]:
        """Bearing only if the model has y, and elevation only if it has z."""
        axes = {"bearing": "y", "elevation": "z"}
        return [part for part in possible if part not in axes or axes[part] in self.body.axes]

    def rotation(self) -> Array:
        """Apply `doppler_sign`, so that a receding target has a positive range rate."""
        return np.diag([1.0, 1.0, 1.0, self.settings.doppler_sign])

    def shows_direction(self, component: str) -> bool:
        """Seen from outside, the robot is a point."""
        return False

    def start_points(
        self, values: Mapping[str, float], context: Sequence[float], yaw: float
    ) -> list[dict[str, float]]:
        """The return's place; or places around the radar, or along the bearing."""
        if "bearing" not in values:
            reach = values.get("range")
            return around(self.site.offset.tolist(), reach, len(self.body.axes)) if reach else []
        sight = self.site.rotation @ direction(values["bearing"], values.get("elevation", 0.0))
        ranges = [values["range"]] if "range" in values else TRIED_RANGES
        points = (self.site.offset + reach * sight for reach in ranges)
        return [dict(zip(POSITION, point.tolist(), strict=True)) for point in points]

    def apparent_position(
        self, values: Mapping[str, float], context: Sequence[float], at: Sequence[float], yaw: float
    ) -> list[float] | None:
        """For a bare range, the nearest point at that range."""
        if "range" in values and "bearing" not in values:
            return nearest_at_range(self.site.offset.tolist(), values["range"], at)
        return super().apparent_position(values, context, at, yaw)
