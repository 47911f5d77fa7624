"""Faults that a filter could come to live with, and healthy runs that must name no sensor."""

import numpy as np
import pytest
from support.drive import drive, stamp, weave
from support.lies import SENSORS, during, follow, frozen, readings, replacing

GPS, GYRO, WHEELS = SENSORS.values()
DEAD_RECKONING = {"gyro": GYRO, "wheels": WHEELS}
VISUAL = {"type": "pose", "mode": "relative", "sigma": 0.05}
COMPASS = {
    "type": "imu",
    "fuse": ["roll", "pitch", "yaw", "wx", "wy", "wz"],
    "sigma": 0.01,
    "gate": 1.0,
    "robust": "student",
    "calibrate": {"bias": {"yaw": 0.3}, "drift": {"yaw": 0.1}, "drift_time": 30.0},
}
DIVER = {
    "imu": COMPASS,
    "dvl": {"type": "velocity", "fuse": ["vx", "vy", "vz"], "sigma": 0.01},
    "depth": {"type": "position", "fuse": ["z"], "sigma": 0.02},
}


def parking(t):
    return min(1.0, max(0.0, abs(t - 35) - 10))


def with_pose(data, report):
    """The readings, and a pose with each of the wheels' that `report` does not turn into None."""
    random = np.random.default_rng(1)
    for reading in data:
        yield reading
        name, at, _, pose = reading
        noisy = pose + random.normal(0, [0.005, 0.005, 0.001])
        if name == "wheels" and (values := report(at / 1e9, noisy)) is not None:
            yield "pose", at, list(values), pose


def restarting(lost):
    """A pose that gives `lost` from 20 s, and starts from zero again at 28 s."""
    origin = []

    def report(t, pose):
        if t < 28:
            return pose if t < 20 else lost
        origin[:] = origin or pose
        place = complex(*(pose - origin)[:2]) * np.exp(-1j * origin[2])
        return place.real, place.imag, pose[2] - origin[2]

    return report


def dive(spoil, seed=0):
    random = np.random.default_rng(seed)
    for t, x, y, yaw, speed, turn in drive(50, turn=weave):
        true = {"depth": [0.0], "dvl": [speed, 0, 0], "imu": [0, 0, yaw, 0, 0, turn]}
        for name, values in true.items():
            noisy = values + DIVER[name]["sigma"] * random.normal(size=len(values))
            if (noisy := spoil(name, t, noisy)) is not None:
                yield name, stamp(t), list(noisy), (x, y, yaw)


def test_reversed_wheels_never_turn_the_robot_round():
    result = follow(readings(replacing("wheels", lambda v: v * [-1, 1], 20, 60)), SENSORS)
    assert result.turned < 0.1 and result.error < 0.5
    assert ("wheels", "contradicted") in result.faults


def test_wheels_that_read_zero_lose_no_turn():
    data = readings(
        lambda name, t, v: v[:1] * (not during(t)) if name == "wheels" else v,
        turn=lambda t: 0.3 * during(t, 32, 38),
    )
    data = ((n, at, {"vx": v[0], "wz": 0.0} if n == "wheels" else v, p) for n, at, v, p in data)
    result = follow(data, {"gyro": GYRO, "wheels": WHEELS | {"fuse": ["vx"]}})
    assert result.turned < 0.3 and ("wheels", "frozen") in result.faults


@pytest.mark.parametrize("lost", [None, [0.0, 0.0, 0.0]], ids=["gap", "zeros"])
@pytest.mark.parametrize("others", [DEAD_RECKONING, {"gyro": GYRO}], ids=["wheels", "gyro"])
def test_a_pose_that_restarts_after_being_lost_moves_nothing(lost, others):
    result = follow(with_pose(readings(), restarting(lost)), others | {"pose": VISUAL})
    assert ("pose", "restarted") in result.faults
    assert result.error < min(2.5 * result.sigma, 0.5 if "wheels" in others else 8.0)


