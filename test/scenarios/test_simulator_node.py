import re
import signal
import sys
import time

import numpy as np
import pytest
from matplotlib.image import imread

from kf_fusion.scenarios.catalog import SCENARIOS
from kf_fusion.scenarios.simulation import simulate

PROGRAM = "import sys; from kf_fusion.cli.main import simulator_node; sys.exit(simulator_node())"


def simulator(graph, **parameters):
    words = [word for name, value in parameters.items() for word in ("-p", f"{name}:={value}")]
    return graph.start(sys.executable, "-c", PROGRAM, "--ros-args", *words)


def seconds(stamp):
    return stamp.sec + stamp.nanosec / 1e9


def test_a_late_best_effort_subscriber_gets_every_message_with_truth_and_clock(graph):
    from geometry_msgs.msg import PointStamped, PoseStamped
    from rclpy.qos import QoSProfile, ReliabilityPolicy
    from rosgraph_msgs.msg import Clock
    from std_msgs.msg import Float64MultiArray

    best_effort = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
    poses = graph.listen(PoseStamped, "ground_truth/pose")
    states = graph.listen(Float64MultiArray, "ground_truth/state")
    ticks = graph.listen(Clock, "clock")
    process = simulator(graph, scenario="ball", seed=4, speed=10, wait=80)
    graph.until(lambda: graph.node.count_publishers("camera"), "the camera")
    points = graph.listen(PointStamped, "camera", best_effort)
    run = simulate(SCENARIOS["ball"], 4)
    count = len(run.truth.times)
    graph.until(lambda: not process.running and len(points) == len(poses) == len(states) == count)
    assert process.wait() == 0
    np.testing.assert_array_equal([[p.point.x, p.point.y] for p in points], run.readings[0].values)
    np.testing.assert_allclose([pose.pose.position.y for pose in poses], run.truth["y"])
    assert states[0].layout.dim[1].label == "t,x,y,vx,vy,ay"
    times = [seconds(tick.clock) for tick in ticks]
    assert times == sorted(set(times))
    assert {seconds(point.header.stamp) for point in points} <= set(times)


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_in_real_time_it_stamps_with_the_system_clock_and_stops_cleanly(graph, how):
    from geometry_msgs.msg import PointStamped

    began, points = time.time(), graph.listen(PointStamped, "position")
    process = simulator(graph, scenario="car", duration=1000, wait=0)
    graph.until(lambda: points, "a position")
    assert began < seconds(points[0].header.stamp) <= time.time()
    assert graph.node.count_publishers("/clock") == 0
    assert process.stop(how) == 0
    assert "Traceback" not in process.output


@pytest.mark.parametrize(
    ("parameters", "remedy"),
    [({"scenario": "dgo"}, "Did you mean 'dog'"), ({"sped": 2}, "Did you mean 'speed'")],
)
def test_a_wrong_parameter_exits_2_with_its_remedy(graph, parameters, remedy):
    process = simulator(graph, **parameters)
    assert process.wait() == 2
    assert remedy in process.output
    assert "Traceback" not in process.output


def demo(graph, *words):
    domain = graph.environment["ROS_DOMAIN_ID"]
    return graph.kf_fusion("demo", "--domain", domain, "--out", graph.folder / "out", *words)


def our_nodes(graph):
    return {name for name in graph.node.get_node_names() if name.endswith("_node")}


def test_the_demo_runs_both_nodes_prints_the_errors_and_draws_them(graph):
    process = demo(graph)
    graph.until(lambda: our_nodes(graph) == {"fusion_node", "simulator_node"}, "both nodes")
    assert process.wait() == 0, process.output
    raw, fused = map(float, re.findall(r"(?:raw|fused) error: +([\d.]+) m", process.output))
    assert 12 < raw < 17
    assert fused < raw / 4
    assert imread(graph.folder / "out" / "woods_robot.png").std() > 0.05


def test_a_stopped_demo_leaves_no_node_and_no_file(graph):
    process = demo(graph, "--speed", 0.1)
    graph.until(lambda: len(our_nodes(graph)) == 2, "both nodes")
    assert process.stop(signal.SIGTERM) == 130
    graph.until(lambda: not our_nodes(graph), "both nodes to leave")
    assert not (graph.folder / "out").exists()
