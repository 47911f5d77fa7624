"""Decodes received messages, and passes their measurements to the localiser in stamp order."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

from kf_fusion.config import Config
from kf_fusion.live.clocks import NodeClock
from kf_fusion.live.localiser import Localiser
from kf_fusion.measurement import NANOSECONDS, Measurement, Outcome
from kf_fusion.messages.channels import Channel
from kf_fusion.messages.mounts import Whereabouts
from kf_fusion.messages.stamps import LEAD, Clocks
from kf_fusion.messages.topic_state import Arrival, TopicState, thinned
from kf_fusion.messages.transforms import TransformTree

#: Real seconds for which a message may wait for /clock to reach its stamp.
CLOCK_WAIT = 2.0
#: Seconds for which a topic's first messages may wait for /tf_static.
MOUNT_WAIT = 0.5


class _Held(NamedTuple):
    topic: TopicState
    data: bytes
    received: int
    since: float


def _order(measurement: Measurement) -> tuple[int, str, str]:
    return measurement.stamp, measurement.sensor, measurement.id or ""


class MeasurementQueue:
    """Call `take` for each topic, then `fuse`. Nothing here ever blocks."""

    def __init__(
        self, config: Config, localiser: Localiser, clock: NodeClock, tree: TransformTree
    ) -> None:
        #: Whether /tf_static may yet give sensors' mounts.
        self.expects_mounts: Callable[[], bool] = lambda: False
        self._localiser, self._clock, self._tree = localiser, clock, tree
        self._clocks = Clocks(config.history)
        self._max_wait = config.max_lag * NANOSECONDS
        self._capacity = config.queue_size * len(config.sensors)
        self._held: deque[_Held] = deque()
        self._ready: list[Measurement] = []
        self._rewound = -CLOCK_WAIT
        self._mount_deadlines: dict[str, float] = {}

    def connect(self, topic: TopicState, message_type: str) -> None:
        """Set a topic's message type. Raises FusionError if its sensor cannot read that."""
        sensor, frames = self._localiser.sensor(topic.source.sensor), self._localiser.frames
        topic.channel = Channel(
            topic.source,
            message_type,
            sensor,
            self._tree,
            self._clocks,
            frames,
            self._localiser.in_map,
        )

    def take(self, topic: TopicState, arrivals: Sequence[Arrival], now: int) -> None:
        """Decode one topic's messages received since the last call."""
        topic.messages += len(arrivals)
        topic.first_arrival, topic.last_arrival = topic.first_arrival or now, now
        simulated = self._clock.simulated
        if (time.time_ns() if simulated else now) - arrivals[0].wall > self._max_wait:
            kept = thinned(arrivals)
            for _ in range(len(arrivals) - len(kept)):
                self._localiser.world.skip(topic.source.sensor, None, Outcome.OVERLOAD)
            arrivals = kept
        self._clocks.speed = self._clock.speed
        for data, wall in arrivals:
            received = now if simulated else wall
            if not self._admit(topic, data, received, may_wait=True):
                self._held.append(_Held(topic, data, received, time.monotonic()))

    def fuse(self, now: int) -> bool:
        """Fuse all that is ready, and say whether there was anything."""
        if self._held:
            self._release(now)
        ready, self._ready = self._ready, []
        if len(ready) > 1:
            ready.sort(key=_order)
        self._localiser.feed(ready)
        return bool(ready)

    def rewind(self) -> None:
        """Forget the clock offsets after a backward jump in time."""
        self._rewound = time.monotonic()
        self._clocks.foreign = None

    def _admit(self, topic: TopicState, data: bytes, received: int, may_wait: bool) -> bool:
        channel = topic.channel
        assert channel is not None
        measurements = channel.decode(data, received)
        if may_wait and self._clock.simulated and self._is_early(channel, measurements, received):
            return False
        is_placed = channel.placer.update() is Whereabouts.KNOWN
        if may_wait and not is_placed and self._awaits_mount(topic, received):
            return False
        if changes := channel.settled_mode():
            self._localiser.rebuild(changes)
            channel.placer.forget()
        topic.latest = channel.admit(measurements, received)
        topic.latency = received - topic.latest[0].stamp
        self._ready += topic.latest
        return True

    def _is_early(self, channel: Channel, measurements: list[Measurement], now: int) -> bool:
        """Whether a message has arrived before /clock reached its stamp."""
        stamps = channel.stamps
        stamp = measurements[0].stamp + stamps.shift + stamps.time_offset
        return not now or stamp > now + LEAD

    def _awaits_mount(self, topic: TopicState, now: int) -> bool:
        steady = time.monotonic()
        if topic.name not in self._mount_deadlines:
            self._mount_deadlines[topic.name] = steady + MOUNT_WAIT * self.expects_mounts()
        is_early = now - topic.first_arrival < MOUNT_WAIT * NANOSECONDS
        return is_early and steady < self._mount_deadlines[topic.name]

    def _release(self, now: int) -> None:
        """Retry the held messages, keeping each topic's order."""
        held, self._held = self._held, deque()
        overdue, excess = time.monotonic() - CLOCK_WAIT, len(held) - self._capacity
        waiting: set[int] = set()
        for index, each in enumerate(held):
            topic, received = each.topic, now if self._clock.simulated else each.received
            if id(topic) not in waiting and self._admit(topic, each.data, received, may_wait=True):
                continue
            if each.since < overdue or index < excess:
                self._give_up(each, now)
            else:
                waiting.add(id(topic))
                self._held.append(each)

    def _give_up(self, held: _Held, now: int) -> None:
        """Stop waiting. If /clock advanced meanwhile, the stamp is wrong or on another clock."""
        if now > held.received > 0 and held.since > self._rewound + CLOCK_WAIT:
            self._admit(held.topic, held.data, held.received, may_wait=False)
        else:
            reason = Outcome.FUTURE if now else Outcome.NOT_STARTED
            self._localiser.world.skip(held.topic.source.sensor, None, reason)
