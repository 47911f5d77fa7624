"""Takes a batch of events through the filter, with one call for each run of ordinary steps."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.engine.compiling.backend import Backend
from kf_fusion.engine.core.stepper import Event
from kf_fusion.engine.loop.counters import NIS_MEMORY
from kf_fusion.engine.loop.sum_steps import MOST_STEPS, SumSteps
from kf_fusion.engine.loop.timeline import Timeline
from kf_fusion.engine.tracking.step import Step
from kf_fusion.filters.program import CURRENT, HAND_BACK, ORDINARY_STEP
from kf_fusion.measurement import NANOSECONDS, Outcome


class Events(NamedTuple):
    """Events as columns, in the order of their arrival."""

    stamps: Sequence[int]
    sensors: Sequence[int]
    ids: Sequence[str]
    payloads: Sequence[bytes]


class Batch:
    """Gives the very steps that the events would give one by one."""

    def __init__(self, timeline: Timeline, backend: Backend, events: Events) -> None:
        self._timeline, self._runner, self._events = timeline, backend.runner(), events
        self._tracker, sum_runner = timeline.supervisor.tracker, backend.sum_runner()
        self._sums = SumSteps(self._tracker, sum_runner) if sum_runner else None
        assembly, length = self._tracker.assembly, len(events.stamps)
        sensors = np.array(events.sensors, dtype=np.int64)
        sizes = np.fromiter(map(len, events.payloads), np.int64, length)
        self._payloads = np.frombuffer(b"".join(events.payloads))
        addresses = self._payloads.ctypes.data + np.cumsum(sizes) - sizes
        self._operations = np.column_stack([np.full(length, HAND_BACK), sensors, addresses])
        self._is_plain = sizes == np.array([each.runner_size for each in assembly.sensors])[sensors]
        #: `Fusion.add` leaves these to the tracker, which also looks for divergence.
        self._is_watched = np.array([each.ordinary_size < 0 for each in assembly.sensors])[sensors]
        self._dts, self._slots = np.zeros(length), np.arange(assembly.layout.width)
        self._work = np.empty((3, assembly.layout.width))
        self._rows = np.empty((length, assembly.layout.width))
        self._places = {
            index: np.flatnonzero(sensors == index).tolist() for index in set(events.sensors)
        }
        self._plan(1, length, events.stamps[:-1], events.sensors[:-1], events.ids[:-1])

    def run(self, reasons: Sequence[Outcome | None]) -> Iterator[None]:
        """Apply the events, and pause after each run and each other step.

        `reasons` say why those with an empty payload have none.
        """
        timeline, at = self._timeline, 0
        stamps, sensors, ids, payloads = self._events
        while at < len(stamps):
            stop = self._run_from(at) if self._is_plain[at] else at
            if stop == at:
                timeline.insert(Event(stamps[at], sensors[at], ids[at], payloads[at]), reasons[at])
            at = max(stop, at + 1)
            yield

    def _plan(
        self,
        first: int,
        stop: int,
        stamps: Sequence[int],
        sensors: Sequence[int],
        ids: Sequence[str],
    ) -> None:
        """Mark the events that follow in order on these, as `Fusion.add` requires of its own."""
        events, part = self._events, slice(first, stop)
        gaps = np.array(events.stamps[part], dtype=np.int64) - np.array(stamps, dtype=np.int64)
        follows = (gaps > 0) & (gaps < self._timeline.usual_gap)
        for at in np.flatnonzero(gaps == 0).tolist():
            follows[at] = (events.sensors[first + at], events.ids[first + at]) > (
                sensors[at],
                ids[at],
            )
        self._dts[part] = gaps / NANOSECONDS
        self._operations[part, 0] = np.where(
            follows & self._is_plain[part], ORDINARY_STEP, HAND_BACK
        )

    def _run_from(self, first: int) -> int:
        """Take as many ordinary steps as there are, and return the index after them."""
        last, (stamps, sensors, ids, _) = self._timeline.steps[-1], self._events
        mixture = last.status.plain_sum if last.status and self._sums else None
        if last.row is None or (last.status and not mixture):
            return first
        if not first or last[:3] != (stamps[first - 1], sensors[first - 1], ids[first - 1]):
            self._plan(first, first + 1, [last.stamp], [last.sensor], [last.id])
        end = first + 1 if self._timeline.awaits_confirmation else len(stamps)
        if mixture and self._sums:
            part = slice(first, min(end, first + MOST_STEPS))
            events = list(zip(*(column[part] for column in self._events), strict=True))
            arrays = self._operations[part], self._dts[part], self._rows[part]
            steps = self._sums.follow(mixture, events, *arrays)
        else:
            steps = self._single_steps(last.row, first, end)
        if steps:
            self._timeline.extend(steps)
            self._count(first, first + len(steps))
        return first + len(steps)

    def _single_steps(self, row: Array, first: int, end: int) -> list[Step]:
        self._work[CURRENT] = row
        stop = self._runner(
            self._work, self._operations, self._dts, first, end, self._slots, self._rows
        )
        if (watched := self._is_watched[first:stop]).any():
            lost = np.flatnonzero(watched & self._tracker.are_out_of_bounds(self._rows[first:stop]))
            stop = first + int(lost[0]) if len(lost) else stop
        columns = (column[first:stop] for column in self._events)
        rest = repeat(Outcome.FUSED), self._rows[first:stop], repeat(None)
        return list(map(tuple.__new__, repeat(Step), zip(*columns, *rest, strict=False)))

    def _count(self, first: int, stop: int) -> None:
        result = self._tracker.assembly.layout.result
        for index, places in self._places.items():
            if own := places[bisect_left(places, first) : bisect_left(places, stop)]:
                counter = self._timeline.counters[index]
                counter.fused += len(own)
                counter.last_fused = self._events.stamps[own[-1]]
                if counter.sensor.outputs:
                    # Copies, since one view would keep all the batch's rows in memory.
                    counter.recent.extend(self._rows[own[-NIS_MEMORY:], result:])
