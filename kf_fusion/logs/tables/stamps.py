"""A table's time column as integer nanoseconds, with no float in between to round them.

There is a message wherever its unit is in doubt.
"""

from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.errors import FusionError
from kf_fusion.fields import ACCELERATION, ANGULAR_VELOCITY
from kf_fusion.logs.tables import dates
from kf_fusion.logs.tables.table import Table
from kf_fusion.logs.tables.units import TIME_UNITS
from kf_fusion.measurement import NANOSECONDS

# Rows this many "seconds" apart are more likely that many milliseconds apart.
DOUBTFUL_STEP = 20
DOUBTFUL_WHOLE_STEP = 5
#: The same where the times are of the size of Unix times, and no IMU's.
DOUBTFUL_UNIX_STEP = 3600
#: The Unix seconds of the years 1995 to 2065. No multiple of 1000 of one is among them.
UNIX_TIMES = (8e8, 3e9)
_NAME_THE_UNIT = "Name the column t_ms, t_us or t_ns, or t_s if it is in seconds"
#: Stamps must fit in 64 bits, with room left to add offsets: about the year 2250.
STAMP_LIMIT = 8_800_000_000 * NANOSECONDS


class Times(NamedTuple):
    stamps: Array
    #: Whether they count from a midnight, with no date to say which.
    are_undated: bool = False


def read_stamps(table: Table) -> Array:
    """Integer nanoseconds for each row."""
    return read_times(table).stamps


def read_times(table: Table) -> Times:
    """The stamps, whether they are written as numbers, dates or times of day."""
    cells = table.key_cells()
    if not cells:
        return Times(np.empty(0, dtype=np.int64))
    heading, day = table.headings[table.key], _date_column(table)
    if dates.is_time_of_day(cells[0]) and day is not None:
        cells = [f"{d.strip()} {time}" for d, time in zip(table.cells(day), cells, strict=True)]
    elif dates.is_time_of_day(cells[0]):
        return _undated(table, table.parse(table.key, dates.time_of_day, cells))
    if dates.is_date(cells[0]):
        return Times(_in_range(table, _from_dates(table, cells), is_stated=True))
    if not heading.unit and (clock := dates.from_clock_digits(cells)):
        return _undated(table, clock)
    unit = _stated_unit(table) if heading.unit else _unix_unit(table, cells)
    stamps = table.keys_times(unit or NANOSECONDS) if table.find("nanosec") is None else None
    if stamps is None:
        stamps = _in_range(table, _from_numbers(table, unit or NANOSECONDS), bool(heading.unit))
    if not heading.unit:
        _question_the_unit(table, stamps, _doubtful_step(table, cells, is_unix=bool(unit)))
    return Times(stamps)


def _date_column(table: Table) -> int | None:
    """Of `UTC date` and `local date`, the one that is named like the time column."""
    own = set(table.headings[table.key].words)
    dated = [i for i, each in enumerate(table.headings) if i != table.key and "date" in each.words]
    return max(dated, key=lambda i: len(own.intersection(table.headings[i].words)), default=None)


def _undated(table: Table, times_of_day: list[int]) -> Times:
    return Times(np.array(dates.across_midnight(times_of_day), dtype=np.int64), are_undated=True)


def _in_range(table: Table, stamps: list[int], is_stated: bool) -> Array:
    if max(stamps) > STAMP_LIMIT or min(stamps) < -STAMP_LIMIT:
        row = next(row for row, stamp in enumerate(stamps) if abs(stamp) > STAMP_LIMIT)
        problem = f"is too large for seconds, and may be in milliseconds or less. {_NAME_THE_UNIT}"
        raise table.error(
            row, table.key, "is centuries from now. Correct it" if is_stated else problem
        )
    return np.array(stamps, dtype=np.int64)


def _stated_unit(table: Table) -> int:
    heading = table.headings[table.key]
    if heading.unit not in TIME_UNITS:
        raise FusionError(
            f"{table.path}: the unit of column '{heading.text}' is not known. Use s, ms, us or ns."
        )
    return TIME_UNITS[heading.unit]


def _unix_unit(table: Table, cells: Sequence[str]) -> int | None:
    """The nanoseconds in the unit that makes the middle row's time a Unix time, if one does."""
    try:
        middle = table.notation.number(cells[len(cells) // 2])
    except ValueError:
        return None
    units = (unit for unit in TIME_UNITS.values() if middle * unit >= UNIX_TIMES[0] * NANOSECONDS)
    return next((unit for unit in units if middle * unit < UNIX_TIMES[1] * NANOSECONDS), None)


def _from_numbers(table: Table, unit: int) -> list[int]:
    def read(cell: str, unit: int = unit) -> int:
        return stamp_from_number(table.notation.plain(cell), unit)

    stamps = table.parse(table.key, read)
    rest = table.find("nanosec")
    if rest is None or any(stamp % NANOSECONDS for stamp in stamps):
        return stamps
    parts = table.parse(rest, lambda cell: read(cell, 1))
    return [stamp + part for stamp, part in zip(stamps, parts, strict=True)]


def _from_dates(table: Table, cells: Sequence[str]) -> list[int]:
    found = table.parse(table.key, dates.stamp_from_date, dates.year_first(cells))
    if not all(zoned for _, zoned in found):
        table.warn("its dates name no time zone, and are taken as UTC.")
    return [stamp for stamp, _ in found]


def _doubtful_step(table: Table, cells: Sequence[str], is_unix: bool) -> int:
    """A count since boot can have the size of a Unix time, but then its steps give it away."""
    is_inertial = any(h.name in ACCELERATION + ANGULAR_VELOCITY for h in table.headings)
    if is_unix and not is_inertial:
        return DOUBTFUL_UNIX_STEP
    return DOUBTFUL_WHOLE_STEP if all(map(str.isdigit, cells)) else DOUBTFUL_STEP


def _question_the_unit(table: Table, stamps: Array, doubtful_step: int) -> None:
    steps = np.diff(np.unique(stamps) / NANOSECONDS)
    step = float(np.median(steps)) if len(steps) else 0.0
    if step < doubtful_step:
        return
    heading = table.headings[table.key].text
    doubt = f"rows are {step:g} apart in column '{heading}', which may be in milliseconds or less"
    if heading != "t":
        raise FusionError(f"{table.path}: {doubt}. {_NAME_THE_UNIT}.")
    table.warn(f"{doubt}; that was read as seconds. {_NAME_THE_UNIT}.")


def format_stamp(stamp: int) -> str:
    """Decimal seconds, exactly and without needless zeros."""
    seconds, fraction = divmod(abs(stamp), NANOSECONDS)
    return f"{'-' if stamp < 0 else ''}{seconds}.{f'{fraction:09d}'.rstrip('0') or '0'}"


def stamp_from_number(text: str, unit: int) -> int:
    """Decimal text, in units of `unit` nanoseconds. Raises ValueError with the cause."""
    whole, _, fraction = text.partition(".")
    digits = whole + fraction
    if digits.isdecimal() and len(digits) < 30 and unit == NANOSECONDS and len(fraction) <= 9:
        return int(whole + fraction.ljust(9, "0"))
    try:
        number = Decimal(text.replace("_", "?"))
    except InvalidOperation:
        number = Decimal("nan")
    if not number.is_finite() or number.adjusted() > 30:
        raise ValueError("is not a time. Give seconds, or a date such as 2024-03-01T12:00:00.25Z")
    return int((number * unit).to_integral_value())