def test_a_pose_that_returns_after_long_zeros_keeps_its_frame():
    data = with_pose(readings(duration=45), lambda t, pose: pose * (not during(t)))
    result = follow(data, {"gyro": GYRO, "pose": VISUAL})
    assert result.error < 0.1 and result.faults == {("pose", "restarted"), ("pose", "frozen")}


@pytest.mark.parametrize("bias", [0.0, 0.02, 0.06])
@pytest.mark.parametrize("start", [20.0, 23.0], ids=["straight", "turning"])
def test_a_gyro_stuck_at_zero_never_beats_the_wheels(start, bias):
    def spoil(name, t, values):
        return (values + bias) * (not during(t, start, 55)) if name == "gyro" else values

    data = readings(spoil, turn=lambda t: 0.3 * during(t % 20, 2, 7))
    result = follow(data, DEAD_RECKONING)
    assert result.turned < 0.2 and ("gyro", "frozen") in result.faults
    assert ("wheels", "contradicted") not in result.faults


def test_a_gyro_with_a_dead_band_is_no_fault():
    data = readings(replacing("gyro", lambda v: v * (abs(v) > 0.04), 0, 60))
    assert not any(kind == "frozen" for _, kind in follow(data, SENSORS).faults)


def test_a_gyro_with_the_wrong_sign_loses_to_wheels_and_fixes():
    result = follow(readings(replacing("gyro", lambda v: -v, 24, 60), duration=50), SENSORS)
    assert result.turned < 0.1 and ("gyro", "contradicted") in result.faults


def test_a_slow_targets_only_sensor_is_found_frozen():
    random, spoil = np.random.default_rng(0), frozen("camera", 5, 9)
    fixes = ((k / 20, [k / 20, 0.0] + 0.2 * random.normal(size=2)) for k in range(160))
    data = (("camera", stamp(t), spoil("camera", t, fix), (t, 0.0, 0.0)) for t, fix in fixes)
    result = follow(data, {"camera": GPS | {"sigma": 0.2}}, "constant_velocity")
    assert result.faults == {("camera", "frozen")} and result.error < 2 * result.sigma


def test_a_held_fix_is_one_reading_and_no_fault():
    def parked(spoil):
        return follow(readings(spoil, duration=45, speed=parking, turn=lambda t: 0.0), SENSORS)

    held, fresh = parked(frozen("gps", 26, 45)), parked(lambda name, t, values: values)
    assert not held.faults and held.sigma > 2 * fresh.sigma and held.error < 2 * held.sigma


@pytest.mark.parametrize("speed", [0.2, 1.0])
def test_a_fix_that_froze_while_parked_is_found_on_driving_off(speed):
    data = readings(frozen("gps", 30, 60), speed=lambda t: parking(t) * (speed if t > 35 else 1.0))
    result = follow(data, SENSORS)
    assert result.faults == {("gps", "frozen")} and result.error < 1.0


def test_a_repeated_sentinel_fix_is_never_followed():
    result = follow(readings(replacing("gps", lambda v: [999.0, 999.0], 30, 60)), SENSORS)
    assert ("gps", "frozen") in result.faults and result.error < 2.0


def test_tilt_teaches_a_compass_no_offset():
    result = follow(dive(lambda name, t, values: values), DIVER, "rigid_body")
    assert abs(result.fusion.calibration["imu_yaw_bias"][0]) < 0.01 and not result.faults


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("outage", ["gap", "frozen"])
def test_an_attitude_is_found_again_after_an_outage(outage, seed):
    spoil = replacing("imu", lambda v: None, 20, 25) if outage == "gap" else frozen("imu", 20, 25)
    result = follow(dive(spoil, seed), DIVER, "rigid_body")
    assert result.turned < 0.05 and result.error < 7.0


def test_a_doppler_log_that_drops_to_zero_is_frozen():
    result = follow(dive(replacing("dvl", lambda v: 0 * v, 30, 35)), DIVER, "rigid_body")
    assert result.faults == {("dvl", "frozen")} and result.error < 2.0


