"""The Gately point."""

import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.errors import RuleError
from coopgames._support.tolerance import ROUNDING, TOLERANCE
from coopgames.games._game import TUGame
from coopgames.games._queries import marginal_contributions, rounding_error_of, whole_group_value
from coopgames.rules._nucleolus import NO_IMPUTATION


def gately(game: TUGame) -> Floats:
    """The imputation at which all players have the same propensity to disrupt.

    With d_i = v(N) − v(N − i) − v(i), it is x_i = v(i) + (v(N) − Σ v(j)) · d_i / Σ d_j.

    >>> gately(TUGame.from_values([0, 0, 0, 4, 0, 4, 6, 10], kind="profit")).round(2)
    array([2.5 , 3.75, 3.75])
    """
    alone = game.alone()
    total = whole_group_value(game)
    added_beyond_alone = marginal_contributions(game) - alone  # d_i
    surplus = total - alone.sum()
    # The tolerance is relative to the surplus, but covers the error in working the surplus out.
    subtraction_error = ROUNDING * (np.abs(alone).sum() + abs(total))
    tolerance = TOLERANCE * abs(surplus) + subtraction_error + rounding_error_of(game)
    group_gain = surplus if game.kind == "profit" else -surplus
    if group_gain < -tolerance:
        raise RuleError(NO_IMPUTATION)
    if group_gain <= tolerance:  # the values alone are the only imputation
        return alone + surplus / len(alone)
    _require_one_sign(added_beyond_alone, tolerance)  # refuses d_i of both signs, or all 0
    parts_of_surplus = added_beyond_alone / added_beyond_alone.sum()
    return alone + surplus * parts_of_surplus


def _require_one_sign(added_beyond_alone: Floats, tolerance: float) -> None:
    """Refuse the game if what players add beyond their values alone is all 0, or of both signs."""
    some_add_more = added_beyond_alone.max() > tolerance
    some_add_less = added_beyond_alone.min() < -tolerance
    if np.abs(added_beyond_alone).max() <= tolerance:
        raise RuleError("each player adds just its own value, so all imputations are alike.")
    if some_add_more and some_add_less:
        raise RuleError(
            "some players add more than their own value to the group and others less, "
            "so no imputation makes their propensities to disrupt equal."
        )
