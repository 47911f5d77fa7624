"""Finds the states that fit a few recent measurements, by iterated least squares."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kf_fusion import chi_squared
from kf_fusion.arrays import Array
from kf_fusion.engine.core.assembly import Assembly
from kf_fusion.engine.core.stepper import Event
from kf_fusion.filters.weighting import REFLECTED_SHARE, REFLECTED_SIZE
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


class _Trial(NamedTuple):
    """A row, with the residuals of measurements and prior in sigmas, and their slopes."""

    row: Array
    residual: Array
    slopes: Array

    @property
    def cost(self) -> float:
        return float(self.residual.dot(self.residual))


def fit(assembly: Assembly, prior: Array, events: Sequence[Event], stamp: int) -> Fix | None:
    """Gauss-Newton from the row `prior`, whose states are independent. None if it fails."""
    try:
        with np.errstate(all="raise", under="ignore"):
            return _Search(assembly, prior, events, stamp).run()
    except (ArithmeticError, ValueError):
        return None


class _Search:
    """The unknown is each state's change in units of its sigma, so a diffuse prior does no harm."""

    def __init__(
        self, assembly: Assembly, prior: Array, events: Sequence[Event], stamp: int
    ) -> None:
        self._problem, self._layout, self._prior = assembly.problem, assembly.layout, prior
        self._sigmas = np.sqrt(self._layout.covariance(prior).diagonal())
        self._wander = np.array([state.wander or 0.0 for state in assembly.system.states])
        self._change = np.zeros(self._layout.size)
        self._terms = [(event, *self._noise(event, stamp)) for event in events]

    def run(self) -> Fix:
        best = self._descend(1.0)
        root = self._root(best)
        weight = -0.5 * best.cost - float(np.log(np.abs(root.diagonal())).sum())
        # A fit far worse than the noise allows holds an outlier, and is that much less certain.
        spare = max(1, len(best.residual) - self._layout.size - int(np.count_nonzero(self._wander)))
        if best.cost > chi_squared.upper_quantile(spare, MISFIT):
            best = self._descend(math.sqrt(spare / best.cost))
            root = self._root(best)
        factor = self._sigmas[:, None] * np.linalg.inv(root)
        self._layout.covariance(best.row)[:] = factor.dot(factor.T)
        return Fix(best.row, weight)

    def _noise(self, event: Event, stamp: int) -> tuple[Array, Array]:
        """The mean of an event's noise, and the matrix that whitens it."""
        _, jacobian, noise = self._problem.linearise(event.sensor, self._prior, event.payload)
        # The robot may have moved since an older measurement was taken.
        age = (stamp - event.stamp) / NANOSECONDS
        noise = noise + np.diag(np.square(jacobian * self._wander * age).sum(axis=1))
        share, size = self._problem.channels[event.sensor].tuning[[REFLECTED_SHARE, REFLECTED_SIZE]]
        mean = np.zeros(len(noise))
        if share and math.isfinite(np.frombuffer(event.payload, count=1).item()):
            mean[0] = share * size
            noise[0, 0] += share * (2 - share) * size**2
        return mean, np.linalg.inv(np.linalg.cholesky(noise))

    def _descend(self, trust: float) -> _Trial:
        best, step = self._evaluate(self._change, trust), None
        for _ in range(MAX_ITERATIONS):
            if step is None:
                step = np.linalg.lstsq(best.slopes, best.residual, rcond=None)[0]
            if np.square(best.slopes.dot(step)).sum() < CONVERGED:
                break
            trial = self._evaluate(self._change + step, trust)
            if trial.cost < best.cost:
                self._change, step, best = self._change + step, None, trial
            else:
                step /= 4
        return best

    def _evaluate(self, change: Array, trust: float) -> _Trial:
        row = self._prior.copy()
        self._layout.plus(row, change * self._sigmas)
        residuals, slopes = [], []
        for event, mean, whitener in self._terms:
            residual, jacobian, _ = self._problem.linearise(event.sensor, row, event.payload)
            residuals.append(trust * whitener.dot(residual - mean))
            slopes.append(trust * whitener.dot(jacobian) * self._sigmas)
        return _Trial(
            row,
            np.concatenate([*residuals, -change]),
            np.concatenate([*slopes, np.eye(len(change))]),
        )

    @staticmethod
    def _root(trial: _Trial) -> Array:
        return np.asarray(np.linalg.qr(trial.slopes, mode="r"))
