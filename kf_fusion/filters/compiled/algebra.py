"""Products and solutions of small matrices, each as weighted sums of rows."""

import math

from kf_fusion.arrays import Array
from kf_fusion.filters.compiled.memory import (
    address_of,
    copy,
    inlined,
    kernel,
    reordering_kernel,
    vector,
)
from kf_fusion.filters.compiled.simd import (
    ROWS_AT_ONCE,
    average_with_transpose,
    sum_listed_rows,
    sum_rows,
)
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
    # One sum would wait for each addition, so four quarters are summed side by side.
    quarter, start = len(values) // 4, address_of(values)
    second, third = vector(start + 8 * quarter, quarter), vector(start + 16 * quarter, quarter)
    fourth, a, b, c, d = vector(start + 24 * quarter, quarter), 0.0, 0.0, 0.0, 0.0
    for i in range(quarter):
        a += values[i] * values[i]
        b += second[i] * second[i]
        c += third[i] * third[i]
        d += fourth[i] * fourth[i]
    for i in range(4 * quarter, len(values)):
        a += values[i] * values[i]
    return a + b + c + d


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
    (height, width), rows = target.shape, address_of(right)
    sum_listed_rows(address_of(target), height, 0.0, 1.0, left, width, pattern, rows, 0, width)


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
    average_with_transpose(address_of(square), len(square))


@kernel
def upper_root(root: Array, covariance: Array) -> None:
    """The upper-triangular root with root' root = covariance. A null pivot gives a zero row."""
    size, first = len(root), address_of(root)
    copy(first, address_of(covariance), size * size)
    for i in range(size):
        _eliminate_down(first, i, 1.0, first, size, size)
        pivot = root[i, i]
        scale = 1.0 / math.sqrt(pivot) if pivot > NEGLIGIBLE_PIVOT * covariance[i, i] else 0.0
        for j in range(size):
            root[i, j] = scale * root[i, j] if j >= i else 0.0


@kernel
def solve_lower(root: Array, right: Array) -> None:
    """Replace `right` by the inverse of root' times it."""
    (size, width), first = right.shape, address_of(right)
    for i in range(size):
        _eliminate_down(first, i, 1.0 / root[i, i], address_of(root), size, width)


@kernel
def solve_upper(root: Array, right: Array) -> None:
    """Replace `right` by the inverse of root times it."""
    (size, width), first = right.shape, address_of(right)
    for i in range(size - 1, -1, -1):
        row, weights = first + 8 * width * i, address_of(root) + 8 * size * i
        top = i - i % ROWS_AT_ONCE
        end = min(top + ROWS_AT_ONCE, size)
        if i + 1 == end < size:
            corner, rest = address_of(root) + 8 * (size * top + end), row + 8 * width
            group = first + 8 * width * top
            sum_rows(group, ROWS_AT_ONCE, 1.0, -1.0, corner, size, 1, rest, size - end, width)
        scale, nearer = 1.0 / root[i, i], weights + 8 * (i + 1)
        sum_rows(row, 1, scale, -scale, nearer, 0, 1, row + 8 * width, end - 1 - i, width)


@kernel
def _eliminate_down(first: int, i: int, scale: float, root: int, size: int, width: int) -> None:
    """Row i = scale (row i - the rows above it, weighted by the root's column i).

    Rows go in groups, whose first takes out of all of them the rows above the group.
    """
    row, column, top = first + 8 * width * i, root + 8 * i, i - i % ROWS_AT_ONCE
    if i == top > 0:
        sum_rows(row, min(ROWS_AT_ONCE, size - i), 1.0, -1.0, column, 1, size, first, i, width)
    nearer, group = column + 8 * size * top, first + 8 * width * top
    sum_rows(row, 1, scale, -scale, nearer, 0, size, group, i - top, width)
