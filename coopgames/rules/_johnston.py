"""The Johnston index."""

import numpy as np

from coopgames._support.arrays import Floats
from coopgames.games._game import TUGame
from coopgames.rules._winning import critical_counts, normalised_sums_where_critical, winning_table


def johnston(game: TUGame) -> Floats:
    """Each winning coalition shares one point among the members whom it cannot do without.

    x_i is in proportion to Σ 1/c(S), over the S in which i is one of the c(S) critical members.

    >>> johnston(TUGame.from_values([0, 0, 0, 1, 0, 1, 0, 1], kind="profit")).round(3)
    array([0.667, 0.167, 0.167])
    """
    wins = winning_table(game)
    # A coalition without critical members gives its point to nobody, so any divisor will do.
    point_per_critical_member = 1 / np.maximum(critical_counts(wins), 1)
    return normalised_sums_where_critical(wins, point_per_critical_member)
