"""The Rauch-Tung-Striebel smoother: each step's estimate, given the measurements after it too."""

from collections.abc import Sequence

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.engine.core.assembly import KALMAN_FILTERS
from kf_fusion.engine.internal import Engine
from kf_fusion.engine.tracking.step import ORDINARY, Step
from kf_fusion.errors import FusionError
from kf_fusion.filters import interacting_rts, rts
from kf_fusion.filters.interacting import InteractingFilter
from kf_fusion.filters.kalman import KalmanFilter
from kf_fusion.filters.modes import MANOEUVRING
from kf_fusion.measurement import NANOSECONDS


def smooth(fusion: Engine, steps: Sequence[Step]) -> list[Step]:
    """The same steps with smoothed rows.

    Of a Gaussian sum it follows the component that leads to the later estimate, so a heading found
    late is right from the start. Nothing is carried back across a restart.
    """
    assembly, layout = fusion.assembly, fusion.assembly.layout
    kalman = assembly.estimator()
    if assembly.config.filter not in KALMAN_FILTERS:
        raise FusionError(
            f"--smooth: filter {assembly.config.filter} has no smoother. Choose ekf, ukf or imm."
        )
    assert isinstance(kalman, KalmanFilter | InteractingFilter)
    smoothed: list[Step] = []
    for step in reversed(steps):
        mixture = step.mixture
        if mixture is None:
            smoothed.append(step)
            continue
        row, later = None, smoothed[-1] if smoothed else None
        if later is not None and later.row is not None:
            dt = (later.stamp - step.stamp) / NANOSECONDS
            ancestors = _ancestors(step, later.row.item(layout.epoch), layout.epoch)
            if forward := assembly.forward:
                ancestors = [forward.facing_like(layout, each, later.row) for each in ancestors]
            if ancestors and 0.0 <= dt <= assembly.max_gap:
                row = _smoothed(kalman, ancestors, later.row, dt)
        smoothed.append(
            step._replace(row=step.estimate(layout) if row is None else row, status=None)
        )
    return smoothed[::-1]


def _ancestors(step: Step, epoch: float, slot: int) -> list[Array]:
    """The rows, a candidate track's included, of the track that began at `epoch`."""
    status = step.status or ORDINARY
    mixtures = [step.mixture, *status.alternatives]
    mixtures += [status.reacquisition.candidate] if status.reacquisition else []
    mixtures += [status.dispute.incumbent.mixture] if status.dispute else []
    return [
        row for mixture in mixtures if mixture for row in mixture.rows if row.item(slot) == epoch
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
