"""The time of each entry of a meter table, once `Timing` says which columns give it.

An entry is a row, or a cell where the times run across the header. A step is the interval from
one reading to the next. Times are minutes since 1970 on the local clock, so HOUR is 60. `Times`
has them as `local`, beside a `utc_offset` that is NaN where none is stated.

A cell's *code* is its index among its column's distinct cells, and `codes` has each row's code.
"""

import attrs
import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Flags, Integers
from coopgames._support.errors import Doubt, InputError, Place, choice
from coopgames._support.progress import tell_user
from coopgames._support.text import quoted
from coopgames.tables.cells._numbers import read_numbers
from coopgames.tables.formats._grid import Column, as_text
from coopgames.tables.meters._header_times import (
    header_time,
    is_titled_by_span,
    titles_span_several_days,
    usual_steps_per_day,
)
from coopgames.tables.meters._options import MeterOptions
from coopgames.tables.meters._time_columns import HOUR_WORDS, whole_number_columns_titled
from coopgames.tables.meters._times import (
    DAY,
    HOUR,
    Times,
    has_clock,
    may_change_clocks,
    read_clocks,
    read_times,
)
from coopgames.tables.meters._timing import Timing, columns_by_position
from coopgames.tables.shape._rows import filled_down
from coopgames.tables.shape._table import Table

_FIRST_DAY = "2027-01-04"  # a Monday
_PLACE_OF_FIRST_DAY_FLAG = Place(key=("--first-day",), is_flag=True)


def entry_times(table: Table, timing: Timing, options: MeterOptions) -> Times:
    """The time of each row.

    If the times run across the header, it is the time of each cell under them instead, row by row.
    """
    columns = columns_by_position(table)
    if timing.is_undated:
        only_time_column = columns[timing.row_time_columns[0]]
        return _times_without_dates(only_time_column, timing, options)
    across = [columns[number] for number in timing.columns_across]
    # If the header has several days, a column of dates is something else, such as a day of joining.
    header_has_the_dates = not timing.date_columns or titles_span_several_days(across)
    if header_has_the_dates:
        return _times_from_dated_header(table, across, date_order=options.table.dates)

    row_times = _read_dates_and_clocks(columns, timing, date_order=options.table.dates)
    if across:
        midnights = row_times.local // DAY * DAY
        return _times_from_row_dates_and_header_steps(table, midnights, across)
    if timing.step_number_columns:
        step_columns = [columns[number] for number in timing.step_number_columns]
        return Times(_times_from_step_numbers(row_times.local, step_columns), row_times.utc_offset)
    if timing.clock_column is not None:
        # The times of day have a column of their own, in which 00:00 may stand for 24:00.
        return Times(_with_closing_midnights_moved(row_times.local), row_times.utc_offset)
    return row_times


def _times_from_dated_header(table: Table, across: list[Column], date_order: str | None) -> Times:
    """Each cell's time, row by row, where the titles of the columns `across` have the dates too."""
    times = read_times(_header_as_column(table, across), clocks=None, date_order=date_order)
    row_count = table.row_count
    return Times(np.tile(times.local, row_count), np.tile(times.utc_offset, row_count))


def _read_dates_and_clocks(
    columns: dict[int, Column], timing: Timing, date_order: str | None
) -> Times:
    """Each row's time by its date and, if there is such a column, its time of day.

    `columns` are the table's, by their numbers.
    """
    days = _joined_date_column([columns[number] for number in timing.date_columns])
    if timing.has_separate_time_of_day:
        days = _with_dates_filled_down(days)
    clocks = None if timing.clock_column is None else columns[timing.clock_column]
    return read_times(days, clocks, date_order)


def _with_dates_filled_down(days: Column) -> Column:
    """The column with each blank filled from above, since a date may be typed only once a day."""
    is_blank = days.blanks()
    if is_blank.any() and not is_blank[0]:
        return filled_down(days)
    return days


def _times_without_dates(column: Column, timing: Timing, options: MeterOptions) -> Times:
    """Each row's time, where `column` has only times of day or the numbers of steps.

    They count from the user's `first_day`, or else from a default day, of which the user is told.
    """
    place = attrs.evolve(column.place(0), cell=None)  # the whole sheet
    if timing.clock_column is not None:  # the column has times of day
        minutes = read_clocks(column).local
    elif options.step_minutes:
        step_numbers = _whole_numbers(column, most=limits.CELLS)  # no table has more steps
        minutes = (step_numbers - step_numbers.min()) * int(options.step_minutes)
    else:
        raise Doubt(
            f"{quoted(column.name)} only numbers the steps. Give their length with --step-minutes.",
            [choice("step_minutes", step, f"{step} minutes") for step in ("60", "30", "15", "5")],
            place=place,
        )
    first_day = options.first_day
    if not first_day:
        first_day = _FIRST_DAY
        problem = f"there are no dates, so it starts on {_FIRST_DAY}. --first-day changes that."
        tell_user(problem, place=place)
    start = _read_first_day(first_day, date_order=options.table.dates)
    # Stating an offset keeps clock changes from being looked for in a day that may be made up.
    as_if_in_utc = np.zeros(len(minutes))
    return Times(local=start + minutes, utc_offset=as_if_in_utc)


