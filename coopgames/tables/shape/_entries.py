"""From a table to one entry for each player, period and amount, whatever its layout.

A wide table's entries run down its first column of amounts, then down the next, and so on.
"""

from collections import defaultdict
from collections.abc import Callable

import attrs
import numpy as np

from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.errors import Doubt, Place
from coopgames._support.progress import notice
from coopgames._support.text import counted, quoted
from coopgames.tables.cells._amounts import read_amounts
from coopgames.tables.cells._cycles import unrolled
from coopgames.tables.cells._numbers import is_number
from coopgames.tables.cells._parts import Periods, combine, part_value, time_unit_shown
from coopgames.tables.cells._worded import looks_like_dates_in_words, with_plain_dates
from coopgames.tables.formats._flags import flag_for
from coopgames.tables.formats._grid import Column, TableOptions, as_text, is_fault
from coopgames.tables.shape._asking import ask
from coopgames.tables.shape._body import data_rows
from coopgames.tables.shape._contents import (
    calendar_part,
    holds_dates,
    holds_numbers,
    holds_periods,
    is_empty,
    texts_of,
)
from coopgames.tables.shape._layouts import Known, choose_layout
from coopgames.tables.shape._periods import counts_weeks_of_the_year, units_of
from coopgames.tables.shape._reading import ACROSS, DOWN, LONG, Reading, Use
from coopgames.tables.shape._roles import Roles
from coopgames.tables.shape._rows import matching
from coopgames.tables.shape._table import Table
from coopgames.tables.shape._wide import split_measure
from coopgames.tables.shape._words import ROLE_WORDS, has_separate_word


@attrs.frozen(eq=False)
class Entries:
    """Columns of equal length, with the reading that gave them."""

    reading: Reading
    players: Column
    periods: Periods
    products: Column | None
    amounts: Floats
    place_and_text: Callable[[int], tuple[Place, str]]
    """Gives the place in the sheet and the text of an entry's amount."""
    sheet_rows: Integers
    """The row of the sheet for each entry; in a wide table they repeat column after column."""
    unused_columns: Callable[[], list[Column]]
    """The labels that have no role, which may still tell entries apart."""
    stated_totals: list[float]
    scenarios: Column | None = None
    is_blank: Flags | None = None
    """The amounts that were blank and count as 0, if there are any."""


@attrs.frozen(eq=False)
class _Block:
    """The columns of amounts, which know how to give each of their cells its labels."""

    columns: list[Column]
    is_wide: bool

    @property
    def height(self) -> int:
        return len(self.columns[0].codes)

    def by_row(self, column: Column) -> Column:
        """For each entry, this column's cell in the entry's row."""
        if not self.is_wide:
            return column
        return column.spread(np.tile(np.arange(self.height), len(self.columns)))

    def by_column(self, level: Column) -> Column:
        """For each entry, this header row's cell over the entry's column."""
        return level.spread(np.repeat(np.arange(len(self.columns)), self.height))

    def place_and_text(self, entry: int) -> tuple[Place, str]:
        """The place and the text of an entry's amount."""
        position, row = divmod(entry, self.height)
        column = self.columns[position]
        return column.place(row), as_text(column.cell(row))


def read_entries(table: Table, options: TableOptions, known: Known) -> Entries:
    """Choose the layout and the roles, keep the rows of data, and list their entries."""
    table = _with_plain_dates(table, options, known)
    layout, roles = choose_layout(table, options, known)
    _ask_about_unheaded_numbers(roles, layout)
    levels = [] if layout == LONG else _levels(roles, layout)

    wanted: dict[str, list[str]] = defaultdict(list)
    for title, value in options.where:
        wanted[title].append(value)
    for title in list(wanted):
        names_a_header_row = not table.titled(title) and table.titled(title, levels[1:])
        if names_a_header_row:
            levels = _keep_columns(roles, levels, title, wanted.pop(title))
    body, stated_totals = data_rows(roles, layout, wanted, known.players)
    return _entries(body, roles, layout, levels, stated_totals)


def _with_plain_dates(table: Table, options: TableOptions, known: Known) -> Table:
    """Dates in words become ISO dates, unless the game knows its periods by those words.

    That is slow, so beside other dates it is tried only where the column is meant for periods.
    """
    changed = {}
    for column in filter(looks_like_dates_in_words, table.columns):
        is_named = any(table.titled(title, [column]) for title in options.period)
        is_meant = is_named or has_separate_word(column.title, ROLE_WORDS["period"])
        has_a_rival = any(holds_dates(other) for other in table.columns if other is not column)
        if (is_meant or not has_a_rival) and column.cell(0) not in known.periods:
            changed[column] = with_plain_dates(column)
    return table.replacing(changed)


