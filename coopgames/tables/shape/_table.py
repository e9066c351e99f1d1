"""A sheet's grid with its header found, and a record of each row that was left out.

This module drops titles, empty rows and footnotes, and gives no column a role.

A `Column` has a `title`, which is its header and may be blank, and a `position` in the sheet, from
0. Its `name` is the title, or else like `column B`. Its `place(row)` says where a cell is.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from coopgames._support.arrays import Flags, Integers
from coopgames._support.errors import InputError, Place
from coopgames._support.text import did_you_mean, join_names, quoted
from coopgames.tables.cells._numbers import is_number
from coopgames.tables.cells._stamps import could_be_periods
from coopgames.tables.formats._grid import Cell, Column, Grid, TableOptions, as_text, column_letters
from coopgames.tables.shape._header import find_header
from coopgames.tables.shape._reading import Omission
from coopgames.tables.shape._stack import Header
from coopgames.tables.shape._words import ROLE_WORDS, has_separate_word, words

_MOST_FOOTNOTES = 50
# 'Source: ...', a row of dashes, a star, or six words and more
_READS_AS_A_NOTE = re.compile(r": |^\W+$|^\*|( \S+){5}")
_MOST_TITLES_LISTED = 15


@attrs.frozen(eq=False)
class Table:
    """The columns under a sheet's header. A method that changes them returns a new table."""

    grid: Grid
    columns: list[Column]
    main_header_row: Column
    """The titles as a column of their own, with one entry for each of `columns`."""
    other_header_rows: list[Column]
    """Likewise the other rows of a stacked header."""
    header_rows: range
    """Where all those rows stand in the sheet."""
    sheet_rows: Integers
    """Where each row stands in the sheet."""
    omitted: tuple[Omission, ...] = ()

    @property
    def row_count(self) -> int:
        return len(self.sheet_rows)

    @property
    def place(self) -> Place:
        return self.grid.place

    @property
    def source(self) -> str:
        return str(self.place)

    def names_in_words(self, columns: Sequence[Column] | None = None) -> str:
        """The names of these columns, or of all, as a message lists them."""
        chosen = self.columns if columns is None else columns
        return join_names([quoted(column.name) for column in chosen], most=_MOST_TITLES_LISTED)

    def titled(self, title: str, among: Sequence[Column] | None = None) -> list[Column]:
        """The columns that a user could mean by this title."""
        return titled(title, self.columns if among is None else among)

    def named(self, title: str, flag: str) -> Column:
        """The one column with this title. An error names the `flag` that gave it."""
        matches = self.titled(title)
        if len(matches) == 1:
            return matches[0]
        if matches:
            problem = f"more than one column is headed {quoted(title)} ({flag}). Rename one."
        else:
            advice = did_you_mean(title, (column.title for column in self.columns if column.title))
            problem = f"no column is headed {quoted(title)} ({flag}). {advice}"
        raise InputError(problem, place=self.place)

    def columns_in_kept_rows(self, columns: Sequence[Column]) -> list[Column]:
        """Look up the same columns in this table, where rows may have been dropped or filled."""
        column_by_position = {column.position: column for column in self.columns}
        return [column_by_position[column.position] for column in columns]

    def replacing(self, changed: dict[Column, Column]) -> "Table":
        """The table with new columns in place of some old ones."""
        return attrs.evolve(self, columns=[changed.get(column, column) for column in self.columns])

    def without(self, is_dropped: Flags, reason: str, remark: str = "") -> "Table":
        """The table without the flagged rows, and with an `Omission` that records why they went.

        The `reason` is one word, such as `total`, and the `remark` may add to it in messages. It is
        an error if no row would be left.
        """
        if is_dropped.all():
            raise InputError(
                "there are no rows of data. Add them below the header.", place=self.place
            )
        if not is_dropped.any():
            return self
        kept = np.flatnonzero(~is_dropped)
        first_place = self.columns[0].place(int(is_dropped.argmax()))
        omission = Omission(self.sheet_rows[is_dropped], reason, first_place, remark)
        return attrs.evolve(
            self,
            columns=[column.take(kept) for column in self.columns],
            sheet_rows=self.sheet_rows[kept],
            omitted=(*self.omitted, omission),
        )


def titled(title: str, columns: Sequence[Column]) -> list[Column]:
    """The columns with exactly this name, or else with its words in any case and spacing.

    Failing both, a title such as `column B` gives the column at that position.
    """
    exact_matches = [column for column in columns if column.name == title.strip()]
    if exact_matches:
        return exact_matches
    bare_title = "".join(words(title))
    if not bare_title:
        return []
    loose_matches = [column for column in columns if "".join(words(column.title)) == bare_title]
    if loose_matches:
        return loose_matches
    in_the_sheet = [column for column in columns if not _was_added_by_reader(column)]
    return [column for column in in_the_sheet if column.name_by_position == title.strip()]