def _read_first_day(text: str, date_order: str | None) -> int:
    """The time that `--first-day` gives. It is read like a cell, but an error names the flag."""
    column = attrs.evolve(Column.of([text]), place=lambda entry: _PLACE_OF_FIRST_DAY_FLAG)
    return read_times(column, clocks=None, date_order=date_order).local[0]


def _whole_numbers(column: Column, most: int) -> Integers:
    """The column's numbers. One that is blank, not whole or above `most` is an InputError."""
    (values,) = read_numbers([column], decimal=None, separator=",")  # as from a plain CSV file
    is_whole = values == values.round()  # which is False for a blank's NaN
    bad_rows = np.flatnonzero(~is_whole | (values > most))
    if bad_rows.size:
        row = int(bad_rows[0])
        text = quoted(as_text(column.cell(row)))
        problem = f"{text} is not the number of a step. Write a whole number, or a time."
        raise InputError(problem, place=column.place(row))
    return values.astype(int)


def _header_as_column(table: Table, columns: list[Column]) -> Column:
    """The times in these columns' titles, as a column whose errors point at the header."""
    last_header_row = table.header_rows.stop - 1

    def title_place(entry: int) -> Place:
        return attrs.evolve(table.place, cell=(last_header_row, columns[entry].position))

    times = Column.of(header_time(column) for column in columns)
    return attrs.evolve(times, place=title_place)


def _joined_date_column(parts: list[Column]) -> Column:
    """One column of dates such as 2027-1-31, from year, month and day. A lone part stays."""
    if len(parts) == 1:
        return parts[0]
    years, months, days = [_entries_as_text(part) for part in parts]
    dates = ["-".join(date) for date in zip(years, months, days, strict=True)]
    return attrs.evolve(Column.of(dates), place=parts[0].place)


def _entries_as_text(column: Column) -> list[str]:
    """The text of each entry. Each distinct cell is converted only once."""
    distinct_texts = [as_text(cell) for cell in column.distinct_list()]
    return [distinct_texts[code] for code in column.codes.tolist()]


def _with_closing_midnights_moved(local: Integers) -> Integers:
    """The times, with 00:00 moved to the next day if it stands for 24:00.

    It does if every 00:00 comes straight after a time from 23:00 on that has the same date, as
    when each day's rows run from 00:15 to 00:00.
    """
    days, minute_of_day = np.divmod(local, DAY)
    is_midnight = minute_of_day == 0
    follows_late_evening = np.zeros(len(local), dtype=bool)
    follows_late_evening[1:] = (days[1:] == days[:-1]) & (minute_of_day[:-1] >= 23 * HOUR)
    if follows_late_evening[is_midnight].all():
        return np.where(is_midnight, local + DAY, local)
    return local


def _times_from_row_dates_and_header_steps(
    table: Table, midnights: Integers, across: list[Column]
) -> Times:
    """Each cell's time, row by row, where a row is a day and the columns `across` its steps.

    `midnights` has the start of each row's day. The columns are headed by times, or numbered.
    """
    if any(has_clock(header_time(column)) for column in across):
        step_starts = _step_starts_in_header(table, across)
        _tell_if_header_passes_midnight(table, across, step_starts)
        local = np.add.outer(midnights, step_starts).ravel()
    else:
        local = _times_across_numbered_steps(midnights, across)
    return Times(local, utc_offset=np.full(len(local), np.nan))


def _tell_if_header_passes_midnight(
    table: Table, across: list[Column], step_starts: Integers
) -> None:
    """Give the user a caveat if the titles run past midnight, as from 06:00 to 05:00.

    `step_starts` has the minute of the day for each of the columns `across`. All stay on the row's
    date, although the table may mean the next day for the columns after midnight.
    """
    falls = np.flatnonzero(np.diff(step_starts) < 0)
    # An hour that is repeated in autumn is a fall too, but then the day ends later than it starts.
    ends_earlier_in_the_day = step_starts[-1] < step_starts[0]
    if len(falls) != 1 or not ends_earlier_in_the_day:
        return
    first_after_midnight = across[falls[0] + 1]
    tell_user(
        f"the header runs past midnight, and the columns from {quoted(first_after_midnight.title)} "
        "on are read as the early hours of each row's own date. If they belong to the next day, "
        "move them to that day's row.",
        caveat=True,
        place=table.place,
    )


