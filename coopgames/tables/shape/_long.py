"""Assigning the roles in a long table, which has a row for each player and period.

`Roles` records which column has which role, such as player, period, quantity or product. This
module fills it in. `roles.candidates_by_header(role)` gives the columns whose header suggests a
role, and a *spare* column is one whose header suggests none. `roles.prefer(role, best, all)`
returns `best` and records that the rest were passed over, or returns `all` if `best` is empty.

A table holds demand, unless `is_bills` says that its amounts are money.
"""

import numpy as np

from coopgames._support.errors import Doubt
from coopgames.tables.cells._numbers import as_number
from coopgames.tables.cells._stamps import NO_PERIOD, PLAIN_NUMBER, stamp_of
from coopgames.tables.formats._grid import Column
from coopgames.tables.shape._contents import (
    column_likeness_to_periods,
    has_repeated_values,
    has_unheaded_numbers,
    holds_calendar_part,
    holds_measure_names,
    holds_numbers,
    holds_periods,
    is_empty,
)
from coopgames.tables.shape._kind_words import is_movement_header
from coopgames.tables.shape._periods import period_columns
from coopgames.tables.shape._roles import Roles
from coopgames.tables.shape._words import (
    MAYBE_MONEY_WORDS,
    NOT_DEMAND_WORDS,
    UNIT_WORDS,
    VERSION_WORDS,
    has_word,
    is_measure,
    is_money,
    names_a_count,
)

_REQUIRED_ROLES = ("period", "quantity", "player")
_SPREADSHEET_DAY_OF_1970 = 25_569  # 1 January 1970, as a spreadsheet counts
_CELLS_SEARCHED_FOR_CURRENCY = 20


def assign_long_roles(roles: Roles, is_bills: bool) -> None:
    """Assign the roles of a long table in `roles`, first by the headers and then by the cells.

    The questions about all roles that stay open are raised together, as one `Doubt`.
    """
    doubts: dict[str, Doubt] = {}
    try:
        roles.choose_optional("product")
    except Doubt as doubt:
        doubts["product"] = doubt
    try:
        roles.give("period", period_columns(roles))
    except Doubt as doubt:
        doubts["period"] = doubt

    roles_to_fill = [role for role in _REQUIRED_ROLES if role not in doubts]
    unfilled = _give_by_elimination(roles, roles_to_fill, is_bills)
    for role, candidates in unfilled.items():
        doubts[role] = roles.doubt(role, candidates)
    if doubts:
        questions = list(doubts.values())
        problems = " Also, ".join(question.problem for question in questions)
        raise Doubt(problems, parts=questions, place=questions[0].place)


def _give_by_elimination(
    roles: Roles, wanted: list[str], is_bills: bool
) -> dict[str, list[Column]]:
    """Give each `wanted` role that has just one candidate to that column, in `roles`.

    A column that one role takes may leave another with one candidate, so this takes some rounds. It
    returns the candidates of each role that is still open, which are none or several.
    """
    candidates: dict[str, list[Column]] = {}
    # A round either gives a role or changes nothing. One more finds the final candidates.
    round_count = len(_REQUIRED_ROLES) + 1
    for _ in range(round_count):
        for role in wanted:
            if roles.of(role):
                continue
            candidates[role] = _candidates_for(roles, role, is_bills)
            if len(candidates[role]) == 1:
                roles.give(role, candidates[role])
    return {role: columns for role, columns in candidates.items() if not roles.of(role)}


def _candidates_for(roles: Roles, role: str, is_bills: bool) -> list[Column]:
    """The columns that could have this role, which is period, quantity or player.

    The period is asked for only if no header like `Date` has settled it. So its candidates are the
    spare columns, judged by their cells.
    """
    spare = _spare_columns(roles)
    if role == "period":
        return [column for column in spare if _cells_could_be_periods(column)]
    if role == "quantity":
        return _quantity_candidates(roles, spare, is_bills)
    return _player_candidates(roles, spare, is_bills)


