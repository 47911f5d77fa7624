import math

import numpy as np
import pytest
from support.drive import angle_error, drive, make, position_error, stamp, weave

from kf_fusion import Outcome

WHEELS = {"type": "velocity", "sigma": {"vx": 0.05, "wz": 0.02}}
ROBOT = {"gps": {"type": "position", "sigma": 1.0}, "wheels": WHEELS}
SQUARE = {"a": [0, 0], "b": [20, 0], "c": [20, 20], "d": [0, 20]}


def run(fusion, path, seed=0):
    random = np.random.default_rng(seed)
    for count, (t, x, y, yaw, speed, turn) in enumerate(path):
        fusion.add("wheels", stamp(t), [speed, turn] + random.normal(size=2) * [0.05, 0.02])
        if count % 5 == 0:
            fusion.add("gps", stamp(t), random.normal([x, y]))
        yield t, x, y, yaw


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
@pytest.mark.parametrize("heading", [0.0, 1.3, math.pi, -2.0])
def test_heading_comes_from_motion_after_a_minute_at_rest(heading, kind):
    fusion = make("wheeled", ROBOT, True, filter=kind)
    path = drive(90, start=(500, -300, heading), speed=lambda t: min(1.0, max(0.0, t - 60)))
    for t, x, y, yaw in run(fusion, path):
        estimate = fusion.estimate()
        assert angle_error(estimate.value("yaw"), yaw) < 4 * estimate.sigma("yaw")
        if t < 60:
            assert estimate.sigma("yaw") > 1.2 and not fusion.heading_known
    assert fusion.heading_known and angle_error(estimate.value("yaw"), yaw) < 0.1
    assert position_error(fusion, x, y) < 1.0


def test_a_few_metres_under_poor_fixes_do_not_pass_for_a_known_heading():
    fusion = make("wheeled", ROBOT | {"gps": {"type": "position", "sigma": 6.0}}, True)
    random = np.random.default_rng(3)
    for t, x, y, _, speed, turn in drive(5, 1.0, start=(0, 0, 2.0)):
        fusion.add("wheels", stamp(t), [speed, turn])
        fusion.add("gps", stamp(t), [x, y] + 6 * random.normal(size=2))
    assert not fusion.heading_known and fusion.estimate().sigma("yaw") > 1.0


def test_it_waits_for_a_position_and_says_so():
    fusion = make("wheeled", ROBOT)
    assert fusion.add("wheels", 0, [1.0, 0.0]) is Outcome.NOT_STARTED
    assert fusion.add("gps", 1, [math.nan, math.nan]) is Outcome.MISSING
    assert fusion.estimate() is None and fusion.odometry() is None and "gps" in fusion.waiting_for
    assert fusion.add("gps", 2, [3.0, 4.0]).fused and fusion.waiting_for is None
    assert fusion.estimate().value("speed") == pytest.approx(1.0, abs=0.01)


def test_with_odometry_alone_the_start_is_the_origin():
    fusion = make("wheeled", {"wheels": WHEELS})
    for t, x, y, _, speed, turn in drive(10, turn=weave):
        assert fusion.add("wheels", stamp(t), [speed, turn]).fused
        assert position_error(fusion, x, y) < 0.02
    assert fusion.heading_known


def test_ranges_one_at_a_time_give_position_at_once_and_heading_after_motion():
    fusion = make(
        "wheeled", {"radio": {"type": "range", "sigma": 0.1}, "wheels": WHEELS}, anchors=SQUARE
    )
    for count, (t, x, y, yaw, speed, turn) in enumerate(
        drive(12, start=(14, 6, 2.8), speed=lambda t: 1.0 * (t > 3))
    ):
        name = "abcd"[count % 4]
        fusion.add("wheels", stamp(t), [speed, turn])
        fusion.add("radio", stamp(t), [math.dist((x, y), SQUARE[name])], id=name)
        if count == 10:
            assert position_error(fusion, x, y) < 0.1 and not fusion.heading_known
    assert angle_error(fusion.estimate().value("yaw"), yaw) < 0.05


