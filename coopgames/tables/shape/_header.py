"""Finding the header of a table: its widest row, and with `_stack.py` any further rows around that.

It looks only at `grid.head`, the first rows of a sheet. Rows and columns count from 0.
"""

from collections import Counter

from coopgames._support.errors import InputError
from coopgames.tables.formats._flags import flag_for
from coopgames.tables.formats._grid import Cell, Grid, TableOptions, column_letters
from coopgames.tables.shape._stack import Header, stacked_header
from coopgames.tables.shape._words import ROLE_WORDS, has_separate_word, words

_WIDE_SHARE = 0.6  # a wide row fills more than this share of the cells that the fullest one does
_ROWS_SEARCHED_BELOW = 2  # how far below the first full row a better header may be
_CELLS_SEARCHED = 100


def find_header(grid: Grid, options: TableOptions) -> Header:
    """The header that the file's format or the user names, or else the one the rows suggest."""
    if grid.header_row_of_format is not None:
        return Header.of_one_row(grid.head, grid.header_row_of_format)
    if options.header == "none":
        return _lettered_header(grid)
    if options.header:
        row = int(options.header) - 1  # the user counts from 1
        if row >= len(grid.head):
            raise InputError(
                f"there is no row {options.header}. Correct {flag_for('header')}.", place=grid.place
            )
        return Header.of_one_row(grid.head, row)
    header_row = _likeliest_header_row(grid, options)
    return stacked_header(padded_rows(grid.head), header_row)


def padded_rows(rows: list[list[Cell]]) -> list[list[Cell]]:
    """Copies of the rows, filled up with blanks to the length of the longest."""
    width = max(map(len, rows))
    return [row + [""] * (width - len(row)) for row in rows]


def _lettered_header(grid: Grid) -> Header:
    """Make up a header for a table that has none: `column A` and so on, over each used column."""
    rows = padded_rows(grid.head)
    titles: list[Cell] = []
    for number in range(len(rows[0])):
        if any(row[number] != "" for row in rows):
            titles.append(f"column {column_letters(number)}")
        else:
            titles.append("")
    no_rows = range(0)  # so the data start in the first row
    return Header(rows=no_rows, titles=titles, main_row=0)  # an error about a title cites row 0


def filled_positions(row: list[Cell]) -> list[int]:
    """The positions of the row's cells that are not blank."""
    return [position for position, cell in enumerate(row) if cell != ""]


def _likeliest_header_row(grid: Grid, options: TableOptions) -> int:
    """The number of the row that is most likely the header.

    It is the row with the columns that the user has named. Failing that, it is the first row that
    spans the table, unless a wide row near it has words for several roles, as `Store` and `Date`.
    """
    filled_by_row = [set(filled_positions(row)) for row in grid.head]
    # A row with one cell is a title or a note.
    table_rows = [row for row, filled in enumerate(filled_by_row) if len(filled) > 1]
    if not table_rows:
        raise InputError(
            "found no table. It needs a header row and at least two columns.", place=grid.place
        )
    named_row = _row_with_the_named_columns(grid, table_rows, options)
    if named_row is not None:
        return named_row

    greatest_width = max(map(len, filled_by_row))
    wide_rows = [
        row for row in table_rows if len(filled_by_row[row]) > _WIDE_SHARE * greatest_width
    ]
    spanning_row = _first_spanning_row(wide_rows, table_rows, filled_by_row)
    nearby_rows = [row for row in wide_rows if row <= spanning_row + _ROWS_SEARCHED_BELOW]
    row_with_roles = _row_naming_most_roles(grid, nearby_rows)
    if row_with_roles is not None:
        return row_with_roles
    return spanning_row


def _row_naming_most_roles(grid: Grid, rows: list[int]) -> int | None:
    """The first of these rows with words for the most roles; None if none has words for two."""
    role_counts = {row: _count_roles_named(grid.head[row]) for row in rows}
    best_row = max(rows, key=lambda row: role_counts[row])
    if role_counts[best_row] < 2:
        return None
    return best_row


def _first_spanning_row(
    wide_rows: list[int], table_rows: list[int], filled_by_row: list[set[int]]
) -> int:
    """The first of `wide_rows` that fills all the columns that the data do; else the very first.

    The lower half of `table_rows` stands for the data. `filled_by_row` has the columns that each
    row of the sheet fills.
    """
    lower_half = table_rows[len(table_rows) // 2 :]
    data_columns = _usual_columns([filled_by_row[row] for row in lower_half])
    for row in wide_rows:
        if data_columns <= filled_by_row[row]:
            return row
    return wide_rows[0]


def _row_with_the_named_columns(grid: Grid, rows: list[int], options: TableOptions) -> int | None:
    """The first of these rows that has every title that the user's options name.

    It is None if there is no such row, or the options name fewer than two columns. Titles are
    compared by their words, whatever their case and punctuation.
    """
    option_values = (options.player, *options.period, options.quantity)
    wanted_titles = [words(title) for title in option_values if title]
    if len(wanted_titles) < 2:
        return None
    for row in rows:
        row_titles = [words(cell) for cell in grid.head[row]]
        if all(title in row_titles for title in wanted_titles):
            return row
    return None


def _usual_columns(filled_by_row: list[set[int]]) -> set[int]:
    """The columns that most rows fill, given the set of columns that each row fills.

    The leftmost of them is left out. It holds the labels, over which a header may well be blank.
    """
    fill_counts: Counter[int] = Counter()
    for filled in filled_by_row:
        fill_counts.update(filled)
    half_of_the_rows = len(filled_by_row) / 2
    usual = sorted(column for column, count in fill_counts.items() if count > half_of_the_rows)
    return set(usual[1:])


def _count_roles_named(row: list[Cell]) -> int:
    """How many different roles (player, period and so on) the row's cells have a word for.

    Each cell counts for one role at most. A row with a cell like `Store:` is a line of a form and
    no header, so it gets 0.
    """
    if any(isinstance(cell, str) and cell.endswith(":") for cell in row):
        return 0
    roles = set()
    for cell in row[:_CELLS_SEARCHED]:
        for role, role_words in ROLE_WORDS.items():
            if has_separate_word(cell, role_words):
                roles.add(role)
                break
    return len(roles)
