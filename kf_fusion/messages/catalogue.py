"""The message types that sensors can use, and what can be read from each."""

from typing import NamedTuple

from kf_fusion.fields import (
    ACCELERATION,
    GEODETIC,
    IMU,
    MAGNETIC_FIELD,
    POSE,
    POSITION,
    PRESSURE,
    TWIST,
    VELOCITY,
)
from kf_fusion.messages import readings, tables
from kf_fusion.messages.readings import Reader, doubles
from kf_fusion.messages.tables import TableReader


class View(NamedTuple):
    """One way to read a message that holds a single reading."""

    #: None where the message does not say what its numbers are.
    fields: tuple[str, ...] | None
    read: Reader
    #: The same, with a twist that is in the child frame rotated into the world frame.
    read_in_world: Reader | None = None


class MessageLayout(NamedTuple):
    """How a message type begins, and how to read the rest."""

    views: tuple[View, ...] = ()
    table: TableReader | None = None
    #: The fields that a table can give, or None for any.
    columns: tuple[str, ...] | None = None
    stamped: bool = True
    has_child_frame: bool = False


_POINT = (View(POSITION, doubles(3)),)
_POSE = (View(POSE, readings.pose),)
_POSE_WITH_COVARIANCE = View(POSE, readings.pose_with_covariance)
_TWIST = (View(TWIST, doubles(6)),)
_ACCEL = (View(ACCELERATION, doubles(3)),)
_VECTOR = tuple(
    View(names, doubles(3)) for names in (POSITION, VELOCITY, ACCELERATION, MAGNETIC_FIELD)
)
_SCALAR_WITH_VARIANCE = (View(None, doubles(1, 1)),)

LAYOUTS = {
    "geometry_msgs/msg/Accel": MessageLayout(_ACCEL, stamped=False),
    "geometry_msgs/msg/AccelStamped": MessageLayout(_ACCEL),
    "geometry_msgs/msg/Point": MessageLayout(_POINT, stamped=False),
    "geometry_msgs/msg/PointStamped": MessageLayout(_POINT),
    "geometry_msgs/msg/Pose": MessageLayout(_POSE, stamped=False),
    "geometry_msgs/msg/PoseArray": MessageLayout(table=tables.pose_array, columns=POSITION),
    "geometry_msgs/msg/PoseStamped": MessageLayout(_POSE),
    "geometry_msgs/msg/PoseWithCovarianceStamped": MessageLayout((_POSE_WITH_COVARIANCE,)),
    "geometry_msgs/msg/TransformStamped": MessageLayout(_POSE, has_child_frame=True),
    "geometry_msgs/msg/Twist": MessageLayout(_TWIST, stamped=False),
    "geometry_msgs/msg/TwistStamped": MessageLayout(_TWIST),
    "geometry_msgs/msg/TwistWithCovarianceStamped": MessageLayout((View(TWIST, doubles(6, 36)),)),
    "geometry_msgs/msg/Vector3Stamped": MessageLayout(_VECTOR),
    "nav_msgs/msg/Odometry": MessageLayout(
        (
            _POSE_WITH_COVARIANCE,
            View(TWIST, readings.odometry_twist, readings.odometry_world_twist),
        ),
        has_child_frame=True,
    ),
    "radar_msgs/msg/RadarScan": MessageLayout(table=tables.radar_scan, columns=tables.RADAR_RETURN),
    "sensor_msgs/msg/FluidPressure": MessageLayout(
        (*_SCALAR_WITH_VARIANCE, View((PRESSURE,), doubles(1, 1)))
    ),
    "sensor_msgs/msg/Imu": MessageLayout((View(IMU, readings.imu),)),
    "sensor_msgs/msg/MagneticField": MessageLayout((View(MAGNETIC_FIELD, doubles(3, 9)),)),
    "sensor_msgs/msg/NavSatFix": MessageLayout((View(GEODETIC, readings.fix),)),
    "sensor_msgs/msg/PointCloud2": MessageLayout(
        table=tables.point_cloud, columns=tuple(tables.POINT_FIELDS)
    ),
    "sensor_msgs/msg/Range": MessageLayout((View(("range",), readings.distance),)),
    "sensor_msgs/msg/Temperature": MessageLayout(_SCALAR_WITH_VARIANCE),
    "std_msgs/msg/Float32": MessageLayout((View(None, readings.float32),), stamped=False),
    "std_msgs/msg/Float32MultiArray": MessageLayout(table=tables.multi_array(4), stamped=False),
    "std_msgs/msg/Float64": MessageLayout((View(None, doubles(1)),), stamped=False),
    "std_msgs/msg/Float64MultiArray": MessageLayout(table=tables.multi_array(8), stamped=False),
}


def full_name(message_type: str) -> str:
    """`sensor_msgs/Imu`, as ROS 1 and most people write it, is `sensor_msgs/msg/Imu`."""
    package, _, name = message_type.partition("/")
    return message_type if "/" in name or not name else f"{package}/msg/{name}"
