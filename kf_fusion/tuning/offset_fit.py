"""Fits time offsets by grid search, since the cost has kinks where stamps pass each other."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.tuning.correlated_errors import CLIP
from kf_fusion.tuning.likelihood import mixture_nll
from kf_fusion.tuning.objective import Objective
from kf_fusion.tuning.parameters import Parameter, Setting
from kf_fusion.tuning.trial import Trial

#: The changes that are tried first, in seconds.
COARSE = (-2.0, -0.7, -0.2, -0.06, 0.0, 0.06, 0.2, 0.7, 2.0)
FINE_POINTS = 6
#: A gain is significant at this many standard errors, taken across the spans of the logs.
MIN_Z_SCORE = 2.0
#: A change must also be this many times its own standard error.
MIN_ERRORS = 4.0
#: A rise in cost under this, three sigmas, may be only a kink.
CLEAR_RISE = 4.5
#: An offset is determined if its sigma, in seconds, is below this.
DETERMINED = 0.05


class Offset(NamedTuple):
    """A time offset and its standard error, in seconds."""

    value: float
    error: float


def fit_offset(
    objective: Objective, setting: Setting, param: Parameter, followers: Sequence[Parameter]
) -> Offset:
    """The best offset, with its followers moving alike; its start if the gain is insignificant."""
    rows = objective.compared
    spans = np.unique(objective.bench.groups[rows], return_inverse=True)[1]
    (present,) = objective.trials([setting], False)
    used = _used_variance(present.residuals[rows], objective.bench.sources[rows])

    def cost(trial: Trial) -> Array:
        # A wrong offset bends a scale, and so a variance. One that is too large would reward that.
        with np.errstate(invalid="ignore"):
            misfit = np.nansum(mixture_nll(trial.residuals[rows].astype(float) ** 2), axis=1)
        return np.asarray(misfit + used * (trial.costs[rows] - misfit))

    usual = cost(present)
    costs = {setting[param]: np.bincount(spans, np.nan_to_num(usual))}

    def scan(values: Sequence[float]) -> Array:
        new = [value for value in dict.fromkeys(values) if value not in costs]
        settings = [setting | shifted(setting, param, value, followers) for value in new]
        for value, each in zip(new, map(cost, objective.trials(settings, False)), strict=True):
            # A reading that moves to before the start tells nothing either way.
            known = np.where(np.isfinite(each + usual), each, np.nan_to_num(usual))
            costs[value] = np.bincount(spans, known)
        return np.array([costs[value].sum() for value in values])

    coarse = [setting[param] + change for change in COARSE]
    best = int(np.argmin(scan([*coarse, param.start])[:-1]))
    if best in (0, len(coarse) - 1):
        return Offset(param.start, math.inf)
    fine = np.linspace(coarse[best - 1], coarse[best + 1], FINE_POINTS + 2)
    totals = scan(fine.tolist())
    near = slice(max(0, int(np.argmin(totals)) - 2), int(np.argmin(totals)) + 3)
    curvature, slope, _ = np.polyfit(fine[near] - coarse[best], totals[near], 2)
    if curvature > 0.0:
        scan([float(np.clip(coarse[best] - slope / (2 * curvature), fine[0], fine[-1]))])
    value = min(costs, key=lambda value: costs[value].sum())
    gains = costs[param.start] - costs[value]
    convincing = gains.sum() > max(CLEAR_RISE, MIN_Z_SCORE * gains.std() * math.sqrt(len(gains)))
    error = _error(costs, value)
    # The cost also jumps where stamps pass each other, and is flat where nothing shows a delay.
    is_clear = abs(value - param.start) > MIN_ERRORS * error
    return Offset(value if convincing and is_clear else param.start, error)


def _used_variance(residuals: Array, sources: Array) -> Array:
    """For each row, 1; or less where its sensor's innovations have under half their variance."""
    shares = np.ones(len(sources))
    for source in np.unique(sources):
        own = residuals[sources == source]
        if np.isfinite(own).any():
            shares[sources == source] = min(1.0, 2 * np.nanmean(own.clip(-CLIP, CLIP) ** 2))
    return shares


def shifted(setting: Setting, param: Parameter, value: float, tied: Sequence[Parameter]) -> Setting:
    """The offsets that change when one takes this value."""
    return {param: value} | {other: setting[other] + value - setting[param] for other in tied}


def anchored(
    offsets: Mapping[Parameter, Offset], commands: Sequence[Parameter], locating: Sequence[str]
) -> Setting:
    """Fix the offsets' common shift, which is unobservable.

    A driver can stamp a reading late but not early, so the least delayed sensor keeps its offset.
    But a false delay of a locating sensor would move the whole track. So that keeps its own if a
    second sensor agrees with it, and only a sensor whose offset is determined can lead it.
    """
    known = {
        param: value
        for param, (value, error) in offsets.items()
        if error < DETERMINED or value != param.start
    }
    changes = {k: value - k.start for k, value in known.items() if k not in commands}
    own = [change for k, change in changes.items() if k.sensor in locating]
    agreed = [change for change in own if list(changes.values()).count(change) > 1]
    sure = [change for k, change in changes.items() if offsets[k].error < DETERMINED]
    lead = max(agreed or sure + own, default=0.0)
    return {param: value - lead for param, value in known.items()}


def _error(costs: Mapping[float, Array], best: float) -> float:
    """The standard error d / sqrt(2 rise), on the wider side of the minimum."""
    rises = {value - best: each.sum() - costs[best].sum() for value, each in costs.items()}
    errors = []
    for side in (-1, 1):
        clear = [(side * at, r) for at, r in rises.items() if side * at > 0 and r > CLEAR_RISE]
        distance, rise = min(clear, default=(math.inf, 1.0))
        errors.append(distance / math.sqrt(2 * rise))
    return max(errors)
