"""The unscented Kalman filter in NumPy.

Sums are taken about the central sigma point. That equals the usual form, needs no mean of angles,
and has no negative weight while beta is at least alpha squared. Points are drawn afresh for each
update, after the process noise is added, so on a linear problem this is the linear filter.
"""

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.filters.covariance import upper_root
from kf_fusion.filters.gate import Gate
from kf_fusion.filters.kalman import KalmanFilter
from kf_fusion.filters.problem import Problem


class UnscentedFilter(KalmanFilter):
    """Sends sigma points through the model and each sensor."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        points = problem.sigma_points
        assert points is not None
        self._spread = points.spread(self.layout.size)
        self._weight = 0.5 / self._spread**2
        self._shift_weight = points.beta - points.alpha**2
        self._offsets = self._deviations = np.empty((0, 0))

    def predict(self, mean: Array, covariance: Array, dt: float) -> Array:
        """The weighted mean and scatter of the moved points, plus Q."""
        transition, layout, slots = self.problem.transition, self.layout, mean.data
        points = self._draw(mean, covariance)
        for point in points:
            transition(point, self.parameters, None, point, None, None, dt, False)
        transition(slots, self.parameters, None, slots, *self.transition_outputs, dt, True)
        moved = np.array(points)
        if layout.turning:
            deviations = np.array([layout.minus(point, mean) for point in moved])
        else:
            deviations = moved[:, : layout.size] - mean[: layout.size]
        self._deviations = deviations
        shift, scatter = self._moments(deviations)
        layout.plus(mean, shift)
        return np.asarray(scatter + self.noise)

    def carried(self, covariance: Array) -> Array:
        """The moved points' deviations against their offsets."""
        return np.asarray(self._weight * self._deviations.T.dot(self._offsets))

    def observe(self, gate: Gate, mean: Array, covariance: Array, context: memoryview) -> None:
        """The weighted mean and scatter of what the sensor would read at each point."""
        channel = gate.channel
        points = [mean.data, *self._draw(mean, covariance)]
        readings = [[0.0] * channel.size for _ in points]
        for point, reading in zip(points, readings, strict=True):
            channel.function(point, self.parameters, context, reading, None, None, 0.0, False)
        deviations = np.array(readings[1:]) - readings[0]
        for index in channel.angles:
            deviations[:, index] = (deviations[:, index] + np.pi) % (2 * np.pi) - np.pi
        shift, gate.spread = self._moments(deviations)
        gate.predicted = (shift + readings[0]).tolist()
        gate.response = deviations.T
        gate.cross[...] = self._weight * deviations.T.dot(self._offsets)

    def corrected_covariance(self, gate: Gate, covariance: Array) -> Array:
        """The scatter of the corrected points plus K R K': Joseph's form for sigma points."""
        corrected = self._offsets - gate.response.T.dot(gate.gain)
        shift = self._weight * gate.response.sum(axis=1)
        noise = gate.noise + self._shift_weight * shift[:, None] * shift
        scatter = self._weight * corrected.T.dot(corrected)
        return np.asarray(scatter + gate.gain.T.dot(noise).dot(gate.gain))

    def _draw(self, mean: Array, covariance: Array) -> list[list[float]]:
        layout = self.layout
        root = self._spread * upper_root(covariance)
        self._offsets = np.concatenate((root, -root))
        points = np.repeat(mean[None, : layout.mean_size], len(self._offsets), axis=0)
        if layout.turning:
            for point, offset in zip(points, self._offsets, strict=True):
                layout.plus(point, offset)
        else:
            points[:, : layout.size] += self._offsets
        return list(points.tolist())

    def _moments(self, deviations: Array) -> tuple[Array, Array]:
        shift = self._weight * deviations.sum(axis=0)
        scatter = self._weight * deviations.T.dot(deviations)
        return shift, scatter + self._shift_weight * shift[:, None] * shift
