"""The allowance for drift follows the sigma that each fix states."""

import math

import numpy as np
import pytest
from support.drive import drive, make, stamp, weave

from kf_fusion.engine.smoother import smooth

FIXED, FLOAT = 0.015, 1.5
ONBOARD = {
    "wheels": {"type": "velocity", "fuse": ["vx"], "sigma": 0.02},
    "imu": {"type": "imu", "fuse": ["wz"], "sigma": 0.005},
}


def run(drift, stated, seed, on_step=None):
    """The filter, and for each fix: its sigma, the error, the filter's sigma, and the truth."""
    sensors = ONBOARD | {"gps": {"type": "position", "calibrate": {"drift": drift}}}
    fusion = make("wheeled", sensors, True, on_step, initial={"state": {"yaw": 0.0}})
    random, rows, last, kept = np.random.default_rng(seed), [], None, math.exp(-0.2 / 60)
    for t, x, y, _, speed, turn in drive(90, 0.2, turn=weave):
        sigma = stated(t)
        if sigma != last:
            wander, last = random.normal(size=2), sigma
        wander = kept * wander + math.sqrt(1 - kept**2) * random.normal(size=2)
        error = sigma * (wander + 0.3 * random.normal(size=2))
        fusion.add("gps", stamp(t), np.add([x, y], error), (sigma * random.uniform(0.9, 1.1)) ** 2)
        fusion.add("imu", stamp(t), [turn + 0.005 * random.normal()])
        fusion.add("wheels", stamp(t), [speed + 0.02 * random.normal()])
        estimate = fusion.estimate()
        rows.append((sigma, estimate.value("x") - x, estimate.sigma("x"), x))
    return fusion, *np.transpose(rows)


@pytest.mark.parametrize("drift", [FIXED, FLOAT])
@pytest.mark.parametrize(("usual", "spell"), [(FIXED, FLOAT), (FLOAT, FIXED)])
def test_the_covariance_is_honest_as_rtk_comes_and_goes(drift, usual, spell):
    squares = []
    for seed in range(8):
        _, stated, errors, sigmas, _ = run(drift, lambda t: spell if 30 < t < 60 else usual, seed)
        squares.append(np.mean((errors / sigmas)[stated == FLOAT] ** 2))
        assert np.median(np.abs(errors[stated == FIXED])) < 0.06
        assert sigmas[stated == FIXED].max() < 0.2
    assert np.mean(squares) < 1.6


def test_the_smoother_does_not_carry_a_float_spell_into_the_fixed_ones():
    steps = []
    fusion, stated, _, _, truth = run(
        FIXED, lambda t: FLOAT if 30 < t < 60 else FIXED, 0, steps.append
    )
    fusion.flush()
    smoothed = [step.row[0] for step in smooth(fusion, steps) if step.sensor == 0]
    errors = np.abs(smoothed - truth)
    assert errors[stated == FIXED].max() < 0.08 and errors.max() < 0.5


@pytest.mark.parametrize(
    ("settings", "variance", "expected"),
    [
        ({}, 1.0, 3.0),
        ({}, 36.0, 6.0),
        ({}, 1e-4, 0.1),
        ({}, None, 3.0),
        ({"sigma": 0.01}, 36.0, 3.0),
        ({"sigma_scale": 0.01}, 1.0, 3.0),
    ],
)
def test_the_drift_stays_between_the_stated_sigma_and_ten_times_that(settings, variance, expected):
    fusion = make("constant", {"gps": {"type": "position", "calibrate": {"drift": 3.0}} | settings})
    for t in range(3):
        fusion.add("gps", stamp(t), [0.0, 0.0], variance)
    assert fusion.calibration["gps_x_drift"][1] == pytest.approx(expected, rel=0.02)
