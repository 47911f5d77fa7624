"""Reads a message of any type into dicts, lists and arrays, by its schema."""

from collections.abc import Callable, Collection, Sequence
from itertools import groupby
from struct import Struct, calcsize
from typing import Any

import numpy as np

from kf_fusion.measurement import MAX_RETURNS
from kf_fusion.messages.cdr import START, Bytes, MalformedMessage, read_count, read_string, text
from kf_fusion.messages.schema import STRING, VARIABLE, WIDE_STRING, Field, Schema

#: Takes the bytes, their byte order and an offset. Gives a value, and where it ends.
Read = Callable[[Bytes, int, int], tuple[Any, int]]


def deserialiser(schema: Schema, wanted: Collection[str]) -> Callable[[Bytes, int], dict[str, Any]]:
    """A function of the bytes and their order. It stops after the last of the `wanted` fields."""
    last = max(index for index, field in enumerate(schema.fields) if field.name in wanted)
    read = _struct(schema.fields[: last + 1], {})
    return lambda data, order: read(data, order, START)[0]


def _is_one_number(field: Field) -> bool:
    return field.length is None and _is_number(field.kind)


def _is_number(kind: str | Schema) -> bool:
    return isinstance(kind, str) and kind not in (STRING, WIDE_STRING)


def _struct(fields: Sequence[Field], known: dict[str, Read]) -> Read:
    #: The names of a run of numbers, or one other field's name; and their reader.
    parts: list[tuple[list[str] | str, Read]] = []
    for are_numbers, run in ((key, list(run)) for key, run in groupby(fields, _is_one_number)):
        if are_numbers:
            parts.append(([each.name for each in run], _numbers([str(each.kind) for each in run])))
        else:
            parts += [(each.name, _field(each, known)) for each in run]

    def read(data: Bytes, order: int, offset: int) -> tuple[Any, int]:
        values: dict[str, Any] = {}
        for names, part in parts:
            found, offset = part(data, order, offset)
            if isinstance(names, str):
                values[names] = found
            else:
                values.update(zip(names, found, strict=True))
        return values, offset

    return read


def _padding(offset: int, size: int) -> int:
    return (START - offset) % size


def _numbers(codes: Sequence[str]) -> Read:
    """Numbers in a row. Their padding depends on where among eight bytes they begin."""
    layouts = []
    for start in range(8):
        offset, padded = start, ""
        for code in codes:
            size = calcsize(f"<{code}")
            padded += "x" * _padding(offset, size) + code
            offset += _padding(offset, size) + size
        layouts.append((Struct(f">{padded}"), Struct(f"<{padded}")))

    def read(data: Bytes, order: int, offset: int) -> tuple[Any, int]:
        layout = layouts[offset % 8][order]
        return layout.unpack_from(data, offset), offset + layout.size

    return read


def _field(field: Field, known: dict[str, Read]) -> Read:
    kind, length = field.kind, field.length
    if isinstance(kind, Schema):
        if kind.name not in known:
            known[kind.name] = _struct(kind.fields, known)
        item = known[kind.name]
    elif _is_number(kind):
        return _number_array(kind, length or VARIABLE)
    else:
        item = _string if kind == STRING else _wide_string
    return item if length is None else _array(item, length)


def _count(data: Bytes, order: int, offset: int, length: int) -> tuple[int, int]:
    return read_count(data, order, offset, 1) if length == VARIABLE else (length, offset)


def _number_array(code: str, length: int) -> Read:
    types, size = (np.dtype(f">{code}"), np.dtype(f"<{code}")), calcsize(f"<{code}")

    def read(data: Bytes, order: int, offset: int) -> tuple[Any, int]:
        count, offset = _count(data, order, offset, length)
        offset += _padding(offset, size) if count else 0
        if offset + count * size > len(data):
            raise MalformedMessage("it is cut short")
        return np.frombuffer(data, types[order], count, offset), offset + count * size

    return read


def _array(item: Read, length: int) -> Read:
    def read(data: Bytes, order: int, offset: int) -> tuple[Any, int]:
        count, offset = _count(data, order, offset, length)
        if count > MAX_RETURNS:
            raise MalformedMessage(f"an array has {count} items, and the limit is {MAX_RETURNS}")
        items = []
        for _ in range(count):
            value, offset = item(data, order, offset)
            items.append(value)
        return items, offset

    return read


def _string(data: Bytes, order: int, offset: int) -> tuple[Any, int]:
    raw, offset = read_string(data, order, offset)
    return text(raw), offset


def _wide_string(data: Bytes, order: int, offset: int) -> tuple[Any, int]:
    """As Fast DDS writes it: four bytes for each character, and no zero at the end."""
    count, offset = read_count(data, order, offset, 4)
    raw = bytes(data[offset : offset + 4 * count])
    return raw.decode(("utf-32-be", "utf-32-le")[order], "replace"), offset + 4 * count
