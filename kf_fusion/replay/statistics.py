"""The statistics of a run, gathered block by block in bounded memory."""

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.diagnosis.run_checks import Innovations
from kf_fusion.diagnosis.sensor_checks import CLIP
from kf_fusion.engine.internal import Engine
from kf_fusion.measurement import NANOSECONDS, Outcome
from kf_fusion.replay.blocks import Block
from kf_fusion.replay.estimates import Estimates
from kf_fusion.replay.readings import reader_of

#: The kinds of outcome that a report tells apart.
FUSED, GATED, DROPPED = range(3)
_KINDS = dict.fromkeys(Outcome, DROPPED) | {Outcome.FUSED: FUSED, Outcome.GATED: GATED}
#: Enough to zoom into an hour.
POINTS = 2500


class Thinned:
    """Evenly spaced rows of a stream: fewer than twice `limit`, and always the last one."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._stride = 1
        self._seen = 0
        self._parts: list[Array] = []
        self._last: Array | None = None

    def add(self, rows: Array) -> None:
        if not len(rows):
            return
        chosen = rows[-self._seen % self._stride :: self._stride]
        self._seen += len(rows)
        self._last = rows[-1:].copy()
        self._parts += [chosen.copy()] if len(chosen) else []
        while self._seen > (2 * self._limit - 1) * self._stride:
            self._parts, self._stride = [np.concatenate(self._parts)[::2]], 2 * self._stride

    def rows(self, width: int = 0) -> Array:
        """What was kept; without any, an empty table of this width."""
        if self._last is None:
            return np.empty((0, width))
        ends_on_last = (self._seen - 1) % self._stride == 0
        return np.concatenate(self._parts if ends_on_last else [*self._parts, self._last])


class EventCounts:
    """Counts of events of a few kinds, in bins that widen as time goes on."""

    BINS = 512

    def __init__(self, kinds: int) -> None:
        #: Seconds in each bin.
        self.width = 1 / 64
        self.counts = np.zeros((self.BINS, kinds), dtype=np.int64)

    def add(self, times: Array, kinds: Array) -> None:
        """Count events at so many seconds after the start."""
        while len(times) and times.max() >= self.width * self.BINS:
            merged = self.counts[::2] + self.counts[1::2]
            self.counts, self.width = np.vstack([merged, 0 * merged]), 2 * self.width
        np.add.at(self.counts, (np.maximum(times / self.width, 0).astype(int), kinds), 1)


class SensorStatistics:
    """One sensor's statistics. Times are seconds after the first measurement."""

    def __init__(self, components: int) -> None:
        self.components = components
        self.innovations = [Innovations() for _ in range(components)]
        self.timeline = EventCounts(kinds=3)
        #: Time, normalised innovations, then the measured values. Gated rows are kept apart,
        #: so that thinning does not hide the few there are.
        self.points = {FUSED: Thinned(POINTS), GATED: Thinned(POINTS // 2)}
        #: So are those that were fused although far off, as under robust weights.
        self._wild = Thinned(POINTS // 2)
        self.stamps = 0
        self.first = self.last = 0.0
        #: The length and the start of the longest time without a measurement.
        self.longest_gap = (0.0, 0.0)

    def add(self, times: Array, kinds: Array, innovations: Array, measured: Array) -> None:
        self.timeline.add(times, kinds)
        for series, column in zip(self.innovations, innovations.T, strict=True):
            series.add(column)
        rows = np.column_stack([times, innovations, measured])
        is_wild = (kinds == FUSED) & (np.abs(innovations) > CLIP).any(axis=1)
        self._wild.add(rows[is_wild])
        for kind, points in self.points.items():
            points.add(rows[(kinds == kind) & ~is_wild])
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
        if kind == FUSED:
            rows = np.vstack([rows, self._wild.rows(rows.shape[1])])
            rows = rows[np.argsort(rows[:, 0], kind="stable")]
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
        self._readers = [reader_of(sensor) for sensor in fusion.sensors.values()]
        #: The first stamp, and the seconds from it to the last.
        self.origin = 0
        self.duration = 0.0
        self._begun = False

    def add(self, block: Block) -> None:
        table = block.table
        if not self._begun:
            self.origin, self._begun = int(table.stamps[0]), True
        times = (table.stamps - float(self.origin)) / NANOSECONDS
        self.duration = float(times[-1])
        kinds = np.frombuffer(bytes(map(_KINDS.__getitem__, table.outcomes)), np.uint8)
        with np.errstate(all="ignore"):
            innovations = table.innovations / np.sqrt(table.innovation_variances)
        for index, sensor in enumerate(self.sensors.values()):
            own, size = table.sensors == index, sensor.components
            if own.any():
                measured = self._readers[index](table, own)
                sensor.add(times[own], kinds[own], innovations[own, :size], measured)


class Trajectory:
    def __init__(self, fusion: Engine) -> None:
        self._size = len(fusion.names)
        #: The two states that a map shows, if there are two.
        self.plane = [fusion.names.index(axis) for axis in fusion.assembly.motion.body.axes][:2]
        self.count = 0
        self._rows = Thinned(2 * POINTS)

    def add(self, block: Estimates, origin: int) -> None:
        """Add the next estimates. Times count from the stamp `origin`."""
        cross = block.covariance(*(self.plane if len(self.plane) == 2 else (0, 0)))
        times = (block.stamps - float(origin)) / NANOSECONDS
        self._rows.add(np.column_stack([times, block.means, block.variances, cross]))
        self.count += len(times)

    def rows(self) -> tuple[Array, Array, Array, Array]:
        """Times, states, variances, and the covariance of the plane's two states."""
        rows, size = self._rows.rows(2 * self._size + 2), self._size
        return rows[:, 0], rows[:, 1 : 1 + size], rows[:, 1 + size : -1], rows[:, -1]