def _was_added_by_reader(column: Column) -> bool:
    """Whether the sheet lacks this column, as with the periods 1, 2, 3 added to a data frame."""
    return column.position < 0


def is_named_in(settings: Iterable[tuple[str, str]], column: Column) -> bool:
    """Whether any of these (title, value) settings has the column's name or unique name.

    A column that shares its header with another has a unique name like `column B`. Case is ignored.
    """
    names = (column.name.casefold(), column.unique_name.casefold())
    return any(title.casefold() in names for title, _ in settings)


def find_table(grid: Grid, options: TableOptions) -> Table:
    """The columns under a sheet's header, without the rows that are plainly no data.

    >>> grid = Grid.of(Place("a.csv"), [["Sales"], ["Shop", "Jan"], ["Oak", 5], ["Source: till"]])
    >>> table = find_table(grid, TableOptions())
    >>> table.names_in_words(), table.sheet_rows.tolist()
    ("'Shop' and 'Jan'", [2])
    """
    if options.columns:
        grid = _restricted_to_columns(grid, options.columns)
    header = find_header(grid, options)
    first_data_row = header.rows.stop
    body = grid.columns_from(first_data_row)
    height = len(body[0].codes) if body else 0
    columns, is_empty_row = _used_columns(body, height, header, grid.place)
    format_names_the_columns = grid.header_row_of_format is not None  # as a data frame does
    if format_names_the_columns:
        columns = _with_periods_added_if_only_amounts(columns, grid.place)
    columns = with_duplicate_names_flagged(columns)

    table = Table(
        grid,
        columns,
        main_header_row=_main_header_row(header, columns, grid.place),
        other_header_rows=_other_header_rows(header, columns, grid.place),
        header_rows=header.rows,
        sheet_rows=np.arange(first_data_row, first_data_row + height, dtype=np.int32),
        omitted=_omitted_title_rows(grid, header),
    )
    return _without_footnotes_and_empty_rows(table, is_empty_row)


def with_duplicate_names_flagged(columns: list[Column]) -> list[Column]:
    """The columns, each knowing whether another of them has the same name."""
    name_counts = Counter(column.name for column in columns)
    return [
        attrs.evolve(column, shares_its_name=name_counts[column.name] > 1) for column in columns
    ]


def _main_header_row(header: Header, columns: list[Column], sheet: Place) -> Column:
    """The header's row of titles, as a column with a cell for each of `columns`."""
    titles = [column.title for column in columns]
    row_name = header.corner  # such as `Month`, before the titles Jan and Feb
    return _header_row_as_column(
        titles, row_name, row=header.main_row, columns=columns, sheet=sheet
    )


def _other_header_rows(header: Header, columns: list[Column], sheet: Place) -> list[Column]:
    """Each header row besides the main one, as a column with a cell for each of `columns`."""
    header_rows = []
    for row_number, row in header.other_rows.items():
        labels = [_cell_or_blank(row.labels, column.position) for column in columns]
        header_rows.append(_header_row_as_column(labels, row.name, row_number, columns, sheet))
    return header_rows


def _cell_or_blank(row: list[Cell], position: int) -> Cell:
    """The row's cell at this position, or '' if the row is too short."""
    return row[position] if position < len(row) else ""


def _without_footnotes_and_empty_rows(table: Table, is_empty_row: Flags) -> Table:
    """The table without the footnotes at its end, and without its empty rows."""
    is_footnote = _footnote_flags(table.columns, height=len(is_empty_row)) & ~is_empty_row
    table = table.without(is_footnote, reason="footnote")
    is_empty_among_the_rest = is_empty_row[~is_footnote]  # a flag for each row that is left
    return table.without(is_empty_among_the_rest, reason="empty")


def _restricted_to_columns(grid: Grid, span: str) -> Grid:
    """The sheet with every cell blank that lies outside a span of columns like `A:D`."""
    head = []  # a grid keeps its first rows in `head`, and reads its columns by `columns_from`
    for row in grid.head:
        head.append([cell if _is_in_span(number, span) else "" for number, cell in enumerate(row)])

    def columns_from(first_row: int) -> list[Column]:
        """The sheet's columns from this row down, with blank ones outside the span."""
        columns = []
        for number, column in enumerate(grid.columns_from(first_row)):
            if _is_in_span(number, span):
                columns.append(column)
            else:
                columns.append(_blank_column(len(column.codes)))
        return columns

    return attrs.evolve(grid, head=head, columns_from=columns_from)


