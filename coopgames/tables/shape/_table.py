"""A grid with its header found, which remembers why each of its other rows is not data.

It drops titles, empty rows and footnotes. It gives no column a role.
"""

import re
from collections.abc import Sequence

import attrs
import numpy as np

from coopgames._support.arrays import Flags, Integers
from coopgames._support.errors import InputError, Place
from coopgames._support.text import choices, listing, quoted
from coopgames.tables.cells._numbers import is_number
from coopgames.tables.cells._stamps import could_be_periods
from coopgames.tables.formats._grid import Cell, Column, Grid, TableOptions, as_text, letters
from coopgames.tables.shape._header import find_header
from coopgames.tables.shape._reading import Omission
from coopgames.tables.shape._stack import Header
from coopgames.tables.shape._words import ROLE_WORDS, has_separate_word, words

_MOST_FOOTNOTES = 50
# 'Source: ...', a row of dashes, a star, or six words and more
_READS_AS_A_NOTE = re.compile(r": |^\W+$|^\*|( \S+){5}")


@attrs.frozen(eq=False)
class Table:
    grid: Grid
    columns: list[Column]
    header: Column
    """The titles as a column of their own, with one entry for each of `columns`."""
    levels: list[Column]
    """Likewise the other rows of a stacked header."""
    header_rows: range
    rows: Integers
    """Where each row stands in the sheet."""
    omitted: tuple[Omission, ...] = ()

    @property
    def place(self) -> Place:
        return self.grid.place

    @property
    def source(self) -> str:
        return str(self.place)

    def titles(self, columns: Sequence[Column] | None = None) -> str:
        """The names of these columns, or of all, as a message lists them."""
        chosen = self.columns if columns is None else columns
        return listing([quoted(column.name) for column in chosen], most=15)

    def titled(self, title: str, among: Sequence[Column] | None = None) -> list[Column]:
        """The columns that a user could mean by this title."""
        return titled(title, self.columns if among is None else among)

    def named(self, title: str, flag: str) -> Column:
        """The one column with this title. An error names the `flag` that gave it."""
        fits = self.titled(title)
        if len(fits) == 1:
            return fits[0]
        if fits:
            problem = f"more than one column is headed {quoted(title)} ({flag}). Rename one."
        else:
            hint = choices(title, (column.title for column in self.columns if column.title))
            problem = f"no column is headed {quoted(title)} ({flag}). {hint}"
        raise InputError(problem, place=self.place)

    def current_versions(self, columns: Sequence[Column]) -> list[Column]:
        """These columns as they stand after rows were left out or filled in."""
        by_number = {column.number: column for column in self.columns}
        return [by_number[column.number] for column in columns]

    def replacing(self, changed: dict[Column, Column]) -> "Table":
        """The table with new columns in place of some old ones."""
        return attrs.evolve(self, columns=[changed.get(column, column) for column in self.columns])

    def without(self, rows: Flags, reason: str, remark: str = "") -> "Table":
        """The table without the marked rows, and with an `Omission` that says why."""
        if rows.all():
            raise InputError(
                "there are no rows of data. Add them below the header.", place=self.place
            )
        if not rows.any():
            return self
        kept = np.flatnonzero(~rows)
        first_place = self.columns[0].place(int(rows.argmax()))
        return attrs.evolve(
            self,
            columns=[column.take(kept) for column in self.columns],
            rows=self.rows[kept],
            omitted=(*self.omitted, Omission(self.rows[rows], reason, first_place, remark)),
        )


def titled(title: str, columns: Sequence[Column]) -> list[Column]:
    """The columns with exactly this name, or else with its words in any case and spacing."""
    exact = [column for column in columns if column.name == title.strip()]
    letters_wanted = "".join(words(title))
    if exact or not letters_wanted:
        return exact
    return [column for column in columns if "".join(words(column.title)) == letters_wanted]


def find_table(grid: Grid, options: TableOptions) -> Table:
    """The columns under a sheet's header, without the rows that are plainly no data.

    >>> grid = Grid.of(Place("a.csv"), [["Sales"], ["Shop", "Jan"], ["Oak", 5], ["Source: till"]])
    >>> table = find_table(grid, TableOptions())
    >>> table.titles(), table.rows.tolist()
    ("'Shop' and 'Jan'", [2])
    """
    if options.columns:
        grid = _within(grid, options.columns)
    header = find_header(grid, options)
    first_data_row = header.rows.stop
    body = grid.columns_from(first_data_row)
    height = len(body[0].codes) if body else 0
    columns, is_empty = _used_columns(body, height, header, grid.place)
    if grid.header is not None:
        columns = _with_row_numbers(columns, grid.place)

    titles = [column.title for column in columns]
    main_level = _header_row(titles, header.corner, header.main, columns, grid.place)
    levels = []
    for row, (name, cells) in header.levels.items():
        labels = [cells[c.number] if c.number < len(cells) else "" for c in columns]
        levels.append(_header_row(labels, name, row, columns, grid.place))
    rows = np.arange(first_data_row, first_data_row + height, dtype=np.int32)
    table = Table(grid, columns, main_level, levels, header.rows, rows, _title_rows(grid, header))

    is_footnote = _footnotes(columns, is_empty) & ~is_empty
    table = table.without(is_footnote, "footnote")
    return table.without(is_empty[~is_footnote], "empty")


