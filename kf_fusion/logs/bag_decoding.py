"""A bag's records as blocks of measurements.

The result is what the channels give for one message after another. But a message that leaves its
channel as it was, being like the one before and on time, is read with all such others as a series.
"""

import sys
from collections.abc import Collection, Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.logs.storage.batches import Record, RecordBatch
from kf_fusion.measurement import Measurement
from kf_fusion.measurement_block import MeasurementBlock, Series
from kf_fusion.messages.channels import Channel
from kf_fusion.messages.series import read_columns
from kf_fusion.messages.stamps import EPOCH

Channels = dict[str, list[Channel]]
#: Fewer messages than this are quicker to take one by one.
FEWEST = 24
#: No message with one reading has more bytes.
LARGEST_PLAIN = 2048
#: Consecutive records: as columns if there are many.
Run = RecordBatch | list[Record]


def runs_on(topics: Collection[str], batch: RecordBatch) -> Iterator[tuple[Run, Record | None]]:
    """Each run of records on these topics, with the one on another topic that ends it, if any."""
    others = np.flatnonzero(~batch.on(topics)).tolist()
    records = list(batch.records()) if others or batch.size < FEWEST else []
    for before, end in pairwise([-1, *others, batch.size]):
        rows = slice(before + 1, end)
        run = batch.take(rows) if end - before > FEWEST else records[rows]
        yield run, records[end] if end < batch.size else None


class StampClock:
    """Time by the messages' stamps, for a bag recorded on another clock, as in a simulation."""

    def __init__(self, offset: int) -> None:
        self.offset = offset

    def follow(self, stamp: int, recorded: int) -> int:
        """The time now. It keeps pace with the stamps, unless one is wildly off."""
        if abs(stamp - recorded - self.offset) < EPOCH:
            self.offset = stamp - recorded
        return recorded + self.offset


class _Alike(NamedTuple):
    """Those messages of a channel that can join a series, with their places among the records."""

    places: Array
    stamps: Array
    values: Array


class BagDecoder:
    """`offsets` are the sensors' time offsets, and `window` is how far the engine rewinds."""

    def __init__(
        self, channels: Channels, clock: StampClock | None, offsets: dict[str, int], window: int
    ) -> None:
        self._channels, self._clock = channels, clock
        self._offsets, self._window = offsets, window
        self._readers = [(topic, each) for topic, own in channels.items() for each in own]
        self._frames = {each: _frames(each) for readers in channels.values() for each in readers}

    def blocks(self, run: Run) -> Iterator[MeasurementBlock]:
        """One block, or more where new frames may move a sensor: what came before goes first."""
        alike, alone = self._sorted_out(run)
        firsts: dict[Channel, Measurement] = {}
        singles: list[Measurement] = []
        places: list[int] = []
        begin, clock = 0, self._clock
        for place, channel, (_, recorded, data) in alone:
            now = recorded + clock.offset if clock else recorded
            decoded = channel.decode(data, now)
            if clock:
                now = clock.follow(decoded[0].stamp, recorded)
            if (frames := _frames(channel)) != self._frames[channel]:
                yield self._block(singles, places, alike, firsts, (begin, place))
                self._frames[channel], singles, places, begin = frames, [], [], place
            admitted = channel.admit(decoded, now)
            firsts.setdefault(channel, admitted[0])
            singles += admitted
            places += [place] * len(admitted)
        yield self._block(singles, places, alike, firsts, (begin, sys.maxsize))

    def _sorted_out(
        self, run: Run
    ) -> tuple[dict[Channel, _Alike], Iterable[tuple[int, Channel, Record]]]:
        """Each channel's series; and in order, every other message with its place and channel."""
        if isinstance(run, list):
            channels = self._channels
            return {}, [(at, each, own) for at, own in enumerate(run) for each in channels[own[0]]]
        alike = {}
        is_own = np.column_stack([run.on([topic]) for topic, _ in self._readers])
        is_alone = is_own.copy()
        for column, (_, channel) in enumerate(self._readers):
            if found := self._alike(channel, run, np.flatnonzero(is_own[:, column])):
                alike[channel], is_alone[found.places, column] = found, False
        if self._clock:
            # The clock must stand right for a message that may lack a stamp.
            sets_clock = np.append(is_alone[1:].any(axis=1), True)
            is_alone |= is_own & sets_clock[:, None]
            for channel, found in alike.items():
                alike[channel] = _Alike(*(part[~sets_clock[found.places]] for part in found))
        places, columns = np.nonzero(is_alone)
        readers = [self._readers[column][1] for column in columns.tolist()]
        return alike, zip(places.tolist(), readers, run.take(places).records(), strict=True)

    def _alike(self, channel: Channel, run: RecordBatch, places: Array) -> _Alike | None:
        own = run.take(places)
        sizes, recorded = own.ends - own.starts, own.recorded
        if own.size < FEWEST or not 0 < sizes.min() == sizes.max() <= LARGEST_PLAIN:
            return None
        if not (columns := read_columns(channel.decode, own.beginnings(sizes[0]))):
            return None
        usual, stamps, values = columns
        if stamps is None:
            if self._clock:
                return None
            stamps = recorded
        elif self._clock:
            usual &= np.abs(stamps - recorded - self._clock.offset) < EPOCH // 4
            usual &= channel.stamps.are_on_time(stamps, stamps)
        else:
            usual &= channel.stamps.are_on_time(stamps, recorded)
        if not usual[0]:
            return None
        rows = 1 + np.flatnonzero(usual[1:] & usual[:-1])
        return _Alike(places[rows], stamps[rows], values[rows])

    def _block(
        self,
        singles: list[Measurement],
        places: list[int],
        alike: dict[Channel, _Alike],
        firsts: dict[Channel, Measurement],
        span: tuple[int, int],
    ) -> MeasurementBlock:
        """The singles, and those parts of the series whose places lie in the span."""
        series, arrivals = [], [np.array(places, dtype=np.int64)]
        for channel, (own, stamps, values) in alike.items():
            rows = slice(*np.searchsorted(own, span))
            if rows.stop > rows.start:
                series.append(Series(firsts[channel], stamps[rows], values[rows]))
                arrivals.append(own[rows])
        if not series and len(singles) < FEWEST:
            return MeasurementBlock(singles)
        order = np.argsort(np.concatenate(arrivals), kind="stable")
        return MeasurementBlock(singles, series, order).sorted(self._offsets, self._window)


def _frames(channel: Channel) -> tuple[str, str]:
    decoder = channel.decode
    return "" if decoder.frame_is_id else decoder.frame, decoder.child_frame
