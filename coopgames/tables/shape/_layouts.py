"""Choosing the layout in which a table is read.

A `LONG` table has a row for each player and period, one laid out `ACROSS` has a column for each
period, and one laid out `DOWN` a column for each player. The header suggests some layouts, and one
of them *fits* if a column can be found for each of its roles. A bad cell never rules a layout out,
since a typing error must not decide the reading.

`Roles` records which column has which role, such as player, period, quantity or product. Its
`of(role)` gives the columns that have the role so far, which at first are those that the user
named. Its `candidates_by_header(role)` gives the columns whose header suggests the role.
"""

from collections.abc import Collection
from typing import NamedTuple

import attrs

from coopgames._support.errors import Doubt, InputError, choice
from coopgames.tables.cells._numbers import is_number
from coopgames.tables.cells._parts import time_unit_shown
from coopgames.tables.cells._stamps import PLAIN_NUMBER, are_periods, likeness_to_periods
from coopgames.tables.formats._flags import flag_for
from coopgames.tables.formats._grid import Cell, Column, TableOptions
from coopgames.tables.shape._contents import (
    column_likeness_to_periods,
    count_combinations,
    has_unheaded_numbers,
    holds_calendar_part,
    holds_date_part_other_than_year,
    holds_dates,
    holds_measure_names,
    holds_numbers,
    is_empty,
    parses_as_periods,
)
from coopgames.tables.shape._long import assign_long_roles
from coopgames.tables.shape._periods import period_columns
from coopgames.tables.shape._reading import ACROSS, DOWN, LAYOUTS, LONG
from coopgames.tables.shape._roles import Roles
from coopgames.tables.shape._table import Table
from coopgames.tables.shape._wide import (
    assign_across_roles,
    assign_down_roles,
    counts_up,
    find_columns_with_period_titles,
)
from coopgames.tables.shape._words import ROLE_WORDS, consists_of


@attrs.frozen
class KnownLabels:
    """The labels to expect, where a game has fixed them.

    Players are known only when a table of bills is read, so its amounts are then money.
    """

    players: Collection[str] = ()
    periods: Collection[str] = ()


def choose_layout(table: Table, options: TableOptions, known: KnownLabels) -> tuple[str, Roles]:
    """Return the one layout that fits the table, with the roles that its columns have in it.

    `known` has the names of the players and periods, where a game has fixed them. If none of the
    suggested layouts fits, the error offers any other layout that would.
    """
    named_roles = Roles(table, options)
    header_was_guessed = not options.header and table.grid.header_row_of_format is None
    if header_was_guessed and _header_looks_like_data(table):
        raise _doubt_about_the_header(table)
    if options.layout:
        return options.layout, _assign_roles(table, options, known, options.layout)

    suggested = _suggested_layouts(named_roles, known)
    try:
        return _only_fitting_layout(table, options, known, suggested)
    except InputError as error:
        if error.questions or not options.user_can_give_flags:
            raise  # it offers answers already, or the user has no flag with which to answer
        others = [layout for layout in LAYOUTS if layout not in suggested]
        possible = [layout for layout in others if _may_fit(table, options, known, layout)]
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
    """A question that asks the user for the header row, since the guessed one looks like data.

    It offers the nearest filled row above the guessed row, no header at all, and the guessed row.
    """
    answers = []
    filled_rows_above = [row for row in range(table.header_rows.start) if any(table.grid.head[row])]
    if filled_rows_above:
        nearest = filled_rows_above[-1] + 1  # the user counts rows from 1
        answers.append(choice("header", str(nearest), f"Row {nearest} is the header"))
    guessed = table.header_rows.stop  # the header's last row, counted from 1
    answers.append(choice("header", "none", "It has no header row"))
    answers.append(choice("header", str(guessed), "That row is the header"))
    return Doubt(
        "this row looks like data, so the table may have no header "
        f"row. Add one, or give {flag_for('header')} none.",
        answers,
        place=table.main_header_row.place(0),
    )