def _spare_columns(roles: Roles) -> list[Column]:
    """The columns without a role whose header suggests none either.

    Only words for the period, the quantity and the player count as such a suggestion. Parts of the
    date and numbers without a header are left out.
    """
    claimed = []
    for role in _REQUIRED_ROLES:
        claimed += roles.candidates_by_header(role)
    return [
        column
        for column in roles.free()
        if not (column in claimed or holds_calendar_part(column) or has_unheaded_numbers(column))
    ]


def _cells_could_be_periods(column: Column) -> bool:
    """Whether a column whose header says nothing of periods could hold them.

    Labels like dates or `Week 9` could. Plain numbers could only if they are unlike amounts: evenly
    spaced as 10, 11, 12, counted from 0 or 1, or as large as a spreadsheet's dates.
    """
    likeness = column_likeness_to_periods(column)
    if likeness == NO_PERIOD:
        return False
    if likeness != PLAIN_NUMBER:  # they are surely periods, or each is a word and a number
        return True
    if is_money(column.title):
        return False
    parsed_cells = [stamp_of(cell) for cell in column.sample()]
    # A stamp is a cell parsed as a period. For a plain number, its `tick` is that number.
    numbers = sorted({stamp.tick for stamp in parsed_cells if stamp})
    distinct_gaps = set(np.diff(numbers).tolist())
    are_evenly_spaced = len(distinct_gaps) <= 1
    smallest = numbers[0]
    return are_evenly_spaced or smallest <= 1 or smallest >= _SPREADSHEET_DAY_OF_1970


def _player_candidates(roles: Roles, spare: list[Column], is_bills: bool) -> list[Column]:
    """The columns that could hold the players.

    They are the first that exist of: columns headed as players, spare columns of names with a
    header, such columns without one, and spare columns of whole numbers.
    """
    headed = roles.candidates_by_header("player")
    if headed and is_bills:
        return headed  # the game may know its players by either their names or their codes
    if headed:
        return roles.prefer_name_to_code("player", headed)

    usable = [column for column in spare if _could_identify_anyone(column)]
    names = [column for column in usable if not holds_numbers(column) and not holds_periods(column)]
    names_with_header = [column for column in names if column.title]
    if names_with_header:
        return names_with_header
    if names:
        return names
    return [column for column in usable if _could_number_players(roles, column)]


def _could_identify_anyone(column: Column) -> bool:
    """Whether the column has cells, and they are neither measures nor kinds of movement."""
    return not (is_empty(column) or holds_measure_names(column) or is_movement_header(column.title))


def _could_number_players(roles: Roles, column: Column) -> bool:
    """Whether the column's whole numbers could identify the players.

    They must not look like periods, nor be headed as money or as a measure such as `Forecast`. And
    unless the column has just one value, the periods must repeat, as when each player lists them.
    """
    if is_money(column.title) or is_measure(column.title) or holds_periods(column):
        return False
    values = [as_number(cell) for cell in column.sample()]
    are_whole = all(np.isnan(value) or value.is_integer() for value in values)
    periods_repeat = all(map(has_repeated_values, roles.of("period")))
    is_one_player = len(column.distinct_cells) == 1
    return are_whole and (periods_repeat or is_one_player)


def _quantity_candidates(roles: Roles, spare: list[Column], is_bills: bool) -> list[Column]:
    """The columns that could hold the quantity.

    For bills, they are the columns headed as a quantity, or else any spare numbers. For demand, a
    count like `Items sold` is taken, unless another column has a header like `Units`. In every
    other case `_best_demand_columns` chooses.
    """
    headed = roles.candidates_by_header("quantity")
    other_numbers = [column for column in spare if holds_numbers(column)]
    if is_bills:
        return headed if headed else other_numbers
    item_counts = [column for column in other_numbers if names_a_count(column.title)]
    has_a_column_of_units = any(has_word(column.title, UNIT_WORDS) for column in headed)
    if item_counts and not has_a_column_of_units:
        return roles.prefer("quantity", item_counts, headed + other_numbers)
    return _best_demand_columns(roles, headed, other_numbers)


