"""From one step to the next, in time order: waiting, starting, tracking and recovering.

A step depends on the step before and on its event alone. That is what makes a rewind exact.
"""

from functools import partial

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.engine.core import gaussian_sum
from kf_fusion.engine.core.assembly import Assembly
from kf_fusion.engine.core.gaussian_sum import GaussianSum
from kf_fusion.engine.core.stepper import Event, Result, Stepper
from kf_fusion.engine.startup.initialiser import Initialiser, Recent
from kf_fusion.engine.startup.prior import Belief
from kf_fusion.engine.startup.provisional import ProvisionalStart
from kf_fusion.engine.tracking.inflation import inflate
from kf_fusion.engine.tracking.reacquisition import (
    CandidateTracker,
    count_rejections,
)
from kf_fusion.engine.tracking.step import ORDINARY, Step, TrackStatus, step_of
from kf_fusion.filters import monitor
from kf_fusion.measurement import NANOSECONDS, Outcome
from kf_fusion.sensors.base.kind import Observes
from kf_fusion.sensors.base.roles import Locator, Stateful

#: A position or its sigma beyond this many metres has diverged. Users' own models get more room.
DIVERGED, DIVERGED_CUSTOM = 1e10, 1e20
#: After this many failed updates in a row, with nothing else fused, the filter starts again.
MAX_FAILURES = 5
_new = tuple.__new__


