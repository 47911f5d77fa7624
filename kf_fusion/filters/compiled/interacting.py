"""The interacting multiple model filter, as `filters.interacting` has it."""

from typing import Any

from kf_fusion.arrays import Array
from kf_fusion.filters.compiled import calibration, extended, kalman, modes, states
from kf_fusion.filters.compiled import plan as at
from kf_fusion.filters.compiled.joint_gate import judge, mode_plan
from kf_fusion.filters.compiled.memory import (
    address_of,
    copy,
    doubles_at,
    inlined,
    integers_at,
    kernel,
    matrix,
    vector,
)
from kf_fusion.filters.layout import DOF, HELD, INNOVATIONS, TIME
from kf_fusion.filters.modes import MANOEUVRING, QUIET, switch
from kf_fusion.filters.problem import (
    ALARMED,
    FAILED,
    INDEFINITE,
    NO_CHANNEL,
    PARTLY_FUSED,
    PREDICTED,
    sub_steps,
)


@kernel
def step(address: int, before: Array, after: Array, dt: float, index: int, data: Any) -> int:
    """Mix, predict by dt, update and combine."""
    plan, mean = integers_at(address), address_of(after)
    size, memory = plan[at.SIZE], mean + 8 * plan[at.MODES]
    used = plan[at.MEAN_SIZE] + size * size
    copy(mean, address_of(before), used)
    covariance = _covariance(plan, mean)
    result = vector(mean + 8 * used, INNOVATIONS + 2 * plan[at.COMPONENTS])
    result[DOF] = 0.0

    modes.fit(plan, memory, covariance)
    _predict(plan, mean, memory, dt)
    after[size + TIME] += dt

    status, alarm = PREDICTED, integers_at(plan[at.ALARM])
    alarm[0] = kalman.needs_review(plan, after, before[size + TIME], after[size + TIME])
    if index != NO_CHANNEL:
        channel = integers_at(address + 8 * (at.CHANNELS + at.CHANNEL_WIDTH * index))
        status = _update(plan, channel, mean, address_of(data), result)
    modes.combine(plan, mean, memory, _row(plan, QUIET), _row(plan, MANOEUVRING))
    if kalman.checked(status, vector(mean, used), covariance) == FAILED:
        return FAILED
    if _is_indefinite(plan):
        modes.begin(plan, memory)
        status += INDEFINITE
    return status + ALARMED if alarm[0] else status


@kernel
def _row(plan: Array, mode: int) -> int:
    """The address of the row in which a mode works."""
    return int(plan[at.MODE_ROWS + mode])


@inlined
def _covariance(plan: Array, row: int) -> Array:
    covariance: Array = matrix(row + 8 * plan[at.MEAN_SIZE], plan[at.SIZE], plan[at.SIZE])
    return covariance


@kernel
def _predict(plan: Array, mean: int, memory: int, dt: float) -> None:
    size, numbers, chances = plan[at.SIZE], doubles_at(plan[at.MODE_NUMBERS]), doubles_at(memory)
    quiet, manoeuvring, first, second = switch(
        chances[QUIET], chances[MANOEUVRING], dt, numbers[at.QUIET_TIME], numbers[at.MANOEUVRE_TIME]
    )
    time, max_step = doubles_at(mean)[size + TIME], doubles_at(plan[at.NUMBERS])[at.MAX_STEP]
    count, last = sub_steps(time, dt, max_step, plan[at.FIXED_STEP] != 0)
    noise, added = matrix(plan[at.NOISE], size, size), numbers[at.MANOEUVRE] ** 2 - 1.0
    for mode in range(2):
        row = _row(plan, mode)
        modes.mix(plan, row, mean, memory, second if mode == MANOEUVRING else first)
        covariance = _covariance(plan, row)
        for k in range(count):
            length = last if k == count - 1 else max_step
            extended.predict(plan, row, covariance, length)
            if mode == MANOEUVRING:
                for i in range(plan[at.MODEL_SIZE]):
                    for j in range(plan[at.MODEL_SIZE]):
                        covariance[i, j] += added * noise[i, j]
            states.limit_angles(plan, covariance)
            doubles_at(row)[size + TIME] += length
        doubles_at(row)[size + TIME] = time + dt
    chances[QUIET], chances[MANOEUVRING] = quiet, manoeuvring


@kernel
def _update(plan: Array, channel: Array, mean: int, payload: int, result: Array) -> int:
    size, count = plan[at.SIZE], channel[at.COUNT]
    for mode in range(2):
        own, row = mode_plan(plan, mode), _row(plan, mode)
        values, covariance = vector(row, plan[at.MODES]), _covariance(plan, row)
        calibration.prepare(own, channel, values, covariance, payload)
        for attempt in range(2):
            extended.observe(own, channel, row, covariance, payload + 8 * count)
            if attempt or not calibration.catch_up(own, channel, values, payload):
                break
    status = judge(plan, channel, mean, payload, result)
    for mode in range(2 if status <= PARTLY_FUSED else 0):
        own, row = mode_plan(plan, mode), _row(plan, mode)
        values, covariance = vector(row, plan[at.MODES]), _covariance(plan, row)
        kalman.correct_mean(own, row, count)
        jacobian = matrix(own[at.RESPONSE], count, size)
        extended.correct_covariance(own, channel, covariance, jacobian)
        calibration.follow_scales(own, channel, values, covariance)
    is_manoeuvring = doubles_at(mean)[plan[at.MODES] + MANOEUVRING] > 0.5
    likelier, held = _row(plan, MANOEUVRING if is_manoeuvring else QUIET), size + HELD
    copy(mean + 8 * held, likelier + 8 * held, plan[at.CHANNELS + at.MONITORS] - held)
    return status


@kernel
def _is_indefinite(plan: Array) -> bool:
    for mode in range(2):
        covariance = _covariance(plan, _row(plan, mode))
        for i in range(len(covariance)):
            if covariance[i, i] < 0.0:
                return True
    return False
