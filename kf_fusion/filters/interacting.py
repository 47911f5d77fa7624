"""The interacting multiple model filter (Blom and Bar-Shalom, 1988) in NumPy.

Two extended filters differ in their process noise. A step mixes their estimates by the chance of a
switch, predicts and updates each, and weighs them by how well they foretold the reading.
"""

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.filters.extended import ExtendedFilter
from kf_fusion.filters.gate import Gate
from kf_fusion.filters.joint_gate import JointGate, ModeGate
from kf_fusion.filters.layout import DOF
from kf_fusion.filters.modes import MANOEUVRING, QUIET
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


class ModeFilter(ExtendedFilter):
    """An extended filter whose first `model_size` states have `factor` times the noise's sigmas."""

    def __init__(self, problem: Problem, model_size: int, factor: float) -> None:
        super().__init__(problem)
        self._added = factor * factor - 1.0
        self._model_covariance = self.covariance[:model_size, :model_size]
        self._model_noise = self.noise[:model_size, :model_size]

    def predict(self, dt: float) -> None:
        """x = f(x), P = F P F' + Q, with the model's block of Q scaled."""
        super().predict(dt)
        if self._added:
            self._model_covariance += self._added * self._model_noise

    def expect(self, gate: Gate) -> None:
        """All of an update that comes before the gate's verdict."""
        self._resize_drifts(gate)
        self._observe_scaled(gate)


class InteractingFilter:
    """Runs a filter for each mode, on a row of its own."""

    def __init__(self, problem: Problem) -> None:
        assert problem.modes is not None
        self.problem, self.layout, self.modes = problem, problem.layout, problem.modes
        self.filters = [
            ModeFilter(problem, self.modes.model_size, factor)
            for factor in (1.0, self.modes.manoeuvre)
        ]
        self._row = np.zeros(self.layout.width)
        self._gates = [
            JointGate(
                channel,
                self.layout,
                self._row,
                [ModeGate(channel, self.layout, each.row) for each in self.filters],
            )
            for channel in problem.channels
        ]
        self._sensors_memory = slice(self.layout.held, problem.channels[0].monitors)

    def step(self, before: Array, after: Array, dt: float, channel: int, payload: bytes) -> int:
        """Predict by dt, then update. Only a step that did not fail leaves `after` usable."""
        layout, row, status = self.layout, self._row, PREDICTED
        row[...] = before
        row[layout.result + DOF] = 0.0
        start, problem = before.item(layout.time), self.problem
        row[layout.time] = time = start + dt
        alarmed = time > row.item(layout.review) and not put_off(
            row, layout.review, problem.watched, problem.review_period, start, time
        )
        quiet, manoeuvring = (each.row for each in self.filters)
        try:
            with np.errstate(all="ignore"):
                probabilities = self._predict(before, dt)
                if channel != NO_CHANNEL:
                    gate = self._gates[channel]
                    gate.clock, gate.alarm, gate.probabilities = (
                        time + CLOCK_START,
                        0,
                        probabilities,
                    )
                    status = self._update(gate, payload)
                    alarmed, probabilities = alarmed or bool(gate.alarm & ALARM), gate.probabilities
                self.modes.combine(row, quiet, manoeuvring, probabilities)
                if not row[: layout.result].dot(row[: layout.result]) < MAX_MAGNITUDE**2:
                    return FAILED
        except (ArithmeticError, ValueError):
            return FAILED
        if min(each.covariance.diagonal().min() for each in self.filters) < 0.0:
            # The caller repairs the mixture's covariance, and both modes go on from that.
            self.modes.begin(row, probabilities[MANOEUVRING])
            status += INDEFINITE
        after[...] = row
        return status + ALARMED if alarmed else status

    def _predict(self, before: Array, dt: float) -> tuple[float, float]:
        """Mix and predict the modes. Returns their probabilities."""
        problem, time = self.problem, before.item(self.layout.time)
        count, last = sub_steps(time, dt, problem.max_step, problem.fixed_step)
        quiet, manoeuvring, *weights = self.modes.switch(before, dt)
        pair = self.modes.read(before)
        for mode, weight in zip(self.filters, weights, strict=True):
            self.modes.mix(mode.row, before, pair, weight)
            for left in range(count, 0, -1):
                mode.advance(problem.max_step if left > 1 else last)
            mode.row[self.layout.time] = time + dt
        return quiet, manoeuvring

    def _update(self, gate: JointGate, payload: bytes) -> int:
        gate.payload[:] = payload
        for mode, own in zip(self.filters, gate.modes, strict=True):
            own.payload[:] = payload
            mode.expect(own)
        status = gate.judge()
        if status <= PARTLY_FUSED:
            for mode, own in zip(self.filters, gate.modes, strict=True):
                mode.correct(own)
        # A row has one size for each drift and one slope for each scale: the likelier mode's.
        likelier = MANOEUVRING if gate.probabilities[MANOEUVRING] > 0.5 else QUIET
        self._row[self._sensors_memory] = self.filters[likelier].row[self._sensors_memory]
        return status
