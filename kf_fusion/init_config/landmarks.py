"""What the places of anchors and landmarks say about the ranges to them."""

from collections.abc import Mapping, Sequence

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.init_config.signals import Signal

MIN_PAIRS = 30
#: Depths must fit this much better, in the median error, to be believed.
MARGIN = 0.8
#: Beyond this many times the anchors' extent, they all lie in much the same direction.
FAR = 2.0
#: Anchors within this many metres of one height are level.
LEVEL = 0.5


def span_height(anchors: Mapping[str, Sequence[float]]) -> bool:
    """Whether the anchors are at several heights, so that they can tell the robot's."""
    heights = [(*place, 0.0, 0.0)[2] for place in anchors.values()] or [0.0]
    return max(heights) - min(heights) > LEVEL


def lies_far_outside(anchors: Mapping[str, Sequence[float]], ranges: Array) -> bool:
    """Whether an error of the ranges would look just like another position."""
    places = np.array([place[:2] for place in anchors.values()]).reshape(-1, 2)
    if not (len(places) and np.isfinite(ranges).any()):
        return False
    return bool(np.nanmedian(ranges) > FAR * np.hypot(*np.ptp(places, axis=0)))


def reads_depth(signal: Signal, anchors: Mapping[str, Sequence[float]]) -> bool:
    """Whether the spacing of landmarks seen together fits better if range is depth."""
    ranges, bearings = signal.columns["range"], signal.columns["bearing"]
    known = np.isin(signal.ids, list(anchors)) & np.isfinite(ranges + bearings)
    if not known.any() or np.abs(bearings[known]).max() > np.pi / 2:
        return False
    places = np.array([complex(*anchors[name][:2]) for name in signal.ids[known]])
    seen = (ranges * np.exp(1j * bearings))[known]
    pairs = (np.diff(signal.times[known]) == 0.0) & (np.diff(places) != 0.0)
    if pairs.sum() < MIN_PAIRS:
        return False

    def spread(points: Array) -> float:
        ratios = np.abs(np.diff(points)[pairs] / np.diff(places)[pairs])
        return float(np.median(np.abs(ratios - np.median(ratios))) / max(np.median(ratios), 1e-9))

    return spread(seen / np.cos(bearings[known])) < MARGIN * spread(seen)
