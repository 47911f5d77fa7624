"""The one measure of a config: how well it predicts the locating sensors' withheld readings."""

import math
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.tuning.bench import LONG, ONE_STEP, SHORT, TRUTH, Bench
from kf_fusion.tuning.trial import Trial

#: A config that predicts fewer of the probes than this share has failed.
LEAST_PREDICTED = 0.9
#: The largest errors are cut back to this quantile: they are mostly the withheld readings' own.
TRIMMED = 0.95
#: Errors that differ by less than the first share show no gain or loss at all; by less than the
#: second, they are about the same; and by the third, clearly not.
TIE, SAME, WORSE = 0.01, 0.02, 0.05
#: In log-likelihood a reading: a change that counts, and a loss that no accuracy makes up for.
SLIGHT, LOSS = 0.03, 0.5
#: A clear gain in log-likelihood. The two gains together must favour more states by this much.
CLEAR = 0.1
#: A change in risk that counts, and the coverage below which the input is mistuned.
RISKIER, MISTUNED = 0.01, 0.8
#: A filter that follows reflected signals predicts them better, by up to this share.
REFLECTED = 0.25
#: A config whose errors are this many times a plain filter's has diverged.
DIVERGED = 5.0
#: A filter has run away if an error and its sigma are both this many times the usual error.
RUNAWAY = 100.0
#: An error below this many metres is none.
EXACT = 1e-9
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
    #: In metres, what the stretches do not show: the error in the log's own outages, and the part
    #: of the fixes that is put down to drift, which is an error unless they do drift so.
    unseen: float = 0.0
    #: The sigma of that drift.
    drift_sigma: float = 0.0
    #: The mean error of each next reading, which shows how closely it tracks while readings come.
    next_error: float = 0.0
    #: The share by which its errors may differ and say nothing of the track's.
    slack: float = 0.0


#: By sensor. Where nothing is withheld, a score has no errors, and is of the next reading alone.
Scores = dict[str, Score]
FAILED = Score((math.inf, math.inf), math.inf, 0.0, next_error=math.inf)


def scores(bench: Bench, trial: Trial) -> Scores:
    """The score of each locating sensor, or else of every sensor; and of any truth."""
    found, withheld = {}, np.unique(bench.sources[bench.kinds != ONE_STEP]).tolist()
    for source, name in [*enumerate(bench.names), (TRUTH, "truth.csv")]:
        own = (bench.sources == source) & bench.fresh
        if source in withheld:
            slack = REFLECTED if name in bench.reflected else 0.0
            found[name] = _of_stretches(bench, trial, own, slack)
        elif (source == TRUTH or not withheld) and np.isfinite(trial.costs[own]).any():
            found[name] = Score((), float(np.nanmean(trial.costs[own])), _coverage(trial, own))
    return found


def error_ratios(new: Scores, old: Scores) -> list[float]:
    """For each sensor, the geometric mean of its errors as a share of the old ones."""
    return [_error_ratio(new[name], old[name]) for name in old if name in new]


def risk(new: Scores, old: Scores, is_net: bool = False) -> float:
    """The largest share by which what the stretches do not show could raise a sensor's error.

    The net risk is that less any gain in the short stretches.
    """
    ratios = []
    for name, score in old.items():
        if name in new and score.errors and FAILED not in (score, new[name]):
            seen = max(score.errors[0], EXACT)
            least = min(seen, new[name].errors[0]) if is_net else seen
            after = math.hypot(least, score.drift_sigma, new[name].unseen)
            ratios.append(after / math.hypot(seen, score.drift_sigma, score.unseen))
    return max(ratios, default=1.0) - 1.0


def advantage(new: Scores, old: Scores) -> bool:
    """Whether one config is more accurate and not much less honest, or as accurate and sounder."""
    accuracy, honesty = _gains(new, old)
    is_safer = honesty > -SLIGHT and risk(new, old) < -RISKIER
    is_sounder = is_safer or honesty > max(SLIGHT, CLEAR * (1.0 - accuracy / SAME))
    return accuracy > SAME or (accuracy > -SAME / 4 and is_sounder)


def is_more_accurate(new: Scores, old: Scores) -> bool:
    """Whether one config is clearly the more accurate, and not much less honest."""
    return _gains(new, old)[0] > WORSE


def is_as_accurate(new: Scores, old: Scores, slack: float = SAME) -> bool:
    """Whether no sensor's errors are noticeably larger."""
    return FAILED not in new.values() and max(error_ratios(new, old), default=1.0) < 1.0 + slack


def is_as_likely(new: Scores, old: Scores) -> bool:
    """Whether no sensor's readings are clearly less likely."""
    return all(new[name].cost < old[name].cost + CLEAR for name in old if name in new)


