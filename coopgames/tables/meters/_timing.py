"""Which columns of a meter table say when each reading was taken.

A step is the interval from one reading to the next, and a clock is a time of day such as 14:00.
Usually each row has one time. Otherwise the times run across: the header has a time for each
column. An entry is what has one time, so it is a row in the first case and a cell in the second.

`options.period` has the titles of the time columns, if the user has named them.
"""

import re
from collections.abc import Callable

import attrs
import numpy as np

from coopgames._support.arrays import Flags, Integers
from coopgames._support.errors import Doubt, InputError, Place
from coopgames.tables.cells._numbers import is_number
from coopgames.tables.cells._stamps import UNIT_OF
from coopgames.tables.formats._flags import flag_for
from coopgames.tables.formats._grid import Cell, Column, TableOptions, as_text
from coopgames.tables.meters._lists import preferring
from coopgames.tables.meters._times import (
    has_clock,
    is_coded_time,
    looks_dated,
)
from coopgames.tables.meters._words import words_of
from coopgames.tables.shape._table import Table
from coopgames.tables.shape._words import is_total

_END_WORDS = {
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
_STEP_WORDS = HOUR_WORDS | {
    "period",
    "interval",
    "slot",
    "time",
    "periodo",
    "quarter",
    "step",
    "timestep",
}
_MINUTE_WORDS = {"minute", "min", "minuto"}
_STEPS_PER_DAY = (24, 48, 96, 144, 288)
_SAMPLE_SIZE = 12
_FILLER_WORDS = {"of", "day", "settlement", "id", "no"}  # as in `Hour of day`
_INDEX_WORDS = {"t", "index", "unnamed", "0"}  # pandas calls an untitled column `Unnamed: 0`
_STEP_PREFIXES = {"h", "q", "p", "t", "v", "value"}  # as in `Q1` to `Q96`
_LAST_TEXTS_SEARCHED_FOR_TOTAL = 3  # of a column's last distinct texts


@attrs.frozen(eq=False)
class Timing:
    """The columns that give the readings' times.

    Only the columns' numbers are kept, since rows are yet to be left out.
    """

    dates: tuple[int, ...] = ()
    """The column of dates, or those of the year, the month and the day."""
    clock: int | None = None
    """A column of times of day, if the dates have none."""
    step_numbers: tuple[int, ...] = ()
    """In its place, a column that numbers the steps of each day, or those of hour and minute."""
    columns_across: tuple[int, ...] = ()
    """The columns that are each headed by a time."""
    times_are_step_ends: bool = False
    """Whether the header says that times are the ends of their steps."""

    @property
    def row_time_columns(self) -> list[int]:
        """The numbers of the columns that give a row's time."""
        clock = [] if self.clock is None else [self.clock]
        return [*self.dates, *clock, *self.step_numbers]

    @property
    def has_times_across(self) -> bool:
        """Whether the times run across the header, with one for each column of readings."""
        return bool(self.columns_across)

    @property
    def is_undated(self) -> bool:
        return not (self.dates or self.columns_across)

    @property
    def has_separate_time_of_day(self) -> bool:
        """Whether a column other than the dates gives a row's time of day or its step."""
        return self.clock is not None or bool(self.step_numbers)

    @property
    def entries_per_row(self) -> int:
        """The entries in each row: one for each time in the header, or else one."""
        return max(len(self.columns_across), 1)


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
    return title_allows_times and _half_or_more_pass(is_coded_time, column)


def _holds_clocks(column: Column) -> bool:
    """Whether the column mostly has times of day without dates."""
    if not column.distinct_texts():
        return False
    # A workbook stores a bare time of day on its day zero, which is in 1899 or 1900.
    is_on_day_zero = as_text(column.cell(0)).startswith(("1899", "1900"))
    if holds_dates(column) and not is_on_day_zero:
        return False
    return _half_or_more_pass(has_clock, column)


def _says_end(column: Column) -> bool:
    """Whether the column's title has a word such as `end` or `until`."""
    return _title_has_any(column, _END_WORDS)


def whole_number_columns_titled(columns: list[Column], vocabulary: set[str]) -> list[Column]:
    """The columns of whole numbers whose titles have only words of `vocabulary`.

    End words and filler words are ignored, so `Hour ending` and `Hour of day` count as `Hour`.
    """
    found = []
    for column in columns:
        words = set(words_of(column.title)) - _END_WORDS - _FILLER_WORDS
        is_so_titled = bool(words) and words.issubset(vocabulary)
        if is_so_titled and _half_or_more_pass(_is_whole_number, column):
            found.append(column)
    return found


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
    clocks = [column for column in candidates if _holds_clocks(column)]
    headed_by_times = _columns_headed_by_times(table)
    dates = _find_date_columns(table, candidates, clocks, named_by_user=named_by_user)

    if headed_by_times:
        header_has_dates = looks_dated(headed_by_times[0].title)
        if dates or header_has_dates:
            return Timing(
                dates=_column_numbers(dates), columns_across=_column_numbers(headed_by_times)
            )
    if not dates:
        return _timing_without_dates(table, candidates, clocks)
    user_named_a_clock = named_by_user and bool(clocks)
    if _has_times_of_day(dates[0]) and not user_named_a_clock:
        return Timing(dates=_column_numbers(dates), times_are_step_ends=_says_end(dates[0]))
    if clocks:
        clock = _choose_clock_column(table, clocks, dates)
        return Timing(
            dates=_column_numbers(dates), clock=clock.position, times_are_step_ends=_says_end(clock)
        )
    others = [column for column in candidates if column not in dates]
    step_columns = _find_step_number_columns(others, named_by_user=named_by_user)
    return Timing(dates=_column_numbers(dates), step_numbers=_column_numbers(step_columns))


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
            if not _half_or_more_pass(_is_whole_number, column):
                return [column]
    return _year_month_day_columns(candidates)


def _find_step_number_columns(candidates: list[Column], *, named_by_user: bool) -> list[Column]:
    """The column that numbers each day's hours or steps, followed by that of minutes, if any.

    If no title fits, the list is empty. But if the candidates were `named_by_user`, the first of
    them then numbers the steps.
    """
    step_columns = whole_number_columns_titled(candidates, HOUR_WORDS)
    if not step_columns:
        step_columns = whole_number_columns_titled(candidates, _STEP_WORDS)
    if not step_columns and named_by_user:
        step_columns = candidates
    if not step_columns:
        return []
    minute_columns = whole_number_columns_titled(candidates, _MINUTE_WORDS)
    return step_columns[:1] + minute_columns[:1]


def _timing_without_dates(table: Table, columns: list[Column], clocks: list[Column]) -> Timing:
    """The timing of a table that has only times of day, or only the numbers of its steps.

    `columns` are those that may give the time, and `clocks` those of them with times of day.
    The `Timing` refers to the chosen column by its `number`, which is its position in the sheet.
    """
    if clocks:
        return Timing(clock=_choose_clock_column(table, clocks, dates=[]).position)
    titled_as_steps = whole_number_columns_titled(columns, _STEP_WORDS | _INDEX_WORDS)
    if titled_as_steps:
        return Timing(step_numbers=(titled_as_steps[0].position,))
    first = columns[0]
    may_be_an_index = len(columns) == 1 or not first.title
    if may_be_an_index and _half_or_more_pass(_is_whole_number, first):
        return Timing(step_numbers=(first.position,))
    raise InputError(
        f"found no dates among {table.names_in_words()}. Give each reading its date and time, "
        f"as in 2027-01-31 14:00, or name their column with {flag_for('period')}.",
        place=table.place,
    )


def _is_whole_number(cell: Cell) -> bool:
    return as_text(cell).isdecimal()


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


def _has_times_of_day(column: Column) -> bool:
    """Whether some of the column's first dates have a time of day, other than a written 00:00."""
    texts = [as_text(cell) for cell in column.sample()]
    if all(is_coded_time(text) for text in texts):
        # A day alone is a whole number of at most eight digits, such as 20270607 or 46545.
        return any(len(text) > 8 or not text.isdecimal() for text in texts)
    midnight = r"[ T]0?0:00(:00)?$"
    return any(has_clock(text) and not re.search(midnight, text) for text in texts)


def _likeliest_time_columns(columns: list[Column]) -> list[Column]:
    """Those of the columns that are best to take the time from. Usually there is only one."""
    columns = preferring(columns, lambda column: len(column.distinct_cells) > 1)  # those that vary
    columns = preferring(columns, _has_times_of_day)
    return preferring(columns, lambda column: not _says_end(column))


def _choose_clock_column(table: Table, clocks: list[Column], dates: list[Column]) -> Column:
    """The column of times of day that goes with the `dates`. Raises Doubt if several could."""
    likeliest = _likeliest_time_columns(clocks)
    if len(likeliest) > 1:
        raise _time_question(table, likeliest, answers=[[*dates, clock] for clock in likeliest])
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
    answers = []
    for date in likeliest:
        answers += _ways_to_complete_date(date, clocks, others)
    raise _time_question(table, likeliest, answers)


def _ways_to_complete_date(
    date: Column, clocks: list[Column], others: list[Column]
) -> list[list[Column]]:
    """The sets of columns that each give a whole time, with the dates from the column `date`.

    The time of day is in that column too, or else in one of the `clocks`, or else in those of the
    `others` that number the steps.
    """
    if _has_times_of_day(date):
        return [[date]]
    if clocks:
        return [[date, clock] for clock in _likeliest_time_columns(clocks)]
    step_number_columns = _find_step_number_columns(others, named_by_user=False)
    return [[date, *step_number_columns]]


def _time_question(table: Table, rivals: list[Column], answers: list[list[Column]]) -> Doubt:
    """The question of which of the `rivals` gives the time.

    Each answer has all the columns of one whole time, since those that it omits will be ignored.
    """
    return Doubt(
        f"the time could be any of {table.names_in_words(rivals)}. "
        f"Name it with {flag_for('period')}.",
        [("period", _as_period_setting(columns)) for columns in answers],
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


def _columns_headed_by_times(table: Table) -> list[Column]:
    """The columns whose titles are times, or else the numbers of a day's steps; often none."""
    with_clock = [column for column in table.columns if has_clock(header_time(column))]
    if len(with_clock) <= 1:
        return _columns_numbered_through_a_day(table)
    # A title at midnight may have only its date.
    return [column for column in table.columns if column in with_clock or looks_dated(column.title)]


def _columns_numbered_through_a_day(table: Table) -> list[Column]:
    """The columns titled like `hh_0` to `hh_47`, one for each step of a day; or else none."""
    columns_by_stem: dict[str, list[Column]] = {}  # a stem is a title without its number
    for column in table.columns:
        match = re.fullmatch(r"(\D*)\d{1,3}(\D*)", column.title)
        if match:
            before, after = match.groups()
            columns_by_stem.setdefault(f"{before} {after}", []).append(column)
    for stem, columns in columns_by_stem.items():
        speaks_of_steps = set(words_of(stem)).issubset(_STEP_WORDS | _STEP_PREFIXES)
        are_consecutive = (np.diff(_header_numbers(columns)) == 1).all()
        fill_a_day = steps_per_day(len(columns)) is not None
        if speaks_of_steps and are_consecutive and fill_a_day and _rows_are_whole_days(table):
            return columns
    return []


def _rows_are_whole_days(table: Table) -> bool:
    """Whether no column gives the rows a time of day, or the number of a step.

    Columns that are numbered from 1 to 24 may be homes, and not hours. The rows then have times.
    """
    if any(_holds_clocks(column) for column in table.columns):
        return False
    if whole_number_columns_titled(table.columns, _STEP_WORDS):
        return False
    date_columns = [column for column in table.columns if holds_dates(column)]
    return not any(_has_times_of_day(column) for column in date_columns)


def header_time(column: Column) -> str:
    """The time in a column's title: `00:30` for `kWh 00:30`, a dated title whole, or else ''."""
    if looks_dated(column.title):
        return column.title
    match = re.search(r"\d\d?[:h]\d\d(?::\d\d)?(?: ?[AP]M)?", column.title, re.IGNORECASE)
    return match[0] if match else ""


def _header_numbers(columns: list[Column]) -> Integers:
    """The number that the digits of each column's title make."""
    return np.array([int(re.sub(r"\D", "", column.title)) for column in columns])


def steps_per_day(count: int) -> int | None:
    """The steps in a usual day, if a table numbers `count` of them; None if that fits no day.

    It may number an hour's more, for the day on which clocks go back.

    >>> steps_per_day(48), steps_per_day(50), steps_per_day(30)
    (48, 48, None)
    """
    for steps in _STEPS_PER_DAY:
        steps_per_hour = steps // 24
        if count in (steps, steps + steps_per_hour):
            return steps
    return None


def without_non_reading_rows(table: Table, timing: Timing) -> Table:
    """The table without its totals, headings and footnotes, which its column of dates reveals."""
    if not timing.dates:
        return table
    row_numbers = table.sheet_rows  # in the sheet, so they hold while rows are removed
    for reason, is_such_a_row in _non_reading_rows(table, timing).items():
        table = table.without(np.isin(table.sheet_rows, row_numbers[is_such_a_row]), reason)
    return table


def _non_reading_rows(table: Table, timing: Timing) -> dict[str, Flags]:
    """Flag the rows that are no readings, under the keys `total`, `heading` and `footnote`.

    A heading has a word in place of a date, and no number. Footnotes are the undated rows at the
    end. The result is empty if no word stands in place of a date and the last date is not blank.
    """
    dates = columns_by_number(table)[timing.dates[0]]
    non_dates = {
        text for text in dates.distinct_texts() if not text[0].isdigit() and not looks_dated(text)
    }
    last_date_is_blank = dates.blanks()[-1]
    if not non_dates and not last_date_is_blank:
        return {}

    is_non_date = dates.where(lambda cell: cell in non_dates)
    is_total_row = _total_rows(table, dates, non_dates)
    is_heading = is_non_date & ~_rows_with_a_number(table) & ~is_total_row
    is_undated = is_non_date | is_total_row
    # If the time of day is given separately, the date may be typed only once for each day.
    blank_may_mean_date_above = timing.has_separate_time_of_day
    if not blank_may_mean_date_above:
        is_undated |= dates.blanks()
    is_footnote = _only_trailing_flags(is_undated) & ~is_total_row
    return {"total": is_total_row, "heading": is_heading, "footnote": is_footnote}


def _total_rows(table: Table, dates: Column, non_dates: set[str]) -> Flags:
    """For each row, whether it has a word like `Total` in place of its date, or beside a blank one.

    `non_dates` are the texts in the column `dates` that are no dates.
    """
    is_total_row = dates.where(lambda cell: cell in non_dates and is_total(cell))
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


def columns_by_number(table: Table) -> dict[int, Column]:
    """The table's columns by their numbers."""
    return {column.position: column for column in table.columns}


def time_place(table: Table, timing: Timing, entry: int) -> Place:
    """The cell that gives an entry's time, or the entry's own if times run across."""
    row, position_in_row = divmod(entry, timing.entries_per_row)
    if timing.has_times_across:
        column_number = timing.columns_across[position_in_row]
    else:
        column_number = timing.row_time_columns[0]
    return columns_by_number(table)[column_number].place(row)
