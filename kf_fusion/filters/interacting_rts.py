"""One backward step of the smoother for the interacting multiple model filter.

For each later mode j, an RTS step smooths the mixed estimate from which that mode was predicted.
The ratio of the smoothed Gaussian to the mixed one is b_j(x), the likelihood of all later readings.
Each earlier mode i then meets it, by Bayes' rule:

    p(x, i | j, all readings) is proportional to P(i | j) N(x; x_i, P_i) b_j(x)

So later readings revise the modes' probabilities too, and a manoeuvre is placed where it began.
"""

from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.filters import rts
from kf_fusion.filters.covariance import upper_root
from kf_fusion.filters.interacting import InteractingFilter
from kf_fusion.filters.layout import Layout
from kf_fusion.filters.modes import LEAST_PROBABILITY, RIDGE, Pair, posterior


class Branch(NamedTuple):
    """A smoothed Gaussian for one earlier and one later mode, and its weight."""

    row: Array
    weight: float


class LaterReadings:
    """b(x) = exp(h' u - u' L u / 2), in axes u that whiten the mixed Gaussian."""

    def __init__(self, layout: Layout, mixed: Array, smoothed: Array) -> None:
        self._layout, self._mixed = layout, mixed
        covariance = layout.covariance(mixed)
        root = upper_root(covariance + RIDGE * np.diag(covariance.diagonal()))
        known = np.flatnonzero(root.diagonal() == 0.0)
        root[known, known] = 1.0
        whitening = np.linalg.inv(root).T
        # Taken from the change, a direction that is exactly known comes out as one not improved.
        change = whitening @ (layout.covariance(smoothed) - covariance) @ whitening.T
        changes, axes = np.linalg.eigh(change)
        self._to_axes, self._from_axes = axes.T @ whitening, root.T @ axes
        variances = np.clip(1.0 + changes, RIDGE, 1.0)
        self._information = 1.0 / variances - 1.0
        self._pull = self._to_axes @ layout.minus(smoothed, mixed) / variances
        # Merging modes can widen a Gaussian, which no likelihood does. That part is just added.
        self._widening = np.diag(np.maximum(changes, 0.0))

    def update(self, mode: Array) -> Branch:
        """A mode's row given the later readings. The weight is their log-likelihood."""
        layout, information, pull = self._layout, self._information, self._pull
        mean = self._to_axes @ layout.minus(mode, self._mixed)
        prior = self._to_axes @ layout.covariance(mode) @ self._to_axes.T
        factor = np.eye(layout.size) + prior * information
        covariance, slope = np.linalg.solve(factor, prior), pull - information * mean
        change = covariance @ slope
        fit = mean @ (pull + slope) + slope @ change - np.linalg.slogdet(factor)[1]
        row = mode.copy()
        layout.plus(row, self._from_axes @ change)
        spread = self._from_axes @ (covariance + self._widening) @ self._from_axes.T
        layout.covariance(row)[...] = spread
        return Branch(row, float(fit) / 2)


def smooth_back(imm: InteractingFilter, row: Array, later: Array, dt: float) -> Array:
    """The row, with its modes and their probabilities, improved by the smoothed row dt later."""
    layout, modes = imm.layout, imm.modes
    weights = modes.switch(row, dt)[2:]
    quiet_row, manoeuvring_row, *mixed_rows = _mixed(imm, row, 0.0, 1.0, *weights)
    branches: tuple[list[Branch], list[Branch]] = [], []
    for kalman, mixed, goal, weight, probability in zip(
        imm.filters,
        mixed_rows,
        _mixed(imm, later, 0.0, 1.0),
        weights,
        modes.probabilities(later),
        strict=True,
    ):
        readings = LaterReadings(layout, mixed, rts.smooth_back(kalman, mixed, goal, dt))
        first, second = readings.update(quiet_row), readings.update(manoeuvring_row)
        priors = max(1.0 - weight, LEAST_PROBABILITY), max(weight, LEAST_PROBABILITY)
        shares = posterior(*priors, first.weight, second.weight)
        for own, branch, share in zip(branches, (first, second), shares, strict=False):
            own.append(Branch(branch.row, share * probability))
    quiet, manoeuvring = (_merged(layout, *each) for each in branches)
    smoothed = row.copy()
    probabilities = posterior(quiet.weight, manoeuvring.weight, 0.0, 0.0)[:2]
    modes.combine(smoothed, quiet.row, manoeuvring.row, probabilities)
    return smoothed


def _mixed(imm: InteractingFilter, row: Array, *weights: float) -> Array:
    """A row for each weight on the manoeuvring mode."""
    pair, rows = imm.modes.read(row), np.empty((len(weights), len(row)))
    for target, weight in zip(rows, weights, strict=True):
        imm.modes.mix(target, row, pair, weight)
    return rows


def _merged(layout: Layout, first: Branch, second: Branch) -> Branch:
    """The Gaussian with the mean and covariance of the two."""
    total, row = first.weight + second.weight, first.row.copy()
    apart, weight = layout.minus(second.row, first.row), second.weight / total
    pair = Pair(apart, layout.covariance(first.row), layout.covariance(second.row))
    layout.plus(row, weight * apart)
    layout.covariance(row)[...] = pair.covariance(weight)
    return Branch(row, total)
