"""The g-h filter, also called alpha-beta: a Kalman filter whose gain is chosen by hand."""

from dataclasses import dataclass

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.filters.extended import ExtendedFilter
from kf_fusion.filters.gate import Gate
from kf_fusion.filters.problem import Problem
from kf_fusion.settings import setting

#: Over this many seconds a continuous model's change is, near enough, its first derivative.
INSTANT = 1e-6


@dataclass(frozen=True, kw_only=True)
class Gains:
    """The `gh` section. Within these limits the filter is stable."""

    g: float = setting(0.5, "The share of a residual that corrects what was read.", above=0, high=1)
    h: float = setting(0.1, "The share that corrects its rate of change.", low=0.0, high=1.99)


class GHFilter(ExtendedFilter):
    """For linear models and sensors. The covariance is that which these gains really give."""

    def __init__(self, problem: Problem, gains: Gains) -> None:
        super().__init__(problem)
        self._gains = gains
        self._first_clock = self.layout.mean_size - self.memory(len(problem.channels))
        step = problem.max_step if problem.fixed_step else INSTANT
        self.predict(step)
        #: Takes the states to their rates of change.
        self._rates = (self.jacobian - np.eye(self.layout.size)) / step

    @staticmethod
    def memory(sensors: int) -> int:
        """The last held values of a row: for each sensor, whether it was fused yet, and when."""
        return 2 * sensors

    def correct(self, gate: Gate) -> None:
        """Apply the chosen gain in place of the Kalman gain."""
        elapsed = self._lap(self.row, self.gates.index(gate))
        gate.gain[:] = self._gain(gate.response, elapsed).T
        super().correct(gate)

    def _gain(self, response: Array, elapsed: float) -> Array:
        """g to the states that were read, and h / elapsed to their rates."""
        gain: Array = self._gains.g * np.linalg.pinv(response)
        if elapsed > 0.0:
            gain += self._gains.h / elapsed * np.linalg.pinv(response.dot(self._rates))
        return gain

    def _lap(self, row: Array, channel: int) -> float:
        """The time since the sensor was last fused, or zero for its first; and note this time."""
        clock, now = row[self._first_clock + 2 * channel :][:2], row.item(self.layout.time)
        elapsed = now - clock.item(1) if clock.item(0) else 0.0
        clock[:] = 1.0, now
        return float(elapsed)
