"""The discrete Bayes filter on a ring of cells. A belief is one probability for each cell."""

import numpy as np
from numpy.typing import ArrayLike

from kf_fusion.arrays import Array
from kf_fusion.errors import FusionError


def bayes_predict(belief: ArrayLike, move: int, kernel: ArrayLike) -> Array:
    """The belief after a move of so many cells.

    The kernel's middle is the probability that the move is exact; before it come the moves that
    fall short, and after it those that go too far.
    """
    chances = np.asarray(kernel, dtype=float)
    if chances.ndim != 1 or len(chances) % 2 == 0:
        raise FusionError("a kernel needs an odd number of probabilities, such as 0.1, 0.8, 0.1.")
    shortest = move - len(chances) // 2
    return np.asarray(chances @ [np.roll(belief, shortest + i) for i in range(len(chances))])


def bayes_update(belief: ArrayLike, likelihood: ArrayLike) -> Array:
    """The belief after a reading that has the given likelihood in each cell."""
    weighted = np.multiply(belief, likelihood)
    if not weighted.sum() > 0:
        raise FusionError("the reading is impossible in every cell that is thought possible.")
    return np.asarray(weighted / weighted.sum())
