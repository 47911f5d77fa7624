"""Finds the states that fit a few recent measurements, by iterated least squares."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kf_fusion import chi_squared
from kf_fusion.arrays import Array
from kf_fusion.engine.core.assembly import Assembly
from kf_fusion.engine.core.stepper import Event
from kf_fusion.filters.readings import Readings
from kf_fusion.filters.weighting import GATES, REFLECTED_SHARE, REFLECTED_SIZE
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
    """A row, with the residuals of measurements and prior in sigmas, and the former's slopes."""

    row: Array
    residual: Array
    slopes: Array
    cost: float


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
        self._readings = Readings(self._problem, [(each.sensor, each.payload) for each in events])
        self._mean, self._whitener = self._noise(events, stamp)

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

    def _noise(self, events: Sequence[Event], stamp: int) -> tuple[Array, Array]:
        """The mean of the readings' noise, and the matrix that whitens it."""
        readings = self._readings
        # The robot may have moved since an older measurement was taken.
        ages = np.array([(stamp - event.stamp) / NANOSECONDS for event in events])
        moves = readings.linearise(self._prior)[1] * self._wander * ages[readings.owners, None]
        tunings = np.array(
            [self._problem.channels[event.sensor].tuning[:GATES] for event in events]
        )
        share = tunings[readings.owners, REFLECTED_SHARE] * (readings.components == 0)
        size = tunings[readings.owners, REFLECTED_SIZE]
        added = np.square(moves).sum(axis=1) + share * (2 - share) * size**2
        return share * size, np.linalg.inv(np.linalg.cholesky(readings.noise + np.diag(added)))

    def _descend(self, trust: float) -> _Trial:
        best, step = self._evaluate(self._change, trust), None
        for _ in range(MAX_ITERATIONS):
            if step is None:
                step = self._step(best)
            promised = best.slopes.dot(step)
            if promised.dot(promised) + step.dot(step) < CONVERGED:
                break
            trial = self._evaluate(self._change + step, trust)
            if trial.cost < best.cost:
                self._change, step, best = self._change + step, None, trial
            else:
                step /= 4
        return best

    def _step(self, trial: _Trial) -> Array:
        """Gauss and Newton's. The many states that no reading sees just go back to the prior."""
        count, seen = len(trial.slopes), np.flatnonzero(trial.slopes.any(axis=0))
        step = trial.residual[count:].copy()
        if len(seen):
            slopes = np.concatenate([trial.slopes[:, seen], np.eye(len(seen))])
            residual = np.concatenate([trial.residual[:count], step[seen]])
            step[seen] = np.linalg.lstsq(slopes, residual, rcond=None)[0]
        return step

    def _evaluate(self, change: Array, trust: float) -> _Trial:
        row = self._prior.copy()
        self._layout.plus(row, change * self._sigmas)
        residual, jacobian = self._readings.linearise(row)
        residual = np.concatenate([trust * self._whitener.dot(residual - self._mean), -change])
        slopes = trust * self._whitener.dot(jacobian) * self._sigmas
        return _Trial(row, residual, slopes, float(residual.dot(residual)))

    @staticmethod
    def _root(trial: _Trial) -> Array:
        slopes = np.concatenate([trial.slopes, np.eye(trial.slopes.shape[1])])
        return np.asarray(np.linalg.qr(slopes, mode="r"))
