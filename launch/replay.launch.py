"""Runs the fusion node on a bag, in the bag's time, and ends with the bag.

ros2 launch kf_fusion replay.launch.py config:=robot.yaml bag:=drive rate:=2.0
"""

import sys
from importlib.util import find_spec
from pathlib import Path

from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from launch import Action, LaunchContext, LaunchDescription

# rosbag2 cannot wait for subscribers, so it gives the node this many seconds to start.
START_UP = "5"


def player_command(config: str, bag: str, rate: str, loop: bool) -> list[str]:
    """rosbag2's player where it is installed and can read the bag, else ours."""
    options = ["--rate", rate, *(["--loop"] if loop else [])]
    if find_spec("ros2bag") and (Path(bag) / "metadata.yaml").is_file():
        return ["ros2", "bag", "play", bag, "--delay", START_UP, *options, "--clock", "100"]
    return [sys.executable, "-m", "kf_fusion", "play", bag, "--wait-for", config, *options]


def start(context: LaunchContext) -> list[Action]:
    """The node and the player. When either ends, so does the launch."""
    config, bag, rate, loop = (
        context.launch_configurations[name] for name in ("config", "bag", "rate", "loop")
    )
    node = Node(
        package="kf_fusion",
        executable="fusion_node",
        parameters=[{"config_file": config, "use_sim_time": True}],
        output="screen",
        on_exit=Shutdown(),
    )
    command = player_command(config, bag, rate, loop.lower() == "true")
    return [node, ExecuteProcess(cmd=command, name="player", output="screen", on_exit=Shutdown())]


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments."""
    return LaunchDescription(
        [
            DeclareLaunchArgument("config", description="the fusion node's config file"),
            DeclareLaunchArgument("bag", description="a bag's folder or file"),
            DeclareLaunchArgument("rate", default_value="1.0", description="times real speed"),
            DeclareLaunchArgument("loop", default_value="false", description="repeat the bag"),
            OpaqueFunction(function=start),
        ]
    )
