"""Starts rclpy with a node's command line, spins the node, and ends it cleanly on a signal."""

import signal
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from kf_fusion.errors import FusionError

#: The longest that a signal waits for an idle executor to notice it.
SPIN_SECONDS = 0.2
Spin = Callable[[], None]


def initialise(argv: list[str], remedy: str) -> None:
    """Start rclpy, and leave signals to the caller. `remedy` is for arguments that ROS rejects."""
    try:
        rclpy.init(args=argv, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise FusionError(f"ROS refused the arguments: {error}. {remedy}") from error


def run_node(argv: list[str], remedy: str, start: Callable[[ExitStack], Spin]) -> int:
    """Spin until SIGINT or SIGTERM. `start` makes the node, and leaves its ending to the stack."""
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    with ExitStack() as cleanup:
        initialise(argv, remedy)
        cleanup.callback(rclpy.try_shutdown)
        spin = start(cleanup)
        while not signals:
            spin()
    return 0


def spinner(node: Any, cleanup: ExitStack, events_executor: Any = None) -> Spin:
    """A function that spins the node for a moment: on the standard executor, or on this one."""
    executor = events_executor or SingleThreadedExecutor()
    executor.add_node(node)
    cleanup.callback(executor.shutdown)
    if not events_executor:
        return lambda: executor.spin_once(SPIN_SECONDS)
    # Its spin() hangs in some releases, and spin_once() costs a round through Python per event.
    never = Future()
    return lambda: executor.spin_until_future_complete(never, SPIN_SECONDS)
