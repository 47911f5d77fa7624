"""From one step to the next, in time order: waiting, starting, tracking and recovering.

A step depends on the step before and on its event alone. That is what makes a rewind exact.
"""

from types import MappingProxyType
from typing import NamedTuple

from kf_fusion.arrays import Array
from kf_fusion.engine.core import gaussian_sum
from kf_fusion.engine.core.assembly import Assembly
from kf_fusion.engine.core.gaussian_sum import Bank
from kf_fusion.engine.core.stepper import Event, Result, Stepper
from kf_fusion.engine.faults.reacquisition import Challenge, Challenger, Doubts, track_doubts
from kf_fusion.engine.startup.initialiser import Recent, Starter
from kf_fusion.engine.startup.prior import Belief
from kf_fusion.measurement import NANOSECONDS, Outcome


class Situation(NamedTuple):
    """All that a step knows besides its row. In ordinary tracking there is none."""

    bank: Bank | None = None
    doubts: Doubts = MappingProxyType({})
    challenge: Challenge | None = None
    #: Before a start: the measurements so far, and the row of any track that was lost.
    recent: Recent = Recent()
    former: Array | None = None
    #: Whether refused measurements won in this step, and whether it refused some components only.
    recovered: bool = False
    partial: bool = False
    #: Whether the heading still counts from the start, since no compass has spoken.
    awaits_compass: bool = False


ORDINARY = Situation()


class Step(NamedTuple):
    """An event, and the filter after it."""

    stamp: int
    sensor: int
    id: str
    payload: bytes
    outcome: Outcome
    #: The likeliest row, or None before the start.
    row: Array | None
    situation: Situation | None

    @property
    def bank(self) -> Bank | None:
        """The hypotheses, or None before the start."""
        several = self.situation and self.situation.bank
        return several or (None if self.row is None else Bank([self.row]))


class Tracker:
    """Works out each step."""

    def __init__(self, assembly: Assembly) -> None:
        self.assembly = assembly
        self.stepper = Stepper(assembly)
        self.starter = Starter(self.stepper)
        self._challenger = Challenger(self.stepper, self.starter)

    def advance(self, last: Step, event: Event, reason: Outcome | None) -> Step:
        """The step after `last`. `reason` says why the event has nothing to fuse."""
        dt = (event.stamp - last.stamp) / NANOSECONDS
        bank = last.bank
        before = last.situation or ORDINARY
        if bank is None:
            outcome, bank, situation = self._wait(before, event)
        elif dt > self.assembly.max_gap:
            outcome, bank, situation = self._wait(
                Situation(former=bank.merged(self.assembly.layout)), event
            )
        elif before.awaits_compass:
            outcome, bank, situation = self._track_without_compass(bank, before, dt, event)
        else:
            outcome, bank, situation = self._track(bank, before, dt, event)
        return step_of(event, reason or outcome, bank, situation)

    def waiting_for(self, step: Step) -> str | None:
        """What must arrive before the filter can start, if anything."""
        situation = step.situation or ORDINARY
        return (
            self.starter.waiting_for(self._belief(situation), situation.recent)
            if step.row is None
            else None
        )

    def _belief(self, situation: Situation) -> Belief:
        prior = self.starter.prior
        return prior.first if situation.former is None else prior.afresh(situation.former)

    def _wait(self, situation: Situation, event: Event) -> tuple[Outcome, Bank | None, Situation]:
        sensor, belief = self.assembly.sensors[event.sensor], self._belief(situation)
        usable = bool(event.payload) and (sensor.stateful or bool(sensor.unpack(event.payload)[0]))
        if not usable and (belief.lost or not belief.given):
            return Outcome.MISSING, None, situation
        recent = situation.recent.plus(event, sensor.locates)
        bank = None
        if sensor.locates or not belief.lost or self.assembly.motion.needs_level:
            like = None if situation.former is None else self._after_gap(situation.former)
            bank = self.starter.start(belief, recent, like)
        if bank is None:
            return Outcome.NOT_STARTED, None, situation._replace(recent=recent)
        if belief.lost:
            return Outcome.FUSED, bank, ORDINARY
        if self.starter.prior.awaits_compass:
            return self._track_without_compass(bank, ORDINARY, 0.0, event)
        return self._track(bank, ORDINARY, 0.0, event)

    def _after_gap(self, former: Array) -> Array:
        """The lost track's row with its clock moved on, so that held commands have lapsed."""
        row = former.copy()
        row[self.assembly.layout.time] += self.assembly.max_gap
        return row

    def _track_without_compass(
        self, bank: Bank, before: Situation, dt: float, event: Event
    ) -> tuple[Outcome, Bank, Situation]:
        """Hypotheses would wait for ever for a compass that is not there, and average to rest."""
        sensor = self.assembly.sensors[event.sensor]
        if sensor.compass and event.payload and "yaw" in sensor.unpack(event.payload)[0]:
            return self._track(self.starter.forget_heading(bank), ORDINARY, dt, event)
        outcome, bank, situation = self._track(bank, before, dt, event)
        return outcome, bank, situation._replace(awaits_compass=True)

    def _track(
        self, bank: Bank, before: Situation, dt: float, event: Event
    ) -> tuple[Outcome, Bank, Situation]:
        sensor = self.assembly.sensors[event.sensor]
        if bank.probation and sensor.locates and event.payload:
            result, after = self._branch(bank, dt, event)
            return result.outcome, after, ORDINARY
        result, after = gaussian_sum.advance(self.stepper, bank, dt, event)
        if before is ORDINARY and not result.refused:
            return result.outcome, after, ORDINARY
        challenge = self._challenger.follow(before.challenge, dt, event, result)
        if challenge and (rival := self._challenger.winner(challenge, event, result)):
            return Outcome.FUSED, rival, Situation(recovered=True)
        doubts, winners = track_doubts(before.doubts, sensor, event, result)
        if sensor.locates and 0 in winners and not (challenge and challenge.stuck):
            winners = []
        if winners:
            result, after = gaussian_sum.advance(self.stepper, bank, dt, event, winners)
            if not result.refused:
                doubts = track_doubts(doubts, sensor, event, result)[0]
                return result.outcome, after, Situation(doubts=doubts, recovered=True)
        partial = sensor.separable and result.outcome is Outcome.FUSED and bool(result.refused)
        return result.outcome, after, Situation(doubts=doubts, challenge=challenge, partial=partial)

    def _branch(self, bank: Bank, dt: float, event: Event) -> tuple[Result, Bank]:
        like = self.stepper.predict(bank.rows[0], dt)
        born = self.starter.start(
            self.starter.prior.first._replace(lost=True), Recent().plus(event, True), like
        )
        return gaussian_sum.branch(self.stepper, bank, dt, event, born)


def step_of(
    event: Event, outcome: Outcome, bank: Bank | None, situation: Situation = ORDINARY
) -> Step:
    """The step that leaves the filter with this bank."""
    if bank is not None and not bank.settled:
        situation = situation._replace(bank=bank)
    ordinary = bank is not None and not (
        situation.bank
        or situation.doubts
        or situation.challenge
        or situation.recovered
        or situation.partial
        or situation.awaits_compass
    )
    return Step(*event, outcome, bank.rows[0] if bank else None, None if ordinary else situation)
