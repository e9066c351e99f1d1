"""The verifier. Nothing is said against a split or a game until it has passed here.

It uses only the game's plain definition, `value` or `value_of_plan`, and nothing of the code that
found the claim.
"""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable

import numpy as np

from coopgames._support.arrays import Flags, Floats
from coopgames._support.tolerance import ROUNDING, TOLERANCE
from coopgames.games._abilities import Prices
from coopgames.games._game import TUGame
from coopgames.games._queries import cost_sign, member_names, rounding_error_of


@runtime_checkable
class HasCoalitionPlans(Protocol):
    """A static game or subgame that can show a coalition's plan before proving the plan best."""

    is_exact: bool
    """Whether the game really allows these plans. If not, they prove nothing."""

    def prices(self, members: Flags) -> Prices: ...

    def search_plan(self, members: Flags, seconds: float) -> tuple[Floats, float]:
        """The best plan found in `seconds`, and its gap. Raises TimeoutError if none is found."""

    def value_of_plan(self, members: Flags, plan: Floats) -> float:
        """The plan's value. Raises SolverError unless the coalition can carry the plan out."""


def gain_by_plan(subgame: TUGame, members: Flags, shares: Floats, plan: Floats) -> float:
    """What the coalition gains by leaving with this plan. Its excess is at least that."""
    assert isinstance(subgame, HasCoalitionPlans)
    value = subgame.value_of_plan(members, plan)
    return float(cost_sign(subgame) * (shares[members].sum() - value))


def gain_of(subgame: TUGame, members: Flags, shares: Floats) -> float:
    """The excess y(R) − f(R) of the coalition `members`, given `shares` y. Negated for profits."""
    value = subgame.value(member_names(subgame, members))
    return float(cost_sign(subgame) * (shares[members].sum() - value))


def verified_mean_gain(
    subgame: TUGame, groups: Sequence[Sequence[str]], weights: Sequence[float]
) -> float | None:
    """The groups' mean gain from leaving, under any split. None unless it is proved above 0.

    If each player counts exactly once, the groups' weighted bills add up to v(N) whatever the
    split. So their mean gain is (v(N) − Σ λ_S v(S)) / Σ λ_S, where λ_S are the weights.
    At least one of the groups gains that much.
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
