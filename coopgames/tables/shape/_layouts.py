"""The ways to read a table: long, or wide in one direction or the other.

Each layout that the header speaks for is a candidate, and stands if its roles can all be filled.
A bad cell never rules one out, since a typing error must not decide between two readings.
"""

from collections.abc import Collection

import attrs

from coopgames._support.errors import Doubt, InputError, choice
from coopgames.tables.cells._numbers import is_number
from coopgames.tables.cells._parts import time_unit_shown
from coopgames.tables.cells._stamps import PLAIN_NUMBER, are_periods, likeness_to_periods
from coopgames.tables.formats._flags import flag_for
from coopgames.tables.formats._grid import Cell, Column, TableOptions, joint_codes
from coopgames.tables.shape._contents import (
    calendar_part,
    holds_dates,
    holds_measures,
    holds_numbers,
    is_empty,
    is_part_of_a_year,
    period_likeness,
)
from coopgames.tables.shape._long import fill_long
from coopgames.tables.shape._periods import period_columns
from coopgames.tables.shape._reading import ACROSS, DOWN, LAYOUTS, LONG
from coopgames.tables.shape._roles import Roles
from coopgames.tables.shape._table import Table
from coopgames.tables.shape._wide import (
    columns_headed_by_periods,
    counts_up,
    fill_across,
    fill_down,
)
from coopgames.tables.shape._words import ROLE_WORDS, consists_of


@attrs.frozen
class Known:
    """The labels to expect, where a game has fixed them. With players, amounts are bills."""

    players: Collection[str] = ()
    periods: Collection[str] = ()


def choose_layout(table: Table, options: TableOptions, known: Known) -> tuple[str, Roles]:
    """The one layout that stands, with its roles.

    Where there is none, the error offers each other layout in which the table can be read.
    """
    named_roles = Roles(table, options)
    header_was_guessed = not options.header and table.grid.header is None
    if header_was_guessed and _header_looks_like_data(table):
        raise _doubt_about_the_header(table)
    layouts = [options.layout] if options.layout else _candidates(named_roles, known)
    try:
        return _only_layout(table, options, known, layouts)
    except InputError as error:
        if options.layout or not options.has_flags or error.questions:
            raise
        others = [layout for layout in LAYOUTS if layout not in layouts]
        possible = [layout for layout in others if _may_stand(table, options, known, layout)]
        raise error.offering([("layout", layout) for layout in possible]) from None


def _header_looks_like_data(table: Table) -> bool:
    """Whether a date heads a column of dates, and numbers head the columns of numbers."""
    dated = [column for column in table.columns if holds_dates(column)]
    numeric = [column for column in table.columns if holds_numbers(column)]
    return (
        any(are_periods([column.title]) for column in dated)
        and bool(numeric)
        and all(is_number(column.title) for column in numeric)
    )


def _doubt_about_the_header(table: Table) -> Doubt:
    """The question which row is the header, if any, where the guessed one looks like data."""
    answers = [
        choice("header", "none", "It has no header row"),
        choice("header", str(table.header_rows.stop), "That row is the header"),
    ]
    rows_above = [row for row in range(table.header_rows.start) if any(table.grid.head[row])]
    if rows_above:
        nearest = rows_above[-1] + 1
        answers.insert(0, choice("header", str(nearest), f"Row {nearest} is the header"))
    return Doubt(
        "this row looks like data, so the table may have no header "
        f"row. Add one, or give {flag_for('header')} none.",
        answers,
        place=table.header.place(0),
    )


def _roles_in(table: Table, options: TableOptions, known: Known, layout: str) -> Roles:
    """The roles that the columns have in this layout. It raises if they cannot be filled."""
    roles = Roles(table, options)
    if layout == LONG:
        fill_long(roles, bills=bool(known.players))
    elif layout == ACROSS:
        fill_across(roles, known.periods)
    else:
        fill_down(roles, known.players, known.periods)
    return roles


def _may_stand(table: Table, options: TableOptions, known: Known, layout: str) -> bool:
    """Whether the roles can be filled in this layout, at least after a question."""
    try:
        _roles_in(table, options, known, layout)
    except InputError as error:
        return bool(error.questions)
    return True


def _only_layout(
    table: Table, options: TableOptions, known: Known, layouts: list[str]
) -> tuple[str, Roles]:
    """The one of these layouts that stands, if no other could after a question."""
    if len(layouts) == 1:
        return layouts[0], _roles_in(table, options, known, layouts[0])
    standing = []
    for layout in layouts:
        try:
            standing.append((layout, _roles_in(table, options, known, layout)))
        except InputError as error:
            if error.questions:
                raise _undecided(table, layouts) from None
    if len(standing) != 1:
        raise _undecided(table, layouts)
    return standing[0]


def _undecided(table: Table, layouts: list[str]) -> Doubt:
    """The question in which of these layouts the table is to be read."""
    open_point = "the first row or the first column holds the periods"
    if LONG in layouts:
        open_point = "a column holds players or amounts"
    return Doubt(
        f"cannot tell whether {open_point}. Add headers, or give "
        f"{flag_for('layout')} {' or '.join(layouts)}.",
        [("layout", layout) for layout in layouts],
        place=table.header.place(0),
    )


