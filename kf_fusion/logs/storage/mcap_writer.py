"""Writes an MCAP file of ROS 2 messages, in plain chunks with their indexes and a summary."""

import zlib
from collections import Counter, defaultdict
from collections.abc import Mapping
from struct import pack
from typing import BinaryIO

from kf_fusion.logs.storage.mcap import MAGIC, MESSAGE_START, RECORD, Op
from kf_fusion.messages.definitions import definition

CHUNK_SIZE = 1 << 20


def _record(kind: Op, *parts: bytes) -> bytes:
    body = b"".join(parts)
    return RECORD.pack(kind, len(body)) + body


def _sized(content: str | bytes) -> bytes:
    data = content.encode() if isinstance(content, str) else content
    return pack("<I", len(data)) + data


def _by_channel(numbers: Mapping[int, int]) -> bytes:
    return _sized(b"".join(pack("<HQ", *pair) for pair in numbers.items()))


class McapWriter:
    """Call `write` for each message, and then `finish`. `topics` gives each topic's type."""

    def __init__(self, file: BinaryIO, topics: Mapping[str, str]) -> None:
        self._file = file
        self._channels = {topic: key for key, topic in enumerate(topics, start=1)}
        schemas = {name: key for key, name in enumerate(dict.fromkeys(topics.values()), start=1)}
        self._schemas = [
            _record(Op.SCHEMA, pack("<H", key), *map(_sized, (name, "ros2msg", definition(name))))
            for name, key in schemas.items()
        ]
        qos = _sized("offered_qos_profiles") + _sized("")
        self._topics = [
            _record(
                Op.CHANNEL,
                pack("<HH", key, schemas[topics[name]]),
                _sized(name),
                _sized("cdr"),
                _sized(qos),
            )
            for name, key in self._channels.items()
        ]
        self._chunk = bytearray(b"".join(self._schemas + self._topics))
        #: Each channel's times and offsets in this chunk.
        self._index: dict[int, list[tuple[int, int]]] = defaultdict(list)
        self._chunk_indexes: list[bytes] = []
        self._counts = Counter[int]()
        #: When the first and the last message were recorded.
        self.span: tuple[int, int] = (0, 0)
        file.write(MAGIC + _record(Op.HEADER, _sized("ros2"), _sized("kf_fusion")))

    def write(self, topic: str, recorded: int, data: bytes) -> None:
        """Add a message."""
        channel, length = self._channels[topic], MESSAGE_START.size - RECORD.size + len(data)
        self._index[channel].append((recorded, len(self._chunk)))
        self._chunk += MESSAGE_START.pack(Op.MESSAGE, length, channel, 0, recorded, recorded) + data
        if len(self._chunk) > CHUNK_SIZE:
            self._write_chunk()

    def count(self, topic: str) -> int:
        """How many messages a topic has, once the file is finished."""
        return self._counts[self._channels[topic]]

    def finish(self) -> None:
        """Write the last chunk and the summary."""
        if self._chunk:
            self._write_chunk()
        self._file.write(_record(Op.DATA_END, bytes(4)))
        sizes = len(self._schemas), len(self._topics), 0, 0, len(self._chunk_indexes)
        totals = pack("<QHIIIIQQ", self._counts.total(), *sizes, *self.span)
        groups = {
            Op.SCHEMA: b"".join(self._schemas),
            Op.CHANNEL: b"".join(self._topics),
            Op.CHUNK_INDEX: b"".join(self._chunk_indexes),
            Op.STATISTICS: _record(Op.STATISTICS, totals, _by_channel(self._counts)),
        }
        start, summary, offsets = self._file.tell(), b"", b""
        for kind, group in groups.items():
            offsets += _record(
                Op.SUMMARY_OFFSET, pack("<BQQ", kind, start + len(summary), len(group))
            )
            summary += group
        summary += offsets + pack("<BQQQ", Op.FOOTER, 20, start, start + len(summary))
        self._file.write(summary + pack("<I", zlib.crc32(summary)) + MAGIC)

    def _write_chunk(self) -> None:
        file, records, position = self._file, bytes(self._chunk), self._file.tell()
        times = [time for entries in self._index.values() for time, _ in entries]
        span = min(times, default=0), max(times, default=0)
        self.span = (
            (min(self.span[0], span[0]), max(self.span[1], span[1])) if self._counts else span
        )
        size, plain = pack("<Q", len(records)), _sized("")
        head = pack("<QQQI", *span, len(records), zlib.crc32(records))
        length = file.write(_record(Op.CHUNK, head, plain, size, records))
        offsets = {}
        for channel, entries in self._index.items():
            offsets[channel] = file.tell()
            listed = b"".join(pack("<QQ", *entry) for entry in entries)
            file.write(_record(Op.MESSAGE_INDEX, pack("<H", channel), _sized(listed)))
            self._counts[channel] += len(entries)
        place, indexes = (
            pack("<4Q", *span, position, length),
            pack("<Q", file.tell() - position - length),
        )
        self._chunk_indexes.append(
            _record(Op.CHUNK_INDEX, place, _by_channel(offsets), indexes, plain, size, size)
        )
        self._chunk.clear()
        self._index.clear()
