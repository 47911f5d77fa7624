"""Covariance inflation, so that a reading that is being reacquired passes the gate."""

from collections.abc import Sequence

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.engine.core.assembly import Assembly
from kf_fusion.filters.problem import LARGEST_STATE
from kf_fusion.filters.readings import Readings

#: A constant that has strayed this many starting sigmas is taken to be part of the trouble.
STRAYED = 3.0


def inflate(
    assembly: Assembly, channel: int, components: Sequence[int], row: Array, payload: bytes
) -> None:
    """Add to each state's variance the error in it that would explain these components, in place.

    The additions are independent. The filter's correlations have just proved wrong, and following
    them would throw the states that the sensor does not see.
    """
    covariance = assembly.layout.covariance(row)
    reading = Readings(assembly.problem, [(channel, payload)])
    chosen = np.isin(reading.components, components)
    try:
        with np.errstate(all="ignore"):
            residual, jacobian = reading.linearise(row)
            # The floor lets a state move that was thought to be exactly known.
            cross = jacobian @ (covariance + 1e-12 * np.eye(len(covariance)))
            error = cross.T @ np.linalg.lstsq(cross @ jacobian.T, residual * chosen, rcond=None)[0]
    except (ArithmeticError, ValueError):
        return
    if not np.abs(error).max() < LARGEST_STATE:
        return
    for index, state in enumerate(assembly.system.states):
        variance = covariance[index, index]
        covariance[index, index] += error[index] ** 2
        if state.steady:
            covariance[index, index] = min(covariance[index, index], max(variance, state.sigma**2))
            if abs(row[index] - state.mean) > STRAYED * state.sigma:
                covariance[index] = covariance[:, index] = 0.0
                row[index], covariance[index, index] = state.mean, state.sigma**2
