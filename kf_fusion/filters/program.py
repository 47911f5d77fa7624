"""A list of steps that runs in one call, with side tracks that leave the main one as it was.

Each operation is a line of three integers: an action, a channel, and the address of a payload.
"""

import ctypes
from collections.abc import Callable

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.filters.problem import ALARMED, FAILED, INDEFINITE, NO_CHANNEL, Problem

#: Take a step; note a step's result but stay; remember the row; go back to it; leave to the caller.
STEP, PEEK, SAVE, RESTORE, HAND_BACK = range(5)
# The rows that a program works in.
CURRENT, SCRATCH, SAVED = range(3)

#: (rows, operations, their dts, first, last, slots to note, notes): runs from the first operation
#: up to the last, or to one that needs the caller. Returns where it stopped.
Runner = Callable[[Array, Array, Array, int, int, Array, Array], int]


def numpy_runner(
    problem: Problem, step: Callable[[Array, Array, float, int, bytes], int]
) -> Runner:
    """The runner for any filter's step. A failed step leaves the row and its notes as they were."""
    sizes = [8 * (each.size * (each.size + 1) + each.context) for each in problem.channels]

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
            payload = b"" if channel == NO_CHANNEL else ctypes.string_at(address, sizes[channel])
            status = step(current, scratch, dts.item(index), channel, payload) % ALARMED
            if status >= INDEFINITE:
                return index
            if status != FAILED:
                notes[index] = scratch[slots]
                if action == STEP:
                    current[:] = scratch
        return last

    return run
