"""Choosing the columns that make up the period.

A column is *whole* if each cell is a period by itself, as a date is. It is a *part* if it has one
piece of the date, such as the year or the month. `parts` maps each such column to its unit of time.
The chosen columns must *determine* the other calendar columns: rows that agree in them also agree
in the others, as rows of one date have one month.

`Roles` records which column has which role, such as player, period, quantity or product.
`roles.prefer` returns the `better` columns, and records the `others` as passed over.
"""

import numpy as np

from coopgames._support.errors import Doubt
from coopgames._support.text import quoted
from coopgames.tables.cells._parts import time_unit_number, time_unit_shown
from coopgames.tables.cells._stamps import UNIT_OF, stamps
from coopgames.tables.formats._flags import flag_for
from coopgames.tables.formats._grid import Cell, Column, joint_codes
from coopgames.tables.shape._contents import (
    calendar_part,
    holds_date_part_other_than_year,
    holds_dates,
    holds_numbered_days,
    holds_numbers,
    is_same_for_each_key,
    is_time_or_weekday,
    parses_as_periods,
    sampled_texts,
)
from coopgames.tables.shape._roles import Roles
from coopgames.tables.shape._words import ROLE_WORDS, consists_of, is_total_or_subtotal

_SCALES_WITH_A_YEAR = ("day", "week", "fiscal", "month", "quarter")  # the finest first
# The parts that may join a year, the finest first
_UNITS_THAT_GO_WITH_A_YEAR = (
    ("month", "day"),
    ("week",),
    ("month",),
    ("period",),
    ("quarter",),
    ("day",),
    (),
)
_MOST_WEEKS_A_MONTH = 6
_FEWEST_DIGITS_IN_A_DATE = 5


def _scale_of_dated_cells(column: Column) -> str:
    """The scale of the column's first period that includes its year; '' if none does.

    `2026-03` gives `month`, and `Mar` gives ''. `stamps` parses a cell day-first and month-first.
    """
    for cell in column.sample():
        for stamp in stamps(cell):
            if stamp and stamp.scale in _SCALES_WITH_A_YEAR:
                return stamp.scale
    return ""


def _periods_include_their_year(column: Column) -> bool:
    """Whether the column has periods that include their year, as `2026-03` does and `Mar` not."""
    return _scale_of_dated_cells(column) != ""


def _coarseness(column: Column) -> int:
    """The rank of the column's periods: 0 for days, and the highest for periods without a year."""
    scale = _scale_of_dated_cells(column)
    if not scale:
        return len(_SCALES_WITH_A_YEAR)
    return _SCALES_WITH_A_YEAR.index(scale)


def counts_weeks_of_the_year(weeks: Column) -> bool:
    """Whether a column has too many distinct weeks for them to be numbered within their months."""
    return len(weeks.distinct_cells) > _MOST_WEEKS_A_MONTH


def units_of(columns: list[Column]) -> dict[str, Column]:
    """Map each unit of time, such as `year` or `month`, to the one of these columns that gives it.

    It raises if two columns give the same unit.
    """
    column_by_unit: dict[str, Column] = {}
    for column in columns:
        follows_a_month = "month" in column_by_unit or "year-month" in column_by_unit
        unit = _unit_of(column, follows_a_month)
        if unit in column_by_unit:
            problem = f"the {unit} is given twice. Keep one, or name it with {flag_for('period')}."
            raise column.error_at_first_cell(problem)
        column_by_unit[unit] = column
    if column_by_unit.keys() == {"year", "day"}:  # without a month, days just count through a year
        column_by_unit["period"] = column_by_unit.pop("day")
    return column_by_unit


def problem_with_days_of_several_years(years: Column, days: Column) -> str:
    """The message for numbered days that have several years beside them, and no months."""
    return (
        f"{quoted(years.name)} has several years, but the days under {quoted(days.name)} have no "
        "month. Give dates, or a year, a month and a day of the month."
    )


def _unit_of(column: Column, follows_a_month: bool) -> str:
    """The unit of time that a column gives, such as `year`, `month` or `year-month`.

    If neither the header nor the cells show a unit, the unit is `day` for a column that follows a
    column of months, and otherwise `period`.
    """
    part = calendar_part(column)
    if part:
        return part
    shown_units = {time_unit_shown(cell) for cell in column.sample()}
    if len(shown_units) == 1:
        (shown_unit,) = shown_units
        if shown_unit:
            return shown_unit
    if _periods_include_their_year(column):
        # The cells are assumed to be months like 2026-03, which a column of days may follow.
        # If they are weeks or quarters, the error comes later, when the cells are read.
        return "year-month"
    return "day" if follows_a_month else "period"


