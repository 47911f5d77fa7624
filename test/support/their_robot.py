"""A simulated robot with whatever inputs a robot_localization file names."""

import math
from typing import NamedTuple

import numpy as np
import pymap3d
from support import ros_messages as build

from kf_fusion.config.migration.sections import COMPONENTS
from kf_fusion.engine.internal import Engine
from kf_fusion.messages.channels import Channel
from kf_fusion.messages.mounts import Frames
from kf_fusion.messages.sources import sources_of
from kf_fusion.messages.stamps import Clocks
from kf_fusion.messages.transforms import TransformTree

# isort: split
from geometry_msgs.msg import PoseWithCovarianceStamped, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message

SECOND = 10**9
START, STEP = 1000 * SECOND, SECOND // 20
ORIGIN = 47.0, 8.0, 500.0


def mask(*names):
    return [part in names for part in COMPONENTS]


def node(**values):
    return {"ros__parameters": values}


class Moment(NamedTuple):
    """The truth. The pose is in odom, which starts at the robot."""

    stamp: int
    x: float
    y: float
    yaw: float
    speed: float
    turn: float
    acceleration: float

    def in_map(self, heading):
        """The position east and north, for a robot that started with this heading."""
        place = complex(self.x, self.y) * np.exp(1j * heading)
        return place.real, place.imag


def drive(seconds):
    """It stands for a second, gathers speed, and swerves."""
    x = y = yaw = 0.0
    for count in range(round(seconds * SECOND / STEP) * 10 + 1):
        t, dt = max(0.0, count * STEP / SECOND / 10 - 1.0), STEP / SECOND / 10
        speed, turn = math.tanh(t / 2) ** 2, 0.3 * math.sin(t / 2)
        if count % 10 == 0:
            acceleration = math.tanh(t / 2) * (1 - speed)
            yield Moment(START + count * STEP // 10, x, y, yaw, speed, turn, acceleration)
        x, y = x + speed * math.cos(yaw) * dt, y + speed * math.sin(yaw) * dt
        yaw += turn * dt


def readings(now, inputs, rng, heading=0.0, odom="odom", base="base_link"):
    """The (topic, message) pairs of one moment. `inputs` gives each topic's kind."""

    def noisy(values, sigma):
        return np.add(values, rng.normal(0.0, sigma, 3))

    for topic, kind in inputs.items():
        pose = build.uncertain_pose(noisy((now.x, now.y, 0), 0.005), (0, 0, now.yaw), 1e-3)
        twist = build.uncertain_twist(
            noisy((now.speed, 0, 0), 0.01), noisy((0, 0, now.turn), 0.01), 1e-3
        )
        if kind == "odom":
            message, frame = Odometry(child_frame_id=base, pose=pose, twist=twist), odom
        elif kind == "pose":
            message, frame = PoseWithCovarianceStamped(pose=pose), odom
        elif kind == "twist":
            message, frame = TwistWithCovarianceStamped(twist=twist), base
        elif kind == "imu":
            angles, rates = noisy((0, 0, heading + now.yaw), 0.002), noisy((0, 0, now.turn), 0.005)
            force = noisy((now.acceleration, now.speed * now.turn, 9.80665), 0.02)
            message, frame = build.imu(angles, rates, force, 1e-3), base
        elif now.stamp % (4 * STEP) == 0:
            place = pymap3d.enu2geodetic(*noisy((*now.in_map(heading), 0), 0.05), *ORIGIN)
            message, frame = build.fix(*place, covariance=0.01), base
        else:
            continue
        yield topic, build.stamped(message, now.stamp, frame)


def inputs_of(*sections):
    """Each topic's kind, with the fixes in place of navsat_transform's output."""
    found = {each.values[key]: key.rstrip("0123456789") for each in sections for key in each.inputs}
    return dict(
        ("gps/fix", "gps") if topic.endswith("odometry/gps") else (topic, kind)
        for topic, kind in found.items()
    )


class Offline:
    """A config's filter, fed with messages through the node's own decoders."""

    def __init__(self, config):
        self.fusion = Engine(config, compiled=False)
        self.tree, self._channels, self.stamp = TransformTree(), {}, START

    def send(self, topic, message):
        fusion, self.stamp = self.fusion, build.nanoseconds(message)
        if topic not in self._channels:
            shared = self.tree, Clocks(), Frames.of(fusion.config), False
            self._channels[topic] = [
                Channel(source, build.type_name(message), fusion.sensors[source.sensor], *shared)
                for source in sources_of(fusion.sensors)
                if source.topic == topic
            ]
        for channel in self._channels[topic]:
            decoded = channel.decode(serialize_message(message), self.stamp)
            for measurement in channel.admit(decoded, self.stamp):
                fusion.feed(measurement)

    def repeat(self, topic, message, seconds, frame="base_link"):
        """Send a message, or a function's for each time, at 20 Hz. Returns the last odometry."""
        for count in range(1, round(seconds * SECOND / STEP) + 1):
            made = message(count * STEP / SECOND) if callable(message) else message
            self.send(topic, build.stamped(made, self.stamp + STEP, frame))
        return self.fusion.odometry()
