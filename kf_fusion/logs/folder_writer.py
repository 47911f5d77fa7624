"""Writes measurements as a log folder that reads back to the same numbers."""

import csv
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from kf_fusion.errors import FusionError
from kf_fusion.files.atomic import staged_folder
from kf_fusion.logs.sensor_file import AS_METRES
from kf_fusion.logs.side_files import SIDE_FILES
from kf_fusion.logs.tables.stamps import format_stamp
from kf_fusion.measurement import Measurement, Outcome
from kf_fusion.pairs import RANGE_DIFFERENCE, REFERENCE, split_pair

#: Stamps in nanoseconds, the names of the states, and a row of them for each stamp.
Truth = tuple[Iterable[int], Sequence[str], Iterable[Sequence[float]]]
Row = dict[str, Any]
CONFIG = "config.yaml"


def write_folder(
    path: Path,
    measurements: Iterable[Measurement],
    truth: Truth | None = None,
    texts: Mapping[str, str] | None = None,
) -> None:
    """Write all of the folder or none. Each measurement must name its fields."""
    tables: dict[str, list[Row]] = defaultdict(list)
    for measurement in measurements:
        tables[measurement.sensor].extend(_rows(measurement))
    with staged_folder(path, precious=[CONFIG]) as scratch:
        for sensor, rows in tables.items():
            if sensor in SIDE_FILES or Path(sensor).name != sensor:
                raise FusionError(f"'{sensor}' cannot name a sensor's file. Rename the sensor.")
            _write_table(scratch / f"{sensor}.csv", rows)
        write_side_files(scratch, truth, texts)


def write_side_files(folder: Path, truth: Truth | None, texts: Mapping[str, str] | None) -> None:
    if truth is not None:
        stamps, names, states = truth
        rows = [
            {"t": format_stamp(int(stamp)), **_cells(names, state)}
            for stamp, state in zip(stamps, states, strict=True)
        ]
        _write_table(folder / "truth.csv", rows)
    for name, text in (texts or {}).items():
        (folder / name).write_text(text, encoding="utf-8")


def as_text_cell(name: str) -> str:
    """A name that a spreadsheet will show, and not run as a formula."""
    return f"'{name}" if name.lstrip()[:1] in ("=", "+", "-", "@") else name


def _rows(measurement: Measurement) -> Iterator[Row]:
    names = measurement.fields
    assert names
    start: Row = {"t": format_stamp(measurement.stamp)}
    if measurement.id is not None and RANGE_DIFFERENCE in names:
        start["id"], start[REFERENCE] = map(as_text_cell, split_pair(measurement.id))
    elif measurement.id is not None:
        start["id"] = as_text_cell(measurement.id)
    if measurement.fault is Outcome.NO_FIX:
        start["status"] = -1
    noise = _noise(measurement, [AS_METRES.get(name, name) for name in names])
    usable = measurement.fault is None and np.size(measurement.values)
    for values in np.atleast_2d(measurement.values) if usable else [[math.nan] * len(names)]:
        yield start | _cells(names, values) | noise


def _cells(names: Sequence[str], values: Iterable[float]) -> Row:
    return {
        name: "" if math.isnan(value) else repr(float(value))
        for name, value in zip(names, values, strict=True)
    }


def _noise(measurement: Measurement, names: list[str]) -> Row:
    matrix = measurement.covariance_matrix(len(names))
    cells = {f"var_{name}": matrix[i, i] for i, name in enumerate(names)}
    for (i, first), (j, second) in combinations(enumerate(names), 2):
        cells[f"cov_{first}_{second}"] = matrix[i, j]
    return {name: repr(float(value)) for name, value in cells.items() if value}


def _write_table(path: Path, rows: list[Row]) -> None:
    columns = list(dict.fromkeys(name for row in rows for name in row)) or ["t"]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(as_text_cell, columns))
        writer.writerows([row.get(name, "") for name in columns] for row in rows)
