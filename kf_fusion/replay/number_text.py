"""Rows of numbers as text, a block at a time.

Python's own formatting took a fifth of a replay, so the characters are looked up on arrays, four at
a time. Each cell has a fixed width, padded with zero bytes that are removed at the end.
"""

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.measurement import NANOSECONDS

#: Decimal exponents beyond this, which no state comes near, are left to Python.
_LIMIT = 99
#: Numbers are done so many at a time, so that the work stays in the processor's cache.
_CHUNK = 6_000
_WORDS_IN_NUMBER = 5


def _words(texts: list[bytes]) -> Array:
    return np.array(texts, dtype="S4").view(np.uint32)


_POWERS = np.array([float(f"1e{11 - exponent}") for exponent in range(-_LIMIT, _LIMIT + 1)])
_FOUR_DIGITS = (
    (np.indices((10,) * 4, np.uint8).T + ord("0"))[..., ::-1].copy().view(np.uint32).ravel()
)
_THREE_DIGITS = _words([b"%03d" % number for number in range(1000)])
_POINT_AND_DIGIT = _words([b".%d" % digit for digit in range(10)])
_EXPONENTS = _words([b"e%+03d" % power for power in range(-_LIMIT, _LIMIT + 1)])


def lines(stamps: Array, numbers: Array, separator: str) -> bytes:
    """For each row the exact time in seconds, then its numbers as in 1.23456789012e+03."""
    count, width = numbers.shape
    starts = [b"%b%b%d." % (separator.encode(), sign, n) for sign in (b"", b"-") for n in range(10)]
    times, firsts, step = _seconds(stamps), _words(starts), _CHUNK // max(width, 1) + 1
    words = np.empty((min(step, count), times.shape[1] + _WORDS_IN_NUMBER * width + 1), np.uint32)
    words[:, -1:], texts = _words([b"\n"]), []
    for first in range(0, count, step):
        rows, own = slice(first, first + step), words[: count - first]
        own[:, : times.shape[1]] = times[rows]
        own[:, times.shape[1] : -1] = _scientific(numbers[rows].ravel(), firsts).reshape(
            len(own), -1
        )
        texts.append(own.tobytes().translate(None, b"\0"))
    return b"".join(texts)


def _at(table: Array, indices: Array) -> Array:
    """table[indices], in the way that is quickest."""
    return table.take(indices, mode="wrap")


def _split(whole: Array, *divisors: int) -> list[Array]:
    """The quotient by each divisor in turn, and the remainder. `divmod` is several times slower."""
    parts = []
    for divisor in divisors:
        parts.append(whole // divisor)
        whole = whole - parts[-1] * divisor
    return [*parts, whole]


def _seconds(stamps: Array) -> Array:
    *whole, tenths, high, low = _split(
        np.abs(stamps), 10**8 * NANOSECONDS, 10**13, 10**9, 10**8, 10**4
    )
    words = np.column_stack(
        [
            *map(_FOUR_DIGITS.take, whole),
            _POINT_AND_DIGIT[tenths],
            _FOUR_DIGITS[high],
            _FOUR_DIGITS[low],
        ]
    )
    # No stamp has twelve digits, so a sign finds room among the leading zeros.
    leading = words.view(np.uint8)[:, :11]
    leading *= np.logical_or.accumulate(leading != ord("0"), axis=1)
    leading[:, 0] = (stamps < 0) * ord("-")
    return words


def _scientific(values: Array, starts: Array) -> Array:
    """A row of words for each value. `starts` are the first ones, by sign and first digit."""
    sizes = np.abs(values)
    usual = (sizes > 10.0 ** (1 - _LIMIT)) & (sizes < 10.0 ** (_LIMIT - 1))
    sizes[~usual] = 1.0
    # The nudge takes a number that will round up to a power of ten into that power.
    exponents = np.floor(np.log10(sizes * (1 + 5.1e-13))).astype(np.int64) + _LIMIT
    digits = np.rint(sizes * _at(_POWERS, exponents) * usual).astype(np.int64)
    first, high, middle, low = _split(digits, 10**11, 10**7, 10**3)
    cells = np.empty((len(values), _WORDS_IN_NUMBER), dtype=np.uint32)
    cells[:, 0] = _at(starts, first + 10 * (values < 0))
    cells[:, 1], cells[:, 2] = _at(_FOUR_DIGITS, high), _at(_FOUR_DIGITS, middle)
    cells[:, 3], cells[:, 4] = _at(_THREE_DIGITS, low), _at(_EXPONENTS, exponents)
    for index in np.flatnonzero(~usual & (values != 0)):
        text = b"%.11e" % values[index]
        cells[index].view(np.uint8)[1:] = list(text.ljust(4 * _WORDS_IN_NUMBER - 1, b"\0"))
    return cells
