"""Lets a publishing node wait for the nodes that listen to it."""

import time
from collections.abc import Iterable
from typing import Any

import rclpy
from rcl_interfaces.srv import GetParameterTypes

POLL = 0.02
#: Seconds after which a node that does not answer is no longer waited for.
PATIENCE = 10.0


class Subscribers:
    """The nodes that subscribe to some publishers' topics.

    A publisher that knows of a subscriber may still be unknown to it, and what it sends is then
    lost. DDS announces a node's endpoints in order, so an answer to a client that was made after
    the publishers proves that they are known too. Any node answers about its parameters.
    """

    def __init__(self, node: Any, publishers: Iterable[Any]) -> None:
        self._node, self._publishers = node, list(publishers)
        self._clients: list[Any] = []

    def await_discovery(self, seconds: float) -> list[str]:
        """Wait so long for a subscriber to each topic, and return the topics that have none."""
        deadline = time.monotonic() + seconds
        while self._unheard() and time.monotonic() < deadline:
            time.sleep(POLL)
        clients = [
            self._node.create_client(GetParameterTypes, f"{name}/get_parameter_types")
            for name in self._names()
        ]
        self._clients = [client for client in clients if _appears(client, min(seconds, PATIENCE))]
        self.await_answers()
        return self._unheard()

    def await_answers(self) -> None:
        """Return once each node has got round to a question that was asked just now."""
        self._clients = [client for client in self._clients if self._answers(client)]

    def _unheard(self) -> list[str]:
        return [
            publisher.topic_name
            for publisher in self._publishers
            if not publisher.get_subscription_count() or not self._listeners(publisher)
        ]

    def _listeners(self, publisher: Any) -> set[str]:
        """Their full names. A subscription is discovered a moment before its node's name is."""
        return {
            f"{info.node_namespace.rstrip('/')}/{info.node_name}"
            for info in self._node.get_subscriptions_info_by_topic(publisher.topic_name)
            if info.node_namespace.startswith("/")
        }

    def _names(self) -> set[str]:
        return {name for publisher in self._publishers for name in self._listeners(publisher)}

    def _answers(self, client: Any) -> bool:
        if not client.service_is_ready():
            return False
        answer = client.call_async(GetParameterTypes.Request())
        rclpy.spin_until_future_complete(self._node, answer, timeout_sec=PATIENCE)
        return bool(answer.done())


def _appears(client: Any, seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not client.service_is_ready() and time.monotonic() < deadline:
        time.sleep(POLL)
    return bool(client.service_is_ready())
