"""MCAP files, including those that a recorder never finished."""

import io
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from rosbags.rosbag2.storage_mcap import McapReader

from kf_fusion.logs.storage.compression import decompress
from kf_fusion.logs.storage.ros2 import Ros2File

MAGIC = b"\x89MCAP0\r\n"
_RECORD = struct.Struct("<BQ")
_CHUNK_START = struct.Struct("<28xI")
_FOOTER, _CHUNK, _DATA_END = 0x02, 0x06, 0x0F
_ENDING = _RECORD.pack(_FOOTER, 20) + bytes(20) + MAGIC


class McapFile(Ros2File):
    """An MCAP file."""

    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            file.seek(-len(MAGIC), io.SEEK_END)
            self.truncated = file.read() != MAGIC
        source: Any = _Mended(path) if self.truncated else path
        super().__init__(McapReader(source))

    def _messages(self, connections: list[Any]) -> Any:
        # Without an index rosbags insists on sorted records, which recorders do not promise.
        reader = self._reader
        return (reader.messages if reader.chunks else reader.messages_scan)(connections)


class _Mended:
    """Looks to rosbags like the path of a finished file: the whole records, then a footer."""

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
    name_end = _CHUNK_START.size + _CHUNK_START.unpack_from(body)[0]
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
