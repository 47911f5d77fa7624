"""Each kind of fault by itself, and the healthy cases that look like one."""

import math

import numpy as np
import pytest
from support.drive import angle_error, make, position_error, stamp
from support.lies import SENSORS, during, faults, frozen, readings, replacing

from kf_fusion import Outcome
from kf_fusion.diagnosis.fault_findings import fault_findings
from kf_fusion.engine.faults.repeats import repeats_needed
from kf_fusion.engine.smoother import smooth


def run(data, without=(), compiled=True, **settings):
    """The filter, and its largest position error after the start."""
    sensors = {name: each for name, each in SENSORS.items() if name not in without}
    fusion, worst = make("wheeled", sensors, compiled, **settings), 0.0
    for name, at, values, (x, y, _) in data:
        if name in sensors:
            fusion.add(name, at, values)
            worst = max(worst, position_error(fusion, x, y)) if at > stamp(15) else 0.0
    return fusion, worst


@pytest.mark.parametrize("value", [-2e10, 3.4e38, 327.67, -60.0])
def test_an_impossible_speed_never_wins_however_often_it_comes(value, compiled):
    fusion, worst = run(readings(replacing("wheels", lambda v: [value, v[1]])), compiled=compiled)
    (fault,) = fusion.health["wheels"].faults
    assert worst < 1.0 and (fault.kind, fault.parts) == ("impossible", ("vx",))
    assert (fault.start, fault.end) == (stamp(30), stamp(40))


def test_the_limits_can_be_raised():
    for limits, outcome in [({}, Outcome.OUT_OF_RANGE), ({"value": 500.0}, Outcome.FUSED)]:
        wheels = {"type": "velocity", "fuse": ["vx"], "sigma": 0.1, "gate": 1.0, "limits": limits}
        assert make("wheeled", {"wheels": wheels}).add("wheels", 0, [340.0]) is outcome


@pytest.mark.parametrize("sensor", SENSORS)
def test_frozen_readings_are_an_outage(sensor, compiled):
    fusion, worst = run(readings(frozen(sensor)), compiled=compiled)
    assert worst < 1.0 and (sensor, "frozen") in faults(fusion)
    assert {name for name, _ in faults(fusion)} == {sensor}
    assert fusion.health[sensor].dropped["frozen"] > 40


def test_a_frozen_fix_is_found_with_no_other_sensor():
    fusion, random = make("constant_velocity", {"gps": SENSORS["gps"]}), np.random.default_rng(0)
    for count in range(60):
        if count < 50:
            fix = [2.0 * count, 0.0] + 0.3 * random.normal(size=2)
        fusion.add("gps", stamp(count / 5), fix)
    assert faults(fusion) >= {("gps", "frozen")} and position_error(fusion, 118.0, 0.0) < 3.0


def test_a_few_readings_of_a_smooth_ramp_are_not_taken_for_noise():
    ramp = np.array([1.44408, 1.38091, 1.08555, 0.55757, -0.06349, -0.59145, -0.88681, -0.95001])
    assert repeats_needed(ramp, 0.15) == math.inf


def stop_and_go(t):
    return min(1.0, max(0.0, abs(t - 35) - 5))


def holding_at_rest():
    held = {}

    def spoil(name, t, values):
        if name == "gyro" or stop_and_go(t):
            held[name] = values
        return [0.0, 0.0] if name == "wheels" and not stop_and_go(t) else held[name]

    return spoil


def in_ticks(name, t, values):
    return np.round(values / 0.1) * 0.1 if name == "wheels" else values


@pytest.mark.parametrize(
    "data",
    [
        lambda: readings(holding_at_rest(), speed=stop_and_go, turn=lambda t: 0.1 * stop_and_go(t)),
        lambda: readings(in_ticks, turn=lambda t: 0.0),
        lambda: readings(
            noise=0.0, speed=lambda t: float(not during(t)), turn=lambda t: 0.2 * (t > 45)
        ),
    ],
    ids=["standing", "coarse", "noiseless"],
)
def test_repeats_with_a_good_reason_are_no_fault(data):
    fusion, worst = run(data())
    assert worst < 1.0 and not faults(fusion)


