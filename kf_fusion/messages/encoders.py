"""Turns measurements into the bytes of a sensor's message: the reverse of `decoders`."""

from collections.abc import Callable, Sequence
from math import inf, isfinite, nan

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.errors import FusionError, suggestion
from kf_fusion.fields import ACCELERATION, ANGLES, ANGULAR_VELOCITY, GEODETIC, POSE, POSITION, TWIST
from kf_fusion.measurement import NANOSECONDS, Measurement, Outcome
from kf_fusion.messages.catalogue import LAYOUTS, full_name
from kf_fusion.messages.cdr import Writer
from kf_fusion.messages.tables import RADAR_RETURN, Table
from kf_fusion.pairs import REFERENCE, split_pair
from kf_fusion.rotations import quaternion_from_euler

_NO_FIX, _GPS_SERVICE, _COVARIANCE_KNOWN, _FLOAT64 = -1, 1, 3, 8


class _Batch:
    """The measurements of one message, by field name. What is absent reads as NaN."""

    def __init__(self, measurements: Sequence[Measurement], fields: Sequence[str]) -> None:
        self.measurements = measurements
        self.first = measurements[0]
        self.fields = tuple(self.first.fields or fields)
        blocks = [np.asarray(each.values, float) for each in measurements]
        self.rows: Array = np.vstack([block.reshape(-1, len(self.fields)) for block in blocks])

    def table(self) -> Table:
        """Every column, after the ids if there are any."""
        pairs = [split_pair(each.id) for each in self.measurements if each.id is not None]
        columns = dict(zip(self.fields, self.rows.T, strict=True))
        if not (pairs and len(self.rows)):
            return columns
        ids, references = zip(*pairs, strict=True)
        named = {"id": ids, REFERENCE: references} if any(references) else {"id": ids}
        sensor = self.first.sensor
        return {k: np.array([_number(sensor, id) for id in v]) for k, v in named.items()} | columns

    def columns(self, names: Sequence[str], absent: float = nan) -> Array:
        """The named columns, side by side."""
        found = dict(zip(self.fields, self.rows.T, strict=True))
        return np.column_stack([found.get(n, np.full(len(self.rows), absent)) for n in names])

    def values(self, names: Sequence[str]) -> list[float]:
        """The named values of the first row."""
        row = self.rows[0].tolist() if len(self.rows) else []
        found = dict(zip(self.fields, row, strict=False))
        return [found.get(name, nan) for name in names]

    def named(self, names: Sequence[str]) -> Sequence[str]:
        """These names, or the batch's own in their place if it has none of them."""
        if set(names).isdisjoint(self.fields):
            return [*self.fields, *[""] * len(names)][: len(names)]
        return names

    def covariance(self, names: Sequence[str]) -> list[float]:
        """The first measurement's covariance over the named fields, zero where unknown."""
        matrix = self.first.covariance_matrix(len(self.fields)).tolist()
        places = [self.fields.index(name) if name in self.fields else None for name in names]
        return [0.0 if i is None or j is None else matrix[i][j] for i in places for j in places]

    def quaternion(self) -> Sequence[float]:
        """The orientation, with unknown angles at zero."""
        return quaternion_from_euler(*(a if isfinite(a) else 0.0 for a in self.values(ANGLES)))


def _number(sensor: str, id: str) -> float:
    try:
        return float(id)
    except ValueError:
        raise FusionError(
            f"sensors.{sensor}: the id '{id}' cannot go into a row of "
            "numbers. Number the anchors, or use sensor_msgs/msg/Range."
        ) from None


def _point(out: Writer, batch: _Batch) -> None:
    out.numbers("d", *batch.values(batch.named(POSITION)))


def _pose(out: Writer, batch: _Batch) -> None:
    out.numbers("d", *batch.values(POSITION), *batch.quaternion())


def _pose_with_covariance(out: Writer, batch: _Batch) -> None:
    _pose(out, batch)
    out.numbers("d", *batch.covariance(POSE))


def _twist(out: Writer, batch: _Batch) -> None:
    out.numbers("d", *batch.values(batch.named(TWIST)))


def _twist_with_covariance(out: Writer, batch: _Batch) -> None:
    out.numbers("d", *batch.values(TWIST), *batch.covariance(TWIST))


def _accel(out: Writer, batch: _Batch) -> None:
    out.numbers("d", *batch.values(batch.named(ACCELERATION)), 0.0, 0.0, 0.0)


def _odometry(out: Writer, batch: _Batch) -> None:
    _pose_with_covariance(out, batch)
    _twist_with_covariance(out, batch)


def _imu(out: Writer, batch: _Batch) -> None:
    for names in (ANGLES, ANGULAR_VELOCITY, ACCELERATION):
        values = batch.values(names)
        covariance = batch.covariance(names) if any(map(isfinite, values)) else [-1.0] + [0.0] * 8
        out.numbers("d", *(batch.quaternion() if names is ANGLES else values), *covariance)


def _fix(out: Writer, batch: _Batch) -> None:
    covariance = batch.covariance(GEODETIC)
    out.numbers("b", _NO_FIX if batch.first.fault else 0).numbers("H", _GPS_SERVICE)
    out.numbers("d", *batch.values(GEODETIC), *covariance)
    out.numbers("B", _COVARIANCE_KNOWN if any(covariance) else 0)