def test_two_ranges_leave_a_mirror_image_which_the_covariance_covers_until_a_third():
    anchors = {"a": [0, 0], "b": [20, 0], "c": [10, 30]}
    fusion = make("constant", {"radio": {"type": "range", "sigma": 0.1}}, anchors=anchors)
    for count in range(40):
        name = "ab"[count % 2]
        fusion.add("radio", stamp(count / 10), [math.dist((7, -9), anchors[name])], id=name)
    assert (
        fusion.estimate().sigma("y") == pytest.approx(9, abs=0.5)
        and fusion.estimate().sigma("x") < 0.2
    )
    for count in range(40, 46):
        fusion.add("radio", stamp(count / 10), [math.dist((7, -9), anchors["c"])], id="c")
    assert position_error(fusion, 7, -9) < 0.1 and fusion.estimate().sigma("y") < 0.2


def test_one_anchor_is_not_enough_and_the_remedy_is_named():
    fusion = make("constant", {"radio": {"type": "range", "sigma": 0.1}}, anchors=SQUARE)
    assert fusion.add("radio", 0, [5.0], id="z") is Outcome.UNKNOWN_ID
    for count in range(1, 50):
        assert fusion.add("radio", stamp(count / 10), [5.0], id="a") is Outcome.NOT_STARTED
    assert "more anchors" in fusion.waiting_for


def test_multilateration_in_three_dimensions():
    anchors = {1: [0, 0, 0], 2: [10, 0, 3], 3: [0, 10, 3], 4: [10, 10, 0]}
    model = {"type": "constant_velocity", "dimensions": 3}
    fusion = make(model, {"radio": {"type": "range", "sigma": 0.02}}, anchors=anchors)
    for name, anchor in anchors.items():
        fusion.add("radio", 0, [math.dist((3, 4, 6), anchor)], id=name)
    np.testing.assert_allclose(fusion.estimate().mean[:3], [3, 4, 6], atol=0.01)


@pytest.mark.parametrize("depth", [False, True])
def test_two_landmarks_give_the_whole_pose(depth):
    camera = {"type": "range_bearing", "sigma": [0.05, 0.01], "mount": [0.3, 0, 0, 0, 0, 0.5]}
    fusion = make("wheeled", {"camera": camera | {"depth": depth}}, anchors=SQUARE)
    x, y, yaw = 6.0, 12.0, -2.0
    for name in "ab":
        east, north = np.subtract(SQUARE[name], (x + 0.3 * math.cos(yaw), y + 0.3 * math.sin(yaw)))
        bearing = math.atan2(north, east) - yaw - 0.5
        distance = math.hypot(east, north) * (math.cos(bearing) if depth else 1.0)
        fusion.add("camera", 0, [distance, bearing], id=name)
    assert (
        position_error(fusion, x, y) < 0.02
        and angle_error(fusion.estimate().value("yaw"), yaw) < 0.01
    )


def test_a_false_first_detection_does_not_capture_the_track():
    fusion = make(
        "constant_velocity", {"camera": {"type": "position", "sigma": 0.1, "candidates": True}}
    )
    random = np.random.default_rng(0)
    for count in range(25):
        blobs = list(random.uniform(-30, 30, (2, 2))) + [[count / 2, 3.0]] * (count > 1)
        fusion.add("camera", stamp(count / 10), blobs)
    assert position_error(fusion, 12, 3) < 0.1


def test_the_initial_state_holds_at_the_first_stamp_even_without_data():
    initial = {"state": {"x": 1.0, "y": 2.0, "vx": 3.0}, "sigma": {"x": 0.0}}
    fusion = make("constant_velocity", {"gps": ROBOT["gps"]}, initial=initial)
    assert fusion.add("gps", stamp(100), None) is Outcome.MISSING
    estimate = fusion.estimate()
    assert list(estimate.mean) == [1, 2, 3, 0] and (estimate.sigma("x"), estimate.sigma("y")) == (
        0,
        1,
    )


