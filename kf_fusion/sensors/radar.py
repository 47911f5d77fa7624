"""A radar at a fixed site, which tracks the robot."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.equations import vectors
from kf_fusion.fields import POSITION
from kf_fusion.sensors.base.sensor import Sensor, Setup
from kf_fusion.sensors.base.settings import (
    SensorSettings,
    candidates_setting,
    doppler_sign_setting,
    require_sign,
)
from kf_fusion.sensors.base.start_points import around, direction

#: Where along a bearing alone, in metres, to begin the search for its crossing with another.
TRIED_RANGES = (1.0, 30.0, 1000.0)


@dataclass(frozen=True, kw_only=True)
class RadarSettings(SensorSettings):
    """A radar at `site`. Components: range, bearing, elevation, range_rate."""

    doppler_sign: int = doppler_sign_setting()
    candidates: bool = candidates_setting()

    def create(self, name: str, setup: Setup) -> Sensor[Any]:
        """The sensor."""
        require_sign(self.doppler_sign, name)
        return Radar(name, self, setup)


class Radar(Sensor[RadarSettings]):
    """Of several returns in a scan, the likeliest is fused."""

    measured: Mapping[str, float] = {
        "range": 2.0,
        "bearing": 0.05,
        "elevation": 0.05,
        "range_rate": 1.0,
    }
    angles = ("bearing", "elevation")
    locates = orients = is_global = takes_scans = plain = True

    def equations(self) -> dict[str, str]:
        """The line of sight in the radar's axes."""
        body, self.sees_clutter = self.body, self.settings.candidates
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

    def usual_components(self, possible: Sequence[str]) -> Sequence[str]:
        """Each angle needs its axis."""
        axes = {"bearing": "y", "elevation": "z"}
        return [part for part in possible if part not in axes or axes[part] in self.body.axes]

    def turning(self) -> Array:
        """Receding is positive."""
        return np.diag([1.0, 1.0, 1.0, self.settings.doppler_sign])

    def seeds(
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
