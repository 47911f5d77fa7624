"""The unscented Kalman filter in NumPy.

Sums are taken about the central sigma point. That equals the usual form, needs no mean of angles,
and has no negative weight while beta is at least alpha squared. Points are drawn afresh for each
update, after the process noise is added, so on a linear problem this is the linear filter.
"""

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.filters import blas
from kf_fusion.filters.covariance import upper_root
from kf_fusion.filters.gate import Gate
from kf_fusion.filters.kalman import KalmanFilter
from kf_fusion.filters.problem import CURVING, ENCIRCLING, Problem


class UnscentedFilter(KalmanFilter):
    """Sends sigma points through the model and each sensor."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        points, layout = problem.sigma_points, self.layout
        assert points is not None
        self._spread = points.spread(layout.size)
        self._weight = 0.5 / self._spread**2
        self._shift_weight = points.beta - points.alpha**2
        self._offsets = self._deviations = np.empty((0, 0))
        self._points = np.zeros((2 * layout.size, layout.mean_size))
        self._readings = np.zeros((2 * layout.size, layout.components))
        self._point_slots = [point.data for point in self._points]
        self._reading_slots = [reading.data for reading in self._readings]

    def predict(self, dt: float) -> None:
        """The weighted mean and scatter of the moved points, plus Q."""
        transition, layout, parameters = self.problem.transition, self.layout, self.parameters
        self._draw()
        for point in self._point_slots:
            transition(point, parameters, None, point, None, None, dt, False)
        transition(self.slots, parameters, None, self.slots, *self.transition_outputs, dt, True)
        if layout.attitude >= 0:
            self._deviations = np.array([layout.minus(point, self.row) for point in self._points])
        else:
            change = self._points[:, : layout.size] - self.row[: layout.size]
            self._deviations = _wrapped(change, layout.angles)
        shift, scatter = self._moments(self._deviations)
        layout.plus(self.row, shift)
        np.add(scatter, self.noise, self.covariance)

    def carried(self, before: Array) -> Array:
        """The moved points' deviations against their offsets."""
        return np.asarray(self._weight * self._deviations.T.dot(self._offsets))

    def observe(self, gate: Gate) -> None:
        """The weighted mean and scatter of what the sensor would read at each point."""
        function, parameters, context = gate.channel.function, self.parameters, gate.context
        self._draw()
        function(self.slots, parameters, context, gate.predicted, None, None, 0.0, False)
        for point, reading in zip(self._point_slots, self._reading_slots, strict=True):
            function(point, parameters, context, reading, None, None, 0.0, False)
        change = self._readings[:, : gate.channel.size] - gate.predicted
        deviations = _wrapped(change, gate.channel.angles)
        at = gate.channel.distance
        if (gate.channel.difference and _curves(deviations[:, 0])) or (
            at >= 0 and self._weight * deviations[:, at].sum() > ENCIRCLING * gate.predicted[at]
        ):
            slopes = gate.flat_response
            function(self.slots, parameters, context, gate.predicted, slopes, None, 0.0, True)
            deviations = self._offsets.dot(np.reshape(slopes, (-1, self.layout.size)).T)
        shift, gate.spread = self._moments(deviations)
        gate.predicted = (shift + gate.predicted).tolist()
        gate.response = deviations.T
        np.multiply(self._weight, deviations.T.dot(self._offsets), gate.cross)

    def correct_covariance(self, gate: Gate) -> None:
        """The scatter of the corrected points plus K R K': Joseph's form for sigma points."""
        corrected = self._offsets - gate.response.T.dot(gate.gain)
        shift = self._weight * gate.response.sum(axis=1)
        noise = gate.noise + self._shift_weight * shift[:, None] * shift
        scatter = self._weight * corrected.T.dot(corrected)
        np.add(scatter, gate.gain.T.dot(noise).dot(gate.gain), self.covariance)

    def _draw(self) -> None:
        layout, root = self.layout, self._spread * upper_root(self.covariance)
        self._offsets = np.concatenate((root, -root))
        self._points[:] = self.row[: layout.mean_size]
        if layout.attitude >= 0:
            for point, offset in zip(self._points, self._offsets, strict=True):
                layout.plus(point, offset, blas.daxpy)
        else:
            self._points[:, : layout.size] += self._offsets
            _wrapped(self._points, layout.angles)

    def _moments(self, deviations: Array) -> tuple[Array, Array]:
        shift = self._weight * deviations.sum(axis=0)
        scatter = self._weight * deviations.T.dot(deviations)
        return shift, scatter + self._shift_weight * shift[:, None] * shift


def _curves(deviations: Array) -> bool:
    """Whether the readings at opposite points are far from opposite."""
    ahead, behind = deviations.reshape(2, -1)
    return bool(np.square(ahead + behind).sum() > CURVING**2 * np.square(ahead - behind).sum())


def _wrapped(table: Array, columns: tuple[int, ...]) -> Array:
    """The table, with the angles in these columns wrapped in place."""
    for index in columns:
        table[:, index] -= 2 * np.pi * np.rint(table[:, index] / (2 * np.pi))
    return table