class Tracker:
    """Works out each step."""

    def __init__(self, assembly: Assembly) -> None:
        self.assembly = assembly
        self.stepper = Stepper(assembly)
        self.initialiser = Initialiser(self.stepper)
        self.provisional = ProvisionalStart(self.stepper, self.initialiser)
        self._candidates = CandidateTracker(self.stepper, self.initialiser)
        layout, axes = assembly.layout, list(map(assembly.names.index, assembly.motion.body.axes))
        is_custom = (
            assembly.config.model.type in ("equations", "matrices") or assembly.motion.native
        )
        limit = DIVERGED_CUSTOM if is_custom else DIVERGED
        #: The slots of the position and its variances in a row, and their bounds.
        self._bounds = (
            np.array([*axes, *map(layout.variance, axes)], dtype=np.int64),
            np.repeat([limit, limit**2], len(axes)),
        )

    def advance(self, last: Step, event: Event, reason: Outcome | None) -> Step:
        """The step after `last`. `reason` says why the event has nothing to fuse."""
        dt, row = (event.stamp - last.stamp) / NANOSECONDS, last.row
        if (
            last.status is None
            and row is not None
            and dt <= self.assembly.max_gap
            and not self.assembly.sensors[event.sensor].is_revised
        ):
            outcome, row, rejected, _, _ = self.stepper.advance(row, dt, event)
            if not rejected and self._is_within_bounds(row):
                return _new(Step, (*event, reason or outcome, row, None))
        mixture = last.mixture
        before = last.status or ORDINARY
        if mixture is None:
            outcome, mixture, status = self._wait(
                TrackStatus(recent=before.recent, former=before.former), event
            )
        elif dt > self.assembly.max_gap:
            outcome, mixture, status = self._wait(
                TrackStatus(former=mixture.merged(self.stepper)), event
            )
        elif before.provisional:
            outcome, mixture, status = self._track_provisionally(mixture, before, dt, event)
        elif before.awaits_compass:
            outcome, mixture, status = self._track_without_compass(mixture, before, dt, event)
        else:
            outcome, mixture, status = self._track(mixture, before, dt, event)
        if mixture and self._has_diverged(mixture.rows[0], event, outcome, status):
            outcome, mixture, status = self._restart(mixture.rows[0], event)
        return step_of(event, reason or outcome, mixture, status)

    def advance_sum(self, mixture: GaussianSum, dt: float, event: Event) -> Step | None:
        """The next step of a `plain_sum`, if that is ordinary and so needs no supervision."""
        if dt > self.assembly.max_gap or not self.stepper.is_plain(mixture.rows[0], dt, event):
            return None
        result, after = gaussian_sum.advance(self.stepper, mixture, dt, event)
        is_ordinary = result.is_ordinary and self._is_within_bounds(after.rows[0])
        return step_of(event, Outcome.FUSED, after) if is_ordinary else None

    def waiting_for(self, step: Step) -> str | None:
        """What must arrive before the filter can start, if anything."""
        status = step.status or ORDINARY
        return (
            self.initialiser.waiting_for(self._belief(status), status.recent)
            if step.row is None
            else None
        )

    def are_out_of_bounds(self, rows: Array) -> Array:
        """For each row, whether its position or that position's sigma has diverged."""
        slots, bounds = self._bounds
        return np.asarray((np.abs(rows[:, slots]) > bounds).any(axis=1))

    def _belief(self, status: TrackStatus) -> Belief:
        prior = self.initialiser.prior
        return prior.first if status.former is None else prior.after(status.former)

    def _wait(
        self, status: TrackStatus, event: Event
    ) -> tuple[Outcome, GaussianSum | None, TrackStatus]:
        sensor, belief = self.assembly.sensors[event.sensor], self._belief(status)
        usable = bool(event.payload) and (
            isinstance(sensor, Stateful) or bool(sensor.unpack(event.payload)[0])
        )
        is_stated = belief.given and self.assembly.config.initial.wait
        if not usable and (belief.lost or not is_stated):
            return Outcome.MISSING, None, status
        recent = status.recent.plus(event, isinstance(sensor, Locator))
        mixture = None
        if isinstance(sensor, Locator) or not belief.lost or self.assembly.motion.needs_level:
            like = None if status.former is None else self._after_gap(status.former)
            mixture = self.initialiser.start(belief, recent, like)
        if mixture is None:
            return Outcome.NOT_STARTED, None, status._replace(recent=recent)
        if belief.lost:
            return Outcome.FUSED, mixture, ORDINARY
        if status.former is None and (states := self.provisional.states):
            return self._track_provisionally(mixture, TrackStatus(provisional=states), 0.0, event)
        if self.initialiser.prior.awaits_compass:
            return self._track_without_compass(mixture, ORDINARY, 0.0, event)
        return self._track(mixture, ORDINARY, 0.0, event)

    def _is_within_bounds(self, row: Array) -> bool:
        slots, bounds = self._bounds
        return not self.stepper.tests.is_beyond(row, slots, bounds)

    def _has_diverged(
        self, row: Array, event: Event, outcome: Outcome, status: TrackStatus
    ) -> bool:
        if not self._is_within_bounds(row):
            return True
        run = status.rejections.get((event.sensor, 0)) if outcome is Outcome.FAILED else None
        if run is None or run.length < MAX_FAILURES:
            return False
        # While the filter works for another sensor, it is this one that is broken.
        clock = row.item(self.assembly.layout.time) + monitor.CLOCK_START
        heard = self.assembly.all_monitors(row)[:, monitor.HEARD].max()
        return bool(heard < clock - (event.stamp - run.since) / NANOSECONDS)

    def _restart(self, row: Array, event: Event) -> tuple[Outcome, GaussianSum | None, TrackStatus]:
        """Start again as at first. A sane position is kept, where nothing could find it again."""
        is_sane = self.assembly.motion.body.axes and self._is_within_bounds(row)
        former = row if is_sane and not self.initialiser.prior.locators else None
        outcome, mixture, status = self._wait(TrackStatus(former=former), event)
        if outcome is Outcome.FAILED:
            outcome, mixture, status = self._wait(ORDINARY, event)
        return outcome, mixture, status._replace(diverged=True)

    def _after_gap(self, former: Array) -> Array:
        """The lost track's row with its clock moved on, so that held commands have lapsed."""
        row = former.copy()
        row[self.assembly.layout.time] += self.assembly.max_gap
        self.assembly.all_monitors(row)[:] = 0.0
        return row

    def _track_provisionally(
        self, mixture: GaussianSum, before: TrackStatus, dt: float, event: Event
    ) -> tuple[Outcome, GaussianSum, TrackStatus]:
        """The first reading of a state replaces the value that counted from the start."""
        read = before.provisional & self.provisional.read_by(event)
        left, recent = before.provisional - read, Recent()
        if read:
            is_search = self.provisional.needs_search(read)
            recent = (before.recent if is_search else recent).plus(event, True)
            released = self.provisional.release(mixture, dt, recent, read)
            if released is None:
                coasted = self._track(mixture, ORDINARY, dt, event._replace(payload=b""))[1]
                return Outcome.NOT_STARTED, coasted, before._replace(recent=recent)
            if is_search:
                return Outcome.FUSED, released, TrackStatus(provisional=left)
            mixture, before, dt = released, TrackStatus(recent=before.recent), 0.0
        outcome, mixture, status = self._track(mixture, before, dt, event)
        return outcome, mixture, status._replace(provisional=left, recent=before.recent)

    def _track_without_compass(
        self, mixture: GaussianSum, before: TrackStatus, dt: float, event: Event
    ) -> tuple[Outcome, GaussianSum, TrackStatus]:
        """A Gaussian sum would wait for ever for an absent compass, and average to rest."""
        sensor = self.assembly.sensors[event.sensor]
        part = sensor.compass_component
        if (
            Observes.COMPASS in sensor.observes
            and event.payload
            and part in sensor.unpack(event.payload)[0]
            and not self._is_left_out(mixture.rows[0], event.sensor, sensor.fused.index(part))
        ):
            return self._track(self.initialiser.forget_heading(mixture), ORDINARY, dt, event)
        outcome, mixture, status = self._track(mixture, before, dt, event)
        return outcome, mixture, status._replace(awaits_compass=True)

    def _is_left_out(self, row: Array, sensor: int, component: int) -> bool:
        return bool(self.assembly.monitors(row, sensor)[component, monitor.MASK] >= monitor.FROZEN)

    def _track(
        self, mixture: GaussianSum, before: TrackStatus, dt: float, event: Event
    ) -> tuple[Outcome, GaussianSum, TrackStatus]:
        sensor = self.assembly.sensors[event.sensor]
        if mixture.tentative and isinstance(sensor, Locator) and event.payload:
            result, after = self._branch(mixture, dt, event)
            return result.outcome, after, ORDINARY
        result, after = gaussian_sum.advance(self.stepper, mixture, dt, event)
        if not (before.rejections or before.reacquisition or result.rejected):
            return result.outcome, after, ORDINARY
        reacquisition = self._candidates.follow(before.reacquisition, dt, event, result)
        if reacquisition and (
            candidate := self._candidates.confirmed(reacquisition, event, result)
        ):
            return Outcome.FUSED, candidate, TrackStatus(recovered=True)
        rejections, due = count_rejections(before.rejections, sensor, event, result)
        if isinstance(sensor, Locator) and 0 in due and not (reacquisition and reacquisition.stuck):
            due = []
        if due:
            adjust = partial(inflate, self.assembly, event.sensor, due)
            result, after = gaussian_sum.advance(self.stepper, mixture, dt, event, adjust)
            if not result.rejected:
                rejections = count_rejections(rejections, sensor, event, result)[0]
                return result.outcome, after, TrackStatus(rejections=rejections, recovered=True)
        separable = self.assembly.problem.channels[event.sensor].separable
        partly = separable and result.outcome is Outcome.FUSED and bool(result.rejected)
        return (
            result.outcome,
            after,
            TrackStatus(None, rejections, reacquisition, partial=partly),
        )

    def _branch(self, mixture: GaussianSum, dt: float, event: Event) -> tuple[Result, GaussianSum]:
        like = self.stepper.predict(mixture.rows[0], dt)
        born = self.initialiser.start(
            self.initialiser.prior.first._replace(lost=True), Recent().plus(event, True), like
        )
        return gaussian_sum.branch(self.stepper, mixture, dt, event, born)
