"""Tijs's τ-value."""

import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.errors import RuleError
from coopgames._support.text import quoted
from coopgames._support.tolerance import TOLERANCE
from coopgames.games._coalitions import subset_sums
from coopgames.games._game import TUGame, marginals, noise_of, sign


def tau(game: TUGame) -> Floats:
    """The efficient point between each player's minimal right m and its utopia payoff M.

    M_i = v(N) − v(N − i), and m_i = max over S ∋ i of v(S) − M(S − i).

    >>> tau(TUGame.from_values([0, 0, 0, 2, 0, 2, 3, 5], kind="profit"))
    array([1.25 , 1.875, 1.875])
    """
    values, utopia = -sign(game) * game.values(), -sign(game) * marginals(game)
    gaps = subset_sums(utopia) - values
    room = np.array([gaps.reshape(-1, 2, 1 << i)[:, 1].min() for i in range(len(utopia))])
    slack = TOLERANCE * max(abs(values[-1]), float(np.abs(utopia).sum())) + noise_of(game)
    if room.min() < -slack:
        who = quoted(game.players[int(room.argmin())])
        raise RuleError(
            f"the game is not quasi-balanced: the minimal right of {who} is better than its "
            "utopia payoff."
        )
    if room.sum() < gaps[-1] - slack:
        raise RuleError(
            "the game is not quasi-balanced: the group cannot grant all minimal rights at once."
        )
    concessions = room / room.sum() if room.sum() > slack else 1 / len(room)
    return -sign(game) * (utopia - gaps[-1] * concessions)
