"""What the launch files share."""

from typing import Any

from launch.actions import Shutdown

from kf_fusion.errors import FusionError


def end_launch(event: Any, context: Any) -> list[Any]:
    """A process's `on_exit`. A plain shutdown would hide its failure behind the status 0."""
    if event.returncode and not context.is_shutdown:
        raise FusionError(f"{event.process_name} ended with status {event.returncode}. See above.")
    return [Shutdown()]
