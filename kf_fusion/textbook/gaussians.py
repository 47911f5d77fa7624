"""The algebra of Gaussians, of which a Kalman filter is two steps: a sum, then a product."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kf_fusion.arrays import Array
from kf_fusion.errors import FusionError


class Ellipse(NamedTuple):
    """Half the length of each axis, and the major axis's angle from x, in (-pi/2, pi/2]."""

    major: float
    minor: float
    angle: float


@dataclass(frozen=True, init=False, eq=False)
class Gaussian:
    """A normal distribution. Plain numbers are a one-dimensional mean and its variance."""

    mean: Array
    covariance: Array

    def __init__(self, mean: ArrayLike, covariance: ArrayLike) -> None:
        centre = np.atleast_1d(np.array(mean, dtype=float))
        spread = np.atleast_2d(np.array(covariance, dtype=float))
        if centre.ndim != 1 or spread.shape != (centre.size, centre.size):
            raise FusionError(
                f"a mean of shape {centre.shape} does not fit a covariance of shape "
                f"{spread.shape}. Give n numbers and an n by n matrix."
            )
        if (spread.diagonal() < -1e-9 * np.abs(spread).max(initial=0.0)).any():
            raise FusionError("a variance is negative. Give 0 or more.")
        object.__setattr__(self, "mean", centre)
        object.__setattr__(self, "covariance", spread)

    def __add__(self, other: "Gaussian") -> "Gaussian":
        """The distribution of the sum of two independent variables: a prediction."""
        self._require_size(other.mean.size)
        return Gaussian(self.mean + other.mean, self.covariance + other.covariance)

    def __mul__(self, other: "Gaussian") -> "Gaussian":
        """The normalised product of two densities: an update."""
        self._require_size(other.mean.size)
        gain = np.linalg.solve(self.covariance + other.covariance, self.covariance).T
        return Gaussian(self.mean + gain @ (other.mean - self.mean), gain @ other.covariance)

    def density(self, point: ArrayLike) -> float:
        """The probability density at a point."""
        self._require_size(np.size(point))
        offset = np.ravel(point) - self.mean
        squared_distance = offset @ np.linalg.solve(self.covariance, offset)
        _, log_volume = np.linalg.slogdet(2 * math.pi * self.covariance)
        return math.exp(-(squared_distance + log_volume) / 2)

    def _require_size(self, size: int) -> None:
        if size != self.mean.size:
            raise FusionError(f"a Gaussian of {self.mean.size} dimensions was given {size}.")


def covariance_ellipse(covariance: ArrayLike, probability: float = 0.95) -> Ellipse:
    """The ellipse that holds the given share of a two-dimensional Gaussian."""
    if np.shape(covariance) != (2, 2) or not 0 <= probability < 1:
        raise FusionError("an ellipse needs a 2 by 2 covariance, and a probability below 1.")
    (xx, xy), (_, yy) = np.asarray(covariance, dtype=float)
    middle, spread = (xx + yy) / 2, math.hypot((xx - yy) / 2, xy)
    # The chi-square quantile, which for two degrees of freedom has a closed form.
    scale = -2 * math.log1p(-probability)
    major, minor = (math.sqrt(scale * max(middle + sign * spread, 0.0)) for sign in (1, -1))
    return Ellipse(major, minor, math.atan2(2 * xy, xx - yy) / 2)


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
