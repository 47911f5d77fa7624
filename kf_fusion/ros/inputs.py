"""Subscribes to each sensor's topic, finding its type from the graph where the config has none."""

from collections.abc import Callable
from difflib import get_close_matches
from functools import partial
from typing import Any

from rclpy.exceptions import NameValidationException
from rclpy.qos import QoSProfile, ReliabilityPolicy

from kf_fusion.config import Config
from kf_fusion.errors import ConfigError
from kf_fusion.live.intake import Intake
from kf_fusion.messages.catalogue import full_name
from kf_fusion.messages.decoders import readable_types
from kf_fusion.messages.sources import Source, invalid_topic
from kf_fusion.messages.topic_state import Feed
from kf_fusion.ros.mailbox import Mailbox
from kf_fusion.ros.message_types import message_class

#: Seconds between looks at the graph, while the type of some topic is unknown.
SEARCH_PERIOD = 0.1


class Inputs:
    """The feeds of all sensors. `on_message`, if given, is called as each message comes."""

    def __init__(
        self,
        node: Any,
        config: Config,
        sources: list[Source],
        intake: Intake,
        on_message: Callable[[], None] | None,
    ) -> None:
        self._node, self._intake, self._on_message = node, intake, on_message
        # Best effort hears any publisher.
        reliability = (
            ReliabilityPolicy.RELIABLE if config.reliable else ReliabilityPolicy.BEST_EFFORT
        )
        self._qos = QoSProfile(depth=config.queue_size, reliability=reliability)
        self.feeds = [Feed(source, self._resolve(source)) for source in sources]
        self._mailboxes: dict[int, tuple[Feed, Mailbox]] = {}
        for feed in self.feeds:
            if feed.source.message:
                self._subscribe(feed, full_name(feed.source.message))
        self._search_timer = node.create_timer(SEARCH_PERIOD, self._search, clock=node.steady_clock)

    def collect(self, now: int, delivered_only: bool = False) -> None:
        """Pass what has come to the intake."""
        for feed, mailbox in self._mailboxes.values():
            arrivals = mailbox.delivered() if delivered_only else mailbox.empty()
            if arrivals:
                feed.lost = mailbox.lost
                self._intake.take(feed, arrivals, now)

    def discard(self) -> None:
        """Throw away what has come."""
        for _, mailbox in self._mailboxes.values():
            mailbox.empty()

    def has_unstamped(self) -> bool:
        """Whether some topic's measurements are stamped on arrival."""
        return any(feed.channel and feed.channel.decode.unstamped for feed in self.feeds)

    def look_after(self, now: int) -> None:
        """Find out why the quiet topics are quiet."""
        for feed in self.feeds:
            if feed.is_quiet(now):
                self._look_up(feed)
                feed.hint = "" if feed.offered else self._nearest_topic(feed)

    def _resolve(self, source: Source) -> str:
        try:
            return str(self._node.resolve_topic_name(source.topic))
        except (NameValidationException, RuntimeError, ValueError):
            raise ConfigError(invalid_topic(source)) from None

    def _search(self) -> None:
        unknown = [feed for feed in self.feeds if feed.channel is None]
        for feed in unknown:
            self._look_up(feed)
        if not unknown:
            self._search_timer.cancel()

    def _look_up(self, feed: Feed) -> None:
        publishers = self._node.get_publishers_info_by_topic(feed.source.topic)
        feed.offered = tuple(sorted({publisher.topic_type for publisher in publishers}))
        current = feed.channel.decode.message_type if feed.channel else None
        usable = [name for name in feed.offered if name in readable_types(feed.source)]
        if usable and current not in usable and not feed.source.message:
            self._subscribe(feed, usable[0])
        if id(feed) in self._mailboxes:
            policies = {publisher.qos_profile.reliability for publisher in publishers}
            is_reliable = self._qos.reliability == ReliabilityPolicy.RELIABLE
            is_deaf = is_reliable and policies == {ReliabilityPolicy.BEST_EFFORT}
            feed.obstacle = "its publisher is best effort. Set reliable: false." if is_deaf else ""

    def _subscribe(self, feed: Feed, message_type: str) -> None:
        self._intake.connect(feed, message_type)
        if id(feed) in self._mailboxes:
            self._mailboxes.pop(id(feed))[1].close()
        kind = message_class(message_type)
        if kind is None:
            feed.obstacle = f"{message_type} is not installed. Install its package, and restart."
            return
        create = partial(Mailbox, self._node, kind, feed.source.topic, self._qos, self._on_message)
        try:
            self._mailboxes[id(feed)] = feed, create()
        except RuntimeError as error:
            feed.obstacle = f"{error}. Check that each use of the topic has the same type."

    def _nearest_topic(self, feed: Feed) -> str:
        """A published topic that this sensor could read, as a hint at a misspelling."""
        readable = set(readable_types(feed.source))
        taken = {other.topic for other in self.feeds}
        topics = [
            topic
            for topic, types in self._node.get_topic_names_and_types()
            if topic not in taken and readable.intersection(types) and self._is_foreign(topic)
        ]
        nearest = get_close_matches(feed.topic, topics, n=1, cutoff=0.5)
        return f" Did you mean {nearest[0]}?" if nearest else ""

    def _is_foreign(self, topic: str) -> bool:
        own = sum(publisher.topic_name == topic for publisher in self._node.publishers)
        return bool(self._node.count_publishers(topic) > own)
