"""The points of the core and of the least core that are nearest to the equal split.

The programs work on `Gains`. A *point* has what each player gains over going alone, in multiples
of `gains.signed_unit`. It adds up to `gains.surplus`, and `gains.shares_at` turns it into money.
`gains.of_coalitions` gives what coalitions could gain by themselves.

`best_shares_in_time(game, solve)` calls `solve` on the game's `Gains`. If time runs out, it calls
it again on the coalitions found so far.
"""

from functools import partial

import numpy as np

from coopgames._support.arrays import Floats, tiny_to_zero
from coopgames._support.errors import SolverError
from coopgames._support.projection import Projection
from coopgames._support.tolerance import FEASIBILITY_TOLERANCE, NOISE, TOLERANCE
from coopgames.games._game import TUGame
from coopgames.games._queries import whole_group_value
from coopgames.stability._core import core_level, least_core_level, require_core
from coopgames.stability._row_generation import Gains
from coopgames.stability._sizes import advice_on_far_apart_values
from coopgames.stability._unfinished import best_shares_in_time

# A share below this fraction of the values alone is only left over from subtracting them.
_SUBTRACTION_ERROR = NOISE / 100


def variance_core(game: TUGame) -> Floats:
    """The core point with the least variance.

    >>> variance_core(TUGame.from_values([0, 2, 20, 12])).round(9)
    array([ 2., 10.])
    """

    def nearest_in_core(gains: Gains) -> Floats:
        require_core(game, gains)
        return _nearest_to_equal(game, gains, in_least_core=False)

    return best_shares_in_time(game, nearest_in_core)


def variance_least_core(game: TUGame) -> Floats:
    """The point with the least variance, of the splits whose largest excess is least."""
    return best_shares_in_time(game, partial(_nearest_to_equal, game, in_least_core=True))


def _nearest_to_equal(game: TUGame, gains: Gains, in_least_core: bool) -> Floats:
    """Return the shares nearest to the equal split, in the least core or else in the core."""
    players = len(game.players)
    if players == 1:
        return game.period_costs()  # [v(N)], all of which is the one player's share
    if in_least_core:
        allowed_excess = least_core_level(gains)
    else:
        allowed_excess = core_level(gains)  # 0, or just above it to allow for rounding
    equal_share = whole_group_value(game) / players
    # The unit is negative in a cost game, so that paying less than alone is a positive gain.
    equal_point = (equal_share - gains.alone) / gains.signed_unit
    projection = _project(equal_point, gains, allowed_excess)
    # `largest_miss` is the most by which the point breaks a coalition's constraint.
    allowed_miss = FEASIBILITY_TOLERANCE + gains.scaled_noise  # the solver's error, and rounding
    if projection.largest_miss > allowed_miss:
        advice = advice_on_far_apart_values(game)
        raise SolverError(f"the solver could not find the nearest point. {advice}")
    shares = gains.shares_at(projection.point)
    # Taking the gains off the values alone can leave rounding error where a share should be 0.
    rounding_error = _SUBTRACTION_ERROR * np.abs(gains.alone).sum()
    negligible_amount = TOLERANCE * game.money_scale
    return tiny_to_zero(shares, min(rounding_error, negligible_amount))


def _project(target: Floats, gains: Gains, allowed_excess: float) -> Projection:
    """Project `target` on the points at which no coalition's excess is above `allowed_excess`.

    A coalition's row says that its members' entries add up to at least its `least_sums` entry.
    Adding rows moves `projection.point` until it meets them. It starts with the rows of single
    players, and adds violated coalitions until none is new.
    """
    projection = Projection(target, total=gains.surplus)
    seen: set[bytes] = set()
    new_coalitions = np.eye(len(target), dtype=bool)
    while len(new_coalitions):
        seen.update(row.tobytes() for row in new_coalitions)
        least_sums = gains.of_coalitions(new_coalitions) - allowed_excess
        projection.add_rows(new_coalitions.astype(float), least_sums)
        violated = gains.violated(projection.point, allowed_excess)
        is_new = [row.tobytes() not in seen for row in violated]
        new_coalitions = violated[is_new]
    return projection