def _assign_roles(table: Table, options: TableOptions, known: KnownLabels, layout: str) -> Roles:
    """The roles that the columns have in this layout. It raises if they cannot be filled."""
    roles = Roles(table, options)
    if layout == LONG:
        # The players are known beforehand only when a game's bills are read.
        assign_long_roles(roles, is_bills=bool(known.players))
    elif layout == ACROSS:
        assign_across_roles(roles, known.periods)
    else:
        assign_down_roles(roles, known.players, known.periods)
    return roles


def _may_fit(table: Table, options: TableOptions, known: KnownLabels, layout: str) -> bool:
    """Whether the roles can be assigned in this layout, at once or after a question."""
    try:
        _assign_roles(table, options, known, layout)
    except InputError as error:
        return bool(error.questions)  # it has some only if it offers the user answers
    return True


def _only_fitting_layout(
    table: Table, options: TableOptions, known: KnownLabels, layouts: list[str]
) -> tuple[str, Roles]:
    """Return the one of these layouts whose roles can be assigned, with those roles.

    With several layouts to try, it asks the user unless exactly one fits and the others fail
    outright. A layout that fails with a question could still fit once that is answered.
    """
    if len(layouts) == 1:
        return layouts[0], _assign_roles(table, options, known, layouts[0])
    fitting = []
    for layout in layouts:
        try:
            fitting.append((layout, _assign_roles(table, options, known, layout)))
        except InputError as error:
            if error.questions:
                raise _doubt_about_the_layout(table, layouts) from None
    if len(fitting) != 1:
        raise _doubt_about_the_layout(table, layouts)
    return fitting[0]


def _doubt_about_the_layout(table: Table, layouts: list[str]) -> Doubt:
    """A question that asks the user to choose one of these layouts."""
    open_point = "the first row or the first column holds the periods"
    if LONG in layouts:
        open_point = "a column holds players or amounts"
    return Doubt(
        f"cannot tell whether {open_point}. Add headers, or give "
        f"{flag_for('layout')} {' or '.join(layouts)}.",
        [("layout", layout) for layout in layouts],
        place=table.main_header_row.place(0),
    )


def _suggested_layouts(roles: Roles, known: KnownLabels) -> list[str]:
    """The layouts that the user's options, the known labels and the header speak for.

    If the user's options and the known players do not decide, the place of the periods does.
    """
    titled_as_periods = _columns_with_plausible_period_titles(roles, known)
    if _named_columns_imply_long(roles, titled_as_periods):
        return [LONG]
    if _has_known_players_on_top(roles.table.columns, known):
        return [DOWN]
    return _layouts_by_place_of_periods(roles, titled_as_periods, known)


def _layouts_by_place_of_periods(
    roles: Roles, titled_as_periods: list[Column], known: KnownLabels
) -> list[str]:
    """The layouts that suit the place of the periods: in the header, or in a column's cells.

    `titled_as_periods` are the columns with a title that could be a period, such as `Jan` or `7`.
    """
    columns = roles.table.columns
    date_columns = _columns_whose_cells_may_be_periods(roles, titled_as_periods, known)
    header_has_many_periods = _half_of_amount_columns_have_period_titles(titled_as_periods, columns)
    if header_has_many_periods and not date_columns:
        # Titles like 1, 2, 3 could also be numbered players, with the periods in the first column.
        return _across_or_down(roles, titled_as_periods, known)
    # Even beside a column of dates, titles like Jan and Feb can only be the periods.
    if _header_surely_has_the_periods(titled_as_periods, date_columns):
        return [ACROSS]
    if date_columns:
        return _long_or_down(roles, date_columns)
    guessed_period_column = max(columns[:2], key=column_likeness_to_periods)
    return _long_or_down(roles, [guessed_period_column])


def _columns_with_plausible_period_titles(roles: Roles, known: KnownLabels) -> list[Column]:
    """The columns whose header is a period, such as `Jan` or `Q1`.

    The list is empty if no such column holds numbers and the table has a column of dates. Then the
    headers only look like periods, as the questions Q1 and Q2 of a survey do.
    """
    columns_with_period_titles = find_columns_with_period_titles(roles, known.periods)
    has_numbers_under_periods = any(map(holds_numbers, columns_with_period_titles))
    if not has_numbers_under_periods and any(map(holds_dates, roles.table.columns)):
        return []
    return columns_with_period_titles


