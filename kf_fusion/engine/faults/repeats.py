"""Statistics of the readings that came before a run of exact repeats."""

import math

import numpy as np

from kf_fusion.arrays import Array

FEWEST_READINGS = 8
#: A run is no accident once its chance is below this.
UNLIKELY = 1e-9
#: A sensor that is likelier than this to repeat a value is coarse, and its repeats mean nothing.
COARSE = 0.15
#: Scatter below this share of the innovation's sigma is rounding, and not noise.
ROUNDING = 1e-3
#: A stop is abrupt if the last rate was still this share of those before it.
ABRUPT = 0.7
#: In sigmas of the noise that it is meant to hide.
WIDEST_DEAD_BAND = 15.0


def scatter(values: Array) -> float:
    """The sigma of white noise on a smooth signal: third differences have 20 times its variance."""
    return 1.4826 * float(np.median(np.abs(np.diff(values, 3)))) / math.sqrt(20.0)


def repeats_needed(values: Array, sigma: float) -> float:
    """How many repeats would show a sensor that read these values to be frozen.

    That is infinite for a noiseless or coarse one. The chance of one repeat is about its resolution
    over the spread of its changes.
    """
    if len(values) < FEWEST_READINGS or not (noise := scatter(values)) > ROUNDING * sigma:
        return math.inf
    bends = np.diff(values, 3)
    # Noise alternates in sign, and grows with each differencing. A smooth signal does neither.
    if np.mean(bends[1:] * bends[:-1] < 0.0) < 0.4 or np.mean(np.diff(bends) ** 2) < np.mean(
        bends**2
    ):
        return math.inf
    gaps = np.diff(np.sort(np.abs(np.diff(values, 2))))
    chance = float(gaps[gaps > ROUNDING * noise].min(initial=noise)) / (3.5 * noise)
    return math.ceil(math.log(UNLIKELY) / math.log(chance)) if chance < COARSE else math.inf


def ends_at_speed(rates: Array) -> bool:
    """Whether these rates are clearly not zero, and show no sign of slowing at their end."""
    recent = rates[-6:]
    usual, noise = float(np.mean(recent[:-1])), scatter(rates)
    is_clear = abs(usual) > 4.0 * noise and bool((recent * usual > 0.0).all())
    return is_clear and abs(recent[-1]) + noise > ABRUPT * abs(usual)


def straddles_zero(values: Array) -> bool:
    """Whether the last values lie on both sides of zero, so that there is no dead band."""
    return bool(values[-FEWEST_READINGS:].min() < 0.0 < values[-FEWEST_READINGS:].max())


def grazes_zero(values: Array) -> bool:
    """Whether the values came so near zero that a dead band could not hide their noise."""
    return bool(np.abs(values).min() < scatter(values) and values.all())


def clears_dead_band(values: Array) -> bool:
    """Whether the values end at speed, and further from zero than any dead band reaches."""
    return ends_at_speed(values) and abs(values[-1]) > WIDEST_DEAD_BAND * scatter(values)


def travels(values: Array) -> bool:
    """Whether these positions have a clear slope, and most of it still at their end."""
    if len(values) < FEWEST_READINGS:
        return False
    slope, later = (_slope(each) for each in (values, values[len(values) // 2 :]))
    # The sigma of a least-squares slope through n evenly spaced points.
    sigma = scatter(values) * math.sqrt(12.0 / (len(values) ** 3 - len(values)))
    if not (abs(slope) > 4.0 * sigma and later / slope > 0.5):
        return False
    # A parabola through the later half gives the slope at the end, with 4 sqrt(8) times the sigma.
    half = values[len(values) // 2 :]
    final = float(np.polyfit(np.arange(1 - len(half), 1), half, 2)[1])
    return final / slope + 2.0 * 4.0 * math.sqrt(8.0) * sigma / abs(slope) > 0.5


def _slope(values: Array) -> float:
    return float(np.polyfit(np.arange(len(values)), values, 1)[0])
