"""What we write, rclpy must read; and our own decoders must get the measurement back."""

from importlib import import_module
from types import SimpleNamespace

import numpy as np
import pytest
from support import ros_messages as build

from kf_fusion.errors import FusionError
from kf_fusion.measurement import Measurement, Outcome
from kf_fusion.messages.decoders import Decoder
from kf_fusion.messages.encoders import encode
from kf_fusion.messages.outputs import encode_clock, encode_odometry, encode_transforms
from kf_fusion.messages.sources import Source
from kf_fusion.messages.transforms import Link, Transform, decode_transforms

serialization = pytest.importorskip("rclpy.serialization")

STAMP = 1_700_000_000_250_000_000
RETURN = ("range", "bearing", "range_rate")


def read_with_rclpy(data, message_type):
    package, name = message_type.split("/")
    module = (
        build.generated(package) if package == "radar_msgs" else import_module(f"{package}.msg")
    )
    return serialization.deserialize_message(data, getattr(module, name))


@pytest.mark.parametrize("frame", ["", "a", "four", "a_longer_frame"])
@pytest.mark.parametrize(
    ("message_type", "fields", "keeps_covariance"),
    [
        ("geometry_msgs/Accel", ("ax", "ay"), False),
        ("geometry_msgs/AccelStamped", ("ax", "ay"), False),
        ("geometry_msgs/Point", ("x", "y"), False),
        ("geometry_msgs/PointStamped", ("u", "v"), False),
        ("geometry_msgs/PoseArray", ("x", "y"), False),
        ("geometry_msgs/PoseStamped", ("x", "y", "yaw"), False),
        ("geometry_msgs/PoseWithCovarianceStamped", ("x", "y", "yaw"), True),
        ("geometry_msgs/Twist", ("vx", "wz"), False),
        ("geometry_msgs/TwistStamped", ("vx", "wz"), False),
        ("geometry_msgs/TwistWithCovarianceStamped", ("vx", "wz"), True),
        ("nav_msgs/Odometry", ("vx", "wz"), True),
        ("radar_msgs/RadarScan", RETURN, False),
        ("sensor_msgs/Imu", ("yaw", "wz"), True),
        ("sensor_msgs/NavSatFix", ("latitude", "longitude"), True),
        ("sensor_msgs/PointCloud2", RETURN, False),
        ("sensor_msgs/Range", ("range",), False),
        ("sensor_msgs/Temperature", ("heat",), True),
        ("std_msgs/Float64", ("volts",), False),
        ("std_msgs/Float64MultiArray", ("a", "b"), True),
    ],
)
def test_a_measurement_survives_rclpy(message_type, fields, keeps_covariance, frame):
    values, variances = [0.5, 0.25, 2.0][: len(fields)], [3.0, 4.0, 5.0][: len(fields)]
    data = encode(message_type, [Measurement("s", STAMP, values, variances)], fields, frame, "c")
    again = serialization.serialize_message(read_with_rclpy(data, message_type))
    (found,) = Decoder(Source("s", "equations", fields, user_defined=True), message_type)(
        again, STAMP
    )
    places = [found.fields.index(name) for name in fields]
    assert found.stamp == STAMP
    np.testing.assert_allclose(np.take(found.values, places), values)
    if keeps_covariance:
        size, covariance = len(found.fields), np.array(found.covariance)
        diagonal = covariance if len(covariance) == size else covariance[:: size + 1]
        np.testing.assert_allclose(diagonal[places], variances)


@pytest.mark.parametrize("message_type", ["sensor_msgs/PointCloud2", "std_msgs/Float64MultiArray"])
def test_landmarks_share_one_message(message_type):
    fields = ("range", "bearing")
    sent = [Measurement("s", STAMP, [1.0 + n, 0.5], None, str(n), fields) for n in (3, 11)]
    source = Source("s", "range_bearing", fields, takes_ids=True)
    assert Decoder(source, message_type)(encode(message_type, sent), 0) == sent


def test_an_empty_scan_and_a_lost_fix_are_written():
    empty = Measurement("s", STAMP, np.empty((0, 2)))
    for message_type in ("geometry_msgs/PoseArray", "sensor_msgs/PointCloud2"):
        data = encode(message_type, [empty], ("x", "y"))
        assert build.nanoseconds(read_with_rclpy(data, message_type)) == STAMP
    lost = Measurement("s", STAMP, (), fault=Outcome.NO_FIX)
    data = encode("sensor_msgs/NavSatFix", [lost], ("latitude", "longitude"))
    assert read_with_rclpy(data, "sensor_msgs/NavSatFix").status.status == -1


def test_an_unknown_type_is_refused():
    with pytest.raises(FusionError, match="cannot write"):
        encode("sensor_msgs/Image", [Measurement("s", 1, [1.0])], ("x",))


@pytest.mark.parametrize("frame", ["m" * length for length in range(9)])
def test_odometry(frame):
    covariance = np.arange(36.0).reshape(6, 6)
    expected = build.stamped(build.odometry((1, 2, 3), (4, 5, 6), covariance), STAMP, frame)
    expected.pose = build.uncertain_pose((7, 8, 9), covariance=covariance.T)
    odometry = SimpleNamespace(
        stamp=STAMP,
        position=(7, 8, 9),
        orientation=(0, 0, 0, 1),
        pose_covariance=covariance.T,
        twist=range(1, 7),
        twist_covariance=covariance,
    )
    data = encode_odometry(odometry, frame, "base_link")
    assert read_with_rclpy(data, "nav_msgs/Odometry") == expected


def test_clock():
    clock = read_with_rclpy(encode_clock(STAMP), "rosgraph_msgs/Clock").clock
    assert (clock.sec, clock.nanosec) == divmod(STAMP, 10**9)


def test_transforms_both_ways():
    pairs = [("map", "odom"), ("odom", "base_link")]
    message = build.transforms(*((*pair, (1, 2, 3), (0, 0, 0)) for pair in pairs), stamp=STAMP)
    links = [Link(STAMP, *pair, Transform((1, 2, 3))) for pair in pairs]
    data = serialization.serialize_message(message)
    assert serialization.deserialize_message(encode_transforms(links), type(message)) == message
    assert decode_transforms(data) == links
    assert decode_transforms(data[:-20]) == []
