"""Reacquisition: decides when rejected measurements are right, so that the gate never locks.

Rejected positions start a candidate track, which takes over if the ones that follow agree with it.
Any other sensor is reacquired after enough consecutive rejections, by covariance inflation.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

from kf_fusion.engine.core import gaussian_sum
from kf_fusion.engine.core.gaussian_sum import GaussianSum
from kf_fusion.engine.core.stepper import Event, Result, Stepper
from kf_fusion.engine.startup.initialiser import Initialiser, Recent
from kf_fusion.filters.layout import DOF, NIS
from kf_fusion.measurement import NANOSECONDS, Outcome
from kf_fusion.sensors.base.roles import Locator
from kf_fusion.sensors.base.sensor import Sensor

#: What an accepted position takes off the score, to which a rejected one adds 1. It is under 1
#: because a mirror image fits half of the anchors.
ACCEPTANCE_CREDIT = 0.7
#: The same where the sensor says that a lost track would fit most readings.
FAR_CREDIT = 0.1
CANDIDATE_SCORE, MAX_SCORE = 2.0, 10.0
#: A candidate is given up when it rejects more than this share of the positions.
CANDIDATE_MISSES = 0.25
#: Under a badly wrong model no candidate lasts. After this many times the usual wait it is enough
#: that candidates keep coming this many times closer to the measurements than the track does.
OVERDUE, CLOSER = 2, 3.0
#: This many positions that agree on a jump end the default wait, however quickly they came.
CONVINCING = 25
#: A first rejection with a smaller NIS than this, for each degree of freedom, was no leap.
NEAR = 30.0
#: A silence counts for at most this share of the wait, since it is no evidence.
SILENCE_SHARE = 1 / 3


class Rejections(NamedTuple):
    """Consecutive rejections."""

    since: int
    length: int = 0
    #: Whether the innovations grew out of the gate, as in a manoeuvre. Outliers leap out of it.
    gradual: bool = False

    def is_due(self, stamp: int, sensor: Sensor[Any], component: int, factor: int = 1) -> bool:
        """Whether there have been enough, for long enough."""
        recovery = sensor.settings.recovery
        count, wait = sensor.rejection_limits(sensor.components[component])
        count = recovery.count or count
        if recovery.time is not None:
            wait = recovery.time
        elif isinstance(sensor, Locator) and self.length >= count:
            sources = sensor.sources_wanted()
            if self.length >= sources * (count if self.gradual else CONVINCING):
                return True
        return self.length >= count and stamp - self.since >= factor * wait * NANOSECONDS


#: By sensor and component.
RejectionRuns: TypeAlias = Mapping[tuple[int, int], Rejections]


class Reacquisition(NamedTuple):
    """The rejected positions, and the candidate track that they started."""

    run: Rejections
    score: float = 0.0
    recent: Recent = Recent()
    candidate: GaussianSum | None = None
    #: The positions that the candidate took and the track rejected, since the candidate began.
    lead: Rejections = Rejections(0)
    hits: int = 0
    misses: int = 0
    #: How often in a row a candidate, this one or an earlier, came much closer than the track.
    closer: int = 0
    #: The stamp of the last position.
    last: int | None = None

    def heard(self, stamp: int, sensor: Sensor[Any]) -> "Reacquisition":
        """The attempt when a position comes, with any outage before it taken out of the waits."""
        wait = sensor.settings.recovery.time
        wait = sensor.rejection_limits(sensor.components[0])[1] if wait is None else wait
        gap = 0 if self.last is None else stamp - self.last
        outage = max(0, gap - round(SILENCE_SHARE * wait * NANOSECONDS))
        run, lead = (each._replace(since=each.since + outage) for each in (self.run, self.lead))
        return self._replace(run=run, lead=lead, last=stamp)

    @property
    def stuck(self) -> bool:
        """Whether the rejected measurements are too few in kind to start a candidate from."""
        return self.candidate is None and self.score >= CANDIDATE_SCORE


def count_rejections(
    rejections: RejectionRuns, sensor: Sensor[Any], event: Event, result: Result
) -> tuple[RejectionRuns, list[int]]:
    """The rejections after this result, and the components that are now due to be reacquired."""
    if result.log_likelihood is None and not result.rejected:
        return rejections, []
    updated = {key: run for key, run in rejections.items() if key[0] != event.sensor}
    due = []
    for component in result.rejected:
        since, count, _ = rejections.get((event.sensor, component), Rejections(event.stamp))
        run = updated[event.sensor, component] = Rejections(since, count + 1)
        if run.is_due(event.stamp, sensor, component):
            due.append(component)
    return updated, due


class CandidateTracker:
    """Starts, steps and confirms the candidate track."""

    def __init__(self, stepper: Stepper, initialiser: Initialiser) -> None:
        self._stepper, self._initialiser = stepper, initialiser
        self._axes = [stepper.assembly.names.index(a) for a in stepper.assembly.motion.body.axes]

    def follow(
        self, reacquisition: Reacquisition | None, dt: float, event: Event, result: Result
    ) -> Reacquisition | None:
        """The attempt after an event, whose result on the track itself is given."""
        sensor = self._stepper.assembly.sensors[event.sensor]
        counts = event.sensor in self._initialiser.locators and (
            result.log_likelihood is not None or bool(result.rejected)
        )
        rejected = counts and 0 in result.rejected
        if reacquisition is None:
            if not rejected:
                return None
            reacquisition = Reacquisition(Rejections(event.stamp, 0, self._is_near(result)))
        if reacquisition.candidate:
            reacquisition = self._step_candidate(
                reacquisition, reacquisition.candidate, dt, event, result if counts else None
            )
        if not counts:
            return reacquisition
        reacquisition = reacquisition.heard(event.stamp, sensor)
        credit = FAR_CREDIT if self._is_far(sensor, result) else ACCEPTANCE_CREDIT
        score = min(MAX_SCORE, reacquisition.score + (1.0 if rejected else -credit))
        if score <= 0.0:
            return None
        run = reacquisition.run._replace(length=reacquisition.run.length + rejected)
        reacquisition = reacquisition._replace(
            run=run, score=score, recent=reacquisition.recent.plus(event, True)
        )
        if reacquisition.candidate or not rejected or score < CANDIDATE_SCORE:
            return reacquisition
        belief = self._initialiser.prior.after(result.row)
        if self._is_far(sensor, result):
            # The speed that carried the track off would carry the candidate off too.
            belief = self._initialiser.prior.without_motion(belief)
        candidate = self._initialiser.start(belief, reacquisition.recent, result.row)
        return reacquisition._replace(
            candidate=candidate, lead=Rejections(event.stamp), hits=0, misses=0
        )

    def confirmed(
        self, reacquisition: Reacquisition, event: Event, result: Result
    ) -> GaussianSum | None:
        """The candidate, if it has just been confirmed."""
        sensor = self._stepper.assembly.sensors[event.sensor]
        if not (result.rejected and reacquisition.candidate and isinstance(sensor, Locator)):
            return None
        overdue = reacquisition.run._replace(length=reacquisition.closer)
        # A track that has run far off gets no more patience than one that a manoeuvre left behind.
        lead = reacquisition.lead._replace(gradual=self._is_far(sensor, result))
        proved = lead.is_due(event.stamp, sensor, 0) or overdue.is_due(
            event.stamp, sensor, 0, OVERDUE
        )
        return reacquisition.candidate if proved else None

    def _step_candidate(
        self,
        reacquisition: Reacquisition,
        candidate: GaussianSum,
        dt: float,
        event: Event,
        track: Result | None,
    ) -> Reacquisition:
        """`track` is the track's own result, if the event is a position."""
        if candidate.tentative and track:
            result, candidate = gaussian_sum.branch(self._stepper, candidate, dt, event, None)
        else:
            result, candidate = gaussian_sum.advance(self._stepper, candidate, dt, event)
        if track is None:
            return Reacquisition._make((*reacquisition[:3], candidate, *reacquisition[4:]))
        hit = result.outcome is Outcome.FUSED and 0 not in result.rejected
        hits, misses = reacquisition.hits + hit, reacquisition.misses + (not hit)
        lead = Rejections(
            reacquisition.lead.since, reacquisition.lead.length + (hit and 0 in track.rejected)
        )
        is_closer = CLOSER * self._miss(result, event) < self._miss(track, event)
        return reacquisition._replace(
            candidate=candidate if misses <= CANDIDATE_MISSES * (hits + misses) + 0.5 else None,
            lead=lead,
            hits=hits,
            misses=misses,
            closer=reacquisition.closer + 1 if is_closer else 0,
        )

    def _is_far(self, sensor: Sensor[Any], result: Result) -> bool:
        return isinstance(sensor, Locator) and sensor.is_far(result.row[self._axes].tolist())

    def _is_near(self, result: Result) -> bool:
        nis, dof = (result.row.item(self._stepper.layout.result + slot) for slot in (NIS, DOF))
        return bool(nis < NEAR * dof)

    def _miss(self, result: Result, event: Event) -> float:
        """The length of the innovation."""
        if result.log_likelihood is None:
            return math.inf
        count = self._stepper.assembly.problem.channels[event.sensor].size
        innovations = result.row[self._stepper.layout.innovations :][:count].tolist()
        return math.hypot(*filter(math.isfinite, innovations))
