import math

import numpy as np
import pytest
from support.drive import angle_error, drive, make, stamp, weave

from kf_fusion.engine.internal import Engine
from kf_fusion.engine.smoother import smooth
from kf_fusion.scenarios.catalog import find_scenario
from kf_fusion.scenarios.simulation import simulate

SENSORS = {"gps": {"type": "position", "sigma": 1.0}, "wheels": {"type": "velocity", "sigma": 0.03}}


def run(kind, shift=lambda t: 0.0, outage=(0, 0)):
    """Filtered and smoothed tables, and the truth, of a robot that weaves across yaw = pi."""
    steps, truth, random = [], [], np.random.default_rng(0)
    fusion = make("wheeled", SENSORS, True, steps.append, filter=kind)
    for count, (t, x, y, yaw, speed, turn) in enumerate(drive(80, 0.2, (0, 0, 2.5), turn=weave)):
        if count % 5 == 0 and not outage[0] < t < outage[1]:
            fusion.add("gps", stamp(t), random.normal([x + shift(t), y]))
            truth.append((x + shift(t), y, yaw))
        fusion.add("wheels", stamp(t), [speed, turn] + 0.03 * random.normal(size=2))
        truth.append((x + shift(t), y, yaw))
    fusion.flush()
    return fusion.table(steps), fusion.table(smooth(fusion, steps)), np.array(truth)


def errors(table, truth):
    return np.hypot(*(table.means[:, :2] - truth[:, :2]).T)


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
def test_it_finds_the_heading_back_to_the_start_and_bridges_an_outage(kind):
    filtered, smoothed, truth = run(kind, outage=(30, 60))
    assert max(map(angle_error, smoothed.means[:, 2], truth[:, 2])) < 0.2
    assert errors(smoothed, truth).mean() < 0.5 * errors(filtered, truth).mean()
    assert (smoothed.covariances[:, 0, 0] <= filtered.covariances[:, 0, 0] * 1.001).mean() > 0.95
    np.testing.assert_array_equal(smoothed.means[-1], filtered.means[-1])


def test_nothing_leaks_back_across_a_restart_and_the_refused_stretch_is_mended():
    filtered, smoothed, truth = run("ekf", shift=lambda t: 100.0 * (t >= 40))
    t = smoothed.stamps / 1e9
    assert errors(smoothed, truth)[(t < 40) | (t >= 41)].max() < 1.5
    assert errors(filtered, truth)[(t > 41) & (t < 45)].min() > 90


def test_it_improves_a_three_dimensional_attitude():
    scenario, steps = find_scenario("drone"), []
    flight = simulate(scenario, 0, duration=15.0)
    fusion = Engine(scenario.config(), on_step=steps.append)
    for measurement in flight.measurements():
        fusion.feed(measurement)
    fusion.flush()
    misses = []
    for table in (fusion.table(steps), fusion.table(smooth(fusion, steps))):
        truth = flight.truth.at(flight.time(table.stamps[table.started]), ("roll", "pitch"))
        difference = (table.means[table.started, 3:5] - truth + math.pi) % math.tau - math.pi
        misses.append(np.abs(difference).mean())
    assert misses[1] < 0.6 * misses[0]
