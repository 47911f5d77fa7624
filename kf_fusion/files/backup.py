"""Backs up files that would be overwritten."""

import itertools
import logging
from pathlib import Path


def back_up(path: Path, word: str) -> Path:
    """Rename a file to `PATH.WORD-N`, with the first number that is free."""
    names = (Path(f"{path}.{word}-{number}") for number in itertools.count(1))
    return path.rename(next(name for name in names if not name.exists()))


def keep_if_different(old: Path, new: Path) -> None:
    """Back up a file that is about to be replaced, unless it is empty or unchanged."""
    if old.is_file() and old.read_bytes() not in (b"", new.read_bytes()):
        kept = back_up(old, "old")
        logging.getLogger(__name__).warning(f"The former {old.name} is kept as {kept}.")
