"""Rows of bare cells between commas, as programs write them, read by NumPy and not one by one."""

import io
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from kf_fusion.arrays import Array

#: Bytes are read so many at a time, which bounds what is held besides the results.
_CHUNK = 1 << 19
_ROWS = 1 << 13
_LONGEST_KEY = 32
#: Quotes, comments, stray line ends and padding all need the ordinary reader.
_NOT_PLAIN = (b'"', b"#", b"\r", b"\0", b"\x1a")
#: Before 1.23, NumPy takes 1_0 for ten.
_GROUPED_DIGITS = re.compile(rb"(?m)(^|,)[ .+\d-]*\d_\d")


class NotPlain(ValueError):
    """Some row needs the ordinary reader."""


class Columns(NamedTuple):
    #: The key column as it was written.
    keys: Array
    #: By column, with NaN for an empty cell.
    numbers: dict[int, Array]


def chunks(data: bytes, start: int) -> Iterator[bytes]:
    """Whole lines from a byte on, each ending in a bare line feed."""
    stop = len(data)
    while stop > start and data[stop - 1] in b"\r\n":
        stop -= 1
    while start < stop:
        end = data.find(b"\n", start + _CHUNK, stop) + 1 or stop
        chunk = data[start:end] + b"\n" * (end == stop)
        yield chunk.replace(b"\r\n", b"\n") if b"\r" in chunk else chunk
        start = end


def read_columns(data: bytes, start: int, width: int, key: int, numeric: Sequence[int]) -> Columns:
    """Raises ValueError unless each row has `width` cells, a key that begins with a digit, and
    a number or nothing in the `numeric` columns."""
    numbers, keys, done = np.empty((len(numeric), data.count(b"\n", start) + 1)), [], 0
    for chunk in chunks(data, start):
        if not chunk.isascii() or any(mark in chunk for mark in _NOT_PLAIN):
            raise NotPlain
        if b"_" in chunk and _GROUPED_DIGITS.search(chunk):
            raise NotPlain
        octets = np.frombuffer(chunk, np.uint8)
        ends = np.flatnonzero((octets == ord(",")) | (octets == ord("\n")))
        count, lengths = chunk.count(b"\n"), np.diff(ends, prepend=-1) - 1
        if len(ends) != count * width or (octets[ends[width - 1 :: width]] != ord("\n")).any():
            raise NotPlain
        keys.append(_keys(octets, ends[key::width], lengths[key::width]))
        if not lengths.all():
            padded = (b"\n" + chunk).replace(b",,", b",nan,").replace(b",,", b",nan,")
            chunk = padded.replace(b",\n", b",nan\n").replace(b"\n,", b"\nnan,")[1:]
        rows = np.loadtxt(io.StringIO(chunk.decode()), delimiter=",", usecols=numeric, ndmin=2)
        numbers[:, done : done + count] = rows.T
        done += count
    return Columns(np.concatenate(keys), dict(zip(numeric, numbers[:, :done], strict=True)))


def _keys(octets: Array, ends: Array, lengths: Array) -> Array:
    firsts, places = ends - lengths, np.arange(lengths.max())
    if len(places) > _LONGEST_KEY or (octets[firsts] - ord("0") > 9).any():
        raise NotPlain
    letters = octets.take(firsts[:, None] + places, mode="clip") * (places < lengths[:, None])
    return np.asarray(letters.view(f"S{len(places)}").ravel())


class Texts(Sequence[str]):
    """An array of bytes as stripped text, decoded only where it is looked at."""

    def __init__(self, cells: Array) -> None:
        self._cells = cells

    def __len__(self) -> int:
        return len(self._cells)

    def __getitem__(self, index: Any) -> Any:
        return self._cells[index].decode().strip()

    def __iter__(self) -> Iterator[str]:
        for first in range(0, len(self), _ROWS):
            yield from map(
                str.strip, map(bytes.decode, self._cells[first : first + _ROWS].tolist())
            )


def times_unit(cells: Array, unit: int) -> Array | None:
    """Decimal numbers times a power of ten, exactly, and rounded half to even as `Decimal` does.

    None if any is not digits with at most one point, or needs over 63 bits.
    """
    products = np.empty(len(cells), dtype=np.int64)
    for first in range(0, len(cells), _ROWS):
        letters = cells[first : first + _ROWS].view(np.uint8).reshape(-1, cells.itemsize).T.copy()
        digits, is_point = letters - ord("0"), letters == ord(".")
        is_digit = digits <= 9
        if not (is_digit | is_point | (letters == 0)).all() or is_point.sum(axis=0).max() > 1:
            return None
        whole, roughly = np.zeros(letters.shape[1], dtype=np.int64), np.zeros(letters.shape[1])
        for factor, digit in zip(1 + 9 * is_digit, digits * is_digit, strict=True):
            whole, roughly = whole * factor + digit, roughly * factor + digit
        decimals = (is_digit & np.logical_or.accumulate(is_point)).sum(axis=0)
        if decimals.max() > 18 or (roughly * np.maximum(unit / 10.0**decimals, 1.0)).max() > 8e18:
            return None
        divisor, factor = (np.maximum(n, 1) for n in (10**decimals // unit, unit // 10**decimals))
        quotient, rest = np.divmod(whole, divisor)
        products[first : first + _ROWS] = (quotient + (2 * rest + quotient % 2 > divisor)) * factor
    return products
