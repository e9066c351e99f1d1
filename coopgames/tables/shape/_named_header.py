"""Finding the header of a list, such as a price list, by the words that its reader knows.

It looks only at the first rows of a sheet, and joins a header of two rows into one. `known` has the
words that may stand in a title, such as `item` and `price`. `_header.py` finds the header of a
table of amounts.
"""

import re
from collections.abc import Collection

import attrs

from coopgames.tables.cells._numbers import is_number, stands_for_a_number
from coopgames.tables.formats._grid import Cell, Grid, TableOptions, as_text
from coopgames.tables.shape._header import filled_positions, padded_rows
from coopgames.tables.shape._table import Table, find_table
from coopgames.tables.shape._words import is_word_or_plural_of, words

_MOST_WORDS_IN_A_TITLE = 8
_Row = list[Cell]
_FEWEST_KNOWN_TITLES = 2


def find_list(grid: Grid, options: TableOptions, known: Collection[str]) -> Table:
    """The table under the row that has the most `known` words, or else as `find_table` finds it.

    >>> from coopgames._support.errors import Place
    >>> rows = [["Item", "Price", ""], ["", "1-9", "10+"], ["Tea", 4, 3]]
    >>> find_list(Grid.of(Place("a.csv"), rows), TableOptions(), ["item", "price"]).names_in_words()
    "'Item', 'Price 1-9' and 'Price 10+'"
    """
    header_is_given = grid.header_row_of_format is not None or options.header
    if header_is_given or not grid.head:
        return find_table(grid, options)
    rows = padded_rows(grid.head)
    header_row = _best_named_row(rows, known)
    if header_row is None:
        return find_table(grid, options)

    if _continues_below(rows, header_row):
        header_row += 1
        _merge_with_row_above(rows, header_row, known)
    elif _continues_above(rows, header_row, known):
        _merge_with_row_above(rows, header_row, known)
    with_that_header = attrs.evolve(options, header=str(header_row + 1))  # options count from 1
    return find_table(attrs.evolve(grid, head=rows), with_that_header)


def _merge_with_row_above(rows: list[_Row], row: int, known: Collection[str]) -> None:
    """Change `rows` in place: join the titles above `row` into it, and blank the row above."""
    rows[row] = _join_title_rows(rows[row - 1], rows[row], known)
    rows[row - 1] = [""] * len(rows[row])


def _is_known_title(cell: Cell, known: Collection[str]) -> bool:
    """Whether a cell is a short title with a `known` word. A form's `Name:` is none."""
    parts = words(cell)
    if as_text(cell).endswith(":") or len(parts) > _MOST_WORDS_IN_A_TITLE:
        return False
    return any(is_word_or_plural_of(word, known) for word in parts)


def _best_named_row(rows: list[_Row], known: Collection[str]) -> int | None:
    """The number of the row with the most known titles, two at least; None if there is none.

    The rows above the data are tried first, and the later row wins a tie. If none qualifies, the
    first row that looks like data is tried, since it may be a header like `Item, Price, 10, 50`.
    """
    data_start = _first_row_like_data(rows)
    title_count_by_row = {}
    for number, row in enumerate(rows[: data_start + 1]):
        title_count = sum(_is_known_title(cell, known) for cell in row)
        if title_count >= _FEWEST_KNOWN_TITLES:
            title_count_by_row[number] = title_count
    above_the_data = [number for number in title_count_by_row if number < data_start]
    if above_the_data:
        return max(above_the_data, key=lambda number: (title_count_by_row[number], number))
    if data_start in title_count_by_row:
        return data_start
    return None


def _first_row_like_data(rows: list[_Row]) -> int:
    """The index of the first wide row that has a number in it; `len(rows)` if there is none.

    A wide row has over half as many filled cells as the fullest row.
    """
    greatest_width = max(len(filled_positions(row)) for row in rows)
    for index, row in enumerate(rows):
        is_wide = len(filled_positions(row)) > greatest_width / 2
        if is_wide and any(map(is_number, row)):
            return index
    return len(rows)


