"""Detects time-correlated measurement errors from the autocorrelation of the innovations.

A filter that follows such an error predicts the next reading well, and is the worse for it. No
prediction shows that, so the fit ends by setting `repeats`.
"""

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.tuning.objective import Objective
from kf_fusion.tuning.trial import Trial

#: Innovations are clipped to this many sigmas, so that outliers do not decide.
CLIP = 3.0
#: The lag-1 autocorrelation must reach this, and this many standard errors.
MIN_CORRELATION, SIGNIFICANCE = 0.1, 3.5
#: Correlations are summed until one falls below this.
NEGLIGIBLE, MAX_LAG = 0.05, 200
#: The innovations show only part of a correlated error, since the filter tracks the rest.
MARGIN = 4.0
#: No error lasts so long that a log holds fewer of them than this.
MIN_KEPT = 80


def readings_per_error(objective: Objective, trial: Trial, source: int) -> int:
    """How many successive readings of a sensor, from one anchor, count as one."""
    series = objective.bench.series
    rows = np.flatnonzero(objective.compared & (objective.bench.sources == source))
    rows = rows[np.argsort(series[rows], kind="stable")]
    longest = max(_correlation_time(column, series[rows]) for column in trial.residuals[rows].T)
    return 1 if longest == 1.0 else max(1, min(round(MARGIN * longest), len(rows) // MIN_KEPT))


def _correlation_time(residuals: Array, series: Array) -> float:
    """The integrated autocorrelation time 1 + 2 sum(rho_k), in readings; 1 for white noise."""
    present = np.isfinite(residuals)
    values, series = residuals[present].clip(-CLIP, CLIP), series[present]
    if len(values) < MIN_KEPT or not values.any():
        return 1.0
    values = values - values.mean()
    total, limit = 1.0, max(MIN_CORRELATION, SIGNIFICANCE / np.sqrt(len(values)))
    for lag in range(1, min(MAX_LAG, len(values))):
        products = values[lag:] * values[:-lag] * (series[lag:] == series[:-lag])
        correlation = float(products.sum() / max(values @ values, 1e-300))
        if correlation < (limit if lag == 1 else NEGLIGIBLE):
            break
        total += 2.0 * correlation
    return total
