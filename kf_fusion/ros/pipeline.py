"""Schedules the node's cycle: take messages, fuse them, publish."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock

from kf_fusion.config import Config
from kf_fusion.diagnosis.catalogue import Finding
from kf_fusion.engine.core.odometry import Odometry
from kf_fusion.errors import FusionError
from kf_fusion.live.checkpointer import Checkpointer
from kf_fusion.live.clocks import NodeClock, SimulatedTime, WallTime
from kf_fusion.live.localiser import Localiser
from kf_fusion.live.measurement_queue import MeasurementQueue
from kf_fusion.measurement import NANOSECONDS
from kf_fusion.messages.outputs import decode_clock
from kf_fusion.messages.sources import sources_of
from kf_fusion.messages.transforms import Transform, TransformTree
from kf_fusion.ros.endpoints import message_class
from kf_fusion.ros.frames import TfInterface
from kf_fusion.ros.inputs import Inputs
from kf_fusion.ros.outputs import Outputs

#: Seconds. However seldom output is due, the queues are emptied this often.
LONGEST_TICK = 0.05
#: With `publish_on_measurement`, the real seconds without one after which prediction is sent.
OUTAGE = 0.25


class Pipeline:
    """Connects the subscriptions, the filters and the publishers."""

    def __init__(self, node: Any, config: Config) -> None:
        self._node, self._logger = node, node.get_logger()
        #: While false, messages are thrown away and nothing is sent.
        self.active = False
        #: While true, messages are thrown away and the last state is sent again and again.
        self._is_paused = False
        #: The odometry last sent.
        self.odometry: Odometry | None = None
        tf_message = message_class("tf2_msgs/msg/TFMessage")
        self.localiser = Localiser(config, sends_tf=tf_message is not None)
        self.checkpointer = (
            Checkpointer(config.checkpoint, self.localiser) if config.checkpoint else None
        )
        self.tree = TransformTree()
        self.clock = self._make_clock()
        self._queue = MeasurementQueue(config, self.localiser, self.clock, self.tree)
        self._outputs = Outputs(node, self.localiser)
        self.frames = tf_message and TfInterface(node, tf_message, self.localiser, self.tree)
        if self.frames:
            self._queue.expects_mounts = self.frames.expects_mounts
        self._follows_messages = config.publish_on_measurement
        self._period = round(NANOSECONDS / config.frequency)
        self._due = self._last_sent = 0
        self._last_measured = -OUTAGE
        on_message = self._on_message if self._follows_messages else None
        sources = sources_of(self.localiser.world.sensors)
        self.inputs = Inputs(node, config, sources, self._queue, on_message)
        period = 1 / config.frequency
        self._ticks_per_output, self._ticks = math.ceil(period / LONGEST_TICK), 0
        tick = LONGEST_TICK if self.clock.simulated else period / self._ticks_per_output
        node.create_timer(tick, self._on_timer, clock=node.steady_clock)

    def reset(self, keep_odom: bool = True) -> None:
        """Forget the state."""
        self.inputs.discard()
        self.localiser.reset(keep_odom)
        self._outputs.differentiator.clear()
        self.odometry = None
        if self.checkpointer:
            self.checkpointer.forget()

    def toggle(self, on: bool) -> bool:
        """Resume or pause fusing, and say whether that changed anything."""
        if on != self._is_paused:
            return False
        self.inputs.discard()
        if on:
            self.localiser.hold(self.clock.now())
        self._is_paused = not on
        return True

    def lookup(self, parent: str, child: str) -> Transform | None:
        """The newest pose of one frame in another, if TF joins them."""
        found: Transform | None = self.frames.lookup(parent, child) if self.frames else None
        return found

    def place(self, pose: Sequence[float], variances: Sequence[float]) -> None:
        """Put the robot at a pose, now."""
        now = self.clock.now()
        if not now:
            raise FusionError("nothing has come on /clock yet.")
        if not self._is_paused:
            self._fuse(now)
        self.localiser.place(now, pose, variances)

    def retune(self, values: Mapping[str, Any]) -> None:
        """Change settings by dotted key, or raise ConfigError."""
        self.localiser.retune(values)
        for topic in self.inputs.topics:
            if topic.channel:
                sensor = self.localiser.world.sensors[topic.source.sensor]
                topic.channel.stamps.time_offset = sensor.offset

    def check_graph(self) -> list[Finding]:
        """Follow changes in the ROS graph, and return the checkpoint's and TF's findings."""
        now = self.clock.now()
        self.inputs.check_graph(now)
        findings = self.checkpointer.findings() if self.checkpointer else []
        if self.frames:
            self.frames.check_graph(self.inputs.topics)
            findings += self.frames.findings(now)
        return findings

    def _make_clock(self) -> NodeClock:
        node = self._node
        if not node.get_parameter("use_sim_time").value:
            return WallTime(self._on_clock_set)
        # rclpy's own subscription would decode every tick again, for a clock that we never read.
        for subscription in list(node.subscriptions):
            if subscription.msg_type is Clock:
                node.destroy_subscription(subscription)
        qos = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        node.create_subscription(Clock, "/clock", self._on_clock, qos, raw=True)
        return SimulatedTime(self._on_rewind)

    def _on_timer(self) -> None:
        now = self.clock.now()
        self._ticks += 1
        self._step(now, not self.clock.simulated and self._ticks % self._ticks_per_output == 0)

    def _on_clock(self, data: bytes) -> None:
        assert isinstance(self.clock, SimulatedTime)
        self.clock.tick(decode_clock(data))
        now = self.clock.now()
        is_due = now >= self._due and now > 0
        if is_due:
            self._due += self._period
            if self._due <= now:
                self._due = now + self._period
        if is_due or self.inputs.has_unstamped():
            self._step(now, is_due)

    def _on_message(self) -> None:
        now = self.clock.now()
        # The estimate goes out first; looking for a backlog can wait until then.
        self._step(now, False, delivered_only=True)
        self._step(now, False)

    def _step(self, now: int, is_due: bool, delivered_only: bool = False) -> None:
        if not self.active:
            self.inputs.discard()
            return
        if self._is_paused:
            self.inputs.discard()
            if is_due:
                self._send_held(now)
            return
        measured = self._fuse(now, delivered_only)
        if not self._follows_messages:
            if is_due:
                self._send(now)
        elif measured:
            self._send(0)
            self._last_measured = time.monotonic()
        elif is_due and time.monotonic() - self._last_measured > OUTAGE:
            self._send(now)

    def _fuse(self, now: int, delivered_only: bool = False) -> bool:
        if self.checkpointer and now and (gap := self.checkpointer.resume(now)) is not None:
            self._logger.info(f"Resumed from {self.checkpointer.path}, after a gap of {gap:.1f} s.")
        if self.frames and not delivered_only:
            self.frames.collect()
        self.inputs.collect(now, delivered_only)
        return self._queue.fuse(now)

    def _send(self, earliest: int) -> None:
        """Output is never stamped before the newest measurement, or before earlier output."""
        stamp = max(earliest, self._last_sent, self.localiser.world.stamp or 0)
        self.odometry = self._outputs.publish(stamp)
        in_odom = None
        if self.localiser.tracks_odom and (
            in_odom := self.localiser.pose_in_odom(stamp, self.odometry)
        ):
            self._outputs.publish_local(in_odom)
        if self.frames:
            self.frames.send(stamp, self.odometry, in_odom)
        self._last_sent = stamp

    def _send_held(self, now: int) -> None:
        if self.frames:
            self.frames.collect()
        self.localiser.hold(now)
        self._send(now)

    def _on_rewind(self, step: int) -> None:
        self._logger.warning(f"Time went back by {-step / NANOSECONDS:.1f} s. Starting again.")
        self.localiser.reset(keep_odom=False)
        self._forget_time()

    def _on_clock_set(self, step: int) -> None:
        self._logger.warning(f"The system clock was set by {step / NANOSECONDS:+.1f} s. Going on.")
        self.inputs.discard()
        self.localiser.shift_time(step)
        self._forget_time()

    def _forget_time(self) -> None:
        self._due = self._last_sent = 0
        self.odometry = None
        self._queue.rewind()
        for topic in self.inputs.topics:
            topic.first_arrival = topic.last_arrival = self.clock.now()
        if self.frames:
            self.frames.rewind()
