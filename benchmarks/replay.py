"""How fast `kf-fusion replay` goes through a bag, and whether its memory grows with the length.

The command runs as a user runs it, from start-up to the written report, with a warm cache. The
bag is an MCAP of a robot on a circle: IMU at 100 Hz, odometry at 50 Hz, and fixes at 10 Hz that
arrive 50 ms late. The ten-hour bag and its estimates take 4 GB in the temporary folder.
"""

import json
import math
import os
import struct
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pymap3d
import yaml

from benchmarks.rows import Row, print_rows
from kf_fusion.fields import GEODETIC
from kf_fusion.logs.bag_writer import write_bag
from kf_fusion.logs.storage.base import Record
from kf_fusion.measurement import NANOSECONDS, Measurement
from kf_fusion.messages.encoders import encode

HOUR, LAP = 3600, 100
SPEED, TURN_RATE = 2.0, math.tau / LAP
START = 1_700_000_000 * NANOSECONDS
FIX_DELAY = NANOSECONDS // 20
TOPICS = {
    "imu": "sensor_msgs/msg/Imu",
    "odom": "nav_msgs/msg/Odometry",
    "gps": "sensor_msgs/msg/NavSatFix",
}
CONFIG = {
    "model": {"type": "wheeled"},
    "sensors": {
        "imu": {"type": "imu", "fuse": ["wz"], "calibrate": {"bias": 0.01}},
        "odom": {"type": "velocity", "fuse": ["vx", "wz"], "calibrate": {"scale": {"vx": 0.05}}},
        "gps": {"type": "gps"},
    },
}
_STAMP = struct.Struct("<iI")


def one_lap() -> list[tuple[int, str, int, bytes]]:
    """Each message with its arrival, its topic and its stamp, counted from the lap's start."""
    rng, lap = np.random.default_rng(0), []

    def add(
        topic: str, stamp: int, fields: tuple[str, ...], values: list[float], sigma: float
    ) -> None:
        reading = Measurement(topic, START, values, [sigma**2] * len(fields), None, fields)
        data = encode(TOPICS[topic], [reading], frame="base_link", child_frame="base_link")
        lap.append((stamp + FIX_DELAY * (topic == "gps"), topic, stamp, data))

    # No two sensors share a stamp, as on a real robot; so every message gives a row.
    for stamp in range(0, LAP * NANOSECONDS, NANOSECONDS // 100):
        add("imu", stamp, ("wz",), [rng.normal(TURN_RATE, 0.01)], 0.01)
    for stamp in range(3_000_000, LAP * NANOSECONDS, NANOSECONDS // 50):
        add("odom", stamp, ("vx", "wz"), rng.normal([SPEED, TURN_RATE], 0.05).tolist(), 0.05)
    for stamp in range(7_000_000, LAP * NANOSECONDS, NANOSECONDS // 10):
        angle, radius = TURN_RATE * stamp / NANOSECONDS, SPEED / TURN_RATE
        place = rng.normal([radius * math.cos(angle), radius * math.sin(angle), 0.0], 1.0)
        add("gps", stamp, GEODETIC, list(pymap3d.enu2geodetic(*place, 47.0, 8.0, 500.0)), 1.0)
    return sorted(lap)


def messages(seconds: int) -> Iterator[Record]:
    """Lap after lap, each with new stamps."""
    lap = one_lap()
    for start in range(START, START + seconds * NANOSECONDS, LAP * NANOSECONDS):
        for arrival, topic, stamp, data in lap:
            time = _STAMP.pack(*divmod(start + stamp, NANOSECONDS))
            yield topic, start + arrival, data[:4] + time + data[4 + _STAMP.size :]


def replay(seconds: int) -> tuple[float, float]:
    """The CPU seconds and the peak resident megabytes of replaying a bag of this length."""
    with tempfile.TemporaryDirectory() as scratch:
        bag, out = Path(scratch) / "bag", Path(scratch) / "out"
        write_bag(bag, TOPICS, messages(seconds), texts={"config.yaml": yaml.safe_dump(CONFIG)})
        words = ["replay", str(bag / "config.yaml"), str(bag), "--out", str(out)]
        child = subprocess.Popen(
            [sys.executable, "-m", "kf_fusion", *words], stdout=subprocess.DEVNULL
        )
        _, child.returncode, usage = os.wait4(child.pid, 0)
        sensors = json.loads((out / "summary.json").read_text())["sensors"]
    if sum(sensor["fused"] for sensor in sensors.values()) < 0.99 * 160 * seconds:
        raise RuntimeError(f"the replay did not fuse the bag: {sensors}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def rows() -> Iterator[Row]:
    """Speed on one hour, then memory on ten."""
    replay(LAP)  # fills the cache of compiled code
    time, memory = replay(HOUR)
    yield Row(
        "Replay of an hour at 160 messages a second",
        f"{time:.1f} s",
        f"{HOUR} s, real time",
        f"{HOUR / time:.0f} times as fast",
        "200 times",
    )
    long_time, long_memory = replay(10 * HOUR)
    for measure, ours, peer, unit, target in (
        ("Peak memory", long_memory, memory, "MB", "at most 1.5"),
        ("CPU time", long_time, time, "s", "at most 11"),
    ):
        yield Row(
            f"{measure} of a ten-hour replay",
            f"{ours:.0f} {unit}",
            f"{peer:.0f} {unit}, one hour",
            f"{ours / peer:.2f}",
            target,
        )


def main() -> None:
    """Print the rows."""
    print_rows(rows())


if __name__ == "__main__":
    main()
