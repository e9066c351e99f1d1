"""Whether a table is long, or wide in one direction or the other."""

import itertools
from collections.abc import Collection

import attrs

from coopgames._support.errors import InputError
from coopgames.tables.cells._stamps import likeness, stamps
from coopgames.tables.formats._grid import Cell, Column
from coopgames.tables.shape._columns import Roles, holds_numbers, period_likeness
from coopgames.tables.shape._table import ROLE_WORDS, is_total, words

LAYOUTS = LONG, ACROSS, DOWN = "long", "periods-across", "periods-down"
_QUALIFIERS = frozenset({"id", "no", "number", "code", "sold", "weekly", "daily", "monthly"})


@attrs.frozen
class Known:
    """The labels to expect, where a game has fixed them."""

    players: Collection[str] = ()
    periods: Collection[str] = ()


def titled_periods(roles: Roles, known: Known) -> list[Column]:
    """The free columns whose header is a period."""
    return [
        column
        for column in roles.free()
        if column.title in known.periods
        or (any(stamps(column.title)) and not is_total(column.title))
    ]


def counts_up(cells: list[Cell]) -> bool:
    ticks = [stamp.tick for cell in cells if (stamp := stamps(cell)[0])]
    return len(ticks) == len(cells) and all(b == a + 1 for a, b in itertools.pairwise(ticks))


def recognise(roles: Roles, known: Known) -> str:
    columns = roles.table.columns
    if "quantity" in roles.chosen or {"player", "period"} <= roles.chosen.keys():
        return LONG
    players_on_top = sum(column.title in known.players for column in columns)
    if 2 * players_on_top >= len(columns) and not set(columns[0].sample()) & set(known.players):
        return DOWN
    numeric = {column for column in columns if holds_numbers(column)}
    dated = [
        column for column in roles.headed("period") if period_likeness(column) or known.periods
    ]
    titled = titled_periods(roles, known)
    if titled and not dated and 2 * len(titled) >= len(numeric) - 1:
        return _direction(roles, titled, known)
    if len(titled) > 1 and likeness([column.title for column in titled]) == 3:
        return ACROSS
    return _long_or_down(roles, (dated or [max(columns[:2], key=period_likeness)])[0], numeric)


def _undecided(roles: Roles, doubt: str, layouts: str) -> InputError:
    return roles.table.header.error(
        0, f"cannot tell {doubt}. Add headers, or give --layout {layouts}."
    )


def _direction(roles: Roles, titled: list[Column], known: Known) -> str:
    """The headers could be periods. Could the first column, too?"""
    if roles.headed("player") or any(column.title in known.periods for column in titled):
        return ACROSS
    first = roles.table.columns[0]
    titles: list[Cell] = [column.title for column in titled if column is not first]
    top, side = likeness(titles), period_likeness(first)
    # A first row of plain numbers may be data whose header is missing.
    if top == side or (top == 2 > side and first.title and not counts_up(titles)):
        doubt = "whether the first row or the first column holds the periods"
        raise _undecided(roles, doubt, f"{ACROSS} or {DOWN}")
    return ACROSS if top > side else DOWN


def _long_or_down(roles: Roles, period: Column, numeric: set[Column]) -> str:
    """One column holds periods. Does another hold players?"""
    products = roles.headed("product")
    rest = [c for c in roles.table.columns if c is not period and c.title and c not in products]
    amounts = [column for column in rest if column in numeric]
    names = [column for column in rest if column not in numeric and column.sample()]
    repeats = len(period.cells) < len(period.codes) and not products
    if names and (repeats or len(amounts) <= 1 or set(names) & set(roles.headed("player"))):
        return LONG
    # 'Store' or 'Units sold' heads a long table's column; 'Corner Store' and 'Value Mart' do not.
    vocabulary = ROLE_WORDS["player"] | ROLE_WORDS["quantity"]
    for column in amounts:
        parts = {word for word in words(column.title) if word not in _QUALIFIERS}
        if parts and all(word in vocabulary or word[:-1] in vocabulary for word in parts):
            return LONG
    if repeats and len(amounts) == 2:
        raise _undecided(roles, "whether a column holds players or amounts", f"{LONG} or {DOWN}")
    return DOWN
