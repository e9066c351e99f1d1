"""Labels that start again each year, such as Jan, Q1, P01 or Week 1.

It gives each a *tick*: a whole number that rises by 1 from one period to the next, also through New
Year. A `Stamp` is a parsed label. Here its `scale` is `month name` or `count`, its own `tick` is
the month from 0 or the label's number, and its `word` is what stands before that number. A `Column`
keeps its distinct values in `cells`, and in `codes` each row's index into them. This module sees
labels, and no amounts.
"""

import bisect
import itertools
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from coopgames._support.arrays import Integers
from coopgames.tables.cells._months import MONTH_NAMES
from coopgames.tables.cells._stamps import UNIT_OF, Stamp, stamps_of_all
from coopgames.tables.formats._grid import Column, as_text

Ticks = tuple[list[int], Callable[[int], str]]  # a tick for each label, and a label for any tick
_CYCLE_LENGTHS = {
    "quarter": (4,),
    "month": (12,),
    "week": (52, 53),
    "period": (12, 13),
    "day": (28, 29, 30, 31),
    "": (12, 13, 52, 53),
}
_WEEKS_A_YEAR = 52
_USUAL_FISCAL_LENGTHS = (4, 12, 13, _WEEKS_A_YEAR)
_HARMLESS_GAP_IN_WEEKS = 25  # weeks are often left out, so a shorter gap proves nothing


class _Cycle(NamedTuple):
    """How a column's labels start again, as months do after 12."""

    length: int
    """How many labels there are until they start again; 0 if they do not."""
    is_named: bool
    """Whether a word says what they count."""


def ticks_across_years(pairs: Sequence[tuple[int, int]], letter: str) -> Ticks:
    """Return a tick for each (year, number) pair, and a function that labels any tick.

    The numbers are weeks if `letter` is W, and fiscal periods if it is P. Ticks start at 0 with
    the first year. A year has a number 0, or one like week 53, only if it is listed.

    >>> ticks, label = ticks_across_years([(2026, 52), (2027, 2)], "W")
    >>> ticks, label(52)
    ([51, 53], '2027-W01')
    """
    numbers_by_year = _numbers_of_each_year(pairs, letter)
    years = list(numbers_by_year)
    year_lengths = [len(numbers) for numbers in numbers_by_year.values()]
    first_ticks = [0, *itertools.accumulate(year_lengths)]  # by position in `years`

    def label(tick: int) -> str:
        """The label of a tick, such as `2027-W01`."""
        position = bisect.bisect(first_ticks, tick) - 1
        year = years[position]
        number = numbers_by_year[year].start + tick - first_ticks[position]
        return f"{year}-{letter}{number:02}"

    ticks = []
    for year, number in pairs:
        first_tick = first_ticks[year - years[0]]
        ticks.append(first_tick + number - numbers_by_year[year].start)
    return ticks, label


def _numbers_of_each_year(pairs: Sequence[tuple[int, int]], letter: str) -> dict[int, range]:
    """Map each year, from the first in the (year, number) `pairs` to the last, to its numbers.

    They run from 1 to the usual length of a year, and further where a pair lies outside that.
    """
    if letter == "W":
        usual_length = _WEEKS_A_YEAR
    else:
        usual_length = _periods_a_year(max(number for _, number in pairs))
    listed_years = [year for year, _ in pairs]
    years = range(min(listed_years), max(listed_years) + 1)
    lowest = dict.fromkeys(years, 1)
    highest = dict.fromkeys(years, usual_length)
    for year, number in pairs:
        lowest[year] = min(lowest[year], number)
        highest[year] = max(highest[year], number)
    return {year: range(lowest[year], highest[year] + 1) for year in years}


def _periods_a_year(highest: int) -> int:
    """The periods in the shortest usual fiscal year that has room for the `highest` number."""
    for length in _USUAL_FISCAL_LENGTHS:
        if highest <= length:
            return length
    if highest == _WEEKS_A_YEAR + 1:  # only some years have a week 53
        return _WEEKS_A_YEAR
    return highest


