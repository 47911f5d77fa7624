"""One config on one recording: through the whole engine, or quickly through the bare filter."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.config import Config
from kf_fusion.engine.compiling.backend import Backend
from kf_fusion.engine.core.assembly import Assembly
from kf_fusion.engine.core.stepper import Event
from kf_fusion.engine.loop.batch import Batch, Events
from kf_fusion.engine.loop.counters import SensorCounters
from kf_fusion.engine.loop.timeline import Timeline
from kf_fusion.engine.tracking.step import NOTHING, Step
from kf_fusion.engine.tracking.tracker import Tracker
from kf_fusion.equations.system import slot
from kf_fusion.fields import POSITION
from kf_fusion.filters.layout import DOF
from kf_fusion.filters.problem import NO_CHANNEL
from kf_fusion.filters.program import CURRENT, HAND_BACK, PEEK
from kf_fusion.measurement import Outcome
from kf_fusion.sensors.base.roles import Stateful
from kf_fusion.sensors.base.sensor import Sensor
from kf_fusion.tuning.payloads import payloads_of
from kf_fusion.tuning.recording import Recording
from kf_fusion.tuning.schedule import NO_ROW, Schedule, schedule, side_tracks
from kf_fusion.tuning.stretches import START_UP

#: The share of a log that a Gaussian sum gets to become one, before its likeliest is taken.
SETTLING = 0.5
#: The engine is given this many events at a time.
BATCH = 1024


class Start(NamedTuple):
    """A single Gaussian from which quick passes begin."""

    stamp: int
    row: Array


class Pass:
    """Its `notes` have a line for each row of the recording, and then one for each probe.

    A line is the step's result, as in a row, followed on request by the mean and the variances.
    Last come the means and the variances of the drifts of the sensors of position.
    """

    def __init__(self, recording: Recording, config: Config, with_states: bool = False) -> None:
        self._recording = recording
        self.assembly = assembly = Assembly(recording.complete(config))
        self._tracker = Tracker(assembly)
        self._backend = Backend(self._tracker.stepper)
        if config.compiled:
            self._backend.compile()
        self.payloads = [payloads_of(recording, sensor) for sensor in assembly.sensors]
        count, layout = len(recording.stamps), assembly.layout
        self.stamps, self._channels = recording.stamps.copy(), np.full(count + 1, NO_CHANNEL)
        # The last of each stands for NO_ROW.
        self._addresses, self._is_special = np.zeros(count + 1, np.int64), np.zeros(count + 1, bool)
        for index, (sensor, packed) in enumerate(zip(assembly.sensors, self.payloads, strict=True)):
            rows = recording.rows[sensor.name]
            self.stamps[rows] += sensor.offset
            self._channels[rows] = np.where(packed.counts > 0, index, NO_CHANNEL)
            self._addresses[rows] = packed.table.ctypes.data + sensor.payload_size * packed.firsts
            remembers = (
                isinstance(sensor, Stateful) and not assembly.problem.channels[index].commands
            )
            self._is_special[rows] = (packed.counts > 1) | remembers
        order = np.argsort(self.stamps, kind="stable")
        self.order: Array = order[self._channels[order] != NO_CHANNEL]
        states = np.arange(layout.size)
        variances = np.array([layout.variance(state) for state in range(layout.size)])
        slots = [np.arange(layout.result, layout.width)]
        slots += [np.arange(layout.time), variances] if with_states else []
        #: The columns of the notes with each sensor's drifts: the means, and the variances.
        self.drift_columns: list[Array] = []
        for sensor in assembly.sensors:
            own, first = _position_drifts(sensor), sum(map(len, slots))
            self.drift_columns.append(first + np.arange(2 * len(own)).reshape(2, len(own)))
            slots += [states[own], variances[own]]
        self._slots = np.concatenate(slots)
        self.notes = np.full((count + len(recording.stretches.rows), len(self._slots)), np.nan)
        self.rejected = np.zeros(count, bool)

    def start(self) -> Start | None:
        """The engine's state after the start-up, whose luck would otherwise sway a fit."""
        first, duration = int(self.stamps.min()), int(np.ptp(self.stamps))
        last, likeliest = NOTHING, None
        for step in self._steps():
            if last.row is not None and step.stamp > max(last.stamp, first + START_UP * duration):
                here, status = Start(last.stamp, last.row), last.status
                is_split = status and status.mixture and not status.mixture.is_single
                if not is_split and not (status and status.awaits_compass):
                    return here
                likeliest = likeliest or here
                if step.stamp > first + SETTLING * duration:
                    break
            last = step
        return likeliest

    def run_quickly(self, start: Start, with_stretches: bool) -> None:
        """The bare filter from a start, with no reacquisition or fault detection."""
        offsets = tuple((each.name, each.offset) for each in self.assembly.sensors)
        key, cache = (
            (offsets, len(self.order), start.stamp, with_stretches),
            self._recording.cache,
        )
        known, planned = cache.get("schedule", (None, None))
        if known != key:
            order = self.order[self.stamps[self.order] > start.stamp]
            stretches = self._recording.stretches if with_stretches else None
            planned = schedule(self.stamps, order, start.stamp, stretches)
            cache["schedule"] = key, planned
        self._follow(planned, start.row)

    def run_in_full(self) -> None:
        """The engine as the node runs it. Each stretch sets out from its likeliest row."""
        since = int(self.stamps.min())
        sides: dict[int, list[Schedule]] = {}
        for at, side in side_tracks(self.stamps, self.order, since, self._recording.stretches):
            sides.setdefault(at - 1, []).append(side)
        layout = self.assembly.layout
        for at, (row, step) in enumerate(zip(self.order.tolist(), self._steps(), strict=True)):
            if step.row is not None:
                self.notes[row] = step.row[self._slots]
                self.rejected[row] = step.outcome is Outcome.GATED
                for side in sides.get(at, ()):
                    self._follow(side, step.row)
        self.notes[self.notes[:, DOF] == 0.0, : layout.width - layout.result] = np.nan

    def _steps(self) -> Iterator[Step]:
        """One for each row in `order`, as the engine takes them."""
        counters = [SensorCounters(each, self.assembly.layout) for each in self.assembly.sensors]
        timeline, final = Timeline(self._tracker, counters, 0.0), list[Step]()
        timeline.on_step = final.append
        for first in range(0, len(self.order), BATCH):
            rows = self.order[first : first + BATCH]
            events = Events._make(zip(*self._events(rows), strict=True))
            for _ in Batch(timeline, self._backend, events).run([None] * len(rows)):
                yield from final
                final.clear()
        timeline.flush()
        yield from final

    def _events(self, rows: Array) -> Iterator[Event]:
        recording = self._recording
        firsts = [recording.rows[sensor.name].start for sensor in self.assembly.sensors]
        columns = zip(
            rows.tolist(), self.stamps[rows].tolist(), self._channels[rows].tolist(), strict=True
        )
        for row, stamp, channel in columns:
            payload = self.payloads[channel].payload(row - firsts[channel])
            yield Event(stamp, channel, recording.measurements[row].id or "", payload)

    def _follow(self, planned: Schedule, start: Array) -> None:
        actions, rows, dts, targets = planned
        handed = np.where(self._is_special[rows], HAND_BACK, actions)
        operations = np.column_stack([handed, self._channels[rows], self._addresses[rows]])
        work = np.tile(start, (3, 1))
        notes, run, at = np.full((len(rows), len(self._slots)), np.nan), self._backend.runner(), 0
        special = self._events(rows[self._is_special[rows]])
        while (at := run(work, operations, dts, at, len(rows), self._slots, notes)) < len(rows):
            event = Event(0, 0, "", b"")
            if rows[at] != NO_ROW:
                event = next(
                    special if handed[at] == HAND_BACK else self._events(rows[at : at + 1])
                )
            after = self._tracker.stepper.advance(work[CURRENT], dts.item(at), event).row
            notes[at] = after[self._slots]
            if actions[at] != PEEK:
                work[CURRENT] = after
            at += 1
        layout = self.assembly.layout
        notes[notes[:, DOF] == 0.0, : layout.width - layout.result] = np.nan
        self.notes[targets[targets != NO_ROW]] = notes[targets != NO_ROW]


def _position_drifts(sensor: Sensor[Any]) -> list[int]:
    """The states of those of a sensor's drifts that look just like another position."""
    drifts = sensor.errors.symbols["drift"]
    return [slot(drifts[axis]) for axis in POSITION if axis in drifts and sensor.is_global]
