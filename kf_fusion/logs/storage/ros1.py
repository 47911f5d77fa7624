"""ROS 1 bags, indexed or unfinished, with their messages turned into ROS 2's bytes."""

import io
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from operator import itemgetter
from pathlib import Path
from struct import iter_unpack, unpack
from typing import BinaryIO, NamedTuple

from kf_fusion.logs.storage.base import BagFile, Record, Topic, merge_lazily
from kf_fusion.logs.storage.compression import decompress
from kf_fusion.logs.storage.ros1_messages import RENAMED, parts_of, to_cdr
from kf_fusion.measurement import NANOSECONDS
from kf_fusion.messages.catalogue import full_name
from kf_fusion.messages.schema import Definition

MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _CHUNK, _CHUNK_INFO, _CONNECTION = 2, 5, 6, 7
#: No record's header comes near this many bytes.
_LARGEST_HEADER = 1 << 24


class _Header(dict[str, bytes]):
    """A record's fields, each written as its length and then name=value."""

    def __init__(self, data: bytes) -> None:
        at = 0
        while at < len(data):
            start = at + 4
            at = start + int.from_bytes(data[at:start], "little")
            name, equals, value = data[start:at].partition(b"=")
            if not equals or at > len(data):
                raise EOFError("a record's header is damaged")
            self[name.decode(errors="replace")] = value

    def number(self, name: str) -> int:
        return int.from_bytes(self[name], "little")

    def text(self, name: str) -> str:
        return self[name].decode(errors="replace")

    def time(self, name: str) -> int:
        seconds, nanoseconds = unpack("<II", self[name])
        return int(seconds * NANOSECONDS + nanoseconds)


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
            Topic(
                c.topic,
                full_name(RENAMED.get(c.message, c.message)),
                counts[key],
                c.latched,
                Definition(c.definition, is_ros1=True),
            )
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
        if index := header.number("index_pos"):
            self._file.seek(index)
            for entry, data in _records(self._file):
                self._note(entry, data)
        if not index or len(self._chunks) != header.number("chunk_count"):
            self.truncated = True
            self._chunks = list(self._scan(first_chunk))

    def _note(self, header: _Header, data: bytes) -> None:
        kind = header.number("op")
        if kind == _CONNECTION:
            details = _Header(data)
            self._connections[header.number("conn")] = _Connection(
                header.text("topic"),
                details.text("type"),
                details.text("message_definition"),
                details.get("latching") == b"1",
            )
        elif kind == _CHUNK_INFO:
            times = header.time("start_time"), header.time("end_time")
            counts = dict(iter_unpack("<LL", data))
            self._chunks.append(_Chunk(header.number("chunk_pos"), *times, counts))

    def _scan(self, position: int) -> Iterator[_Chunk]:
        """Rebuild the index by reading every chunk."""
        with suppress(EOFError):
            while True:
                times, counts = [], Counter[int]()
                for header, data in _records(self._chunk_at(position)):
                    self._note(header, data)
                    if header.number("op") == _MESSAGE:
                        times.append(header.time("time"))
                        counts[header.number("conn")] += 1
                if times:
                    yield _Chunk(position, min(times), max(times), counts)
                position = self._file.tell()

    def _chunk_at(self, position: int) -> BinaryIO:
        """The records inside the record at `position`: none, unless it is a chunk."""
        self._file.seek(position)
        header, size = _read_head(self._file)
        is_chunk = header.number("op") == _CHUNK
        # The recorder fills in a chunk's size only once the chunk is complete.
        data = self._file.read(size or (-1 if is_chunk else 0))
        return io.BytesIO(decompress(data, header.text("compression")) if is_chunk else b"")

    def _messages(self, chunk: _Chunk, wanted: dict[int, _Connection]) -> Iterator[Record]:
        layouts = {key: parts_of(c.message, c.definition) for key, c in wanted.items()}
        messages = []
        for header, data in _records(self._chunk_at(chunk.position)):
            key = header.number("conn")
            if key in wanted and header.number("op") == _MESSAGE:
                converted = to_cdr(layouts[key], data)
                messages.append((wanted[key].topic, header.time("time"), converted))
        yield from sorted(messages, key=itemgetter(1))


def _records(source: BinaryIO) -> Iterator[tuple[_Header, bytes]]:
    """Each whole record from here on."""
    with suppress(EOFError):
        while True:
            header, size = _read_head(source)
            data = source.read(size)
            if len(data) < size:
                return
            yield header, data


def _read_head(source: BinaryIO) -> tuple[_Header, int]:
    """A record's header, and the size of its data. Raises EOFError where there is none."""
    length = int.from_bytes(source.read(4), "little")
    head = source.read(min(length, _LARGEST_HEADER) + 4)
    if not length or len(head) < length + 4:
        raise EOFError("it ends too early")
    return _Header(head[:length]), int.from_bytes(head[length:], "little")
