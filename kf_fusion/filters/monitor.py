"""Watches each component of a sensor for impossible values, repeats and a trend in innovations.

A monitor is a few held values of the row, so it rewinds with the filter. It only raises alarms and
obeys its mask; `engine.faults` decides what an alarm means. Both back ends run this same code.
"""

from math import copysign, sqrt
from typing import Any

#: The slots of a monitor:
#: - LAST, REPEATS: its last possible value, and how often in a row that has come again.
#: - DUE, REPEAT_SLACK: the count at which to alarm next in this run; what to add to the first.
#: - HEARD, GAP: the `clock` of its last usable reading, and the interval before that.
#: - TREND, CALM, SLACK: the test statistic, the clock when it was last small, and what its
#:   threshold has been raised by.
#: - MASK: why it is left out, if it is.
#: - FLOOR: while it is held, the innovation's variance when that began.
LAST, REPEATS, DUE, REPEAT_SLACK, HEARD, GAP, TREND, CALM, SLACK, MASK, FLOOR = range(11)
WIDTH = 11
# Masks. A new, usable value clears the first three.
IMPOSSIBLE, SILENT, HELD, FROZEN, EXCLUDED = range(1, 6)
# What `screen` returns, as bits.
ALARM, LEFT_OUT = 1, 2
# The slots of a component's limits.
LARGEST, FASTEST, THRESHOLD = range(3)

#: The trend is u' = KEPT u + GAIN z, an exponentially weighted mean of the normalised innovations z
#: (Roberts, 1959), scaled to have unit variance while they are white.
KEPT = 0.9
GAIN = sqrt(1.0 - KEPT * KEPT)
#: z is clipped to this, so that a few outliers make no trend.
CLIP = 4.0
#: A sensor with longer gaps than this cannot wait for as many, so each of its outliers counts more.
SLOW_GAP, SLOW_CLIP = 0.3, 7.0
#: A reading this many sigmas off is worth naming by itself.
FAR = 15.0
FIRST_DUE = 4.0
#: As `DUE`: this run needs no further look; the same, for a noisy rate that has gone to zero.
NEVER, STOPPED = 1e15, 2e15
#: A held value is fused again once the innovation's variance has grown by this factor.
HELD_GROWTH = 2.0
#: A change is impossible only beyond this many sigmas of the prediction too.
IMPOSSIBLE_SIGMAS = 6.0
#: However fast the readings come, each may change by this many seconds' worth of the limit.
SHORTEST_GAP = 0.1
#: Clocks are the row's time plus this, so that zero means never.
CLOCK_START = 1.0


def screen(
    slots: Any, limits: Any, clock: float, value: float, innovation: float, variance: float
) -> int:
    """Take in one reading of a component, and say whether to leave it out or raise an alarm."""
    z, verdict = innovation / sqrt(variance), 0
    usual = -CLIP < z < CLIP and abs(value) < limits[LARGEST] and value != slots[LAST]
    if not usual or slots[REPEATS] or slots[MASK]:
        verdict = _screen_unusual(slots, limits, clock, value, innovation, variance)
        if verdict & LEFT_OUT:
            return verdict
        if abs(z) > FAR:
            verdict |= ALARM
        if abs(z) >= CLIP:
            # Outliers add up whatever their sign, as with ranges to several anchors.
            sign = slots[TREND] if abs(slots[TREND]) > 1.5 else z
            z = copysign(SLOW_CLIP if slots[GAP] > SLOW_GAP else CLIP, sign)
    slots[LAST] = value
    slots[GAP] = clock - slots[HEARD]
    slots[HEARD] = clock
    trend = slots[TREND] = KEPT * slots[TREND] + GAIN * z
    if -1.0 < trend < 1.0:
        slots[CALM] = clock
    elif abs(trend) > limits[THRESHOLD] + slots[SLACK]:
        return ALARM
    return verdict


def _screen_unusual(
    slots: Any, limits: Any, clock: float, value: float, innovation: float, variance: float
) -> int:
    mask, heard = slots[MASK], slots[HEARD]
    if not heard:
        slots[CALM] = clock
    gap = slots[GAP] if mask == IMPOSSIBLE else clock - heard
    step = limits[FASTEST] * max(gap, SHORTEST_GAP)
    # A stop is always possible, and so is whatever the sensor itself or the filter has led up to.
    leaps = heard > 0.0 and abs(value - slots[LAST]) > step and abs(value) > abs(value - innovation)
    if not abs(value) < limits[LARGEST] or (
        leaps and abs(innovation) > step + IMPOSSIBLE_SIGMAS * sqrt(variance)
    ):
        if mask < FROZEN:
            slots[MASK] = IMPOSSIBLE
        return ALARM | LEFT_OUT
    was_repeating = slots[REPEATS] > 0.0
    if value == slots[LAST]:
        slots[REPEATS] += 1.0
    else:
        slots[REPEATS] = slots[DUE] = 0.0
    if mask == EXCLUDED or (mask == FROZEN and (was_repeating or slots[REPEATS] > 0.0)):
        slots[LAST] = value
        return LEFT_OUT
    if mask == HELD and slots[REPEATS] > 0.0:
        # A repeat is no new measurement, so it must not average the noise away.
        is_known = variance < HELD_GROWTH * slots[FLOOR] and abs(innovation) < CLIP * sqrt(variance)
        return ALARM | LEFT_OUT if is_known else ALARM
    if mask < FROZEN:
        slots[MASK] = 0.0
    return ALARM if limits[THRESHOLD] < 1e9 and is_due(slots) else 0


def is_due(slots: Any) -> bool:
    """Whether a run of repeats has grown long enough to be judged."""
    due = slots[DUE] if slots[DUE] else FIRST_DUE + slots[REPEAT_SLACK]
    return bool(slots[REPEATS] >= due)


SHARED = (screen, _screen_unusual, is_due)
