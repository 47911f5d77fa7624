"""Where forward and backward look alike, a vehicle is taken to drive forward."""

import math

import numpy as np
import pytest
from support.drive import angle_error, drive, make, stamp, weave

from kf_fusion.engine.smoother import smooth

CAR = {"type": "ackermann", "wheelbase": 2.0}
OMNI = {"type": "wheeled", "holonomic": True}
ANCHORS = {"a": [-60, -60], "b": [60, -60], "c": [60, 60], "d": [-60, 60]}
SENSORS = {
    "gps": {"type": "position", "sigma": 0.05},
    "mast": {"type": "position", "sigma": 0.05, "mount": [0.8, 0.3, 0.0]},
    "radio": {"type": "range", "sigma": 0.05},
    "gyro": {"type": "imu", "fuse": ["wz"], "sigma": 0.01, "calibrate": {"bias": 0.01}},
    "ahrs": {"type": "imu", "fuse": ["roll", "pitch", "wx", "wy", "wz"], "sigma": 0.01},
    "compass": {"type": "imu", "fuse": ["yaw"], "sigma": 0.05},
    "loose": {"type": "imu", "fuse": ["yaw"], "sigma": 0.02, "calibrate": {"bias": 3.14}},
    "wheels": {"type": "velocity", "fuse": ["vx"], "sigma": 0.02},
    "silent": {"type": "velocity", "fuse": ["vx"], "sigma": 0.02},
}


def run(model, names, speed, duration=30, seed=0, jump=math.inf, turning=weave, **rest):
    """The filter, and each moment's time, error in yaw, error in speed and true yaw."""
    sensors, random = {name: SENSORS[name] for name in names.split()}, np.random.default_rng(seed)
    fusion, rows = make(model, sensors, True, anchors=ANCHORS, **rest), []
    start = (0.0, 0.0, random.uniform(-3, 3))
    path = drive(duration, 0.1, start, speed, lambda t: turning(t) * speed(t) / 2)
    for count, (t, x, y, yaw, now, turn) in enumerate(path):
        place, anchor = complex(x + 30 * (t > jump), y), "abcd"[count % 4]
        mast = place + (0.8 + 0.3j) * np.exp(1j * yaw)
        readings = {
            "gps": {"x": place.real, "y": y, "z": 0.0},
            "mast": {"x": mast.real, "y": mast.imag},
            "radio": {"range": abs(place - complex(*ANCHORS[anchor]))},
            "gyro": {"wz": turn + 0.003},
            "ahrs": {"roll": 0.0, "pitch": 0.0, "wx": 0.0, "wy": 0.0, "wz": turn},
            "compass": {"yaw": yaw},
            "loose": {"yaw": yaw + 2.0},
            "wheels": {"vx": now},
        }
        for name in sorted(sensors.keys() & readings.keys()):
            sigma = sensors[name]["sigma"]
            noisy = {
                part: value + sigma * random.normal() for part, value in readings[name].items()
            }
            fusion.add(name, stamp(t), noisy, id=anchor if name == "radio" else None)
        if estimate := fusion.estimate():
            error = angle_error(estimate.value("yaw"), yaw)
            rows.append((t, error, abs(estimate.value("speed") - now), yaw))
    return fusion, *np.transpose(rows)


def assert_tracks(result, since, limit=0.3):
    _, times, yaw_errors, speed_errors, _ = result
    assert yaw_errors[times > since].max() < limit
    assert np.median(speed_errors[times > since]) < 0.3


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("model", "names"),
    [
        ("wheeled", "gps gyro"),
        ("wheeled", "gps"),
        (CAR, "gps"),
        (CAR, "gps gyro"),
        ("wheeled", "mast gyro"),
        ("wheeled", "radio gyro"),
        ("wheeled", "gps loose"),
        ("wheeled", "gps gyro silent"),
        (OMNI, "gps gyro"),
        ("rigid_body", "gps ahrs"),
    ],
)
def test_it_drives_forward(model, names, seed):
    assert_tracks(run(model, names, lambda t: 2.0, seed=seed), 12)


def test_the_unscented_filter_does_too():
    assert_tracks(run("wheeled", "gps gyro", lambda t: 2.0, filter="ukf"), 5)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("model", "names"), [("wheeled", "gps gyro"), ("wheeled", "gps"), (CAR, "gps")]
)
def test_after_a_long_wait(model, names, seed):
    assert_tracks(run(model, names, lambda t: np.clip(t - 150, 0, 2), 175, seed), 160, 0.4)


@pytest.mark.parametrize("seed", range(3))
def test_after_a_stop_that_loses_the_heading(seed):
    speed = lambda t: np.clip(abs(t - 40) - 25, 0, 2)  # noqa: E731
    assert_tracks(run("wheeled", "gps", speed, 85, seed), 75, 0.4)


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
def test_fixes_teach_no_compass_offset_to_a_body_that_slides(kind):
    fusion, _, errors, *_ = run(OMNI, "gps loose", lambda t: 2.0, 60, filter=kind)
    assert fusion.calibration["loose_yaw_bias"][1] > 0.2 and errors[100:].max() < 0.3


def test_after_reacquisition():
    assert_tracks(run("wheeled", "gps gyro", lambda t: 2.0, 40, jump=15), 25)


@pytest.mark.parametrize("names", ["gps gyro wheels", "gps gyro compass", "gps wheels"])
def test_wheels_or_a_compass_show_reversing(names):
    assert_tracks(run("wheeled", names, lambda t: -1.0), 12, 0.4)


@pytest.mark.parametrize(
    ("model", "names"), [("wheeled", "gps gyro"), (CAR, "gps gyro"), (CAR, "gps")]
)
def test_backing_up_after_the_heading_is_known(model, names):
    speed = lambda t: np.clip(12 - t, 0, 2) - np.clip(t - 15, 0, 2)  # noqa: E731
    assert_tracks(run(model, names, speed, 60), 20)


def test_backing_away_from_a_given_heading():
    yaw = np.random.default_rng(0).uniform(-3, 3)
    assert_tracks(run("wheeled", "gps gyro", lambda t: -1.0, initial={"state": {"yaw": yaw}}), 1)


@pytest.mark.parametrize("seed", range(3))
def test_the_smoother_faces_forward_from_the_start(seed):
    steps = []
    fusion, *_, truth = run("wheeled", "gps gyro", lambda t: 2.0, 10, seed, on_step=steps.append)
    fusion.flush()
    yaws = [step.row[2] for step in smooth(fusion, steps) if step.sensor == 0]
    assert max(map(angle_error, yaws, truth)) < 0.1
