"""The extended Kalman filter in NumPy. On linear equations it is the linear Kalman filter."""

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.filters.gate import Gate
from kf_fusion.filters.kalman import KalmanFilter
from kf_fusion.filters.problem import Problem


class ExtendedFilter(KalmanFilter):
    """Linearises the model and each sensor at the mean."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        for gate in self.gates:
            gate.response = np.zeros((gate.channel.size, self.layout.size))

    def predict(self, mean: Array, covariance: Array, dt: float) -> Array:
        """x = f(x), P = F P F' + Q."""
        slots = mean.data
        self.problem.transition(
            slots, self.parameters, None, slots, *self.transition_outputs, dt, True
        )
        self.layout.wrap(mean)
        predicted: Array = self.jacobian.dot(covariance).dot(self.jacobian.T)
        predicted += self.noise
        return predicted

    def carried(self, covariance: Array) -> Array:
        """F P."""
        return np.asarray(self.jacobian.dot(covariance))

    def observe(self, gate: Gate, mean: Array, covariance: Array, context: memoryview) -> None:
        """h(x), H, H P and H P H'."""
        jacobian = gate.response
        flat = jacobian.ravel().data
        gate.channel.function(
            mean.data, self.parameters, context, gate.predicted, flat, None, 0.0, True
        )
        gate.cross[...] = cross = jacobian.dot(covariance)
        gate.spread = cross.dot(jacobian.T)

    def corrected_covariance(self, gate: Gate, covariance: Array) -> Array:
        """Joseph's form, (I - K H) P (I - K H)' + K R K', in an order that costs only n^2 m.

        Unlike P - K H P it stays positive semi-definite when a precise reading meets a vague prior.
        """
        gain = gate.gain.T
        reduced: Array = covariance - gain.dot(gate.cross)
        reduced -= (reduced.dot(gate.response.T) - gain.dot(gate.noise)).dot(gate.gain)
        return reduced
