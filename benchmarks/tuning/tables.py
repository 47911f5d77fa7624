"""The CSV files of a log folder, read without the package's own reader."""

import csv
from pathlib import Path

import numpy as np

from kf_fusion.arrays import Array

Table = dict[str, Array]
SIDE_FILES = ("anchors", "datum", "truth")
TEXT_COLUMNS = ("id", "reference")


def read_table(path: Path) -> Table:
    """The columns by name. An empty cell is NaN."""
    with path.open(newline="") as file:
        names, *rows = csv.reader(file)
    return {
        name: np.array(cells if name in TEXT_COLUMNS else [float(cell or "nan") for cell in cells])
        for name, cells in zip(names, zip(*rows, strict=True), strict=True)
    }


def read_folder(folder: Path) -> dict[str, Table]:
    """Every table, by its file's stem."""
    return {path.stem: read_table(path) for path in sorted(folder.glob("*.csv"))}


def write_table(path: Path, table: Table) -> None:
    """Write every digit, so that a copy gives the same estimates."""
    with path.open("w", newline="") as file:
        rows = zip(*(column.tolist() for column in table.values()), strict=True)
        csv.writer(file).writerows([list(table), *rows])


def select(table: Table, rows: Array) -> Table:
    """The rows that a mask or an array of indices picks."""
    return {name: column[rows] for name, column in table.items()}


def sensors(tables: dict[str, Table]) -> dict[str, Table]:
    """Those of the tables that hold measurements."""
    return {name: table for name, table in tables.items() if name not in SIDE_FILES}
