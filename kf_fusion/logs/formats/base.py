"""What the readers of all file formats share."""

import importlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType
from typing import NamedTuple, Protocol

from kf_fusion.errors import FusionError
from kf_fusion.logs.readings import Readings
from kf_fusion.logs.sensor_file import Request


@dataclass(frozen=True)
class LogFile:
    """A file on disk or in an archive, with what a reader needs to know and to tell."""

    path: Path
    #: So many of its first bytes; all of them for -1.
    read: Callable[[int], bytes]
    #: Another file of the recording, by its path from this one's folder.
    beside: Callable[[str], "LogFile | None"]
    #: Takes a whole message.
    warn: Callable[[str], None]
    #: Takes something in the file that is not read, and the reason.
    skip: Callable[[str, str], None]
    #: The id of the body to read, if the file holds several.
    body: str | None = None

    def note(self, message: str) -> None:
        """Warn of something odd in this file."""
        self.warn(f"{self.path}: {message}")


class Part(NamedTuple):
    """One sensor's share of a file."""

    #: Such as "gps"; empty for a table that is all one sensor's.
    name: str
    fields: Sequence[str]
    read: Callable[[Request], Readings]
    #: The frame that its values are in, where the file says.
    frame: str = ""
    #: For a magnetometer that is calibrated and in the body's axes, as in `Stream`.
    declination: float | None = None

    @classmethod
    def of(cls, name: str, readings: Readings, frame: str = "") -> "Part":
        """Readings that are the same for any sensor."""
        return cls(name, readings.fields, lambda request: readings.holding(request.fields), frame)

    def undated(self) -> "Part":
        """The same, where its stamps count from a midnight that no date names."""
        return self._replace(read=lambda request: replace(self.read(request), are_undated=True))


class Format(Protocol):
    """A module that reads one format."""

    def recognises(self, file: LogFile, start: str) -> bool:
        """Whether the file is of this format, by its name and the text at its start."""

    def read(self, file: LogFile) -> list[Part]:
        """What is readable, with a warning for the rest. Raises FusionError if nothing is."""


def require(library: str, extra: str, file: LogFile) -> ModuleType:
    """Import the library that reads a format, or say how to install it."""
    try:
        return importlib.import_module(library)
    except ImportError:
        raise FusionError(
            f"{file.path} needs the library {library}, which is the extra kf_fusion[{extra}]. "
            f"Run: pip install {library}"
        ) from None
