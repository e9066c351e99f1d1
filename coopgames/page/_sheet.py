"""An excerpt of an uploaded table for the page, with its reading or a faulty cell marked.

A grid is the table's raw cells, of which only the first rows (its head) are read at once. A reading
says how the table was understood: its header, the use of each column, and the omitted rows. A mark
is a CSS class, such as "out" for what was left out. Rows and columns count from 0.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import attrs

from coopgames._support.errors import InputError
from coopgames._support.text import shorten
from coopgames.tables.formats._grid import Cell, Grid, as_text, column_letters
from coopgames.tables.shape._reading import ACROSS, Reading, Use

_ROWS_BELOW_HEADER = 8
_FIRST_COLUMNS = 12
_MOST_NOTABLE_COLUMNS = 40
_MOST_TITLES = 200
_OMITTED_ROWS_SHOWN = 3  # for each reason
_LONGEST_CELL = 48
_ROLES_WITH_OWN_MARK = ("player", "period", "quantity", "product", "scenario")
_METER_ROLES = ("load", "generation", "readings")


@attrs.frozen
class Heading:
    letter: str
    title: str = ""
    mark: str = ""
    """A role, or `out`."""
    note: str = ""
    offer: str = ""
    """The role for which it was passed over."""


class ShownCell(NamedTuple):
    text: str
    mark: str


@attrs.frozen
class Line:
    number: int
    cells: Sequence[ShownCell | None]
    """None stands for a gap in the columns."""
    note: str = ""


@attrs.frozen
class Sheet:
    """The rows and columns of a table that the page shows. None stands for a gap in them."""

    source: str
    columns: Sequence[Heading | None]
    lines: Sequence[Line | None]
    titles: Sequence[str]


@attrs.frozen
class _Marks:
    """What a reading, or an error, says of a table's rows and columns."""

    header_rows: range = range(0)
    uses: Mapping[int, Use] = attrs.Factory(dict)
    """By column."""
    reason_by_omitted_row: Mapping[int, str] = attrs.Factory(dict)
    """The first few rows that were left out for each reason."""
    amounts_column_role: str = "player"
    """What the columns of amounts stand for."""
    fault: tuple[int, int] | None = None

    @staticmethod
    def of(reading: Reading | None, fault: tuple[int, int] | None) -> "_Marks":
        """The marks from a reading, if there is one, and from a faulty (row, column), if any."""
        if reading is None:
            return _Marks(fault=fault)
        use_by_column = {use.number: use for use in reading.columns}
        reason_by_row = {}
        for omission in reading.omitted:
            for row in omission.rows[:_OMITTED_ROWS_SHOWN]:
                reason_by_row[int(row)] = omission.reason
        # Where the amounts fill several columns, each column is either a period's or a player's.
        has_column_per_period = reading.layout == ACROSS
        amounts_column_role = "period" if has_column_per_period else "player"
        return _Marks(
            header_rows=reading.header_rows,
            uses=use_by_column,
            reason_by_omitted_row=reason_by_row,
            amounts_column_role=amounts_column_role,
            fault=fault,
        )

    def rows_to_show(self) -> list[int]:
        """The rows to show: the top of the table, some omitted ones, and those around the fault."""
        rows = [*range(self.header_rows.stop + _ROWS_BELOW_HEADER), *self.reason_by_omitted_row]
        if self.fault:
            fault_row, _ = self.fault
            rows += [fault_row - 1, fault_row, fault_row + 1]
        return rows

    def columns_to_show(self, width: int) -> list[int]:
        """The columns to show of a table that has `width` of them, perhaps with repeats.

        They are the first few, those that hold something other than amounts, the last, and that of
        the faulty cell.
        """
        notable = [column for column, use in self.uses.items() if use.role != "amounts"]
        columns = [*range(_FIRST_COLUMNS), *notable[:_MOST_NOTABLE_COLUMNS], width - 1]
        if self.fault:
            _, fault_column = self.fault
            columns.append(fault_column)
        return [column for column in columns if 0 <= column < width]

    def column_heading(self, column: int) -> Heading:
        """What the page shows above a column: its letter, its title, and how it was read."""
        return _heading(column, self.uses.get(column), self.amounts_column_role)

    def of_cell(self, row: int, column: int) -> str:
        """A cell's mark: "fault", "out", "header", or in the table's body its column's mark.

        The header over a column of amounts names a player or a period, and has that mark too.
        """
        if (row, column) == self.fault:
            return "fault"
        is_above_header = row < self.header_rows.start
        if row in self.reason_by_omitted_row or is_above_header:
            return "out"
        if row not in self.header_rows:
            return self.column_heading(column).mark
        if column in self.uses and self.uses[column].role == "amounts":
            return f"header {self.amounts_column_role}"
        return "header"


