"""A command is held in the row, with the time at which it lapses. Both back ends run this."""

from typing import Any

from kf_fusion.filters.layout import HELD, TIME

#: No command is larger. One that is would wreck the state, with no gate to stop it.
LARGEST_COMMAND = 1e12


def hold(row: Any, size: int, slots: Any, values: Any, timeout: float) -> bool:
    """Hold the values that are present, in a row of `size` states. Says whether any was."""
    is_held = False
    for index in range(len(slots)):
        if abs(values[index]) < LARGEST_COMMAND:
            at = size + HELD + int(slots[index])
            row[at], row[at + 1] = values[index], row[size + TIME] + timeout
            is_held = True
    return is_held
