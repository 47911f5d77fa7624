"""Places from which to search for the start, given a distance or a direction."""

import math
from collections.abc import Sequence

from kf_fusion.fields import POSITION

POINTS_ON_A_CIRCLE = 6
#: Points lie this far above and below, in radians, because level anchors cannot tell the two apart.
ELEVATION = 0.3


def around(centre: Sequence[float], distance: float, dimensions: int) -> list[dict[str, float]]:
    """Points at a distance from a centre, from which a search finds every mirror image."""
    points = []
    for elevation in (ELEVATION, -ELEVATION) if dimensions == 3 else (0.0,):
        for index in range(POINTS_ON_A_CIRCLE):
            bearing = math.tau * (index + 0.3) / POINTS_ON_A_CIRCLE
            offset = direction(bearing, elevation)
            points.append(
                {
                    axis: c + distance * o
                    for axis, c, o in zip(POSITION, centre, offset, strict=True)
                }
            )
    return points


def direction(bearing: float, elevation: float) -> tuple[float, float, float]:
    """The unit vector at a bearing from x and an elevation above the x-y plane."""
    level = math.cos(elevation)
    return level * math.cos(bearing), level * math.sin(bearing), math.sin(elevation)


def nearest_at_range(centre: Sequence[float], distance: float, to: Sequence[float]) -> list[float]:
    """Of the points at a distance from a centre, the nearest to another point."""
    share = distance / (math.dist(centre, to) or math.inf)
    return [a + share * (b - a) for a, b in zip(centre, to, strict=True)]
