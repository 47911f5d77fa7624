"""Tells a series' noise from its motion, by how its differences grow with the lag."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kf_fusion.arrays import Array

#: Fewer differences than this show nothing.
MIN_DIFFERENCES = 8
#: A Gaussian's median size and its 90th percentile, in sigmas.
MEDIAN_SIZE, LARGE_SIZE = 0.6745, 1.645
#: By order: the factors by which an apparent density changes as the lag doubles, above which the
#: series surely, or probably, shows motion. White noise gives 0.71 and 0.35, and motion 1 or more.
SHOWS_MOTION = {1: (0.95,), 2: (0.71, 0.5)}


class Series(NamedTuple):
    """Finite values at strictly rising times."""

    times: Array
    values: Array


def roughness(series: Sequence[Series], order: int, lag: int = 1) -> float:
    """The sigma of the white noise that would give these divided differences; 0 if too few.

    A difference of order n is blind to a polynomial of degree n - 1, however uneven the times.
    """
    sizes = [np.empty(0)]
    for each in series:
        if len(each.times) > order * lag:
            times, values = (sliding_window_view(a, order * lag + 1)[:, ::lag] for a in each)
            weights = 1.0 / (times[:, :, None] - times[:, None, :] + np.eye(order + 1)).prod(axis=2)
            difference = (weights * (values - values[:, :1])).sum(axis=1)
            sizes.append(np.abs(difference) / np.linalg.norm(weights, axis=1))
    found = np.concatenate(sizes)
    # Readings that only repeat say nothing of their noise.
    found = found[found > 0.0]
    return float(np.median(found)) / MEDIAN_SIZE if len(found) >= MIN_DIFFERENCES else 0.0


def white_noise(series: Sequence[Series]) -> float:
    """The sigma of the part of the roughness that does not grow with the lag.

    Doubling the lag leaves white noise as it is, and multiplies the variance that a randomly
    walking velocity adds by 8. Smoother motion grows faster still, so this errs low.
    """
    near, far = (roughness(series, 3, lag) for lag in (1, 2))
    return min(near, math.sqrt(max(0.0, 8 * near**2 - far**2) / 7)) if far else 0.0


def changes(series: Sequence[Series], order: int, lag: int) -> tuple[Array, Array]:
    """The changes over a lag of the values (order 1) or their slope (2), and the time each took."""
    steps, spans = [np.empty(0)], [np.empty(0)]
    for times, values in series:
        span, step = times[lag:] - times[:-lag], values[lag:] - values[:-lag]
        if order == 2:
            slope = step / span
            # Mean slopes over a and b differ as much as true ones do in (a + b) / 3.
            span, step = (span[lag:] + span[:-lag]) / 3, slope[lag:] - slope[:-lag]
        steps.append(step)
        spans.append(span)
    return np.concatenate(steps), np.concatenate(spans)


def large(values: Array) -> float:
    """A sigma that covers the manoeuvres among these values, but not a few outliers."""
    return float(np.percentile(np.abs(values), 90)) / LARGE_SIZE


def densities(series: Sequence[Series], order: int) -> dict[int, float]:
    """By lag, the density of white noise in that derivative which would give such changes.

    Lags at which the readings' own noise hides the motion are left out.
    """
    found, lag = {}, 1
    while lag * MIN_DIFFERENCES <= max((len(each.times) for each in series), default=0):
        steps, spans = changes(series, order, lag)
        found[lag] = large(steps / np.sqrt(spans))
        lag *= 2
    for factor in SHOWS_MOTION[order]:
        for first, density in found.items():
            if found.get(2 * first, 0.0) > factor * density:
                return {lag: each for lag, each in found.items() if lag >= first}
    return {}
