"""Finds a log's files, and reads its anchors and datum."""

import math
from pathlib import Path

from kf_fusion.errors import FusionError
from kf_fusion.logs.tables.headings import spell
from kf_fusion.logs.tables.table import Table, Warn

SIDE_FILES = ("anchors", "datum", "truth")
#: What replay writes, perhaps into the log's own folder.
RESULTS = ("estimate", "smoothed")
SUFFIXES = (".csv", ".tsv")
METADATA = "metadata.yaml"
BAG_SUFFIXES = (".mcap", ".db3", ".bag", ".mcap.zstd", ".db3.zstd", ".bag.active")


def tables_in(folder: Path) -> list[Path]:
    """The folder's CSV files, without the hidden and lock files that editors leave."""
    return sorted(
        path
        for path in (folder.iterdir() if folder.is_dir() else ())
        if path.suffix.lower() in SUFFIXES and path.name[0] not in ".~" and path.is_file()
    )


def find_table(folder: Path, name: str) -> Path | None:
    """The file `<name>.csv`, in any letter case."""
    tables = tables_in(folder)
    matches = [path for path in tables if path.name == f"{name}.csv"]
    matches = matches or [path for path in tables if spell(path.stem) == spell(name)]
    if len(matches) > 1:
        names = " and ".join(path.name for path in matches)
        raise FusionError(f"{folder}: {names} could both be '{name}'. Keep one.")
    return matches[0] if matches else None


def read_anchors(path: Path, warn: Warn) -> dict[str, list[float]]:
    """Each anchor's x, y and, where given, z."""
    table = Table(path, warn, key="id", example="id,x,y")
    axes = [_required(table, axis) for axis in "xy"]
    height = table.find("z")
    if height is not None:
        axes.append(table.numbers(height).tolist())
    anchors: dict[str, list[float]] = {}
    for row, (name, *position) in enumerate(zip(table.labels(table.key), *axes, strict=True)):
        position = [value for value in position if math.isfinite(value)]
        if anchors.setdefault(name, position) != position:
            raise table.error(row, table.key, "is listed twice, in two places. Keep one")
    return anchors


def read_datum(path: Path, warn: Warn) -> dict[str, float]:
    """The latitude, the longitude and, where given, the altitude of the map's origin."""
    table = Table(path, warn, key="latitude", example="latitude,longitude,altitude")
    if len(table) != 1:
        raise FusionError(f"{path} has {len(table)} rows with a latitude. Give exactly one.")
    datum = {name: _required(table, name)[0] for name in ("latitude", "longitude")}
    column = table.find("altitude")
    if column is not None and math.isfinite(altitude := float(table.numbers(column)[0])):
        datum["altitude"] = altitude
    return datum


def _required(table: Table, name: str) -> list[float]:
    column = table.key if table.headings[table.key].name == name else table.find(name)
    if column is None:
        raise FusionError(f"{table.path} has no column '{name}'. Add it.")
    values: list[float] = table.numbers(column).tolist()
    for row, value in enumerate(values):
        if not math.isfinite(value):
            raise table.error(row, column, "is not a finite number. Fill it in")
    return values


def bag_files_in(folder: Path) -> list[Path]:
    """The files of a folder that are named like a bag's."""
    paths = (path for path in folder.iterdir() if path.name.lower().endswith(BAG_SUFFIXES))
    return sorted(path for path in paths if path.is_file() and not path.name.startswith("."))
