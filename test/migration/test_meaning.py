"""A converted file does what robot_localization does with it, for each kind of input."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import ros_messages as build
from support.commands import Results, write_config
from support.their_robot import Offline, drive, inputs_of, mask, readings

from kf_fusion.config import load_config, parse_config
from kf_fusion.config.migration.conversion import convert, convert_file
from kf_fusion.config.migration.sections import sections_in
from kf_fusion.fields import ACCELERATION, ANGLES, ANGULAR_VELOCITY, POSE, TWIST
from kf_fusion.logs.bag_writer import write_bag
from kf_fusion.messages.transforms import Link, Transform

# isort: split
from geometry_msgs.msg import PoseWithCovarianceStamped, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message

G, SHARP = 9.80665, 1e-6
#: Each test feeds one or two of these, and the others stay silent.
INPUTS = {
    "odom0": ("x", "z"),
    "odom1": POSE,
    "odom2": TWIST,
    "pose0": ("x", "z"),
    "pose1": POSE,
    "twist0": TWIST,
    "imu0": ANGLES,
    "imu1": ANGULAR_VELOCITY,
    "imu2": ACCELERATION,
    "imu3": ANGLES,
}
DIFFERENTIAL = {f"{key}_differential": True for key in ("odom1", "pose1", "imu3")}


def parameters(inputs, **others):
    """Each input reads the topic of its own name."""
    masks = {f"{key}_config": mask(*parts) for key, parts in inputs.items()}
    return {key: key for key in inputs} | masks | others


def filter_of(inputs, **others):
    draft = convert(sections_in(parameters(inputs, **others)), "the test")
    return Offline(parse_config(draft.parameters))


@pytest.fixture
def everything():
    return filter_of(INPUTS, **DIFFERENTIAL)


def pose_message(topic, position, covariance=SHARP):
    kind = Odometry if topic.startswith("odom") else PoseWithCovarianceStamped
    return kind(pose=build.uncertain_pose(position, covariance=covariance))


def twist_message(topic, linear, angular=(0, 0, 0)):
    kind = Odometry if topic.startswith("odom") else TwistWithCovarianceStamped
    return kind(twist=build.uncertain_twist(linear, angular, SHARP))


def angles(odometry):
    return Rotation.from_quat(odometry.orientation).as_euler("xyz")


@pytest.mark.parametrize("topic", ["odom0", "pose0"])
def test_a_pose_gives_its_selected_axes_and_the_others_stay_at_zero(everything, topic):
    found = everything.repeat(topic, pose_message(topic, (7, 3, -12), 1.0), 1, "odom")
    assert found.position == pytest.approx((7, 0, -12), abs=0.01)
    assert found.pose_covariance.diagonal()[:3].max() < 0.2


@pytest.mark.parametrize("topic", ["odom2", "twist0"])
def test_twists_add_up_along_each_axis_and_through_turns(everything, topic):
    for axis in np.eye(3):
        found = everything.repeat(topic, twist_message(topic, 4 * axis), 1)
        assert found.position == pytest.approx(3.8 * axis, abs=0.02)
        everything.fusion.reset()
    # Rolled onto its right side, pitching up turns it to the left of where it faced.
    for rates in ((math.pi / 2, 0, 0), (0, math.pi / 2, 0)):
        everything.repeat(topic, twist_message(topic, (0, 0, 0), rates), 1)
    found = everything.repeat(topic, twist_message(topic, (2, 0, 0)), 1)
    assert found.position == pytest.approx((0, 2, 0), abs=0.2)


def test_an_imu_gives_the_attitude_or_turns_it(everything):
    found = everything.repeat("imu0", build.imu((0.6, -0.7, 2.5), covariance=SHARP), 0.5)
    assert angles(found) == pytest.approx((0.6, -0.7, 2.5), abs=0.01)
    for axis in np.eye(3):
        everything.fusion.reset()
        found = everything.repeat("imu1", build.imu(rates=axis, covariance=SHARP), 1)
        assert angles(found) == pytest.approx(0.95 * axis, abs=0.01)


def test_accelerations_without_gravity_give_speed_and_then_travel(everything):
    push = np.array([2.0, -1.0, 0.5])
    found = everything.repeat("imu2", build.imu(force=push, covariance=SHARP), 1)
    assert found.twist[:3] == pytest.approx(push, rel=0.1)
    found = everything.repeat("imu2", build.imu(force=(0, 0, 0), covariance=SHARP), 1)
    assert found.position == pytest.approx(1.5 * push, rel=0.1)


@pytest.mark.parametrize("topic", ["imu0", "imu1", "imu2"])
def test_what_an_imu_marks_as_absent_starts_nothing(everything, topic):
    assert everything.repeat(topic, build.imu(), 0.5) is None


@pytest.mark.parametrize("topic", ["odom1", "pose1"])
def test_a_differential_pose_counts_from_zero(everything, topic):
    start, velocity = np.array([30.0, -8.0, 5.0]), np.array([0.3, 0.2, -0.4])
    found = everything.repeat(topic, pose_message(topic, start, 1.0), 0.5, "odom")
    assert found.position == pytest.approx((0, 0, 0), abs=1e-6)
    found = everything.repeat(topic, lambda t: pose_message(topic, start + t * velocity), 2, "odom")
    assert found.position == pytest.approx(2 * velocity, abs=0.1)


def test_a_differential_orientation_turns_the_attitude_that_another_gave(everything):
    everything.repeat("imu0", build.imu((0, 0, 1.0), covariance=0.01), 0.5)
    everything.repeat("imu3", lambda t: build.imu((0, 0, -2 - t / 2), covariance=0.01), 2)
    found = everything.repeat("imu3", build.imu((0, 0, -3), covariance=0.01), 1)
    assert angles(found) == pytest.approx((0, 0, 0), abs=0.05)


def test_a_silent_pose_stops_nothing_and_is_believed_once_it_speaks():
    robot = filter_of({"odom0": ("vx", "wz"), "pose0": ("x", "y", "yaw")}, two_d_mode=True)
    assert robot.repeat("odom0", twist_message("odom0", (5, 0, 0)), 2).position[0] > 9.7
    pose = PoseWithCovarianceStamped(pose=build.uncertain_pose((-40, 6, 0), (0, 0, 2.0), 0.01))
    found = robot.repeat("pose0", pose, 0.05, "odom")
    assert (*found.position[:2], angles(found)[2]) == pytest.approx((-40, 6, 2.0), abs=0.02)


@pytest.mark.parametrize(("relative", "x"), [(False, 12.0), (True, 0.0)])
def test_a_pose_is_relative_only_if_the_file_says_so(relative, x):
    robot = filter_of({"odom0": ("x", "y")}, two_d_mode=True, odom0_relative=relative)
    found = robot.repeat("odom0", pose_message("odom0", (12, 0, 0)), 0.5, "odom")
    assert found.position[0] == pytest.approx(x, abs=0.01)


def test_position_noise_lets_fixes_outweigh_wheels_that_are_wrong():
    inputs = {"odom0": ("vx", "vy", "wz"), "pose0": ("x", "y")}
    noise = [1.0, 1.0, 0, 0, 0, 1e-6, *[0.1] * 9]
    robot = filter_of(inputs, two_d_mode=True, process_noise_covariance=noise)
    for second in range(1, 9):
        robot.repeat("odom0", twist_message("odom0", (1.3, 0, 0)), 0.95)
        found = robot.repeat("pose0", pose_message("pose0", (second, 0, 0), 0.25), 0.05, "odom")
    assert found.position[0] == pytest.approx(8, abs=0.15)


def test_gravity_is_removed_by_the_imus_own_tilt_even_in_the_plane():
    robot = filter_of(
        {"imu0": ("ax",)}, two_d_mode=True, imu0_remove_gravitational_acceleration=True
    )
    on_slope = build.imu((0, 0.2, 0), force=(0.5 - G * math.sin(0.2), 0, G * math.cos(0.2)))
    assert robot.repeat("imu0", on_slope, 2).twist[0] == pytest.approx(1.0, abs=0.05)


@pytest.mark.parametrize(("selected", "turn"), [("wy", 0.5), ("wz", 0.0)])
def test_an_imus_mask_is_in_its_own_axes(selected, turn):
    robot = filter_of({"imu0": (selected,), "odom0": ("vx",)}, two_d_mode=True)
    robot.tree.add([Link(0, "base_link", "imu", Transform.from_pose((0, 0, 0, math.pi / 2, 0, 0)))])
    robot.repeat("odom0", twist_message("odom0", (0, 0, 0)), 0.05)
    found = robot.repeat("imu0", build.imu(rates=(0, 0.5, 0)), 1, "imu")
    assert found.twist[5] == pytest.approx(turn, abs=0.01)


@pytest.fixture
def facing_north(tmp_path):
    """A bag of wheels, a compass and fixes, and the robot's last place on the map."""
    rng, inputs = np.random.default_rng(0), {"odom0": "odom", "imu0": "imu", "gps/fix": "gps"}
    moments = list(drive(10))
    sent = [pair for now in moments for pair in readings(now, inputs, rng, math.pi / 2)]
    records = [(topic, build.nanoseconds(each), serialize_message(each)) for topic, each in sent]
    write_bag(tmp_path / "bag", {topic: build.type_name(each) for topic, each in sent}, records)
    return tmp_path / "bag", moments[-1].in_map(math.pi / 2)


