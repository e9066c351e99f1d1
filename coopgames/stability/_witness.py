"""The verifier. Nothing is said against a split or a game until it has passed here.

It uses only `value`, the game's plain definition, and nothing of the code that found the claim.
"""

from collections.abc import Sequence

import numpy as np

from coopgames._support.arrays import Flags, Floats
from coopgames._support.tolerance import ROUNDING, TOLERANCE
from coopgames.games._game import TUGame
from coopgames.games._queries import cost_sign, member_names, rounding_error_of


def gain_of(subgame: TUGame, members: Flags, shares: Floats) -> float:
    """The excess y(R) − f(R) of the coalition `members`, given `shares` y. Negated for profits."""
    value = subgame.value(member_names(subgame, members))
    return float(cost_sign(subgame) * (shares[members].sum() - value))


def verified_least_gain(
    subgame: TUGame, groups: Sequence[Sequence[str]], weights: Sequence[float]
) -> float | None:
    """What one of the groups gains under any split. None unless the weights prove a real gain.

    If each player counts exactly once, the groups' weighted bills add up to v(N) whatever the
    split. So their mean gain is (v(N) − Σ λ_S v(S)) / Σ λ_S, where λ_S are the weights.
    """
    if not _is_balanced(subgame, groups, weights):
        return None
    total = subgame.value(subgame.players)
    weighted_values = np.array(weights) * [subgame.value(group) for group in groups]
    mean_gain = cost_sign(subgame) * (total - weighted_values.sum()) / sum(weights)
    rounding_error = (
        TOLERANCE * abs(total)
        + ROUNDING * np.abs(weighted_values).sum()
        + rounding_error_of(subgame)
    )
    if mean_gain > rounding_error:
        return float(mean_gain)
    return None


def _is_balanced(game: TUGame, groups: Sequence[Sequence[str]], weights: Sequence[float]) -> bool:
    """Whether no weight is negative, and the weights of each player's groups add up to 1."""
    weight_by_player = np.zeros(len(game.players))
    for group, weight in zip(groups, weights, strict=True):
        weight_by_player += weight * game.members(group)
    if not groups or min(weights) < 0:
        return False
    return bool(np.abs(weight_by_player - 1).max() <= ROUNDING)
