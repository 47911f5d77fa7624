"""Rows of numbers as text, a block at a time.

Python's own formatting took a fifth of a replay, so the characters are worked out on arrays. Each
cell has a fixed width, padded with zero bytes that are removed at the end.
"""

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.measurement import NANOSECONDS

#: Decimal exponents beyond this, which no state comes near, are left to Python.
_LIMIT = 99
_POWERS = np.array([float(f"1e{11 - exponent}") for exponent in range(-_LIMIT, _LIMIT + 1)])
# Four characters each, so that one look-up moves them all.
_DIGITS = np.array([b"%04d" % number for number in range(10_000)]).view(np.uint32)
_EXPONENTS = np.array([b"e%+03d" % power for power in range(-_LIMIT, _LIMIT + 1)]).view(np.uint32)


def lines(stamps: Array, numbers: Array, separator: str) -> bytes:
    """For each row the exact time in seconds, then its numbers as in 1.23456789012e+03."""
    count, width = numbers.shape
    cells = _scientific(numbers.ravel())
    cells[:, 0] = ord(separator)
    ends = np.full((count, 1), ord("\n"), dtype=np.uint8)
    rows = np.hstack([_seconds(stamps), cells.reshape(count, width * cells.shape[1]), ends])
    return rows.tobytes().translate(None, b"\0")


def _twelve_digits(whole: Array) -> Array:
    high, rest = np.divmod(whole, 10**8)
    groups = np.column_stack([high, *np.divmod(rest, 10**4)])
    return np.asarray(_DIGITS[groups]).view(np.uint8)


def _seconds(stamps: Array) -> Array:
    whole, fraction = (_twelve_digits(part) for part in np.divmod(np.abs(stamps), NANOSECONDS))
    whole[:, :-1] *= np.logical_or.accumulate(whole[:, :-1] != ord("0"), axis=1)
    signs, points = (stamps < 0) * ord("-"), np.full(len(stamps), ord("."))
    return np.column_stack([signs, whole, points, fraction[:, 3:]]).astype(np.uint8)


def _scientific(values: Array) -> Array:
    """One row of characters for each value, the first of which is left free."""
    sizes = np.abs(values)
    usual = (sizes > 10.0 ** (1 - _LIMIT)) & (sizes < 10.0 ** (_LIMIT - 1))
    sizes = np.where(usual, sizes, 1.0)
    # The nudge takes a number that will round up to a power of ten into that power.
    exponents = np.floor(np.log10(sizes * (1 + 5.1e-13))).astype(np.int64) + _LIMIT
    digits = _twelve_digits(np.rint(sizes * _POWERS[exponents] * usual).astype(np.int64))
    cells = np.zeros((len(values), 20), dtype=np.uint8)
    cells[:, 1], cells[:, 2], cells[:, 3] = (values < 0) * ord("-"), digits[:, 0], ord(".")
    cells[:, 4:15] = digits[:, 1:]
    cells.view(np.uint32)[:, 4] = _EXPONENTS[exponents]
    for index in np.flatnonzero(~usual & (values != 0)):
        cells[index, 1:] = list((b"%.11e" % values[index]).ljust(19, b"\0"))
    return cells
