"""Publishes a bag's messages on their topics, paced as they were recorded, with /clock."""

import logging
import time
from collections.abc import Collection
from typing import Any

import rclpy
from rclpy.duration import Duration
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions

from kf_fusion.errors import FusionError
from kf_fusion.logs.bag_files import BagFiles
from kf_fusion.logs.storage.base import Topic
from kf_fusion.measurement import NANOSECONDS
from kf_fusion.messages.outputs import encode_clock
from kf_fusion.ros.endpoints import message_class

CLOCK = Topic("/clock", "rosgraph_msgs/msg/Clock", 0)
#: Real seconds between ticks of /clock.
TICK = 0.01
#: Real seconds between reminders of what is awaited, and that the last messages get to arrive.
TIMEOUT = 5.0
#: A subscriber may take this long to learn of a publisher that already knows of it.
SETTLING = 0.5
QUEUE = 1000
LOGGER = logging.getLogger(__name__)


class Player:
    """A node with a publisher for each of the bag's topics whose type is installed."""

    def __init__(self, bag: BagFiles) -> None:
        self._bag = bag
        self._context = rclpy.Context()
        # Ctrl-C is then an ordinary KeyboardInterrupt, which ends a sleep at once.
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self._node = rclpy.create_node("player", context=self._context)
        self._publishers: dict[str, Any] = {}
        for topic in (topic for topic in bag.topics.values() if topic.count):
            try:
                self._publishers[topic.name] = self._advertise(topic)
            except Exception as error:  # a missing package, or a name that ROS 2 rejects
                LOGGER.warning("%s (%s) is left out: %s", topic.name, topic.message, error)
        # A simulator's own clock is the one that its stamps agree with.
        self._clock = None if CLOCK.name in self._publishers else self._advertise(CLOCK)

    def wait_for_subscribers(self, topics: Collection[str]) -> None:
        """Return once each of these topics has a subscriber."""
        waiting = [topic for topic in topics if topic in self._publishers]
        reminder = time.monotonic() + TIMEOUT
        while waiting := [t for t in waiting if not self._publishers[t].get_subscription_count()]:
            if time.monotonic() > reminder:
                LOGGER.warning("Waiting for a subscriber to %s.", ", ".join(waiting))
                reminder += TIMEOUT
            time.sleep(TICK)
        time.sleep(SETTLING)

    def play(self, rate: float) -> None:
        """Publish the bag once, at `rate` times the speed of its recording."""
        if not self._publishers:
            raise FusionError("the bag has no message of an installed type. Install its packages.")
        start, began = self._bag.start, time.monotonic()
        step = max(round(TICK * rate * NANOSECONDS), 1)

        def wait_until(stamp: int) -> None:
            early = began + (stamp - start) / NANOSECONDS / rate - time.monotonic()
            if early > 0:
                time.sleep(early)

        next_tick = start
        for topic, recorded, data in self._bag.records(self._publishers):
            while self._clock and next_tick <= recorded:
                wait_until(next_tick)
                self._clock.publish(encode_clock(next_tick))
                next_tick += step
            wait_until(recorded)
            self._publishers[topic].publish(data)
        if self._clock:
            time.sleep(TICK)
            self._clock.publish(encode_clock(next_tick))

    def finish(self) -> None:
        """Give the last messages time to arrive."""
        for publisher in self._publishers.values():
            publisher.wait_for_all_acked(Duration(seconds=TIMEOUT))
        time.sleep(SETTLING)  # best-effort subscribers acknowledge nothing

    def close(self) -> None:
        self._node.destroy_node()
        self._context.try_shutdown()

    def _advertise(self, topic: Topic) -> Any:
        message_type = message_class(topic.message)
        if message_type is None:
            raise FusionError("its package is not installed")
        profile = QoSProfile(depth=QUEUE)
        if topic.name.endswith("tf_static"):
            profile.durability = DurabilityPolicy.TRANSIENT_LOCAL
        elif topic.latched:
            profile = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        return self._node.create_publisher(message_type, topic.name, profile)
