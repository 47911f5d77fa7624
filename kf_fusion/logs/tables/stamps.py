"""A table's time column as stamps, with a message wherever its unit is in doubt."""

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.errors import FusionError
from kf_fusion.logs.tables.headings import TIME_UNITS
from kf_fusion.logs.tables.table import Table
from kf_fusion.logs.tables.times import STAMP_LIMIT, is_date, stamp_from_date, stamp_from_number
from kf_fusion.measurement import NANOSECONDS

# Rows this many "seconds" apart are more likely that many milliseconds apart.
DOUBTFUL_STEP = 20
DOUBTFUL_WHOLE_STEP = 5
_NAME_THE_UNIT = "Name the column t_ms, t_us or t_ns, or t_s if it is in seconds"


def read_stamps(table: Table) -> Array:
    """Integer nanoseconds for each row."""
    cells = [cell.strip() for cell in table.cells(table.key)]
    if not cells:
        return np.empty(0, dtype=np.int64)
    dated = is_date(cells[0])
    stamps = _from_dates(table, cells) if dated else _from_numbers(table)
    if max(stamps) > STAMP_LIMIT or min(stamps) < -STAMP_LIMIT:
        row = next(row for row, stamp in enumerate(stamps) if abs(stamp) > STAMP_LIMIT)
        problem = f"is too large for seconds, and may be in milliseconds or less. {_NAME_THE_UNIT}"
        stated = dated or table.headings[table.key].unit
        raise table.error(
            row, table.key, "is centuries from now. Correct it" if stated else problem
        )
    result = np.array(stamps, dtype=np.int64)
    if not dated and not table.headings[table.key].unit:
        _question_the_unit(table, result, whole=all(cell.isdigit() for cell in cells))
    return result


def _from_numbers(table: Table) -> list[int]:
    heading = table.headings[table.key]
    unit = TIME_UNITS.get(heading.unit or "s")
    if unit is None:
        raise FusionError(
            f"{table.path}: the unit of column '{heading.text}' is not known. Use s, ms, us or ns."
        )

    def read(cell: str, unit: int = unit) -> int:
        return stamp_from_number(table.notation.plain(cell), unit)

    stamps = table.parse(table.key, read)
    rest = table.find("nanosec")
    if rest is None or any(stamp % NANOSECONDS for stamp in stamps):
        return stamps
    parts = table.parse(rest, lambda cell: read(cell, 1))
    return [stamp + part for stamp, part in zip(stamps, parts, strict=True)]


def _from_dates(table: Table, cells: list[str]) -> list[int]:
    day = table.find("date")
    if day is not None and ":" in cells[0][:3]:
        cells = [f"{d.strip()} {time}" for d, time in zip(table.cells(day), cells, strict=True)]
    dates = table.parse(table.key, stamp_from_date, cells)
    if not all(zoned for _, zoned in dates):
        table.warn("its dates name no time zone, and are taken as UTC.")
    return [stamp for stamp, _ in dates]


def _question_the_unit(table: Table, stamps: Array, whole: bool) -> None:
    steps = np.diff(np.unique(stamps) / NANOSECONDS)
    step = float(np.median(steps)) if len(steps) else 0.0
    if step < (DOUBTFUL_WHOLE_STEP if whole else DOUBTFUL_STEP):
        return
    heading = table.headings[table.key].text
    doubt = f"rows are {step:g} apart in column '{heading}', which may be in milliseconds"
    if heading != "t":
        raise FusionError(f"{table.path}: {doubt}. {_NAME_THE_UNIT}.")
    table.warn(f"{doubt}; it was read as seconds. {_NAME_THE_UNIT}.")
