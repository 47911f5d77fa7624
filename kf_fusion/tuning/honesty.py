"""Widens a fit until its covariance allows for its errors, and says whether it beats the input."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from kf_fusion.tuning.bench import Bench
from kf_fusion.tuning.correlated_errors import RUNG, with_repeats
from kf_fusion.tuning.heavy_tails import LEAST, WANTED, coverage, widened
from kf_fusion.tuning.parameters import Kind
from kf_fusion.tuning.search import Judged, Search
from kf_fusion.tuning.yardstick import (
    TIE,
    WORSE,
    Scores,
    advantage,
    error_ratios,
    farthest,
    is_as_accurate,
    is_as_likely,
    is_as_safe,
    nearest,
    next_ones,
)


class Finalist(NamedTuple):
    """A config that could be written."""

    judged: Judged
    #: Whether it beats the input.
    wins: bool


class Honesty:
    """Trades a little of a fit's accuracy for a covariance that holds."""

    def __init__(
        self, bench: Bench, search: Search, before: Scores, stage: Callable[[str], Any]
    ) -> None:
        self._bench, self._search, self._before, self._stage = bench, search, before, stage

    def finalist(self, fit: Judged) -> Finalist:
        """The fit, allowing for time-correlated errors and for heavy tails."""
        counted = self._allowing_for_correlation(fit)
        chosen = self._covering(counted)
        # Both steps give up some likelihood, which must not count against the fit.
        wins = (
            advantage(chosen.scores, self._before)
            or (chosen is not counted and advantage(counted.scores, self._before))
            or self._claims_less(chosen)
        )
        return Finalist(chosen, wins and is_as_safe(chosen.scores, self._before))

    def _allowing_for_correlation(self, fit: Judged) -> Judged:
        """The most `repeats` that cost little accuracy; or more, if it is still overconfident."""
        self._stage("time-correlated errors")
        entries = with_repeats(fit.entry, self._bench, fit.trial, self._search.is_drafted)
        rungs = [rung for rung in self._search.judge(list(entries)) if not self._lags(rung, fit)]
        if self._bench.reflected:
            # They swamp the errors and the coverage, so only the likelihood shows a cost.
            return next((rung for rung in rungs if is_as_likely(rung.scores, fit.scores)), fit)
        chosen = fit
        for rung in reversed(rungs):
            is_needed = coverage(self._bench, chosen.trial) < LEAST
            is_cheap = is_as_accurate(farthest(rung.scores), farthest(fit.scores), WORSE)
            if self._is_free(rung, fit, rungs) or (is_needed and is_cheap):
                chosen = rung
        if chosen is fit and len(self._bench.names) == 1:
            return self._bought_with_the_gain(fit, rungs)
        return chosen

    def _lags(self, rung: Judged, fit: Judged) -> bool:
        """Dead reckoning's errors can swamp the stretches. Each next reading still shows a lag."""
        own, fitted, before = map(next_ones, (rung.scores, fit.scores, self._before))
        return not (is_as_accurate(own, fitted) or is_as_accurate(own, before, TIE))

    def _is_free(self, rung: Judged, fit: Judged, rungs: list[Judged]) -> bool:
        if self._search.is_drafted and not is_as_accurate(rung.scores, self._before):
            return False
        if len(self._bench.names) == 1:
            # A lone sensor's gains are meant to stay as they are, which the nearest errors show.
            return is_as_accurate(nearest(rung.scores), nearest(fit.scores))
        return all(is_as_accurate(rung.scores, other.scores, WORSE) for other in (fit, *rungs))

    def _bought_with_the_gain(self, fit: Judged, rungs: list[Judged]) -> Judged:
        """Nothing else keeps a lone sensor honest. That is worth half the gain; the least, all."""
        near, before = nearest(fit.scores), self._before
        half = math.sqrt(max(error_ratios(nearest(before), near), default=1.0)) - 1.0
        affordable = [rung for rung in rungs if is_as_accurate(nearest(rung.scores), near, half)]
        choices = (*affordable, *reversed(rungs))
        return next((rung for rung in choices if is_as_accurate(rung.scores, before)), fit)

    def _covering(self, fit: Judged) -> Judged:
        """The narrowest config that covers the withheld readings, and is no worse than before."""
        self._stage("heavy tails")
        chosen, before = fit, self._before
        for steps in widened(fit.entry, self._bench, fit.trial):
            for entry in steps:
                (wider,) = self._search.judge([entry])
                if not (is_as_accurate(wider.scores, before) and is_as_safe(wider.scores, before)):
                    break
                chosen = wider
                if coverage(self._bench, chosen.trial) >= WANTED:
                    break
            if chosen is not fit:
                break
        return chosen

    def _claims_less(self, chosen: Judged) -> bool:
        """Whether it allows for correlated errors that the input ignored, and predicts as well."""
        return is_as_accurate(farthest(chosen.scores), farthest(self._before), WORSE) and any(
            param.kind is Kind.REPEATS and fitted.value >= RUNG * param.start
            for param, fitted in chosen.entry.params.items()
        )