def _within(grid: Grid, span: str) -> Grid:
    """The sheet with nothing outside a span of columns like A:D."""

    def in_sheet_order(name: str) -> tuple[int, str]:
        return len(name), name  # Z comes before AA

    first, last = map(in_sheet_order, span.split(":"))

    def is_kept(number: int) -> bool:
        return first <= in_sheet_order(letters(number)) <= last

    def columns_from(row: int) -> list[Column]:
        return [
            column if is_kept(number) else _blank_column(len(column.codes))
            for number, column in enumerate(grid.columns_from(row))
        ]

    head = [[cell if is_kept(k) else "" for k, cell in enumerate(row)] for row in grid.head]
    return attrs.evolve(grid, head=head, columns_from=columns_from)


def _blank_column(height: int) -> Column:
    return Column([""], np.zeros(height, dtype=np.int32))


def _used_columns(
    body: list[Column], height: int, header: Header, sheet: Place
) -> tuple[list[Column], Flags]:
    """The columns that have a title or any cell; and the rows that are blank in all of them."""
    columns = []
    is_empty = np.ones(height, dtype=bool)
    for number in range(max(len(header.titles), len(body))):
        title = as_text(header.titles[number]) if number < len(header.titles) else ""
        column = body[number] if number < len(body) else _blank_column(height)
        blanks = column.blanks()
        if title or not blanks.all():
            columns.append(_placed(column, title, sheet, header.rows.stop, number))
            is_empty &= blanks
    return columns, is_empty


def _placed(column: Column, title: str, sheet: Place, top: int, number: int) -> Column:
    """The column with its title, and knowing where its entries stand from the row `top` down."""

    def place(entry: int) -> Place:
        return attrs.evolve(sheet, cell=(int(top + entry), number))

    return attrs.evolve(column, title=title, place=place, number=number)


def _header_row(
    cells: Sequence[Cell], name: str, row: int, columns: list[Column], sheet: Place
) -> Column:
    """A row of the header as a column of its own, with an entry for each of the `columns`."""

    def place(entry: int) -> Place:
        return attrs.evolve(sheet, cell=(row, max(columns[entry].number, 0)))

    return attrs.evolve(Column.of(cells), title=name, place=place, number=row)


def _title_rows(grid: Grid, header: Header) -> tuple[Omission, ...]:
    """The omission of whatever is written above the header, if anything is."""
    rows = [row for row in range(header.rows.start) if any(grid.head[row])]
    return (Omission(np.array(rows, dtype=int), "title"),) if rows else ()


def _with_row_numbers(columns: list[Column], place: Place) -> list[Column]:
    """The columns, with periods 1, 2, 3 put first if they are a frame of nothing but amounts.

    Such a frame has a column for each player and a row for each period. It raises if the headers
    could be periods too.
    """
    titles: list[Cell] = [column.title for column in columns]
    names_a_role = any(
        has_separate_word(title, known) for title in titles for known in ROLE_WORDS.values()
    )
    is_numeric = all(isinstance(cell, float) for column in columns for cell in column.sample())
    if not is_numeric or names_a_role or not all(titles) or not columns:
        return columns
    if could_be_periods(titles):
        raise InputError("cannot tell its players from its periods. Name its index.", place=place)
    periods = Column.of(range(1, len(columns[0].codes) + 1))
    return [attrs.evolve(periods, title="period", place=columns[0].place), *columns]


def _footnotes(columns: list[Column], is_empty: Flags) -> Flags:
    """For each row, whether it belongs to the footnotes at the end of the sheet.

    Among the last rows that have at most one cell, and no number, the footnotes start at the
    highest that is empty or reads as a note.
    """
    is_footnote = np.zeros_like(is_empty)
    height = len(is_empty)
    for row in range(height - 1, max(height - _MOST_FOOTNOTES, 0), -1):
        cells = [cell for column in columns if (cell := column.cell(row)) != ""]
        if len(cells) > 1 or any(map(is_number, cells)):
            break
        if not cells or _READS_AS_A_NOTE.search(str(cells[0])):
            is_footnote[row:] = True
    return is_footnote
