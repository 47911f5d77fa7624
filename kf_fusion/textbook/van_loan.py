"""Exact discretisation of a linear system (Van Loan, 1978)."""

import math

import numpy as np
import numpy.typing as npt
from scipy.linalg import expm

from kf_fusion.arrays import Array
from kf_fusion.errors import FusionError


def van_loan(dynamics: npt.ArrayLike, noise_gain: npt.ArrayLike, dt: float) -> tuple[Array, Array]:
    """F and Q over dt for x' = A x + G w, where w is white noise of unit density."""
    a = np.atleast_2d(np.asarray(dynamics, dtype=float))
    size = len(a)
    if a.shape != (size, size) or not np.size(noise_gain) or np.size(noise_gain) % size:
        raise FusionError(
            f"A has the shape {a.shape}, and G {np.shape(noise_gain)}. Give n by n, and n rows."
        )
    g = np.asarray(noise_gain, dtype=float).reshape(size, -1)
    # The method holds exp(-A dt), which overflows for a long step of a stable system.
    doublings = math.ceil(math.log2(max(1.0, float(np.abs(a).sum(axis=0).max()) * abs(dt))))
    joint = np.zeros((2 * size, 2 * size))
    joint[:size, :size], joint[:size, size:], joint[size:, size:] = -a, g @ g.T, a.T
    exponential = expm(joint * (dt / 2.0**doublings))
    transition = exponential[size:, size:].T
    noise = transition @ exponential[:size, size:]
    for _ in range(doublings):
        noise = noise + transition @ noise @ transition.T
        transition = transition @ transition
    return transition, (noise + noise.T) / 2
