"""From a table to a flat list of its amounts, each with its labels, whatever the table's layout.

An *entry* is one amount of the table, with its player, period and other labels. A `LONG` table has
a row for each player and period, one laid out `ACROSS` has a column for each period, and one laid
out `DOWN` a column for each player. The last two are *wide*. Their entries run down the first
column of amounts, then down the next, and so on.

A *level* is one row of the header, held as a `Column` with a cell for each column of amounts. The
*main* level names the periods or the players, and comes first in `levels`. `Roles` records which
column has which role, such as player, period, quantity or product.
"""

from collections import defaultdict
from collections.abc import Callable

import attrs
import numpy as np

from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.errors import Doubt, InputError, Place
from coopgames._support.progress import tell_user
from coopgames._support.text import counted, quoted
from coopgames.tables.cells._amounts import read_amounts
from coopgames.tables.cells._cycles import labels_numbered_by_year
from coopgames.tables.cells._numbers import is_number
from coopgames.tables.cells._parts import Periods, combine, time_unit_number, time_unit_shown
from coopgames.tables.cells._worded import looks_like_dates_in_words, with_plain_dates
from coopgames.tables.formats._flags import flag_for
from coopgames.tables.formats._grid import Column, TableOptions, as_text, is_spreadsheet_error
from coopgames.tables.shape._asking import ask
from coopgames.tables.shape._body import data_rows
from coopgames.tables.shape._contents import (
    calendar_part,
    has_repeated_values,
    holds_dates,
    holds_numbers,
    holds_periods,
    is_empty,
    texts_of,
)
from coopgames.tables.shape._layouts import KnownLabels, choose_layout
from coopgames.tables.shape._periods import counts_weeks_of_the_year, units_of
from coopgames.tables.shape._reading import ACROSS, DOWN, LONG, Reading, Use
from coopgames.tables.shape._roles import Roles
from coopgames.tables.shape._rows import rows_with_wanted_values
from coopgames.tables.shape._table import Table
from coopgames.tables.shape._wide import split_measure
from coopgames.tables.shape._words import ROLE_WORDS, has_separate_word


@attrs.frozen(eq=False)
class Entries:
    """A table's entries, as columns of equal length, with the record of how the table was read."""

    reading: Reading
    players: Column
    periods: Periods
    products: Column | None
    amounts: Floats
    place_and_text: Callable[[int], tuple[Place, str]]
    """Gives the place in the sheet and the text of an entry's amount."""
    sheet_rows: Integers
    """Where each row of data stands in the sheet. In a wide table, a row has several entries."""
    unused_columns: Callable[[], list[Column]]
    """The labels that have no role, which may still tell entries apart."""
    stated_totals: list[float]
    scenarios: Column | None = None
    is_blank: Flags | None = None
    """The amounts that were blank and count as 0, if there are any."""

    @property
    def row_count(self) -> int:
        """How many rows of data the table has."""
        return len(self.sheet_rows)


@attrs.frozen(eq=False)
class _AmountBlock:
    """The columns of amounts. It repeats a row's or a column's label for each amount in it."""

    columns: list[Column]
    is_wide: bool

    @property
    def height(self) -> int:
        return len(self.columns[0].codes)

    def cell_beside_each_entry(self, column: Column) -> Column:
        """From a column of the table, make one that has each entry's cell in it."""
        if not self.is_wide:
            return column
        row_of_entry = np.tile(np.arange(self.height), len(self.columns))
        return column.take_keeping_cells(row_of_entry)

    def cell_above_each_entry(self, level: Column) -> Column:
        """From a row of the header, make a column that has the cell above each entry."""
        column_of_entry = np.repeat(np.arange(len(self.columns)), self.height)
        return level.take_keeping_cells(column_of_entry)

    def place_and_text(self, entry: int) -> tuple[Place, str]:
        """The place and the text of an entry's amount."""
        position, row = divmod(entry, self.height)
        column = self.columns[position]
        return column.place(row), as_text(column.cell(row))


def read_entries(table: Table, options: TableOptions, known: KnownLabels) -> Entries:
    """Choose the layout and the roles, keep the rows of data, and list their entries.

    `known` has the players and periods to expect, where a game has fixed them. A `--where` that
    names a header row filters the columns of amounts. Any other `--where` filters the rows.
    """
    table = _with_plain_dates(table, options, known)
    layout, roles = choose_layout(table, options, known)
    _ask_about_unheaded_numbers(roles, layout)
    levels = []
    if layout != LONG:
        levels = _header_levels(roles, layout)

    row_filters = {}
    for title, values in _wanted_values_by_title(options).items():
        if _names_a_level(title, table, levels):
            # This also takes away the unwanted columns' role in `roles`.
            levels = _unassign_unwanted_columns(roles, levels, title, values)
        else:
            row_filters[title] = values
    body, stated_totals = data_rows(roles, layout, row_filters, known.players)
    return _list_entries(body, roles, layout, levels, stated_totals)


