"""A scale is learnt from motion, and from nothing else."""

import math

import numpy as np
import pytest
from support.drive import drive, make, stamp, weave

GPS = {"type": "position", "sigma": 0.05}
WHEELS = {"type": "velocity", "fuse": ["vx"], "sigma": 0.02, "calibrate": {"scale": 0.05}}
GYRO = {"type": "imu", "fuse": ["wz"], "sigma": 0.01, "calibrate": {"bias": 0.01, "scale": 0.03}}
FACING_EAST = {"state": {"yaw": 0.0}}


def assert_unlearnt(fusion, name, prior):
    value, sigma = fusion.calibration[name]
    assert abs(value) < 0.2 * prior and sigma > 0.95 * prior


def assert_found(fusion, name, truth, largest_sigma):
    value, sigma = fusion.calibration[name]
    assert abs(value - truth) < 3 * sigma and sigma < largest_sigma


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
@pytest.mark.parametrize("speed", [0.0, 1.0])
@pytest.mark.parametrize("model", ["wheeled", {"type": "ackermann", "wheelbase": 2.0}])
def test_parking_or_driving_straight_teaches_no_gyro_scale(model, speed, kind):
    sensors = {"gps": GPS, "wheels": WHEELS | {"fuse": ["vx", "wz"]}, "imu": GYRO}
    fusion = make(model, sensors, True, filter=kind, initial=FACING_EAST)
    random = np.random.default_rng(0)
    for count in range(4000):
        t = count / 20
        fusion.add("imu", stamp(t), [0.005 + 0.01 * random.normal()])
        fusion.add("wheels", stamp(t), [speed, 0.0] + 0.02 * speed * random.normal(size=2))
        if count % 10 == 0:
            fusion.add("gps", stamp(t), [speed * t, 0.0] + 0.05 * random.normal(size=2))
    assert_unlearnt(fusion, "imu_wz_scale", 0.03)
    assert_unlearnt(fusion, "wheels_wz_scale", 0.05)


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
def test_noisy_wheels_learn_no_scale_while_parked(kind):
    sensors = {"gps": GPS, "wheels": WHEELS, "doppler": WHEELS | {"calibrate": {}, "sigma": 0.005}}
    fusion = make("wheeled", sensors, True, filter=kind, initial=FACING_EAST)
    random = np.random.default_rng(1)
    for count in range(3000):
        fusion.add("wheels", stamp(count / 10), [0.02 * random.normal()])
        fusion.add("doppler", stamp(count / 10 + 1e-4), [0.005 * random.normal()])
        fusion.add("gps", stamp(count / 10 + 0.05), 0.05 * random.normal(size=2))
    assert_unlearnt(fusion, "wheels_vx_scale", 0.05)


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
def test_a_parked_accelerometer_learns_no_scale_across_gravity(kind):
    errors = {"scale": {"ax": 0.03, "ay": 0.03, "wz": 0.03}, "bias": {"ax": 0.1, "ay": 0.1}}
    imu = {"type": "imu", "sigma": 0.05, "calibrate": errors}
    fusion = make("inertial", {"gps": GPS, "imu": imu}, True, filter=kind, initial=FACING_EAST)
    random = np.random.default_rng(2)
    for count in range(3000):
        fusion.add("imu", stamp(count / 20), [0] * 8 + [9.80665] + 0.05 * random.normal(size=9))
        if count % 4 == 0:
            fusion.add("gps", stamp(count / 20), 0.05 * random.normal(size=3))
    for part in ("ax", "ay", "wz"):
        assert_unlearnt(fusion, f"imu_{part}_scale", 0.03)


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
@pytest.mark.parametrize("model", ["wheeled", {"type": "ackermann", "wheelbase": 2.0}])
def test_fixes_after_turns_teach_the_scales(model, kind):
    fusion = make(model, {"gps": GPS, "wheels": WHEELS, "imu": GYRO}, True, filter=kind)
    random = np.random.default_rng(3)
    path = drive(120, 0.05, speed=lambda t: 2 + 0.5 * math.sin(t / 3), turn=weave)
    for count, (t, x, y, _, speed, turn) in enumerate(path):
        fusion.add("imu", stamp(t), [1.04 * turn + 0.005 + 0.01 * random.normal()])
        fusion.add("wheels", stamp(t), [0.95 * speed + 0.02 * random.normal()])
        if count % 10 == 0:
            fusion.add("gps", stamp(t), [x, y] + 0.05 * random.normal(size=2))
    assert_found(fusion, "imu_wz_scale", 0.04, 0.005)
    assert_found(fusion, "wheels_vx_scale", -0.05, 0.003)


@pytest.mark.parametrize("noise", [0.01, 0.3])
def test_a_slow_robot_with_a_large_sigma_learns_its_scale(noise):
    wheels = WHEELS | {"sigma": 0.3, "calibrate": {"scale": 0.2}}
    sensors = {"gps": GPS, "wheels": wheels, "imu": GYRO}
    fusion = make("wheeled", sensors, True, initial=FACING_EAST)
    random = np.random.default_rng(4)
    for count in range(12000):
        t = count / 20
        fusion.add("imu", stamp(t), [0.01 * random.normal()])
        fusion.add("wheels", stamp(t), [1.2 * 0.1 + noise * random.normal()])
        if count % 20 == 0:
            fusion.add("gps", stamp(t), [0.1 * t, 0.0] + 0.05 * random.normal(size=2))
    assert_found(fusion, "wheels_vx_scale", 0.2, 0.05)


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
def test_both_back_ends_agree_on_scales_and_drifts(kind):
    gps = {"type": "position", "calibrate": {"drift": 0.1}}
    sensors = {"gps": gps, "wheels": WHEELS | {"fuse": ["vx", "wz"]}, "imu": GYRO}
    estimates = []
    for compiled in (False, True):
        fusion = make("wheeled", sensors, compiled, filter=kind, initial=FACING_EAST)
        random = np.random.default_rng(5)
        for t, x, y, _, speed, turn in drive(20, speed=lambda t: 1.0 + (t > 8), turn=weave):
            sigma = 1.0 if 5 < t < 10 else 0.05
            fusion.add("imu", stamp(t), [turn + 0.01 * random.normal()])
            fusion.add("wheels", stamp(t), [speed, math.nan if 3 < t < 12 else turn])
            fusion.add("gps", stamp(t), [x, y] + sigma * random.normal(size=2), sigma**2)
        estimates.append(fusion.estimate())
    assert np.allclose(estimates[0].mean, estimates[1].mean, rtol=0, atol=1e-9)
    assert np.allclose(estimates[0].covariance, estimates[1].covariance, rtol=0, atol=1e-9)
