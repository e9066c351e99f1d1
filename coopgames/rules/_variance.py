"""The points of the core and of the least core that are nearest to the equal split."""

import numpy as np

from coopgames._support.arrays import Floats, tiny_to_zero
from coopgames._support.errors import SolverError
from coopgames._support.projection import Projection
from coopgames._support.tolerance import NOISE, RESIDUAL, TOLERANCE
from coopgames.games._game import TUGame
from coopgames.stability._core import core_level, require_core
from coopgames.stability._row_generation import Gains
from coopgames.stability._sizes import too_far_apart
from coopgames.stability._unfinished import best_in_time

_LOST = NOISE / 100  # of the values alone: a smaller share is only left over from subtracting them


def variance_core(game: TUGame) -> Floats:
    """The core point with the least variance.

    >>> variance_core(TUGame.from_values([0, 2, 20, 12])).round(9)
    array([ 2., 10.])
    """

    def nearest_in_core(gains: Gains) -> Floats:
        require_core(game, gains)
        return _nearest_to_equal(game, gains, least=False)

    return best_in_time(game, nearest_in_core)


def variance_least_core(game: TUGame) -> Floats:
    """The point with the least variance, of the splits whose largest excess is least."""
    return best_in_time(game, lambda gains: _nearest_to_equal(game, gains, least=True))


def _nearest_to_equal(game: TUGame, gains: Gains, least: bool) -> Floats:
    """The shares nearest to the equal split, in the least core if `least` and else the core.

    It projects on the rows of single players, and adds violated coalitions until none is new.
    """
    players = len(game.players)
    if players == 1:
        return game.period_costs()
    level = core_level(gains, least)
    equal_split = (game.period_costs()[0] / players - gains.alone) / gains.unit
    nearest = Projection(equal_split, gains.surplus)
    seen: set[bytes] = set()
    new_coalitions = np.eye(players, dtype=bool)
    while len(new_coalitions):
        seen.update(row.tobytes() for row in new_coalitions)
        nearest.add_rows(new_coalitions.astype(float), gains.of(new_coalitions) - level)
        new_coalitions = gains.violated(nearest.point, level)
        new_coalitions = new_coalitions[[row.tobytes() not in seen for row in new_coalitions]]
    if nearest.missed > RESIDUAL + gains.noise:
        raise SolverError(f"the solver could not find the nearest point. {too_far_apart(game)}")
    shares = gains.shares(nearest.point)
    dust = min(_LOST * np.abs(gains.alone).sum(), TOLERANCE * game.money_scale)
    return tiny_to_zero(shares, dust)
