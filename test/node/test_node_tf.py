import math
from collections import defaultdict

import numpy as np
import pytest
from support import ros_messages as build
from support.ros_watch import LATCHED, LOSSLESS, SECOND, SIM_TIME, Watched, position

START, STEP = 100 * SECOND, SECOND // 10
SPEED, TURN = 1.0, 0.2
CAMERA = {"type": "position", "sigma": 0.1, "message": "geometry_msgs/PointStamped"}
ROBOT = {
    **LOSSLESS,
    "model": {"type": "wheeled"},
    "sensors": {
        "camera": CAMERA,
        "wheels": {
            "type": "velocity",
            "fuse": ["vx"],
            "sigma": 0.01,
            "message": "nav_msgs/Odometry",
        },
        "imu": {"type": "imu", "fuse": ["wz"], "sigma": 0.005, "message": "sensor_msgs/Imu"},
    },
}


def circle(stamp):
    """The true pose, as a complex position and a complex heading."""
    heading = np.exp(1j * TURN * (stamp - START) / SECOND)
    return SPEED / TURN * 1j * (1 - heading), heading


def planar(translation, rotation):
    return complex(translation.x, translation.y), np.exp(1j * build.angles_of(rotation)[2])


def links(message):
    return {
        (each.header.frame_id, each.child_frame_id): planar(
            each.transform.translation, each.transform.rotation
        )
        for each in message.transforms
    }


def drive(node, stamps, offset=None):
    """Go round the circle, which lies at `offset` in the map. The IMU is upside down."""
    for stamp in stamps:
        node.send("wheels", build.odometry((SPEED, 0, 0)), stamp)
        node.send("imu", build.imu(rates=(0, 0, -TURN)), stamp, "imu")
        if offset is not None:
            place = offset + 1j * circle(stamp)[0]
            node.send("camera", build.point((place.real, place.imag, 0)), stamp, "map")
        node.tick(stamp)
        node.graph.spin(0.01)
        yield stamp


def test_beside_amcl_only_set_pose_moves_odom(graph):
    wheels = {"type": "velocity", "sigma": 0.01, "message": "nav_msgs/Odometry"}
    imu = {"type": "imu", "fuse": ["yaw"], "sigma": 0.01, "message": "sensor_msgs/Imu"}
    config = {"model": {"type": "wheeled"}, "sensors": {"wheels": wheels, "imu": imu}}
    node = Watched(graph, config)
    heard = graph.listen(build.generated("tf2_msgs").TFMessage, "/tf")

    def stand():
        node.send("wheels", build.odometry((0, 0, 0)))

    def place(topic, frame):
        pose = build.uncertain_pose((40, -7, 0), (0, 0, 2.5), [0.04, 0.04, 0, 0, 0, 0.01])
        node.send(topic, build.geometry.PoseWithCovarianceStamped(pose=pose), frame=frame)

    def face_north_west():
        stand()
        node.send("imu", build.imu(angles=(0, 0, 2.5)))

    graph.until(lambda: len(heard) > 5, "odom", each=stand)
    place("initialpose", "map")
    graph.until(lambda: "to the map's localiser" in node.process.output, each=stand)
    graph.until(lambda: node.count("imu") > 5, "the late compass", each=face_north_west)
    poses = [links(each)["odom", "base_link"] for each in heard]
    poses += [planar(e.pose.pose.position, e.pose.pose.orientation) for e in node.odometry]
    assert np.abs(np.array(poses) - (0, 1)).max() < 0.05

    place("set_pose", "odom")
    graph.until(lambda: abs(links(heard[-1])["odom", "base_link"][0] - (40 - 7j)) < 0.1, each=stand)
    graph.until(lambda: node.is_at((40, -7)), each=stand)


