"""Predicts a copy of the newest step, so that asking for output never changes the estimate."""

from kf_fusion.arrays import Array
from kf_fusion.engine.core.gaussian_sum import GaussianSum
from kf_fusion.engine.core.stepper import Stepper
from kf_fusion.engine.tracking.step import Step
from kf_fusion.measurement import NANOSECONDS


class Forecast:
    """Through an outage it goes on from where it last was, so that its cost does not grow."""

    def __init__(self, stepper: Stepper) -> None:
        self._stepper = stepper
        self._origin: Step | None = None
        self._rows: list[Array] = []
        self._sub_steps = 0

    def row(self, step: Step, stamp: int) -> Array | None:
        """The mixture at a stamp that is not before the step's; None before the start."""
        mixture, assembly = step.mixture, self._stepper.assembly
        if mixture is None:
            return None
        if step.status and step.status.alternatives:
            covering = step.estimate(self._stepper)
            mixture = mixture if covering is None else GaussianSum([covering])
        dt = min((stamp - step.stamp) / NANOSECONDS, assembly.max_gap)
        if dt > 0.0:
            rows, length = mixture.rows, assembly.problem.max_step
            whole = int(dt / length) - 1
            if whole > 0:
                if step is not self._origin or whole < self._sub_steps:
                    self._origin, self._rows, self._sub_steps = step, list(rows), 0
                # Modes mix once a step, so equal steps keep this free of what was asked before.
                count = whole - self._sub_steps
                for ahead in [length] * count if assembly.problem.modes else [count * length]:
                    self._rows = [self._stepper.predict(row, ahead) for row in self._rows]
                self._sub_steps = whole
                rows, dt = self._rows, dt - whole * length
            mixture = mixture._replace(rows=[self._stepper.predict(row, dt) for row in rows])
        return mixture.merged(self._stepper)