def _ask_about_unheaded_numbers(roles: Roles, layout: str) -> None:
    """Ask about each unused column, after the first, that has numbers but no header.

    They are most often the second half of a number like 12,5, split at the separator.
    """
    table = roles.table
    if layout == LONG and not table.grid.separator:
        return
    for column in table.columns[1:]:
        if column.title or column in roles.given:
            continue
        numeric_rows = np.flatnonzero(column.where(is_number))
        if numeric_rows.size:
            entry = int(numeric_rows[0])
            problem = (
                f"{quoted(column.cell(entry))} is in a column without a "
                "header. Add one, or quote the cell that contains the separator."
            )
            place = column.place(entry)
            ask("unheaded", problem, "Leave that column out", [], roles.options, place=place)


def _levels(roles: Roles, layout: str) -> list[Column]:
    """The header's rows over the amounts, its main row first. `Jan Units` counts as two rows."""
    table = roles.table
    amounts = set(roles.amounts())
    positions = np.flatnonzero([column in amounts for column in table.columns])
    main_row = table.header.take(positions)
    other_rows = [level.take(positions) for level in table.levels]

    titles = texts_of(main_row)
    labels, measures = zip(*map(split_measure, titles), strict=True)
    if _has_measures(titles, labels, measures, layout):
        other_rows.append(attrs.evolve(main_row.relabelled(measures), title=""))
        main_row = main_row.relabelled(labels)

    # A row goes by its corner, unless that is the title of a column.
    column_titles = {column.title for column in table.columns}
    named_others = []
    for level in other_rows:
        has_its_own_name = level.title and level.title not in column_titles
        named_others.append(level if has_its_own_name else attrs.evolve(level, title="measure"))
    return [main_row, *named_others]


def _has_measures(
    titles: list[str], labels: tuple[str, ...], measures: tuple[str, ...], layout: str
) -> bool:
    """Whether to part the titles into `labels` and `measures`.

    A period's title is parted if all are. A player's may just end in such a word, so it is parted
    only if the measures differ, and the labels repeat or the measures are in brackets.
    """
    if layout == ACROSS:
        return all(measures)
    labels_repeat = len(set(labels)) < len(labels)
    are_bracketed = all(title.endswith((")", "]")) for title in titles)
    return len(set(measures)) > 1 and (labels_repeat or are_bracketed)


def _keep_columns(
    roles: Roles, levels: list[Column], title: str, values: list[str]
) -> list[Column]:
    """Take their role from the columns that have none of these `values` in the header row `title`.

    It returns the header's rows over the columns that are left.
    """
    level = roles.table.titled(title, levels[1:])[0]
    is_kept = matching(level, values, roles.table.place)
    for column, stays in zip(roles.amounts(), is_kept, strict=True):
        if not stays:
            del roles.given[column]
            roles.reasons[column] = "not kept by --where"
    return [level.take(np.flatnonzero(is_kept)) for level in levels]


def _entries(
    body: Table, roles: Roles, layout: str, levels: list[Column], stated_totals: list[float]
) -> Entries:
    """One entry for each cell of amounts in `body`, with its player, period and other labels.

    `body` has only the rows of data. `levels` are the header's rows over the amounts, the main row
    first; a long table has none.
    """
    block = _Block(body.current_versions(roles.amounts()), is_wide=layout != LONG)
    amounts, blank = _read_block(block, roles.options, body.grid.separator)
    for column in (*body.current_versions(roles.of("player") + roles.of("product")), *levels[:1]):
        _require_no_faults(column)

    def labels_for(role: str) -> Column | None:
        """Each entry's cell in the column that has this role; None if no column has it."""
        columns = body.current_versions(roles.of(role))
        return block.by_row(columns[0]) if columns else None

    period_parts = body.current_versions(roles.of("period"))
    unused_levels = levels[1:]
    if layout == ACROSS:
        timed_levels = [level for level in levels[1:] if _adds_to_the_period(level, levels[0])]
        unused_levels = [level for level in levels[1:] if level not in timed_levels]
        periods = _periods_across(block, period_parts, [*timed_levels, levels[0]])
    else:
        has_one_row_a_period = layout == DOWN and not (roles.of("product") or roles.of("scenario"))
        periods = _periods_in_rows(block, period_parts, has_one_row_a_period)

    if layout == DOWN:
        players = block.by_column(levels[0])
    else:
        players = block.by_row(body.current_versions(roles.of("player"))[0])

    used = {column.number for column in roles.given}
    unused = [column for column in body.columns if column.number not in used]
    uses = tuple(_use_of(column, roles) for column in roles.table.columns)
    return Entries(
        reading=Reading(body.place, layout, body.header_rows, uses, body.omitted, body.grid.head),
        players=players,
        periods=periods,
        products=labels_for("product"),
        amounts=amounts,
        place_and_text=block.place_and_text,
        sheet_rows=body.rows,
        unused_columns=lambda: [*map(block.by_row, unused), *map(block.by_column, unused_levels)],
        stated_totals=stated_totals,
        scenarios=labels_for("scenario"),
        is_blank=blank,
    )


