"""The Kalman filter linearised about a nominal path, and not about its own estimate."""

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.filters.extended import ExtendedFilter
from kf_fusion.filters.gate import Gate
from kf_fusion.filters.layout import TIME
from kf_fusion.filters.problem import Problem


class LinearizedFilter(ExtendedFilter):
    """The nominal path is where the model alone takes the starting state.

    No measurement moves it, so bad data cannot bend the Jacobians; but the filter is good only
    while the truth stays near that path.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._pose = self.layout.size + TIME
        self._path = slice(self.layout.mean_size - self._pose, self.layout.mean_size)
        self._begun = self._path.start - 1

    @staticmethod
    def memory(states: int) -> int:
        """The last held values of a row: when the nominal path began, and where it is now."""
        return 1 + states + TIME

    def predict(self, mean: Array, covariance: Array, dt: float) -> Array:
        """n = f(n), x = n + F (x - n), with F taken at the nominal state n."""
        nominal = self._nominal(mean)
        deviation = self.layout.minus(mean, nominal)
        predicted = super().predict(nominal, covariance, dt)
        mean[: self._pose] = mean[self._path] = nominal[: self._pose]
        self.layout.plus(mean, self.jacobian.dot(deviation))
        return predicted

    def observe(self, gate: Gate, mean: Array, covariance: Array, context: memoryview) -> None:
        """h(n) + H (x - n), with H taken at n."""
        nominal = self._nominal(mean)
        super().observe(gate, nominal, covariance, context)
        change = gate.response.dot(self.layout.minus(mean, nominal))
        gate.predicted[:] = np.add(gate.predicted, change).tolist()

    def _nominal(self, mean: Array) -> Array:
        """The mean with the nominal states in place of its own. Each new track begins a path."""
        # Held values start at zero, which must not pass for the first track's epoch.
        begun = mean[self.layout.epoch] + 1.0
        if mean[self._begun] != begun:
            mean[self._begun], mean[self._path] = begun, mean[: self._pose]
        nominal = mean[: self.layout.mean_size].copy()
        nominal[: self._pose] = mean[self._path]
        return nominal
