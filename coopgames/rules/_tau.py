"""Tijs's τ-value.

A table of all coalitions has bit i of its index set for player i.
"""

import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.errors import RuleError
from coopgames._support.text import quoted
from coopgames._support.tolerance import TOLERANCE
from coopgames.games._coalitions import player_count, subset_sums, without_and_with
from coopgames.games._game import TUGame
from coopgames.games._queries import marginal_contributions, rounding_error_of


def tau(game: TUGame) -> Floats:
    """The efficient point between each player's minimal right m and its utopia payoff M.

    M_i = v(N) − v(N − i), and m_i = max over S ∋ i of v(S) − M(S − i).
    Then τ = M − α·(M − m), with the α at which τ(N) = v(N). Call M(S) − v(S) the *gap* of S. A
    player's *concession* M_i − m_i is then the least gap of a coalition that has it.

    >>> tau(TUGame.from_values([0, 0, 0, 2, 0, 2, 3, 5], kind="profit"))
    array([1.25 , 1.875, 1.875])
    """
    to_profit = 1.0 if game.kind == "profit" else -1.0  # a cost is a negative profit
    values = to_profit * game.values()
    utopia = to_profit * marginal_contributions(game)
    gaps = subset_sums(utopia) - values  # by coalition, with the whole group last
    total_gap = gaps[-1]  # which the players must give up between them
    concessions = _least_gap_by_player(gaps)
    money_involved = max(abs(values[-1]), float(np.abs(utopia).sum()))
    tolerance = TOLERANCE * money_involved + rounding_error_of(game)
    _require_quasi_balanced(game, concessions, total_gap, tolerance)
    if concessions.sum() > tolerance:
        parts_of_gap = concessions / concessions.sum()
    else:  # the gap is only rounding error
        parts_of_gap = np.full(len(utopia), 1 / len(utopia))
    return to_profit * (utopia - total_gap * parts_of_gap)


def _least_gap_by_player(gaps: Floats) -> Floats:
    """Return for each player the least of `gaps[coalition]` over the coalitions that have it."""
    least_gaps = np.empty(player_count(gaps))
    for player in range(len(least_gaps)):
        _, gaps_with_player = without_and_with(gaps, player)
        least_gaps[player] = gaps_with_player.min()
    return least_gaps


def _require_quasi_balanced(
    game: TUGame, concessions: Floats, total_gap: float, tolerance: float
) -> None:
    """Refuse a game unless m ≤ M and m(N) ≤ v(N), for minimal rights m and utopia payoffs M.

    `concessions` is M − m, and `total_gap` is M(N) − v(N).
    """
    if concessions.min() < -tolerance:
        name = quoted(game.players[int(concessions.argmin())])
        raise RuleError(
            f"the game is not quasi-balanced: the minimal right of {name} is better than its "
            "utopia payoff."
        )
    if concessions.sum() < total_gap - tolerance:
        raise RuleError(
            "the game is not quasi-balanced: the group cannot grant all minimal rights at once."
        )
