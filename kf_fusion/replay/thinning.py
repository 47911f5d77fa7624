"""Summaries of a stream that stay small however long it runs."""

import numpy as np

from kf_fusion.arrays import Array


class Thinned:
    """Evenly spaced rows of a stream: fewer than twice `limit`, and always the last one."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._stride = 1
        self._seen = 0
        self._kept: Array | None = None
        self._last: Array | None = None

    def add(self, rows: Array) -> None:
        """Add the next rows."""
        if not len(rows):
            return
        chosen = rows[-self._seen % self._stride :: self._stride]
        self._seen += len(rows)
        self._last = rows[-1:].copy()
        self._kept = np.concatenate([rows[:0] if self._kept is None else self._kept, chosen])
        while len(self._kept) >= 2 * self._limit:
            self._kept, self._stride = self._kept[::2], 2 * self._stride

    def rows(self, width: int = 0) -> Array:
        """What was kept; without any, an empty table of this width."""
        if self._kept is None or self._last is None:
            return np.empty((0, width))
        ends_on_last = (self._seen - 1) % self._stride == 0
        return self._kept if ends_on_last else np.concatenate([self._kept, self._last])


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