def _range(out: Writer, batch: _Batch) -> None:
    names = batch.named(["range"])
    values = [inf] if batch.first.fault is Outcome.OUT_OF_RANGE else batch.values(names)
    # The lower limit is negative because noise can make a short range so.
    out.numbers("B", 0).numbers("f", 0.0, -1e30, 1e30, *values, *batch.covariance(names))


def _scalar(out: Writer, batch: _Batch) -> None:
    out.numbers("d", *batch.values(batch.fields[:1]))


def _scalar_with_variance(out: Writer, batch: _Batch) -> None:
    _scalar(out, batch)
    out.numbers("d", *batch.covariance(batch.fields[:1]))


def _pose_array(out: Writer, batch: _Batch) -> None:
    out.numbers("I", len(batch.rows))
    for position in batch.columns(POSITION, absent=0.0).tolist():
        out.numbers("d", *position, 0.0, 0.0, 0.0, 1.0)


def _radar_scan(out: Writer, batch: _Batch) -> None:
    out.numbers("I", len(batch.rows)).numbers("f", *batch.columns(RADAR_RETURN).ravel())


def _point_cloud(out: Writer, batch: _Batch) -> None:
    """Each measured field by its own name, beside the x, y and z that a viewer needs."""
    distance, bearing, elevation = batch.columns(RADAR_RETURN[:3], absent=0.0).T
    ground = distance * np.cos(elevation)
    drawn = (ground * np.cos(bearing), ground * np.sin(bearing), distance * np.sin(elevation))
    table = {**dict(zip(POSITION, drawn, strict=True)), **batch.table()}
    out.numbers("I", 1, len(batch.rows), len(table))
    for index, name in enumerate(table):
        out.string(name).numbers("I", 8 * index).numbers("B", _FLOAT64).numbers("I", 1)
    points = np.column_stack(list(table.values())).astype("<f8").tobytes()
    out.numbers("?", False).numbers("I", 8 * len(table), len(points))
    out.octets(points).numbers("?", False)


def _multi_array(out: Writer, batch: _Batch) -> None:
    """Labelled rows, which begin with the stamp because the message has no header."""
    count = len(batch.rows)
    table = {"t": np.full(count, batch.first.stamp / NANOSECONDS), **batch.table()}
    if batch.first.covariance is not None and count == len(batch.measurements):
        size = len(batch.fields)
        variances = [each.covariance_matrix(size).diagonal() for each in batch.measurements]
        names = [f"var_{name}" for name in batch.fields]
        table.update(zip(names, np.transpose(variances), strict=True))
    write_rows(out, "rows", tuple(table), np.column_stack(list(table.values())))


def write_rows(out: Writer, label: str, names: Sequence[str], rows: Array) -> None:
    """A std_msgs/Float64MultiArray whose second dimension's label names the columns."""
    count, width = rows.shape
    out.numbers("I", 2).string(label).numbers("I", count, rows.size)
    out.string(",".join(names)).numbers("I", width, width, 0, rows.size)
    out.numbers("d", *rows.ravel().tolist())


_BODIES: dict[str, Callable[[Writer, _Batch], None]] = {
    "geometry_msgs/msg/Accel": _accel,
    "geometry_msgs/msg/AccelStamped": _accel,
    "geometry_msgs/msg/Point": _point,
    "geometry_msgs/msg/PointStamped": _point,
    "geometry_msgs/msg/PoseArray": _pose_array,
    "geometry_msgs/msg/PoseStamped": _pose,
    "geometry_msgs/msg/PoseWithCovarianceStamped": _pose_with_covariance,
    "geometry_msgs/msg/Twist": _twist,
    "geometry_msgs/msg/TwistStamped": _twist,
    "geometry_msgs/msg/TwistWithCovarianceStamped": _twist_with_covariance,
    "nav_msgs/msg/Odometry": _odometry,
    "radar_msgs/msg/RadarScan": _radar_scan,
    "sensor_msgs/msg/Imu": _imu,
    "sensor_msgs/msg/NavSatFix": _fix,
    "sensor_msgs/msg/PointCloud2": _point_cloud,
    "sensor_msgs/msg/Range": _range,
    "sensor_msgs/msg/Temperature": _scalar_with_variance,
    "std_msgs/msg/Float64": _scalar,
    "std_msgs/msg/Float64MultiArray": _multi_array,
}


def holds_rows(message_type: str) -> bool:
    """Whether one message holds all of a sensor's measurements at one stamp."""
    return LAYOUTS[full_name(message_type)].table is not None


def encode(
    message_type: str,
    measurements: Sequence[Measurement],
    fields: Sequence[str] = (),
    frame: str = "",
    child_frame: str = "",
) -> bytes:
    """One message: of one measurement, or of several at one stamp if the type `holds_rows`.

    `fields` names the values of measurements that do not name their own.
    """
    name = full_name(message_type)
    if name not in _BODIES:
        raise FusionError(f"cannot write {message_type}. {suggestion(name, _BODIES)}")
    out, layout = Writer(), LAYOUTS[name]
    if layout.stamped:
        out.header(measurements[0].stamp, frame)
    if layout.has_child_frame:
        out.string(child_frame)
    _BODIES[name](out, _Batch(measurements, fields))
    return out.finish()