def is_as_safe(new: Scores, old: Scores) -> bool:
    """Whether it risks no more than it gains, unless the old config is too wrong to measure by."""
    return risk(new, old, is_net=True) < RISKIER or is_mistuned(old)


def is_mistuned(found: Scores) -> bool:
    """Whether far too few of some sensor's readings lie inside their bound."""
    return any(score.coverage < MISTUNED for score in found.values())


def has_diverged(found: Scores, plain: Scores) -> bool:
    """Whether it fails beside a plain filter. Errors within a fix's own drift are none."""
    if not plain or FAILED in plain.values():
        return False
    is_far = any(max(score.errors, default=0.0) > score.drift_sigma for score in found.values())
    return FAILED in found.values() or (is_far and max(error_ratios(found, plain)) >= DIVERGED)


def earns_its_place(new: Scores, old: Scores, is_simpler: bool) -> bool:
    """Whether one structure should replace another.

    States must clearly pay for themselves. In a tie, the structure that risks clearly less wins.
    """
    accuracy, honesty = _gains(new, old)
    total = accuracy + honesty
    if abs(total) < CLEAR and abs(unseen := risk(new, old)) > WORSE:
        return unseen < 0.0
    if is_simpler or not CLEAR < total < math.inf:
        return total > (0.0 if is_simpler else CLEAR)
    # A state that only follows a sensor's own error predicts its next readings, but no far ones.
    far = error_ratios(farthest(new), farthest(old))
    return accuracy > -SAME and min(far) < 1.0 - SAME


def next_ones(found: Scores) -> Scores:
    """The scores with the errors of each next reading alone."""
    return {name: score._replace(errors=(score.next_error,)) for name, score in found.items()}


def nearest(found: Scores) -> Scores:
    """The scores with the errors of the shortest stretches alone."""
    return {name: score._replace(errors=score.errors[:1]) for name, score in found.items()}


def farthest(found: Scores) -> Scores:
    """The scores with the errors of the longest stretches alone."""
    return {name: score._replace(errors=score.errors[-1:]) for name, score in found.items()}


def _error_ratio(new: Score, old: Score) -> float:
    if not old.errors:
        return 1.0
    ours, theirs = np.log(np.maximum([new.errors, old.errors], EXACT))
    change, slack = float(np.mean(ours - theirs)), math.log1p(max(new.slack, old.slack))
    return math.exp(math.copysign(max(abs(change) - slack, 0.0), change))


def _gains(new: Scores, old: Scores) -> tuple[float, float]:
    """The mean gain in the errors' logarithm, and in log-likelihood. Any sensor has a veto."""
    if not new or FAILED in new.values():
        return -math.inf, -math.inf
    if not old or FAILED in old.values():
        return math.inf, math.inf
    ratios = error_ratios(new, old)
    gains = [old[name].cost - new[name].cost for name in old if name in new]
    if not gains or max(ratios) > 1.0 + WORSE or min(gains) < -LOSS:
        return -math.inf, -math.inf
    return -float(np.mean(np.log(ratios))), float(np.mean(gains))


def _of_stretches(bench: Bench, trial: Trial, own: Array, slack: float) -> Score:
    groups = [rows for kind in (SHORT, LONG) if (rows := own & (bench.kinds == kind)).any()]
    probes, nexts = own & (bench.kinds != ONE_STEP), own & (bench.kinds == ONE_STEP)
    if np.isfinite(trial.place_costs[probes]).mean() < LEAST_PREDICTED:
        return FAILED
    errors = tuple(_trimmed_mean(trial.distances[rows]) for rows in groups)
    # Trimming would hide a filter that ran away. Unlike an outlier, that has a sigma to match.
    sizes = np.fmax.reduce(np.abs(trial.residuals[probes]), axis=1, initial=0.0)
    if (trial.distances[probes] > RUNAWAY * max(errors) * np.maximum(sizes, 1.0)).any():
        return FAILED
    cost = np.mean([np.nanmean(trial.place_costs[rows]) for rows in (nexts, *groups)])
    outages = np.nansum(bench.outages[nexts] * trial.distances[nexts] ** 2.0)
    drift, sigma = (np.nanmean(each[nexts] ** 2.0) for each in (trial.drifts, trial.drift_sigmas))
    return Score(
        errors,
        float(cost),
        _coverage(trial, probes),
        unseen=math.sqrt(outages + drift),
        drift_sigma=math.sqrt(sigma),
        next_error=_trimmed_mean(trial.distances[nexts]),
        slack=slack,
    )


def _coverage(trial: Trial, rows: Array) -> float:
    sizes = np.abs(trial.residuals[rows])
    return float(np.mean(sizes[np.isfinite(sizes)] < BOUND))


def _trimmed_mean(distances: Array) -> float:
    known = distances[np.isfinite(distances)].astype(float)
    return float(np.minimum(known, np.quantile(known, TRIMMED)).mean()) if len(known) else math.inf