def period_columns(roles: Roles, allow_any_dates: bool = True) -> list[Column]:
    """The columns that make up the period, or an empty list. It asks if the choice is not clear.

    With `allow_any_dates`, a column of dates counts even if its header says nothing of periods.
    The candidates that lose are recorded in `roles` as passed over. When this is called, only the
    columns that the user named have the role of period.
    """
    parts = _free_date_parts(roles)
    named_by_user = roles.of("period")
    if named_by_user:
        _ask_if_years_would_merge(roles, named_by_user, parts)
        return named_by_user
    whole = _whole_columns(roles, parts, allow_any_dates)
    candidates = [*whole, *parts]
    if len(candidates) <= 1:
        return candidates
    if whole:
        chosen = _choose_among_whole(whole, parts)
    else:
        chosen = _choose_among_parts(parts)
    if chosen is None:
        in_table_order = [column for column in roles.free() if column in candidates]
        raise roles.doubt("period", in_table_order)
    return roles.prefer("period", better=chosen, others=candidates)


def _free_date_parts(roles: Roles) -> dict[Column, str]:
    """Map each column without a role that holds a year, a month or the like to that unit."""
    parts = {}
    for column in roles.free():
        unit = calendar_part(column)
        if unit and not is_time_or_weekday(column):
            parts[column] = unit
    return parts


def _whole_columns(roles: Roles, parts: dict[Column, str], allow_any_dates: bool) -> list[Column]:
    """The columns whose cells are periods by themselves.

    They are the columns with a header like `Date` or `Period` that are not among the `parts`. If
    there are none, `allow_any_dates` admits columns of dates under any header, such as `Created`.
    It does not admit them if a header like `Month` or `Week` already says where the periods are.
    """
    headed = [
        column for column in roles.candidates_by_header("period") if not is_time_or_weekday(column)
    ]
    candidates = [column for column in headed if column not in parts]
    whole = _without_misleading_headers(candidates, table_has_date_parts=bool(parts))
    if whole:
        return whole

    units_with_a_header = {unit for column, unit in parts.items() if column in headed}
    # A column headed `Year` is not enough to rule out a column of dates.
    a_header_names_the_periods = bool(units_with_a_header - {"year"})
    if a_header_names_the_periods or not allow_any_dates:
        return []
    return [column for column in roles.free() if _holds_dates_with_years(column)]


def _holds_dates_with_years(column: Column) -> bool:
    """Whether the column has dates like `2026-03`, and not bare months like `Mar`."""
    return holds_dates(column) and _periods_include_their_year(column)


def _without_misleading_headers(columns: list[Column], table_has_date_parts: bool) -> list[Column]:
    """Drop candidates for the period like `Lead time`, if the table has a better column.

    Such a header has a word for time, but its cells are no periods. A better column is one with a
    part of the date, such as `Month`, or a candidate that holds dates.
    """
    if table_has_date_parts:
        columns = [column for column in columns if _has_period_cells_or_time_unit_title(column)]
    if any(map(holds_dates, columns)):
        columns = [column for column in columns if _can_rival_a_date_column(column)]
    return columns


def _has_period_cells_or_time_unit_title(column: Column) -> bool:
    """Whether its cells look like periods at all, or its header is just a unit of time."""
    return parses_as_periods(column) or consists_of(column.title, UNIT_OF)


def _can_rival_a_date_column(column: Column) -> bool:
    """Whether a column is still a candidate for the period when another column holds dates.

    A column of numbers qualifies in two cases only. Either the numbers have enough digits to be
    dates, like 20260302 or Excel's serial date 46083, or the title has nothing but words for
    periods. That rules out `Lead time` and `Days to pay`.
    """
    if not holds_numbers(column):
        return True
    are_long = all(len(text) >= _FEWEST_DIGITS_IN_A_DATE for text in sampled_texts(column))
    return are_long or consists_of(column.title, ROLE_WORDS["period"])


def _choose_among_whole(whole: list[Column], parts: dict[Column, str]) -> list[Column] | None:
    """Choose the whole column with the finest periods, together with any part that it needs.

    Months like `2026-03` get a column of days, if there is one. Numbered days get the column of
    years, if a day's number occurs in two years.

    Returns None if several whole columns are equally fine, or if the chosen columns do not
    determine every other calendar column.
    """
    least_coarseness = min(map(_coarseness, whole))
    finest_columns = [column for column in whole if _coarseness(column) == least_coarseness]
    if len(finest_columns) > 1:
        return None
    [finest] = finest_columns
    chosen = [finest]
    holds_months = _scale_of_dated_cells(finest) == "month"
    if holds_months:
        days = [column for column, unit in parts.items() if unit == "day"]
        chosen += days[:1]
    elif holds_numbered_days(finest):
        years = [column for column, unit in parts.items() if unit == "year"]
        if years and not _determines(chosen, years[0]):
            chosen.insert(0, years[0])
    others = [column for column in (*whole, *parts) if column not in chosen]
    if all(_determines(chosen, other) for other in others):
        return chosen
    return None


