"""One node with a fault in each sensor must name every one, on /diagnostics and in its log."""

import itertools
import math

import numpy as np
import pytest
from support import ros_messages as build
from support.ros_messages import standard
from support.ros_watch import LATCHED, LOSSLESS, SECOND, SIM_TIME, Watched

POSITION = {"type": "position", "sigma": 0.1}


def wait_for_findings(node, expected, each):
    def lacking():
        log = f"OK {node.process.output}"
        return [k for k, words in expected.items() if words not in node.says(k) or words not in log]

    try:
        node.graph.until(lambda: not lacking(), each=each, period=0.01)
    except AssertionError:
        pytest.fail(f"{ {name: node.says(name) for name in lacking()} }\n{node.process.output}")


def test_faults_of_topics_and_readings(graph):
    sensors = {
        "good": POSITION,
        "absent": POSITION | {"topic": "camera/piont"},
        "mistyped": POSITION,
        "declared": POSITION | {"message": "geometry_msgs/PoseStamped"},
        "gps": {"type": "gps"},
        "stranger": {"type": "range", "sigma": 0.1},
        "noisy": POSITION | {"gate": 1.0, "sigma": 5.0},
        "wild": POSITION | {"recovery": {"count": 10**6}},
        "bare": {"type": "position"},
        "late": POSITION,
        "off": POSITION | {"enabled": False},
    }
    config = {**LOSSLESS, "anchors": {"a": [0, 0], "b": [9, 9]}, "history": 0.5, "sensors": sensors}
    node, random = Watched(graph, config), np.random.default_rng(0)
    for topic, kind in (("mistyped", standard.String), ("declared", standard.String)):
        graph.node.create_publisher(kind, topic, 1)
    graph.node.create_publisher(type(build.point((0, 0, 0))), "camera/point", 1)
    graph.until(lambda: "Waiting: there is no output until it has a usable" in node.says())

    def send():
        node.send("good", build.point(random.normal(0, 0.1, 3)))
        node.send("gps", build.fix(48, 11, status=-2))
        node.send("stranger", build.distance(1), frame="c")
        node.send("noisy", build.point(random.normal(0, 20, 3)))
        node.send("wild", build.point(random.normal(0, 50, 3)))
        node.send("bare", build.point((0, 0, 0)))
        node.send("late", build.point((0, 0, 0)), graph.now() - 2 * SECOND)

    expected = {
        "good": "OK",
        "absent": "nothing publishes /camera/piont. Start the driver, or correct "
        "sensors.absent.topic. Did you mean /camera/point?",
        "mistyped": "Wrong message type: /mistyped carries std_msgs/msg/String",
        "declared": "reads geometry_msgs/PoseStamped",
        "gps": "Status not set",
        "stranger": "not under anchors, such as 'c'",
        "noisy": "Noise understated",
        "wild": "Readings rejected",
        "bare": "Noise assumed",
        "late": "Too late",
        "off": "Disabled",
    }
    wait_for_findings(node, expected, send)
    assert float(node.values("good")["rate"]) > 1
    assert float(node.values("good")["nis"]) == pytest.approx(1, abs=0.7)
    assert float(node.values("late")["latency"]) >= 2
    assert node.count("gps", "unset_status") == node.count("gps", "received") > 0


def test_faults_of_frames_gravity_and_heading(graph):
    kind = build.generated("tf2_msgs").TFMessage
    inertial = {"type": "imu", "fuse": ["wx", "wy", "wz", "ax", "ay", "az"], "sigma": 0.1}
    sensors = {
        "camera": POSITION,
        "wheels": {"type": "velocity", "sigma": 0.1, "calibrate": {"scale": {"vx": 0.05}}},
        "flipped": inertial,
        "unplaced": inertial,
        "compass": {"type": "imu", "fuse": ["yaw"], "sigma": 0.05},
    }
    config = {**LOSSLESS, "publish_tf": "none", "model": {"type": "inertial"}, "sensors": sensors}
    node = Watched(graph, config, *SIM_TIME)
    mount = build.transforms(("base_link", "imu", (0, 0, 0), (math.pi, 0, 0)))
    graph.publisher(kind, "/tf_static", LATCHED).publish(mount)
    stamps = itertools.count(SECOND, SECOND // 5)

    def send():
        stamp, at_rest = next(stamps), build.imu(rates=(0, 0, 0), force=(0, 0, 9.81))
        node.send("camera", build.point((stamp / SECOND, 0, 0)), stamp, "ceiling")
        node.send("wheels", build.odometry((1, 0, 0)), stamp)
        node.send("flipped", at_rest, stamp, "imu")
        node.send("unplaced", at_rest, stamp, "imu2")
        node.send("compass", build.imu(angles=(0, 0, math.pi / 2)), stamp, "base_link")
        node.tick(stamp)

    expected = {
        "camera": "Frame assumed",
        "flipped": "Gravity has the wrong sign",
        "unplaced": "Known frames: base_link, imu.",
        "compass": "it reads +90 degrees from the course of camera",
    }
    wait_for_findings(node, expected, send)
    assert "+-" in node.values()["wheels_vx_scale"]