def sheet_of(
    grid: Grid, reading: Reading | None = None, fault: tuple[int, int] | None = None
) -> Sheet:
    """The excerpt of the grid that the page shows. `fault` is a (row, column) to highlight.

    In its headings and its lines, None stands for a run of columns or rows that is not shown.
    """
    marks = _Marks.of(reading, fault)
    cells_by_row, height = _read_rows(grid, marks.rows_to_show())
    width = max((len(cells) for cells in cells_by_row.values()), default=0)
    columns = list(_with_none_for_gaps(marks.columns_to_show(width), width))
    headings: list[Heading | None] = []
    for column in columns:
        if column is None:
            headings.append(None)
        else:
            headings.append(marks.column_heading(column))
    lines: list[Line | None] = []
    for row in _with_none_for_gaps(cells_by_row, height):
        if row is None:
            lines.append(None)
        else:
            lines.append(_line(row, cells_by_row[row], columns, marks))
    return Sheet(str(grid.place), headings, lines, _column_titles(grid, marks))


def _column_titles(grid: Grid, marks: _Marks) -> list[str]:
    """The titles for the form to suggest: from the reading, or else from the grid's first row."""
    titles = [use.title for use in marks.uses.values()]
    if not titles and grid.head:
        titles = [as_text(cell) for cell in grid.head[0]]
    return [title for title in titles[:_MOST_TITLES] if title]


def _line(row: int, values: Sequence[Cell], columns: Sequence[int | None], marks: _Marks) -> Line:
    """One shown row: a text and a mark for each of the `columns`, and None for each gap."""
    cells: list[ShownCell | None] = []
    for column in columns:
        if column is None:
            cells.append(None)
            continue
        text = ""
        if column < len(values):  # a row may be shorter than the table is wide
            text = _cell_text(values[column])
        cells.append(ShownCell(text, marks.of_cell(row, column)))
    note = ""
    is_blank = all(value == "" for value in values)
    if row in marks.reason_by_omitted_row and not is_blank:
        note = f"left out: {marks.reason_by_omitted_row[row]}"
    return Line(number=row + 1, cells=cells, note=note)


def _cell_text(cell: Cell) -> str:
    """A cell as short text. A number keeps 15 digits."""
    if isinstance(cell, str):
        return shorten(cell, _LONGEST_CELL)
    return f"{cell:.15g}"


def _read_rows(grid: Grid, wanted: list[int]) -> tuple[dict[int, list[Cell]], int]:
    """The cells of each `wanted` row that exists, by its number, and the table's known height.

    The rest of the table is read only if a wanted row lies beyond the head. Otherwise the height
    is that of the head.
    """
    head_height = len(grid.head)
    rows = {row: grid.head[row] for row in wanted if 0 <= row < head_height}
    if grid.head_is_whole_table or max(wanted) < head_height:
        return rows, head_height
    try:
        body_columns = grid.columns_from(head_height)
    except InputError:
        return rows, head_height + 1  # so that the page shows a gap for the unreadable rest
    if not body_columns:
        return rows, head_height
    body_height = len(body_columns[0].codes)  # a column has a code for each of its cells
    height = head_height + body_height
    for row in wanted:
        if head_height <= row < height:
            rows[row] = [column.cell(row - head_height) for column in body_columns]
    return rows, height


def _with_none_for_gaps(numbers: Iterable[int], end: int) -> Iterator[int | None]:
    """The numbers in order, with one None for each run that is missing from `range(end)`.

    >>> list(_with_none_for_gaps([4, 0, 1], end=7))
    [0, 1, None, 4, None]
    """
    expected = 0
    for number in sorted(set(numbers)):
        if number > expected:
            yield None
        yield number
        expected = number + 1
    if expected < end:
        yield None


def _heading(number: int, use: Use | None, amounts_column_role: str) -> Heading:
    """A column's heading: its letter, its title, a mark to colour it, and a note on its use.

    `amounts_column_role` is what each column of amounts stands for: "player" or "period". A column
    that could have had a role, but was passed over, gets a button that offers that role.
    """
    letter = column_letters(number)
    if use is None:
        return Heading(letter)
    if use.role == "amounts":
        return Heading(letter, use.title, mark="quantity", note=f"a {amounts_column_role}")
    if use.role in _METER_ROLES:
        return Heading(letter, use.title, mark="quantity", note=use.role)
    if use.role in _ROLES_WITH_OWN_MARK:
        return Heading(letter, use.title, mark=use.role, note=use.role)
    if use.role:
        return Heading(letter, use.title, mark="other", note=use.role)
    if use.passed_over_for in _ROLES_WITH_OWN_MARK:
        return Heading(letter, use.title, mark="out", note="left out", offer=use.passed_over_for)
    return Heading(letter, use.title, mark="out", note=f"left out: {use.reason}")
