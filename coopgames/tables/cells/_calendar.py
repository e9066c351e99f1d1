"""From period labels to a run of periods without gaps. It sees labels, and no amounts.

A `Stamp` is a parsed period: a `scale` such as day or month, and a whole number, its `tick`, that
rises by 1 from one period to the next. A day's tick is its ordinal, as in `datetime`. A month's is
12 × year + month, and a quarter's 4 × year + quarter, both counted from 0. `dates` is `day-first`
or `month-first`, if the user has said which.

A `_Timeline` numbers the periods without gaps. It has such a tick for each distinct cell, a
function that labels any tick, and the length of a step in words.
"""

import calendar
import datetime
import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Integers
from coopgames._support.errors import InputError
from coopgames._support.text import normalize_text, quoted
from coopgames.tables.cells._cycles import (
    ticks_across_years,
    ticks_without_years,
)
from coopgames.tables.cells._sequence import read_stamps
from coopgames.tables.cells._stamps import (
    DAY_FIRST,
    FISCAL_TICKS_A_YEAR,
    MONTH_FIRST,
    Stamp,
    stamps,
    stamps_of_all,
)
from coopgames.tables.formats._grid import Column, TableOptions, as_text

_date_of_ordinal = datetime.date.fromordinal
_UNKNOWN = -1  # the position of a label that is none of the known periods
_FEWEST_DATES_FOR_A_RHYTHM = 4  # fewer cannot tell a step of several weeks from unlisted weeks
_HIGHEST_DAY_OF_A_MONTH = 31


@attrs.frozen(eq=False)
class Calendar:
    """A run of periods without gaps, and where a column's cells fall in it."""

    labels: tuple[str, ...]
    positions: Integers
    """The period of each distinct cell."""
    step_in_words: str
    """The length of a period in words, if known."""


@attrs.frozen
class _Timeline:
    """A numbering of periods in which neighbours differ by 1."""

    ticks: list[int]
    """Where each distinct cell lies on it."""
    label: Callable[[int], str]
    step_in_words: str = ""


def build_calendar(
    column: Column, options: TableOptions, player_of_entry: Integers | None = None
) -> Calendar:
    """Return every period from the column's earliest to its latest, listed there or not.

    `options.bucket` groups dates by week or month. If the column has several players' lists of
    periods, `player_of_entry` has the index of each row's player.

    >>> build_calendar(Column.of(["2027-03", "2027-01"]), TableOptions()).labels
    ('2027-01', '2027-02', '2027-03')
    """
    cell_stamps = read_stamps(column, options.dates)
    if options.bucket:
        cell_stamps = _grouped_into(options.bucket, cell_stamps, column)
    timeline = _timeline_of(column, cell_stamps, options.bucket, player_of_entry)
    first = min(timeline.ticks)
    last = max(timeline.ticks)
    if last - first >= limits.PERIODS:
        answers = []  # the (setting, value) pairs that the error offers the user as cures
        if cell_stamps[0].scale == "day":
            answers = [("bucket", size) for size in ("week", "month") if size != options.bucket]
        raise _too_many_periods(column, timeline).offering(answers)
    labels = tuple(map(timeline.label, range(first, last + 1)))
    positions = np.array(timeline.ticks, dtype=np.int32) - first
    return Calendar(labels, positions, timeline.step_in_words)


