"""A magnetometer as a compass, against a field that the test works out by itself."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.drive import angle_error, drive, make, stamp, weave

from kf_fusion import ConfigError, Outcome

FIELD = np.array([0.0, 20e-6, -43e-6])
IRON = np.array([45e-6, -70e-6, 10e-6])
GYRO = {"type": "imu", "fuse": ["wz"], "sigma": 0.01}


def reading(angles, iron=0.0, field=FIELD):
    values = Rotation.from_euler("xyz", angles).inv().apply(field) + iron
    return dict(zip(("mx", "my", "mz"), values, strict=True))


def heading_errors(disturbance=lambda t: 0.0, duration=30, **settings):
    """Parked for 3 s, then weaving. Gives the filter, and each step's yaw error and sigma."""
    random, errors = np.random.default_rng(0), []
    fusion = make("wheeled", {"gyro": GYRO, "mag": {"type": "magnetometer", **settings}})
    for t, _, _, yaw, _, turn in drive(
        duration, 0.2, (0, 0, 2), turn=lambda t: weave(t - 3) * (t > 3)
    ):
        fusion.add("gyro", stamp(t), [turn + random.normal(0, 0.01)])
        iron = IRON + disturbance(t) + random.normal(0, 4e-7, 3)
        fusion.add("mag", stamp(t), reading((0, 0, yaw), iron))
        estimate = fusion.estimate()
        errors.append((angle_error(estimate.value("yaw"), yaw), estimate.sigma("yaw")))
    return fusion, np.array(errors)


def test_turning_teaches_a_hard_iron_stronger_than_the_earths_field():
    fusion, errors = heading_errors()
    learnt = [fusion.estimate().value(f"mag_{part}_bias") for part in ("mx", "my")]
    assert learnt == pytest.approx(IRON[:2], abs=2e-6)
    assert errors[10, 1] > 1.0, "before a turn, the heading is unknown"
    assert errors[-1, 0] < 0.06 and errors[-1, 1] < 0.25
    assert (errors[:, 0] < 3 * errors[:, 1]).all()


def test_passing_steel_is_rejected():
    fusion, errors = heading_errors(lambda t: np.array([15e-6, 10e-6, 0]) * (20 < t < 28))
    assert errors[100:, 0].max() < 0.08
    assert fusion.counters["mag"].fused < 120


def test_a_lasting_change_of_a_known_offset_is_learnt():
    known = {"hard_iron": IRON.tolist(), "level_field": 20e-6}
    _, errors = heading_errors(lambda t: np.array([15e-6, 10e-6, 0]) * (t > 10), 90, **known)
    assert (errors[:, 0] < 3 * errors[:, 1]).all() and errors[-1, 0] < 0.3


def test_a_calibrated_one_needs_no_turn_and_allows_for_mount_and_declination():
    compass = {
        "type": "magnetometer",
        "hard_iron": IRON.tolist(),
        "declination": 0.3,
        "mount": [0, 0, 0, math.pi, 0, 0],
    }
    fusion = make("wheeled", {"mag": compass})
    field = Rotation.from_euler("z", -0.3).apply(FIELD)
    for count in range(20):
        fusion.add("mag", stamp(count / 10), reading((math.pi, 0, -1.0), IRON, field))
    assert angle_error(fusion.estimate().value("yaw"), -1.0) < 0.03


def test_it_is_tilt_compensated_in_three_dimensions():
    imu = {"type": "imu", "fuse": ["roll", "pitch", "wx", "wy", "wz"], "sigma": 0.01}
    fusion = make("rigid_body", {"imu": imu, "mag": {"type": "magnetometer"}})
    attitude = Rotation.from_euler("xyz", (0.4, -0.3, 2.0))
    for count in range(40):
        rate = np.array([0.4 * math.sin(count / 10), 0.4 * math.cos(count / 7), 0.5])
        attitude = attitude * Rotation.from_rotvec(rate / 10)
        angles = attitude.as_euler("xyz")
        fusion.add("imu", stamp(count / 10), [*angles[:2], *rate])
        fusion.add("mag", stamp(count / 10), reading(angles, IRON))
    assert angle_error(fusion.estimate().value("yaw"), angles[2]) < 0.06


def test_microtesla_and_zeros_are_not_fused():
    fusion = make("wheeled", {"gyro": GYRO, "mag": {"type": "magnetometer"}})
    assert fusion.add("mag", stamp(1), [20.0, 3.0]) is Outcome.OUT_OF_RANGE
    assert fusion.add("mag", stamp(2), {"mx": 0, "my": 0, "mz": 0}) is Outcome.MISSING


def test_an_unknown_offset_needs_a_turn_rate():
    with pytest.raises(ConfigError, match=r"Add a gyro.*hard_iron"):
        make("wheeled", {"mag": {"type": "magnetometer"}})
