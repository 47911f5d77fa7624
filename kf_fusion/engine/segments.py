"""Consecutive steps, cut down to what the smoother needs of them, so that they can wait on disk."""

from collections.abc import Sequence
from itertools import compress, count
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.engine.core import gaussian_sum
from kf_fusion.engine.core.assembly import Assembly
from kf_fusion.engine.core.gaussian_sum import GaussianSum
from kf_fusion.engine.core.stepper import Event, Stepper
from kf_fusion.engine.tracking.step import Step


class RowPacker:
    """Halves rows, by leaving out the monitors, the result and the covariance's lower triangle."""

    def __init__(self, assembly: Assembly) -> None:
        layout = assembly.layout
        # For each slot, the one whose value it is given again; -1 for zero.
        sources = np.arange(layout.width)
        assembly.all_monitors(sources)[:] = sources[layout.result :] = -1
        covariance = layout.covariance(sources)
        covariance[:] = np.minimum(covariance, covariance.T)
        self._kept, self._places = np.unique(sources, return_inverse=True)

    def pack(self, rows: Array) -> Array:
        """The rows' short form."""
        packed = rows.take(self._kept, axis=1)
        packed[:, 0] = 0.0
        return packed

    def unpack(self, packed: Array, out: Array | None = None) -> Array:
        """The rows again, with zeros for what was left out."""
        return np.asarray(packed.take(self._places, axis=1, out=out, mode="clip"))


class Stored(NamedTuple):
    """A Gaussian sum whose rows begin at this line of the segment's `stored`."""

    first: int
    weights: Sequence[float]
    tentative: int


class Advanced(NamedTuple):
    """A Gaussian sum that is worked out again from this one among those of the step before."""

    parent: int
    dt: float
    event: Event
    parameters: bytes


class Segment(NamedTuple):
    """A step's ancestors are the rows from which a later estimate may have come."""

    stamps: Array
    #: Packed, and NaN before the start. Most steps have no other ancestor.
    estimates: Array
    #: The Gaussian sums of the steps that have, by the step's index.
    sums: dict[int, list[Stored | Advanced]]
    stored: Array

    def ancestors(self, stepper: Stepper, packer: RowPacker) -> tuple[Array, Array]:
        """A table that begins with the estimates; and each step's first line in it, and number."""
        length, lines = len(self.stamps), list[Array]()
        spans = np.column_stack([np.arange(length), np.ones(length, np.int64)])
        mixtures: list[GaussianSum] = []
        for index, parts in self.sums.items():
            mixtures = [self._mixture(stepper, part, mixtures) for part in parts]
            rows = [row for mixture in mixtures for row in mixture.rows]
            spans[index] = length + len(lines), len(rows)
            lines += rows
        table = np.empty((length + len(lines), stepper.layout.width))
        packer.unpack(self.estimates, table[:length])
        if lines:
            np.concatenate(lines, out=table[length:].reshape(-1))
        return table, spans

    def _mixture(
        self, stepper: Stepper, part: Stored | Advanced, before: list[GaussianSum]
    ) -> GaussianSum:
        if isinstance(part, Stored):
            rows = self.stored[part.first : part.first + len(part.weights)]
            return GaussianSum(list(rows), part.weights, part.tentative)
        parameters = stepper.assembly.problem.parameters
        present = parameters.copy()
        parameters[:] = np.frombuffer(part.parameters)  # A mount may have moved since.
        try:
            return gaussian_sum.advance(stepper, before[part.parent], part.dt, part.event)[1]
        finally:
            parameters[:] = present


def segment_of(steps: Sequence[Step], stamps: Array, estimates: Array) -> Segment:
    """The segment of these steps, given their stamps and their packed estimates."""
    sums: dict[int, list[Stored | Advanced]] = {}
    stored: list[Array] = []
    before: list[GaussianSum] = []
    for index in compress(count(), map(attrgetter("status"), steps)):
        mixtures = steps[index].ancestors()
        if sum(len(mixture.rows) for mixture in mixtures) > 1:
            before = before if index - 1 in sums else []
            sums[index] = [_part(mixture, before, stored) for mixture in mixtures]
            before = mixtures
    return Segment(stamps, estimates, sums, np.array(stored))


def _part(
    mixture: GaussianSum, before: list[GaussianSum], stored: list[Array]
) -> Stored | Advanced:
    """Twelve rows take longer to write and read than to work out again, and far more space."""
    if (origin := mixture.origin) and origin.after is mixture.rows:
        for parent, other in enumerate(before):
            if other.rows is origin.before:
                return Advanced(parent, origin.dt, origin.event, origin.parameters)
    stored += mixture.rows
    return Stored(len(stored) - len(mixture.rows), mixture.weights, mixture.tentative)
