"""Cells as they were saved, whatever the format, before anything is known of their meaning."""

import datetime
import itertools
import math
import numbers
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import attrs
import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.errors import InputError
from coopgames._support.text import tidy

Cell = str | float  # a blank is ""
HEAD_ROWS = 100
_SAMPLE = 200


def to_cell(value: Any) -> Cell:
    if isinstance(value, str):
        return tidy(value)
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    if isinstance(value, numbers.Integral) and abs(int(value)) >= 2**53:
        return str(value)
    if isinstance(value, numbers.Number):
        number = float(str(value)) if isinstance(value, np.float32) else float(value)  # type: ignore[arg-type]
        return number if math.isfinite(number) else "" if math.isnan(number) else str(number)
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    return "" if value is None else tidy(str(value))


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def reference(row: int, column: int) -> str:
    """A cell's name in a spreadsheet, from positions counted from 0.

    >>> reference(0, 0), reference(9, 27)
    ('A1', 'AB10')
    """
    letters = ""
    while column >= 0:
        column, digit = column // 26 - 1, column % 26
        letters = chr(ord("A") + digit) + letters
    return f"{letters}{row + 1}"


def require_cells(rows: int, columns: int, source: str) -> None:
    if rows * columns > limits.CELLS:
        raise InputError(
            f"{source}: {rows:,} rows × {columns:,} columns is over the limit of "
            f"{limits.CELLS:,} cells. Delete stray cells and unused columns, or split the file."
        )


@attrs.frozen(eq=False)
class Column:
    """Entry k is `cells[codes[k]]`, so each distinct cell is interpreted once.

    A large column of plain numbers keeps `cells` as an array, with NaN for a blank.
    """

    cells: list[Cell] | Floats
    codes: Integers
    title: str = ""
    place: Callable[[int], str] = str
    """Names the file and cell of an entry."""

    @classmethod
    def of(cls, values: Iterable[Any]) -> "Column":
        seen: dict[Any, int] = {}
        # True == 1, so booleans must become text before they are compared.
        plain = (value if type(value) is str else to_cell(value) for value in values)
        codes = np.array([seen.setdefault(value, len(seen)) for value in plain], dtype=np.int32)
        return cls([to_cell(value) for value in seen], codes)

    def distinct(self, most: int | None = None) -> list[Cell]:
        cells = self.cells[:most]
        return cells if isinstance(cells, list) else [to_cell(x) for x in cells.tolist()]

    def sample(self) -> list[Cell]:
        return [cell for cell in self.distinct(_SAMPLE) if cell != ""]

    def where(self, test: Callable[[Cell], object]) -> Flags:
        return np.array([bool(test(cell)) for cell in self.distinct()], dtype=bool)[self.codes]

    def blanks(self) -> Flags:
        if isinstance(self.cells, list):
            return self.where(lambda cell: cell == "")
        return np.isnan(self.cells)[self.codes]

    def cell(self, entry: int) -> Cell:
        return to_cell(self.cells[self.codes[entry]])

    def error(self, code: int, problem: str) -> InputError:
        """An error at the first entry that holds a distinct cell."""
        return InputError(f"{self.place(int(np.argmax(self.codes == code)))}: {problem}")

    def take(self, entries: Integers) -> "Column":
        """Some entries, keeping only the distinct cells that they use."""
        codes = self.codes[entries]
        used = np.bincount(codes, minlength=len(self.cells)) > 0
        cells = self.cells
        kept = list(itertools.compress(cells, used)) if isinstance(cells, list) else cells[used]
        codes = (np.cumsum(used, dtype=np.int32) - 1)[codes]
        return Column(kept, codes, self.title, lambda entry: self.place(int(entries[entry])))


@attrs.frozen(eq=False)
class Grid:
    """The first rows of a sheet, and a way to get its columns from any of those rows down."""

    source: str
    head: list[list[Cell]]
    columns_from: Callable[[int], list[Column]]
    separator: str | None = None
    header: int | None = None
    """The row of the header, if the format tells."""

    @classmethod
    def of(cls, source: str, rows: Sequence[Sequence[Any]]) -> "Grid":
        head = [[to_cell(value) for value in row] for row in rows[:HEAD_ROWS]]
        return cls(source, head, lambda first: to_columns(rows[first:], source))


def to_columns(rows: Sequence[Sequence[Any]], source: str) -> list[Column]:
    width = max(map(len, rows), default=0)
    require_cells(len(rows), width, source)
    return [Column.of(row[k] if k < len(row) else "" for row in rows) for k in range(width)]


@attrs.frozen(kw_only=True)
class TableOptions:
    """What the user has said about a table. None leaves a point to be recognised."""

    player: str | None = None
    period: str | None = None
    quantity: str | None = None
    product: str | None = None
    layout: str | None = None
    bucket: str | None = None
    dates: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    has_flags: bool = True
    """Whether flags can name this table's sheet and columns; a side table has none."""
