"""Where a series of samples is broken, so that nothing may be interpolated or drawn across."""

import numpy as np

from kf_fusion.arrays import Array

#: A gap is a step of over this many usual periods, and this many seconds.
PERIODS, SHORTEST = 5, 1.0


def longest_step(times: Array) -> float:
    """The longest step between two of these times that is no gap. All are in seconds."""
    return max(PERIODS * float(np.median(np.diff(times))), SHORTEST) if len(times) > 1 else SHORTEST
