"""Process noise for a chain of derivatives along one axis: position, velocity, and so on.

Both follow Bar-Shalom, Li and Kirubarajan, *Estimation with Applications to Tracking and
Navigation*, chapter 6.
"""

from math import factorial

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.errors import FusionError


def continuous_white_noise(size: int, dt: float, density: float) -> Array:
    """Q for one step, when the rate of the last state is white noise of this spectral density."""
    _check(size, 1, dt, density)
    integrations = np.arange(size)[::-1]
    factorials = [factorial(count) for count in integrations]
    powers = np.add.outer(integrations, integrations) + 1
    return np.asarray(density * dt**powers / (powers * np.outer(factorials, factorials)))


def discrete_white_noise(size: int, dt: float, variance: float) -> Array:
    """Q for one step, when a random value of this variance holds through the step.

    With two states that value is the acceleration; with more, it is the change of the last state.
    """
    _check(size, 2, dt, variance)
    highest = max(size - 1, 2)
    gain = [dt**power / factorial(power) for power in range(highest, highest - size, -1)]
    return variance * np.outer(gain, gain)


def _check(size: int, fewest: int, dt: float, noise: float) -> None:
    if size < fewest or not (dt >= 0 and noise >= 0):
        raise FusionError(
            f"white noise needs at least {fewest} states, and a dt and a noise of zero or more; "
            f"it was given {size}, {dt} and {noise}."
        )
