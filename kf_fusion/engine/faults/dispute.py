"""A dispute between sensors, and the explanations that are followed until it ends."""

from typing import NamedTuple

from kf_fusion.engine.faults.suspects import Suspect
from kf_fusion.engine.tracking.step import Step
from kf_fusion.measurement import NANOSECONDS
from kf_fusion.sensors.base.quantities import Quantity

#: The evidence at which an explanation is allowed for, and at which it may be published.
PLAUSIBLE, CONVINCING = 2.0, 8.0
#: Errors of the alarming sensor itself may last for a while, but never reach this many sigmas.
GROSS = 10.0
#: An explanation that is not published is allowed for during this long.
LONGEST_DOUBT = 30 * NANOSECONDS
#: A track follows a loop closure within this long.
LONGEST_CLOSURE = 6 * NANOSECONDS


class Trial(NamedTuple):
    """The leading track with its suspect taken back, to see whether that now agrees."""

    track: Step
    since: int
    #: The log-likelihood ratio of the other sensors' readings, in its favour.
    evidence: float = 0.0
    #: Whether a relative pose was aligned afresh for it.
    realigned: bool = False


class Explanation(NamedTuple):
    """The track that leaves one suspect out. In it the other sensors agree."""

    suspect: Suspect
    track: Step
    cost: float
    #: The stamp before which only gross errors convict the suspect.
    due: int
    #: The log-likelihood ratio of the other sensors' readings against the incumbent, as Page's
    #: cumulative sum. A track that fits them only by being vague gains none.
    evidence: float = 0.0
    #: Whether it is the suspect that raised the alarm.
    alarmed: bool = False
    #: Whether enough speaks against the suspect to publish this track.
    convincing: bool = False
    #: The evidence that it needs. That is more from a witness that has often been wrong.
    needed: float = CONVINCING
    #: Whether its track has ever lost the heading, and so may have found a wrong one.
    adrift: bool = False
    #: How far its track has driven forward, less how far back, in metres.
    travel: float = 0.0

    @property
    def is_plausible(self) -> bool:
        """Whether the covariance must allow for it."""
        return self.alarmed or self.convincing or self.evidence >= PLAUSIBLE

    @property
    def is_promising(self) -> bool:
        """Whether it can be published, now or once it is due."""
        is_supported = self.convincing or self.evidence >= self.needed
        return is_supported and not self.suspect.indispensable

    def followed(self, track: Step, evidence: float, adrift: bool, travel: float) -> "Explanation":
        """The same a step later. `_replace` would take as long as that step."""
        suspect, _, cost, due, _, alarmed, convincing, needed, _, _ = self
        fields = suspect, track, cost, due, evidence, alarmed, convincing, needed, adrift, travel
        return tuple.__new__(Explanation, fields)

    def weighed(self, sigmas_off: float) -> "Explanation":
        """The same after a reading of the alarming sensor, this far off the incumbent."""
        # An inertial track is lost without its accelerometer, so only gross errors count there.
        is_due = self.track.stamp >= self.due and Quantity.FORCE not in self.suspect.quantities
        if self.evidence >= self.needed and (is_due or sigmas_off > GROSS):
            return self._replace(convincing=True)
        return self._replace(convincing=True) if self.alarmed and sigmas_off > GROSS else self


class Dispute(NamedTuple):
    """Stamps and durations are in nanoseconds."""

    #: The track that goes on with every sensor, and when it last had an alarm.
    incumbent: Step
    last_alarm: int
    #: The likeliest first.
    explanations: tuple[Explanation, ...]
    onset: int
    #: How long the disagreement took to show, and so how long agreement must last to count.
    window: int
    #: How long a jump in the alarming sensor must last before it is believed.
    wait: int
    #: The sensor that raised the alarm.
    witness: int
    #: False while only an abrupt stop, and no other sensor, speaks against the suspect.
    contradicted: bool = True
    #: Whether one jump of a localiser, as at a loop closure, would explain it too.
    may_be_closure: bool = False
    #: Whether it was the calibration that showed the lie, and no alarm.
    audited: bool = False
    #: The radians that other sensors have seen the robot turn since an abrupt stop.
    turned: float = 0.0
    trials: tuple[Trial, ...] = ()
    #: Whether a trial has failed; and a realigned one, so that a relative pose has not just jumped.
    persistent: bool = False
    drifting: bool = False

    @property
    def leader(self) -> Explanation | None:
        """The explanation that is published; None while the incumbent is."""
        for each in self.explanations if self.contradicted else ():
            if each.convincing and each.is_promising:
                return each
            if each.alarmed and not each.suspect.indispensable:
                break  # a sensor's word alone convicts none that is more reliable than itself
        return None

    @property
    def has_culprit(self) -> bool:
        """Whether a sensor must be at fault. Healthy robots also stop short, and close loops."""
        if not self.contradicted:
            return any(each.evidence >= each.needed for each in self.explanations)
        if not self.may_be_closure:
            return True
        # The alarms that one jump raises end when the incumbent has followed it.
        blames_rate = self.persistent and self.explanations[0].suspect.is_rate
        return blames_rate or self.last_alarm - self.onset > self.window + LONGEST_CLOSURE

    @property
    def is_promising(self) -> bool:
        """Whether any explanation can be published, now or later."""
        return any(each.is_promising for each in self.explanations)
