from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kf_fusion.fields import GEODETIC, IMU, POSITION
from kf_fusion.measurement import Measurement, Outcome
from kf_fusion.messages.channels import Channel
from kf_fusion.messages.encoders import encode
from kf_fusion.messages.mounts import Frames, Whereabouts
from kf_fusion.messages.sources import Source
from kf_fusion.messages.stamps import Clocks
from kf_fusion.messages.transforms import MAX_FRAMES, Link, Transform, TransformTree

POSES = np.random.default_rng(0).uniform(-1, 1, (3, 6)).tolist()


def homogeneous(pose):
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = Rotation.from_euler("xyz", pose[3:]).as_matrix(), pose[:3]
    return matrix


def link(parent, child, pose=POSES[0]):
    return Link(0, parent, child, Transform.from_pose(pose))


def tree_of(*links):
    tree = TransformTree()
    tree.add(links)
    return tree


def test_a_lookup_goes_up_and_down_the_tree():
    tree = tree_of(link("r", "a", POSES[0]), link("r", "b", POSES[1]), link("b", "c", POSES[2]))
    a, b, c = map(homogeneous, POSES)
    found = homogeneous(tree.lookup("a", "c").pose())
    np.testing.assert_allclose(found, np.linalg.inv(a) @ b @ c, atol=1e-12)
    assert tree.lookup("a", "elsewhere") is None


def test_a_loop_does_not_hang_and_frames_are_bounded():
    tree = tree_of(link("a", "b"), link("b", "a"))
    assert tree.lookup("a", "c") is None
    tree.add(link("a", f"tag{number}") for number in range(2 * MAX_FRAMES))
    assert len(tree.frames()) == MAX_FRAMES


class Rig:
    """One sensor's channel, which records where the sensor is placed."""

    def __init__(self, kind, fields, message_type, tree, mount=None):
        self.placed = {}
        settings = SimpleNamespace(time_offset=0.0, mount=mount)
        sensor = SimpleNamespace(settings=settings, place=self.placed.update)
        self.source = Source("s", kind, fields)
        self.channel = Channel(self.source, message_type, sensor, tree, Clocks(), Frames())

    def hear(self, frame):
        sent = Measurement("s", 5, np.zeros(len(self.source.fields)))
        data = encode(self.channel.decode.message_type, [sent], self.source.fields, frame)
        return self.channel.admit(self.channel.decode(data, 5), 5)[0].fault


def test_an_imu_waits_for_its_mount_on_a_described_robot_and_follows_it():
    tree = tree_of(link("base_link", "laser"))
    rig = Rig("imu", IMU, "sensor_msgs/Imu", tree)
    assert rig.hear("imu") is Outcome.NO_TRANSFORM
    for pose in POSES:
        tree.add([link("laser", "imu", pose)], static=False)
        assert rig.hear("/imu") is None
        expected = homogeneous(POSES[0]) @ homogeneous(pose)
        np.testing.assert_allclose(homogeneous(rig.placed["mount"]), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("rig", "placement"),
    [
        (("imu", IMU, "sensor_msgs/Imu", tree_of()), Whereabouts.ASSUMED),
        (
            ("gps", GEODETIC, "sensor_msgs/NavSatFix", tree_of(link("base_link", "a"))),
            Whereabouts.ASSUMED,
        ),
        (
            ("imu", IMU, "sensor_msgs/Imu", tree_of(link("base_link", "it")), [0, 0, 1]),
            Whereabouts.KNOWN,
        ),
    ],
)
def test_sensors_that_tf_does_not_place_are_still_used(rig, placement):
    rig = Rig(*rig)
    assert rig.hear("it") is None
    assert (rig.channel.placer.whereabouts, rig.placed) == (placement, {})


def test_a_fixed_camera_gets_a_site_but_never_one_that_moves_with_the_robot():
    tree = tree_of(link("map", "ceiling"), link("map", "base_link"), link("base_link", "eye"))
    rig = Rig("position", POSITION, "geometry_msgs/PointStamped", tree)
    rig.hear("eye")
    assert rig.placed == {}
    rig.hear("ceiling")
    np.testing.assert_allclose(rig.placed["site"], POSES[0], atol=1e-12)
