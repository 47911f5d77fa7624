"""The filter's steps in blocks of arrays, so that a replay is fast and its memory flat."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.config import Config
from kf_fusion.engine.internal import Engine
from kf_fusion.engine.table import StepTable
from kf_fusion.engine.tracking.step import Step
from kf_fusion.measurement import Measurement

BLOCK = 2048


class Block(NamedTuple):
    """Consecutive steps. Those of one stamp stay in one block."""

    steps: Sequence[Step]
    table: StepTable
    #: The indices of the estimates: the last step of each stamp, once the filter has started.
    estimates: Array

    @property
    def stamps(self) -> Array:
        return self.table.stamps[self.estimates]

    @property
    def means(self) -> Array:
        return self.table.means[self.estimates]

    @property
    def variances(self) -> Array:
        """The diagonals of their covariances."""
        return np.asarray(np.diagonal(self.table.covariances, axis1=1, axis2=2)[self.estimates])

    def covariance(self, first: int, second: int) -> Array:
        """One element of each estimate's covariance."""
        return np.asarray(self.table.covariances[self.estimates, first, second])


class BlockFilter:
    def __init__(self, config: Config) -> None:
        self._final: list[Step] = []
        self.fusion = Engine(config, on_step=self._final.append)

    def run(self, measurements: Iterable[Measurement]) -> Iterator[Block]:
        source, final = iter(measurements), self._final
        while list(map(self.fusion.feed, islice(source, BLOCK))):
            end = _stamp_boundary(final, len(final) - 1)
            yield from blocks_of(self.fusion, final[:end])
            del final[:end]
        self.fusion.flush()
        yield from blocks_of(self.fusion, final)
        final.clear()


def blocks_of(fusion: Engine, steps: Sequence[Step]) -> Iterator[Block]:
    start = 0
    while start < len(steps):
        end = min(start + BLOCK, len(steps))
        while end < len(steps) and steps[end].stamp == steps[end - 1].stamp:
            end += 1
        table = fusion.table(steps[start:end])
        is_last = np.append(table.stamps[1:] != table.stamps[:-1], True)
        yield Block(steps[start:end], table, np.flatnonzero(is_last & table.started))
        start = end


def _stamp_boundary(steps: Sequence[Step], index: int) -> int:
    """The first step with the stamp of this one."""
    while index > 0 and steps[index - 1].stamp == steps[index].stamp:
        index -= 1
    return max(index, 0)
