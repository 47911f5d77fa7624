import ast
import math
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kf_fusion.errors import FusionError
from kf_fusion.scenarios import world, worlds
from kf_fusion.scenarios.catalog import SCENARIOS, find_scenario
from kf_fusion.scenarios.simulation import Faults, parse_outage, simulate
from kf_fusion.scenarios.world import drift, ticks

WOODS = find_scenario("woods_robot")


def values_by_stamp(run, sensor):
    return {m.stamp: m.values for m in run.measurements() if m.sensor == sensor}


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_seed_repeats_its_run_in_order_of_arrival(name):
    first, again = (list(simulate(SCENARIOS[name], 3, duration=8).arrivals()) for _ in range(2))
    assert len(first) > 5
    np.testing.assert_equal(first, again)
    assert [a.stamp for a in first] == sorted(a.stamp for a in first)


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_shortest_duration_gives_a_finite_truth(name):
    truth = simulate(SCENARIOS[name], duration=1).truth
    assert truth.times[-1] == pytest.approx(1)
    assert np.isfinite(truth.values).all()


def test_another_seed_gives_another_run():
    assert values_by_stamp(simulate(WOODS, 1), "gps") != values_by_stamp(simulate(WOODS, 2), "gps")


def test_dropout_loses_its_share_and_spares_the_commands():
    clean, lossy = simulate(WOODS), simulate(WOODS, faults=Faults(dropout=0.3))
    before, after = values_by_stamp(clean, "velocity"), values_by_stamp(lossy, "velocity")
    assert len(after) / len(before) == pytest.approx(0.7, abs=0.06)
    assert all(before[stamp] == values for stamp, values in after.items())
    assert values_by_stamp(clean, "command") == values_by_stamp(lossy, "command")


def test_outages_silence_the_named_sensor_alone():
    run = simulate(WOODS, faults=Faults(outages=((10, 20), (100, math.inf)), sensors=("gps",)))
    assert [run.time(s) for s in values_by_stamp(run, "gps")] == [*range(10), *range(20, 100)]
    assert values_by_stamp(run, "velocity") == values_by_stamp(simulate(WOODS), "velocity")


def test_an_outlier_of_a_fix_is_10_to_50_sigmas_in_metres():
    clean = values_by_stamp(simulate(WOODS), "gps")
    spoilt = values_by_stamp(simulate(WOODS, faults=Faults(outliers=0.25)), "gps")
    north = np.abs([(spoilt[stamp][0] - clean[stamp][0]) * 111_200 for stamp in clean])
    assert np.mean(north > 0) == pytest.approx(0.25, abs=0.1)
    assert 99 < north[north > 0].min() < north.max() < 501


def test_delay_moves_the_arrival_and_lag_moves_the_stamp():
    run = simulate(WOODS, faults=Faults(delay=0.3, stamp_lag=0.1, sensors=("gps",)))
    arrival, fix = next(a for a in run.arrivals() if a.measurement.sensor == "gps")
    assert (run.time(fix.stamp), run.time(arrival)) == (0.1, 0.4)
    assert fix.values == values_by_stamp(simulate(WOODS), "gps")[run.start]


def test_the_camera_misses_the_ball_and_sees_false_blobs_in_no_telling_order():
    run = simulate(find_scenario("baseball"))
    frames = [m.values for m in run.measurements()]
    truth = run.truth.at(run.truth.times, ("x", "y"))
    near = [np.flatnonzero(np.hypot(*(f - t).T) < 1.5) for f, t in zip(frames, truth, strict=True)]
    assert 0.05 < np.mean([len(places) == 0 for places in near]) < 0.4
    assert {0, 1} <= {places[0] for places in near if len(places)}


def test_drift_has_the_covariance_of_white_acceleration():
    rng = np.random.default_rng(0)
    ends = [[axis[-1] for axis in drift(rng, ticks(1, 2), 0, 0, 0.5)] for _ in range(3000)]
    assert_allclose(np.cov(np.transpose(ends)), 0.25 * np.array([[8 / 3, 2], [2, 2]]), rtol=0.08)


@pytest.mark.parametrize(
    ("mistake", "remedy"),
    [
        (lambda: find_scenario("beacon"), "Did you mean 'beacons'"),
        (lambda: Faults(dropout=1.5), "from 0 to 1"),
        (lambda: Faults(outliers=math.nan), "from 0 to 1"),
        (lambda: Faults(delay=-1), "from 0 to 3600"),
        (lambda: Faults(outages=((20, 10),)), "FROM before TO"),
        (lambda: parse_outage("10-20"), "such as 10:20"),
        (lambda: simulate(WOODS, faults=Faults(sensors=("gsp",))), "Did you mean 'gps'"),
        (lambda: simulate(WOODS, seed=-1), "0 or more"),
        (lambda: simulate(WOODS, duration=1e9), "1 to 36000 s"),
    ],
)
def test_a_mistake_is_refused_with_its_remedy(mistake, remedy):
    with pytest.raises(FusionError, match=remedy):
        mistake()


@pytest.mark.parametrize(
    "path",
    [Path(world.__file__), *sorted(Path(worlds.__file__).parent.glob("*.py"))],
    ids=lambda p: p.stem,
)
def test_worlds_borrow_nothing_from_the_filter(path):
    nodes = list(ast.walk(ast.parse(path.read_text())))
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    modules += [a.name for node in nodes if isinstance(node, ast.Import) for a in node.names]
    ours = [module for module in modules if module.startswith("kf_fusion")]
    assert all(module.startswith(("kf_fusion.scenarios", "kf_fusion.arrays")) for module in ours)
