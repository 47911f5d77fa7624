"""One CSV file, read by column. What is odd gets a warning, and what is ambiguous an error."""

import copy
import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import TypeVar

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.errors import FusionError
from kf_fusion.logs.tables.headings import Heading, read_heading, spell
from kf_fusion.logs.tables.layout import read_layout, read_text
from kf_fusion.logs.tables.numbers import Notation, is_absent
from kf_fusion.logs.tables.time_column import SAMPLE_ROWS, choose_time_column
from kf_fusion.logs.tables.units import (
    DEGREE,
    TIME_UNITS,
    UNITS,
    Quantity,
    quantities_in,
    quantity_of,
    si_factor,
)

T = TypeVar("T")
Warn = Callable[[str], None]
_WHOLE_NUMBER = re.compile(r"(\d+)[.,]0*")
_NUMBER = re.compile(r"\W?(?:[\d.,' ]+(?:e[+-]?\d+)?|inf|infinity)", re.IGNORECASE)
_IN_DEGREES = ("latitude", "longitude")
_TOTALS = ("total", "sum", "mean", "average")
#: So many rows that agree on a column's decimals show that it is written in a fixed format.
FIXED_FORMAT_ROWS = 8


class Table:
    """The rows of a file that has the column `key`. Rows without that cell are left out."""

    def __init__(
        self,
        path: Path,
        warn: Warn,
        key: str = "t",
        example: str = "t,x,y",
        every: int = 1,
        text: str | None = None,
    ) -> None:
        layout = read_layout(path, read_text(path, every) if text is None else text, key, example)
        self.path = path
        self.headings, self._delimiter = layout.headings, layout.delimiter
        self._warn = warn
        self._lines: list[int] = []
        self._rows: list[list[str]] = []
        if key == "t":
            sample = (cells for _, cells in islice(layout.rows(), SAMPLE_ROWS))
            self.key, self.headings[self.key] = choose_time_column(self.headings, sample)
        else:
            self.key = min(
                (i for i, heading in enumerate(self.headings) if heading.name == key),
                key=lambda i: (self.headings[i].text != key, self.headings[i].spelling != key),
            )
        self._keyless: list[int] = []
        for line, cells in layout.rows():
            self._take(line, cells, unfinished=line == len(layout.lines))
        if self._keyless:
            self.warn(
                f"{len(self._keyless)} row(s) without a value in column "
                f"'{self.headings[self.key].text}' were left out, first line {self._keyless[0]}."
            )
        self.notation = Notation(self._rows, layout.delimiter)
        self._plain = layout.delimiter == "," and not any(
            '"' in line or "_" in line for line in layout.lines[layout.header + 1 :]
        )

    def __len__(self) -> int:
        return len(self._rows)

    def warn(self, message: str) -> None:
        self._warn(f"{self.path}: {message}")

    def view(
        self,
        headings: list[Heading] | None = None,
        rows: Iterable[int] | None = None,
        key: int | None = None,
    ) -> "Table":
        """The same cells under other headings, or some of their rows, or by another time column."""
        view = copy.copy(self)
        view.headings = headings or self.headings
        view.key = self.key if key is None else key
        if rows is not None:
            kept = list(rows)
            view._rows, view._lines = [self._rows[i] for i in kept], [self._lines[i] for i in kept]
        return view

    def extended(self, columns: Mapping[str, Array], unit: str) -> "Table":
        """With more columns, which were worked out from the others."""
        view = self.view([*self.headings, *(Heading(name, name, name, unit) for name in columns)])
        added = np.column_stack(list(columns.values())).tolist()
        # In this form no number can be taken for one with a thousands separator.
        cells = ([f"{number:.16e}" for number in numbers] for numbers in added)
        view._rows = [row + more for row, more in zip(self._rows, cells, strict=True)]
        return view

    def rows_with(self, columns: Collection[int]) -> list[int]:
        """The numbers of the rows in which one of these columns is filled."""
        return [i for i, row in enumerate(self._rows) if any(map(row.__getitem__, columns))]

    def find(self, name: str) -> int | None:
        """The column that holds `name`: so spelt, in another letter case, or by another name."""
        columns = [(i, h) for i, h in enumerate(self.headings) if i != self.key]
        for matches in (
            [i for i, heading in columns if heading.text == name],
            [i for i, heading in columns if heading.spelling == spell(name)],
            [i for i, h in columns if h.name == spell(name) and not h.is_inferred],
            [i for i, heading in columns if heading.name == spell(name)][:1],
        ):
            if any(self.cells(i) != self.cells(matches[0]) for i in matches[1:]):
                names = " and ".join(f"'{self.headings[i].text}'" for i in matches)
                raise FusionError(f"{self.path}: columns {names} all mean {name}. Keep one.")
            if matches:
                return matches[0]
        return None

    def cells(self, column: int) -> list[str]:
        """A column as it was written."""
        return [row[column] for row in self._rows]

    def key_cells(self) -> Sequence[str]:
        """The key column, without the spaces around its cells."""
        return [cell.strip() for cell in self.cells(self.key)]

    def keys_times(self, unit: int) -> Array | None:
        """The key column times a power of ten, as integers, if there is a quick way to that."""
        return None

    def begins_with_number(self, column: int) -> bool:
        """Whether the first filled cell of a column is a number, as opposed to a remark."""
        first = next((row[column] for row in self._rows if not is_absent(row[column])), "0")
        return bool(_NUMBER.fullmatch(first.strip()))

    def labels(self, column: int) -> list[str | None]:
        """A column of names. `6.0` is 6, as a column of integers with a gap is often saved."""
        cells = self.cells(column)
        labels = {cell: _label(cell) for cell in set(cells)}
        return [labels[cell] for cell in cells]

    def numbers(
        self, column: int, power: int = 1, field: str = "", own_scale: float | None = None
    ) -> Array:
        """A column in SI units, with NaN for what is absent. A variance has `power` 2.

        `field` is the built-in field that it is read for, and `own_scale` that one's `unit_scale`.
        """
        scale = self._scale(self.headings[column], quantity_of(field), power, own_scale)
        values = self._floats(column)
        with np.errstate(over="ignore"):
            return np.asarray(np.multiply(values, scale**power), dtype=float)

    def parse(
        self, column: int, read: Callable[[str], T], cells: Sequence[str] | None = None
    ) -> list[T]:
        """Read each cell of a column, and turn a ValueError into a message with its place."""
        values: list[T] = []
        cells = self.cells(column) if cells is None else cells
        try:
            values.extend(map(read, cells))
        except ValueError as error:
            raise self.error(len(values), column, str(error)) from None
        return values

    def error(self, row: int, column: int, problem: str) -> FusionError:
        return FusionError(
            f"{self.path}, line {self._lines[row]}, column '{self.headings[column].text}': "
            f"{self._rows[row][column].strip()[:60]!r} {problem}."
        )

    def _floats(self, column: int) -> Sequence[float] | Array:
        if self._plain:
            with suppress(ValueError):
                return [float(row[column]) for row in self._rows]
        return self.parse(column, self.notation.number)

    def _scale(
        self, heading: Heading, quantity: Quantity | None, power: int, own_scale: float | None
    ) -> float:
        if not heading.unit or heading.unit == "-":
            return 1.0
        scale = si_factor(heading.unit, quantity) if quantity else None
        if quantity and power == 2 and scale is None:
            scale = si_factor(heading.unit.rstrip("^2").strip("()"), quantity)
        if scale is None and quantity is Quantity.LENGTH and own_scale is None:
            raise FusionError(
                f"{self.path}: column '{heading.text}' is in {heading.unit}, which is no length "
                "known here. Convert it to metres, or give the factor as the sensor's unit_scale."
            )
        scale = scale or UNITS.get(heading.unit)
        if scale is None:
            self.warn(f"column '{heading.text}' is in a unit not known here, and is read as it is.")
            return 1.0
        if heading.name in _IN_DEGREES:
            if scale != DEGREE and not heading.unit.startswith("rad"):
                raise FusionError(
                    f"{self.path}: column '{heading.text}' is in {heading.unit}. Give degrees."
                )
            scale /= DEGREE
        return 1.0 if converts_already(own_scale, scale) else scale

    def _take(self, line: int, cells: list[str], unfinished: bool) -> None:
        width = len(self.headings)
        if unfinished and self._is_cut_short(cells):
            self.warn(f"line {line} is cut short and was left out.")
            return
        if len(cells) == width and cells[self.key][:1].isdigit() and cells[0][:1] != "#":
            self._keep(line, cells)
            return
        filled = [cell for cell in cells if cell.strip()]
        if not filled or _is_comment(cells[0]) or self._is_header(cells):
            return
        if any(cell.strip() for cell in cells[width:]):
            raise FusionError(
                f"{self.path}, line {line}: {len(cells)} cells under {width} headings. Name every "
                "column; with decimal commas, separate the columns by semicolons."
            )
        cells = (cells + [""] * width)[:width]
        if is_absent(cells[self.key]) or self._is_remark(cells, len(filled)):
            self._keyless.append(line)
        else:
            self._keep(line, cells)

    def _is_cut_short(self, cells: list[str]) -> bool:
        """Whether a last row with no line end lacks cells, or decimals that all others have."""
        if not (self._rows and any(map(str.strip, cells))) or _is_comment(cells[0]):
            return False
        if len(cells) != len(self.headings):
            return len(cells) < len(self.headings)
        *above, own = (_decimals(row[-1]) for row in (*self._rows[-FIXED_FORMAT_ROWS:], cells))
        is_fixed = len(above) == FIXED_FORMAT_ROWS and min(above) == max(above) > 2
        return is_fixed and own < above[0] and any(map(str.isdigit, cells[-1]))

    def _keep(self, line: int, cells: list[str]) -> None:
        self._lines.append(line)
        self._rows.append(cells)

    def _is_header(self, cells: list[str]) -> bool:
        """Whether the row repeats the header, or is a row of units, which it then takes in."""
        if [read_heading(cell).text for cell in cells] == [h.text for h in self.headings]:
            return True
        units = [unicodedata.normalize("NFKC", c).strip(" []()-").casefold() for c in cells]
        if self._rows or not all(map(_is_unit, filter(None, units))):
            return False
        for index, unit in enumerate(units[: len(self.headings)]):
            if unit:
                self.headings[index] = self.headings[index]._replace(unit=unit)
        return True

    def _is_remark(self, cells: list[str], filled: int) -> bool:
        """Whether words stand where a number belongs, as in a footer or a row of totals."""
        key = cells[self.key].strip()
        if self.headings[self.key].name == "id":
            return filled == 1 or key.casefold() in _TOTALS
        return not any(map(str.isdigit, key)) or (filled == 1 and key[0].isalpha())


def converts_already(own_scale: float | None, factor: float) -> bool:
    """Whether a config's `unit_scale` is this very conversion, which must not be done twice."""
    return own_scale is not None and math.isclose(abs(own_scale), factor, rel_tol=0.05)


def _is_unit(text: str) -> bool:
    return text in UNITS or text in TIME_UNITS or bool(quantities_in(text))


def _decimals(cell: str) -> int:
    return len(cell.strip().replace(",", ".").partition(".")[2])


def _is_comment(cell: str) -> bool:
    return cell.lstrip().startswith("#") and not is_absent(cell)


def _label(cell: str) -> str | None:
    text = cell.strip().removeprefix("'")  # a spreadsheet's mark for text
    whole = _WHOLE_NUMBER.fullmatch(text)
    return whole[1] if whole else text or None
