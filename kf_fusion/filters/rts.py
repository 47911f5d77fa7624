"""One backward step of the Rauch-Tung-Striebel smoother, for any of the Kalman filters."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.filters import drifts
from kf_fusion.filters.covariance import nearest_covariance, solve_covariance
from kf_fusion.filters.kalman import KalmanFilter
from kf_fusion.filters.problem import sub_steps

#: `compiled.rts.make_smooth`, for one problem.
BackwardPass = Callable[[Array, Array, Array, int, int, Array, Array, Array], int]


class Prediction(NamedTuple):
    """A row carried forward, and the gain that carries a correction back."""

    mean: Array
    covariance: Array
    gain: Array | None


def smooth_back(kalman: KalmanFilter, row: Array, later: Array, dt: float) -> Array:
    """The row improved by the smoothed row dt later: x + G (xs - xp), P + G (Ps - Pp) G'."""
    layout, predicted, smoothed = kalman.layout, _predict(kalman, row, later, dt), row.copy()
    change = layout.minus(later, predicted.mean)
    gained = layout.covariance(later) - predicted.covariance
    if predicted.gain is not None:
        change = predicted.gain.dot(change)
        gained = predicted.gain.dot(gained).dot(predicted.gain.T)
    layout.plus(smoothed, change)
    covariance = layout.covariance(smoothed)
    covariance += (gained + gained.T) / 2
    if covariance.diagonal().min() < 0.0:
        covariance[:] = nearest_covariance(covariance)
    return smoothed


def squared_distance(kalman: KalmanFilter, row: Array, later: Array, dt: float) -> float:
    """The squared Mahalanobis distance of a later row from this row's prediction."""
    predicted = _predict(kalman, row, later, dt)
    change = kalman.layout.minus(later, predicted.mean)
    return float(change.dot(solve_covariance(predicted.covariance, change[:, None])[:, 0]))


def _predict(kalman: KalmanFilter, row: Array, later: Array, dt: float) -> Prediction:
    problem, gain = kalman.problem, None
    kalman.row[:] = row
    count, last = sub_steps(row.item(kalman.layout.time), dt, problem.max_step, problem.fixed_step)
    for left in range(count, 0, -1):
        before = kalman.covariance.copy()
        length = problem.max_step if left > 1 else last
        kalman.predict(length)
        kalman.row[kalman.layout.time] += length
        part = solve_covariance(kalman.covariance, kalman.carried(before)).T
        gain = part if gain is None else gain.dot(part)
    if (across := _resize_drifts(kalman, later)) is not None:
        gain = across if gain is None else gain.dot(across)
    return Prediction(kalman.row.copy(), kalman.covariance.copy(), gain)


def _resize_drifts(kalman: KalmanFilter, later: Array) -> Array | None:
    """Resize the drifts that the later step did. Returns the gain back across that, if any."""
    row, covariance, carried = kalman.row, kalman.covariance, None
    for channel in kalman.problem.channels:
        for part in channel.drifting:
            held, usual = kalman.layout.held + part.held, kalman.parameters[part.usual]
            if later.item(held) != row.item(held):
                carried = covariance.copy() if carried is None else carried
                old = drifts.present_sigma(row, covariance, part.state, held, usual)
                new = usual * (1.0 + later.item(held))
                carried[part.state] *= drifts.resize(row, covariance, part.state, old, new)
    return None if carried is None else np.asarray(solve_covariance(covariance, carried).T)
