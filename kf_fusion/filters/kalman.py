"""What the Kalman filters have in common, in NumPy: a step's outline and its safeguards."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.filters import blas, drifts, scales
from kf_fusion.filters.gate import Gate
from kf_fusion.filters.layout import DOF
from kf_fusion.filters.monitor import ALARM, CLOCK_START
from kf_fusion.filters.problem import (
    ALARMED,
    FAILED,
    INDEFINITE,
    MAX_MAGNITUDE,
    NO_CHANNEL,
    PARTLY_FUSED,
    PREDICTED,
    Problem,
    sub_steps,
)
from kf_fusion.filters.silence import put_off


class KalmanFilter(ABC):
    """The outline. A step works in place on `row`, of which `covariance` and `slots` are views."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.layout = layout = problem.layout
        self.parameters = problem.parameters.data
        self.row = np.zeros(layout.width)
        self.slots: Any = self.row.data
        self.covariance = layout.covariance(self.row)
        self.gates = [Gate(part, layout, self.row) for part in problem.channels]
        self.jacobian, self.noise, self.scratch = np.zeros((3, layout.size, layout.size))
        self.transition_outputs = self.jacobian.ravel().data, self.noise.ravel().data
        self._belief = self.row[: layout.result]
        self._transposed, self._cells = self.covariance.T, self.covariance.data
        self._flat, self._flat_scratch = self.covariance.ravel(), self.scratch.ravel()
        self._states = self.row[: layout.size]
        self._diagonal: Any = self._flat.data[:: layout.size + 1]
        self._max_angle_variance = problem.max_angle_variance

    @abstractmethod
    def predict(self, dt: float) -> None:
        """Move the mean and the covariance by one sub-step."""

    @abstractmethod
    def carried(self, before: Array) -> Array:
        """The covariance of the states after the last `predict` with those before it."""

    @abstractmethod
    def observe(self, gate: Gate) -> None:
        """Fill in the gate's predicted, response, cross and spread."""

    @abstractmethod
    def correct_covariance(self, gate: Gate) -> None:
        """Apply the gate's gain to the covariance."""

    def step(self, before: Array, after: Array, dt: float, channel: int, payload: bytes) -> int:
        """Predict by dt, then update. Only a step that did not fail leaves `after` usable."""
        layout, slots, problem = self.layout, self.slots, self.problem
        self.row[...] = before
        slots[layout.result + DOF], time, status = 0.0, slots[layout.time], PREDICTED
        try:
            count, last = sub_steps(time, dt, problem.max_step, problem.fixed_step)
            for left in range(count, 0, -1):
                self.advance(problem.max_step if left > 1 else last)
            slots[layout.time] = end = time + dt
            alarmed = end > slots[layout.review] and not put_off(
                slots, layout.review, problem.watched, problem.review_period, time, end
            )
            if channel != NO_CHANNEL:
                gate = self.gates[channel]
                gate.payload[:] = payload
                gate.clock, gate.alarm = end + CLOCK_START, 0
                status = self.update(gate)
                alarmed = alarmed or gate.alarm & ALARM
        except (ArithmeticError, ValueError, RuntimeWarning):
            return FAILED
        self.scratch[...] = self._transposed
        blas.dscal(0.5, blas.daxpy(self._flat_scratch, self._flat))
        if not blas.ddot(self._belief, self._belief) < MAX_MAGNITUDE**2:
            return FAILED
        after[...] = self.row
        if min(self._diagonal) < 0.0:
            status += INDEFINITE
        return status + ALARMED if alarmed else status

    def advance(self, dt: float) -> None:
        """One sub-step, in which an unobserved angle's variance cannot grow without bound."""
        self.predict(dt)
        self.slots[self.layout.time] += dt
        for index in self.layout.all_angles:
            variance = self._diagonal[index]
            if variance > self._max_angle_variance:
                scale = math.sqrt(self._max_angle_variance / variance)
                self.covariance[index] *= scale
                self.covariance[:, index] *= scale

    def update(self, gate: Gate) -> int:
        """Fuse the gate's payload, if it passes."""
        channel = gate.channel
        if channel.drifting:
            self._resize_drifts(gate)
        if channel.scaled:
            self._observe_scaled(gate)
        else:
            self.observe(gate)
        status = gate.judge()
        if status <= PARTLY_FUSED:
            self.correct(gate)
        return status

    def correct(self, gate: Gate) -> None:
        """Apply the gate's gain."""
        layout = self.layout
        if layout.attitude >= 0:
            layout.plus(self.row, gate.innovation.dot(gate.gain), blas.daxpy)
        else:  # The same in one call.
            blas.dgemv(
                1.0, gate.transposes[0], gate.innovation, 1.0, self._states, 0, 1, 0, 1, 0, 1
            )
            if layout.angles:
                layout.wrap(self.row)
        self.correct_covariance(gate)
        if gate.channel.scaled:
            self._follow_scales(gate)

    def _resize_drifts(self, gate: Gate) -> None:
        slots, covariance, first = self.slots, self._cells, self.layout.held
        values, parameters, context = gate.values, self.parameters, gate.context
        for component, state, usual, held, at in gate.channel.drifting:
            if math.isfinite(values[component]):
                drifts.allow(slots, covariance, state, first + held, parameters[usual], context[at])

    def _observe_scaled(self, gate: Gate) -> None:
        slots, first, stale = self.slots, self.layout.held, False
        for _, scale, _, _, held in gate.channel.scaled:
            slots[first + held + scales.ESTIMATE] = slots[scale]
        self.observe(gate)
        for index, _, bias, drift, held in gate.channel.scaled:
            rate = scales.rate_of(slots, gate.predicted[index], bias, drift, first + held)
            variance = gate.spread.item(index, index) + gate.noise.item(index, index)
            stale |= scales.catch_up(slots, first + held, rate, variance)
        if stale:
            self.observe(gate)

    def _follow_scales(self, gate: Gate) -> None:
        """The gain K was for the old slope, so a new one adds -K change ds to the states' error.

        Without that, the filter mistakes each change of rate for news of the scale.
        """
        slots, first, transposed = self.slots, self.layout.held, self._transposed
        for index, scale, bias, drift, held in gate.channel.scaled:
            innovation, noise = gate.innovation.item(index), gate.noise.item(index, index)
            if scales.is_blank(innovation, noise):
                continue
            spread = gate.spread.item(index, index)
            reading = gate.predicted[index] + innovation * spread / (spread + noise)
            rate = scales.rate_of(slots, reading, bias, drift, first + held)
            unknown = self._diagonal[bias] if bias >= 0 else 0.0
            if change := scales.follow(slots, first + held, rate, noise, unknown):
                gain = gate.gain[index] * gate.channel.following
                blas.dger(-change, gain, transposed[scale].copy(), 1, 1, transposed, 1, 1, 1)
                blas.dger(-change, transposed[:, scale].copy(), gain, 1, 1, transposed, 1, 1, 1)
