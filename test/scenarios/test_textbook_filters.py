"""The g-h, histogram and linearised filters, behind the engine."""

import numpy as np
import pytest
from filterpy.gh import GHFilter
from numpy.testing import assert_allclose

from kf_fusion.engine.internal import Engine
from kf_fusion.errors import ConfigError
from kf_fusion.measurement import NANOSECONDS, Outcome
from kf_fusion.scenarios.catalog import SCENARIOS
from kf_fusion.scenarios.evaluation import fuse, over_seeds
from kf_fusion.scenarios.simulation import Faults, simulate
from kf_fusion.textbook import continuous_white_noise

HALLWAY, BEACONS = SCENARIOS["hallway"], SCENARIOS["beacons"]


def test_gh_agrees_with_filterpy_on_each_axis_at_irregular_intervals():
    fusion = Engine(
        {
            "filter": "gh",
            "gh": {"g": 0.4, "h": 0.05},
            "initial": {"state": {"x": 0, "y": 0, "vx": 1, "vy": -2}},
            "sensors": {"camera": {"type": "position", "sigma": 1, "gate": 1}},
        }
    )
    oracle = GHFilter(np.zeros(2), np.array([1.0, -2.0]), 1.0, 0.4, 0.05)
    rng, stamp = np.random.default_rng(0), 0
    fusion.add("camera", stamp, [0, 0])
    for milliseconds in rng.integers(100, 2000, 30).tolist():
        stamp, oracle.dt = stamp + milliseconds * 10**6, milliseconds / 1000
        reading = rng.normal(size=2) + stamp / NANOSECONDS
        fusion.add("camera", stamp, reading)
        assert_allclose(fusion.estimate().mean, np.ravel(oracle.update(reading)), atol=1e-7)


def test_gh_reports_the_covariance_that_its_gains_really_give():
    matched, fixed = (over_seeds(SCENARIOS["dog_velocity"], 20, f) for f in ("kf", "gh"))
    assert fixed.fused > matched.fused
    assert fixed.nees == pytest.approx(1, abs=0.15)


def test_gh_leaves_the_axis_of_a_missing_component_alone():
    fusion = Engine(SCENARIOS["field_robot"].config("gh"))
    fusion.add("tracker", 0, [0, 0])
    fusion.add("tracker", NANOSECONDS, [10, np.nan])
    assert_allclose(fusion.estimate().mean, [0.5 * 3.048, 0.1 * 3.048, 0, 0], atol=1e-12)


def test_the_linearised_filter_agrees_with_its_equations_written_out():
    run, config = simulate(BEACONS, 1), BEACONS.config("linearized")
    estimates = fuse(run, config.with_values({"sensors.beacons.gate": 1.0}))
    transition = np.kron([[1, 1], [0, 1]], np.eye(2))
    noise = np.kron(continuous_white_noise(2, 1.0, 0.01**2), np.eye(2))
    deviation, covariance = np.zeros(4), np.diag(np.square([3, 3, 0.3, 0.3]))
    for step, estimate in enumerate(estimates.values):
        nominal = np.array([step, step, 1.0, 1.0])
        sights = nominal[:2] - list(config.anchors.values())
        ranges = np.linalg.norm(sights, axis=1)
        slopes = np.pad(sights / ranges[:, None], ((0, 0), (0, 2)))
        residual = [r.values[step, 0] for r in run.readings] - ranges - slopes @ deviation
        gain = covariance @ slopes.T @ np.linalg.inv(slopes @ covariance @ slopes.T + 9 * np.eye(2))
        deviation, covariance = deviation + gain @ residual, covariance - gain @ slopes @ covariance
        assert_allclose(estimate, nominal + deviation, atol=1e-8)
        deviation, covariance = (
            transition @ deviation,
            transition @ covariance @ transition.T + noise,
        )


def test_only_the_linearised_filter_suffers_from_a_wrong_nominal_path():
    run, wrong_way = simulate(BEACONS), {"initial.state.vx": -1.0, "initial.sigma.vx": 2.0}
    misses = {}
    for filter in ("ekf", "linearized"):
        estimates = fuse(run, BEACONS.config(filter).with_values(wrong_way))
        misses[filter] = np.linalg.norm(estimates.values[-1, :2] - run.truth.values[-1, :2])
    assert misses["ekf"] < 4 < 20 < misses["linearized"]


def test_the_hallways_probabilities_come_true_as_often_as_they_claim():
    claimed, came_true = [], []
    for seed in range(50):
        run = simulate(HALLWAY, seed)
        beliefs = fuse(run, HALLWAY.config()).values
        assert_allclose(beliefs.sum(axis=1), 1)
        claimed += beliefs.max(axis=1).tolist()
        came_true += (beliefs.argmax(axis=1) == run.truth.values.argmax(axis=1)).tolist()
    assert np.mean(came_true) == pytest.approx(np.mean(claimed), abs=0.04)
    assert np.mean(came_true) > 0.25


def test_the_histogram_takes_a_surprise_and_skips_a_missing_reading():
    sure = {f"initial.state.cell_{cell}": 50.0 * (cell == 4) + 1e-3 for cell in range(10)}
    fusion = Engine(HALLWAY.config().with_values(sure | {"sensors.sonar.match": 1000.0}))
    assert fusion.add("sonar", 0, [1]) is Outcome.FUSED
    after_door = fusion.estimate().mean
    assert after_door[0] == pytest.approx(5 / 65, abs=1e-3)
    assert fusion.add("sonar", NANOSECONDS, [np.nan]) is Outcome.MISSING
    assert_allclose(fusion.estimate().mean, after_door)


@pytest.mark.parametrize("name", ["weight", "hallway", "beacons_linearized"])
def test_late_measurements_give_the_same_estimate(name):
    measurements = list(simulate(SCENARIOS[name], faults=Faults(dropout=0.1)).measurements())
    swapped = measurements[:]
    swapped[5:-2:3], swapped[7::3] = measurements[7::3], measurements[5:-2:3]
    finals = []
    for order in (measurements, swapped):
        fusion = Engine(SCENARIOS[name].config().with_values({"history": 10.0}))
        assert sum(fusion.feed(each).fused for each in order) > 0.9 * len(order)
        finals.append(fusion.estimate())
    assert_allclose(finals[0].mean, finals[1].mean, atol=1e-9)
    assert_allclose(finals[0].covariance, finals[1].covariance, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "changes", "remedy"),
    [
        ("beacons", {"filter": "gh"}, "gh is linear.*Choose ekf or ukf"),
        ("beacons", {"filter": "histogram"}, "needs model.type ring"),
        ("weight", {"gh.g": 1.5}, "gh.g"),
        ("hallway", {"filter": "ekf"}, "Choose histogram"),
        ("hallway", {"model.kernel": [0.5, 0.5]}, "odd number"),
        ("hallway", {"model.kernel": [0.5, 0.8, 0.1]}, "add up to 1"),
        ("hallway", {"sensors.sonar.cells": [10]}, "Give 0 to 9"),
        ("hallway", {"sensors.sonar.sigma": 1.0}, "match and mismatch"),
        ("hallway", {"sensors.other.type": "state"}, "only detector and control"),
        ("hallway", {"sensors.movement.calibrate.bias": 1.0}, "calibrate"),
        ("dog", {"sensors.door": {"type": "detector", "cells": [1]}}, "a ring of cells"),
    ],
)
def test_an_impossible_config_is_refused_with_its_remedy(name, changes, remedy):
    with pytest.raises(ConfigError, match=remedy):
        Engine(SCENARIOS[name].config().with_values(changes), compiled=False)
