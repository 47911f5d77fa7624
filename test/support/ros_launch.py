"""What the launch_testing tests share. Importing it skips a test where launch is absent."""

import atexit
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest
from support.ros import open_graph

# The project's own launch/ folder imports as an empty package, so probe for launch_ros.
pytest.importorskip("launch_ros", reason="needs ros2 launch and launch_testing, which PyPI lacks")

from ament_index_python.packages import get_package_share_directory
from launch.actions import IncludeLaunchDescription, SetEnvironmentVariable
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_testing.actions import ReadyToTest

from launch import LaunchDescription


def lasting_graph():
    """A Graph for a launch description, which has no tear-down of its own."""
    cleanup = ExitStack()
    atexit.register(cleanup.close)
    return cleanup.enter_context(open_graph(cleanup.enter_context(tempfile.TemporaryDirectory())))


def included(name, **arguments):
    """One of the installed launch files."""
    path = Path(get_package_share_directory("kf_fusion")) / "launch" / name
    source = PythonLaunchDescriptionSource(str(path))
    return IncludeLaunchDescription(source, launch_arguments=arguments.items())


def in_domain(graph, *actions):
    """A launch description whose processes join the graph's domain."""
    variables = {
        name: value for name, value in graph.environment.items() if name.startswith(("ROS_", "KF_"))
    }
    settings = [SetEnvironmentVariable(name, value) for name, value in variables.items()]
    return LaunchDescription([*settings, *actions, ReadyToTest()])
