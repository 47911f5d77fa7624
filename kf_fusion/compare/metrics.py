"""The errors of one track against another at the same stamps, as evo defines them.

`parts` names the parts of the pose that count. The others are taken as zero.
"""

import math
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.compare.track import SPREAD, Track
from kf_fusion.fields import ANGLES, POSITION
from kf_fusion.replay.scores import BOUNDS, START_UP, nees_of, rms
from kf_fusion.rotations import matrices_from_eulers

Parts = tuple[str, ...]
#: The relative error's default stretch fits into the path at least this many times.
STRETCHES = 20
#: An error below this is rounding.
NEGLIGIBLE = 1e-6


class Statistics(NamedTuple):
    rmse: float
    mean: float
    median: float
    std: float
    min: float
    max: float


def statistics(errors: Array) -> Statistics:
    return Statistics(
        rms(errors), *(float(f(errors)) for f in (np.mean, np.median, np.std, min, max))
    )


def absolute_errors(track: Track, truth: Track, parts: Parts) -> Array:
    """The distance at each stamp: the translation part of the APE."""
    offsets = track.table(POSITION, parts) - truth.table(POSITION, parts)
    return np.asarray(np.linalg.norm(offsets, axis=1))


def relative_errors(track: Track, truth: Track, parts: Parts, delta: float) -> Array:
    """The translation part of the RPE, over consecutive stretches of the true path.

    Each displacement is seen from the pose at its start: |R_i' (p_j - p_i) - Q_i' (q_j - q_i)|.
    """
    marks, travelled = [0], 0.0
    for index, step in enumerate(_steps(truth, parts).tolist(), 1):
        travelled += step
        if travelled >= delta:
            marks.append(index)
            travelled = 0.0

    def displacements(each: Track) -> Array:
        attitudes = matrices_from_eulers(each.table(ANGLES, parts)[marks[:-1]])
        moves = np.diff(each.table(POSITION, parts)[marks], axis=0)
        return np.asarray(np.einsum("nji,nj->ni", attitudes, moves))

    return np.asarray(np.linalg.norm(displacements(track) - displacements(truth), axis=1))


def usual_delta(truth: Track, parts: Parts) -> float:
    """A power of ten, in metres, that suits the length of the path."""
    return 10.0 ** math.floor(math.log10(max(_steps(truth, parts).sum() / STRETCHES, 0.1)))


def heading_errors(track: Track, truth: Track) -> Array | None:
    """In radians, if both have a heading."""
    if not (track.has("yaw") and truth.has("yaw")):
        return None
    turns = track.columns["yaw"] - truth.columns["yaw"]
    return np.asarray(np.abs((turns + math.pi) % math.tau - math.pi))


def first_settled(errors: Array) -> int:
    """The row after the large errors of a start.

    Large is twice any in the second half. They must lie in the first tenth, or hardly have paused.
    """
    is_large = errors > 2 * errors[len(errors) // 2 :].max()
    counts = np.arange(1, len(errors) + 1)
    is_early = (counts <= START_UP * len(errors)) | (np.cumsum(~is_large) <= START_UP * counts)
    return int(counts[is_large & is_early].max(initial=0))


def coverage(track: Track, truth: Track) -> float | None:
    """The share of errors in x and y inside the track's own 95% ellipse, if it states one."""
    if not track.has(*SPREAD[:2]):
        return None
    with np.errstate(all="ignore"):
        nees = nees_of(track.table(("x", "y")) - truth.table(("x", "y")), track.table(SPREAD))
    return float(np.mean((nees >= 0.0) & (nees < BOUNDS[2])))


def _steps(track: Track, parts: Parts) -> Array:
    return np.asarray(np.linalg.norm(np.diff(track.table(POSITION, parts), axis=0), axis=1))
