"""The fields of the message types written to bags, which carry their definitions."""

from collections.abc import Iterator

from kf_fusion.errors import FusionError, suggestion

_HEADER = "std_msgs/Header header"
_VECTOR = "float64 x, float64 y, float64 z"
_COVARIANCE = "float64[36] covariance"
_MOTION = "geometry_msgs/Vector3 linear, geometry_msgs/Vector3 angular"
FIELDS = {
    "builtin_interfaces/Time": "int32 sec, uint32 nanosec",
    "geometry_msgs/Accel": _MOTION,
    "geometry_msgs/AccelStamped": f"{_HEADER}, geometry_msgs/Accel accel",
    "geometry_msgs/Point": _VECTOR,
    "geometry_msgs/PointStamped": f"{_HEADER}, geometry_msgs/Point point",
    "geometry_msgs/Pose": "geometry_msgs/Point position, geometry_msgs/Quaternion orientation",
    "geometry_msgs/PoseArray": f"{_HEADER}, geometry_msgs/Pose[] poses",
    "geometry_msgs/PoseStamped": f"{_HEADER}, geometry_msgs/Pose pose",
    "geometry_msgs/PoseWithCovariance": f"geometry_msgs/Pose pose, {_COVARIANCE}",
    "geometry_msgs/PoseWithCovarianceStamped": f"{_HEADER}, geometry_msgs/PoseWithCovariance pose",
    "geometry_msgs/Quaternion": f"{_VECTOR}, float64 w",
    "geometry_msgs/Transform": (
        "geometry_msgs/Vector3 translation, geometry_msgs/Quaternion rotation"
    ),
    "geometry_msgs/TransformStamped": (
        f"{_HEADER}, string child_frame_id, geometry_msgs/Transform transform"
    ),
    "geometry_msgs/Twist": _MOTION,
    "geometry_msgs/TwistStamped": f"{_HEADER}, geometry_msgs/Twist twist",
    "geometry_msgs/TwistWithCovariance": f"geometry_msgs/Twist twist, {_COVARIANCE}",
    "geometry_msgs/TwistWithCovarianceStamped": (
        f"{_HEADER}, geometry_msgs/TwistWithCovariance twist"
    ),
    "geometry_msgs/Vector3": _VECTOR,
    "nav_msgs/Odometry": (
        f"{_HEADER}, string child_frame_id, geometry_msgs/PoseWithCovariance pose, "
        "geometry_msgs/TwistWithCovariance twist"
    ),
    "rosgraph_msgs/Clock": "builtin_interfaces/Time clock",
    "sensor_msgs/Imu": (
        f"{_HEADER}, geometry_msgs/Quaternion orientation, float64[9] orientation_covariance, "
        "geometry_msgs/Vector3 angular_velocity, float64[9] angular_velocity_covariance, "
        "geometry_msgs/Vector3 linear_acceleration, float64[9] linear_acceleration_covariance"
    ),
    "sensor_msgs/NavSatFix": (
        f"{_HEADER}, sensor_msgs/NavSatStatus status, float64 latitude, float64 longitude, "
        "float64 altitude, float64[9] position_covariance, uint8 position_covariance_type"
    ),
    "sensor_msgs/NavSatStatus": "int8 status, uint16 service",
    "sensor_msgs/PointCloud2": (
        f"{_HEADER}, uint32 height, uint32 width, sensor_msgs/PointField[] fields, "
        "bool is_bigendian, uint32 point_step, uint32 row_step, uint8[] data, bool is_dense"
    ),
    "sensor_msgs/PointField": "string name, uint32 offset, uint8 datatype, uint32 count",
    "sensor_msgs/Range": (
        f"{_HEADER}, uint8 radiation_type, float32 field_of_view, float32 min_range, "
        "float32 max_range, float32 range, float32 variance"
    ),
    "sensor_msgs/Temperature": f"{_HEADER}, float64 temperature, float64 variance",
    "std_msgs/Float64": "float64 data",
    "std_msgs/Float64MultiArray": "std_msgs/MultiArrayLayout layout, float64[] data",
    "std_msgs/Header": "builtin_interfaces/Time stamp, string frame_id",
    "std_msgs/MultiArrayDimension": "string label, uint32 size, uint32 stride",
    "std_msgs/MultiArrayLayout": "std_msgs/MultiArrayDimension[] dim, uint32 data_offset",
    "tf2_msgs/TFMessage": "geometry_msgs/TransformStamped[] transforms",
}


def definition(message_type: str) -> str:
    """A type's fields and then those of each type in it, in rosbag2's ros2msg form."""
    name = message_type.replace("/msg/", "/")
    if name not in FIELDS:
        raise FusionError(
            f"a bag cannot be written with {message_type}. {suggestion(name, FIELDS)}"
        )
    nested = (f"{'=' * 80}\nMSG: {each}\n{_lines(each)}" for each in dict.fromkeys(_nested(name)))
    return _lines(name) + "".join(nested)


def _lines(name: str) -> str:
    return FIELDS[name].replace(", ", "\n") + "\n"


def _nested(name: str) -> Iterator[str]:
    for field in FIELDS[name].split(", "):
        kind = field.split()[0].removesuffix("[]")
        if kind in FIELDS:
            yield kind
            yield from _nested(kind)
