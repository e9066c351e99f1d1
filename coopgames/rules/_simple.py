"""The rules that need only the whole group, each player alone, or all but each player.

*Dust* is an amount so small that it can only be rounding error, and counts as 0.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.errors import InputError, RuleError
from coopgames._support.setting import Setting
from coopgames._support.text import join_names
from coopgames._support.tolerance import NOISE, TOLERANCE
from coopgames.games._game import TUGame
from coopgames.games._listed import finite_floats
from coopgames.games._queries import (
    marginal_contributions,
    whole_group_value,
    whole_group_value_or_exact_zero,
    zero_if_rounding_error,
)


def equal(game: TUGame) -> Floats:
    """x_i = v(N) / n.

    >>> equal(TUGame.from_values([0, 100, 110, 130]))
    array([65., 65.])
    """
    return np.full(len(game.players), whole_group_value(game) / len(game.players))


def proportional(game: TUGame) -> Floats:
    """x_i = v(N) · v(i) / Σ v(j).

    >>> proportional(TUGame.from_values([0, 100, 300, 200]))
    array([ 50., 150.])
    """
    alone = zero_if_rounding_error(game, game.alone())
    total = whole_group_value_or_exact_zero(game)
    money_involved = np.abs(alone).sum()
    can_divide_by_sum = abs(alone.sum()) > TOLERANCE * money_involved
    if can_divide_by_sum:
        return total * (alone / alone.sum())
    rounding_error = NOISE * money_involved
    has_nothing_to_share = abs(total) <= rounding_error
    if has_nothing_to_share:
        return np.zeros(len(alone))
    raise RuleError("the players' values alone add up to 0, so they have no proportions.")


WEIGHTS = [Setting("weights", "each player's weight, as in '{ A = 2, B = 1 }'", required=True)]


def weighted(game: TUGame, weights: Any) -> Floats:
    """x_i = v(N) · w_i / Σ w_j. `weights` is a dict by name, or a list in the players' order.

    >>> weighted(TUGame.from_values({"A": 9, "B": 9, "A,B": 12}), {"A": 2, "B": 1})
    array([8., 4.])
    """
    if isinstance(weights, Mapping):
        weights = _in_player_order(game, weights)
    numbers = finite_floats(weights, "The weights")
    has_one_for_each_player = numbers.shape == (len(game.players),)
    if not has_one_for_each_player or numbers.min() < 0 or not numbers.any():
        raise InputError(
            "In weights: give each player a number from 0 up, and at least one above 0."
        )
    return whole_group_value(game) * (numbers / numbers.sum())


def _in_player_order(game: TUGame, weights: Mapping[Any, Any]) -> list[Any]:
    """Turn weights by name into a list. Every player, and nobody else, must have one."""
    weight_by_name = {str(name): weight for name, weight in weights.items()}
    game.members(weight_by_name)  # called only to refuse a name that is no player's
    absent = [name for name in game.players if name not in weight_by_name]
    if absent:
        raise InputError(f"In weights: {join_names(absent)} has none. Give 0 for no share.")
    return [weight_by_name[name] for name in game.players]


def equal_charge(game: TUGame) -> Floats:
    """Each pays what it adds to all the others, and an equal part of the rest.

    With m_i = v(N) − v(N − i), it is x_i = m_i + (v(N) − Σ m_j) / n.

    >>> equal_charge(TUGame.from_values([0, 100, 110, 130]))
    array([60., 70.])
    """
    separable = marginal_contributions(game)
    return separable + (whole_group_value(game) - separable.sum()) / len(separable)
