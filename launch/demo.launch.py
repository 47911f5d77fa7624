"""Runs a scenario's simulator and the fusion node, and ends with the run's errors.

ros2 launch kf_fusion demo.launch.py scenario:=beacons filter:=ukf
"""

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from kf_fusion.ros.launching import end_launch
from kf_fusion.scenarios.catalog import DEFAULT, find_scenario
from kf_fusion.scenarios.run_settings import demo_speed
from kf_fusion.settings.parsing import parse_number
from launch import Action, LaunchContext, LaunchDescription

#: Seconds that the simulator waits for the fusion node to start.
START_UP = 120.0


def start(context: LaunchContext) -> list[Action]:
    """Both nodes. When either ends, so does the launch."""
    given = context.launch_configurations
    scenario = find_scenario(given["scenario"])
    speed = (
        parse_number(given["speed"], "speed") if given["speed"] else demo_speed(scenario.duration)
    )
    run = {"scenario": given["scenario"], "seed": given["seed"], "speed": speed}
    parameters = {
        "fusion_node": scenario.node_parameters(given["filter"], speed),
        "simulator_node": run | {"clock": True, "wait": START_UP, "report": True},
    }
    return [
        Node(
            package="kf_fusion",
            executable=executable,
            parameters=[values],
            output="screen",
            on_exit=end_launch,
        )
        for executable, values in parameters.items()
    ]


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments."""
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "scenario",
                default_value=DEFAULT,
                description="One that `kf-fusion simulate --list` names.",
            ),
            DeclareLaunchArgument(
                "filter",
                default_value="",
                description="Such as kf, ekf or ukf; by default the scenario's.",
            ),
            DeclareLaunchArgument(
                "seed", default_value="0", description="The same seed gives the same run."
            ),
            DeclareLaunchArgument(
                "speed",
                default_value="",
                description="Times real time; by default 10 or more. Give 1 for RViz.",
            ),
            OpaqueFunction(function=start),
        ]
    )
