import signal
from itertools import pairwise

import numpy as np
import pytest
from support import bags
from support.commands import Results, kf_fusion, straight_line, write_config, write_log

from kf_fusion.logs.bag_writer import write_bag
from kf_fusion.messages.encoders import encode
from kf_fusion.messages.outputs import encode_clock, encode_transforms
from kf_fusion.messages.transforms import Link, Transform
from kf_fusion.scenarios.catalog import find_scenario
from kf_fusion.scenarios.simulation import Faults, simulate

pytest.importorskip("rclpy", reason="needs ROS 2: source an install, or pip install '.[ros]'")

from geometry_msgs.msg import PointStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock

TYPES = {
    "gps": "sensor_msgs/msg/NavSatFix",
    "wheels": "geometry_msgs/msg/TwistWithCovarianceStamped",
    "imu": "sensor_msgs/msg/Imu",
}


def nanoseconds(time):
    return time.sec * 10**9 + time.nanosec


def test_play_publishes_every_message_with_a_clock_and_skips_unknown_types(graph, tmp_path):
    bag = bags.write(tmp_path / "bag", "ros1", bags.track(40))
    points = graph.listen(PointStamped, "/camera")
    ticks = graph.listen(Clock, "/clock")
    player = graph.kf_fusion("play", bag, "--rate", 4, "--wait-for", write_config(tmp_path))
    graph.until(lambda: len(points) == 40 and not player.running, "the whole bag")
    assert player.wait() == 0
    assert [point.point.x for point in points] == [index / 10 for index in range(40)]
    times = [nanoseconds(tick.clock) for tick in ticks]
    assert max(np.diff(times)) == min(np.diff(times)) == 4 * 10**7
    assert 0 <= times[-1] - nanoseconds(points[-1].header.stamp) < 10**8
    assert f"/vendor ({bags.VENDOR}) is left out" in player.output


def test_a_recorded_clock_is_the_only_one(graph, tmp_path):
    times = [index * 10**8 for index in range(1, 6)]
    records = [("/clock", bags.START + time, encode_clock(time)) for time in times]
    write_bag(tmp_path / "bag", {"/clock": "rosgraph_msgs/msg/Clock"}, records)
    ticks = graph.listen(Clock, "/clock")
    graph.kf_fusion("play", tmp_path / "bag", "--loop")
    graph.until(lambda: len(ticks) > 10, "two rounds of the bag")
    assert {nanoseconds(tick.clock) for tick in ticks} == set(times)


def test_a_looping_bag_turns_the_clock_back_until_it_is_stopped(graph, tmp_path):
    bag = bags.write(tmp_path / "bag", "mcap", bags.track(10))
    ticks = graph.listen(Clock, "/clock")
    player = graph.kf_fusion("play", bag, "--rate", 5, "--loop")

    def rewinds():
        return sum(b < a for a, b in pairwise(nanoseconds(tick.clock) for tick in ticks))

    graph.until(lambda: rewinds() >= 2, "two loops")
    assert player.stop(signal.SIGTERM) == 0
    assert "Traceback" not in player.output


def test_play_refuses_a_bad_rate_and_a_folder_of_csv_files(tmp_path, capsys):
    log = write_log(tmp_path, **straight_line())
    assert kf_fusion("play", log, "--rate", "0") == kf_fusion("play", log) == 2
    errors = capsys.readouterr().err
    assert "--rate is 0" in errors
    assert "not a bag" in errors


def test_the_live_node_and_replay_reach_the_same_estimate(graph, tmp_path):
    """With fixes that come late, outliers, and a mount that only the bag's TF gives."""
    pytest.importorskip("tf2_msgs", reason="needs tf2_msgs, which make test generates")
    scenario = find_scenario("wheeled_robot")
    run = simulate(scenario, 3, Faults(delay=0.25, outliers=0.05, sensors=("gps",)), duration=20)
    parameters = scenario.config().parameters
    mount = Transform.from_pose(parameters["sensors"]["imu"].pop("mount"))
    link = Link(run.start, "base_link", "imu", mount)
    messages = [("tf_static", run.start - 5 * 10**9, encode_transforms([link]))]
    for arrival, each in run.arrivals():
        frame = "imu" if each.sensor == "imu" else "base_link"
        messages.append((each.sensor, arrival, encode(TYPES[each.sensor], [each], frame=frame)))
    write_bag(tmp_path / "bag", TYPES | {"tf_static": bags.TRANSFORMS}, messages)
    lossless = {"reliable": True, "max_lag": 1000.0, "history": 60.0}
    config = write_config(tmp_path, **parameters, **lossless, publish_on_measurement=True)
    expected = Results(config, tmp_path / "bag").table()[-1]

    odometry = graph.listen(Odometry, "/odometry/filtered")
    graph.fusion_node(config, "-p", "use_sim_time:=true")
    graph.until(lambda: graph.node.count_subscribers("/tf_static"), "the node")
    graph.kf_fusion("play", tmp_path / "bag", "--rate", 5, "--wait-for", config)

    def agrees(message):
        place, covariance = message.pose.pose.position, message.pose.covariance
        found = [place.x, place.y, message.twist.twist.linear.x, covariance[0], covariance[1]]
        wanted = list(expected[["x", "y", "speed", "var_x", "cov_x_y"]].tolist())
        return found == pytest.approx(wanted, abs=1e-9)

    same = graph.until(lambda: next(filter(agrees, odometry[-20:]), None), "replay's estimate")
    assert nanoseconds(same.header.stamp) / 1e9 == pytest.approx(expected["t"], abs=1e-6)
