import numpy as np
import pytest
from support.drive import SECOND, drive, make, stamp, weave

from kf_fusion import Outcome
from kf_fusion.engine.loop.timeline import MAX_STEPS

ANCHORS = {"a": [0, 0], "b": [30, 0], "c": [0, 30]}
SENSORS = {
    "radio": {"type": "range", "sigma": 0.2},
    "wheels": {"type": "velocity", "sigma": 0.05, "calibrate": {"scale": {"vx": 0.05}}},
    "slam": {"type": "pose", "mode": "differential", "sigma": 0.2},
    "command": {"type": "control", "fuse": ["vx", "wz"]},
}
CAMERA = {"camera": {"type": "position", "sigma": 0.5}}


def recording():
    """With shared stamps, outliers, gaps, and a robot that is carried off half-way."""
    random, measurements = np.random.default_rng(0), []
    for t, x, y, yaw, speed, turn in drive(16, 0.2, (5, 5, 2.5), turn=weave):
        for name, (east, north) in ANCHORS.items():
            distance = np.hypot(x + 12 * (t > 7) - east, y - north) + random.normal() * 0.2
            distance += random.choice([0, 20, np.nan], p=[0.96, 0.02, 0.02])
            measurements.append(("radio", stamp(t), [distance], None, name))
        measurements.append(("wheels", stamp(t), [speed, turn]))
        measurements.append(("slam", stamp(t + 0.01), [x, y, yaw]))
        measurements.append(("command", stamp(t + 0.02), [speed, turn]))
    return measurements


@pytest.mark.parametrize("kind", ["ekf", "ukf", "imm"])
def test_any_arrival_order_within_the_window_gives_the_same_steps(kind):
    measurements, results = recording(), []
    lateness = np.random.default_rng(1).uniform(0, 0.5 * SECOND, len(measurements))
    arrivals = np.argsort([measurement[1] for measurement in measurements] + lateness)
    for order in (range(len(measurements)), arrivals):
        steps = []
        fusion = make("wheeled", SENSORS, True, steps.append, filter=kind, anchors=ANCHORS)
        for index in order:
            fusion.add(*measurements[index])
        fusion.flush()
        counts = {name: (h.fused, h.dropped, h.recoveries) for name, h in fusion.health.items()}
        results.append((fusion.table(steps), counts))
    (expected, counts), (found, shuffled_counts) = results
    assert shuffled_counts == counts and counts["radio"][2] == 1
    np.testing.assert_allclose(found.means, expected.means, rtol=0, atol=1e-9)
    np.testing.assert_allclose(found.covariances, expected.covariances, rtol=0, atol=1e-9)


def following(times, **settings):
    fusion = make("constant_velocity", CAMERA, **settings)
    return fusion, [fusion.add("camera", stamp(t), [t % 1000, 0.0]) for t in times]


def test_data_older_than_the_window_is_dropped_and_changes_nothing():
    fusion, _ = following(np.arange(0, 10, 0.1), history=1.0)
    before = fusion.estimate()
    assert fusion.add("camera", stamp(5.05), [0.0, 0.0]) is Outcome.TOO_LATE
    np.testing.assert_array_equal(fusion.estimate().mean, before.mean)
    assert fusion.add("camera", stamp(9.05), [9.05, 0.0]) is Outcome.FUSED


def test_a_repeated_message_counts_once():
    fusion, outcomes = following([0, 1, 1])
    assert outcomes[-1] is Outcome.DUPLICATE
    assert fusion.estimate().sigma("x") == following([0, 1])[0].estimate().sigma("x")


@pytest.mark.parametrize("place", [0, 1, 30])
def test_one_stamp_far_in_the_future_is_taken_back(place):
    times = list(np.arange(0, 6, 0.1))
    fusion, _ = following([*times[:place], 2e9, *times[place:]])
    assert fusion.stamp == stamp(times[-1]) and fusion.health["camera"].dropped["future"] == 1
    assert fusion.estimate().value("x") == pytest.approx(times[-1], abs=0.01)


def test_a_real_gap_is_believed():
    fusion, outcomes = following([0, 1, 2, *range(300, 320)])
    assert all(outcome.fused for outcome in outcomes) and fusion.stamp == stamp(319)


def test_a_gap_too_long_to_predict_starts_afresh_and_keeps_the_calibration():
    sensors = CAMERA | {"wheels": SENSORS["wheels"]}
    fusion = make("wheeled", sensors)
    for t, x, y, _, speed, turn in drive(30):
        fusion.add("camera", stamp(t), [x, y])
        fusion.add("wheels", stamp(t), [1.08 * speed, turn])
    assert fusion.add("wheels", stamp(1e6), [0.0, 0.0]) is Outcome.NOT_STARTED
    assert fusion.add("camera", stamp(1e6 + 1), [500.0, 0.0]).fused
    assert fusion.estimate().value("x") == pytest.approx(500) and not fusion.heading_known
    assert fusion.calibration["wheels_vx_scale"][0] == pytest.approx(0.08, abs=0.02)


def test_asking_for_output_never_changes_the_estimate():
    quiet, asked = (make("constant_turn", CAMERA) for _ in range(2))
    for t, x, y, *_ in drive(10, 1.0, turn=weave):
        for fusion in (quiet, asked):
            fusion.add("camera", stamp(t), [x, y])
        for ahead in (0.1, 0.77, 3.0, 9.33):
            asked.odometry(stamp(t + ahead))
    for ahead in (9.0, 20.0, 35.55):
        np.testing.assert_array_equal(asked.estimate().mean, quiet.estimate().mean)
        coasted = asked.estimate(stamp(ahead))
    quiet.skip("camera", stamp(35.55), Outcome.MISSING)
    np.testing.assert_allclose(
        coasted.covariance, quiet.estimate().covariance, rtol=1e-6, atol=1e-9
    )


@pytest.mark.parametrize("model", ["constant_velocity", "constant_acceleration", "wheeled"])
def test_process_noise_does_not_depend_on_the_rate(model):
    covariances = []
    for count in (1, 7, 400):
        known = ["x", "y"] + ["yaw", "yaw_rate"] * (model == "wheeled")
        fusion = make(model, CAMERA, initial={"sigma": dict.fromkeys(known, 0.1)})
        for t in np.linspace(0, 2, count + 1):
            fusion.skip("camera", stamp(t), Outcome.MISSING)
        covariances.append(fusion.estimate().covariance)
    for covariance in covariances[1:]:
        np.testing.assert_allclose(covariance, covariances[0], rtol=1e-6, atol=1e-9)


def test_history_is_bounded_whatever_the_window():
    released = []
    fusion = make("constant", CAMERA, True, released.append, history=3600)
    for count in range(MAX_STEPS + 100):
        fusion.add("camera", count, [0.0, 0.0])
    assert len(released) >= 100


def test_a_time_offset_moves_the_stamp():
    fusion = make("constant", {"camera": {"type": "position", "time_offset": -0.25}})
    fusion.add("camera", stamp(1), [0.0, 0.0])
    assert fusion.stamp == stamp(0.75)


def test_after_a_gap_too_long_to_predict_dead_reckoning_admits_that_it_is_lost():
    fusion = make("wheeled", {"wheels": {"type": "velocity", "sigma": 0.01}})
    for t in (0, 1, 7200):
        fusion.add("wheels", stamp(t), [1.0, 0.0])
    assert fusion.estimate().sigma("x") > 100
