"""Puts tracks into one frame and one span of time, and scores them."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.compare import metrics
from kf_fusion.compare.alignment import AUTO, NEVER, Aligned, align
from kf_fusion.compare.metrics import Statistics, statistics
from kf_fusion.compare.track import Track, paired
from kf_fusion.compare.upright import upright
from kf_fusion.errors import FusionError
from kf_fusion.fields import POSE
from kf_fusion.logs.log import Log
from kf_fusion.logs.tables.stamps import format_stamp
from kf_fusion.measurement import NANOSECONDS
from kf_fusion.replay.scores import rms
from kf_fusion.tuning.withheld import Withheld, withheld_errors


class Accuracy(NamedTuple):
    """One track against the truth, in metres and radians. What cannot be told is None."""

    poses: int
    ape: Statistics
    rpe: Statistics | None
    horizontal_rmse: float
    fitted_rmse: float
    heading_rmse: float | None
    coverage: float | None


class Comparison:
    """The reference is the truth, or else the first track."""

    def __init__(
        self,
        log: Log,
        tracks: Sequence[Track],
        truth: Track | None,
        policy: str = AUTO,
        skip: float = 0.0,
        delta: float | None = None,
    ) -> None:
        self.log, self.skip = log, skip
        everything = [*tracks, *filter(None, [truth])]
        #: The stamp that times count from, and the first and the last that are scored.
        self.origin = min(int(track.stamps[0]) for track in tracks)
        self.span = _shared_span(everything, round(skip * NANOSECONDS))
        self.upright_notes: list[str] = []
        if policy != NEVER:
            everything, self.upright_notes = upright(everything, truth or tracks[0], self.span, log)
        self.truth = everything[-1] if truth else None
        self.reference = reference = self.truth or everything[0]
        #: The parts of the pose that count: those that every track has, so that none is favoured.
        self.parts = _shared_parts(everything)
        self.alignments = {
            each.name: align(each, reference, self.span, self.parts, policy, log)
            for each in everything[: len(tracks)]
        }
        self.tracks = [each.track for each in self.alignments.values()]
        self.delta = delta or metrics.usual_delta(reference.between(*self.span), self.parts)
        self.accuracy = {name: self._score(each) for name, each in self.alignments.items() if truth}
        self.distances = {
            (first.name, second.name): self._distance(first, second)
            for first, second in combinations([] if truth else self.tracks, 2)
        }
        self.withheld: dict[str, list[Withheld]] = {}

    def withhold(self) -> None:
        """Run each config again, with stretches of its locating sensors withheld."""
        configs = {each.name: each.config for each in self.tracks if each.config}
        self.withheld = withheld_errors(configs, self.log)

    def seconds(self, stamps: Array | int) -> Array:
        return np.asarray((stamps - self.origin) / NANOSECONDS)

    def _distance(self, first: Track, second: Track) -> Statistics:
        return statistics(metrics.absolute_errors(*paired(first, second, *self.span), self.parts))

    def _score(self, aligned: Aligned) -> Accuracy:
        ours, theirs = aligned.pair
        relative = metrics.relative_errors(ours, theirs, self.parts, self.delta)
        headings = metrics.heading_errors(ours, theirs)
        return Accuracy(
            len(ours.stamps),
            statistics(metrics.absolute_errors(ours, theirs, self.parts)),
            statistics(relative) if len(relative) else None,
            rms(metrics.absolute_errors(ours, theirs, ("x", "y"))),
            aligned.fitted_rmse,
            None if headings is None else rms(headings),
            metrics.coverage(ours, theirs),
        )


def _shared_parts(tracks: Sequence[Track]) -> tuple[str, ...]:
    parts = {part for part in POSE if all(track.has(part) for track in tracks)}
    # A planar filter's height stays where it began.
    if "z" not in parts or not all(np.ptp(track.columns["z"]) for track in tracks):
        parts -= {"z", "roll", "pitch"}
    return tuple(part for part in POSE if part in parts)


def _shared_span(tracks: Sequence[Track], skip: int) -> tuple[int, int]:
    late, early = max(tracks, key=lambda t: t.stamps[0]), min(tracks, key=lambda t: t.stamps[-1])
    start, end = int(late.stamps[0]), int(early.stamps[-1])
    if start >= end:
        raise FusionError(
            f"{early.name} ends at t = {format_stamp(end)}, before {late.name} begins at "
            f"{format_stamp(start)}. They must be of one recording, and stamped by one clock."
        )
    if start + skip >= end:
        seconds = (end - start) / NANOSECONDS
        raise FusionError(f"--skip leaves nothing of the {seconds:.1f} s that the tracks share.")
    return start + skip, end
