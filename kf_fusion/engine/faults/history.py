"""The recent past, kept so that a stretch can be run again without a suspect sensor."""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterator
from itertools import chain, islice, starmap
from operator import itemgetter
from typing import Any, NamedTuple

from kf_fusion.engine.core.stepper import Event
from kf_fusion.engine.tracking.step import Step

#: A rerun starts at the last step of a period of 2^28 ns, about a quarter of a second. The choice
#: goes by stamps alone, so that it does not depend on the order of arrival.
PERIOD_BITS = 28
#: The most that is kept: events, steps that end a period, and numbers in their rows.
MAX_EVENTS, MAX_STARTS, MAX_NUMBERS = 4000, 200, 1_000_000


class Stretch(NamedTuple):
    """A step, and the events after it."""

    start: Step
    events: list[Event]


class History:
    """The steps that are too old to rewind to, behind the `recent` ones that are not."""

    def __init__(self, row_width: int, recent: deque[Step]) -> None:
        self._recent = recent
        #: Blocks of events as four columns, which are quick to make and hold no rows.
        self._blocks: deque[tuple[tuple[Any, ...], ...]] = deque()
        self._count = 0
        #: Each step that ends a period.
        self._starts: deque[Step] = deque(maxlen=min(MAX_STARTS, MAX_NUMBERS // row_width))

    def keep(self, steps: list[Step]) -> None:
        """Take in the steps that have just left the recent ones."""
        block = tuple(islice(zip(*steps, strict=False), 4))
        self._blocks.append(block)
        self._count += len(steps)
        while self._count - len(self._blocks[0][0]) >= MAX_EVENTS:
            self._count -= len(self._blocks.popleft()[0])
        stamps, at = (*block[0], self._recent[0].stamp), 0
        if steps[0].sensor < 0:
            self._starts.append(steps[0])
            at = 1
        while (at := bisect_left(stamps, _next_period(stamps[at]), at)) <= len(steps):
            self._starts.append(steps[at - 1].detached())

    def clear(self) -> None:
        """Forget all but the recent steps."""
        self._blocks.clear()
        self._starts.clear()
        self._count = 0

    def events(self) -> Iterator[Event]:
        """The events before the one in hand, the newest first."""
        recent = (step[:4] for step in reversed(self._recent))
        older = (zip(*map(reversed, block), strict=True) for block in reversed(self._blocks))
        return starmap(Event, islice(chain(recent, chain.from_iterable(older)), MAX_EVENTS))

    def since(self, stamp: int, event: Event) -> Stretch:
        """The stretch up to `event`, from before a stamp or from as far back as is kept."""
        recent, older = reversed(self._recent), reversed(self._starts)
        start, events, count, left = self._recent[-1], [event], 1, self._starts.maxlen or 0
        for earlier in self.events():
            step = next(recent, None)
            # A step without a sensor is a pose that was set, and has no event to run again.
            if events[-1].stamp >= _next_period(earlier.stamp) or earlier.sensor < 0:
                start, count, left = step or next(older), len(events), left - 1
                if start.stamp < stamp or not left:
                    break
            events.append(earlier)
        return Stretch(start, events[count - 1 :: -1])

    def before(self, stamp: int) -> Step | None:
        """The last step before the period in which a stamp lies, if it is sure to be kept."""
        period, recent = stamp >> PERIOD_BITS, self._recent
        if (recent[-1].stamp >> PERIOD_BITS) - period >= (self._starts.maxlen or 0) - 1:
            return None
        start = period << PERIOD_BITS
        steps = recent if recent[0].stamp < start else self._starts
        count = bisect_left(steps, start, key=itemgetter(0))
        return steps[count - 1] if count else None

    def last_readings(self, count: int, event: Event) -> Stretch:
        """The stretch that holds this many readings of the event's sensor, or all that are kept."""
        own = (each.stamp for each in self.events() if each.sensor == event.sensor and each.payload)
        stamps = list(islice(own, count - 1))
        return self.since(stamps[-1] if stamps else event.stamp, event)


def _next_period(stamp: int) -> int:
    return ((stamp >> PERIOD_BITS) + 1) << PERIOD_BITS
