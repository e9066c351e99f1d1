"""Holler's public good index."""

from coopgames._support.arrays import Floats
from coopgames.games._game import TUGame
from coopgames.rules._winning import (
    is_minimal_winning,
    normalised_sums_where_critical,
    winning_table,
)


def public_good(game: TUGame) -> Floats:
    """In proportion to the number of minimal winning coalitions that a player is in.

    With m_i that number, x_i = m_i / Σ m_j.

    >>> public_good(TUGame.from_values([0, 0, 0, 1, 0, 1, 0, 1], kind="profit")).round(3)
    array([0.5 , 0.25, 0.25])
    """
    wins = winning_table(game)
    one_point_if_minimal = is_minimal_winning(wins).astype(float)
    # Every member of a minimal winning coalition is critical, so every member gets the point.
    return normalised_sums_where_critical(wins, one_point_if_minimal)
