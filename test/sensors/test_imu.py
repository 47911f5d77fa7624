import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.drive import angle_error, assert_valid, drive, make, position_error, stamp, weave

G = 9.80665
RAW = ["wx", "wy", "wz", "ax", "ay", "az"]


def heading_from(reading, **settings):
    fusion = make("wheeled", {"imu": {"type": "imu", "sigma": 0.001, **settings}})
    for count in range(4):
        fusion.add("imu", count, reading)
    return fusion.estimate().value("yaw"), fusion.estimate().value("yaw_rate")


def test_a_compass_that_points_east_of_north():
    # Facing true north, a compass with 10 degrees of east declination says 350: yaw 100.
    yaw, _ = heading_from({"yaw": math.radians(100)}, declination=math.radians(10))
    assert yaw == pytest.approx(math.pi / 2, abs=1e-3)


def test_a_north_east_down_device():
    # Its heading of 30 degrees is clockwise from north, and it turns right.
    reading = {"roll": 0.0, "pitch": 0.0, "yaw": math.radians(30), "wx": 0, "wy": 0, "wz": 0.2}
    found = heading_from(reading, world_axes="ned", body_axes="frd")
    assert found == pytest.approx((math.radians(60), -0.2), abs=1e-3)


def test_a_north_east_down_position_and_velocity():
    sensors = {
        kind: {"type": kind, "sigma": 0.01, "world_axes": "ned"}
        for kind in ("position", "velocity")
    }
    fusion = make({"type": "constant_velocity", "dimensions": 3}, sensors)
    fusion.add("position", 0, {"x": 1, "y": 2, "z": 3})
    fusion.add("velocity", 0, {"vx": 4, "vy": 5, "vz": 6})
    np.testing.assert_allclose(fusion.estimate().mean, [2, 1, -3, 5, 4, -6], atol=1e-3)


def test_an_imu_on_its_side_under_a_planar_model():
    mount = [math.pi / 2, 0.0, -math.pi / 2]
    turned = Rotation.from_euler("xyz", mount)
    angles = (Rotation.from_euler("z", 0.7) * turned).as_euler("xyz")
    rates = turned.inv().apply([0.5, -0.4, 0.3])
    reading = dict(zip(["roll", "pitch", "yaw", "wx", "wy", "wz"], [*angles, *rates], strict=True))
    assert heading_from(reading, mount=[0, -0.3, 0.5, *mount]) == pytest.approx(
        (0.7, 0.3), abs=1e-3
    )


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
@pytest.mark.parametrize("tilt", [(0.3, -0.5), (math.pi, 0.0), (0.0, math.pi / 2)])
def test_a_tilted_imu_at_rest_does_not_run_away(tilt, kind):
    fusion = make(
        "inertial",
        {"imu": {"type": "imu", "fuse": RAW, "sigma": 0.01}},
        True,
        filter=kind,
        initial={"state": {"vx": 0, "vy": 0, "vz": 0}},
    )
    attitude = Rotation.from_euler("xyz", [*tilt, 0.0])
    for count in range(200):
        assert fusion.add(
            "imu", stamp(count / 100), [0, 0, 0, *attitude.inv().apply([0, 0, G])]
        ).fused
    assert np.linalg.norm(fusion.odometry().twist[:3]) < 1.0
    up = Rotation.from_quat(fusion.odometry().orientation).inv().apply([0, 0, 1])
    np.testing.assert_allclose(up, attitude.inv().apply([0, 0, 1]), atol=1e-3)


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
def test_a_loop_through_every_pitch_with_measured_orientation(kind):
    fusion = make("rigid_body", {"imu": {"type": "imu", "sigma": 0.01}}, True, filter=kind)
    for count in range(401):
        attitude = Rotation.from_euler("z", 2.0) * Rotation.from_euler("y", count * math.pi / 200)
        angles = attitude.as_euler("xyz") if count % 200 != 100 else [math.nan] * 3
        assert fusion.add("imu", stamp(count / 50), [*angles, 0, math.pi / 4, 0]).fused
        assert (
            Rotation.from_quat(fusion.odometry().orientation) * attitude.inv()
        ).magnitude() < 0.02
    assert_valid(fusion.estimate())


def test_tilt_is_fused_whatever_heading_comes_with_it():
    fusion = make("rigid_body", {"imu": {"type": "imu", "fuse": ["roll", "pitch"], "sigma": 0.01}})
    for count in range(5):
        assert fusion.add("imu", count, {"roll": 0.2, "pitch": -0.3, "yaw": 2.5}).fused
    np.testing.assert_allclose(fusion.estimate().mean[3:6], [0.2, -0.3, 0.0], atol=1e-3)


def test_the_inertial_model_waits_to_learn_which_way_is_up():
    fusion = make("inertial", {"gps": {"type": "position"}, "imu": {"type": "imu"}})
    fusion.add("gps", 0, [1.0, 2.0, 3.0])
    assert "which way is up" in fusion.waiting_for
    assert (
        fusion.add("imu", 1, {"ax": 0, "ay": 0, "az": G}).fused
        and position_error(fusion, 1, 2) < 1e-3
    )


