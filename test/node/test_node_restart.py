import signal

import pymap3d
import pytest
from support import ros_messages as build
from support.ros_watch import Watched

from kf_fusion.engine.checkpoint import load_checkpoint

ORIGIN = (48.0, 11.0, 500.0)


def config(path):
    gps = {"type": "gps", "message": "sensor_msgs/NavSatFix", "calibrate": {"drift": 0.5}}
    return {"checkpoint": str(path), "checkpoint_period": 0.01, "sensors": {"gps": gps}}


def test_after_sigkill_it_resumes_with_its_datum_and_a_wider_covariance(graph, tmp_path):
    path = tmp_path / "state" / "robot.json"
    first = Watched(graph, config(path))
    graph.until(
        lambda: first.count("gps") > 10, each=lambda: first.send("gps", build.fix(*ORIGIN, 0.01))
    )
    # A reader sees the file at any moment, as a node started after a kill would.
    assert len({load_checkpoint(path).written for _ in range(3000)}) > 1
    assert first.process.stop(signal.SIGKILL) == -signal.SIGKILL
    saved, killed = load_checkpoint(path), graph.now()
    (path.parent / ".0123abcd.robot.json").write_text("half a checkpoint")

    second = Watched(graph, config(path))
    graph.until(lambda: second.odometry and build.nanoseconds(second.odometry[-1]) > killed)
    assert second.is_at((0, 0), 0.01)
    assert second.odometry[-1].pose.covariance[0] > 1.05 * saved.estimate.covariance[0, 0]
    assert "Resumed from" in second.process.output

    moved = build.fix(*pymap3d.enu2geodetic(1.5, 0, 0, *ORIGIN), 0.01)
    graph.until(lambda: second.is_at((1.5, 0), 0.7), each=lambda: second.send("gps", moved))
    assert second.process.stop() == 0
    assert load_checkpoint(path).datum == pytest.approx(ORIGIN)
    assert [each.name for each in path.parent.iterdir()] == ["robot.json"]


def test_a_damaged_checkpoint_is_reported_kept_and_not_used(graph, tmp_path):
    path = tmp_path / "robot.json"
    path.write_text('{"format": 1, "crc')
    node = Watched(graph, config(path))
    graph.until(lambda: "Checkpoint not used: it is damaged" in node.says())
    assert not node.odometry
    graph.until(path.exists, "a new checkpoint", each=lambda: node.send("gps", build.fix(*ORIGIN)))
    assert (tmp_path / "robot.json.refused-1").read_text() == '{"format": 1, "crc'
