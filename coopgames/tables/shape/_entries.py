"""From a table to a flat list of its amounts, each with its labels, whatever the table's layout.

An *entry* is one amount of the table, with its player, period and other labels. A `LONG` table has
a row for each player and period, one laid out `ACROSS` has a column for each period, and one laid
out `DOWN` a column for each player. The last two are *wide*. Their entries run down the first
column of amounts, then down the next, and so on.

A *level* is one row of the header, held as a `Column` with a cell for each column of amounts. The
*main* level names the periods or the players, and comes first in `levels`. `Roles` records which
column has which role, such as player, period, quantity or product.
"""

from collections.abc import Callable

import attrs
import numpy as np

from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.errors import InputError, Place
from coopgames._support.text import quoted
from coopgames.tables.cells._numbers import is_number
from coopgames.tables.cells._parts import Periods
from coopgames.tables.cells._worded import looks_like_dates_in_words, with_plain_dates
from coopgames.tables.formats._grid import Column, TableOptions, is_spreadsheet_error
from coopgames.tables.shape._asking import ask_unless_accepted
from coopgames.tables.shape._block import AmountBlock, read_amounts_of_block
from coopgames.tables.shape._body import data_rows
from coopgames.tables.shape._contents import (
    holds_dates,
)
from coopgames.tables.shape._entry_periods import periods_in_header, periods_in_rows
from coopgames.tables.shape._layouts import KnownLabels, choose_layout
from coopgames.tables.shape._levels import header_levels, names_a_level, unassign_unwanted_columns
from coopgames.tables.shape._reading import ACROSS, DOWN, LONG, Reading
from coopgames.tables.shape._roles import Roles
from coopgames.tables.shape._table import Table
from coopgames.tables.shape._uses import record_of_reading
from coopgames.tables.shape._where import wanted_values_by_title
from coopgames.tables.shape._words import ROLE_WORDS, has_separate_word


@attrs.frozen(eq=False)
class Entries:
    """A table's entries, as columns of equal length, with the record of how the table was read."""

    reading: Reading
    players: Column
    periods: Periods
    products: Column | None
    amounts: Floats
    place_and_text: Callable[[int], tuple[Place, str]]
    """Gives the place in the sheet and the text of an entry's amount."""
    sheet_rows: Integers
    """Where each row of data stands in the sheet. In a wide table, a row has several entries."""
    unused_columns: Callable[[], list[Column]]
    """The labels that have no role, which may still tell entries apart."""
    stated_totals: list[float]
    scenarios: Column | None = None
    is_blank: Flags | None = None
    """The amounts that were blank and count as 0, if there are any."""

    @property
    def row_count(self) -> int:
        """How many rows of data the table has."""
        return len(self.sheet_rows)

    def first_row_of_player(self, player_code: int) -> int:
        """The first row that names this player, in a table that has its players in a column."""
        # The entries run down each column of amounts in turn, so the first ones cover every row.
        player_of_row = self.players.codes[: self.row_count]
        return int(np.argmax(player_of_row == player_code))


def read_entries(table: Table, options: TableOptions, known: KnownLabels) -> Entries:
    """Choose the layout and the roles, keep the rows of data, and list their entries.

    `known` has the players and periods to expect, where a game has fixed them. A `--where` that
    names a header row filters the columns of amounts. Any other `--where` filters the rows.
    """
    table = _with_plain_dates(table, options, known)
    layout, roles = choose_layout(table, options, known)
    _ask_about_unheaded_numbers(roles, layout)
    levels = []
    if layout != LONG:
        levels = header_levels(roles, layout)

    row_filters = {}
    for title, values in wanted_values_by_title(options).items():
        if names_a_level(title, table, levels):
            # This also takes away the unwanted columns' role in `roles`.
            levels = unassign_unwanted_columns(roles, levels, title, values)
        else:
            row_filters[title] = values
    body, stated_totals = data_rows(roles, layout, row_filters, known.players)
    return _list_entries(body, roles, layout, levels, stated_totals)


def _with_plain_dates(table: Table, options: TableOptions, known: KnownLabels) -> Table:
    """Return the table with dates in words, such as `1 Maret 2027`, turned into ISO dates.

    That is slow, so if the table has other dates, it is done only in a column meant for periods.
    A column stays as it is if the game knows its periods by those very words.
    """
    converted = {}
    for column in filter(looks_like_dates_in_words, table.columns):
        is_named_by_user = any(table.titled(title, among=[column]) for title in options.period)
        is_for_periods = is_named_by_user or has_separate_word(column.title, ROLE_WORDS["period"])
        has_other_dates = any(holds_dates(other) for other in table.columns if other is not column)
        if has_other_dates and not is_for_periods:
            continue
        if column.cell(0) not in known.periods:
            converted[column] = with_plain_dates(column)
    return table.replacing(converted)


