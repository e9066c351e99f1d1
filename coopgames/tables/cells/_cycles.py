"""Labels that start again each year, such as Jan, Q1, P01 or Week 1.

It gives each a *tick*: a whole number that rises by 1 from one period to the next, also through New
Year. A `Stamp` is a parsed label. Here its `scale` is `month name` or `count`, its own `tick` is
the month from 0 or the label's number, and its `word` is what stands before that number. This
module sees labels, and no amounts.

An *entry* is a row of the column. If the column has several players' lists of periods, then
`player_of_entry` has the index of each row's player; otherwise it is None.
"""

import bisect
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
_LONGEST_BREAK_IN_WEEKS = 25  # a table of one year may well skip this many weeks in a row
_UNITS_THAT_DIVIDE_A_YEAR = ("quarter", "month", "week")


class _Cycle(NamedTuple):
    """How a column's labels start again, as months do after 12."""

    length: int
    """How many labels there are until they start again; 0 if they do not."""
    is_surely_a_year: bool
    """Whether a word like `Week` shows that they count through a year; plain numbers may not."""


_NO_CYCLE = _Cycle(length=0, is_surely_a_year=False)


def ticks_across_years(pairs: Sequence[tuple[int, int]], letter: str) -> Ticks:
    """Return a tick for each (year, number) pair, and a function that labels any tick.

    The numbers are weeks if `letter` is W, and fiscal periods if it is P. Ticks start at 0 with
    the first year. Each year runs from 1 to its usual length. It gets an extra period, such as
    week 0 or week 53, only if the `pairs` list that period in that year.

    >>> ticks, label = ticks_across_years([(2026, 52), (2027, 2)], "W")
    >>> ticks, label(52)
    ([51, 53], '2027-W01')
    """
    # Each year's numbers are a `range`, such as the weeks from 1 to 52.
    numbers_by_year = _numbers_of_each_year(pairs, are_weeks=letter == "W")
    first_tick_by_year = {}
    tick_count = 0
    for year, numbers in numbers_by_year.items():
        first_tick_by_year[year] = tick_count
        tick_count += len(numbers)

    ticks = []
    for year, number in pairs:
        steps_into_year = number - numbers_by_year[year].start
        ticks.append(first_tick_by_year[year] + steps_into_year)

    years = list(numbers_by_year)

    def label(tick: int) -> str:
        """The label of a tick, such as `2027-W01`."""
        years_begun = bisect.bisect(years, tick, key=lambda year: first_tick_by_year[year])
        year = years[years_begun - 1]
        steps_into_year = tick - first_tick_by_year[year]
        number = numbers_by_year[year].start + steps_into_year
        return f"{year}-{letter}{number:02}"

    return ticks, label


def _numbers_of_each_year(pairs: Sequence[tuple[int, int]], are_weeks: bool) -> dict[int, range]:
    """Map each year, from the first in the (year, number) `pairs` to the last, to its numbers.

    The numbers are weeks, or else fiscal periods. They run from 1 to the usual length of a year,
    and further where a pair lies outside that, as week 0 and week 53 do.
    """
    if are_weeks:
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
    """The periods in the shortest usual fiscal year that has room for the `highest` number.

    Where none has room, it is 52 for the number 53, and otherwise the `highest` itself.
    """
    for length in _USUAL_FISCAL_LENGTHS:
        if highest <= length:
            return length
    if highest == _WEEKS_A_YEAR + 1:  # only some years have a week 53
        return _WEEKS_A_YEAR
    return highest


def _cycle_of(cell_stamps: Sequence[Stamp], title: str) -> _Cycle:
    """Return after how many periods a column's labels start again, and whether that is a year.

    Labels like `Jan`, `Q1`, `Week 9` or `P03` start again each year. Labels like `Round 7` never
    do. `title` is the column's header.
    """
    first = cell_stamps[0]
    if first.scale == "month name":
        return _Cycle(length=12, is_surely_a_year=True)
    numbers = [stamp.tick for stamp in cell_stamps]
    if first.scale != "count" or min(numbers) < 1:
        return _NO_CYCLE

    if not first.word:
        return _cycle_of_plain_numbers(numbers, title)
    if first.word not in UNIT_OF:  # as in 'Round 7'
        return _NO_CYCLE
    unit = UNIT_OF[first.word]
    if unit == "day":  # days may count through a month, or count on for ever
        return _Cycle(_length_if_a_full_cycle(numbers, unit), is_surely_a_year=False)
    return _Cycle(_shortest_length_that_fits(numbers, unit), is_surely_a_year=True)


