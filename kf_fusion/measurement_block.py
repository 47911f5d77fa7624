"""Many measurements at once, as columns where they are alike, for replaying at speed."""

from collections.abc import Iterator, Sequence
from itertools import chain, repeat
from typing import Any, NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.measurement import Measurement


class Series(NamedTuple):
    """Measurements that differ from `like` only in their stamps and values."""

    like: Measurement
    stamps: Array
    #: A row for each stamp.
    values: Array

    def measurements(self) -> Iterator[Measurement]:
        """One for each row."""
        sensor, _, _, *rest = map(repeat, self.like)
        columns: list[Any] = [sensor, self.stamps.tolist(), self.values.tolist(), *rest]
        return map(tuple.__new__, repeat(Measurement), zip(*columns, strict=False))


class MeasurementBlock(NamedTuple):
    """Measurements in an order. They are numbered through the singles, and then each series."""

    singles: Sequence[Measurement]
    series: Sequence[Series] = ()
    #: Their numbers, in the order in which to feed them; None for that of the numbers.
    order: Array | None = None

    def measurements(self) -> Iterator[Measurement]:
        """All of them, in order."""
        numbered = [*self.singles, *chain.from_iterable(s.measurements() for s in self.series)]
        return (
            iter(numbered) if self.order is None else map(numbered.__getitem__, self.order.tolist())
        )

    @property
    def size(self) -> int:
        """How many there are."""
        return len(self.singles) + sum(len(each.stamps) for each in self.series)

    def stamps(self) -> Array:
        """Their stamps, by number."""
        singles = np.array([each.stamp for each in self.singles], dtype=np.int64)
        return np.concatenate([singles, *(each.stamps for each in self.series)])

    def by_sensor(self, numbers: dict[str, int]) -> Array:
        """What a dict gives for the sensor of each, by number."""
        singles = np.array([numbers[each.sensor] for each in self.singles], dtype=np.int64)
        alike = (np.full(len(each.stamps), numbers[each.like.sensor]) for each in self.series)
        return np.concatenate([singles, *alike])

    def sorted(self, offsets: dict[str, int], window: int | None = None) -> "MeasurementBlock":
        """In the order in which the engine would apply them, which spares it the rewinds.

        Within its window the engine gives one result for any order. A block with anything later
        than that stays as it is, so that a replay drops just what the live node would.
        """
        try:
            stamps = self.stamps() + self.by_sensor(offsets)
        except OverflowError:  # The engine will refuse that stamp.
            return self
        given = np.arange(len(stamps)) if self.order is None else self.order
        stamps = stamps[given]
        if window is not None and (np.maximum.accumulate(stamps) - stamps > window).any():
            return self
        ranks = self.by_sensor({name: rank for rank, name in enumerate(sorted(offsets))})
        return self._replace(order=given[np.lexsort((ranks[given], stamps))])