def test_a_map_filter_takes_only_the_changes_of_a_pose_in_odom(facing_north, tmp_path):
    values = parameters(
        {"odom0": ("x", "y", "yaw"), "odom1": ("x", "y"), "imu0": ("yaw",)},
        odom1="odometry/gps",
        two_d_mode=True,
        world_frame="map",
        compiled=False,
    )
    (config := tmp_path / "ekf.yaml").write_text(str(values))
    results = Results(config, facing_north[0])
    last = results.table()[-1]
    assert (last["x"], last["y"]) == pytest.approx(facing_north[1], abs=0.2)
    assert "as if in 'map'" not in results.warnings


def test_our_own_config_is_warned_of_a_pose_in_odom(facing_north, tmp_path):
    sensors = {"odom0": {"type": "pose"}, "gps": {"type": "gps", "topic": "gps/fix"}}
    config = write_config(tmp_path, model={"type": "wheeled"}, sensors=sensors)
    assert "is in 'odom', but is fused as if in 'map'" in Results(config, facing_north[0]).warnings


def test_every_public_file_tracks_a_simulated_robot(shared_data):
    paths = sorted((shared_data / "robot_localization" / "configs").glob("*.yaml"))
    assert paths
    for path in paths:
        config, inputs = load_config(path), inputs_of(*convert_file(path)[1])
        robot, rng = Offline(config), np.random.default_rng(0)
        heading = 2.0 if "gps" in inputs.values() else 0.0
        for now in drive(6):
            for pair in readings(now, inputs, rng, heading, config.odom_frame, config.base_frame):
                robot.send(*pair)
        assert math.dist(robot.fusion.odometry().position, (*now.in_map(heading), 0)) < 0.25, path
