"""Products and solutions of small matrices, each as weighted sums of rows."""

import math

from kf_fusion.arrays import Array
from kf_fusion.filters.compiled.memory import (
    address_of,
    copy,
    doubles_at,
    inlined,
    integers_at,
    kernel,
    reordering_kernel,
    vector,
)
from kf_fusion.filters.compiled.plan import COLUMNS, ENTRIES, ROW
from kf_fusion.filters.compiled.simd import sum_listed_rows, sum_rows
from kf_fusion.filters.covariance import NEGLIGIBLE_PIVOT


@kernel
def clear(target: Array) -> None:
    """target = 0."""
    flat = vector(address_of(target), target.size)
    for i in range(len(flat)):
        flat[i] = 0.0


@reordering_kernel
def sum_of_squares(values: Array) -> float:
    """values' values."""
    total = 0.0
    for i in range(len(values)):
        total += values[i] * values[i]
    return total


@kernel
def product(target: Array, scale: float, left: Array, right: Array) -> None:
    """target = scale left right."""
    _combine(target, 0.0, scale, address_of(left), len(right), 1, right)


@kernel
def add_product(target: Array, scale: float, left: Array, right: Array) -> None:
    """target += scale left right."""
    _combine(target, 1.0, scale, address_of(left), len(right), 1, right)


@kernel
def add_transposed_product(target: Array, scale: float, left: Array, right: Array) -> None:
    """target += scale left' right."""
    _combine(target, 1.0, scale, address_of(left), 1, len(target), right)


@inlined
def _combine(
    target: Array, own: float, scale: float, left: int, step: int, stride: int, right: Array
) -> None:
    (count, width), rows = right.shape, address_of(right)
    sum_rows(address_of(target), len(target), own, scale, left, step, stride, rows, count, width)


@kernel
def sparse_product(target: Array, left: int, pattern: int, right: Array) -> None:
    """target = L right, for those rows of the matrix L that its pattern lists."""
    width = len(right)
    for i in range(len(target)):
        line = pattern + 8 * (COLUMNS + width) * i
        row, count = integers_at(line)[ROW], integers_at(line)[ENTRIES]
        place, weights = address_of(target) + 8 * width * i, left + 8 * width * row
        columns, rows = line + 8 * COLUMNS, address_of(right)
        sum_listed_rows(place, 1, 0.0, 1.0, weights, 0, columns, rows, count, width)


@kernel
def product_with_transposed(target: Array, scale: float, left: Array, right: Array) -> None:
    """target = scale left right'."""
    for i in range(left.shape[0]):
        for j in range(right.shape[0]):
            total = 0.0
            for k in range(left.shape[1]):
                total += left[i, k] * right[j, k]
            target[i, j] = scale * total


@kernel
def transpose(target: Array, source: Array) -> None:
    """target = source'."""
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[j, i] = source[i, j]


@kernel
def symmetrise(square: Array) -> None:
    """Average a matrix with its transpose."""
    size, cells = len(square), doubles_at(address_of(square))
    for i in range(size):
        for j in range(i):
            mean = 0.5 * (cells[size * i + j] + cells[size * j + i])
            cells[size * i + j] = cells[size * j + i] = mean


@kernel
def upper_root(root: Array, covariance: Array) -> None:
    """The upper-triangular root with root' root = covariance. A null pivot gives a zero row."""
    size, first = len(root), address_of(root)
    copy(first, address_of(covariance), size * size)
    for i in range(size):
        _eliminate(first + 8 * size * i, 1.0, first + 8 * i, size, first, i, size)
        pivot = root[i, i]
        scale = 1.0 / math.sqrt(pivot) if pivot > NEGLIGIBLE_PIVOT * covariance[i, i] else 0.0
        for j in range(size):
            root[i, j] = scale * root[i, j] if j >= i else 0.0


@kernel
def solve_lower(root: Array, right: Array) -> None:
    """Replace `right` by the inverse of root' times it."""
    (size, width), first = right.shape, address_of(right)
    for i in range(size):
        column = address_of(root) + 8 * i
        _eliminate(first + 8 * width * i, 1.0 / root[i, i], column, size, first, i, width)


@kernel
def solve_upper(root: Array, right: Array) -> None:
    """Replace `right` by the inverse of root times it."""
    size, width = right.shape
    for i in range(size - 1, -1, -1):
        row, weights = address_of(right) + 8 * width * i, address_of(root) + 8 * (size * i + i + 1)
        _eliminate(row, 1.0 / root[i, i], weights, 1, row + 8 * width, size - 1 - i, width)


@inlined
def _eliminate(
    row: int, scale: float, weights: int, stride: int, rows: int, count: int, width: int
) -> None:
    """row = scale (row - the weighted sum of `count` other rows)."""
    sum_rows(row, 1, scale, -scale, weights, 0, stride, rows, count, width)
