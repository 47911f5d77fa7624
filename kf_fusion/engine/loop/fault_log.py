"""The spells of each sensor's faults, kept right when a rewind changes them."""

from collections import deque
from dataclasses import replace
from typing import Any

from kf_fusion.engine.core.fault import Fault, FaultKind
from kf_fusion.engine.tracking.step import Step
from kf_fusion.measurement import NANOSECONDS, Outcome
from kf_fusion.sensors.base.sensor import Sensor

MAX_CHANGES = 2000
#: Spells of one fault with less than this between them are told as one.
JOINED = 2 * NANOSECONDS
INVALID = {Outcome.OUT_OF_RANGE: FaultKind.IMPOSSIBLE, Outcome.NO_FIX: FaultKind.NO_FIX}


class FaultLog:
    """Notes each step at which the faults that last have changed."""

    def __init__(self) -> None:
        self._changes: deque[tuple[int, tuple[Fault, ...]]] = deque(maxlen=MAX_CHANGES)
        self._invalid: dict[tuple[str, FaultKind], deque[Fault]] = {}

    def note_invalid(self, sensor: Sensor[Any], stamp: int, reason: Outcome) -> None:
        """Note a reading that never reached the filter. No rewind can change that."""
        if kind := INVALID.get(reason):
            spells = self._invalid.setdefault((sensor.name, kind), deque(maxlen=MAX_CHANGES))
            start = end = stamp
            if spells and spells[-1].start - JOINED < stamp < (spells[-1].end or 0) + JOINED:
                former = spells.pop()
                start, end = min(start, former.start), max(end, former.end or 0)
            spells.append(Fault(sensor.name, kind, sensor.fused, start, end))

    def apply(self, before: Step, step: Step) -> None:
        """Take in a step."""
        if _faults(step) != _faults(before):
            self._changes.append((step.stamp, _faults(step)))

    def undo(self, before: Step, step: Step) -> None:
        """Take a step back."""
        if _faults(step) != _faults(before) and self._changes:
            self._changes.pop()

    def spells(self, sensor: str) -> tuple[Fault, ...]:
        """A sensor's faults, the earliest first."""
        spells: list[Fault] = []
        latest: dict[str, int] = {}
        for stamp, faults in self._changes:
            own = {fault.kind: fault for fault in faults if fault.sensor == sensor}
            for kind, index in latest.items():
                if kind not in own and spells[index].end is None:
                    spells[index] = replace(spells[index], end=stamp)
            for kind, fault in own.items():
                former = spells[latest[kind]] if kind in latest else None
                if former and (former.end is None or fault.start - former.end < JOINED):
                    parts = tuple(dict.fromkeys(former.parts + fault.parts))
                    spells[latest[kind]] = replace(former, parts=parts, end=None)
                else:
                    latest[kind] = len(spells)
                    spells.append(fault)
        for kind in INVALID.values():
            spells += self._invalid.get((sensor, kind), ())
        return tuple(sorted(spells, key=lambda fault: fault.start))


def _faults(step: Step) -> tuple[Fault, ...]:
    return step.status.faults if step.status else ()
