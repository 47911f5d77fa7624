"""Every message type, from another process over DDS.

Within a test, all sensors see one truth with little noise, so a misread message is gated.
"""

import math
import signal

import numpy as np
import pymap3d
import pytest
from support import ros_messages as build
from support.ros_messages import geometry, sensors, standard
from support.ros_watch import SECOND, Watched, position

qos = pytest.importorskip("rclpy.qos")

DATUM = {"latitude": 48.0, "longitude": 11.0, "altitude": 500.0}
ANCHORS = {"7": [10.0, 0.0], "8": [0.0, 12.0]}


def fuse_all(graph, config, messages, is_right):
    """`messages(t)` gives each sensor's message and frame. Types are left to the graph."""
    node, start = Watched(graph, config), graph.now()
    publishers = {
        topic: graph.node.create_publisher(type(message), topic, qos.qos_profile_sensor_data)
        for topic, (message, _) in messages(0.0).items()
    }

    def send():
        stamp = graph.now()
        for topic, (message, frame) in messages((stamp - start) / SECOND).items():
            publishers[topic].publish(build.stamped(message, stamp, frame))

    def all_are_fused():
        return all(node.count(name) >= 10 for name in config["sensors"])

    graph.until(all_are_fused, "every sensor to be fused", each=send, period=0.05)
    for name in config["sensors"]:
        assert node.count(name, "gated") == 0, name
    graph.until(lambda: is_right(node, start), "the right estimate", each=send, period=0.05)
    return node


def test_a_point_mass_from_positions_velocities_ranges_radars_and_commands(graph):
    velocity = np.array([0.02, -0.01, 0.0])

    def messages(t):
        place = np.array([3.0, 4.0, 0.0]) + velocity * t
        distance, uncertain = (
            np.linalg.norm(place),
            build.uncertain_twist(velocity, covariance=1e-4),
        )
        rate, to_anchor = place @ velocity / distance, math.dist(place[:2], ANCHORS["7"])
        covariant = geometry.PoseWithCovarianceStamped(
            pose=build.uncertain_pose(place, covariance=0.01)
        )
        return {
            "fix": (build.fix(*pymap3d.enu2geodetic(*place, *DATUM.values()), 0.01), ""),
            "point": (build.point(place), "map"),
            "pose": (geometry.PoseStamped(pose=build.pose(place)), "map"),
            "covariant": (covariant, "map"),
            "blobs": (geometry.PoseArray(poses=[build.pose((50, 9, 0)), build.pose(place)]), ""),
            "twist": (build.twist(velocity), ""),
            "stamped_twist": (geometry.TwistStamped(twist=build.twist(velocity)), ""),
            "uncertain_twist": (geometry.TwistWithCovarianceStamped(twist=uncertain), ""),
            "odometry": (
                build.odometry((-0.01, -0.02, 0), (0, 0, 0), 1e-4, (0, 0, math.pi / 2)),
                "",
            ),
            "named": (build.distance(to_anchor), "7"),
            "to_7": (build.distance(to_anchor), "uwb"),
            "to_8": (build.distance(math.dist(place[:2], ANCHORS["8"])), "uwb"),
            "slant": (build.distance(distance), ""),
            "cloud": (build.cloud(("x", "y", "z", "doppler"), [(*place, -rate)]), ""),
            "push": (geometry.AccelStamped(), ""),
            "shove": (geometry.Accel(), ""),
        }

    precise, speed = {"sigma": 0.1}, {"type": "velocity", "sigma": 0.005}
    config = {
        "datum": DATUM,
        "anchors": ANCHORS,
        "initial": {"state": {"x": 3, "y": 4, "vx": 0.02, "vy": -0.01}},
        "model": {"type": "constant_velocity", "noise": {"acceleration": 0.001}},
        "sensors": {
            "fix": {"type": "position"},
            "point": {"type": "position", **precise},
            "pose": {"type": "position", **precise},
            "covariant": {"type": "position"},
            "blobs": {"type": "position", "candidates": True, **precise},
            "twist": speed,
            "stamped_twist": speed,
            "uncertain_twist": {"type": "velocity"},
            "odometry": speed,
            "named": {"type": "range", **precise},
            "each": {"type": "range", "topics": {"7": "to_7", "8": "to_8"}, **precise},
            "slant": {"type": "radar", **precise},
            "cloud": {"type": "radar", "doppler_sign": -1, "sigma": [0.1, 0.01, 0.002]},
            "push": {"type": "control"},
            "shove": {"type": "control"},
        },
    }

    def is_right(node, start):
        t = (build.nanoseconds(node.odometry[-1]) - start) / SECOND
        return node.is_at((3 + 0.02 * t, 4 - 0.01 * t), 0.01)

    node = fuse_all(graph, config, messages, is_right)
    last = node.odometry[-1]
    assert (last.header.frame_id, last.child_frame_id) == ("map", "base_link")
    assert last.twist.twist.linear.x == pytest.approx(0.02, abs=0.002)
    for covariance in (last.pose.covariance, last.twist.covariance):
        assert np.linalg.eigvalsh(np.reshape(covariance, (6, 6))).min() > 0
    assert node.process.stop(signal.SIGTERM) == 0


