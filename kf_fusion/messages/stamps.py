"""Detects and corrects stamps from a wrong clock.

Stamps are judged against the time at which messages arrive. One wild stamp is dropped. Stamps
that are all wrong by the same amount come from another clock, and are moved onto ours.
"""

from dataclasses import dataclass

from kf_fusion.arrays import Array
from kf_fusion.measurement import NANOSECONDS, Outcome

#: How far a stamp may lie in the future, for clocks that are roughly in step.
LEAD = NANOSECONDS
#: How far past the rewind window a stamp may lie before its clock is doubted.
LAG = 5 * NANOSECONDS
#: No queue holds a message this long, so an older stamp counts from another epoch.
EPOCH = 3600 * NANOSECONDS
#: Offsets that differ by less than this belong to one clock.
AGREEMENT = NANOSECONDS // 2


@dataclass
class ForeignClock:
    """A clock other than ours. The sensors on it share its shift, and so stay in step."""

    shift: int


class Clocks:
    """What the sensors of one run share."""

    def __init__(self, history: float = 0.0) -> None:
        self.lag = LAG + round(history * NANOSECONDS)
        #: How much faster than real time the clock runs, which stretches every delay.
        self.speed = 1.0
        #: The one last found.
        self.foreign: ForeignClock | None = None


class StampGuard:
    def __init__(self, clocks: Clocks, time_offset: float = 0.0) -> None:
        #: The sensor's own setting, which the engine will add.
        self.time_offset = round(time_offset * NANOSECONDS)
        self._clocks = clocks
        self._foreign: ForeignClock | None = None
        self._suspect: tuple[int, int] | None = None

    @property
    def shift(self) -> int:
        """Nanoseconds added to each stamp."""
        return self._foreign.shift if self._foreign else 0

    def correct(self, stamp: int, received: int) -> int | Outcome:
        """The stamp on our clock, or the reason to drop the message."""
        age, clocks = received - stamp - self.time_offset, self._clocks
        if -LEAD * clocks.speed <= age <= clocks.lag * clocks.speed:
            self._foreign = self._suspect = None
            return stamp
        foreign = self._foreign
        if not (
            foreign and -LEAD * clocks.speed <= age - foreign.shift <= clocks.lag * clocks.speed
        ):
            if not self._is_confirmed(age, received):
                return self._doubt(stamp, age - self.shift)
            if not (clocks.foreign and abs(age - clocks.foreign.shift) <= LEAD):
                clocks.foreign = ForeignClock(age)
            foreign = self._foreign = clocks.foreign
        # No message comes before it is measured, so the least delayed shows the shift best.
        foreign.shift, self._suspect = min(foreign.shift, age), None
        return stamp + foreign.shift

    def are_on_time(self, stamps: Array, received: Array) -> Array:
        """Which of these `correct` would take as they are."""
        ages, clocks = received - stamps - float(self.time_offset), self._clocks
        on_time: Array = (-LEAD * clocks.speed <= ages) & (ages <= clocks.lag * clocks.speed)
        return on_time

    def _doubt(self, stamp: int, lateness: int) -> int | Outcome:
        if lateness < 0:
            return Outcome.FUTURE
        return Outcome.TOO_LATE if lateness > EPOCH * self._clocks.speed else stamp + self.shift

    def _is_confirmed(self, age: int, received: int) -> bool:
        """Whether an earlier message was wrong by as much.

        A backlog also gives old stamps, but drains at once; so a modest lag must last a while.
        """
        speed = self._clocks.speed
        if self._suspect is None or abs(age - self._suspect[0]) > AGREEMENT * speed:
            self._suspect = age, received
            return False
        could_be_backlog = 0 < age - self.shift < EPOCH * speed
        return not could_be_backlog or received - self._suspect[1] >= LAG * speed
