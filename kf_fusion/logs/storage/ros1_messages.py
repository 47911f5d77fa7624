"""Turns a ROS 1 message's bytes into ROS 2's, by the definition that its bag holds.

CDR aligns each number, ends each string with a zero, and has no sequence number in a header.
"""

import re
from collections.abc import Iterator
from enum import Enum, auto
from functools import cache
from typing import Any, NamedTuple

from kf_fusion.messages.cdr import START, Writer

#: The size of each primitive's numbers, and how many it has.
PRIMITIVES = {
    **dict.fromkeys(("bool", "byte", "char", "int8", "uint8"), (1, 1)),
    **dict.fromkeys(("int16", "uint16"), (2, 1)),
    **dict.fromkeys(("int32", "uint32", "float32"), (4, 1)),
    **dict.fromkeys(("int64", "uint64", "float64"), (8, 1)),
    **dict.fromkeys(("time", "duration"), (4, 2)),
}
HEADER = "std_msgs/Header"
_FIELD = re.compile(r"^[ \t]*([\w/]+)(?:\[(\d*)\])?[ \t]+\w+[ \t\r]*(?:#.*)?$", re.MULTILINE)
_SECTION = re.compile(r"^=+\s*MSG: *(\S+)", re.MULTILINE)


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
    own, *others = _SECTION.split(definition)
    texts = dict(zip(others[::2], others[1::2], strict=True)) | {message: own}
    return tuple(_parts(message, texts))


def _parts(name: str, texts: dict[str, str]) -> Iterator[Part]:
    if name in PRIMITIVES:
        yield Part(Kind.NUMBERS, *PRIMITIVES[name])
    elif name == "string":
        yield Part(Kind.STRING)
    elif name == HEADER:
        yield from (Part(Kind.SEQUENCE_NUMBER), Part(Kind.NUMBERS, 4, 2), Part(Kind.STRING))
    else:
        for field in _FIELD.finditer(texts[name]):
            kind, length = field.groups()
            if kind == "Header":
                kind = HEADER
            elif not ("/" in kind or kind == "string" or kind in PRIMITIVES):
                kind = f"{name.partition('/')[0]}/{kind}"
            item = tuple(_parts(kind, texts))
            yield from item if length is None else [Part(Kind.ARRAY, 0, int(length or -1), item)]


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
