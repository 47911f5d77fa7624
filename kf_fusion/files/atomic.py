"""Results appear whole and together, or not at all. Hand-edited files are backed up."""

import itertools
import logging
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from kf_fusion.errors import FusionError

SCRATCH = ".partial-"


@contextmanager
def atomic_path(target: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `target` if the block succeeds, and is removed if not."""
    scratch = target.with_name(f".{os.urandom(4).hex()}.{target.name}")
    try:
        yield scratch
        with scratch.open("rb") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(target: Path, text: str) -> None:
    with atomic_path(target) as scratch:
        scratch.write_text(text, encoding="utf-8")


@contextmanager
def staged_folder(folder: Path, precious: Collection[str] = ()) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` if the block succeeds.

    A `precious` name is one that people edit by hand, so the file that had it is kept.
    """
    if folder.exists() and not folder.is_dir():
        raise FusionError(f"{folder} is a file. Name a folder to write into.")
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=SCRATCH, dir=folder))
        try:
            with _on_signals(signal.default_int_handler):
                yield scratch
                _publish(
                    sorted(path for path in scratch.iterdir() if path.is_file()), folder, precious
                )
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except BaseException as error:
        for path in created:
            with suppress(OSError):
                path.rmdir()
        if isinstance(error, OSError) and SCRATCH in str(error.filename or SCRATCH):
            error.filename = str(folder)  # a failed write names no file, or one that is gone
        raise


def refuse_overwriting(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Raise if an output is an input, by whatever name or link."""
    present = [path for path in inputs if path.exists()]
    for output in outputs:
        if output.exists() and any(output.samefile(path) for path in present):
            raise FusionError(f"{output} is an input and would be overwritten. Change --out.")


def _publish(files: list[Path], folder: Path, precious: Collection[str]) -> None:
    for file in files:
        if (folder / file.name).is_dir():
            raise FusionError(f"{folder / file.name} is a folder. Remove it, or change --out.")
        with file.open("rb") as written:
            os.fsync(written.fileno())
    with _on_signals(signal.SIG_IGN):  # so that old and new results are never left mixed
        for file in files:
            if file.name in precious:
                keep_if_different(folder / file.name, file)
            file.replace(folder / file.name)


@contextmanager
def _on_signals(handler: Any) -> Iterator[None]:
    """Handle Ctrl-C and SIGTERM in this way for a while. Only the main thread gets signals."""
    is_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if is_main else ()
    previous = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, former in previous.items():
            signal.signal(number, former)


def back_up(path: Path, word: str) -> Path:
    """Rename a file to `PATH.WORD-N`, with the first number that is free."""
    names = (Path(f"{path}.{word}-{number}") for number in itertools.count(1))
    return path.rename(next(name for name in names if not name.exists()))


def keep_if_different(old: Path, new: Path) -> None:
    """Back up a file that is about to be replaced, unless it is empty or unchanged."""
    if old.is_file() and old.read_bytes() not in (b"", new.read_bytes()):
        kept = back_up(old, "old")
        logging.getLogger(__name__).warning(f"The former {old.name} is kept as {kept}.")
