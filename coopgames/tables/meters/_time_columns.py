"""Whether one column of a meter table holds dates, times of day, or the numbers of steps.

A step is the interval from one reading to the next, and a clock is a time of day such as 14:00.
Only a column's title and its first cells are looked at.
"""

import re
from collections.abc import Callable

from coopgames.tables.formats._grid import Cell, Column, as_text
from coopgames.tables.meters._times import (
    has_clock,
    is_time_as_number,
    looks_dated,
)
from coopgames.tables.meters._words import words_of

_INTERVAL_END_WORDS = {
    "end",
    "ending",
    "to",
    "until",
    "bis",
    "ende",
    "tot",
    "fin",
    "eind",
    "eindtijd",
    "endtime",
}
_TIME_WORDS = {
    "time",
    "timestamp",
    "date",
    "datetime",
    "start",
    "ts",
    "epoch",
    "unix",
    "day",
    "datum",
}
_TIME_WORDS |= {"zeit", "zeitstempel", "fecha", "hora", "heure", "hour", "uhrzeit", "utc", "data"}
HOUR_WORDS = {"hour", "hr", "hh", "he", "hora", "heure", "stunde", "uur", "ora", "godzina"}
STEP_WORDS = HOUR_WORDS | {
    "period",
    "interval",
    "slot",
    "time",
    "periodo",
    "quarter",
    "step",
    "timestep",
}
_SAMPLE_SIZE = 12
_FILLER_WORDS = {"of", "day", "settlement", "id", "no"}  # as in `Hour of day`


def _half_or_more_pass(test: Callable[[Cell], bool], column: Column) -> bool:
    """Whether at least half of the column's first distinct filled cells pass; False if none."""
    cells = [cell for cell in column.distinct_list(_SAMPLE_SIZE) if cell != ""]
    if not cells:
        return False
    passing_count = sum(test(cell) for cell in cells)
    return passing_count >= len(cells) / 2


def _title_has_any(column: Column, vocabulary: set[str]) -> bool:
    return any(word in vocabulary for word in words_of(column.title))


def holds_dates(column: Column) -> bool:
    """Whether the column mostly has dates.

    Times that are written as numbers, such as Unix times, could as well be amounts. So they count
    only under a title such as `timestamp`, or under none.
    """
    if column.distinct_texts() and _half_or_more_pass(looks_dated, column):
        return True
    title_allows_times = not column.title or _title_has_any(column, _TIME_WORDS)
    return title_allows_times and _half_or_more_pass(is_time_as_number, column)


def holds_clocks(column: Column) -> bool:
    """Whether the column mostly has times of day without dates."""
    if not column.distinct_texts():
        return False
    if holds_dates(column) and not is_on_day_zero(column.cell(0)):
        return False
    return _half_or_more_pass(has_clock, column)


def is_on_day_zero(cell: Cell) -> bool:
    """Whether the cell is dated 1899 or 1900, which is how a workbook stores a bare time of day."""
    return as_text(cell).startswith(("1899", "1900"))


def says_end(column: Column) -> bool:
    """Whether the column's title has a word such as `end` or `until`."""
    return _title_has_any(column, _INTERVAL_END_WORDS)


def whole_number_columns_titled(columns: list[Column], vocabulary: set[str]) -> list[Column]:
    """The columns of whole numbers whose titles have only words of `vocabulary`.

    Words like `ending`, and filler words, are ignored. So `Hour ending` and `Hour of day` count as
    `Hour`.
    """
    found = []
    for column in columns:
        words = set(words_of(column.title)) - _INTERVAL_END_WORDS - _FILLER_WORDS
        is_so_titled = bool(words) and words.issubset(vocabulary)
        if is_so_titled and mostly_holds_whole_numbers(column):
            found.append(column)
    return found


def mostly_holds_whole_numbers(column: Column) -> bool:
    """Whether at least half of the column's first distinct filled cells are whole numbers."""
    return _half_or_more_pass(lambda cell: as_text(cell).isdecimal(), column)


def _is_number_of_a_whole_day(text: str) -> bool:
    """Whether a time written as a number has only a day: 20270607, or a spreadsheet's 46545."""
    return text.isdecimal() and len(text) <= len("yyyymmdd")


def has_times_of_day(column: Column) -> bool:
    """Whether some of the column's first dates have a time of day, other than a written 00:00."""
    texts = [as_text(cell) for cell in column.sample()]
    if all(is_time_as_number(text) for text in texts):
        return not all(_is_number_of_a_whole_day(text) for text in texts)
    midnight = r"[ T]0?0:00(:00)?$"
    return any(has_clock(text) and not re.search(midnight, text) for text in texts)
