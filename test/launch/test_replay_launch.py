"""replay.launch.py on a bag of a point that moves at (1, 2) m/s."""

import unittest

import pytest
from support import bags
from support.commands import CAMERA, write_config
from support.ros import open_graph
from support.ros_launch import in_domain, included, lasting_graph

# isort: split
import launch_testing
from nav_msgs.msg import Odometry


@pytest.mark.launch_test
def generate_test_description():
    graph = lasting_graph()
    bag = bags.write(graph.folder / "bag", "sqlite3", bags.track(50))
    config = write_config(graph.folder, sensors={"camera": CAMERA | {"message": bags.POINT}})
    replay = included("replay.launch.py", config=str(config), bag=str(bag), rate="2", loop="true")
    return in_domain(graph, replay), {"graph": graph}


class TestReplay(unittest.TestCase):
    def test_the_node_follows_the_bag_in_the_bags_time(self, graph):
        filtered = graph.listen(Odometry, "/odometry/filtered")

        def elapsed(message):
            return (
                message.header.stamp.sec - bags.START // 10**9 + message.header.stamp.nanosec / 1e9
            )

        def is_on_track(message):
            place, time = message.pose.pose.position, elapsed(message)
            return time > 3 and (place.x, place.y) == pytest.approx((time, 2 * time), abs=0.05)

        graph.until(lambda: any(map(is_on_track, filtered)), "an estimate on the track")
        assert all(0 <= elapsed(message) < 6 for message in filtered)

    def test_a_missing_bag_fails_the_launch(self, graph):
        arguments = (f"config:={graph.folder / 'robot.yaml'}", f"bag:={graph.folder / 'absent'}")
        with open_graph(graph.folder) as other:
            launch = other.start("ros2", "launch", "kf_fusion", "replay.launch.py", *arguments)
            assert launch.wait() != 0
            assert "absent does not exist" in launch.output


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_the_node_exits_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info, process="fusion_node")
