"""What log folders and bags have in common."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from kf_fusion.config import Config
from kf_fusion.engine.internal import Engine
from kf_fusion.logs.side_files import SIDE_FILES, find_table, read_anchors, read_datum
from kf_fusion.measurement import Measurement
from kf_fusion.measurement_block import MeasurementBlock
from kf_fusion.messages.transforms import TransformTree
from kf_fusion.sensors.base.roles import Locator

#: Told, now and then, what share of the log has been read.
Progress = Callable[[float], None]
SomeLog = TypeVar("SomeLog", bound="Log")
#: How many messages or rows show what a field holds.
RAW_SAMPLE = 20
LOGGER = logging.getLogger(__name__)
#: The frame of a stream that its format defines as east, north and up.
WORLD_FRAME = "east_north_up"


@dataclass(frozen=True)
class Stream:
    """One sensor of a file, or one topic of a bag."""

    #: The file's name without its suffix, or the topic.
    name: str
    #: The ROS message type; None for a file.
    message: str | None
    count: int
    #: The fields that hold numbers; none for a message type that kf_fusion does not read.
    fields: tuple[str, ...] = ()
    #: The frame_id values among a topic's first messages.
    frames: tuple[str, ...] = ()
    #: For a magnetometer that its file gives calibrated: the declination, or 0 if that is unknown.
    declination: float | None = None


class RawField(NamedTuple):
    """A field of a message or a column of a table, whatever it means."""

    path: str
    #: Those of the first few messages or rows.
    values: list[Any]
    is_text: bool = False
    is_flag: bool = False
    is_whole: bool = False
    #: Whether each message has several, and how many if that is fixed.
    is_array: bool = False
    length: int | None = None


class Log(ABC):
    """A recording. Use it in a `with` block; it can be read any number of times."""

    def __init__(self, path: Path) -> None:
        self.path = path
        #: What was odd about the recording, so far. Each is also logged, once.
        self.warnings: list[str] = []

    @abstractmethod
    def streams(self) -> list[Stream]:
        """What the recording holds, whatever the config."""

    @abstractmethod
    def sample(self, name: str, limit: int | None = None) -> list[Measurement]:
        """A stream's first measurements, with all their fields and the stream's name as sensor."""

    def custom_sample(self, name: str, limit: int | None = None) -> list[Measurement]:
        """The same as a custom sensor reads them, for which a field's name implies no unit."""
        return self.sample(name, limit)

    @abstractmethod
    def sources(self, fusion: Engine) -> dict[str, list[Stream]]:
        """The streams that feed each enabled sensor, with a warning for what is absent."""

    @abstractmethod
    def blocks(
        self, fusion: Engine, progress: Progress | None = None
    ) -> Iterator[MeasurementBlock]:
        """Everything for the sensors of `fusion`, in the order in which to feed it."""

    def measurements(self, fusion: Engine) -> Iterator[Measurement]:
        """The same, one by one."""
        return chain.from_iterable(block.measurements() for block in self.blocks(fusion))

    def raw_fields(self, name: str) -> list[RawField]:
        """A stream's fields, by the names that `paths` would give them."""
        rows = self.sample(name, RAW_SAMPLE)
        fields = enumerate(rows[0].fields or () if rows else ())
        return [RawField(field, [row.values[index] for row in rows]) for index, field in fields]

    def transforms(self) -> TransformTree:
        """The frames as they are when the recording begins. Only bags have any."""
        return TransformTree()

    def files(self) -> list[Path]:
        """The files that make up the recording, which no output may replace."""
        return [path for name in SIDE_FILES if (path := find_table(self.path, name))]

    @abstractmethod
    def unread(self) -> dict[str, str]:
        """Each file, or part of one, that gives no stream, with the reason."""

    def unused(self, fusion: Engine) -> dict[str, str]:
        """Each file, or part of one, that the sensors of `fusion` do not read, with the reason."""
        return self.unread()

    def complete(self, config: Config) -> Config:
        """The config, with the recording's anchors and datum where it has none of its own."""
        values: dict[str, Any] = {}
        if not config.anchors and (path := find_table(self.path, "anchors")):
            anchors = read_anchors(path, self.warn).items()
            values["anchors"] = {name.replace(".", "_"): place for name, place in anchors}
        if config.datum.latitude is None and (path := find_table(self.path, "datum")):
            values |= {f"datum.{key}": value for key, value in read_datum(path, self.warn).items()}
        return config.with_values(values) if values else config

    def placements(self, fusion: Engine) -> dict[str, list[float]]:
        """The mounts and sites that TF gives, by config key, for runs that do not read TF."""
        self.sources(fusion)
        return {
            f"sensors.{name}.{role}": list(placement.pose)
            for name, sensor in fusion.sensors.items()
            for role, placement in (("mount", sensor.mount), ("site", sensor.site))
            if any(placement.pose) and not getattr(sensor.settings, role)
        }

    def connect(self, fusion: Engine) -> dict[str, list[Stream]]:
        """The sources. If none could give a position, the filter is told not to wait for one."""
        sources = self.sources(fusion)
        finders = [name for name in sources if isinstance(fusion.sensors[name], Locator)]
        if finders and any(sources.values()) and not any(sources[name] for name in finders):
            fusion.retune(
                fusion.config.with_values({f"sensors.{name}.enabled": False for name in finders})
            )
            self.warn(
                f"Without {' or '.join(finders)}, positions are dead reckoning from the start."
            )
        return sources

    def warn(self, message: str) -> None:
        """Note something odd, once."""
        if message not in self.warnings:
            self.warnings.append(message)
            LOGGER.warning("%s", message)

    def close(self) -> None:  # noqa: B027 (only bags hold anything)
        """Release open and temporary files."""

    def __enter__(self: SomeLog) -> SomeLog:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
