"""Resizes a drift state when a fix allows it another sigma, as when RTK comes or goes.

A larger drift is the smaller one plus an independent error. So growing adds that error's variance,
and shrinking keeps the smaller one's share. Both back ends run these functions.
"""

import math
from typing import Any

#: Each resizing forgets some of the drift, so a sigma that merely jitters must not cause one.
GROWN, SHRUNK = 1.4, 0.5
#: No drift is further from zero than this many of its sigmas.
FURTHEST = 4.0


def present_sigma(mean: Any, covariance: Any, state: int, held: int, usual: float) -> float:
    """The drift's sigma. A checkpoint keeps no held values, so the state itself bounds it too."""
    shown = max(math.sqrt(abs(covariance[state, state])), abs(mean[state]) / FURTHEST)
    sigma: float = usual * (1.0 + mean[held])
    return shown if SHRUNK * shown > sigma else sigma


def allow(mean: Any, covariance: Any, state: int, held: int, usual: float, excess: float) -> None:
    """Resize the drift if a fix allows it a sigma, usual * (1 + excess), far from its own."""
    new = usual * (1.0 + excess)
    if excess == mean[held] and SHRUNK * SHRUNK * covariance[state, state] <= new * new:
        return
    old = present_sigma(mean, covariance, state, held, usual)
    if not SHRUNK * old <= new <= GROWN * old:
        resize(mean, covariance, state, old, new)
        mean[held] = excess


def resize(mean: Any, covariance: Any, state: int, old: float, new: float) -> float:
    """d' = k d + w, with k = min(1, new^2 / old^2) and var(w) = new^2 - k^2 old^2. Returns k."""
    kept = min(1.0, new * new / (old * old))
    mean[state] *= kept
    for other in range(len(covariance)):
        covariance[state, other] *= kept
        covariance[other, state] *= kept
    covariance[state, state] += new * new - kept * kept * old * old
    return kept
