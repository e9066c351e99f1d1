"""A meter table's layout: which columns are times, which are labels, and which are readings.

Its terms are:

- labels: the columns that give a row's member, meter, kind of reading and unit.
- key: a number for each distinct combination of labels.
- source: a column of readings or, where the header has the times, all those columns together.
- entry: what has one time. It is a row or, where the times run across the header, a cell.

A cell's *code* is its index among its column's distinct cells, and `codes` has each row's code.
"""

from collections import Counter

import attrs
import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Flags, Integers
from coopgames._support.errors import InputError, Place
from coopgames._support.text import quoted
from coopgames.tables.cells._numbers import is_number, split_unit
from coopgames.tables.formats._grid import (
    Column,
    Numerals,
    TableOptions,
    as_text,
    column_letters,
    joint_codes,
    sorted_first_positions,
)
from coopgames.tables.meters._entry_times import entry_times
from coopgames.tables.meters._header import HeadedTable
from coopgames.tables.meters._labels import LabelFinder, Labels, holds_only_unit_names
from coopgames.tables.meters._lists import quoted_listing
from coopgames.tables.meters._non_reading_rows import without_non_reading_rows
from coopgames.tables.meters._options import MeterOptions
from coopgames.tables.meters._time_columns import holds_dates
from coopgames.tables.meters._times import Times
from coopgames.tables.meters._timing import Timing, columns_by_position, find_timing, time_place
from coopgames.tables.meters._units import has_unbillable_unit, unit_in
from coopgames.tables.meters._words import (
    ENERGY_ROLES,
    is_other_commodity,
    role_of,
    suggests_members,
)
from coopgames.tables.shape._contents import holds_numbers
from coopgames.tables.shape._rows import rows_with_value
from coopgames.tables.shape._table import Table
from coopgames.tables.shape._where import rows_matching_where

_MOST_COMMODITIES = 4  # distinct cells in a column that tells gas from electricity
_SAMPLE_SIZE = 20


@attrs.frozen(eq=False)
class Source:
    """The cells of one measure: a column, or all the columns that are headed by a time."""

    title: str
    columns: list[Column]
    unit: str = ""
    """The unit that is written in its cells, or beside them."""
    distinguisher: str = ""
    """Such as `column B`, if another source has the same title."""

    def place(self, entry: int) -> Place:
        """The cell of an entry. Entries run row by row through the source's columns."""
        row, position_in_row = divmod(entry, len(self.columns))
        return self.columns[position_in_row].place(row)


@attrs.frozen(eq=False)
class Layout:
    """The times, labels and sources of a meter table, with each entry's time and key."""

    headed: HeadedTable
    timing: Timing
    labels: Labels
    sources: list[Source]
    times: Times
    """By entry."""
    keys: Integers
    """By entry."""
    first_row_of_key: Integers
    """The first row of each key. Keys are numbered in that order."""

    @property
    def table(self) -> Table:
        return self.headed.table

    @property
    def key_count(self) -> int:
        return len(self.first_row_of_key)

    @property
    def is_plain_table(self) -> bool:
        """Whether it is like `time, home, load, solar`.

        Such a table has a row for each member and time, and a column for each measure.
        """
        return bool(
            self.labels.member and not self.labels.kind and not self.timing.has_times_across
        )

    def time_place(self, entry: int) -> Place:
        """The cell that gives an entry's time, or the entry's own if times run across."""
        return time_place(self.table, self.timing, entry)


def find_layout(headed: HeadedTable, options: MeterOptions) -> Layout:
    """Drop unwanted rows, and sort the table's columns into times, labels and readings."""
    table = _wanted_rows(headed.table, options.table)
    table = _without_other_commodities(table, options.table)
    timing = find_timing(table, options.table)
    table = without_non_reading_rows(table, timing)
    headed = attrs.evolve(headed, table=table)
    times = entry_times(table, timing, options)

    labels, sources = _find_labels_and_sources(headed, timing, times, options.table)
    if not sources:
        problem = (
            f"found no column of readings among {table.names_in_words()}. Give them as numbers."
        )
        raise InputError(problem, place=table.place)
    key_of_row, first_row_of_key = _number_keys(labels.columns, table.row_count)
    key_count = len(first_row_of_key)
    limits.require_size(table.place, players=key_count)  # each key may be a member
    key_of_entry = key_of_row.repeat(timing.entries_per_row)
    return Layout(headed, timing, labels, sources, times, key_of_entry, first_row_of_key)


