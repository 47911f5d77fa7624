import json
import zlib
from dataclasses import replace

import numpy as np
import pytest
from support.commands import Results, straight_line, write_config, write_log
from support.drive import assert_valid, make, position_error, stamp
from support.target import SENSORS, flight, score, track

from kf_fusion import Outcome
from kf_fusion.engine.checkpoint import (
    Checkpoint,
    CheckpointError,
    load_checkpoint,
    save_checkpoint,
)
from kf_fusion.engine.internal import Engine
from kf_fusion.engine.smoother import smooth
from kf_fusion.filters.problem import INDEFINITE, NO_CHANNEL
from kf_fusion.scenarios.catalog import find_scenario
from kf_fusion.scenarios.simulation import Faults, simulate

CAMERA = {"camera": {"type": "position", "sigma": 0.3}}
#: The share of the time that the default chain spends manoeuvring.
USUAL = 10 / 70


def cruising(compiled=False, model="constant_velocity", sensors=CAMERA, **settings):
    """After ten seconds at 10 m/s along x, which end at x = 98."""
    fusion = make(model, sensors, compiled, **{"filter": "imm", **settings})
    for count, noise in enumerate(np.random.default_rng(0).normal(size=(50, 2))):
        fusion.add("camera", stamp(count / 5), [2.0 * count, 0.0] + 0.3 * noise)
    return fusion


@pytest.mark.parametrize("sensor", SENSORS)
def test_it_beats_the_best_single_noise_forward_and_smoothed(sensor):
    flights = [flight(seed) for seed in range(6)]

    def scores(acceleration, **settings):
        """Forward and smoothed: the RMS error, and the coverage."""
        each = [
            [score(one, table) for table in track(one, sensor, acceleration, **settings)]
            for one in flights
        ]
        squares, coverage = np.mean(each, axis=0).T
        return np.sqrt(squares), coverage

    single = np.array([scores(noise)[0] for noise in (2, 3, 4, 5, 7)])
    errors, coverage = scores(0.3, filter="imm", imm={"manoeuvre": 25})
    assert set(single.argmin(axis=0)) <= {1, 2, 3}
    assert (errors < [0.9, 0.85] * single.min(axis=0)).all()
    assert (coverage > 0.92).all() and (coverage < 0.99).all()


def test_the_probability_marks_the_turns_and_the_smoother_sharpens_it():
    target = flight(0)
    forward, smoothed = (
        table.manoeuvre_probabilities for table in track(target, "camera", 0.7, filter="imm")
    )
    assert smoothed[target.turning].mean() > 0.7 > forward[target.turning].mean() > 0.35
    assert smoothed[~target.turning].mean() < 0.05 < forward[~target.turning].mean() < 0.15


ROUGH = {
    "wheeled_robot": {"sensors.gps.robust": "huber", "sensors.imu.robust": "student"},
    "drone": {},
    "beacons": {"sensors.beacons.reflections.share": 0.3, "sensors.beacons.repeats": 2},
}


@pytest.mark.parametrize("name", ROUGH)
def test_two_equal_modes_are_the_extended_filter(name, compiled):
    scenario, tables = find_scenario(name), []
    run = simulate(scenario, 1, Faults(dropout=0.05, outliers=0.03))
    for kind in ("ekf", "imm"):
        steps, values = [], {"filter": kind, "imm.manoeuvre": 1, **ROUGH[name]}
        config = scenario.config().with_values(values)
        fusion = Engine(config, compiled=compiled, on_step=steps.append)
        for _, measurement in zip(range(200), run.measurements(), strict=False):
            fusion.feed(measurement)
        fusion.flush()
        tables.append([fusion.table(steps), fusion.table(smooth(fusion, steps))])
    for expected, found, tolerance in zip(*tables, (1e-8, 1e-4), strict=True):
        assert found.outcomes == expected.outcomes
        for part in ("means", "covariances", "nis", "log_likelihood"):
            np.testing.assert_allclose(
                getattr(found, part), getattr(expected, part), rtol=tolerance, atol=tolerance
            )


def test_a_sensors_drift_keeps_its_own_noise(compiled):
    sensors = {"camera": {**CAMERA["camera"], "calibrate": {"drift": 2.0, "drift_time": 5.0}}}
    fusion = cruising(compiled, sensors=sensors, imm={"quiet_time": 1.0})
    later = fusion.estimate(stamp(200))
    assert later.sigma("camera_x_drift") == pytest.approx(2.0, rel=1e-3)
    assert later.manoeuvre_probability == pytest.approx(10 / 11)
    assert later.sigma("vx") ** 2 == pytest.approx(190.2 * (1 + 100 * 10) / 11, rel=0.01)


def test_the_gate_passes_a_swerve_and_stops_an_outlier(compiled):
    assert cruising(filter="ekf").add("camera", stamp(10), [100.0, 2.0]) is Outcome.GATED
    fusion = cruising(compiled)
    assert fusion.add("camera", stamp(10), [100.0, 2.0]).fused
    assert fusion.estimate().manoeuvre_probability > 0.9

    fusion = cruising(compiled)
    expected = fusion.estimate(stamp(10))
    assert fusion.add("camera", stamp(10), [100.0, 30.0]) is Outcome.GATED
    assert fusion.estimate().manoeuvre_probability == expected.manoeuvre_probability < 0.05
    np.testing.assert_array_equal(fusion.estimate().mean, expected.mean)


def test_a_target_that_leaps_is_reacquired(compiled):
    fusion = cruising(compiled)
    for count, noise in enumerate(np.random.default_rng(1).normal(size=(50, 2)), 50):
        fusion.add("camera", stamp(count / 5), [2.0 * count, 3000.0] + 0.3 * noise)
    assert fusion.health["camera"].recoveries == 1 and position_error(fusion, 198, 3000) < 1.0