def test_a_start_from_ranges_that_disagree_admits_it():
    fusion = make("constant", {"radio": {"type": "range", "sigma": 0.1}}, anchors=SQUARE)
    for name, excess in zip("abc", (0.0, 4.0, 0.0), strict=True):
        fusion.add("radio", 0, [math.dist((6, 9), SQUARE[name]) + excess], id=name)
    assert 1.0 < position_error(fusion, 6, 9) < 3 * math.hypot(*map(fusion.estimate().sigma, "xy"))


def test_a_sensor_that_only_ever_gives_one_axis_starts_with_the_other_unknown():
    fusion = make("constant_velocity", {"gps": ROBOT["gps"]})
    assert fusion.add("gps", -1, [1e308, 0.0]) is Outcome.NOT_STARTED
    outcomes = [fusion.add("gps", stamp(t), {"x": 2.0 * t}) for t in range(6)]
    assert outcomes == [Outcome.NOT_STARTED] * 2 + [Outcome.FUSED] * 4
    assert fusion.estimate().value("x") == pytest.approx(10, abs=0.01)
    assert fusion.estimate().sigma("y") > 1e5
    assert fusion.add("gps", stamp(6), [12.0, 5e4]).fused and position_error(fusion, 12, 5e4) < 0.01


@pytest.mark.parametrize("kind", ["position", "pose"])
def test_a_depth_gauge_and_a_doppler_log_start_at_the_origin_and_at_that_depth(kind):
    sensors = {
        "depth": {"type": kind, "fuse": ["z"], "sigma": 0.1},
        "log": {"type": "velocity", "sigma": 0.01},
    }
    fusion = make("rigid_body", sensors)
    for count in range(21):
        assert fusion.add("depth", stamp(count / 10), {"z": -30.0}).fused
        assert fusion.add("log", stamp(count / 10), [1.0, 0, 0, 0, 0, 0]).fused
    np.testing.assert_allclose(fusion.estimate().mean[:3], [2.0, 0.0, -30.0], atol=0.05)
    assert fusion.heading_known


def test_bearings_alone_to_landmarks_seen_in_turn_by_a_moving_robot():
    camera = {"type": "range_bearing", "fuse": ["bearing"], "sigma": 0.01}
    fusion = make("wheeled", {"camera": camera, "wheels": WHEELS}, True, anchors=SQUARE)
    for count, (t, x, y, yaw, speed, turn) in enumerate(
        drive(20, 0.25, (6, 14, -2.7), lambda t: 0.4, lambda t: 0.1)
    ):
        east, north = SQUARE[name := "abcd"[count % 4]]
        fusion.add("wheels", stamp(t), [speed, turn])
        fusion.add("camera", stamp(t), [math.atan2(north - y, east - x) - yaw], id=name)
    assert position_error(fusion, x, y) < 0.1 and not fusion.health["camera"].recoveries


def test_two_fixed_bearings_cross():
    sites = {"west": 0.0, "east": 100.0}
    radars = {
        name: {"type": "radar", "site": [x, 0, 0], "fuse": ["bearing"], "sigma": 0.001}
        for name, x in sites.items()
    }
    fusion = make("constant", radars)
    for name, x in sites.items():
        fusion.add(name, 0, [math.atan2(80, 30 - x)])
    assert position_error(fusion, 30, 80) < 0.01


def test_the_fix_that_starts_the_filter_does_not_get_another_sensors_innovation(compiled):
    sensors = {"gps": {"type": "position", "sigma": 1.0}, "gyro": {"type": "imu", "fuse": ["wz"]}}
    steps = []
    fusion = make("wheeled", sensors, compiled, steps.append)
    fusion.add("gyro", 0, [3.0])
    assert fusion.add("gps", 1000, [5.0, 6.0]).fused
    fusion.flush()
    assert np.isnan(fusion.table(steps).innovations).all() and not fusion.counters["gps"].compared
