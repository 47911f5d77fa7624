"""Runs the fusion node on a bag, in the bag's time, and ends with the bag.

ros2 launch kf_fusion replay.launch.py config:=robot.yaml bag:=drive rate:=2.0
"""

import sys

from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from kf_fusion.ros.launching import end_launch
from launch import Action, LaunchContext, LaunchDescription


def start(context: LaunchContext) -> list[Action]:
    """The node and the player. When either ends, so does the launch."""
    config, bag, rate, loop = (
        context.launch_configurations[name] for name in ("config", "bag", "rate", "loop")
    )
    node = Node(
        package="kf_fusion",
        executable="fusion_node",
        parameters=[{"config_file": ParameterValue(config, value_type=str), "use_sim_time": True}],
        output="screen",
        on_exit=end_launch,
    )
    # rosbag2's player would add a second /clock to a recorded one, and lacks MCAP on Humble.
    command = [sys.executable, "-m", "kf_fusion", "play", bag, "--wait-for", config, "--rate", rate]
    command += ["--loop"] if loop.lower() == "true" else []
    return [node, ExecuteProcess(cmd=command, name="player", output="screen", on_exit=end_launch)]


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
