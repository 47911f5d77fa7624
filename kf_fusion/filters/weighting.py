"""Robust weights and the non-line-of-sight model, shared by the NumPy and Numba back ends."""

import math

import numpy as np

from kf_fusion import chi_squared
from kf_fusion.arrays import Array

ROBUST_KINDS = ("none", "huber", "student")
NOT_ROBUST, HUBER, STUDENT = range(3)
# Slots of a channel's tuning. The gate for k degrees of freedom is at GATES + k.
ROBUST, REPEATS, REFLECTED_SHARE, REFLECTED_SIZE, GATES = range(5)

#: Huber's constant, in sigmas: 95% efficient when the noise is Gaussian after all.
HUBER_LIMIT = 1.345
STUDENT_DEGREES = 4.0
#: Beyond this many mean excesses it is no reflection but an outlier, for the gate to judge.
LONGEST_REFLECTION = 15.0
REFLECTED_NIS = 6.0
LOG_TAU = math.log(math.tau)


def tuning(
    size: int, gate: float, robust: str, repeats: float, reflections: tuple[float, float]
) -> Array:
    """A channel's tuning, from the gate's probability and the share and size of reflections."""
    limits = [chi_squared.upper_quantile(degrees, 1.0 - gate) for degrees in range(1, size + 1)]
    return np.array([ROBUST_KINDS.index(robust), repeats, *reflections, 0.0, *limits])


def noise_scale(kind: float, repeats: float, squared_distance: float) -> float:
    """The factor on a component's sigma, given its squared innovation d^2 in sigmas.

    The variance grows by d / k under Huber's weights, and by (nu + d^2) / (nu + 1) under Student's.
    """
    discount = 1.0
    if kind == HUBER:
        discount = math.sqrt(squared_distance) / HUBER_LIMIT
    elif kind == STUDENT:
        discount = (STUDENT_DEGREES + squared_distance) / (STUDENT_DEGREES + 1.0)
    return math.sqrt(repeats * max(1.0, discount))


def _log_density(value: float, variance: float) -> float:
    return -0.5 * (value * value / variance + math.log(variance) + LOG_TAU)


def allow_for_reflection(
    innovation: float, variance: float, share: float, size: float
) -> tuple[float, float, float]:
    """The Gaussian innovation and variance that act as a possibly reflected range does.

    With probability `share` the range is too long by an exponential amount of mean `size`. Given
    the innovation, that excess is a truncated Gaussian, whose moments give the update. The third
    result is what must be added to the Gaussian log-likelihood to get the mixture's.
    """
    if innovation > LONGEST_REFLECTION * size:
        return innovation, variance, 0.0
    sigma = math.sqrt(variance)
    centre = innovation - variance / size
    place = centre / sigma
    log_density = -0.5 * (place * place + LOG_TAU)
    if place > -20.0:
        log_mass = math.log(0.5 * math.erfc(-place / math.sqrt(2.0)))
        hazard = math.exp(log_density - log_mass)
    else:
        hazard = -place - 1.0 / place
        log_mass = log_density - math.log(hazard)
    excess = centre + sigma * hazard
    scatter = variance * max(0.0, 1.0 - hazard * (hazard + place))

    direct = math.log(1.0 - share) + _log_density(innovation, variance)
    reflected = math.log(share / size) + (0.5 * variance / size - innovation) / size + log_mass
    total = max(direct, reflected) + math.log1p(math.exp(-abs(direct - reflected)))
    chance = math.exp(reflected - total)
    uncertainty = chance * (scatter + (1.0 - chance) * excess * excess)
    pull = innovation - chance * excess
    # A doubtful range has no information, or less. The floor keeps its equivalent inside the gate.
    floor = min(1.0, pull * pull / variance / REFLECTED_NIS + 1e-6)
    information = max(1.0 - uncertainty / variance, floor)
    equal_innovation = pull / information
    equal_variance = variance / information
    gaussian = _log_density(equal_innovation, equal_variance)
    return equal_innovation, equal_variance, total - gaussian


SHARED = (noise_scale, _log_density, allow_for_reflection)
