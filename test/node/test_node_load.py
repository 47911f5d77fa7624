import os
import signal

import numpy as np
import pytest
from support import ros_messages as build
from support.ros_watch import LOSSLESS, Watched

CAMERA = {"type": "position", "sigma": 0.1, "message": "geometry_msgs/PointStamped"}


@pytest.mark.skipif(os.environ.get("ROS_DISTRO") == "humble", reason="its messages have no numbers")
@pytest.mark.parametrize("on_measurement", [False, True])
def test_under_a_flood_and_a_stall_output_stays_current_and_loss_is_counted(graph, on_measurement):
    config = {
        "filter": "ukf",
        "reliable": True,
        "queue_size": 200,
        "publish_on_measurement": on_measurement,
        "sensors": {"camera": CAMERA},
    }
    node, point, sent = Watched(graph, config), build.point((1, 2, 0)), []
    publisher = graph.publisher(type(point), "camera", qos=100)

    def send(count):
        for _ in range(count):
            sent.append(graph.now())
            publisher.publish(build.stamped(point, sent[-1]))

    send(1)
    graph.until(lambda: node.count("camera"))
    # About 1,600 a second, ten times what a robot usually sends.
    graph.until(lambda: len(sent) > 3000, each=lambda: send(16), period=0.01)
    point.point.x = 1.2
    graph.until(lambda: node.is_at((1.2, 2), 0.02), "the move", each=lambda: send(16), period=0.01)
    # More than all the queues between the two can hold.
    node.process.child.send_signal(signal.SIGSTOP)
    send(3000)
    node.process.child.send_signal(signal.SIGCONT)

    graph.until(
        lambda: node.count("camera", "received") == len(sent), "every message to be counted"
    )
    assert node.count("camera", "overload") > 1000
    assert node.count("camera", "overload") + node.count("camera") == len(sent)
    assert "camera: Overload" in node.process.output
    assert "not in use, because compiled is false" in node.process.output
    send(1)
    graph.until(lambda: build.nanoseconds(node.odometry[-1]) > sent[-1] - 1)
    assert (np.diff([build.nanoseconds(each) for each in node.odometry]) >= 0).all()


def test_output_can_follow_each_measurement(graph):
    config = {"publish_on_measurement": True, "frequency": 0.001, "sensors": {"camera": CAMERA}}
    node = Watched(graph, config | LOSSLESS)
    graph.until(lambda: node.odometry, each=lambda: node.send("camera", build.point((1, 2, 0))))
    for _ in range(5):
        stamp = graph.now()
        node.send("camera", build.point((1, 2, 0)), stamp)
        graph.until(lambda stamp=stamp: build.nanoseconds(node.odometry[-1]) == stamp)


def test_a_cold_cache_loses_nothing_and_a_warm_start_imports_no_algebra(graph, tmp_path):
    pytest.importorskip("numba")
    config = {**LOSSLESS, "compiled": True, "sensors": {"camera": CAMERA}}
    environment = {"KF_FUSION_CACHE": str(tmp_path / "cache"), "PYTHONPROFILEIMPORTTIME": "1"}
    for is_cold in (True, False):
        node = Watched(
            graph, config, namespace=f"/cold_{is_cold}", KF_FUSION_NO_NUMBA="", **environment
        )
        for _ in range(50):
            node.send(f"/cold_{is_cold}/camera", build.point((1, 2, 0)))
            graph.spin(0.005)
        graph.until(lambda node=node: node.count("camera") == 50, "every message to be fused")
        assert node.values()["backend"] == "numpy"
        assert node.process.stop() == 0
        imported = node.process.output.split()
        assert ("sympy" in imported, "matplotlib" in imported) == (is_cold, False)
