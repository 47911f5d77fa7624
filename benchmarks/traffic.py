"""A robot on a circle: IMU at 100 Hz, odometry at 50 Hz, and fixes at 10 Hz, which come late."""

import json
import math
import struct
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path

import numpy as np
import pymap3d
import yaml

from kf_fusion.fields import GEODETIC
from kf_fusion.logs.bag_writer import write_bag
from kf_fusion.logs.storage.base import Record
from kf_fusion.logs.tables.stamps import format_stamp
from kf_fusion.measurement import NANOSECONDS, Measurement
from kf_fusion.messages.encoders import encode

HOUR, LAP = 3600, 100
#: Messages in a second.
RATE = 160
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


def readings(parked: bool = False) -> Iterator[Measurement]:
    """One lap, sensor by sensor, stamped from its start. A parked robot stays where laps begin."""
    rng = np.random.default_rng(0)
    speed, turn_rate = (0.0, 0.0) if parked else (SPEED, TURN_RATE)

    def reading(
        topic: str, stamp: int, fields: tuple[str, ...], values: Iterable[float], sigma: float
    ) -> Measurement:
        variances = [sigma**2] * len(fields)
        return Measurement(topic, stamp, list(map(float, values)), variances, None, fields)

    # No two sensors share a stamp, as on a real robot; so every message gives a row.
    for stamp in range(0, LAP * NANOSECONDS, NANOSECONDS // 100):
        yield reading("imu", stamp, ("wz",), [rng.normal(turn_rate, 0.01)], 0.01)
    for stamp in range(3_000_000, LAP * NANOSECONDS, NANOSECONDS // 50):
        yield reading("odom", stamp, ("vx", "wz"), rng.normal([speed, turn_rate], 0.05), 0.05)
    for stamp in range(7_000_000, LAP * NANOSECONDS, NANOSECONDS // 10):
        angle, radius = turn_rate * stamp / NANOSECONDS, SPEED / TURN_RATE
        place = rng.normal([radius * math.cos(angle), radius * math.sin(angle), 0.0], 1.0)
        yield reading("gps", stamp, GEODETIC, pymap3d.enu2geodetic(*place, 47.0, 8.0, 500.0), 1.0)


def one_lap(parked: bool = False) -> list[tuple[int, str, int, bytes]]:
    """Each message with its arrival, its topic and its stamp, counted from the lap's start."""
    lap = []
    for each in readings(parked):
        topic, stamped = each.sensor, [each._replace(stamp=START)]
        data = encode(TOPICS[topic], stamped, frame="base_link", child_frame="base_link")
        lap.append((each.stamp + FIX_DELAY * (topic == "gps"), topic, each.stamp, data))
    return sorted(lap)


def messages(seconds: int) -> Iterator[Record]:
    """Lap after lap, each with new stamps."""
    lap = one_lap()
    for start in _laps(seconds):
        for arrival, topic, stamp, data in lap:
            time = _STAMP.pack(*divmod(start + stamp, NANOSECONDS))
            yield topic, start + arrival, data[:4] + time + data[4 + _STAMP.size :]


def write_log_bag(folder: Path, seconds: int) -> Path:
    """Record so long as an MCAP bag. Returns the path of its config."""
    write_bag(folder, TOPICS, messages(seconds), texts={"config.yaml": yaml.safe_dump(CONFIG)})
    return folder / "config.yaml"


def write_log_folder(folder: Path, seconds: int) -> Path:
    """The same as CSV files."""
    folder.mkdir()
    for topic, lap in groupby(readings(), key=lambda reading: reading.sensor):
        rows = list(lap)
        fields = rows[0].fields or ()
        cells = [",".join(map(repr, [*row.values, *(row.covariance or ())])) for row in rows]
        with (folder / f"{topic}.csv").open("w") as file:
            print("t", *fields, *(f"var_{field}" for field in fields), sep=",", file=file)
            for start in _laps(seconds):
                stamps = (format_stamp(start + row.stamp) for row in rows)
                file.writelines(f"{t},{rest}\n" for t, rest in zip(stamps, cells, strict=True))
    (folder / "config.yaml").write_text(yaml.safe_dump(CONFIG))
    return folder / "config.yaml"


def require_fused(results: Path, seconds: int) -> None:
    """Raise unless the replay whose results these are fused nearly all of so long a log."""
    sensors = json.loads((results / "summary.json").read_text())["sensors"]
    if sum(sensor["fused"] for sensor in sensors.values()) < 0.99 * RATE * seconds:
        raise RuntimeError(f"the replay did not fuse the log: {sensors}")


def _laps(seconds: int) -> range:
    return range(START, START + seconds * NANOSECONDS, LAP * NANOSECONDS)
