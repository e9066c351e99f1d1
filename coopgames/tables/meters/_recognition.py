"""Whether a table that comes without a game holds meter readings, and not a record of sales.

Nothing here asks the user: where reading the table would raise a Doubt, a likely answer is tried.
`grid.head` is the sheet's first rows, and times are in minutes.
"""

from typing import Any

import attrs
import numpy as np

from coopgames._support.arrays import Integers
from coopgames._support.errors import Choice, Doubt, InputError
from coopgames.tables.formats._grid import Grid, TableOptions
from coopgames.tables.formats._sources import open_grid
from coopgames.tables.meters._entry_times import entry_times
from coopgames.tables.meters._header import find_header
from coopgames.tables.meters._nem12 import is_nem12
from coopgames.tables.meters._non_reading_rows import without_non_reading_rows
from coopgames.tables.meters._options import MeterOptions
from coopgames.tables.meters._times import DAY, HOUR, Times, has_clock
from coopgames.tables.meters._timing import Timing, find_timing
from coopgames.tables.meters._units import unit_in
from coopgames.tables.meters._words import (
    ENERGY_ROLES,
    role_of,
    words_of,
)
from coopgames.tables.shape._table import Table
from coopgames.tables.shape._words import (
    MAYBE_MONEY_WORDS,
    ROLE_WORDS,
    UNIT_WORDS,
    is_word_or_plural_of,
)

_SALES_WORDS = (UNIT_WORDS | MAYBE_MONEY_WORDS | ROLE_WORDS["product"]) - {"value"}
_WORDS_THAT_SALES_USE_TOO = ("demand", "sold", "net", "last", "purchased", "bought", "prod")
# How much of the sheet's top left corner is searched for labels and for times of day.
_LABEL_ROWS = 30
_LABEL_COLUMNS = 100
_LABEL_LENGTH_LIMIT = 200
_CLOCK_COLUMNS = 30
_SHARE_OF_EVEN_GAPS = 0.8
_PREFERRED_SHEET_NAME = "meters"


def holds_meters(source: Any, options: TableOptions) -> bool:
    """Whether the file or frame, or any sheet of it, is a table of meter readings.

    A file that cannot be read gives False.
    """
    try:
        grid = open_grid(source, options, _PREFERRED_SHEET_NAME)
    except Doubt as which_sheet:  # several sheets could be meant, and each answer names one
        sheet_names = [_setting_value_of(answer) for answer in which_sheet.answers]
        return any(holds_meters(source, attrs.evolve(options, sheet=name)) for name in sheet_names)
    except InputError:
        return False
    try:
        return _grid_holds_meters(grid, options)
    except InputError:
        return False


def _setting_value_of(answer: Choice) -> str:
    """The value that an answer gives to its one setting."""
    _, value = answer.settings[0]
    return value


def _grid_holds_meters(grid: Grid, options: TableOptions) -> bool:
    """Whether the grid is NEM12, or has short and even steps of time and is not about sales.

    A table with a unit such as kWh in its labels is never taken to be about sales.
    """
    if is_nem12(grid):
        return True
    labels = _labels_near_the_top(grid)
    has_unit = any(unit_in(label) for label in labels)
    is_worth_finding_header = has_unit or _hints_at_meters(grid, labels)
    if not is_worth_finding_header:
        return False
    table = find_header(grid.with_quick_number_reader(options.decimal), options).table
    if not has_unit and _is_about_sales([column.title for column in table.columns]):
        return False

    timing = _likely_timing(table, options)
    if timing.is_undated:  # then it takes both a unit such as kWh and a column of times of day
        has_unit_and_clock = has_unit and timing.clock_column is not None
        if not has_unit_and_clock:
            return False
    table = without_non_reading_rows(table, timing)
    return _has_short_even_steps(_times_in_either_date_order(table, timing, options).local)


def _labels_near_the_top(grid: Grid) -> set[str]:
    """The short texts with a letter in them, in the sheet's first rows and columns."""
    texts: set[str] = set()
    for row in grid.head[:_LABEL_ROWS]:
        texts.update(cell for cell in row[:_LABEL_COLUMNS] if isinstance(cell, str))
    short_texts = [text for text in texts if len(text) < _LABEL_LENGTH_LIMIT]
    return {text for text in short_texts if any(map(str.isalpha, text))}


def _hints_at_meters(grid: Grid, labels: set[str]) -> bool:
    """Whether the first rows show a time of day, or one of the `labels` speaks of energy.

    A data frame shows only its header there, so it always passes.
    """
    if grid.is_data_frame:
        return True
    for row in grid.head:
        if any(has_clock(cell) for cell in row[:_CLOCK_COLUMNS]):
            return True
    return any(_speaks_of_energy(label) for label in labels)


def _is_about_sales(titles: list[str]) -> bool:
    """Whether some title has a word such as `product` or `price`, and none speaks of energy."""
    words = []
    for title in titles:
        words += words_of(title)
    has_sales_word = any(is_word_or_plural_of(word, _SALES_WORDS) for word in words)
    return has_sales_word and not any(_speaks_of_energy(title) for title in titles)


def _likely_timing(table: Table, options: TableOptions) -> Timing:
    """The columns that give the times. If several could, the first that would be offered."""
    try:
        return find_timing(table, options)
    except Doubt as column_question:
        title = _setting_value_of(column_question.answers[0])
        return find_timing(table, attrs.evolve(options, period=(title,)))


def _times_in_either_date_order(table: Table, timing: Timing, options: TableOptions) -> Times:
    """The table's times. If day and month could be swapped, the day is taken to come first."""
    try:
        return entry_times(table, timing, MeterOptions(table=options))
    except Doubt:
        day_first = attrs.evolve(options, dates="day-first")
        return entry_times(table, timing, MeterOptions(table=day_first))


def _has_short_even_steps(times: Integers) -> bool:
    """Whether most gaps between the distinct times have one length, of at most an hour.

    Gaps of a day or more are ignored.
    """
    gaps = np.diff(np.unique(times))
    gaps = gaps[gaps < DAY]
    if not gaps.size:
        return False
    usual_gap = np.median(gaps)
    return bool(usual_gap <= HOUR and np.mean(gaps == usual_gap) > _SHARE_OF_EVEN_GAPS)


def _speaks_of_energy(label: str) -> bool:
    """Whether a label speaks of energy, in words that a table of sales would not use."""
    is_measured = role_of(label) in ENERGY_ROLES
    if not is_measured:
        return False
    return not any(
        is_word_or_plural_of(word, _WORDS_THAT_SALES_USE_TOO) for word in words_of(label)
    )