def _read_block(
    block: _Block, options: TableOptions, separator: str | None
) -> tuple[Floats, Flags | None]:
    """Each entry's amount, with 0 for a blank; and which were blank, if any were."""
    by_column = read_amounts(block.columns, options, separator)
    amounts = by_column[0] if len(by_column) == 1 else np.concatenate(by_column)
    blank = np.isnan(amounts)
    if not blank.any():
        return amounts, None
    place, _ = block.place_and_text(int(blank.argmax()))
    if not block.is_wide and options.missing != "zero":
        raise Doubt(
            "the quantity is blank. Write 0 for none, delete the row, "
            f"or give {flag_for('missing')} zero.",
            [("missing", "zero")],
            place=place,
        )
    notice(f"read {counted(int(blank.sum()), 'blank cell')} as 0.", place=place)
    return np.where(blank, 0.0, amounts), blank


def _require_no_faults(labels: Column) -> None:
    """Raise if a label is a spreadsheet's error, such as #REF!."""
    for word in labels.words():
        if is_fault(word):
            code = labels.distinct().index(word)
            raise labels.error(code, f"{quoted(word)} is not a label. Correct the cell.")


def _adds_to_the_period(level: Column, main: Column) -> bool:
    """Whether a header row says something about the period that the main row does not."""
    years = [part_value("year", cell) or 0 for cell in level.sample()]
    # Whole periods under years that run forwards keep their own labels, and their order.
    if holds_periods(main) and not calendar_part(main) and years == sorted(years):
        return False
    spells_units = all(time_unit_shown(cell) for cell in level.sample())
    return spells_units or bool(calendar_part(level)) or holds_periods(level)


def _periods_across(block: _Block, columns: list[Column], levels: list[Column]) -> Periods:
    """The periods that these header rows make, with any parts that are in `columns`."""
    if len(levels) == 1 and not columns and (running_on := _running_on(levels[0], block.by_column)):
        return running_on
    return _joined([*map(block.by_row, columns), *map(block.by_column, levels)])


def _periods_in_rows(block: _Block, columns: list[Column], has_one_row_a_period: bool) -> Periods:
    """The periods that these columns make."""
    may_run_on = len(columns) == 1 and has_one_row_a_period
    if may_run_on and (running_on := _running_on(columns[0], block.by_row)):
        return running_on
    return _joined([block.by_row(column) for column in columns])


def _running_on(labels: Column, spread: Callable[[Column], Column]) -> Periods | None:
    """Periods like Dec, Jan (2), if the labels start again. `spread` gives them to the entries."""
    has_repeats = len(labels.cells) < len(labels.codes)
    order = unrolled(labels) if has_repeats else None
    if order is None:
        return None
    first_repeat = labels.place(len(labels.cells))
    notice("the periods start again, so they run on into another year.", place=first_repeat)
    distinct = attrs.evolve(labels, cells=list(order), codes=np.arange(len(order)))
    return Periods(spread(distinct), tuple(order))


def _joined(parts: list[Column]) -> Periods:
    """The periods that these parts of a date make together, such as a year and a month.

    Quarters add nothing to months, nor either to a year's weeks, so they are dropped.
    """
    if len(parts) == 1:
        return Periods(parts[0])
    units = units_of(parts)
    if "week" in units and counts_weeks_of_the_year(units["week"]):
        units.pop("month", None)
    if "month" in units or "week" in units:
        units.pop("quarter", None)
    return combine(units)


def _use_of(column: Column, roles: Roles) -> Use:
    """A column's role, or the reason why it has none."""
    use = Use(column.number, column.title)
    if column in roles.given:
        return attrs.evolve(use, role=roles.given[column])
    if column in roles.reasons:
        return attrs.evolve(use, reason=roles.reasons[column])
    if role := roles.passed_over.get(column):
        return attrs.evolve(use, reason=f"passed over for the {role}", passed_over_for=role)
    return attrs.evolve(use, reason=_why_unused(column, roles))


def _why_unused(column: Column, roles: Roles) -> str:
    """The words that tell the user why a column has no role: a setting's use, or its contents."""
    for setting in ("where", "skip", "returns"):
        titles = [title for title, _ in getattr(roles.options, setting)]
        if any(roles.table.titled(title, [column]) for title in titles):
            return f"used by --{setting}"
    if calendar_part(column):
        return "a part of the date"
    if holds_numbers(column):
        return "other numbers"
    return "empty" if is_empty(column) else "other text"
