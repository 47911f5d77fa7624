import math

import numpy as np
import pytest
from support.drive import angle_error, drive, make, position_error, stamp, weave

from kf_fusion import Outcome
from kf_fusion.scenarios import evaluation
from kf_fusion.scenarios.catalog import find_scenario
from kf_fusion.scenarios.simulation import Faults, simulate

GPS = {"type": "position", "sigma": 0.5}
WHEELS = {"type": "velocity", "sigma": {"vx": 0.05, "wz": 0.02}}


def run(spoil, duration=60, gps=GPS, **settings):
    """A robot with a fix each second. `spoil` changes the fix; the errors are from that fix."""
    fusion = make("wheeled", {"gps": gps, "wheels": WHEELS}, True, **settings)
    random, outcomes, errors = np.random.default_rng(0), {}, {}
    for count, (t, x, y, _, speed, turn) in enumerate(drive(duration, turn=weave)):
        fusion.add("wheels", stamp(t), [speed, turn])
        if count % 10 == 0:
            fix = spoil(t, np.array([x, y]) + 0.3 * random.normal(size=2))
            outcomes[round(t)] = fusion.add("gps", stamp(t), fix)
            errors[round(t)] = position_error(fusion, x, y)
    return fusion, outcomes, errors


def test_the_gate_is_on_by_default_and_passes_what_it_should(compiled):
    for gate, expected in [(0.95, 0.05), (0.999, 0.001), (1.0, 0.0)]:
        model = {"type": "constant", "noise": {"walk": 0.0}}
        fusion = make(model, {"gps": GPS | ({} if gate == 0.999 else {"gate": gate})}, compiled)
        for count, fix in enumerate(np.random.default_rng(1).normal(size=(3000, 2))):
            fusion.add("gps", stamp(count), 0.5 * fix)
        gated = fusion.health["gps"].dropped.get("gated", 0)
        assert abs(gated - 3000 * expected) <= 3.5 * math.sqrt(3000 * expected)
        assert fusion.add("gps", stamp(3000), [9.0, 0.0]).fused == (gate == 1.0)


def test_a_short_burst_of_fixes_that_agree_with_each_other_is_refused():
    _, outcomes, errors = run(lambda t, fix: fix + 40 * (30 <= t < 35))
    assert [outcomes[t] for t in range(30, 36)] == [Outcome.GATED] * 5 + [Outcome.FUSED]
    assert max(errors[t] for t in range(20, 60)) < 1.0


def test_a_long_burst_of_scattered_fixes_is_refused():
    random = np.random.default_rng(2)
    fusion, _, errors = run(
        lambda t, fix: fix + (20 <= t < 50) * random.choice([-1, 1], 2) * random.uniform(30, 200, 2)
    )
    assert max(errors[t] for t in range(20, 60)) < 3.0 and not fusion.health["gps"].recoveries


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
def test_a_robot_that_is_carried_off_and_turned_round_is_found_again(kind):
    fusion, outcomes, _ = run(lambda t, fix: fix if t < 30 else [200, 100] - fix, filter=kind)
    *_, (_, x, y, yaw, _, _) = drive(60, turn=weave)
    assert all(outcomes[t].fused for t in range(38, 60)) and fusion.health["gps"].recoveries == 1
    assert position_error(fusion, 200 - x, 100 - y) < 1.0
    assert angle_error(fusion.estimate().value("yaw"), yaw + math.pi) < 0.15


def test_the_wait_can_be_set():
    patient = GPS | {"recovery": {"time": 20.0}}
    _, outcomes, _ = run(lambda t, fix: fix + 50 * (t >= 20), gps=patient)
    assert not any(outcomes[t].fused for t in range(20, 40)) and outcomes[45].fused


def test_after_a_long_outage_with_a_wrong_gyro_the_fixes_win():
    fusion = make("wheeled", {"gps": GPS, "wheels": WHEELS}, True)
    for count, (t, x, y, _, speed, turn) in enumerate(drive(520, turn=weave)):
        outage = 30 < t < 491
        fusion.add("wheels", stamp(t), [speed, turn + 0.01 * outage])
        if count % 10 == 0 and not outage:
            fusion.add("gps", stamp(t), [x, y])
        if count == 4900:
            assert fusion.estimate().sigma("x") > 5 and position_error(fusion, x, y) > 100
    assert position_error(fusion, x, y) < 0.5


def test_a_wrong_start_under_ranges_is_left():
    anchors = {"a": [0, 0], "b": [20, 0], "c": [20, 20], "d": [0, 20]}
    mirrored = {"state": {"x": 5, "y": -8}, "sigma": {"x": 0.1, "y": 0.1}}
    fusion = make(
        "constant", {"radio": {"type": "range", "sigma": 0.1}}, anchors=anchors, initial=mirrored
    )
    for count in range(100):
        name = "abcd"[count % 4]
        fusion.add("radio", stamp(count / 10), [math.dist((5, 8), anchors[name])], id=name)
    assert position_error(fusion, 5, 8) < 0.05


def test_a_reading_that_no_track_can_start_from_still_wins_in_the_end():
    model = {"type": "constant", "states": ["volts"], "noise": {"walk": 0.0}}
    fusion = make(model, {"meter": {"type": "state", "sigma": 0.01}})
    outcomes = [fusion.add("meter", stamp(t), [1.0 if t < 20 else 5.0]) for t in range(30)]
    assert outcomes[20:26] == [Outcome.GATED] * 5 + [Outcome.FUSED]
    assert fusion.estimate().value("volts") == pytest.approx(5.0, abs=1e-3)


