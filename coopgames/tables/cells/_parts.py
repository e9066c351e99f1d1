"""A period spread over several cells: a year and a month, week, quarter or fiscal period.

It joins the parts into one label for each row. Which columns are parts is settled in `shape/`.

A `Stamp` is a parsed period: a `scale` such as day or month, and a whole number, its `tick`, that
rises by 1 from one period to the next. A label like `7` or `Week 7` has the scale `count`, with its
number as the tick and any word before it in `word`.

A cell's *code* is its index among its column's distinct cells, and `codes` has each row's code.
"""

import datetime
import re
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import attrs
import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Integers
from coopgames._support.errors import Choice, Doubt, InputError, Place
from coopgames._support.text import join_names, quoted
from coopgames.tables.cells._cycles import ticks_across_years
from coopgames.tables.cells._months import MONTH_NAMES
from coopgames.tables.cells._stamps import UNIT_OF, full_year, stamp_of
from coopgames.tables.formats._flags import flag_for
from coopgames.tables.formats._grid import Cell, Column, as_text, joint_codes

_VALID_NUMBERS = {
    "quarter": range(1, 5),
    "month": range(1, 13),
    "week": range(54),
    "day": range(1, 32),
    "period": range(367),
}
_YEAR_WORD = "|".join(["cy", "г\\.?", "년", *(w for w, unit in UNIT_OF.items() if unit == "year")])
# As in 2026, FY26, 2026/27 and 2026年. The groups are the year, and the second year with its mark.
_YEAR = re.compile(
    rf"(?:(?:{_YEAR_WORD}) ?'?)?((?:19|20|21)?\d\d)(?:\.0)?([/-](?:\d\d){{1,2}})?"
    rf"(?: ?(?:{_YEAR_WORD}))?",
    re.I,
)
_YEAR_WITH_REMARK = re.compile(rf"(?:(?:{_YEAR_WORD}) ?)?((?:19|20)\d\d)\D+", re.I)


class _Labels(NamedTuple):
    """The labels that the parts of a date make."""

    labels: list[str]
    """One for each distinct combination of parts."""
    order: tuple[str, ...] | None = None
    """Every period from the first to the last, if the labels alone would not tell their order."""


@attrs.frozen(eq=False)
class Periods:
    """A label for each entry; and every label in order, if the labels alone would not tell."""

    column: Column
    order: tuple[str, ...] | None = None


def time_unit_number(unit: str, cell: Cell) -> int | None:
    """The number that a cell gives to a unit of time, or None if it gives none.

    >>> time_unit_number("year", "FY26"), time_unit_number("month", "Fev")
    (2026, 2)
    >>> time_unit_number("quarter", "Qtr 3")
    3
    >>> time_unit_number("month", "13"), time_unit_number("month", "Week 3")
    (None, None)
    """
    if unit == "year":
        return _year_in(cell)
    stamp = stamp_of(cell)
    if stamp is None:
        return None
    if stamp.scale == "month name" and unit == "month":
        return stamp.tick + 1  # January's tick is 0
    is_a_valid_number = stamp.scale == "count" and stamp.tick in _VALID_NUMBERS.get(unit, ())
    if is_a_valid_number and _may_name_unit(stamp.word, unit):
        return stamp.tick
    return None


def _may_name_unit(word: str, unit: str) -> bool:
    """Whether the word before a number suits a unit of time, as `wk` suits `week`.

    No word at all, or a single unknown letter, suits any unit.
    """
    if word in UNIT_OF:
        return UNIT_OF[word] == unit
    return len(word) <= 1


def _names_a_part_of_a_year(cell: Cell) -> bool:
    """Whether the cell is a date, week, month, quarter or fiscal period, like `2026 March`."""
    stamp = stamp_of(cell)
    return stamp is not None and stamp.scale != "count"


def _year_in(cell: Cell) -> int | None:
    """The year of a cell like `2026`, `2026/27` or `2026 actual`; None for `2026 March`."""
    text = as_text(cell)
    plain_year = _YEAR.fullmatch(text)
    if plain_year:
        year, suffix = plain_year.groups()  # such as '2026' and '/27'
        if suffix:
            second_year = int(suffix.lstrip("/-"))
            is_the_next_year = second_year % 100 == (int(year) + 1) % 100
            if not is_the_next_year:
                return None  # 2026-03 is a month
        return full_year(year)
    year_with_remark = _YEAR_WITH_REMARK.fullmatch(text)
    if year_with_remark and not _names_a_part_of_a_year(cell):
        return int(year_with_remark[1])
    return None


