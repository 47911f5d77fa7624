"""RTKLIB's solution files (.pos, .llh), which no library reads."""

import re
from bisect import bisect_right
from collections import Counter
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pymap3d

from kf_fusion.arrays import Array
from kf_fusion.errors import FusionError
from kf_fusion.fields import POSITION
from kf_fusion.files.text import decode_text
from kf_fusion.logs.formats import gnss
from kf_fusion.logs.formats.base import LogFile, Part
from kf_fusion.logs.readings import Readings
from kf_fusion.logs.tables.dates import DAY, stamp_from_date, stamp_of
from kf_fusion.logs.tables.stamps import stamp_from_number
from kf_fusion.measurement import NANOSECONDS

_COLUMNS = re.compile(
    r"^%[ \t]*(GPST|UTC|JST)\W+(latitude\(d'|latitude\(deg|x-ecef|e-baseline)", re.MULTILINE
)
_BASE = re.compile(r"^% *ref pos *:(.*)", re.MULTILINE)
_SEPARATOR = re.compile(r"[\s,;]+")
_GPS_EPOCH = stamp_of(datetime(1980, 1, 6))
#: The Januaries and Julys from which GPS time was one more second ahead of UTC.
_LEAPS = (1981.5, 1982.5, 1983.5, 1985.5, 1988, 1990, 1991, 1992.5, 1993.5, 1994.5, 1996, 1997.5)
_LEAP_STAMPS = [
    stamp_of(datetime(int(year), 7 if year % 1 else 1, 1)) + count * NANOSECONDS
    for count, year in enumerate((*_LEAPS, 1999, 2006, 2009, 2012.5, 2015.5, 2017), start=1)
]
#: Q for no solution, and for dead reckoning.
_NOT_MEASURED = (0, 7)
#: After the position: Q, ns, 3 sigmas, 3 cross terms, age, ratio; then a velocity and its noise.
_QUALITY, _NOISE, _VELOCITY, _VELOCITY_NOISE = 0, slice(2, 8), slice(10, 13), slice(13, 19)


class _Layout(NamedTuple):
    clock: str
    #: The heading of the first column of the position.
    form: str

    @property
    def size(self) -> int:
        """The numbers that make up the position."""
        return 7 if self.form == "latitude(d'" else 3


def recognises(file: LogFile, start: str) -> bool:
    """By the line that names its columns, or by its suffix where that line is switched off."""
    return bool(_COLUMNS.search(start)) or file.path.suffix.lower() in (".pos", ".llh")


def read(file: LogFile) -> list[Part]:
    """The solutions with their covariance, and any velocity."""
    text = decode_text(file.read(-1))
    if "=Tokyo/" in text:
        raise FusionError(f"{file.path} is in the Tokyo datum. Have RTKLIB write WGS84.")
    times, rows = _solutions(file, text)
    layout = _layout(file, text, rows)
    stamps = np.array([_in_utc(time, layout.clock) for time in times], np.int64)
    rows = np.pad(rows, ((0, 0), (0, layout.size + _VELOCITY_NOISE.stop)), constant_values=np.nan)
    is_measured = ~np.isin(rows[:, layout.size + _QUALITY], _NOT_MEASURED)
    stamps, (places, rest) = stamps[is_measured], np.hsplit(rows[is_measured], [layout.size])
    if layout.form == "e-baseline":
        noise = _covariances(rest[:, _NOISE], np.eye(3))
        if (base := _base(text)) is None:
            return [Part.of("position", Readings(POSITION, stamps, places, noise).in_order())]
        places = np.column_stack(pymap3d.enu2geodetic(*places.T, *base))
        return [gnss.fix_part(file, stamps, places, noise)]
    places, axes = _geodetic(places, layout)
    velocities = (axes @ rest[:, _VELOCITY, None])[:, :, 0]
    return [
        gnss.fix_part(file, stamps, places, _covariances(rest[:, _NOISE], axes)),
        *gnss.velocity_parts(stamps, velocities, _covariances(rest[:, _VELOCITY_NOISE], axes)),
    ]