def _wanted_values_by_title(options: TableOptions) -> dict[str, list[str]]:
    """Group the values of all `--where TITLE=VALUE` options by their title."""
    wanted: dict[str, list[str]] = defaultdict(list)
    for title, value in options.where:
        wanted[title].append(value)
    return wanted


def _with_plain_dates(table: Table, options: TableOptions, known: KnownLabels) -> Table:
    """Return the table with dates in words, such as `1 Maret 2027`, turned into ISO dates.

    That is slow, so if the table has other dates, it is done only in a column meant for periods.
    A column stays as it is if the game knows its periods by those very words.
    """
    converted = {}
    for column in filter(looks_like_dates_in_words, table.columns):
        is_named_by_user = any(table.titled(title, among=[column]) for title in options.period)
        is_for_periods = is_named_by_user or has_separate_word(column.title, ROLE_WORDS["period"])
        has_other_dates = any(holds_dates(other) for other in table.columns if other is not column)
        if has_other_dates and not is_for_periods:
            continue
        if column.cell(0) not in known.periods:
            converted[column] = with_plain_dates(column)
    return table.replacing(converted)


def _ask_about_unheaded_numbers(roles: Roles, layout: str) -> None:
    """Ask about each unused column, after the first, that has numbers but no header.

    They are most often the second half of a number like 12,5, split at the separator. A long
    table is asked about only if it is a text file.
    """
    table = roles.table
    if layout == LONG and not table.grid.separator:
        return  # it is no text file, so no number can have been split
    for column in table.columns[1:]:
        if column.title or column in roles.role_by_column:
            continue
        numeric_rows = np.flatnonzero(column.where(is_number))
        if numeric_rows.size:
            row = int(numeric_rows[0])
            problem = (
                f"{quoted(column.cell(row))} is in a column without a "
                "header. Add one, or quote the cell that contains the separator."
            )
            place = column.place(row)
            ask(
                name="unheaded",  # this raises the question, unless `--accept unheaded` was given
                problem=problem,
                go_on="Leave that column out",
                choices=[],
                options=roles.options,
                place=place,
            )


def _header_levels(roles: Roles, layout: str) -> list[Column]:
    """The rows of the header over the columns of amounts, with the main row first.

    Titles like `Jan Units` are split into two rows, one with `Jan` and one with `Units`.
    """
    table = roles.table
    amounts = set(roles.amounts())
    amount_positions = np.flatnonzero([column in amounts for column in table.columns])
    main_level = table.main_header_row.take(amount_positions)
    other_levels = [level.take(amount_positions) for level in table.other_header_rows]

    titles = texts_of(main_level)
    split_titles = [split_measure(title) for title in titles]
    labels = [label for label, _ in split_titles]
    measures = [measure for _, measure in split_titles]
    if _should_split_measures(titles, labels, measures, layout):
        # The main row's own name, such as 'Month', would not suit the measures.
        measure_level = attrs.evolve(main_level.relabelled(measures), title="")
        other_levels.append(measure_level)
        main_level = main_level.relabelled(labels)
    return [main_level, *(_with_usable_name(level, table) for level in other_levels)]


def _with_usable_name(level: Column, table: Table) -> Column:
    """The header row, renamed to `measure` if it has no name or shares it with a column."""
    column_titles = [column.title for column in table.columns]
    if level.title and level.title not in column_titles:
        return level
    return attrs.evolve(level, title="measure")


def _should_split_measures(
    titles: list[str], labels: list[str], measures: list[str], layout: str
) -> bool:
    """Whether to split titles like `Jan Units` into `labels` (`Jan`) and `measures` (`Units`).

    A measure is '' where a title has none. Titles of periods are split if all have a measure. A
    player's name may just happen to end in such a word, so those are split only if the measures
    differ, and either the labels repeat or the measures are in brackets.
    """
    if layout == ACROSS:
        return all(measures)
    labels_repeat = len(set(labels)) < len(labels)
    are_bracketed = all(title.endswith((")", "]")) for title in titles)
    return len(set(measures)) > 1 and (labels_repeat or are_bracketed)


