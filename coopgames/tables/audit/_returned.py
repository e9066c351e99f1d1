"""Finding a column that counts the units which came back or were cancelled, beside those sold.

Only long tables are checked. A long table has a row for each player and period.

This module changes nothing, and only asks. The answer is the setting `returns`.
"""

from coopgames._support.errors import choice
from coopgames._support.text import quoted
from coopgames.tables.cells._numbers import as_number
from coopgames.tables.formats._grid import Column, TableOptions
from coopgames.tables.shape._asking import ask_unless_accepted
from coopgames.tables.shape._contents import has_fractions, holds_numbers
from coopgames.tables.shape._entries import Entries
from coopgames.tables.shape._kind_words import is_returned_units_header, kind_of_ticked_rows
from coopgames.tables.shape._reading import LONG
from coopgames.tables.shape._table import is_named_in
from coopgames.tables.shape._words import UNIT_WORDS, has_word

COUNT_KEYWORD = "count"  # as the value of `returns`, for a column whose numbers are the returns


def ask_about_returned_units(entries: Entries, options: TableOptions) -> None:
    """Ask whether to take an unused column of returned units off the quantity of a long table.

    Nothing is asked if the quantity is net of returns, or if the quantity is itself the returns.
    Columns that `--where`, `--skip` or `--returns` names are passed over.

    The user answers yes with `--returns COLUMN=count`, which says that the column's numbers count
    the returns, or no with `--accept returned`.
    """
    if entries.reading.layout != LONG:
        return
    quantity_title = entries.reading.title_of("quantity")
    if has_word(quantity_title, ("net", "netto")) or is_returned_units_header(quantity_title):
        return
    filters = (*options.where, *options.skip, *options.returns)
    for column in entries.unused_columns():
        if is_named_in(filters, column):
            continue
        if _may_count_returns_in_quantity(column, quantity_title):
            name = quoted(column.name)
            problem = f"{name} may count units that {quoted(quantity_title)} still includes."
            label = f"Take {name} off {quoted(quantity_title)}"
            choices = [choice("returns", f"{column.unique_name}={COUNT_KEYWORD}", label)]
            accept_label = "Leave that column out"
            first_cell = column.place(0)
            ask_unless_accepted(
                name="returned",
                problem=problem,
                accept_label=accept_label,
                choices=choices,
                options=options,
                place=first_cell,
            )


def _may_count_returns_in_quantity(column: Column, quantity_title: str) -> bool:
    """Whether a column counts returned or cancelled units that the quantity may still include."""
    if not _counts_returns(column):
        return False
    quantity_was_sent = has_word(quantity_title, ("shipped", "invoiced"))
    if quantity_was_sent and "cancel" in column.title.casefold():
        return False  # what was cancelled was never sent
    # Under a header like 'Refunds', fractions would be money.
    return has_word(column.title, UNIT_WORDS) or not has_fractions(column)


def _counts_returns(column: Column) -> bool:
    """Whether the column is headed like returned units, and has numbers that count them.

    Under a header like `Returned`, ones and zeros may just say yes or no for whole rows. Such a
    column is accepted only if some number is above 1.
    """
    if not (is_returned_units_header(column.title) and holds_numbers(column)):
        return False
    magnitudes = {abs(as_number(cell)) for cell in column.distinct_list()}
    if _may_head_yes_or_no(column.title):
        return any(magnitude > 1 for magnitude in magnitudes)
    return any(magnitude > 0 for magnitude in magnitudes)


def _may_head_yes_or_no(title: str) -> bool:
    """Whether a header suits a column of ticks, as `Cancelled` and `Is return` do."""
    return kind_of_ticked_rows(title) is not None
