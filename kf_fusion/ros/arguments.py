"""Starts rclpy with a node's command line."""

import rclpy
from rclpy.signals import SignalHandlerOptions

from kf_fusion.errors import FusionError


def initialise(argv: list[str], remedy: str) -> None:
    """Start rclpy, and leave signals to the caller. `remedy` is for arguments that ROS rejects."""
    try:
        rclpy.init(args=argv, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise FusionError(f"ROS refused the arguments: {error}. {remedy}") from error
