"""The check that asks whether a table read with a column for each player is a list of sales.

A table with a column for each player is laid out `DOWN`. An *entry* is one amount of the table,
with its player, period and other labels. The arrays and columns of `entries` are flat, and run down
each player's column in turn.

The check changes nothing.
"""

import numpy as np

from coopgames._support.arrays import Integers
from coopgames._support.errors import choice
from coopgames._support.text import quoted
from coopgames.tables.formats._grid import Column, TableOptions, joint_codes
from coopgames.tables.shape._asking import ask_unless_accepted, quoted_few
from coopgames.tables.shape._contents import (
    holds_calendar_part,
    holds_dates,
    holds_numbers,
    sampled_texts,
)
from coopgames.tables.shape._entries import Entries
from coopgames.tables.shape._reading import DOWN

_FEWEST_COUNTED_ROWS = 30  # fewer amounts may rise by 1 by chance
_LEAST_SHARE_OF_DISTINCT_ROWS = 0.9


def ask_if_table_lists_single_sales(
    entries: Entries, period_of_entry: Integers, options: TableOptions
) -> None:
    """Ask whether a table that was read with a column for each player is really a list of sales.

    In a list of sales, columns like `Receipt` and `Amount` can be mistaken for players. Nothing is
    asked if the user has given the layout.
    """
    if entries.reading.layout != DOWN or options.layout:
        return
    reason = _reason_to_suspect_single_sales(entries, period_count=len(np.unique(period_of_entry)))
    if reason is None:
        return
    names = quoted_few(sampled_texts(entries.players))
    problem = (
        f"the columns {names} were taken for players, but {reason}, so they may be figures of one "
        "sale."
    )
    choices = [choice("layout", "long", "The players are named in a column")]
    place = entries.reading.place
    ask_unless_accepted(
        name="columns",
        problem=problem,
        accept_label="Those columns are the players",
        choices=choices,
        options=options,
        place=place,
    )


def _reason_to_suspect_single_sales(entries: Entries, period_count: int) -> str | None:
    """A reason to think that the rows of a `DOWN` table are single sales, or None if there is none.

    A true `DOWN` table would have one row for each period and product. The reason completes the
    message "the columns A and B were taken for players, but ...".
    """
    row_count = entries.row_count
    for column in entries.unused_columns():
        if _looks_like_customer_names(column, row_count, period_count):
            return f"{quoted(column.name)} names each row"
    products = entries.products
    if products and _are_labels_of_single_sales(products, entries, period_count):
        return f"{quoted(products.name)} names each row"
    if _first_amount_column_counts_rows(entries):
        return "the first counts the rows"
    if _many_rows_repeat_their_labels(entries):
        return "the same periods come again"
    return None


def _are_labels_of_single_sales(products: Column, entries: Entries, period_count: int) -> bool:
    """Whether the supposed `products` of a `DOWN` table seem to be just labels of single sales.

    There must be several products. Then it is enough that the table has only one player, or at most
    half the rows that it would take to list each product in each period.
    """
    product_count = len(products.distinct_cells)
    if product_count <= 1:
        return False
    has_one_player = len(entries.players.distinct_cells) == 1
    rows_in_a_full_table = product_count * period_count
    return has_one_player or entries.row_count <= rows_in_a_full_table / 2


def _first_amount_column_counts_rows(entries: Entries) -> bool:
    """Whether the first player's column in a `DOWN` table rises by 1, as receipt numbers do.

    It is False if the table has no other player, or only a few rows.
    """
    has_one_player = len(entries.players.distinct_cells) == 1
    if has_one_player or entries.row_count < _FEWEST_COUNTED_ROWS:
        return False
    first_column = entries.amounts[: entries.row_count]
    return bool((np.diff(first_column) == 1).all())


def _many_rows_repeat_their_labels(entries: Entries) -> bool:
    """Whether many rows of a `DOWN` table have the same period and other labels as another row."""
    labels = [
        entries.periods.column,
        *entries.unused_columns(),
        entries.products,
        entries.scenarios,
    ]
    key_of_entry = joint_codes([column for column in labels if column is not None])
    # The entries of the first column of amounts come first, and cover each row once.
    key_of_row = key_of_entry[: entries.row_count]
    distinct_row_count = len(np.unique(key_of_row))
    return distinct_row_count < _LEAST_SHARE_OF_DISTINCT_ROWS * entries.row_count


def _looks_like_customer_names(column: Column, row_count: int, period_count: int) -> bool:
    """Whether an unused column has a name in every row, as a list of sales has its customers.

    The names must recur, but too seldom for each name to have a row in every period. `column` has a
    cell for each entry, and its first `row_count` entries are the table's rows.
    """
    if holds_numbers(column) or holds_calendar_part(column) or holds_dates(column):
        return False
    name_of_row = column.codes[:row_count]
    is_same_in_all_rows = (name_of_row == name_of_row[0]).all()
    if is_same_in_all_rows:
        return False
    name_count = len(column.distinct_cells)
    names_recur = name_count < row_count
    some_miss_a_period = row_count < name_count * period_count
    return names_recur and some_miss_a_period and not column.blanks().any()
