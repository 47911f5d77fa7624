"""One sensor's data in memory, as every file format gives it."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise, repeat
from typing import Any

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.fields import GEODETIC
from kf_fusion.measurement import Measurement, Outcome

_BLOCK = 4096


@dataclass(frozen=True)
class Readings:
    """Rows in SI units and REP 103's axes, sorted by stamp and then by id."""

    fields: tuple[str, ...]
    stamps: Array
    values: Array
    #: For each row, a variance for each field or the whole matrix. Zero means unknown.
    covariances: Array | None = None
    ids: Array | None = None
    no_fix: Array | None = None
    #: Whether the stamps count from a midnight, with no date to say which.
    are_undated: bool = False

    def rows(self, sensor: str) -> Iterator[Measurement]:
        """One measurement for each row."""
        for start in range(0, len(self.stamps), _BLOCK):
            stamps, values, covariances, ids, no_fix = (
                repeat(None) if column is None else column[start : start + _BLOCK].tolist()
                for column in (self.stamps, self.values, self.covariances, self.ids, self.no_fix)
            )
            faults = (Outcome.NO_FIX if flagged else None for flagged in no_fix)
            parts: tuple[Any, ...] = (stamps, values, covariances, ids, repeat(self.fields), faults)
            yield from map(Measurement, repeat(sensor), *parts)

    def scans(self, sensor: str) -> Iterator[Measurement]:
        """One measurement for each stamp, with a row of values for each return."""
        starts = np.unique(self.stamps, return_index=True)[1].tolist()
        for start, end in pairwise([*starts, len(self.stamps)]):
            covariance = None if self.covariances is None else self.covariances[start].tolist()
            stamp = int(self.stamps[start])
            returns = self.values[start:end]
            returns = returns[~np.isnan(returns).all(axis=1)]
            fault = None if len(returns) else Outcome.MISSING
            yield Measurement(sensor, stamp, returns, covariance, None, self.fields, fault)

    def take(self, rows: Array | slice) -> "Readings":
        """Some of the rows, by their numbers, a mask or a slice."""
        columns = ("stamps", "values", "covariances", "ids", "no_fix")
        present = {name: getattr(self, name) for name in columns}
        return replace(self, **{n: each[rows] for n, each in present.items() if each is not None})

    def in_order(self) -> "Readings":
        """The rows sorted by stamp."""
        return self.take(np.argsort(self.stamps, kind="stable"))

    def holding(self, wanted: Collection[str]) -> "Readings":
        """The rows that have a value for one of these fields."""
        columns = [index for index, name in enumerate(self.fields) if name in wanted]
        return self.take(np.flatnonzero(~np.isnan(self.values[:, columns]).all(axis=1)))

    def variances(self) -> Array:
        """A variance for each row and field."""
        if self.covariances is None:
            return np.zeros_like(self.values)
        is_matrix = self.covariances.shape != self.values.shape
        return self.covariances[:, :: len(self.fields) + 1] if is_matrix else self.covariances


def joined(parts: Sequence[Readings]) -> Readings:
    """Readings of different fields as one sensor's. Those of one stamp share a row."""
    # The n-th row of a stamp in one part goes with the n-th of that stamp in the others.
    repeats = [np.arange(len(p.stamps)) - np.searchsorted(p.stamps, p.stamps) for p in parts]
    keys = np.column_stack([np.concatenate([p.stamps for p in parts]), np.concatenate(repeats)])
    distinct, places = np.unique(keys, axis=0, return_inverse=True)
    fields = tuple(name for part in parts for name in part.fields)
    values = np.full((len(distinct), len(fields)), np.nan)
    variances = np.zeros_like(values)
    ends = list(accumulate(len(part.stamps) for part in parts))
    for part, rows in zip(parts, np.split(places.ravel(), ends), strict=False):
        cells = np.ix_(rows, np.array([fields.index(name) for name in part.fields]))
        values[cells], variances[cells] = part.values, part.variances()
    covariances = variances if variances.any() else None
    return Readings(fields, distinct[:, 0], values, covariances, are_undated=parts[0].are_undated)


def without_held(readings: Readings) -> Readings:
    """Each reading once, where a logger repeats a slow sensor's in every row until the next.

    A reading that stands for longer, as at a stop, is kept once in each of the sensor's periods.
    """
    # A fix's altitude may be a barometer's, which changes more often.
    values = readings.values[:, : 2 if readings.fields[:3] == GEODETIC else None]
    is_same = (values[1:] == values[:-1]) | (np.isnan(values[1:]) & np.isnan(values[:-1]))
    starts = np.flatnonzero([True, *~is_same.all(axis=1)])
    if len(starts) < 3 or np.percentile(np.diff(starts), 75) <= 1:
        return readings
    stamps = readings.stamps
    period = max(float(np.median(np.diff(stamps[starts]))), 1.0)
    run = np.searchsorted(starts, np.arange(len(stamps)), side="right") - 1
    periods = (stamps - stamps[starts][run]) // period
    left = np.append(stamps[starts][1:], stamps[-1])[run] - stamps
    kept = np.append(False, np.diff(periods) > 0) & (left > period / 2)
    kept[starts] = True
    return readings.take(kept)
