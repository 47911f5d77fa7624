"""Finds the attitude again, when an orientation comes after an outage in which the tilt was lost.

One linearised update from far off leaves a large error with a small covariance. The readings that
follow would then put that error down to the compass's offset. So the update starts from the
measured attitude instead.
"""

from collections.abc import Callable

from kf_fusion.arrays import Array
from kf_fusion.filters.layout import DOF, Layout

#: An angle with a larger sigma than this, in radians, is too uncertain to linearise about.
LOST = 0.25


def is_tilt_lost(layout: Layout, row: Array) -> bool:
    """Whether the row has a 3D attitude, and no longer knows which way is up."""
    at = layout.attitude
    return at >= 0 and bool(layout.covariance(row).diagonal()[at : at + 2].max() > LOST**2)


def level(
    layout: Layout, row: Array, tilt: tuple[float, float], fuse: Callable[[Array], Array]
) -> None:
    """Give the row a measured roll and pitch, in place, and the heading to which `fuse` leads."""
    at, values = layout.attitude, layout.values(row)
    values[at : at + 2] = tilt
    covariance = layout.covariance(row).copy()
    for angle in range(at, at + 3):
        variance = covariance[angle, angle]
        if angle < at + 2 or variance > LOST**2:
            # So large an error has no linear effect on the other states.
            covariance[angle] = covariance[:, angle] = 0.0
            covariance[angle, angle] = variance if angle == at + 2 else min(variance, LOST**2)
    start = layout.row(values, covariance, row)
    after = fuse(start)
    if after[layout.result + DOF]:
        start[at : at + 3], start[layout.size] = after[at : at + 3], after[layout.size]
        row[: layout.result] = start[: layout.result]
