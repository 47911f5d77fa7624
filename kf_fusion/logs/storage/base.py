"""What the formats share: their interface, decompression, and reading through rosbags."""

import bz2
import heapq
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import lz4.frame
from rosbags.interfaces import QosDurability

#: The topic, the time of recording in nanoseconds, and the message as CDR bytes.
Record = tuple[str, int, bytes]
if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "bz2": bz2.BZ2Decompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "zstd": zstd.ZstdDecompressor,
}
_BLOCK = 1 << 16


class Topic(NamedTuple):
    name: str
    message: str
    count: int  # type: ignore[assignment]  # hides tuple.count, which nobody needs
    #: Whether late subscribers got its last message too.
    latched: bool = False


class BagFile(ABC):
    """One file of a bag. Its constructor raises whatever the format's library does."""

    topics: list[Topic]
    #: When its first and its last message were recorded.
    start: int
    end: int
    #: Whether the file was found to be cut short.
    truncated = False

    @abstractmethod
    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """The messages of these topics, in the order of their recording."""

    @abstractmethod
    def close(self) -> None:
        """Close the file."""


def merge_lazily(parts: Iterable[tuple[int, Iterator[Record]]]) -> Iterator[Record]:
    """Merge sorted parts, given with their start times. None is read before its turn."""
    waiting = sorted(parts, key=itemgetter(0), reverse=True)
    heap: list[tuple[int, int, Record, Iterator[Record]]] = []
    while waiting or heap:
        if waiting and (not heap or waiting[-1][0] <= heap[0][0]):
            rank, part = -len(waiting), waiting.pop()[1]
        else:
            _, rank, record, part = heapq.heappop(heap)
            yield record
        starts = [entry[0][0] for entry in (heap, waiting[-1:]) if entry]
        limit = min(starts, default=float("inf"))
        for record in part:
            if record[1] >= limit:
                heapq.heappush(heap, (record[1], rank, record, part))
                break
            yield record


def decompress(data: bytes, method: str) -> bytes:
    """As much as the data holds."""
    return data if method in ("", "none") else bytes(_DECOMPRESSORS[method]().decompress(data))


def unpack_file(source: Path, target: Path) -> None:
    """Decompress a zstd file, as far as it is whole."""
    with (
        zstd.open(source, "rb") as packed,
        target.open("wb") as plain,
        suppress(EOFError, zstd.ZstdError),
    ):
        while block := packed.read1(_BLOCK):
            plain.write(block)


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
