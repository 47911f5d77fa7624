"""The array type of the whole package, and what NumPy lacks for it."""

from collections.abc import Sequence
from typing import Any, TypeAlias, cast

import numpy as np
import numpy.typing as npt

Array: TypeAlias = npt.NDArray[Any]


def block_diagonal(*squares: Array) -> Array:
    """The square matrices along a diagonal. SciPy has this too, but is slow to import."""
    size, start = sum(map(len, squares)), 0
    matrix = np.zeros((size, size))
    for square in squares:
        end = start + len(square)
        matrix[start:end, start:end], start = square, end
    return matrix


def stacked(rows: Sequence[Array], width: int) -> Array:
    """A table of contiguous rows of floats, in half the time that `np.concatenate` takes."""
    return np.frombuffer(bytearray().join(cast(Any, rows))).reshape(len(rows), width)
