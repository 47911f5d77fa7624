"""Writes ROS 2 bags in the MCAP format."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Final

from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from kf_fusion.errors import FusionError
from kf_fusion.files.atomic import staged_folder
from kf_fusion.logs.folder_writer import CONFIG, Truth, write_side_files
from kf_fusion.logs.storage.base import Record
from kf_fusion.measurement import NANOSECONDS

# Version 9 changed how QoS is written, so 8 suits more releases of rosbag2.
_METADATA_VERSION: Final = 8


def write_bag(
    path: Path,
    topics: Mapping[str, str],
    messages: Iterable[Record],
    truth: Truth | None = None,
    texts: Mapping[str, str] | None = None,
) -> None:
    """Write all of a bag's folder or none. `topics` gives each topic's message type."""
    with staged_folder(path, precious=[CONFIG]) as scratch:
        with recording(scratch / "bag", topics) as record:
            for message in messages:
                record(*message)
        for file in list((scratch / "bag").iterdir()):
            file.rename(scratch / file.name)
        write_side_files(scratch, truth, texts)


@contextmanager
def recording(
    folder: Path, topics: Mapping[str, str]
) -> Iterator[Callable[[str, int, bytes], None]]:
    """Record into a new folder, as `<its name>.mcap` and metadata.yaml."""
    types = get_typestore(Stores.ROS2_JAZZY)
    for topic, message in topics.items():
        if message not in types.fielddefs:
            raise FusionError(f"{topic}: a bag cannot be written with {message}. Use another type.")
    with Writer(folder, version=_METADATA_VERSION, storage_plugin=StoragePlugin.MCAP) as writer:
        connections = {
            topic: writer.add_connection(f"/{topic.lstrip('/')}", message, typestore=types)
            for topic, message in topics.items()
        }

        def record(topic: str, recorded: int, data: bytes) -> None:
            require_ros_time(recorded)
            writer.write(connections[topic], recorded, data)

        yield record


def require_ros_time(stamp: int) -> None:
    """Refuse a time that a ROS message cannot hold."""
    if not 0 <= stamp < 2**31 * NANOSECONDS:
        raise FusionError(
            f"a bag holds times from 1970 to 2038, not {stamp / NANOSECONDS:.3f} s. "
            "Shift them with each sensor's time_offset."
        )
