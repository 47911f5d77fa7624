"""Finds time-correlated measurement errors, and counts such readings for less.

A filter that follows such an error predicts the next reading well, and is overconfident. No
prediction shows that, but the innovations' batch means do.
"""

import math
from collections.abc import Iterator

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.config.writing import rounded
from kf_fusion.tuning.bench import ONE_STEP, Bench
from kf_fusion.tuning.entry import Entry, Fitted
from kf_fusion.tuning.parameters import Kind
from kf_fusion.tuning.trial import Trial

#: Innovations are clipped to this many sigmas, so that outliers do not decide.
CLIP = 3.0
#: Batch means must scatter this many times too much, and by this many standard errors.
MIN_EXCESS, SIGNIFICANCE = 1.2, 3.5
#: No error lasts so long that a log holds fewer of them than this.
FEWEST_BATCHES = 40
#: The innovations show only part of a correlated error, since the filter tracks the rest.
MARGIN = 4.0
#: How many values of `repeats` are offered, each this many times smaller than the last.
RUNGS, RUNG = 6, 2.0
#: A draft's sigma is often the readings' scatter alone, and a real sensor has slow errors too.
USUAL_REPEATS = 3.0


def with_repeats(entry: Entry, bench: Bench, trial: Trial, is_drafted: bool) -> Iterator[Entry]:
    """The entry with the `repeats` that its innovations call for, and then with fewer and fewer.

    A draft's sigma is taken as a fair guess of the whole error. Another's may be just wrong.
    """
    # A drift state is a model of just such errors.
    drifting = {name for name, each in entry.structure.sensors.items() if each.calibrate.drift}
    times = {
        param: _correlation_time(bench, trial, bench.names.index(param.sensor or ""))
        for param in entry.params
        if param.kind is Kind.REPEATS and param.sensor not in drifting
    }
    is_alone = len(entry.structure.sensors) == 1
    most = {param: MARGIN * time for param, time in times.items() if time > 1.0}
    if is_alone and times and (most or is_drafted):
        most = {
            param: max(most.get(param, 1.0), _claimed_repeats(entry, is_drafted)) for param in times
        }
    if is_alone and any(param.key.lower().endswith(".anchor_drift") for param in entry.params):
        # That state takes up most of such errors, but not what the anchors have in common.
        most = {param: min(count, USUAL_REPEATS) for param, count in most.items()}
    for rung in range(RUNGS):
        counts = {param: round(count / RUNG**rung) for param, count in most.items()}
        counts = {p: count for p, count in counts.items() if count >= RUNG * entry.params[p].value}
        if not counts:
            return
        values = {param: Fitted(float(count), math.nan, True) for param, count in counts.items()}
        if is_alone:
            # With no other sensor to lean on, it would only lag. So the gains stay as they are.
            ((param, count),) = counts.items()
            factor = math.sqrt(count / entry.params[param].value)
            values |= {
                each: fitted._replace(value=rounded(factor * fitted.value))
                for each, fitted in entry.params.items()
                if each.kind is Kind.PROCESS_NOISE
            }
        yield entry._replace(params={**entry.params, **values})


def _claimed_repeats(entry: Entry, is_drafted: bool) -> float:
    """The `repeats` at which a lone sensor counts for as little as it did in the input.

    Its slow errors pass for motion, so only the input can say how large they are. A drift state
    says that already.
    """
    if any(param.kind is Kind.DRIFT_TIME for param in entry.params):
        return 1.0
    shrinkage = [
        (param.start / fitted.value) ** 2
        for param, fitted in entry.params.items()
        if param.kind is Kind.WHITE_NOISE
    ]
    (repeats,) = (param.start for param in entry.params if param.kind is Kind.REPEATS)
    return max(repeats * min(shrinkage, default=1.0), USUAL_REPEATS if is_drafted else 1.0)


def _correlation_time(bench: Bench, trial: Trial, source: int) -> float:
    """How many successive readings of a sensor, from one anchor, count as one."""
    rows = (bench.sources == source) & (bench.kinds == ONE_STEP) & bench.fresh
    return max(_variance_ratio(column, bench.series[rows]) for column in trial.residuals[rows].T)


def _variance_ratio(residuals: Array, series: Array) -> float:
    """The largest b Var(mean of b readings) / Var(reading) that is significant; 1 if white."""
    present = np.isfinite(residuals)
    values, series = residuals[present].clip(-CLIP, CLIP), series[present]
    runs, largest, size = [values[series == each] for each in np.unique(series)], 1.0, 2
    while sum(len(run) // size for run in runs) >= FEWEST_BATCHES and values.any():
        batches = np.vstack([run[: len(run) // size * size].reshape(-1, size) for run in runs])
        ratio = float(size * np.mean(batches.mean(axis=1) ** 2) / np.mean(values**2))
        if ratio > max(MIN_EXCESS, 1.0 + SIGNIFICANCE * math.sqrt(2 / len(batches))):
            largest = max(largest, ratio)
        size *= 2
    return largest
