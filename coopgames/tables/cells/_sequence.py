"""Reading a column of period labels as a whole, so that all its stamps are on one scale.

A `Stamp` is a parsed period: a `scale` such as day or month, and a whole number, its `tick`, that
rises by 1 from one period to the next. A plain number has the scale `count`.

The column settles what a cell alone cannot: the order of day and month, whether `2027-03` is a
month or a week, and whether plain numbers are dates.

A cell's *code* is its index among its column's distinct cells, and `codes` has each row's code.
"""

import re
from collections import Counter
from typing import cast

from coopgames._support.errors import Doubt
from coopgames._support.text import quoted
from coopgames.tables.cells._stamps import (
    DAY_FIRST,
    FISCAL_TICKS_A_YEAR,
    MONTH_FIRST,
    NUMBERED_IN_A_YEAR,
    SPREADSHEET_DAY_ZERO,
    UNIT_OF,
    Stamp,
    day_stamp,
    spans_two_years,
    stamp_in_year,
    stamps,
)
from coopgames.tables.formats._flags import flag_for
from coopgames.tables.formats._grid import Column, as_text

_ORDER_NAMES = ("day-first", "month-first")
_SERIAL_DAYS = range(25_569, 73_051)  # the years 1970 to 2099, as a spreadsheet counts them

_MOST_WEEKS = 53
_PLAUSIBLE_YEARS = range(1900, 2200)

_BothOrders = tuple[Stamp | None, Stamp | None]


def read_stamps(column: Column, dates: str | None) -> list[Stamp]:
    """One stamp for each distinct cell. `dates` is `day-first` or `month-first`, if it is known.

    It is an error if a cell is no period, or if the cells are of different kinds.

    >>> read_stamps(Column.of(["Week 9", "Week 10"]), None)[1]
    Stamp(scale='count', tick=10, word='week')
    """
    weeks = _numbered_weeks(column)
    if weeks:
        return weeks
    days = _serial_days(column)
    if days:
        return days
    cell_stamps = _stamps_in_one_order(column, dates)
    _require_one_kind(column, cell_stamps)
    are_plain_numbers = cell_stamps[0].scale == "count" and not cell_stamps[0].word
    if are_plain_numbers:
        return _dates_from_digits(column, cell_stamps)
    return cell_stamps


def _stamps_in_one_order(column: Column, dates: str | None) -> list[Stamp]:
    """The stamp of each distinct cell, with dates like 1/2/2027 all day-first or all month-first.

    It raises, or asks the user, unless one such order reads every cell.
    """
    both_orders = _stamps_in_both_orders(column)  # a (day-first, month-first) pair for each cell
    order = _date_order(column, both_orders, dates)  # an index into each pair
    # `_date_order` has raised if this order gives None for any cell.
    return cast("list[Stamp]", [pair[order] for pair in both_orders])


def _stamps_in_both_orders(column: Column) -> list[_BothOrders]:
    """Each distinct cell read day-first and month-first. It raises if one is no period at all."""
    both_orders = [stamps(cell) for cell in column.distinct_list()]
    for code, pair in enumerate(both_orders):
        if not any(pair):
            label = as_text(column.distinct_cells[code])
            raise column.error(
                code,
                f"{quoted(label)} is not a period. Write a number, a date, "
                "an ISO week, a month or a label like 'Week 9', or list your labels in the key "
                "'periods'.",
            )
    return both_orders


def _kind_of_period(stamp: Stamp) -> tuple[str, str]:
    """The stamp's scale and unit. `Wk 1` and `Week 2` both give `("count", "week")`.

    `stamp.word` is the text before the label's number. An unknown word is a unit of its own.
    """
    unit = UNIT_OF.get(stamp.word, stamp.word)
    return stamp.scale, unit


