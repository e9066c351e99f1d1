"""Which columns of a meter table say when each reading was taken.

A step is the interval from one reading to the next, and a clock is a time of day such as 14:00.
Usually each row has one time. Otherwise the times run across: the header has a time for each
column. An entry is what has one time, so it is a row in the first case and a cell in the second.

`options.period` has the titles of the time columns, if the user has named them.
"""

import attrs

from coopgames._support.errors import Doubt, InputError, Place
from coopgames.tables.cells._stamps import UNIT_OF
from coopgames.tables.formats._flags import flag_for
from coopgames.tables.formats._grid import Column, TableOptions
from coopgames.tables.meters._header_times import columns_headed_by_times
from coopgames.tables.meters._lists import preferring
from coopgames.tables.meters._time_columns import (
    HOUR_WORDS,
    STEP_WORDS,
    has_times_of_day,
    holds_clocks,
    holds_dates,
    mostly_holds_whole_numbers,
    says_end,
    whole_number_columns_titled,
)
from coopgames.tables.meters._times import (
    looks_dated,
)
from coopgames.tables.shape._table import Table

_MINUTE_WORDS = {"minute", "min", "minuto"}
_INDEX_WORDS = {"t", "index", "unnamed", "0"}  # pandas calls an untitled column `Unnamed: 0`


@attrs.frozen(eq=False)
class Timing:
    """The columns that give the readings' times.

    Only the columns' numbers are kept, since rows are yet to be left out.
    """

    date_columns: tuple[int, ...] = ()
    """The column of dates, or those of the year, the month and the day."""
    clock_column: int | None = None
    """A column of times of day, if the dates have none."""
    step_number_columns: tuple[int, ...] = ()
    """Without a clock column: a column that numbers each day's steps, or two of hour and minute."""
    columns_across: tuple[int, ...] = ()
    """The columns that are each headed by a time."""
    times_are_step_ends: bool = False
    """Whether the header says that times are the ends of their steps."""

    @property
    def row_time_columns(self) -> list[int]:
        """The numbers of the columns that give a row's time."""
        clock = [] if self.clock_column is None else [self.clock_column]
        return [*self.date_columns, *clock, *self.step_number_columns]

    @property
    def has_times_across(self) -> bool:
        """Whether the times run across the header, with one for each column of readings."""
        return bool(self.columns_across)

    @property
    def is_undated(self) -> bool:
        return not (self.date_columns or self.columns_across)

    @property
    def has_separate_time_of_day(self) -> bool:
        """Whether a column other than the dates gives a row's time of day or its step."""
        return self.clock_column is not None or bool(self.step_number_columns)

    @property
    def entries_per_row(self) -> int:
        """The entries in each row: one for each time in the header, or else one."""
        return max(len(self.columns_across), 1)


def find_timing(table: Table, options: TableOptions) -> Timing:
    """Find the columns that give the times, among those that the user named or else all.

    The time of day is looked for in the header, in the dates, in a column of clock times, and last
    in a column that numbers the steps.
    """
    named_by_user = bool(options.period)
    if named_by_user:
        candidates = _columns_named_as_period(table, options)
    else:
        candidates = table.columns
    clocks = [column for column in candidates if holds_clocks(column)]
    headed_by_times = columns_headed_by_times(table)
    dates = _find_date_columns(table, candidates, clocks, named_by_user=named_by_user)

    if headed_by_times:
        header_has_dates = looks_dated(headed_by_times[0].title)
        if dates or header_has_dates:
            return Timing(
                date_columns=_column_numbers(dates), columns_across=_column_numbers(headed_by_times)
            )
    if not dates:
        return _timing_without_dates(table, candidates, clocks)
    user_named_a_clock = named_by_user and bool(clocks)
    if has_times_of_day(dates[0]) and not user_named_a_clock:
        return Timing(date_columns=_column_numbers(dates), times_are_step_ends=says_end(dates[0]))
    if clocks:
        clock = _choose_clock_column(table, clocks, dates)
        return Timing(
            date_columns=_column_numbers(dates),
            clock_column=clock.position,
            times_are_step_ends=says_end(clock),
        )
    others = [column for column in candidates if column not in dates]
    step_columns = _find_step_number_columns(others, named_by_user=named_by_user)
    return Timing(
        date_columns=_column_numbers(dates), step_number_columns=_column_numbers(step_columns)
    )


def _column_numbers(columns: list[Column]) -> tuple[int, ...]:
    """Where each column stands in the sheet."""
    return tuple(column.position for column in columns)


def _find_date_columns(
    table: Table, candidates: list[Column], clocks: list[Column], *, named_by_user: bool
) -> list[Column]:
    """The one column of dates, or else those of year, month and day, or else none.

    `clocks` are the candidates that hold times of day. `named_by_user` says that the user named the
    candidates as the time columns.
    """
    others = [column for column in candidates if column not in clocks]
    dated = [column for column in others if holds_dates(column)]
    if dated:
        undated = [column for column in others if column not in dated]
        return [_choose_date_column(table, dated, clocks, others=undated)]
    too_few_for_year_month_day = len(candidates) < 3
    if named_by_user and too_few_for_year_month_day:
        # Trust the user: the first that is neither clocks nor step numbers must have the dates.
        for column in others:
            if not mostly_holds_whole_numbers(column):
                return [column]
    return _year_month_day_columns(candidates)