def test_a_lone_spike_in_a_rate_is_refused_but_a_real_jump_is_followed_at_once():
    fusion = make({"type": "wheeled", "noise": {"acceleration": 0.01}}, {"wheels": WHEELS})
    speeds = [1.0] * 20 + [9.0] + [1.0] * 9 + [-1.0] * 3
    for count, speed in enumerate(speeds):
        fusion.add("wheels", stamp(count / 10), [speed, 0.0])
        if count == 20:
            assert fusion.estimate().value("speed") == pytest.approx(1.0, abs=0.01)
    assert fusion.estimate().value("speed") == pytest.approx(-1.0, abs=0.05)


def test_a_disturbed_compass_does_not_take_its_gyro_with_it(compiled):
    fusion = make("wheeled", {"imu": {"type": "imu", "sigma": {"yaw": 0.02, "wz": 0.01}}}, compiled)
    for t, _, _, yaw, _, turn in drive(20, turn=weave):
        assert fusion.add("imu", stamp(t), [yaw + 1.5 * (t > 10), turn]).fused
    assert angle_error(fusion.estimate().value("yaw"), yaw) < 0.02
    (fault,) = (each for each in fusion.health["imu"].faults if each.kind != "outlier")
    assert (fault.kind, fault.parts, fault.end) == ("contradicted", ("yaw",), None)


@pytest.mark.parametrize("robust", ["huber", "student"])
def test_robust_weights_beat_none_under_heavy_tails_without_a_gate(robust, compiled):
    errors = {}
    for choice in ("none", robust):
        fusion = make("constant", {"gps": GPS | {"gate": 1.0, "robust": choice}}, compiled)
        squares = []
        for count, fix in enumerate(np.random.default_rng(3).standard_t(1.5, (500, 2))):
            fusion.add("gps", stamp(count / 10), 0.5 * fix * (count > 0))
            squares.append(position_error(fusion, 0, 0) ** 2)
        errors[choice] = math.sqrt(np.mean(squares))
    assert errors[robust] < 0.5 * errors["none"]


def test_reflected_ranges_do_not_drag_the_estimate(compiled):
    errors = []
    for reflections in ({}, {"share": 0.4, "size": 1.0}):
        radio = {"type": "range", "sigma": 0.1, "gate": 1.0, "reflections": reflections}
        model = {"type": "constant", "dimensions": 1, "noise": {"walk": 0.01}}
        fusion = make(
            model, {"radio": radio}, compiled, anchors={"a": [0]}, initial={"state": {"x": 10}}
        )
        random = np.random.default_rng(4)
        for count in range(500):
            excess = random.exponential(1.0) * (random.random() < 0.4)
            fusion.add("radio", stamp(count / 10), [10 + 0.1 * random.normal() + excess])
        errors.append(abs(fusion.estimate().value("x") - 10))
    assert errors[1] < 0.06 and errors[0] > 0.3


def test_readings_that_repeat_one_error_count_as_one(compiled):
    model = {"type": "constant", "dimensions": 1, "noise": {"walk": 0.0}}
    fusion = make(model, {"gps": GPS | {"repeats": 25}}, compiled, initial={"sigma": {"x": 100}})
    for count in range(100):
        fusion.add("gps", count, [0.0])
    assert fusion.estimate().sigma("x") == pytest.approx(0.25, rel=1e-3)


def test_an_early_outlier_does_not_ruin_an_estimated_parameter_for_good():
    scenario = find_scenario("falling_body_beta")
    fall = simulate(scenario, 3, Faults(dropout=0.2, outliers=0.05))
    misses = evaluation.errors(fall, evaluation.fuse(fall, scenario.config()), ["altitude"])
    assert np.abs(misses[-10:]).max() < 50


def test_students_weights_without_a_gate_do_not_lock_the_filter_out_either():
    discounting = GPS | {"gate": 1.0, "robust": "student"}
    fusion, outcomes, _ = run(lambda t, fix: fix + 200 * (t >= 30), gps=discounting)
    *_, (_, x, y, _, _, _) = drive(60, turn=weave)
    health = fusion.health["gps"]
    assert all(outcome.fused for outcome in outcomes.values())
    assert (health.recoveries, health.partly_fused) == (1, 0)
    assert position_error(fusion, x + 200, y + 200) < 1.0


def test_an_outage_does_not_count_towards_the_wait_for_a_candidate():
    camera = {"camera": {"type": "position", "sigma": 0.3, "recovery": {"time": 15.0}}}
    fusion = make({"type": "constant_velocity", "noise": {"acceleration": 1e-3}}, camera)
    noise = 0.3 * np.random.default_rng(0).normal(size=(200, 2))
    # Eight wrong fixes before a silence of 60 s, and two more after it.
    for second in (*range(108), 168, 169):
        fusion.add("camera", stamp(second), noise[second] + [30.0 * (second >= 100), 0.0])
    assert fusion.health["camera"].recoveries == 0
    for second in range(170, 180):
        fusion.add("camera", stamp(second), noise[second] + [30.0, 0.0])
    assert fusion.health["camera"].recoveries == 1
