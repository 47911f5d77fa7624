"""The figures of Labbe's Kalman and Bayesian Filters in Python, from the shipped configs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kf_fusion.engine.internal import Engine
from kf_fusion.measurement import NANOSECONDS
from kf_fusion.scenarios.catalog import SCENARIOS
from kf_fusion.scenarios.evaluation import fuse
from kf_fusion.scenarios.simulation import simulate
from kf_fusion.scenarios.worlds import baseball
from kf_fusion.textbook import van_loan

MILE_AN_HOUR = 0.447
VAN_LOAN_Q = [[0.00133067, 0.01993342], [0.01993342, 0.39866933]]


def fused(name, filter=""):
    return fuse(simulate(SCENARIOS[name]), SCENARIOS[name].config(filter))


@pytest.mark.parametrize("filter", ["kf", "ekf", "ukf", "linearized"])
def test_the_dogs_variance(filter):
    expected = [9.8047, 5.4138, 4.2574, 3.8490, 3.6904, 3.6267, 3.6007, 3.5900, 3.5856, 3.5838]
    assert_allclose(fused("dog", filter).covariances[1:11].ravel(), expected, atol=5e-5)


@pytest.mark.parametrize("filter", ["kf", "ekf", "ukf"])
@pytest.mark.parametrize("axis", [("x", "vx"), ("y", "vy")])
def test_the_field_robots_covariance(filter, axis):
    expected = [[0.30660483, 0.12566239], [0.12566239, 0.24399092]]
    assert_allclose(fused("field_robot", filter).covariance(axis)[30], expected, atol=1e-8)


def test_the_hallway_after_a_door_and_a_move():
    fusion = Engine(SCENARIOS["hallway"].config())
    fusion.add("movement", 0, [1])
    fusion.add("sonar", 0, [1])
    at_door, at_wall = 0.1875, 0.0625
    assert_allclose(fusion.estimate().mean, [at_door] * 2 + [at_wall] * 6 + [at_door, at_wall])
    moved = [0.0875, 0.175, 0.175, 0.075, 0.0625, 0.0625, 0.0625, 0.0625, 0.075, 0.1625]
    assert_allclose(fusion.estimate(NANOSECONDS).mean, moved)


def test_the_weights():
    expected = [159.2, 161.8, 162.1, 160.78, 160.9853, 163.3106]
    expected += [168.1003, 169.696, 168.2036, 169.1643, 170.8923, 172.6287]
    assert_allclose(fused("weight")["weight"][1:], expected, atol=5e-5)


def test_the_baseball_lands_just_past_120_m_in_the_world_and_in_the_filters_equations():
    state = baseball.launch(110 * MILE_AN_HOUR)
    config = SCENARIOS["baseball"].config()
    rates = config.model.derivatives
    euler = {f"model.next.{name}": f"{name} + dt * ({rate})" for name, rate in rates.items()}
    start = {f"initial.state.{name}": value for name, value in zip(rates, state, strict=True)}
    stepwise = {"model.derivatives": None, "model.step": 0.1}
    fusion = Engine(config.with_values(stepwise | euler | start), compiled=False)
    fusion.add("camera", 0, [np.nan, np.nan])
    steps = 0
    while state[1] >= 0:
        state, steps = state + 0.1 * baseball.derivative(state), steps + 1
    assert 120 < state[0] < 126
    assert_allclose(fusion.estimate(steps * NANOSECONDS // 10).mean, state)


def test_van_loan():
    _, noise = van_loan(np.array([[0.0, 1.0], [-1.0, 0.0]]), np.array([[0.0], [2.0]]), 0.1)
    assert_allclose(noise, VAN_LOAN_Q, atol=5e-9)


def test_van_loan_through_the_engine():
    exactly_known = {"initial.sigma.x": 0.0, "initial.sigma.vx": 0.0}
    oscillator = {"model.A": [0.0, 1.0, -1.0, 0.0], "model.G": [0.0, 2.0]}
    fusion = Engine(SCENARIOS["sine_oscillator"].config().with_values(exactly_known | oscillator))
    fusion.add("probe", 0, [np.nan])
    assert_allclose(fusion.estimate(NANOSECONDS // 10).covariance, VAN_LOAN_Q, atol=5e-9)
