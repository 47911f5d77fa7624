import pytest
from support import ros_messages as build
from support.drive import SECOND, make
from support.ros_watch import LOSSLESS, SIM_TIME, Watched, position
from support.target import SENSORS, flight


def test_the_node_follows_a_turn_as_the_engine_does_and_takes_new_modes(graph):
    camera = {**SENSORS["camera"], "message": "geometry_msgs/PointStamped"}
    node = Watched(graph, {**LOSSLESS, "filter": "imm", "sensors": {"camera": camera}}, *SIM_TIME)
    fusion, start = make("constant_velocity", {"camera": camera}, filter="imm"), 1000 * SECOND
    target = flight(0, 100)
    assert target.turning.any()

    graph.until(lambda: node.values("camera"), "the node", each=lambda: node.tick(start))
    for second, reading in enumerate(target.readings["camera"]):
        now = start + second * SECOND
        node.tick(now)
        node.send("camera", build.point((*reading, 0)), now)
        fusion.add("camera", now, reading)
    graph.until(lambda: node.count("camera") == 100, "every reading", each=lambda: node.tick(now))
    found, expected = node.reach(now + SECOND), fusion.odometry(now + SECOND)
    assert position(found) == pytest.approx(expected.position[:2], abs=1e-6)
    assert found.pose.covariance[0] == pytest.approx(expected.pose_covariance[0, 0])

    assert "too small" in node.set_parameter("imm.manoeuvre", 0.5).reason
    assert node.set_parameter("imm.manoeuvre", 30.0).successful
    fusion.retune(fusion.config.with_values({"imm.manoeuvre": 30.0}))
    found, expected = node.reach(now + 3 * SECOND), fusion.odometry(now + 3 * SECOND)
    assert found.pose.covariance[0] == pytest.approx(expected.pose_covariance[0, 0])
