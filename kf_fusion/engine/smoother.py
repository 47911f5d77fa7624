"""The Rauch-Tung-Striebel smoother: each step's estimate, given the measurements after it too."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.engine.core.assembly import KALMAN_FILTERS
from kf_fusion.engine.internal import Engine
from kf_fusion.engine.segments import (
    RUN_LENGTH,
    Lineage,
    RowPacker,
    Run,
    StoredSegment,
    segment_of,
    stored,
)
from kf_fusion.engine.tracking.step import Step
from kf_fusion.errors import FusionError
from kf_fusion.filters import interacting_rts, rts
from kf_fusion.filters.interacting import InteractingFilter
from kf_fusion.filters.kalman import KalmanFilter
from kf_fusion.filters.modes import MANOEUVRING
from kf_fusion.measurement import NANOSECONDS

#: The column of a step's span that says which ancestor was followed; and its value if none was.
NEAREST, NONE = 2, -1
#: Leads are steady if the largest exceeds the smallest by no more than this share.
STEADY = 0.2


class _Work(NamedTuple):
    """A segment's estimates, the time from each to the next, and the results."""

    estimates: Array
    dts: Array
    #: It has one line more, for the step after the segment.
    smoothed: Array
    #: In squared sigmas, how much nearer the followed ancestor was than any other.
    leads: Array