def _find_labels_and_sources(
    headed: HeadedTable, timing: Timing, times: Times, options: TableOptions
) -> tuple[Labels, list[Source]]:
    """Find the label columns among those that are not times. Other numeric ones are sources."""
    columns = _filled_non_time_columns(headed.table, timing)
    unit_by_amount_position = _units_by_position_of_amounts(columns)
    # A column that gives the unit of its left neighbour has no other use.
    unit_positions = {position + 1 for position in unit_by_amount_position}
    columns = [column for column in columns if column.position not in unit_positions]
    numeric = [column for column in columns if _holds_readings(column)]
    row_times = _time_code_of_each_row(times, timing)
    finder = LabelFinder(
        headed, columns, numeric, row_times, titles_are_times=timing.has_times_across
    )
    labels = finder.find_labels(options)

    if timing.has_times_across:
        by_position = columns_by_position(headed.table)
        timed_columns = [by_position[position] for position in timing.columns_across]
        return labels, [_source_of_timed_columns(timed_columns)]
    label_positions = {column.position for column in labels.columns}
    sources = []
    for column in numeric:
        if column.position not in label_positions:
            unit_beside = unit_by_amount_position.get(column.position, "")
            sources.append(_source_of_column(column, unit_beside))
    return labels, _with_repeated_titles_told_apart(sources)


def _time_code_of_each_row(times: Times, timing: Timing) -> Integers:
    """A number from 0 up for each row, which rows share if their first entries have one time."""
    first_time_of_row = times.local[:: timing.entries_per_row]
    _, codes = np.unique(first_time_of_row, return_inverse=True)
    return codes


def _filled_non_time_columns(table: Table, timing: Timing) -> list[Column]:
    """The columns that are not wholly blank, give no reading's time, and hold no other dates."""
    time_column_numbers = {*timing.row_time_columns, *timing.columns_across}
    columns = []
    for column in table.columns:
        if column.position in time_column_numbers or holds_dates(column):
            continue
        is_all_blank = column.distinct_list(most=2) == [""]  # a blank, and no second value
        if not is_all_blank:
            columns.append(column)
    return columns


def _wanted_rows(table: Table, options: TableOptions) -> Table:
    """The table with only the rows that match `--where`, less those that match `--skip`."""
    table = rows_matching_where(table, options)
    for title, value in options.skip:
        column = table.named(title, "--skip")
        is_skipped = rows_with_value(column, value, setting="skip")
        table = table.without(is_skipped, reason="unwanted")
    return table


def _without_other_commodities(table: Table, options: TableOptions) -> Table:
    """The table without the rows labelled gas, water or heat beside those of electricity."""
    for index in range(len(table.columns)):
        column = table.columns[index]  # with only the rows that are still left
        if len(column.distinct_cells) > _MOST_COMMODITIES:
            continue
        labels = column.distinct_texts()
        other_commodities = [label for label in labels if is_other_commodity(label)]
        is_mixed = 0 < len(other_commodities) < len(labels)
        # `options.player` is the title of the members' column, if the user has named it.
        holds_members = suggests_members(column.title) or column.title == options.player
        if is_mixed and not holds_members:
            is_other_row = _has_one_of(column, other_commodities)
            remark = f"of {quoted_listing(other_commodities)}"  # "6 unwanted rows, of 'Gas'"
            table = table.without(is_other_row, reason="unwanted", remark=remark)
    return table


def _has_one_of(column: Column, labels: list[str]) -> Flags:
    """For each row, whether its cell in the column is one of the labels."""
    return column.where(lambda cell: cell in labels)


def _units_by_position_of_amounts(columns: list[Column]) -> dict[int, str]:
    """By a column's position, the unit that a column of units just to its right gives.

    This is for tables like `Usage, Units, Export, Units`. A single column of units is a label of
    the whole row instead, and gives nothing here.
    """
    unit_columns = [column for column in columns if holds_only_unit_names(column)]
    if len(unit_columns) <= 1:
        return {}
    unit_by_amount_position = {}
    for column in unit_columns:
        units = {
            text for text in column.distinct_texts() if unit_in(text) or has_unbillable_unit(text)
        }
        if len(units) > 1:
            raise column.error(0, "this column has several units. Use one for all its rows.")
        unit_by_amount_position[column.position - 1] = units.pop()
    return unit_by_amount_position


