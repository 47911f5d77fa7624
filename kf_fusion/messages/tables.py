"""Reads the messages that hold any number of rows, as columns by name."""

from collections.abc import Callable, Collection

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.fields import POSITION
from kf_fusion.measurement import MAX_RETURNS
from kf_fusion.messages.cdr import (
    UINT32,
    Bytes,
    MalformedMessage,
    align4,
    align8,
    layout,
    read_count,
    read_string,
    text,
)

Table = dict[str, Array]
#: Takes bytes, byte order, the offset after the header, and the names of unlabelled columns.
TableReader = Callable[[Bytes, int, int, tuple[str, ...]], Table]

#: Columns of stamps in nanoseconds, and of whether each row counts. No label can name them.
STAMPS, IS_VALID = "stamp, ns", "valid, bool"
NO_ROWS: Table = {"x": np.empty(0)}
#: The last second that a ROS stamp can hold.
LATEST = 2**31
MAX_COLUMNS = 256
RADAR_RETURN = ("range", "bearing", "elevation", "range_rate", "amplitude")
#: What drivers call the fields of a point, in order of preference.
POINT_FIELDS = {
    "x": ("x",),
    "y": ("y",),
    "z": ("z",),
    "range": ("range", "distance"),
    "bearing": ("bearing", "azimuth", "azimuth_angle"),
    "elevation": ("elevation", "elevation_angle"),
    "range_rate": (
        "range_rate",
        "doppler",
        "doppler_velocity",
        "v_doppler_mps",
        "radial_velocity",
        "radial_speed",
        "v_r",
        "vr",
        "velocity",
    ),
    "id": ("id", "landmark_id", "label"),
}
_POINT_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8"}
_TWO_UINT32, _POINT_FIELD, _FLAG = layout("II"), layout("IBxxxI"), layout("?")


def check_size(rows: int) -> None:
    """Refuse more rows than any sensor has."""
    if rows > MAX_RETURNS:
        raise MalformedMessage(
            f"it holds {rows} returns, and the limit is {MAX_RETURNS}; thin the scan out first"
        )


def _floats(numbers: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return numbers.astype(float)


def _sequence(data: Bytes, order: int, offset: int, size: int, width: int) -> Array:
    """A sequence whose items are `width` floats of `size` bytes."""
    count, offset = read_count(data, order, offset, size * width)
    if not count:
        return np.empty((0, width))
    start = align8(offset) if size == 8 else offset
    if start + count * width * size > len(data):
        raise MalformedMessage("it is cut short")
    numbers = np.frombuffer(data, f"{'><'[order]}f{size}", count * width, start)
    return numbers.reshape(count, width)


def _columns(rows: Array, names: tuple[str, ...]) -> Table:
    check_size(len(rows))
    return dict(zip(names, _floats(rows).T, strict=False))


def pose_array(data: Bytes, order: int, offset: int, _: tuple[str, ...]) -> Table:
    """The positions in a geometry_msgs/PoseArray."""
    return _columns(_sequence(data, order, offset, 8, 7), POSITION)


def radar_scan(data: Bytes, order: int, offset: int, _: tuple[str, ...]) -> Table:
    """radar_msgs/RadarScan."""
    return _columns(_sequence(data, order, offset, 4, len(RADAR_RETURN)), RADAR_RETURN)


def multi_array(size: int) -> TableReader:
    """A reader of std_msgs/Float32MultiArray or Float64MultiArray, by the size of its numbers.

    The last dimension's label may name the columns, separated by commas.
    """

    def read(data: Bytes, order: int, offset: int, default: tuple[str, ...]) -> Table:
        dimensions, offset = read_count(data, order, offset, 12)
        label: Bytes = b""
        width = 0
        for _ in range(dimensions):
            label, offset = read_string(data, order, offset)
            (width,) = UINT32[order].unpack_from(data, align4(offset))
            offset = align4(offset) + 8
        (padding,) = UINT32[order].unpack_from(data, offset)
        numbers = _sequence(data, order, offset + 4, size, 1)[padding:]
        names = tuple(name.strip() for name in text(label).split(",", MAX_COLUMNS))
        if len(names) < 2 or set(names).isdisjoint(default):
            names = default
            width = width if dimensions > 1 else len(default)
        else:
            width = len(names)
        if not width or len(numbers) % width or width > len(names):
            raise MalformedMessage(
                f"its {len(numbers)} numbers are not whole rows of {', '.join(names)}"
            )
        return _columns(numbers.reshape(-1, width), names)

    return read


class Cloud:
    """The points of a sensor_msgs/PointCloud2."""

    def __init__(self, data: Bytes, order: int, offset: int) -> None:
        height, width = self._shape = _TWO_UINT32[order].unpack_from(data, align4(offset))
        check_size(height * width)
        #: Each field's place in a point and its type, by its name in lower case.
        self.fields, offset = _point_fields(data, order, align4(offset) + 8)
        (self._is_big_endian,) = _FLAG[order].unpack_from(data, offset)
        point_step, row_step = _TWO_UINT32[order].unpack_from(data, offset + 4)
        length, self._start = read_count(data, order, offset + 12, 1)
        self._data, self.is_empty = data, not height * width
        # Drivers of unordered clouds often leave row_step unset.
        self._strides = (row_step if height > 1 else 0, point_step)
        if not self.is_empty and (height - 1) * self._strides[0] + width * point_step > length:
            raise MalformedMessage("its data is shorter than its height and width say")

    def column(self, name: str) -> Array:
        """One field of every point."""
        start, kind = self.fields[name.lower()]
        if start + int(kind[1]) > self._strides[1]:
            raise MalformedMessage(f"its field {name} lies outside the point")
        dtype, offset = "<>"[self._is_big_endian] + kind, self._start + start
        return _floats(np.ndarray(self._shape, dtype, self._data, offset, self._strides)).ravel()

    def usual_columns(self, but: Collection[str] = ()) -> Table:
        """The fields that go by one of their usual names, but for these."""
        table = {}
        for name, aliases in POINT_FIELDS.items():
            if found := next((a for a in aliases if a in self.fields and a not in but), None):
                table[name] = self.column(found)
        return table


def point_cloud(data: Bytes, order: int, offset: int, _: tuple[str, ...]) -> Table:
    """sensor_msgs/PointCloud2."""
    cloud = Cloud(data, order, offset)
    return NO_ROWS if cloud.is_empty else with_spherical(cloud.usual_columns())


def _point_fields(data: Bytes, order: int, offset: int) -> tuple[dict[str, tuple[int, str]], int]:
    count, offset = read_count(data, order, offset, 16)
    fields = {}
    for _ in range(count):
        name, offset = read_string(data, order, offset)
        start, kind, _ = _POINT_FIELD[order].unpack_from(data, align4(offset))
        offset = align4(offset) + 12
        if kind in _POINT_TYPES:
            fields[text(name).lower()] = start, _POINT_TYPES[kind]
    return fields, offset


def with_spherical(table: Table) -> Table:
    """The points, with range, bearing and elevation worked out where absent."""
    # A cloud that names its bearings has said all that it measures.
    if "bearing" in table or "x" not in table or "y" not in table:
        return table
    with np.errstate(all="ignore"):
        ground = np.hypot(table["x"], table["y"])
        found = {"range": ground, "bearing": np.arctan2(table["y"], table["x"])}
        if "z" in table:
            found["range"] = np.hypot(ground, table["z"])
            found["elevation"] = np.arctan2(table["z"], ground)
    return found | table
