"""Error and NEES over many seeds."""

from functools import cache

import numpy as np
import pytest

from kf_fusion.engine.internal import Engine
from kf_fusion.scenarios.catalog import SCENARIOS
from kf_fusion.scenarios.evaluation import errors, fuse, nees, nees_interval, over_seeds, score
from kf_fusion.scenarios.simulation import Faults, simulate
from kf_fusion.scenarios.world import GPS_OUTAGE

SEEDS = 50
ROBOTS = ("wheeled_robot", "drone")
WELL_MODELLED = [n for n, each in SCENARIOS.items() if not each.mismodelled and n not in ROBOTS]
NONLINEAR = ("baseball_noisy", "airplane", "falling_body_beta", "beacons", "pseudorange")


@cache
def pooled(name, filter=""):
    return over_seeds(SCENARIOS[name], SEEDS, filter)


def assert_consistent(mean_nees, degrees):
    low, high = nees_interval(degrees)
    assert low < mean_nees < high


def test_the_interval_is_that_of_the_chi_square_tables():
    assert nees_interval(50) == pytest.approx((27.991 / 50, 79.490 / 50), abs=1e-4)


@pytest.mark.parametrize(
    ("name", "filter"), [(name, "") for name in WELL_MODELLED] + [(n, "ukf") for n in NONLINEAR]
)
def test_a_well_modelled_scenario_beats_its_sensor_and_knows_by_how_much(name, filter):
    result = pooled(name, filter)
    assert result.fused < result.raw
    assert_consistent(result.nees, result.degrees)


@pytest.mark.parametrize("filter", ["", "ukf"])
def test_drag_halves_the_vacuum_filters_error(filter):
    assert SCENARIOS["baseball_vacuum"].world is SCENARIOS["baseball_noisy"].world
    assert pooled("baseball_noisy", filter).fused <= pooled("baseball_vacuum").fused / 2


def test_the_oscillator_removes_the_constant_models_lag():
    def lag(name):
        run = simulate(SCENARIOS[name], duration=1000)
        estimates = fuse(run, run.scenario.config())
        slope = run.truth.at(estimates.times, ["vx"])
        return -np.linalg.lstsq(slope, errors(run, estimates, ["x"]), rcond=None)[0].item()

    assert lag("sine") > 1.0
    assert abs(lag("sine_oscillator")) < 0.2


@pytest.mark.parametrize("name", ["dog_far_start", "car_jump", "cannonball"])
def test_a_filter_that_was_far_off_ends_better_than_its_sensor(name):
    run = simulate(SCENARIOS[name])
    estimates = fuse(run, run.scenario.config())
    sizes = np.linalg.norm(errors(run, estimates, run.scenario.scored), axis=1)
    assert sizes[-3:].mean() < score(run, estimates).raw < sizes.max()


def test_a_start_on_the_wrong_side_follows_the_mirror_image():
    run = simulate(SCENARIOS["beacons_mirror"])
    x, y = fuse(run, run.scenario.config()).values[-1, :2]
    assert (x, -40 - y) == pytest.approx(run.truth.values[-1, :2], abs=4)


@pytest.mark.parametrize(
    ("name", "state", "within"),
    [
        ("ball_matched", "ay", 0.05),
        ("falling_body_beta", "beta", 2.0),
        ("airplane", "z", 10.0),
        ("pseudorange", "receiver_clock_bias", 6.0),
        ("pseudorange", "receiver_clock_drift", 0.6),
    ],
)
def test_a_hidden_state_is_found(name, state, within):
    run = simulate(SCENARIOS[name])
    assert abs(errors(run, fuse(run, run.scenario.config()), [state])[-1].item()) < within


def test_dropouts_outliers_delay_and_an_outage_together_leave_it_consistent():
    scenario, results = SCENARIOS["woods_robot"], []
    faults = Faults(dropout=0.2, outages=((50, 70),), outliers=0.05, delay=0.5)
    for seed in range(10):
        run = simulate(scenario, seed, faults)
        results.append(score(run, fuse(run, scenario.config())))
    raw, fused, in_outage, mean_nees, degrees = np.mean(results, axis=0)
    assert fused < raw / 4
    assert in_outage > fused
    assert_consistent(mean_nees, degrees * len(results))


@pytest.mark.parametrize("filter", ["ekf", "ukf"])
@pytest.mark.parametrize("name", ROBOTS)
def test_a_robot_finds_its_biases_and_stays_consistent_through_the_outage(name, filter):
    scenario, config = SCENARIOS[name], SCENARIOS[name].config(filter)
    fusion = Engine(config, compiled=True)
    calibration = fusion.names[fusion.assembly.model_size :]
    # These runs are long, and without Numba slow.
    seeds = 16 if fusion.backend == "numba" else 3
    phases, calibration_nees, scores = [], [], []
    for seed in range(seeds):
        run = simulate(scenario, seed)
        estimates = fuse(run, config, compiled=True)
        position_nees = nees(run, estimates, scenario.scored) / len(scenario.scored)
        _, *parts = np.split(position_nees, np.searchsorted(estimates.times, (15, *GPS_OUTAGE)))
        phases.append([part.mean() for part in parts])
        calibration_nees.append(nees(run, estimates, calibration)[-1] / len(calibration))
        scores.append(score(run, estimates))
        truth = run.truth.at(estimates.times[-1:], calibration)
        assert (np.abs(errors(run, estimates, calibration)[-1] / truth) < 0.5).all()
    for before_during_or_after in np.mean(phases, axis=0):
        assert_consistent(before_during_or_after, seeds * len(scenario.scored))
    assert_consistent(np.mean(calibration_nees), seeds * len(calibration))
    assert all(each.fused < each.raw / 2 for each in scores)


def test_the_drone_pitches_to_near_the_vertical():
    assert simulate(SCENARIOS["drone"]).truth["pitch"].max() > np.radians(80)