def test_no_side_slip_holds_a_cars_track_in_an_outage():
    results = {}
    for constraint in (None, 0.1):
        imu = {
            "type": "imu",
            "fuse": RAW,
            "sigma": [0.002] * 3 + [0.05] * 3,
            "side_slip_sigma": constraint,
        }
        imu["calibrate"] = {"bias": {"ay": 0.1}}
        fusion = make("inertial", {"gps": {"type": "position", "sigma": 0.3}, "imu": imu}, True)
        for count, (t, x, y, _, speed, turn) in enumerate(
            drive(30, 0.05, (0, 0, 2.0), lambda t: min(t, 8.0))
        ):
            fusion.add("imu", stamp(t), [0, 0, turn, float(t < 8), speed * turn + 0.05, G])
            if count % 4 == 0 and t < 20:
                fusion.add("gps", stamp(t), [x, y, 0.0])
        results[constraint] = fusion
    assert position_error(results[0.1], x, y) < 1.0
    assert (
        results[0.1].odometry().twist_covariance[1, 1]
        < 0.01
        < results[None].odometry().twist_covariance[1, 1]
    )


@pytest.mark.parametrize("compiled", [False, True])
def test_a_car_that_starts_on_the_move_is_not_held_still_by_its_constraint(compiled):
    imu = {"type": "imu", "fuse": RAW, "sigma": [0.01] * 3 + [0.1] * 3, "side_slip_sigma": 0.3}
    sensors = {"gps": {"type": "position", "sigma": 0.3}, "imu": imu}
    fusion = make("inertial", sensors, compiled, initial={"sigma": {"vx": 12.0, "vy": 12.0}})
    for count in range(105):
        t = count / 100
        # It brakes at first, so that the first tilt is wrong and must be corrected.
        fusion.add("imu", stamp(t), [0, 0, 0, -1.0 * (t < 0.1), 0, G + math.sin(20 * t)])
        if count % 100 == 0:
            fusion.add("gps", stamp(t), [6.0 * t, 8.0 * t, 0.0])
    estimate = fusion.estimate()
    assert math.hypot(estimate.value("vx") - 6.0, estimate.value("vy") - 8.0) < 1.5
    assert position_error(fusion, 6.0 * t, 8.0 * t) < 0.5


def test_an_accelerometer_off_centre_feels_the_turn():
    imu = {"type": "imu", "fuse": RAW, "sigma": 0.01, "mount": [1.0, 0.0, 0.0]}
    still = {"state": dict.fromkeys(["roll", "pitch", "vx", "vy", "vz"], 0.0)}
    fusion = make("inertial", {"imu": imu}, initial=still)
    for count in range(100):
        fusion.add("imu", stamp(count / 100), [0, 0, 2.0, -4.0, 0, G])
    assert position_error(fusion, 0, 0) < 0.2, "without the lever arm it is over 1 m"


def test_a_yaw_with_an_arbitrary_zero_starts_at_the_origins_heading():
    imu = {"type": "imu", "sigma": 0.01, "calibrate": {"bias": {"yaw": math.pi}}}
    fusion = make("wheeled", {"imu": imu})
    for t, _, _, yaw, _, turn in drive(10, turn=weave):
        fusion.add("imu", stamp(t), [yaw + 2.9, turn])
    assert angle_error(fusion.estimate().value("yaw"), yaw) < 0.01


ODOMETRY = {"wheels": {"type": "velocity", "sigma": 0.01}, "imu": {"type": "imu", "sigma": 0.01}}


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
def test_an_imu_that_gives_no_yaw_leaves_the_robot_driving_along_x_until_it_does(kind):
    fusion = make("wheeled", ODOMETRY, filter=kind)
    for count in range(200):
        fusion.add("wheels", stamp(count / 10), [1.0, 0.0])
        fusion.add("imu", stamp(count / 10), {"wz": 0.0, "yaw": 2.5 if count > 100 else None})
        if count == 100:
            assert position_error(fusion, 10.0, 0.0) < 0.05 and fusion.awaits_compass
    assert fusion.estimate().value("yaw") == pytest.approx(2.5, abs=0.01)
    assert position_error(fusion, 10 + 9.9 * math.cos(2.5), 9.9 * math.sin(2.5)) < 0.1
    assert not fusion.health["imu"].partly_fused and not fusion.awaits_compass


def test_a_bare_yaw_from_an_upside_down_device():
    compass = {"type": "imu", "fuse": ["yaw"], "sigma": 0.01, "mount": [0, 0, 0, math.pi, 0, 0.5]}
    fusion = make("wheeled", {"compass": compass})
    fusion.add("compass", 0, [0.8])
    assert fusion.estimate().value("yaw") == pytest.approx(0.3, abs=1e-3)


@pytest.mark.parametrize("scale", [0.01, [0.01], {"wz": 0.01}, {"wy": 0.01}])
def test_a_unit_scale_reaches_the_axis_that_the_mount_turns_into_the_fused_one(scale):
    gyro = {"type": "imu", "fuse": ["wz"], "sigma": 0.001, "mount": [0, 0, 0, math.pi / 2, 0, 0]}
    fusion = make("wheeled", {"gyro": gyro | {"unit_scale": scale}})
    fusion.add("gyro", 0, {"wx": 0.0, "wy": 10.0, "wz": 0.0})
    assert fusion.estimate().value("yaw_rate") == pytest.approx(0.1, abs=1e-3)
