"""Follows a dispute until the suspect agrees again, or the track with every sensor settles."""

from collections.abc import Iterable

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.engine.core.gaussian_sum import KNOWN_HEADING
from kf_fusion.engine.core.stepper import Event
from kf_fusion.engine.faults.audit import Audit
from kf_fusion.engine.faults.dispute import LONGEST_DOUBT, Dispute, Explanation
from kf_fusion.engine.faults.exclusion import Exclusion
from kf_fusion.engine.faults.isolation import LEAP_COST
from kf_fusion.engine.faults.motion import MotionCheck
from kf_fusion.engine.faults.trials import passed_track, stepped_trials
from kf_fusion.engine.tracking.step import ALTERNATIVE_WEIGHT, Step
from kf_fusion.fields import POSE
from kf_fusion.filters.monitor import CLIP
from kf_fusion.measurement import NANOSECONDS, Outcome
from kf_fusion.sensors.base.quantities import Quantity

#: For how many windows the incumbent must be free of alarms to end a dispute that it leads, and
#: one that it does not.
QUIET_LEADING, QUIET_FOLLOWING = 1.5, 3.0
#: An incumbent whose calibration has moved by more sigmas than this may have learnt the lie. It
#: is believed only after a long quiet.
SAME_CALIBRATION, LONG_QUIET = 3.0, 60 * NANOSECONDS
#: Two tracks have parted if they differ by this many sigmas; and in an angle, by this many radians.
PARTED, PARTED_ANGLE = 4.0, 0.1


