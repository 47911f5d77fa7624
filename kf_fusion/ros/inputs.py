"""Subscribes to each sensor's topic, finding its type from the graph where the config has none."""

from collections.abc import Callable
from difflib import get_close_matches
from typing import Any

from rclpy.exceptions import NameValidationException
from rclpy.qos import QoSProfile, ReliabilityPolicy

from kf_fusion.config import Config
from kf_fusion.errors import ConfigError, FusionError
from kf_fusion.live.measurement_queue import MeasurementQueue
from kf_fusion.messages.catalogue import full_name
from kf_fusion.messages.decoders import can_read
from kf_fusion.messages.sources import Source, invalid_topic
from kf_fusion.messages.topic_state import TopicState
from kf_fusion.ros.endpoints import PolledSubscription, message_class

#: Seconds between looks at the graph, while the type of some topic is unknown.
SEARCH_PERIOD = 0.1


class Inputs:
    """The subscriptions of all sensors. `on_message`, if given, is called as each message comes."""

    def __init__(
        self,
        node: Any,
        config: Config,
        sources: list[Source],
        queue: MeasurementQueue,
        on_message: Callable[[], None] | None,
    ) -> None:
        self._node, self._queue, self._on_message = node, queue, on_message
        # Best effort matches any publisher.
        policy = ReliabilityPolicy.RELIABLE if config.reliable else ReliabilityPolicy.BEST_EFFORT
        self._qos = QoSProfile(depth=config.queue_size, reliability=policy)
        self.topics = [TopicState(source, self._resolve(source)) for source in sources]
        self._polled: dict[int, tuple[TopicState, PolledSubscription]] = {}
        self._unfit: dict[int, str] = {}
        for topic in self.topics:
            if topic.source.message:
                self._subscribe(topic, full_name(topic.source.message))
        self._search_timer = node.create_timer(SEARCH_PERIOD, self._search, clock=node.steady_clock)

    def collect(self, now: int, delivered_only: bool = False) -> None:
        """Pass the pending messages to the queue."""
        for topic, subscription in self._polled.values():
            arrivals = subscription.delivered() if delivered_only else subscription.take_all()
            if arrivals:
                topic.lost = subscription.reception.lost
                self._queue.take(topic, arrivals, now)

    def discard(self) -> None:
        for _, subscription in self._polled.values():
            subscription.take_all()

    def has_unstamped(self) -> bool:
        """Whether some topic's measurements are stamped on arrival."""
        return any(topic.channel and topic.channel.decode.unstamped for topic in self.topics)

    def check_graph(self, now: int) -> None:
        """Find out why the quiet topics are quiet."""
        for topic in self.topics:
            if topic.is_quiet(now):
                self._look_up(topic)
                topic.hint = "" if topic.types else self._nearest_topic(topic)

    def _resolve(self, source: Source) -> str:
        try:
            return str(self._node.resolve_topic_name(source.topic))
        except (NameValidationException, RuntimeError, ValueError):
            raise ConfigError(invalid_topic(source)) from None

    def _search(self) -> None:
        unknown = [topic for topic in self.topics if topic.channel is None]
        for topic in unknown:
            self._look_up(topic)
        if not unknown:
            self._search_timer.cancel()

    def _look_up(self, topic: TopicState) -> None:
        publishers = self._node.get_publishers_info_by_topic(topic.source.topic)
        topic.types = tuple(sorted({publisher.topic_type for publisher in publishers}))
        current = topic.channel.decode.message_type if topic.channel else None
        usable = [name for name in topic.types if can_read(topic.source, name)]
        if usable and current not in usable and not topic.source.message:
            self._try_type(topic, usable[0])
        if id(topic) in self._polled:
            policies = {publisher.qos_profile.reliability for publisher in publishers}
            is_reliable = self._qos.reliability == ReliabilityPolicy.RELIABLE
            mismatch = is_reliable and policies == {ReliabilityPolicy.BEST_EFFORT}
            topic.error = "its publisher is best effort. Set reliable: false." if mismatch else ""

    def _try_type(self, topic: TopicState, message_type: str) -> None:
        """A running node does not end for settings that turn out not to fit the publisher."""
        if self._unfit.get(id(topic)) != message_type:
            try:
                self._subscribe(topic, message_type)
            except FusionError as error:
                topic.error, self._unfit[id(topic)] = str(error), message_type

    def _subscribe(self, topic: TopicState, message_type: str) -> None:
        self._queue.connect(topic, message_type)
        if id(topic) in self._polled:
            self._polled.pop(id(topic))[1].close()
        kind, name = message_class(message_type), topic.source.topic
        if kind is None:
            topic.error = f"{message_type} is not installed. Install its package, and restart."
            return
        try:
            polled = PolledSubscription(self._node, kind, name, self._qos, self._on_message)
            self._polled[id(topic)] = topic, polled
        except RuntimeError as error:
            topic.error = f"{error}. Check that each use of the topic has the same type."

    def _nearest_topic(self, topic: TopicState) -> str:
        """A published topic that this sensor could read, as a hint at a misspelling."""
        taken = {other.name for other in self.topics}
        names = [
            name
            for name, types in self._node.get_topic_names_and_types()
            if name not in taken
            and any(can_read(topic.source, each) for each in types)
            and self._is_foreign(name)
        ]
        nearest = get_close_matches(topic.name, names, n=1, cutoff=0.5)
        return f" Did you mean {nearest[0]}?" if nearest else ""

    def _is_foreign(self, topic: str) -> bool:
        own = sum(publisher.topic_name == topic for publisher in self._node.publishers)
        return bool(self._node.count_publishers(topic) > own)