@pytest.mark.parametrize("sensors", [SENSORS, DEAD_RECKONING], ids=["fixes", "dead reckoning"])
def test_a_quick_stop_names_no_sensor(sensors):
    data = readings(
        replacing("wheels", lambda v: 0 * v), speed=lambda t: 1.0 - during(t), turn=lambda t: 0.0
    )
    assert not follow(data, sensors).faults


@pytest.mark.parametrize("jump", [[0.25, 0, 0], [0.5, 0, 0], [0, 0.4, 0], [0.1, 0, 0.1]])
def test_a_small_loop_closure_names_no_sensor(jump):
    data = with_pose(readings(duration=40), lambda t, pose: pose + np.array(jump) * (t < 30))
    result = follow(data, DEAD_RECKONING | {"pose": {"type": "pose", "sigma": 0.05}})
    assert not result.faults and result.error < 0.1


def test_wheels_that_a_localiser_keeps_contradicting_are_named():
    data = readings(replacing("wheels", lambda v: v * [2.0, 1.0]), duration=40)
    sensors = DEAD_RECKONING | {"pose": {"type": "pose", "sigma": 0.05}}
    assert ("wheels", "contradicted") in follow(with_pose(data, lambda t, p: p), sensors).faults


def mild_skid():
    data = readings(replacing("wheels", lambda v: v * [1.0, 1.3], 0, 60), turn=lambda t: 0.2)
    scaled = {"scale": 0.05}, {"scale": 0.02, "bias": 0.002}
    return data, {
        "wheels": WHEELS | {"calibrate": scaled[0]},
        "gyro": GYRO | {"calibrate": scaled[1]},
    }


def test_a_mild_skid_teaches_the_calibration_nothing():
    result = follow(*mild_skid())
    assert ("wheels", "contradicted") in result.faults and result.turned < 0.1
    assert abs(result.fusion.calibration["gyro_wz_scale"][0]) < 0.01


def test_slowly_spinning_wheels_are_named_though_the_fixes_may_drift():
    def spoil(name, t, values):
        if name == "gps":
            return None if round(10 * t) % 10 else values
        return values + np.array([0.3, 0.0]) * (t >= 30) if name == "wheels" else values

    drifting = GPS | {"sigma": 0.8, "calibrate": {"drift": 1.0, "drift_time": 60.0}}
    data = readings(spoil, speed=lambda t: 0.3 * (t < 30), turn=lambda t: 0.0)
    result = follow(data, SENSORS | {"gps": drifting})
    assert "wheels" in {name for name, _ in result.faults} and result.error < 2.5 * result.sigma


CASES = {
    "held": lambda: (readings(frozen("gps", 27, 50), speed=parking), SENSORS, "wheeled"),
    "skid": lambda: (*mild_skid(), "wheeled"),
    "outage": lambda: (dive(replacing("imu", lambda v: None, 20, 25)), DIVER, "rigid_body"),
    "lost": lambda: (
        with_pose(readings(duration=35), restarting([0.0] * 3)),
        DEAD_RECKONING | {"pose": VISUAL},
        "wheeled",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_late_data_and_the_back_end_change_nothing(case):
    data, sensors, model = CASES[case]()
    data, random = list(data), np.random.default_rng(1)
    late = sorted(data, key=lambda each: each[1] + stamp(random.uniform(0, 0.3)))
    first, second = (follow(each, sensors, model).fusion for each in (data, late))
    np.testing.assert_array_equal(first.estimate().mean, second.estimate().mean)
    np.testing.assert_array_equal(first.estimate().covariance, second.estimate().covariance)
    assert all(first.health[name].faults == second.health[name].faults for name in sensors)
    plain = follow(data, sensors, model, compiled=False).fusion
    np.testing.assert_allclose(first.estimate().mean, plain.estimate().mean, atol=1e-7)