@pytest.mark.parametrize(("braking", "faults"), [(np.inf, ["frozen"]), (4.0, [])])
def test_a_frozen_fix_is_told_from_one_that_is_held_after_a_stop(braking, faults, compiled):
    fusion, random = (
        make("constant_velocity", CAMERA, compiled, filter="imm"),
        np.random.default_rng(0),
    )
    x, speed = 0.0, 10.0
    for count in range(90):
        speed = speed if count < 50 else max(0.0, speed - braking / 5)
        if speed:
            x += speed / 5
            fix = [x, 0.0] + 0.3 * random.normal(size=2)
        fusion.add("camera", stamp(count / 5), fix)
    assert [fault.kind for fault in fusion.health["camera"].faults] == faults


def inflate(covariance):
    covariance[0, 0] += 1e4


def pin(covariance):
    covariance[2] = covariance[:, 2] = 0.0


def shrink(covariance):
    covariance *= 1e-6


@pytest.mark.parametrize("edit", [inflate, pin, shrink])
def test_the_modes_follow_an_edit_of_the_row(edit):
    afters = []
    for compiled in (False, True):
        steps = []
        fusion = cruising(compiled, on_step=steps.append)
        fusion.add("camera", stamp(10), [100.0, 1.2])
        fusion.flush()
        layout, modes, row = fusion.assembly.layout, fusion.assembly.problem.modes, steps[-1].row
        row[0] += 500.0
        edit(layout.covariance(row))
        after = np.zeros_like(row)
        assert fusion._stepper.step(row, after, 0.0, NO_CHANNEL, b"") < INDEFINITE
        np.testing.assert_allclose(after[:4], row[:4], atol=1e-12)
        np.testing.assert_allclose(layout.covariance(after), layout.covariance(row), atol=1e-11)
        pair = modes.read(after)
        assert min(np.linalg.eigvalsh(each)[0] for each in pair[1:]) > -1e-12
        assert pair.second[3, 3] > 2 * pair.first[3, 3]
        afters.append(after[: layout.result])
    np.testing.assert_allclose(*afters, rtol=1e-9, atol=1e-9)


def test_set_state_starts_both_modes_from_the_new_state(compiled):
    fusion = cruising(compiled)
    fusion.set_state(stamp(10), {"x": -50.0, "vx": 0.0}, {"x": 0.1, "vx": 0.0})
    assert fusion.estimate().manoeuvre_probability == pytest.approx(USUAL)
    assert fusion.add("camera", stamp(10.2), [-50.0, 0.0]).fused
    assert position_error(fusion, -50, 0) < 0.5
    assert_valid(fusion.estimate())


def test_the_modes_can_be_retuned_without_new_code(compiled):
    fusion = cruising(compiled)
    before, module, backend = fusion.estimate(), fusion.assembly.problem.module, fusion.backend
    values = {"imm.manoeuvre": 3, "imm.quiet_time": 1, "imm.manoeuvre_time": 1}
    fusion.retune(fusion.config.with_values(values))
    assert (fusion.assembly.problem.module, fusion.backend) == (module, backend)
    later = fusion.estimate(stamp(109.8))
    assert later.manoeuvre_probability == pytest.approx(0.5)
    assert later.sigma("vx") ** 2 == pytest.approx(before.sigma("vx") ** 2 + 100 * (1 + 9) / 2)


def test_a_forecast_does_not_depend_on_those_before_it():
    quiet, asked = (cruising(model="constant_turn") for _ in range(2))
    for seconds in (10.3, 11.0, 12.77):
        asked.estimate(stamp(seconds))
    expected, found = (fusion.estimate(stamp(14)) for fusion in (quiet, asked))
    np.testing.assert_array_equal(found.covariance, expected.covariance)


def test_a_checkpoint_keeps_the_probability_and_suits_any_filter(tmp_path):
    path, first = tmp_path / "target.json", cruising()
    first.add("camera", stamp(10), [100.0, 2.0])
    saved = first.estimate()

    def resumed(estimate, kind):
        save_checkpoint(Checkpoint(estimate, 0, "map", None, (0.0,) * 6), path)
        fusion = make("constant_velocity", CAMERA, filter=kind)
        fusion.restore(load_checkpoint(path).estimate)
        np.testing.assert_allclose(fusion.estimate().covariance, saved.covariance, atol=1e-12)
        return fusion.estimate().manoeuvre_probability

    assert resumed(replace(saved, manoeuvre_probability=None), "imm") == pytest.approx(USUAL)
    assert resumed(saved, "imm") == saved.manoeuvre_probability > 0.9
    assert resumed(saved, "ekf") is None

    content = json.loads(path.read_text())["content"] | {"manoeuvre_probability": 1.5}
    crc32 = zlib.crc32(json.dumps(content, sort_keys=True).encode())
    path.write_text(json.dumps({"format": 1, "crc32": crc32, "content": content}))
    with pytest.raises(CheckpointError, match="damaged"):
        load_checkpoint(path)


def test_replay_writes_the_probability_forward_and_smoothed(tmp_path):
    log = write_log(tmp_path, **straight_line())
    results = Results(write_config(tmp_path, filter="imm"), log, "--smooth")
    for name in ("estimate", "smoothed"):
        table = results.table(name)
        assert table.dtype.names[-2:] == ("cov_x_y", "manoeuvre_probability")
        assert 0.0 < np.median(table["manoeuvre_probability"]) < 0.05
