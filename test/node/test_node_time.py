import itertools

import numpy as np
from support import ros_messages as build
from support.ros_watch import LOSSLESS, SECOND, SIM_TIME, Watched

CAMERA = {"type": "position", "sigma": 0.1, "message": "geometry_msgs/PointStamped"}
STEP = SECOND // 10


def follow(node, start, place):
    """Run the clock from `start` with the target at a place, until the output has it."""
    stamps = itertools.count(start, STEP)

    def step():
        stamp = next(stamps)
        # The message comes before its tick, as it may from any simulator.
        node.send("camera", build.point((*place, 0)), stamp)
        node.tick(stamp)

    def has_it():
        is_current = (
            node.odometry and 0 < build.nanoseconds(node.odometry[-1]) - start < 1000 * SECOND
        )
        return is_current and node.is_at(place)

    node.graph.until(has_it, f"the target at {place}", each=step)
    return next(stamps)


def test_a_clock_that_is_absent_pauses_leaps_and_loops(graph):
    node = Watched(graph, {**LOSSLESS, "sensors": {"camera": CAMERA}}, *SIM_TIME)
    graph.until(
        lambda: "No clock" in node.says(), each=lambda: node.send("camera", build.point((9, 9, 0)))
    )
    assert not node.odometry
    assert "use_sim_time is on" in node.process.output

    now = follow(node, 5000 * SECOND, (1, 1))
    paused = node.reach(now)
    count = len(node.odometry)
    graph.until(lambda: "Clock paused" in node.says(), each=lambda: node.tick(now))
    assert len(node.odometry) == count

    leapt = node.reach(now + 10**6 * SECOND)
    assert leapt.pose.covariance[0] > 1e6 * paused.pose.covariance[0]
    follow(node, now + 10**6 * SECOND + STEP, (500, 2))

    follow(node, 10 * SECOND, (-70, 3))
    assert node.process.output.count("Time went back") == 1
    assert all(np.isfinite(each.pose.covariance).all() for each in node.odometry)


def test_zero_stamps_another_epoch_and_a_stamp_far_ahead_poison_nothing(graph):
    names = ("good", "zero", "booted")
    node = Watched(graph, {**LOSSLESS, "sensors": dict.fromkeys(names, CAMERA)})
    boot = graph.now() - 40 * SECOND

    def send():
        node.send("good", build.point((1, 2, 0)))
        node.send("zero", build.point((1, 2, 0)), 0)
        node.send("booted", build.point((1, 2, 0)), graph.now() - boot)

    graph.until(lambda: all(node.count(name) > 10 for name in names), "all to be fused", each=send)
    assert "Zero stamps" in node.says("zero")
    assert "Another clock" in node.says("booted")

    node.send("good", build.point((800, 800, 0)), graph.now() + 10**6 * SECOND)
    graph.until(lambda: node.count("good", "future") == 1, "the stamp to be refused", each=send)
    fused = node.count("good")
    graph.until(lambda: node.count("good") > fused, "fusion to go on", each=send)
    assert node.is_at((1, 2), 0.01)
    assert max(map(build.nanoseconds, node.odometry)) <= graph.now()
