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

    def predict(self, dt: float) -> None:
        """n = f(n), x = n + F (x - n), with F taken at the nominal state n."""
        deviation = self._move_to_path()
        super().predict(dt)
        self.row[self._path] = self.row[: self._pose]
        self.layout.plus(self.row, self.jacobian.dot(deviation))

    def observe(self, gate: Gate) -> None:
        """h(n) + H (x - n), with H taken at n."""
        mean = self.row[: self._pose].copy()
        deviation = self._move_to_path()
        super().observe(gate)
        self.row[: self._pose] = mean
        gate.predicted[:] = np.add(gate.predicted, gate.response.dot(deviation)).tolist()

    def _move_to_path(self) -> Array:
        """Put the nominal states in the mean's place, and return the mean's deviation from them."""
        row = self.row
        # Each new track begins a path. Held values start at zero, which must not pass for an epoch.
        begun = row[self.layout.epoch] + 1.0
        if row[self._begun] != begun:
            row[self._begun], row[self._path] = begun, row[: self._pose]
        deviation = self.layout.minus(row, row[self._path])
        row[: self._pose] = row[self._path]
        return deviation
