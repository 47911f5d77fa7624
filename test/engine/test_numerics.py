import math
from random import Random

import numpy as np
import pytest
from support.drive import angle_error, assert_valid, drive, make, stamp

from kf_fusion import Outcome

KINDS = pytest.mark.parametrize("kind", ["ekf", "ukf"])


@pytest.mark.parametrize("kind", ["kf", "ekf", "ukf"])
def test_zero_process_noise_with_precise_readings_and_a_vague_start(kind, compiled):
    model = {"type": "constant_acceleration", "noise": {"jerk": 0.0}}
    initial = {"sigma": {"x": 1e4, "y": 0.0, "vx": 1e3, "vy": 0.0, "ay": 0.0}}
    fusion = make(
        model,
        {"camera": {"type": "position", "sigma": 1e-4}},
        compiled,
        filter=kind,
        initial=initial,
    )
    for count in range(500):
        assert fusion.add("camera", stamp(count / 10), [5 + count / 10, 0.0]).fused
        assert_valid(fusion.estimate())
    np.testing.assert_allclose(fusion.estimate().mean, [54.9, 0, 1, 0, 0, 0], atol=1e-6)


@KINDS
def test_zero_and_tiny_steps_change_nothing(kind, compiled):
    fusion = make("wheeled", {"wheels": {"type": "velocity", "sigma": 0.1}}, compiled, filter=kind)
    fusion.add("wheels", 0, [1.0, 0.2])
    before = fusion.estimate()
    for count in range(300):
        fusion.skip("wheels", count // 2, Outcome.MISSING)
    np.testing.assert_allclose(fusion.estimate().mean, before.mean, atol=1e-6)
    np.testing.assert_allclose(fusion.estimate().covariance, before.covariance, atol=1e-6)


@KINDS
@pytest.mark.parametrize("model", ["wheeled", "rigid_body"])
def test_an_hour_with_the_heading_unobserved(model, kind):
    fusion = make(model, {"wheels": {"type": "velocity", "sigma": 0.05}}, True, filter=kind)
    for count in range(7200):
        assert fusion.add("wheels", stamp(count / 2), {"vx": 1.0}).fused
    estimate = fusion.estimate()
    assert_valid(estimate)
    assert 1.0 < estimate.sigma("yaw") < 2.0 and estimate.value("speed") == pytest.approx(1.0)


@KINDS
def test_angles_wrap(kind, compiled):
    fusion = make("wheeled", {"imu": {"type": "imu", "sigma": 0.02}}, compiled, filter=kind)
    for t, _, _, yaw, _, turn in drive(15, start=(0, 0, 3.0), turn=lambda t: 1.0):
        assert fusion.add("imu", stamp(t), [math.remainder(yaw, math.tau), turn]).fused
        found = fusion.estimate().value("yaw")
        assert abs(found) <= math.pi and angle_error(found, yaw) < 0.02
    assert fusion.health["imu"].partly_fused == 0


@KINDS
def test_a_failed_step_keeps_the_last_good_state_and_names_the_sensor(kind, compiled):
    model = {"type": "constant", "states": ["level"]}
    sensors = {
        "gauge": {"type": "state", "sigma": 0.1},
        "root": {"type": "equations", "equations": {"value": "sqrt(level)"}, "sigma": 0.1},
    }
    fusion = make(model, sensors, compiled, filter=kind)
    fusion.add("gauge", 0, [-4.0])
    assert fusion.add("root", stamp(1), [2.0]) is Outcome.FAILED
    assert fusion.estimate().value("level") == pytest.approx(-4.0)
    assert (
        fusion.health["root"].dropped == {"failed": 1}
        and fusion.add("gauge", stamp(2), [-4.0]).fused
    )


def test_a_model_that_blows_up_never_shows(compiled):
    model = {"type": "equations", "states": ["x"], "derivatives": {"x": "x**2"}}
    fusion = make(model, {"gauge": {"type": "state", "sigma": 0.1}}, compiled)
    fusion.add("gauge", 0, [5.0])
    assert fusion.add("gauge", stamp(30), [5.0]) is Outcome.FAILED
    assert_valid(fusion.estimate(stamp(90)))


EVERYTHING = {
    "gps": {"type": "gps", "calibrate": {"drift": 2.0}},
    "camera": {"type": "position", "candidates": True},
    "wheels": {"type": "velocity", "calibrate": {"scale": 0.1}, "gate": 1.0},
    "imu": {"type": "imu", "calibrate": {"bias": 0.1}, "robust": "student"},
    "radio": {"type": "range", "reflections": {"share": 0.3}},
    "landmarks": {"type": "range_bearing"},
    "radar": {"type": "radar", "gate": 1.0},
    "slam": {"type": "pose", "mode": "differential"},
    "mocap": {"type": "pose", "mode": "relative"},
    "command": {"type": "control"},
}


def any_number(random):
    huge = random.choice([-1, 1]) * 10 ** random.uniform(-8, random.choice([8, 20, 300]))
    special = random.choice([math.nan, math.inf, -math.inf])
    return random.choices([random.uniform(-10, 10), 0.0, special, huge], [9, 4, 1, 6])[0]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("model", "kind"), [("wheeled", "ekf"), ("wheeled", "ukf"), ("rigid_body", "ekf")]
)
def test_any_measurements_leave_a_finite_state_and_a_valid_covariance(model, kind, compiled):
    for random in map(Random, range(25)):
        fusion = make(model, EVERYTHING, compiled, filter=kind, anchors={"a": [0, 0], "b": [5, 1]})
        now = 0
        for sensor in random.choices(sorted(EVERYTHING), k=20):
            leap = random.choice([0, 1, 10**10, -(10**10), 10**17])
            now += random.randint(-(10**8), 10**9) if random.random() < 0.8 else leap
            values = [any_number(random) for _ in fusion.sensors[sensor].fields]
            variance = random.choice([None, any_number(random)])
            fusion.add(sensor, now, values, variance, random.choice("abz"))
            if estimate := fusion.estimate():
                assert_valid(estimate)
        assert sum(health.received for health in fusion.health.values()) == 20


def test_a_covariance_that_turns_indefinite_is_repaired_and_counted(compiled):
    steps = []
    sensors = {"camera": {"type": "position", "sigma": 0.1}}
    fusion = make("constant_velocity", sensors, compiled, steps.append)
    fusion.add("camera", 0, [0.0, 0.0])
    fusion.flush()
    covariance = fusion.assembly.layout.covariance(steps[0].row)
    covariance[0, 2] = covariance[2, 0] = -1e4
    fusion.skip("camera", stamp(1), Outcome.MISSING)
    assert fusion.repairs == 1
    assert_valid(fusion.estimate())
