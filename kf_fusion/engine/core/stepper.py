"""One predict and update of one Gaussian, with data association, repair and fallback."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import repeat
from typing import NamedTuple, TypeAlias

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.engine.core.assembly import Assembly
from kf_fusion.engine.core.coasting import Coasting
from kf_fusion.engine.core.levelling import is_tilt_lost, level
from kf_fusion.filters import monitor, problem, weighting
from kf_fusion.filters.covariance import nearest_covariance
from kf_fusion.filters.layout import DOF, LOG_LIKELIHOOD
from kf_fusion.filters.mixture import MomentMatcher, ScatterAdder, add_scatter, match_moments
from kf_fusion.filters.row_tests import plain_row_tests
from kf_fusion.filters.silence import OVERDUE
from kf_fusion.measurement import Outcome
from kf_fusion.sensors.base.roles import Stateful

OUTCOMES = {
    problem.FUSED: Outcome.FUSED,
    problem.PARTLY_FUSED: Outcome.FUSED,
    problem.GATED: Outcome.GATED,
    problem.PREDICTED: Outcome.MISSING,
    problem.FAILED: Outcome.FAILED,
}
#: Why nothing was compared, by the mask of a monitor.
LEFT_OUT: dict[float, Outcome] = {
    monitor.IMPOSSIBLE: Outcome.OUT_OF_RANGE,
    monitor.HELD: Outcome.FUSED,  # as it was when it first came
    monitor.FROZEN: Outcome.FROZEN,
    monitor.EXCLUDED: Outcome.SET_ASIDE,
}
#: Changes a predicted row in place, given the payload that is about to be fused.
BeforeUpdate: TypeAlias = Callable[[Array, bytes], None]
_FUSED, _new, _empty = Outcome.FUSED, tuple.__new__, np.empty


class Event(NamedTuple):
    """A measurement that is ready to fuse. Events sort in the order in which they are applied."""

    stamp: int
    sensor: int
    id: str
    #: Empty if there is nothing to fuse.
    payload: bytes


class Result(NamedTuple):
    """A row after a step."""

    outcome: Outcome
    row: Array
    #: The components that the gate rejected, that the weights discounted, or that failed.
    rejected: tuple[int, ...] = ()
    #: None if nothing was compared.
    log_likelihood: float | None = None
    #: Whether the step is known to have raised no alarm.
    is_ordinary: bool = False


class Stepper:
    """Adds held values, the choice among detections, repair and fallback to a filter's step."""

    def __init__(self, assembly: Assembly) -> None:
        self.assembly, self.layout = assembly, assembly.layout
        #: These four are replaced when the compiled filter is ready.
        self.step: Callable[[Array, Array, float, int, bytes], int] = assembly.estimator().step
        self.match_moments: MomentMatcher = partial(match_moments, assembly.layout)
        self.add_scatter: ScatterAdder = partial(add_scatter, assembly.layout)
        self.tests = plain_row_tests(assembly.layout)
        #: How often a covariance had to be made positive again.
        self.repairs = 0
        self._coasting = Coasting(assembly, self._predict)
        self._channels = assembly.problem.channels
        self._plain_sizes = [
            -1 if isinstance(sensor, Stateful) else sensor.payload_size
            for sensor in assembly.sensors
        ]
        #: For each sensor, where the masks of its fused components are in a row.
        self._masks = [
            channel.monitor_slots(monitor.MASK, len(sensor.fused))
            for sensor, channel in zip(assembly.sensors, self._channels, strict=True)
        ]

    def predict(self, row: Array, dt: float) -> Array:
        """A new row, dt later. If the model fails there, the last good state stands."""
        return self._predict(*self._reviewed(row, dt))

    def _reviewed(self, row: Array, dt: float) -> tuple[Array, float]:
        if row.item(self.layout.time) + dt > row.item(self.layout.review):
            return self._coasting.review(row, dt)
        return row, dt

    def _predict(self, row: Array, dt: float) -> Array:
        after = _empty(self.layout.width)
        status = self._repaired(self.step(row, after, dt, problem.NO_CHANNEL, b""), after)
        if status == problem.FAILED:
            after[:] = row
            after[self.layout.time] += dt
            after[self.layout.result + DOF] = 0.0
        return after

    def advance_all(
        self, rows: Sequence[Array], dt: float, event: Event, adjust: BeforeUpdate | None
    ) -> list[Result]:
        """`advance` for each row. Those whose step is ordinary cost no Python of their own."""
        if adjust or not self.is_plain(rows[0], dt, event):
            return [self.advance(row, dt, event, adjust) for row in rows]
        result, (_, index, _, payload) = self.layout.result, event
        table, channel = np.empty((len(rows), self.layout.width)), self._channels[index]
        afters = list(table)
        statuses = list(map(self.step, rows, afters, repeat(dt), repeat(index), repeat(payload)))
        if channel.outlier_nis or any(statuses):
            return list(map(self._result, statuses, rows, afters, repeat(dt), repeat(index)))
        fits = table[:, result + LOG_LIKELIHOOD].tolist()
        columns = zip(repeat(_FUSED), afters, repeat(()), fits, repeat(True), strict=False)
        return list(map(_new, repeat(Result), columns))

    def is_plain(self, row: Array, dt: float, event: Event) -> bool:
        """Whether the event needs nothing but the filter's step, and no review comes first."""
        layout = self.layout
        is_due = row.item(layout.time) + dt > row.item(layout.review)
        return not is_due and len(event.payload) == self._plain_sizes[event.sensor]

    def advance(
        self, row: Array, dt: float, event: Event, adjust: BeforeUpdate | None = None
    ) -> Result:
        """Predict and update. Of several detections, the likeliest is fused."""
        if not adjust and self.is_plain(row, dt, event):
            return self._fuse(row, dt, event.sensor, event.payload)
        sensor, payload = self.assembly.sensors[event.sensor], event.payload
        if not payload:
            return Result(Outcome.MISSING, self.predict(row, dt))
        row, dt = self._reviewed(row, dt)
        levels = event.sensor in self.assembly.levellers and row[self.layout.review] == OVERDUE
        if isinstance(sensor, Stateful) or adjust or levels or len(payload) > sensor.payload_size:
            row, dt = self._predict(row, dt), 0.0
            if len(payload) > sensor.payload_size:
                payload = max(
                    self.detections(event), key=lambda other: self._log_likelihood(row, other)
                ).payload
            if isinstance(sensor, Stateful):
                derived = self._remember(sensor, row, event.sensor, payload)
                if derived is Outcome.FROZEN:
                    # It still publishes, so it is not silent.
                    masks = self.assembly.monitors(row, event.sensor)[:, monitor.MASK]
                    masks[masks < monitor.HELD] = monitor.HELD
                if isinstance(derived, Outcome):
                    return Result(derived, row)
                return self._fuse_in_frame(sensor, row, event._replace(payload=derived), adjust)
            if levels:
                self._level(row, event.sensor, payload)
            if adjust:
                adjust(row, payload)
        return self._fuse(row, dt, event.sensor, payload)

    def _level(self, row: Array, channel: int, payload: bytes) -> None:
        sensor, layout = self.assembly.sensors[channel], self.layout
        if not is_tilt_lost(layout, row) or self._is_left_out(row, channel):
            return
        found = sensor.initial_values(*sensor.unpack(payload))
        if "roll" in found and "pitch" in found:
            tilt = found["roll"], found["pitch"]
            level(layout, row, tilt, lambda start: self._fuse(start, 0.0, channel, payload).row)

    def _fuse_in_frame(
        self, sensor: Stateful, row: Array, event: Event, adjust: BeforeUpdate | None
    ) -> Result:
        """Fuse a reading, but keep the part of the position's error that its own frame shares."""
        shared = (
            None if self._is_left_out(row, event.sensor) else sensor.frame_error(row, self.layout)
        )
        if shared is not None:
            self.layout.covariance(row)[:] -= shared
        if adjust:
            adjust(row, event.payload)
        result = self._fuse(row, 0.0, event.sensor, event.payload)
        if shared is not None:
            self.layout.covariance(result.row)[:] += shared
        return result

    def _is_left_out(self, row: Array, channel: int) -> bool:
        return bool((self.assembly.monitors(row, channel)[:, monitor.MASK] >= monitor.FROZEN).any())

    def _remember(
        self, sensor: Stateful, row: Array, channel: int, payload: bytes
    ) -> bytes | Outcome:
        """A sensor that is left out may update its memory, but not the estimate."""
        if not self._is_left_out(row, channel):
            return sensor.update_memory(row, self.layout, payload)
        layout, before = self.layout, row.copy()
        derived = sensor.update_memory(row, layout, payload)
        for belief in (slice(layout.time), slice(layout.mean_size, layout.result)):
            row[belief] = before[belief]
        return derived

    def detections(self, event: Event) -> list[Event]:
        """One event for each detection in this one."""
        size, payload = self.assembly.sensors[event.sensor].payload_size, event.payload
        return [
            event._replace(payload=payload[at : at + size]) for at in range(0, len(payload), size)
        ]

    def _log_likelihood(self, row: Array, event: Event) -> float:
        fit = self._fuse(row, 0.0, event.sensor, event.payload).log_likelihood
        return -math.inf if fit is None else fit

    def _fuse(self, row: Array, dt: float, channel: int, payload: bytes) -> Result:
        after = _empty(self.layout.width)
        return self._result(self.step(row, after, dt, channel, payload), row, after, dt, channel)

    def _result(self, status: int, row: Array, after: Array, dt: float, index: int) -> Result:
        """What came of the filter's step from `row` to `after`."""
        result, channel = self.layout.result, self._channels[index]
        if status == problem.FUSED and not (
            channel.outlier_nis and channel.is_outlier(after, result)
        ):
            return _new(Result, (_FUSED, after, (), after.item(result + LOG_LIKELIHOOD), True))
        status = self._repaired(status, after)
        if status == problem.FAILED:
            return Result(Outcome.FAILED, self._predict(row, dt), tuple(range(channel.size)))
        if not after.item(result + DOF):
            mask = max(after[self._masks[index]].tolist(), default=0.0)
            return _new(Result, (LEFT_OUT.get(mask, OUTCOMES[status]), after, (), None, False))
        is_outlier = status != problem.FUSED or channel.is_outlier(after, result)
        rejected = self._rejected(after, index) if is_outlier else ()
        return Result(OUTCOMES[status], after, rejected, after.item(result + LOG_LIKELIHOOD))

    def _repaired(self, status: int, after: Array) -> int:
        """A step's status without its flags, once its covariance is positive."""
        status %= problem.ALARMED
        if status >= problem.INDEFINITE:
            self.repairs += 1
            covariance = self.layout.covariance(after)
            covariance[:] = nearest_covariance(covariance)
            status -= problem.INDEFINITE
        return status

    def _rejected(self, row: Array, index: int) -> tuple[int, ...]:
        channel, layout = self.assembly.problem.channels[index], self.layout
        if not channel.separable:
            return tuple(range(channel.size))
        innovations, variances = (
            row[at:][: channel.size].tolist() for at in (layout.innovations, layout.variances)
        )
        distances = {
            component: innovation * innovation / variance
            for component, (innovation, variance) in enumerate(
                zip(innovations, variances, strict=True)
            )
            if not math.isnan(innovation)
        }
        limit = min(channel.tuning.item(weighting.GATES + 1), max(distances.values()))
        return tuple(component for component, distance in distances.items() if distance >= limit)
