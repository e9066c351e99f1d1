"""Telling a table's rows apart (totals, headings, rows with a given value), and filling blanks.

The *amounts* are the columns of quantities, and the *labels* are those that say the player, period
or product. A label may be typed only once for a *block* of rows, with blanks below it.

These functions flag rows or fill cells. `_body.py` decides in which order, and drops the rows.
"""

import fnmatch
import re
from collections.abc import Collection, Sequence

import attrs
import numpy as np

from coopgames._support.arrays import Flags
from coopgames._support.errors import InputError, Place
from coopgames._support.progress import tell_user
from coopgames._support.text import did_you_mean, join_names, quoted
from coopgames.tables.formats._flags import flag_for
from coopgames.tables.formats._grid import Cell, Column, Numerals, as_text, joint_codes
from coopgames.tables.shape._contents import SECTION_COLUMN_TITLE, holds_numbers, texts_of
from coopgames.tables.shape._table import Table
from coopgames.tables.shape._words import is_total

_MADE_UP_COLUMN_NUMBER = -2  # the column of headings stands nowhere in the sheet
_VALUES_SEARCHED_FOR_SPELLING = (
    1000  # how many of a column's values are searched for a likely spelling
)


def _blank_in_any(columns: Sequence[Column]) -> Flags:
    """For each row, whether any of these columns is blank."""
    return np.logical_or.reduce([column.blanks() for column in columns])


def _blank_in_all(columns: Sequence[Column]) -> Flags:
    """For each row, whether all of these columns are blank."""
    return np.logical_and.reduce([column.blanks() for column in columns])


def total_rows(
    table: Table, labels: Sequence[Column], known: Collection[str] = ()
) -> tuple[Flags, str]:
    """Return a flag for each row that is a total, and a remark like "marked 'Total'".

    A row is a total if one of its `labels` says so, or if one of them is blank and another column
    says so. A name that is `known` to be a player's marks no total.
    """
    lacks_a_label = _blank_in_any(labels)
    searched_columns = table.columns if lacks_a_label.any() else labels
    is_total_row = np.zeros(table.row_count, dtype=bool)
    all_marks: set[str] = set()
    for column in searched_columns:
        marks = _marks_of_totals(column).difference(known)
        if not marks:
            continue
        is_marked = column.where(marks.__contains__)
        if column not in labels:
            is_marked = is_marked & lacks_a_label
        is_total_row |= is_marked
        marked_cells = [column.distinct_cells[code] for code in np.unique(column.codes[is_marked])]
        all_marks |= marks.intersection(marked_cells)
    quoted_marks = sorted({quoted(mark) for mark in all_marks})
    return is_total_row, f"marked {join_names(quoted_marks, most=3)}"


def _marks_of_totals(column: Column) -> set[str]:
    """The column's distinct texts that mark a total, such as `Total` or `All stores`."""
    if isinstance(column.distinct_cells, Numerals):  # a large column with nothing but numbers
        return set()
    texts = set(texts_of(column))
    return {text for text in texts if is_total(text, others=texts)}


def filled_down(column: Column) -> Column:
    """The column with each blank replaced by the nearest cell above it.

    >>> filled = filled_down(Column.of(["Oak", "", "Elm"]))
    >>> [filled.cell(row) for row in range(3)]
    ['Oak', 'Oak', 'Elm']
    """
    row_numbers = np.arange(len(column.codes))
    row_number_if_typed = np.where(column.blanks(), 0, row_numbers)
    last_typed_row = np.maximum.accumulate(row_number_if_typed)
    # Each cell keeps its own place in the sheet, for messages.
    return attrs.evolve(column.take(last_typed_row), place=column.place)


def _note_filling(column: Column, name: str) -> None:
    """Tell the user that the blanks in this column, which the note calls `name`, were filled in."""
    place = column.place(int(column.blanks().argmax()))
    tell_user(f"a blank under {quoted(name)} repeats the label above it.", place=place)


