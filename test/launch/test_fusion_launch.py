"""fusion.launch.py on a simulated robot, whose TF tree is read back with tf2_ros."""

import math
import unittest

import numpy as np
import pytest
import yaml
from support import ros_messages as build
from support.ros_launch import in_domain, included, lasting_graph
from support.ros_watch import LOSSLESS, SECOND

from kf_fusion.config import read_parameters
from kf_fusion.files.shipped import shipped_config

# isort: split
import launch_testing
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from rclpy.time import Time
from tf2_ros import Buffer, StaticTransformBroadcaster, TransformListener


def describe_robot(graph):
    """Write the scenario's config with its mounts moved to /tf_static, and return its path."""
    parameters = read_parameters(shipped_config("scenarios/wheeled_robot.yaml")) | LOSSLESS
    links = [("base_footprint", "base_link", (0, 0, 0.1), (0, 0, 0))]
    for name in ("gps", "imu"):
        sensor = parameters["sensors"][name]
        mount, sensor["frame_id"] = [*sensor.pop("mount"), 0, 0, 0], f"{name}_link"
        links.append(("base_link", sensor["frame_id"], mount[:3], mount[3:6]))
    StaticTransformBroadcaster(graph.node).sendTransform(build.transforms(*links).transforms)
    path = graph.folder / "robot.yaml"
    path.write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters | {"compiled": False}}}))
    return str(path)


@pytest.mark.launch_test
def generate_test_description():
    graph = lasting_graph()
    arguments = {"config": describe_robot(graph), "namespace": "robot", "use_sim_time": "true"}
    return in_domain(graph, included("fusion.launch.py", **arguments)), {"graph": graph}


class TestRobot(unittest.TestCase):
    def test_the_tree_follows_the_robot_and_odom_is_smooth(self, graph, proc_output):
        buffer = Buffer(cache_time=Duration(seconds=1000))
        self.listener = TransformListener(buffer, graph.node)
        truth = graph.listen(PoseStamped, "/robot/ground_truth/pose")
        filtered = graph.listen(Odometry, "/robot/odometry/filtered")
        graph.until(lambda: graph.node.count_publishers("/robot/odometry/filtered"), "the node")
        settings = ("scenario:=wheeled_robot", "duration:=50", "speed:=10", "wait:=60")
        words = [word for setting in settings for word in ("-p", setting)]
        simulator = graph.start(
            "ros2", "run", "kf_fusion", "simulator_node", "--ros-args", "-r", "__ns:=/robot", *words
        )
        graph.until(lambda: not simulator.running, "the run to end")
        assert simulator.wait() == 0, simulator.output

        def place(parent, child, message):
            found = buffer.lookup_transform(parent, child, Time.from_msg(message.header.stamp))
            return found.transform.translation.x, found.transform.translation.y

        def ground(pose):
            return pose.position.x, pose.position.y

        end = build.nanoseconds(truth[-1])
        late = [each for each in truth if 3 * SECOND < end - build.nanoseconds(each) < 25 * SECOND]
        errors = [math.dist(place("map", "base_link", each), ground(each.pose)) for each in late]
        assert len(errors) > 100
        assert np.sqrt(np.mean(np.square(errors))) < 1.5, "the raw fixes are 2.8 m off"

        steps = np.diff([place("odom", "base_link", each) for each in late], axis=0)
        true_steps = np.diff([ground(each.pose) for each in late], axis=0)
        # On a busy machine /clock can overtake the readings, and a few outputs are corrected.
        step_errors = np.abs(np.hypot(*steps.T) - np.hypot(*true_steps.T))
        assert np.percentile(step_errors, 95) < 0.06
        assert step_errors.max() < 0.3

        middle = filtered[len(filtered) // 2]
        assert place("map", "base_link", middle) == pytest.approx(
            ground(middle.pose.pose), abs=1e-6
        )
        parents = {k: v["parent"] for k, v in yaml.safe_load(buffer.all_frames_as_yaml()).items()}
        assert parents == {
            "odom": "map",
            "base_footprint": "odom",
            "base_link": "base_footprint",
            "gps_link": "base_link",
            "imu_link": "base_link",
        }
        assert not any(b"Frame assumed" in each.text for each in proc_output)


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_the_node_exits_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
