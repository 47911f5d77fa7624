"""The white noise that a sensor's own readings show, below which no sigma is fitted."""

from typing import Any

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.sensors.base.sensor import Sensor
from kf_fusion.tuning.payloads import payloads_of
from kf_fusion.tuning.recording import Recording

FEWEST = 30
#: The share of the estimate that is taken as certain.
MARGIN = 0.85


def white_noise(recording: Recording, sensor: Sensor[Any]) -> dict[str, float]:
    """A lower bound on each component's sigma.

    Noise makes successive differences anticorrelated, by -sigma^2 for a rate and -4 sigma^2 for the
    second differences of a position. Motion adds a positive part, so it never passes for noise.
    """
    rows = recording.rows[sensor.name]
    order = np.argsort(recording.series[rows], kind="stable")
    order = order[recording.fresh[rows][order]]
    times, series = (
        recording.stamps[rows][order] - recording.stamps.min(),
        recording.series[rows][order],
    )
    table = payloads_of(recording, sensor).values(sensor)[order]
    found = {}
    for part, values in zip(sensor.fused, table.T, strict=True):
        known = np.isfinite(values)
        values = np.unwrap(values[known]) if part in sensor.angles else values[known]
        is_rate = part in sensor.rates() or not sensor.is_global
        changes = _differences(times[known].astype(float), series[known], values, is_rate)
        found[part] = MARGIN * _anticorrelation(changes) / (1.0 if is_rate else 2.0)
    return found


def _differences(times: Array, series: Array, values: Array, is_rate: bool) -> Array:
    """First or second differences within each series, NaN across an uneven gap."""
    with np.errstate(all="ignore"):
        changes = np.where(np.diff(series) == 0, np.diff(values), np.nan)
        if is_rate:
            return changes
        ratios = np.diff(times)[1:] / np.diff(times)[:-1]
        return np.where(np.abs(np.log(ratios)) < 0.2, changes[1:] - ratios * changes[:-1], np.nan)


def _anticorrelation(changes: Array) -> float:
    """The root of minus the lag-1 covariance, by Gnanadesikan and Kettenring's robust identity."""
    sums, differences = changes[1:] + changes[:-1], changes[1:] - changes[:-1]
    known = np.isfinite(sums)
    if np.count_nonzero(known) < FEWEST:
        return 0.0
    alike, unlike = (1.4826 * np.median(np.abs(each[known])) for each in (sums, differences))
    excess = unlike**2 * (1.0 - 4.0 / np.sqrt(np.count_nonzero(known))) - alike**2
    return float(np.sqrt(max(0.0, excess / 4)))
