"""The node's clock, system or simulated, and detection of its jumps."""

import time
from collections.abc import Callable

from kf_fusion.measurement import NANOSECONDS

#: Smaller steps of a clock are jitter, which the engine's rewind absorbs.
SMALLEST_JUMP = NANOSECONDS // 2
SPEED_WINDOW = 0.25


class WallTime:
    """System time, which can step without any time passing, as when NTP sets it."""

    simulated = False
    speed = 1.0

    def __init__(
        self,
        on_step: Callable[[int], None],
        wall: Callable[[], int] = time.time_ns,
        steady: Callable[[], int] = time.monotonic_ns,
    ) -> None:
        self._on_step, self._wall, self._steady = on_step, wall, steady
        self._offset = wall() - steady()

    def now(self) -> int:
        """The time in nanoseconds. A step of the clock is first passed to `on_step`."""
        before, now, after = self._steady(), self._wall(), self._steady()
        # Between the two readings, the process may have been stopped for any time.
        if not before - SMALLEST_JUMP <= now - self._offset <= after + SMALLEST_JUMP:
            step = now - after - self._offset
            self._offset += step
            self._on_step(step)
        return now

    def standstill(self) -> float:
        """Seconds since the time last advanced."""
        return 0.0


class SimulatedTime:
    """The time on /clock, which is zero until the first message."""

    simulated = True

    def __init__(self, on_rewind: Callable[[int], None]) -> None:
        #: The real-time factor, but at least one.
        self.speed = 1.0
        self._on_rewind = on_rewind
        self._now = 0
        self._advanced = time.monotonic()
        self._window = 0, self._advanced

    def tick(self, stamp: int) -> None:
        """Handle a /clock message. A backward jump is passed to `on_rewind`."""
        step, steady = stamp - self._now, time.monotonic()
        if -SMALLEST_JUMP <= step <= 0 or stamp < 0:
            return
        start, began = self._window
        if step < 0 or not start:
            self._window = stamp, steady
        elif steady - began >= SPEED_WINDOW:
            measured = (stamp - start) / NANOSECONDS / (steady - began)
            # Limited, so that one jump is not taken for a rate.
            self.speed = max(1.0, min(measured, 100 * self.speed))
            self._window = stamp, steady
        self._now, self._advanced = stamp, steady
        if step < 0:
            self._on_rewind(step)

    def now(self) -> int:
        """The time in nanoseconds."""
        return self._now

    def standstill(self) -> float:
        """Real seconds since the time last advanced."""
        return time.monotonic() - self._advanced


NodeClock = WallTime | SimulatedTime
