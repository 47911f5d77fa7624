"""What a column's heading means: its usual other names, and the unit that it may state."""

import math
import re
import unicodedata
from typing import NamedTuple

_OTHER_NAMES = {
    "t": "time timestamp time_stamp stamp datetime date_time utc epoch seconds secs sec "
    "header_stamp header_stamp_sec stamp_sec",
    "nanosec": "nsec nsecs nanosecs header_stamp_nanosec stamp_nanosec",
    "id": "anchor anchor_id beacon beacon_id landmark landmark_id satellite sat_id prn",
    "latitude": "lat",
    "longitude": "lon long lng",
    "altitude": "alt height",
    "x": "px pos_x position_x east easting",
    "y": "py pos_y position_y north northing",
    "z": "pz pos_z position_z up",
    "vx": "v_x vel_x velocity_x linear_x",
    "vy": "v_y vel_y velocity_y linear_y",
    "vz": "v_z vel_z velocity_z linear_z",
    "wx": "gyro_x angular_x angular_velocity_x roll_rate",
    "wy": "gyro_y angular_y angular_velocity_y pitch_rate",
    "wz": "gyro_z angular_z angular_velocity_z yaw_rate",
    "ax": "acc_x accel_x linear_acceleration_x",
    "ay": "acc_y accel_y linear_acceleration_y",
    "az": "acc_z accel_z linear_acceleration_z",
    "range": "distance dist",
    "variance": "var",
    "sigma": "std stddev std_dev",
}
_MEANINGS = {other: name for name, others in _OTHER_NAMES.items() for other in others.split()}

#: Nanoseconds in each unit of time.
TIME_UNITS = {
    unit: 10**power
    for power, units in (
        (9, "s sec secs seconds"),
        (6, "ms msec millis milliseconds"),
        (3, "us μs usec micros microseconds"),
        (0, "ns nsec nanos nanoseconds"),
    )
    for unit in units.split()
}
DEGREE = math.pi / 180
#: What each unit is in SI units.
UNITS = {
    unit: factor
    for factor, units in (
        (1.0, "m meters metres m/s mps m/s^2 m/s2 m^2 m2 rad radians rad/s db-hz dbhz -"),
        (DEGREE, "deg degree degrees ° deg/s °/s dps"),
        (1e-3, "mm mm/s mrad"),
        (1e-2, "cm cm/s"),
        (1e3, "km"),
        (0.3048, "ft feet ft/s"),
        (1 / 3.6, "km/h kmh kph"),
        (0.44704, "mph"),
        (1852 / 3600, "kn knots"),
    )
    for unit in units.split()
}
_BRACKETED = re.compile(r"([^(\[]*)[(\[]([^)\]]*)[)\]]")


class Heading(NamedTuple):
    text: str
    #: Lower case, with underscores between the words and without a unit in brackets.
    spelling: str
    #: The name that kf_fusion has for this column.
    name: str
    unit: str | None


def read_heading(cell: str) -> Heading:
    """Understand `Lat`, `yaw (deg)`, `time_ms` and their like."""
    text = cell.strip().lstrip("#%").strip().strip("\"'")
    words, unit = unicodedata.normalize("NFKC", text).casefold(), None
    if bracketed := _BRACKETED.fullmatch(words):
        words, unit = bracketed[1], bracketed[2].strip()
    spelling = spell(words)
    name = _MEANINGS.get(spelling, spelling)
    stem, _, suffix = name.rpartition("_")
    stem = _MEANINGS.get(stem, stem)
    if unit is None and stem and suffix in (TIME_UNITS if stem == "t" else UNITS):
        name, unit = stem, suffix
    kind, _, field = name.partition("_")
    if field and _MEANINGS.get(kind, kind) in ("variance", "sigma"):
        name = f"{'var' if kind.startswith('var') else 'sigma'}_{_MEANINGS.get(field, field)}"
    return Heading(text, spelling, name, unit)


def spell(name: str) -> str:
    """A name without its letter case and its choice of word separator."""
    return re.sub(r"[\s._-]+", "_", name.strip().casefold())
