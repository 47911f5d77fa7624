"""A table whose columns a sensor's `paths` name."""

import math
from functools import partial

from kf_fusion.arrays import Array
from kf_fusion.errors import ConfigError
from kf_fusion.logs.formats.base import LogFile, Part
from kf_fusion.logs.formats.table import open_table
from kf_fusion.logs.readings import Readings
from kf_fusion.logs.sensor_file import Request, read_readings
from kf_fusion.logs.tables.bodies import one_body
from kf_fusion.logs.tables.headings import Heading, read_heading, spell
from kf_fusion.logs.tables.layout import NoHeader, table_text
from kf_fusion.logs.tables.table import Table
from kf_fusion.logs.tables.units import TIME_UNITS
from kf_fusion.logs.tables.vocabulary import interpret
from kf_fusion.measurement import NANOSECONDS
from kf_fusion.messages.by_paths import select
from kf_fusion.messages.lookup import unknown_path
from kf_fusion.pairs import REFERENCE
from kf_fusion.sensors.base.paths import ID, STAMP, Path, Paths

_HIDDEN = Heading("", "", "", None)


def part_by_paths(file: LogFile, paths: Paths) -> Part:
    """The one sensor that the paths describe. Fields without a path go by their usual names."""
    return Part("", tuple(paths.named), partial(_read, file, paths))


def _read(file: LogFile, paths: Paths, request: Request) -> Readings:
    table = _timed(file, paths.named.get(STAMP))
    for condition in paths.conditions:
        cells = table.cells(_column(table, condition.path))
        table = table.view(
            rows=[i for i, cell in enumerate(cells) if condition.holds(cell.strip())]
        )
    labels = {n: _column(table, path) for n, path in paths.named.items() if n in (ID, REFERENCE)}
    numeric = {n: path for n, path in paths.named.items() if n not in (ID, REFERENCE, STAMP)}
    numbers = {path.text: _numbers(table, path, name) for name, path in numeric.items()}
    columns = select(Paths(numeric), numbers.__getitem__, {})
    taken = {_column(table, path) for path in numeric.values()} - {table.key}
    headings = [
        _HIDDEN if i in taken or heading.name in (*columns, *labels) else heading
        for i, heading in enumerate(interpret(table.headings, file.path.stem))
    ]
    for name, column in labels.items():
        headings[column] = Heading(name, name, name, None)
    table = table.view(headings)
    if columns and len(table):
        table = table.extended(columns, "-")
    readings = read_readings(table if request.takes_scans else one_body(table, file.body), request)
    return readings.holding(readings.fields)


def _timed(file: LogFile, stamp: Path | None) -> Table:
    """The table, with the column that `stamp` names as its time."""
    try:
        table = open_table(file)
    except NoHeader:
        if stamp is None:
            raise
        key, text = read_heading(stamp.text).name, table_text(file.path, file.read(-1))
        table = Table(file.path, file.warn, key, f"{stamp.text},x,y", text=text)
    if stamp is None:
        return table
    column, headings = _column(table, stamp), list(table.headings)
    units = (u for u, size in TIME_UNITS.items() if math.isclose(size, stamp.scale * NANOSECONDS))
    unit = headings[column].unit if stamp.scale == 1.0 else next(units, "")
    if unit == "":
        raise ConfigError(f"{stamp.key}: a table's time takes the factor 1e-3, 1e-6 or 1e-9.")
    headings[column] = headings[column]._replace(name="t", unit=unit)
    return table.view(headings, table.rows_with([column]), key=column)


def _column(table: Table, path: Path) -> int:
    """By the heading as it is written, or else without its unit and its letter case."""
    texts = [heading.text for heading in table.headings]
    for names, wanted in (
        (texts, path.text),
        ([h.spelling for h in table.headings], spell(path.text)),
    ):
        if wanted in names:
            return names.index(wanted)
    raise unknown_path(path, f"{table.path} has no column '{path.text}'", texts)


def _numbers(table: Table, path: Path, name: str) -> Array:
    """In the unit that the heading states, unless the path has a factor of its own."""
    column, headings = _column(table, path), list(table.headings)
    kind, _, field = name.partition("_") if name.startswith(("sigma_", "var_")) else ("", "", name)
    unit = headings[column].unit if abs(path.scale) == 1.0 else None
    headings[column] = headings[column]._replace(name=name, unit=unit)
    return table.view(headings).numbers(column, 2 if kind == "var" else 1, field)
