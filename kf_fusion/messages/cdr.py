"""The wire format of ROS 2 messages: plain CDR, in either byte order.

Four bytes name the encoding. After them each number is aligned to its own size, counted from
the end of those four bytes, and a string is its length, its text and a zero byte.
"""

from struct import Struct, pack
from typing import Any

from kf_fusion.measurement import NANOSECONDS

Bytes = bytes | memoryview
#: Where a message's first field begins.
START = 4
_LITTLE_ENDIAN = b"\x00\x01\x00\x00"


class MalformedMessage(ValueError):
    """Bytes that are not a usable message of the expected type. The text says why."""


def layout(codes: str) -> tuple[Struct, Struct]:
    """A struct format in both byte orders, to be indexed by `byte_order`."""
    return Struct(">" + codes), Struct("<" + codes)


UINT32 = layout("I")
_STAMP = layout("iII")


def byte_order(data: Bytes) -> int:
    """0 for big-endian and 1 for little-endian."""
    if len(data) < START or data[0] or data[1] > 1:
        raise MalformedMessage("it is not in the plain CDR encoding that ROS 2 uses")
    return data[1]


def align4(offset: int) -> int:
    """Where a four-byte number can next begin."""
    return (offset + 3) & ~3


def align8(offset: int) -> int:
    """Where an eight-byte number can next begin."""
    return ((offset + 3) & ~7) + START


def read_header(data: Bytes, order: int, offset: int = START) -> tuple[int, Bytes, int]:
    """A std_msgs/Header: its stamp in nanoseconds, its undecoded frame_id, and where it ends."""
    seconds, nanoseconds, length = _STAMP[order].unpack_from(data, offset)
    end = offset + 12 + length
    return seconds * NANOSECONDS + nanoseconds, data[offset + 12 : end - 1], end


def read_string(data: Bytes, order: int, offset: int) -> tuple[Bytes, int]:
    """An undecoded string, and where it ends."""
    length, offset = read_count(data, order, offset, 1)
    return data[offset : offset + length - 1], offset + length


def read_count(data: Bytes, order: int, offset: int, item_size: int) -> tuple[int, int]:
    """The length of a sequence, checked against the bytes that are left, and where that ends."""
    offset = align4(offset)
    (count,) = UINT32[order].unpack_from(data, offset)
    if count * item_size > len(data) - offset - 4:
        raise MalformedMessage("it is cut short")
    return count, offset + 4


def text(raw: Bytes) -> str:
    """Decode a string of a message, whatever it holds."""
    return bytes(raw).decode("utf-8", errors="replace")


def frame_name(raw: Bytes) -> str:
    """Decode a frame_id. ROS 1 allowed a leading slash, which tf2 ignores."""
    return text(raw).lstrip("/")


class Writer:
    """Builds one little-endian message, field by field."""

    def __init__(self) -> None:
        self._buffer = bytearray(_LITTLE_ENDIAN)

    def numbers(self, code: str, *values: Any) -> "Writer":
        """Append numbers of one struct type."""
        if values:
            packed = pack(f"<{len(values)}{code}", *values)
            size = len(packed) // len(values)
            self._buffer += bytes((START - len(self._buffer)) % size) + packed
        return self

    def octets(self, content: bytes) -> "Writer":
        """Append a sequence of bytes, with its length."""
        self.numbers("I", len(content))
        self._buffer += content
        return self

    def string(self, value: str) -> "Writer":
        return self.octets(value.encode() + b"\0")

    def time(self, stamp: int) -> "Writer":
        """Append a builtin_interfaces/Time."""
        return self.numbers("i", *divmod(stamp, NANOSECONDS))

    def header(self, stamp: int, frame: str) -> "Writer":
        """Append a std_msgs/Header."""
        return self.time(stamp).string(frame)

    def finish(self) -> bytes:
        return bytes(self._buffer)
