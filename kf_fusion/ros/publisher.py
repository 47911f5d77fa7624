"""A publisher whose failure does not end the node."""

from typing import Any


class SafePublisher:
    """Logs a failure to publish, as when a reliable subscriber's queue is full."""

    def __init__(self, node: Any, kind: Any, topic: str, depth: int) -> None:
        self._publisher, self._logger = node.create_publisher(kind, topic, depth), node.get_logger()

    def is_subscribed(self) -> bool:
        """Whether anyone subscribes."""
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
