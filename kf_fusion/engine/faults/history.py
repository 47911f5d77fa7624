"""The recent past, kept so that a stretch can be run again without a suspect sensor."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any, NamedTuple

from kf_fusion.engine.core.stepper import Event
from kf_fusion.engine.tracking.step import Step

#: A rerun starts at the last step of a period of 2^28 ns, about a quarter of a second. The choice
#: goes by stamps alone, so that it does not depend on the order of arrival.
PERIOD_BITS = 28
MAX_EVENTS = 4000
#: The most numbers that the kept rows may hold, if every step ends a period.
MAX_NUMBERS = 4_000_000


class Stretch(NamedTuple):
    """A step, and the events after it."""

    start: Step
    events: list[Event]


class History:
    """The steps that are too old to rewind to. Most are kept as their event alone."""

    def __init__(self, row_width: int, recent: deque[Step]) -> None:
        self._recent, self._length = recent, min(MAX_EVENTS, MAX_NUMBERS // row_width)
        #: Append a step that ends a period, and the first four fields of any other.
        self.older: deque[Any] = deque(maxlen=self._length)

    def events(self) -> Iterator[Event]:
        """The events before the one in hand, the newest first."""
        return (Event(*entry[:4]) for entry in self._entries())

    def since(self, stamp: int, event: Event) -> Stretch:
        """The stretch up to `event`, from before a stamp or from as far back as is kept."""
        start, events, count = self._recent[-1], [event], 1
        for entry in self._entries():
            if entry[0] >> PERIOD_BITS != events[-1].stamp >> PERIOD_BITS or entry[1] < 0:
                start, count = entry, len(events)
                if start.stamp < stamp:
                    break
            events.append(Event(*entry[:4]))
        return Stretch(start, events[count - 1 :: -1])

    def last_readings(self, count: int, event: Event) -> Stretch:
        """The stretch that holds this many readings of the event's sensor, or all that are kept."""
        own = (each.stamp for each in self.events() if each.sensor == event.sensor and each.payload)
        stamps = list(islice(own, count - 1))
        return self.since(stamps[-1] if stamps else event.stamp, event)

    def _entries(self) -> Iterable[Any]:
        return islice(chain(reversed(self._recent), reversed(self.older)), self._length)
