"""Julier's sigma points, and the unscented transform of a Gaussian through a function."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from kf_fusion.arrays import Array
from kf_fusion.errors import FusionError
from kf_fusion.textbook.gaussians import Gaussian


def julier_sigma_points(gaussian: Gaussian, kappa: float | None = None) -> tuple[Array, Array]:
    """2n + 1 points, one in each row, and weights that give them this mean and covariance.

    By default kappa is 3 - n, which also matches a Gaussian's fourth moment along each axis.
    """
    size = gaussian.mean.size
    spread = 3.0 if kappa is None else size + kappa
    if not spread > 0:
        raise FusionError(f"kappa is {kappa}. For {size} dimensions it must be above {-size}.")
    offsets = _square_root(spread * gaussian.covariance).T
    points = gaussian.mean + np.vstack([np.zeros(size), offsets, -offsets])
    weights = np.full(len(points), 0.5 / spread)
    weights[0] = 1 - size / spread
    return points, weights


def unscented_transform(
    gaussian: Gaussian, function: Callable[[Array], ArrayLike], kappa: float | None = None
) -> Gaussian:
    """The Gaussian that approximates `function` of a Gaussian variable."""
    points, weights = julier_sigma_points(gaussian, kappa)
    images = np.array([np.atleast_1d(function(point)) for point in points])
    mean = weights @ images
    deviations = images - mean
    return Gaussian(mean, (weights * deviations.T) @ deviations)


def _square_root(covariance: Array) -> Array:
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        # Something is known exactly, which Cholesky's method cannot express.
        variances, axes = np.linalg.eigh(covariance)
        return np.asarray(axes * np.sqrt(np.maximum(variances, 0.0)))
