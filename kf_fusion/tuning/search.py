"""Chooses a structure: each change is tried in turn, and stays if it predicts better."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from kf_fusion.config import Config
from kf_fusion.engine.internal import Engine
from kf_fusion.errors import FusionError
from kf_fusion.tuning.bench import Bench
from kf_fusion.tuning.entry import Entry
from kf_fusion.tuning.fit import Fit
from kf_fusion.tuning.parameters import find_parameters
from kf_fusion.tuning.structure import Change, Kind, Subject
from kf_fusion.tuning.trial import Task, Trial
from kf_fusion.tuning.yardstick import (
    Scores,
    earns_its_place,
    is_as_accurate,
    is_more_accurate,
    scores,
)

#: The shares of a fit's changes that are tried. Where the model is wrong, the likeliest noise is
#: often not the one that predicts best.
SHARES: tuple[float, ...] = (1.0, 0.5, 0.0)


class Judged(NamedTuple):
    """An entry that has been run in full."""

    entry: Entry
    trial: Trial
    scores: Scores


class Candidate(NamedTuple):
    """A structure, with its best noise so far."""

    best: Judged
    fusion: Engine
    fit: Fit | None
    #: How much of the fit's changes the best one has.
    share: float

    @property
    def scores(self) -> Scores:
        """How it predicts."""
        return self.best.scores


class Search:
    """Tries structures on one bench."""

    def __init__(
        self,
        bench: Bench,
        stage: Callable[[str], Any] = lambda _: None,
        fits: bool = True,
        is_drafted: bool = False,
    ) -> None:
        self._bench, self._stage, self._fits = bench, stage, fits
        self.is_drafted = is_drafted

    def begin(self, config: Config) -> Candidate:
        """The config's own structure. Raises FusionError if it predicts too little to fit."""
        self._stage("noise")
        fusion, fit = self._set_up(config, None)
        if fit:
            fit.roughly()
            # Spare states would otherwise earn their place by making up for a delay.
            fit.fit_offsets()
        return self._candidate(Entry(config, (), {}), fusion, fit, SHARES)

    def improve(self, best: Candidate, kinds: Sequence[Kind]) -> Candidate:
        """The best structure that changes of these kinds lead to."""
        for kind in kinds:
            tried: set[str] = set()
            while change := self._next(kind, best, tried):
                tried.add(change.text)
                other = self.changed(best, change)
                if other is None or (other.best.entry.is_strained > best.best.entry.is_strained):
                    continue
                if earns_its_place(other.scores, best.scores, change.simplifies):
                    best = other
        return best

    def changed(self, old: Candidate, change: Change) -> Candidate | None:
        """The candidate after a change; None if it cannot run, or is hopeless."""
        self._stage(f"trying {change.text}")
        try:
            config = old.best.entry.structure.with_values(change.values)
            fusion, fit = self._set_up(config, old.fit)
            if fit:
                if not self._is_promising(change, fit, old):
                    return None
                fit.roughly(False, change.sensor)
            entry = Entry(config, (*old.best.entry.changes, change), {})
            return self._candidate(entry, fusion, fit, (old.share,) if change.sensor else SHARES)
        except FusionError:
            return None

    def judge(self, entries: Sequence[Entry]) -> list[Judged]:
        """Run each as the node would."""
        trials = self._bench.run([Task(entry.config.parameters) for entry in entries])
        pairs = zip(entries, trials, strict=True)
        return [Judged(entry, trial, scores(self._bench, trial)) for entry, trial in pairs]

    def _next(self, kind: Kind, best: Candidate, tried: set[str]) -> Change | None:
        made = {change.key for change in best.best.entry.changes if change.text in tried}
        found = kind(
            Subject(best.fusion, best.best.entry.config, best.scores, self._bench.recordings[0])
        )
        return next((c for c in found if c.text not in tried and c.key not in made), None)

    def _is_promising(self, change: Change, fit: Fit, rival: Candidate) -> bool:
        return math.isinf(change.slack) or is_as_accurate(
            scores(self._bench, fit.first), rival.scores, change.slack
        )

    def _set_up(self, config: Config, like: Fit | None) -> tuple[Engine, Fit | None]:
        recordings = self._bench.recordings
        fusion = Engine(recordings[0].complete(config), compiled=False)
        if not self._fits:
            return fusion, None
        params = find_parameters(fusion, recordings, self.is_drafted)
        return fusion, Fit(self._bench, config, fusion, params, self._stage, like)

    def _candidate(
        self, entry: Entry, fusion: Engine, fit: Fit | None, shares: Sequence[float]
    ) -> Candidate:
        """The entry with that share of its fit which predicts best."""
        if fit:
            entry = entry._replace(params=fit.results())
        judged = self.judge([entry.shrunk(share) for share in (shares if fit else shares[:1])])
        best = 0
        for index, other in enumerate(judged):
            best = index if is_more_accurate(other.scores, judged[best].scores) else best
        return Candidate(judged[best], fusion, fit, shares[best])
