"""MCAP files, including those that a recorder never finished (mcap.dev/spec)."""

import struct
import zlib
from collections import Counter
from collections.abc import Collection, Iterator
from enum import IntEnum
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.logs.storage.base import BagFile, Record, Topic, is_latched, merge_lazily
from kf_fusion.logs.storage.batches import RecordBatch, items_at
from kf_fusion.logs.storage.compression import decompress
from kf_fusion.logs.storage.ros1_messages import RENAMED, Part, parts_of, to_cdr
from kf_fusion.messages.catalogue import full_name
from kf_fusion.messages.schema import Definition

MAGIC = b"\x89MCAP0\r\n"
#: A record's opcode and length; and with them, a message's channel, number and two times.
RECORD, MESSAGE_START = struct.Struct("<BQ"), struct.Struct("<BQHIQQ")
_MESSAGE_HEAD = np.dtype(
    [("kind", "u1"), ("length", "<u8"), ("channel", "<u2"), ("number", "<u4"), ("recorded", "<u8")]
)
_LENGTH = struct.Struct("<xQ")
_FOOTER = struct.Struct("<BQQQI8s")
#: Messages outside any chunk are read so many bytes at a time.
_STRETCH = 1 << 20
_ENCODINGS = ("cdr", "ros1")


class Op(IntEnum):
    """The kinds of record that are read or written."""

    HEADER = 0x01
    FOOTER = 0x02
    SCHEMA = 0x03
    CHANNEL = 0x04
    MESSAGE = 0x05
    CHUNK = 0x06
    MESSAGE_INDEX = 0x07
    CHUNK_INDEX = 0x08
    STATISTICS = 0x0B
    SUMMARY_OFFSET = 0x0E
    DATA_END = 0x0F


class _Block(NamedTuple):
    """A chunk, or a stretch of bare records."""

    position: int
    length: int
    start: int
    end: int
    #: Empty where that is unknown.
    channels: Collection[int]


class _Channel(NamedTuple):
    topic: str
    schema: int
    encoding: str
    latched: bool


class _Fields:
    """Reads the fields of a record in turn."""

    def __init__(self, data: bytes) -> None:
        self._data, self.at = data, 0

    def numbers(self, codes: str) -> tuple[Any, ...]:
        found = struct.unpack_from(f"<{codes}", self._data, self.at)
        self.at += struct.calcsize(f"<{codes}")
        return found

    def octets(self) -> bytes:
        (size,) = self.numbers("I")
        self.at += size
        if self.at > len(self._data):
            raise ValueError("a record is cut short")
        return self._data[self.at - size : self.at]

    def text(self) -> str:
        return self.octets().decode()

    def texts(self) -> dict[str, str]:
        data = self.octets()
        pairs, found = _Fields(data), {}
        while pairs.at < len(data):
            key = pairs.text()
            found[key] = pairs.text()
        return found

    def by_channel(self) -> dict[int, int]:
        return dict(struct.iter_unpack("<HQ", self.octets()))


