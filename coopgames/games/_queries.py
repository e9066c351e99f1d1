"""What rules, checks and reports ask of any game, beyond the values of its coalitions.

N is the set of all players, and v(S) the cost or profit of a coalition S. A game's *subgame* is the
static game that is left at the start of a period. Its *memory* keeps what was computed before.
"""

from typing import Any

import numpy as np

from coopgames._support.arrays import Flags, Floats, tiny_to_zero
from coopgames._support.errors import InputError
from coopgames._support.places import source_location_of
from coopgames._support.tolerance import NOISE
from coopgames.games._game import Game, TUGame, checked_values, value_for_each_player
from coopgames.games._memory import memory_of

_SHARE_SCALE = 0.01  # amounts of this size are written with significant digits, not in cents


def rounding_error_of(game: Game) -> float:
    """Return the largest amount that counts as rounding error in this game."""
    return NOISE * game.money_scale


def zero_if_rounding_error(game: Game, amounts: Any) -> Floats:
    """Return the amounts, with 0 for each that is no more than rounding error in this game."""
    return tiny_to_zero(amounts, rounding_error_of(game))


def cost_sign(game: Game) -> float:
    """Return 1 for a cost game and −1 for a profit game.

    A coalition's excess, what it gains by leaving, is then sign · (its members' shares − v(S)).
    """
    return 1.0 if game.kind == "cost" else -1.0


def display_scale(game: Game) -> float | None:
    """Return the `scale` with which `text.money` should write this game's amounts.

    It is None for money, which is written in cents. Parts of a whole, such as voting power, get a
    small scale, so that they are written with significant digits.
    """
    if game.values_are_shares:
        return _SHARE_SCALE
    return None


def subgame_of(game: Game, start: int) -> TUGame:
    """Return `game.subgame(start)`, made once so that all rules and checks share its values.

    The subgame is tied to `game`, whose money scale and memory budget it then uses.
    """
    memory = memory_of(game)
    if start in memory.subgames:
        return memory.subgames[start]
    subgame = game.subgame(start)
    # A static game is its own subgame. A faulty plugin may return something that is no game.
    if subgame is not game and isinstance(subgame, TUGame):
        memory.subgames[start] = subgame
        subgame_memory = memory_of(subgame)
        subgame_memory.whole_game = game
        subgame_memory.budget = memory.budget
    return subgame


def whole_group_value(game: TUGame) -> float:
    """Return v(N), which is the cost (or profit) of a static game's only period."""
    value: float = game.period_costs()[0]
    return value


def whole_group_value_or_exact_zero(game: TUGame) -> float:
    """Return v(N), or 0 if that is only rounding error."""
    return float(zero_if_rounding_error(game, whole_group_value(game)))


def marginal_contributions(game: TUGame) -> Floats:
    """Return v(N) − v(N − i) for each player i."""
    return whole_group_value(game) - value_for_each_player(game, of_all_others=True)


def checked_mean_contributions(game: TUGame) -> Floats | None:
    """Return the game's `mean_contributions` [player, size], checked, or None if it has none."""
    means = game.mean_contributions()
    if means is None:
        return None
    players = len(game.players)
    return checked_values(game, means, shape=(players, players))


def member_names(game: Game, members: Flags) -> tuple[str, ...]:
    """Return the names of a coalition's members. `members` has one flag for each player."""
    return tuple(game.players[i] for i in np.flatnonzero(members))


def bad_return_error(game: Game, method: str, expected: str) -> InputError:
    """Return the error for a `method` of a user's game that does not give what is `expected`."""
    place = source_location_of(getattr(game, method))  # the file and line that define it
    return InputError(f"{method} of the {game.name} game ({place}) must give {expected}.")
