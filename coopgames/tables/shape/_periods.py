"""Which columns make the period. A choice holds only if it settles the other calendar columns.

A column is *whole* if each cell is a period by itself, as a date is, and otherwise a *part*, such
as a year or a month.
"""

import numpy as np

from coopgames._support.errors import Doubt
from coopgames._support.text import quoted
from coopgames.tables.cells._parts import part_value, time_unit_shown
from coopgames.tables.cells._stamps import UNIT_OF, stamps
from coopgames.tables.formats._flags import flag_for
from coopgames.tables.formats._grid import Cell, Column, departures, joint_codes
from coopgames.tables.shape._contents import (
    calendar_part,
    holds_dates,
    holds_numbers,
    is_part_of_a_year,
    is_time_or_weekday,
    period_likeness,
    sampled_texts,
)
from coopgames.tables.shape._roles import Roles
from coopgames.tables.shape._words import ROLE_WORDS, consists_of, is_total

_SCALES = ("day", "week", "fiscal", "month", "quarter", "")  # the finest first
# The parts that may join a year, the finest first
_WITH_A_YEAR = (("month", "day"), ("week",), ("month",), ("period",), ("quarter",), ("day",), ())
_MOST_WEEKS_A_MONTH = 6


def _scale(column: Column) -> str:
    """The scale of its first cell that is a period with its year; blank if there is none."""
    for cell in column.sample():
        for stamp in stamps(cell):
            if stamp and stamp.scale in _SCALES:
                return stamp.scale
    return ""


def counts_weeks_of_the_year(weeks: Column) -> bool:
    """Whether it has too many weeks for them to be numbered within their months."""
    return len(weeks.cells) > _MOST_WEEKS_A_MONTH


def units_of(columns: list[Column]) -> dict[str, Column]:
    """The unit of time that each of several columns or header rows gives. None may come twice."""
    units: dict[str, Column] = {}
    for column in columns:
        follows_a_month = "month" in units or "year-month" in units
        unit = _unit_of(column, follows_a_month)
        if unit in units:
            problem = f"the {unit} is given twice. Keep one, or name it with {flag_for('period')}."
            raise column.error(0, problem)
        units[unit] = column
    if units.keys() == {"year", "day"}:
        units["period"] = units.pop("day")
    return units


def _unit_of(column: Column, follows_a_month: bool) -> str:
    """The unit of time that a column gives, such as `year`, `month` or `year-month`.

    Where nothing tells, it is `day` if it follows a month, and otherwise `period`.
    """
    if part := calendar_part(column):
        return part
    spelt = {time_unit_shown(cell) for cell in column.sample()}
    if len(spelt) == 1 and (unit := spelt.pop()):
        return unit
    if _scale(column):
        return "year-month"
    return "day" if follows_a_month else "period"


def period_columns(roles: Roles, unheaded: bool = True) -> list[Column]:
    """The columns that make the period: none if none fits. It asks if several choices do.

    A column of dates counts without a header for periods only if `unheaded`.
    """
    parts = {
        column: unit
        for column in roles.free()
        if (unit := calendar_part(column)) and not is_time_or_weekday(column)
    }
    if named := roles.of("period"):
        _require_the_year(roles, named, parts)
        return named
    whole = _whole_columns(roles, parts, unheaded)
    candidates = [*whole, *parts]
    if len(candidates) <= 1:
        return candidates
    chosen = _from_whole(whole, parts) if whole else _from_parts(parts)
    if chosen is None:
        raise roles.doubt("period", [column for column in roles.free() if column in candidates])
    return roles.prefer("period", chosen, candidates)


def _whole_columns(roles: Roles, parts: dict[Column, str], unheaded: bool) -> list[Column]:
    """The columns whose cells are periods by themselves. `parts` has the unit of each part.

    They are those headed as periods. If there are none, and no part but a year is headed so, then
    with `unheaded` any column of dates counts.
    """
    headed = [column for column in roles.headed("period") if not is_time_or_weekday(column)]
    whole = [column for column in headed if column not in parts]
    if parts:  # beside those, a header alone is not enough, unless it is a unit of time
        whole = [c for c in whole if period_likeness(c) or consists_of(c.title, UNIT_OF)]
    if any(map(holds_dates, whole)):  # beside dates, 'Lead time' and 'Days to pay' are no periods
        whole = [c for c in whole if not holds_numbers(c) or _could_rival_dates(c)]
    has_a_headed_part = any(unit != "year" and column in headed for column, unit in parts.items())
    if whole or has_a_headed_part or not unheaded:
        return whole
    return [column for column in roles.free() if holds_dates(column) and _scale(column)]