def _ask_about_unheaded_numbers(roles: Roles, layout: str) -> None:
    """Ask about each unused column, after the first, that has numbers but no header.

    They are most often the second half of a number like 12,5, split at the separator. A long
    table is asked about only if it is a text file.
    """
    table = roles.table
    if layout == LONG and not table.grid.separator:
        return  # it is no text file, so no number can have been split
    for column in table.columns[1:]:
        if column.title or column in roles.role_by_column:
            continue
        numeric_rows = np.flatnonzero(column.where(is_number))
        if numeric_rows.size:
            row = int(numeric_rows[0])
            problem = (
                f"{quoted(column.cell(row))} is in a column without a "
                "header. Add one, or quote the cell that contains the separator."
            )
            place = column.place(row)
            ask_unless_accepted(
                name="unheaded",  # this raises the question, unless `--accept unheaded` was given
                problem=problem,
                accept_label="Leave that column out",
                options=roles.options,
                place=place,
            )


def _list_entries(
    body: Table, roles: Roles, layout: str, levels: list[Column], stated_totals: list[float]
) -> Entries:
    """Make one entry for each amount in `body`, with its player, period and other labels.

    `body` has only the rows of data. `levels` has the main row of the header first, and is empty
    for a long table.
    """
    block = AmountBlock(body.columns_in_kept_rows(roles.amounts()), is_wide=layout != LONG)
    amounts, is_blank = read_amounts_of_block(block, roles.options, body.grid.separator)
    for column in body.columns_in_kept_rows(roles.of("player") + roles.of("product")):
        _require_no_spreadsheet_errors(column)
    if levels:
        _require_no_spreadsheet_errors(levels[0])

    if layout == ACROSS:
        periods, unused_levels = periods_in_header(block, body, roles, levels)
    else:
        periods = periods_in_rows(block, body, roles, layout)
        unused_levels = levels[1:]

    return Entries(
        reading=record_of_reading(body, roles, layout),
        players=_player_of_each_entry(block, body, roles, layout, levels),
        periods=periods,
        products=_label_of_each_entry(block, body, roles.of("product")),
        amounts=amounts,
        place_and_text=block.place_and_text,
        sheet_rows=body.sheet_rows,
        unused_columns=_lazy_unused_columns(block, body, roles, unused_levels),
        stated_totals=stated_totals,
        scenarios=_label_of_each_entry(block, body, roles.of("scenario")),
        is_blank=is_blank,
    )


def _player_of_each_entry(
    block: AmountBlock, body: Table, roles: Roles, layout: str, levels: list[Column]
) -> Column:
    """Each entry's player: from the main row of the header if `DOWN`, else from its own row."""
    if layout == DOWN:
        return block.cell_above_each_entry(levels[0])
    player_column = body.columns_in_kept_rows(roles.of("player"))[0]
    return block.cell_beside_each_entry(player_column)


def _label_of_each_entry(block: AmountBlock, body: Table, columns: list[Column]) -> Column | None:
    """Each entry's cell in the first of these columns of `body`; None if the list is empty."""
    if not columns:
        return None
    first_column = body.columns_in_kept_rows(columns)[0]
    return block.cell_beside_each_entry(first_column)


def _lazy_unused_columns(
    block: AmountBlock, body: Table, roles: Roles, unused_levels: list[Column]
) -> Callable[[], list[Column]]:
    """A function that gives the columns and header rows without a role, with a cell per entry.

    They can be large, so they are expanded only when it is called.
    """
    used_positions = {column.position for column in roles.role_by_column}
    unused = [column for column in body.columns if column.position not in used_positions]

    def expand() -> list[Column]:
        return [
            *map(block.cell_beside_each_entry, unused),
            *map(block.cell_above_each_entry, unused_levels),
        ]

    return expand


def _require_no_spreadsheet_errors(labels: Column) -> None:
    """Raise if a label is a spreadsheet's error, such as #REF!."""
    for text in labels.distinct_texts():
        if is_spreadsheet_error(text):
            problem = f"{quoted(text)} is not a label. Correct the cell."
            raise InputError(problem, place=_first_place_of(text, labels))


def _first_place_of(text: str, column: Column) -> Place:
    """The place of the column's first cell that has this text."""
    first_entry = int(column.where(lambda cell: cell == text).argmax())
    return column.place(first_entry)
