"""Small-matrix loops. Inner loops run along rows, and skip the zeros that fill most Jacobians."""

import math

from kf_fusion.arrays import Array
from kf_fusion.filters.compiled.memory import address_of, kernel, vector
from kf_fusion.filters.covariance import NEGLIGIBLE_PIVOT


@kernel
def clear(target: Array) -> None:
    """target = 0."""
    flat = vector(address_of(target), target.size)
    for i in range(len(flat)):
        flat[i] = 0.0


@kernel
def copy(target: int, source: int, count: int) -> None:
    """Copy doubles from one address to another."""
    new, old = vector(target, count), vector(source, count)
    for i in range(count):
        new[i] = old[i]


@kernel
def add_product(target: Array, scale: float, left: Array, right: Array) -> None:
    """target += scale left right."""
    for i in range(left.shape[0]):
        for k in range(left.shape[1]):
            if left[i, k] != 0.0:
                factor = scale * left[i, k]
                for j in range(right.shape[1]):
                    target[i, j] += factor * right[k, j]


@kernel
def add_transposed_product(target: Array, scale: float, left: Array, right: Array) -> None:
    """target += scale left' right."""
    for k in range(left.shape[0]):
        for i in range(left.shape[1]):
            if left[k, i] != 0.0:
                factor = scale * left[k, i]
                for j in range(right.shape[1]):
                    target[i, j] += factor * right[k, j]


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
    for i in range(len(square)):
        for j in range(i):
            square[i, j] = square[j, i] = 0.5 * (square[i, j] + square[j, i])


@kernel
def upper_root(root: Array, covariance: Array) -> None:
    """The upper-triangular root with root' root = covariance. A null pivot gives a zero row."""
    size = len(root)
    for i in range(size):
        for j in range(size):
            root[i, j] = covariance[i, j]
        for k in range(i):
            factor = root[k, i]
            if factor != 0.0:
                for j in range(size):
                    root[i, j] -= factor * root[k, j]
        pivot = root[i, i]
        scale = 1.0 / math.sqrt(pivot) if pivot > NEGLIGIBLE_PIVOT * covariance[i, i] else 0.0
        for j in range(size):
            root[i, j] = scale * root[i, j] if j >= i else 0.0


@kernel
def solve_lower(root: Array, right: Array) -> None:
    """Replace `right` by the inverse of root' times it."""
    for i in range(len(root)):
        for k in range(i):
            factor = root[k, i]
            for j in range(right.shape[1]):
                right[i, j] -= factor * right[k, j]
        scale = 1.0 / root[i, i]
        for j in range(right.shape[1]):
            right[i, j] *= scale


@kernel
def solve_upper(root: Array, right: Array) -> None:
    """Replace `right` by the inverse of root times it."""
    for i in range(len(root) - 1, -1, -1):
        for k in range(i + 1, len(root)):
            factor = root[i, k]
            for j in range(right.shape[1]):
                right[i, j] -= factor * right[k, j]
        scale = 1.0 / root[i, i]
        for j in range(right.shape[1]):
            right[i, j] *= scale
