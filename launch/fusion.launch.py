"""Runs the fusion node: ros2 launch kf_fusion fusion.launch.py config:=robot.yaml"""

from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration, PythonExpression
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    """The config goes in by path, so that kf_fusion's own reader checks it, and not rcl's."""
    parameters = {
        "config_file": ParameterValue(LaunchConfiguration("config"), value_type=str),
        "use_sim_time": ParameterValue(LaunchConfiguration("use_sim_time"), value_type=bool),
    }
    is_namespaced = LaunchConfiguration("namespaced_tf")
    tf_prefix = PythonExpression(["'' if '", is_namespaced, "'.lower() == 'true' else '/'"])
    return LaunchDescription(
        [
            DeclareLaunchArgument("config", description="Path of the YAML config."),
            DeclareLaunchArgument(
                "namespace", default_value="", description="The node's namespace."
            ),
            DeclareLaunchArgument(
                "use_sim_time", default_value="false", description="Follow /clock."
            ),
            DeclareLaunchArgument(
                "namespaced_tf",
                default_value="false",
                description="Use tf and tf_static in the namespace, as Nav2 does.",
            ),
            Node(
                package="kf_fusion",
                executable="fusion_node",
                namespace=LaunchConfiguration("namespace"),
                parameters=[parameters],
                remappings=[(f"/{topic}", [tf_prefix, topic]) for topic in ("tf", "tf_static")],
                output="screen",
            ),
        ]
    )
