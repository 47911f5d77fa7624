"""Records as columns over one buffer, so that a long bag needs no object for each message."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, groupby
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array

#: The topic, the time of recording in nanoseconds, and the message as CDR bytes.
Record = tuple[str, int, bytes]
#: A batch is full at so many records, or bytes. The first are smaller, as few may be wanted.
FULL, FULL_BYTES, FIRST = 4096, 4 << 20, 16


class RecordBatch(NamedTuple):
    """Records in the order of their recording."""

    names: Sequence[str]
    #: Indices into `names`.
    topics: Array
    recorded: Array
    data: bytes
    #: Where each message lies in `data`.
    starts: Array
    ends: Array

    @classmethod
    def of(cls, records: Sequence[Record]) -> "RecordBatch":
        topics, recorded, messages = zip(*records, strict=True)
        numbers = {name: number for number, name in enumerate(dict.fromkeys(topics))}
        indices, sizes = (
            np.fromiter(column, np.int64, len(records))
            for column in (map(numbers.__getitem__, topics), map(len, messages))
        )
        times, ends = np.array(recorded, dtype=np.int64), np.cumsum(sizes)
        return cls(list(numbers), indices, times, b"".join(messages), ends - sizes, ends)

    @property
    def size(self) -> int:
        """How many records there are."""
        return len(self.topics)

    def take(self, rows: slice | Array) -> "RecordBatch":
        """Some of the records."""
        names, topics, recorded, data, starts, ends = self
        return RecordBatch(names, topics[rows], recorded[rows], data, starts[rows], ends[rows])

    def on(self, topics: Iterable[str]) -> Array:
        """Which records are on one of these topics."""
        wanted = set(topics)
        return np.array([name in wanted for name in self.names])[self.topics]

    def records(self) -> Iterator[Record]:
        """One by one."""
        topics = map(self.names.__getitem__, self.topics.tolist())
        messages = map(self.data.__getitem__, map(slice, self.starts.tolist(), self.ends.tolist()))
        return zip(topics, self.recorded.tolist(), messages, strict=True)

    def beginnings(self, length: int) -> Array:
        """So many bytes from the start of each message, as a row. Each must have that many."""
        return items_at(self.data, self.starts, length).view(np.uint8).reshape(-1, length)


def items_at(data: bytes, starts: Array, length: int) -> Array:
    """So many bytes from each of these places, copied as one item each."""
    return np.asarray(np.ndarray(max(len(data) - length + 1, 0), f"V{length}", data, 0, 1)[starts])


def batched(records: Iterable[Record]) -> Iterator[RecordBatch]:
    """Records as batches. What precedes an error comes out before it."""
    some: list[Record] = []
    full, octets = FIRST, 0
    try:
        for record in records:
            octets += len(record[2])
            some.append(record)
            if len(some) >= full or octets >= FULL_BYTES:
                ready, some, full, octets = some, [], min(4 * full, FULL), 0
                yield RecordBatch.of(ready)
    except Exception:
        if some:
            yield RecordBatch.of(some)
        raise
    if some:
        yield RecordBatch.of(some)


def evened(batches: Iterable[RecordBatch]) -> Iterator[RecordBatch]:
    """The same records in batches that are nearly full, whatever the size of a file's chunks."""
    for is_small, run in groupby(batches, key=lambda batch: batch.size < FULL // 8):
        if is_small:
            yield from batched(chain.from_iterable(map(RecordBatch.records, run)))
        else:
            for batch in run:
                yield from (batch.take(slice(at, at + FULL)) for at in range(0, batch.size, FULL))
