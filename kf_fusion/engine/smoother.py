"""The Rauch-Tung-Striebel smoother: each step's estimate, given the measurements after it too."""

from collections.abc import Sequence

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.engine.core.assembly import KALMAN_FILTERS
from kf_fusion.engine.internal import Engine
from kf_fusion.engine.segments import RowPacker, Segment, segment_of
from kf_fusion.engine.tracking.step import Step
from kf_fusion.errors import FusionError
from kf_fusion.filters import interacting_rts, rts
from kf_fusion.filters.interacting import InteractingFilter
from kf_fusion.filters.kalman import KalmanFilter
from kf_fusion.filters.modes import MANOEUVRING
from kf_fusion.measurement import NANOSECONDS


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
        channels, forward = fusion.assembly.problem.channels, fusion.assembly.forward
        held = [part.held for channel in channels for part in channel.drifting]
        held += [forward.turned] if forward else []
        #: The slots whose change, by a resized drift or a turn, the compiled pass leaves to NumPy.
        self._unchanged = layout.held + np.array(held, dtype=np.int64)
        self._kalman: KalmanFilter | InteractingFilter | None = None

    def smooth(self, segment: Segment) -> Array:
        """The smoothed rows of the segment before the last one given. NaN before the start."""
        table, spans = segment.ancestors(self._fusion.stepper, self.packer)
        stamps, length, at = np.append(self._later_stamp, segment.stamps[::-1]), len(spans), 0
        dts, spans = (stamps[:-1] - stamps[1:]) / NANOSECONDS, spans[::-1].copy()
        spans[(dts < 0.0) | (dts > self._assembly.max_gap), 1] = 0
        rows = np.empty((length + 1, self._layout.width))
        rows[0] = self._later
        while at < length:
            if self._backward:
                at = self._backward(table, spans, dts, at, length, self._unchanged, rows)
            if at < length:
                first, count = spans[at].tolist()
                row = self._step_back(table[first : first + count], rows[at], dts.item(at))
                at += 1
                rows[at] = table[length - at] if row is None else row
        self._later_stamp, self._later = stamps[-1], rows[-1].copy()
        return rows[:0:-1]

    def _step_back(self, rows: Array, later: Array, dt: float) -> Array | None:
        """The smoothed row, if any of these belongs to the later one's track."""
        layout, forward = self._layout, self._assembly.forward
        ancestors = [row for row in rows if row.item(layout.epoch) == later.item(layout.epoch)]
        if not ancestors:
            return None
        if forward:
            ancestors = [forward.facing_like(layout, row, later) for row in ancestors]
        return _smoothed(self._numpy_filter(), ancestors, later, dt)

    def _numpy_filter(self) -> KalmanFilter | InteractingFilter:
        if self._kalman is None:
            kalman = self._assembly.estimator()
            assert isinstance(kalman, KalmanFilter | InteractingFilter)
            self._kalman = kalman
        return self._kalman


def smooth(fusion: Engine, steps: Sequence[Step]) -> list[Step]:
    """The same steps with smoothed rows, all at once."""
    smoother, table = Smoother(fusion), fusion.table(steps)
    rows = smoother.smooth(segment_of(steps, table.stamps, smoother.packer.pack(table.rows)))
    return [
        step if step.row is None else step._replace(row=row, status=None)
        for step, row in zip(steps, rows, strict=True)
    ]


def _smoothed(
    kalman: KalmanFilter | InteractingFilter, ancestors: list[Array], later: Array, dt: float
) -> Array | None:
    try:
        with np.errstate(all="ignore"):
            if isinstance(kalman, InteractingFilter):
                row = _nearest(kalman.filters[MANOEUVRING], ancestors, later, dt)
                result = interacting_rts.smooth_back(kalman, row, later, dt)
            else:
                result = rts.smooth_back(kalman, _nearest(kalman, ancestors, later, dt), later, dt)
    except (ArithmeticError, ValueError):
        return None
    return result if np.isfinite(result[: kalman.layout.result]).all() else None


def _nearest(kalman: KalmanFilter, ancestors: list[Array], later: Array, dt: float) -> Array:
    """The ancestor whose prediction comes closest to the later row."""
    if len(ancestors) == 1:
        return ancestors[0]
    return min(ancestors, key=lambda ancestor: rts.squared_distance(kalman, ancestor, later, dt))
