"""A long CSV file whose rows are all plain, held as arrays: a tenth of the time and the memory.

Its beginning is read as any table is, and decides what the columns are. Whatever needs the rows as
text has the file read again in the ordinary way, so both give the same results and messages.
"""

import copy
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

from kf_fusion.arrays import Array
from kf_fusion.errors import FusionError
from kf_fusion.logs.tables.headings import Heading
from kf_fusion.logs.tables.layout import HEADER_SEARCH_LINES, table_text
from kf_fusion.logs.tables.numbers import is_absent
from kf_fusion.logs.tables.plain_rows import NotPlain, Texts, chunks, read_columns, times_unit
from kf_fusion.logs.tables.table import FIXED_FORMAT_ROWS, Table, Warn
from kf_fusion.logs.tables.time_column import SAMPLE_ROWS


def read_table(path: Path, warn: Warn, read: Callable[[], bytes]) -> Table:
    """The table in a file, whose bytes `read` gives."""
    with suppress(ValueError, FusionError):
        return PlainTable(path, warn, read)
    return _ordinary(path, warn, read)


def _ordinary(path: Path, warn: Warn, read: Callable[[], bytes]) -> Table:
    return Table(path, warn, text=table_text(path, read()))


def _refuse(_: str) -> None:
    raise NotPlain


class PlainTable(Table):
    """Raises ValueError for a file that is short, or has anything to warn of."""

    def __init__(self, path: Path, warn: Warn, read: Callable[[], bytes]) -> None:
        data, ends = read(), [0]
        for _ in range(HEADER_SEARCH_LINES + SAMPLE_ROWS):
            ends.append(data.index(b"\n", ends[-1]) + 1)
        beginning = data[: ends[-1]]
        if beginning.count(b"\r") != beginning.count(b"\r\n") or b"\0" in beginning:
            raise NotPlain
        super().__init__(path, _refuse, text=table_text(path, beginning))
        numeric = [i for i in range(len(self.headings)) if i != self.key and self._is_numeric(i)]
        is_unbroken = self._lines and self._lines == list(range(self._lines[0], len(ends)))
        if not (numeric and is_unbroken and self._delimiter == ","):
            raise NotPlain
        self._start, self._own_key = ends[self._lines[0] - 1], self.key
        self._columns = read_columns(data, self._start, len(self.headings), self.key, numeric)
        if not data.endswith(b"\n"):
            self._refuse_cut_short(data)
        self._warn, self._read = warn, read
        self._whole = cache(partial(_ordinary, path, warn, read))

    def __len__(self) -> int:
        return len(self._columns.keys)

    def view(
        self,
        headings: list[Heading] | None = None,
        rows: Iterable[int] | None = None,
        key: int | None = None,
    ) -> Table:
        if rows is None and key in (None, self._own_key):
            return super().view(headings)
        return self._as_ordinary().view(headings, rows, key)

    def extended(self, columns: Mapping[str, Array], unit: str) -> Table:
        return self._as_ordinary().extended(columns, unit)

    def rows_with(self, columns: Collection[int]) -> list[int]:
        return self._as_ordinary().rows_with(columns)

    def error(self, row: int, column: int, problem: str) -> FusionError:
        return self._as_ordinary().error(row, column, problem)

    def begins_with_number(self, column: int) -> bool:
        is_late = all(is_absent(row[column]) for row in self._rows)
        if is_late and column not in self._columns.numbers:
            return self._as_ordinary().begins_with_number(column)
        return super().begins_with_number(column)

    def cells(self, column: int) -> list[str]:
        lines = (line for part in chunks(self._read(), self._start) for line in part.splitlines())
        found = [line.split(b",", column + 1)[column].lstrip(b" ").decode() for line in lines]
        return found[: len(self)]  # A logger may have added to the file.

    def key_cells(self) -> Sequence[str]:
        return Texts(self._columns.keys)

    def keys_times(self, unit: int) -> Array | None:
        return times_unit(self._columns.keys, unit)

    def _floats(self, column: int) -> Sequence[float] | Array:
        numbers = self._columns.numbers.get(column)
        return self.parse(column, self.notation.number) if numbers is None else numbers

    def _as_ordinary(self) -> Table:
        return self._whole().view(self.headings)

    def _is_numeric(self, column: int) -> bool:
        try:
            [float(row[column] or 0) for row in self._rows]
        except ValueError:
            return False
        return True

    def _refuse_cut_short(self, data: bytes) -> None:
        *above, last = (line.decode().split(",") for line in data[-100_000:].splitlines())
        ending = copy.copy(self)
        ending._rows = above[-FIXED_FORMAT_ROWS:]
        if ending._is_cut_short(last):
            raise NotPlain
