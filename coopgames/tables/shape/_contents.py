"""What a column holds, going by its header and a sample of its cells. It gives out no roles.

Its `sample()` has the first distinct values that are not blank. A *calendar part* is one piece of a
date, such as the year or the month, in a column of its own.
"""

import functools
import re
import weakref
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from coopgames._support.arrays import Integers
from coopgames.tables.cells._months import is_weekday
from coopgames.tables.cells._numbers import as_number, stands_for_a_number, unit_after
from coopgames.tables.cells._parts import time_unit_number, time_unit_shown
from coopgames.tables.cells._stamps import NO_PERIOD, SURELY_A_PERIOD, UNIT_OF, likeness_to_periods
from coopgames.tables.formats._grid import (
    Cell,
    Column,
    as_text,
    differs_from_final_with_key,
    joint_codes,
)
from coopgames.tables.shape._kind_words import Kind, kind_named
from coopgames.tables.shape._words import (
    MEASURE_TITLES,
    ROLE_WORDS,
    consists_of,
    has_separate_word,
    is_measure,
    is_total,
    with_glued_words_split,
)

_DATE_PART_QUALIFIERS = (
    "name",
    "fiscal",
    "calendar",
    "iso",
    "order",
    "invoice",
    "sales",
    "the",
    "financial",
)
_CLOCK = re.compile(r"\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?", re.I)
_TIME_OR_WEEKDAY_BY_WORD = {
    "hour": "time",
    "minute": "time",
    "weekday": "weekday",
    "dow": "weekday",
}
_POWERS_OF_TEN = (1, 10, 100, 1000, 10_000)
_MOST_LINE_NUMBERS = 200
_ROWS_CHECKED_FOR_LINES = 2000
_SHARE_OF_REGULAR_LINES = 0.9
_MOST_WEEKDAY_LIKE_NAMES = 2
SECTION_COLUMN_TITLE = "heading"
"""The title of the column that is made from the headings of a table's sections."""
# A table may have a section for each version, under headings like 'Plan' and 'Actual'.
_TITLES_OF_VERSION_COLUMNS = ("version", "scenario", SECTION_COLUMN_TITLE)
_UNITS_CLEAR_WITHOUT_HEADER = ("month", "quarter", "week")

_Fact = TypeVar("_Fact")


def _cached_per_column(find: Callable[[Column], _Fact]) -> Callable[[Column], _Fact]:
    """Decorate a function of a column, to cache its result for as long as the column lives."""
    known: weakref.WeakKeyDictionary[Column, _Fact] = weakref.WeakKeyDictionary()

    @functools.wraps(find)
    def remembered(column: Column) -> _Fact:
        if column not in known:
            known[column] = find(column)
        return known[column]

    return remembered


def is_zero_padded_code(cell: Cell) -> bool:
    """Whether it is three digits or more with a leading zero, such as 007: a name, no number."""
    return isinstance(cell, str) and len(cell) > 2 and cell.isdecimal() and cell[0] == "0"


def is_empty(column: Column) -> bool:
    """Whether all its cells are blank."""
    return not column.sample()


def texts_of(column: Column) -> list[str]:
    """Each distinct cell as text, in the order of the column's codes."""
    return [as_text(cell) for cell in column.distinct_list()]


def sampled_texts(column: Column) -> list[str]:
    """The first distinct cells that are not blank, as text."""
    return [as_text(cell) for cell in column.sample()]


def has_fractions(column: Column) -> bool:
    """Whether any sampled cell is a number that is not whole."""
    return any(as_number(cell) % 1 > 0 for cell in column.sample())


def varies_within(column: Column, groups: Integers) -> bool:
    """Whether the column has different values in two rows of one group.

    `groups` has the number of each row's group.

    >>> varies_within(Column.of(["Oak", "Oak", "Elm"]), groups=np.array([0, 0, 1]))
    False
    """
    return bool(differs_from_final_with_key(keys=groups, column=column).any())


def codes_as_column(codes: Integers) -> Column:
    """Wrap a number for each row as a column without cells, so that rows can be compared by it."""
    return Column(distinct_cells=[], codes=codes)


def count_combinations(columns: list[Column]) -> int:
    """How many different combinations of cells the rows have in these columns.

    >>> count_combinations([Column.of(["Oak", "Oak", "Oak"]), Column.of(["May", "June", "May"])])
    2
    """
    combination_of_row = joint_codes(columns)  # numbered from 0, without gaps
    return int(combination_of_row.max()) + 1


def has_repeated_values(column: Column) -> bool:
    """Whether the column has fewer distinct values than rows."""
    return len(column.distinct_cells) < len(column.codes)


