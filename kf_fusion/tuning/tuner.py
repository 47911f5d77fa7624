"""Tunes a config, and keeps the result only if it beats the input when both are run in full."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

from kf_fusion.config import Config
from kf_fusion.tuning import structure
from kf_fusion.tuning.bench import ONE_STEP, Bench
from kf_fusion.tuning.entry import Entry
from kf_fusion.tuning.honesty import Honesty
from kf_fusion.tuning.recording import Recording
from kf_fusion.tuning.search import SHARES, Candidate, Judged, Search
from kf_fusion.tuning.workers import Runner
from kf_fusion.tuning.yardstick import (
    TIE,
    Scores,
    earns_its_place,
    has_diverged,
    is_as_accurate,
    is_mistuned,
    is_more_accurate,
)

#: Called after each run of the filter, with the stage's name.
Progress = Callable[[str], Any]
#: The seconds at a log's end that may go without an estimate.
LONGEST_TAIL = 1.0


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
            if plain and self._should_replace(plain, best):
                best = plain
            best = search.improve(best, structure.OF_ERRORS)
        (before,) = search.judge([Entry(config, (), {})])
        honesty = Honesty(bench, search, before.scores, self._begin)
        finalists = map(honesty.finalist, self._fits(best, before.scores))
        first = next(finalists)
        chosen, accepted = next((each for each in chain([first], finalists) if each.wins), first)
        rejected = {
            name: float(chosen.trial.rejected[rows].mean())
            for source, name in enumerate(bench.names)
            if (rows := (bench.sources == source) & (bench.kinds == ONE_STEP)).any()
        }
        of_plain = plain.scores if plain else None
        return Tuning(
            chosen.entry,
            accepted,
            before.scores,
            chosen.scores,
            of_plain,
            bench.stretches(),
            rejected,
        )

    def _begin(self, stage: str) -> None:
        self._stage = stage

    def _should_replace(self, plain: Candidate, best: Candidate) -> bool:
        """The plain filter's estimates end with the last fix. Only a divergence is worth that."""
        if max(recording.tail for recording in self._bench.recordings) > LONGEST_TAIL:
            return has_diverged(best.scores, plain.scores)
        return earns_its_place(plain.scores, best.scores, False)

    def _fits(self, rough: Candidate, before: Scores) -> Iterator[Judged]:
        """The fit in detail, unless the rough one clearly beats it; then less of its change."""
        assert rough.fit
        rough.fit.finish()
        self._begin("checking")
        (fine,) = self._search.judge([rough.best.entry._replace(params=rough.fit.results())])
        best = rough.best if is_more_accurate(rough.scores, fine.scores) else fine
        if is_mistuned(before):
            yield best
            return
        # Likelihood alone does not pay for all of a change: between sensors, that moves the track.
        is_tie = is_as_accurate(before, best.scores, TIE)
        if not (is_tie and self._restructure and len(self._bench.names) > 1):
            yield best
        for share in SHARES[1:]:
            self._begin("a smaller change")
            yield from self._search.judge([best.entry.shrunk(share)])