def _require_one_kind(column: Column, cell_stamps: list[Stamp]) -> None:
    """Refuse a column that mixes, say, dates and weeks. The rarer kind is blamed."""
    kinds = [_kind_of_period(stamp) for stamp in cell_stamps]
    usual, _ = Counter(kinds).most_common(1)[0]
    for code, kind in enumerate(kinds):
        if kind != usual:
            odd = quoted(as_text(column.distinct_cells[code]))
            example = quoted(as_text(column.distinct_cells[kinds.index(usual)]))
            problem = f"{odd} is another kind of period than {example}. Write them all alike."
            raise column.error(code, problem)


def _serial_days(column: Column) -> list[Stamp] | None:
    """The days of a spreadsheet's numbers, like 46447 or 46447.37, if every cell is one."""
    days = []
    for cell in column.distinct_list():
        match = re.fullmatch(r"(\d{5})(?:[.,]\d*)?", as_text(cell))
        if match is None or int(match[1]) not in _SERIAL_DAYS:
            return None
        days.append(Stamp("day", SPREADSHEET_DAY_ZERO.toordinal() + int(match[1])))
    return days


def _numbered_weeks(column: Column) -> list[Stamp] | None:
    """The stamps of labels like `2027 - 13` as weeks; None unless all the cells are such weeks.

    The header or the numbers must show that they are neither months nor financial years. A label
    could be a financial year if it spans two years in a row, as `2012-13` does.
    """
    pairs = _years_and_numbers(column)
    if pairs is None or all(spans_two_years(year, number) for year, number in pairs):
        return None
    years = {year for year, _ in pairs}
    numbers = {number for _, number in pairs}
    if not _are_weeks(column.title, years, numbers):
        return None
    return _week_stamps(pairs)


def _week_stamps(pairs: list[tuple[int, int]]) -> list[Stamp]:
    """A stamp for each (year, week) pair. They are ISO weeks, if the ISO calendar has them all.

    A week 0, or a week 53 in a year of 52, shows that the weeks are numbered another way. All the
    stamps then get the scale `fiscal`, which allows any numbering, and the letter W for labels.
    """
    parsed = [stamp_in_year("week", year, number) for year, number in pairs]
    iso_weeks = [week for week in parsed if week]
    if len(iso_weeks) == len(pairs):
        return iso_weeks
    return [
        Stamp("fiscal", tick=year * FISCAL_TICKS_A_YEAR + number, word="W")
        for year, number in pairs
    ]


def _years_and_numbers(column: Column) -> list[tuple[int, int]] | None:
    """The (year, number) of each distinct cell, if all are like `2027-13` and could be weeks."""
    pairs = []
    for cell in column.distinct_list():
        if not isinstance(cell, str):
            return None
        match = NUMBERED_IN_A_YEAR.fullmatch(cell)
        if match is None:
            return None
        year, number = map(int, match.groups())
        if number > _MOST_WEEKS:
            return None
        pairs.append((year, number))
    return pairs


def _units_in_title(title: str) -> set[str]:
    """The units of time that the words of a header name: `Jahr/Monat` gives year and month."""
    words = re.findall(r"[^\W\d_]+", title.casefold())  # runs of letters
    return {UNIT_OF[word] for word in words if word in UNIT_OF}


def _are_weeks(title: str, years: set[int], numbers: set[int]) -> bool:
    """Whether these numbers within these years count weeks rather than months."""
    units = _units_in_title(title)
    above_twelve = {number for number in numbers if number > 12}
    if "week" in units:  # but several years of numbers up to 12 are months, whatever the header
        return bool(above_twelve) or len(years) == 1
    if "month" in units:
        return False
    # One number above 12 may be a month that was mistyped, unless it carries on from 12.
    carries_on = above_twelve == {13} and 12 in numbers and len(years) == 1
    return len(above_twelve) > 1 or carries_on


