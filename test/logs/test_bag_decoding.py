"""Reading a bag's messages as series gives what reading them one by one gives."""

import math
import struct

import numpy as np
import pytest
from support.drive import make

from kf_fusion.logs import bag_decoding
from kf_fusion.logs.bag_writer import write_bag
from kf_fusion.logs.opening import open_log
from kf_fusion.measurement import NANOSECONDS, Measurement
from kf_fusion.messages.encoders import encode

START = 1_700_000_000 * NANOSECONDS
POSE = ("x", "y", "z", "roll", "pitch", "yaw")
TWIST = ("vx", "vy", "vz", "wx", "wy", "wz")
STREAMS = {
    "imu": ("sensor_msgs/msg/Imu", ("roll", "pitch", "yaw", "wx", "wy", "wz", "ax", "ay", "az")),
    "gyro": ("sensor_msgs/msg/Imu", ("wx", "wy", "wz")),
    "odom": ("nav_msgs/msg/Odometry", POSE + TWIST),
    "twist": ("geometry_msgs/msg/Twist", TWIST),
    "camera": ("geometry_msgs/msg/PointStamped", POSE[:3]),
    "gps": ("sensor_msgs/msg/NavSatFix", ("latitude", "longitude", "altitude")),
}
SENSORS = {
    "imu": {"type": "imu"},
    "gyro": {"type": "imu", "fuse": ["wz"], "time_offset": -0.02},
    "wheels": {"type": "velocity", "topic": "odom"},
    "pose": {"type": "pose", "topic": "odom"},
    "twist": {"type": "velocity"},
    "camera": {"type": "position"},
    "gps": {"type": "gps"},
}


def records(rng, oddities, lag):
    """Messages of each stream, of which a share is odd in one way or another."""
    for tick in range(250):
        for number, (topic, (kind, fields)) in enumerate(STREAMS.items()):
            stamp = recorded = START + tick * 10**7 + number * 10**5
            values, variance, frame = rng.normal(size=len(fields)).tolist(), 0.01, "base_link"
            oddity = rng.integers(8) if rng.random() < oddities else None
            stamp += {0: -(10**8), 1: 10**10, 2: -stamp}.get(oddity, 0)
            variance *= 1 + (oddity == 3)
            frame = "base_mast" if oddity == 4 else frame
            values[-1] = math.nan if oddity == 5 else values[-1]
            reading = Measurement(topic, stamp, values, [variance] * len(fields), None, fields)
            data = encode(kind, [reading], frame=frame, child_frame=frame)
            if oddity == 6 and topic == "imu":
                data = data[:28] + struct.pack("<4d", 0, 0, 0, 0) + data[60:]
            if oddity == 6 and topic == "gps":
                data = data[:26] + b"\xff" + data[27:]
            yield topic, recorded + lag, b"\1" + data[1:] if oddity == 7 else data


def read(bag):
    with open_log(bag) as log:
        blocks = list(log.blocks(make("wheeled", SENSORS)))
    in_series = sum(len(series.stamps) for block in blocks for series in block.series)
    found = [each for block in blocks for each in block.measurements()]
    return sorted(found, key=lambda each: (each.stamp, each.sensor)), in_series


@pytest.mark.parametrize("lag", [10**6, 10**15], ids=["one clock", "simulated time"])
@pytest.mark.parametrize(("oddities", "least_share"), [(0.0, 0.4), (0.05, 0.2)])
def test_series_hold_the_same_measurements(tmp_path, monkeypatch, oddities, least_share, lag):
    kinds = {topic: kind for topic, (kind, _) in STREAMS.items()}
    write_bag(tmp_path / "bag", kinds, records(np.random.default_rng(1), oddities, lag))
    quick, in_series = read(tmp_path / "bag")
    monkeypatch.setattr(bag_decoding, "FEWEST", 10**9)
    plain, none = read(tmp_path / "bag")
    assert none == 0 and in_series > least_share * len(plain)
    for found, expected in zip(quick, plain, strict=True):
        assert repr(found._replace(values=0)) == repr(expected._replace(values=0))
        np.testing.assert_allclose(found.values, expected.values, rtol=0, atol=1e-14)
