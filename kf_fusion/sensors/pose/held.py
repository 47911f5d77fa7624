"""Named parts of a sensor's held values."""

import math
from types import SimpleNamespace

from kf_fusion.arrays import Array
from kf_fusion.equations.system import System, slot
from kf_fusion.filters.layout import Layout


class Held:
    """Reserves held values, given a shape for each name. They start at zero."""

    def __init__(self, system: System, **shapes: tuple[int, ...]) -> None:
        self._parts = []
        for name, shape in shapes.items():
            slots = [slot(system.hold()) for _ in range(math.prod(shape))]
            self._parts.append((name, slice(slots[0], slots[-1] + 1), shape))

    def of(self, row: Array, layout: Layout) -> SimpleNamespace:
        """Views into a row. Write to one with `[...] =`."""
        held = row[layout.held :]
        return SimpleNamespace(
            **{name: held[place].reshape(shape) for name, place, shape in self._parts}
        )
