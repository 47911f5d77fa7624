"""Subscriptions that are polled, and publishers whose failure does not end the node.

Waking for each message costs far more than fusing it, so the node takes them all when output
is due. That also lets it sort them.
"""

import time
from collections.abc import Callable, Iterable, Iterator
from importlib import import_module
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup

from kf_fusion.live.reception import Reception
from kf_fusion.messages.topic_state import Arrival


class Unwatched(MutuallyExclusiveCallbackGroup):  # type: ignore[misc]
    """Marks the subscriptions and services that a `Selective` node keeps from its executor."""


class Selective:
    """For a node to inherit first. Not every executor heeds a callback group's refusal."""

    @property
    def subscriptions(self) -> Iterator[Any]:
        """The subscriptions that are not polled."""
        return _watched(super().subscriptions)  # type: ignore[misc]

    @property
    def services(self) -> Iterator[Any]:
        """The services that are ready to answer."""
        return _watched(super().services)  # type: ignore[misc]


def _watched(entities: Iterable[Any]) -> Iterator[Any]:
    return (each for each in entities if not isinstance(each.callback_group, Unwatched))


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
        self.reception = Reception(qos.depth, time.time_ns())
        self._node, self._kind, self._depth = node, kind, qos.depth
        self._on_message = on_message
        self._delivered: list[Arrival] = []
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
        handle, polled, taken = self._subscription.handle, time.time_ns(), []
        with handle:
            for _ in range(self._depth):
                message = handle.take_message(self._kind, True)
                if message is None:
                    break
                taken.append(message)
        return self.delivered() + self.reception.arrivals(taken, polled, self._has_one_publisher)

    def close(self) -> None:
        self._node.destroy_subscription(self._subscription)

    def _deliver(self, data: bytes) -> None:
        self.reception.note_delivery()
        self._delivered.append(Arrival(data, time.time_ns()))
        if self._on_message:
            self._on_message()

    def _has_one_publisher(self) -> bool:
        # Humble's subscriptions cannot count their publishers, but it numbers nothing either.
        return bool(self._subscription.get_publisher_count() == 1)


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
    """The class of a message or service type, or None if it is not installed."""
    package, kind, name = message_type.split("/")
    try:
        return getattr(import_module(f"{package}.{kind}"), name, None)
    except ImportError:
        return None


def offer(node: Any, kind: str, name: str, callback: Any, group: Any = None) -> Any:
    """A service with a type of robot_localization's; None where that is not installed."""
    service = message_class(f"robot_localization/srv/{kind}")
    return service and node.create_service(service, name, callback, callback_group=group)