def filled_within_orders(column: Column, labels: Sequence[Column]) -> Column:
    """Return the column with its blanks filled from above, if they are all within orders.

    An order may take several rows, and have its status typed only in the first. A row seems to
    continue an order if it mostly has the same `labels`, such as player and date, as the row above.
    If any blank is in another kind of row, nothing is filled. The user gets a note of any filling.
    """
    blanks = column.blanks()
    if not blanks.any() or blanks[0]:  # a blank in the first row has no cell above it
        return column
    continues_row_above = _continues_row_above(labels, row_count=len(blanks))
    if not continues_row_above[blanks].all():
        return column
    _note_filling(column, name=column.name)
    return filled_down(column)


def _continues_row_above(labels: Sequence[Column], row_count: int) -> Flags:
    """For each row, whether it seems to be a further line of the order in the row above.

    The lines of one order have the same player and date, say, but different products. So two of the
    `labels` must be unchanged, or the only one if there is just one. A blank counts as unchanged.
    """
    unchanged_label_count = np.zeros(row_count, dtype=int)
    for label in labels:
        is_same_as_above = np.append(False, label.codes[1:] == label.codes[:-1])
        unchanged_label_count += is_same_as_above | label.blanks()
    needed_count = min(len(labels), 2)
    return unchanged_label_count >= needed_count


def fill_blocks(table: Table, labels: Sequence[Column], amounts: Sequence[Column]) -> Table:
    """Return the table with the blanks filled in each label column that is typed once per block.

    Unused columns to the left of a label are filled too, since they may group the rows. Nothing is
    filled if that would make two rows alike.
    """
    last_label_position = max(column.position for column in labels)
    unused_on_the_left = [
        column
        for column in table.columns
        if column.position < last_label_position and column not in (*labels, *amounts)
    ]
    filled = {}
    for column in (*labels, *unused_on_the_left):
        if _is_typed_in_blocks(column, is_label=column in labels):
            filled[column] = filled_down(column)
    if not filled or _would_repeat_a_row(table, filled, labels, amounts):
        return table
    for column in labels:
        if column in filled:
            _note_filling(column, name=column.title)
    return table.replacing(filled)


def _is_typed_in_blocks(column: Column, is_label: bool) -> bool:
    """Whether the column's blanks seem to stand for the cell above them.

    They do if no value is typed twice, as in Oak, '', Elm, ''. A label (`is_label`) may also come
    again in a later block, as in Oak, '', Elm, '', Oak, ''. Then each typed cell must differ from
    the one typed before it, and half of them or more must have a blank below.
    """
    blanks = column.blanks()
    if not blanks.any() or blanks[0]:  # a blank in the first row has no cell above it
        return False
    typed_codes = column.codes[~blanks]
    if len(np.unique(typed_codes)) == len(typed_codes):
        return True
    if not is_label:
        return False
    always_changes = (np.diff(typed_codes) != 0).all()
    next_row_is_blank = blanks[1:]
    is_typed_above_a_blank = ~blanks[:-1] & next_row_is_blank
    often_has_a_blank_below = is_typed_above_a_blank.sum() >= len(typed_codes) / 2
    return bool(always_changes and often_has_a_blank_below)


def _would_repeat_a_row(
    table: Table, filled: dict[Column, Column], labels: Sequence[Column], amounts: Sequence[Column]
) -> bool:
    """Whether filling in a label would give a row with amounts the same texts as another such row.

    In the rows `Oak, 5`, `Elm, 3` and `'', 8`, the last would become a second Elm. It is more
    likely a total with no name. `filled` maps columns to their filled forms.
    """
    filled_labels = [column for column in filled if column in labels]
    if not filled_labels:
        return False
    texts_after_filling = []
    for column in table.columns:
        is_text = column in labels or (column not in amounts and not holds_numbers(column))
        if is_text:
            texts_after_filling.append(filled.get(column, column))
    key_of_row = joint_codes(texts_after_filling)  # rows with the same texts share a key

    has_amounts = ~_blank_in_all(amounts)
    rows_with_amounts_by_key = np.bincount(key_of_row, weights=has_amounts)
    has_a_twin = has_amounts & (rows_with_amounts_by_key[key_of_row] > 1)
    was_filled = _blank_in_any(filled_labels)
    return bool((was_filled & has_a_twin).any())


