"""A step's outline and safeguards, as `filters.kalman` has them."""

from collections.abc import Callable
from types import ModuleType
from typing import Any

from numba import types
from numba.extending import register_jitable

from kf_fusion.arrays import Array
from kf_fusion.filters import silence
from kf_fusion.filters.compiled import algebra, calibration, states
from kf_fusion.filters.compiled import plan as at
from kf_fusion.filters.compiled.gate import judge
from kf_fusion.filters.compiled.memory import (
    address_of,
    copy,
    doubles_at,
    integers_at,
    kernel,
    matrix,
    vector,
)
from kf_fusion.filters.layout import DOF, INNOVATIONS, REVIEW, TIME
from kf_fusion.filters.problem import (
    ALARMED,
    FAILED,
    INDEFINITE,
    MAX_MAGNITUDE,
    NO_CHANNEL,
    PARTLY_FUSED,
    PREDICTED,
    sub_steps,
)

for shared in (sub_steps, *silence.SHARED):
    register_jitable(error_model="numpy")(shared)

ROW = types.float64[::1]
BYTES = types.Bytes(types.uint8, 1, "C", readonly=True)
STEP = types.int64(types.int64, ROW, ROW, types.float64, types.int64, BYTES)


def make_step(variant: ModuleType) -> Callable[..., int]:
    """The whole step of the filter whose three kernels are in `variant`, unless it has its own."""
    if hasattr(variant, "step"):
        own: Callable[..., int] = variant.step
        return own
    predict, observe = variant.predict, variant.observe
    correct_covariance = variant.correct_covariance

    @kernel
    def step(address: int, before: Array, after: Array, dt: float, index: int, data: Any) -> int:
        plan, mean, payload = integers_at(address), address_of(after), address_of(data)
        size, mean_size = plan[at.SIZE], plan[at.MEAN_SIZE]
        used = mean_size + size * size
        copy(mean, address_of(before), used)
        covariance = matrix(mean + 8 * mean_size, size, size)
        result = vector(mean + 8 * used, INNOVATIONS + 2 * plan[at.COMPONENTS])
        result[DOF] = 0.0

        time, max_step = before[size + TIME], doubles_at(plan[at.NUMBERS])[at.MAX_STEP]
        count, last = sub_steps(time, dt, max_step, plan[at.FIXED_STEP] != 0)
        for k in range(count):
            length = last if k == count - 1 else max_step
            predict(plan, mean, covariance, length)
            states.limit_angles(plan, covariance)
            after[size + TIME] += length
        after[size + TIME] = time + dt

        status, alarm = PREDICTED, integers_at(plan[at.ALARM])
        alarm[0] = needs_review(plan, after, time, time + dt)
        if index != NO_CHANNEL:
            channel = integers_at(address + 8 * (at.CHANNELS + at.CHANNEL_WIDTH * index))
            calibration.prepare(plan, channel, after, covariance, payload)
            context = payload + 8 * channel[at.COUNT]
            width = observe(plan, channel, mean, covariance, context)
            if calibration.catch_up(plan, channel, after, payload):
                observe(plan, channel, mean, covariance, context)
            response = matrix(plan[at.RESPONSE], channel[at.COUNT], width)
            status = judge(plan, channel, mean, payload, result, response)
            if status <= PARTLY_FUSED:
                correct_mean(plan, mean, channel[at.COUNT])
                correct_covariance(plan, channel, covariance, response)
                calibration.follow_scales(plan, channel, after, covariance)
        algebra.symmetrise(covariance)
        status = checked(status, vector(mean, used), covariance)
        return status + ALARMED if alarm[0] and status != FAILED else status

    return step


@kernel
def needs_review(plan: Array, row: Array, start: float, end: float) -> bool:
    """Whether the row's review time has passed, and cannot be put off."""
    slot, watched = plan[at.SIZE] + REVIEW, vector(plan[at.WATCHED], plan[at.WATCHED_SIZE])
    period = doubles_at(plan[at.NUMBERS])[at.REVIEW_PERIOD]
    return bool(end > row[slot] and not silence.put_off(row, slot, watched, period, start, end))


@kernel
def correct_mean(plan: Array, mean: int, count: int) -> None:
    """x = x + K y."""
    change = matrix(plan[at.CHANGE], 1, plan[at.SIZE])
    gain = matrix(plan[at.GAIN], count, plan[at.SIZE])
    algebra.product(change, 1.0, matrix(plan[at.INNOVATION], 1, count), gain)
    states.plus(plan, mean, mean, plan[at.CHANGE])


@kernel
def checked(status: int, belief: Array, covariance: Array) -> int:
    """The status, after a look for numbers that have blown up and for negative variances."""
    if status == FAILED or not algebra.sum_of_squares(belief) < MAX_MAGNITUDE * MAX_MAGNITUDE:
        return FAILED
    for i in range(len(covariance)):
        if covariance[i, i] < 0.0:
            return status + INDEFINITE
    return status