def _names_a_level(title: str, table: Table, levels: list[Column]) -> bool:
    """Whether the title in a `--where` means a header row other than the main one.

    If a column has this title too, the title means the column.
    """
    if table.titled(title, among=table.columns):
        return False
    return bool(table.titled(title, among=levels[1:]))


def _unassign_unwanted_columns(
    roles: Roles, levels: list[Column], title: str, values: list[str]
) -> list[Column]:
    """Keep only the columns of amounts that have one of `values` in the header row named `title`.

    The other columns lose their role in `roles`, which is changed in place. It returns the
    `levels` over the columns that are left.
    """
    named_level = roles.table.titled(title, among=levels[1:])[0]
    # A level is held as a `Column`, so each of its "rows" stands for one column of amounts.
    is_column_kept = rows_with_wanted_values(named_level, values, roles.table.place)
    for column, is_kept in zip(roles.amounts(), is_column_kept, strict=True):
        if not is_kept:
            del roles.role_by_column[column]
            roles.why_left_out[column] = "not kept by --where"
    kept_positions = np.flatnonzero(is_column_kept)
    return [level.take(kept_positions) for level in levels]


def _list_entries(
    body: Table, roles: Roles, layout: str, levels: list[Column], stated_totals: list[float]
) -> Entries:
    """Make one entry for each amount in `body`, with its player, period and other labels.

    `body` has only the rows of data. `levels` has the main row of the header first, and is empty
    for a long table.
    """
    block = _AmountBlock(body.columns_in_kept_rows(roles.amounts()), is_wide=layout != LONG)
    amounts, is_blank = _read_block(block, roles.options, body.grid.separator)
    for column in body.columns_in_kept_rows(roles.of("player") + roles.of("product")):
        _require_no_spreadsheet_errors(column)
    if levels:
        _require_no_spreadsheet_errors(levels[0])

    if layout == ACROSS:
        periods, unused_levels = _periods_in_header(block, body, roles, levels)
    else:
        periods = _periods_in_rows(block, body, roles, layout)
        unused_levels = levels[1:]

    return Entries(
        reading=_reading_of(body, roles, layout),
        players=_player_of_each_entry(block, body, roles, layout, levels),
        periods=periods,
        products=_label_of_each_entry(block, body, roles.of("product")),
        amounts=amounts,
        place_and_text=block.place_and_text,
        sheet_rows=body.sheet_rows,
        unused_columns=_lazy_unused_columns(block, body, roles, unused_levels),
        stated_totals=stated_totals,
        scenarios=_label_of_each_entry(block, body, roles.of("scenario")),
        is_blank=is_blank,
    )


def _reading_of(body: Table, roles: Roles, layout: str) -> Reading:
    """The record of how the table was read: its layout, each column's use and the omitted rows."""
    uses = tuple(_use_of(column, roles) for column in roles.table.columns)
    return Reading(
        place=body.place,
        layout=layout,
        header_rows=body.header_rows,
        columns=uses,
        omitted=body.omitted,
        head=body.grid.head,
    )


def _player_of_each_entry(
    block: _AmountBlock, body: Table, roles: Roles, layout: str, levels: list[Column]
) -> Column:
    """Each entry's player: from the main row of the header if `DOWN`, else from its own row."""
    if layout == DOWN:
        return block.cell_above_each_entry(levels[0])
    player_column = body.columns_in_kept_rows(roles.of("player"))[0]
    return block.cell_beside_each_entry(player_column)


def _label_of_each_entry(block: _AmountBlock, body: Table, columns: list[Column]) -> Column | None:
    """Each entry's cell in the first of these columns of `body`; None if the list is empty."""
    if not columns:
        return None
    first_column = body.columns_in_kept_rows(columns)[0]
    return block.cell_beside_each_entry(first_column)


def _lazy_unused_columns(
    block: _AmountBlock, body: Table, roles: Roles, unused_levels: list[Column]
) -> Callable[[], list[Column]]:
    """A function that gives the columns and header rows without a role, with a cell per entry.

    They can be large, so they are expanded only when it is called.
    """
    used_positions = {column.position for column in roles.role_by_column}
    unused = [column for column in body.columns if column.position not in used_positions]

    def expand() -> list[Column]:
        return [
            *map(block.cell_beside_each_entry, unused),
            *map(block.cell_above_each_entry, unused_levels),
        ]

    return expand


