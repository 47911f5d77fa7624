"""Sensor messages built with rclpy's own classes, so that tests never rely on our encoders."""

import struct
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

pytest.importorskip("rclpy", reason="needs ROS 2: source an install, or pip install '.[ros]'")

from geometry_msgs import msg as geometry
from nav_msgs.msg import Odometry
from sensor_msgs import msg as sensors
from std_msgs import msg as standard


def generated(package):
    """The messages of a package that PyPI's wheels lack."""
    return pytest.importorskip(f"{package}.msg", reason=f"needs {package}, which make test builds")


def definitions_folder(package):
    """Where an installed package keeps its .msg and .idl files."""
    folders = (
        each / "share" / package / "msg" for each in Path(generated(package).__file__).parents
    )
    return next(folder for folder in folders if folder.is_dir())


def type_name(message):
    return f"{type(message).__module__.split('.')[0]}/msg/{type(message).__name__}"


def nanoseconds(message):
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


def stamped(message, stamp, frame=""):
    if hasattr(message, "header"):
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, 10**9)
        message.header.frame_id = frame
    return message


def floats(numbers):
    return [float(number) for number in np.ravel(numbers)]


def xyz(kind, numbers):
    return kind(**dict(zip("xyzw", floats(numbers), strict=False)))


def matrix(covariance, size):
    """A flat covariance from one variance, several, or the whole matrix."""
    return floats(np.eye(size) * covariance if np.ndim(covariance) < 2 else covariance)


def quaternion(angles):
    return xyz(geometry.Quaternion, Rotation.from_euler("xyz", angles).as_quat())


def angles_of(orientation):
    turn = Rotation.from_quat([orientation.x, orientation.y, orientation.z, orientation.w])
    return turn.as_euler("xyz")


def pose(position, angles=(0, 0, 0)):
    return geometry.Pose(position=xyz(geometry.Point, position), orientation=quaternion(angles))


def uncertain_pose(position, angles=(0, 0, 0), covariance=0.0):
    return geometry.PoseWithCovariance(
        pose=pose(position, angles), covariance=matrix(covariance, 6)
    )


def twist(linear, angular=(0, 0, 0)):
    return geometry.Twist(
        linear=xyz(geometry.Vector3, linear), angular=xyz(geometry.Vector3, angular)
    )


def uncertain_twist(linear, angular=(0, 0, 0), covariance=0.0):
    return geometry.TwistWithCovariance(
        twist=twist(linear, angular), covariance=matrix(covariance, 6)
    )


def point(position):
    return geometry.PointStamped(point=xyz(geometry.Point, position))


def odometry(linear, angular=(0, 0, 0), covariance=0.0, angles=(0, 0, 0), child="base_link"):
    return Odometry(
        child_frame_id=child,
        pose=uncertain_pose((0, 0, 0), angles),
        twist=uncertain_twist(linear, angular, covariance),
    )


def imu(angles=None, rates=None, force=None, covariance=0.0):
    message = sensors.Imu()
    parts = (
        ("orientation", angles, quaternion),
        ("angular_velocity", rates, lambda values: xyz(geometry.Vector3, values)),
        ("linear_acceleration", force, lambda values: xyz(geometry.Vector3, values)),
    )
    for name, values, build in parts:
        if values is None:
            getattr(message, f"{name}_covariance")[0] = -1.0
        else:
            setattr(message, name, build(values))
            setattr(message, f"{name}_covariance", matrix(covariance, 3))
    return message


def fix(latitude, longitude, altitude=0.0, covariance=1.0, status=0, covariance_type=3):
    return sensors.NavSatFix(
        status=sensors.NavSatStatus(status=status, service=1),
        latitude=float(latitude),
        longitude=float(longitude),
        altitude=float(altitude),
        position_covariance=matrix(covariance, 3),
        position_covariance_type=covariance_type,
    )


def gps_fix(place, track=0.0, speed=0.0, status=0, **errors):
    gps = generated("gps_msgs")
    seen = gps.GPSStatus(status=status, satellite_used_prn=[3, 9, 12], satellite_visible_snr=[40])
    numbers = dict(zip(("latitude", "longitude", "altitude"), floats(place), strict=True))
    return gps.GPSFix(status=stamped(seen, 1, "gps"), track=track, speed=speed, **numbers, **errors)


def ackermann(speed, steering):
    messages = generated("ackermann_msgs")
    drive = messages.AckermannDrive(speed=speed, steering_angle=steering, acceleration=3.0)
    return messages.AckermannDriveStamped(drive=drive)


def joints(left, right, steering):
    return sensors.JointState(
        name=["rear_left_wheel", "arm", "rear_right_wheel", "front_steering_joint"],
        position=floats([5, 6, 7, steering]),
        velocity=floats([left, 8, right, 9]),
        effort=[0.0] * 4,
    )


def field(tesla, covariance=0.0):
    return sensors.MagneticField(
        magnetic_field=xyz(geometry.Vector3, tesla), magnetic_field_covariance=matrix(covariance, 3)
    )


def distance(metres, lowest=0.0, highest=1e4):
    return sensors.Range(range=float(metres), min_range=lowest, max_range=highest)


def cloud(names, rows, order="<", padding=0):
    """A PointCloud2 of float32 fields, with unused bytes after each point."""
    step = 4 * len(names) + padding
    return sensors.PointCloud2(
        height=1,
        width=len(rows),
        fields=[
            sensors.PointField(name=name, offset=4 * index, datatype=7, count=1)
            for index, name in enumerate(names)
        ],
        is_bigendian=order == ">",
        point_step=step,
        row_step=step * len(rows),
        data=b"".join(struct.pack(f"{order}{len(names)}f{padding}x", *row) for row in rows),
    )


def radar_scan(rows):
    radar = generated("radar_msgs")
    names = ("range", "azimuth", "elevation", "doppler_velocity")
    returns = [radar.RadarReturn(**dict(zip(names, floats(row), strict=True))) for row in rows]
    return radar.RadarScan(returns=returns)


def number_rows(rows, label=None):
    message = standard.Float64MultiArray(data=floats(rows))
    if label is not None:
        message.layout.dim = [
            standard.MultiArrayDimension(label="rows", size=len(rows)),
            standard.MultiArrayDimension(label=label, size=len(rows[0])),
        ]
    return message


def transforms(*links, stamp=0):
    """A TFMessage from (parent, child, position, angles)."""
    message = generated("tf2_msgs").TFMessage()
    for parent, child, position, angles in links:
        transform = geometry.Transform(
            translation=xyz(geometry.Vector3, position), rotation=quaternion(angles)
        )
        link = geometry.TransformStamped(child_frame_id=child, transform=transform)
        message.transforms.append(stamped(link, stamp, parent))
    return message