def _cycle_of(cell_stamps: Sequence[Stamp], title: str) -> _Cycle:
    """After how many periods a column's labels start again, if they do.

    Labels like `Q1` or `Week 9` say so by their own word. Plain numbers start again only if they
    run from 1 to a usual length for the unit of time in the column's `title`, such as 12.
    """
    first = cell_stamps[0]
    if first.scale == "month name":
        return _Cycle(length=12, is_named=True)
    numbers = [stamp.tick for stamp in cell_stamps]
    if first.scale != "count" or min(numbers) < 1:
        return _Cycle(length=0, is_named=False)

    if not first.word:
        unit = _unit_in_title(title)
        is_named = unit not in ("", "day", "period")  # those do not tell how long a year is
        return _Cycle(_length_if_a_full_cycle(numbers, unit), is_named)
    if first.word not in UNIT_OF:
        return _Cycle(length=0, is_named=False)
    unit = UNIT_OF[first.word]
    if unit == "day":
        return _Cycle(_length_if_a_full_cycle(numbers, unit), is_named=False)
    return _Cycle(_shortest_length_that_fits(numbers, unit), is_named=True)


def _unit_in_title(title: str) -> str:
    """The unit of time that the first such word in a header names; '' if it has none."""
    for word in title.casefold().split():
        if word in UNIT_OF:
            return UNIT_OF[word]
    return ""


def _length_if_a_full_cycle(numbers: list[int], unit: str) -> int:
    """The highest number, if the numbers run from 1 to a usual length for this unit; else 0."""
    if min(numbers) == 1 and max(numbers) in _CYCLE_LENGTHS.get(unit, ()):
        return max(numbers)
    return 0


def _shortest_length_that_fits(numbers: list[int], unit: str) -> int:
    """The shortest usual cycle of this unit that has room for all the numbers; 0 if none has."""
    for length in _CYCLE_LENGTHS.get(unit, ()):
        if max(numbers) <= length:
            return length
    return 0


def ticks_without_years(
    column: Column, cell_stamps: Sequence[Stamp], player_of_entry: Integers | None
) -> Ticks:
    """Return a tick for each of a column's month names or numbers, and a function to label ticks.

    A label's tick is its number, plus the length of a year if it falls after New Year. So Nov,
    Dec, Jan get 11, 12, 13. `cell_stamps` has the stamp of each distinct cell.
    """
    first = cell_stamps[0]
    are_months = first.scale == "month name"
    numbers = [stamp.tick for stamp in cell_stamps]
    if are_months:
        numbers = [number + 1 for number in numbers]  # so that January is 1
    cycle = _cycle_of(cell_stamps, column.title)
    ticks = numbers
    if cycle.length:
        start = _starting_number(column, numbers, cycle, player_of_entry)
        ticks = [number + cycle.length if number < start else number for number in numbers]

    texts = [as_text(cell) for cell in column.distinct()]
    write_label = _label_writer(texts, first)
    typed_labels = {}
    if are_months or first.word:  # plain numbers are written afresh, so that 1.0 becomes 1
        typed_labels = dict(zip(ticks, texts, strict=True))

    def label(tick: int) -> str:
        """The label as it was typed, or one in the same style if the period is not listed."""
        if tick in typed_labels:
            return typed_labels[tick]
        is_after_new_year = tick > cycle.length
        return write_label(tick - cycle.length if is_after_new_year else tick)

    return ticks, label


def _label_writer(texts: list[str], example: Stamp) -> Callable[[int], str]:
    """Return a function that writes a period's number in the style of the labels `texts`.

    It writes 3 as `Mar`, `March`, `W03` or `3`. `example` is the stamp of the first label.
    """
    if example.scale == "month name":
        month_names = list(MONTH_NAMES)
        are_abbreviated = max(map(len, texts)) <= len("Sept")
        if are_abbreviated:
            month_names = [name[:3] for name in MONTH_NAMES]
        return lambda number: month_names[number - 1]
    prefix = re.split(r"\d", texts[0])[0]
    if not example.word or not prefix:
        return str
    digit_count = min(len(re.sub(r"\D", "", text)) for text in texts)
    return lambda number: f"{prefix}{number:0{digit_count}}"


