"""Finding the header: the row that spans the table, and with `_stack.py` the rows around it.

It looks only at the first rows of a sheet.
"""

from collections import Counter

from coopgames._support.errors import InputError
from coopgames.tables.formats._flags import flag_for
from coopgames.tables.formats._grid import Cell, Grid, TableOptions, letters
from coopgames.tables.shape._stack import Header, stacked_header
from coopgames.tables.shape._words import ROLE_WORDS, has_separate_word, words


def find_header(grid: Grid, options: TableOptions) -> Header:
    """The header that the format or the user names, or else the one that the rows suggest."""
    if grid.header is not None:
        return Header.of_one_row(grid.head, grid.header)
    if options.header == "none":
        return _lettered_header(grid)
    if options.header:
        row = int(options.header) - 1
        if row >= len(grid.head):
            raise InputError(
                f"there is no row {options.header}. Correct {flag_for('header')}.", place=grid.place
            )
        return Header.of_one_row(grid.head, row)
    widest = _widest_row(grid, options)
    width = max(map(len, grid.head))
    padded_rows = [row + [""] * (width - len(row)) for row in grid.head]
    return stacked_header(padded_rows, widest)


def _lettered_header(grid: Grid) -> Header:
    """For a table without a header: `column A` and so on, over each column that is used."""
    titles: list[Cell] = []
    for number in range(max(map(len, grid.head))):
        is_used = any(row[number] != "" for row in grid.head if number < len(row))
        titles.append(f"column {letters(number)}" if is_used else "")
    return Header(range(0), titles, 0)


def _widest_row(grid: Grid, options: TableOptions) -> int:
    """The first row that spans the table, unless one close to it names more roles.

    It returns the row's number, from 0. A row spans the table if it fills over 60% as many cells as
    the fullest row, and the columns that the lower half of the rows usually fill.
    """
    filled_columns = [
        {number for number, cell in enumerate(row) if cell != ""} for row in grid.head
    ]
    rows = [row for row, columns in enumerate(filled_columns) if len(columns) > 1]
    if not rows:
        raise InputError(
            "found no table. It needs a header row and at least two columns.", place=grid.place
        )
    named_row = _row_with_the_named_columns(grid, rows, options)
    if named_row is not None:
        return named_row

    lower_half = rows[len(rows) // 2 :]
    usual_columns = _usual_columns([filled_columns[row] for row in lower_half])
    greatest_width = max(map(len, filled_columns))
    wide_rows = [row for row in rows if len(filled_columns[row]) > 0.6 * greatest_width]
    spanning_row = next(
        (row for row in wide_rows if usual_columns <= filled_columns[row]), wide_rows[0]
    )
    role_counts = {
        row: _roles_named(grid.head[row]) for row in wide_rows if row <= spanning_row + 2
    }
    naming_several = [row for row in role_counts if role_counts[row] > 1]
    return max(naming_several, key=lambda row: role_counts[row], default=spanning_row)


def _row_with_the_named_columns(grid: Grid, rows: list[int], options: TableOptions) -> int | None:
    """If the user has named two columns or more, the first of these rows that has them all."""
    named = [words(name) for name in (options.player, *options.period, options.quantity) if name]
    if len(named) < 2:
        return None
    for row in rows:
        titles = [words(cell) for cell in grid.head[row]]
        if all(name in titles for name in named):
            return row
    return None


def _usual_columns(filled: list[set[int]]) -> set[int]:
    """The columns that most of these rows fill, but for the first: a corner may be blank."""
    uses = Counter(number for columns in filled for number in columns)
    usual = sorted(number for number, count in uses.items() if 2 * count > len(filled))
    return set(usual[1:])


def _roles_named(row: list[Cell]) -> int:
    """How many different roles a row has words for. A row with `Store:` is a form's, so 0."""
    if any(isinstance(cell, str) and cell.endswith(":") for cell in row):
        return 0
    roles = set()
    for cell in row[:100]:
        suggested = [
            role for role, role_words in ROLE_WORDS.items() if has_separate_word(cell, role_words)
        ]
        roles.update(suggested[:1])
    return len(roles)