def is_same_for_each_key(values: Integers, keys: Integers) -> bool:
    """Whether rows with the same key always have the same value. Both arrays go by row."""
    return not varies_within(codes_as_column(values), groups=keys)


def match_one_to_one(first: Column, second: Column) -> bool:
    """Whether each value of one column always stands beside its own value of the other."""
    has_as_many_values = len(first.distinct_cells) == len(second.distinct_cells)
    return has_as_many_values and not varies_within(second, groups=first.codes)


@_cached_per_column
def holds_numbers(column: Column) -> bool:
    """Whether half the sampled cells or more are numbers.

    Failing that, it is enough that the other cells are all numbers with one unknown unit, as `5
    crates` and `8 crates` are. Codes like 007 are no numbers.
    """
    cells = column.sample()
    if not cells:
        return False
    number_count = sum(
        stands_for_a_number(cell) and not is_zero_padded_code(cell) for cell in cells
    )
    if number_count >= len(cells) / 2:
        return True
    other_cells = [cell for cell in cells if not stands_for_a_number(cell)]
    return len(cells) > 1 and _are_numbers_with_one_unit(other_cells)


def _are_numbers_with_one_unit(cells: list[Cell]) -> bool:
    """Whether there are cells, and each is a number followed by the same word, as `5 crates` is."""
    units = {unit_after(cell) for cell in cells}  # '' for a cell of any other form
    return len(units) == 1 and "" not in units


def has_unheaded_numbers(column: Column) -> bool:
    """Whether the column holds numbers and has no header."""
    return not column.title and holds_numbers(column)


def _sample_without_totals(column: Column) -> list[Cell]:
    """A sample of its cells, without those that mark totals."""
    cells = column.sample()
    return [cell for cell in cells if not is_total(cell, others=cells)]


@_cached_per_column
def column_likeness_to_periods(column: Column) -> int:
    """How much its labels look like periods, from `NO_PERIOD` up to `SURELY_A_PERIOD`.

    Codes like 007 without a header are no periods.
    """
    cells = _sample_without_totals(column)
    if cells and is_zero_padded_code(cells[0]) and not column.title:
        return NO_PERIOD
    return likeness_to_periods(cells)


def parses_as_periods(column: Column) -> bool:
    """Whether its cells can be read as periods, even if they could also be something else."""
    return column_likeness_to_periods(column) != NO_PERIOD


def holds_periods(column: Column) -> bool:
    """Whether its cells can be nothing but periods."""
    return column_likeness_to_periods(column) == SURELY_A_PERIOD


def holds_dates(column: Column) -> bool:
    """Whether it holds dates, or other periods that are more than numbers, such as months."""
    return not holds_numbers(column) and holds_periods(column)


def holds_order_line_numbers(column: Column) -> bool:
    """Whether the column numbers the lines of each order, as 10, 20, 30, 10, 20 does.

    The step is the smallest number, and must be a power of ten. Nearly every row must either start
    an order with that number, or be one step on from the row above. With a step of 1, the orders
    must also differ in length.
    """
    if not 1 < len(column.distinct_cells) <= _MOST_LINE_NUMBERS or not holds_numbers(column):
        return False
    number_by_code = np.array([as_number(cell) for cell in column.distinct_list()])
    line_numbers = number_by_code[column.codes[:_ROWS_CHECKED_FOR_LINES]]
    step = line_numbers.min()
    starts_an_order = line_numbers == step
    if step not in _POWERS_OF_TEN or starts_an_order.sum() < 2:
        return False

    is_one_step_on = np.diff(line_numbers) == step  # for each row after the first
    is_regular = starts_an_order[1:] | is_one_step_on
    if is_regular.mean() < _SHARE_OF_REGULAR_LINES:
        return False
    if step > 1:
        return True
    # Products numbered 1, 2, 3 in each period look the same, but their runs are equally long.
    order_lengths = np.diff(np.flatnonzero(starts_an_order))
    return len(np.unique(order_lengths)) > 1


@_cached_per_column
def holds_measure_names(column: Column) -> bool:
    """Whether the column says what each row measures (`Units`, `Value`) or its version (`Plan`).

    Either its header says so, as `Metric` does, or its labels name measures.
    """
    # Numbers and dates name no measure, but they may name versions.
    is_headed_as_versions = column.title.casefold() in _TITLES_OF_VERSION_COLUMNS
    if (holds_numbers(column) or holds_dates(column)) and not is_headed_as_versions:
        return False
    if consists_of(column.title, MEASURE_TITLES, ignoring=("type", "name")):
        return True
    return _are_names_of_measures(_sample_without_totals(column))


