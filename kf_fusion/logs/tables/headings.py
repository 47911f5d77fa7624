"""What a column's heading means: its usual other names, and the unit that it may state."""

import re
import unicodedata
from typing import NamedTuple

from kf_fusion.logs.tables.units import REMARKS, TIME_UNITS, UNITS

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
_BRACKETED = re.compile(r"([^(\[]*)[(\[]([^)\]]*)[)\]]")


class Heading(NamedTuple):
    text: str
    #: Lower case, with underscores between the words and without a unit in brackets.
    spelling: str
    #: The name that kf_fusion has for this column.
    name: str
    unit: str | None
    #: Whether `name` was inferred. Such a column gives way to one that bears the name.
    is_inferred: bool = False

    @property
    def words(self) -> list[str]:
        """Those before any bracket."""
        return words_of(re.split(r"[(\[]", self.text)[0])


def read_heading(cell: str) -> Heading:
    """Understand `Lat`, `yaw (deg)`, `time_ms` and their like."""
    text = cell.strip().lstrip("#%").strip().strip("\"'")
    words, unit = unicodedata.normalize("NFKC", text).casefold(), None
    if bracketed := _BRACKETED.fullmatch(words):
        words, unit = bracketed[1], bracketed[2].strip()
        unit = None if unit in REMARKS else unit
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


def words_of(name: str) -> list[str]:
    """The words and numbers of `gyroRotationX` or `GPS_lat2`, in lower case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name)
    return re.findall(r"[^\W\d_]+|\d+", unicodedata.normalize("NFKC", spaced).casefold())
