"""When a topic's messages came, and how many were lost, on any middleware.

Fast DDS stamps and numbers them. Cyclone DDS gives no numbers, and as the stamp either zero or the
time of taking, so both are then worked out from the times at which the queue was emptied.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from kf_fusion.messages.topic_state import Arrival

#: The weight of the newest poll in the mean rate.
RATE_GAIN = 0.1
#: What rmw gives where messages are not numbered.
UNNUMBERED = (None, 0, 2**64 - 1)


class Reception:
    """Give it all that each poll of one subscription has taken, even if that is nothing."""

    def __init__(self, depth: int, now: int) -> None:
        #: How many messages are known, or estimated, to have been published but never taken.
        self.lost = 0
        self._depth, self._emptied = depth, now
        self._numbers: dict[bytes, int] = {}
        #: Running means of the messages in a poll, and of the nanoseconds between polls.
        self._count = self._period = 0.0

    def note_delivery(self) -> None:
        """Count a message that an executor has taken, whose number is not passed on."""
        for publisher in self._numbers:
            self._numbers[publisher] += 1

    def arrivals(
        self,
        taken: Sequence[tuple[bytes, Mapping[str, Any]]],
        polled: int,
        one_publisher: Callable[[], bool],
    ) -> list[Arrival]:
        """The messages with their times of arrival. `polled` is when the taking began."""
        since, self._emptied = min(self._emptied, polled), polled
        count, elapsed = len(taken), polled - since
        is_numbered = [self._count_gap(info, one_publisher) for _, info in taken]
        if count < self._depth:
            self._count += RATE_GAIN * (count - self._count)
            self._period += RATE_GAIN * (elapsed - self._period)
        elif self._period and not any(is_numbered):
            self.lost += max(0, round(self._count / self._period * elapsed) - count)
        if not taken or 0 < taken[0][1]["received_timestamp"] < polled:
            return [Arrival(data, info["received_timestamp"] or polled) for data, info in taken]
        # Spread evenly over the time in which they must have come.
        return [
            Arrival(data, since + elapsed * index // count)
            for index, (data, _) in enumerate(taken, start=1)
        ]

    def _count_gap(self, info: Mapping[str, Any], one_publisher: Callable[[], bool]) -> bool:
        """Jazzy numbers each publisher's messages, and Kilted also says whose they are."""
        number: Any = info.get("publication_sequence_number")
        if number in UNNUMBERED:
            return False
        gid = info.get("publisher_gid")
        publisher = bytes(gid["data"]) if gid else b""
        gap = number - self._numbers.get(publisher, number) - 1
        self._numbers[publisher] = number
        if gap > 0 and (gid or one_publisher()):
            self.lost += gap
        return True