def _cycle_of_plain_numbers(numbers: list[int], title: str) -> _Cycle:
    """The cycle of labels like 1, 2, 3 under the header `title`.

    Such numbers may count on for ever. They are taken to start again only if they run from 1 to a
    usual length, as 1 to 12 do under `Month`.
    """
    unit = _unit_in_title(title)
    length = _length_if_a_full_cycle(numbers, unit)
    return _Cycle(length, is_surely_a_year=unit in _UNITS_THAT_DIVIDE_A_YEAR)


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
    are_months = cell_stamps[0].scale == "month name"
    numbers = [stamp.tick for stamp in cell_stamps]
    if are_months:
        numbers = [number + 1 for number in numbers]  # so that January is 1
    cycle = _cycle_of(cell_stamps, column.title)
    ticks = numbers
    if cycle.length:  # it is 0 if the labels never start again
        start = _starting_number(column, numbers, cycle, player_of_entry)
        # A number below the starting one lies in the next year.
        ticks = [number + cycle.length if number < start else number for number in numbers]
    return ticks, _tick_labeller(column, ticks, cell_stamps[0], cycle.length)


def _tick_labeller(
    column: Column, ticks: list[int], first_stamp: Stamp, periods_per_year: int
) -> Callable[[int], str]:
    """Return a function that gives the label of any tick.

    `ticks` has the tick of each distinct cell of the `column`. These ticks count from 1 and run
    into a second year at most: 1 is `Jan`, 12 is `Dec`, and 13 is the next `Jan`. `first_stamp`
    gives only the style of the labels. `periods_per_year` is 0 if the labels never start again.
    """
    texts = [as_text(cell) for cell in column.distinct_list()]
    write_label = _label_writer(texts, first_stamp)
    are_plain_numbers = first_stamp.scale != "month name" and not first_stamp.word
    typed_labels = {}
    if not are_plain_numbers:  # plain numbers are written afresh, so that 1.0 becomes 1
        typed_labels = dict(zip(ticks, texts, strict=True))

    def label(tick: int) -> str:
        """The label as it was typed, or one in the same style if the period is not listed."""
        if tick in typed_labels:
            return typed_labels[tick]
        is_after_new_year = periods_per_year > 0 and tick > periods_per_year
        if is_after_new_year:
            return write_label(tick - periods_per_year)
        return write_label(tick)

    return label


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
    prefix = re.split(r"\d", texts[0])[0]  # the 'W' of 'W03'
    if not example.word or not prefix:
        return lambda number: f"{number}"
    # The shortest number shows how far they are padded with zeros.
    numbers_as_typed = [re.sub(r"\D", "", text) for text in texts]
    digit_count = min(map(len, numbers_as_typed))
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

    best_starts = _starts_with_shortest_span(listed, cycle.length)
    if first in best_starts and _is_in_cyclic_order(listed, cycle.length):
        if smallest not in best_starts:
            return first
        # Both starts are equally good, as with all twelve months. The players' own lists decide.
        if _players_list_through_new_year(column, numbers, cycle.length, player_of_entry):
            return first
        return smallest
    if _may_cross_new_year(listed, cycle):
        raise column.error_at_first_cell(
            "these periods may run past New Year. Add the years, or put the rows in time order."
        )
    return smallest


def _is_in_cyclic_order(numbers: list[int], cycle_length: int) -> bool:
    """Whether the numbers go forwards round the cycle at most once, as months 11, 12, 2 do."""
    steps_from_first = [(number - numbers[0]) % cycle_length for number in numbers]
    return steps_from_first == sorted(steps_from_first)


