"""A measurement's noise: the config's sigma, else the message's covariance, else a default."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.errors import FusionError
from kf_fusion.sensors.base.frame_rotation import FrameRotation

#: Drivers mark "do not use" with huge variances. Capping them keeps the arithmetic finite.
LARGEST_VARIANCE = 1e30
SMALLEST_VARIANCE = 1e-30
LEAST_EIGENVALUE = 1e-9


class Noise(NamedTuple):
    """The noise of the fused components."""

    packed: bytes
    variances: list[float]
    #: The components whose noise nobody stated.
    assumed: list[int]


def stated_covariance(covariance: Sequence[float] | Array | float | None, size: int) -> Array:
    """A caller's variances or matrix as a matrix, with a last row and column for absent fields."""
    matrix = np.zeros((size + 1, size + 1))
    if covariance is None:
        return matrix
    try:
        given = np.asarray(covariance, dtype=float).ravel()
    except (TypeError, ValueError) as error:
        raise FusionError(f"the covariance must be numbers: {error}") from error
    if given.size == size * size:
        matrix[:size, :size] = given.reshape(size, size)
    elif given.size in (1, size):
        matrix[range(size), range(size)] = given
    else:
        raise FusionError(
            f"the covariance has {given.size} numbers. Give {size} variances, or the whole matrix."
        )
    return matrix


def resolve_noise(
    stated: Array, to_components: FrameRotation, factors: Array, configured: Array, defaults: Array
) -> Noise:
    """The noise, given the inputs' stated covariance and a factor on each component's sigma.

    `configured` is zero where the config leaves the noise to the messages.
    """
    variances = stated.diagonal()
    known = (variances > SMALLEST_VARIANCE) & np.isfinite(variances)
    usable = np.where(known & known[:, None] & np.isfinite(stated), stated, 0.0)
    usable = usable.clip(-LARGEST_VARIANCE, LARGEST_VARIANCE)
    noise = to_components.matrix @ ((usable + usable.T) / 2) @ to_components.matrix.T
    is_configured = configured.diagonal() > 0.0
    unknown = (to_components.needs() @ ~known) | (noise.diagonal() <= SMALLEST_VARIANCE)
    assumed, kept = unknown & ~is_configured, ~unknown & ~is_configured
    noise = (
        noise * np.outer(kept * factors, kept * factors)
        + configured
        + np.diag(assumed * defaults**2)
    )
    if np.count_nonzero(noise) > len(noise) and not is_definite(noise):
        noise = np.diag(noise.diagonal())
    return Noise(noise.tobytes(), noise.diagonal().tolist(), np.flatnonzero(assumed).tolist())


def is_definite(covariance: Array) -> bool:
    """Whether no direction is claimed to be free of noise."""
    if not (covariance.diagonal() > 0.0).all():
        return False
    sigmas = np.sqrt(covariance.diagonal())
    return bool(np.linalg.eigvalsh(covariance / sigmas / sigmas[:, None])[0] > LEAST_EIGENVALUE)
