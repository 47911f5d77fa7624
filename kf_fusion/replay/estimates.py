"""What is written, scored and plotted of a block of estimates. It is a tenth of their rows."""

from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.engine.core.assembly import Assembly
from kf_fusion.engine.table import named_states
from kf_fusion.filters.modes import MANOEUVRING


class Estimates(NamedTuple):
    """One line for each stamp."""

    stamps: Array
    means: Array
    variances: Array
    #: By pair of states: those of x and y, and of the first two axes of the position.
    cross_covariances: dict[tuple[int, int], Array]
    #: None unless the filter has modes.
    manoeuvre_probabilities: Array | None
    #: The filter's own rows, if they were asked for.
    rows: Array | None

    def covariance(self, first: int, second: int) -> Array:
        """One element of each estimate's covariance."""
        is_variance = first == second
        return self.variances[:, first] if is_variance else self.cross_covariances[first, second]


class EstimateReader:
    """Takes the estimates out of rows."""

    def __init__(self, assembly: Assembly, with_rows: bool = False) -> None:
        self._layout, self._with_rows = assembly.layout, with_rows
        self._modes, names = assembly.problem.modes, assembly.names
        planes = {("x", "y"), tuple(assembly.motion.body.axes)[:2]}
        self._pairs = [
            (names.index(plane[0]), names.index(plane[1]))
            for plane in planes
            if len(plane) == 2 and set(plane) <= set(names)
        ]

    def read(self, stamps: Array, rows: Array, means: Array | None = None) -> Estimates:
        """The last row of each stamp, unless it is NaN. `means` are the rows' `named_states`."""
        layout, chosen = self._layout, last_of_each_stamp(stamps, ~np.isnan(rows[:, 0]))
        means = named_states(layout, rows) if means is None else means
        covariances = layout.covariance(rows)
        return Estimates(
            stamps[chosen],
            means[chosen],
            np.diagonal(covariances, axis1=1, axis2=2)[chosen],
            {(a, b): covariances[chosen, a, b] for a, b in self._pairs},
            rows[chosen, self._modes.start + MANOEUVRING] if self._modes else None,
            rows[chosen] if self._with_rows else None,
        )


def last_of_each_stamp(stamps: Array, started: Array) -> Array:
    """The indices of the steps that give an estimate."""
    return np.flatnonzero(np.append(stamps[1:] != stamps[:-1], True) & started)
