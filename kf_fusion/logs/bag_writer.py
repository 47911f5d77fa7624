"""Writes ROS 2 bags in the MCAP format."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml

from kf_fusion.errors import FusionError
from kf_fusion.files.atomic import staged_folder
from kf_fusion.logs.folder_writer import CONFIG, Truth, write_side_files
from kf_fusion.logs.side_files import METADATA
from kf_fusion.logs.storage.base import Record
from kf_fusion.logs.storage.mcap_writer import McapWriter
from kf_fusion.measurement import NANOSECONDS
from kf_fusion.messages.catalogue import full_name

# Version 9 changed how QoS is written, so 8 suits more releases of rosbag2.
_METADATA_VERSION = 8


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
    names = {topic: f"/{topic.lstrip('/')}" for topic in topics}
    types = {names[topic]: full_name(message) for topic, message in topics.items()}
    folder.mkdir(parents=True)
    path = folder / f"{folder.name}.mcap"
    with path.open("wb") as file:
        writer = McapWriter(file, types)

        def record(topic: str, recorded: int, data: bytes) -> None:
            require_ros_time(recorded)
            writer.write(names[topic], recorded, data)

        yield record
        writer.finish()
    metadata = {"rosbag2_bagfile_information": _metadata(path.name, types, writer)}
    (folder / METADATA).write_text(yaml.safe_dump(metadata), encoding="utf-8")


def _metadata(file: str, types: Mapping[str, str], writer: McapWriter) -> dict[str, Any]:
    def totals() -> dict[str, Any]:
        """Made afresh for each use, or the YAML would have aliases."""
        start, end = writer.span
        return {
            "starting_time": {"nanoseconds_since_epoch": start},
            "duration": {"nanoseconds": end - start},
            "message_count": sum(map(writer.count, types)),
        }

    usual = {"serialization_format": "cdr", "offered_qos_profiles": "", "type_description_hash": ""}
    return totals() | {
        "version": _METADATA_VERSION,
        "storage_identifier": "mcap",
        "relative_file_paths": [file],
        "files": [{"path": file, **totals()}],
        "topics_with_message_count": [
            {
                "topic_metadata": {"name": name, "type": kind, **usual},
                "message_count": writer.count(name),
            }
            for name, kind in types.items()
        ],
        "compression_format": "",
        "compression_mode": "",
        "custom_data": {},
        "ros_distro": "",
    }


def require_ros_time(stamp: int) -> None:
    """Refuse a time that a ROS message cannot hold."""
    if not 0 <= stamp < 2**31 * NANOSECONDS:
        raise FusionError(
            f"a bag holds times from 1970 to 2038, not {stamp / NANOSECONDS:.3f} s. "
            "Shift them with each sensor's time_offset."
        )