def _date_order(column: Column, both_orders: list[_BothOrders], dates: str | None) -> int:
    """The order of the column's dates, `DAY_FIRST` or `MONTH_FIRST`.

    `both_orders` has each distinct cell's stamp in either order, or None. The user's `dates`
    decides, or else the order that reads more cells. It raises if some cell does not fit that
    order, and asks if both orders fit and give different dates.
    """
    misfits = {}  # for each order, the codes of the cells that it cannot read
    for order in (DAY_FIRST, MONTH_FIRST):
        misfits[order] = [code for code, pair in enumerate(both_orders) if pair[order] is None]
    if dates:
        order = _ORDER_NAMES.index(dates)
    elif len(misfits[MONTH_FIRST]) < len(misfits[DAY_FIRST]):
        order = MONTH_FIRST
    else:
        order = DAY_FIRST
    if misfits[order]:
        code = misfits[order][0]
        raise column.error(
            code,
            f"{quoted(column.distinct_cells[code])} is not a {_ORDER_NAMES[order]} date, "
            f"unlike the others. Correct it, or change {flag_for('dates')}.",
        )
    both_fit = not misfits[DAY_FIRST] and not misfits[MONTH_FIRST]
    if both_fit and not dates:
        _ask_if_the_order_matters(column, both_orders)
    return order


def _ask_if_the_order_matters(column: Column, both_orders: list[_BothOrders]) -> None:
    """Ask for the order of day and month, if some cell gives a different date in each order."""
    flag = flag_for("dates")
    for code, (day_first, month_first) in enumerate(both_orders):
        if day_first != month_first:
            raise Doubt(
                f"dates such as {quoted(column.distinct_cells[code])} fit both day-first and "
                f"month-first. Give {flag} day-first or {flag} month-first.",
                [("dates", name) for name in _ORDER_NAMES],
                place=column.place_of_code(code),
            )


def _dates_from_digits(column: Column, counts: list[Stamp]) -> list[Stamp]:
    """Read plain numbers like 20240131 as days, and ones like 202401 as months or weeks.

    `counts` has a stamp for each distinct cell, whose `tick` is the cell's number. The stamps are
    returned unchanged if the numbers are not dates. So are numbers like 202401 that are all in one
    year, since they already rise by 1. A number like 20240231, which is no date, is an error.
    """
    numbers = [stamp.tick for stamp in counts]
    years_if_days = {number // 10_000 for number in numbers}
    years_if_months = {number // 100 for number in numbers}
    spans_several_years = len(years_if_months) > 1
    if all(year in _PLAUSIBLE_YEARS for year in years_if_days):
        decoded = [_day_from_digits(number) for number in numbers]
    elif spans_several_years and all(year in _PLAUSIBLE_YEARS for year in years_if_months):
        unit = _unit_after_the_year(column, numbers)
        decoded = [stamp_in_year(unit, number // 100, number % 100) for number in numbers]
    else:
        return counts
    valid_stamps = []
    for code, stamp in enumerate(decoded):
        if stamp is None:
            raise column.error(code, f"{numbers[code]} is not in the calendar. Correct it.")
        valid_stamps.append(stamp)
    return valid_stamps


def _day_from_digits(number: int) -> Stamp | None:
    """The stamp of a number like 20240131, or None if the calendar has no such day."""
    year_and_month, day = divmod(number, 100)
    year, month = divmod(year_and_month, 100)
    return day_stamp(year, month, day)


def _unit_after_the_year(column: Column, numbers: list[int]) -> str:
    """Return `week` or `month`: what the last two digits of numbers like 202401 count.

    The header decides first, so 202413 under `Month` is a mistyped month and not a week. Otherwise
    the highest of the last two digits decides. It raises if neither tells.
    """
    title = column.title.casefold()
    if "week" in title:  # also within a word, as in `YearWeek`
        return "week"
    units = _units_in_title(title)  # in any language
    names_months = "month" in title or "month" in units
    if names_months and "week" not in units:
        return "month"
    highest = max(number % 100 for number in numbers)
    if highest > 12:
        return "week"
    if highest == 12 or "month" in title:
        return "month"
    raise column.error_at_first_cell(
        f"{numbers[0]} could be a month or a week. Write it as in 2024-01."
    )
