"""A replay's trajectory, thinned for the report."""

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.engine.internal import Engine
from kf_fusion.measurement import NANOSECONDS
from kf_fusion.replay.blocks import Block
from kf_fusion.replay.statistics import POINTS
from kf_fusion.replay.thinning import Thinned


class Trajectory:
    """A thinned series of estimates."""

    def __init__(self, fusion: Engine) -> None:
        self._size = len(fusion.names)
        #: The two states that a map shows, if there are two.
        self.plane = [fusion.names.index(axis) for axis in fusion.assembly.motion.body.axes][:2]
        self.count = 0
        self._rows = Thinned(2 * POINTS)

    def add(self, block: Block, origin: int) -> None:
        """Add the next estimates. Times count from the stamp `origin`."""
        cross = block.covariance(*(self.plane if len(self.plane) == 2 else (0, 0)))
        times = (block.stamps - float(origin)) / NANOSECONDS
        self._rows.add(np.column_stack([times, block.means, block.variances, cross]))
        self.count += len(times)

    def rows(self) -> tuple[Array, Array, Array, Array]:
        """Times, states, variances, and the covariance of the plane's two states."""
        rows, size = self._rows.rows(2 * self._size + 2), self._size
        return rows[:, 0], rows[:, 1 : 1 + size], rows[:, 1 + size : -1], rows[:, -1]
