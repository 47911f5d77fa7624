"""The topics of a ULog file as arrays, through pyulog, which says little of damage by itself."""

import io
from collections.abc import Collection
from contextlib import redirect_stdout
from typing import Any, NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.errors import FusionError
from kf_fusion.logs.formats.base import LogFile, require

_FILE_HEADER, _MESSAGE_HEADER = 16, 3
#: A time this many microseconds from those of the messages around it is damaged.
_STRAY = 10_000_000
_LATEST = 2e15


class Topic(NamedTuple):
    """One instance of a topic."""

    #: Since boot.
    stamps: Array
    #: Whether they are the times of the samples, and not of their messages.
    is_sampled: bool
    data: dict[str, Array]

    def column(self, names: str, absent: float = np.nan) -> Array:
        """The first of these columns that it has, as releases rename them."""
        found = [self.data[name] for name in names.split() if name in self.data]
        with np.errstate(invalid="ignore"):
            return found[0].astype(float) if found else np.full(len(self.stamps), absent)

    def columns(self, *names: str) -> Array:
        """Several columns side by side."""
        return np.column_stack([self.column(each) for each in names])

    def take(self, rows: Array) -> "Topic":
        """Some of its messages."""
        data = {name: column[rows] for name, column in self.data.items()}
        return Topic(self.stamps[rows], self.is_sampled, data)


class _Bytes(io.BytesIO):
    """Ends a search for the next message that goes round in circles, as at a file's cut end."""

    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self._seeks_left = 2 * len(data)

    def seek(self, offset: int, whence: int = 0) -> int:
        self._seeks_left -= 1
        return (
            super().seek(offset, whence) if self._seeks_left > 0 else super().seek(0, io.SEEK_END)
        )


def read_topics(
    file: LogFile, names: Collection[str]
) -> tuple[dict[str, list[Topic]], dict[str, Any]]:
    """The instances of those of the named topics that the log has, and PX4's parameters."""
    library, data = require("pyulog", "ulog", file), file.read(-1)
    try:
        with redirect_stdout(io.StringIO()):
            log = library.ULog(_Bytes(data), list(names))
    except Exception as error:  # damaged bytes raise all sorts
        raise FusionError(f"{file.path} cannot be read as a ULog file ({error}).") from None
    if log.file_corruption:
        file.note("it is damaged. Its readable messages are used.")
    elif not log.has_data_appended and _ends_within_a_message(data):
        file.note("it is cut short. Its readable messages are used.")
    topics: dict[str, list[Topic]] = {}
    for each in log.data_list:
        if "timestamp" in each.data:
            topics.setdefault(each.name, []).append(_topic(file, each.data))
    return topics, log.initial_parameters


def _ends_within_a_message(data: bytes) -> bool:
    at = _FILE_HEADER
    while at + _MESSAGE_HEADER <= len(data):
        at += _MESSAGE_HEADER + data[at] + 256 * data[at + 1]
    return at != len(data)


def _topic(file: LogFile, data: dict[str, Array]) -> Topic:
    data = {name.removeprefix("receiver."): column for name, column in data.items()} | data
    sampled = data.get("timestamp_sample", np.zeros(1))
    is_sampled = bool(sampled.all() and (sampled != data["timestamp"]).any())
    with np.errstate(invalid="ignore"):
        times = np.nan_to_num((sampled if is_sampled else data["timestamp"]).astype(float))
    times = times.clip(0.0, _LATEST)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(times, 2, mode="reflect"), 5)
    is_sound = (np.abs(times - np.median(around, axis=1)) < _STRAY) & (times < _LATEST)
    if not is_sound.all():
        file.note("messages with impossible times were left out.")
    return Topic(1000 * times.astype(np.int64), is_sampled, data).take(is_sound)
