"""MCAP files, including those that a recorder never finished."""

import io
import struct
from collections.abc import Collection, Iterator
from operator import itemgetter
from pathlib import Path
from typing import Any, BinaryIO

from rosbags.rosbag2.storage_mcap import McapReader, Schema
from rosbags.rosbag2.storage_mcap import decompress as checked_decompress

from kf_fusion.logs.storage.base import Record, Ros2File, decompress, merge_lazily

MAGIC = b"\x89MCAP0\r\n"
_RECORD = struct.Struct("<BQ")
_CHUNK_START = struct.Struct("<24xII")
_MESSAGE_START = struct.Struct("<BQH4xQ8x")
_FOOTER, _MESSAGE, _CHUNK, _DATA_END = 0x02, 0x05, 0x06, 0x0F
_ENDING = _RECORD.pack(_FOOTER, 20) + bytes(20) + MAGIC


class McapFile(Ros2File):
    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            file.seek(-len(MAGIC), io.SEEK_END)
            self.truncated = file.read() != MAGIC
        source: Any = _Repaired(path) if self.truncated else path
        reader = McapReader(source)
        reader.schemas = _SchemaNames()
        super().__init__(reader)

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        wanted = self._wanted(topics)
        if not self._reader.chunks:
            # Its `messages` would insist on sorted records, which recorders do not promise.
            found = self._reader.messages_scan(wanted)
            return ((connection.topic, recorded, data) for connection, recorded, data in found)
        names = {connection.id: connection.topic for connection in wanted}
        return merge_lazily(
            (chunk.message_start_time, self._messages(chunk, names))
            for chunk in self._reader.chunks
            if not chunk.channel_count or names.keys() & chunk.channel_count.keys()
        )

    def _messages(self, chunk: Any, names: dict[int, str]) -> Iterator[Record]:
        """One chunk's. This loop takes a third of the time of rosbags' own."""
        file = self._reader.bio
        file.seek(chunk.chunk_start_offset + _RECORD.size)
        checksum, name_length = _CHUNK_START.unpack(file.read(_CHUNK_START.size))
        file.seek(name_length + 8, io.SEEK_CUR)
        packed = file.read(chunk.compressed_size)
        data = checked_decompress(packed, chunk.compression, chunk.uncompressed_size, checksum)
        messages, position = [], 0
        while position + _MESSAGE_START.size <= len(data):
            kind, length, channel, recorded = _MESSAGE_START.unpack_from(data, position)
            start, position = position + _MESSAGE_START.size, position + _RECORD.size + length
            if kind == _MESSAGE and channel in names:
                messages.append((names[channel], recorded, data[start:position]))
        yield from sorted(messages, key=itemgetter(1))


class _SchemaNames(dict[int, Schema]):
    """Keeps only each schema's name. One in a language unknown to rosbags would spoil the bag."""

    def __setitem__(self, key: int, schema: Schema) -> None:
        super().__setitem__(key, schema._replace(encoding="", data=""))


class _Repaired:
    """Presents an unfinished file to rosbags as its whole records and a footer."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def open(self, mode: str) -> BinaryIO:
        size = self._path.stat().st_size
        with self._path.open("rb") as file:
            end = max(_record_ends(file, len(MAGIC), size))
            file.seek(end)
            tail = _rescue_chunk(file) if file.read(1) == bytes([_CHUNK]) else b""
        return io.BufferedReader(_Spliced(self._path, end, tail + _ENDING))


def _record_ends(file: BinaryIO, position: int, size: int) -> Iterator[int]:
    while position <= size:
        yield position
        file.seek(position)
        head = file.read(_RECORD.size)
        if len(head) < _RECORD.size or head[0] in (0, _FOOTER, _DATA_END):
            return
        position += _RECORD.size + _RECORD.unpack(head)[1]


def _rescue_chunk(file: BinaryIO) -> bytes:
    """The whole records inside a chunk that is cut short."""
    body = file.read()[8:]
    if len(body) < _CHUNK_START.size:
        return b""
    name_end = _CHUNK_START.size + _CHUNK_START.unpack_from(body)[1]
    if len(body) <= name_end + 8:
        return b""
    records = decompress(body[name_end + 8 :], body[_CHUNK_START.size : name_end].decode())
    return records[: max(_record_ends(io.BytesIO(records), 0, len(records)))]


class _Spliced(io.RawIOBase):
    """The start of a file followed by other bytes, without a copy of the file."""

    def __init__(self, path: Path, length: int, tail: bytes) -> None:
        self._file = path.open("rb", buffering=0)
        self._length, self._tail, self._position = length, tail, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._length + len(self._tail))[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        left = self._length - self._position
        if left > 0:
            self._file.seek(self._position)
            data = self._file.read(min(len(buffer), left))
        else:
            data = self._tail[-left : len(buffer) - left]
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def close(self) -> None:
        self._file.close()
        super().close()
