"""Random and exact motion for the worlds to build on."""

from itertools import accumulate

import numpy as np
from numpy.random import Generator
from scipy.integrate import cumulative_trapezoid

from kf_fusion.arrays import Array


def integral(rate: Array, times: Array, start: Array | float = 0.0) -> Array:
    """The running integral of a sampled rate, down its first axis."""
    return np.asarray(start + cumulative_trapezoid(rate, times, axis=0, initial=0))


def random_walk(rng: Generator, times: Array, density: float) -> Array:
    """The integral of white noise whose density is `density` squared."""
    steps = density * np.sqrt(np.diff(times)) * rng.standard_normal(len(times) - 1)
    return np.concatenate([[0.0], np.cumsum(steps)])


def wander(rng: Generator, times: Array, density: float, memory: float, order: int = 0) -> Array:
    """A random walk that forgets after `memory` seconds, and so stays near zero.

    Its first `order` integrals stay near zero too. The times must be evenly spaced.
    """
    decay = float(np.exp(-(times[1] - times[0]) / memory))
    signal = random_walk(rng, times, density)
    for _ in range(order + 1):
        steps = np.diff(signal, prepend=0.0).tolist()
        signal = np.array(list(accumulate(steps, lambda value, step: decay * value + step)))
    return signal


def drift(
    rng: Generator, times: Array, position: float, velocity: float, density: float
) -> tuple[Array, Array]:
    """Position and velocity along one axis under white acceleration, exact at the given times."""
    steps = np.diff(times)
    velocities = velocity + random_walk(rng, times, density)
    # Given the velocity at both ends of a step, this much of the distance is still left to chance.
    unexplained = density * np.sqrt(steps**3 / 12) * rng.standard_normal(len(steps))
    positions = integral(velocities, times, position)
    positions[1:] += np.cumsum(unexplained)
    return positions, velocities
