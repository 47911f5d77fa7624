"""The classical fourth-order Runge-Kutta step."""

from collections.abc import Callable

from kf_fusion.arrays import Array


def runge_kutta4(
    derivative: Callable[[float, Array], Array], time: float, state: Array, step: float
) -> Array:
    """The state one step after `time`, where `derivative(time, state)` is its rate of change."""
    k1 = derivative(time, state)
    k2 = derivative(time + step / 2, state + step / 2 * k1)
    k3 = derivative(time + step / 2, state + step / 2 * k2)
    k4 = derivative(time + step, state + step * k3)
    slope: Array = (k1 + 2 * k2 + 2 * k3 + k4) / 6
    return state + step * slope
