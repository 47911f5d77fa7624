"""Square roots and repair of covariances that may be singular."""

import math

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.filters import blas

#: A pivot below this share of its variance is rounding error: that direction is exactly known.
NEGLIGIBLE_PIVOT = 1e-13
#: The share by which each variance is raised, so that a singular covariance can be solved.
SOLVER_RIDGE = 1e-12


def upper_root(covariance: Array) -> Array:
    """The upper-triangular U with U.T @ U equal to a positive semi-definite covariance."""
    root, failed = blas.dpotrf(covariance)
    if not failed:
        return np.asarray(root)
    rest, root = covariance.copy(), np.zeros_like(covariance)
    for index, variance in enumerate(covariance.diagonal()):
        pivot = rest[index, index]
        if pivot > NEGLIGIBLE_PIVOT * variance:
            root[index, index:] = rest[index, index:] / math.sqrt(pivot)
            rest -= np.outer(root[index], root[index])
    return np.asarray(root)


def nearest_covariance(matrix: Array) -> Array:
    """The matrix made symmetric, with negative eigenvalues raised to zero.

    This works on the correlations, so that small variances survive beside large ones.
    """
    sigmas = np.sqrt(np.abs(matrix.diagonal()))
    sigmas[sigmas == 0.0] = 1.0
    scale = np.outer(sigmas, sigmas)
    values, vectors = np.linalg.eigh((matrix + matrix.T) / (2 * scale))
    repaired = (vectors * np.maximum(values, 0.0)) @ vectors.T
    return np.asarray((repaired + repaired.T) / 2 * scale)


def solve_covariance(covariance: Array, right: Array) -> Array:
    """The covariance's inverse times `right`, where exactly known directions contribute nothing."""
    sigmas = np.sqrt(covariance.diagonal())
    scale = np.divide(1.0, sigmas, out=np.zeros_like(sigmas), where=sigmas > 0.0)[:, None]
    correlation = scale * covariance * scale.T + SOLVER_RIDGE * np.eye(len(sigmas))
    return np.asarray(scale * np.linalg.solve(correlation, scale * right))
