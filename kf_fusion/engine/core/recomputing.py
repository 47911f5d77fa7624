"""Rows that are worked out again when they are needed, which costs less than keeping them."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.engine.core.stepper import Event, Stepper

#: What `Stepper.advance` was given besides a row: dt, the event, and the problem's parameters.
Call: TypeAlias = tuple[float, tuple[int, int, str, bytes], bytes]


def advance_again(stepper: Stepper, row: Array, call: Call) -> Array:
    """The row that the call gave, even if a mount has moved since."""
    (dt, event, former), parameters = call, stepper.assembly.problem.parameters
    if former == (present := parameters.tobytes()):
        return stepper.advance(row, dt, Event._make(event)).row
    parameters[:] = np.frombuffer(former)
    try:
        return stepper.advance(row, dt, Event(*event)).row
    finally:
        parameters[:] = np.frombuffer(present)


class RecomputedRows(Sequence[Array]):
    """The rows of a Gaussian sum that were not kept. Each follows from its parent in `before`."""

    def __init__(
        self, stepper: Stepper, before: Sequence[Array], parents: Sequence[int], call: Call
    ) -> None:
        self._stepper, self._before, self._parents, self._call = stepper, before, parents, call
        self._known: Sequence[Array] = ()

    def __len__(self) -> int:
        return len(self._parents)

    def __getitem__(self, index: Any) -> Any:
        if not self._known:
            chain: list[RecomputedRows] = []
            rows: Sequence[Array] = self
            while isinstance(rows, RecomputedRows) and not rows._known:
                chain.append(rows)
                rows = rows._before
            for link in reversed(chain):
                rows = [advance_again(self._stepper, rows[i], link._call) for i in link._parents]
            self._known = rows
        return self._known[index]
