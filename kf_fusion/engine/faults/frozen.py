"""Tells a frozen or unfilled reading from one that repeats for a good reason.

A noisy sensor never gives the very same number several times. The exceptions are a rate that reads
zero at rest, and a position or angle that its device holds while the robot stands.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.engine.core.stepper import Event
from kf_fusion.engine.faults import repeats
from kf_fusion.engine.faults.exclusion import Exclusion, Part
from kf_fusion.engine.faults.history import History
from kf_fusion.engine.faults.motion import MotionCheck
from kf_fusion.engine.tracking.step import ORDINARY, Step, step_of
from kf_fusion.filters import monitor
from kf_fusion.filters.layout import DOF
from kf_fusion.filters.monitor import (
    DUE,
    FIRST_DUE,
    FLOOR,
    FROZEN,
    HEARD,
    HELD,
    LAST,
    MASK,
    NEVER,
    REPEATS,
    STOPPED,
)
from kf_fusion.measurement import Outcome
from kf_fusion.sensors.base.quantities import Quantity, quantities
from kf_fusion.sensors.base.roles import Odometer, Stateful

#: How many readings before a run are looked at, and how many of the run itself are undone.
READINGS, UNDONE = 24, 12
#: The repeats before a hold was seen have put about this share of their variance into the position.
OVERCOUNTED = 0.3
#: A driver's running mean leaves less than this of a rate that has fallen to zero.
ZERO = 1e-9
ANGLES = (Quantity.HEADING, Quantity.TILT)
HELD_AT_REST = (Quantity.POSITION, Quantity.HEIGHT, *ANGLES)
ZERO_AT_REST = (Quantity.SPEED, Quantity.TURN_RATE, Quantity.HEIGHT, Quantity.OTHER)


class Verdict(NamedTuple):
    """The track after a look at its repeats."""

    track: Step
    #: Whether components were found frozen, and the track was worked out again without them.
    rerun: bool = False
    #: A rate that fell to exactly zero from full speed. That is a crash, or a sensor that gave up.
    abrupt_stop: int | None = None


class FrozenCheck:
    """Judges the runs of repeats that the monitors report."""

    def __init__(self, exclusion: Exclusion) -> None:
        self._exclusion, self._assembly = exclusion, exclusion.assembly
        self._quantities = [quantities(sensor) for sensor in self._assembly.sensors]
        self._motion = MotionCheck(self._assembly)

    def judge(self, track: Step, alarms: list[int], history: History) -> Verdict:
        """Look at the step's sensor, if a run is due or a repeating component has an alarm."""
        monitors = self._exclusion.monitors(track, track.sensor)
        if not any(monitors[:, REPEATS].tolist()):
            return Verdict(track)
        slots = monitors.tolist()
        if held := [index for index, each in enumerate(slots) if each[MASK] == HELD]:
            sigmas_off = self._exclusion.sigmas_off(track)
            alarms = alarms + [index for index in held if abs(sigmas_off[index]) >= monitor.CLIP]
        due = [
            index
            for index, each in enumerate(slots[: len(self._quantities[track.sensor])])
            if each[MASK] < FROZEN
            and (monitor.is_due(each) or (index in alarms and each[REPEATS] > 1))
        ]
        if any(monitor.is_due(each) for each in slots[len(self._quantities[track.sensor]) :]):
            constraints = range(len(self._quantities[track.sensor]), len(slots))
            track = self._postponed(track, dict.fromkeys(constraints, NEVER), ())
        if not due:
            return Verdict(track)
        if all(slots[index][DUE] for index in due):
            return self._judge_again(track, due, alarms, history)
        return self._judge_first(track, due, alarms, history)

    def is_unfilled(self, track: Step, sensor: int, component: int) -> bool:
        """Whether a component's last value is that of an orientation that was never set."""
        device = self._assembly.sensors[sensor]
        if self._quantities[sensor][component] not in ANGLES or isinstance(device, Stateful):
            return False
        noise = device.field_map(None).noise(None)
        identity = device.convert([0.0] * len(device.inputs), None, noise)
        last = self._exclusion.monitors(track, sensor)[component, LAST]
        return not isinstance(identity, Outcome) and bool(last == identity[component])

    def _judge_first(
        self, track: Step, due: list[int], alarms: list[int], history: History
    ) -> Verdict:
        slots, kinds = self._exclusion.monitors(track, track.sensor), self._quantities[track.sensor]
        length = int(min(slots[due, REPEATS].max(), UNDONE)) + 1
        steps = list(
            self._exclusion.rerun(
                history.last_readings(READINGS + length, Event(*track[:4])), track, ()
            )
        )
        own = [s for s in steps if s.sensor == track.sensor and s.payload and s.row is not None]
        if not own:
            return Verdict(self._postponed(track, dict.fromkeys(due, NEVER), ()))
        table = np.array([self._exclusion.monitors(step, track.sensor) for step in own])
        first = own[-min(length, len(own))]
        leapt = np.abs(self._exclusion.sigmas_off(first)) > monitor.CLIP
        # A device may begin to hold its value a little before the robot stands.
        halfway = (first.stamp + track.stamp) // 2
        turning = self._shows_turns(track.sensor, due)
        moved = any(
            self._motion.is_estimated(step, turning) for step in steps if step.stamp > halfway
        )
        moving = self._motion.is_moving(track, history, turning)
        before = {i: self._before_run(table[:, i], int(slots[i, REPEATS])) for i in due}
        needed = {i: repeats.repeats_needed(before[i], self._sigma(own, i)) for i in due}
        zeros = [i for i in due if abs(slots[i, LAST]) < ZERO and kinds[i] in ZERO_AT_REST]
        noisy = {index: before[index] for index in zeros if needed[index] < math.inf}
        stops = self._stops(track.sensor, noisy, moving)
        abrupt = next((index for index in stops if repeats.ends_at_speed(before[index])), None)
        if abrupt is not None and self._is_afloat(track.sensor, noisy):
            return self._freeze(track, abrupt, history)
        postponed, coarse, held = {}, [], []
        for index in due:
            count, alarmed = slots[index, REPEATS], index in alarms
            never_set = len(before[index]) == 0 and self._any_varies(table)
            if (alarmed or never_set) and self.is_unfilled(track, track.sensor, index):
                return self._freeze(track, index, history)
            if needed[index] == math.inf or (stops and index in zeros):
                postponed[index] = STOPPED if index in noisy else NEVER
                coarse += [index] if np.count_nonzero(table[:, index, REPEATS] == 1) > 2 else []
                continue
            if count < needed[index] and not alarmed:
                coarse.append(index)
                continue
            if index in zeros:
                is_frozen = moving or moved
            else:
                should_vary = moved or leapt[index] or alarmed
                is_frozen = should_vary or self._stops_dead(track, index, before[index])
            if is_frozen:
                return self._freeze(track, index, history)
            postponed[index] = count + FIRST_DUE
            held += [index] if kinds[index] is Quantity.POSITION else []
        track = self._held(self._postponed(track, postponed, coarse), held)
        return Verdict(track, abrupt_stop=abrupt)

    def _shows_turns(self, sensor: int, components: list[int]) -> bool:
        """A position stays as it is while the robot turns on the spot."""
        return any(self._quantities[sensor][each] is not Quantity.POSITION for each in components)

    def _stops(self, sensor: int, zeros: dict[int, Array], moving: bool) -> list[int]:
        """Of the noisy rates that now read zero, given their earlier values, those at rest."""
        stops = [index for index, values in zeros.items() if not repeats.straddles_zero(values)]
        if isinstance(self._assembly.sensors[sensor], Odometer):
            return stops
        # A gyro reads exactly zero only within a dead band, and no moving robot leaps into that.
        return [
            index
            for index in stops
            if self._quantities[sensor][index] is not Quantity.TURN_RATE
            or not moving
            or not (repeats.grazes_zero(zeros[index]) or repeats.clears_dead_band(zeros[index]))
        ]

    def _is_afloat(self, sensor: int, zeros: Iterable[int]) -> bool:
        """Whether it measured a vertical speed of the body, which then has no wheels to stop it."""
        device = self._assembly.sensors[sensor]
        return not device.observes and any(device.fused[index] == "vz" for index in zeros)

    def _stops_dead(self, track: Step, component: int, before: Array) -> bool:
        """Whether a value has stopped changing where rest could not explain that."""
        kind = self._quantities[track.sensor][component]
        if kind not in HELD_AT_REST or repeats.ends_at_speed(np.diff(before)):
            return True
        # One sensor alone gives too vague a speed from one reading to the next.
        is_alone = kind is Quantity.POSITION and not self._motion.has_witness(track)
        return is_alone and repeats.travels(before)

    def _judge_again(
        self, track: Step, due: list[int], alarms: list[int], history: History
    ) -> Verdict:
        """A value that was held at rest is frozen once the robot moves."""
        slots = self._exclusion.monitors(track, track.sensor)
        held = [index for index in due if slots[index, DUE] < NEVER]
        turning = self._shows_turns(track.sensor, held)
        moving = bool(held) and self._motion.is_moving(track, history, turning)
        for index in due:
            contradicted = index in alarms and abs(slots[index, LAST]) >= ZERO
            unfilled = index in alarms and self.is_unfilled(track, track.sensor, index)
            if unfilled or (index in held and (moving or contradicted)):
                return self._freeze(track, index, history)
        return Verdict(self._postponed(track, {i: slots[i, REPEATS] + FIRST_DUE for i in held}, ()))

    def _freeze(self, track: Step, component: int, history: History) -> Verdict:
        """Undo the repeats of a component, and of all that began to repeat with it."""
        counts = self._exclusion.monitors(track, track.sensor)[
            : len(self._quantities[track.sensor]), REPEATS
        ]
        part = Part(track.sensor, tuple(np.flatnonzero(counts == counts[component]).tolist()))
        length, event = int(counts[component]) + 1, Event(*track[:4])
        unfilled = self.is_unfilled(track, track.sensor, component)
        # A position's early repeats were right, but a rate's may have hidden motion all along.
        is_rate = self._quantities[track.sensor][component] is Quantity.TURN_RATE
        undoing = length + 1 if unfilled else length if is_rate else min(length, UNDONE)
        stretch = history.last_readings(undoing, event)
        *_, rerun = self._exclusion.rerun(stretch, track, [part])
        if rerun.row is None:
            rerun = track
        slots = self._exclusion.monitors(track, track.sensor)[list(part.components)]

        def change(row: Array) -> None:
            self._assembly.monitors(row, track.sensor)[np.ix_(part.components, [LAST, REPEATS])] = (
                slots[:, [LAST, REPEATS]]
            )

        rerun = self._exclusion.masked(rerun, part, FROZEN).edited(change)
        undone = sum(each.sensor == track.sensor for each in stretch.events)
        if unfilled and undone < counts[component] and rerun.mixture:
            # The heading that it gave goes further back than can be undone.
            mixture = self._exclusion.tracker.initialiser.forget_heading(rerun.mixture)
            rerun = step_of(event, rerun.outcome, mixture, ORDINARY)
        outcome = Outcome.FROZEN if rerun.outcome is Outcome.SET_ASIDE else rerun.outcome
        return Verdict(rerun._replace(outcome=outcome), rerun=True)

    def _postponed(self, track: Step, due: dict[int, float], coarse: list[int] | tuple[()]) -> Step:
        def change(row: Array) -> None:
            monitors = self._assembly.monitors(row, track.sensor)
            monitors[list(due), DUE] = list(due.values())
            monitors[list(coarse), monitor.REPEAT_SLACK] += (
                monitors[list(coarse), monitor.REPEAT_SLACK] / 2 + 2
            )

        return track.edited(change)

    def _held(self, track: Step, components: list[int]) -> Step:
        """The track with these positions' repeats no longer counted as measurements."""
        layout, names = self._assembly.layout, self._assembly.names
        parts = [self._assembly.sensors[track.sensor].fused[index] for index in components]

        def change(row: Array) -> None:
            monitors = self._assembly.monitors(row, track.sensor)
            variances = np.nan_to_num(row[layout.variances :][components])
            monitors[components, MASK], monitors[components, FLOOR] = HELD, variances
            for part, variance in zip(parts, variances, strict=True):
                if part in self._assembly.motion.body.axes:
                    axis = names.index(part)
                    layout.covariance(row)[axis, axis] += OVERCOUNTED * variance

        return track.edited(change) if components else track

    def _sigma(self, steps: list[Step], component: int) -> float:
        """The smallest sigma that the component's innovations have had."""
        layout = self._assembly.layout
        compared = (s.row for s in steps if s.row is not None and s.row.item(layout.result + DOF))
        variances = [row.item(layout.variances + component) for row in compared]
        return math.sqrt(min(filter(math.isfinite, variances), default=0.0))

    @staticmethod
    def _before_run(monitors: Array, count: int) -> Array:
        """The values between any earlier run of repeats and this one."""
        before = monitors[: max(0, len(monitors) - count - 1)]
        before = before[before[:, HEARD] > 0.0]
        earlier = np.flatnonzero(before[:, REPEATS] > 1)
        return before[earlier[-1] + 1 if len(earlier) else 0 :, LAST]

    @staticmethod
    def _any_varies(table: Array) -> bool:
        """Whether some component goes up and down, as noise does and a smooth motion does not."""
        changes = np.diff(table[:, :, LAST], axis=0)
        return bool(((changes > 0.0).any(axis=0) & (changes < 0.0).any(axis=0)).any())