def _is_in_span(column_number: int, span: str) -> bool:
    """Whether a column, counted from 0, lies in a span like `A:D`."""
    first, last = span.split(":")
    name = column_letters(column_number)
    # Shorter names come first in a sheet: Z is before AA.
    return (len(first), first) <= (len(name), name) <= (len(last), last)


def _blank_column(height: int) -> Column:
    return Column([""], np.zeros(height, dtype=np.int32))


def _used_columns(
    body: list[Column], height: int, header: Header, sheet: Place
) -> tuple[list[Column], Flags]:
    """Return the columns that have a title or any cell, and a flag for each row that is empty.

    `body` has the sheet's columns under the header, each with `height` rows. The columns that are
    returned know their titles and their places.
    """
    first_row = header.rows.stop
    used = []
    is_empty_row = np.ones(height, dtype=bool)
    for position in range(max(len(header.titles), len(body))):
        title = as_text(_cell_or_blank(header.titles, position))
        if position < len(body):
            column = body[position]
        else:
            column = _blank_column(height)
        blanks = column.blanks()
        if title or not blanks.all():
            used.append(_with_title_and_place(column, title, sheet, first_row, position))
            is_empty_row &= blanks
    return used, is_empty_row


def _with_title_and_place(
    column: Column, title: str, sheet: Place, first_row: int, position: int
) -> Column:
    """The column with its title and `position`, and able to say where in the `sheet` each cell is.

    Its first cell is in the sheet's row `first_row`.
    """

    def place(row: int) -> Place:
        return attrs.evolve(sheet, cell=(int(first_row + row), position))

    return attrs.evolve(column, title=title, place=place, position=position)


def _header_row_as_column(
    cells: Sequence[Cell], name: str, row: int, columns: list[Column], sheet: Place
) -> Column:
    """Turn the `cells` of a header row, one over each of the `columns`, into a `Column`.

    Its `title` is the row's `name`, such as `Year`. Its `position` is the `row` in the sheet.
    """

    def place(index: int) -> Place:
        """Where the cell over `columns[index]` is in the sheet."""
        column = columns[index]
        if _was_added_by_reader(column):  # the sheet has no such cell, so point at the row's start
            return attrs.evolve(sheet, cell=(row, 0))
        return attrs.evolve(sheet, cell=(row, column.position))

    return attrs.evolve(Column.of(cells), title=name, place=place, position=row)


def _omitted_title_rows(grid: Grid, header: Header) -> tuple[Omission, ...]:
    """A tuple with one record of all the filled rows above the header; empty if there are none."""
    rows_above_header = range(header.rows.start)
    title_rows = [row for row in rows_above_header if any(grid.head[row])]
    if not title_rows:
        return ()
    return (Omission(np.array(title_rows, dtype=int), reason="title"),)


def _with_periods_added_if_only_amounts(columns: list[Column], place: Place) -> list[Column]:
    """Put a column of periods 1, 2, 3 first, if a data frame has nothing but players' amounts.

    Any other columns are returned as they are. It raises if the headers could be the periods too.
    """
    if not columns or not all(map(_looks_like_a_players_amounts, columns)):
        return columns
    if could_be_periods([column.title for column in columns]):
        raise InputError("cannot tell its players from its periods. Name its index.", place=place)
    row_count = len(columns[0].codes)
    periods = Column.of(range(1, row_count + 1))
    return [attrs.evolve(periods, title="period", place=columns[0].place), *columns]


def _looks_like_a_players_amounts(column: Column) -> bool:
    """Whether a column has only numbers, under a header with no word like `Date` or `Store`.

    The column is a data frame's, whose numbers come as floats and not as text.
    """
    names_a_role = any(has_separate_word(column.title, known) for known in ROLE_WORDS.values())
    is_numeric = all(isinstance(cell, float) for cell in column.sample())
    return bool(column.title) and is_numeric and not names_a_role


def _footnote_flags(columns: list[Column], height: int) -> Flags:
    """For each of the `height` rows, whether it belongs to the footnotes at the end of the sheet.

    It walks up from the bottom, while the rows have at most one cell and no number. The footnotes
    start at the highest such row that is empty or reads as a note.
    """
    is_footnote = np.zeros(height, dtype=bool)
    last_rows = range(height)[-_MOST_FOOTNOTES:]
    possible_footnotes = last_rows[1:]  # so even a short table keeps its first row
    for row in reversed(possible_footnotes):
        row_cells = [column.cell(row) for column in columns]
        filled = [cell for cell in row_cells if cell != ""]
        is_data = len(filled) > 1 or any(map(is_number, filled))
        if is_data:
            break
        if not filled or _READS_AS_A_NOTE.search(str(filled[0])):
            is_footnote[row:] = True
    return is_footnote