def _solutions(file: LogFile, text: str) -> tuple[list[int], Array]:
    """The time and the other numbers of each line that is as long as most."""
    lines = [line.strip() for line in text.splitlines() if line.strip()[:1] not in ("", "%", "#")]
    found = []
    for line in lines:
        with suppress(ValueError):
            first, second, *cells = _SEPARATOR.split(line)
            numbers = list(map(float, cells))
            if len(numbers) >= 3 and all(abs(number) < 1e9 for number in numbers):
                found.append((_time(first, second), numbers, len(cells[-1].partition(".")[2])))
    shapes = Counter((len(numbers), decimals) for _, numbers, decimals in found)
    if not shapes:
        raise FusionError(
            f"{file.path} holds no line with a time and a position, as RTKLIB writes."
        )
    size, decimals = max(shapes, key=lambda shape: (shapes[shape], shape))
    if text[-1] not in "\r\n" and found[-1][2] < decimals:
        found.pop()
    whole = [(time, numbers) for time, numbers, _ in found if len(numbers) == size]
    if len(whole) < len(lines):
        file.note(f"{len(lines) - len(whole)} line(s) are cut short or damaged, and were left out.")
    return [time for time, _ in whole], np.array([numbers for _, numbers in whole])


def _time(first: str, second: str) -> int:
    """A date and a time of day, or a GPS week and its seconds."""
    if first.isdecimal():
        stamp = _GPS_EPOCH + int(first) * 7 * DAY + stamp_from_number(second, NANOSECONDS)
    else:
        stamp = stamp_from_date(f"{first} {second}")[0]
    if not _GPS_EPOCH <= stamp < gnss.LATEST_STAMP:
        raise ValueError("is no receiver's time")
    return stamp


def _in_utc(stamp: int, clock: str) -> int:
    ahead = {"GPST": bisect_right(_LEAP_STAMPS, stamp), "UTC": 0, "JST": 9 * 3600}[clock]
    return stamp - ahead * NANOSECONDS


def _layout(file: LogFile, text: str, rows: Array) -> _Layout:
    if columns := _COLUMNS.search(text):
        return _Layout(*columns.groups())
    is_ecef = np.median(np.linalg.norm(rows[:, :3], axis=1)) > 6e6
    layout = _Layout("GPST", "x-ecef" if is_ecef else "latitude(deg")
    if not is_ecef and not (rows[:, :2] % 1.0).any(axis=0).all():
        layout = layout._replace(form="latitude(d'")
    place = "ECEF" if is_ecef else "latitude, longitude and height"
    file.note(f"no line names its columns. They are taken for GPS time and {place}.")
    return layout


def _base(text: str) -> Array | None:
    """The base station's latitude, longitude and height, if the header gives them."""
    with suppress(ValueError):
        stated = _BASE.search(text)
        numbers = np.array([_SEPARATOR.split(stated[1].strip()) if stated else []], float)
        if numbers.size in (3, 7) and (np.abs(numbers) < 1e5).all() and numbers.any():
            return np.asarray(_in_degrees(numbers)[0])
    return None


def _in_degrees(places: Array) -> Array:
    """Latitude, longitude and height, from seven columns if the angles are in three each."""
    if places.shape[1] == 3:
        return places
    angles = places[:, :6].reshape(-1, 2, 3)
    degrees = np.copysign(np.abs(angles) @ [1.0, 1 / 60, 1 / 3600], angles[:, :, 0])
    return np.column_stack([degrees, places[:, 6]])


def _geodetic(places: Array, layout: _Layout) -> tuple[Array, Array]:
    """The fixes, and the rotations from the file's axes to east, north and up."""
    if layout.form != "x-ecef":
        return _in_degrees(places), np.eye(3)[[1, 0, 2]]
    with np.errstate(all="ignore"):
        fixes = np.column_stack(pymap3d.ecef2geodetic(*places.T))
    columns = [pymap3d.ecef2enuv(*axis, fixes[:, 0], fixes[:, 1]) for axis in np.eye(3)]
    return fixes, np.transpose(columns)


def _covariances(roots: Array, axes: Array) -> Array:
    """Matrices from three sigmas and the signed roots of the terms 12, 23 and 31, then rotated."""
    terms = np.nan_to_num(roots * np.abs(roots))
    matrices = terms[:, [0, 3, 5, 3, 1, 4, 5, 4, 2]].reshape(-1, 3, 3)
    return np.asarray(axes @ matrices @ np.swapaxes(axes, -1, -2)).reshape(-1, 9)
