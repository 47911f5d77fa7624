"""Tunes a config, and keeps the result only if it beats the input when both are run in full."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from kf_fusion.config import Config
from kf_fusion.tuning import structure
from kf_fusion.tuning.bench import LONG, ONE_STEP, SHORT, Bench
from kf_fusion.tuning.correlated_errors import RUNG, with_repeats
from kf_fusion.tuning.entry import Entry
from kf_fusion.tuning.heavy_tails import LEAST, WANTED, coverage, widened
from kf_fusion.tuning.parameters import Kind
from kf_fusion.tuning.recording import Recording
from kf_fusion.tuning.search import Candidate, Judged, Search
from kf_fusion.tuning.workers import Runner
from kf_fusion.tuning.yardstick import (
    WORSE,
    Scores,
    advantage,
    earns_its_place,
    farthest,
    is_as_accurate,
)

#: Called after each run of the filter, with the stage's name.
Progress = Callable[[str], Any]


@dataclass
class Tuning:
    """The best config that was tried, and its scores beside the input's."""

    best: Entry
    #: Whether it beats the input.
    accepted: bool
    before: Scores
    after: Scores
    #: The plain filter's scores, if the sensors allow one.
    plain: Scores | None
    #: The seconds for which the locating sensors were withheld: briefly, and for long.
    stretches: tuple[float, ...]
    #: The share of each sensor's readings that its gate rejects.
    rejected: dict[str, float]


class Tuner:
    """Tunes configs to these recordings. With `restructure`, it chooses their structure too."""

    def __init__(
        self,
        recordings: list[Recording],
        runner: Runner,
        progress: Progress,
        restructure: bool = False,
    ) -> None:
        self._stage, self._restructure = "", restructure
        self._bench = Bench(recordings, runner, lambda: progress(self._stage))
        self._search = Search(self._bench, self._begin, is_drafted=restructure)

    def run(self, config: Config) -> Tuning:
        """Fit the config's numbers, and judge the result against it."""
        bench, search = self._bench, self._search
        if not any(key.lower() == "model" for key in config.parameters):
            config = config.with_values({"model.type": config.model.type})
        best = own = search.begin(config)
        change = structure.plain_filter(own.fusion)
        plain = change and search.changed(own, change)
        if self._restructure:
            best = search.improve(own, structure.OF_MOTION)
            if plain and earns_its_place(plain.scores, best.scores, False):
                best = plain
            best = search.improve(best, structure.OF_ERRORS)
        finished = self._finished(best)
        (before,) = search.judge([Entry(config, (), {})])
        counted = self._allowing_for_correlation(finished, before.scores)
        chosen = self._covering(counted, before.scores)
        # Both steps give up some likelihood for honesty, which must not count against the fit.
        accepted = (
            advantage(chosen.scores, before.scores)
            or (chosen is not counted and advantage(counted.scores, before.scores))
            or _claims_less(chosen, before.scores)
        )
        rejected = {
            name: float(chosen.trial.rejected[rows].mean())
            for source, name in enumerate(bench.names)
            if (rows := (bench.sources == source) & (bench.kinds == ONE_STEP)).any()
        }
        lengths = (bench.horizons[bench.kinds == kind] for kind in (SHORT, LONG))
        stretches = tuple(float(each.max()) for each in lengths if len(each))
        of_plain = plain.scores if plain else None
        return Tuning(
            chosen.entry, accepted, before.scores, chosen.scores, of_plain, stretches, rejected
        )

    def _begin(self, stage: str) -> None:
        self._stage = stage

    def _finished(self, rough: Candidate) -> Judged:
        """The fit in detail, unless the rough one clearly beats it."""
        assert rough.fit
        rough.fit.finish()
        self._begin("checking")
        (fine,) = self._search.judge([rough.best.entry._replace(params=rough.fit.results())])
        return rough.best if advantage(rough.scores, fine.scores) else fine

    def _allowing_for_correlation(self, best: Judged, before: Scores) -> Judged:
        """The most `repeats` that cost little accuracy; or more, if it is still overconfident."""
        self._begin("time-correlated errors")
        rungs = self._search.judge(
            list(with_repeats(best.entry, self._bench, best.trial, self._restructure))
        )
        fewest_first = [best, *reversed(rungs)]
        chosen = best
        for rung in fewest_first[1:]:
            # Reflections swamp the errors, so that nothing seems to cost anything.
            is_free = not best.entry.has_reflections and all(
                is_as_accurate(rung.scores, other.scores, WORSE) for other in fewest_first
            )
            is_needed = coverage(self._bench, chosen.trial) < LEAST
            is_cheap = is_as_accurate(farthest(rung.scores), farthest(best.scores), WORSE)
            if is_free or (is_needed and is_cheap):
                chosen = rung
        if chosen is best and len(self._bench.names) == 1:
            # Nothing else keeps a lone sensor honest, so that is worth all that was gained.
            return next((rung for rung in rungs if is_as_accurate(rung.scores, before)), best)
        return chosen

    def _covering(self, best: Judged, before: Scores) -> Judged:
        """The narrowest config that covers the withheld readings, and is no worse than before."""
        self._begin("heavy tails")
        for entry in widened(best.entry, self._bench, best.trial):
            (wider,) = self._search.judge([entry])
            if not is_as_accurate(wider.scores, before):
                break
            best = wider
            if coverage(self._bench, best.trial) >= WANTED:
                break
        return best


def _claims_less(chosen: Judged, before: Scores) -> bool:
    """Whether it allows for correlated errors that the input ignored, and predicts as well."""
    return is_as_accurate(farthest(chosen.scores), farthest(before), WORSE) and any(
        param.kind is Kind.REPEATS and fitted.value >= RUNG * param.start
        for param, fitted in chosen.entry.params.items()
    )
