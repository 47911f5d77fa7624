"""Keeps the recent steps in stamp order, and rewinds for a measurement that arrives late."""

from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterable
from itertools import islice, repeat, starmap
from operator import itemgetter

from kf_fusion.engine.core.stepper import Event
from kf_fusion.engine.faults.history import History
from kf_fusion.engine.faults.supervisor import Supervisor
from kf_fusion.engine.loop.counters import SensorCounters
from kf_fusion.engine.loop.fault_log import FaultLog
from kf_fusion.engine.tracking.step import NOTHING, Step
from kf_fusion.engine.tracking.tracker import Tracker
from kf_fusion.filters.layout import DOF
from kf_fusion.measurement import NANOSECONDS, Outcome

MAX_STEPS, BATCH = 5000, 128
#: A jump in the stamps longer than this is not believed until more measurements confirm it.
LEAP = 10 * NANOSECONDS
CONFIRMATIONS = 8
_STAMP = itemgetter(0)


class Timeline:
    """The first step is final, and is only there for the others to be worked out from."""

    def __init__(self, tracker: Tracker, counters: list[SensorCounters], window: float) -> None:
        self.counters = counters
        self.install(tracker)
        self.fault_log = FaultLog()
        #: Is given each step, in stamp order, once no late measurement can change it.
        self.on_step: Callable[[Step], None] | None = None
        self.window = round(window * NANOSECONDS)
        self.steps = deque([NOTHING])
        self._history = History(tracker.assembly.layout.width, self.steps)
        #: Whoever appends a step sets `trusted`, and calls `release` once there are more steps
        #: than `release_at`. Releasing in batches is quicker.
        self.trusted: int | None = None
        self.release_at = 0
        self._dof = tracker.assembly.layout.result + DOF
        #: How many more steps must follow the last leap before history may be let go.
        self._unconfirmed = 0
        self._too_early = 0

    def install(self, tracker: Tracker) -> None:
        """Work out the steps with this tracker from now on."""
        self.supervisor = Supervisor(tracker)
        #: An ordinary step follows the one before it by less than this.
        self.usual_gap = min(LEAP, round(tracker.assembly.max_gap * NANOSECONDS))

    def insert(self, event: Event, reason: Outcome | None) -> Outcome:
        """Apply an event at its place in time."""
        steps, leap = self.steps, max(LEAP, self.window)
        newest = steps[-1]
        if 0 < event.stamp - newest.stamp < leap:
            outcome = self._apply(event, reason, is_new=True).outcome
            self._trust(newest.stamp)
            return outcome
        if self.trusted is not None:
            self.release(self.trusted)
        later = self._count_later(event)
        if later == len(steps) or (later == len(steps) - 1 and self._precedes_all(event, leap)):
            return self._drop(event, Outcome.TOO_LATE)
        later = min(later, len(steps) - 1)
        previous = steps[-later - 1]
        if event.payload and event == previous[:4]:
            return self._drop(event, Outcome.DUPLICATE)
        undone = [self._undo() for _ in range(later)]
        outcome = self._apply(event, reason, is_new=True).outcome
        # The stamps go on where they were, so those that leapt ahead were wrong.
        strayed = (
            0 < later <= CONFIRMATIONS
            and event.stamp - previous.stamp < leap < undone[-1].stamp - event.stamp
        )
        for step in reversed(undone):
            if strayed:
                self.counters[step.sensor].count(Outcome.FUTURE)
            else:
                self._apply(Event(*step[:4]), None if step.payload else step.outcome, is_new=False)
        if not later and newest is not NOTHING and event.stamp - newest.stamp >= leap:
            self._unconfirmed = CONFIRMATIONS
        self.release(previous.stamp)
        return outcome

    def extend(self, ordinary: Iterable[Step]) -> None:
        """Append steps that are in order; just one while a leap `awaits_confirmation`."""
        self.steps.extend(ordinary)
        self._trust(self.steps[-2].stamp)

    def _trust(self, stamp: int) -> None:
        self.trusted = stamp
        if len(self.steps) > self.release_at:
            self.release(stamp)

    @property
    def awaits_confirmation(self) -> bool:
        """Whether the stamps have leapt, and may yet return."""
        return self._unconfirmed > 0

    def supervised(self, event: Event, reason: Outcome | None) -> Step:
        """The step that an event in time order would add."""
        return self.supervisor.advance(self.steps[-1], event, reason, self._history)

    def release(self, trusted: int) -> None:
        """Let go of the steps that are too old to rewind to, counting back from a trusted stamp."""
        steps, horizon, old = self.steps, trusted - self.window, []
        self.trusted = None
        if self._unconfirmed:
            self._unconfirmed -= 1
            self.release_at = 0
            return
        if steps[1].stamp < horizon or len(steps) > MAX_STEPS:
            count = max(bisect_left(steps, horizon, 1, key=_STAMP) - 1, len(steps) - MAX_STEPS)
            old = list(starmap(steps.popleft, repeat((), count)))
        self._finalise(old)

    def flush(self) -> None:
        """Make every step final."""
        self.trusted = None
        self._finalise([self.steps.popleft() for _ in range(len(self.steps) - 1)])

    def _finalise(self, old: list[Step]) -> None:
        self.release_at = min(MAX_STEPS, len(self.steps) + BATCH)
        if old:
            self._history.keep(old)
            if self.on_step:
                for step in (*old[1:], self.steps[0]):
                    self.on_step(step)

    def restart(self, step: Step) -> None:
        """Make every step final, and go on from this one."""
        self.flush()
        self.fault_log.apply(
            self.steps[0], step._replace(stamp=max(step.stamp, self.steps[0].stamp))
        )
        self._history.clear()
        self.steps[0] = step

    def _count_later(self, event: Event) -> int:
        for count, step in enumerate(reversed(self.steps)):
            if step.stamp < event.stamp or step[:4] <= event:
                return count
        # At the stamp of the final step, the order no longer matters.
        return len(self.steps) - (self.steps[0].stamp == event.stamp)

    def _precedes_all(self, event: Event, leap: int) -> bool:
        """Whether the event is from long before the very first one, which the majority decides."""
        steps = self.steps
        if steps[0] is not NOTHING or len(steps) == 1 or steps[1].stamp - event.stamp <= leap:
            return False
        self._too_early += 1
        if self._too_early <= len(steps):
            return True
        for step in list(islice(steps, 1, None)):
            self._undo()
            self.counters[step.sensor].count(Outcome.FUTURE)
        self._too_early = 0
        return False

    def _drop(self, event: Event, reason: Outcome) -> Outcome:
        self.counters[event.sensor].count(reason)
        return reason

    def _undo(self) -> Step:
        step = self.steps.pop()
        self.counters[step.sensor].count_step(step, -1)
        self.fault_log.undo(self.steps[-1], step)
        return step

    def _apply(self, event: Event, reason: Outcome | None, is_new: bool) -> Step:
        step = self.supervised(event, reason)
        self.fault_log.apply(self.steps[-1], step)
        counter = self.counters[event.sensor]
        self.steps.append(step)
        counter.count_step(step, 1)
        if is_new and step.row is not None and step.row[self._dof]:
            counter.recent.append(step.row)
        return step
