"""Telling rows apart: totals, headings, labels typed once for a block, and rows with a value.

These functions mark rows or fill cells. `_body.py` decides in which order, and drops the rows.
"""

import fnmatch
import re
from collections.abc import Collection, Sequence

import attrs
import numpy as np

from coopgames._support.arrays import Flags
from coopgames._support.errors import InputError, Place
from coopgames._support.progress import notice
from coopgames._support.text import choices, listing, quoted
from coopgames.tables.formats._flags import flag_for
from coopgames.tables.formats._grid import Cell, Column, as_text, joint_codes
from coopgames.tables.shape._contents import holds_numbers, texts_of
from coopgames.tables.shape._table import Table
from coopgames.tables.shape._words import is_total

_HEADINGS_NUMBER = -2  # the column of headings stands nowhere in the sheet


def _blank_in_any(columns: Sequence[Column]) -> Flags:
    """For each row, whether any of these columns is blank."""
    return np.logical_or.reduce([column.blanks() for column in columns])


def _blank_in_all(columns: Sequence[Column]) -> Flags:
    """For each row, whether all of these columns are blank."""
    return np.logical_and.reduce([column.blanks() for column in columns])


def total_rows(
    table: Table, labels: Sequence[Column], known: Collection[str] = ()
) -> tuple[Flags, str]:
    """The rows that are totals, and a remark that names their marks.

    One of the `labels` says total, or one is blank and another column says it. A name that is
    `known` to be a player's marks no total.
    """
    lacks_a_label = _blank_in_any(labels)
    searched = table.columns if lacks_a_label.any() else labels
    totals = np.zeros(len(table.rows), dtype=bool)
    all_marks: set[str] = set()
    for column in searched:
        marks = _marks_of_totals(column).difference(known)
        if not marks:
            continue
        all_marks |= marks
        is_marked = column.where(marks.__contains__)
        totals |= is_marked if column in labels else is_marked & lacks_a_label
    return totals, f"marked {listing(sorted(set(map(quoted, all_marks))), 3)}"


def _marks_of_totals(column: Column) -> set[str]:
    """The column's distinct texts that mark a total, such as `Total` or `All stores`."""
    if not isinstance(column.cells, list):  # it has nothing but numerals
        return set()
    texts = set(texts_of(column))
    return {text for text in texts if is_total(text, texts)}


def filled_down(column: Column) -> Column:
    """The column with each blank replaced by the nearest cell above it.

    >>> filled = filled_down(Column.of(["Oak", "", "Elm"]))
    >>> [filled.cell(row) for row in range(3)]
    ['Oak', 'Oak', 'Elm']
    """
    typed_rows = np.where(column.blanks(), 0, np.arange(len(column.codes)))
    last_typed_row = np.maximum.accumulate(typed_rows)
    return attrs.evolve(column.take(last_typed_row), place=column.place)


def _note_filling(column: Column, name: str) -> None:
    """Tell the user that the blanks in this column were filled from above."""
    place = column.place(int(column.blanks().argmax()))
    notice(f"a blank under {quoted(name)} repeats the label above it.", place=place)


def filled_if_rows_continue(column: Column, labels: Sequence[Column]) -> Column:
    """The column filled down, if each of its blanks continues the row above; else unchanged.

    A row continues the one above if two of its `labels` are the same or blank.
    """
    blanks = column.blanks()
    if not blanks.any() or blanks[0]:
        return column
    # For each row after the first: how many labels are blank or the same as in the row above.
    unchanged_labels = np.zeros(len(blanks) - 1, dtype=int)
    for label in labels:
        unchanged_labels += (label.codes[1:] == label.codes[:-1]) | label.blanks()[1:]
    continues = unchanged_labels >= min(len(labels), 2)
    if not continues[blanks[1:]].all():
        return column
    _note_filling(column, column.name)
    return filled_down(column)


def fill_blocks(table: Table, labels: Sequence[Column], amounts: Sequence[Column]) -> Table:
    """Carry a label down the blanks below it, if the column is typed that way throughout.

    Unused columns to the left of the labels are filled too, since they may group the rows.
    """
    last_label = max(column.number for column in labels)
    unused = [c for c in table.columns if c.number < last_label and c not in (*labels, *amounts)]
    filled = {
        column: filled_down(column)
        for column in (*labels, *unused)
        if _is_typed_in_blocks(column, is_label=column in labels)
    }
    filled_labels = [column for column in filled if column in labels]
    if not filled or _would_repeat_a_row(table, filled, labels, amounts):
        return table
    for column in filled_labels:
        _note_filling(column, column.title)
    return table.replacing(filled)


