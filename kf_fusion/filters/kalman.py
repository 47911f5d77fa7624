"""What the Kalman filters have in common, in NumPy: a step's outline and its safeguards."""

import math
from abc import ABC, abstractmethod

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.filters.gate import Gate
from kf_fusion.filters.layout import DOF
from kf_fusion.filters.problem import (
    FAILED,
    INDEFINITE,
    LEAST_SCALE,
    MAX_MAGNITUDE,
    NO_CHANNEL,
    PARTLY_FUSED,
    PREDICTED,
    Problem,
    sub_steps,
)


class KalmanFilter(ABC):
    """The outline. A variant supplies `predict`, `observe` and `corrected_covariance`."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.layout = layout = problem.layout
        self.parameters = problem.parameters.data
        self.gates = [Gate(channel, layout) for channel in problem.channels]
        self._shape = (layout.size, layout.size)
        self._max_angle_variance = problem.max_angle_variance
        self.jacobian, self.noise = np.zeros(self._shape), np.zeros(self._shape)
        self.transition_outputs = self.jacobian.reshape(-1).data, self.noise.reshape(-1).data

    @abstractmethod
    def predict(self, mean: Array, covariance: Array, dt: float) -> Array:
        """Move the mean by one sub-step, in place, and return its covariance."""

    @abstractmethod
    def carried(self, covariance: Array) -> Array:
        """The covariance of the states after the last `predict` with those before it."""

    @abstractmethod
    def observe(self, gate: Gate, mean: Array, covariance: Array, context: memoryview) -> None:
        """Fill in the gate's predicted, response, cross and spread."""

    @abstractmethod
    def corrected_covariance(self, gate: Gate, covariance: Array) -> Array:
        """The covariance after applying the gate's gain."""

    def step(self, before: Array, after: Array, dt: float, channel: int, payload: bytes) -> int:
        """Predict by dt, then update. Only a step that did not fail leaves `after` usable."""
        layout = self.layout
        after[:] = before
        after[layout.result + DOF] = 0.0
        stored = after[layout.mean_size : layout.result].reshape(self._shape)
        try:
            with np.errstate(all="ignore"):
                covariance = self._predict_over(after, stored, dt)
                status = PREDICTED
                if channel != NO_CHANNEL:
                    status, covariance = self._update(after, covariance, channel, payload)
                np.multiply(covariance + covariance.T, 0.5, out=stored)
                belief = after[: layout.result]
                if not belief.dot(belief) < MAX_MAGNITUDE**2:
                    return FAILED
        except (ArithmeticError, ValueError):
            return FAILED
        return status + INDEFINITE if min(stored.diagonal().tolist()) < 0.0 else status

    def sub_steps(self, mean: Array, dt: float) -> list[float]:
        """The lengths of the sub-steps that cover dt from this mean's time."""
        problem = self.problem
        count, last = sub_steps(
            mean.item(self.layout.time), dt, problem.max_step, problem.fixed_step
        )
        return [problem.max_step] * (count - 1) + [last] if count else []

    def limit_angles(self, covariance: Array) -> None:
        """Stop an unobserved angle's variance from growing without bound, in place."""
        for index in self.layout.turning:
            variance = covariance.item(index, index)
            if variance > self._max_angle_variance:
                scale = math.sqrt(self._max_angle_variance / variance)
                covariance[index] *= scale
                covariance[:, index] *= scale

    def _predict_over(self, mean: Array, covariance: Array, dt: float) -> Array:
        slots, clock = mean.data, self.layout.time
        end = slots[clock] + dt
        for length in self.sub_steps(mean, dt):
            covariance = self.predict(mean, covariance, length)
            self.limit_angles(covariance)
            mean[clock] = slots[clock] + length
        mean[clock] = end
        return covariance

    def _update(
        self, row: Array, covariance: Array, channel: int, payload: bytes
    ) -> tuple[int, Array]:
        gate = self.gates[channel]
        self.observe(gate, row, covariance, memoryview(payload).cast("d")[gate.channel.size :])
        status = gate.judge(payload, row.data[self.layout.result :])
        if status > PARTLY_FUSED:
            return status, covariance
        change = gate.innovation.dot(gate.gain)
        self.layout.plus(row, change)
        covariance = self.corrected_covariance(gate, covariance)
        # The sensor knows only rate * (1 + scale). Unless the covariance follows that curve to the
        # new rate, the filter mistakes each change of rate for news of the scale, which runs away.
        for rate, scale in gate.channel.scaled:
            slope = -change.item(rate) / max(1.0 + row.item(scale), LEAST_SCALE)
            covariance[rate] += slope * covariance[scale]
            covariance[:, rate] += slope * covariance[:, scale]
        return status, covariance
