"""The rotation from the frame that a device reports in to that of the fused components."""

import math
from collections.abc import Callable, Sequence
from operator import itemgetter

import numpy as np

from kf_fusion.arrays import Array

#: An input with less weight than this may be missing, as across a slightly tilted mount.
SLIGHT_WEIGHT = 0.1
ROUNDING = 1e-9


class FrameRotation:
    """A matrix with a row for each component and a column for each input."""

    def __init__(self, matrix: Array) -> None:
        self.matrix = np.where(np.abs(matrix) > ROUNDING, matrix, 0.0)
        self._terms = [
            [(j, weight) for j, weight in enumerate(row) if weight] for row in self.matrix.tolist()
        ]
        #: Whether each component is just one of the inputs.
        self.selects = all([weight for _, weight in terms] == [1.0] for terms in self._terms)
        self.apply: Callable[[Sequence[float]], Sequence[float]] = self._combine
        if self.selects:
            self.apply = picker([terms[0][0] for terms in self._terms])

    def needs(self) -> Array:
        """Which inputs each component cannot do without."""
        return np.asarray(np.abs(self.matrix) >= SLIGHT_WEIGHT)

    def apply_to_many(self, inputs: Array) -> Array:
        """`apply` for readings that are the columns of an array, to the very same numbers."""
        if self.selects:
            return np.asarray(inputs[[terms[0][0] for terms in self._terms]])
        values = np.zeros((len(self._terms), inputs.shape[1]))
        for total, terms in zip(values, self._terms, strict=True):
            for index, weight in terms:
                counts = np.isfinite(inputs[index]) | (abs(weight) >= SLIGHT_WEIGHT)
                total += np.where(counts, weight * inputs[index], 0.0)
        return values

    def _combine(self, reading: Sequence[float]) -> list[float]:
        values = []
        for terms in self._terms:
            total = 0.0
            for index, weight in terms:
                value = reading[index]
                if abs(weight) >= SLIGHT_WEIGHT or math.isfinite(value):
                    total += weight * value
            values.append(total)
        return values


def picker(indices: Sequence[int]) -> Callable[[Sequence[float]], Sequence[float]]:
    """A quick function that gives the items at these indices, as a sequence even for one."""
    if len(indices) > 1:
        return itemgetter(*indices)
    return lambda values: [values[index] for index in indices]
