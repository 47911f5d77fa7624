"""NMEA 0183 sentences, wherever they stand among a logger's text or a receiver's binary output."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.errors import FusionError
from kf_fusion.files.text import decode_text
from kf_fusion.logs.formats import gnss, table
from kf_fusion.logs.formats.base import LogFile, Part, require
from kf_fusion.logs.tables.dates import DAY, nearest_day, stamp_of
from kf_fusion.measurement import NANOSECONDS

#: The sentences that are read, and how many of their fields. Receivers differ in those after.
_FIELDS = {"GGA": 11, "GNS": 10, "RMC": 12, "GLL": 7, "GST": 8, "GBS": 4, "ZDA": 4}
_FIELDS |= {"VTG": 5, "HDT": 1, "THS": 2, "GRME": 3, "UBX": 12}
_SENTENCE = re.compile(
    rf"\$((P|[A-Z]{{2}})({'|'.join(_FIELDS)}),([-+.,\w ]{{0,200}}))"
    r"(?:\*([\dA-Fa-f]{2})|([\r\n]))?",
    re.ASCII,
)
_ANY_SENTENCE = re.compile(r"\$[A-Z]{5},[-+.,\w]*\*[\dA-F]{2}|\$[A-Z]{2}(GGA|RMC),\d")
#: What is left of a sentence that has lost its start, or all but its start.
_STUMP = re.compile(r"[^ -~][-+.,\w]{1,80}\*[\dA-F]{2}[\r\n]|\$[A-Z]{0,5}\Z", re.ASCII)
#: GGA's qualities for no fix, dead reckoning and a typed position.
_NOT_MEASURED = (0, 6, 7)
#: Usual sigmas in metres by GGA's quality, at an HDOP of 1: RTK fixed, RTK float, differential.
_RTK_SIGMAS, _PLAIN_SIGMA = {4: 0.02, 5: 0.5, 2: 1.0}, 2.5
#: An accuracy that is stated less often than the fixes stands for this long.
_ACCURACY_LASTS = 5 * NANOSECONDS
_KNOT = 1852 / 3600
#: Below this speed in m/s, a receiver may leave the course empty.
_STANDSTILL = 0.1
_UNKNOWN = (math.nan,) * 3


@dataclass
class _Epoch:
    """What the sentences of one time of day say."""

    time: int
    place: tuple[float, float] | None = None
    has_no_fix: bool = False
    height: float = math.nan
    quality: int = 1
    hdop: float = math.nan
    sigmas: tuple[float, ...] = _UNKNOWN
    velocity: tuple[float, ...] = _UNKNOWN
    heading: float = math.nan
    #: A stamp with its date, from about this time.
    dated: int | None = None


def recognises(file: LogFile, start: str) -> bool:
    """By its sentences. A CSV file with a header and a column of them is a table."""
    if file.path.suffix.lower() in (".nmea", ".nma"):
        return True
    return bool(_ANY_SENTENCE.search(start)) and not table.is_sensor_table(file, start)


def read(file: LogFile) -> list[Part]:
    """The fixes, and any velocity and true heading."""
    epochs = _epochs(file)
    fixes = [epoch for epoch in epochs if epoch.place and not epoch.has_no_fix]
    if not fixes:
        raise FusionError(
            f"{file.path} holds no fix. It needs a GGA, RMC, GNS or GLL sentence with a time and "
            "a valid position."
        )
    if lost := sum(epoch.has_no_fix for epoch in epochs):
        file.note(f"{lost} time(s) at which the receiver had no fix were left out.")
    stamps = _stamps(file, fixes)
    places = np.array([(*(fix.place or ()), fix.height) for fix in fixes])
    velocities = np.array([fix.velocity for fix in fixes])
    headings = np.radians([fix.heading for fix in fixes])
    parts = [
        gnss.fix_part(file, stamps, places, gnss.variances(_sigmas(file, fixes, stamps))),
        *gnss.velocity_parts(stamps, velocities, np.zeros_like(velocities)),
        *gnss.heading_parts(stamps, headings, np.zeros_like(headings)),
    ]
    return parts if any(fix.dated for fix in fixes) else [part.undated() for part in parts]


def _sentences(file: LogFile) -> Iterator[Any]:
    library = require("pynmeagps", "nmea", file)
    text = decode_text(file.read(-1))
    found = _SENTENCE.findall(text)
    needs_checksum = 2 * sum(bool(each[4]) for each in found) > len(found)
    broken = len(_STUMP.findall(text))
    for content, talker, kind, payload, checksum, line_end in found:
        if checksum:
            is_whole = checksum.upper() == library.calc_checksum(content)
        else:
            is_whole = bool(line_end) and not needs_checksum
        if is_whole and (kind != "UBX" or payload.startswith("00,")):
            fields = (payload.split(",") + [""] * _FIELDS[kind])[: _FIELDS[kind]]
            try:
                yield library.NMEAMessage(talker, kind, library.GET, payload=fields)
            except library.NMEATypeError:
                is_whole = False
        broken += not is_whole
    if broken:
        file.note(f"{broken} sentence(s) are cut short or damaged, and were left out.")


def _epochs(file: LogFile) -> list[_Epoch]:
    """Sentences that have no time of their own belong to the last one that had."""
    epochs: list[_Epoch] = []
    current = _Epoch(-1)
    for sentence in _sentences(file):
        time = getattr(sentence, "time", None)
        if time == "":
            current = _Epoch(-1)
        elif time is not None and sentence.msgID != "ZDA":
            since_midnight = stamp_of(datetime.combine(date(1970, 1, 1), time))
            known = [epoch for epoch in epochs[-4:] if epoch.time == since_midnight]
            current = known[0] if known else _Epoch(since_midnight)
            epochs += [] if known else [current]
        _take_position(current, sentence)
        _take_details(current, sentence)
    return epochs


def _take_position(epoch: _Epoch, sentence: Any) -> None:
    if not hasattr(sentence, "lat"):
        return
    place = _number(sentence, "lat"), _number(sentence, "lon")
    mode = getattr(sentence, "posMode", "")
    if (
        not math.isfinite(sum(place))
        or getattr(sentence, "quality", 1) in _NOT_MEASURED
        or getattr(sentence, "status", "") == "V"
        or getattr(sentence, "navStat", "") in ("NF", "DR")
        or (mode and not mode.strip("NEM"))
    ):
        epoch.has_no_fix = epoch.has_no_fix or epoch.place is None
        return
    height = _number(sentence, "alt") + np.nan_to_num(_number(sentence, "sep"))
    if hasattr(sentence, "altRef"):
        height = _number(sentence, "altRef")
    if epoch.place is None or (math.isfinite(height) and math.isnan(epoch.height)):
        epoch.place, epoch.height, epoch.has_no_fix = place, height, False
    if getattr(sentence, "quality", ""):
        epoch.quality, epoch.hdop = sentence.quality, _number(sentence, "HDOP")
    if getattr(sentence, "date", ""):
        epoch.dated = stamp_of(datetime.combine(sentence.date, datetime.min.time())) + epoch.time


def _take_details(epoch: _Epoch, sentence: Any) -> None:
    def numbers(*names: str) -> tuple[float, ...]:
        return tuple(_number(sentence, name) for name in names)

    kind = sentence.msgID
    sigmas = {
        "GST": ("stdLong", "stdLat", "stdAlt"),
        "GBS": ("errLon", "errLat", "errAlt"),
        "GRME": ("HPE", "HPE", "VPE"),
        "UBX": ("hAcc", "hAcc", "vAcc"),
    }.get(kind)
    if sigmas and numbers(*sigmas)[0] > 0.0 and (kind == "GST" or math.isnan(epoch.sigmas[0])):
        epoch.sigmas = numbers(*sigmas)
    elif kind in ("RMC", "VTG") and math.isnan(epoch.velocity[0]):
        knots, degrees = numbers("spd", "cog") if kind == "RMC" else numbers("sogn", "cogt")
        speed, course = knots * _KNOT, math.radians(degrees)
        if math.isfinite(course):
            epoch.velocity = speed * math.sin(course), speed * math.cos(course), math.nan
        elif speed < _STANDSTILL:
            epoch.velocity = 0.0, 0.0, math.nan
    elif kind in ("HDT", "THS") and math.isnan(epoch.heading) and "V" not in sentence.payload:
        (epoch.heading,) = numbers("headingT" if kind == "HDT" else "headt")
    elif kind == "ZDA" and epoch.dated is None and sentence.time != "":
        try:
            day = date(sentence.year, sentence.month, sentence.day)
        except (TypeError, ValueError, OverflowError):
            return
        stamp = stamp_of(datetime.combine(day, sentence.time))
        epoch.dated = stamp if DAY < stamp < gnss.LATEST_STAMP else None


def _number(sentence: Any, name: str) -> float:
    value = getattr(sentence, name, "")
    return value if isinstance(value, float) and math.isfinite(value) else math.nan


def _stamps(file: LogFile, fixes: list[_Epoch]) -> Array:
    """Each fix is on the day that puts it nearest to the date before it, or else to the first."""
    stamp = next((fix.dated for fix in fixes if fix.dated), None)
    if stamp is None:
        file.note("no RMC or ZDA sentence gives its date, so only its times of day are known.")
        stamp = fixes[0].time
    return np.array([stamp := nearest_day(fix.time, fix.dated or stamp) for fix in fixes], np.int64)


def _sigmas(file: LogFile, fixes: list[_Epoch], stamps: Array) -> Array:
    """As stated. RTK's kinds of fix differ a hundredfold, so without that they get usual ones."""
    sigmas = np.array([fix.sigmas for fix in fixes])
    is_stated = np.isfinite(sigmas[:, 0])
    if not is_stated.any() and any(fix.quality in (4, 5) for fix in fixes):
        file.note("it states no accuracy, so each fix has the usual one for its quality and HDOP.")
        usual = [_RTK_SIGMAS.get(fix.quality, _PLAIN_SIGMA) * max(1.0, fix.hdop) for fix in fixes]
        return np.outer(usual, [1.0, 1.0, 2.0])
    latest = np.maximum.accumulate(np.where(is_stated, np.arange(len(fixes)), 0))
    qualities = np.array([fix.quality for fix in fixes])
    stands = (np.abs(stamps - stamps[latest]) <= _ACCURACY_LASTS) & (qualities == qualities[latest])
    return np.where(stands[:, None], sigmas[latest], np.nan)
