"""Leaving out the rows of a meter table that are totals, headings or footnotes.

They are known by what stands in the column of dates. `Timing` says which columns give the times.
"""

import numpy as np

from coopgames._support.arrays import Flags
from coopgames.tables.cells._numbers import is_number
from coopgames.tables.formats._grid import Column
from coopgames.tables.meters._header_times import titles_span_several_days
from coopgames.tables.meters._times import (
    looks_dated,
)
from coopgames.tables.meters._timing import Timing, columns_by_position
from coopgames.tables.shape._table import Table
from coopgames.tables.shape._words import is_total

_LAST_TEXTS_SEARCHED_FOR_TOTAL = 3  # of a column's last distinct texts


def without_non_reading_rows(table: Table, timing: Timing) -> Table:
    """The table without its totals, headings and footnotes, which its column of dates reveals."""
    if not timing.date_columns:
        return table
    row_numbers = table.sheet_rows  # in the sheet, so they hold while rows are removed
    for reason, is_such_a_row in _non_reading_rows(table, timing).items():
        table = table.without(np.isin(table.sheet_rows, row_numbers[is_such_a_row]), reason)
    return table


def _non_reading_rows(table: Table, timing: Timing) -> dict[str, Flags]:
    """Flag the rows that are no readings, under the keys `total`, `heading` and `footnote`.

    A heading has a word in place of a date, and no number. Footnotes are the rows at the end that
    lack a date. The result is empty if the column of dates shows no sign of such rows.
    """
    columns = columns_by_position(table)
    dates = columns[timing.date_columns[0]]
    words_in_place_of_dates = {text for text in dates.distinct_texts() if _is_a_word(text)}
    last_date_is_blank = dates.blanks()[-1]
    may_have_such_rows = bool(words_in_place_of_dates) or last_date_is_blank
    if not may_have_such_rows:
        return {}

    has_word_for_date = dates.where(lambda cell: cell in words_in_place_of_dates)
    is_total_row = _total_rows(table, dates, words_in_place_of_dates)
    is_heading = has_word_for_date & ~_rows_with_a_number(table) & ~is_total_row
    lacks_date = has_word_for_date.copy()
    # If the time of day is given separately, the date may be typed only once for each day.
    blank_may_mean_date_above = timing.has_separate_time_of_day
    if not blank_may_mean_date_above:
        lacks_date |= dates.blanks()
    time_titled_columns = [columns[position] for position in timing.columns_across]
    header_has_the_dates = titles_span_several_days(time_titled_columns)
    if header_has_the_dates:  # then the header dates every row that has a number
        lacks_date &= ~_rows_with_a_number(table)
    # Footnotes may stand above a closing total as well as below it.
    is_in_closing_rows = _only_trailing_flags(lacks_date | is_total_row)
    is_footnote = is_in_closing_rows & ~is_total_row
    return {"total": is_total_row, "heading": is_heading, "footnote": is_footnote}


def _is_a_word(text: str) -> bool:
    """Whether a text in the column of dates is like `Total` or `June`, and so is no date."""
    return not text[0].isdigit() and not looks_dated(text)


def _total_rows(table: Table, dates: Column, words_in_place_of_dates: set[str]) -> Flags:
    """For each row, whether it has a word like `Total` in place of its date, or beside a blank one.

    `words_in_place_of_dates` are the texts in the column `dates` that are no dates.
    """
    is_total_row = dates.where(lambda cell: cell in words_in_place_of_dates and is_total(cell))
    for column in table.columns:
        # Distinct texts are in order of appearance, and `Total` is usually among the last.
        last_texts = column.distinct_texts()[-_LAST_TEXTS_SEARCHED_FOR_TOTAL:]
        if any(is_total(text) for text in last_texts):
            is_total_row |= column.where(is_total) & dates.blanks()
    return is_total_row


def _rows_with_a_number(table: Table) -> Flags:
    """For each row, whether any of its cells is a number."""
    has_number = np.zeros(table.row_count, dtype=bool)
    for column in table.columns:
        has_number |= column.where(is_number)
    return has_number


def _only_trailing_flags(flags: Flags) -> Flags:
    """The flags with only the unbroken run of True at the end kept: 1 0 1 1 gives 0 0 1 1."""
    return np.logical_and.accumulate(flags[::-1])[::-1]
