"""Process noise for a chain of derivatives along one axis: position, velocity, and so on.

Both follow Bar-Shalom, Li and Kirubarajan, *Estimation with Applications to Tracking and
Navigation*, chapter 6.
"""

from math import factorial

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.errors import FusionError


def continuous_white_noise(states: int, step: float, density: float) -> Array:
    """Q for one step, when the rate of the last state is white noise of this spectral density."""
    _check(states, 1, step, density)
    integrations = np.arange(states)[::-1]
    factorials = [factorial(count) for count in integrations]
    powers = np.add.outer(integrations, integrations) + 1
    return np.asarray(density * step**powers / (powers * np.outer(factorials, factorials)))


def discrete_white_noise(states: int, step: float, variance: float) -> Array:
    """Q for one step, when a random value of this variance holds through the step.

    With two states that value is the acceleration; with more, it is the change of the last state.
    """
    _check(states, 2, step, variance)
    highest = max(states - 1, 2)
    gain = [step**power / factorial(power) for power in range(highest, highest - states, -1)]
    return variance * np.outer(gain, gain)


def _check(states: int, fewest: int, step: float, size: float) -> None:
    if states < fewest or not (step >= 0 and size >= 0):
        raise FusionError(
            f"white noise needs at least {fewest} states, and a step and a size of zero or more; "
            f"it was given {states}, {step} and {size}."
        )
