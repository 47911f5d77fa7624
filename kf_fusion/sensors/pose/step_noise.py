"""The noise of the change between two poses, from the variances that their messages state."""

from collections.abc import Sequence

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.equations.system import System
from kf_fusion.fields import POSITION
from kf_fusion.filters.layout import Layout
from kf_fusion.sensors.pose.held import Held

#: A variance that has risen this often, and not fallen since, accumulates along the path.
RISES = 5
#: Drivers mark a component that is not to be used with a variance above this.
UNUSABLE = 1e3


class StepNoise:
    """var(b - a) is var(b) - var(a) if errors accumulate, and var(b) + var(a) if independent."""

    def __init__(self, system: System, components: Sequence[str]) -> None:
        linear = np.array([part in POSITION for part in components])
        self._alike = linear[:, None] == linear
        self._held = Held(system, variances=linear.shape, rises=linear.shape)

    def since_start(self, row: Array, layout: Layout, stated: Array) -> Array:
        """The variances of the change since the span began."""
        held, now = self._held.of(row, layout), self._in_any_direction(stated)
        accumulates = (held.rises >= RISES) & (now >= held.variances)
        return np.asarray(np.where(accumulates, now - held.variances, now + held.variances))

    def begin(self, row: Array, layout: Layout, stated: Array) -> None:
        """Start a span at a pose with these variances."""
        held, now = self._held.of(row, layout), self._in_any_direction(stated)
        rises = np.minimum(held.rises + (now > held.variances), RISES)
        held.rises[...], held.variances[...] = rises * (now >= held.variances), now

    def _in_any_direction(self, stated: Array) -> Array:
        """They are stated along fixed axes and needed along the sensor's, so take the worst."""
        usable = stated < UNUSABLE
        return np.where(usable, (self._alike * (stated * usable)).max(axis=1), stated)
