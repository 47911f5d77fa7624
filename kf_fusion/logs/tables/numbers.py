"""Numbers in any notation, refusing those that could be read in two ways."""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import cached_property

_SPREADSHEET_ERRORS = {"#n/a", "#div/0!", "#value!", "#num!", "#ref!"}
_ABSENT = {"", "-", "--", "?", "na", "n/a", "nan", "nat", "null", "none", *_SPREADSHEET_ERRORS}
_TIDY = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\N{RIGHT SINGLE QUOTATION MARK}": "'"}
)
_SPACED = re.compile(r"[+-]?\d{1,3}(?:[\s']\d{3})+(?:[.,]\d*)?")
_WITH_MARK = {
    mark: re.compile(rf"[+-]?(?:\d+[{mark}]\d*|[{mark}]\d+)(?:[eE][+-]?\d+)?") for mark in ".,"
}
_GROUPED = {
    group: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+(?:[{mark}]\d*)?")
    for group, mark in (".,", ",.")
}
_OTHER = {".": ",", ",": "."}


def is_absent(cell: str) -> bool:
    """Whether a cell is empty, or holds one of the usual words for no value."""
    return cell.strip().casefold() in _ABSENT


def _tidy(cell: str) -> str:
    """Plain digits and signs, without the apostrophe by which a spreadsheet marks text."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_TIDY)
    return cell.strip().removeprefix("'")


class Notation:
    """The decimal mark of one file. `1,234` alone does not reveal it; the other cells do."""

    def __init__(self, rows: Iterable[list[str]], delimiter: str) -> None:
        self._rows = rows
        # Spreadsheets choose semicolons precisely where the comma is the decimal mark.
        self._usual_marks = ".," if delimiter == ";" else "."

    def number(self, cell: str) -> float:
        """The cell's value, NaN where it has none. Raises ValueError with the cause."""
        if is_absent(cell):
            return math.nan
        text = self.plain(cell)
        try:
            return float(text.replace("_", "?"))  # Python alone would take 1_0 for ten
        except ValueError:
            raise ValueError("is not a number. Correct it, or leave the cell empty") from None

    def plain(self, cell: str) -> str:
        """The cell with a decimal point and no grouping."""
        text = _tidy(cell)
        if self._points_only and text.lstrip("-").replace(".", "", 1).isdecimal():
            return text
        if _SPACED.fullmatch(text):
            return re.sub(r"[\s']", "", text).replace(",", ".")
        for group, grouped in _GROUPED.items():
            if grouped.fullmatch(text) and self._is_grouping(text, group):
                return text.replace(group, "").replace(",", ".")
        return text.replace(",", ".")

    def _is_grouping(self, text: str, mark: str) -> bool:
        if not _WITH_MARK[mark].fullmatch(text):
            return True
        decimal, grouping = self._evidence
        if mark in grouping and mark not in decimal:
            return True
        if mark not in grouping and (
            mark in decimal or (mark in self._usual_marks and _OTHER[mark] not in decimal)
        ):
            return False
        raise ValueError(
            f"could be {text.replace(',', '.')} or {text.replace(mark, '')}. "
            "Save the file with decimal points and no thousands separators"
        )

    @cached_property
    def _points_only(self) -> bool:
        """The usual case, which needs no evidence."""
        return not any("," in "".join(row) for row in self._rows)

    @cached_property
    def _evidence(self) -> tuple[set[str], set[str]]:
        """The marks that some cell must use as its decimal mark, and to group thousands."""
        decimal: set[str] = set()
        grouping: set[str] = set()
        for cell in (_tidy(cell) for row in self._rows for cell in row):
            for mark in (mark for mark in ".," if mark in cell):
                if not _GROUPED[mark].fullmatch(cell):
                    if _WITH_MARK[mark].fullmatch(cell):
                        decimal.add(mark)
                elif not _WITH_MARK[mark].fullmatch(cell):
                    grouping.add(mark)
                    decimal.add(_OTHER[mark])
        return decimal, grouping