def _surely_holds_money(column: Column) -> bool:
    """Whether the column's header is about money, or one of its first cells has a currency sign."""
    first_texts = "".join(column.distinct_texts()[:_CELLS_SEARCHED_FOR_CURRENCY])
    has_a_currency = any(sign in first_texts for sign in "$€£¥")
    return is_money(column.title) or has_a_currency


def _is_in_units(column: Column) -> bool:
    """Whether its header has a word like `Qty` or `Units`, and neither `value` nor `amount`."""
    return has_word(column.title, UNIT_WORDS) and not has_word(column.title, ("value", "amount"))


def _is_a_version(column: Column) -> bool:
    """Whether it is headed as one version of a figure, as `Forecast` is, and is not money."""
    return has_word(column.title, VERSION_WORDS) and not _surely_holds_money(column)


def _best_demand_columns(
    roles: Roles, headed_as_quantity: list[Column], other_numbers: list[Column]
) -> list[Column]:
    """The best candidates for the demand. If several are returned, the user will be asked.

    Columns that are about neither money nor stock are preferred.
    """
    others_without_money = [column for column in other_numbers if not _surely_holds_money(column)]
    if not headed_as_quantity:
        return roles.prefer("quantity", others_without_money, other_numbers)
    if not all(map(_is_surely_money_or_stock, headed_as_quantity)):
        return _prefer_units_to_sales(roles, headed_as_quantity, other_numbers)

    # Every header for a quantity is like 'Sales $' or 'Units in stock'.
    all_candidates = headed_as_quantity + other_numbers
    if others_without_money:
        return all_candidates  # none is clearly best, so the user chooses among all
    return roles.prefer("quantity", headed_as_quantity, all_candidates)  # as a last resort


def _prefer_units_to_sales(
    roles: Roles, headed_as_quantity: list[Column], other_numbers: list[Column]
) -> list[Column]:
    """The best columns for the demand. Some column `headed_as_quantity` is not money or stock.

    Columns that surely hold money or stock are left out. A header like `Qty` beats one like
    `Sales`, which only may mean money. If a version like `Forecast` is among the best, so are the
    other versions like `Actual`, even from `other_numbers`.

    The columns that the user may have meant instead are recorded in `roles`.
    """
    demand_columns = [
        column for column in headed_as_quantity if not _is_surely_money_or_stock(column)
    ]
    has_units_column = any(map(_is_in_units, demand_columns))
    if has_units_column:
        best = [column for column in demand_columns if not _header_may_mean_money(column)]
        rivals = [column for column in other_numbers if _is_worth_mentioning_beside_units(column)]
    else:  # 'Sales' may mean money, so any other number could be the units
        best = demand_columns
        rivals = other_numbers
    best = _with_sibling_versions(best, demand_columns + other_numbers)
    return roles.prefer("quantity", best, headed_as_quantity + rivals)


def _is_worth_mentioning_beside_units(column: Column) -> bool:
    """Whether the user may have meant this column of numbers, although another has the units.

    That goes for a version like `Forecast`, and for money.
    """
    return _is_a_version(column) or _surely_holds_money(column)


def _is_surely_money_or_stock(column: Column) -> bool:
    """Whether the column is about money, or has a header like `Stock` or `Returned`."""
    return _surely_holds_money(column) or has_word(column.title, NOT_DEMAND_WORDS)


def _header_may_mean_money(column: Column) -> bool:
    """Whether the header has a word like `Sales` or `Amount`, and does not plainly count units."""
    return has_word(column.title, MAYBE_MONEY_WORDS) and not _is_in_units(column)


def _with_sibling_versions(best: list[Column], columns: list[Column]) -> list[Column]:
    """Return `best`, and if one of those is a version like `Forecast`, the other versions too.

    `Actual` among the `columns` is then just as good a candidate.
    """
    if not any(map(_is_a_version, best)):
        return best
    return best + [column for column in columns if _is_a_version(column) and column not in best]
