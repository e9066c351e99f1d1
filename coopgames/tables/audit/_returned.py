"""A column that counts the units which came back or were cancelled, beside those that were sold.

This module only asks. The answer is the setting `returns`.
"""

from coopgames._support.errors import choice
from coopgames._support.text import quoted
from coopgames.tables.cells._numbers import point_value
from coopgames.tables.formats._grid import Column, TableOptions
from coopgames.tables.shape._asking import ask
from coopgames.tables.shape._contents import holds_numbers
from coopgames.tables.shape._entries import Entries
from coopgames.tables.shape._kind_words import is_returned_units_header, kind_of_ticked_rows
from coopgames.tables.shape._reading import LONG
from coopgames.tables.shape._words import UNIT_WORDS, has_word

COUNT = "count"  # as the value of `returns`, for a column whose numbers are the returns


def ask_about_returned_units(entries: Entries, options: TableOptions) -> None:
    """Ask whether to take a column of returned units off the quantity, unless that is net."""
    if entries.reading.layout != LONG:
        return
    title = next(use.title for use in entries.reading.columns if use.role == "quantity")
    if has_word(title, ("net", "netto")) or is_returned_units_header(title):
        return
    conditions = (*options.where, *options.skip, *options.returns)
    settled = {name.casefold() for name, _ in conditions}
    for column in entries.unused_columns():
        if column.name.casefold() in settled or not _counts_returns(column):
            continue
        if has_word(title, ("shipped", "invoiced")) and "cancel" in column.title.casefold():
            continue  # what was cancelled was never sent
        if has_word(column.title, UNIT_WORDS) or _has_whole_numbers(column):
            problem = f"{quoted(column.name)} may count units that {quoted(title)} still includes."
            label = f"Take {quoted(column.name)} off {quoted(title)}"
            taking_off = [choice("returns", f"{column.name}={COUNT}", label)]
            go_on = "Leave that column out"
            ask("returned", problem, go_on, taking_off, options, place=column.place(0))


def _counts_returns(column: Column) -> bool:
    """Whether the column is headed like returned units, and has numbers that count them.

    Under `Returned`, ones and zeros alone are ticks, which mark whole rows.
    """
    if not (is_returned_units_header(column.title) and holds_numbers(column)):
        return False
    sizes = {abs(point_value(cell)) for cell in column.distinct()}
    if kind_of_ticked_rows(column.title):
        return any(size > 1 for size in sizes)
    return any(size > 0 for size in sizes)


def _has_whole_numbers(column: Column) -> bool:
    """Whether no sampled number has a fraction. Under `Refunds`, fractions would be money."""
    return not any(point_value(cell) % 1 > 0 for cell in column.sample())
