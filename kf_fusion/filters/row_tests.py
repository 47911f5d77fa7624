"""What is asked of every track's row at every step of a dispute. Both back ends run this."""

from collections.abc import Callable
from math import inf, log, sqrt
from typing import Any, NamedTuple

from kf_fusion.arrays import Array
from kf_fusion.filters.layout import DOF, INNOVATIONS, Layout

#: The degrees of freedom of the distribution by which tracks are compared.
DEGREES = 10.0


class RowTests(NamedTuple):
    """The functions below for one layout. A count is that of the step's sensor's components."""

    #: (row, other, count)
    compare: Callable[[Array, Array, int], float]
    #: (row, count)
    furthest_off: Callable[[Array, int], float]
    #: (row, slots, limits)
    is_beyond: Callable[[Array, Array, Array], int]


def likelihood_ratio(row: Any, other: Any, result: int, components: int, count: int) -> float:
    """The log-likelihood ratio, under Student's t, of the components that both rows compared."""
    total, first = 0.0, result + INNOVATIONS
    for at in range(first, first + count if row[result + DOF] and other[result + DOF] else first):
        our_variance, their_variance = row[at + components], other[at + components]
        ours, theirs = row[at] * row[at] / our_variance, other[at] * other[at] / their_variance
        misfit = (DEGREES + theirs) / (DEGREES + ours)
        if 0.0 < misfit < inf:
            total += (DEGREES + 1.0) * log(misfit) + log(their_variance / our_variance)
    return total / 2.0


def largest_innovation(row: Any, result: int, components: int, count: int) -> float:
    """In sigmas, among the components that were compared."""
    largest, first = 0.0, result + INNOVATIONS
    for at in range(first, first + count if row[result + DOF] else first):
        size = abs(row[at]) / sqrt(row[at + components])
        if size > largest:  # A NaN never is.
            largest = size
    return largest


def exceeds(row: Any, slots: Any, limits: Any) -> int:
    """1 if the size of any of these slots is over its limit, else 0."""
    for k in range(len(slots)):
        if abs(row[slots[k]]) > limits[k]:
            return 1
    return 0


def plain_row_tests(layout: Layout) -> RowTests:
    """Those without Numba."""
    places = layout.result, layout.components
    return RowTests(
        lambda row, other, count: likelihood_ratio(row.data, other.data, *places, count),
        lambda row, count: largest_innovation(row.data, *places, count),
        lambda row, slots, limits: exceeds(row.data, slots.data, limits.data),
    )
