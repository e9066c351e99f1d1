"""The roles in a long table, which has a row for each player and period. It fills in `Roles`."""

import numpy as np

from coopgames._support.errors import Doubt
from coopgames.tables.cells._numbers import point_value
from coopgames.tables.cells._stamps import NO_PERIOD, PLAIN_NUMBER, stamp_of
from coopgames.tables.formats._grid import Column
from coopgames.tables.shape._contents import (
    calendar_part,
    holds_measures,
    holds_numbers,
    holds_periods,
    is_empty,
    period_likeness,
)
from coopgames.tables.shape._kind_words import is_movement_header
from coopgames.tables.shape._periods import period_columns
from coopgames.tables.shape._roles import Roles
from coopgames.tables.shape._words import (
    MAYBE_MONEY,
    NOT_DEMAND,
    UNIT_WORDS,
    VERSION_WORDS,
    has_word,
    is_measure,
    is_money,
    names_a_count,
)

_NEEDED = ("period", "quantity", "player")
_FIRST_SERIAL_DAY = 25_569  # 1 January 1970, as a spreadsheet counts


def fill_long(roles: Roles, bills: bool) -> None:
    """Give out columns by their headers, then by their cells, and ask about all that is open.

    If the amounts are `bills`, money is welcome as the quantity.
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

    open_roles = [role for role in _NEEDED if role not in doubts]
    for role, candidates in _give_by_elimination(roles, open_roles, bills).items():
        doubts[role] = roles.doubt(role, candidates)
    if doubts:
        parts = list(doubts.values())
        problems = " Also, ".join(doubt.problem for doubt in parts)
        raise Doubt(problems, parts=parts, place=parts[0].place)


def _give_by_elimination(roles: Roles, wanted: list[str], bills: bool) -> dict[str, list[Column]]:
    """Give each role that has one candidate, and return the candidates of those that stay open.

    A column that one role takes may leave another with one candidate, so this takes some rounds.
    """
    candidates: dict[str, list[Column]] = {}
    for _ in range(len(_NEEDED) + 1):
        for role in wanted:
            if roles.of(role):
                continue
            candidates[role] = _candidates(roles, role, bills)
            if len(candidates[role]) == 1:
                roles.give(role, candidates[role])
    return {role: columns for role, columns in candidates.items() if not roles.of(role)}


def _candidates(roles: Roles, role: str, bills: bool) -> list[Column]:
    """The columns that could have this role, which is period, quantity or player."""
    spare = _spare_columns(roles)
    if role == "period":
        return [column for column in spare if _could_count_periods(column)]
    if role == "quantity":
        return _quantity_candidates(roles, spare, bills)
    return _player_candidates(roles, spare, bills)


def _spare_columns(roles: Roles) -> list[Column]:
    """The free columns that no header claims, but for parts of the date and unheaded numbers."""
    claimed = [column for role in _NEEDED for column in roles.headed(role)]
    spare = [c for c in roles.free() if c not in claimed and not calendar_part(c)]
    return [column for column in spare if column.title or not holds_numbers(column)]


def _could_count_periods(column: Column) -> bool:
    """Whether a column whose header says nothing of periods could hold them.

    Plain numbers count if they are evenly spaced, start at 1 or below, or are as large as a
    spreadsheet's dates.
    """
    likeness = period_likeness(column)
    if likeness != PLAIN_NUMBER:
        return likeness != NO_PERIOD
    if is_money(column.title):
        return False
    numbers = sorted({stamp.tick for cell in column.sample() if (stamp := stamp_of(cell))})
    is_evenly_spaced = len(set(np.diff(numbers).tolist())) < 2
    return is_evenly_spaced or numbers[0] <= 1 or numbers[0] >= _FIRST_SERIAL_DAY


def _player_candidates(roles: Roles, spare: list[Column], bills: bool) -> list[Column]:
    """The columns that are headed so; or else those of names; or else those of whole numbers."""
    if headed := roles.headed("player"):
        return headed if bills else roles.name_before_code("player", headed)
    labels = [column for column in spare if not is_empty(column) and not holds_measures(column)]
    labels = [column for column in labels if not is_movement_header(column.title)]
    names = [column for column in labels if not holds_numbers(column) and not holds_periods(column)]
    if names:
        return [column for column in names if column.title] or names
    return [column for column in labels if _could_number_players(roles, column)]


def _could_number_players(roles: Roles, column: Column) -> bool:
    """Whether it has whole numbers that are no amounts, in a table whose periods come again."""
    if is_money(column.title) or is_measure(column.title) or holds_periods(column):
        return False
    values = [point_value(cell) for cell in column.sample()]
    are_whole = all(np.isnan(value) or value.is_integer() for value in values)
    periods_repeat = all(len(period.cells) < len(period.codes) for period in roles.of("period"))
    return are_whole and (periods_repeat or len(column.cells) == 1)


def _quantity_candidates(roles: Roles, spare: list[Column], bills: bool) -> list[Column]:
    """The columns that could hold the quantity. For `bills`, money is as good as any number.

    For demand, units come first, then counts of items, then other numbers, and money last.
    """
    headed = roles.headed("quantity")
    unheaded = [column for column in spare if holds_numbers(column)]
    if bills:
        return headed or unheaded
    counts = [column for column in unheaded if names_a_count(column.title)]
    if counts and not any(has_word(column.title, UNIT_WORDS) for column in headed):
        return roles.prefer("quantity", counts, headed + unheaded)
    return _units_before_money(roles, headed, unheaded)


def _is_priced(column: Column) -> bool:
    """Whether its header or its first cells speak of money."""
    has_a_currency = any(sign in word for word in column.words()[:20] for sign in "$€£¥")
    return is_money(column.title) or has_a_currency


def _is_in_units(column: Column) -> bool:
    """Whether its header has a word like `Qty` or `Units`, and neither `value` nor `amount`."""
    return has_word(column.title, UNIT_WORDS) and not has_word(column.title, ("value", "amount"))


def _units_before_money(roles: Roles, headed: list[Column], unheaded: list[Column]) -> list[Column]:
    """The best candidates for the quantity, from the columns `headed` so and the other numbers.

    Headed columns that are about neither money nor stock come first. With no headed column, the
    other numbers that are not money do.
    """
    best = [c for c in headed if not _is_priced(c) and not has_word(c.title, NOT_DEMAND)]
    units = [column for column in best if _is_in_units(column)]
    versions = [
        c for c in best + unheaded if has_word(c.title, VERSION_WORDS) and not _is_priced(c)
    ]
    if units:
        best = [c for c in best if c in units or not has_word(c.title, MAYBE_MONEY)]
    if any(column in versions for column in best):  # then 'Actual' is as good as 'Forecast'
        best += [column for column in versions if column not in best]

    unpriced = [column for column in unheaded if not _is_priced(column)]
    if not headed:
        return roles.prefer("quantity", unpriced, unheaded)
    if unpriced and not best:
        return headed + unheaded
    # A header like 'Sales' may mean money, so then any other number could be the units.
    rivals = [c for c in unheaded if not units or c in versions or _is_priced(c)]
    return roles.prefer("quantity", best or headed, headed + rivals)
