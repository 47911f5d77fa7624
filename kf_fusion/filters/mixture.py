"""The mathematics of a Gaussian sum: its components' weights, and its mean and covariance."""

import math
from collections.abc import Callable

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.filters.layout import Layout

MAX_COMPONENTS = 48
#: These are log-likelihood ratios. A component this far behind the best is pruned.
PRUNING = 16.0
#: One measurement's ratio grows only slowly past the first, up to the second: it may be an outlier.
FULL_EVIDENCE, MAX_EVIDENCE = 3.0, 8.0

#: `match_moments`, of either back end, for one layout.
MomentMatcher = Callable[[Array, Array, Array, Array], None]
#: `add_scatter`, likewise.
ScatterAdder = Callable[[Array, float, Array, float], None]
#: `compiled.mixture.make_run_sum`, for one problem.
SumRunner = Callable[[Array, Array, Array, Array, Array, Array, Array, Array], int]


def reweighed(weight: float, shortfall: float, repeats: float) -> float:
    """The logarithm of a weight, after a reading whose log-likelihood falls short of the best.

    Both back ends run this.
    """
    if shortfall > FULL_EVIDENCE:
        shortfall = min(FULL_EVIDENCE + math.log1p(shortfall - FULL_EVIDENCE), MAX_EVIDENCE)
    return weight - shortfall / repeats


def add_scatter(layout: Layout, row: Array, kept: float, other: Array, weight: float) -> None:
    """P = kept P + weight (P' + d d'), in place, for another row with P' at a distance d."""
    apart, covariance = layout.minus(other, row), layout.covariance(row)
    covariance *= kept
    covariance += weight * (layout.covariance(other) + np.outer(apart, apart))


def match_moments(layout: Layout, rows: Array, logs: Array, merged: Array, spread: Array) -> None:
    """Make `merged` the first row with the moments of all, given the logarithms of their weights.

    `spread` gets the part of each state's variance that lies between the rows.
    """
    weights = np.exp(logs)
    weights /= weights.sum()
    changes = np.array([layout.minus(row, rows[0]) for row in rows])
    shift = weights.dot(changes)
    changes -= shift
    between = (changes.T * weights).dot(changes)
    within = weights.dot(rows[:, layout.mean_size : layout.result])
    total = between + within.reshape(between.shape)
    merged[:], spread[:] = rows[0], between.diagonal()
    layout.plus(merged, shift)
    layout.covariance(merged)[:] = (total + total.T) / 2
