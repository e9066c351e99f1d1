"""The Deegan-Packel index."""

import numpy as np

from coopgames._support.arrays import Floats
from coopgames.games._game import TUGame
from coopgames.rules._winning import (
    critical_counts,
    is_minimal_winning,
    shares_of_points_where_critical,
    winning_table,
)


def deegan_packel(game: TUGame) -> Floats:
    """Minimal winning coalitions are equally likely, and each shares its prize evenly.

    x_i is in proportion to Σ 1/|S|, over the minimal winning coalitions S that have i.

    >>> deegan_packel(TUGame.from_values([0, 0, 0, 1, 0, 1, 0, 1], kind="profit")).round(3)
    array([0.5 , 0.25, 0.25])
    """
    wins = winning_table(game)
    # In a minimal winning coalition every member is critical, so that count is its size. Any other
    # coalition has no prize, so any divisor but 0 will do for it.
    sizes = np.maximum(critical_counts(wins), 1)
    has_prize = is_minimal_winning(wins)  # by coalition; the prize is 1
    prize_per_member = has_prize / sizes
    return shares_of_points_where_critical(wins, prize_per_member)