def _columns_of_text(rows: list[_Row]) -> list[int]:
    """The positions of the columns in which most filled cells of these rows are no numbers."""
    text_columns = []
    for position in range(len(rows[0])):
        cells = [row[position] for row in rows if row[position] != ""]
        number_count = sum(map(stands_for_a_number, cells))
        if number_count < len(cells) / 2:
            text_columns.append(position)
    return text_columns


def _continues_below(rows: list[_Row], header: int) -> bool:
    """Whether the row under row `header` has further titles, as `1-9` and `10+` under `Price`.

    It is False if that lower row is the first item of the list, or the heading of a section.
    """
    body = rows[header + 2 :]  # what is under both rows
    if not body:
        return False
    upper = rows[header]
    lower = rows[header + 1]
    # A title that is merged over both rows stands in each, and so adds nothing.
    new_columns = [column for column in filled_positions(lower) if lower[column] != upper[column]]
    if not new_columns:
        return False
    # An item fills the table's first column, whereas further titles start more to the right.
    starts_like_an_item = new_columns[0] == filled_positions(upper)[0]
    if starts_like_an_item:
        return False

    text_columns = _columns_of_text(body)
    if not text_columns:
        return False  # items are known by their names, so the lower row cannot be told from one
    if _is_a_heading(new_columns, upper, text_columns):
        return False
    return not _names_an_item(new_columns, body, text_columns)


def _is_a_heading(filled_columns: list[int], titles: _Row, text_columns: list[int]) -> bool:
    """Whether a row under the `titles`, with these `filled_columns`, is the heading of a section.

    A lone cell like `Drinks` is a heading, unless it has a title above it and numbers below it.
    """
    if len(filled_columns) != 1:
        return False
    (column,) = filled_columns
    is_subtitle_of_numbers = titles[column] != "" and column not in text_columns
    return not is_subtitle_of_numbers


def _names_an_item(filled_columns: list[int], body: list[_Row], text_columns: list[int]) -> bool:
    """Whether a row with these `filled_columns` has a cell where the `body` names its items.

    That is the first of the `text_columns`, or the one with the most text.
    """

    def text_length(column: int) -> int:
        return sum(len(as_text(row[column])) for row in body)

    with_most_text = max(text_columns, key=text_length)
    return text_columns[0] in filled_columns or with_most_text in filled_columns


def _continues_above(rows: list[_Row], header: int, known: Collection[str]) -> bool:
    """Whether the row above row `header` has the first halves of titles, as `Price` over `10+`.

    It must start further right than the header, and each of its cells must be a known title over
    an incomplete one.
    """
    if header == 0:
        return False
    upper = rows[header - 1]
    lower = rows[header]
    upper_columns = filled_positions(upper)
    if not upper_columns or upper_columns[0] <= filled_positions(lower)[0]:
        return False
    return all(
        _is_known_title(upper[column], known) and _is_incomplete_title(lower[column], known)
        for column in upper_columns
    )


def _is_incomplete_title(title: Cell, known: Collection[str]) -> bool:
    """Whether a title says too little alone: it has a digit (`10+`) or no known word (`Net`)."""
    if title == "":
        return False
    return bool(re.search(r"\d", as_text(title))) or not _is_known_title(title, known)


def _join_title_rows(upper: _Row, lower: _Row, known: Collection[str]) -> _Row:
    """Make one row of titles from two, as `Price 10+` from `Price` over `10+`.

    An upper title also covers the blanks to its right, while the titles under them are incomplete.
    """
    titles: _Row = []
    upper_title = ""
    for above, below in zip(upper, lower, strict=True):
        if above != "":
            upper_title = as_text(above)
        elif not _is_incomplete_title(below, known):
            upper_title = ""
        lower_title = as_text(below)
        if lower_title == upper_title:  # a cell that is merged over both rows
            titles.append(lower_title.strip())
        else:
            titles.append(f"{upper_title} {lower_title}".strip())
    return titles