def _choose_among_parts(parts: dict[Column, str]) -> list[Column] | None:
    """The finest parts that make a period and determine all the other parts; None if none do.

    `_UNITS_THAT_GO_WITH_A_YEAR` lists what to try, from month and day down to the year alone. Of
    two columns with one unit, the first is used.
    """
    column_by_unit: dict[str, Column] = {}
    for column, unit in parts.items():
        column_by_unit.setdefault(unit, column)
    for units in _UNITS_THAT_GO_WITH_A_YEAR:
        chosen = _columns_for(units, column_by_unit)
        if chosen is None:
            continue

        others = [column for column in parts if column not in chosen]
        if units == ("week",) and counts_weeks_of_the_year(column_by_unit["week"]):
            # A week of the year may straddle two months or quarters, so it need not determine them.
            others = [column for column in others if parts[column] not in ("month", "quarter")]
        if all(_determines(chosen, other) for other in others):
            return chosen
    return None


def _columns_for(
    units_within_year: tuple[str, ...], column_by_unit: dict[str, Column]
) -> list[Column] | None:
    """The columns of these units, such as month and day, after the column of years if it is needed.

    It is None if a unit has no column. In a table without years, it is also None unless there is
    exactly one unit.
    """
    if any(unit not in column_by_unit for unit in units_within_year):
        return None
    columns = [column_by_unit[unit] for unit in units_within_year]
    if "year" not in column_by_unit:
        # Months alone are periods, but a month and a day make a date only with a year.
        return columns if len(columns) == 1 else None
    years = column_by_unit["year"]
    may_count_past_a_year = units_within_year in (("week",), ("period",), ("day",))
    if may_count_past_a_year and _counts_through_new_year(years, columns[0]):
        return columns  # weeks 52, 53, 54 need no year
    return [years, *columns]


def _is_blank_or_total(cell: Cell) -> bool:
    """Whether a cell is blank or marks a total, as `Total` and `2026 Total` do."""
    return cell == "" or is_total_or_subtotal(cell)


def _determines(chosen: list[Column], other: Column) -> bool:
    """Whether rows that agree in the `chosen` columns also agree in the `other` one.

    Rows with a blank or a word for a total in any of these columns do not count.
    """
    if len(other.distinct_cells) == 1:
        return True
    ignored_by_column = [column.where(_is_blank_or_total) for column in (*chosen, other)]
    is_ignored = np.any(ignored_by_column, axis=0)
    data_rows = np.flatnonzero(~is_ignored)
    if not data_rows.size:
        return True
    period_of_row = joint_codes(chosen)[data_rows]
    return is_same_for_each_key(other.codes[data_rows], keys=period_of_row)


def _counts_through_new_year(years: Column, counts: Column) -> bool:
    """Whether the `counts` rise by 1 through several `years`, as 52, 53, 54 do, and never restart.

    The year then adds nothing to them. One row is looked at for each distinct pair of year and
    count.
    """
    _, first_rows = np.unique(joint_codes([years, counts]), return_index=True)
    years_and_numbers = []
    for row in first_rows.tolist():
        year = time_unit_number("year", years.cell(row))
        # The unit `period` takes any number up to 366, so it reads counts of weeks and days too.
        number = time_unit_number("period", counts.cell(row))
        if year is not None and number is not None:
            years_and_numbers.append((year, number))
    spans_years = len({year for year, _ in years_and_numbers}) > 1
    numbers = [number for _, number in sorted(years_and_numbers)]
    return spans_years and bool((np.diff(numbers) == 1).all())


def _is_filtered_by_where(column: Column, roles: Roles) -> bool:
    """Whether the title in some `--where TITLE=VALUE` refers to this column."""
    for title, _ in roles.options.where:
        matching_columns = roles.table.titled(title, among=[column])
        if matching_columns:
            return True
    return False


def _ask_if_years_would_merge(roles: Roles, named: list[Column], parts: dict[Column, str]) -> None:
    """Ask if the months or weeks that the user `named` as the period would add up several years.

    They would if the table has a column of years that they do not determine, and that no `--where`
    filters. A lone column of day numbers is an error instead, since a date needs a month too.
    """
    table = roles.table
    year_columns = [column for column, unit in parts.items() if unit == "year"]
    are_only_days = len(named) == 1 and holds_numbered_days(named[0])
    lack_the_year = are_only_days or all(map(holds_date_part_other_than_year, named))
    if not year_columns or not lack_the_year:
        return
    years = year_columns[0]
    if _determines(named, years):
        return
    if _is_filtered_by_where(years, roles):
        return
    if are_only_days:
        raise named[0].error_at_first_cell(problem_with_days_of_several_years(years, named[0]))
    with_the_year = ",".join(column.unique_name for column in (years, *named))
    raise Doubt(
        f"{table.names_in_words(named)} alone would add up the years in {quoted(years.title)}. "
        f"Give {flag_for('period')} {quoted(with_the_year)}, or keep one year "
        f"with {flag_for('where')}.",
        [("period", with_the_year)],
        place=table.place,
    )
