"""The two rules that need no coalition but the whole group and each player alone."""

import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.errors import RuleError
from coopgames._support.tolerance import NOISE, TOLERANCE
from coopgames.games._game import TUGame, total_value, without_dust


def equal(game: TUGame) -> Floats:
    """x_i = v(N) / n."""
    return np.full(len(game.players), game.period_costs()[0] / len(game.players))


def proportional(game: TUGame) -> Floats:
    """x_i = v(N) · v(i) / Σ v(j).

    >>> proportional(TUGame.from_values([0, 100, 300, 200]))
    array([ 50., 150.])
    """
    alone, total = without_dust(game, game.alone()), total_value(game)
    if abs(alone.sum()) > TOLERANCE * np.abs(alone).sum():
        return total * (alone / alone.sum())
    if abs(total) <= NOISE * np.abs(alone).sum():
        return np.zeros(len(alone))
    raise RuleError("the players' values alone add up to 0, so they have no proportions.")
