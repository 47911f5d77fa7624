"""Starts the fusion node, on the executor that its config prefers."""

from contextlib import ExitStack
from typing import Any

from kf_fusion.ros.running import Spin, run_node, spinner

REMEDY = (
    "Its parser of --params-file is strict; -p config_file:=FILE reads any YAML, and names the "
    "line of a mistake."
)


def main(argv: list[str], filter: str = "") -> int:
    """Run the node with ROS's own arguments. With a `filter`, it is ekf_node or ukf_node."""

    def start(cleanup: ExitStack) -> Spin:
        # Loading the engine takes a moment, in which a signal must already be a clean exit.
        from kf_fusion.ros.node import FusionNode

        node = FusionNode(argv, filter)
        cleanup.callback(node.destroy_node)
        cleanup.callback(node.close)
        events = _events_executor() if node.config.events_executor else None
        node.get_logger().info(f"Using the {'events' if events else 'standard'} executor.")
        return spinner(node, cleanup, events)

    return run_node(argv, REMEDY, start)


def _events_executor() -> Any:
    """One, if this release of rclpy has it."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        return None
    return EventsExecutor()
