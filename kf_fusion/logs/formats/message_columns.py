"""A ROS message that was flattened into a table's columns, one for each path to a number."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from kf_fusion.fields import (
    ACCELERATION,
    ANGLES,
    ANGULAR_VELOCITY,
    MAGNETIC_FIELD,
    POSE,
    POSITION,
    TWIST,
    VELOCITY,
)
from kf_fusion.logs.formats import table as tables
from kf_fusion.logs.formats.base import LogFile, Part
from kf_fusion.logs.readings import Readings
from kf_fusion.logs.sensor_file import Request
from kf_fusion.logs.tables.headings import Heading, read_heading
from kf_fusion.logs.tables.table import Table
from kf_fusion.rotations import euler_from_quaternion

_NO_HEADING = Heading("", "", "", None)
_POSE, _TWIST = "(?:pose/){0,2}", "(?:twist/){0,2}"
_TURN = f"(?:{_POSE}orientation|(?:transform/)?rotation|quaternion)"
_QUATERNION = tuple(f"orientation_{axis}" for axis in "xyzw")
_VECTORS = {
    f"(?:{_POSE}position|(?:transform/)?translation|point)": POSITION,
    _TURN: _QUATERNION,
    f"{_TWIST}linear": VELOCITY,
    f"(?:{_TWIST}angular|angular_velocity)": ANGULAR_VELOCITY,
    "linear_acceleration": ACCELERATION,
    "magnetic_field": MAGNETIC_FIELD,
}
_COVARIANCES = {
    "position_covariance": POSITION,
    "pose/covariance": POSE,
    "twist/covariance": TWIST,
    "orientation_covariance": ANGLES,
    "angular_velocity_covariance": ANGULAR_VELOCITY,
    "linear_acceleration_covariance": ACCELERATION,
    "magnetic_field_covariance": MAGNETIC_FIELD,
}
_SCALARS = {
    "header/stamp(?:/secs?)?": "stamp",
    "header/stamp/n(?:ano)?secs?": "nanosec",
    "header/frame_id": "frame_id",
    "header/seq|status/service|position_covariance_type|child_frame_id": "",
    "status/status": "status",
    "fluid_pressure": "pressure",
    **{name: name for name in ("latitude", "longitude", "altitude")},
    **{f"{_TURN}/{angle}": angle for angle in ANGLES},
}
#: An index as `3`, `.3`, `_3` or `[3]`; or a row and a column, as `[0;3]`.
_INDEX = r"[/_]?\[?(\d{1,2})(?:;(\d))?\]?"
#: Any path in a standard message.
KNOWN_PATH = "|".join(
    [*(f"{p}/[xyzw]" for p in _VECTORS), *(p + _INDEX for p in _COVARIANCES), *_SCALARS]
)


def message_parts(
    file: LogFile, table: Table, paths: Mapping[int, str], title: str, stamp_unit: str
) -> list[Part]:
    """The sensors in one topic's columns, which are given with their paths in the message."""
    headings = [_NO_HEADING] * len(table.headings)
    for column, path in paths.items():
        headings[column] = _heading(table.headings[column], path)
    headings[table.key] = table.headings[table.key]
    table = _by_header_stamp(table.view(headings), stamp_unit)
    frames = table.find("frame_id")
    frame = table.cells(frames)[0].strip('" ') if frames is not None and len(table) else ""
    table = _with_angles(_without(table, "frame_id"))
    parts = tables.parts_of(file, table, title)
    return [part._replace(frame=frame, read=partial(_declared, part)) for part in parts]


def _heading(heading: Heading, path: str) -> Heading:
    name = _field(path)
    if name is None:  # a vendor's: it goes by its own name, as any column does
        return read_heading(path.replace("/", "."))._replace(spelling=heading.spelling)
    unit = "rad" if name in ANGLES else "pa" if name == "pressure" else None
    return Heading(heading.text, heading.spelling, name, unit)


def _field(path: str) -> str | None:
    start, _, axis = path.rpartition("/")
    for pattern, fields in _VECTORS.items():
        if re.fullmatch(pattern, start) and axis in tuple("xyzw"[: len(fields)]):
            return fields["xyzw".index(axis)]
    for pattern, fields in _COVARIANCES.items():
        if index := re.fullmatch(pattern + _INDEX, path):
            first = int(index[1])
            row, column = (first, int(index[2])) if index[2] else divmod(first, len(fields))
            if not row <= column < len(fields):
                return ""
            return f"var_{fields[row]}" if row == column else f"cov_{fields[row]}_{fields[column]}"
    return next((name for pattern, name in _SCALARS.items() if re.fullmatch(pattern, path)), None)


def _by_header_stamp(table: Table, unit: str) -> Table:
    """Timed by the header if its stamps are set, and else by when the messages were received."""
    headings, names = list(table.headings), [heading.name for heading in table.headings]
    column = names.index("stamp") if "stamp" in names else None
    if column is not None and (table.numbers(column) > 0.0).sum() > len(table) / 2:
        headings[column] = headings[column]._replace(
            name="t", unit="s" if "nanosec" in names else unit
        )
        stamped = np.flatnonzero(table.numbers(column) >= 0.0).tolist()
        return table.view(headings, stamped, key=column)
    return _without(table, "stamp", "nanosec")


def _without(table: Table, *names: str) -> Table:
    return table.view([_NO_HEADING if each.name in names else each for each in table.headings])


def _with_angles(table: Table) -> Table:
    """With roll, pitch and yaw in the place of a quaternion."""
    names = [heading.name for heading in table.headings]
    if not set(_QUATERNION) <= set(names):
        return table
    quaternions = np.column_stack([table.numbers(names.index(name)) for name in _QUATERNION])
    is_set = (np.abs(quaternions) < 1e6).all(axis=1) & quaternions.any(axis=1)
    angles = np.full((len(table), 3), np.nan)
    angles[is_set] = np.reshape(
        [euler_from_quaternion(*q) for q in quaternions[is_set].tolist()], (-1, 3)
    )
    columns = dict(zip(ANGLES, angles.T, strict=True))
    return _without(table, *_QUATERNION, *ANGLES).extended(columns, "rad")


def _declared(part: Part, request: Request) -> Readings:
    """Without what an Imu marks as absent, by a covariance that begins with -1."""
    readings = part.read(request)
    values, variances = readings.values.copy(), readings.variances()
    for group in (ANGLES, ANGULAR_VELOCITY, ACCELERATION):
        columns = [readings.fields.index(name) for name in group if name in readings.fields]
        values[np.ix_((variances[:, columns] == -1.0).any(axis=1), columns)] = np.nan
    return replace(readings, values=values)
