"""The state of a subscribed topic: its publishers, message counts and latency."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from kf_fusion.measurement import NANOSECONDS, Measurement
from kf_fusion.messages.channels import Channel
from kf_fusion.messages.sources import Source

#: A topic that has fallen behind keeps one message in this long, so slow ones lose nothing.
THINNED_PERIOD = NANOSECONDS // 20


class Arrival(NamedTuple):
    """A message's bytes, and the system time at which the middleware received them."""

    data: bytes
    wall: int


@dataclass
class TopicState:
    """What the node knows of one topic of one sensor."""

    source: Source
    #: The name after namespace and remapping.
    name: str
    #: None until the type of the topic is known.
    channel: Channel | None = None
    #: Its publishers' types at the last look at the ROS graph.
    types: tuple[str, ...] = ()
    #: Why subscribing fails, other than a wrong type.
    error: str = ""
    #: A sentence about a published topic with a similar name.
    hint: str = ""
    messages: int = 0
    #: Messages lost in transport or to a full queue.
    lost: int = 0
    first_arrival: int = 0
    last_arrival: int = 0
    #: The last message's age on arrival, in nanoseconds.
    latency: int = 0
    latest: list[Measurement] = field(default_factory=list)

    def silence(self, now: int) -> float:
        """Seconds since the last message."""
        return (now - self.last_arrival) / NANOSECONDS

    def is_quiet(self, now: int) -> bool:
        """Whether nothing has come yet, or for unusually long."""
        return not self.messages or self.silence(now) > self.timeout()

    def timeout(self) -> float:
        """Seconds without a message that count as an outage at this topic's usual rate."""
        usual = (self.last_arrival - self.first_arrival) / NANOSECONDS / max(1, self.messages - 1)
        return max(2.0, 3 * usual)


def thinned(arrivals: Iterable[Arrival]) -> list[Arrival]:
    """The last message of each short period."""
    return list({arrival.wall // THINNED_PERIOD: arrival for arrival in arrivals}.values())