class McapFile(BagFile):
    """Goes by the summary at the file's end, or else by a pass over all its records."""

    def __init__(self, path: Path) -> None:
        self._file, self._size = path.open("rb"), path.stat().st_size
        try:
            if not self._read_summary():
                self._scan()
        except BaseException:
            self.close()
            raise
        # The header's profile is often empty, so each channel goes by its own encoding.
        channels = self._channels.items()
        self.topics = [self._topic(key, c) for key, c in channels if c.encoding in _ENCODINGS]
        self.foreign = {c.topic: c.encoding for _, c in channels if c.encoding not in _ENCODINGS}

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        names, blocks, layouts = self._wanted(topics)
        records = merge_lazily((block.start, self._messages(block, names)) for block in blocks)
        return _from_ros1(records, layouts) if layouts else records

    def batches(self, topics: Collection[str]) -> Iterator[RecordBatch]:
        """Straight from the chunks, unless those overlap in time or need converting."""
        names, blocks, layouts = self._wanted(topics)
        if layouts or any(earlier.end > later.start for earlier, later in pairwise(blocks)):
            return super().batches(topics)
        return (self._batch(block, names) for block in blocks)

    def close(self) -> None:
        self._file.close()

    def _topic(self, key: int, channel: _Channel) -> Topic:
        message = self._schemas.get(channel.schema, "")
        message = full_name(RENAMED.get(message, message.replace("::", "/")))
        definition = self._definitions.get(channel.schema)
        return Topic(channel.topic, message, self._counts[key], channel.latched, definition)

    def _wanted(
        self, topics: Collection[str]
    ) -> tuple[dict[int, str], list[_Block], dict[str, Any]]:
        """The topics by channel, the blocks that may hold them, and the layouts of ROS 1's."""
        names = {
            key: each.topic
            for key, each in self._channels.items()
            if each.topic in topics and each.encoding in _ENCODINGS
        }
        blocks = [
            block
            for block in self._blocks
            if names and not (block.channels and names.keys().isdisjoint(block.channels))
        ]
        layouts = {
            channel.topic: parts_of(self._schemas[channel.schema], definition.text)
            for channel in map(self._channels.__getitem__, names)
            if channel.encoding == "ros1" and (definition := self._definitions.get(channel.schema))
        }
        return names, blocks, layouts

    def _clear(self) -> None:
        self._schemas: dict[int, str] = {}
        self._definitions: dict[int, Definition] = {}
        self._channels: dict[int, _Channel] = {}
        self._blocks: list[_Block] = []
        self._counts = Counter[int]()
        self.start, self.end = 2**63, 0

    def _read(self, position: int, length: int) -> bytes:
        self._file.seek(position)
        return self._file.read(min(length, self._size - position))

    def _read_summary(self) -> bool:
        """Whether the file has a summary that is sound, and that indexes every message."""
        self._clear()
        end = self._size - _FOOTER.size
        if end < len(MAGIC):
            return False
        _, _, start, _, checksum, magic = _FOOTER.unpack(self._read(end, _FOOTER.size))
        if magic != MAGIC or not 0 < start < end:
            return False
        summary = self._read(start, self._size - start - 4 - len(MAGIC))
        if checksum and checksum != zlib.crc32(summary):
            return False
        chunks = 0
        try:
            for kind, at, stop in _records(summary):
                fields = _Fields(summary[at:stop])
                self._note(kind, fields)
                if kind == Op.CHUNK_INDEX:
                    first, last, position, length = fields.numbers("4Q")
                    self._blocks.append(
                        _Block(position, length, first, last, set(fields.by_channel()))
                    )
                elif kind == Op.STATISTICS:
                    total, *_, chunks, self.start, self.end = fields.numbers("QHIIIIQQ")
                    self._counts.update(fields.by_channel())
        except (ValueError, struct.error):
            return False
        is_described = self._channels.keys() >= self._counts.keys() and all(
            each.schema in (0, *self._schemas) for each in self._channels.values()
        )
        return is_described and 0 < chunks == len(self._blocks) and total == self._counts.total()

    def _note(self, kind: int, fields: _Fields) -> None:
        if kind == Op.SCHEMA:
            (key,) = fields.numbers("H")
            self._schemas[key] = fields.text()
            if (language := fields.text()) in ("ros2msg", "ros2idl", "ros1msg"):
                text = fields.octets().decode(errors="replace")
                self._definitions[key] = Definition(text, is_ros1=language == "ros1msg")
        elif kind == Op.CHANNEL:
            key, schema = fields.numbers("HH")
            name, encoding, details = fields.text(), fields.text(), fields.texts()
            latched = is_latched(details.get("offered_qos_profiles", ""))
            self._channels[key] = _Channel(name, schema, encoding, latched)

    def _scan(self) -> None:
        self._clear()
        self.truncated = self._read(self._size - len(MAGIC), len(MAGIC)) != MAGIC
        for position, length in self._stretches():
            try:
                data = self._content(position, length)
                found = list(self._count(data))
            except (ValueError, struct.error):
                self.truncated = True
                continue
            if found:
                channels, times = zip(*found, strict=True)
                self._counts.update(channels)
                self.start, self.end = min(self.start, *times), max(self.end, *times)
                self._blocks.append(_Block(position, length, min(times), max(times), set(channels)))
        if self.truncated and not self._channels:
            raise ValueError("it ends before its first topic")

    def _count(self, data: bytes) -> Iterator[tuple[int, int]]:
        """The channel and time of each message. Other records are noted."""
        for kind, at, stop in _records(data):
            if kind == Op.MESSAGE:
                yield struct.unpack_from("<H4xQ", data, at)
            else:
                self._note(kind, _Fields(data[at:stop]))

    def _stretches(self) -> Iterator[tuple[int, int]]:
        """The position and length of each chunk, and of each run of other records."""
        start = position = len(MAGIC)
        while len(head := self._read(position, RECORD.size)) == RECORD.size:
            kind, length = RECORD.unpack(head)
            if kind in (Op.DATA_END, Op.FOOTER):
                break
            # A recorder may fill in a chunk's length only once the chunk is complete.
            end = position + RECORD.size + length
            if not kind or end > self._size or (kind == Op.CHUNK and not length):
                self.truncated, end = True, self._size
                if kind != Op.CHUNK:
                    break
            if kind == Op.CHUNK or position - start > _STRETCH:
                yield start, position - start
                start = position
            if kind == Op.CHUNK:
                yield start, end - start
                start = end
            position = end
        yield start, position - start

    def _content(self, position: int, length: int) -> bytes:
        """A block's records. Of a chunk that is cut short, as many bytes as there are."""
        data = self._read(position, length)
        if data[:1] != bytes([Op.CHUNK]):
            return data
        fields = _Fields(data)
        (checksum,), method = fields.numbers("33xI"), fields.text()
        (size,) = fields.numbers("Q")
        packed = data[fields.at : fields.at + size] if size else data[fields.at :]
        records = decompress(packed, method)
        if checksum and len(packed) == size and checksum != zlib.crc32(records):
            raise ValueError("a chunk's checksum is wrong")
        return records

    def _messages(self, block: _Block, names: dict[int, str]) -> Iterator[Record]:
        yield from self._batch(block, names).records()

    def _batch(self, block: _Block, names: dict[int, str]) -> RecordBatch:
        data, keys = self._content(block.position, block.length), sorted(names)
        starts = _record_starts(data)
        heads = items_at(data, starts, _MESSAGE_HEAD.itemsize).view(_MESSAGE_HEAD)
        is_wanted = (heads["kind"] == Op.MESSAGE) & np.isin(heads["channel"], keys)
        is_whole = heads["length"] <= (len(data) - RECORD.size - starts).astype(np.uint64)
        times, ends = (heads[name].astype(np.int64) for name in ("recorded", "length"))
        topics, ends = np.searchsorted(keys, heads["channel"]), ends + starts + RECORD.size
        chosen = np.flatnonzero(is_wanted & is_whole)
        bodies = starts + MESSAGE_START.size
        everything = RecordBatch([names[key] for key in keys], topics, times, data, bodies, ends)
        return everything.take(chosen[np.argsort(times[chosen], kind="stable")])


def _record_starts(data: bytes) -> Array:
    """Of those that leave room for a message. This runs for each, so it does the least it can."""
    starts, position, last = [], 0, len(data) - MESSAGE_START.size
    length, head = _LENGTH.unpack_from, RECORD.size
    while position <= last:
        starts.append(position)
        position += head + length(data, position)[0]
    return np.array(starts, dtype=np.int64)


def _from_ros1(records: Iterator[Record], layouts: dict[str, tuple[Part, ...]]) -> Iterator[Record]:
    for topic, recorded, data in records:
        yield topic, recorded, to_cdr(layouts[topic], data) if topic in layouts else data


def _records(data: bytes) -> Iterator[tuple[int, int, int]]:
    """The kind of each whole record, and where its content starts and stops."""
    position = 0
    while position + RECORD.size <= len(data):
        kind, length = RECORD.unpack_from(data, position)
        start, position = position + RECORD.size, position + RECORD.size + length
        if position <= len(data):
            yield kind, start, position
