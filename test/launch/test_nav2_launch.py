"""The GPS example in a namespace, asked for what Nav2 asks: transforms, odometry and fromLL."""

import unittest

import pymap3d
import pytest
import yaml
from support.ros_launch import in_domain, included, lasting_graph
from support.their_nodes import Driver
from support.their_robot import ORIGIN, drive

from kf_fusion.files.shipped import shipped_config

# isort: split
import launch_testing
from rclpy.time import Time
from tf2_msgs.msg import TFMessage
from tf2_ros import Buffer

FromLL = pytest.importorskip("robot_localization.srv").FromLL
NAV2 = yaml.safe_load(shipped_config("nav2_gps/nav2.yaml").read_text())
HEADING = -2.0


@pytest.mark.launch_test
def generate_test_description():
    graph, config = lasting_graph(), str(shipped_config("nav2_gps/fusion.yaml"))
    graph.environment["KF_FUSION_NO_NUMBA"] = "1"
    arguments = {"namespace": "bot", "namespaced_tf": "true", "use_sim_time": "true"}
    return in_domain(graph, included("fusion.launch.py", config=config, **arguments)), {
        "graph": graph
    }


class TestNav2(unittest.TestCase):
    def test_costmaps_start_before_the_first_fix_and_waypoints_wait_for_it(self, graph):
        buffer = Buffer()

        def on_transforms(message):
            for link in message.transforms:
                buffer.set_transform(link, "the node")

        def costmaps_can_start():
            maps = (
                NAV2[name][name]["ros__parameters"] for name in ("local_costmap", "global_costmap")
            )
            return all(
                buffer.can_transform(m["global_frame"], m["robot_base_frame"], Time()) for m in maps
            )

        graph.node.create_subscription(TFMessage, "/bot/tf", on_transforms, 100)
        odometry = f"/bot/{NAV2['controller_server']['ros__parameters']['odom_topic']}"
        driver = Driver(
            graph, {"/bot/odom": "odom", "/bot/imu/data": "imu"}, odometry, heading=HEADING
        )
        moments = list(drive(15))
        driver.stand(moments[0], lambda: driver.output and costmaps_can_start())

        client, request = graph.node.create_client(FromLL, "/bot/fromLL"), FromLL.Request()
        goal = pymap3d.enu2geodetic(*moments[-1].in_map(HEADING), 0, *ORIGIN)
        request.ll_point.latitude, request.ll_point.longitude = float(goal[0]), float(goal[1])
        graph.until(client.service_is_ready, "fromLL")
        answer = client.call_async(request)
        graph.spin(0.5)
        assert not answer.done()
        driver.inputs["/bot/gps/fix"] = "gps"
        driver.stand(moments[0], answer.done)

        driver.follow(moments[1:])
        place = buffer.lookup_transform("map", "base_link", Time()).transform.translation
        waypoint = answer.result().map_point
        assert (place.x, place.y) == pytest.approx((waypoint.x, waypoint.y), abs=1.0)
        assert not graph.node.count_publishers("/tf")


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_the_node_exits_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
