import math

import numpy as np
import pytest
from support.drive import angle_error, drive, make, position_error, stamp, weave

GPS = {"type": "position", "sigma": 0.3}
WHEELS = {"type": "velocity", "fuse": ["vx"], "sigma": 0.03}
GYRO = {"type": "imu", "fuse": ["wz"], "sigma": 0.01, "calibrate": {"bias": 0.05}}


def assert_found(fusion, name, truth, largest_sigma):
    value, sigma = fusion.calibration[name]
    assert abs(value - truth) < 3.5 * sigma and sigma < largest_sigma


@pytest.mark.parametrize("offset", [0.35, -math.pi / 2, 3.0])
def test_wheel_scale_gyro_bias_and_any_compass_offset(offset):
    imu = {"type": "imu", "sigma": 0.01, "calibrate": {"bias": {"yaw": math.pi, "wz": 0.05}}}
    sensors = {"gps": GPS, "wheels": WHEELS | {"calibrate": {"scale": 0.1}}, "imu": imu}
    fusion, random = make("wheeled", sensors, True), np.random.default_rng(0)
    for t, x, y, yaw, speed, turn in drive(90, start=(0, 0, 1.0), turn=weave):
        fusion.add("gps", stamp(t), [x, y] + 0.3 * random.normal(size=2))
        fusion.add("wheels", stamp(t), [1.07 * speed + 0.03 * random.normal()])
        fusion.add("imu", stamp(t), [yaw + offset, turn - 0.02] + 0.01 * random.normal(size=2))
    assert_found(fusion, "wheels_vx_scale", 0.07, 0.01)
    assert_found(fusion, "imu_wz_bias", -0.02, 0.002)
    assert_found(fusion, "imu_yaw_bias", offset, 0.01)
    assert angle_error(fusion.estimate().value("yaw"), yaw) < 0.03


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
def test_a_scale_that_nothing_observes_stays_unknown(kind, compiled):
    fusion = make(
        "wheeled", {"wheels": WHEELS | {"calibrate": {"scale": 0.1}}}, compiled, filter=kind
    )
    for t, _, _, _, speed, _ in drive(60, speed=lambda t: 1 + math.sin(2 * t)):
        fusion.add("wheels", stamp(t), [speed])
    value, sigma = fusion.calibration["wheels_vx_scale"]
    assert abs(value) < 0.02 and sigma > 0.09


@pytest.mark.parametrize(("standstill", "learnt"), [(1e-4, True), (0.0, False)])
def test_gyro_bias_is_learnt_while_the_wheels_stand_still(standstill, learnt):
    fusion = make("wheeled", {"wheels": WHEELS | {"standstill": standstill}, "imu": GYRO})
    for count, noise in enumerate(np.random.default_rng(1).normal(size=300)):
        fusion.add("imu", stamp(count / 10), [0.02 + 0.01 * noise])
        fusion.add("wheels", stamp(count / 10), {"vx": 0.0, "wz": 0.0})
    assert (abs(fusion.estimate().value("yaw")) < 0.02) == learnt
    assert (abs(fusion.calibration["imu_wz_bias"][0] - 0.02) < 0.002) == learnt


def test_turning_on_the_spot_is_no_standstill():
    fusion = make("wheeled", {"wheels": WHEELS, "imu": GYRO})
    for count in range(101):
        fusion.add("imu", stamp(count / 10), [0.05])
        fusion.add("wheels", stamp(count / 10), {"vx": 0.0, "wz": 0.05})
    assert fusion.estimate().value("yaw") == pytest.approx(0.5, abs=0.01)


def test_each_imu_brings_its_own_bias():
    sensors = {"wheels": WHEELS, "front": GYRO, "rear": GYRO}
    fusion = make("wheeled", sensors)
    for count in range(100):
        fusion.add("front", stamp(count / 10), [0.03])
        fusion.add("rear", stamp(count / 10), [-0.01])
        fusion.add("wheels", stamp(count / 10), {"vx": 0.0, "wz": 0.0})
    assert_found(fusion, "front_wz_bias", 0.03, 0.002)
    assert_found(fusion, "rear_wz_bias", -0.01, 0.002)


def test_range_scale_and_offset():
    anchors = {"a": [-10, -10], "b": [40, -10], "c": [40, 40], "d": [-10, 40]}
    radio = {"type": "range", "sigma": 0.1, "calibrate": {"scale": 0.1, "bias": 1.0}}
    sensors = {"radio": radio, "wheels": {"type": "velocity", "sigma": 0.02}}
    fusion, random = make("wheeled", sensors, True, anchors=anchors), np.random.default_rng(2)
    for count, (t, x, y, _, speed, turn) in enumerate(
        drive(100, start=(15, 0, 0), turn=lambda t: 0.07)
    ):
        name = "abcd"[count % 4]
        reading = 1.07 * math.dist((x, y), anchors[name]) + 0.4 + 0.1 * random.normal()
        fusion.add("radio", stamp(t), [reading], id=name)
        fusion.add("wheels", stamp(t), [speed, turn])
    assert_found(fusion, "radio_range_scale", 0.07, 0.003)
    assert_found(fusion, "radio_range_bias", 0.4, 0.1)
    assert position_error(fusion, x, y) < 0.15


def test_a_drifting_error_keeps_the_covariance_honest():
    gps, random, squares = (
        GPS | {"calibrate": {"drift": 3.0, "drift_time": 50.0}},
        np.random.default_rng(3),
        [],
    )
    for _ in range(30):
        fusion = make({"type": "constant", "noise": {"walk": 0.0}}, {"gps": gps}, True)
        drift, kept = 3 * random.normal(size=2), math.exp(-1 / 50)
        for t in range(100):
            fusion.add("gps", stamp(t), drift + 0.3 * random.normal(size=2))
            drift = kept * drift + 3 * math.sqrt(1 - kept**2) * random.normal(size=2)
        estimate = fusion.estimate()
        squares += [(estimate.value(axis) / estimate.sigma(axis)) ** 2 for axis in "xy"]
    assert 0.6 < np.mean(squares) < 1.5


def test_a_commands_scale():
    command = {"type": "control", "fuse": ["vx", "wz"], "calibrate": {"scale": {"vx": 0.2}}}
    fusion = make(
        {"type": "wheeled", "noise": {"acceleration": 0.05}}, {"gps": GPS, "command": command}, True
    )
    for t, x, y, _, speed, turn in drive(60):
        fusion.add("gps", stamp(t), [x, y])
        fusion.add("command", stamp(t), [speed / 0.9, turn])
    assert_found(fusion, "command_vx_scale", -0.1, 0.01)