def test_a_wheeled_robot_from_imu_wheels_landmarks_pose_and_commands(graph):
    def messages(_):
        sight = [(int(id), x - 3, y - 4) for id, (x, y) in ANCHORS.items()]
        seen = [(id, math.hypot(x, y), math.atan2(y, x) - 1.0) for id, x, y in sight]
        points = [(r * math.cos(b), r * math.sin(b), id) for id, r, b in seen]
        pose = build.uncertain_pose((3, 4, 0), (0, 0, 1.0), 1e-4)
        return {
            "imu": (build.imu((0, 0, 1.0), (0, 0, 0), covariance=1e-4), "base_link"),
            "wheels": (build.odometry((0, 0, 0), covariance=1e-4), "odom"),
            "rows": (build.number_rows(seen), ""),
            "cloud": (build.cloud(("x", "y", "id"), points), "base_link"),
            "slam": (geometry.PoseWithCovarianceStamped(pose=pose), "map"),
            "cmd_vel": (build.twist((0, 0, 0)), ""),
        }

    landmarks = {"type": "range_bearing", "sigma": 0.02}
    kinds = {"imu": "imu", "wheels": "velocity", "slam": "pose", "cmd_vel": "control"}
    sensor_settings = {name: {"type": kind} for name, kind in kinds.items()}
    config = {
        "filter": "ukf",
        "events_executor": False,
        "anchors": ANCHORS,
        "model": {"type": "wheeled"},
        "sensors": {**sensor_settings, "rows": landmarks, "cloud": landmarks},
    }
    node = fuse_all(graph, config, messages, lambda node, _: node.is_at((3, 4), 0.02))
    assert build.angles_of(node.odometry[-1].pose.pose.orientation)[2] == pytest.approx(1, abs=0.01)
    assert "standard executor" in node.process.output
    assert node.process.stop(signal.SIGINT) == 0


def test_a_car_from_joints_compasses_pressures_a_gps_fix_and_its_drive(graph):
    speed, turn = 0.02, 0.02 * math.tan(0.3) / 2

    def messages(t):
        yaw, place = 1.0 + turn * t, (3 + speed * t * math.cos(1), 4 + speed * t * math.sin(1), 0)
        fix = build.gps_fix(
            pymap3d.enu2geodetic(*place, *DATUM.values()),
            90 - math.degrees(yaw),
            speed,
            err_horz=0.1,
        )
        # Clockwise from north, as receivers give it.
        heading = geometry.QuaternionStamped(quaternion=build.quaternion((0, 0, math.pi / 2 - yaw)))
        return {
            "fix": (fix, ""),
            "doppler": (fix, ""),
            "joints": (build.joints(0.19, 0.21, 0.3), ""),
            "drive": (build.ackermann(speed, 0.3), "base_link"),
            "command": (build.ackermann(speed, 0.3), ""),
            "heading": (heading, ""),
            "compass": (build.field((2e-5 * math.sin(yaw), 2e-5 * math.cos(yaw), -4e-5)), ""),
            "air": (sensors.FluidPressure(fluid_pressure=101_325 + 2 * 12.01, variance=1.0), ""),
            "water": (sensors.FluidPressure(fluid_pressure=101_325 + 2 * 10_052.0), ""),
        }

    config = {
        "datum": DATUM,
        "model": {"type": "wheeled", "climbs": True},
        "sensors": {
            "fix": {"type": "gps", "fuse": ["x", "y"]},
            "doppler": {"type": "velocity", "frame": "world", "sigma": 0.002},
            "joints": {"type": "wheels", "radius": 0.1, "wheelbase": 2.0, "sigma": 0.0005},
            "drive": {"type": "wheels", "wheelbase": 2.0, "sigma": 0.0005},
            "command": {"type": "control"},
            "heading": {
                "type": "imu",
                "fuse": ["yaw"],
                "sigma": 0.01,
                "world_axes": "ned",
                "body_axes": "frd",
            },
            "compass": {"type": "magnetometer", "hard_iron": [0, 0, 0]},
            "air": {"type": "barometer", "zero_pressure": 101_325},
            "water": {"type": "depth"},
        },
    }

    def is_right(node, start):
        t, pose = (
            (build.nanoseconds(node.odometry[-1]) - start) / SECOND,
            node.odometry[-1].pose.pose,
        )
        errors = pose.position.z + 2, build.angles_of(pose.orientation)[2] - 1.0 - turn * t
        return max(map(abs, errors)) < 0.02 and node.is_at((3 + 0.011 * t, 4 + 0.017 * t))

    node = fuse_all(graph, config, messages, is_right)
    assert node.odometry[-1].twist.twist.angular.z == pytest.approx(turn, abs=5e-4)


