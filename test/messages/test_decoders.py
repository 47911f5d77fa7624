"""Our decoders against the bytes that rclpy itself makes."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

pytest.importorskip("rosbags", reason="needs another reader and writer: pip install rosbags")

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation
from support import ros_messages as build
from support.ros_messages import geometry, sensors, standard

from kf_fusion.errors import FusionError
from kf_fusion.fields import GEODETIC, IMU, POSE, POSITION, TWIST
from kf_fusion.measurement import MAX_RETURNS, Outcome
from kf_fusion.messages.catalogue import LAYOUTS
from kf_fusion.messages.decoders import Decoder
from kf_fusion.messages.sources import Source

serialize = pytest.importorskip("rclpy.serialization").serialize_message

RECEIVED = 77 * 10**9
RETURN = ("range", "bearing", "elevation", "range_rate")
SOURCES = {
    "position": Source("s", "position", POSITION + GEODETIC),
    "blobs": Source("s", "position", POSITION, takes_scans=True),
    "pose": Source("s", "pose", POSE),
    "velocity": Source("s", "velocity", TWIST),
    "world_velocity": Source("s", "velocity", TWIST, in_world=True),
    "imu": Source("s", "imu", IMU),
    "range": Source("s", "range", ("range",), takes_ids=True),
    "landmarks": Source("s", "range_bearing", RETURN[:2], takes_ids=True),
    "radar": Source("s", "radar", RETURN, takes_scans=True),
    "compass": Source("s", "magnetometer", ("mx", "my", "mz")),
    "depth": Source("s", "depth", ("z", "depth", "pressure"), components=("depth",)),
    "wheels": Source("s", "wheels", ("vx", "left", "right", "steering")),
    "push": Source("s", "control", ("ax", "ay", "az")),
    "scalar": Source("s", "state", ("volts",), user_defined=True),
    "vector": Source("s", "equations", ("a", "b", "c"), user_defined=True),
}
STORE = get_typestore(Stores.LATEST)
quick = settings(max_examples=25, deadline=None, derandomize=True, database=None)
numbers = st.lists(st.floats(-1.5, 1.5, width=32), min_size=9, max_size=9)
frames = st.text(st.characters(min_codepoint=48, max_codepoint=0x24F), max_size=40)
stamps = st.integers(1, 2**31 * 10**9 - 1)


def spread(n, size):
    """A covariance in which every entry differs."""
    root = np.outer(np.resize(n, size), np.arange(1, size + 1)) + np.eye(size)
    return root @ root.T


def imu_covariance(n):
    return np.kron(np.eye(3), spread(n, 3))


def moved(n):
    message = build.odometry(n[:3], n[3:6], spread(n, 6), child="c" * int(8 * abs(n[8])))
    message.pose = build.uncertain_pose(n[6:], n[:3], 2 * spread(n, 6))
    return message


def turned(n):
    return np.kron(np.eye(2), Rotation.from_euler("xyz", n[:3]).as_matrix())


#: Source, and for nine numbers: the message, its values and their covariance.
CASES = {
    "Point": ("position", lambda n: (build.point(n[:3]).point, n[:3], None)),
    "PointStamped": ("position", lambda n: (build.point(n[:3]), n[:3], None)),
    "PointStamped by position": ("vector", lambda n: (build.point(n[:3]), n[:3], None)),
    "Pose": ("pose", lambda n: (build.pose(n[:3], n[3:6]), n[:6], None)),
    "PoseStamped": (
        "position",
        lambda n: (geometry.PoseStamped(pose=build.pose(n[:3], n[3:6])), n[:6], None),
    ),
    "PoseWithCovarianceStamped": (
        "pose",
        lambda n: (
            geometry.PoseWithCovarianceStamped(
                pose=build.uncertain_pose(n[:3], n[3:6], spread(n, 6))
            ),
            n[:6],
            spread(n, 6),
        ),
    ),
    "TransformStamped": (
        "pose",
        lambda n: (
            geometry.TransformStamped(
                child_frame_id="tag",
                transform=geometry.Transform(
                    translation=build.xyz(geometry.Vector3, n[:3]),
                    rotation=build.quaternion(n[3:6]),
                ),
            ),
            n[:6],
            None,
        ),
    ),
    "PoseArray": (
        "blobs",
        lambda n: (
            geometry.PoseArray(poses=[build.pose(n[:3]), build.pose(n[3:6])]),
            [n[:3], n[3:6]],
            None,
        ),
    ),
    "Twist": ("velocity", lambda n: (build.twist(n[:3], n[3:6]), n[:6], None)),
    "TwistStamped": (
        "velocity",
        lambda n: (geometry.TwistStamped(twist=build.twist(n[:3], n[3:6])), n[:6], None),
    ),
    "TwistWithCovarianceStamped": (
        "velocity",
        lambda n: (
            geometry.TwistWithCovarianceStamped(
                twist=build.uncertain_twist(n[:3], n[3:6], spread(n, 6))
            ),
            n[:6],
            spread(n, 6),
        ),
    ),
    "Vector3Stamped": (
        "velocity",
        lambda n: (geometry.Vector3Stamped(vector=build.twist(n[:3]).linear), n[:3], None),
    ),
    "Odometry twist": ("velocity", lambda n: (moved(n), n[:6], spread(n, 6))),
    "Odometry pose": ("pose", lambda n: (moved(n), n[6:] + n[:3], 2 * spread(n, 6))),
    "Odometry world twist": (
        "world_velocity",
        lambda n: (moved(n), turned(n) @ n[:6], turned(n) @ spread(n, 6) @ turned(n).T),
    ),
    "Accel": ("push", lambda n: (geometry.Accel(linear=build.twist(n[:3]).linear), n[:3], None)),
    "AccelStamped": (
        "push",
        lambda n: (
            geometry.AccelStamped(accel=geometry.Accel(linear=build.twist(n[:3]).linear)),
            n[:3],
            None,
        ),
    ),
    "Imu": ("imu", lambda n: (build.imu(n[:3], n[3:6], n[6:], spread(n, 3)), n, imu_covariance(n))),
    "NavSatFix": ("position", lambda n: (build.fix(*n[:3], spread(n, 3)), n[:3], spread(n, 3))),
    "Range": ("range", lambda n: (build.distance(abs(n[0])), [abs(n[0])], None)),
    "Temperature": (
        "scalar",
        lambda n: (sensors.Temperature(temperature=n[0], variance=2.0), n[:1], [[2.0]]),
    ),
    "FluidPressure": (
        "scalar",
        lambda n: (sensors.FluidPressure(fluid_pressure=n[0], variance=2.0), n[:1], [[2.0]]),
    ),
    "FluidPressure by name": (
        "depth",
        lambda n: (sensors.FluidPressure(fluid_pressure=n[0], variance=2.0), n[:1], [[2.0]]),
    ),
    "MagneticField": ("compass", lambda n: (build.field(n[:3], spread(n, 3)), n[:3], spread(n, 3))),
    "QuaternionStamped": (
        "imu",
        lambda n: (
            geometry.QuaternionStamped(quaternion=build.quaternion([0.5, *n[:2]])),
            [0.5, *n[:2]],
            None,
        ),
    ),
    "JointState": ("wheels", lambda n: (build.joints(*n[:3]), n[:3], None)),
    "AckermannDrive": ("wheels", lambda n: (build.ackermann(*n[:2]).drive, n[:2], None)),
    "AckermannDriveStamped": ("wheels", lambda n: (build.ackermann(*n[:2]), n[:2], None)),
    "GPSFix": (
        "position",
        lambda n: (
            build.gps_fix(
                n[:3], position_covariance=build.floats(spread(n, 3)), position_covariance_type=3
            ),
            n[:3],
            spread(n, 3),
        ),
    ),
    "GPSFix errors": (
        "position",
        lambda n: (build.gps_fix(n[:3], err_horz=2.448, err_vert=3.92), n[:3], [1, 1, 4]),
    ),
    "GPSFix velocity": (
        "world_velocity",
        lambda n: (build.gps_fix(n[:3], 30.0, 2.0, climb=n[3]), [1, math.sqrt(3), n[3]], None),
    ),
    "Float32": ("scalar", lambda n: (standard.Float32(data=n[0]), n[:1], None)),
    "Float64": ("scalar", lambda n: (standard.Float64(data=n[0]), n[:1], None)),
    "Float32MultiArray": (
        "vector",
        lambda n: (standard.Float32MultiArray(data=n[:3]), n[:3], None),
    ),
    "Float64MultiArray": ("vector", lambda n: (build.number_rows(n[:3]), n[:3], None)),
    "PointCloud2": (
        "radar",
        lambda n: (
            build.cloud(("range", "azimuth", "elevation", "Doppler"), [n[:4], n[4:8]], padding=3),
            [n[:4], n[4:8]],
            None,
        ),
    ),
    "RadarScan": ("radar", lambda n: (build.radar_scan([n[:4], n[4:8]]), [n[:4], n[4:8]], None)),
}


def decode(source, message):
    return Decoder(SOURCES[source], build.type_name(message))(serialize(message), RECEIVED)


def big_endian(data, message_type):
    if message_type not in STORE.types:
        package = message_type.partition("/")[0]
        for file in build.definitions_folder(package).glob("*.msg"):
            STORE.register(get_types_from_msg(file.read_text(), f"{package}/msg/{file.stem}"))
    return STORE.serialize_cdr(
        STORE.deserialize_cdr(data, message_type), message_type, little_endian=False
    )


def full(covariance, size):
    numbers = np.zeros(size) if covariance is None else np.asarray(covariance).ravel()
    return np.diag(numbers) if len(numbers) == size else numbers.reshape(size, size)


def test_a_label_may_name_columns_that_are_not_read():
    (found,) = decode("range", build.number_rows([(7, 2.5, 0.5, 3)], "id,range,valid,stamp"))
    assert (found.id, found.values, found.stamp) == ("7", [2.5], RECEIVED)


def test_every_readable_type_has_a_case():
    assert {name.split("/")[-1] for name in LAYOUTS} == {case.split()[0] for case in CASES}


@pytest.mark.parametrize("case", CASES)
@quick
@given(n=numbers, frame=frames, stamp=stamps)
def test_decodes_what_rclpy_serialises_in_both_byte_orders(case, n, frame, stamp):
    source, make = CASES[case]
    message, values, covariance = make(n)
    name, data = build.type_name(message), serialize(build.stamped(message, stamp, frame))
    has_header = hasattr(message, "header")
    for variant in (data, memoryview(data), big_endian(data, name)):
        decoder = Decoder(SOURCES[source], name)
        (found,) = decoder(variant, RECEIVED)
        assert found.fault is None
        assert (found.stamp, decoder.frame) == ((stamp, frame) if has_header else (RECEIVED, ""))
        assert decoder.child_frame == getattr(message, "child_frame_id", "")
        np.testing.assert_allclose(found.values, values, atol=1e-9)
        size = len(found.fields)
        np.testing.assert_allclose(full(found.covariance, size), full(covariance, size), atol=1e-9)


@pytest.mark.parametrize("case", CASES)
def test_a_message_cut_anywhere_is_malformed_or_unchanged(case):
    source, make = CASES[case]
    message = build.stamped(make([0.25] * 9)[0], 5, "frame")
    decoder, data = Decoder(SOURCES[source], build.type_name(message)), serialize(message)
    (whole,) = decoder(data, RECEIVED)
    found = [decoder(data[:length], RECEIVED)[0] for length in range(len(data))]
    assert found[0].fault is Outcome.MALFORMED
    for each in found:
        assert each.fault is Outcome.MALFORMED or np.array_equal(each.values, whole.values)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("case", CASES)
def test_damaged_bytes_never_raise(case):
    source, make = CASES[case]
    message = build.stamped(make([0.25] * 9)[0], 5, "frame")
    decoder, data = Decoder(SOURCES[source], build.type_name(message)), serialize(message)
    random = np.random.default_rng(1)
    for _ in range(300):
        damaged = np.frombuffer(data, "u1").copy()
        damaged[random.integers(len(data), size=3)] = random.choice([0, 1, 127, 128, 240, 255], 3)
        assert all(each.sensor == "s" for each in decoder(damaged.tobytes(), RECEIVED))


def test_humbles_range_has_no_variance():
    humble = get_typestore(Stores.ROS2_HUMBLE)
    types = humble.types
    header = types["std_msgs/msg/Header"](types["builtin_interfaces/msg/Time"](3, 0), "/beacon")
    name = "sensor_msgs/msg/Range"
    data = humble.serialize_cdr(types[name](header, 0, 0.1, 0.0, 10.0, 2.5), name)
    (found,) = Decoder(SOURCES["range"], name)(data, RECEIVED)
    assert (found.values, found.covariance, found.id) == ((2.5,), None, "beacon")


@pytest.mark.parametrize(
    ("reading", "limits", "fault"),
    [
        (math.inf, (0.1, 5.0), Outcome.OUT_OF_RANGE),
        (-math.inf, (0.1, 5.0), Outcome.OUT_OF_RANGE),
        (math.inf, (0.0, math.inf), Outcome.OUT_OF_RANGE),
        (math.nan, (0.1, 5.0), Outcome.MISSING),
        (6.0, (0.1, 5.0), Outcome.OUT_OF_RANGE),
        (1.0, (1.0, 1.0), Outcome.OUT_OF_RANGE),
        (6.0, (0.0, 0.0), None),
    ],
)
def test_range_limits(reading, limits, fault):
    assert decode("range", build.distance(reading, *limits))[0].fault is fault


@pytest.mark.parametrize(
    ("status", "fault"), [(-2, Outcome.UNSET_STATUS), (-1, Outcome.NO_FIX), (2, None)]
)
def test_fix_status(status, fault):
    assert decode("position", build.fix(1, 2, status=status))[0].fault is fault


def test_a_fix_of_unknown_covariance_gives_none():
    assert decode("position", build.fix(1, 2, covariance_type=0))[0].covariance is None


def test_an_imu_marks_what_is_absent():
    (found,) = decode("imu", build.imu(rates=(1, 2, 3), covariance=0.5))
    np.testing.assert_array_equal(found.values, [math.nan] * 3 + [1, 2, 3] + [math.nan] * 3)
    assert found.covariance == (0, 0, 0, 0.5, 0.5, 0.5, 0, 0, 0)


def test_a_zero_quaternion_is_no_orientation():
    message = build.pose((1, 2, 3))
    message.orientation.w = 0.0
    np.testing.assert_array_equal(decode("pose", message)[0].values, [1, 2, 3] + [math.nan] * 3)


def test_a_zero_stamp_becomes_the_time_of_arrival():
    assert decode("position", build.point((1, 2, 3)))[0].stamp == RECEIVED


@pytest.mark.parametrize("order", "<>")
def test_a_cartesian_cloud_gives_range_bearing_and_elevation(order):
    (found,) = decode("radar", build.cloud(("x", "y", "z", "velocity"), [(3, 4, 12, -2)], order))
    assert found.fields == RETURN
    np.testing.assert_allclose(found.values, [[13, math.atan2(4, 3), math.atan2(12, 5), -2]])


@pytest.mark.parametrize(
    "message",
    [
        build.cloud(("x", "y", "id"), [(2, 0, 6), (0, 3, 17)]),
        build.number_rows([(6, 2, 0), (17, 3, math.pi / 2)]),
        build.number_rows([(0, 2, 6, 9), (math.pi / 2, 3, 17, 9)], "bearing, range, id, other"),
    ],
)
def test_each_landmark_is_a_measurement(message):
    found = decode("landmarks", message)
    assert [each.id for each in found] == ["6", "17"]
    np.testing.assert_allclose([each.values for each in found], [(2, 0), (3, math.pi / 2)])


def test_rows_can_carry_their_stamp_and_variance():
    (found,) = decode("vector", build.number_rows([(1.7e9 + 0.1, 2, 0.25)], "t,b,var_b"))
    assert (found.stamp, found.fields) == (1_700_000_000_100_000_000, ("b",))
    assert (found.values, found.covariance) == ([2], [0.25])


@pytest.mark.parametrize(
    ("source", "message", "problem"),
    [
        ("vector", build.number_rows([1, 2]), "not whole rows of a, b, c"),
        ("landmarks", build.cloud(("x", "y"), [(1, 2)]), "no field named id"),
        ("radar", build.cloud(("intensity",), [(1,)]), "none of range"),
        ("radar", build.cloud(("x", "y"), [(1, 2)] * (MAX_RETURNS + 1)), "limit is 20000"),
        ("position", geometry.PoseArray(poses=[geometry.Pose()] * 2), "candidates: true"),
    ],
)
def test_an_unusable_table_says_why(source, message, problem):
    decoder = Decoder(SOURCES[source], build.type_name(message))
    assert decoder(serialize(message), RECEIVED)[0].fault is Outcome.MALFORMED
    assert problem in decoder.problem


def test_an_empty_frame_is_missing_data():
    assert decode("blobs", geometry.PoseArray())[0].fault is Outcome.MISSING


def test_a_type_that_does_not_fit_lists_those_that_do():
    with pytest.raises(FusionError, match=r"sensors\.s.*sensor_msgs/Image.*NavSatFix"):
        Decoder(SOURCES["position"], "sensor_msgs/Image")