def _half_of_amount_columns_have_period_titles(
    columns_with_period_titles: list[Column], columns: list[Column]
) -> bool:
    """Whether at least half of the columns of amounts have a period as their title."""
    if not columns_with_period_titles:
        return False
    # One column of numbers is allowed for the players, who may be numbered.
    amount_column_count = sum(map(holds_numbers, columns)) - 1
    return len(columns_with_period_titles) >= amount_column_count / 2


def _named_columns_imply_long(roles: Roles, columns_with_period_titles: list[Column]) -> bool:
    """Whether the columns that the user has named imply a long table.

    They do if the quantity is named, or both the player and the period are. The exception is a
    named period column that has only a part of the date, such as the year, while the header has the
    rest, such as Jan and Feb.
    """
    if roles.of("quantity"):
        return True
    named_periods = roles.of("period")
    if not (roles.of("player") and named_periods):
        return False
    only_completes_the_header = len(columns_with_period_titles) > 1 and all(
        map(holds_calendar_part, named_periods)
    )
    return not only_completes_the_header


def _has_known_players_on_top(columns: list[Column], known: KnownLabels) -> bool:
    """Whether known players head half of the columns or more, and none is in the first column."""
    count_on_top = sum(column.title in known.players for column in columns)
    players_in_first_column = set(columns[0].sample()) & set(known.players)
    return 2 * count_on_top >= len(columns) and not players_in_first_column


def _columns_whose_cells_may_be_periods(
    roles: Roles, columns_with_period_titles: list[Column], known: KnownLabels
) -> list[Column]:
    """The columns whose cells may be periods.

    They are the columns headed like `Date`; or else those with parts of the date; or else, if no
    header is a period, any after the first that hold dates.
    """
    columns = roles.table.columns
    headed_as_dates = roles.candidates_by_header("period")
    if not known.periods:  # known periods may have any labels, but others must look like periods
        headed_as_dates = [column for column in headed_as_dates if parses_as_periods(column)]
    if headed_as_dates:
        return headed_as_dates
    date_parts = [column for column in columns if column.title and holds_calendar_part(column)]
    if date_parts:
        return date_parts
    if columns_with_period_titles:
        return []  # beside Jan and Feb in the header, dates are just a detail, like 'Opened'
    # The first column is left out, since it is tried as the periods anyway if no other is found.
    return [column for column in columns[1:] if holds_dates(column)]


def _header_surely_has_the_periods(
    columns_with_period_titles: list[Column], columns_with_period_cells: list[Column]
) -> bool:
    """Whether the titles are plainly periods, or are years beside a column of months or weeks."""
    if len(columns_with_period_titles) < 2:
        return False
    titles: list[Cell] = [column.title for column in columns_with_period_titles]
    are_years = all(time_unit_shown(title) == "year" for title in titles)
    return are_periods(titles) or (
        are_years and any(map(holds_date_part_other_than_year, columns_with_period_cells))
    )


def _has_a_stacked_header(table: Table) -> bool:
    """Whether the header has several rows, such as years above weeks."""
    # The main row gets a name of its own, such as `Week`, only in a header of several rows.
    main_row_has_a_name = bool(table.main_header_row.title)
    return bool(table.other_header_rows) or main_row_has_a_name


def _across_or_down(
    roles: Roles, columns_with_period_titles: list[Column], known: KnownLabels
) -> list[str]:
    """Return the possible layouts, given that some of the headers could be periods.

    The cells of the first column could be the periods instead. Whichever looks more like periods
    wins: `Jan` beats `7`, and `7` beats `Store 7`. It raises a `Doubt` if the header has plain
    numbers that could also be data.
    """
    table = roles.table
    header_has_known_periods = any(
        column.title in known.periods for column in columns_with_period_titles
    )
    players_are_in_a_column = bool(roles.candidates_by_header("player"))
    if players_are_in_a_column or header_has_known_periods:
        return [ACROSS]
    first_column = table.columns[0]
    titles: list[Cell] = [
        column.title for column in columns_with_period_titles if column is not first_column
    ]
    header_likeness = likeness_to_periods(titles)
    first_column_likeness = column_likeness_to_periods(first_column)
    if header_likeness < first_column_likeness:
        return [DOWN]

    header_is_numbers = header_likeness == PLAIN_NUMBER
    if header_is_numbers and _has_a_stacked_header(table):  # such as weeks under their years
        return [ACROSS]
    if header_likeness == first_column_likeness:
        return [ACROSS, DOWN]
    # A row like 'Oak, 5, 3, 8' is more likely a player's amounts than a header.
    may_name_a_player = bool(first_column.title)
    header_may_be_data = header_is_numbers and may_name_a_player and not counts_up(titles)
    if header_may_be_data:
        raise _doubt_about_the_layout(table, [ACROSS, DOWN])
    return [ACROSS]


