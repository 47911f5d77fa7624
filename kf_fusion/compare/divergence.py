"""Finds where a track runs away for good, as that of a filter which has blown up."""

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.compare.track import Track
from kf_fusion.fields import POSITION

#: Far is this many times the size of the reference's path, and near is this share of it.
FAR, NEAR = 10.0, 0.1
#: A smaller path, such as a parked robot's, counts as this many metres.
SMALLEST_PATH = 10.0
#: Earlier points, as shares of the way so far. The start alone would miss a swerve around it.
LOOK_BACK = (0.0, 0.5, 0.75, 0.9)


def diverges_after(track: Track, reference: Track) -> int | None:
    """The last stamp at which the track is sound, if it ends far off and is still moving.

    Both must have the same stamps. Each is measured from its own past, so frames do not matter.
    """
    ours, theirs = (each.table(POSITION) for each in (track, reference))
    size = max(_size(theirs), SMALLEST_PATH)
    excess = _distances_back(ours) - _distances_back(theirs)
    far_part = ours[np.flatnonzero(excess[0] <= FAR * size)[-1] + 1 :]
    # A jump to a distant first fix also ends far from the start, but has settled by then.
    if not len(far_part) or _size(far_part[len(far_part) // 2 :]) <= FAR * size:
        return None
    return int(track.stamps[np.flatnonzero(np.abs(excess).max(axis=0) <= NEAR * size)[-1]])


def _distances_back(points: Array) -> Array:
    """A row for each of LOOK_BACK, with every point's distance from that earlier one."""
    earlier = np.outer(LOOK_BACK, np.arange(len(points))).astype(int)
    return np.asarray(np.linalg.norm(points - points[earlier], axis=-1))


def _size(points: Array) -> float:
    return float(np.linalg.norm(np.ptp(points, axis=0)))