def time_unit_shown(cell: Cell) -> str | None:
    """The unit of time that a cell shows by itself.

    >>> [time_unit_shown(cell) for cell in ("March", "Q1", "2026", "7")]
    ['month', 'quarter', 'year', None]

    A cell with both a year and a month shows no single unit:

    >>> print(time_unit_shown("2026-03"))
    None
    """
    is_long_enough_for_a_year = len(as_text(cell)) >= 4  # a bare 26 could be anything
    if is_long_enough_for_a_year and _year_in(cell) and not _names_a_part_of_a_year(cell):
        return "year"
    stamp = stamp_of(cell)
    if stamp and stamp.scale == "month name":
        return "month"
    if stamp and stamp.scale == "count":
        return UNIT_OF.get(stamp.word)
    return None


def combine(parts: Mapping[str, Column]) -> Periods:
    """Join the parts of each row's date into one label.

    `parts` maps each unit of time to its column. The unit `year-month` is for cells like 2026-12.

    >>> parts = {"year": Column.of([2026, 2027]), "month": Column.of(["Dec", "Jan"])}
    >>> combine(parts).column.distinct_cells
    ['2026-12', '2027-01']
    """
    columns = list(parts.values())
    # Each distinct combination of parts is read only once, at the first row that has it.
    combination_of_row, example_rows = _distinct_combinations(columns)
    numbers = {unit: _numbers_at_rows(unit, column, example_rows) for unit, column in parts.items()}
    if "year-month" in numbers:
        month_ticks = numbers.pop("year-month")  # each is 12 × year + month, with January as 0
        numbers["year"] = [tick // 12 for tick in month_ticks]
        numbers["month"] = [tick % 12 + 1 for tick in month_ticks]

    place_of_row = columns[-1].place

    def place_of_period(combination: int) -> Place:
        return place_of_row(example_rows[combination])

    labels, time_order = _labels_from_numbers(numbers, parts, place_of_period)
    column = Column.of_coded(labels, codes=combination_of_row)
    return Periods(attrs.evolve(column, title="period", place=place_of_row), time_order)


def _distinct_combinations(columns: list[Column]) -> tuple[Integers, list[int]]:
    """Number the distinct combinations of the columns' cells, from 0 in order of appearance.

    It returns each row's number, and the first row that has each number.

    >>> _distinct_combinations([Column.of([2026, 2027, 2027, 2026]), Column.of([1, 1, 1, 2])])
    (array([0, 1, 1, 2]), [0, 1, 3])
    """
    key_of_row = joint_codes(columns)  # these number the combinations too, but in another order
    _, first_row_by_key = np.unique(key_of_row, return_index=True)
    first_rows = np.sort(first_row_by_key)
    number_by_key = np.searchsorted(first_rows, first_row_by_key)  # its position in `first_rows`
    return number_by_key[key_of_row], first_rows.tolist()


def _part_number(unit: str, cell: Cell) -> int | None:
    """The number that a cell gives to the unit, or None. For `year-month` it is a month's tick."""
    if unit != "year-month":
        return time_unit_number(unit, cell)
    stamp = stamp_of(cell)
    if stamp and stamp.scale == "month":
        return stamp.tick
    return None


def _numbers_at_rows(unit: str, column: Column, rows: list[int]) -> list[int]:
    """The number of the year, month or other `unit` that the column has in each of these rows.

    For the unit `year-month`, whose cells are like 2026-12, the number is the month's tick:
    12 × year + month, with January as 0.

    It is an error if any cell of the column gives no such number. For years, it asks if labels
    like `2026 plan` and `2026 actual` share one.
    """
    number_by_code = []
    for code, cell in enumerate(column.distinct_list()):
        number = _part_number(unit, cell)
        if number is None:
            shown = quoted(as_text(cell)) if cell != "" else "a blank"
            noun = unit.removeprefix("year-")  # the unit `year-month`, as in 2026-12, is a month
            raise column.error(code, f"{shown} is not a {noun}. Correct it.")
        number_by_code.append(number)
    if unit == "year":
        _require_one_label_a_year(column, number_by_code)
    return [number_by_code[column.codes[row]] for row in rows]


def _require_one_label_a_year(column: Column, years: list[int]) -> None:
    """Ask which label to keep, if labels like `2026 plan` and `2026 actual` share a year.

    Their amounts must not be added up. Plain spellings of one year, such as 2026 and FY26, may be.
    `years` has the year of each distinct cell.
    """
    labels = [as_text(cell) for cell in column.distinct_list()]
    for code, label in enumerate(labels):
        same_year_labels = [
            other for other, year in zip(labels, years, strict=True) if year == years[code]
        ]
        is_a_plain_year = _YEAR.fullmatch(label)
        if len(same_year_labels) > 1 and not is_a_plain_year:
            raise Doubt(
                f"{join_names(list(map(quoted, same_year_labels)))} are the same year. "
                f"Keep one of them with {flag_for('where')}.",
                _choices_to_keep_one_label(column, same_year_labels, labels),
                place=column.place_of_code(code),
            )


def _choices_to_keep_one_label(
    column: Column, same_year_labels: list[str], all_labels: list[str]
) -> list[Choice]:
    """A choice for each of the `same_year_labels`, such as `2026 plan` and `2026 actual`.

    Each choice keeps the rows with that label, and the rows of all other years.
    """
    other_labels = [label for label in all_labels if label not in same_year_labels]
    choices = []
    for label in same_year_labels:
        settings = [("where", f"{column.unique_name}={kept}") for kept in (label, *other_labels)]
        choices.append(Choice(f"Keep {quoted(label)}", settings))
    return choices


def _labels_from_numbers(
    numbers: dict[str, list[int]], parts: Mapping[str, Column], place_of: Callable[[int], Place]
) -> _Labels:
    """Make a label for each distinct period, from its year, month and so on.

    `numbers` maps each unit to a list with a number for each period, and `parts` to its column.
    For errors, `place_of` gives the place of the period at a position in those lists.

    The units must be a year with one other, or a year, month and day. Days without a month arrive
    as the unit `period`, since they just count through the year.
    """
    if numbers.keys() == {"year", "month", "day"}:
        dates = zip(numbers["year"], numbers["month"], numbers["day"], strict=True)
        return _date_labels(dates, place_of)
    if len(numbers) != 2 or "year" not in numbers:
        titles = join_names([quoted(part.title or unit) for unit, part in parts.items()])
        raise InputError(
            f"cannot make periods from {titles}. Give a year with a quarter, "
            "month, week or fiscal period, or with a month and a day; or give dates.",
            place=place_of(0),
        )
    (unit,) = numbers.keys() - {"year"}
    pairs = list(zip(numbers["year"], numbers[unit], strict=True))
    if unit in ("month", "quarter"):
        years_say_fiscal = _is_fiscal(parts.get("year"))
        return _month_or_quarter_labels(pairs, unit, years_say_fiscal, place=place_of(0))
    if unit == "week":
        return _week_labels(pairs)
    ticks, label_of_tick = ticks_across_years(pairs, letter="P")  # fiscal periods
    return _Labels([label_of_tick(tick) for tick in ticks])


def _date_labels(
    dates: Iterable[tuple[int, int, int]], place_of: Callable[[int], Place]
) -> _Labels:
    """A label like 2027-01-31 for each (year, month, day).

    A date that does not exist is an error. `place_of` gives the place of the date at a position.
    """
    labels = []
    for position, (year, month, day) in enumerate(dates):
        try:
            labels.append(datetime.date(year, month, day).isoformat())
        except ValueError:
            problem = f"{year}-{month:02}-{day:02} is not in the calendar. Correct it."
            raise InputError(problem, place=place_of(position)) from None
    return _Labels(labels)


def _week_labels(pairs: list[tuple[int, int]]) -> _Labels:
    """A label like `2026-W07` for each (year, week) pair.

    The result's `order` lists every week from the first to the last. It is needed because a
    table's weeks may differ from those of the ISO calendar.
    """
    ticks, label_of_tick = ticks_across_years(pairs, letter="W")
    first = min(ticks)
    last = min(max(ticks), first + limits.PERIODS)  # a longer run is refused later anyway
    every_week = tuple(label_of_tick(tick) for tick in range(first, last + 1))
    return _Labels([label_of_tick(tick) for tick in ticks], order=every_week)


def _is_fiscal(years: Column | None) -> bool:
    """Whether the header or the first cell shows fiscal years, as `FY26` and `2026/27` do."""
    if years is None:
        return False
    header_and_first_cell = f"{years.title} {years.cell(0)}"
    return bool(re.search("fiscal|financial|fy|/", header_and_first_cell, re.IGNORECASE))


def _month_or_quarter_labels(
    pairs: list[tuple[int, int]], unit: str, years_say_fiscal: bool, place: Place
) -> _Labels:
    """Labels like `2026-07` or `2026-Q3` for (year, number) pairs, in the order of the file.

    If each year is listed from July to June, say, the labels are fiscal, like `FY2026 Jul`.
    `years_say_fiscal` is whether the column of years has a sign like `FY`. Quarters get fiscal
    labels only with such a sign. `place` is for errors.
    """
    per_year = 12 if unit == "month" else 4
    start = _first_number_of_the_year(pairs, per_year)  # such as 7 if the years begin in July
    may_start_midyear = unit == "month" or years_say_fiscal
    if start > 1 and may_start_midyear:
        ticks = _ticks_if_years_start_at(start, pairs, per_year)
        return _fiscal_labels(ticks, _names_in_fiscal_order(unit, start))

    # The years are taken to start in January.
    if unit == "quarter":
        return _Labels([f"{year}-Q{quarter}" for year, quarter in pairs])
    is_in_calendar_order = pairs == sorted(pairs)
    if years_say_fiscal and not is_in_calendar_order:
        raise InputError(
            "cannot tell in which month these fiscal years begin. Put the rows in time order.",
            place=place,
        )
    return _Labels([f"{year}-{month:02}" for year, month in pairs])


def _ticks_if_years_start_at(start: int, pairs: list[tuple[int, int]], per_year: int) -> list[int]:
    """The tick of each (year, number) pair, if a year begins with the month or quarter `start`."""
    return [year * per_year + (number - start) % per_year for year, number in pairs]


def _first_number_of_the_year(pairs: list[tuple[int, int]], per_year: int) -> int:
    """The month or quarter with which the years of these (year, number) pairs seem to begin.

    It is the start that puts the pairs in time order. Of several, the one with the shortest horizon
    wins, and then the earliest. But the calendar year, which starts at 1, is kept if no start puts
    them in order, or if its horizon is shorter still.

    >>> _first_number_of_the_year([(2026, 3), (2026, 4), (2026, 1), (2026, 2)], per_year=4)
    3
    """
    horizon_by_start = {}
    starts_in_time_order = []
    for start in range(1, per_year + 1):
        ticks = _ticks_if_years_start_at(start, pairs, per_year)
        horizon_by_start[start] = max(ticks) - min(ticks)
        if ticks == sorted(ticks):
            starts_in_time_order.append(start)
    if not starts_in_time_order:
        return 1
    best_start = min(starts_in_time_order, key=lambda start: horizon_by_start[start])
    calendar_year_is_shorter = horizon_by_start[1] < horizon_by_start[best_start]
    return 1 if calendar_year_is_shorter else best_start


def _names_in_fiscal_order(unit: str, start: int) -> list[str]:
    """The names of a year's months or quarters, if the year begins with number `start`.

    >>> _names_in_fiscal_order("quarter", start=3)
    ['Q3', 'Q4', 'Q1', 'Q2']
    """
    if unit == "month":
        names = [month[:3] for month in MONTH_NAMES]
    else:
        names = ["Q1", "Q2", "Q3", "Q4"]
    return names[start - 1 :] + names[: start - 1]


def _fiscal_labels(fiscal_ticks: list[int], names_in_year: list[str]) -> _Labels:
    """A label like `FY2026 Jul` for each of the rising `fiscal_ticks`.

    `names_in_year` lists the months or quarters of a fiscal year, such as Jul to Jun. A fiscal tick
    is year × len(names_in_year) + the index of the name. The result's `order` also has the periods
    between the ticks.
    """

    def label_of_tick(tick: int) -> str:
        year, index = divmod(tick, len(names_in_year))
        return f"FY{year} {names_in_year[index]}"

    every_tick = range(fiscal_ticks[0], fiscal_ticks[-1] + 1)
    every_period = tuple(label_of_tick(tick) for tick in every_tick)
    return _Labels([label_of_tick(tick) for tick in fiscal_ticks], order=every_period)
