"""A log folder: one CSV file for each sensor."""

import heapq
from collections.abc import Iterator
from dataclasses import replace
from itertools import compress, islice
from pathlib import Path
from typing import Any

import numpy as np

from kf_fusion.engine.internal import Engine
from kf_fusion.errors import FusionError
from kf_fusion.logs.log import Log, Progress, Stream
from kf_fusion.logs.sensor_file import AS_METRES, Readings, data_columns, read_readings
from kf_fusion.logs.side_files import SIDE_FILES, find_table, tables_in
from kf_fusion.logs.tables.headings import spell
from kf_fusion.logs.tables.table import Table
from kf_fusion.measurement import NANOSECONDS, Measurement
from kf_fusion.pairs import RANGE_DIFFERENCE, join_pair, split_pair
from kf_fusion.sensors.base.roles import Scanner
from kf_fusion.sensors.base.sensor import Sensor

#: What replay writes, perhaps into the log's own folder.
RESULTS = ("estimate", "smoothed")
_BLOCK = 4096


def sensor_tables(folder: Path) -> list[Path]:
    return [path for path in tables_in(folder) if path.stem.lower() not in SIDE_FILES + RESULTS]


class LogFolder(Log):
    """Reads each file once, whole, since its rows may be in any order."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._read: dict[tuple[Path, tuple[str, ...] | None], Readings] = {}

    def files(self) -> list[Path]:
        return [*super().files(), *sensor_tables(self.path), *(path for path, _ in self._read)]

    def streams(self) -> list[Stream]:
        streams = []
        for path in sensor_tables(self.path):
            try:
                streams.append(_stream(path, self._readings(path)))
            except FusionError as error:
                self.warn(f"{error} The file was left out.")
        return streams

    def sample(self, name: str, limit: int | None = None) -> list[Measurement]:
        path = find_table(self.path, name)
        return list(islice(self._readings(path).rows(name), limit)) if path else []

    def sources(self, fusion: Engine) -> dict[str, list[Stream]]:
        found = self._match(fusion)
        return {name: [_stream(*found[name])] if name in found else [] for name in _enabled(fusion)}

    def measurements(
        self, fusion: Engine, progress: Progress | None = None
    ) -> Iterator[Measurement]:
        sources, offsets, total = [], {}, 0
        for name, (_, readings) in self._match(fusion).items():
            sensor = fusion.sensors[name]
            readings = _spell_ids_as(readings, list(fusion.config.anchors))
            sources.append(
                readings.scans(name) if isinstance(sensor, Scanner) else readings.rows(name)
            )
            offsets[name] = sensor.offset
            total += len(readings.stamps)
        # The merge is stable and the sources are sorted by name, which is the engine's own order.
        merged = heapq.merge(*sources, key=lambda item: item.stamp + offsets[item.sensor])
        for done in range(0, total, _BLOCK):
            if progress:
                progress(done / total)
            yield from islice(merged, _BLOCK)

    def _match(self, fusion: Engine) -> dict[str, tuple[Path, Readings]]:
        found = {}
        for name in _enabled(fusion):
            sensor = fusion.sensors[name]
            if name.lower() in SIDE_FILES:
                raise FusionError(f"{name}.csv is never read as a sensor. Rename sensors.{name}.")
            path = find_table(self.path, name)
            if path is None:
                present = ", ".join(path.name for path in sensor_tables(self.path)) or "none"
                self.warn(
                    f"{self.path} has no {name}.csv, so sensor '{name}' has no data. "
                    f"Name the sensor after its file (there are: {present})."
                )
                continue
            found[name] = path, self._readings(path, (*sensor.fields, *sensor.inputs))
            self._check_columns(sensor, name, *found[name])
        self._check_clocks([pair for pair in found.values() if len(pair[1].stamps) > 1])
        return found

    def _readings(self, path: Path, fields: tuple[str, ...] | None = None) -> Readings:
        if (path, fields) not in self._read:
            table = Table(path, self.warn)
            self._read[path, fields] = read_readings(table, fields or _numeric_columns(table))
        return self._read[path, fields]

    def _check_columns(
        self, sensor: Sensor[Any], name: str, path: Path, readings: Readings
    ) -> None:
        if not len(readings.stamps):
            self.warn(f"{path} has no rows, so sensor '{name}' has no data.")
            return
        present = {AS_METRES.get(field, field) for field in _stream(path, readings).fields}
        needed = (
            field for field in sensor.fields if field not in sensor.extras or field in AS_METRES
        )
        absent = [field for field in needed if AS_METRES.get(field, field) not in present]
        if absent:
            self.warn(
                f"{path} has no values for {', '.join(absent)}, so sensor '{name}' goes without. "
                f"Add the data, or list what there is in sensors.{name}.fuse."
            )

    def _check_clocks(self, files: list[tuple[Path, Readings]]) -> None:
        """Files in different units or on different clocks would otherwise fuse in silence."""
        spans = {
            path.name: (int(r.stamps[0]) / NANOSECONDS, int(r.stamps[-1]) / NANOSECONDS)
            for path, r in files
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


def _numeric_columns(table: Table) -> list[str]:
    """Those that begin with a number: the others are remarks."""
    columns = {name: table.find(name) for name in data_columns(table)}
    return [name for name, i in columns.items() if i is not None and table.begins_with_number(i)]


def _stream(path: Path, readings: Readings) -> Stream:
    filled: Any = np.isfinite(readings.values).any(axis=0)
    return Stream(path.stem, None, len(readings.stamps), tuple(compress(readings.fields, filled)))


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
