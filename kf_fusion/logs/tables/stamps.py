"""A table's time column as integer nanoseconds, with no float in between to round them.

There is a message wherever its unit is in doubt.
"""

import re
from datetime import datetime, timedelta
from decimal import Decimal, InvalidOperation

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.errors import FusionError
from kf_fusion.logs.tables.headings import TIME_UNITS
from kf_fusion.logs.tables.table import Table
from kf_fusion.measurement import NANOSECONDS

# Rows this many "seconds" apart are more likely that many milliseconds apart.
DOUBTFUL_STEP = 20
DOUBTFUL_WHOLE_STEP = 5
_NAME_THE_UNIT = "Name the column t_ms, t_us or t_ns, or t_s if it is in seconds"
#: Stamps must fit in 64 bits, with room left to add offsets: about the year 2250.
STAMP_LIMIT = 8_800_000_000 * NANOSECONDS
_EPOCH = datetime(1970, 1, 1)
_ISO = re.compile(
    r"(\d{4})[-/.]?(\d\d)[-/.]?(\d\d)(?:T|\s+|_)(\d\d?):?(\d\d)(?::?(\d\d)(?:[.,](\d+))?)?"
    r"\s*(Z|UTC|GMT)?(?:([+-])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)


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


def is_date(text: str) -> bool:
    """Whether the text is meant as a date or a time of day, not as a number."""
    return ":" in text or "/" in text or "T" in text[8:9]


def stamp_from_date(text: str) -> tuple[int, bool]:
    """An ISO 8601 date's stamp, and whether it names its time zone; UTC if it does not."""
    parts = _ISO.fullmatch(text)
    if not parts:
        raise ValueError(
            "does not say which day it is, or in which order day and month stand. "
            "Give seconds, or a date with the year first, such as 2024-03-01T12:00:00.25Z"
        )
    year, month, day, hour, minute, second = (int(part or 0) for part in parts.groups()[:6])
    fraction, zone, sign, zone_hours, zone_minutes = parts.groups("")[6:]
    try:
        elapsed = datetime(year, month, day, hour, minute, second) - _EPOCH
    except ValueError as error:
        raise ValueError(f"is not a date ({error}). Correct it") from None
    if sign:
        offset = timedelta(hours=int(zone_hours), minutes=int(zone_minutes or 0))
        elapsed -= offset if sign == "+" else -offset
    seconds = elapsed // timedelta(seconds=1)
    return seconds * NANOSECONDS + int(fraction[:9].ljust(9, "0")), bool(zone or sign)
