"""A table's columns as one sensor's readings."""

import re
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.fields import ACCELERATION, ANGLES, ANGULAR_VELOCITY, GEODETIC, POSITION, VELOCITY
from kf_fusion.logs.readings import Readings
from kf_fusion.logs.tables.coordinates import HEMISPHERES, read_degrees
from kf_fusion.logs.tables.headings import Heading
from kf_fusion.logs.tables.stamps import read_times
from kf_fusion.logs.tables.table import Table, converts_already
from kf_fusion.logs.tables.unstated_units import unit_by_size
from kf_fusion.pairs import RANGE_DIFFERENCE, REFERENCE, join_pair

#: The axes that stand in the places of a fix's fields, as in its east-north-up covariance.
AS_METRES = dict(zip(GEODETIC, POSITION, strict=True))
#: A fix's noise is in metres east, north and up, so its columns may go by either name.
GEODETIC_NOISE = (("x", "longitude"), ("y", "latitude"), ("z", "altitude"))
#: A lone `variance` column applies to the first field, and to those of the same kind.
KINDS = (POSITION + GEODETIC, ANGLES, VELOCITY, ANGULAR_VELOCITY, ACCELERATION)
_NOISE = ("variance", "sigma", "var", "cov")
_NO_FIX = re.compile(r"-[12](\.0*)?|no[ _]fix|v", re.IGNORECASE)


class Request(NamedTuple):
    """What a sensor wants of a file."""

    fields: Sequence[str]
    #: The sensor's `unit_scale`, by field.
    scales: Mapping[str, float] = {}
    #: Whether the fields are the user's own, so that their names imply no unit.
    is_custom: bool = False
    takes_scans: bool = False


def data_columns(table: Table) -> list[str]:
    """The names of the columns that could be fields: all but time, id, status and noise."""
    names = (h.name for i, h in enumerate(table.headings) if i != table.key and not is_noise(h))
    others: tuple[str, ...] = ("", "t", "date", "nanosec", "id", "status")
    if table.find(RANGE_DIFFERENCE) is not None:
        others += (REFERENCE,)
    return [name for name in dict.fromkeys(names) if name not in others]


def is_noise(heading: Heading) -> bool:
    return heading.name.partition("_")[0] in _NOISE


def read_readings(table: Table, request: Request) -> Readings:
    """Read those of the wanted fields that the table has."""
    columns = {name: i for name in request.fields if (i := table.find(name)) is not None}
    forms = [name for name in columns if name in ("x", "latitude")]
    geodetic = forms[:1] == ["latitude"] and "longitude" in columns
    if len(forms) > 1:  # a position in both metres and degrees: the one wanted first counts
        unused = POSITION if geodetic else GEODETIC
        columns = {name: column for name, column in columns.items() if name not in unused}
    fields = tuple(dict.fromkeys((*GEODETIC, *columns) if geodetic else columns))
    stamps, are_undated = read_times(table)
    values = np.full((len(table), len(fields)), np.nan)
    for name, column in columns.items():
        values[:, fields.index(name)] = _numbers(table, column, name, request)
    noise_names = [*GEODETIC_NOISE[: 3 * geodetic], *((name,) for name in fields[3 * geodetic :])]
    covariances = _covariances(table, noise_names, request)
    ids, order = _ids_and_order(table, stamps, RANGE_DIFFERENCE in fields)
    status = table.find("status") if geodetic else None
    no_fix = None if status is None else np.array(list(map(_no_fix, table.cells(status))), bool)
    readings = Readings(fields, stamps, values, covariances, ids, no_fix, are_undated)
    return readings.take(order) if (order[1:] < order[:-1]).any() else readings


def _numbers(table: Table, column: int, field: str, request: Request, power: int = 1) -> Array:
    """A field's values or its noise, in SI units."""
    if request.is_custom:
        return table.numbers(column, power)
    if field in HEMISPHERES:
        return read_degrees(table, column, field)
    own_scale = request.scales.get(field)
    numbers = table.numbers(column, power, field, own_scale)
    if table.headings[column].unit or not (shown := unit_by_size(table, field)):
        return numbers
    if converts_already(own_scale, shown.factor):
        return numbers
    table.warn(f"no unit is stated for the {shown.subject}. By size it is taken for {shown.name}.")
    return np.asarray(numbers * shown.factor**power)


def _no_fix(status: str) -> bool:
    return bool(_NO_FIX.fullmatch(status.strip()))


def _ids_and_order(table: Table, stamps: Array, in_pairs: bool) -> tuple[Array | None, Array]:
    column = table.find("id")
    if column is None:
        return None, np.argsort(stamps, kind="stable")
    ids = table.labels(column)
    if in_pairs and (references := table.find(REFERENCE)) is not None:
        ids = list(map(join_pair, ids, table.labels(references)))
    ranks = {name: rank for rank, name in enumerate(sorted(set(ids), key=lambda name: name or ""))}
    return np.array(ids, dtype=object), np.lexsort((np.array([ranks[i] for i in ids]), stamps))


def _covariances(table: Table, names: list[tuple[str, ...]], request: Request) -> Array | None:
    """A variance for each field, or the whole matrix where the file has `cov_` columns."""
    if not names or not any(map(is_noise, table.headings)):
        return None
    first = names[0][0]
    kind = next((kind for kind in KINDS if first in kind), (first,))
    variances = np.zeros((len(table), len(names)))
    for index, spellings in enumerate(names):
        field = spellings[0]
        choices = [
            *(f"{prefix}_{spelling}" for prefix in ("var", "sigma") for spelling in spellings),
            *(("variance", "sigma") if field in kind else ()),
            *(("sigma_horizontal",) if field in POSITION[:2] else ()),
        ]
        if (column := _first(table, choices)) is not None:
            variances[:, index] = _variance(table, column, field, request)
    crossed = {
        (i, j): column
        for (i, a), (j, b) in combinations(enumerate(names), 2)
        if (column := _first(table, [f"cov_{a[0]}_{b[0]}", f"cov_{b[0]}_{a[0]}"])) is not None
    }
    terms = {pair: np.nan_to_num(table.numbers(column)) for pair, column in crossed.items()}
    if not any(term.any() for term in terms.values()):
        return variances
    matrices = np.zeros((len(table), len(names), len(names)))
    matrices[:, range(len(names)), range(len(names))] = variances
    for (i, j), term in terms.items():
        matrices[:, i, j] = matrices[:, j, i] = term
    return matrices.reshape(len(table), len(names) ** 2)


def _variance(table: Table, column: int, field: str, request: Request) -> Array:
    if table.headings[column].name.startswith("var"):
        return _numbers(table, column, field, request, power=2)
    with np.errstate(over="ignore"):
        # Phones write -1 for an accuracy that they do not know.
        return np.asarray(_numbers(table, column, field, request).clip(min=0.0) ** 2)


def _first(table: Table, names: list[str]) -> int | None:
    return next((column for name in names if (column := table.find(name)) is not None), None)
