"""Keeps a sensor's wrong clock from stalling or poisoning the filter.

Stamps are judged against the time at which messages arrive. One wild stamp is dropped. Stamps
that are all wrong by the same amount come from another clock, and are moved onto ours.
"""

from kf_fusion.measurement import NANOSECONDS, Outcome

#: How far a stamp may lie in the future, for clocks that are roughly in step.
LEAD = NANOSECONDS
#: How far past the rewind window a stamp may lie before its clock is doubted.
LAG = 5 * NANOSECONDS
#: No queue holds a message this long, so an older stamp counts from another epoch.
EPOCH = 3600 * NANOSECONDS
#: Offsets that differ by less than this belong to one clock.
AGREEMENT = NANOSECONDS // 2


class Clocks:
    """What the sensors of one run share."""

    def __init__(self, history: float = 0.0) -> None:
        self.lag = LAG + round(history * NANOSECONDS)
        #: How much faster than real time the clock runs, which stretches every delay.
        self.speed = 1.0
        #: The shift last adopted. Sensors on one foreign clock share it, and so stay in step.
        self.shift = 0


class StampGuard:
    """Judges the stamps of one topic."""

    def __init__(self, clocks: Clocks, time_offset: float = 0.0) -> None:
        #: Nanoseconds added to each stamp.
        self.shift = 0
        #: The sensor's own setting, which the engine will add.
        self.time_offset = round(time_offset * NANOSECONDS)
        self._clocks = clocks
        self._suspect: tuple[int, int] | None = None

    def correct(self, stamp: int, received: int) -> int | Outcome:
        """The stamp on our clock, or the reason to drop the message."""
        age = received - stamp - self.time_offset
        clocks = self._clocks
        if -LEAD * clocks.speed <= age - self.shift <= clocks.lag * clocks.speed:
            self._suspect = None
            return stamp + self.shift
        if -LEAD * clocks.speed <= age <= clocks.lag * clocks.speed:
            self.shift, self._suspect = 0, None
            return stamp
        if self._is_confirmed(age, received):
            if not -LEAD <= age - clocks.shift <= LEAD or not clocks.shift:
                clocks.shift = age
            self.shift, self._suspect = clocks.shift, None
            return stamp + self.shift
        if age < self.shift:
            return Outcome.FUTURE
        return Outcome.TOO_LATE if age - self.shift > EPOCH * clocks.speed else stamp + self.shift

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
