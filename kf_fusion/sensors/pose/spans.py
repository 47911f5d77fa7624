"""Groups readings into spans that are long enough to divide by, however they are stamped."""

import math
from typing import NamedTuple

from kf_fusion.arrays import Array
from kf_fusion.equations.system import System
from kf_fusion.filters.layout import Layout
from kf_fusion.sensors.pose.held import Held

#: The readings over which the usual interval and its scatter are averaged.
MEMORY = 50
#: A span lasts this many sigmas of the interval, but need not last more seconds than the second.
SPAN_SIGMAS, LONG_ENOUGH = 40.0, 0.3
#: An interval is early or late beyond these multiples of the usual one.
EARLY, LATE = 0.5, 1.75
#: Where every reading is early or late, as in bursts, this many late ones end a span.
LATE_READINGS = 3
#: A span this many times the usual one is a gap. Its mean twist is not the present one.
GAP = 2.5


class Span(NamedTuple):
    """The time since the reading that ended the last span."""

    duration: float
    #: Whether this reading's stamp fits the rate. One after a silence may head a backlog.
    on_time: bool
    complete: bool
    is_gap: bool
    #: The usual interval, and the sigma of the duration.
    interval: float
    sigma: float


class SpanClock:
    """Learns the rate and the jitter. With even stamps, each reading completes a span."""

    def __init__(self, system: System) -> None:
        names = ("start", "last", "late", "busy", "count", "interval", "variance")
        self._held = Held(system, **dict.fromkeys(names, ()))

    def begin(self, row: Array, layout: Layout) -> None:
        """Start a span now."""
        held = self._held.of(row, layout)
        held.start[...] = held.last[...] = row.item(layout.time)
        held.late[...] = held.busy[...] = 0.0

    def add(self, row: Array, layout: Layout) -> Span:
        """Count a reading at the row's time."""
        held, now = self._held.of(row, layout), row.item(layout.time)
        dt, duration = now - float(held.last), now - float(held.start)
        usual, count = float(held.interval) or dt, min(float(held.count) + 1, MEMORY)
        scatter = math.sqrt(held.variance)
        late = dt > LATE * usual + 2 * scatter
        on_time = not late and dt > 0.0 and dt >= EARLY * usual
        # Once the rate is known, one outage must not change it.
        error = min(dt - usual, max(usual + 3 * scatter, LONG_ENOUGH * (count < MEMORY / 2)))
        held.count[...], held.interval[...] = count, usual + error / count
        held.variance[...] += (error * error - held.variance) / count
        held.last[...] = now
        held.late[...] += late
        held.busy[...] += 0.0 if late else dt
        scatter = math.sqrt(held.variance)
        shortest = min(SPAN_SIGMAS * scatter, LONG_ENOUGH)
        overdue = held.late >= LATE_READINGS if late else held.busy > 2 * max(usual, LONG_ENOUGH)
        complete = dt > 0.0 and duration >= shortest and bool(on_time or overdue)
        is_gap = bool(held.late) and duration > GAP * max(usual, shortest)
        # Jitter that reorders the readings is larger than their intervals show.
        sigma = max(scatter, shortest / 12)
        return Span(duration, on_time, complete, is_gap, usual, sigma)
