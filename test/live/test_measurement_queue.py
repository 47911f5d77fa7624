"""From bytes to the filter, without ROS."""

import time

import numpy as np
import pytest

from kf_fusion.config import parse_config
from kf_fusion.live.clocks import SimulatedTime, WallTime
from kf_fusion.live.localiser import Localiser
from kf_fusion.live.measurement_queue import MeasurementQueue
from kf_fusion.measurement import NANOSECONDS as SECOND
from kf_fusion.measurement import Measurement
from kf_fusion.messages.encoders import encode
from kf_fusion.messages.sources import sources_of
from kf_fusion.messages.topic_state import Arrival, TopicState
from kf_fusion.messages.transforms import TransformTree

CAMERA = {"type": "position", "sigma": 1.0, "message": "geometry_msgs/PointStamped"}


class Rig:
    def __init__(self, clock, sensors, **settings):
        config = parse_config({"sensors": sensors, **settings})
        localiser = Localiser(config, sends_tf=False)
        self.world, self.queue = (
            localiser.world,
            MeasurementQueue(config, localiser, clock, TransformTree()),
        )
        self.topics = {
            each.sensor: TopicState(each, each.topic) for each in sources_of(self.world.sensors)
        }
        for topic in self.topics.values():
            self.queue.connect(topic, topic.source.message)

    def message(self, name, stamp):
        source = self.topics[name].source
        size = len(source.components)
        reading = Measurement(name, stamp, [1.0] * size, [0.5] * size, "1", source.components)
        return encode(source.message, [reading], frame="1" if source.takes_ids else "")

    def take(self, name, stamps, now):
        """Each message arrived at its stamp."""
        arrivals = [Arrival(self.message(name, stamp), stamp) for stamp in stamps]
        self.queue.take(self.topics[name], arrivals, now)


def test_a_backlog_thins_the_fast_topic_and_spares_the_slow_one():
    rig, start = Rig(WallTime(print), {"fast": CAMERA, "slow": CAMERA}), 1000 * SECOND
    now = start + 3 * SECOND
    rig.take("fast", range(start, now, SECOND // 200), now)
    rig.take("slow", range(start, now, SECOND // 10), now)
    rig.queue.fuse(now)
    fast, slow = rig.world.health.values()
    assert (fast.fused, fast.dropped, slow.fused, slow.dropped) == (60, {"overload": 540}, 30, {})


def test_messages_wait_for_the_clock_in_a_bounded_queue():
    clock = SimulatedTime(print)
    rig, stamps = Rig(clock, {"camera": CAMERA}, queue_size=10), range(SECOND, 26 * SECOND, SECOND)
    arrivals = [
        Arrival(rig.message("camera", stamp), time.time_ns() + 99 * SECOND) for stamp in stamps
    ]
    rig.queue.take(rig.topics["camera"], arrivals, 0)
    assert not rig.queue.fuse(0)
    assert rig.world.health["camera"].dropped == {"not_started": 15}
    clock.tick(stamps[-6])
    rig.queue.fuse(clock.now())
    assert rig.world.stamp == stamps[-5]


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_damaged_messages_leave_a_finite_estimate():
    kinds = {
        "gps": ("gps", "sensor_msgs/NavSatFix"),
        "imu": ("imu", "sensor_msgs/Imu"),
        "wheels": ("velocity", "nav_msgs/Odometry"),
        "slam": ("pose", "geometry_msgs/PoseWithCovarianceStamped"),
        "uwb": ("range", "sensor_msgs/Range"),
        "marks": ("range_bearing", "std_msgs/Float64MultiArray"),
        "radar": ("radar", "sensor_msgs/PointCloud2"),
        "command": ("control", "geometry_msgs/Twist"),
    }
    sensors = {name: {"type": kind, "message": message} for name, (kind, message) in kinds.items()}
    rig = Rig(WallTime(print), sensors, model={"type": "wheeled"}, anchors={"1": [0, 0]})
    random = np.random.default_rng(0)
    for now in range(1000 * SECOND, 1015 * SECOND, SECOND // 10):
        for name, topic in rig.topics.items():
            data = np.frombuffer(rig.message(name, now), "u1").copy()
            data[random.integers(len(data), size=4)] = random.choice([0, 1, 127, 128, 240, 255], 4)
            rig.queue.take(topic, [Arrival(data.tobytes(), now)], now)
        rig.queue.fuse(now)
        estimate = rig.world.estimate(now)
        assert estimate is None or np.isfinite([*estimate.mean, *estimate.covariance.flat]).all()
    assert all(health.received >= 150 for health in rig.world.health.values())
    assert rig.world.stamp <= now + SECOND