class Smoother:
    """Goes back through the segments of a finished run, from the last to the first.

    Of a Gaussian sum it follows the component that leads to the later estimate, so a heading found
    late is right from the start. Nothing is carried back across a restart.
    """

    def __init__(self, fusion: Engine) -> None:
        if fusion.config.filter not in KALMAN_FILTERS:
            raise FusionError(
                f"--smooth: filter {fusion.config.filter} has no smoother. Choose ekf, ukf or imm."
            )
        self._fusion, self._assembly = fusion, fusion.assembly
        self._layout = layout = fusion.assembly.layout
        self.packer = RowPacker(fusion.assembly)
        self._backward = fusion.backward_pass()
        #: The stamp and the smoothed row that follow the segment in hand.
        self._later_stamp, self._later = 0, np.full(layout.width, np.nan)
        #: The lead at the start of the last run, if that was steady.
        self._steady_lead = 0.0
        channels, forward = fusion.assembly.problem.channels, fusion.assembly.forward
        held = [part.held for channel in channels for part in channel.drifting]
        held += [forward.turned] if forward else []
        #: The slots whose change, by a resized drift or a turn, the compiled pass leaves to NumPy.
        self._unchanged = layout.held + np.array(held, dtype=np.int64)

    def smooth(self, kept: StoredSegment) -> Array:
        """The smoothed rows of the segment before the last one given. NaN before the start."""
        segment, table = kept.segment, kept.table(self.packer)
        stop = len(segment.stamps)
        stamps = np.append(segment.stamps, self._later_stamp)
        dts, smoothed = np.diff(stamps) / NANOSECONDS, np.empty((stop + 1, self._layout.width))
        work = _Work(table[:stop], dts, smoothed, np.zeros(stop))
        work.smoothed[stop] = self._later
        spans = np.column_stack([segment.spans, np.full(stop, NONE)])
        for run in reversed(segment.runs):
            self._go_back(work, table, spans, run.last, stop)
            self._go_back_through(work, table, spans, run)
            stop = run.first
        self._go_back(work, table, spans, 0, stop)
        self._later_stamp, self._later = stamps[0], work.smoothed[0].copy()
        return work.smoothed[:-1]

    def _go_back_through(self, work: _Work, table: Array, spans: Array, run: Run) -> None:
        """Smooth a run whose last step is done.

        While a robot stands, one ancestor stays the nearest by a steady lead. Once a run has shown
        that at every step, those before it are checked at their ends alone, while that holds. This
        spares working out eleven other filters.
        """
        epoch, nearest = self._layout.epoch, spans[:, NEAREST]
        # A step can follow only the next step's epoch, which may be that step's estimate's.
        epochs = {work.smoothed[run.last, epoch], *work.estimates[run.first : run.last, epoch]}
        roots = table[spans[run.first, 0] :, epoch]
        every = [each for each in run.lineages if each and roots[each.root] in epochs]
        if self._steady_lead and nearest[run.last] != NONE:
            chosen = run.lineages[nearest[run.last]]
            is_unbroken = self._try(work, table, spans, run, [chosen] if chosen else [])
            found = next((each for each in every if each.root == nearest[run.first]), None)
            ends = np.append(work.leads[[run.first, run.last]], self._steady_lead)
            if is_unbroken and found is chosen and _are_steady(ends):
                self._steady_lead = work.leads[run.first]
                return
        self._try(work, table, spans, run, every)
        leads = work.leads[run.first : run.last + 1]
        self._steady_lead = leads[0] if len(leads) >= RUN_LENGTH and _are_steady(leads) else 0.0

    def _try(
        self, work: _Work, table: Array, spans: Array, run: Run, lineages: list[Lineage]
    ) -> bool:
        """Smooth the rest of a run with these lineages. False if a step had no ancestor."""
        rows, inner = self._within(table, spans, run, lineages)
        self._go_back(work, rows, inner, run.first + 1, run.last)
        self._go_back(work, table, spans, run.first, run.first + 1)
        return NONE not in (*inner[run.first + 1 : run.last, NEAREST], spans[run.first, NEAREST])

    def _within(
        self, table: Array, spans: Array, run: Run, lineages: list[Lineage]
    ) -> tuple[Array, Array]:
        """The table and spans of the steps within a run: single Gaussians, and these lineages."""
        length, (first, singles, _) = run.last - run.first - 1, spans[run.first + 1]
        rows = np.empty((length, singles + len(lineages), self._layout.width))
        rows[:, :singles] = table[first : first + length * singles].reshape(rows[:, :singles].shape)
        for column, lineage in enumerate(lineages, singles):
            root = table[spans[run.first, 0] + lineage.root]
            rows[:, column] = lineage.rows(self._fusion.stepper, root)
        inner, count = spans.copy(), rows.shape[1]
        inner[run.first + 1 : run.last, 0] = count * np.arange(length)
        inner[run.first + 1 : run.last, 1] = count
        return rows.reshape(-1, self._layout.width), inner

    def _go_back(self, work: _Work, table: Array, spans: Array, first: int, at: int) -> None:
        """Smooth the steps from the one before `at` down to the first."""
        estimates, dts, smoothed, leads = work
        gaps = dts[first:at]
        spans[first:at][(gaps < 0.0) | (gaps > self._assembly.max_gap), 1] = 0
        while at > first:
            if self._backward:
                at = self._backward(table, spans, dts, first, at, self._unchanged, smoothed, leads)
            if at > first:
                at -= 1
                start, count, _ = spans[at].tolist()
                found = self._step_back(
                    table[start : start + count], smoothed[at + 1], dts.item(at)
                )
                spans[at, NEAREST], leads[at], smoothed[at] = found or (NONE, 0.0, estimates[at])

    def _step_back(self, rows: Array, later: Array, dt: float) -> tuple[int, float, Array] | None:
        """The nearest row's index, its lead, and that row smoothed. None if no row can be."""
        layout, forward = self._layout, self._assembly.forward
        own = np.flatnonzero(rows[:, layout.epoch] == later[layout.epoch]).tolist()
        if not own:
            return None
        ancestors = [
            forward.facing_like(layout, rows[i], later) if forward else rows[i] for i in own
        ]
        kalman = self._numpy_filter
        try:
            with np.errstate(all="ignore"):
                if isinstance(kalman, InteractingFilter):
                    nearest, lead = _nearest(kalman.filters[MANOEUVRING], ancestors, later, dt)
                    row = interacting_rts.smooth_back(kalman, ancestors[nearest], later, dt)
                else:
                    nearest, lead = _nearest(kalman, ancestors, later, dt)
                    row = rts.smooth_back(kalman, ancestors[nearest], later, dt)
        except (ArithmeticError, ValueError):
            return None
        return (own[nearest], lead, row) if np.isfinite(row[: layout.result]).all() else None

    @cached_property
    def _numpy_filter(self) -> KalmanFilter | InteractingFilter:
        kalman = self._assembly.estimator()
        assert isinstance(kalman, KalmanFilter | InteractingFilter)
        return kalman


def smooth(fusion: Engine, steps: Sequence[Step]) -> list[Step]:
    """The same steps with smoothed rows, all at once."""
    smoother, table = Smoother(fusion), fusion.table(steps)
    segment = segment_of(steps, table.stamps, smoother.packer.pack(table.rows))
    rows = smoother.smooth(*stored([segment], smoother.packer))
    return [
        step if step.row is None else step._replace(row=row, status=None)
        for step, row in zip(steps, rows, strict=True)
    ]


def _are_steady(leads: Array) -> bool:
    return bool(leads.max() <= (1.0 + STEADY) * leads.min())


def _nearest(
    kalman: KalmanFilter, ancestors: list[Array], later: Array, dt: float
) -> tuple[int, float]:
    """Which ancestor's prediction comes closest to the later row, and by how much."""
    if len(ancestors) == 1:
        return 0, math.inf
    distances = [rts.squared_distance(kalman, ancestor, later, dt) for ancestor in ancestors]
    least, second, *_ = sorted(distances)
    return distances.index(least), second - least
