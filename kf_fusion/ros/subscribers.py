"""Lets a node wait for its subscribers."""

import time
from collections.abc import Iterable
from typing import Any

import rclpy
from rcl_interfaces.srv import GetParameterTypes

POLL = 0.02
#: Seconds before a request is repeated, and before it times out.
REPEAT, TIMEOUT = 0.5, 10.0


class RoundTrip:
    """A ping: an empty get_parameter_types request, which any node answers.

    Discovery is one way at first, and what is sent until it is mutual is lost. DDS
    announces a node's endpoints in order, so an answer proves that the other knows all of ours
    that are older than this object.
    """

    def __init__(self, node: Any, other: str) -> None:
        self._client = node.create_client(GetParameterTypes, f"{other}/get_parameter_types")
        self.restart()

    def restart(self) -> None:
        """Forget the answers so far."""
        self._answers: list[Any] = []
        self._due = 0.0

    def is_done(self) -> bool:
        """Whether an answer has come. Call it while spinning: it asks until then."""
        if any(answer.done() for answer in self._answers):
            return True
        if time.monotonic() >= self._due and self._client.service_is_ready():
            self._answers.append(self._client.call_async(GetParameterTypes.Request()))
            self._due = time.monotonic() + REPEAT
        return False


class Subscribers:
    """The nodes that subscribe to some publishers' topics."""

    def __init__(self, node: Any, publishers: Iterable[Any]) -> None:
        self._node, self._publishers = node, list(publishers)
        self._trips: list[RoundTrip] = []

    def await_discovery(self, seconds: float) -> list[str]:
        """Wait so long for a subscriber to each topic, and return the topics that have none."""
        deadline = time.monotonic() + seconds
        while self._unsubscribed() and time.monotonic() < deadline:
            time.sleep(POLL)
        names = {name for publisher in self._publishers for name in self._listeners(publisher)}
        self._trips = [RoundTrip(self._node, name) for name in names]
        self.await_answers(min(seconds, TIMEOUT))
        return self._unsubscribed()

    def await_answers(self, seconds: float = TIMEOUT) -> None:
        """Ping each node and wait for the answers. A node that times out is forgotten."""
        deadline = time.monotonic() + seconds
        for trip in self._trips:
            trip.restart()
        while silent := [trip for trip in self._trips if not trip.is_done()]:
            if time.monotonic() > deadline:
                self._trips = [trip for trip in self._trips if trip not in silent]
            else:
                rclpy.spin_once(self._node, timeout_sec=POLL)

    def _unsubscribed(self) -> list[str]:
        return [
            publisher.topic_name
            for publisher in self._publishers
            if not publisher.get_subscription_count() or not self._listeners(publisher)
        ]

    def _listeners(self, publisher: Any) -> set[str]:
        """The subscribing nodes' full names, which are discovered just after the subscriptions."""
        return {
            f"{info.node_namespace.rstrip('/')}/{info.node_name}"
            for info in self._node.get_subscriptions_info_by_topic(publisher.topic_name)
            if info.node_namespace.startswith("/")
        }
