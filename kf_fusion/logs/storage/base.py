"""What the formats share: their interface, and the merging of their parts."""

import heapq
import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping
from operator import itemgetter
from typing import NamedTuple

from kf_fusion.logs.storage.batches import Record as Record
from kf_fusion.logs.storage.batches import RecordBatch, batched
from kf_fusion.messages.schema import Definition


class Topic(NamedTuple):
    name: str
    message: str
    count: int  # type: ignore[assignment]  # hides tuple.count, which nobody needs
    #: Whether late subscribers got its last message too.
    latched: bool = False
    definition: Definition | None = None


class BagFile(ABC):
    """One file of a bag. Its constructor raises all sorts on damaged bytes."""

    topics: list[Topic]
    #: When its first and its last message were recorded.
    start: int
    end: int
    #: Whether the file was found to be cut short.
    truncated = False
    #: The encoding of each topic that is in none of ROS's, such as JSON.
    foreign: Mapping[str, str] = {}

    @abstractmethod
    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """The messages of these topics, in the order of their recording."""

    def batches(self, topics: Collection[str]) -> Iterator[RecordBatch]:
        """The same as columns."""
        return batched(self.records(topics))

    @abstractmethod
    def close(self) -> None:
        """Close the file."""


def merge_lazily(parts: Iterable[tuple[int, Iterator[Record]]]) -> Iterator[Record]:
    """Merge sorted parts, given with their start times. None is read before its turn."""
    waiting = sorted(parts, key=itemgetter(0), reverse=True)
    heap: list[tuple[int, int, Record, Iterator[Record]]] = []
    while waiting or heap:
        if waiting and (not heap or waiting[-1][0] <= heap[0][0]):
            rank, part = -len(waiting), waiting.pop()[1]
        else:
            _, rank, record, part = heapq.heappop(heap)
            yield record
        starts = [entry[0][0] for entry in (heap, waiting[-1:]) if entry]
        limit = min(starts, default=float("inf"))
        for record in part:
            if record[1] >= limit:
                heapq.heappush(heap, (record[1], rank, record, part))
                break
            yield record


def is_latched(offered_qos: str) -> bool:
    """Whether all of a topic's publishers were transient local, by rosbag2's YAML."""
    durabilities = set(re.findall(r"durability:\s*(\w+)", offered_qos))
    return bool(durabilities) and durabilities <= {"1", "transient_local"}
