"""Consecutive steps, cut down to what the smoother needs of them, so that they can wait on disk."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import accumulate, compress, count
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array, stacked
from kf_fusion.engine.core.assembly import Assembly
from kf_fusion.engine.core.gaussian_sum import GaussianSum
from kf_fusion.engine.core.recomputing import Call, RecomputedRows, advance_again
from kf_fusion.engine.core.stepper import Stepper
from kf_fusion.engine.tracking.step import Step

#: After this many steps, a `Run` ends at the next whose rows are at hand.
RUN_LENGTH = 32


class RowPacker:
    """Halves rows, by leaving out the monitors, the result and the covariance's lower triangle."""

    def __init__(self, assembly: Assembly) -> None:
        layout, self.width = assembly.layout, assembly.layout.width
        # For each slot, the one whose value it is given again; -1 for zero.
        sources = np.arange(layout.width)
        assembly.all_monitors(sources)[:] = sources[layout.result :] = -1
        covariance = layout.covariance(sources)
        covariance[:] = np.minimum(covariance, covariance.T)
        self._kept, self._places = np.unique(sources, return_inverse=True)
        self.epoch = layout.epoch

    def pack(self, rows: Array) -> Array:
        """The rows' short form."""
        packed = rows.take(self._kept, axis=1, mode="wrap")
        packed[:, 0] = 0.0
        return packed

    def unpack(self, packed: Array, rows: Array) -> None:
        """Fill in the rows again, with zeros for what was left out."""
        packed.take(self._places, axis=1, out=rows, mode="wrap")

    def epochs(self, packed: Array) -> Array:
        """Those of packed rows."""
        return packed[:, self._places[self.epoch]]


class Lineage(NamedTuple):
    """One component of a Gaussian sum, through a `Run`."""

    #: Which of the first step's ancestors it is.
    root: int
    #: Those of the steps within the run.
    calls: list[Call]

    def rows(self, stepper: Stepper, root: Array) -> list[Array]:
        """Its rows within the run, worked out again."""
        return list(accumulate(self.calls, partial(advance_again, stepper), initial=root))[1:]


class Run(NamedTuple):
    """Steps with the same components. Those of a Gaussian sum are kept at its two ends alone."""

    first: int
    last: int
    #: For each ancestor of the last step; None for a single Gaussian, which is kept throughout.
    lineages: list[Lineage | None]


class Segment(NamedTuple):
    """A step's ancestors are the rows from which a later estimate may have come."""

    stamps: Array
    #: Packed, and NaN before the start. Most steps have no other ancestor.
    estimates: Array
    others: Sequence[Array]
    #: Each step's first ancestor, counted through the estimates and then the others; their number.
    spans: Array
    runs: list[Run]

    def last_others(self) -> Sequence[Array]:
        """The ancestors of the last step, unless that has its estimate alone."""
        first = self.spans[-1, 0] - len(self.stamps)
        return self.others[first:] if first >= 0 else ()


class StoredSegment(NamedTuple):
    """A segment without those of its other ancestors that cannot be followed."""

    segment: Segment
    #: How many it had.
    total: int
    #: The indices of those that are left, and their rows.
    kept: Array
    rows: Array

    def table(self, packer: RowPacker) -> Array:
        """The estimates and then the others. One that was left out has no epoch, and is not set."""
        length = len(self.segment.stamps)
        table = np.empty((length + self.total, packer.width))
        packer.unpack(self.segment.estimates, table[:length])
        table[length:, packer.epoch] = np.nan
        table[length + self.kept] = self.rows
        return table


def stored(segments: Sequence[Segment], packer: RowPacker) -> Iterator[StoredSegment]:
    """Consecutive segments, with only the ancestors that the smoother may come to.

    It keeps to one epoch, or else takes up an estimate's. So a track that ends within these
    segments without ever being the estimate, as most in a dispute do, is of no use.
    """
    epochs = {row.item(packer.epoch) for row in segments[-1].last_others()}
    for segment in segments:
        epochs.update(packer.epochs(segment.estimates).tolist())
    for segment in segments:
        others = segment.others
        kept = [at for at, row in enumerate(others) if row.item(packer.epoch) in epochs]
        rows = stacked([others[at] for at in kept], packer.width)
        yield StoredSegment(segment._replace(others=()), len(others), np.array(kept, int), rows)


def segment_of(steps: Sequence[Step], stamps: Array, estimates: Array) -> Segment:
    """The segment of these steps, given their stamps and their packed estimates."""
    spans = np.column_stack([np.arange(len(steps)), np.ones(len(steps), np.int64)])
    others: list[Array] = []
    runs: list[Run] = []
    changed: list[tuple[int, int, int]] = []
    for first, linked in _linked(steps):
        last = first + len(linked) - 1
        for index, mixtures in enumerate(linked, first):
            start, is_end = len(others), index in (first, last)
            for mixture in mixtures:
                others += mixture.rows if is_end or len(mixture.rows) == 1 else ()
            changed.append((index, len(steps) + start, len(others) - start))
        if last - first > 1:
            runs.append(Run(first, last, _lineages(linked)))
    table = np.array(changed, np.int64).reshape(-1, 3)
    spans[table[:, 0]] = table[:, 1:]
    return Segment(stamps, estimates, others, spans, runs)


def _linked(steps: Sequence[Step]) -> Iterator[tuple[int, list[list[GaussianSum]]]]:
    """The steps with several ancestors, in groups: the first one's index, and each one's sums."""
    first, linked, former = 0, list[list[GaussianSum]](), list[int]()
    for index in compress(count(), map(attrgetter("status"), steps)):
        mixtures = steps[index].ancestors()
        sizes = [len(mixture.rows) for mixture in mixtures]
        if sum(sizes) < 2:
            continue
        is_next = bool(linked) and index == first + len(linked)
        is_full = len(linked) >= RUN_LENGTH and not isinstance(linked[-1][0].rows, RecomputedRows)
        has_sums = sizes == former and max(sizes) > 1
        if is_full or not (is_next and has_sums and _goes_on(linked[-1], mixtures)):
            if linked:
                yield first, linked
            first, linked = index, []
        linked.append(mixtures)
        former = sizes
    if linked:
        yield first, linked


def _goes_on(before: list[GaussianSum], after: list[GaussianSum]) -> bool:
    """Whether each row of the Gaussian sums follows from one before."""
    for old, (rows, _, _, origin) in zip(before, after, strict=True):
        follows = origin and origin.before == id(old.rows) and origin.after is rows
        if not follows and len(rows) > 1:
            return False
    return True


def _lineages(linked: list[list[GaussianSum]]) -> list[Lineage | None]:
    lineages: list[Lineage | None] = []
    for first, *later in zip(*linked, strict=True):
        if len(first.rows) == 1:
            lineages.append(None)
            continue
        origins = [mixture.origin for mixture in later if mixture.origin]
        roots = list(range(len(lineages), len(lineages) + len(first.rows)))
        for origin in origins:
            roots = [roots[parent] for parent in origin.parents]
        calls = [origin.call for origin in origins[:-1]]
        lineages += [Lineage(root, calls) for root in roots]
    return lineages
