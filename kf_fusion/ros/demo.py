"""Runs the simulator and the fusion node as processes, and records what the node publishes."""

import json
import math
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Float64MultiArray

from kf_fusion.engine.estimate import Estimate
from kf_fusion.errors import FusionError
from kf_fusion.ros.subscribers import RoundTrip
from kf_fusion.scenarios.run_settings import RunSettings
from kf_fusion.scenarios.scenario import Scenario
from kf_fusion.scenarios.simulation import Simulation

#: Real seconds that the fusion node may take to start, to stop, and to send its last estimate.
START_UP, SHUTDOWN, LAST_WORD = 120.0, 10.0, 0.5
#: Under a namespace of their own, these too are shared with no other run.
GLOBAL_TOPICS = ("/clock", "/tf", "/tf_static", "/diagnostics")
QUEUE = 10_000


def fusion_arguments(scenario: Scenario, filter: str, speed: float, namespace: str) -> list[str]:
    """The arguments of a fusion node that reports after each measurement."""
    parameters = scenario.node_parameters(filter, speed) | {"publish_on_measurement": True}
    if getattr(scenario.config().model, "step", None):
        parameters["frequency"] = 0.001  # Such a model cannot predict between its steps.
    return _ros_arguments(parameters | {"publish_tf": "none"}, namespace)


def simulator_arguments(settings: RunSettings, speed: float, namespace: str) -> list[str]:
    """The arguments of a simulator node that waits for that fusion node."""
    chosen = {name: value for name, value in asdict(settings).items() if value}
    return _ros_arguments(chosen | {"speed": speed, "clock": True, "wait": START_UP}, namespace)


def _ros_arguments(parameters: Mapping[str, Any], namespace: str) -> list[str]:
    words = ["--ros-args", "-r", f"__ns:={namespace}"]
    for topic in GLOBAL_TOPICS:
        words += ["-r", f"{topic}:={namespace}{topic}"]
    for name, value in parameters.items():
        words += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    return words


class Listener:
    """Collects the estimates of the fusion node in a namespace."""

    def __init__(self, node: Any, namespace: str) -> None:
        self.estimates: list[Estimate] = []
        node.create_subscription(Float64MultiArray, f"{namespace}/state", self._take, QUEUE)
        #: Whether the fusion node is up, and knows of this listener. Call it while spinning.
        self.is_known = RoundTrip(node, f"{namespace}/fusion_node").is_done

    def has_reached(self, stamp: int) -> bool:
        """Whether an estimate at this stamp, or a later one, has come."""
        return bool(self.estimates) and self.estimates[-1].stamp >= stamp

    def _take(self, message: Float64MultiArray) -> None:
        _, *names = message.layout.dim[1].label.split(",")
        rows = np.reshape(message.data, (len(names) + 1, -1))
        # The time is a float, which holds microseconds exactly but not nanoseconds.
        stamp = round(rows[0, 0] * 1e6) * 1000
        self.estimates.append(Estimate(stamp, tuple(names), rows[0, 1:], rows[1:, 1:]))


def run_demo(
    settings: RunSettings, run: Simulation, filter: str, speed: float, domain: int
) -> list[Estimate]:
    """The fusion node's estimates over one run, which never leaves this machine."""
    os.environ.update(_local_domain(domain))
    namespace, scenario = f"/demo_{os.getpid()}", run.scenario
    end = run.stamp(run.truth.times[-1])
    with ExitStack() as cleanup:
        node, executor = cleanup.enter_context(_listening_node(namespace))
        listener = Listener(node, namespace)
        fusion = _Child(
            "fusion_node", fusion_arguments(scenario, filter, speed, namespace), cleanup
        )

        def spin_until(condition: Callable[[], bool], seconds: float = math.inf) -> bool:
            deadline = time.monotonic() + seconds
            while not (met := condition()) and time.monotonic() < deadline:
                if not fusion.is_running():
                    raise FusionError("the fusion node was stopped before the run was over.")
                executor.spin_once(timeout_sec=0.1)
            return met

        if not spin_until(listener.is_known, START_UP):
            raise FusionError(
                "the fusion node cannot be reached. Let the firewall pass loopback UDP."
            )
        simulator = _Child(
            "simulator_node", simulator_arguments(settings, speed, namespace), cleanup
        )
        spin_until(lambda: not simulator.is_running() or listener.has_reached(end))
        heard = -1
        while len(listener.estimates) > heard:
            heard = len(listener.estimates)
            spin_until(lambda: False, LAST_WORD)
    return listener.estimates


def _local_domain(domain: int) -> dict[str, str]:
    if os.environ.get("ROS_DISTRO") == "humble":
        return {"ROS_DOMAIN_ID": str(domain), "ROS_LOCALHOST_ONLY": "1"}
    local = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": ""}
    return {"ROS_DOMAIN_ID": str(domain), **local}


@contextmanager
def _listening_node(namespace: str) -> Iterator[tuple[Any, Any]]:
    with ExitStack() as cleanup:
        context = rclpy.Context()
        rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
        cleanup.callback(context.try_shutdown)
        node = rclpy.create_node("listener", namespace=namespace, context=context)
        cleanup.callback(node.destroy_node)
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        cleanup.callback(executor.shutdown)
        yield node, executor


class _Child:
    """One of our nodes as a process, whose output is shown only if it fails."""

    def __init__(self, name: str, arguments: Sequence[str], cleanup: ExitStack) -> None:
        self._name = name
        self._log = Path(cleanup.enter_context(tempfile.TemporaryDirectory())) / "output"
        program = f"import sys; from kf_fusion.cli.main import {name}; sys.exit({name}())"
        with self._log.open("wb") as output:
            self._process = subprocess.Popen(
                [sys.executable, "-c", program, *arguments], stdout=output, stderr=output
            )
        cleanup.callback(self._stop)

    def is_running(self) -> bool:
        """Whether it still runs. Raises FusionError if it failed."""
        status = self._process.poll()
        if status:
            output = self._log.read_text(errors="replace")
            raise FusionError(f"{self._name} ended with status {status}:\n{output}")
        return status is None

    def _stop(self) -> None:
        self._process.send_signal(signal.SIGTERM)
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(SHUTDOWN)
        self._process.kill()
        self._process.wait()
