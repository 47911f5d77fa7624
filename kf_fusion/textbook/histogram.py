"""The discrete Bayes filter, whose belief can have any number of peaks."""

import math

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.filters.extended import ExtendedFilter
from kf_fusion.filters.gate import Gate
from kf_fusion.filters.layout import LOG_LIKELIHOOD
from kf_fusion.filters.problem import FUSED, PREDICTED
from kf_fusion.textbook.discrete_bayes import bayes_update


class HistogramFilter(ExtendedFilter):
    """Each state is 1 in its own cell and 0 in the others, so its mean is that cell's probability.

    A measurement's context is its likelihood in each cell.
    """

    def predict(self, dt: float) -> None:
        """The model moves the probabilities."""
        slots = self.slots
        self.problem.transition(slots, self.parameters, None, slots, None, None, dt, False)
        self.covariance[:] = _indicator_covariance(self._probabilities())

    def update(self, gate: Gate) -> int:
        """Bayes' rule."""
        belief = self._probabilities()
        self.covariance[:] = _indicator_covariance(belief)
        self.observe(gate)
        # Only for the innovation's statistics: the likelihood already allows for wrong readings.
        if gate.judge() == PREDICTED:
            return PREDICTED
        likelihood = np.asarray(gate.context[: len(belief)])
        self.slots[self.layout.result + LOG_LIKELIHOOD] = math.log(belief.dot(likelihood))
        belief[:] = bayes_update(belief, likelihood)
        self.covariance[:] = _indicator_covariance(belief)
        return FUSED

    def _probabilities(self) -> Array:
        """A view of the probabilities. Those that a user set are weights, and are normalised."""
        belief = self.row[: self.layout.size]
        np.maximum(belief, 0.0, out=belief)
        if not belief.any():
            belief[:] = 1.0
        belief /= belief.sum()
        return belief


def _indicator_covariance(belief: Array) -> Array:
    return np.asarray(np.diag(belief) - np.outer(belief, belief))