def _is_typed_in_blocks(column: Column, is_label: bool) -> bool:
    """Whether the column's blanks seem to stand for the cell above them.

    They do if no cell is typed twice. For a label it is enough that each typed cell differs from
    the last, and that half of them or more are followed by blanks.
    """
    blanks = column.blanks()
    if not blanks.any() or blanks[0]:
        return False
    typed = column.codes[~blanks]
    if len(np.unique(typed)) == len(typed):
        return True
    starts_a_blank_run = blanks[1:] & ~blanks[:-1]
    blank_runs = (starts_a_blank_run).sum()
    always_changes = np.diff(typed).all()
    return bool(is_label and 2 * blank_runs >= len(typed) and always_changes)


def _would_repeat_a_row(
    table: Table, filled: dict[Column, Column], labels: Sequence[Column], amounts: Sequence[Column]
) -> bool:
    """Whether filling would give a row with amounts the same texts as another such row.

    That row is more likely a total with no name. `filled` maps columns to their filled forms.
    """
    filled_labels = [column for column in filled if column in labels]
    if not filled_labels:
        return False
    text_columns = [
        c for c in table.columns if c in labels or (c not in amounts and not holds_numbers(c))
    ]
    row_keys = joint_codes([filled.get(column, column) for column in text_columns])
    has_amounts = ~_blank_in_all(amounts)
    rows_with_key = np.bincount(row_keys, has_amounts)
    filled_keys = row_keys[_blank_in_any(filled_labels) & has_amounts]
    return bool((rows_with_key[filled_keys] > 1).any())


def heading_rows(table: Table, amounts: Sequence[Column], wide: bool, subtotalled: bool) -> Flags:
    """For each row, whether it is a heading: it has one label and nothing else.

    In a `wide` table that may be a player without demand. There they count only if the table opens
    with one, and has more of them or is `subtotalled`.
    """
    is_bare = _blank_in_all(amounts)
    if is_bare.any():
        filled_cells = np.sum([~column.blanks() for column in table.columns], axis=0)
        is_bare &= filled_cells == 1
    has_sections = is_bare[0] and not is_bare[-1] and (is_bare.sum() > 1 or subtotalled)
    if wide and not has_sections:
        return np.zeros_like(is_bare)
    return is_bare


def headings_over(table: Table, headings: Flags) -> Column:
    """A column titled `heading`, which has for each row the heading that it stands under."""
    texts: list[Cell] = [""]  # for the rows above the first heading
    for row in np.flatnonzero(headings).tolist():
        cells = (column.cell(row) for column in table.columns)
        texts.append(next(cell for cell in cells if cell != ""))
    by_row = Column.of(texts).take(np.cumsum(headings))
    place = table.columns[0].place
    return attrs.evolve(by_row, title="heading", place=place, number=_HEADINGS_NUMBER)


def matching(column: Column, values: Sequence[str], place: Place) -> Flags:
    """The entries that `--where` keeps. Each value must stand for some.

    >>> matching(Column.of(["INV-1", "CN-1", "inv"]), ["INV-*", "INV"], Place()).tolist()
    [True, False, True]
    """
    texts = texts_of(column)
    kept = set()
    for value in values:
        fits = _meant_by(value, texts)
        if not fits:
            raise InputError(
                f"nothing under {quoted(column.title)} is {quoted(value)} ({flag_for('where')}). "
                + choices(value, filter(None, texts[:1000])),
                place=place,
            )
        kept.update(fits)
    return column.where(lambda cell: as_text(cell) in kept)


def marked(column: Column, value: str, setting: str) -> Flags:
    """The entries that a value of `skip` or `returns` stands for. Some months have none."""
    fits = set(_meant_by(value, texts_of(column)))
    if not fits:
        problem = f"nothing under {quoted(column.name)} is {quoted(value)} ({flag_for(setting)})."
        notice(problem, place=attrs.evolve(column.place(0), cell=None))
    return column.where(lambda cell: as_text(cell) in fits)


def _meant_by(value: str, texts: list[str]) -> list[str]:
    """The text itself; or else those in another case; or else those that fit it as a wildcard."""
    if value in texts:
        return [value]
    alike = [text for text in texts if text.casefold() == value.casefold()]
    if alike or "*" not in value:
        return alike
    wildcard = re.compile(fnmatch.translate(value))
    return list(filter(wildcard.match, texts))
