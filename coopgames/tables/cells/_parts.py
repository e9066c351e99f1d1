"""A period spread over several cells: a year and a month, week, quarter or fiscal period.

It joins the parts into one label for each entry. Which columns are parts is settled in `shape/`.
"""

import datetime
import re
from collections.abc import Mapping

import attrs
import numpy as np

from coopgames._support import limits
from coopgames._support.errors import Choice, Doubt, InputError
from coopgames._support.text import listing, quoted
from coopgames.tables.cells._cycles import within_years
from coopgames.tables.cells._months import MONTH_NAMES
from coopgames.tables.cells._stamps import UNIT_OF, full_year, stamp_of
from coopgames.tables.formats._flags import flag_for
from coopgames.tables.formats._grid import Cell, Column, as_text, joint_codes

_RANGES = {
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

# A label for each combination of parts; and every label in order, if they alone would not tell
_Labels = tuple[list[str], tuple[str, ...] | None]


@attrs.frozen(eq=False)
class Periods:
    """A label for each entry; and every label in order, if the labels alone would not tell."""

    column: Column
    order: tuple[str, ...] | None = None


def part_value(unit: str, cell: Cell) -> int | None:
    """The number that a cell gives to a unit of time, or None if it gives none.

    >>> part_value("year", "FY26"), part_value("month", "Fev"), part_value("quarter", "Qtr 3")
    (2026, 2, 3)
    """
    if unit == "year":
        return _year_in(cell)
    stamp = stamp_of(cell)
    if stamp is None:
        return None
    if stamp.scale == "month name" and unit == "month":
        return stamp.tick + 1
    if stamp.scale != "count" or stamp.tick not in _RANGES.get(unit, ()):
        return None
    if stamp.word in UNIT_OF:
        return stamp.tick if UNIT_OF[stamp.word] == unit else None
    return stamp.tick if len(stamp.word) < 2 else None  # any one letter may stand for a unit


def _says_more_than_a_number(cell: Cell) -> bool:
    """Whether the cell is a date, week, month, quarter or fiscal period, and no mere count."""
    stamp = stamp_of(cell)
    return stamp is not None and stamp.scale != "count"


def _year_in(cell: Cell) -> int | None:
    """The year of a cell like `2026`, `2026/27` or `2026 actual`, but not of `2026 March`."""
    text = as_text(cell)
    if plain := _YEAR.fullmatch(text):
        year, next_year = plain.groups()
        if next_year and (int(next_year[1:]) - int(year)) % 100 != 1:
            return None
        return full_year(year)
    remarked = _YEAR_WITH_REMARK.fullmatch(text)
    if remarked and not _says_more_than_a_number(cell):
        return int(remarked[1])
    return None


def time_unit_shown(cell: Cell) -> str | None:
    """The unit of time that a cell shows by itself.

    >>> [time_unit_shown(cell) for cell in ("March", "Q1", "2026", "7")]
    ['month', 'quarter', 'year', None]
    """
    if len(as_text(cell)) > 3 and _year_in(cell) and not _says_more_than_a_number(cell):
        return "year"
    stamp = stamp_of(cell)
    if stamp and stamp.scale == "month name":
        return "month"
    if stamp and stamp.scale == "count":
        return UNIT_OF.get(stamp.word)
    return None


def combine(parts: Mapping[str, Column]) -> Periods:
    """One label from each entry's parts, which go by their units. `year-month` is both at once.

    >>> combine({"year": Column.of([2026, 2027]), "month": Column.of(["Dec", "Jan"])}).column.cells
    ['2026-12', '2027-01']
    """
    columns = list(parts.values())
    combinations = joint_codes(columns)
    _, first_entries = np.unique(combinations, return_index=True)
    as_listed = np.argsort(first_entries)
    examples = first_entries[as_listed].tolist()  # an entry for each combination, in file order
    numbers = {unit: _numbers(unit, column, examples) for unit, column in parts.items()}
    if "year-month" in numbers:
        months = numbers.pop("year-month")
        numbers["year"] = [month // 12 for month in months]
        numbers["month"] = [month % 12 + 1 for month in months]

    rank_of_combination = np.argsort(as_listed)
    codes = rank_of_combination[combinations]
    combined = Column([], codes, "period", columns[-1].place)
    labels, order = _labels(numbers, combined, parts)
    return Periods(combined.relabelled(labels), order)


def _number(unit: str, cell: Cell) -> int | None:
    """The number that a cell gives to the unit, or None. For `year-month` it is a month's tick."""
    if unit != "year-month":
        return part_value(unit, cell)
    stamp = stamp_of(cell)
    return stamp.tick if stamp and stamp.scale == "month" else None


def _numbers(unit: str, column: Column, entries: list[int]) -> list[int]:
    """The number that the column gives to its unit at each of these entries."""
    by_code = []
    for code, cell in enumerate(column.distinct()):
        number = _number(unit, cell)
        if number is None:
            shown = quoted(as_text(cell)) if cell != "" else "a blank"
            raise column.error(code, f"{shown} is not a {unit.removeprefix('year-')}. Correct it.")
        by_code.append(number)
    if unit == "year":
        _require_one_label_a_year(column, by_code)
    return [by_code[column.codes[entry]] for entry in entries]


def _require_one_label_a_year(column: Column, years: list[int]) -> None:
    """Raise Doubt if labels like `2026 plan` and `2026 actual` share a year.

    Their amounts do not add up. `years` has the year of each distinct cell.
    """
    labels = [as_text(cell) for cell in column.distinct()]
    for code, label in enumerate(labels):
        twins = [other for other, year in zip(labels, years, strict=True) if year == years[code]]
        if len(twins) == 1 or _YEAR.fullmatch(label):
            continue
        other_years = [other for other in labels if other not in twins]
        choices = []
        for twin in twins:
            settings = [("where", f"{column.name}={kept}") for kept in (twin, *other_years)]
            choices.append(Choice(f"Keep {quoted(twin)}", settings))
        raise Doubt(
            f"{listing(list(map(quoted, twins)))} are the same year. "
            f"Keep one of them with {flag_for('where')}.",
            choices,
            place=column.place_of(code),
        )


def _labels(numbers: dict[str, list[int]], column: Column, parts: Mapping[str, Column]) -> _Labels:
    """The label that the units make together, for each combination of their `numbers`."""
    if numbers.keys() == {"year", "month", "day"}:
        dates = zip(numbers["year"], numbers["month"], numbers["day"], strict=True)
        return [_iso_date(column, code, *date) for code, date in enumerate(dates)], None
    if len(numbers) != 2 or "year" not in numbers:
        titles = listing([quoted(part.title or unit) for unit, part in parts.items()])
        raise InputError(
            f"cannot make periods from {titles}. Give a year with a quarter, "
            "month, week or fiscal period, or with a month and a day; or give dates.",
            place=column.place(0),
        )
    (unit,) = numbers.keys() - {"year"}
    pairs = list(zip(numbers["year"], numbers[unit], strict=True))
    if unit in ("month", "quarter"):
        return _months_or_quarters(pairs, unit, column, _is_fiscal(parts.get("year")))
    if unit == "week":
        return _weeks(pairs)
    ticks, label = within_years(pairs, "P")
    return list(map(label, ticks)), None


def _iso_date(column: Column, code: int, year: int, month: int, day: int) -> str:
    """The date as in 2027-01-31. One that does not exist is an error at the cell `code`."""
    try:
        return datetime.date(year, month, day).isoformat()
    except ValueError:
        problem = f"{year}-{month:02}-{day:02} is not in the calendar. Correct it."
        raise column.error(code, problem) from None


def _weeks(pairs: list[tuple[int, int]]) -> _Labels:
    """A label for each (year, week) pair, and all labels from the first week to the last.

    Their order is given too, since a table's weeks need not be those of the ISO calendar.
    """
    ticks, label = within_years(pairs, "W")
    last = min(max(ticks), min(ticks) + limits.PERIODS)
    return list(map(label, ticks)), tuple(map(label, range(min(ticks), last + 1)))


def _is_fiscal(years: Column | None) -> bool:
    """Whether the header or the first cell says that these are fiscal years."""
    if years is None:
        return False
    return bool(re.search("fiscal|financial|fy|/", f"{years.title} {years.cell(0)}", re.I))


def _months_or_quarters(
    pairs: list[tuple[int, int]], unit: str, column: Column, is_fiscal: bool
) -> _Labels:
    """Labels for (year, number) pairs. A year listed from July to June, say, is a fiscal one."""
    per_year = len(_RANGES[unit])

    def ticks_from(start: int) -> list[int]:
        """Each pair's tick, if years begin with the month or quarter `start`."""
        return [year * per_year + (number - start) % per_year for year, number in pairs]

    def span_from(start: int) -> int:
        """The ticks from the earliest pair to the latest, if years begin with `start`."""
        return max(ticks_from(start)) - min(ticks_from(start))

    def is_in_order_from(start: int) -> bool:
        """Whether the pairs are listed in time order, if years begin with `start`."""
        return ticks_from(start) == sorted(ticks_from(start))

    start = min(_RANGES[unit], key=lambda first: (not is_in_order_from(first), span_from(first)))
    starts_later = start > 1 and is_in_order_from(start) and span_from(start) <= span_from(1)
    if starts_later and (is_fiscal or unit == "month"):
        return _fiscal_labels(ticks_from(start), start, per_year)
    if is_fiscal and unit == "month" and not is_in_order_from(1):
        raise column.error(
            0, "cannot tell in which month these fiscal years begin. Put the rows in time order."
        )
    form = "{}-{:02}" if unit == "month" else "{}-Q{}"
    return [form.format(year, number) for year, number in pairs], None


def _fiscal_labels(ticks: list[int], start: int, count: int) -> _Labels:
    """Labels like `FY2026 Jul`: one for each tick, and all from the first to the last.

    A year has `count` months or quarters, and begins with number `start`.
    """

    def label(tick: int) -> str:
        position = (tick + start - 1) % count
        part = MONTH_NAMES[position][:3] if count == 12 else f"Q{position + 1}"
        return f"FY{tick // count} {part}"

    return list(map(label, ticks)), tuple(map(label, range(ticks[0], ticks[-1] + 1)))
