"""A bag's records as blocks of measurements.

The result is what the channels give for one message after another. But a message that leaves its
channel as it was, being like the one before and on time, is read with all such others as a series.
"""

from collections.abc import Collection, Iterator, Sequence
from itertools import compress, islice
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.logs.storage.base import Record
from kf_fusion.measurement import Measurement
from kf_fusion.measurement_block import MeasurementBlock, Series
from kf_fusion.messages.channels import Channel
from kf_fusion.messages.series import read_columns
from kf_fusion.messages.stamps import EPOCH

Channels = dict[str, list[Channel]]
#: Fewer messages than this are quicker to take one by one.
FEWEST = 24
#: A batch has about so many bytes, within these numbers of records.
BATCH_BYTES, BATCH_SIZES = 4 << 20, (16, 4096)


def in_batches(
    records: Iterator[Record], topics: Collection[str]
) -> Iterator[tuple[list[Record], Record | None]]:
    """Runs of records on these topics, each with the one on another topic that ends it, if any."""
    size = BATCH_SIZES[0]
    while batch := list(islice(records, size)):
        begin, others = 0, set(map(itemgetter(0), batch)).difference(topics)
        for end in (at for at, record in enumerate(batch if others else ()) if record[0] in others):
            yield batch[begin:end], batch[end]
            begin = end + 1
        yield batch[begin:], None
        octets = 1 + sum(map(len, map(itemgetter(2), batch)))
        size = min(max(BATCH_BYTES * len(batch) // octets, BATCH_SIZES[0]), BATCH_SIZES[1])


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
        self._numbers = {topic: number for number, topic in enumerate(channels)}
        self._frames = {each: _frames(each) for readers in channels.values() for each in readers}

    def blocks(self, records: Sequence[Record]) -> Iterator[MeasurementBlock]:
        """One block, or more where new frames may move a sensor: what came before goes first."""
        alike, alone = self._sorted_out(records)
        firsts: dict[Channel, Measurement] = {}
        singles: list[Measurement] = []
        places: list[int] = []
        begin, clock = 0, self._clock
        for place, channel in alone:
            _, recorded, data = records[place]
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
        yield self._block(singles, places, alike, firsts, (begin, len(records)))

    def _sorted_out(
        self, records: Sequence[Record]
    ) -> tuple[dict[Channel, _Alike], list[tuple[int, Channel]]]:
        """Each channel's series; and in order, every other message's place and channel."""
        channels, count = self._channels, len(records)
        if count < FEWEST or not 0 <= records[0][1] <= records[-1][1] < 2**62:
            return {}, [(at, each) for at in range(count) for each in channels[records[at][0]]]
        topics, recorded, messages = zip(*records, strict=True)
        numbers = np.fromiter(map(self._numbers.__getitem__, topics), np.int64, count)
        times = np.array(recorded).astype(np.int64)
        alike, readers = {}, [(t, each) for t, own in enumerate(channels.values()) for each in own]
        is_alone = np.zeros((count, len(readers)), dtype=bool)
        for column, (topic, channel) in enumerate(readers):
            is_alone[:, column] = is_own = numbers == topic
            own = list(compress(messages, is_own.tolist()))
            if found := self._alike(channel, own, np.flatnonzero(is_own), times[is_own]):
                alike[channel], is_alone[found.places, column] = found, False
        if self._clock:
            # The clock must stand right for a message that may lack a stamp.
            sets_clock = np.append(is_alone[1:].any(axis=1), True)
            for column, (topic, channel) in enumerate(readers):
                is_alone[:, column] |= sets_clock & (numbers == topic)
                if found := alike.get(channel):
                    alike[channel] = _Alike(*(part[~sets_clock[found.places]] for part in found))
        places, columns = (each.tolist() for each in np.nonzero(is_alone))
        return alike, [(at, readers[column][1]) for at, column in zip(places, columns, strict=True)]

    def _alike(
        self, channel: Channel, messages: list[bytes], places: Array, recorded: Array
    ) -> _Alike | None:
        if len(messages) < FEWEST or not (columns := read_columns(channel.decode, messages)):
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
