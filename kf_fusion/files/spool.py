"""A stack on disk, for what would otherwise fill the memory."""

import pickle
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Spool(Generic[Item]):
    """The last item in is the first out. Its file has no name, so nothing is ever left behind."""

    def __init__(self, folder: Path) -> None:
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115, as `close` does that
        self._starts: list[int] = []

    def push(self, item: Item) -> None:
        """Put an item on top."""
        self._starts.append(self._file.tell())
        pickle.dump(item, self._file, pickle.HIGHEST_PROTOCOL)

    def drain(self) -> Iterator[Item]:
        """Take the items off, and give their space back."""
        while self._starts:
            start = self._file.seek(self._starts.pop())
            item: Item = pickle.load(self._file)
            self._file.seek(self._file.truncate(start))
            yield item

    def __len__(self) -> int:
        return len(self._starts)

    def close(self) -> None:
        """Drop whatever is left."""
        self._file.close()
