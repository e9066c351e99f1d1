"""Making a panel from lists of amounts that are typed into a game file.

The lists come as `{player: [...]}` or as `{player: {product: [...]}}`, with an amount for each
period. A `Panel` has the amounts as one array, [product, player, period]. No file is read here.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.errors import InputError
from coopgames._support.text import counted
from coopgames.settings._lists import matrix_if_all_valid
from coopgames.tables._panel import Panel

_NO_PRODUCT = ""  # the product's name where a player has just one list


class _Field(Protocol):
    """The part of `Field` that this module uses: a value that can name its place in an error."""

    @property
    def value(self) -> Any: ...

    def entries(self) -> Mapping[str, "_Field"]: ...

    def numbers(self) -> Floats: ...

    def error(self, problem: str) -> InputError: ...

    def require_size(self, *, players: int, periods: int, products: int) -> None: ...


def panel_of_lists(field: _Field, periods: Sequence[str] | None) -> Panel:
    """Return the panel of a field like `{player: [...]}` or `{player: {product: [...]}}`.

    `periods` are the periods' labels. By default they count from 1 to the length of the first list.
    """
    lists = {name: _lists_by_product(player) for name, player in field.entries().items()}
    first_list_by_product = _first_list_by_product(lists)
    products = tuple(first_list_by_product)
    has_bare_list = _NO_PRODUCT in products
    mixes_both_forms = has_bare_list and len(products) > 1
    if not products or mixes_both_forms:
        raise field.error("give each player a list of numbers, or each a list for each product.")
    if not periods:
        periods = _numbered_periods(first_list_by_product[products[0]])
    # This refuses counts above the size limits, before the array is made.
    field.require_size(players=len(lists), periods=len(periods), products=len(products))
    amounts = _stack_lists(lists, products, len(periods))
    return Panel(products, tuple(lists), tuple(periods), amounts)


def _lists_by_product(player: _Field) -> Mapping[str, _Field]:
    """Return a player's list of amounts for each product. A bare list gets `_NO_PRODUCT`."""
    if isinstance(player.value, Mapping):
        return player.entries()
    return {_NO_PRODUCT: player}


def _first_list_by_product(lists: Mapping[str, Mapping[str, _Field]]) -> dict[str, _Field]:
    """Return the first list of each product in `lists[player][product]`, in order of appearance."""
    first_lists: dict[str, _Field] = {}
    for lists_of_player in lists.values():
        for product, field in lists_of_player.items():
            first_lists.setdefault(product, field)
    return first_lists


def _numbered_periods(amounts: _Field) -> list[str]:
    """Return the labels "1", "2", ..., one for each number in this list."""
    period_count = len(amounts.numbers())
    if not period_count:
        raise amounts.error("the list is empty. Give a number for each period.")
    return [str(number) for number in range(1, period_count + 1)]


def _stack_lists(
    lists: Mapping[str, Mapping[str, _Field]], products: Sequence[str], period_count: int
) -> Floats:
    """Turn `lists[player][product]` into [product, player, period], with 0 for an absent list."""
    fields: list[_Field | None] = []
    for product in products:
        fields += [lists_of_player.get(product) for lists_of_player in lists.values()]
    zeros = np.zeros(period_count)
    unchecked_rows = [zeros if field is None else field.value for field in fields]
    rows = matrix_if_all_valid(unchecked_rows, period_count)
    if rows is None:  # check the lists one by one, so that the error names the list at fault
        rows = np.array([_checked_amounts(field, period_count) for field in fields])
    return rows.reshape(len(products), len(lists), period_count)


def _checked_amounts(field: _Field | None, period_count: int) -> Floats:
    """Return the field's numbers, which must be one for each period. None gives zeros."""
    if field is None:
        return np.zeros(period_count)
    amounts = field.numbers()
    if len(amounts) != period_count:
        raise field.error(
            f"{counted(len(amounts), 'number')} for {counted(period_count, 'period')}. "
            "Give one for each period, with 0 for none."
        )
    return amounts
