"""A recording that is no bag: a folder of files, a zip archive, or one file."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import compress, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kf_fusion.engine.internal import Engine
from kf_fusion.errors import FusionError
from kf_fusion.logs.formats.base import Part
from kf_fusion.logs.inventory import Inventory
from kf_fusion.logs.log import Log, Progress, Stream
from kf_fusion.logs.matching import choose_parts, request_of
from kf_fusion.logs.merging import merged_blocks
from kf_fusion.logs.readings import Readings
from kf_fusion.logs.sensor_file import AS_METRES, Request
from kf_fusion.logs.side_files import SIDE_FILES
from kf_fusion.logs.tables.dates import DAY, nearest_day
from kf_fusion.logs.tables.headings import spell
from kf_fusion.measurement import NANOSECONDS, Measurement
from kf_fusion.measurement_block import MeasurementBlock
from kf_fusion.pairs import RANGE_DIFFERENCE, join_pair, split_pair
from kf_fusion.sensors.base.sensor import Sensor


class _Match(NamedTuple):
    """What one sensor reads."""

    path: Path
    stream: Stream
    readings: Readings

    @property
    def title(self) -> str:
        """The file's name; or the stream's, if that says more."""
        return self.path.name if self.path.stem == self.stream.name else self.stream.name


class LogFolder(Log):
    """Reads each file once, whole, since its rows may be in any order."""

    def __init__(self, path: Path, body: str | None = None) -> None:
        super().__init__(path)
        self._inventory = Inventory(path, self.warn, body)
        self._read: dict[tuple[object, str], Readings] = {}
        #: By name, the streams of which a sensor has read all, so that a sample need not again.
        self._whole: dict[str, Readings] = {}

    def files(self) -> list[Path]:
        return [*super().files(), *self._inventory.data_paths()]

    def holds_data(self) -> bool:
        """Whether any file is in a known format."""
        return bool(self._inventory.data_paths())

    def streams(self) -> list[Stream]:
        found = self._inventory.streams
        for error in self._inventory.failures.values():
            self.warn(f"{error} It was left out.")
        return [_stream(name, each.part, each.readings) for name, each in found.items()]

    def unread(self) -> dict[str, str]:
        return self._inventory.unread()

    def unused(self, fusion: Engine) -> dict[str, str]:
        matches = self._match(fusion).values()
        return self._inventory.unread({each.stream.name: each.path for each in matches})

    def sample(self, name: str, limit: int | None = None) -> list[Measurement]:
        if name in self._whole:
            return list(islice(self._whole[name].rows(name), limit))
        found = self._inventory.stream(name)
        return list(islice(self._dated(found.readings).rows(name), limit)) if found else []

    def custom_sample(self, name: str, limit: int | None = None) -> list[Measurement]:
        if not (found := self._inventory.stream(name)):
            return []
        readings = found.part.read(Request(found.part.fields, is_custom=True))
        return list(islice(self._dated(readings).rows(name), limit))

    def sources(self, fusion: Engine) -> dict[str, list[Stream]]:
        found = self._match(fusion)
        return {name: [found[name].stream] if name in found else [] for name in _enabled(fusion)}

    def blocks(
        self, fusion: Engine, progress: Progress | None = None
    ) -> Iterator[MeasurementBlock]:
        anchors, matches = list(fusion.config.anchors), self._match(fusion).items()
        sources = [
            (fusion.sensors[n], _spell_ids_as(each.readings, anchors)) for n, each in matches
        ]
        return merged_blocks(sources, progress)

    def _match(self, fusion: Engine) -> dict[str, _Match]:
        sensors = [fusion.sensors[name] for name in _enabled(fusion)]
        for name in (sensor.name for sensor in sensors if sensor.name.lower() in SIDE_FILES):
            raise FusionError(f"{name}.csv is never read as a sensor. Rename sensors.{name}.")
        found, chosen = {}, choose_parts(self._inventory, sensors, self.warn)
        for sensor in sensors:
            if sensor.name not in chosen:
                present = ", ".join(stream.name for stream in self.streams())
                self.warn(
                    f"{self.path} has no {sensor.name}.csv, so sensor '{sensor.name}' has no data. "
                    f"Name the sensor after its file (there are: {present})."
                )
                continue
            name, path, part = chosen[sensor.name]
            request = request_of(sensor)
            if (key := (part.read, repr(request))) not in self._read:
                self._read[key] = self._dated(part.read(request))
            readings = self._read[key]
            if request == Request(request.fields) and set(readings.fields) == set(part.fields):
                self._whole[name] = readings
            found[sensor.name] = _Match(path, _stream(name, part, readings), readings)
            self._check_columns(sensor, found[sensor.name])
        self._check_clocks(found.values())
        return found

    def _dated(self, readings: Readings) -> Readings:
        """Times of day go on the day that brings them nearest to a stream that has a date."""
        if not (readings.are_undated and len(readings.stamps)):
            return readings
        others = (stream.readings for stream in self._inventory.streams.values())
        starts = [(int(each.stamps[0]), each.are_undated) for each in others if len(each.stamps)]
        dated = [start for start, is_undated in starts if start > 365 * DAY and not is_undated]
        first = int(readings.stamps[0])
        anchor = min(dated or [start for start, is_undated in starts if is_undated] or [first])
        return replace(readings, stamps=readings.stamps + (nearest_day(first, anchor) - first))

    def _check_columns(self, sensor: Sensor[Any], match: _Match) -> None:
        name, path, readings = sensor.name, match.path, match.readings
        if not len(readings.stamps):
            self.warn(f"{path} has no rows, so sensor '{name}' has no data.")
            return
        present = {AS_METRES.get(field, field) for field in match.stream.fields}
        needed = (
            field for field in sensor.fields if field not in sensor.extras or field in AS_METRES
        )
        absent = [field for field in needed if AS_METRES.get(field, field) not in present]
        if absent:
            self.warn(
                f"{path} has no values for {', '.join(absent)}, so sensor '{name}' goes without. "
                f"Add the data, or list what there is in sensors.{name}.fuse."
            )

    def _check_clocks(self, matches: Iterable[_Match]) -> None:
        """Files in different units or on different clocks would otherwise fuse in silence."""
        spans = {
            each.title: (int(stamps[0]) / NANOSECONDS, int(stamps[-1]) / NANOSECONDS)
            for each in matches
            if len(stamps := each.readings.stamps) > 1
        }
        if len(spans) < 2:
            return
        by_length = sorted(spans, key=lambda name: spans[name][1] - spans[name][0])
        longest = by_length[-1]
        first, last = spans[longest]
        for name in by_length[:-1]:
            start, end = spans[name]
            if start > last or end < first or 500 * (end - start) < last - first:
                self.warn(
                    f"{self.path}: {name} runs from {start:.1f} to {end:.1f} s, but {longest} from "
                    f"{first:.1f} to {last:.1f} s. If one is in milliseconds, name its column "
                    "t_ms; if it is on another clock, set that sensor's time_offset."
                )


def _enabled(fusion: Engine) -> list[str]:
    return sorted(name for name, sensor in fusion.sensors.items() if sensor.settings.enabled)


def _stream(name: str, part: Part, readings: Readings) -> Stream:
    filled: Any = np.isfinite(readings.values).any(axis=0)
    fields = tuple(compress(readings.fields, filled))
    frames = (part.frame,) if part.frame else ()
    return Stream(name, None, len(readings.stamps), fields, frames, part.declination)


def _spell_ids_as(readings: Readings, anchors: list[str]) -> Readings:
    """Let `a.1` in a file mean the anchor `A_1`: a config's keys cannot hold dots."""
    if readings.ids is None:
        return readings
    known = {spell(name): name for name in anchors} | {name: name for name in anchors}

    def respell(name: str) -> str:
        return known.get(name) or known.get(spell(name), name)

    if RANGE_DIFFERENCE in readings.fields:
        ids = [name and join_pair(*map(respell, split_pair(name))) for name in readings.ids]
    else:
        ids = [name and respell(name) for name in readings.ids]
    return replace(readings, ids=np.array(ids, dtype=object))
