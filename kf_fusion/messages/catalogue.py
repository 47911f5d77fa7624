"""The message types that sensors can use, and what can be read from each."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from kf_fusion.fields import (
    ACCELERATION,
    ANGLES,
    GEODETIC,
    IMU,
    JOINTS,
    MAGNETIC_FIELD,
    POSE,
    POSITION,
    PRESSURE,
    TWIST,
    VELOCITY,
)
from kf_fusion.messages import readings, tables
from kf_fusion.messages.joints import JointReader
from kf_fusion.messages.readings import Reader, doubles
from kf_fusion.messages.sources import Source
from kf_fusion.messages.tables import TableReader


class View(NamedTuple):
    """One way to read a message that holds a single reading."""

    #: None where the message does not say what its numbers are.
    fields: tuple[str, ...] | None
    #: The reader for a source, whose settings may have a say.
    reader: Callable[[Source], Reader]


class MessageLayout(NamedTuple):
    """How a message type begins, and how to read the rest."""

    views: tuple[View, ...] = ()
    table: TableReader | None = None
    #: The fields that a table can give, or None for any.
    columns: tuple[str, ...] | None = None
    #: Those that it gives in every message, if that is known.
    fields: tuple[str, ...] | None = None
    stamped: bool = True
    has_child_frame: bool = False


def _view(fields: tuple[str, ...] | None, read: Reader, in_world: Reader | None = None) -> View:
    """`in_world` is for a source whose velocity is in the world frame."""
    return View(fields, lambda source: in_world if in_world and source.in_world else read)


def _fix_reader(source: Source) -> Reader:
    return partial(readings.fix, accept_unset=True) if source.accepts_unset_status else readings.fix


_POINT = (_view(POSITION, doubles(3)),)
_POSE = (_view(POSE, readings.pose),)
_POSE_WITH_COVARIANCE = _view(POSE, readings.pose_with_covariance)
_TWIST = (_view(TWIST, doubles(6)),)
_ACCEL = (_view(ACCELERATION, doubles(3)),)
_VECTOR = tuple(
    _view(names, doubles(3)) for names in (POSITION, VELOCITY, ACCELERATION, MAGNETIC_FIELD)
)
_SCALAR_WITH_VARIANCE = (_view(None, doubles(1, 1)),)
_DRIVE = (_view(("vx", "steering"), readings.drive),)
_GPS_FIX = MessageLayout(
    (_view(GEODETIC, readings.gps_fix), _view(VELOCITY, readings.gps_speed, readings.gps_velocity))
)

LAYOUTS = {
    "ackermann_msgs/msg/AckermannDrive": MessageLayout(_DRIVE, stamped=False),
    "ackermann_msgs/msg/AckermannDriveStamped": MessageLayout(_DRIVE),
    "geometry_msgs/msg/Accel": MessageLayout(_ACCEL, stamped=False),
    "geometry_msgs/msg/AccelStamped": MessageLayout(_ACCEL),
    "geometry_msgs/msg/Point": MessageLayout(_POINT, stamped=False),
    "geometry_msgs/msg/PointStamped": MessageLayout(_POINT),
    "geometry_msgs/msg/Pose": MessageLayout(_POSE, stamped=False),
    "geometry_msgs/msg/PoseArray": MessageLayout(table=tables.pose_array, columns=POSITION),
    "geometry_msgs/msg/PoseStamped": MessageLayout(_POSE),
    "geometry_msgs/msg/PoseWithCovarianceStamped": MessageLayout((_POSE_WITH_COVARIANCE,)),
    "geometry_msgs/msg/QuaternionStamped": MessageLayout((_view(ANGLES, readings.orientation),)),
    "geometry_msgs/msg/TransformStamped": MessageLayout(_POSE, has_child_frame=True),
    "geometry_msgs/msg/Twist": MessageLayout(_TWIST, stamped=False),
    "geometry_msgs/msg/TwistStamped": MessageLayout(_TWIST),
    "geometry_msgs/msg/TwistWithCovarianceStamped": MessageLayout((_view(TWIST, doubles(6, 36)),)),
    "geometry_msgs/msg/Vector3Stamped": MessageLayout(_VECTOR),
    "gps_common/msg/GPSFix": _GPS_FIX,  # its package in ROS 1
    "gps_msgs/msg/GPSFix": _GPS_FIX,
    "nav_msgs/msg/Odometry": MessageLayout(
        (
            _POSE_WITH_COVARIANCE,
            _view(TWIST, readings.odometry_twist, readings.odometry_world_twist),
        ),
        has_child_frame=True,
    ),
    "radar_msgs/msg/RadarScan": MessageLayout(table=tables.radar_scan, columns=tables.RADAR_RETURN),
    "sensor_msgs/msg/FluidPressure": MessageLayout(
        (*_SCALAR_WITH_VARIANCE, _view((PRESSURE,), doubles(1, 1)))
    ),
    "sensor_msgs/msg/Imu": MessageLayout((_view(IMU, readings.imu),)),
    "sensor_msgs/msg/JointState": MessageLayout((View(JOINTS, JointReader),)),
    "sensor_msgs/msg/MagneticField": MessageLayout((_view(MAGNETIC_FIELD, doubles(3, 9)),)),
    "sensor_msgs/msg/NavSatFix": MessageLayout((View(GEODETIC, _fix_reader),)),
    "sensor_msgs/msg/PointCloud2": MessageLayout(
        table=tables.point_cloud, columns=tuple(tables.POINT_FIELDS)
    ),
    "sensor_msgs/msg/Range": MessageLayout((_view(("range",), readings.distance),)),
    "sensor_msgs/msg/Temperature": MessageLayout(_SCALAR_WITH_VARIANCE),
    "std_msgs/msg/Float32": MessageLayout((_view(None, readings.float32),), stamped=False),
    "std_msgs/msg/Float32MultiArray": MessageLayout(table=tables.multi_array(4), stamped=False),
    "std_msgs/msg/Float64": MessageLayout((_view(None, doubles(1)),), stamped=False),
    "std_msgs/msg/Float64MultiArray": MessageLayout(table=tables.multi_array(8), stamped=False),
}


def full_name(message_type: str) -> str:
    """`sensor_msgs/Imu`, as ROS 1 and most people write it, is `sensor_msgs/msg/Imu`."""
    package, _, name = message_type.partition("/")
    return message_type if "/" in name or not name else f"{package}/msg/{name}"
