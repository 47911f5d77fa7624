"""What an innovation costs.

Its density is a Gaussian with a small share of a wide Cauchy. Both scale with the filter's own
sigma and integrate to one, so an outlier hardly pulls, yet calling data outliers never pays.
"""

import math

import numpy as np

from kf_fusion.arrays import Array

#: The Cauchy's share, and its width in sigmas.
TAIL_SHARE, TAIL_WIDTH = 0.01, 3.0
_CORE = math.log((1.0 - TAIL_SHARE) / math.sqrt(math.tau))
_TAIL = math.log(TAIL_SHARE / (math.pi * TAIL_WIDTH))


def surprise(squared: Array) -> Array:
    """The negative log-density of innovations, from their squares in sigmas."""
    return np.asarray(-np.logaddexp(_CORE - squared / 2, _TAIL - np.log1p(squared / TAIL_WIDTH**2)))


def robust_cost(innovations: Array, variances: Array) -> tuple[Array, Array]:
    """Each row's cost, or NaN if it has no component; and the innovations in sigmas."""
    with np.errstate(all="ignore"):
        residuals = innovations / np.sqrt(variances)
        costs = surprise(residuals**2) + np.log(variances) / 2
    known = np.isfinite(costs)
    return np.where(known.any(axis=1), np.where(known, costs, 0.0).sum(axis=1), np.nan), residuals


def tempered(costs: Array, nis: Array) -> Array:
    """The engine's own costs, which allow for reflections, with the same tail for outliers."""
    with np.errstate(all="ignore"):
        return np.asarray(costs - nis / 2 + _CORE + surprise(nis))
