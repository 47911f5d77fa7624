"""What the node's benchmarks share: a robot's traffic, nodes as processes, and their meters."""

import heapq
import os
import struct
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from itertools import count
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import QoSProfile

from benchmarks.traffic import CONFIG, LAP, TOPICS, one_lap
from kf_fusion.measurement import NANOSECONDS
from kf_fusion.messages.cdr import START
from kf_fusion.ros.endpoints import PolledSubscription, message_class

sys.path.append(str(Path(__file__).parents[1] / "test"))
from support.ros import open_graph

IMU_PERIOD = NANOSECONDS // 100
#: Seconds of traffic after which the heading is found and all is compiled.
SETTLING = 8.0
COMPILE_TIMEOUT = 600.0
_STAMP = struct.Struct("<iI")
_lap = cache(one_lap)


class Subject:
    """A node under measurement, in a namespace of its own, with the robot's topics."""

    def __init__(self, rig: "Rig", name: str, parked: bool = False) -> None:
        self.name, self._rig = name, rig
        self.lap = _lap(parked)
        self.publishers = {
            topic: rig.node.create_publisher(message_class(kind), f"/{name}/{topic}", 1000)
            for topic, kind in TOPICS.items()
        }
        odometry = message_class("nav_msgs/msg/Odometry")
        self.output = PolledSubscription(
            rig.node, odometry, f"/{name}/odometry/filtered", QoSProfile(depth=4000)
        )
        self.process: Any = None
        self.sent = 0
        #: If a list, it is given the stamp of each IMU message that is sent.
        self.imu_stamps: list[int] | None = None

    def start_ours(self, settings: dict[str, Any] | None = None, **environment: str) -> "Subject":
        """Start the fusion node."""
        config = CONFIG | (settings or {})
        self.process = self._rig.graph.fusion_node(
            config, "-r", f"__ns:=/{self.name}", **environment
        )
        return self

    def start_peer(self, kind: str) -> "Subject":
        """Start one of `node_peers`."""
        words = ("-m", "benchmarks.node_peers", kind, "--ros-args", "-r", f"__ns:=/{self.name}")
        self.process = self._rig.graph.start(sys.executable, *words, OPENBLAS_NUM_THREADS="1")
        return self

    def await_ready(self) -> None:
        """Wait until the fusion node has settled on a filter, and can hear the robot."""
        deadline = time.monotonic() + COMPILE_TIMEOUT
        while not any(
            f"Using the {kind} filter" in self.process.output for kind in ("compiled", "NumPy")
        ):
            if not self.process.running or time.monotonic() > deadline:
                raise RuntimeError(f"the node did not start:\n{self.process.output}")
            time.sleep(0.1)
        # Discovery can take longer than a warm start, and what is sent before it ends is lost.
        self._rig.graph.until(
            lambda: all(each.get_subscription_count() for each in self.publishers.values()),
            "the node's subscriptions",
        )

    def send(self, topic: str, stamp: int, data: bytes) -> None:
        """Publish a message under a new stamp."""
        header = data[:START] + _STAMP.pack(*divmod(stamp, NANOSECONDS))
        self.publishers[topic].publish(header + data[len(header) :])
        self.sent += 1
        if topic == "imu" and self.imu_stamps is not None:
            self.imu_stamps.append(stamp)

    def cpu_seconds(self) -> float:
        """The CPU time of all its threads so far."""
        fields = Path(f"/proc/{self.process.child.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def megabytes(self) -> float:
        """Its resident memory."""
        return resident_megabytes(self.process.child.pid)


class Rig:
    """A private ROS domain. Nothing spins while traffic flows, so the rig only publishes."""

    def __init__(self, graph: Any) -> None:
        self.graph, self.node = graph, graph.node
        self._began: int | None = None

    def drive(self, subjects: list[Subject], seconds: float, imu_copies: int = 1) -> None:
        """Publish the robot's topics in real time: 100 Hz IMU, 50 Hz odometry and 10 Hz GPS.

        Each subject gets its messages at other moments, so that they do not compete for a core.
        """
        now = time.time_ns()
        self._began = began = self._began or now
        streams = [
            _traffic(each.lap, began + index * IMU_PERIOD // len(subjects), now, imu_copies, index)
            for index, each in enumerate(subjects)
        ]
        for due, index, topic, age, data in heapq.merge(*streams):
            if due > now + seconds * NANOSECONDS:
                return
            if (early := due - time.time_ns()) > 0:
                time.sleep(early / NANOSECONDS)
            subjects[index].send(topic, time.time_ns() - age, data)

    def loads(self, subjects: list[Subject], seconds: float) -> list[float]:
        """Each one's share of a core, once settled. Their outputs are those of that time."""
        self.drive(subjects, SETTLING)
        before = [(subject.cpu_seconds(), subject.output.take_all())[0] for subject in subjects]
        self.drive(subjects, seconds)
        return [(s.cpu_seconds() - b) / seconds for s, b in zip(subjects, before, strict=True)]

    def counts(self, subject: Subject) -> dict[str, int]:
        """The fusion node's totals for each outcome, over all sensors, from a fresh report."""
        reports: list[Any] = []
        subscription = self.node.create_subscription(
            DiagnosticArray, "/diagnostics", reports.append, 10
        )
        prefix = f"{subject.name}/fusion_node"
        found = self.graph.until(
            lambda: [each for each in reports if each.status[0].name == prefix][1:], "a report"
        )
        self.node.destroy_subscription(subscription)
        totals: dict[str, int] = {}
        for pair in (pair for status in found[-1].status[1:] for pair in status.values):
            if pair.value.isdigit():
                totals[pair.key] = totals.get(pair.key, 0) + int(pair.value)
        return totals


def _traffic(
    lap: list[tuple[int, str, int, bytes]], began: int, now: int, imu_copies: int, index: int
) -> Iterator[tuple[int, int, str, int, bytes]]:
    """From now on: when each message is due, for whom, its topic, its age and its bytes."""

    def copy(number: int) -> Iterator[tuple[int, int, str, int, bytes]]:
        for laps in count((now - began) // (LAP * NANOSECONDS)):
            start = began + laps * LAP * NANOSECONDS + number * IMU_PERIOD // imu_copies
            for arrival, topic, stamp, data in lap:
                if start + arrival >= now and (topic == "imu" or not number):
                    yield start + arrival, index, topic, arrival - stamp, data

    return heapq.merge(*map(copy, range(imu_copies)))


def resident_megabytes(pid: int) -> float:
    """The resident memory of a process."""
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


@contextmanager
def open_rig() -> Iterator[Rig]:
    """A rig, whose processes all end with the block."""
    _lap(False)
    with tempfile.TemporaryDirectory() as folder, open_graph(folder) as graph:
        yield Rig(graph)