@pytest.mark.parametrize("model", ["wheeled", "rigid_body"])
def test_an_orientation_that_was_never_set_is_left_out(model):
    sensors = {"gps": SENSORS["gps"] | {"fuse": ["x", "y"]}, "wheels": SENSORS["wheels"]}
    imu = {"type": "imu", "fuse": ["yaw", "wz"], "sigma": 0.01, "mount": [0, 0, 0, 0, 0, 0.5]}
    fusion = make(model, sensors | {"imu": imu})
    for name, at, values, (_, _, yaw) in readings(duration=25, start=(0.0, 0.0, 2.0)):
        if name == "gyro":
            fusion.add("imu", at, {"roll": 0.0, "pitch": 0.0, "yaw": 0.0, "wz": values[0]})
        elif name == "wheels":
            fusion.add(name, at, {"vx": values[0], "vy": 0.0, "vz": 0.0, "wx": 0.0, "wy": 0.0})
        else:
            fusion.add(name, at, values)
    assert faults(fusion) == {("imu", "unfilled")}
    assert angle_error(fusion.estimate().value("yaw"), yaw) < 0.1


LIES = {
    "wrong sign": lambda v: -v,
    "too fast": lambda v: v * [2.0, 1.0],
    "skid": lambda v: v + np.array([0.0, 0.2]),
}


@pytest.mark.parametrize("lie", LIES)
def test_lying_wheels_lose_teach_nothing_and_are_taken_back(lie, compiled):
    fusion, _ = run(data := list(readings(replacing("wheels", LIES[lie]))), compiled=compiled)
    (fault,) = [each for each in fusion.health["wheels"].faults if each.set_aside]
    assert fault.kind == "contradicted" and abs(fault.start - stamp(30)) < stamp(1.5)
    assert stamp(40) <= fault.end < stamp(47)
    assert not any(f.set_aside for name in ("gps", "gyro") for f in fusion.health[name].faults)
    for value, sigma in fusion.calibration.values():
        assert abs(value) < 3 * sigma < 0.05
    assert position_error(fusion, *data[-1][3][:2]) < 0.3


def test_a_gyro_that_wheels_and_fixes_contradict_loses():
    fusion, worst = run(readings(replacing("gyro", lambda v: v + 0.8)))
    assert ("gyro", "contradicted") in faults(fusion) and worst < 2.5
    assert abs(fusion.calibration["gyro_wz_bias"][0]) < 0.005


def test_where_the_data_cannot_tell_both_are_named_and_covered():
    data = list(readings(replacing("gyro", lambda v: v + 0.15), duration=50))
    fusion, _ = run(data, without=["gps"])
    assert {name for name, _ in faults(fusion)} == {"gyro", "wheels"}
    estimate = fusion.estimate()
    assert angle_error(estimate.value("yaw"), data[-1][3][2]) < 2 * estimate.sigma("yaw")


def test_a_sharp_manoeuvre_is_no_fault():
    fusion, worst = run(
        readings(turn=lambda t: 1.5 * during(t % 10, 4, 5), speed=lambda t: 1 + during(t))
    )
    assert worst < 1.0 and not any(f.set_aside for h in fusion.health.values() for f in h.faults)


def test_a_jump_is_covered_and_then_followed_as_soon_as_enough_fixes_show_it():
    fusion, random = make("constant_velocity", {"camera": SENSORS["gps"]}), np.random.default_rng(0)
    for count in range(240):
        x = count / 20 + 30.0 * (count >= 200)
        fusion.add("camera", stamp(count / 20), [x, 0.0] + 0.3 * random.normal(size=2))
        if count == 210:
            assert 29.0 < position_error(fusion, x, 0.0) < 2 * fusion.estimate().sigma("x")
    assert position_error(fusion, x, 0.0) < 0.5


@pytest.mark.parametrize("without", [["gps"], ["gps", "gyro"]])
def test_a_silent_odometer_comes_to_rest_and_covers_driving_on(without):
    data = readings(
        lambda name, t, values: None if name == "wheels" and t > 20 else values, turn=lambda t: 0.0
    )
    sensors = {name: each for name, each in SENSORS.items() if name not in without}
    fusion = make({"type": "wheeled", "noise": {"acceleration": 0.01}}, sensors)
    for name, at, values, _ in data:
        if name in sensors:
            fusion.add(name, at, values)
    estimate = fusion.estimate(stamp(60))
    assert 20 < estimate.value("x") < 23 and 60 - estimate.value("x") < 2 * estimate.sigma("x")