def _read_block(
    block: _AmountBlock, options: TableOptions, separator: str | None
) -> tuple[Floats, Flags | None]:
    """Return each entry's amount, and flags for those that were blank, or None if none were.

    A blank counts as 0 in a wide table. In a long one it raises a question, unless the user has
    given `--missing zero`.
    """
    amounts_by_column = read_amounts(block.columns, options, separator)
    if len(amounts_by_column) == 1:
        amounts = amounts_by_column[0]  # this spares a copy
    else:
        amounts = np.concatenate(amounts_by_column)
    is_blank = np.isnan(amounts)
    if not is_blank.any():
        return amounts, None
    place, _ = block.place_and_text(int(is_blank.argmax()))
    if not block.is_wide and options.missing != "zero":
        raise Doubt(
            "the quantity is blank. Write 0 for none, delete the row, "
            f"or give {flag_for('missing')} zero.",
            [("missing", "zero")],
            place=place,
        )
    tell_user(f"read {counted(int(is_blank.sum()), 'blank cell')} as 0.", place=place)
    return np.where(is_blank, 0.0, amounts), is_blank


def _require_no_spreadsheet_errors(labels: Column) -> None:
    """Raise if a label is a spreadsheet's error, such as #REF!."""
    for text in labels.distinct_texts():
        if is_spreadsheet_error(text):
            problem = f"{quoted(text)} is not a label. Correct the cell."
            raise InputError(problem, place=_first_place_of(text, labels))


def _first_place_of(text: str, column: Column) -> Place:
    """The place of the column's first cell that has this text."""
    first_entry = int(column.where(lambda cell: cell == text).argmax())
    return column.place(first_entry)


def _years_never_go_back(level: Column) -> bool:
    """Whether the labels of a header row, read as years, never fall from left to right.

    A label that is no year counts as the year 0, so a row without any years passes.
    """
    years = []
    for cell in level.sample():
        year = time_unit_number("year", cell)
        years.append(0 if year is None else year)
    return years == sorted(years)


def _adds_to_the_period(level: Column, main_level: Column) -> bool:
    """Whether the header row `level` is needed to make the periods, as years above months are.

    If the main row has whole periods, such as dates, only a row of years that are out of order is
    needed, to sort the periods. Otherwise any row about time is needed.
    """
    main_has_whole_periods = holds_periods(main_level) and not _holds_part_of_a_date(main_level)
    main_row_suffices = main_has_whole_periods and _years_never_go_back(level)
    if main_row_suffices:
        return False
    shows_time_units = all(time_unit_shown(cell) for cell in level.sample())
    return shows_time_units or _holds_part_of_a_date(level) or holds_periods(level)


def _holds_part_of_a_date(level: Column) -> bool:
    """Whether a header row has just one piece of each date, such as the year or the month."""
    return calendar_part(level) is not None


def _periods_in_header(
    block: _AmountBlock, body: Table, roles: Roles, levels: list[Column]
) -> tuple[Periods, list[Column]]:
    """Return each entry's period in a table with a column for each, and the unused header rows.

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


def _periods_in_rows(block: _AmountBlock, body: Table, roles: Roles, layout: str) -> Periods:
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
    if "week" in part_by_unit and counts_weeks_of_the_year(part_by_unit["week"]):
        part_by_unit.pop("month", None)
    if "month" in part_by_unit or "week" in part_by_unit:
        part_by_unit.pop("quarter", None)
    return combine(part_by_unit)


def _use_of(column: Column, roles: Roles) -> Use:
    """The record of a column's role, or of the reason why it has none."""
    use = Use(column.position, column.title)
    if column in roles.role_by_column:
        return attrs.evolve(use, role=roles.role_by_column[column])
    if column in roles.why_left_out:
        return attrs.evolve(use, reason=roles.why_left_out[column])
    setting = _setting_that_names(column, roles)
    if setting is not None:
        return attrs.evolve(use, reason=f"used by --{setting}")
    if column in roles.passed_over:
        role = roles.passed_over[column]
        return attrs.evolve(use, reason=f"passed over for the {role}", passed_over_for=role)
    return attrs.evolve(use, reason=_contents_in_words(column))


def _setting_that_names(column: Column, roles: Roles) -> str | None:
    """The first of the settings `where`, `skip` and `returns` that names the column, or None."""
    for setting in ("where", "skip", "returns"):
        titles = [title for title, _ in getattr(roles.options, setting)]
        if any(roles.table.titled(title, among=[column]) for title in titles):
            return setting
    return None


def _contents_in_words(column: Column) -> str:
    """The words that tell the user what a column without a role holds."""
    if calendar_part(column):
        return "a part of the date"
    if holds_numbers(column):
        return "other numbers"
    if is_empty(column):
        return "empty"
    return "other text"
