"""The files of a recording, whether it is a folder, a zip archive or one file."""

import gzip
import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO

from kf_fusion.errors import FusionError

#: The most bytes that one packed file may unpack to. It is read into memory whole.
LARGEST_UNPACKED = 1 << 30
#: Takes a number of bytes, or -1 for all.
Reader = Callable[[int], bytes]
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


def is_archive(path: Path) -> bool:
    """Whether the file stands for a folder."""
    return path.suffix.lower() == ".zip"


def is_hidden(name: str) -> bool:
    """Whether it is an editor's lock file, or what a system keeps for itself."""
    return name.startswith((".", "~", "__MACOSX"))


def on_disk(path: Path) -> tuple[Path, Reader]:
    """A file's reader, with the name that it has once any gzip is taken off."""
    if path.suffix.lower() == ".gz":
        return path.with_suffix(""), partial(_unpack, path, partial(gzip.open, path))
    return path, partial(_read, path)


def in_archive(path: Path) -> dict[Path, Reader]:
    """A zip archive's files, under the paths they would have if it were a folder."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = [entry.filename for entry in archive.infolist() if not entry.is_dir()]
    except _DAMAGE as error:
        raise FusionError(f"{path} is cut short, or is no zip archive ({error}).") from None
    parts = {name: [part for part in name.split("/") if part] for name in names}
    parts = {name: each for name, each in parts.items() if each and not any(map(is_hidden, each))}
    # A folder that was zipped whole has its own name before every file's.
    is_wrapped = len({each[0] for each in parts.values()}) == 1 < min(map(len, parts.values()))
    return {
        path.joinpath(*each[is_wrapped:]): partial(
            _unpack, path / name, partial(_member, path, name)
        )
        for name, each in parts.items()
    }


def _read(path: Path, size: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(size)
    except OSError as error:
        raise FusionError(f"{path} cannot be read ({error.strerror}).") from None


def _member(path: Path, name: str) -> IO[bytes]:
    with zipfile.ZipFile(path) as archive:  # the member keeps the file open for itself
        return archive.open(name)


def _unpack(path: Path, unpacked: Callable[[], IO[bytes] | gzip.GzipFile], size: int) -> bytes:
    try:
        with unpacked() as file:
            data = file.read(LARGEST_UNPACKED + 1 if size < 0 else size)
    except _DAMAGE as error:
        raise FusionError(f"{path} cannot be unpacked ({error}).") from None
    if len(data) > LARGEST_UNPACKED:
        raise FusionError(f"{path} unpacks to over 1 GB. Unpack it, and give the result.")
    return data