def test_odom_never_jumps_and_the_map_takes_the_corrections(graph):
    kind = build.generated("tf2_msgs").TFMessage
    node, heard = Watched(graph, ROBOT, *SIM_TIME), graph.listen(kind, "/tf")
    graph.publisher(kind, "/tf_static", LATCHED).publish(
        build.transforms(
            ("base_footprint", "base_link", (0, 0, 0.2), (0, 0, 0)),
            ("base_link", "imu", (0, 0, 0), (math.pi, 0, 0)),
        )
    )
    stamps = iter(range(START, START + 10**5 * STEP, STEP))
    before_any_fix = drive(node, stamps)
    graph.until(lambda: len(heard) > 20, "odom without a fix", each=lambda: next(before_any_fix))
    assert set(links(heard[-1])) == {("odom", "base_footprint")}
    assert not node.odometry
    # The very first may have been sent before /tf_static had come.
    del heard[:]

    for offset in (30 + 10j, 50 - 20j):
        for stamp in drive(node, stamps, offset):
            place = offset + 1j * circle(stamp)[0]
            assert stamp < START + 3000 * STEP, node.process.output
            if node.is_at((place.real, place.imag), 0.3) and stamp > START + 50 * STEP:
                break
    graph.spin(0.1)

    times = np.array([build.nanoseconds(each.transforms[0]) for each in heard])
    places, headings = np.array([links(each)["odom", "base_footprint"] for each in heard]).T
    assert (np.abs(np.diff(places)) <= 1.1 * SPEED * np.diff(times) / SECOND).all()
    turned = np.unwrap(np.angle(headings))
    assert (turned[-1] - turned[5]) * SECOND / (times[-1] - times[5]) == pytest.approx(
        TURN, rel=0.05
    )

    # A node that lags may send two estimates under one stamp.
    filtered = defaultdict(list)
    for each in node.odometry:
        pose = each.pose.pose
        filtered[build.nanoseconds(each)].append(planar(pose.position, pose.orientation))
    whole = [each for each in heard if build.nanoseconds(each.transforms[0]) in filtered]
    assert len(whole) > 10
    for message in whole:
        (stamp,) = {build.nanoseconds(each) for each in message.transforms}
        (origin, turn), (place, heading) = (
            links(message)["map", "odom"],
            links(message)["odom", "base_footprint"],
        )
        assert pytest.approx((origin + turn * place, turn * heading), abs=1e-6) in filtered[stamp]


def test_map_to_odom_alone_holds_still_while_another_nodes_odom_turns(graph):
    kind = build.generated("tf2_msgs").TFMessage
    imu = ROBOT["sensors"]["imu"] | {"mount": [0, 0, 0, math.pi, 0, 0]}
    config = ROBOT | {"publish_tf": "map", "sensors": ROBOT["sensors"] | {"imu": imu}}
    node, heard = Watched(graph, config, *SIM_TIME), graph.listen(kind, "/tf")
    stamps = drive(node, range(START, START + 10**5 * STEP, STEP), 30 + 10j)
    graph.until(lambda: "No odom transform" in node.says(), each=lambda: next(stamps))
    assert not heard

    def with_lagging_odom():
        stamp = next(stamps) - 13 * STEP // 10
        place, heading = circle(stamp)
        link = ("odom", "base_link", (place.real, place.imag, 0), (0, 0, np.angle(heading)))
        node.send("/tf", build.transforms(link, stamp=stamp))

    def ours():
        return [links(each) for each in heard if ("odom", "base_link") not in links(each)]

    graph.until(lambda: len(ours()) > 40, "map to odom", each=with_lagging_odom)
    # Composing poses 0.13 s apart would be 0.13 m and 0.026 rad off.
    for each in ours()[-10:]:
        assert each == {("map", "odom"): pytest.approx((30 + 10j, 1j), abs=0.02)}


def test_a_mount_can_come_from_tf_and_a_second_owner_of_odom_is_named(graph):
    build.generated("tf2_msgs")
    node = Watched(
        graph, {"model": {"type": "wheeled"}, "sensors": {"wheels": ROBOT["sensors"]["wheels"]}}
    )

    def send():
        backwards = ("base_link", "swivel", (0, 0, 0), (0, 0, math.pi))
        theirs = ("odom", "base_link", (0, 0, 0), (0, 0, 0))
        node.send("/tf", build.transforms(backwards, theirs, stamp=graph.now()))
        node.send("wheels", build.odometry((1, 0, 0), child="swivel"))

    graph.until(lambda: "Two owners of a frame" in node.says(), each=send)
    graph.until(lambda: node.odometry[-1].twist.twist.linear.x < -0.9, "the mount", each=send)
    assert node.odometry[-1].header.frame_id == "odom"


def test_without_tf2_msgs_the_node_says_so_once_and_runs(graph, tmp_path):
    (tmp_path / "tf2_msgs.py").write_text("raise ImportError('not installed')")
    path = f"{tmp_path}:{graph.environment.get('PYTHONPATH', '')}"
    node = Watched(graph, {"sensors": {"camera": CAMERA}}, PYTHONPATH=path)
    graph.until(
        lambda: len(node.odometry) > 10, each=lambda: node.send("camera", build.point((1, 2, 0)))
    )
    assert position(node.odometry[-1]) == pytest.approx((1, 2))
    assert node.process.output.count("Running without TF") == 1
    assert graph.node.count_publishers("/tf") == 0
