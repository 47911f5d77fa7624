"""Runs a list of steps, as `filters.program` does."""

from collections.abc import Callable

from numba import types

from kf_fusion.arrays import Array
from kf_fusion.filters.compiled import algebra
from kf_fusion.filters.compiled.memory import address_of, kernel, vector
from kf_fusion.filters.problem import ALARMED, FAILED, INDEFINITE
from kf_fusion.filters.program import CURRENT, HAND_BACK, SAVE, SAVED, SCRATCH, STEP

_TABLE, _INDEX = types.float64[:, ::1], types.int64
RUN = _INDEX(
    _INDEX, _TABLE, _INDEX[:, ::1], types.float64[::1], _INDEX, _INDEX, _INDEX[::1], _TABLE
)


def make_run(step: Callable[..., int]) -> Callable[..., int]:
    """The loop around a filter's whole step."""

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
                algebra.copy(saved, current, width)
            elif action > SAVE:
                algebra.copy(current, saved, width)
            else:
                before, after = vector(current, width), vector(scratch, width)
                payload = vector(operations[index, 2], 1)
                status = (
                    step(plan, before, after, dts[index], operations[index, 1], payload) % ALARMED
                )
                if status >= INDEFINITE:
                    break
                if status != FAILED:
                    for k in range(len(slots)):
                        notes[index, k] = after[slots[k]]
                    if action == STEP:
                        current, scratch = scratch, current
            index += 1
        if current != home:
            algebra.copy(home, current, width)
        return index

    return run