def _with_repeated_titles_told_apart(sources: list[Source]) -> list[Source]:
    """The sources, with a `distinguisher` such as `column B` wherever a title is repeated.

    Columns with one title may be one measure twice, so they must not be added up unasked.
    """
    title_counts = Counter(source.title for source in sources)
    told_apart = []
    for source in sources:
        if title_counts[source.title] > 1:
            letter = column_letters(source.columns[0].position)
            source = attrs.evolve(source, distinguisher=f"column {letter}")
        told_apart.append(source)
    return told_apart


def _holds_readings(column: Column) -> bool:
    """Whether a column that is not wholly blank has numbers, with or without units.

    Under a title such as `Load` or `kWh`, one number among its first cells is enough.
    """
    if holds_only_unit_names(column):
        return False
    is_parsed_as_numbers = isinstance(column.distinct_cells, Numerals)  # by the file's reader
    if is_parsed_as_numbers:
        return True
    filled_cells = [cell for cell in column.distinct_list(_SAMPLE_SIZE) if cell != ""]
    are_stored_as_numbers = all(isinstance(cell, float) for cell in filled_cells)  # in a workbook
    if are_stored_as_numbers or holds_numbers(column):
        return True
    is_titled_as_energy = role_of(column.title) in ENERGY_ROLES or unit_in(column.title)
    if is_titled_as_energy and any(is_number(cell) for cell in filled_cells):
        return True
    return _unit_after_first_amount(column) != ""  # as in `1.5 kWh`


def _unit_after_first_amount(column: Column) -> str:
    """The unit in the column's first text, as in `1.5 kWh`, or else ''."""
    texts = column.distinct_texts()
    if not texts:
        return ""
    _, unit_text = split_unit(texts[0])
    return unit_in(unit_text)


def _source_of_column(column: Column, unit_beside: str) -> Source:
    """The column as a source, with the unit that is written in its cells or else beside them.

    `unit_beside` is what a column of units to its right says, or ''. A unit such as kvarh goes
    into the title, where it later shows that the column holds no energy.
    """
    unit = _unit_after_first_amount(column)
    if unit:
        return Source(column.name, [_with_unit_removed(column, unit)], unit)
    if has_unbillable_unit(unit_beside):
        return Source(f"{column.name} ({unit_beside})", [column])
    return Source(column.name, [column], unit_in(unit_beside))


def _with_unit_removed(column: Column, unit: str) -> Column:
    """The column with `1.5 kWh` turned into `1.5`. A number in another unit is an InputError."""
    numbers = []
    for code, cell in enumerate(column.distinct_list()):
        number, unit_text = split_unit(cell)
        if is_number(number) and unit_in(unit_text) != unit:
            text = quoted(as_text(cell))
            raise column.error(code, f"{text} is not in {unit}, unlike the first. Use one unit.")
        numbers.append(number)
    return column.relabelled(numbers)


def _source_of_timed_columns(columns: list[Column]) -> Source:
    """One source of all the columns headed by times, with their unit if they share one."""
    units = {unit_in(column.title) for column in columns}
    shared_unit = units.pop() if len(units) == 1 else ""
    return Source(title="", columns=columns, unit=shared_unit)


def _number_keys(label_columns: list[Column], row_count: int) -> tuple[Integers, Integers]:
    """Each row's key, and each key's first row. Keys are numbered as they first appear.

    Rows labelled B, A, B have the keys 0, 1, 0, and the first rows of these are 0 and 1.
    """
    if label_columns:
        code_of_row = joint_codes(label_columns)  # like keys, but in any order
    else:
        code_of_row = np.zeros(row_count, dtype=int)
    code_count = code_of_row.max() + 1
    first_rows = sorted_first_positions(code_of_row, code_count)
    codes_as_they_appear = code_of_row[first_rows]
    key_of_code = np.zeros(code_count, dtype=int)
    key_of_code[codes_as_they_appear] = np.arange(len(first_rows))
    return key_of_code[code_of_row], first_rows
