"""What a column holds, going by its header and a sample of its cells. It gives out no roles."""

import functools
import re
import weakref
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from coopgames.tables.cells._months import is_weekday
from coopgames.tables.cells._numbers import point_value, stands_for_a_number, unit_after
from coopgames.tables.cells._parts import part_value, time_unit_shown
from coopgames.tables.cells._stamps import NO_PERIOD, SURELY_A_PERIOD, UNIT_OF, likeness_to_periods
from coopgames.tables.formats._grid import Cell, Column, as_text
from coopgames.tables.shape._kind_words import Kind, kind_named
from coopgames.tables.shape._words import (
    MEASURE_TITLES,
    ROLE_WORDS,
    consists_of,
    has_separate_word,
    is_measure,
    is_total,
    unglued,
)

_OF_A_PART = ("name", "fiscal", "calendar", "iso", "order", "invoice", "sales", "the", "financial")
_CLOCK = re.compile(r"\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?", re.I)
_WITHIN_A_WEEK = {"hour": "time", "minute": "time", "weekday": "weekday", "dow": "weekday"}
_LINE_STEPS = (1, 10, 100, 1000, 10_000)

_Fact = TypeVar("_Fact")


def _once_a_column(find: Callable[[Column], _Fact]) -> Callable[[Column], _Fact]:
    """Remember what was found out about a column, for as long as the column lives."""
    known: weakref.WeakKeyDictionary[Column, _Fact] = weakref.WeakKeyDictionary()

    @functools.wraps(find)
    def remembered(column: Column) -> _Fact:
        if column not in known:
            known[column] = find(column)
        return known[column]

    return remembered


def is_code(cell: Cell) -> bool:
    """Whether it is three digits or more with a leading zero, such as 007: a name, no number."""
    return isinstance(cell, str) and len(cell) > 2 and cell.isdecimal() and cell[0] == "0"


def is_empty(column: Column) -> bool:
    """Whether all its cells are blank."""
    return not column.sample()


def texts_of(column: Column) -> list[str]:
    """Each distinct cell as text, in the order of the column's codes."""
    return [as_text(cell) for cell in column.distinct()]


def sampled_texts(column: Column) -> list[str]:
    """The first distinct cells that are not blank, as text."""
    return [as_text(cell) for cell in column.sample()]


@_once_a_column
def holds_numbers(column: Column) -> bool:
    """Whether half its cells are numbers, or they are amounts in one unit, such as `5 crates`."""
    cells = column.sample()
    if not cells:
        return False
    number_count = sum(stands_for_a_number(cell) and not is_code(cell) for cell in cells)
    if 2 * number_count >= len(cells):
        return True
    units = {unit_after(cell) for cell in cells if not stands_for_a_number(cell)}
    return len(cells) > 1 and len(units) == 1 and "" not in units


def _labels(column: Column) -> list[Cell]:
    """A sample of its cells, without those that mark totals."""
    cells = column.sample()
    return [cell for cell in cells if not is_total(cell, cells)]


@_once_a_column
def period_likeness(column: Column) -> int:
    """How much its labels look like periods, from `NO_PERIOD` up to `SURELY_A_PERIOD`.

    Codes like 007 without a header are no periods.
    """
    cells = _labels(column)
    if cells and is_code(cells[0]) and not column.title:
        return NO_PERIOD
    return likeness_to_periods(cells)


def holds_periods(column: Column) -> bool:
    """Whether its cells can be nothing but periods."""
    return period_likeness(column) == SURELY_A_PERIOD


def holds_dates(column: Column) -> bool:
    """Whether it holds dates, or other periods that are more than numbers, such as months."""
    return not holds_numbers(column) and holds_periods(column)


def counts_lines(column: Column) -> bool:
    """Whether it numbers the lines of each order, as 10, 20, 30, 10, 20 does.

    Each order starts at the step, which is a power of ten. Of the first 2,000 rows, nine in ten
    must start an order or be one step on from the row above.
    """
    if not 1 < len(column.cells) <= 200 or not holds_numbers(column):
        return False
    distinct_values = np.array([point_value(cell) for cell in column.distinct()])
    line_numbers = distinct_values[column.codes[:2000]]
    step = line_numbers.min()
    order_starts = np.flatnonzero(line_numbers == step)
    starts_or_counts_on = (line_numbers[1:] == step) | (np.diff(line_numbers) == step)
    if step not in _LINE_STEPS or len(order_starts) < 2 or starts_or_counts_on.mean() < 0.9:
        return False
    # Products 1, 2, 3 in each period count on too, but always equally far.
    order_lengths = set(np.diff(order_starts).tolist())
    return bool(step > 1) or len(order_lengths) > 1


@_once_a_column
def holds_measures(column: Column) -> bool:
    """Whether it says what each row measures, or which version of a figure the row is."""
    may_be_numbered = column.title.casefold() in ("version", "scenario", "heading")
    if (holds_numbers(column) or holds_dates(column)) and not may_be_numbered:
        return False
    if consists_of(column.title, MEASURE_TITLES, ("type", "name")):
        return True
    cells = _labels(column)
    measure_count = sum(map(is_measure, cells))
    if measure_count != 1:
        return measure_count > 1
    # 'Sale' beside 'Return' is a kind of row.
    other_kinds = set(map(kind_named, cells)) - {None, Kind.SALE}
    return len(cells) <= 2 and not other_kinds


@_once_a_column
def calendar_part(column: Column) -> str | None:
    """year, quarter, month, week, day, period (fiscal), weekday or time, if it holds one."""
    return _part_held(column.title, tuple(_labels(column)))


def is_time_or_weekday(column: Column) -> bool:
    """Whether it holds a part of the date that says nothing of the period."""
    return calendar_part(column) in ("time", "weekday")


def is_part_of_a_year(column: Column) -> bool:
    """Whether it holds any part of the date but the year."""
    return calendar_part(column) not in (None, "year")


def _time_words(title: str) -> list[str]:
    """The words of a header that is just about a part of the date, as `Order month` is."""
    text = unglued(re.sub(r"(?i)day ?of ?(the )?week|day ?name", "weekday", title))
    if consists_of(text, UNIT_OF.keys() | _WITHIN_A_WEEK.keys(), _OF_A_PART):
        return text.split()
    return []


@functools.lru_cache(maxsize=256)
def _part_held(title: str, cells: tuple[Cell, ...]) -> str | None:
    """The `calendar_part` of a column with this header and this sample of cells, or None."""
    time_words = _time_words(title)
    for word in time_words:
        if word in _WITHIN_A_WEEK:
            return _WITHIN_A_WEEK[word]
    heads_names = has_separate_word(title, ROLE_WORDS["player"] | ROLE_WORDS["product"])
    if not cells or (heads_names and not time_words):
        return None
    if all(_CLOCK.fullmatch(as_text(cell)) for cell in cells):
        return "time"
    if (time_words or len(cells) > 2) and all(is_weekday(as_text(cell)) for cell in cells):
        return "weekday"

    # What the cells spell comes before what the header says, and most cells must fit.
    units = [UNIT_OF[word] for word in time_words if word in UNIT_OF]
    units_in_cells = {unit for cell in cells if (unit := time_unit_shown(cell))}
    if len(units_in_cells) == 1 and (time_words or units_in_cells <= {"month", "quarter", "week"}):
        units.insert(0, units_in_cells.pop())
    for unit in units[:2]:
        fitting_count = sum(part_value(unit, cell) is not None for cell in cells)
        if 2 * fitting_count > len(cells):
            return unit
    return None
