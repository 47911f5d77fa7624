"""Tunes a config, and keeps the result only if it beats the input when both are run in full."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from kf_fusion.config import Config
from kf_fusion.tuning import structure
from kf_fusion.tuning.bench import LONG, ONE_STEP, SHORT, Bench
from kf_fusion.tuning.fit import Fitted
from kf_fusion.tuning.parameters import Parameter
from kf_fusion.tuning.recording import Recording
from kf_fusion.tuning.search import Candidate, Search
from kf_fusion.tuning.structure import Change
from kf_fusion.tuning.trial import Task
from kf_fusion.tuning.workers import Runner
from kf_fusion.tuning.yardstick import Scores, advantage, earns_its_place, scores

#: Called after each run of the filter, with the stage's name.
Progress = Callable[[str], Any]


class Entry(NamedTuple):
    """A config as it would be written, and how it came about."""

    config: Config
    changes: tuple[Change, ...]
    params: dict[Parameter, Fitted]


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
    def __init__(self, recordings: list[Recording], runner: Runner, progress: Progress) -> None:
        self._stage = ""
        self._bench = Bench(recordings, runner, lambda: progress(self._stage))
        self._search = Search(self._bench, self._begin)

    def run(self, config: Config, restructure: bool = False) -> Tuning:
        """Fit the config's numbers, and on request choose its structure too."""
        search = self._search
        own = search.begin(config)
        change = structure.plain_filter(own.fusion)
        plain = change and search.changed(own, change)
        best = own
        if restructure:
            best = search.improve(own, structure.OF_MOTION)
            if plain and earns_its_place(plain.scores, best.scores, False):
                best = plain
            best = search.improve(best, structure.OF_ERRORS)
        rough, plainest = _entry(best), plain and _entry(plain)
        assert best.fit
        best.fit.finish()
        return self._choose(config, [_entry(best), rough], plainest, restructure)

    def _begin(self, stage: str) -> None:
        self._stage = stage

    def _choose(
        self, config: Config, entries: list[Entry], plain: Entry | None, restructure: bool
    ) -> Tuning:
        """The first entry that beats the input; or the plain filter, if that beats it in turn."""
        self._begin("checking")
        bench, entries = self._bench, [*entries, *filter(None, [plain])]
        configs = [config, *(entry.config for entry in entries)]
        trials = bench.run([Task(each.parameters) for each in configs])
        before, *found = (scores(bench, trial) for trial in trials)
        allowed = range(len(entries) - bool(plain and not restructure))
        winners = [index for index in allowed if advantage(found[index], before)]
        chosen = next(iter(winners), 0)
        if (
            plain
            and len(entries) - 1 in winners
            and earns_its_place(found[-1], found[chosen], False)
        ):
            chosen = len(entries) - 1
        rejected = {
            name: float(trials[chosen + 1].rejected[rows].mean())
            for source, name in enumerate(bench.names)
            if (rows := (bench.sources == source) & (bench.kinds == ONE_STEP)).any()
        }
        lengths = (bench.horizons[bench.kinds == kind] for kind in (SHORT, LONG))
        stretches = tuple(float(each.max()) for each in lengths if len(each))
        of_plain = found[-1] if plain else None
        return Tuning(
            entries[chosen], bool(winners), before, found[chosen], of_plain, stretches, rejected
        )


def _entry(candidate: Candidate) -> Entry:
    assert candidate.fit
    return Entry(candidate.fit.config, candidate.changes, candidate.fit.results())
