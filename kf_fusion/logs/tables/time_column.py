"""Chooses the column that times a table's rows, where loggers write several."""

import re
from collections.abc import Iterable

from kf_fusion.logs.tables import dates
from kf_fusion.logs.tables.headings import Heading
from kf_fusion.logs.tables.units import TIME_UNITS

SAMPLE_ROWS = 2000
#: Columns that are named after their unit alone.
_COUNTERS = ("millis", "milliseconds", "msec", "ms", "micros", "microseconds", "nanos")
_TIME_WORD = re.compile(
    r".*time(stamp)?|time(ms|us|ns)|stamp|date|utc|unix|epoch|elapsed|ts"
    r"|zeit|temps|tiempo|tempo|tijd|czas|время|时间|時間"
)
_NUMBER = re.compile(r"[+-]?\d[\d.,]*(?:[eE][+-]?\d+)?")


def may_be_time(heading: Heading) -> bool:
    """Whether a heading speaks of time, as `BaseDateTime` and `millis` do."""
    is_named = heading.name in ("t", *_COUNTERS)
    return is_named or any(map(_TIME_WORD.fullmatch, heading.words))


def choose_time_column(headings: list[Heading], rows: Iterable[list[str]]) -> tuple[int, Heading]:
    """The column `t`, or else the first of the finest clocks; and its heading as a time."""
    columns = [index for index, heading in enumerate(headings) if may_be_time(heading)]
    if len(columns) > 1:
        sample = [row for row in rows if len(row) > columns[-1]]
        cells = {index: [row[index].strip() for row in sample] for index in columns}
        columns.sort(
            key=lambda index: _merit(headings[index], cells[index], headings), reverse=True
        )
    heading = headings[columns[0]]
    units = (word for word in heading.words if word in TIME_UNITS)
    if heading.name != "t":
        heading = heading._replace(name="t", unit=heading.unit or next(units, None))
    return columns[0], heading


def _merit(heading: Heading, cells: list[str], headings: list[Heading]) -> tuple[int, ...]:
    names = {other.name for other in headings}
    cells = [cell for cell in cells if cell[:1].isdigit()]
    is_usual = heading.name == "t" or (heading.name in _COUNTERS and _counts_up(cells))
    return (
        heading.text == "t",
        heading.spelling == "t",
        _completeness(cells, has_date=any("date" in other.words for other in headings)),
        is_usual,
        # Whole seconds are fine enough beside their nanoseconds.
        0 if "nanosec" in names else len(set(cells)),
        heading.name == "t",
    )


def _completeness(cells: list[str], has_date: bool) -> int:
    """2 for a number or a full date, 1 for a time of day, and 0 for what is neither."""
    if not cells:
        return 0
    if dates.is_time_of_day(cells[0]):
        return 1 + has_date
    if dates.is_date(cells[0]):
        return 2 * (":" in cells[0] or "T" in cells[0])
    if not _NUMBER.fullmatch(cells[0]):
        return 0
    return 1 if dates.from_clock_digits(cells) or len(set(cells)) == 1 < len(cells) else 2


def _counts_up(cells: list[str]) -> bool:
    """Whether it is a clock of its own, and not the fraction of another's second."""
    counts = [float(cell) for cell in cells if cell.replace(".", "", 1).isdecimal()]
    return bool(counts) and counts == sorted(counts) and counts[-1] >= 1000