def _starting_number(
    column: Column, numbers: list[int], cycle: _Cycle, player_of_entry: Integers | None
) -> int:
    """The number with which the periods start, such as 11 for Nov, Dec, Jan.

    `numbers` are in the order of the file. The periods start with the smallest, unless the file
    lists them in order through New Year. It raises if they seem to cross New Year in no such order.
    """
    listed = list(dict.fromkeys(numbers))  # without repeats
    first = listed[0]
    smallest = min(listed)
    if listed == sorted(listed):
        return smallest
    span_by_start = {start: _span_from(start, listed, cycle.length) for start in listed}
    shortest_span = min(span_by_start.values())
    saved_by_wrapping = span_by_start[smallest] - shortest_span

    steps_from_first = [(number - first) % cycle.length for number in listed]
    wraps_in_order = steps_from_first == sorted(steps_from_first)
    if wraps_in_order and span_by_start[first] == shortest_span:
        # If wrapping saves nothing, as with all twelve months, the players' own lists decide.
        if saved_by_wrapping > 0 or _every_player_wraps(
            column, numbers, cycle.length, player_of_entry
        ):
            return first
        return smallest
    if _may_cross_new_year(listed, cycle, saved_by_wrapping):
        raise column.error(
            0, "these periods may run past New Year. Add the years, or put the rows in time order."
        )
    return smallest


def _span_from(start: int, numbers: list[int], cycle_length: int) -> int:
    """The steps from `start` to the furthest of the numbers, going forwards round the cycle."""
    return max((number - start) % cycle_length for number in numbers)


def _may_cross_new_year(numbers: list[int], cycle: _Cycle, saved_by_wrapping: int) -> bool:
    """Whether months, weeks or the like have both ends of a year, and a telling gap in between.

    `saved_by_wrapping` is how many periods shorter the horizon would be if it crossed New Year.
    """
    has_both_ends = min(numbers) == 1 and max(numbers) == cycle.length
    are_weeks = cycle.length >= _WEEKS_A_YEAR
    harmless_gap = _HARMLESS_GAP_IN_WEEKS if are_weeks else 0
    return cycle.is_named and has_both_ends and saved_by_wrapping > harmless_gap


def _every_player_wraps(
    column: Column, numbers: list[int], cycle_length: int, player_of_entry: Integers | None
) -> bool:
    """Whether each player lists its periods in an order like Nov, Dec, Jan, and some pass New Year.

    `numbers` has the number of each distinct cell, and that order starts at `numbers[0]`. Without
    players, the column is one list, and the answer is True.
    """
    if player_of_entry is None:
        return True
    number_of_entry = np.array(numbers)[column.codes]
    entries = _first_mentions_by_player(number_of_entry, player_of_entry, cycle_length)
    listed_numbers = number_of_entry[entries]
    steps_since_start = (listed_numbers - numbers[0]) % cycle_length
    # These arrays compare each of those entries with the next.
    is_same_player = np.diff(player_of_entry[entries]) == 0
    moves_forwards = np.diff(steps_since_start) > 0
    passes_new_year = np.diff(listed_numbers) < 0
    return bool(moves_forwards[is_same_player].all() and passes_new_year[is_same_player].any())


def _first_mentions_by_player(
    number_of_entry: Integers, player_of_entry: Integers, highest_number: int
) -> Integers:
    """The entries at which a player first lists each number, sorted by player and then by row."""
    pair_of_entry = player_of_entry.astype(np.int64) * (highest_number + 1) + number_of_entry
    _, first_entries = np.unique(pair_of_entry, return_index=True)
    by_player_then_row = np.lexsort((first_entries, player_of_entry[first_entries]))
    return first_entries[by_player_then_row]


def labels_numbered_by_year(column: Column) -> list[str] | None:
    """A distinct label for each row, if the rows run on through more than a year; else None.

    Each row must be the period straight after the one before.

    >>> labels_numbered_by_year(Column.of(["Q3", "Q4", "Q1", "Q2", "Q3"]))
    ['Q3', 'Q4', 'Q1', 'Q2', 'Q3 (2)']
    """
    cell_stamps = stamps_of_all(column.distinct())
    if cell_stamps is None:
        return None
    styles = {(stamp.scale, stamp.word) for stamp in cell_stamps}
    if len(styles) > 1:
        return None
    year_length = _cycle_of(cell_stamps, column.title).length
    row_count = len(column.codes)
    if not 0 < year_length < row_count:
        return None
    number_of_row = np.array([stamp.tick for stamp in cell_stamps])[column.codes]
    are_consecutive = (np.diff(number_of_row) % year_length == 1).all()
    if not are_consecutive:
        return None

    labels = []
    for row in range(row_count):
        text = as_text(column.cell(row))
        year = row // year_length + 1
        labels.append(text if year == 1 else f"{text} ({year})")
    return labels