def _could_rival_dates(numbers: Column) -> bool:
    """Whether it is headed just as a period, or its numbers are as long as 46083 or 20260302."""
    are_long = all(len(text) >= 5 for text in sampled_texts(numbers))
    return are_long or consists_of(numbers.title, ROLE_WORDS["period"])


def _from_whole(whole: list[Column], parts: dict[Column, str]) -> list[Column] | None:
    """The finest whole column, with a column of days if it has months.

    It is None if several are equally fine, or if rows of one period differ in another of the
    calendar columns.
    """
    finest_scale = min(map(_scale, whole), key=_SCALES.index)
    chosen = [column for column in whole if _scale(column) == finest_scale]
    if len(chosen) > 1:
        return None
    if finest_scale == "month":
        days = [column for column, unit in parts.items() if unit == "day"]
        chosen += days[:1]
    others = [column for column in (*whole, *parts) if column not in chosen]
    return chosen if all(_settles(chosen, other) for other in others) else None


def _from_parts(parts: dict[Column, str]) -> list[Column] | None:
    """The finest parts that make a period and settle the other parts; None if none do."""
    by_unit: dict[str, Column] = {}
    for column, unit in parts.items():
        by_unit.setdefault(unit, column)
    for units in _WITH_A_YEAR:
        chosen = _columns_for(units, by_unit)
        if chosen is None:
            continue

        others = [column for column in parts if column not in chosen]
        if units == ("week",) and counts_weeks_of_the_year(by_unit["week"]):
            # Such a week may straddle two months.
            others = [column for column in others if parts[column] not in ("month", "quarter")]
        if all(_settles(chosen, other) for other in others):
            return chosen
    return None


def _columns_for(units: tuple[str, ...], by_unit: dict[str, Column]) -> list[Column] | None:
    """The columns of these units, after the year's if that is needed. None if one is missing."""
    if any(unit not in by_unit for unit in units):
        return None
    columns = [by_unit[unit] for unit in units]
    year = by_unit.get("year")
    if year is None:  # then only a single part makes a period
        return columns if len(columns) == 1 else None
    is_a_count = units in (("week",), ("period",), ("day",))
    if is_a_count and _runs_on(year, columns[0]):
        return columns
    return [year, *columns]


def _is_blank_or_total(cell: Cell) -> bool:
    """Whether a cell is blank or marks a total, as `Total` and `2026 Total` do."""
    before_the_last_word, _, _ = str(cell).rpartition(" ")
    return cell == "" or is_total(cell, [before_the_last_word])


def _settles(chosen: list[Column], other: Column) -> bool:
    """Whether rows of one period agree in the other column. Totals and blanks do not count."""
    if len(other.cells) == 1:
        return True
    is_no_data = np.any([column.where(_is_blank_or_total) for column in (*chosen, other)], axis=0)
    rows = np.flatnonzero(~is_no_data)
    if not rows.size:
        return True
    periods = joint_codes(chosen)[rows]
    return not departures(periods, other.spread(rows)).any()


def _runs_on(years: Column, counts: Column) -> bool:
    """Whether the numbers carry on through New Year, so that the year adds nothing."""
    _, first_rows = np.unique(joint_codes([years, counts]), return_index=True)
    years_and_numbers = []
    for row in first_rows.tolist():
        year = part_value("year", years.cell(row))
        number = part_value("period", counts.cell(row))
        if year is not None and number is not None:
            years_and_numbers.append((year, number))
    spans_years = len({year for year, _ in years_and_numbers}) > 1
    numbers = [number for _, number in sorted(years_and_numbers)]
    return spans_years and bool((np.diff(numbers) == 1).all())


def _require_the_year(roles: Roles, named: list[Column], parts: dict[Column, str]) -> None:
    """Ask if the months or weeks that the user has `named` would fold several years into one.

    `parts` has the unit of each free column that holds a part of the date.
    """
    table = roles.table
    years = next((column for column, unit in parts.items() if unit == "year"), None)
    if years is None or not all(map(is_part_of_a_year, named)) or _settles(named, years):
        return
    if any(table.titled(title, [years]) for title, _ in roles.options.where):
        return
    with_the_year = ",".join(column.title for column in (years, *named))
    raise Doubt(
        f"{table.titles(named)} alone would add up the years in {quoted(years.title)}. "
        f"Give {flag_for('period')} {quoted(with_the_year)}, or keep one year "
        f"with {flag_for('where')}.",
        [("period", with_the_year)],
        place=table.place,
    )
