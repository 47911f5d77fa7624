"""Places from which to search for the start, given a distance or a direction."""

import math
from collections.abc import Sequence

from kf_fusion.fields import POSITION

SEEDS_ON_A_CIRCLE = 6
#: Seeds lie this far above and below, in radians, because level anchors cannot tell the two apart.
SEED_ELEVATION = 0.3


def around(centre: Sequence[float], distance: float, dimensions: int) -> list[dict[str, float]]:
    """Points at a distance from a centre, from which a search finds every mirror image."""
    points = []
    for elevation in (SEED_ELEVATION, -SEED_ELEVATION) if dimensions == 3 else (0.0,):
        for index in range(SEEDS_ON_A_CIRCLE):
            bearing = math.tau * (index + 0.3) / SEEDS_ON_A_CIRCLE
            offset = direction(bearing, elevation)
            points.append(
                {
                    axis: c + distance * o
                    for axis, c, o in zip(POSITION, centre, offset, strict=True)
                }
            )
    return points


def direction(bearing: float, elevation: float) -> tuple[float, float, float]:
    """The unit vector."""
    level = math.cos(elevation)
    return level * math.cos(bearing), level * math.sin(bearing), math.sin(elevation)
