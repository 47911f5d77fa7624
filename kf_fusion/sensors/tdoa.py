"""Time difference of arrival: how much further one anchor is than another."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.equations import vectors
from kf_fusion.errors import ConfigError
from kf_fusion.fields import POSITION
from kf_fusion.measurement import Outcome
from kf_fusion.pairs import RANGE_DIFFERENCE, SEPARATOR, split_pair
from kf_fusion.sensors.base.anchors import AnchorErrors, AnchorSettings
from kf_fusion.sensors.base.error_model import ErrorModel
from kf_fusion.sensors.base.noise import Noise
from kf_fusion.sensors.base.roles import PairLocator
from kf_fusion.sensors.base.sensor import Sensor
from kf_fusion.sensors.base.start_points import around
from kf_fusion.settings import setting

#: The search begins this share of a pair's spacing off the anchors' centre, which may lie on their
#: line or plane, where it could not choose a side.
OFF_CENTRE = 0.1
#: A place is far at this many times the anchors' radius from their centre.
FAR = 2.0


@dataclass(frozen=True, kw_only=True)
class TdoaSettings(AnchorSettings):
    """The range to an anchor less that to a reference anchor. Component: range_difference."""

    reference: str = setting("", "The reference anchor of measurements that name none.")


class Tdoa(PairLocator, Sensor[TdoaSettings]):
    """A range difference in metres, at the sensor's mount."""

    measured: Mapping[str, float] = {RANGE_DIFFERENCE: 0.5}
    placements = ("mount",)

    def equations(self) -> dict[str, str]:
        """range_difference = |a - p| - |r - p|, with anchor a and reference r as the context."""
        self._check_anchors()
        tag = self.body.point(self.mount.offset_symbols)
        to_anchor, to_reference = (
            vectors.norm(vectors.subtract(self.context(3), tag)) for _ in range(2)
        )
        return {RANGE_DIFFERENCE: f"{to_anchor} - {to_reference}"} if self.body.axes else {}

    def calibrated(self, equations: dict[str, str], errors: ErrorModel) -> list[str]:
        """The anchor's own errors are added, and the reference's subtracted."""
        outputs = dict(zip(equations, super().calibrated(equations, errors), strict=True))
        only = (self.settings.anchor, self.settings.reference) if self.settings.anchor else ()
        self._anchor_errors = AnchorErrors(self, RANGE_DIFFERENCE, only)
        return self._anchor_errors.apply(outputs)

    def convert(
        self, reading: Sequence[float], id: str | None, noise: Noise
    ) -> Sequence[float] | Outcome:
        """The reading, then both anchors' places and the weights that pick their errors."""
        anchors, settings = self.setup.anchors, self.settings
        anchor, reference = (settings.anchor, "") if settings.anchor else split_pair(id)
        reference = reference or settings.reference
        if anchor not in anchors or reference not in anchors:
            return Outcome.UNKNOWN_ID
        if anchor == reference:  # Some systems list the reference too, with a difference of 0.
            return Outcome.MISSING
        return (
            *self.to_components.apply(reading),
            *anchors[anchor],
            *anchors[reference],
            *self._anchor_errors.weights(anchor, reference),
        )

    def start_points(
        self, values: Mapping[str, float], context: Sequence[float], yaw: float
    ) -> list[dict[str, float]]:
        """Near the centre of all anchors, and around the pair."""
        if RANGE_DIFFERENCE not in values:
            return []
        anchor, reference = np.reshape(context[:6], (2, 3))
        spacing = math.dist(anchor, reference)
        centre = self._extent[0] + OFF_CENTRE * spacing
        return [
            dict(zip(POSITION, centre.tolist(), strict=True)),
            *around(((anchor + reference) / 2).tolist(), 0.7 * spacing, len(self.body.axes)),
        ]

    def apparent_position(
        self, values: Mapping[str, float], context: Sequence[float], at: Sequence[float], yaw: float
    ) -> list[float] | None:
        """The nearest point with that difference, by one step of Newton's method."""
        sights = np.subtract(at, np.reshape(context[:6], (2, 3)))
        ranges = np.linalg.norm(sights, axis=1)
        if RANGE_DIFFERENCE not in values or not ranges.all():
            return None
        slope = sights[0] / ranges[0] - sights[1] / ranges[1]
        # In line with the pair, the difference is the same everywhere.
        if slope.dot(slope) < 1e-6:
            return None
        miss = values[RANGE_DIFFERENCE] - (ranges[0] - ranges[1])
        return list(np.add(at, miss * slope / slope.dot(slope)).tolist())

    def is_far(self, position: Sequence[float]) -> bool:
        """Well outside the anchors, differences give a direction and hardly a distance."""
        centre, radius = self._extent
        return math.dist(position, centre[: len(position)]) > FAR * radius

    @cached_property
    def _extent(self) -> tuple[Array, float]:
        """The anchors' centre, and the distance from there to the furthest."""
        places = np.array(list(self.setup.anchors.values()))
        centre = places.mean(axis=0)
        return centre, float(np.linalg.norm(places - centre, axis=1).max())

    def sources_wanted(self) -> int:
        """Hyperbolas can cross twice, and pairs can repeat each other, so two are to spare."""
        if self.settings.anchor:
            return 1
        return max(1, min(len(self.setup.anchors) - 1, len(self.body.axes) + 2))

    def _check_anchors(self) -> None:
        settings, anchors = self.settings, self.setup.anchors
        if settings.anchor and settings.reference in ("", settings.anchor):
            raise ConfigError(f"{self.key}.anchor: name another anchor in {self.key}.reference.")
        # There may be none yet, since a log can bring them.
        if anchors and settings.reference and settings.reference not in anchors:
            raise ConfigError(
                f"{self.key}.reference: '{settings.reference}' is not under anchors. Add it there."
            )
        for name in anchors:
            if SEPARATOR in name:
                raise ConfigError(f"anchors.{name}: {SEPARATOR} joins a pair's ids. Rename it.")
