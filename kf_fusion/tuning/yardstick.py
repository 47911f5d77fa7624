"""The one measure of a config: how well it predicts the locating sensors' withheld readings."""

import math
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.tuning.bench import LONG, ONE_STEP, SHORT, Bench
from kf_fusion.tuning.trial import Trial

#: A config that predicts fewer of the probes than this share has failed.
LEAST_PREDICTED = 0.9
#: The largest errors are cut back to this quantile: they are mostly the withheld readings' own.
TRIMMED = 0.95
#: Errors that differ by less than the first share are the same. No sensor's may grow by the second.
SAME, WORSE = 0.02, 0.05
#: In log-likelihood for each reading: a gain that counts, and a loss that no accuracy makes up for.
GAIN, LOSS = 0.05, 0.5
#: The 95% quantile of one normal variable.
BOUND = 1.96


class Score(NamedTuple):
    """How one sensor's readings were predicted in the short stretches, and in the long ones."""

    #: The mean error, in metres.
    errors: tuple[float, ...]
    #: The mean negative log-likelihood, over those and the next reading.
    cost: float
    #: The share of components inside their own 95% bound.
    coverage: float


#: By sensor. It is empty if nothing was withheld.
Scores = dict[str, Score]
FAILED = Score((math.inf, math.inf), math.inf, 0.0)


def scores(bench: Bench, trial: Trial) -> Scores:
    """The score of each locating sensor."""
    found = {}
    for source in np.unique(bench.sources[bench.kinds != ONE_STEP]).tolist():
        own = (bench.sources == source) & bench.fresh
        groups = [rows for kind in (SHORT, LONG) if (rows := own & (bench.kinds == kind)).any()]
        probes, next_ones = own & (bench.kinds != ONE_STEP), own & (bench.kinds == ONE_STEP)
        if np.isfinite(trial.place_costs[probes]).mean() < LEAST_PREDICTED:
            found[bench.names[source]] = FAILED
            continue
        errors = tuple(_trimmed_mean(trial.distances[rows]) for rows in groups)
        cost = np.mean([np.nanmean(trial.place_costs[rows]) for rows in (next_ones, *groups)])
        sizes = np.abs(trial.residuals[probes])
        coverage = np.mean(sizes[np.isfinite(sizes)] < BOUND)
        found[bench.names[source]] = Score(errors, float(cost), float(coverage))
    return found


def error_ratios(new: Scores, old: Scores) -> list[float]:
    """For each sensor, the geometric mean of its errors as a share of the old ones."""
    with np.errstate(all="ignore"):
        ratios = [np.divide(new[name].errors, old[name].errors) for name in old if name in new]
    return [
        float(np.exp(np.log(np.nan_to_num(each, nan=1.0).clip(1e-9, 1e9)).mean()))
        for each in ratios
    ]


def advantage(new: Scores, old: Scores) -> float:
    """By how much one config beats another; 0 if it does not.

    It must be more accurate and not much less honest, or as accurate and more honest.
    """
    if not new or any(score is FAILED for score in new.values()):
        return 0.0
    if not old or any(score is FAILED for score in old.values()):
        return math.inf
    ratios = error_ratios(new, old)
    accuracy = -float(np.mean(np.log(ratios)))
    gains = [old[name].cost - new[name].cost for name in old if name in new]
    gain = float(np.mean(gains))
    if max(ratios) > 1.0 + WORSE or min(gains) < -LOSS:
        return 0.0
    wins = accuracy > SAME or (accuracy > -SAME and gain > GAIN)
    return max(accuracy + gain, 1e-9) if wins else 0.0


def _trimmed_mean(distances: Array) -> float:
    known = distances[np.isfinite(distances)].astype(float)
    return float(np.minimum(known, np.quantile(known, TRIMMED)).mean()) if len(known) else math.inf
