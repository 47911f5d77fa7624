"""From a continuous model to one step: the state, F and Q.

The white noises are for a chain of derivatives along one axis: position, velocity, and so on. Both
follow Bar-Shalom, Li and Kirubarajan, *Estimation with Applications to Tracking and Navigation*,
chapter 6.
"""

import math
from collections.abc import Callable

import numpy as np
import numpy.typing as npt

from kf_fusion.arrays import Array
from kf_fusion.errors import FusionError


def runge_kutta4(
    derivative: Callable[[float, Array], Array], time: float, state: Array, dt: float
) -> Array:
    """One classical Runge-Kutta step of dt, where `derivative(time, state)` is the rate."""
    k1 = derivative(time, state)
    k2 = derivative(time + dt / 2, state + dt / 2 * k1)
    k3 = derivative(time + dt / 2, state + dt / 2 * k2)
    k4 = derivative(time + dt, state + dt * k3)
    slope: Array = (k1 + 2 * k2 + 2 * k3 + k4) / 6
    return state + dt * slope


def van_loan(dynamics: npt.ArrayLike, noise_gain: npt.ArrayLike, dt: float) -> tuple[Array, Array]:
    """F and Q over dt for x' = A x + G w, where w is white noise of unit density.

    The discretisation is exact (Van Loan, 1978).
    """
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
    from scipy.linalg import expm  # slow to import, and every model's module leads here

    exponential = expm(joint * (dt / 2.0**doublings))
    transition = exponential[size:, size:].T
    noise = transition @ exponential[:size, size:]
    for _ in range(doublings):
        noise = noise + transition @ noise @ transition.T
        transition = transition @ transition
    return transition, (noise + noise.T) / 2


def continuous_white_noise(size: int, dt: float, density: float) -> Array:
    """Q for one step, when the rate of the last state is white noise of this spectral density."""
    _check(size, 1, dt, density)
    integrations = np.arange(size)[::-1]
    factorials = [math.factorial(count) for count in integrations]
    powers = np.add.outer(integrations, integrations) + 1
    return np.asarray(density * dt**powers / (powers * np.outer(factorials, factorials)))


def discrete_white_noise(size: int, dt: float, variance: float) -> Array:
    """Q for one step, when a random value of this variance holds through the step.

    With two states that value is the acceleration; with more, it is the change of the last state.
    """
    _check(size, 2, dt, variance)
    highest = max(size - 1, 2)
    gain = [dt**power / math.factorial(power) for power in range(highest, highest - size, -1)]
    return variance * np.outer(gain, gain)


def _check(size: int, fewest: int, dt: float, noise: float) -> None:
    if size < fewest or not (dt >= 0 and noise >= 0):
        raise FusionError(
            f"white noise needs at least {fewest} states, and a dt and a noise of zero or more; "
            f"it was given {size}, {dt} and {noise}."
        )
