"""Times as text and as integer nanoseconds, with no float in between to round them."""

import re
from datetime import datetime, timedelta
from decimal import Decimal, InvalidOperation

from kf_fusion.measurement import NANOSECONDS

#: Stamps must fit in 64 bits, with room left to add offsets: about the year 2250.
STAMP_LIMIT = 8_800_000_000 * NANOSECONDS
_EPOCH = datetime(1970, 1, 1)
_ISO = re.compile(
    r"(\d{4})[-/.]?(\d\d)[-/.]?(\d\d)(?:T|\s+|_)(\d\d?):?(\d\d)(?::?(\d\d)(?:[.,](\d+))?)?"
    r"\s*(Z|UTC|GMT)?(?:([+-])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)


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
