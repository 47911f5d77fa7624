"""A drive whose bag holds a camera, the truth, and another filter's odometry."""

import json

import numpy as np
from support.commands import kf_fusion

from kf_fusion.rotations import quaternion_from_euler

T = np.arange(300) / 10
#: x, y, z, roll, pitch and yaw, on a curve that turns through the wrap of yaw.
TRUE = np.column_stack([10 * np.sin(T / 5), 10 - 10 * np.cos(T / 5), *[0 * T] * 3, T / 5])


def noisy(poses, seed, sigmas=(0.2, 0.2, 0, 0, 0, 0.02)):
    return poses + np.random.default_rng(seed).normal(0.0, sigmas, poses.shape)


def elsewhere(poses, angle=0.7, shift=(30.0, -12.0)):
    """The same poses in a frame that is turned and shifted."""
    places = (poses[:, 0] + 1j * poses[:, 1]) * np.exp(1j * angle) + complex(*shift)
    return np.column_stack([places.real, places.imag, poses[:, 2:5], poses[:, 5] + angle])


def write_tum(path, poses, times=T):
    turns = [quaternion_from_euler(*each) for each in poses[:, 3:]]
    np.savetxt(path, np.column_stack([times, poses[:, :3], turns]), "%.9f", header="t x y z")
    return path


def write_drive(path, static=None, **topics):
    """Each topic is its frame and its poses. `static` is a parent, a child, x and y."""
    from support import bags

    def odometry(messages, stamp, frame, pose):
        spread = np.diag([0.04, 0.04, 0, 0, 0, 4e-4]).ravel()
        turn = messages.make("Quaternion", *quaternion_from_euler(*pose[3:]))
        where = messages.make("Pose", messages.make("Point", *pose[:3]), turn)
        twist = messages.make("Twist", *(messages.make("Vector3", v, 0.0, 0.0) for v in (2.0, 0.0)))
        return messages.make(
            "nav_msgs/Odometry",
            messages.header(stamp, frame),
            "base_link",
            messages.make("PoseWithCovariance", where, spread),
            messages.make("TwistWithCovariance", twist, 0 * spread),
        )

    def build(messages):
        if static:
            yield "/tf_static", bags.START, messages.transform(*static)
        for index, (x, y, *_) in enumerate(noisy(TRUE, 9)):
            stamp = bags.START + index * 10**8
            yield "/camera", stamp, messages.point(stamp, x, y)
            for name, (frame, poses) in topics.items():
                topic = "/" + name.replace("_", "/")
                yield topic, stamp, odometry(messages, stamp, frame, poses[index])

    return bags.write(path, "mcap", build)


def compare(folder, *words):
    """The content of comparison.json, after a run that must succeed."""
    assert kf_fusion("compare", *words, "--out", folder / "compared") == 0
    return json.loads((folder / "compared" / "comparison.json").read_text())
