"""Holds the constraint of no side slip back until fixes have shown the velocity.

Linearised at a velocity of zero, each correction of the attitude turns the constraint a little, and
the filter takes that for a view of the forward speed. A vehicle that starts on the move would then
be sure that it stands.
"""

from collections.abc import Sequence
from typing import Any

from kf_fusion.arrays import Array
from kf_fusion.filters.layout import Layout
from kf_fusion.filters.silence import OVERDUE
from kf_fusion.sensors.base.roles import Locator
from kf_fusion.sensors.base.sensor import Sensor

#: The velocity is known once its sigma is below this many m/s.
KNOWN = 1.5
#: The most seconds to wait.
PATIENCE = 30.0


class SlipWait:
    """The wait, for one model and its sensors. A held value says whether it is still on."""

    def __init__(
        self, layout: Layout, names: Sequence[str], sensors: Sequence[Sensor[Any]]
    ) -> None:
        self._layout = layout
        # In a velocity along the body's axes the constraint is linear, and so does no harm.
        self._velocity = [names.index(name) for name in ("vx", "vy") if name in names]
        is_located = any(isinstance(each, Locator) and each.settings.enabled for each in sensors)
        slots = [layout.held + slot for each in sensors for slot in each.suspensions]
        self._slots = slots if self._velocity and is_located else []

    def begin(self, row: Array) -> None:
        """Mark a track's first row, in place."""
        if self._slots:
            row[self._slots], row[self._layout.review] = 1.0, OVERDUE

    def goes_on(self, row: Array) -> bool:
        """Whether the row must still wait. If not, its constraints are switched on in place."""
        if not (self._slots and row.item(self._slots[0])):
            return False
        layout = self._layout
        is_known = all(row.item(layout.variance(axis)) < KNOWN**2 for axis in self._velocity)
        if is_known or row.item(layout.time) - row.item(layout.epoch) > PATIENCE:
            row[self._slots] = 0.0
        return bool(row.item(self._slots[0]))
