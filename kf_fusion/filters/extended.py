"""The extended Kalman filter in NumPy. On linear equations it is the linear Kalman filter."""

from kf_fusion.arrays import Array
from kf_fusion.filters import blas
from kf_fusion.filters.gate import Gate
from kf_fusion.filters.kalman import KalmanFilter
from kf_fusion.filters.problem import Problem

# dgemm(a, A, B, b, C, transpose A, transpose B, in place) is C = a A B + b C in one call, which
# halves the time of a step. It wants Fortran order, so it is given the transposes.


class ExtendedFilter(KalmanFilter):
    """Linearises the model and each sensor at the mean."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._jacobian_transposed, self._scratch_transposed = self.jacobian.T, self.scratch.T
        self._flat_cells = self.covariance.ravel().data

    def predict(self, dt: float) -> None:
        """x = f(x), P = F P F' + Q."""
        slots, (jacobian, noise) = self.slots, self.transition_outputs
        self.problem.transition(slots, self.parameters, None, slots, jacobian, noise, dt, True)
        if self.layout.angles:
            self.layout.wrap(self.row)
        self.jacobian.dot(self.covariance, self.scratch)
        self._flat_cells[:] = noise
        left, right = self._jacobian_transposed, self._scratch_transposed
        blas.dgemm(1.0, left, right, 1.0, self._transposed, 1, 0, 1)

    def carried(self, before: Array) -> Array:
        """F P."""
        carried: Array = self.jacobian.dot(before)
        return carried

    def observe(self, gate: Gate) -> None:
        """h(x), H, H P and H P H'."""
        jacobian, function = gate.response, gate.channel.function
        function(
            self.slots,
            self.parameters,
            gate.context,
            gate.predicted,
            gate.flat_response,
            None,
            0.0,
            True,
        )
        jacobian.dot(self.covariance, gate.cross).dot(gate.response_transposed, gate.spread)

    def correct_covariance(self, gate: Gate) -> None:
        """Joseph's form, with A = P - (K H P)': P = A - K (H A - R K'). This order costs n^2 m.

        Unlike P - K H P it stays positive semi-definite when a precise reading meets a vague prior.
        """
        (gain, cross, noise), transposed = gate.transposes, self._transposed
        blas.dgemm(-1.0, gain, cross, 1.0, transposed, 0, 1, 1)
        rest = blas.dgemm(-1.0, gain, noise, 1.0, gate.response.dot(self.covariance).T, 0, 0, 1)
        blas.dgemm(-1.0, rest, gain, 1.0, transposed, 0, 1, 1)
