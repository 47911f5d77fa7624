"""The order of a trial's steps: the recording's readings, with a side track for each stretch."""

from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.filters.program import PEEK, RESTORE, SAVE, STEP
from kf_fusion.measurement import NANOSECONDS
from kf_fusion.tuning.stretches import Stretches

NO_ROW = -1


class Schedule(NamedTuple):
    """A line for each operation of a `filters.program`."""

    actions: Array
    #: The recording's row that it fuses or predicts, or NO_ROW.
    rows: Array
    dts: Array
    #: The row of the trial that takes its result, or NO_ROW. Probes follow the recording's rows.
    targets: Array


def schedule(stamps: Array, order: Array, since: int, stretches: Stretches | None) -> Schedule:
    """The rows in `order`, from the stamp `since` on, with each stretch just before its first."""
    times = np.concatenate([[since], stamps[order]])
    main = Schedule(np.full(len(order), STEP), order, np.diff(times) / NANOSECONDS, order)
    if stretches is None:
        return main
    parts, done = [], 0
    for at, side in sorted(side_tracks(stamps, order, since, stretches), key=lambda pair: pair[0]):
        parts += [
            Schedule(*(column[done:at] for column in main)),
            _only(SAVE),
            side,
            _only(RESTORE),
        ]
        done = at
    parts.append(Schedule(*(column[done:] for column in main)))
    return Schedule(*map(np.concatenate, zip(*parts, strict=True)))


def side_tracks(
    stamps: Array, order: Array, since: int, stretches: Stretches
) -> list[tuple[int, Schedule]]:
    """Each stretch's place in `order`, and its steps from the row before that."""
    places = np.full(len(stamps), -1)
    places[order] = np.arange(len(order))
    carried = np.flatnonzero(~stretches.withheld[order])
    bounds = np.searchsorted(stretches.owners, np.arange(len(stretches.firsts) + 1))
    tracks = []
    for number, first in enumerate(places[stretches.firsts].tolist()):
        probes = np.arange(bounds[number], bounds[number + 1])
        probes = probes[places[stretches.rows[probes]] >= 0]
        if first < 0 or not len(probes):
            continue
        # Time offsets can put another sensor's probe before the first row.
        spots = places[stretches.rows[probes]]
        first = min(first, int(spots.min()))
        fused = carried[slice(*np.searchsorted(carried, [first, spots.max()]))]
        # A probe is two operations: a prediction to its stamp, and a look at its innovation.
        at = np.concatenate([fused, spots, spots])
        kinds = np.repeat([0, 1, 2], [len(fused), len(spots), len(spots)])
        targets = np.concatenate([np.full(len(at) - len(spots), NO_ROW), len(stamps) + probes])
        sequence = np.lexsort((kinds, at))
        rows, kinds = order[at[sequence]], kinds[sequence]
        dts = np.diff(stamps[rows], prepend=stamps[order[first - 1]] if first else since)
        actions, rows = np.where(kinds == 2, PEEK, STEP), np.where(kinds == 1, NO_ROW, rows)
        tracks.append((first, Schedule(actions, rows, dts / NANOSECONDS, targets[sequence])))
    return tracks


def _only(action: int) -> Schedule:
    return Schedule(np.array([action]), np.array([NO_ROW]), np.zeros(1), np.array([NO_ROW]))
