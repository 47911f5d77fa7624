"""The steps that `Fusion` takes, for measurements that are already prepared and in time order.

Without the intake, rewinding and counting that those do not need, a run is several times as fast.
"""

from collections.abc import Sequence

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.engine.compiling.backend import Backend
from kf_fusion.engine.core.assembly import Assembly
from kf_fusion.engine.core.stepper import Event
from kf_fusion.engine.tracking.step import NOTHING, Step
from kf_fusion.engine.tracking.tracker import Tracker
from kf_fusion.filters.problem import FUSED
from kf_fusion.measurement import NANOSECONDS, Outcome


class SortedRun:
    """One pass of the filter, a block of events at a time."""

    def __init__(self, assembly: Assembly) -> None:
        self._tracker = Tracker(assembly)
        self._backend = Backend(self._tracker.stepper)
        if assembly.config.compiled:
            self._backend.compile()
        self._newest = NOTHING.stamp, NOTHING.row, NOTHING.status

    def fuse(self, events: Sequence[tuple[int, int, str, bytes]]) -> tuple[Array, Array]:
        """The row after each of the next events, NaN before the start; and which were gated."""
        tracker, assembly = self._tracker, self._tracker.assembly
        step, max_gap = tracker.stepper.step, assembly.max_gap
        sizes = [sensor.ordinary_size for sensor in assembly.sensors]
        rows, gated = np.empty((len(events), assembly.layout.width)), np.zeros(len(events), bool)
        then, before, status = self._newest
        for index, (row, event) in enumerate(zip(rows, events, strict=True)):
            stamp, sensor, _, payload = event
            dt = (stamp - then) / NANOSECONDS
            usual = status is None and len(payload) == sizes[sensor] and dt <= max_gap
            if usual and before is not None and step(before, row, dt, sensor, payload) == FUSED:
                then, before = stamp, row
                continue
            last = Step(then, -1, "", b"", Outcome.FUSED, before, status)
            then, _, _, _, outcome, before, status = tracker.advance(last, Event(*event), None)
            row[:] = np.nan if before is None else before
            gated[index] = outcome is Outcome.GATED
        self._newest = then, before, status
        return rows, gated
