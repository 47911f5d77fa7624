"""Notices a table that follows several vehicles, which must never be fused as one."""

import re
from collections.abc import Collection
from pathlib import Path

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.errors import FusionError
from kf_fusion.logs.tables.stamps import read_stamps
from kf_fusion.logs.tables.table import Table
from kf_fusion.logs.tables.units import quantity_of

#: Joins a log's path and the id of the body to read from it.
BODY_MARK = "@"
_BODY_COLUMN = re.compile(
    r"mmsi|icao(24)?|individuallocalidentifier"
    r"|(vessel|ship|boat|aircraft|drone|vehicle|car|taxi|robot|agent|body|animal)(id|name|no)?"
)
#: Rows are of several bodies if the path through all of them is this much longer than those
#: through each id's own, the id changes at this share of them, and each comes up this often.
LONGER, INTERLEAVED, TURNS = 3.0, 0.05, 2
_FRACTION = re.compile(r"\s*-?\d+[.,]0*[1-9]\d*\s*")
_SAMPLE_ROWS, _LISTED_IDS = 20_000, 20


def one_body(table: Table, chosen: str | None) -> Table:
    """The rows of the chosen body. A table of several is refused if none is chosen."""
    named = (i for i, h in enumerate(table.headings) if _BODY_COLUMN.fullmatch("".join(h.words)))
    column = next(named, None)
    column = _separating_column(table) if column is None else column
    if column is None:
        return table
    labels = table.labels(column)
    place = f"column '{table.headings[column].text}'"
    require_choice(table.path, place, sorted(set(filter(None, labels))), chosen)
    if chosen is None:
        return table
    return table.view(rows=(row for row, label in enumerate(labels) if label == chosen))


def require_choice(path: Path, place: str, ids: Collection[str], chosen: str | None) -> None:
    """Refuse a file with several ids of which none is chosen, or with none that is."""
    if chosen in ids or len(ids) < (2 if chosen is None else 1):
        return
    first, *_ = listed = list(ids)[:_LISTED_IDS]
    listing = ", ".join(listed) + (", ..." if len(ids) > len(listed) else "")
    problem = f"holds {len(ids)} bodies" if chosen is None else f"has no body '{chosen}'"
    raise FusionError(
        f"{path} {problem} in {place}: {listing}. To choose one, add its id to the log's name, "
        f"as in '{path}{BODY_MARK}{first}'."
    )


def _separating_column(table: Table) -> int | None:
    """The column, whatever its name, that parts a track which leaps to and fro into calm ones."""
    axes = _position_columns(table)
    others = [
        index
        for index, heading in enumerate(table.headings)
        if index not in (table.key, *axes) and not quantity_of(heading.name)
        if heading.name and not heading.name.startswith(("sigma", "var", "cov", "status"))
    ]
    if not (axes and others):
        return None
    candidates = [i for i in others if _could_be_ids(table, i)]
    if not candidates:
        return None
    sample = table.view(rows=np.argsort(read_stamps(table), kind="stable")[:_SAMPLE_ROWS].tolist())
    places = np.column_stack([sample.numbers(axis) for axis in axes])
    known = (np.abs(places) < 1e12).all(axis=1) & places.any(axis=1)
    places = places[known]
    best, shortest = None, _steps(places).sum() / LONGER
    for column in candidates:
        ids = np.unique(np.array(sample.cells(column), dtype=object), return_inverse=True)[1][known]
        order = np.argsort(ids, kind="stable")
        is_own = np.diff(ids[order]) == 0
        turns = 1 + np.count_nonzero(np.diff(ids))
        if is_own.any() and turns >= max(INTERLEAVED * len(ids), TURNS * len(set(ids.tolist()))):
            length = _steps(places[order])[is_own].mean() * len(places)
            best, shortest = (column, length) if length < shortest else (best, shortest)
    return best


def _could_be_ids(table: Table, column: int) -> bool:
    """Whether its cells repeat, and are no measured numbers."""
    cells = set(table.cells(column))
    return 1 < len(cells) <= len(table) / TURNS and not any(map(_FRACTION.fullmatch, cells))


def _position_columns(table: Table) -> list[int]:
    for names in (("latitude", "longitude"), ("x", "y")):
        columns = [i for name in names for i, h in enumerate(table.headings) if h.name == name]
        if len(columns) == 2:
            return columns
    return []


def _steps(places: Array) -> Array:
    return np.asarray(np.linalg.norm(np.diff(places, axis=0), axis=1))
