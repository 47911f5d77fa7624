"""One sensor's CSV file as measurements."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise, repeat
from typing import Any

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.fields import ACCELERATION, ANGLES, ANGULAR_VELOCITY, GEODETIC, POSITION, VELOCITY
from kf_fusion.logs.tables.headings import Heading
from kf_fusion.logs.tables.stamps import read_stamps
from kf_fusion.logs.tables.table import Table
from kf_fusion.measurement import Measurement, Outcome
from kf_fusion.pairs import RANGE_DIFFERENCE, REFERENCE, join_pair

#: The axes that stand in the places of a fix's fields, as in its east-north-up covariance.
AS_METRES = dict(zip(GEODETIC, POSITION, strict=True))
#: A fix's noise is in metres east, north and up, so its columns may go by either name.
GEODETIC_NOISE = (("x", "longitude"), ("y", "latitude"), ("z", "altitude"))
#: A lone `variance` column applies to the first field, and to those of the same kind.
KINDS = (POSITION + GEODETIC, ANGLES, VELOCITY, ANGULAR_VELOCITY, ACCELERATION)
_NOISE = ("variance", "sigma", "var", "cov")
_BLOCK = 4096


@dataclass(frozen=True)
class Readings:
    """The rows of one file, sorted by stamp and then by id."""

    fields: tuple[str, ...]
    stamps: Array
    values: Array
    covariances: Array | None
    ids: Array | None
    no_fix: Array | None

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


def data_columns(table: Table) -> list[str]:
    """The names of the columns that could be fields: all but time, id, status and noise."""
    names = (h.name for i, h in enumerate(table.headings) if i != table.key and not is_noise(h))
    others: tuple[str, ...] = ("", "t", "date", "nanosec", "id", "status")
    if table.find(RANGE_DIFFERENCE) is not None:
        others += (REFERENCE,)
    return [name for name in dict.fromkeys(names) if name not in others]


def is_noise(heading: Heading) -> bool:
    return heading.name.partition("_")[0] in _NOISE


def read_readings(table: Table, wanted: Sequence[str]) -> Readings:
    """Read those of the `wanted` fields that the file has."""
    columns = {name: column for name in wanted if (column := table.find(name)) is not None}
    forms = [name for name in columns if name in ("x", "latitude")]
    geodetic = forms[:1] == ["latitude"] and "longitude" in columns
    if len(forms) > 1:  # a position in both metres and degrees: the one wanted first counts
        unused = POSITION if geodetic else GEODETIC
        columns = {name: column for name, column in columns.items() if name not in unused}
    fields = tuple(dict.fromkeys((*GEODETIC, *columns) if geodetic else columns))
    stamps = read_stamps(table)
    values = np.full((len(table), len(fields)), np.nan)
    for name, column in columns.items():
        values[:, fields.index(name)] = table.numbers(column)
    noise_names = [*GEODETIC_NOISE[: 3 * geodetic], *((name,) for name in fields[3 * geodetic :])]
    covariances = _covariances(table, noise_names)
    ids, order = _ids_and_order(table, stamps, RANGE_DIFFERENCE in fields)
    status = table.find("status") if geodetic else None
    return Readings(
        fields,
        stamps[order],
        values[order],
        None if covariances is None else covariances[order],
        None if ids is None else ids[order],
        None if status is None else np.array([_no_fix(c) for c in table.cells(status)])[order],
    )


def _no_fix(status: str) -> bool:
    return status.strip().casefold().replace(" ", "_") in ("-1", "-2", "-1.0", "-2.0", "no_fix")


def _ids_and_order(table: Table, stamps: Array, in_pairs: bool) -> tuple[Array | None, Array]:
    column = table.find("id")
    if column is None:
        return None, np.argsort(stamps, kind="stable")
    ids = table.labels(column)
    if in_pairs and (references := table.find(REFERENCE)) is not None:
        ids = list(map(join_pair, ids, table.labels(references)))
    ranks = {name: rank for rank, name in enumerate(sorted(set(ids), key=lambda name: name or ""))}
    return np.array(ids, dtype=object), np.lexsort((np.array([ranks[i] for i in ids]), stamps))


def _covariances(table: Table, names: list[tuple[str, ...]]) -> Array | None:
    """A variance for each field, or the whole matrix where the file has `cov_` columns."""
    if not names or not any(map(is_noise, table.headings)):
        return None
    shared = _variance(table, ["variance"], ["sigma"])
    first = names[0][0]
    kind = next((kind for kind in KINDS if first in kind), (first,))
    variances = np.zeros((len(table), len(names)))
    for index, spellings in enumerate(names):
        own = _variance(table, [f"var_{s}" for s in spellings], [f"sigma_{s}" for s in spellings])
        if own is not None or (shared is not None and spellings[0] in kind):
            variances[:, index] = shared if own is None else own
    crossed = {
        (i, j): column
        for (i, a), (j, b) in combinations(enumerate(names), 2)
        if (column := _first(table, [f"cov_{a[0]}_{b[0]}", f"cov_{b[0]}_{a[0]}"])) is not None
    }
    if not crossed:
        return variances
    matrices = np.zeros((len(table), len(names), len(names)))
    matrices[:, range(len(names)), range(len(names))] = variances
    for (i, j), column in crossed.items():
        matrices[:, i, j] = matrices[:, j, i] = np.nan_to_num(table.numbers(column))
    return matrices.reshape(len(table), len(names) ** 2)


def _variance(table: Table, variances: list[str], sigmas: list[str]) -> Array | None:
    column = _first(table, variances)
    if column is not None:
        return table.numbers(column, power=2)
    column = _first(table, sigmas)
    with np.errstate(over="ignore"):
        return None if column is None else table.numbers(column) ** 2


def _first(table: Table, names: list[str]) -> int | None:
    return next((column for name in names if (column := table.find(name)) is not None), None)