def _times_across_numbered_steps(midnights: Integers, columns: list[Column]) -> Integers:
    """Each cell's local time, row by row, where the columns are a day's steps in order.

    `midnights` has the start of each row's day. A step's length follows from the number of columns,
    so 48 columns are half hours.
    """
    step_count = usual_steps_per_day(len(columns))
    assert step_count is not None  # numbered columns count as steps only if they fill a day
    step_minutes = DAY // step_count
    step_starts = step_minutes * np.arange(len(columns))
    is_blank = np.column_stack([column.blanks() for column in columns])  # [row, step]
    return _local_times_with_clock_changes(
        midnights=midnights.repeat(len(columns)),
        elapsed=np.tile(step_starts, len(midnights)),
        step_minutes=step_minutes,
        has_reading=~is_blank.ravel(),
    )


def _step_starts_in_header(table: Table, across: list[Column]) -> Integers:
    """The minute of the day at which each column's step starts, from the time in its title.

    If the last title is 00:00 or 24:00, the titles are the steps' ends, and are moved one back.
    That does not hold for a span such as `00:00-01:00`, nor for titles that run backwards.
    """
    titles = _header_as_column(table, across)
    # A title at midnight may have only its date.
    clocks = [title if has_clock(title) else "00:00" for title in titles.distinct_list()]
    minutes = read_clocks(titles.relabelled(clocks)).local
    runs_backwards = len(minutes) > 2 and bool((np.diff(minutes) < 0).all())
    if runs_backwards or is_titled_by_span(across[-1]):
        return minutes
    if minutes[-1] in (0, DAY):
        minutes[-1] = DAY
        step_minutes = minutes[0]  # if the first step starts at midnight
        if len(minutes) > 1 and 0 < minutes[1] - minutes[0] < step_minutes:  # it starts later
            step_minutes = minutes[1] - minutes[0]
        return minutes - step_minutes
    return minutes


def _times_from_step_numbers(midnights: Integers, columns: list[Column]) -> Integers:
    """Each row's local time, from the start of its day and one or two columns of numbers.

    If there are two `columns`, they hold the hour and the minute. A single column holds the number
    of the step within the day. Hours and steps may count from 0 or from 1.
    """
    minutes_in_a_day = DAY  # which no hour, minute or number of a step can exceed
    numbers_by_column = [_whole_numbers(column, most=minutes_in_a_day) for column in columns]
    if len(columns) > 1:
        hours = _counted_from_zero(numbers_by_column[0])
        minutes = numbers_by_column[1]
        return midnights + HOUR * hours + minutes

    steps = _counted_from_zero(numbers_by_column[0])
    step_minutes = _minutes_per_numbered_step(columns[0], number_count=steps.max() + 1)
    has_reading = np.ones(len(steps), dtype=bool)  # every row counts towards its day's length
    elapsed = step_minutes * steps
    return _local_times_with_clock_changes(midnights, elapsed, step_minutes, has_reading)


def _counted_from_zero(numbers: Integers) -> Integers:
    """The numbers less 1, if the smallest is 1. Otherwise they stay as they are."""
    if numbers.min() == 1:
        return numbers - 1
    return numbers


def _minutes_per_numbered_step(column: Column, number_count: int) -> int:
    """The length of a step, where `column` numbers each day's steps with `number_count` numbers.

    48 numbers mean half hours. So do 50, since a day is longer when clocks go back. With an unusual
    count, the column needs a title such as `Hour`. Otherwise this raises InputError.
    """
    steps_in_a_day = usual_steps_per_day(number_count)
    if steps_in_a_day is not None:
        return DAY // steps_in_a_day
    if number_count <= 24 and whole_number_columns_titled([column], HOUR_WORDS):
        return HOUR
    problem = (
        f"{quoted(column.name)} does not count through a whole day, so the length of a "
        "step is unknown. Write times such as 14:00."
    )
    raise InputError(problem, place=column.place(0))


def _local_times_with_clock_changes(
    midnights: Integers, elapsed: Integers, step_minutes: int, has_reading: Flags
) -> Integers:
    """What the clock shows for each entry, `elapsed` minutes after its day's midnight.

    The arrays are by entry. If a day's readings span 25 hours, the clock goes back at 03:00. If
    they span 23 hours, it goes forward at 02:00, unless the table has left 02:00 blank and so
    allows for that already.
    """
    local = midnights + elapsed
    for midnight in np.unique(midnights[may_change_clocks(midnights) & has_reading]):
        is_that_day = midnights == midnight
        elapsed_when_read = elapsed[is_that_day & has_reading]
        day_length = elapsed_when_read.max() + step_minutes
        if day_length == DAY + HOUR:
            local[is_that_day & (elapsed >= 3 * HOUR)] -= HOUR
        elif day_length == DAY - HOUR and 2 * HOUR in elapsed_when_read:
            local[is_that_day & (elapsed >= 2 * HOUR)] += HOUR
    return local