def _too_many_periods(column: Column, timeline: _Timeline) -> InputError:
    """The error for a timeline that spans more periods than the limit.

    The error points at the end that is further from the median, as a mistyped year would be.
    """
    ticks = sorted(timeline.ticks)
    first = ticks[0]
    median = ticks[len(ticks) // 2]
    last = ticks[-1]
    first_is_further = median - first > last - median
    outlier = first if first_is_further else last
    return column.error(
        timeline.ticks.index(outlier),
        f"{timeline.label(first)} to {timeline.label(last)} makes {last - first + 1:,} periods; "
        f"the limit is {limits.PERIODS:,}. Correct this period, or group dates with --bucket.",
    )


def _month_of(day: int) -> int:
    """The month of a day's ordinal, counted as 12 × year + month, with January as 0."""
    return _date_of_ordinal(day).year * 12 + _date_of_ordinal(day).month - 1


def _week_of(day: int) -> int:
    """The week of a day's ordinal, counted from 0. Day 1 is a Monday, as ISO weeks start."""
    return (day - 1) // 7


def _monday_of(week: int) -> int:
    """The ordinal of the day on which a week, as `_week_of` counts them, starts."""
    return 7 * week + 1


def _grouped_into(bucket: str, cell_stamps: list[Stamp], column: Column) -> list[Stamp]:
    """Replace each date by its month, or by the Monday of its week, as `bucket` says.

    The `column`'s stamps are all on one scale. They are kept if that scale is the bucket itself.
    Otherwise they must be dates.
    """
    scale = cell_stamps[0].scale
    if scale == bucket:
        return cell_stamps
    if scale != "day":
        example = quoted(column.cell(0))
        problem = f"--bucket groups dates, and {example} is not one. Leave out --bucket."
        raise column.error_at_first_cell(problem)
    if bucket == "month":
        return [Stamp("month", _month_of(stamp.tick)) for stamp in cell_stamps]
    return [Stamp("day", _monday_of(_week_of(stamp.tick))) for stamp in cell_stamps]


def _timeline_of(
    column: Column, cell_stamps: list[Stamp], bucket: str | None, player_of_entry: Integers | None
) -> _Timeline:
    """The timeline of a column, given a stamp for each distinct cell, all on one scale.

    `bucket` is `week` or `month` if the user has had the dates grouped so. `player_of_entry` has
    each row's player, if known. It helps to tell where labels without a year, like `Nov`, start.
    """
    ticks = [stamp.tick for stamp in cell_stamps]
    first_stamp = cell_stamps[0]
    match first_stamp.scale:
        case "day":
            return _timeline_of_dates(ticks, bucket)
        case "week":
            return _Timeline(ticks, _week_label, step_in_words="one week")
        case "month":
            return _Timeline(ticks, _month_label, step_in_words="one month")
        case "quarter":
            return _Timeline(ticks, _quarter_label, step_in_words="one quarter")
        case "fiscal":  # its tick is FISCAL_TICKS_A_YEAR × year + number
            years_and_numbers = [divmod(tick, FISCAL_TICKS_A_YEAR) for tick in ticks]
            letter = first_stamp.word if first_stamp.word else "P"  # as in 2027-W53 or 2027-P03
            ticks, label = ticks_across_years(years_and_numbers, letter)
            return _Timeline(ticks, label)
        case "month name":
            ticks, label = ticks_without_years(column, cell_stamps, player_of_entry)
            return _Timeline(ticks, label, step_in_words="one month")
        case _:  # numbers, with or without a word before them
            ticks, label = ticks_without_years(column, cell_stamps, player_of_entry)
            return _Timeline(ticks, label)


def _week_label(tick: int) -> str:
    """A week's label, such as `2027-W09`."""
    return _date_of_ordinal(_monday_of(tick)).strftime("%G-W%V")


def _month_label(tick: int) -> str:
    """A month's label, such as `2027-03`."""
    return f"{tick // 12}-{tick % 12 + 1:02}"


def _quarter_label(tick: int) -> str:
    """A quarter's label, such as `2027-Q1`."""
    return f"{tick // 4}-Q{tick % 4 + 1}"


def _timeline_of_dates(days: list[int], bucket: str | None) -> _Timeline:
    """The timeline of these `days`, which are ordinals. `days[0]` is at tick 0.

    It steps by months if the dates share a day of the month, by weeks if they share a weekday, and
    otherwise by days. If the user has grouped them by a `bucket`, that sets the step.
    """
    if not bucket:
        monthly = _monthly_timeline(days)
        if monthly is not None:
            return monthly
    step = _step_in_days(days, bucket)
    if step == 1:
        step_in_words = "one day"
    elif step == 7:
        step_in_words = "one week"
    else:
        step_in_words = f"{step // 7} weeks"

    def label(tick: int) -> str:
        return _date_of_ordinal(days[0] + tick * step).isoformat()

    ticks = [(day - days[0]) // step for day in days]
    return _Timeline(ticks, label, step_in_words)


def _step_in_days(days: list[int], bucket: str | None) -> int:
    """How many days a period has, given these `days` (ordinals) and the user's `bucket`, if any.

    A `bucket` groups dates, and gives 7 if it is `week`, else 1. Without one, the step is 1 unless
    all the days share a weekday. It is then their common gap, or 7 if they are too few to tell.
    """
    if bucket:
        return 7 if bucket == "week" else 1
    common_gap = math.gcd(*(day - days[0] for day in days))
    is_whole_weeks = common_gap > 0 and common_gap % 7 == 0
    if not is_whole_weeks:
        return 1
    if len(set(days)) < _FEWEST_DATES_FOR_A_RHYTHM:
        return 7
    return common_gap


def _days_in(year: int, month: int) -> int:
    """The number of days in a month, which is counted from 1."""
    return calendar.monthrange(year, month)[1]


def _monthly_timeline(days: list[int]) -> _Timeline | None:
    """A timeline in steps of months, if the `days` (ordinals) share a day of the month; else None.

    A month that is too short for that day has its last day instead, as in 30 January, 28 February,
    30 March. `days[0]` is at tick 0. It is None too if there is only one distinct day.

    A step is 3, 6 or 12 months if three or more dates keep that rhythm, and else one month.
    """
    dates = [_date_of_ordinal(day) for day in days]
    are_ends_of_months = all(date.day == _days_in(date.year, date.month) for date in dates)
    if are_ends_of_months:
        usual_day = _HIGHEST_DAY_OF_A_MONTH
    else:
        usual_day = max(date.day for date in dates)
    months = [_month_of(day) for day in days]
    expected_dates = [_day_in_month(month, usual_day) for month in months]
    if len(set(days)) == 1 or dates != expected_dates:
        return None
    step = _months_in_a_period(months)

    def label(tick: int) -> str:
        return _day_in_month(months[0] + tick * step, usual_day).isoformat()

    ticks = [(month - months[0]) // step for month in months]
    step_in_words = "one month" if step == 1 else f"{step} months"
    return _Timeline(ticks, label, step_in_words)


def _day_in_month(month_tick: int, day: int) -> datetime.date:
    """The date with this day in the month of this tick, or its last day if it is too short."""
    year = month_tick // 12
    month = month_tick % 12 + 1
    return datetime.date(year, month, min(day, _days_in(year, month)))


def _months_in_a_period(months: list[int]) -> int:
    """The months in a period: 3, 6 or 12 if three or more months keep that rhythm, and else 1."""
    common_gap = math.gcd(*(month - months[0] for month in months))
    if common_gap in (3, 6, 12) and len(set(months)) > 2:
        return common_gap
    return 1


def match_periods(column: Column, labels: Sequence[str], dates: str | None) -> Integers:
    """The position among `labels` of each distinct cell, however it is written; −1 if none.

    Cells are matched as text if that finds them all, or if some label is no readable period.
    Otherwise they are matched by the periods that they stand for.

    >>> match_periods(Column.of(["Feb 2027", "Dec 2027"]), ["2027-01", "2027-02"], None).tolist()
    [1, -1]
    """
    texts = [as_text(cell) for cell in column.distinct_list()]
    # Cells come normalized, without outer spaces and with accents composed. So the labels must too.
    position_by_text = {normalize_text(label): position for position, label in enumerate(labels)}
    label_stamps = stamps_of_all(labels)
    if label_stamps is None or all(text in position_by_text for text in texts):
        return np.array([position_by_text.get(text, _UNKNOWN) for text in texts])

    position_of = _position_finder(label_stamps)
    try:
        cell_stamps = read_stamps(column, dates)
    except InputError:
        if dates:
            raise
        # Dates like 1/2/2027 may be day-first or month-first. Perhaps only one fits the labels.
        stamps_by_order = _stamps_by_fitting_order(texts, position_of, len(labels))
        if len(stamps_by_order) != 1:
            raise
        [cell_stamps] = stamps_by_order.values()
    return np.array([position_of(stamp) for stamp in cell_stamps])


def _position_finder(known: list[Stamp]) -> Callable[[Stamp], int]:
    """Return a function that gives a stamp's position among the `known` ones, or `_UNKNOWN`.

    If the known stamps are months, a date in one of them gets its position. If they are dates, a
    week or a month may get the position of the date in it.
    """
    positions = {(stamp.scale, stamp.tick): position for position, stamp in enumerate(known)}
    positions.update(_positions_of_weeks_and_months(known))

    def position_of(stamp: Stamp) -> int:
        """Its position, or for a day that of its month; `_UNKNOWN` if neither is known."""
        if (stamp.scale, stamp.tick) in positions:
            return positions[stamp.scale, stamp.tick]
        if stamp.scale == "day":
            return positions.get(("month", _month_of(stamp.tick)), _UNKNOWN)
        return _UNKNOWN

    return position_of


def _positions_of_weeks_and_months(known: list[Stamp]) -> dict[tuple[str, int], int]:
    """Map the (scale, tick) of each known date's week and month to the position of that date.

    The weeks are included only if all the `known` stamps are dates in different weeks, and
    likewise the months. So with the dates 1 May and 1 June, the month of June has position 1.
    """
    by_week = {}
    by_month = {}
    for position, stamp in enumerate(known):
        if stamp.scale == "day":
            by_week["week", _week_of(stamp.tick)] = position
            by_month["month", _month_of(stamp.tick)] = position
    positions = {}
    if len(by_week) == len(known):
        positions.update(by_week)
    if len(by_month) == len(known):
        positions.update(by_month)
    return positions


def _stamps_by_fitting_order(
    texts: list[str], position_of: Callable[[Stamp], int], period_count: int
) -> dict[int, list[Stamp]]:
    """Read the texts day-first and month-first, and return the stamps of each order that fits.

    There are `period_count` known periods, and `position_of` gives a stamp's position among them,
    or `_UNKNOWN`. An order must read every text. It then fits if its dates cover all the known
    periods, or if each distinct date falls in a known period of its own. So if the periods are May
    and June 2027, then 1/5/2027 and 1/6/2027 fit only day-first.
    """
    stamps_by_order = {}
    for order in (DAY_FIRST, MONTH_FIRST):
        parsed = [stamps(text)[order] for text in texts]  # `stamps` gives one for each order
        dates = [stamp for stamp in parsed if stamp is not None]
        if len(dates) < len(texts):
            continue
        periods_hit = set(map(position_of, dates)) - {_UNKNOWN}
        covers_all_periods = len(periods_hit) == period_count
        each_has_its_own_period = len(periods_hit) == len(set(dates))
        if covers_all_periods or each_has_its_own_period:
            stamps_by_order[order] = dates
    return stamps_by_order


def follows(labels: Sequence[str], label: str) -> bool:
    """Whether `label` is the period straight after the last of `labels`."""
    try:
        extended = build_calendar(Column.of([*labels, label]), TableOptions())
    except InputError:
        return False
    consecutive_positions = list(range(len(labels) + 1))
    return extended.positions.tolist() == consecutive_positions


def first_days(labels: Sequence[str], dates: str | None = None) -> list[datetime.date] | None:
    """The day on which each period starts. None unless all are days, weeks, months or quarters."""
    days = []
    for label in labels:
        day = _first_day(label, dates)
        if day is None:
            return None
        days.append(day)
    return days


def _first_day(label: str, dates: str | None) -> datetime.date | None:
    """The day on which a label's period starts; None if it is undated or ambiguous."""
    day_first, month_first = stamps(label)
    fits_both_orders = day_first and month_first and day_first != month_first
    if fits_both_orders and not dates:
        return None
    if dates == "month-first" or day_first is None:
        stamp = month_first
    else:
        stamp = day_first
    if stamp is None:
        return None
    match stamp.scale:
        case "day":
            return _date_of_ordinal(stamp.tick)
        case "week":
            return _date_of_ordinal(_monday_of(stamp.tick))
        case "month":
            return datetime.date(stamp.tick // 12, stamp.tick % 12 + 1, 1)
        case "quarter":
            return datetime.date(stamp.tick // 4, 3 * (stamp.tick % 4) + 1, 1)
    return None
