"""Writes small bags of every kind with rosbags' own serialisation, as a recorder would."""

import shutil

import numpy as np
import pytest
import yaml

pytest.importorskip("rosbags", reason="needs another reader and writer: pip install rosbags")

from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

START = 1_700_000_000 * 10**9
POINT = "geometry_msgs/msg/PointStamped"
VENDOR = "acme_msgs/msg/Blob"
TRANSFORMS = "tf2_msgs/msg/TFMessage"
KINDS = [
    "mcap",
    "mcap storage",
    "mcap file",
    "mcap message",
    "sqlite3",
    "sqlite3 file",
    "sqlite3 message",
    "ros1",
    "ros1 bz2",
    "ros1 lz4",
]


class Messages:
    """Builds messages for ROS 1 or ROS 2."""

    def __init__(self, kind):
        self.is_ros1 = kind.startswith("ros1")
        self.store = get_typestore(Stores.ROS1_NOETIC if self.is_ros1 else Stores.ROS2_HUMBLE)
        self.store.register(get_types_from_msg("uint8[] data", VENDOR))
        if self.is_ros1:
            field = "geometry_msgs/TransformStamped[] transforms"
            self.store.register(get_types_from_msg(field, TRANSFORMS))

    def register(self, name, text):
        self.store.register(get_types_from_msg(text, name.replace("/", "/msg/")))

    def make(self, name, *fields):
        package, _, short = name.rpartition("/")
        return self.store.types[f"{package or 'geometry_msgs'}/msg/{short}"](*fields)

    def header(self, stamp, frame):
        time = self.make("builtin_interfaces/Time", *divmod(stamp, 10**9))
        return self.make("std_msgs/Header", *([7] if self.is_ros1 else []), time, frame)

    def point(self, stamp, x, y, frame="map"):
        return self.make("PointStamped", self.header(stamp, frame), self.make("Point", x, y, 0.0))

    def blob(self, size):
        return self.make("acme_msgs/Blob", np.random.default_rng(size).integers(0, 255, size, "u1"))

    def transform(self, parent, child, x, y):
        pose = self.make(
            "Transform", self.make("Vector3", x, y, 0.0), self.make("Quaternion", 0, 0, 0, 1)
        )
        link = self.make("TransformStamped", self.header(START, parent), child, pose)
        return self.make("tf2_msgs/TFMessage", [link])

    def serialize(self, message):
        serialize = self.store.serialize_ros1 if self.is_ros1 else self.store.serialize_cdr
        return bytes(serialize(message, message.__msgtype__))


def track(count, first=0):
    """A camera that sees a point move at (1, 2) m/s, among a vendor's large messages."""

    def build(messages):
        for index in range(first, first + count):
            stamp = START + index * 10**8
            yield "/camera", stamp + 10**6, messages.point(stamp, index / 10, index / 5)
            if index % 10 == 0:
                yield "/vendor", stamp + 2 * 10**6, messages.blob(5000 + index)

    return build


def write(path, kind, build):
    """Write the (topic, time, message) triples of `build(Messages)`; return the bag's path."""
    storage, _, packing = kind.partition(" ")
    messages = Messages(kind)
    if messages.is_ros1:
        path = path.with_suffix(".bag")
        writer = rosbag1.Writer(path)
        writer.chunk_threshold = 20_000
        if packing:
            writer.set_compression(rosbag1.Writer.CompressionFormat[packing.upper()])
    else:
        plugin = rosbag2.StoragePlugin[storage.upper()]
        writer = rosbag2.Writer(path, version=8, storage_plugin=plugin)
        mode = rosbag2.CompressionMode[packing.upper() or "NONE"]
        writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    connections = {}
    with writer:
        for topic, recorded, message in build(messages):
            if topic not in connections:
                connections[topic] = writer.add_connection(
                    topic, message.__msgtype__, typestore=messages.store
                )
            writer.write(connections[topic], recorded, messages.serialize(message))
    return path


def storage_file(bag):
    return bag if bag.is_file() else next(p for p in bag.iterdir() if p.name != "metadata.yaml")


def join(folder, *bags):
    """Gather bags as the parts of one split bag."""
    folder.mkdir()
    names = [shutil.copy(storage_file(bag), folder) for bag in bags]
    if bags[0].is_dir():
        metadata = {"rosbag2_bagfile_information": {"relative_file_paths": names}}
        (folder / "metadata.yaml").write_text(yaml.safe_dump(metadata))
    return folder
