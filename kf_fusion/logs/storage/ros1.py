"""ROS 1 bags, with their messages turned into ROS 2's bytes.

rosbags' own reader holds an index of every message in memory and refuses an unfinished file, so
the chunks are walked here, with its record parser and its message conversion.
"""

import io
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from functools import cache, partial
from operator import itemgetter
from pathlib import Path
from struct import iter_unpack
from typing import Any, BinaryIO, NamedTuple

from rosbags.rosbag1.reader import Header, ReaderError, RecordType, normalize, read_uint32
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.msg import normalize_msgtype

from kf_fusion.logs.storage.base import BagFile, Record, Topic, decompress, merge_lazily

MAGIC = b"#ROSBAG V2.0\n"
_HEADER = "std_msgs/msg/Header"
_RENAMED = {"tf/msg/tfMessage": "tf2_msgs/msg/TFMessage"}


class _Connection(NamedTuple):
    topic: str
    message: str
    definition: str
    latched: bool


class _Chunk(NamedTuple):
    position: int
    start: int
    end: int
    counts: dict[int, int]


class Ros1File(BagFile):
    """A ROS 1 bag, indexed or not."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("rb")
        self._connections: dict[int, _Connection] = {}
        self._chunks: list[_Chunk] = []
        try:
            self._read_index()
        except BaseException:
            self.close()
            raise
        counts = sum((Counter(chunk.counts) for chunk in self._chunks), Counter[int]())
        self.topics = [
            Topic(c.topic, _RENAMED.get(c.message, c.message), counts[key], c.latched)
            for key, c in self._connections.items()
        ]
        self.start = min((chunk.start for chunk in self._chunks), default=0)
        self.end = max((chunk.end for chunk in self._chunks), default=0)

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        wanted = {key: c for key, c in self._connections.items() if c.topic in topics}
        chunks = (chunk for chunk in self._chunks if wanted.keys() & chunk.counts.keys())
        return merge_lazily((chunk.start, self._messages(chunk, wanted)) for chunk in chunks)

    def close(self) -> None:
        self._file.close()

    def _read_index(self) -> None:
        self._file.seek(len(MAGIC))
        header, _ = next(_records(self._file))
        first_chunk = self._file.tell()
        if index := header.get_uint64("index_pos"):
            self._file.seek(index)
            for entry, data in _records(self._file):
                self._note(entry, data)
        if not index or len(self._chunks) != header.get_uint32("chunk_count"):
            self.truncated = True
            self._chunks = list(self._scan(first_chunk))

    def _note(self, header: Header, data: bytes) -> None:
        kind = header.get_uint8("op")
        if kind == RecordType.CONNECTION:
            details = Header.read(io.BytesIO(len(data).to_bytes(4, "little") + data))
            self._connections[header.get_uint32("conn")] = _Connection(
                normalize(header.get_string("topic")),
                normalize_msgtype(details.get_string("type")),
                details["message_definition"].decode(errors="replace"),
                details.get("latching") == b"1",
            )
        elif kind == RecordType.CHUNK_INFO:
            times = header.get_time("start_time"), header.get_time("end_time")
            counts = dict(iter_unpack("<LL", data))
            self._chunks.append(_Chunk(header.get_uint64("chunk_pos"), *times, counts))

    def _scan(self, position: int) -> Iterator[_Chunk]:
        """Rebuild the index by reading every chunk."""
        with suppress(ReaderError):
            while True:
                times, counts = [], Counter[int]()
                for header, data in _records(self._chunk_at(position)):
                    self._note(header, data)
                    if header.get_uint8("op") == RecordType.MSGDATA:
                        times.append(header.get_time("time"))
                        counts[header.get_uint32("conn")] += 1
                if times:
                    yield _Chunk(position, min(times), max(times), counts)
                position = self._file.tell()

    def _chunk_at(self, position: int) -> BinaryIO:
        """The records inside the record at `position`: none, unless it is a chunk."""
        self._file.seek(position)
        header, size = Header.read(self._file), read_uint32(self._file)
        is_chunk = header.get_uint8("op") == RecordType.CHUNK
        # The recorder fills in a chunk's size only once the chunk is complete.
        data = self._file.read(size or (-1 if is_chunk else 0))
        return io.BytesIO(decompress(data, header.get_string("compression")) if is_chunk else b"")

    def _messages(self, chunk: _Chunk, wanted: dict[int, _Connection]) -> Iterator[Record]:
        converters = {key: _converter(c.message, c.definition) for key, c in wanted.items()}
        messages = []
        for header, data in _records(self._chunk_at(chunk.position)):
            key = header.get_uint32("conn")
            if key in wanted and header.get_uint8("op") == RecordType.MSGDATA:
                try:
                    converted = bytes(converters[key](data))
                except SerdeError:
                    converted = b""  # which the decoder counts as malformed
                messages.append((wanted[key].topic, header.get_time("time"), converted))
        yield from sorted(messages, key=itemgetter(1))


def _records(source: BinaryIO) -> Iterator[tuple[Header, bytes]]:
    """Each whole record from here on."""
    with suppress(ReaderError):
        while True:
            header, size = Header.read(source), read_uint32(source)
            data = source.read(size)
            if len(data) < size:
                return
            yield header, data


@cache
def _converter(message: str, definition: str) -> Callable[[bytes], Any]:
    types = get_types_from_msg(definition, message)
    # With ROS 2's header in place of its own, rosbags drops the sequence number.
    types[_HEADER] = get_typestore(Stores.ROS2_HUMBLE).fielddefs[_HEADER]
    store = get_typestore(Stores.EMPTY)
    store.register(types)
    return partial(store.ros1_to_cdr, typename=message)
