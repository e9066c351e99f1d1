"""Times of day, with or without their dates, as people and programs write them.

A time is a whole number of minutes since 1970 on the local clock, so HOUR is 60. A `Column` keeps
each distinct cell once, and `column.codes` has each entry's index among them. So texts are parsed
by distinct cell, and `parsed[column.codes]` gives the result for each entry.
"""

import datetime
import functools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.errors import Doubt
from coopgames._support.progress import tell_user
from coopgames._support.text import quoted
from coopgames.tables.cells._sequence import read_stamps
from coopgames.tables.cells._stamps import SPREADSHEET_DAY_ZERO, Stamp, stamp_of, stamps
from coopgames.tables.formats._grid import Cell, Column, as_text

HOUR = 60  # minutes, as all times are here
DAY = 24 * HOUR
EPOCH = datetime.datetime(1970, 1, 1)

_HOURS_AHEAD = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "BST": 1, "WEST": 1, "CET": 1, "MEZ": 1}
_HOURS_AHEAD |= {"CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3, "AEST": 10, "AEDT": 11}
_HOURS_AHEAD |= {"EDT": -4, "EST": -5, "CDT": -5, "CST": -6, "MDT": -6, "MST": -7}
_HOURS_AHEAD |= {"PDT": -7, "PST": -8}
_CLOCK = re.compile(
    r"(?:^|[ T,_]|(?<=\d{4}):)(?P<hour>\d\d?)[:h](?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?"
    rf" ?(?P<am_or_pm>[AP]M)?(?: Uhr)? ?\(?(?P<zone>{'|'.join(_HOURS_AHEAD)})?"
    r" ?(?P<offset>[+-]\d\d?(?::?\d\d)?)?\)?$",
    re.IGNORECASE,
)
_ISO_TIME = re.compile(r"[12]\d{3}-\d\d-\d\d[ T]\d\d:\d\d(?::00)?", re.ASCII)
_END_OF_SPAN = re.compile(r"(?<=\d)(?: ?[AP]M)?(?P<dash> +(?:-|–|to|bis) +|–)\d.*", re.IGNORECASE)
_NUMERIC_DATE = re.compile(r"\d{1,4}([-/.]) ?\d\d?\1 ?\d{1,4}(?![.\d])|\d{4}年")
_OBIS_CODE = re.compile(r"\d\.\d\d?\.\d\b|\d-\d:")
_SPREADSHEET_DAYS = re.compile(r"[3-6]\d{4}(?:[.,]\d{4,}|[.,]\d{0,2}5|[.,]0+)?")
_YYYYMMDDHHMM = re.compile(
    r"((?:19|20)\d\d)(0\d|1[0-2])([0-3]\d)[ T_:]?([0-2]\d)([0-5]\d)(?:00)?(Z?)"
)
_UNIX_SECONDS = re.compile(r"(1\d{9})(?:000)*(?:\.0*)?")
_SHORTEST_DATE = len("1/1/27")
_USUAL_SPAN_LENGTHS = (5, 10, 15, 30, HOUR)
_SPAN_LENGTHS_TO_MIDNIGHT = (15 - DAY, 30 - DAY, HOUR - DAY)  # 23:45-00:00 ends before it starts
_CLOCK_CHANGE_MONTHS = (3, 4, 9, 10, 11)
_FIRST_SUNDAY_OF_1970 = 3  # in days from 1970-01-01, which was a Thursday


class Times(NamedTuple):
    """The time of each entry of a column."""

    local: Integers
    """The minutes from 1970 to what the clock shows."""
    utc_offset: Floats
    """The minutes by which the clock is ahead of UTC; NaN where that is not said."""


def looks_dated(cell: Cell) -> bool:
    """Whether a text has the shape of a date. A date that does not exist has it too."""
    if not isinstance(cell, str) or len(cell) < _SHORTEST_DATE:
        return False
    if _NUMERIC_DATE.match(cell):
        return not _OBIS_CODE.match(cell)  # a meter's register, such as 1.8.0
    # Only dates such as `17 Jun 2027` are left. Two cheap tests come before the slow parser.
    has_two_digit_pairs = re.search(r"\d\d.*\d\d", cell)
    if not has_two_digit_pairs:
        return False
    has_a_word = re.search(r"[^\W\d_]{3}", cell)
    if not has_a_word:
        return False
    period = stamp_of(date_part(cell))  # a day, a week, a month and so on, or None
    return period is not None and period.scale == "day"


def date_part(text: str) -> str:
    """The text without the time of day, or the span of times, at its end.

    >>> date_part("2027-06-17 00:00 - 00:15"), date_part("2027-06-17T01:00")
    ('2027-06-17', '2027-06-17')
    """
    return _CLOCK.sub("", _start_of_span(text))


def has_clock(cell: Cell) -> bool:
    """Whether the cell is a text that ends in a time of day, or in a span of such times."""
    return isinstance(cell, str) and bool(_CLOCK.search(_start_of_span(cell)))


def is_time_as_number(cell: Cell) -> bool:
    """Whether the cell is a number that could be a date or a time.

    That is a spreadsheet's count of days, Unix's seconds, or one like 20270607 or 202706071430.
    """
    text = as_text(cell)
    is_yyyymmdd = re.fullmatch(r"(?:19|20)\d\d[01]\d[0-3]\d", text)
    if is_yyyymmdd:
        return True
    return any(
        pattern.fullmatch(text) for pattern in (_SPREADSHEET_DAYS, _YYYYMMDDHHMM, _UNIX_SECONDS)
    )


def _start_of_span(text: str) -> str:
    """The start of a span such as `00:00 - 00:15`. Any other text stays as it is."""
    span_end = _END_OF_SPAN.search(text)
    if span_end is None:
        return text
    before_dash = text[: span_end.start("dash")]
    is_span_of_times = ":" in before_dash  # unlike `2027-06-07 - 14:00`
    if not is_span_of_times:
        return text
    return before_dash


def read_times(days: Column, clocks: Column | None, date_order: str | None) -> Times:
    """Each entry's time, from a column of dates and an optional column of times of day.

    Without `clocks`, the time of day is the one after each date, or else midnight. `date_order` is
    `day-first` or `month-first`, if the user has said which.
    """
    days = _with_numeric_times_as_text(days)
    if clocks is None:
        iso_times = _read_iso_times(days)
        if iso_times is not None:
            return Times(local=iso_times[days.codes], utc_offset=np.full(len(days.codes), np.nan))

    date_texts, clock_matches = _split_dates_from_clocks(days)
    midnights = _read_midnights(days.relabelled(date_texts), date_order)
    if clocks is None:
        times_of_day = _read_times_of_day(days, clock_matches, raise_if_no_time=False)
    else:
        times_of_day = read_clocks(clocks)
    return Times(local=midnights + times_of_day.local, utc_offset=times_of_day.utc_offset)


def _split_dates_from_clocks(column: Column) -> tuple[list[str], list[re.Match[str] | None]]:
    """For each distinct cell, the text of its date, and the match of its time of day or None."""
    date_texts = []
    clock_matches = []
    for cell in column.distinct_list():
        text = _start_of_span(as_text(cell))
        clock = _CLOCK.search(text)
        if clock:
            text = text[: clock.start()].strip(" ,")
        date_texts.append(text)
        clock_matches.append(clock)
    return date_texts, clock_matches


def _read_iso_times(column: Column) -> Integers | None:
    """Each distinct cell's minutes from 1970, if all are like 2027-01-31 14:00; else None."""
    texts = column.distinct_texts()
    are_all_texts = len(texts) == len(column.distinct_cells)
    if not (are_all_texts and all(map(_ISO_TIME.fullmatch, texts))):
        return None
    try:
        return np.array(texts, dtype="datetime64[m]").astype(int)
    except ValueError:
        return None


def read_clocks(column: Column) -> Times:
    """Each entry's time of day. A span such as `14:00-14:30` gives its start."""
    matches = [_CLOCK.search(_start_of_span(as_text(cell))) for cell in column.distinct_list()]
    return _read_times_of_day(column, matches, raise_if_no_time=True)


def _with_numeric_times_as_text(column: Column) -> Column:
    """The column with times such as 46545.5 or 202706071200 rewritten as `2027-06-07 12:00`.

    It stays as it is unless all its cells have the same one of these forms.
    """
    converters = {
        _SPREADSHEET_DAYS: _serial_as_text,
        _YYYYMMDDHHMM: _compact_as_text,
        _UNIX_SECONDS: _unix_as_text,
    }
    first_text = as_text(column.distinct_cells[0])
    for pattern, convert in converters.items():
        if not pattern.fullmatch(first_text):  # which spares a look at all the others
            continue
        matches = [pattern.fullmatch(as_text(cell)) for cell in column.distinct_list()]
        if all(matches):
            return column.relabelled(convert(match) for match in matches if match)
    return column


def _serial_as_text(match: re.Match[str]) -> str:
    """A spreadsheet's count of days as text: 46545.5 is `2027-06-07 12:00`."""
    minutes = round(float(match[0].replace(",", ".")) * DAY)
    return f"{SPREADSHEET_DAY_ZERO + datetime.timedelta(minutes=minutes):%Y-%m-%d %H:%M}"


def _compact_as_text(match: re.Match[str]) -> str:
    """202706071430 as `2027-06-07 14:30`."""
    return match.expand(r"\1-\2-\3 \4:\5\6")


def _unix_as_text(match: re.Match[str]) -> str:
    """Seconds since 1970 as a date and a time in UTC."""
    return f"{EPOCH + datetime.timedelta(seconds=int(match[1])):%Y-%m-%d %H:%M:%S}Z"


def _read_midnights(column: Column, date_order: str | None) -> Integers:
    """The start of each entry's day, in minutes from 1970.

    If day and month could be swapped, and just one of the two orders gives consecutive days, that
    order is taken. Otherwise the Doubt about the order goes on to the user.
    """
    try:
        day_numbers = _read_day_numbers(column, date_order)
    except Doubt:
        days_by_order = {
            order: _read_day_numbers(column, order) for order in ("day-first", "month-first")
        }
        gapless_orders = [order for order, days in days_by_order.items() if _are_consecutive(days)]
        if len(gapless_orders) != 1:
            raise
        order = gapless_orders[0]
        day_numbers = days_by_order[order]
        problem = f"read the dates {order}, since only then does each day follow the last."
        tell_user(problem, place=column.place(0))
    return DAY * day_numbers[column.codes]


def _are_consecutive(day_numbers: Integers) -> bool:
    """Whether these days, each given once and in any order, leave none out between them."""
    days_spanned = day_numbers.max() - day_numbers.min() + 1
    return bool(days_spanned <= len(day_numbers))


def _read_day_numbers(column: Column, date_order: str | None) -> Integers:
    """Each distinct cell's date, in days from 1970. A cell that is no date is an InputError."""
    for code, cell in enumerate(column.distinct_list()):
        if not _is_stamp_in_either_order(cell):
            raise column.error(code, _not_a_date_message(cell))
    return _as_days_from_1970(read_stamps(column, date_order), column)


def _is_stamp_in_either_order(cell: Cell) -> bool:
    """Whether the cell names a day, week, month or the like, read day-first or month-first."""
    day_first, month_first = stamps(cell)
    return day_first is not None or month_first is not None


def _as_days_from_1970(parsed_cells: Sequence[Stamp], column: Column) -> Integers:
    """The `column`'s parsed cells as day numbers. Weeks, months and the like are an InputError.

    All the cells have the same `scale`. On the scale of days, a `tick` is the date's ordinal.
    """
    if parsed_cells[0].scale != "day":
        raise column.error(0, _not_a_date_message(column.distinct_cells[0]))
    ordinals = np.array([stamp.tick for stamp in parsed_cells])
    return ordinals - EPOCH.toordinal()


def _not_a_date_message(cell: Cell) -> str:
    """The message for a cell that is no date."""
    return f"{quoted(as_text(cell))} is no date. Write it as 2027-01-31 14:00."


def _read_times_of_day(
    column: Column, matches: list[re.Match[str] | None], *, raise_if_no_time: bool
) -> Times:
    """Each entry's minute of the day and its offset from UTC.

    `matches` has the `_CLOCK` match of each distinct cell. A cell without one is at midnight, or
    is an InputError with `raise_if_no_time`. An impossible time such as 25:00 is always an error.
    """
    minutes = []
    for code, match in enumerate(matches):
        if match:
            minute = _minute_of_day(match)
        elif raise_if_no_time:
            minute = None
        else:
            minute = 0
        if minute is None:
            text = quoted(as_text(column.distinct_cells[code]))
            raise column.error(code, f"{text} has no time of day. Write it as 14:00.")
        minutes.append(minute)
    offsets = _utc_offsets(matches)
    # In `04:45-05:00`, the `-05:00` parses as an offset from UTC, but is the end of a span.
    if _are_span_ends(offsets, minutes):
        offsets[:] = np.nan
    return Times(local=np.array(minutes)[column.codes], utc_offset=offsets[column.codes])


def _utc_offsets(matches: list[re.Match[str] | None]) -> Floats:
    """The minutes ahead of UTC that each `_CLOCK` match states; NaN where it states none."""
    minutes_ahead = functools.cache(_minutes_ahead)  # many times share a few zones
    offsets = []
    for match in matches:
        if match:
            offsets.append(minutes_ahead(match["zone"], match["offset"]))
        else:
            offsets.append(np.nan)
    return np.array(offsets, dtype=float)


def _are_span_ends(offsets: Floats, start_minutes: list[int]) -> bool:
    """Whether what was parsed as offsets from UTC are really the ends of spans.

    `04:45-05:00` parses as 04:45 at an offset of minus five hours. It is a span if every such end
    comes one usual step after its start.
    """
    end_minutes = -offsets  # the minus sign was the span's dash
    lengths = end_minutes - start_minutes
    # A span such as 23:45-00:00 seems to end before it starts, so its length is negative.
    usual_lengths = [*_USUAL_SPAN_LENGTHS, *_SPAN_LENGTHS_TO_MIDNIGHT]
    return bool(np.isin(lengths, usual_lengths).all())


def _minute_of_day(match: re.Match[str]) -> int | None:
    """The minutes from midnight in a `_CLOCK` match, rounded; None if there is no such time.

    `24:00` and `13:00 PM` are allowed, but `24:01` and `13:00 AM` are not.
    """
    hour = int(match["hour"])
    minute = int(match["minute"])
    second = int(match["second"] or "0")
    if minute > 59:
        return None
    if match["am_or_pm"]:
        is_pm = match["am_or_pm"].upper() == "PM"
        highest_hour = 23 if is_pm else 12
        if hour > highest_hour:
            return None
        hour %= 12
        if is_pm:
            hour += 12
    minute_of_day = hour * HOUR + minute
    if second >= 30:
        minute_of_day += 1
    if minute_of_day > DAY:
        return None
    return minute_of_day


def _minutes_ahead(zone: str | None, offset: str | None) -> float:
    """The minutes ahead of UTC, from an offset like +01:00 or else a zone; NaN without either."""
    if offset:
        digits = offset[1:].replace(":", "")
        has_minutes = len(digits) > 2
        if has_minutes:
            size = int(digits[:-2]) * HOUR + int(digits[-2:])
        else:
            size = int(digits) * HOUR
        return -size if offset.startswith("-") else size
    if zone:
        return _HOURS_AHEAD[zone.upper()] * HOUR
    return np.nan


def may_change_clocks(local: Integers) -> Flags:
    """For each time, whether it is before 04:00 on a Sunday in a month when clocks may change."""
    days, minute_of_day = np.divmod(local, DAY)
    is_sunday = days % 7 == _FIRST_SUNDAY_OF_1970  # both count days from 1970-01-01
    is_early_sunday = is_sunday & (minute_of_day < 4 * HOUR)
    sundays = days[is_early_sunday].astype("datetime64[D]")
    months_since_1970 = sundays.astype("datetime64[M]").astype(int)
    month_of_year = months_since_1970 % 12 + 1
    may_change = np.zeros(len(local), dtype=bool)
    may_change[is_early_sunday] = np.isin(month_of_year, _CLOCK_CHANGE_MONTHS)
    return may_change


def time_in_words(local: int) -> str:
    """A time in minutes from 1970, as text.

    >>> time_in_words(61)
    '1970-01-01 01:01'
    """
    return str(np.datetime64(int(local), "m")).replace("T", " ")


def date_in_words(local: int) -> str:
    """The date of a time in minutes from 1970, as in `2027-01-31`."""
    return time_in_words(local)[: len("2027-01-31")]
