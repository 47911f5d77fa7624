"""Whole MCAP and SQLite files, through rosbags."""

from collections.abc import Collection, Iterator
from typing import Any

from rosbags.interfaces import QosDurability

from kf_fusion.logs.storage.base import BagFile, Record, Topic


class Ros2File(BagFile):
    """A file that one of rosbags' storage readers can open."""

    def __init__(self, reader: Any) -> None:
        reader.open()
        self._reader = reader
        self._connections = [c for c in reader.connections if c.ext.serialization_format == "cdr"]
        self.topics = [
            Topic(c.topic, c.msgtype, c.msgcount, _latched(c)) for c in self._connections
        ]
        self.start, self.end = reader.metadata.start_time, reader.metadata.end_time

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        if wanted := self._wanted(topics):
            for connection, recorded, data in self._reader.messages(wanted):
                yield connection.topic, recorded, data

    def close(self) -> None:
        self._reader.close()

    def _wanted(self, topics: Collection[str]) -> list[Any]:
        return [connection for connection in self._connections if connection.topic in topics]


def _latched(connection: Any) -> bool:
    profiles = connection.ext.offered_qos_profiles
    return bool(profiles) and all(p.durability is QosDurability.TRANSIENT_LOCAL for p in profiles)
