"""Simple games, in which a coalition wins 1 or loses, and what the power indices count in them.

`wins` says for each of the 2^n coalitions whether it wins. A coalition's position in such a table
has bit i set for player i. A member is *critical* if the coalition wins, but loses without it.
"""

import numpy as np
from numpy.typing import NDArray

from coopgames._support.arrays import Flags, Floats
from coopgames._support.errors import NotSimple
from coopgames.games._coalitions import player_count, without_and_with
from coopgames.games._game import TUGame
from coopgames.games._queries import whole_group_value


def winning_table(game: TUGame) -> Flags:
    """Return whether each coalition wins. Raise `NotSimple` unless it is a monotone 0–1 game."""
    if game.kind == "profit" and whole_group_value(game) == 1:
        values = game.values()
        wins = values == 1
        is_all_or_nothing = (wins | (values == 0)).all()
        if is_all_or_nothing and _is_monotone(wins):
            return wins
    raise NotSimple(
        "it is for simple games, in which each coalition gets 0 or 1, and joining never hurts."
    )


def _is_monotone(wins: Flags) -> bool:
    """Return whether no winning coalition loses when a player joins it."""
    for player in range(player_count(wins)):
        wins_without, wins_with = without_and_with(wins, player)
        loses_by_joining = wins_without & ~wins_with
        if loses_by_joining.any():
            return False
    return True


def _is_critical(wins: Flags, player: int) -> Flags:
    """Return whether the player is critical in each coalition that has it.

    `without_and_with` splits a table into two aligned views: each S without the player, and the
    same S with it. The result has the shape of those.
    """
    wins_without, wins_with = without_and_with(wins, player)
    return wins_with & ~wins_without


def critical_counts(wins: Flags) -> NDArray[np.uint8]:
    """Return for each coalition the number of its critical members."""
    counts = np.zeros(len(wins), dtype=np.uint8)
    for player in range(player_count(wins)):
        _, counts_with_player = without_and_with(counts, player)
        # Both sides have an entry for each coalition with the player, in the same layout.
        counts_with_player += _is_critical(wins, player)  # a view, so this changes `counts`
    return counts


def coalition_sizes(wins: Flags) -> NDArray[np.uint8]:
    """Return for each coalition the number of its members."""
    coalitions = np.arange(len(wins), dtype=np.int32)
    sizes: NDArray[np.uint8] = np.bitwise_count(coalitions)
    return sizes


def is_minimal_winning(wins: Flags) -> Flags:
    """Return whether each coalition wins, with every member critical."""
    return wins & (critical_counts(wins) == coalition_sizes(wins))


def normalised_sums_where_critical(wins: Flags, amounts: Floats) -> Floats:
    """For each player, add up the `amounts` of the coalitions in which the player is critical.

    `amounts` has an entry for each coalition, like `wins`. The sums are scaled to add up to 1.
    """
    sums = []
    for player in range(player_count(wins)):
        _, amounts_with_player = without_and_with(amounts, player)
        amounts_where_critical = amounts_with_player[_is_critical(wins, player)]
        sums.append(amounts_where_critical.sum(dtype=float))
    return np.array(sums) / sum(sums)
