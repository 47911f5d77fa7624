"""Finds the states that fit a few recent measurements, by iterated least squares."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from kf_fusion.arrays import Array
from kf_fusion.engine.assembly import Assembly
from kf_fusion.engine.stepper import Event
from kf_fusion.measurement import NANOSECONDS

MAX_ITERATIONS = 25
#: The search ends when a step promises less than this, in squared sigmas.
CONVERGED = 1e-6
#: The probability that good measurements are taken to hold an outlier.
MISFIT = 1e-3


class Fix(NamedTuple):
    """A local best fit."""

    row: Array
    #: The logarithm of its probability, up to a constant.
    weight: float


def fit(assembly: Assembly, prior: Array, events: Sequence[Event], stamp: int) -> Fix | None:
    """Gauss-Newton from the row `prior`, whose states are independent. None if it fails."""
    try:
        with np.errstate(all="raise", under="ignore"):
            return _search(assembly, prior, events, stamp)
    except (ArithmeticError, ValueError):
        return None


def _search(assembly: Assembly, prior: Array, events: Sequence[Event], stamp: int) -> Fix:
    """The unknown is each state's change in units of its sigma, so a diffuse prior does no harm."""
    layout = assembly.layout
    sigmas = np.sqrt(layout.covariance(prior).diagonal())
    wander = np.array([state.wander or 0.0 for state in assembly.system.states])
    whiteners: dict[Event, Array] = {}

    def evaluate(change: Array) -> tuple[Array, Array, Array]:
        row = prior.copy()
        layout.plus(row, change * sigmas)
        residuals, slopes = [], []
        for event in events:
            residual, jacobian, noise = assembly.problem.linearise(event.sensor, row, event.payload)
            if event not in whiteners:
                # The robot may have moved since an older measurement was taken.
                moved = np.square(jacobian * wander * ((stamp - event.stamp) / NANOSECONDS)).sum(
                    axis=1
                )
                whiteners[event] = np.linalg.inv(np.linalg.cholesky(noise + np.diag(moved)))
            residuals.append(whiteners[event].dot(residual))
            slopes.append(whiteners[event].dot(jacobian) * sigmas)
        return row, np.concatenate([*residuals, -change]), np.concatenate([*slopes, identity])

    identity, change = np.eye(layout.size), np.zeros(layout.size)
    row, residual, slopes = evaluate(change)
    step = None
    for _ in range(MAX_ITERATIONS):
        if step is None:
            step = np.linalg.lstsq(slopes, residual, rcond=None)[0]
        if np.square(slopes.dot(step)).sum() < CONVERGED:
            break
        trial = evaluate(change + step)
        if trial[1].dot(trial[1]) < residual.dot(residual):
            change, step, (row, residual, slopes) = change + step, None, trial
        else:
            step /= 4
    root = np.asarray(np.linalg.qr(slopes, mode="r"))
    factor = sigmas[:, None] * np.linalg.inv(root)
    # A fit far worse than the noise allows holds an outlier, and is that much less certain.
    spare = max(1, len(residual) - layout.size - np.count_nonzero(wander))
    if residual.dot(residual) > chdtri(spare, MISFIT):
        factor[wander > 0.0] *= math.sqrt(residual.dot(residual) / spare)
    layout.covariance(row)[:] = factor.dot(factor.T)
    return Fix(row, float(-0.5 * residual.dot(residual) - np.log(np.abs(root.diagonal())).sum()))
