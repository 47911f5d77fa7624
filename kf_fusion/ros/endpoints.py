"""Subscriptions that are polled, and publishers whose failure does not end the node.

Waking for each message costs far more than fusing it, so the node takes them all when output
is due. That also lets it sort them.
"""

import time
from collections.abc import Callable
from importlib import import_module
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup

from kf_fusion.messages.topic_state import Arrival


class Unwatched(MutuallyExclusiveCallbackGroup):  # type: ignore[misc]
    """Marks the subscriptions that `FusionNode` keeps from its executor."""


class PolledSubscription:
    """One raw subscription. With `on_message`, the executor watches it and calls that."""

    def __init__(
        self,
        node: Any,
        kind: Any,
        topic: str,
        qos: Any,
        on_message: Callable[[], None] | None = None,
    ) -> None:
        #: How many messages are known to have been published but never taken.
        self.lost = 0
        self._node, self._kind, self._depth = node, kind, qos.depth
        self._on_message = on_message
        self._delivered: list[Arrival] = []
        self._numbers: dict[bytes, int] = {}
        group = None if on_message else Unwatched()
        self._subscription = node.create_subscription(
            kind, topic, self._deliver, qos, raw=True, callback_group=group
        )

    def delivered(self) -> list[Arrival]:
        """The messages that the executor has handed over."""
        arrivals, self._delivered = self._delivered, []
        return arrivals

    def take_all(self) -> list[Arrival]:
        """The pending messages, up to the queue depth so that a flood cannot block the node."""
        arrivals, handle = self.delivered(), self._subscription.handle
        with handle:
            for _ in range(self._depth):
                taken = handle.take_message(self._kind, True)
                if taken is None:
                    break
                data, info = taken
                arrivals.append(Arrival(data, info["received_timestamp"] or time.time_ns()))
                self._count_gap(info)
        return arrivals

    def close(self) -> None:
        self._node.destroy_subscription(self._subscription)

    def _deliver(self, data: bytes) -> None:
        # The events executor cannot pass a raw message's sequence number, so count it here.
        for publisher in self._numbers:
            self._numbers[publisher] += 1
        self._delivered.append(Arrival(data, time.time_ns()))
        if self._on_message:
            self._on_message()

    def _count_gap(self, info: dict[str, Any]) -> None:
        """Jazzy numbers each publisher's messages, and Kilted also says whose they are."""
        number, gid = info.get("publication_sequence_number"), info.get("publisher_gid")
        if number is None:
            return
        publisher = bytes(gid["data"]) if gid else b""
        gap = number - self._numbers.get(publisher, number) - 1
        self._numbers[publisher] = number
        if gap > 0 and (gid or self._subscription.get_publisher_count() == 1):
            self.lost += gap


class SafePublisher:
    """Logs a failure to publish, as when a reliable subscriber's queue is full."""

    def __init__(self, node: Any, kind: Any, topic: str, depth: int) -> None:
        self._publisher, self._logger = node.create_publisher(kind, topic, depth), node.get_logger()

    def is_subscribed(self) -> bool:
        return bool(self._publisher.get_subscription_count())

    def send(self, message: Any) -> None:
        """Publish a message or its bytes."""
        try:
            self._publisher.publish(message)
        except RuntimeError:
            self._logger.warning(
                f"Could not publish on {self._publisher.topic_name}. "
                "Look for a subscriber that has stopped taking its messages.",
                throttle_duration_sec=10.0,
            )


def message_class(message_type: str) -> Any:
    """The class of a message type, or None if its package is not installed."""
    package, _, name = message_type.split("/")
    try:
        return getattr(import_module(f"{package}.msg"), name)
    except ImportError:
        return None
