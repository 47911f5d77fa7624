"""Turns a ROS 1 message's bytes into ROS 2's, by the definition that its bag holds.

CDR aligns each number, ends each string with a zero, and has no sequence number in a header.
"""

from collections.abc import Iterator
from enum import Enum, auto
from functools import cache
from struct import calcsize
from typing import Any, NamedTuple

from kf_fusion.messages.cdr import START, Writer
from kf_fusion.messages.schema import HEADER, STRING, TIME, Definition, Schema, schema_of

#: Types that have another name in ROS 2.
RENAMED = {"tf/tfMessage": "tf2_msgs/TFMessage"}


class Kind(Enum):
    """What a part of a message is."""

    NUMBERS = auto()
    STRING = auto()
    ARRAY = auto()
    SEQUENCE_NUMBER = auto()


class Part(NamedTuple):
    kind: Kind
    #: The bytes in each number; and how many numbers or items there are, or -1 if the data says.
    size: int = 0
    length: int = 0
    item: tuple[Any, ...] = ()


@cache
def parts_of(message: str, definition: str) -> tuple[Part, ...]:
    """The layout of a message type, such as sensor_msgs/Imu."""
    return tuple(_parts(schema_of(message, Definition(definition, is_ros1=True))))


def _parts(kind: str | Schema) -> Iterator[Part]:
    if isinstance(kind, str):
        yield Part(Kind.STRING) if kind == STRING else Part(Kind.NUMBERS, calcsize(f"<{kind}"), 1)
    elif kind.name == TIME:
        yield Part(Kind.NUMBERS, 4, 2)
    else:
        if kind.name == HEADER:
            yield Part(Kind.SEQUENCE_NUMBER)
        for field in kind.fields:
            item = tuple(_parts(field.kind))
            yield from item if field.length is None else [Part(Kind.ARRAY, 0, field.length, item)]


def to_cdr(parts: tuple[Part, ...], data: bytes) -> bytes:
    """The message as CDR. If it does not fit its layout, no bytes, which count as malformed."""
    out = bytearray(Writer().finish())
    try:
        return bytes(out) if _copy(parts, data, 0, out) == len(data) else b""
    except ValueError:
        return b""


def _copy(parts: tuple[Part, ...], data: bytes, at: int, out: bytearray) -> int:
    """Append these parts, and return where they end in the data."""
    for kind, size, length, item in parts:
        if kind is Kind.SEQUENCE_NUMBER:
            at += 4
            continue
        if kind is Kind.STRING or length < 0:
            length, at = int.from_bytes(data[at : at + 4], "little"), at + 4
            out += bytes((START - len(out)) % 4)
            out += min(length + (kind is Kind.STRING), len(data)).to_bytes(4, "little")
        if length > len(data) - at:
            raise ValueError("it is cut short")
        if kind is Kind.STRING:
            out += data[at : at + length] + b"\0"
            at += length
            continue
        if len(item) == 1 and item[0].kind is Kind.NUMBERS:
            size, length = item[0].size, length * item[0].length
        if not size:
            for _ in range(length):
                at = _copy(item, data, at, out)
        elif length:
            out += bytes((START - len(out)) % size) + data[at : at + size * length]
            at += size * length
    return at
