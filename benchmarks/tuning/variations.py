"""A log with each sensor left out, with each thinned, and each of its halves."""

from collections.abc import Iterator

import numpy as np

from benchmarks.tuning.tables import Table, select, sensors

LOCATING_FIELDS = {"latitude", "x", "range", "range_difference"}
#: A thinned sensor keeps one reading in this many.
THINNING = 4


def names(columns: dict[str, list[str]]) -> Iterator[str]:
    """The variations of a log whose sensors have these columns."""
    locating = {name for name, fields in columns.items() if LOCATING_FIELDS.intersection(fields)}
    yield from (f"without:{name}" for name in columns if locating - {name})
    yield from (f"thinned:{name}" for name in columns)
    yield from ("half:first", "half:second")


def vary(tables: dict[str, Table], variation: str) -> dict[str, Table]:
    """The changed tables. The truth is cut to the span that still has measurements."""
    (how, what), tables = variation.split(":"), dict(tables)
    if how == "without":
        del tables[what]
    elif how == "thinned":
        tables[what] = _thinned(tables[what])
    else:
        # The truth's middle, so that a log scored only in outages has some in each half.
        middle = np.median(tables["truth"]["t"])
        for name, table in sensors(tables).items():
            tables[name] = select(table, (table["t"] < middle) == (what == "first"))
    stamps = np.concatenate([table["t"] for table in sensors(tables).values()])
    times = tables["truth"]["t"]
    tables["truth"] = select(tables["truth"], (times >= stamps.min()) & (times <= stamps.max()))
    return tables


def _thinned(table: Table) -> Table:
    """Thin by stamp where rows come in scans, else by id, so that no anchor is lost."""
    stamps, order = np.unique(table["t"], return_inverse=True)
    if "id" in table and len(stamps) > len(order) / 2:
        for name in np.unique(table["id"]):
            own = table["id"] == name
            order[own] = np.arange(own.sum())
    return select(table, order % THINNING == 0)
