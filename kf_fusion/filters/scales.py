"""The rate about which a scale error is linearised. Both back ends run these functions.

A reading's slope in its scale is the rate. The estimated rate holds the readings' noise, and a
regression on that learns a scale from standing still (errors in variables). So the slope is the
rate's mean since it last changed, and zero where noise or bias could explain that mean. What this
leaves out is of the size of the noise, and matters less than it by the size of the scale error.
"""

import math
from typing import Any

from kf_fusion.filters.problem import LEAST_SCALE

# Held values: the scale's estimate and the slope, which the sensor's equation reads; the rate's
# mean since it changed, the readings in that mean, and the mean of the last few.
ESTIMATE, SLOPE, MEAN, COUNT, RECENT = range(5)
HELD_COUNT = 5
#: The readings in the recent mean, and the most in the long one.
FEW, MANY = 16.0, 400.0
#: In sigmas: a change of rate, which noise must all but never pass for; a mean that is not zero.
CHANGED, MOVING = 5.0, 3.0


def is_blank(innovation: float, noise: float) -> bool:
    """Whether the gate left the component out, which it does by these very values."""
    return innovation == 0.0 and noise == 1.0


def rate_of(mean: Any, reading: float, bias: int, drift: int, held: int) -> float:
    """The rate that gives this reading. An absent state's index is negative."""
    offset = (mean[bias] if bias >= 0 else 0.0) + (mean[drift] if drift >= 0 else 0.0)
    rate: float = (reading - offset) / max(1.0 + mean[held + ESTIMATE], LEAST_SCALE)
    return rate


def catch_up(mean: Any, held: int, rate: float, variance: float) -> bool:
    """Whether other sensors have shown a new rate since the last reading. If so, take it."""
    change = rate - mean[held + MEAN]
    if not change * change > CHANGED * CHANGED * variance:
        return False
    mean[held + SLOPE] = mean[held + MEAN] = mean[held + RECENT] = rate
    mean[held + COUNT] = 1.0
    return True


def follow(mean: Any, held: int, rate: float, noise: float, bias_variance: float) -> float:
    """Take in the rate after a reading whose variance is `noise`. Returns the slope's change."""
    average, count = mean[held + MEAN], mean[held + COUNT]
    recent = mean[held + RECENT] + (rate - mean[held + RECENT]) / FEW
    limit = CHANGED * math.sqrt(noise)
    if count == 0.0 or abs(rate - average) > limit:
        average, recent, count = rate, rate, 1.0
    elif count > FEW and abs(recent - average) > limit / math.sqrt(2.0 * FEW):
        average, count = recent, FEW
    else:
        count = min(count + 1.0, MANY)
        average += (rate - average) / count
        if count <= FEW:
            recent = average
    moving = average * average > MOVING * MOVING * (noise / count + bias_variance)
    slope = average if moving else 0.0
    apart = slope - mean[held + SLOPE]
    if moving and apart * apart < noise / count:
        # A change within the mean's own noise is not worth moving the covariance for.
        slope = mean[held + SLOPE]
    change: float = slope - mean[held + SLOPE]
    mean[held + SLOPE], mean[held + MEAN] = slope, average
    mean[held + COUNT], mean[held + RECENT] = count, recent
    return change
