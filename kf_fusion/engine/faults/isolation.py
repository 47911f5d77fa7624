"""Opens a dispute by asking which one sensor, left out, makes the others agree.

This is fault exclusion by subset testing, as in receiver autonomous integrity monitoring.
"""

from collections.abc import Sequence
from itertools import zip_longest

from kf_fusion.engine.core.stepper import Event
from kf_fusion.engine.faults.audit import Audit, Learnt
from kf_fusion.engine.faults.dispute import CONVINCING, Dispute, Explanation
from kf_fusion.engine.faults.exclusion import Exclusion
from kf_fusion.engine.faults.history import History, Stretch
from kf_fusion.engine.faults.suspects import LOCATING, Suspect, find_suspects, worst_anchor
from kf_fusion.engine.tracking.step import Step
from kf_fusion.filters.monitor import CALM, CLIP, GAP, REPEATS, SLACK, TREND
from kf_fusion.measurement import NANOSECONDS
from kf_fusion.sensors.base.quantities import Quantity, quantities
from kf_fusion.sensors.base.roles import Stateful

#: A fault begins before its trend does: reruns go back this much further, as a share of the trend.
MARGIN = 0.5
#: A trend below this has been explained.
EXPLAINED = 3.0
#: What each reading beyond `CLIP` sigmas adds to an explanation's cost, and the most that can.
LEAP_COST, LEAPS_COUNTED = 1.5, 2
#: This many such readings convict the sensor that gave them, with no other evidence.
CLEAR_LEAPS = 3
MAX_EXPLANATIONS = 4
#: Sets the explanations' epochs apart.
EPOCH_STEP = 1e-6
#: The bounds on `Dispute.window`.
SHORTEST_WINDOW, LONGEST_WINDOW = 3 * NANOSECONDS // 2, 10 * NANOSECONDS
#: How long fixes that leap are distrusted by default, and how long a compass or a height is.
LEAP_WAIT, LONG_WAIT = 5 * NANOSECONDS, 30 * NANOSECONDS


