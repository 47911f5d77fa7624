"""The roles that a sensor can take on, by inheriting from them. Most sensors need one or none."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence

from kf_fusion.arrays import Array
from kf_fusion.fields import POSITION
from kf_fusion.filters.layout import Layout
from kf_fusion.measurement import Outcome
from kf_fusion.sensors.base.kind import Observes, SensorKind


class Locator(SensorKind):
    """Starts a track: its readings can give the position with no prior."""

    observes = Observes.POSITION | Observes.HEADING
    #: Seconds for which a reading can be combined with later ones to find the start.
    reading_lifetime = math.inf

    def start_points(
        self, values: Mapping[str, float], context: Sequence[float], yaw: float
    ) -> list[dict[str, float]]:
        """States from which least squares searches for the start, given a reading and a yaw."""
        return [self.initial_values(values, context)]

    def sources_wanted(self) -> int:
        """How many different ids are worth a short wait before starting."""
        return 1

    def is_far(self, position: Sequence[float]) -> bool:
        """Whether its readings say so little there that a lost track would fit many of them."""
        return False

    def apparent_position(
        self, values: Mapping[str, float], context: Sequence[float], at: Sequence[float], yaw: float
    ) -> list[float] | None:
        """Where a reading puts a robot that is estimated to be `at`; None if it cannot be drawn."""
        for point in self.start_points(values, context, yaw) if values else ():
            return [point.get(axis, usual) for axis, usual in zip(POSITION, at, strict=True)]
        return None


class AnchorLocator(Locator):
    """A locator whose readings each name an anchor, a landmark or a satellite by its id."""


class PairLocator(AnchorLocator):
    """A locator whose readings each compare two anchors. Its ids are those of `pairs`."""


class Odometer(SensorKind):
    """Drives odom: it measures the robot's own displacement, with no jumps."""

    def shows_direction(self, component: str) -> bool:
        """Its x and y are displacements along the robot's own axes."""
        return component in ("x", "y") or super().shows_direction(component)


class Scanner(SensorKind):
    """Takes scans: one measurement holds any number of rows."""


class GatedByComponent(SensorKind):
    """Its components fail on their own, so the gate may reject one and fuse the others."""


class Stateful(SensorKind):
    """Keeps state between readings. That lives in the row, so that it rewinds with the filter."""

    @abstractmethod
    def update_memory(self, row: Array, layout: Layout, payload: bytes) -> bytes | Outcome:
        """Update the row's held values, and return the payload to fuse, or why there is none."""

    def frame_error(self, row: Array, layout: Layout) -> Array | None:
        """The part of the row's covariance that its readings share, and so cannot reduce."""
        return None

    def forget(self, row: Array, layout: Layout) -> None:
        """Clear what it remembers of earlier readings, which cannot be trusted after a fault."""
