"""Decides when refused measurements are right after all, so that the gate never locks for good.

Refused positions start a rival track, which takes over if the ones that follow agree with it. Any
other refused reading wins, after a while, by widening the states that it observes.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

from kf_fusion.engine.core import gaussian_sum
from kf_fusion.engine.core.gaussian_sum import Bank
from kf_fusion.engine.core.stepper import Event, Result, Stepper
from kf_fusion.engine.startup.initialiser import Recent, Starter
from kf_fusion.measurement import NANOSECONDS, Outcome
from kf_fusion.sensors.base.sensor import Sensor

#: What an accepted position takes off the suspicion, to which a refused one adds 1. It is under 1
#: because a mirror image fits half of the anchors.
RELIEF = 0.7
RIVAL_AT, MAX_SUSPICION = 2.0, 10.0
#: A rival is given up when it refuses more than this share of the positions.
RIVAL_MISSES = 0.25
#: Under a badly wrong model no rival lasts. After this many times the usual wait it is enough
#: that rivals keep coming this many times closer to the measurements than the track does.
IMPATIENCE, CLOSER = 2, 3.0


class Doubt(NamedTuple):
    """A run of refusals."""

    since: int
    refusals: int = 0

    def wins(self, stamp: int, sensor: Sensor[Any], component: int, factor: int = 1) -> bool:
        """Whether there have been enough, for long enough."""
        recovery = sensor.settings.recovery
        count, wait = sensor.patience(sensor.components[component])
        count, wait = recovery.count or count, wait if recovery.time is None else recovery.time
        return self.refusals >= count and stamp - self.since >= factor * wait * NANOSECONDS


#: By sensor and component.
Doubts: TypeAlias = Mapping[tuple[int, int], Doubt]


class Challenge(NamedTuple):
    """The case against the position."""

    doubt: Doubt
    suspicion: float = 0.0
    recent: Recent = Recent()
    rival: Bank | None = None
    #: The positions that the rival took and the track refused, since the rival began.
    lead: Doubt = Doubt(0)
    hits: int = 0
    misses: int = 0
    #: How often in a row a rival, this one or an earlier, came much closer than the track.
    closer: int = 0

    @property
    def stuck(self) -> bool:
        """Whether the refused measurements are too few in kind to start a rival from."""
        return self.rival is None and self.suspicion >= RIVAL_AT


def track_doubts(
    doubts: Doubts, sensor: Sensor[Any], event: Event, result: Result
) -> tuple[Doubts, list[int]]:
    """The doubts after this result, and the components that should now overrule the filter."""
    if result.log_likelihood is None and not result.refused:
        return doubts, []
    updated = {key: doubt for key, doubt in doubts.items() if key[0] != event.sensor}
    winners = []
    for component in result.refused:
        since, refusals = doubts.get((event.sensor, component), Doubt(event.stamp))
        doubt = updated[event.sensor, component] = Doubt(since, refusals + 1)
        if doubt.wins(event.stamp, sensor, component):
            winners.append(component)
    return updated, winners


class Challenger:
    """Runs the rival track."""

    def __init__(self, stepper: Stepper, starter: Starter) -> None:
        self._stepper, self._starter = stepper, starter

    def follow(
        self, challenge: Challenge | None, dt: float, event: Event, result: Result
    ) -> Challenge | None:
        """The case after an event, whose result on the track itself is given."""
        sensor = self._stepper.assembly.sensors[event.sensor]
        counts = sensor.locates and (result.log_likelihood is not None or bool(result.refused))
        refused = counts and 0 in result.refused
        if challenge is None:
            if not refused:
                return None
            challenge = Challenge(Doubt(event.stamp))
        if challenge.rival:
            challenge = self._step_rival(
                challenge, challenge.rival, dt, event, result if counts else None
            )
        if not counts:
            return challenge
        suspicion = min(MAX_SUSPICION, challenge.suspicion + (1.0 if refused else -RELIEF))
        if suspicion <= 0.0:
            return None
        doubt = Doubt(challenge.doubt.since, challenge.doubt.refusals + refused)
        challenge = challenge._replace(
            doubt=doubt, suspicion=suspicion, recent=challenge.recent.plus(event, True)
        )
        if challenge.rival or not refused or suspicion < RIVAL_AT:
            return challenge
        rival = self._starter.start(
            self._starter.prior.afresh(result.row), challenge.recent, result.row
        )
        return challenge._replace(rival=rival, lead=Doubt(event.stamp), hits=0, misses=0)

    def winner(self, challenge: Challenge, event: Event, result: Result) -> Bank | None:
        """The rival, if it has just proved itself."""
        sensor = self._stepper.assembly.sensors[event.sensor]
        if not (challenge.rival and sensor.locates and result.refused):
            return None
        overdue = Doubt(challenge.doubt.since, challenge.closer)
        proved = challenge.lead.wins(event.stamp, sensor, 0) or overdue.wins(
            event.stamp, sensor, 0, IMPATIENCE
        )
        return challenge.rival if proved else None

    def _step_rival(
        self, challenge: Challenge, rival: Bank, dt: float, event: Event, track: Result | None
    ) -> Challenge:
        """`track` is the track's own result, if the event is a position."""
        if rival.probation and track:
            result, rival = gaussian_sum.branch(self._stepper, rival, dt, event, None)
        else:
            result, rival = gaussian_sum.advance(self._stepper, rival, dt, event)
        if track is None:
            return challenge._replace(rival=rival)
        hit = result.outcome is Outcome.FUSED and 0 not in result.refused
        hits, misses = challenge.hits + hit, challenge.misses + (not hit)
        lead = Doubt(challenge.lead.since, challenge.lead.refusals + (hit and 0 in track.refused))
        is_closer = CLOSER * self._miss(result, event) < self._miss(track, event)
        return challenge._replace(
            rival=rival if misses <= RIVAL_MISSES * (hits + misses) + 0.5 else None,
            lead=lead,
            hits=hits,
            misses=misses,
            closer=challenge.closer + 1 if is_closer else 0,
        )

    def _miss(self, result: Result, event: Event) -> float:
        """The length of the innovation."""
        if result.log_likelihood is None:
            return math.inf
        count = self._stepper.assembly.problem.channels[event.sensor].size
        innovations = result.row[self._stepper.layout.innovations :][:count].tolist()
        return math.hypot(*filter(math.isfinite, innovations))
