"""Range, or range and bearing, to anchors whose places are known."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from kf_fusion.equations import vectors
from kf_fusion.measurement import Outcome
from kf_fusion.sensors.base.anchors import AnchorErrors, AnchorSettings
from kf_fusion.sensors.base.error_model import ErrorModel
from kf_fusion.sensors.base.noise import Noise
from kf_fusion.sensors.base.roles import AnchorLocator
from kf_fusion.sensors.base.sensor import Sensor
from kf_fusion.sensors.base.settings import Reflections
from kf_fusion.sensors.base.start_points import around, nearest_at_range
from kf_fusion.settings import setting

Settings = TypeVar("Settings", bound=AnchorSettings)


@dataclass(frozen=True, kw_only=True)
class RangeSettings(AnchorSettings):
    """The distance to an anchor, which a message's frame_id names. Component: range."""

    topics: dict[str, str] = setting({}, "In place of topic: a topic for each anchor, by its id.")
    reflections: Reflections = setting(Reflections(), "Ranges that are too long.")


@dataclass(frozen=True, kw_only=True)
class RangeBearingSettings(AnchorSettings):
    """Landmarks seen from the robot. Components: range, bearing."""

    depth: bool = setting(
        False, "Whether range is along its x axis, as from a camera that goes by apparent size."
    )


class Range(AnchorLocator, Sensor[Settings]):
    """The distance from the sensor's mount."""

    measured: Mapping[str, float] = {"range": 0.5}
    placements = ("mount",)

    def equations(self) -> dict[str, str]:
        """range = |a - p|, where the anchor's position a is the measurement's context."""
        self.sight = vectors.subtract(self.context(3), self.body.point(self.mount.offset_symbols))
        return {"range": vectors.norm(self.sight)} if self.body.axes else {}

    def calibrated(self, equations: dict[str, str], errors: ErrorModel) -> list[str]:
        """Each anchor's own errors come on top of those that all share."""
        outputs = dict(zip(equations, super().calibrated(equations, errors), strict=True))
        anchor, topics = self.settings.anchor, getattr(self.settings, "topics", ())
        self._anchor_errors = AnchorErrors(self, "range", [anchor] if anchor else topics)
        return self._anchor_errors.apply(outputs)

    def convert(
        self, reading: Sequence[float], id: str | None, noise: Noise
    ) -> Sequence[float] | Outcome:
        """The reading, then the anchor's place and the weights that pick its errors."""
        anchors = self.setup.anchors
        name = self.settings.anchor or id or (next(iter(anchors)) if len(anchors) == 1 else "")
        if name not in anchors:
            return Outcome.UNKNOWN_ID
        if -math.inf < reading[0] < 0.0:
            return Outcome.OUT_OF_RANGE
        return (
            *self.to_components.apply(reading),
            *anchors[name],
            *self._anchor_errors.weights(name),
        )

    def start_points(
        self, values: Mapping[str, float], context: Sequence[float], yaw: float
    ) -> list[dict[str, float]]:
        """Places around the anchor."""
        if "range" not in values:
            return []
        return around(context[:3], values["range"], len(self.body.axes))

    def apparent_position(
        self, values: Mapping[str, float], context: Sequence[float], at: Sequence[float], yaw: float
    ) -> list[float] | None:
        """For a bare range, the nearest point at that range."""
        if "range" in values and "bearing" not in values:
            return nearest_at_range(context[:3], values["range"], at)
        return super().apparent_position(values, context, at, yaw)

    def sources_wanted(self) -> int:
        """One more than the axes leaves no mirror image."""
        return 1 if self.settings.anchor else min(len(self.setup.anchors), len(self.body.axes) + 1)


class RangeBearing(Range[RangeBearingSettings]):
    """The bearing is anticlockwise from the sensor's x axis."""

    measured: Mapping[str, float] = {"range": 0.5, "bearing": 0.1}
    angles = ("bearing",)
    needs = "a position and a heading"

    def equations(self) -> dict[str, str]:
        """The line of sight in the sensor's axes."""
        equations = super().equations()
        if not (equations and self.body.rotation):
            return {}
        in_body = vectors.rotate_back(self.body.rotation, self.sight)
        ahead, left, _ = vectors.rotate_back(self.mount.rotation_symbols, in_body)
        if self.settings.depth:
            equations["range"] = ahead
        return equations | {"bearing": f"atan2({left}, {ahead})"}

    def sources_wanted(self) -> int:
        """With both range and bearing, two landmarks fix the pose."""
        return min(super().sources_wanted(), 2 if len(self.fused) == 2 else 3)

    def start_points(
        self, values: Mapping[str, float], context: Sequence[float], yaw: float
    ) -> list[dict[str, float]]:
        """The place from which a robot with this heading would see the landmark so."""
        if "bearing" not in values:
            return super().start_points(values, context, yaw)
        spacings = (math.dist(context[:3], other) for other in self.setup.anchors.values())
        distance = values.get("range") or max(1.0, *spacings) / 2
        if self.settings.depth:
            distance /= max(math.cos(values["bearing"]), 0.1)
        direction = yaw + self.mount.pose[5] + values["bearing"]
        return [
            {
                "x": context[0] - distance * math.cos(direction),
                "y": context[1] - distance * math.sin(direction),
            }
        ]
