"""What a step does for scales and drifts, as `filters.kalman` has it."""

import math

from numba.extending import register_jitable

from kf_fusion.arrays import Array
from kf_fusion.filters import drifts, scales
from kf_fusion.filters.compiled import plan as at
from kf_fusion.filters.compiled.memory import doubles_at, integers_at, kernel, matrix
from kf_fusion.filters.layout import HELD
from kf_fusion.filters.problem import Drifting, Scaled

for shared in (
    scales.is_blank,
    scales.rate_of,
    scales.catch_up,
    scales.follow,
    drifts.present_sigma,
    drifts.resize,
    drifts.allow,
):
    register_jitable(error_model="numpy")(shared)

SCALED_BYTES, DRIFTING_BYTES = 8 * len(Scaled._fields), 8 * len(Drifting._fields)


@kernel
def prepare(plan: Array, channel: Array, mean: Array, covariance: Array, payload: int) -> None:
    """Before the reading is predicted: resize the drifts, and note the scales' estimates."""
    first, values = plan[at.SIZE] + HELD, doubles_at(payload)
    for k in range(channel[at.DRIFTING_COUNT]):
        part = integers_at(channel[at.DRIFTING] + DRIFTING_BYTES * k)
        component, state, usual, held = part[0], part[1], part[2], first + part[3]
        sigma, excess = doubles_at(plan[at.PARAMETERS])[usual], values[channel[at.COUNT] + part[4]]
        if math.isfinite(values[component]):
            drifts.allow(mean, covariance, state, held, sigma, excess)
    for k in range(channel[at.SCALED_COUNT]):
        part = integers_at(channel[at.SCALED] + SCALED_BYTES * k)
        scale, held = part[1], first + part[4]
        mean[held + scales.ESTIMATE] = mean[scale]


@kernel
def catch_up(plan: Array, channel: Array, mean: Array, payload: int) -> bool:
    """Whether a slope was stale, so that the reading must be predicted again."""
    count, stale = channel[at.COUNT], False
    spread = matrix(plan[at.SPREAD], count, count)
    noise = matrix(payload + 8 * (count + channel[at.CONTEXT]), count, count)
    for k in range(channel[at.SCALED_COUNT]):
        part = integers_at(channel[at.SCALED] + SCALED_BYTES * k)
        i, bias, drift, held = part[0], part[2], part[3], plan[at.SIZE] + HELD + part[4]
        rate = scales.rate_of(mean, doubles_at(plan[at.PREDICTED])[i], bias, drift, held)
        stale |= scales.catch_up(mean, held, rate, spread[i, i] + noise[i, i])
    return stale


@kernel
def follow_scales(plan: Array, channel: Array, mean: Array, covariance: Array) -> None:
    """After the update: move each slope, and the covariance with it."""
    count, size = channel[at.COUNT], plan[at.SIZE]
    gain, column = matrix(plan[at.GAIN], count, size), doubles_at(plan[at.CHANGE])
    for k in range(channel[at.SCALED_COUNT]):
        part = integers_at(channel[at.SCALED] + SCALED_BYTES * k)
        index, scale, bias, drift, held = part[0], part[1], part[2], part[3], size + HELD + part[4]
        innovation = doubles_at(plan[at.INNOVATION])[index]
        noise = matrix(plan[at.SENSOR_NOISE], count, count)[index, index]
        if scales.is_blank(innovation, noise):
            continue
        spread = matrix(plan[at.SPREAD], count, count)[index, index]
        reading = doubles_at(plan[at.PREDICTED])[index] + innovation * spread / (spread + noise)
        rate = scales.rate_of(mean, reading, bias, drift, held)
        unknown = covariance[bias, bias] if bias >= 0 else 0.0
        change = scales.follow(mean, held, rate, noise, unknown)
        if change == 0.0:
            continue
        for i in range(size):
            gain[index, i] *= doubles_at(channel[at.FOLLOWING])[i]
        # P = T P T', with T = I - change K e', as P - K c' - c K'.
        half = 0.5 * change * covariance[scale, scale]
        for i in range(size):
            column[i] = change * (covariance[scale, i] - half * gain[index, i])
        for i in range(size):
            for j in range(size):
                covariance[i, j] -= gain[index, i] * column[j] + column[i] * gain[index, j]