def heading_rows(
    table: Table, amounts: Sequence[Column], is_wide: bool, has_subtotals: bool
) -> Flags:
    """For each row, whether it is the heading of a section: it has one cell, and no amounts.

    In a wide table, with a column for each period or player, such a row may just have no demand.
    There they count only if the table is plainly in sections: it starts with such a row, does not
    end with one, and has several of them or has subtotals.
    """
    is_heading = _blank_in_all(amounts)
    if is_heading.any():  # otherwise the counting can be spared
        is_filled = [~column.blanks() for column in table.columns]  # [column, row]
        is_heading &= np.sum(is_filled, axis=0) == 1
    if not is_wide:
        return is_heading
    has_several_sections = is_heading.sum() > 1 or has_subtotals
    if is_heading[0] and not is_heading[-1] and has_several_sections:
        return is_heading
    return np.zeros_like(is_heading)


def column_of_headings(table: Table, is_heading: Flags) -> Column:
    """A new column titled `heading`, which has for each row the heading that it stands under."""
    headings: list[Cell] = [""]  # section 0 has the rows above the first heading
    for row in np.flatnonzero(is_heading).tolist():
        cells = (column.cell(row) for column in table.columns)
        only_filled_cell = next(cell for cell in cells if cell != "")
        headings.append(only_filled_cell)
    section_of_row = np.cumsum(is_heading.astype(int))
    heading_of_row = Column.of(headings).take(section_of_row)
    place = table.columns[0].place
    return attrs.evolve(
        heading_of_row, title=SECTION_COLUMN_TITLE, place=place, position=_MADE_UP_COLUMN_NUMBER
    )


def rows_with_wanted_values(column: Column, values: Sequence[str], place: Place) -> Flags:
    """Flag the rows in which the column has one of the `values` of `--where`.

    A value may be in another case, or be a wildcard. It is an error if one matches no row.

    >>> invoices = Column.of(["INV-1", "CN-1", "inv"])
    >>> rows_with_wanted_values(invoices, ["INV-*", "INV"], Place()).tolist()
    [True, False, True]
    """
    texts = texts_of(column)
    kept = set()
    for value in values:
        matches = _texts_matching(value, texts)
        if not matches:
            advice = did_you_mean(
                value, [text for text in texts[:_VALUES_SEARCHED_FOR_SPELLING] if text]
            )
            raise InputError(
                f"nothing under {quoted(column.title)} is {quoted(value)} ({flag_for('where')}). "
                + advice,
                place=place,
            )
        kept.update(matches)
    return column.where(lambda cell: as_text(cell) in kept)


def rows_with_value(column: Column, value: str, setting: str) -> Flags:
    """Flag the rows in which the column has `value`, which may be in another case or a wildcard.

    `setting` is where the user gave it: `skip` or `returns`. If no row has it, the user only gets a
    note, since a month's file may well have no returns.
    """
    matches = set(_texts_matching(value, texts_of(column)))
    if not matches:
        problem = f"nothing under {quoted(column.name)} is {quoted(value)} ({flag_for(setting)})."
        place_without_cell = attrs.evolve(column.place(0), cell=None)
        tell_user(problem, place=place_without_cell)
    return column.where(lambda cell: as_text(cell) in matches)


def _texts_matching(value: str, texts: list[str]) -> list[str]:
    """The `texts` that a user means by `value`.

    An exact match wins. Then come matches in another case, and last, if `value` has a `*`, those
    that fit it as a wildcard.
    """
    if value in texts:
        return [value]
    alike = [text for text in texts if text.casefold() == value.casefold()]
    if alike or "*" not in value:
        return alike
    wildcard = re.compile(fnmatch.translate(value))
    return list(filter(wildcard.match, texts))