def _find_step_number_columns(candidates: list[Column], *, named_by_user: bool) -> list[Column]:
    """The column that numbers each day's hours or steps, followed by that of minutes, if any.

    If no title fits, the list is empty. But if the candidates were `named_by_user`, the first of
    them then numbers the steps.
    """
    step_columns = whole_number_columns_titled(candidates, HOUR_WORDS)
    if not step_columns:
        step_columns = whole_number_columns_titled(candidates, STEP_WORDS)
    if not step_columns and named_by_user:
        step_columns = candidates
    if not step_columns:
        return []
    minute_columns = whole_number_columns_titled(candidates, _MINUTE_WORDS)
    return step_columns[:1] + minute_columns[:1]


def _timing_without_dates(table: Table, columns: list[Column], clocks: list[Column]) -> Timing:
    """The timing of a table that has only times of day, or only the numbers of its steps.

    `columns` are those that may give the time, and `clocks` those of them with times of day.
    """
    if clocks:
        return Timing(clock_column=_choose_clock_column(table, clocks, dates=[]).position)
    titled_as_steps = whole_number_columns_titled(columns, STEP_WORDS | _INDEX_WORDS)
    if titled_as_steps:
        return Timing(step_number_columns=(titled_as_steps[0].position,))
    first = columns[0]
    may_be_an_index = len(columns) == 1 or not first.title
    if may_be_an_index and mostly_holds_whole_numbers(first):
        return Timing(step_number_columns=(first.position,))
    raise InputError(
        f"found no dates among {table.names_in_words()}. Give each reading its date and time, "
        f"as in 2027-01-31 14:00, or name their column with {flag_for('period')}.",
        place=table.place,
    )


def _columns_named_as_period(table: Table, options: TableOptions) -> list[Column]:
    """The columns that the setting `period` names, alone or in a list with commas."""
    titles = []
    for text in options.period:
        is_one_title = bool(table.titled(text))  # which may have a comma of its own
        if is_one_title:
            titles.append(text)
        else:
            titles += text.split(",")
    return [table.named(title, flag_for("period")) for title in titles]


def _likeliest_time_columns(columns: list[Column]) -> list[Column]:
    """Those of the columns that are best to take the time from. Usually there is only one."""
    columns = preferring(columns, lambda column: len(column.distinct_cells) > 1)  # those that vary
    columns = preferring(columns, has_times_of_day)
    return preferring(columns, lambda column: not says_end(column))


def _choose_clock_column(table: Table, clocks: list[Column], dates: list[Column]) -> Column:
    """The column of times of day that goes with the `dates`. Raises Doubt if several could."""
    likeliest = _likeliest_time_columns(clocks)
    if len(likeliest) > 1:
        column_sets = [[*dates, clock] for clock in likeliest]
        raise _time_question(table, likeliest, column_sets)
    return likeliest[0]


def _choose_date_column(
    table: Table, dated: list[Column], clocks: list[Column], others: list[Column]
) -> Column:
    """The one of the `dated` columns to take the dates from. Raises Doubt if several could be.

    The user is then offered each of them, with whichever of the `clocks` or the `others` would
    give its time of day.
    """
    likeliest = _likeliest_time_columns(dated)
    if len(likeliest) == 1:
        return likeliest[0]
    column_sets = []
    for date in likeliest:
        column_sets += _ways_to_complete_date(date, clocks, others)
    raise _time_question(table, likeliest, column_sets)


def _ways_to_complete_date(
    date: Column, clocks: list[Column], others: list[Column]
) -> list[list[Column]]:
    """The sets of columns that each give a complete timestamp, with the dates from `date`.

    The time of day is in that column too, or else in one of the `clocks`, or else in those of the
    `others` that number the steps.
    """
    if has_times_of_day(date):
        return [[date]]
    if clocks:
        return [[date, clock] for clock in _likeliest_time_columns(clocks)]
    step_number_columns = _find_step_number_columns(others, named_by_user=False)
    return [[date, *step_number_columns]]


def _time_question(table: Table, rivals: list[Column], column_sets: list[list[Column]]) -> Doubt:
    """The question of which of the columns `rivals` gives the time.

    Each of the `column_sets` becomes one answer. A set must give a complete timestamp, such as a
    column of dates with a column of clock times, since only the answer's columns will be read.
    """
    return Doubt(
        f"the time could be any of {table.names_in_words(rivals)}. "
        f"Name it with {flag_for('period')}.",
        [("period", _as_period_setting(columns)) for columns in column_sets],
        place=table.place,
    )


def _as_period_setting(columns: list[Column]) -> str:
    """The value of the setting `period` that names these columns, as in `Date,Time`."""
    names = []
    for column in columns:
        if len(columns) > 1 and "," in column.name:  # a list is split at every comma
            names.append(column.name_by_position)
        else:
            names.append(column.unique_name)
    return ",".join(names)


def _year_month_day_columns(columns: list[Column]) -> list[Column]:
    """The columns of the year, the month and the day, or none unless all three are there."""
    first_column_of_unit: dict[str | None, Column] = {}
    for column in columns:
        calendar_unit = UNIT_OF.get(column.title.casefold())  # `Jahr` gives "year"
        first_column_of_unit.setdefault(calendar_unit, column)
    units = ("year", "month", "day")
    if not all(unit in first_column_of_unit for unit in units):
        return []
    return [first_column_of_unit[unit] for unit in units]


def columns_by_position(table: Table) -> dict[int, Column]:
    """The table's columns by their positions in the sheet."""
    return {column.position: column for column in table.columns}


def time_place(table: Table, timing: Timing, entry: int) -> Place:
    """The cell that gives an entry's time, or the entry's own if times run across."""
    row, position_in_row = divmod(entry, timing.entries_per_row)
    if timing.has_times_across:
        column_number = timing.columns_across[position_in_row]
    else:
        column_number = timing.row_time_columns[0]
    return columns_by_position(table)[column_number].place(row)