def _candidates(roles: Roles, known: Known) -> list[str]:
    """The layouts that the named columns, the known labels and the header speak for."""
    columns = roles.table.columns
    period_headed = columns_headed_by_periods(roles, known.periods)
    if not any(map(holds_numbers, period_headed)) and any(map(holds_dates, columns)):
        period_headed = []  # such as Q1 and Q2 over the answers to a survey
    if _is_named_as_long(roles, period_headed):
        return [LONG]
    if _has_known_players_on_top(columns, known):
        return [DOWN]

    period_holding = _columns_with_periods(roles, period_headed, known)
    numeric_count = sum(map(holds_numbers, columns))
    # Periods head about half of the columns of numbers or more, and no column holds any.
    if period_headed and not period_holding and 2 * len(period_headed) >= numeric_count - 1:
        return _across_or_down(roles, period_headed, known)
    if _header_outweighs(period_headed, period_holding):
        return [ACROSS]
    return _long_or_down(roles, period_holding or [max(columns[:2], key=period_likeness)])


def _is_named_as_long(roles: Roles, titled: list[Column]) -> bool:
    """Whether the user has named the quantity, or both the player and a whole period.

    `titled` are the columns whose header is a period.
    """
    if roles.of("quantity"):
        return True
    periods = roles.of("period")
    completes_the_header = len(titled) > 1 and all(map(calendar_part, periods))
    return bool(roles.of("player") and periods) and not completes_the_header


def _has_known_players_on_top(columns: list[Column], known: Known) -> bool:
    """Whether known players head half of the columns or more, and none is in the first column."""
    count_on_top = sum(column.title in known.players for column in columns)
    players_in_first_column = set(columns[0].sample()) & set(known.players)
    return 2 * count_on_top >= len(columns) and not players_in_first_column


def _columns_with_periods(roles: Roles, titled: list[Column], known: Known) -> list[Column]:
    """The columns whose cells may be periods. `titled` are those whose header is a period.

    They are the columns headed like `Date`; or else those with parts of the date; or else, if no
    header is a period, any after the first that hold dates.
    """
    columns = roles.table.columns
    headed = [c for c in roles.headed("period") if period_likeness(c) or known.periods]
    if headed:
        return headed
    parts = [column for column in columns if column.title and calendar_part(column)]
    if parts or titled:
        return parts
    return [column for column in columns[1:] if holds_dates(column)]


def _header_outweighs(titled: list[Column], dated: list[Column]) -> bool:
    """Whether the header surely has periods, or has years that months in a column complete.

    `titled` are the columns whose header is a period, and `dated` those whose cells may be.
    """
    if len(titled) < 2:
        return False
    titles: list[Cell] = [column.title for column in titled]
    are_years = all(time_unit_shown(title) == "year" for title in titles)
    return are_periods(titles) or (are_years and any(map(is_part_of_a_year, dated)))


def _across_or_down(roles: Roles, titled: list[Column], known: Known) -> list[str]:
    """The possible layouts, where the headers of the `titled` columns could be periods.

    The first column could hold periods too. Whichever looks more like periods decides, and a tie
    mostly leaves both layouts.
    """
    table = roles.table
    if roles.headed("player") or any(column.title in known.periods for column in titled):
        return [ACROSS]
    first = table.columns[0]
    titles: list[Cell] = [column.title for column in titled if column is not first]
    header_likeness = likeness_to_periods(titles)
    first_column_likeness = period_likeness(first)
    is_stacked = bool(table.levels or table.header.title)
    if header_likeness < first_column_likeness:
        return [DOWN]
    if header_likeness == first_column_likeness:
        return [ACROSS] if header_likeness == PLAIN_NUMBER and is_stacked else [ACROSS, DOWN]
    # A first row of plain numbers may be data whose header is missing.
    if header_likeness == PLAIN_NUMBER and first.title and not counts_up(titles) and not is_stacked:
        raise _undecided(table, [ACROSS, DOWN])
    return [ACROSS]


def _long_or_down(roles: Roles, dated: list[Column]) -> list[str]:
    """The possible layouts, where the `dated` columns hold periods.

    It is long if another column holds the players, and down if the headers name them.
    """
    products = roles.headed("product")
    try:
        periods = period_columns(roles) or dated[:1]
    except Doubt:
        periods = dated
    keys = periods + products
    rest = [c for c in roles.table.columns if c not in keys and not calendar_part(c)]
    rest = [column for column in rest if column.title or not holds_numbers(column)]
    measures = [c for c in rest if holds_measures(c) or c in roles.of("scenario")]
    rest = [column for column in rest if column not in measures]
    amounts = [column for column in rest if holds_numbers(column)]
    names = [column for column in rest if not holds_numbers(column) and not is_empty(column)]

    rows_repeat = _rows_repeat(keys, measures)
    names_are_headed = any(column in roles.headed("player") for column in names)
    if names and (rows_repeat or len(amounts) <= 1 or names_are_headed):
        return [LONG]
    # 'Store' or 'Units sold' heads a long table's column; 'Corner Store' and 'Value Mart' do not.
    role_words = ROLE_WORDS["player"] | ROLE_WORDS["quantity"]
    if any(consists_of(column.title, role_words) for column in amounts):
        return [LONG]
    if rows_repeat and len(amounts) == 2:  # one of the two may number the players
        return [LONG, DOWN]
    return [DOWN]


def _rows_repeat(keys: list[Column], measures: list[Column]) -> bool:
    """Whether rows share their period, product and measure. Labels typed once only seem to."""
    is_typed_once = len(keys) > 1 and any(column.blanks().any() for column in keys)
    combinations = joint_codes(keys + measures)
    return bool(combinations.max() + 1 < len(combinations)) and not is_typed_once
