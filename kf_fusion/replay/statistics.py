"""The statistics of a run, gathered block by block in bounded memory."""

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.diagnosis.run_checks import Innovations
from kf_fusion.engine.internal import Engine
from kf_fusion.measurement import NANOSECONDS, Outcome
from kf_fusion.replay.blocks import Block
from kf_fusion.replay.thinning import EventCounts, Thinned

#: The kinds of outcome that a report tells apart.
FUSED, GATED, DROPPED = range(3)
_KINDS = dict.fromkeys(Outcome, DROPPED) | {Outcome.FUSED: FUSED, Outcome.GATED: GATED}
POINTS = 600


class SensorStatistics:
    """One sensor's statistics. Times are seconds after the first measurement."""

    def __init__(self, components: int) -> None:
        self.components = components
        self.innovations = [Innovations() for _ in range(components)]
        self.timeline = EventCounts(kinds=3)
        #: Time, normalised innovations, then the measured values. Gated rows are kept apart,
        #: so that thinning does not hide the few there are.
        self.points = {FUSED: Thinned(POINTS), GATED: Thinned(POINTS // 2)}
        self.stamps = 0
        self.first = self.last = 0.0
        #: The length and the start of the longest time without a measurement.
        self.longest_gap = (0.0, 0.0)

    def add(self, times: Array, kinds: Array, innovations: Array, measured: Array) -> None:
        """Add the sensor's steps of one block."""
        self.timeline.add(times, kinds)
        for series, column in zip(self.innovations, innovations.T, strict=True):
            series.add(column)
        rows = np.column_stack([times, innovations, measured])
        for kind, points in self.points.items():
            points.add(rows[kinds == kind])
        if not self.stamps:
            self.first, self.last, self.stamps = times[0], times[0], 1
        gaps = np.diff(times, prepend=self.last)
        longest = gaps.argmax()
        self.longest_gap = max(self.longest_gap, (gaps[longest], times[longest] - gaps[longest]))
        self.stamps += int(np.count_nonzero(gaps))
        self.last = times[-1]

    def rows(self, kind: int) -> tuple[Array, Array, Array]:
        """The times, innovations and measured values that were kept."""
        rows = self.points[kind].rows(1 + 2 * self.components)
        return rows[:, 0], rows[:, 1 : 1 + self.components], rows[:, 1 + self.components :]

    def outage(self, end: float) -> tuple[float, float]:
        """`longest_gap`, counting also the time before the first stamp and from the last to end."""
        return max(self.longest_gap, (end - self.last, self.last), (self.first, 0.0))

    @property
    def period(self) -> float:
        """The mean time between stamps, the longest gap aside; 0 if there are too few."""
        rest = self.last - self.first - self.longest_gap[0]
        return rest / (self.stamps - 2) if self.stamps > 2 else 0.0


class RunStatistics:
    """Each sensor's statistics, on a common time axis."""

    def __init__(self, fusion: Engine) -> None:
        self.sensors = {
            name: SensorStatistics(len(s.components)) for name, s in fusion.sensors.items()
        }
        #: The first stamp, and the seconds from it to the last.
        self.origin = 0
        self.duration = 0.0
        self._begun = False

    def add(self, block: Block) -> None:
        """Add the next steps."""
        table = block.table
        if not self._begun:
            self.origin, self._begun = int(table.stamps[0]), True
        times = (table.stamps - float(self.origin)) / NANOSECONDS
        self.duration = float(times[-1])
        kinds = np.array([_KINDS[outcome] for outcome in table.outcomes])
        with np.errstate(all="ignore"):
            innovations = table.innovations / np.sqrt(table.innovation_variances)
        for index, sensor in enumerate(self.sensors.values()):
            own, size = table.sensors == index, sensor.components
            if own.any():
                sensor.add(
                    times[own], kinds[own], innovations[own, :size], table.measured[own, :size]
                )


class Trajectory:
    def __init__(self, fusion: Engine) -> None:
        self._size = len(fusion.names)
        #: The two states that a map shows, if there are two.
        self.plane = [fusion.names.index(axis) for axis in fusion.assembly.motion.body.axes][:2]
        self.count = 0
        self._rows = Thinned(2 * POINTS)

    def add(self, block: Block, origin: int) -> None:
        """Add the next estimates. Times count from the stamp `origin`."""
        cross = block.covariance(*(self.plane if len(self.plane) == 2 else (0, 0)))
        times = (block.stamps - float(origin)) / NANOSECONDS
        self._rows.add(np.column_stack([times, block.means, block.variances, cross]))
        self.count += len(times)

    def rows(self) -> tuple[Array, Array, Array, Array]:
        """Times, states, variances, and the covariance of the plane's two states."""
        rows, size = self._rows.rows(2 * self._size + 2), self._size
        return rows[:, 0], rows[:, 1 : 1 + size], rows[:, 1 + size : -1], rows[:, -1]
