"""The Deegan-Packel index."""

import numpy as np

from coopgames._support.arrays import Floats
from coopgames.games._game import TUGame
from coopgames.rules._winning import (
    coalition_sizes,
    is_minimal_winning,
    normalised_sums_where_critical,
    winning_table,
)


def deegan_packel(game: TUGame) -> Floats:
    """Minimal winning coalitions are equally likely, and each shares its prize evenly.

    x_i is in proportion to Σ 1/|S|, over the minimal winning coalitions S that have i.

    >>> deegan_packel(TUGame.from_values([0, 0, 0, 1, 0, 1, 0, 1], kind="profit")).round(3)
    array([0.5 , 0.25, 0.25])
    """
    wins = winning_table(game)
    sizes = np.maximum(coalition_sizes(wins), 1)  # so as not to divide by 0 for the empty coalition
    prize_per_member = is_minimal_winning(wins) / sizes  # 1/|S| if S is minimal winning, else 0
    # Every member of a minimal winning coalition is critical, so every member gets its part.
    return normalised_sums_where_critical(wins, prize_per_member)