def _is_headed_as_in_a_long_table(column: Column) -> bool:
    """Whether the header has only words for players or quantities, as `Store` or `Units sold`.

    A player's name like `Corner Store` or `Value Mart` has other words too.
    """
    return consists_of(column.title, ROLE_WORDS["player"] | ROLE_WORDS["quantity"])


def _long_or_down(roles: Roles, columns_with_period_cells: list[Column]) -> list[str]:
    """The possible layouts of a table that has its periods in the cells of a column.

    It is `LONG` if another column names the players, and `DOWN` if the headers do. A long table
    repeats each period, once for each player.
    """
    products = roles.candidates_by_header("product")
    period_and_product = _likeliest_period_columns(roles, columns_with_period_cells) + products
    others = _split_into_texts_numbers_and_row_kinds(roles, period_and_product)
    # A column of row kinds has cells like `Plan` and `Actual`. Two rows repeat a period only if
    # they are of the same kind.
    periods_repeat = _periods_repeat(period_and_product, others.row_kinds)

    # A column of text may name the players, or only hold remarks beside the players' columns.
    if others.texts:
        is_headed_as_players = any(
            column in roles.candidates_by_header("player") for column in others.texts
        )
        too_few_number_columns_for_down = len(others.numbers) <= 1
        if periods_repeat or is_headed_as_players or too_few_number_columns_for_down:
            return [LONG]
    if any(map(_is_headed_as_in_a_long_table, others.numbers)):
        return [LONG]
    if periods_repeat and len(others.numbers) == 2:  # one of the two may number the players
        return [LONG, DOWN]
    return [DOWN]


def _likeliest_period_columns(
    roles: Roles, columns_with_period_cells: list[Column]
) -> list[Column]:
    """Choose the columns that make the period, without asking the user.

    If the choice needs a question, all the given columns are returned. If nothing is found, the
    first given column is returned. Candidates that lose are recorded in `roles`.
    """
    try:
        chosen = period_columns(roles)
    except Doubt:
        return columns_with_period_cells
    if chosen:
        return chosen
    return columns_with_period_cells[:1]


class _OtherColumns(NamedTuple):
    """The columns that hold neither periods nor products, by what they do hold."""

    row_kinds: list[Column]
    """Columns that say what kind of figure a row has: `Units`, `Forecast`, or a scenario."""
    numbers: list[Column]
    texts: list[Column]
    """Columns of any other text."""


def _split_into_texts_numbers_and_row_kinds(roles: Roles, keys: list[Column]) -> _OtherColumns:
    """Group the columns besides `keys`, the period and product columns, by their contents.

    Parts of the date, numbers without a header and empty columns are left out.
    """
    others = _OtherColumns(row_kinds=[], numbers=[], texts=[])
    for column in roles.table.columns:
        if column in keys or holds_calendar_part(column) or has_unheaded_numbers(column):
            continue
        if holds_measure_names(column) or column in roles.of("scenario"):
            others.row_kinds.append(column)
        elif holds_numbers(column):
            others.numbers.append(column)
        elif not is_empty(column):
            others.texts.append(column)
    return others


def _periods_repeat(period_and_product: list[Column], row_kinds: list[Column]) -> bool:
    """Whether two rows agree in all the columns of `period_and_product` and of `row_kinds`.

    It is False if `period_and_product` has several columns and one has blanks. Such a column has
    its label only once for a block of rows, so the rows only seem to agree.
    """
    if len(period_and_product) > 1 and any(column.blanks().any() for column in period_and_product):
        return False
    columns = period_and_product + row_kinds
    row_count = len(columns[0].codes)
    return count_combinations(columns) < row_count