def test_range_differences_as_rows(graph):
    anchors = {**ANCHORS, "1": [0.0, 0.0], "2": [10.0, 12.0]}
    ranges = {int(id): math.dist(place, (3, 4)) for id, place in anchors.items()}
    pairs = [(id, other, ranges[id] - ranges[other]) for id, other in ((7, 8), (8, 1), (1, 2))]
    messages = {
        "pairs": (build.number_rows(pairs), ""),
        "labelled": (
            build.number_rows([p[::-1] for p in pairs], "range_difference,reference,id"),
            "",
        ),
        "fixed": (build.number_rows([(id, ranges[id] - ranges[1]) for id in (2, 7, 8)]), ""),
    }
    tdoa = {"type": "tdoa", "sigma": 0.02}
    kinds = {"pairs": tdoa, "labelled": tdoa, "fixed": {**tdoa, "reference": "1"}}
    config = {"anchors": anchors, "sensors": kinds}
    fuse_all(graph, config, lambda _: messages, lambda node, _: node.is_at((3, 4)))


def test_a_radar_scan(graph):
    scan = build.radar_scan([(5.0, math.atan2(4, 3), 0.0, 0.0)])
    config = {"sensors": {"radar": {"type": "radar", "sigma": 0.02}}}
    fuse_all(graph, config, lambda _: {"radar": (scan, "")}, lambda node, _: node.is_at((3, 4)))


def test_states_that_are_no_pose_come_with_names_and_covariance(graph):
    messages = {
        "millivolts": (standard.Float64(data=1500.0), ""),
        "thermometer": (sensors.Temperature(temperature=21.0, variance=0.01), ""),
        "both": (build.number_rows([1.5, 21.0]), ""),
    }
    config = {
        "model": {
            "type": "equations",
            "states": ["volts", "heat"],
            "derivatives": {"volts": "0", "heat": "0"},
        },
        "sensors": {
            "millivolts": {"type": "state", "fuse": ["volts"], "unit_scale": 1e-3, "sigma": 0.01},
            "thermometer": {"type": "state", "fuse": ["heat"]},
            "both": {"type": "state", "fuse": ["volts", "heat"], "sigma": 0.1},
        },
    }
    states = graph.listen(standard.Float64MultiArray, "state")
    fuse_all(graph, config, lambda _: messages, lambda *_: states)
    rows, columns = states[-1].layout.dim
    table = np.reshape(states[-1].data, (rows.size, columns.size))
    assert columns.label == "t,volts,heat"
    assert table[0, 0] == pytest.approx(graph.now() / SECOND, abs=60)
    assert table[0, 1:] == pytest.approx([1.5, 21.0], abs=1e-3)
    assert 0 < table[1, 1] < 1e-4
    assert graph.node.count_publishers("odometry/filtered") == 0


def test_output_goes_on_through_an_outage_and_the_covariance_says_so(graph):
    camera = {"type": "position", "sigma": 0.1, "message": "geometry_msgs/PointStamped"}
    node = Watched(graph, {"frequency": 20, "sensors": {"camera": camera}})

    def see(*place):
        return lambda: node.send("camera", build.point((*place, 0)))

    graph.until(lambda: node.count("camera") > 20, "a track", each=see(1, 2))
    before = len(node.odometry)
    graph.until(lambda: "Dead reckoning" in node.says(), "the outage to be noticed")
    outage = node.odometry[before:]
    variances = [each.pose.covariance[0] for each in outage]
    assert variances[-1] > 10 * min(variances)
    assert np.median(np.diff([build.nanoseconds(each) for each in outage])) == pytest.approx(
        5e7, rel=0.2
    )
    assert position(outage[-1]) == pytest.approx((1, 2), abs=0.01)
    graph.until(lambda: "No data" in node.says("camera"), "the sensor to be named")
    graph.until(lambda: node.is_at((2, 2)) and node.says() == "OK", "recovery", each=see(2, 2))
