"""Widens a config whose errors have heavy tails, since the robust likelihood fits their core."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.config.writing import rounded
from kf_fusion.tuning.bench import ONE_STEP, Bench
from kf_fusion.tuning.entry import Entry, Fitted
from kf_fusion.tuning.parameters import NOISES, Kind, Parameter
from kf_fusion.tuning.trial import Trial
from kf_fusion.tuning.yardstick import BOUND

#: The share of withheld readings that should lie inside their 95% bound, and the least that may.
WANTED, LEAST = 0.95, 0.91
#: A reading this many sigmas from the one-step prediction is an outlier, and need not be covered.
OUTLIER = 4.0
#: The factors that are offered, as multiples of the one that the residuals call for; and the most.
MULTIPLES, WIDEST = (1.0, 1.4), 4.0
#: Robust weights act on the white noise alone, so that must be this many steps of any drift.
DRIFT_STEPS = 3.0


def widened(entry: Entry, bench: Bench, trial: Trial) -> Iterator[list[Entry]]:
    """Ways to widen it, each in growing steps, if too few withheld readings lie in their bound."""
    if bench.reflected or coverage(bench, trial) >= LEAST:
        return
    needed = float(np.quantile(_residuals(bench, trial), WANTED)) / BOUND
    for widen in (partial(_wider_drifts, entry, bench), partial(_all_wider, entry)):
        steps = (widen(min(WIDEST, multiple * needed)) for multiple in MULTIPLES)
        yield [
            entry._replace(
                params={**entry.params, **{p: Fitted(rounded(v)) for p, v in step.items()}}
            )
            for step in steps
            if step
        ]


def coverage(bench: Bench, trial: Trial) -> float:
    """The share of the withheld readings' components inside their bound, without the outliers."""
    sizes = _residuals(bench, trial)
    return float(np.mean(sizes < BOUND)) if len(sizes) else 1.0


def _residuals(bench: Bench, trial: Trial) -> Array:
    probes = bench.kinds != ONE_STEP
    sizes = np.abs(trial.residuals[probes])
    is_usual = ~(np.abs(trial.residuals[bench.readings[probes]]) > OUTLIER).any(axis=1)
    return np.asarray(sizes[is_usual][np.isfinite(sizes[is_usual])])


def _wider_drifts(entry: Entry, bench: Bench, factor: float) -> dict[Parameter, float]:
    """The locating sensors' lasting errors, where they have states for them."""
    values: dict[Parameter, float] = {}
    for name in bench.locating if len(entry.structure.sensors) > 1 else ():
        own = {p: fitted.value for p, fitted in entry.params.items() if p.sensor == name}
        drifts = {p: factor * size for p, size in own.items() if p.kind is Kind.DRIFT}
        if not drifts:
            continue
        (time,) = (value for p, value in own.items() if p.kind is Kind.DRIFT_TIME)
        step = min(drifts.values()) * math.sqrt(min(1.0, 2 * bench.period(name) / time))
        sigmas = {p: max(v, DRIFT_STEPS * step) for p, v in own.items() if p.is_sigma}
        values |= drifts | sigmas
    return values


def _all_wider(entry: Entry, factor: float) -> dict[Parameter, float]:
    """Every noise alike, which leaves the gains as they are."""
    return {
        param: factor * fitted.value
        for param, fitted in entry.params.items()
        if param.kind in NOISES
    }
