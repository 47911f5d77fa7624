"""The chi-squared distribution, for whole degrees of freedom.

It has a closed form there (Abramowitz and Stegun, 26.4.4 and 26.4.5), which spares every start
the import of `scipy.special`.
"""

import math
from functools import lru_cache


def survival(degrees: int, value: float) -> float:
    """The probability of exceeding the value."""
    half = value / 2
    if half <= 0.0 or half == math.inf:
        return float(half <= 0.0)
    terms = (_poisson(degrees / 2 - count, half) for count in range(1, degrees // 2 + 1))
    return math.fsum(terms) + (math.erfc(math.sqrt(half)) if degrees % 2 else 0.0)


@lru_cache(maxsize=4096)
def upper_quantile(degrees: int, probability: float) -> float:
    """The value that is exceeded with this probability, by bisection."""
    if probability <= 0.0:
        return math.inf
    low, high = 0.0, degrees + 1.0
    while survival(degrees, high) > probability:
        low, high = high, 2 * high
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if survival(degrees, middle) > probability else (low, middle)
    return high


def _poisson(count: float, mean: float) -> float:
    """mean^count e^-mean / count!, also for half a count."""
    return math.exp(count * math.log(mean) - mean - math.lgamma(count + 1))