def _starts_with_shortest_span(numbers: list[int], cycle_length: int) -> list[int]:
    """The numbers from which all the others are reached in the fewest steps round the cycle.

    November reaches December and January in 2 steps, while January needs 11:

    >>> _starts_with_shortest_span([1, 11, 12], cycle_length=12)
    [11]
    """
    span_by_start = {start: _span_from(start, numbers, cycle_length) for start in numbers}
    shortest_span = min(span_by_start.values())
    return [start for start, span in span_by_start.items() if span == shortest_span]


def _span_from(start: int, numbers: list[int], cycle_length: int) -> int:
    """The steps from `start` to the furthest of the numbers, going forwards round the cycle."""
    return max((number - start) % cycle_length for number in numbers)


def _may_cross_new_year(numbers_from_1: list[int], cycle: _Cycle) -> bool:
    """Whether the labels may run through New Year, as Jan, Nov, Dec may mean November to January.

    `numbers_from_1` has each label's number in the year, with January as 1. The labels must include
    a year's first and last period, and skip periods in between. Weeks must skip a long run, since
    a table of one year often lacks some weeks.
    """
    has_first_and_last = min(numbers_from_1) == 1 and max(numbers_from_1) == cycle.length
    if not cycle.is_surely_a_year or not has_first_and_last:
        return False
    longest_step = int(np.diff(sorted(numbers_from_1)).max())
    most_skipped_in_a_row = longest_step - 1  # 9 for Jan, Nov, Dec
    are_weeks = cycle.length >= _WEEKS_A_YEAR
    longest_break_within_a_year = _LONGEST_BREAK_IN_WEEKS if are_weeks else 0
    return most_skipped_in_a_row > longest_break_within_a_year


def _players_list_through_new_year(
    column: Column, numbers: list[int], cycle_length: int, player_of_entry: Integers | None
) -> bool:
    """Whether every player lists its periods forwards from `numbers[0]`, and one passes New Year.

    So if the file starts with Nov, one player may list Nov, Dec, Jan and another Dec, Feb, but none
    Jan, Nov. `numbers` has the number of each distinct cell. Without players, the column is one
    list, and the answer is True.
    """
    if player_of_entry is None:
        return True
    number_of_entry = np.array(numbers)[column.codes]
    # Lay the players' own lists end to end, each without its repeats.
    listed_entries = _first_mentions_by_player(number_of_entry, player_of_entry, cycle_length)
    listed_players = player_of_entry[listed_entries]
    listed_numbers = number_of_entry[listed_entries]
    steps_since_start = (listed_numbers - numbers[0]) % cycle_length

    # These have a flag for each step from one item to the next.
    is_within_a_list = np.diff(listed_players) == 0
    moves_forwards = np.diff(steps_since_start) > 0
    passes_new_year = np.diff(listed_numbers) < 0
    all_move_forwards = moves_forwards[is_within_a_list].all()
    one_passes_new_year = passes_new_year[is_within_a_list].any()
    return bool(all_move_forwards and one_passes_new_year)


def _first_mentions_by_player(
    number_of_entry: Integers, player_of_entry: Integers, highest_number: int
) -> Integers:
    """The entries at which a player first lists each number, sorted by player and then by row."""
    # Give each pair of a player and a number its own key, and find the first entry with each key.
    key_of_entry = player_of_entry.astype(np.int64) * (highest_number + 1) + number_of_entry
    _, first_entries = np.unique(key_of_entry, return_index=True)
    in_row_order = np.sort(first_entries)
    by_player = np.argsort(player_of_entry[in_row_order], kind="stable")
    return in_row_order[by_player]


def labels_numbered_by_year(column: Column) -> list[str] | None:
    """A distinct label for each row, if the rows run on through more than a year; else None.

    Each row must be the period straight after the one before. Years are counted from the first row,
    and not from New Year: a label gets `(2)` when it comes round for the second time.

    >>> labels_numbered_by_year(Column.of(["Q3", "Q4", "Q1", "Q2", "Q3"]))
    ['Q3', 'Q4', 'Q1', 'Q2', 'Q3 (2)']
    """
    cell_stamps = stamps_of_all(column.distinct_list())
    if cell_stamps is None:
        return None
    styles = {(stamp.scale, stamp.word) for stamp in cell_stamps}
    if len(styles) > 1:
        return None
    year_length = _cycle_of(cell_stamps, column.title).length  # 0 if the labels never start again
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
