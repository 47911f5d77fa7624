"""Finds the header of a CSV file, whatever stands above it, and splits the rows below."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from kf_fusion.errors import FusionError
from kf_fusion.files.text import decode_text, wide_encoding
from kf_fusion.logs.tables.headings import Heading, read_heading
from kf_fusion.logs.tables.time_column import may_be_time
from kf_fusion.logs.tables.units import TIME_UNITS

DELIMITERS = (",", ";", "\t", "|", " ")
HEADER_SEARCH_LINES = 100
LONGEST_HEADER = 1_000_000
_SPREADSHEET_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_NUMERIC = re.compile(r"[+-]?[.,]?\d")


class FileLayout(NamedTuple):
    path: Path
    lines: list[str]
    header: int
    delimiter: str
    headings: list[Heading]

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row below the header, with its line number."""
        reader = _reader(self.lines[self.header + 1 :], self.delimiter)
        number = self.header + 2
        try:
            for cells in reader:
                if "\n" in "".join(cells) and self.delimiter in "".join(cells).partition("\n")[2]:
                    raise csv.Error("a quote is opened and swallows the rows below")
                yield number, cells
                number = self.header + 2 + reader.line_num
        except csv.Error as error:
            raise FusionError(f"{self.path}, line {number}: {error}. Correct that line.") from None


class NoHeader(FusionError):
    """The file is no table, or none that names its columns."""


def read_text(path: Path, every: int = 1) -> str:
    """All of a file, or its start and then one line in `every`."""
    if every == 1:
        return table_text(path, path.read_bytes())
    with path.open("rb") as file:
        start = file.read(4)
    with path.open(encoding=wide_encoding(start) or "utf-8-sig", errors="replace") as lines:
        return "".join([*islice(lines, HEADER_SEARCH_LINES), *islice(lines, 0, None, every)])


def table_text(path: Path, data: bytes) -> str:
    """A file's bytes as text."""
    if data.startswith(_SPREADSHEET_MAGIC):
        raise FusionError(f"{path} is a spreadsheet or an archive, not text. Save it as CSV.")
    return decode_text(data)


def read_layout(path: Path, text: str, key: str, example: str) -> FileLayout:
    """Find the header that has a column `key`."""
    lines = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").split("\n")
    found: dict[tuple[bool, bool, bool], FileLayout] = {}
    for index, line in enumerate(lines[:HEADER_SEARCH_LINES]):
        for delimiter in DELIMITERS if len(line) < LONGEST_HEADER else ():
            cells = _split(line, delimiter)
            headings = [] if any(map(_NUMERIC.match, cells)) else list(map(read_heading, cells))
            is_named = any(heading.name == key for heading in headings)
            if is_named or (key == "t" and len(cells) > 1 and any(map(may_be_time, headings))):
                layout = FileLayout(path, lines, index, delimiter, headings)
                has_numbers, begins_with_one = _numbers_below(layout)
                is_units = any(_gives_time_unit(layout, above) for above in found.values())
                if is_named or (begins_with_one and not is_units):
                    found.setdefault((has_numbers, begins_with_one, is_named), layout)
    if not found:
        raise NoHeader(
            f"{path}: no header row with a column '{key}'. Begin the file with one, "
            f"such as: {example}"
        )
    return found[max(found)]


def _gives_time_unit(row: FileLayout, header: FileLayout) -> bool:
    """`ms` may name a clock, but right below `t` it is that column's unit."""
    is_below = row.header == header.header + 1 and len(row.headings) == len(header.headings)
    pairs = zip(header.headings, row.headings, strict=False)
    return is_below and any(
        name.name == "t" and unit.spelling in TIME_UNITS for name, unit in pairs
    )


def _numbers_below(layout: FileLayout) -> tuple[bool, bool]:
    """A title may hold the word "time" too; a header has rows of numbers right below it."""
    below = layout.lines[layout.header + 1 : layout.header + 11]
    filled = [line for line in below if line.strip(" \t,;|")]
    rows = [_split(line, layout.delimiter) for line in filled[:2]]
    numeric = [sum(bool(_NUMERIC.match(cell)) for cell in row) for row in rows]
    return max(numeric, default=0) > 1, bool(numeric and numeric[0])


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(_reader([line.lstrip("#%")], delimiter), [])
    except csv.Error:
        return []


def _reader(lines: Sequence[str], delimiter: str) -> Any:
    trim = " " if delimiter == " " else ""
    source = (line.strip(trim) + "\n" for line in lines)
    return csv.reader(source, delimiter=delimiter, skipinitialspace=True)
