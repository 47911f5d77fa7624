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

DELIMITERS = (",", ";", "\t", "|", " ")
HEADER_SEARCH_LINES = 100
LONGEST_HEADER = 100_000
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


def read_layout(path: Path, key: str, example: str, every: int = 1) -> FileLayout:
    """Read the file whose header has a column `key`: all of it, or one line in `every`."""
    text = _text(path, every).replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    lines = text.split("\n")
    found = []
    for index, line in enumerate(lines[:HEADER_SEARCH_LINES]):
        for delimiter in DELIMITERS if len(line) < LONGEST_HEADER else ():
            cells = _split(line, delimiter)
            headings = [read_heading(cell) for cell in cells]
            if any(h.name == key for h in headings) and not any(map(_NUMERIC.match, cells)):
                found.append(FileLayout(path, lines, index, delimiter, headings))
    if not found:
        raise FusionError(
            f"{path}: no header row with a column '{key}'. Begin the file with one, "
            f"such as: {example}"
        )
    return max(found, key=_plausibility)


def _text(path: Path, every: int) -> str:
    with path.open("rb") as file:
        start = file.read(4)
    if start in _SPREADSHEET_MAGIC:
        raise FusionError(f"{path} is a spreadsheet or an archive, not text. Save it as CSV.")
    if every == 1:
        return decode_text(path.read_bytes())
    with path.open(encoding=wide_encoding(start) or "utf-8-sig", errors="replace") as lines:
        return "".join([*islice(lines, HEADER_SEARCH_LINES), *islice(lines, 0, None, every)])


def _plausibility(layout: FileLayout) -> tuple[bool, bool, int]:
    """A title may hold the word "time" too; a header has rows of numbers right below it."""
    below = (line for line in layout.lines[layout.header + 1 :][:10] if line.strip(" \t,;|"))
    rows = [_split(line, layout.delimiter) for line, _ in zip(below, range(2), strict=False)]
    numeric = [sum(bool(_NUMERIC.match(cell)) for cell in row) for row in rows]
    return max(numeric, default=0) > 1, bool(numeric and numeric[0]), -layout.header


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(_reader([line.lstrip("#%")], delimiter), [])
    except csv.Error:
        return []


def _reader(lines: Sequence[str], delimiter: str) -> Any:
    trim = " " if delimiter == " " else ""
    source = (line.strip(trim) + "\n" for line in lines)
    return csv.reader(source, delimiter=delimiter, skipinitialspace=True)