def _are_names_of_measures(labels: list[Cell]) -> bool:
    """Whether a column's distinct labels name measures, as `Units` and `Value` do.

    Two words for measures are enough. One is enough only beside at most one other label, as in
    `Units` and `Weight`, and not if a label names returns or the like, as in `Sale` and `Return`.
    """
    measure_count = sum(map(is_measure, labels))
    if measure_count == 0:
        return False
    if measure_count > 1:
        return True
    kinds_of_row_besides_sales = set(map(kind_named, labels)) - {None, Kind.SALE}
    return len(labels) <= 2 and not kinds_of_row_besides_sales


@_cached_per_column
def calendar_part(column: Column) -> str | None:
    """The part of a date that the column holds, or None if it holds none.

    That is `year`, `quarter`, `month`, `week`, `day`, `period` (a fiscal one), `weekday` or `time`.
    """
    return _calendar_part_of(column.title, tuple(_sample_without_totals(column)))


def holds_calendar_part(column: Column) -> bool:
    """Whether the column has just one part of each date, such as the year or the month."""
    return calendar_part(column) is not None


def holds_numbered_days(column: Column) -> bool:
    """Whether it has days of the month, or any numbers under a header like `Day of year`."""
    if calendar_part(column) == "day":
        return True
    header_units = {UNIT_OF.get(word) for word in _time_words_in_header(column.title)}
    return "day" in header_units and holds_numbers(column)


def is_time_or_weekday(column: Column) -> bool:
    """Whether it holds a part of the date that says nothing of the period."""
    return calendar_part(column) in ("time", "weekday")


def holds_date_part_other_than_year(column: Column) -> bool:
    """Whether it holds any part of the date but the year."""
    return calendar_part(column) not in (None, "year")


def _time_words_in_header(title: str) -> list[str]:
    """All the words of a header that just names a unit of time, as `Order month` does; else []."""
    title = re.sub(r"(?i)day ?of ?(the )?week|day ?name", "weekday", title)
    spaced_title = with_glued_words_split(title)
    unit_words = UNIT_OF.keys() | _TIME_OR_WEEKDAY_BY_WORD.keys()
    if consists_of(spaced_title, unit_words, ignoring=_DATE_PART_QUALIFIERS):
        return spaced_title.split()
    return []


@functools.lru_cache(maxsize=256)
def _calendar_part_of(title: str, cells: tuple[Cell, ...]) -> str | None:
    """The part of a date, such as `month` or `time`, that these cells under this header hold.

    A header like `Hour` or `Weekday` decides alone. Otherwise the cells must all be times of day,
    or all weekdays, or mostly valid for a likely unit, as 1 to 12 are under `Month`. It is None if
    they are none of these.
    """
    time_words = _time_words_in_header(title)
    for word in time_words:
        if word in _TIME_OR_WEEKDAY_BY_WORD:
            return _TIME_OR_WEEKDAY_BY_WORD[word]
    if not cells:
        return None
    is_headed_as_names = has_separate_word(title, ROLE_WORDS["player"] | ROLE_WORDS["product"])
    if is_headed_as_names and not time_words:
        return None  # under 'Customer', April and May are people

    if all(_CLOCK.fullmatch(as_text(cell)) for cell in cells):
        return "time"
    # One or two words like 'Sun' may be names, unless the header is about time.
    may_be_names = not time_words and len(cells) <= _MOST_WEEKDAY_LIKE_NAMES
    if not may_be_names and all(is_weekday(as_text(cell)) for cell in cells):
        return "weekday"
    for unit in _likeliest_time_units(time_words, cells):
        valid_count = sum(time_unit_number(unit, cell) is not None for cell in cells)
        if valid_count > len(cells) / 2:
            return unit
    return None


def _likeliest_time_units(time_words: list[str], cells: tuple[Cell, ...]) -> list[str]:
    """Up to two units of time that a column may hold, the likelier first.

    A unit that the cells show, as `Q1` shows a quarter, comes before the units that the header's
    `time_words` name. Cells that show a year or a day count only if there are `time_words`, since
    an amount may well look like 2026.
    """
    header_units = [UNIT_OF[word] for word in time_words if word in UNIT_OF]
    shown_units = {unit for unit in map(time_unit_shown, cells) if unit}
    if len(shown_units) != 1:
        return header_units[:2]
    (shown_unit,) = shown_units
    if not time_words and shown_unit not in _UNITS_CLEAR_WITHOUT_HEADER:
        return []
    if not header_units or header_units[0] == shown_unit:
        return [shown_unit]
    return [shown_unit, header_units[0]]