class Resolution:
    """Steps every track of a dispute."""

    def __init__(self, exclusion: Exclusion, audit: Audit) -> None:
        self._audit = audit
        self._exclusion, self._assembly = exclusion, exclusion.assembly
        self._layout, self._motion = exclusion.layout, MotionCheck(exclusion.assembly)
        self._pose = [index for index, name in enumerate(self._assembly.names) if name in POSE]
        speeds = self._assembly.motion.body_speeds
        #: The forward speed's state, if the model has one.
        self._forward = [self._assembly.names.index(name) for name in speeds[:1]]
        self._angles = [index for index in self._pose if index in self._layout.all_angles]
        self._angle_variances = list(map(self._layout.variance, self._angles))

    def advance(self, dispute: Dispute, event: Event, reason: Outcome | None) -> Dispute | Step:
        """The dispute after an event that its incumbent has had; or the track that ends it."""
        if dispute.incumbent.row is None:
            return dispute.incumbent
        former = dispute.leader
        dt = (event.stamp - dispute.explanations[0].track.stamp) / NANOSECONDS
        stepped = [self._stepped(each, dispute, event, reason) for each in dispute.explanations]
        holding = tuple(each for each in stepped if self._holds(each, dispute))
        if self._assembly.sensors[event.sensor].is_global:
            holding = self._reranked(holding)
        dispute = Dispute(dispute.incumbent, dispute.last_alarm, holding, *dispute[3:])
        if holding and not dispute.contradicted:
            dispute = self._after_stop(dispute, dt)
        leader = dispute.leader
        if dispute.trials and not (leader and former and leader.suspect is former.suspect):
            dispute = dispute._replace(trials=())
        if leader:
            if dispute.audited:
                dispute = self._without_misled_trials(dispute, leader)
            dispute = stepped_trials(self._exclusion, dispute, leader, event, reason)
            return self._ending_against(leader, dispute) or dispute
        if former and dispute.persistent:
            # The incumbent has been misled for a while. A new alarm will open a new dispute.
            failed = next(each for each in stepped if each.suspect is former.suspect)
            return self._exclusion.included(failed.track, former.suspect.part)
        return self._ending_unled(dispute) or dispute

    def _without_misled_trials(self, dispute: Dispute, leader: Explanation) -> Dispute:
        """A lie that raised no alarm at first will raise none in a trial either."""
        row = leader.track.row
        sound = tuple(
            trial
            for trial in dispute.trials
            if row is None or trial.track.row is None or not self._audit.moved(row, trial.track.row)
        )
        is_same = len(sound) == len(dispute.trials)
        return dispute if is_same else dispute._replace(trials=sound, persistent=True)

    def _stepped(
        self, old: Explanation, dispute: Dispute, event: Event, reason: Outcome | None
    ) -> Explanation:
        part, exclusion = old.suspect.part, self._exclusion
        track = exclusion.advance(old.track, event, reason, part)
        evidence = max(0.0, old.evidence + exclusion.ratio(track, dispute.incumbent, part))
        adrift = old.adrift or self._is_adrift(track)
        speed = 0.0 if track.row is None else sum(map(track.row.item, self._forward))
        travel = old.travel + speed * (track.stamp - old.track.stamp) / NANOSECONDS
        new = old.followed(track, evidence, adrift, travel)
        if event.sensor == dispute.witness and not old.convincing:
            return new.weighed(exclusion.furthest_off(dispute.incumbent))
        return new

    def _reranked(self, explanations: tuple[Explanation, ...]) -> tuple[Explanation, ...]:
        """Blaming a rate costs more after a fix that it misses, and that blaming another fits."""
        rates = [each for each in explanations if each.suspect.is_rate]
        missing = {
            each.suspect
            for each in rates
            if each.track.outcome is Outcome.GATED
            or self._exclusion.furthest_off(each.track) > CLIP
        }
        if not 0 < len(missing) < len(rates):
            return explanations
        costed = (
            e._replace(cost=e.cost + LEAP_COST * (e.suspect in missing)) for e in explanations
        )
        return tuple(sorted(costed, key=lambda each: each.cost))

    def _is_adrift(self, track: Step) -> bool:
        if track.row is None or (track.status and track.status.mixture):
            return True
        return max(map(track.row.item, self._angle_variances), default=0.0) > KNOWN_HEADING**2

    def _after_stop(self, dispute: Dispute, dt: float) -> Dispute:
        """A standstill is contradicted by a turn, and by a gyro's bias that squares it with one."""
        moving = dispute.explanations[0].track
        turned = dispute.turned + self._motion.twist(moving)[-1] * dt
        is_belied = abs(turned) > PARTED_ANGLE or not self._agree(dispute.incumbent, moving, PARTED)
        return dispute._replace(turned=turned, contradicted=bool(is_belied))

    def _holds(self, explanation: Explanation, dispute: Dispute) -> bool:
        track = explanation.track
        if track.row is None or self._exclusion.alarms(track):
            return False
        since = dispute.last_alarm if dispute.audited else dispute.onset
        is_recent = track.stamp - since < LONGEST_DOUBT + dispute.wait
        return is_recent or (explanation.is_promising and dispute.leader is not None)

    def _ending_unled(self, dispute: Dispute) -> Step | None:
        track, explanations = dispute.incumbent, dispute.explanations
        if not explanations:
            return track
        if dispute.contradicted:
            is_waiting = any(
                e.is_promising and track.stamp < e.due + dispute.window for e in explanations
            )
            return None if is_waiting or not self._is_quiet(dispute, QUIET_LEADING) else track
        lasts = self._exclusion.repeats(explanations[0].track, explanations[0].suspect.part)
        if lasts and track.stamp - dispute.onset < LONGEST_DOUBT - dispute.window:
            return None
        return self._allowing_for(track, explanations)

    def _ending_against(self, leader: Explanation, dispute: Dispute) -> Step | None:
        suspect, incumbent = leader.suspect, dispute.incumbent
        if passed := passed_track(self._exclusion, dispute, leader):
            return self._allowing_for(passed, (e for e in dispute.explanations if e is not leader))
        # A wrong rate can be squared with the fixes by turning round, which ends the alarms too.
        # But if it is the leader that drives backward, then that has faced the wrong way before.
        is_misled = suspect.is_rate and leader.travel >= 0.0 and self._has_turned(incumbent, leader)
        # Without fixes, any accelerometer is better than none, and so is a sensor caught just once.
        is_needed = Quantity.FORCE in suspect.quantities or not dispute.persistent
        if (
            is_needed
            and not leader.alarmed
            and self._exclusion.is_silent(leader.track, dispute.witness)
        ):
            is_sound = self._agree(incumbent, leader.track) and not is_misled
            return incumbent if is_sound else dispute.trials[0].track
        if is_misled or (suspect.is_rate and suspect.repeating):
            return None
        if incumbent.stamp - dispute.onset < dispute.wait or not self._is_quiet(
            dispute, QUIET_FOLLOWING
        ):
            return None
        is_long = incumbent.stamp - dispute.last_alarm >= LONG_QUIET and not dispute.audited
        return incumbent if is_long or self._agree(incumbent, leader.track) else None

    def _is_quiet(self, dispute: Dispute, windows: float) -> bool:
        track = dispute.incumbent
        is_rejecting = track.status and track.status.reacquisition
        return track.stamp - dispute.last_alarm >= windows * dispute.window and not is_rejecting

    def _has_turned(self, track: Step, explanation: Explanation) -> bool:
        """Whether a track faces another way than an explanation that never lost its heading."""
        row, other, layout = track.row, explanation.track.row, self._layout
        if explanation.adrift or row is None or other is None:
            return False
        variances = layout.covariance(other).diagonal()[self._angles]
        apart = np.abs(layout.minus(row, other)[self._angles])
        return bool((apart > np.maximum(PARTED * np.sqrt(variances), PARTED_ANGLE)).any())

    def _agree(self, track: Step, other: Step, sigmas: float = SAME_CALIBRATION) -> bool:
        """Whether a track's calibration lies within the other's uncertainty."""
        assert track.row is not None and other.row is not None
        squares = self._layout.minus(track.row, other.row) ** 2
        variances = self._layout.covariance(other.row).diagonal()
        return bool((squares <= sigmas**2 * variances)[self._assembly.model_size :].all())

    def _allowing_for(self, track: Step, others: Iterable[Explanation]) -> Step:
        """The track, with its pose's covariance widened by what blaming another rate would give.

        A sensor of the pose itself needs none of that: it is still there to correct the track.
        """
        rows = [each.track.row for each in others if each.suspect.is_rate and each.is_plausible]
        block = np.ix_(self._pose, self._pose)

        def widen(row: Array) -> None:
            for apart in (
                self._layout.minus(other, row)[self._pose] for other in rows if other is not None
            ):
                self._layout.covariance(row)[block] += ALTERNATIVE_WEIGHT * np.outer(apart, apart)

        return track.edited(widen)
