"""Runs a list of steps, as `filters.program` does."""

from collections.abc import Callable

from numba import types
from numba.extending import register_jitable

from kf_fusion.arrays import Array
from kf_fusion.filters.commands import hold
from kf_fusion.filters.compiled import plan as at
from kf_fusion.filters.compiled.memory import (
    address_of,
    copy,
    doubles_at,
    integers_at,
    kernel,
    vector,
)
from kf_fusion.filters.layout import DOF, NIS
from kf_fusion.filters.problem import ALARMED, FAILED, FUSED, NO_CHANNEL, PREDICTED
from kf_fusion.filters.program import CURRENT, HAND_BACK, PEEK, SAVE, SAVED, SCRATCH, needs_caller

for shared in (hold, needs_caller):
    register_jitable(error_model="numpy")(shared)

_TABLE, _INDEX = types.float64[:, ::1], types.int64
RUN = _INDEX(
    _INDEX, _TABLE, _INDEX[:, ::1], types.float64[::1], _INDEX, _INDEX, _INDEX[::1], _TABLE
)


def make_take_step(step: Callable[..., int]) -> Callable[..., int]:
    """A filter's whole step, which also holds a command, and raises an alarm at an outlier."""

    @kernel
    def take_step(plan: int, before: Array, after: Array, dt: float, index: int, data: int) -> int:
        table = integers_at(plan)
        channel = integers_at(plan + 8 * (at.CHANNELS + at.CHANNEL_WIDTH * max(index, 0)))
        count = 0 if index == NO_CHANNEL else channel[at.COMMAND_COUNT]
        status = step(plan, before, after, dt, NO_CHANNEL if count else index, vector(data, 1))
        size = table[at.SIZE]
        if count:
            slots, timeout = vector(channel[at.COMMANDS], count), doubles_at(channel[at.TIMEOUT])[0]
            is_held = hold(after, size, slots, doubles_at(data), timeout)
            return FUSED if is_held and status == PREDICTED else status
        if status == FUSED and channel[at.OUTLIER_NIS]:
            result, limits = table[at.MEAN_SIZE] + size * size, doubles_at(channel[at.OUTLIER_NIS])
            if after[result + NIS] > limits[int(after[result + DOF])]:
                return status + ALARMED
        return status

    return take_step


def make_run(take_step: Callable[..., int]) -> Callable[..., int]:
    """The loop around that."""

    @kernel
    def run(
        plan: int,
        rows: Array,
        operations: Array,
        dts: Array,
        first: int,
        last: int,
        slots: Array,
        notes: Array,
    ) -> int:
        width, base = rows.shape[1], address_of(rows)
        home, saved = base + 8 * width * CURRENT, base + 8 * width * SAVED
        current, scratch, index = home, base + 8 * width * SCRATCH, first
        while index < last and operations[index, 0] != HAND_BACK:
            action = operations[index, 0]
            if action == SAVE:
                copy(saved, current, width)
            elif action > SAVE:
                copy(current, saved, width)
            else:
                before, after = vector(current, width), vector(scratch, width)
                channel, payload = operations[index, 1], operations[index, 2]
                status = take_step(plan, before, after, dts[index], channel, payload)
                if needs_caller(action, status):
                    break
                if status % ALARMED != FAILED:
                    _note(notes, index, after, slots)
                    if action != PEEK:
                        current, scratch = scratch, current
            index += 1
        if current != home:
            copy(home, current, width)
        return index

    return run


@kernel
def _note(notes: Array, index: int, row: Array, slots: Array) -> None:
    if len(slots) == len(row):
        copy(address_of(notes) + 8 * len(row) * index, address_of(row), len(row))
    else:
        for k in range(len(slots)):
            notes[index, k] = row[slots[k]]
