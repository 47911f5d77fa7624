"""The classical fourth-order Runge-Kutta step."""

from collections.abc import Callable

from kf_fusion.arrays import Array


def runge_kutta4(
    derivative: Callable[[float, Array], Array], time: float, state: Array, dt: float
) -> Array:
    """The state dt after `time`, where `derivative(time, state)` is its rate of change."""
    k1 = derivative(time, state)
    k2 = derivative(time + dt / 2, state + dt / 2 * k1)
    k3 = derivative(time + dt / 2, state + dt / 2 * k2)
    k4 = derivative(time + dt, state + dt * k3)
    slope: Array = (k1 + 2 * k2 + 2 * k3 + k4) / 6
    return state + dt * slope
