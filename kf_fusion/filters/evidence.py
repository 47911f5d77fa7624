"""How much better one track foretold a reading than another. Both back ends run this."""

from collections.abc import Callable
from math import inf, log
from typing import Any

from kf_fusion.arrays import Array
from kf_fusion.filters.layout import DOF, INNOVATIONS, Layout

#: The degrees of freedom of the distribution by which tracks are compared.
DEGREES = 10.0

#: `likelihood_ratio` for one layout: it takes two rows, and the number of the sensor's components.
RowComparer = Callable[[Array, Array, int], float]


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


def compare_rows(layout: Layout, row: Array, other: Array, count: int) -> float:
    """The `RowComparer` without Numba."""
    return likelihood_ratio(row.data, other.data, layout.result, layout.components, count)
