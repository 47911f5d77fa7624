"""A step: an event, and all that the filter knows after it."""

from collections.abc import Callable
from types import MappingProxyType
from typing import Any, NamedTuple

from kf_fusion.arrays import Array
from kf_fusion.engine.core.fault import Fault
from kf_fusion.engine.core.gaussian_sum import GaussianSum, single
from kf_fusion.engine.core.stepper import Event, Stepper
from kf_fusion.engine.startup.initialiser import Recent
from kf_fusion.engine.tracking.reacquisition import (
    Reacquisition,
    RejectionRuns,
)
from kf_fusion.measurement import Outcome

#: The weight of each alternative in the covariance. Its mean then lies within 1.7 sigmas.
ALTERNATIVE_WEIGHT = 0.35
_new = tuple.__new__


class TrackStatus(NamedTuple):
    """All that a step knows besides its row. In ordinary tracking there is none."""

    mixture: GaussianSum | None = None
    rejections: RejectionRuns = MappingProxyType({})
    reacquisition: Reacquisition | None = None
    #: Before a start: the measurements so far, and the row of any track that was lost.
    recent: Recent = Recent()
    former: Array | None = None
    #: Whether this step reacquired a sensor, and whether it rejected only some components.
    recovered: bool = False
    partial: bool = False
    #: Whether the heading still counts from the start, since no compass reading has come.
    awaits_compass: bool = False
    #: The states that still count from the start, since no sensor has read them.
    provisional: frozenset[str] = frozenset()
    #: Whether the track was given up in this step, because it had diverged.
    diverged: bool = False
    #: The faults that last, and the `Dispute` that `engine.faults` is following, if any.
    faults: tuple[Fault, ...] = ()
    dispute: Any = None
    #: Other estimates that may be the right one.
    alternatives: tuple[GaussianSum, ...] = ()
    #: The mixture's merged row, if that came with the step.
    estimate: Array | None = None

    @property
    def is_ordinary(self) -> bool:
        """Whether a running track has nothing to remember besides its row."""
        return not (self.mixture or self._is_unsettled)

    @property
    def plain_sum(self) -> GaussianSum | None:
        """The Gaussian sum, if it is confirmed, and is all that there is to remember."""
        is_plain = self.mixture and not (self.mixture.tentative or self._is_unsettled)
        return self.mixture if is_plain else None

    def with_faults(
        self, faults: tuple[Fault, ...], dispute: Any, alternatives: tuple[GaussianSum, ...]
    ) -> "TrackStatus":
        """The same, with what fault detection adds."""
        return _new(TrackStatus, (*self[:-4], faults, dispute, alternatives, self.estimate))

    @property
    def _is_unsettled(self) -> bool:
        return bool(
            self.rejections
            or self.reacquisition
            or self.awaits_compass
            or self.provisional
            or self.recovered
            or self.partial
            or self.diverged
            or self.faults
            or self.dispute
        )


ORDINARY = TrackStatus()


class Step(NamedTuple):
    """An event, and the filter after it."""

    stamp: int
    sensor: int
    id: str
    payload: bytes
    outcome: Outcome
    #: The likeliest row, or None before the start.
    row: Array | None
    status: TrackStatus | None

    @property
    def mixture(self) -> GaussianSum | None:
        """The Gaussian sum, or None before the start."""
        several = self.status and self.status.mixture
        return several or (None if self.row is None else single(self.row))

    def ancestors(self) -> list[GaussianSum]:
        """The tracks from which a later estimate may come, a candidate's included, each once."""
        status = self.status or ORDINARY
        found = [own, *status.alternatives] if (own := self.mixture) else [*status.alternatives]
        if status.reacquisition and status.reacquisition.candidate:
            found.append(status.reacquisition.candidate)
        if status.dispute and (incumbent := status.dispute.incumbent.mixture):
            found.append(incumbent)
        return found if len(found) < 2 else list({id(m.rows[0]): m for m in found}.values())

    def estimate(self, stepper: Stepper) -> Array | None:
        """The row to publish: the likeliest mean, with a covariance that covers the alternatives.

        For an alternative at a distance d, P becomes (1 - w) P + w (P' + d d').
        """
        status = self.status
        if status is None or self.row is None:
            return self.row
        if status.estimate is not None:
            return status.estimate
        row = status.mixture.merged(stepper) if status.mixture else self.row
        if status.alternatives:
            row, kept = row.copy(), 1.0 - ALTERNATIVE_WEIGHT
            for other in status.alternatives:
                stepper.add_scatter(row, kept, other.merged(stepper), ALTERNATIVE_WEIGHT)
                kept = 1.0
        return row

    def detached(self) -> "Step":
        """The step without what would keep other rows in memory: rivals, and views of a batch."""
        if self.row is None or (self.row.base is None and self.status is None):
            return self
        status = self.status and self.status._replace(dispute=None, alternatives=(), estimate=None)
        return self._replace(row=self.row.copy(), status=status)

    def edited(self, change: Callable[[Array], object]) -> "Step":
        """The step with a change made in place to a copy of each row, a candidate track's too."""

        def copy(mixture: GaussianSum) -> GaussianSum:
            rows = [row.copy() for row in mixture.rows]
            for row in rows:
                change(row)
            return mixture._replace(rows=rows)

        mixture, status = self.mixture, self.status or ORDINARY
        if mixture is None:
            return self
        if (attempt := status.reacquisition) and attempt.candidate:
            attempt = attempt._replace(candidate=copy(attempt.candidate))
        status = status._replace(
            mixture=None,
            reacquisition=attempt,
            faults=(),
            dispute=None,
            alternatives=(),
            estimate=None,
        )
        return step_of(Event(*self[:4]), self.outcome, copy(mixture), status)


#: Stands before the first step.
NOTHING = Step(-(2**80), -1, "", b"", Outcome.NOT_STARTED, None, ORDINARY)


def step_of(
    event: Event, outcome: Outcome, mixture: GaussianSum | None, status: TrackStatus = ORDINARY
) -> Step:
    """The step that leaves the filter with this mixture."""
    if mixture is not None and not mixture.is_single:
        status = _new(TrackStatus, (mixture, *status[1:]))
    ordinary = mixture is not None and (status is ORDINARY or status.is_ordinary)
    row = mixture.rows[0] if mixture else None
    return _new(Step, (*event, outcome, row, None if ordinary else status))
