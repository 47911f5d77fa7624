"""The filter's steps in blocks of arrays, so that a replay is fast and its memory flat."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.config import Config
from kf_fusion.engine.core.recomputing import RecomputedRows
from kf_fusion.engine.internal import Engine
from kf_fusion.engine.loop.sum_steps import MOST_STEPS
from kf_fusion.engine.segments import Segment, StoredSegment, segment_of, stored
from kf_fusion.engine.smoother import Smoother
from kf_fusion.engine.table import StepTable, step_table
from kf_fusion.engine.tracking.step import Step
from kf_fusion.files.spool import Spool
from kf_fusion.logs.log import Progress
from kf_fusion.measurement import Measurement
from kf_fusion.measurement_block import MeasurementBlock
from kf_fusion.replay.estimates import EstimateReader, Estimates, last_of_each_stamp

#: A block ends at about this many steps, or at this many numbers in their rows.
BLOCK, BLOCK_NUMBERS = 4096, 1 << 19
#: Until it is known which of several tracks is kept, this many numbers of their rows may wait.
WAITING_NUMBERS = 1 << 22
#: The share of smoothing's time that the backward pass takes. The rest goes to writing.
BACKWARD_SHARE = 0.8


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

    def covariance(self, first: int, second: int) -> Array:
        """One element of each estimate's covariance."""
        return np.asarray(self.table.covariances[self.estimates, first, second])


class BlockFilter:
    """The forward pass. It reads a block ahead, but catches up before the reader moves a sensor."""

    def __init__(self, config: Config) -> None:
        self._final: list[Step] = []
        self._read: list[Measurement] = []
        self.fusion = Engine(config, on_step=self._final.append)
        self._most_rows = max(1, min(BLOCK, BLOCK_NUMBERS // self.fusion.assembly.layout.width))

    def run(self, blocks: Iterable[MeasurementBlock]) -> Iterator[Block]:
        """Fuse the measurements."""
        final, counted, rows = self._final, 0, 0
        for sensor in self.fusion.sensors.values():
            sensor.before_moving = self._catch_up
        for _ in self._feed_all(blocks):
            if len(final) > counted:
                rows, counted = rows + _row_count(final[counted:]), len(final)
            if rows >= self._most_rows and (end := _block_end(final)):
                yield block_of(self.fusion, final[:end])
                del final[:end]
                counted = rows = 0
        self.fusion.flush()
        if final:
            yield block_of(self.fusion, final[:])
        final.clear()

    def _feed_all(self, blocks: Iterable[MeasurementBlock]) -> Iterator[None]:
        """Small blocks, as lie between a bag's moving transforms, are gathered first."""
        for block in blocks:
            if block.series:
                yield from self._feed()
                yield from self.fusion.feed_all(block, self._most_rows)
            else:
                self._read += block.measurements()
                if len(self._read) >= self._most_rows:
                    yield from self._feed()
        yield from self._feed()

    def _feed(self) -> Iterator[None]:
        batch, self._read = self._read, []
        return self.fusion.feed_all(MeasurementBlock(batch), self._most_rows)

    def _catch_up(self) -> None:
        deque(self._feed(), maxlen=0)


class BlockSmoother:
    """The backward pass. All but the block in hand waits on disk, in two spools."""

    def __init__(self, fusion: Engine, folder: Path) -> None:
        self._smoother = Smoother(fusion)
        self._filtered, self._smoothed = Spool[StoredSegment](folder), Spool[Estimates](folder)
        self._waiting: list[Segment] = []

    def close(self) -> None:
        """Release the spools."""
        self._filtered.close()
        self._smoothed.close()

    def keep(self, block: Block) -> Block:
        """Note the forward pass's next block, and hand it on."""
        estimates = self._smoother.packer.pack(block.table.rows)
        self._waiting.append(segment_of(block.steps, block.table.stamps, estimates))
        packer, rivals = self._smoother.packer, self._waiting[-1].last_others()
        rows = sum(len(each.stamps) + len(each.others) for each in self._waiting)
        is_settled = len({row.item(packer.epoch) for row in rivals}) < 2
        if is_settled or rows * packer.width > WAITING_NUMBERS:
            self._store()
        return block

    def _store(self) -> None:
        for segment in stored(self._waiting, self._smoother.packer) if self._waiting else ():
            self._filtered.push(segment)
        self._waiting.clear()

    def run(self, reader: EstimateReader, progress: Progress) -> Iterator[Estimates]:
        """Smooth what was kept."""
        self._store()
        total = len(self._filtered)
        for kept in self._filtered.drain():
            self._smoothed.push(reader.read(kept.segment.stamps, self._smoother.smooth(kept)))
            progress(BACKWARD_SHARE * (1 - len(self._filtered) / total))
        for estimates in self._smoothed.drain():
            yield estimates
            progress(1 - (1 - BACKWARD_SHARE) * len(self._smoothed) / total)


def block_of(fusion: Engine, steps: Sequence[Step]) -> Block:
    """The block of steps that end with all of their last stamp's."""
    table = step_table(fusion.stepper, steps)
    return Block(steps, table, last_of_each_stamp(table.stamps, table.started))


def _row_count(steps: Sequence[Step]) -> int:
    """About how many rows the steps keep in memory."""
    count = len(steps)
    for status in filter(None, map(attrgetter("status"), steps)):
        candidate = status.reacquisition and status.reacquisition.candidate
        for mixture in filter(None, (status.mixture, candidate, *status.alternatives)):
            count += 1 if type(mixture.rows) is RecomputedRows else len(mixture.rows)
        count += status.dispute is not None
    return count


def _block_end(steps: Sequence[Step]) -> int:
    """The latest place between two stamps; if possible, one where the smoother has all rows."""
    ends = (at for at in range(len(steps) - 1, 0, -1) if steps[at - 1].stamp != steps[at].stamp)
    latest = list(islice(ends, MOST_STEPS))
    return next((at for at in latest if _has_rows(steps[at - 1])), max(latest, default=0))


def _has_rows(step: Step) -> bool:
    mixture = step.status and step.status.mixture
    return not (mixture and isinstance(mixture.rows, RecomputedRows))
