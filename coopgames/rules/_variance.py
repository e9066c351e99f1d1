"""The points of the core and of the least core that are nearest to the equal split."""

import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.errors import SolverError
from coopgames._support.lp import required
from coopgames._support.tolerance import NOISE, TOLERANCE
from coopgames.games._game import TUGame
from coopgames.stability._core import CoreProgram, require_core
from coopgames.stability._row_generation import gains_of

_LOST = NOISE / 100  # of the values alone: a smaller share is only left over from subtracting them


def variance_core(game: TUGame) -> Floats:
    """The core point with the least variance.

    >>> variance_core(TUGame.from_values([0, 2, 20, 12])).round(9)
    array([ 2., 10.])
    """
    require_core(game)
    return _nearest_to_equal(game, least=False)


def variance_least_core(game: TUGame) -> Floats:
    """The same over the splits whose largest excess is least."""
    return _nearest_to_equal(game, least=True)


def _nearest_to_equal(game: TUGame, least: bool) -> Floats:
    players, gains = len(game.players), gains_of(game)
    if players == 1:
        return game.period_costs()
    core, own = CoreProgram(gains, extra=players, least=least), np.arange(players)
    equal = (game.period_costs()[0] / players - gains.alone) / gains.unit
    # The extra columns are the distances from the equal split.
    core.program.add_rows([1, -1], equal, equal, np.column_stack([own, players + own]))
    while True:
        feasible = required(core.program.solve()).point
        point = core.program.least_squares(np.repeat([0.0, 1.0], players), feasible)
        if point is None:
            raise SolverError("the solver could not find the nearest point. Rescale the values.")
        if not core.add_violated(point):
            shares = gains.shares(point[:players])
            dust = min(_LOST * np.abs(gains.alone).sum(), TOLERANCE * game.money_scale)
            return np.where(np.abs(shares) > dust, shares, 0.0)
