"""What an innovation costs.

Its likelihood is a mixture of a Gaussian and a wide Cauchy. Both scale with the predicted sigma and
integrate to one, so an outlier has little influence, yet shrinking the sigma until all data are
outliers never lowers the cost.
"""

import math

import numpy as np

from kf_fusion.arrays import Array

#: The Cauchy's share, and its width in sigmas.
TAIL_SHARE, TAIL_WIDTH = 0.01, 3.0
_CORE = math.log((1.0 - TAIL_SHARE) / math.sqrt(math.tau))
_TAIL = math.log(TAIL_SHARE / (math.pi * TAIL_WIDTH))


def mixture_nll(squared: Array) -> Array:
    """-log((1 - share) Normal(r) + share Cauchy(r)), given r^2 in sigmas."""
    return np.asarray(-np.logaddexp(_CORE - squared / 2, _TAIL - np.log1p(squared / TAIL_WIDTH**2)))


def robust_cost(innovations: Array, variances: Array) -> tuple[Array, Array]:
    """Each row's negative log-likelihood, NaN if it is empty; and the normalised innovations."""
    with np.errstate(all="ignore"):
        residuals = innovations / np.sqrt(variances)
        costs = mixture_nll(residuals**2) + np.log(variances) / 2
    known = np.isfinite(costs)
    return np.where(known.any(axis=1), np.where(known, costs, 0.0).sum(axis=1), np.nan), residuals


def with_cauchy_tail(costs: Array, nis: Array) -> Array:
    """The engine's own costs, which model reflections, with the mixture's tail."""
    with np.errstate(all="ignore"):
        return np.asarray(costs - nis / 2 + _CORE + mixture_nll(nis))