def test_a_silent_odometer_leaves_the_speed_to_the_fixes():
    fusion, worst = run(
        readings(lambda name, t, values: None if name == "wheels" and t > 20 else values)
    )
    assert worst < 1.0 and faults(fusion) == {("wheels", "silent")}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_filter_that_keeps_failing_starts_again(compiled):
    model = {"type": "equations", "states": ["x"], "derivatives": {"x": "0"}, "noise": {"x": 1.0}}
    sensors = {"root": {"type": "equations", "equations": {"value": "sqrt(x)"}, "sigma": 0.1}}
    fusion = make(model, sensors, compiled, initial={"state": {"x": 4.0}})
    fusion.set_state(0, {"x": -1.0}, {})
    outcomes = [fusion.add("root", stamp(1 + t), [2.0]) for t in range(8)]
    assert outcomes[0] is Outcome.FAILED and outcomes[-1].fused
    assert faults(fusion) == {("root", "diverged")}


def test_a_position_that_has_blown_up_is_found_again():
    fusion = make("constant_velocity", {"gps": SENSORS["gps"] | {"gate": 1.0, "robust": "student"}})
    fusion.add("gps", 0, [0.0, 0.0])
    fusion.set_state(0, {"x": 1e30}, {})
    fusion.add("gps", stamp(1), [5.0, 0.0])
    assert position_error(fusion, 5.0, 0.0) < 0.1 and faults(fusion) == {("gps", "diverged")}


def many_faults():
    lies = frozen("gps"), replacing("wheels", lambda v: -v), replacing("gyro", lambda v: [1e9])

    def spoil(name, t, values):
        for shift, lie in zip((10, -5, -20), lies, strict=True):
            values = lie(name, t + shift, values)
        return values

    return list(readings(spoil, duration=70))


def test_late_data_gives_the_same_estimates_and_faults():
    data, random = many_faults(), np.random.default_rng(1)
    late = sorted(data, key=lambda each: each[1] + stamp(random.uniform(0, 0.4)))
    rows, filters = [], []
    for order in (data, late):
        steps = []
        fusion, _ = run([], on_step=steps.append)
        for name, at, values, _ in order:
            fusion.add(name, at, values)
        fusion.flush()
        rows.append(fusion.table(steps))
        filters.append({name: (h.faults, h.fused, h.dropped) for name, h in fusion.health.items()})
    np.testing.assert_array_equal(rows[0].means, rows[1].means)
    np.testing.assert_array_equal(rows[0].covariances, rows[1].covariances)
    assert filters[0] == filters[1]
    assert faults(fusion) >= {("gps", "frozen"), ("wheels", "contradicted"), ("gyro", "impossible")}


def test_both_back_ends_agree_through_faults():
    first, second = (run(many_faults(), compiled=compiled)[0] for compiled in (False, True))
    np.testing.assert_allclose(first.estimate().mean, second.estimate().mean, atol=1e-9)
    assert faults(first) == faults(second)


def test_smoothing_through_faults_does_no_harm():
    steps, data = [], many_faults()
    fusion, _ = run(data, on_step=steps.append)
    fusion.flush()
    truth = np.array([pose[:2] for *_, pose in data])
    errors = [
        np.hypot(*(fusion.table(s).means[:, :2] - truth).T) for s in (steps, smooth(fusion, steps))
    ]
    assert (
        math.hypot(*errors[1]) < math.hypot(*errors[0]) and errors[1].max() < 1.2 * errors[0].max()
    )


def test_fault_detection_can_be_turned_off():
    fusion, _ = run(readings(frozen("gyro")), fault_detection=False)
    assert not faults(fusion)


def test_a_finding_names_the_sensor_the_fault_and_its_times():
    fusion, _ = run(readings(frozen("gyro")))
    (finding,) = fault_findings(fusion.health["gyro"].faults, ["wz"])
    assert str(finding).startswith(
        "gyro: Frozen readings: it repeated the same wz from 29.8 to 40.0 s"
    )