class Isolation:
    """Runs the stretch before an alarm again, once without each suspect."""

    def __init__(self, exclusion: Exclusion, audit: Audit) -> None:
        self._exclusion, self._audit = exclusion, audit

    def after_alarm(
        self, track: Step, component: int, history: History, since: int | None = None
    ) -> Dispute | None:
        """The dispute that an alarm of the step's sensor shows; None if no sensor explains it.

        `since` is when the trouble began, if that is known to be before the trend did.
        """
        exclusion = self._exclusion
        slots = exclusion.monitors(track, track.sensor)[component]
        onset = min(exclusion.stamp_of(track, slots[CALM]), track.stamp if since is None else since)
        taken = min(track.stamp - onset, LONGEST_WINDOW)
        margin = MARGIN * taken + min(slots[GAP] * NANOSECONDS, LONGEST_WINDOW)
        stretch = history.since(onset - round(margin), Event(*track[:4]))
        suspects = find_suspects(exclusion, track, stretch, history)
        own = [each for each in suspects if each.includes(track.sensor, component)]
        witnesses = [
            each
            for each in suspects
            if own
            and (each.part.sensor != track.sensor or each.quantities.isdisjoint(own[0].quantities))
        ]
        if not (own and (witnesses or track.id)):
            return None
        if own[0].is_rate and not self._fits_alone(track, component, stretch, witnesses):
            return None
        # Its likeliest rows are all that is needed, and a Gaussian sum's would fill the memory.
        baseline = [Step(*s[:6], None).detached() for s in exclusion.rerun(stretch, track, ())]
        if anchor := worst_anchor(exclusion, baseline, track.sensor):
            own.append(anchor)
        elif not witnesses:
            return None
        # A slight trend in a state of the world is more often drift that the config leaves out.
        own_steps = (step for step in baseline if step.sensor == track.sensor and step.payload)
        far = sum(abs(exclusion.sigmas_off(step)[component]) > CLIP for step in own_steps)
        is_clear, found = own[0].is_rate or far >= CLEAR_LEAPS, []
        configured, wait = self._waits(track, own[0])
        for number, suspect in enumerate(own + witnesses):
            if new := self._explain(track, component, stretch, suspect, number, baseline):
                # Fixes that a motion can follow only by leaping are more likely to be wrong.
                leapt = new.cost > suspect.cost and not own[0].is_rate
                due, alarmed = onset + max(configured, LEAP_WAIT * leapt), suspect in own
                new = new._replace(due=due, alarmed=alarmed, convincing=alarmed and is_clear)
                if suspect.repeating and suspect.is_rate:
                    new = new._replace(convincing=True)
                found.append(new if leapt else new.weighed(exclusion.furthest_off(track)))
        found.sort(key=lambda each: each.cost)
        window, explanations = max(taken, SHORTEST_WINDOW), tuple(found[:MAX_EXPLANATIONS])
        if not found:
            return None
        dispute = Dispute(track, track.stamp, explanations, onset, window, wait, track.sensor)
        is_jump = self._is_localiser(track.sensor) and not explanations[0].suspect.repeating
        return dispute._replace(may_be_closure=is_jump)

    def after_abrupt_stop(self, track: Step, component: int, history: History) -> Dispute | None:
        """The dispute between a rate that fell to zero and the robot's own momentum."""
        count = int(self._exclusion.monitors(track, track.sensor)[component, REPEATS])
        stretch = history.last_readings(count + 1, Event(*track[:4]))
        own = [
            each._replace(repeating=True)
            for each in find_suspects(self._exclusion, track, stretch, history)
            if each.includes(track.sensor, component) and self._exclusion.repeats(track, each.part)
        ]
        found = self._explain(track, component, stretch, own[-1], 0, ()) if own else None
        if found is None:
            return None
        explanations, onset = (found._replace(alarmed=True, convincing=True),), stretch.start.stamp
        return Dispute(
            track, track.stamp, explanations, onset, SHORTEST_WINDOW, 0, track.sensor, False
        )

    def after_audit(
        self, track: Step, learnt: Learnt, since: int, history: History
    ) -> Dispute | None:
        """The dispute between the sensors without each of which a calibration stays where it was.

        Of two turn rates the less reliable is left out. Otherwise the covariance covers both sides.
        """
        exclusion, found = self._exclusion, []
        stretch = history.since(since - LONGEST_WINDOW, Event(*track[:4]))
        is_turn = learnt.quantity is Quantity.TURN_RATE
        sides = {learnt.quantity} if is_turn else {Quantity.SPEED, Quantity.POSITION}
        suspects = find_suspects(exclusion, track, stretch, history)
        suspects = [
            each for each in suspects if len(each.quantities) == 1 and each.quantities <= sides
        ]
        if len({each.part.sensor for each in suspects}) < 2:
            return None
        for number, suspect in enumerate(suspects):
            rerun = exclusion.rerun(stretch, track, [suspect.part], (number + 1) * EPOCH_STEP)
            steps = [step for step in rerun if step.row is not None]
            if not steps or any(map(exclusion.alarms, steps)):
                continue
            then = next((step for step in steps if step.stamp >= since), steps[0]).row
            assert then is not None and steps[-1].row is not None
            if not self._audit.moved(then, steps[-1].row):
                new = Explanation(suspect, steps[-1], suspect.cost, track.stamp, alarmed=True)
                found.append(new._replace(convincing=is_turn))
        found.sort(key=lambda each: each.cost)
        explanations, onset = tuple(found[:MAX_EXPLANATIONS]), max(since, stretch.start.stamp)
        dispute = Dispute(track, track.stamp, explanations, onset, LONGEST_WINDOW, 0, learnt.sensor)
        return dispute._replace(audited=True) if found else None

    def _explain(
        self,
        track: Step,
        component: int,
        stretch: Stretch,
        suspect: Suspect,
        number: int,
        baseline: Sequence[Step],
    ) -> Explanation | None:
        """The stretch without a suspect, if the others then agree."""
        exclusion, leaps, evidence = self._exclusion, 0, 0.0
        steps = exclusion.rerun(stretch, track, [suspect.part], (number + 1) * EPOCH_STEP)
        for step, usual in zip_longest(steps, baseline):
            if exclusion.alarms(step):
                return None
            leaps += leaps < LEAPS_COUNTED and exclusion.furthest_off(step) > CLIP
            evidence = max(0.0, evidence + exclusion.ratio(step, usual or step, suspect.part))
        if not self._is_explained(step, component):
            return None
        cost = suspect.cost + LEAP_COST * leaps
        slack = exclusion.monitors(track, track.sensor)[component, SLACK]
        needed = CONVINCING * max(1.0, slack) ** 2
        return Explanation(suspect, step, cost, track.stamp, evidence, needed=needed)

    def _is_localiser(self, sensor: int) -> bool:
        """Whether it gives a whole pose in the world, which jumps when it closes a loop."""
        device = self._exclusion.assembly.sensors[sensor]
        return device.is_global and Quantity.HEADING in quantities(device)

    def _fits_alone(
        self, track: Step, component: int, stretch: Stretch, others: Sequence[Suspect]
    ) -> bool:
        """If a rate has its trend without the others too, it is the model that it contradicts."""
        *_, step = self._exclusion.rerun(stretch, track, [each.part for each in others])
        return self._is_explained(step, component)

    def _is_explained(self, step: Step, component: int) -> bool:
        if step.row is None:
            return False
        return bool(abs(self._exclusion.monitors(step, step.sensor)[component, TREND]) < EXPLAINED)

    def _waits(self, track: Step, own: Suspect) -> tuple[int, int]:
        """How long the config says that the alarming sensor may be wrong, and `Dispute.wait`."""
        sensor = self._exclusion.assembly.sensors[track.sensor]
        if sensor.settings.recovery.time is not None:
            configured = round(float(sensor.settings.recovery.time) * NANOSECONDS)
            return configured, configured
        # A robot can be carried off, but its height or its heading does not jump alone.
        may_jump = own.is_rate or isinstance(sensor, Stateful) or own.quantities & set(LOCATING)
        return 0, 0 if may_jump or self._is_localiser(track.sensor) else LONG_WAIT
