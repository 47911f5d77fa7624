"""Starts the fusion node, spins it, and ends it cleanly on SIGINT or SIGTERM."""

import signal
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.task import Future

from kf_fusion.ros.arguments import initialise

#: The longest that a signal waits for an idle executor to notice it.
SPIN_SECONDS = 0.2
REMEDY = (
    "Its parser of --params-file is strict; -p config_file:=FILE reads any YAML, and names the "
    "line of a mistake."
)


def main(argv: list[str], filter: str = "") -> int:
    """Run the node with ROS's own arguments. With a `filter`, it is ekf_node or ukf_node."""
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    # Loading the engine takes a moment, in which a signal must already be a clean exit.
    from kf_fusion.ros.node import FusionNode

    with ExitStack() as cleanup:
        initialise(argv, REMEDY)
        cleanup.callback(rclpy.try_shutdown)
        node = FusionNode(argv, filter)
        cleanup.callback(node.destroy_node)
        cleanup.callback(node.close)
        spin = _spinner(node, node.config.events_executor, cleanup)
        while not signals:
            spin()
    return 0


def _spinner(node: Any, prefer_events: bool, cleanup: ExitStack) -> Callable[[], None]:
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        prefer_events = False
    executor = EventsExecutor() if prefer_events else SingleThreadedExecutor()
    executor.add_node(node)
    cleanup.callback(executor.shutdown)
    node.get_logger().info(f"Using the {'events' if prefer_events else 'standard'} executor.")
    if not prefer_events:
        return lambda: executor.spin_once(SPIN_SECONDS)
    # Its spin() hangs in some releases, and spin_once() costs a round through Python per event.
    never = Future()
    return lambda: executor.spin_until_future_complete(never, SPIN_SECONDS)
