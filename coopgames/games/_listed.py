"""Turning coalition values, as users list them, into a table.

A table has all 2^n values. A coalition's position in it, its number, has bit i set for player i.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.errors import InputError
from coopgames._support.text import did_you_mean, join_names, quoted
from coopgames.games._coalitions import (
    coalition_numbers_by_size,
    members_among,
    player_count,
    require_listable,
)

ORDERS = ("binary", "size")


def finite_floats(values: Any, what: str) -> Floats:
    """Return the values as an array of floats, and refuse any that is not a finite number.

    `what` is the subject of the error message, such as "The weights".
    """
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{what} must be numbers ({error}).") from None
    if not np.isfinite(numbers).all():
        not_finite = numbers[~np.isfinite(numbers)]
        raise InputError(f"{what} must be finite, but include {not_finite[0]}.")
    return numbers


def in_binary_order(values: Any, order: str) -> Floats:
    """Return a new table from a flat list of values, which is in "binary" or in "size" order.

    A list in the order of size may leave out the empty coalition.
    """
    if order not in ORDERS:
        raise InputError(f"There is no order {quoted(order)}. {did_you_mean(str(order), ORDERS)}")
    listed = finite_floats(values, "The values").copy()
    given_count = listed.size
    lacks_the_empty_coalition = listed.ndim == 1 and _is_power_of_two(given_count + 1)
    if order == "size" and lacks_the_empty_coalition:
        listed = np.append(0.0, listed)
    _require_whole_table(listed, given_count)
    if order == "binary":
        return listed
    coalition_numbers = coalition_numbers_by_size(player_count(listed))  # of each entry in the list
    table = np.empty_like(listed)
    table[coalition_numbers] = listed
    return table


def _require_whole_table(values: Floats, given_count: int) -> None:
    """Refuse anything but 2^n values that start with a 0. The user gave `given_count` of them."""
    is_whole_table = values.ndim == 1 and values.size >= 2 and _is_power_of_two(values.size)
    if not is_whole_table:
        raise InputError(
            f"A game of n players needs a flat list of 2^n values, not {given_count}, in the "
            'order "binary": the empty coalition, 1, 2, 12, 3, 13, 23, 123. For 2^n − 1 values in '
            'the order 1, 2, 3, 12, 13, 23, 123, as in R\'s CoopGame, give order="size".'
        )
    if values[0] != 0:
        raise InputError(f"The first value is the empty coalition's: 0, not {values[0]}.")


def _is_power_of_two(number: int) -> bool:
    return number.bit_count() == 1


def _names_in(key: Any) -> list[str]:
    """Return the names in a coalition's key: names joined by commas, a collection, or one name."""
    if isinstance(key, str):
        if not key.strip():
            return []
        return [name.strip() for name in key.split(",")]
    if isinstance(key, Iterable):
        return [str(name) for name in key]
    return [str(key)]


def players_and_table_from_dict(
    values: Mapping[Any, float], players: Sequence[str] | None
) -> tuple[Sequence[str], Floats]:
    """Return the players and the table, from a dict that has a value for every coalition.

    If no `players` are given, they are the names that have a value alone, in the dict's order.

    >>> players_and_table_from_dict({"A": 1, "B": 2, ("B", "A"): 4}, None)
    (['A', 'B'], array([0., 1., 2., 4.]))
    """
    names_by_key = {key: _names_in(key) for key in values}
    if not players:
        players = _names_listed_alone(names_by_key.values())
    require_listable(len(players))
    value_by_number = _values_by_number(values, names_by_key, players)
    value_by_number.setdefault(0, 0.0)  # the empty coalition may be left out
    _require_every_coalition(value_by_number, players)
    table = [value_by_number[number] for number in range(len(value_by_number))]
    return players, finite_floats(table, "The values")


def _names_listed_alone(coalitions: Iterable[list[str]]) -> list[str]:
    """Return the names that form a coalition by themselves, in order and without repeats."""
    names = [coalition[0] for coalition in coalitions if len(coalition) == 1]
    return list(dict.fromkeys(names))


def _values_by_number(
    values: Mapping[Any, float], names_by_key: Mapping[Any, list[str]], players: Sequence[str]
) -> dict[int, float]:
    """Key the user's `values` by coalition number, and refuse unknown names and repeats."""
    bit_of_player = {name: 1 << position for position, name in enumerate(players)}
    value_by_number: dict[int, float] = {}
    for key, names in names_by_key.items():
        for name in names:
            if name not in bit_of_player:
                raise InputError(
                    f"{quoted(key)} names {quoted(name)}, who has no value alone. "
                    "Add that value or correct the name."
                )
        distinct_names = set(names)
        number = sum(bit_of_player[name] for name in distinct_names)
        if number in value_by_number or len(distinct_names) < len(names):
            raise InputError(f"{quoted(key)} repeats a coalition or a name. Give each once.")
        value_by_number[number] = values[key]
    return value_by_number


def _require_every_coalition(value_by_number: Mapping[int, float], players: Sequence[str]) -> None:
    """Raise an error that names the first coalition without a value, if there is one."""
    coalition_count = 2 ** len(players)
    if len(value_by_number) == coalition_count:
        return
    for number in range(coalition_count):
        if number not in value_by_number:
            names = join_names(members_among(players, number), most=30)
            raise InputError(
                f"The coalition of {names} has no value. Give one for every coalition."
            )
