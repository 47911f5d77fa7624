"""A list of steps that runs in one call, with side tracks that leave the main one as it was.

Each operation is a line of three integers: an action, a channel, and the address of a payload.
"""

import ctypes
from collections.abc import Callable

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.filters.commands import hold
from kf_fusion.filters.problem import (
    ALARMED,
    FAILED,
    FUSED,
    INDEFINITE,
    NO_CHANNEL,
    PREDICTED,
    Problem,
)

#: Take a step; note a step's result but stay; take a step unless the engine must see it; remember
#: the row; go back to it; leave to the caller.
STEP, PEEK, ORDINARY_STEP, SAVE, RESTORE, HAND_BACK = range(6)
# The rows that a program works in.
CURRENT, SCRATCH, SAVED = range(3)

#: (rows, operations, their dts, first, last, slots to note, notes): runs from the first operation
#: up to the last, or to one that needs the caller. Returns where it stopped. Slots are in
#: rising order if they are the whole row.
Runner = Callable[[Array, Array, Array, int, int, Array, Array], int]


def needs_caller(action: int, status: int) -> bool:
    """Whether a step must be left undone. Both back ends run this."""
    return status != FUSED if action == ORDINARY_STEP else status % ALARMED >= INDEFINITE


def numpy_runner(
    problem: Problem, step: Callable[[Array, Array, float, int, bytes], int]
) -> Runner:
    """The runner for any filter's step. A failed step leaves the row and its notes as they were."""
    sizes = [8 * (each.size * (each.size + 1) + each.context) for each in problem.channels]
    layout = problem.layout

    def take_step(before: Array, after: Array, dt: float, index: int, address: int) -> int:
        if index == NO_CHANNEL:
            return step(before, after, dt, index, b"")
        channel = problem.channels[index]
        if channel.commands:
            status = step(before, after, dt, NO_CHANNEL, b"")
            values = np.frombuffer(ctypes.string_at(address, 8 * len(channel.commands)))
            is_held = hold(after, layout.size, channel.commands, values, channel.timeout)
            return FUSED if is_held and status == PREDICTED else status
        status = step(before, after, dt, index, ctypes.string_at(address, sizes[index]))
        is_outlier = status == FUSED and channel.is_outlier(after, layout.result)
        return status + ALARMED if is_outlier else status

    def run(
        rows: Array,
        operations: Array,
        dts: Array,
        first: int,
        last: int,
        slots: Array,
        notes: Array,
    ) -> int:
        current, scratch, saved = rows
        for index in range(first, last):
            action, channel, address = operations[index].tolist()
            if action == HAND_BACK:
                return index
            if action >= SAVE:
                np.copyto(*((saved, current) if action == SAVE else (current, saved)))
                continue
            status = take_step(current, scratch, dts.item(index), channel, address)
            if needs_caller(action, status):
                return index
            if status % ALARMED != FAILED:
                notes[index] = scratch[slots]
                if action != PEEK:
                    current[:] = scratch
        return last

    return run
