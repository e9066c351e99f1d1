"""The columns of a meter table that are each headed by a time, such as `00:30` or `hh_1`.

In such a table, a row usually has one day's readings. A step is the interval from one reading to
the next, and a clock is a time of day such as 14:00.
"""

import re

import numpy as np

from coopgames._support.arrays import Integers
from coopgames.tables.formats._grid import Column
from coopgames.tables.meters._time_columns import (
    STEP_WORDS,
    has_times_of_day,
    holds_clocks,
    holds_dates,
    is_on_day_zero,
    whole_number_columns_titled,
)
from coopgames.tables.meters._times import (
    date_part,
    has_clock,
    looks_dated,
)
from coopgames.tables.meters._words import words_of
from coopgames.tables.shape._table import Table

_STEPS_PER_DAY = (24, 48, 96, 144, 288)
_STEP_PREFIXES = {"h", "q", "p", "t", "v", "value"}  # as in `Q1` to `Q96`


def columns_headed_by_times(table: Table) -> list[Column]:
    """The columns whose titles are times, or else the numbers of a day's steps; often none."""
    with_clock = [column for column in table.columns if has_clock(header_time(column))]
    if len(with_clock) <= 1:
        return _columns_numbered_through_a_day(table)
    # A title at midnight may have only its date.
    return [column for column in table.columns if column in with_clock or looks_dated(column.title)]


def _columns_numbered_through_a_day(table: Table) -> list[Column]:
    """The columns titled like `hh_0` to `hh_47`, one for each step of a day; or else none.

    Columns that are numbered from 1 to 24 could also be homes. So they count as steps only if each
    row is a whole day.
    """
    columns_by_stem: dict[str, list[Column]] = {}  # a stem is a title without its number
    for column in table.columns:
        match = re.fullmatch(r"(\D*)\d{1,3}(\D*)", column.title)
        if match:
            before, after = match.groups()
            columns_by_stem.setdefault(f"{before} {after}", []).append(column)
    for stem, columns in columns_by_stem.items():
        speaks_of_steps = set(words_of(stem)).issubset(STEP_WORDS | _STEP_PREFIXES)
        are_consecutive = (np.diff(_header_numbers(columns)) == 1).all()
        fill_a_day = usual_steps_per_day(len(columns)) is not None
        if speaks_of_steps and are_consecutive and fill_a_day and _rows_are_whole_days(table):
            return columns
    return []


def _rows_are_whole_days(table: Table) -> bool:
    """Whether no column gives the rows a time of day, or the number of a step."""
    if any(holds_clocks(column) for column in table.columns):
        return False
    if whole_number_columns_titled(table.columns, STEP_WORDS):
        return False
    date_columns = [column for column in table.columns if holds_dates(column)]
    return not any(has_times_of_day(column) for column in date_columns)


def header_time(column: Column) -> str:
    """The time in a column's title: `00:30` for `kWh 00:30`, a dated title whole, or else ''."""
    if looks_dated(column.title):
        return column.title
    match = re.search(r"\d\d?[:h]\d\d(?::\d\d)?(?: ?[AP]M)?", column.title, re.IGNORECASE)
    return match[0] if match else ""


def is_titled_by_span(column: Column) -> bool:
    """Whether the title has a start and an end, as `00:00-01:00` has, and no date."""
    if looks_dated(column.title):  # its `-05:00` may be an offset from UTC
        return False
    start_to_end = r"\d[:h]\d\d(?: ?[AP]M)? *(?:-|–|to|bis) *\d\d?[:h]\d\d"
    return re.search(start_to_end, column.title, re.IGNORECASE) is not None


def titles_span_several_days(columns: list[Column]) -> bool:
    """Whether the columns' titles have more than one date.

    The first and last titles are ignored, since one day's titles may begin or end at a midnight
    with another date. So are a workbook's bare times of day, whose dates mean nothing.
    """
    inner_titles = [column.title for column in columns[1:-1] if not is_on_day_zero(column.title)]
    dates = {date_part(title) for title in inner_titles if looks_dated(title)}
    return len(dates) > 1


def _header_numbers(columns: list[Column]) -> Integers:
    """The number that the digits of each column's title make."""
    return np.array([int(re.sub(r"\D", "", column.title)) for column in columns])


def usual_steps_per_day(count: int) -> int | None:
    """The steps in a usual day, if a table numbers `count` of them; None if that fits no day.

    It may number an hour's more, for the day on which clocks go back.

    >>> usual_steps_per_day(48), usual_steps_per_day(50), usual_steps_per_day(30)
    (48, 48, None)
    """
    for steps in _STEPS_PER_DAY:
        steps_per_hour = steps // 24
        if count in (steps, steps + steps_per_hour):
            return steps
    return None
