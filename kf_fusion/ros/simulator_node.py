"""The simulator node: publishes one run of a scenario with its ground truth, and ends."""

import signal
import time
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from dataclasses import replace
from heapq import merge
from typing import Any

import rclpy
from rclpy.duration import Duration

from kf_fusion.config.root import FOREIGN_KEYS
from kf_fusion.measurement import NANOSECONDS
from kf_fusion.messages.outputs import encode_clock
from kf_fusion.ros.endpoints import message_class
from kf_fusion.ros.run_report import RunReport
from kf_fusion.ros.running import initialise
from kf_fusion.ros.subscribers import TIMEOUT, Subscribers
from kf_fusion.scenarios.recording import Message, Topics
from kf_fusion.scenarios.run_settings import SimulatorSettings
from kf_fusion.settings import parse_settings

CLOCK = "/clock"
#: Real seconds between ticks of /clock.
TICK = 0.02
QUEUE = 1000
#: Simulated time waits for the subscribers after so many messages, long before a queue is full.
BATCH = 200
REMEDY = "Write each parameter as -p NAME:=VALUE."


class Simulator:
    def __init__(self, node: Any, settings: SimulatorSettings) -> None:
        self._settings, self._logger = settings, node.get_logger()
        self._run = settings.simulate()
        self._topics = topics = Topics(self._run)
        self._owns_time = settings.clock or settings.speed != 1.0
        types = topics.sensor_types | topics.truth_types
        if self._owns_time:
            types[CLOCK] = "rosgraph_msgs/msg/Clock"
        self._publishers = {
            topic: node.create_publisher(message_class(kind), topic, QUEUE)
            for topic, kind in types.items()
        }
        self._report = RunReport(node) if settings.report else None
        self._subscribers = Subscribers(node, map(self._publishers.get, topics.sensor_types))

    def run(self) -> None:
        """Wait for subscribers, publish everything, and see that it has arrived."""
        settings, topics, run = self._settings, self._topics, self._run
        if self._report:
            self._logger.info(f"{settings.scenario}: {run.scenario.summary}.")
        if unheard := self._subscribers.await_discovery(settings.wait):
            self._logger.warning(f"Starting with no subscriber to {', '.join(unheard)}.")
        self._logger.info(f"Running {settings.scenario} at {settings.speed:g} times real time.")
        if not self._owns_time:
            run = self._run = replace(run, start=time.time_ns())
        streams = topics.sensor_messages(run), topics.truth_messages(run)
        messages = merge(*streams, key=lambda message: message.arrival)
        self._publish(self._with_ticks(messages, run.start) if self._owns_time else messages)
        self._await_acknowledgements()
        self._subscribers.await_answers()
        self._logger.info("The run is over.")
        if self._report:
            self._report.finish(run)

    def _await_acknowledgements(self) -> None:
        """DDS resends only while the publisher lives. Short waits let a signal through."""
        deadline, moment = time.monotonic() + TIMEOUT, Duration(seconds=0.1)
        for publisher in self._publishers.values():
            while time.monotonic() < deadline and not publisher.wait_for_all_acked(moment):
                continue

    def _with_ticks(self, messages: Iterable[Message], start: int) -> Iterable[Message]:
        """/clock goes on between the messages, and stops for each sensor's."""
        step, now = round(TICK * self._settings.speed * NANOSECONDS), start
        yield Message(CLOCK, now, encode_clock(now))
        for message in messages:
            exact = message.topic in self._topics.sensor_types
            while message.arrival - now >= (1 if exact else step):
                now = min(now + step, message.arrival)
                yield Message(CLOCK, now, encode_clock(now))
            yield message

    def _publish(self, messages: Iterable[Message]) -> None:
        pace, began, first = 1 / (NANOSECONDS * self._settings.speed), time.monotonic(), None
        for count, (topic, arrival, data) in enumerate(messages, start=1):
            first = arrival if first is None else first
            early = began + (arrival - first) * pace - time.monotonic()
            if early > 0:
                time.sleep(early)
            elif self._owns_time and early < -TICK:
                began -= early  # Catching up after a stall would only flood the subscribers.
            self._publishers[topic].publish(data)
            if self._report:
                self._report.progress(self._run, arrival)
            if self._owns_time and count % BATCH == 0:
                self._subscribers.await_answers()


def main(argv: list[str]) -> int:
    """Run the node with ROS's own arguments."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as cleanup:
        initialise(argv, REMEDY)
        cleanup.callback(rclpy.try_shutdown)
        node = rclpy.create_node(
            "simulator_node", automatically_declare_parameters_from_overrides=True
        )
        cleanup.callback(node.destroy_node)
        Simulator(node, _read_settings(node)).run()
    return 0


def _read_settings(node: Any) -> SimulatorSettings:
    given = {
        name: parameter.value
        for name, parameter in node.get_parameters_by_prefix("").items()
        if name.split(".")[0] not in FOREIGN_KEYS
    }
    return parse_settings(SimulatorSettings, given)
