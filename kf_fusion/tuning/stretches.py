"""Chooses the stretches over which the locating sensors are withheld, and the readings to predict.

The choice goes by the recording alone, so that every config is judged on the same readings.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.measurement import NANOSECONDS

#: A long stretch is this share of the log and at most this long, but at least a few periods.
SHARE, LONGEST, FEWEST_PERIODS = 1 / 12, 120 * NANOSECONDS, 3
#: With no other sensor to carry the estimate, a prediction further ahead than this means little.
MOST_PERIODS_ALONE = 10
SHORT_SHARE = 1 / 6
#: Where in a stretch readings are predicted, as shares of its length.
HORIZONS = (0.125, 0.25, 0.5, 0.75, 1.0)
#: The most stretches of each length, and of anchors or satellites at each horizon.
MOST_STRETCHES, MOST_IDS = 150, 8
#: Stretches overlap until they hold about this many measurements, but only so many times over.
BUDGET, MOST_OVERLAP = 10_000, 3.0
#: The readings in which a filter finds its track again after an outage.
RECOVERY = 10
#: The share of a log that is start-up.
START_UP = 0.1


class Stretches(NamedTuple):
    """Stretches, and their probes: the withheld readings that are predicted."""

    #: Each stretch's first withheld row, and whether it is one of the long ones.
    firsts: Array
    is_long: Array
    #: The rows that are withheld in every stretch.
    withheld: Array
    #: Each probe's row, its stretch, and the seconds since a locating sensor was last fused.
    rows: Array
    owners: Array
    horizons: Array


def choose_stretches(
    stamps: Array, series: Array, fresh: Array, locating: Sequence[slice]
) -> Stretches:
    """Short and long stretches, spread evenly over the readings of the locating sensors."""
    withheld = np.zeros(len(stamps), bool)
    locating = [rows for rows in locating if rows.stop - rows.start > 2]
    for rows in locating:
        withheld[rows] = True
    order = np.flatnonzero(withheld)[np.argsort(stamps[withheld], kind="stable")]
    firsts: list[int] = []
    is_long, probes = [], []
    if len(order):
        times, duration = stamps[order], int(np.ptp(stamps))
        period = min(usual_period(stamps[rows], series[rows]) for rows in locating)
        long = max(min(SHARE * duration, LONGEST), FEWEST_PERIODS * period)
        long = min(long, MOST_PERIODS_ALONE * period) if withheld.all() else long
        overlap = min(max(BUDGET / max(1, int((~withheld).sum())), 1.0), MOST_OVERLAP)
        # A stretch begins with the first reading of a stamp, so that a scan is not parted.
        begins = np.flatnonzero(np.diff(times, prepend=times[0]) > 0)
        begins = begins[times[begins] > stamps.min() + START_UP * duration]
        for length, cover in ((long, overlap), (max(SHORT_SHARE * long, period), overlap / 2)):
            possible = begins[times[begins - 1] + length <= times[-1]]
            count = int(min(cover * duration / length, MOST_STRETCHES, len(possible)))
            shares = (np.arange(count) + 0.5) / max(count, 1)
            for at in possible[(shares * len(possible)).astype(int)].tolist():
                found = _probes(stamps, series, locating, int(times[at - 1]), length)
                if found := [row for row in found if fresh[row]]:
                    probes += [(row, len(firsts), stamps[row] - times[at - 1]) for row in found]
                    firsts.append(order[at])
                    is_long.append(length == long)
    probed, owners, horizons = np.array(probes, dtype=np.int64).reshape(-1, 3).T
    return Stretches(
        np.array(firsts, int),
        np.array(is_long, bool),
        withheld,
        probed,
        owners,
        horizons / NANOSECONDS,
    )


def outage_weights(stamps: Array, stretches: Stretches) -> Array:
    """How much each row's squared innovation adds to the log's mean, in and after its outages.

    An outage is a gap of over two short stretches. It counts if other sensors carry the estimate.
    """
    weights, rows = np.zeros(len(stamps)), np.flatnonzero(stretches.withheld)
    if len(short := stretches.horizons[~stretches.is_long[stretches.owners]]):
        times, firsts = np.unique(stamps[rows], return_index=True)
        rows, gaps = rows[firsts[1:]], np.diff(times) / np.ptp(stamps)
        is_late = times[1:] > stamps.min() + START_UP * np.ptp(stamps)
        ends = is_late & (np.diff(times) > 2 * short.max() * NANOSECONDS)
        recovers = np.convolve(ends, np.ones(RECOVERY))[: len(ends)] > 0
        # An error that grows steadily has a third of its last square on average.
        weights[rows] = gaps * np.where(ends, (not stretches.withheld.all()) / 3, recovers)
    return weights


def usual_period(stamps: Array, series: Array) -> float:
    """The usual time from one reading of an id to its next."""
    order = np.argsort(series, kind="stable")
    gaps = np.diff(stamps[order])[np.diff(series[order]) == 0]
    return float(np.median(gaps[gaps > 0])) if (gaps > 0).any() else float(NANOSECONDS)


def _probes(
    stamps: Array, series: Array, locating: Sequence[slice], last: int, length: float
) -> list[int]:
    """Of each sensor, the last reading of each id before each horizon."""
    chosen: set[int] = set()
    for rows in locating:
        # A little slack keeps a reading that is due exactly at the horizon.
        marks = [last, *(last + round(1.02 * share * length) for share in HORIZONS)]
        first, *ends = (rows.start + np.searchsorted(stamps[rows], marks, "right")).tolist()
        for end in ends:
            latest = range(max(first, end - MOST_IDS), end)
            chosen.update({series[row]: row for row in latest}.values())
    return sorted(chosen)
