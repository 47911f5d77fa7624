"""Dates and times of day as nanoseconds. What cannot be read raises ValueError with the cause."""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from statistics import median

from kf_fusion.measurement import NANOSECONDS

DAY = 86_400 * NANOSECONDS
_EPOCH = datetime(1970, 1, 1)
_ISO = re.compile(
    r"(\d{4})[-/.]?(\d\d)[-/.]?(\d\d)(?:T|\s+|_)(\d\d?):?(\d\d)(?::?(\d\d)(?:[.,:](\d+))?)?"
    r"\s*([AP]M)?\s*(Z|UTC|GMT)?(?:([+-])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}),?(\s.*)")
_CLOCK_DIGITS = {
    scale: re.compile(rf"([01]?\d|2[0-3])([0-5]\d)([0-5]\d){fraction}")
    for scale, fraction in (("seconds", r"(?:\.(\d*))?"), ("milliseconds", r"(\d{3})"))
}


def is_date(text: str) -> bool:
    """Whether the text is meant as a date or a time of day, not as a number."""
    return ":" in text or "/" in text or "T" in text[8:9]


def is_time_of_day(text: str) -> bool:
    """Whether the text begins with the hour."""
    return ":" in text[:3]


def stamp_of(moment: datetime) -> int:
    """A moment's stamp; in UTC if it names no time zone."""
    elapsed = moment.replace(tzinfo=None) - _EPOCH - (moment.utcoffset() or timedelta())
    return elapsed // timedelta(microseconds=1) * 1000


def stamp_from_date(text: str) -> tuple[int, bool]:
    """An ISO 8601 date's stamp, and whether it names its time zone; UTC if it does not."""
    parts = _ISO.fullmatch(text)
    if not parts:
        raise ValueError(
            "does not say which day it is, or in which order day and month stand. "
            "Give seconds, or a date with the year first, such as 2024-03-01T12:00:00.25Z"
        )
    year, month, day, hour, minute, second = (int(part or 0) for part in parts.groups()[:6])
    fraction, half, zone, sign, zone_hours, zone_minutes = parts.groups("")[6:]
    if half:
        hour = hour % 12 + 12 * (half.upper() == "PM")
    try:
        stamp = stamp_of(datetime(year, month, day, hour, minute, second))
    except ValueError as error:
        raise ValueError(f"is not a date ({error}). Correct it") from None
    if sign:
        stamp -= int(f"{sign}60") * (60 * int(zone_hours) + int(zone_minutes or 0)) * NANOSECONDS
    return stamp + _fraction(fraction), bool(zone or sign)


def year_first(cells: Sequence[str]) -> Sequence[str]:
    """Dates that end in the year, turned round if dots or a day above 12 show their order."""
    matches = [_YEAR_LAST.fullmatch(cell) for cell in cells] if _YEAR_LAST.match(cells[0]) else []
    found = [match for match in matches if match]
    day_is_first = any(match[2] == "." or int(match[1]) > 12 for match in found)
    if day_is_first == any(int(match[3]) > 12 for match in found):
        return cells
    day, month = (1, 3) if day_is_first else (3, 1)
    return [
        f"{match[4]}-{match[month]:0>2}-{match[day]:0>2}{match[5]}" if match else cell
        for match, cell in zip(matches, cells, strict=True)
    ]


def time_of_day(text: str) -> int:
    """`12:00:00.25` as the time since midnight."""
    if text.count(":") < 2 and re.search(r"[.,]", text):
        raise ValueError("has no hour. Give hours, minutes and seconds, or seconds alone")
    return stamp_from_date(f"1970-01-01 {text}")[0] % DAY


def from_clock_digits(cells: Sequence[str]) -> list[int] | None:
    """The times since midnight, if the cells are HHMMSS.ss or HHMMSSmmm.

    They are if they pass a full minute, and go straight from 59 to 00 there.
    """
    for pattern in _CLOCK_DIGITS.values():
        minutes, times = [], []
        for match in map(pattern.fullmatch, cells):
            if not match:
                break
            minutes.append(60 * int(match[1]) + int(match[2]))
            times.append((60 * minutes[-1] + int(match[3])) * NANOSECONDS + _fraction(match[4]))
        else:
            steps: dict[bool, list[int]] = {True: [], False: []}
            for (minute, time), (next_minute, later) in pairwise(zip(minutes, times, strict=True)):
                if later != time:
                    steps[minute != next_minute].append((later - time) % DAY)
            if all(steps.values()) and median(steps[True]) < 2 * median(steps[False]):
                return times
    return None


def nearest_day(time_of_day: int, stamp: int) -> int:
    """The stamp nearest to the given one that has this time of day."""
    return time_of_day + (stamp - time_of_day + DAY // 2) // DAY * DAY


def across_midnight(times_of_day: Iterable[int]) -> list[int]:
    """Times of day that follow one another, counted from the first one's midnight."""
    stamps: list[int] = []
    for time in times_of_day:
        stamps.append(nearest_day(time, stamps[-1] if stamps else time))
    return stamps


def _fraction(digits: str | None) -> int:
    return int((digits or "")[:9].ljust(9, "0"))
