"""What a recording's files hold, whatever the config: its streams, and what is not read."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path

from kf_fusion.errors import FusionError
from kf_fusion.logs.formats import READABLE, format_of, phyphox
from kf_fusion.logs.formats.base import LogFile, Part
from kf_fusion.logs.imu_pairing import FileStream, pair_imus
from kf_fusion.logs.listing import Reader, in_archive, is_archive, is_hidden, on_disk
from kf_fusion.logs.sensor_file import Request
from kf_fusion.logs.side_files import BAG_SUFFIXES, RESULTS, SIDE_FILES, SUFFIXES
from kf_fusion.logs.tables.headings import spell
from kf_fusion.logs.tables.table import Warn
from kf_fusion.progress import stage

_SPREADSHEETS = (".xls", ".xlsx", ".ods")


class Inventory:
    """Opens each file only when it is asked for."""

    def __init__(self, path: Path, warn: Warn, body: str | None) -> None:
        self._path, self._warn, self._body = path, warn, body
        #: The reason for each file, or part of one, that is not read.
        self.skipped: dict[str, str] = {}
        #: The error of each file, or sensor in one, that cannot be read.
        self.failures: dict[str, str] = {}
        self._paths: list[Path] = []
        self._readers: dict[Path, Reader] = {}
        self._parts: dict[Path, list[Part]] = {}
        self.is_one_file = path.is_file() and not is_archive(path)
        self.files = list(self._list())

    def parts(self, file: LogFile) -> list[Part]:
        """The sensors in a file; none if it is in no known format."""
        if file.path not in self._parts:
            reader = format_of(file)
            with stage(f"Reading {file.path.name}"):
                self._parts[file.path] = reader.read(file) if reader else []
            if not reader:
                self.skipped[file.path.name] = _why_unknown(file.path)
        return self._parts[file.path]

    @cached_property
    def named_parts(self) -> dict[str, tuple[Path, Part]]:
        """Every sensor of every file, by a name that a config can use."""
        found: list[tuple[Path, Part]] = []
        for file in self.files:
            if _is_result(file) and not self.is_one_file:
                self.skipped[file.path.name] = "it is a result of replay"
                continue
            try:
                found += [(file.path, part) for part in self.parts(file)]
            except FusionError as error:
                self.failures[file.path.name] = str(error)
        return dict(zip(_names(found), found, strict=True))

    @cached_property
    def streams(self) -> dict[str, FileStream]:
        """Those that can be read, with IMUs put together. Raises if there is none."""
        streams = {}
        for name, (path, part) in self.named_parts.items():
            try:
                streams[name] = FileStream(path, part, part.read(Request(part.fields)))
            except FusionError as error:
                self.failures[f"{path.name}, {part.name}".rstrip(", ")] = str(error)
        if not streams:
            reasons = (f"- {name}: {reason}." for name, reason in self.skipped.items())
            raise FusionError(
                "\n".join(dict.fromkeys(self.failures.values()))
                or "\n".join([f"{self._path} holds neither a sensor's file nor a bag.", *reasons])
            )
        return pair_imus(streams, self.skipped)

    def stream(self, name: str) -> FileStream | None:
        """One stream. If a file of one sensor has that name, the others stay unopened."""
        file = self.named(name)
        if "streams" in vars(self) or not file or len(parts := self.parts(file)) != 1:
            return self.streams.get(name)
        return FileStream(file.path, parts[0], parts[0].read(Request(parts[0].fields)))

    def named(self, name: str) -> LogFile | None:
        """The data file of that name, in any letter case. A table comes before other formats."""
        alike = [file for file in self.files if spell(file.path.stem) == spell(name)]
        tables = [file for file in alike if file.path.suffix.lower() in SUFFIXES]
        tables = [file for file in tables if file.path.name == f"{name}.csv"] or tables
        if len(tables) > 1:
            names = " and ".join(file.path.name for file in tables)
            raise FusionError(f"{self._path}: {names} could both be '{name}'. Keep one.")
        found = tables or [file for file in alike if format_of(file)]
        return found[0] if len(found) == 1 else None

    def data_paths(self) -> list[Path]:
        """The files on disk that hold data, or may."""
        others = {file.path for file in self.files if not _may_hold_data(file)}
        others -= {path for path, parts in self._parts.items() if parts}
        return [path for path in self._paths if path not in others]

    def unread(self, used: Mapping[str, Path] | None = None) -> dict[str, str]:
        """The reason for all that gives no stream; and for streams that are not `used`."""
        streams: dict[str, FileStream] = {}
        with suppress(FusionError):  # a config may read what cannot be read without one
            streams = self.streams
        reasons = dict(self.skipped)
        for name, error in self.failures.items():
            file = re.escape(name.partition(", ")[0])
            reasons[name] = re.sub(rf"^.*?{file}[:,]? ", "", error, count=1).rstrip(".")
        if used is not None:
            # A sensor may read one file of a paired IMU by its name.
            idle = (
                n for n, s in streams.items() if n in self.named_parts or s.path.stem not in used
            )
            reasons |= {name: "no sensor reads it" for name in idle if name not in used}
            for path in used.values():
                reasons.pop(path.name, None)
        return dict(sorted(reasons.items()))

    def _list(self) -> Iterator[LogFile]:
        entries = sorted(self._path.iterdir()) if self._path.is_dir() else [self._path]
        for entry in entries:
            if entry.is_dir() and (entry.parent / phyphox.EVENTS).parent == entry:
                self._readers |= [on_disk(each) for each in entry.iterdir() if each.is_file()]
            elif entry is not self._path and (reason := _why_no_sensor(entry)) is not None:
                self.skipped |= {entry.name: reason} if reason else {}
            elif is_archive(entry):
                self._add_archive(entry, {each.name for each in entries})
            else:
                self._paths.append(entry)
                self._readers |= [on_disk(entry)]
        for path in self._readers:
            if path.parent == self._path or path.parent in self._paths or self.is_one_file:
                yield self._file(path)
            elif not path.match(phyphox.EVENTS):
                self.skipped[f"{path.parent.name}/{path.name}"] = "it is in a subfolder"

    def _add_archive(self, archive: Path, neighbours: set[str]) -> None:
        self._paths.append(archive)
        try:
            members = in_archive(archive)
        except FusionError as error:
            self.failures[archive.name] = str(error)
            return
        if any(path.name in neighbours and path.parent == archive for path in members):
            self.skipped[archive.name] = "its files are in the folder already"
            return
        for path, reader in members.items():
            if path.stem.lower() in SIDE_FILES:
                self.skipped[path.name] = "it is no sensor's, and is only read from a folder"
            else:
                self._readers[path] = reader

    def _file(self, path: Path) -> LogFile:
        def beside(name: str) -> LogFile | None:
            return self._file(path.parent / name) if path.parent / name in self._readers else None

        skip = partial(self._skip, path)
        return LogFile(path, self._readers[path], beside, self._warn, skip, self._body)

    def _skip(self, path: Path, what: str, reason: str) -> None:
        self.skipped[f"{path.name}, {what}"] = reason


def _is_result(file: LogFile) -> bool:
    """Such a file is only read by a sensor of its name."""
    return file.path.stem.lower() in RESULTS and file.path.suffix.lower() in SUFFIXES


def _may_hold_data(file: LogFile) -> bool:
    try:
        return not _is_result(file) and format_of(file) is not None
    except FusionError:
        return True


def _why_no_sensor(path: Path) -> str | None:
    """Why an entry of a folder is passed over; empty if that needs no mention."""
    stem = path.stem.lower()
    if is_hidden(path.name) or (stem in SIDE_FILES and path.suffix.lower() in SUFFIXES):
        return ""
    if not path.is_file():
        return "it is a folder. Give it by itself" if path.is_dir() else "it is no file"
    return f"only {stem}.csv is read as the {stem}" if stem in SIDE_FILES else None


def _why_unknown(path: Path) -> str:
    if path.name.lower().endswith(BAG_SUFFIXES):
        return "it is a bag, which is not mixed with other files. Give it by itself"
    if path.suffix.lower() in _SPREADSHEETS:
        return "it is a spreadsheet. Save it as CSV"
    return f"it is not {READABLE}"


def _names(found: list[tuple[Path, Part]]) -> Iterator[str]:
    """The file's name, and the sensor's if it holds several. A lone file's need no prefix."""
    sizes = Counter(path for path, _ in found)
    stems = Counter(spell(path.stem) for path in sizes)
    taken: set[str] = set()
    for path, part in found:
        is_shared = stems[spell(path.stem)] > 1 and path.suffix.lower() != ".csv"
        name = path.name if is_shared else path.stem
        if part.name and (len(sizes) == 1 or f"{part.name}_".startswith(f"{spell(name)}_")):
            name = part.name
        elif sizes[path] > 1:
            name = f"{name}_{part.name}"
        name = re.sub(r"[./\\\x00-\x1f]", "_", name.strip())[:90] or "sensor"
        while spell(name) in taken:
            name += "2"
        taken.add(spell(name))
        yield name
