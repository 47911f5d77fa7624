"""Two filters and navsat_transform, launched as robot_localization's are, under tf2_ros."""

import json
import math
import unittest

import pytest
import yaml
from support.ros_launch import in_domain, lasting_graph
from support.ros_watch import position
from support.their_nodes import STEADY, Driver
from support.their_robot import drive, mask, node

# isort: split
import launch_testing
from launch_ros.actions import Node
from nav_msgs.msg import Odometry
from rclpy.time import Time
from tf2_ros import Buffer, TransformListener

HEADING = 2.0
LOCAL = {
    "two_d_mode": True,
    "odom0": "wheels",
    "odom0_config": mask("vx", "vy", "wz"),
    "imu0": "imu/data",
    "imu0_config": mask("yaw"),
    **STEADY,
}
GLOBAL = LOCAL | {"world_frame": "map", "odom1": "odometry/gps", "odom1_config": mask("x", "y")}
#: By name: the executable, its parameters and its remappings.
NODES = {
    "ekf_odom": ("ekf_node", LOCAL, {"odometry/filtered": "odometry/local"}),
    "ekf_map": ("ekf_node", GLOBAL, {"odometry/filtered": "odometry/global"}),
    "navsat": (
        "navsat_transform_node",
        {"zero_altitude": True},
        {"odometry/filtered": "odometry/global", "imu": "imu/data", "gps/fix": "fix"},
    ),
}


@pytest.mark.launch_test
def generate_test_description():
    graph = lasting_graph()
    path = graph.folder / "dual.yaml"
    content = {name: node(**values) for name, (_, values, _) in NODES.items()}
    # rcl refuses the aliases that the shared masks would become.
    path.write_text(yaml.safe_dump(json.loads(json.dumps(content))))
    nodes = [
        Node(
            package="kf_fusion",
            executable=run,
            name=name,
            parameters=[path],
            remappings=list(to.items()),
        )
        for name, (run, _, to) in NODES.items()
    ]
    return in_domain(graph, *nodes), {"graph": graph}


class TestDualFilter(unittest.TestCase):
    def test_fixes_hold_the_map_while_odom_drifts(self, graph):
        buffer = Buffer()
        self.listener = TransformListener(buffer, graph.node)
        inputs = {"wheels": "odom", "imu/data": "imu", "fix": "gps"}
        driver = Driver(graph, inputs, "odometry/global", heading=HEADING)
        fixes, local = (graph.listen(Odometry, f"odometry/{name}") for name in ("gps", "local"))
        moments = list(drive(8))
        driver.stand(
            moments[0], lambda: fixes and local and buffer.can_transform("map", "base_link", Time())
        )
        # The wheels overstate the speed by a fifth.
        now, found = driver.follow(each._replace(speed=1.2 * each.speed) for each in moments[1:])
        assert position(found) == pytest.approx(now.in_map(HEADING), abs=0.4)
        assert math.dist(position(local[-1]), now.in_map(HEADING)) > 0.7
        place = buffer.lookup_transform("map", "base_link", Time()).transform.translation
        assert (place.x, place.y) == pytest.approx(position(found), abs=0.5)
        parents = {k: v["parent"] for k, v in yaml.safe_load(buffer.all_frames_as_yaml()).items()}
        assert parents == {"odom": "map", "base_link": "odom"}


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_the_nodes_exit_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
