"""The discrete Bayes filter, whose belief can have any number of peaks."""

import math

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.filters.discrete_bayes import bayes_update
from kf_fusion.filters.extended import ExtendedFilter
from kf_fusion.filters.layout import LOG_LIKELIHOOD
from kf_fusion.filters.problem import FUSED, PREDICTED


class HistogramFilter(ExtendedFilter):
    """Each state is 1 in its own cell and 0 in the others, so its mean is that cell's probability.

    A measurement's context is its likelihood in each cell.
    """

    def predict(self, mean: Array, covariance: Array, dt: float) -> Array:
        """The model moves the probabilities."""
        slots = mean.data
        self.problem.transition(slots, self.parameters, None, slots, None, None, dt, False)
        return _indicator_covariance(self._belief(mean))

    def _update(
        self, row: Array, covariance: Array, channel: int, payload: bytes
    ) -> tuple[int, Array]:
        gate, belief = self.gates[channel], self._belief(row)
        context = memoryview(payload).cast("d")[gate.channel.size :]
        self.observe(gate, row, _indicator_covariance(belief), context)
        # Only for the innovation's statistics: the likelihood already allows for wrong readings.
        if gate.judge(payload, row.data[self.layout.result :]) == PREDICTED:
            return PREDICTED, covariance
        likelihood = np.asarray(context[: len(belief)])
        row[self.layout.result + LOG_LIKELIHOOD] = math.log(belief.dot(likelihood))
        belief[:] = bayes_update(belief, likelihood)
        return FUSED, _indicator_covariance(belief)

    def _belief(self, mean: Array) -> Array:
        """A view of the probabilities. Those that a user set are weights, and are normalised."""
        belief = mean[: self.layout.size]
        np.maximum(belief, 0.0, out=belief)
        if not belief.any():
            belief[:] = 1.0
        belief /= belief.sum()
        return belief


def _indicator_covariance(belief: Array) -> Array:
    return np.asarray(np.diag(belief) - np.outer(belief, belief))
