"""Making each entry's period from the header rows and columns that hold the parts of the date.

An *entry* is one amount of the table, with its player, period and other labels. The `block` has the
columns of amounts, and the `body` is the table with only its rows of data. A table laid out `DOWN`
has a column for each player.

A *level* is one row of the header, held as a `Column` with a cell for each column of amounts. The
*main* level names the periods or the players, and comes first in `levels`. `Roles` records which
column has which role, such as player, period, quantity or product.
"""

from collections.abc import Callable

import attrs
import numpy as np

from coopgames._support.progress import tell_user
from coopgames.tables.cells._cycles import labels_numbered_by_year
from coopgames.tables.cells._parts import Periods, combine, time_unit_number, time_unit_shown
from coopgames.tables.cells._stamps import parses_as_period
from coopgames.tables.formats._grid import Column
from coopgames.tables.shape._block import AmountBlock
from coopgames.tables.shape._contents import (
    has_repeated_values,
    holds_calendar_part,
    holds_numbered_days,
    holds_periods,
)
from coopgames.tables.shape._periods import (
    counts_weeks_of_the_year,
    problem_with_days_of_several_years,
    units_of,
)
from coopgames.tables.shape._reading import DOWN
from coopgames.tables.shape._roles import Roles
from coopgames.tables.shape._table import Table


def _has_years_out_of_order(level: Column) -> bool:
    """Whether a header row has a year that is followed by an earlier year.

    A label that is no year counts as the year 0. So the result is False for a row without years.
    """
    years = []
    for cell in level.sample():
        year = time_unit_number("year", cell)
        years.append(0 if year is None else year)
    return years != sorted(years)


def _adds_to_the_period(level: Column, main_level: Column) -> bool:
    """Whether the header row `level` is needed to make the periods, as years above months are.

    If the main row has whole periods, such as dates, it needs no other row. The exception is a row
    of years that are out of order, which is used to sort the periods.
    """
    main_has_whole_periods = holds_periods(main_level) and not holds_calendar_part(main_level)
    if main_has_whole_periods and not _has_years_out_of_order(level):
        return False
    shows_time_units = all(time_unit_shown(cell) for cell in level.sample())
    return shows_time_units or holds_calendar_part(level) or holds_periods(level)


def periods_in_header(
    block: AmountBlock, body: Table, roles: Roles, levels: list[Column]
) -> tuple[Periods, list[Column]]:
    """For a table with one column per period, return each entry's period and the unused levels.

    The period is the label in the header's main row, joined with any other parts of the date, such
    as years in another header row or in a column. If there are no other parts and the labels start
    again, as in Nov, Dec, Jan, ..., Nov, the years are inferred.
    """
    main_level, *other_levels = levels
    period_levels = [level for level in other_levels if _adds_to_the_period(level, main_level)]
    unused_levels = [level for level in other_levels if level not in period_levels]
    period_columns = body.columns_in_kept_rows(roles.of("period"))
    if not period_levels and not period_columns:
        periods = _periods_with_inferred_years(main_level, block.cell_above_each_entry)
        if periods is not None:  # the labels start again
            return periods, unused_levels
    parts = [block.cell_beside_each_entry(column) for column in period_columns]
    parts += [block.cell_above_each_entry(level) for level in (*period_levels, main_level)]
    return _periods_from_parts(parts), unused_levels


def periods_in_rows(block: AmountBlock, body: Table, roles: Roles, layout: str) -> Periods:
    """Return each entry's period, in a table whose rows say their period in one column or more."""
    columns = body.columns_in_kept_rows(roles.of("period"))
    has_one_row_per_period = layout == DOWN and not (roles.of("product") or roles.of("scenario"))
    if len(columns) == 1 and has_one_row_per_period:
        # With one row per period, a second `Jan` can only mean the next year.
        periods = _periods_with_inferred_years(columns[0], block.cell_beside_each_entry)
        if periods is not None:
            return periods
    return _periods_from_parts([block.cell_beside_each_entry(column) for column in columns])


def _periods_with_inferred_years(
    labels: Column, expand_to_entries: Callable[[Column], Column]
) -> Periods | None:
    """The periods for labels that start again after a year; None for any other labels.

    Jan, ..., Dec, Jan becomes Jan, ..., Dec, Jan (2), and the user gets a note of it.
    """
    if not has_repeated_values(labels):
        return None
    unique_labels = labels_numbered_by_year(labels)
    if unique_labels is None:
        return None
    periods_per_year = len(labels.distinct_cells)  # the first year has each distinct label once
    first_repeat = labels.place(periods_per_year)
    tell_user("the periods start again, so they run on into another year.", place=first_repeat)
    one_code_per_row = np.arange(len(unique_labels))
    renamed = attrs.evolve(labels, distinct_cells=list(unique_labels), codes=one_code_per_row)
    return Periods(expand_to_entries(renamed), order=tuple(unique_labels))


def _periods_from_parts(parts: list[Column]) -> Periods:
    """The periods that these columns make together, such as a year and a month.

    A single column is the period by itself. Of several, a coarser part is dropped where a finer one
    makes it redundant: quarters beside months or weeks, and months beside weeks of the year.
    """
    if len(parts) == 1:
        return Periods(parts[0])
    part_by_unit = units_of(parts)
    if part_by_unit.keys() == {"year", "period"} and holds_numbered_days(part_by_unit["period"]):
        return _days_of_one_year(years=part_by_unit["year"], days=part_by_unit["period"])
    if "week" in part_by_unit and counts_weeks_of_the_year(part_by_unit["week"]):
        part_by_unit.pop("month", None)
    if "month" in part_by_unit or "week" in part_by_unit:
        part_by_unit.pop("quarter", None)
    return combine(part_by_unit)


def _days_of_one_year(years: Column, days: Column) -> Periods:
    """The periods for numbered days that have no month. Several years are an error.

    Day 31 could be the last of December or of January, so its distance from the next year is
    unknown.

    The days of one year are joined with the year, as numbered fiscal periods are. A fiscal period
    has at most two digits. So if any day is above 99, the bare day numbers are the periods.
    """
    distinct_years = {time_unit_number("year", cell) for cell in years.distinct_list()} - {None}
    if len(distinct_years) > 1:
        raise days.error_at_first_cell(problem_with_days_of_several_years(years, days))
    with_year = combine({"year": years, "period": days})  # this also checks the cells
    fit_fiscal_labels = all(map(parses_as_period, with_year.column.distinct_list()))
    if fit_fiscal_labels:
        return with_year
    return Periods(days)
