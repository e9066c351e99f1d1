"""Weighted voting games: a coalition wins 1 if its votes reach the quota.

v(S) = 1 if Σ over i in S of weights[i] ≥ quota, and else 0.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from coopgames import ROUNDING, Field, GameType, RuleError, Setting, TUGame
from coopgames_classic._shared import Flags, Floats, by_numbered_player, read_amounts
from coopgames_classic._swings import swings, why_too_many_to_count


def _lowered_for_rounding(quota: float) -> float:
    """Return the quota, lowered very slightly so that the votes 0.1 + 0.7 still reach 0.8."""
    return quota * (1 - ROUNDING)


class VotingGame(TUGame):
    """A vote in which the `players` have `weights`, and a coalition needs `quota` to win.

    >>> VotingGame("ABC", np.array([2.0, 1.0, 1.0]), quota=3).values([["A", "B"], ["B", "C"]])
    array([1., 0.])
    """

    default_rule = "shapley"
    values_are_shares = True

    def __init__(self, players: Iterable[str], weights: Floats, quota: float) -> None:
        super().__init__(players, "profit")
        self.weights = weights
        self.quota = quota

    def evaluate(self, members: Flags) -> Floats:
        votes = members @ self.weights
        wins = votes >= _lowered_for_rounding(self.quota)
        return wins.astype(float)

    def mean_contributions(self) -> Floats | None:
        """Return [i, s]: the fraction of coalitions of s other voters that lose, but win with i."""
        voters = len(self.players)
        # [i, s]: the number of such coalitions.
        swing_counts = swings(self.weights, _lowered_for_rounding(self.quota))
        if swing_counts is None:  # there are too many to count
            raise RuleError(
                f"{why_too_many_to_count(voters)} For an estimate, give shapley --samples."
            )
        coalition_counts = [float(math.comb(voters - 1, size)) for size in range(voters)]
        return swing_counts / np.array(coalition_counts)

    def excess_bounds(self, shares: Floats) -> Floats:
        """Bound what any coalition gains by leaving, under `shares[voter, the only period]`.

        A winning coalition has every voter with a veto, so it gains at most 1 less their shares.
        Any coalition may also gain what its members are paid below 0.
        """
        votes_of_others = self.weights.sum() - self.weights
        votes_to_win = _lowered_for_rounding(self.quota)
        # The others must fall short by a further margin, so that rounding never gives a veto.
        has_veto = votes_of_others < _lowered_for_rounding(votes_to_win)
        positive_shares = shares.clip(min=0)
        negative_shares = shares.clip(max=0)
        paid_to_veto_holders = positive_shares[has_veto].sum(axis=0)
        paid_below_zero = -negative_shares.sum(axis=0)
        most_gained_by_winning = np.maximum(1 - paid_to_veto_holders, 0)
        return most_gained_by_winning + paid_below_zero


def build(settings: Field) -> VotingGame:
    """Return the game of a game file's `weights` and `quota`."""
    players, weights = read_amounts(settings["weights"])
    quota = settings["quota"].number()
    if not 0 < _lowered_for_rounding(quota) <= weights.sum():
        raise settings["quota"].error(
            f"with {quota:g}, everybody or nobody wins. Give more than 0 and at most "
            f"{weights.sum():g}."
        )
    return VotingGame(players, weights, quota)


def generate(
    rng: np.random.Generator, players: int = 4, unequal: float = 0.5, majority: float = 0.5
) -> dict[str, Any]:
    """Return the keys of a random game with whole weights.

    `unequal` is the standard deviation of the log of the weights. Winning takes more than the
    fraction `majority` of all votes.
    """
    weights = np.ceil(10 * rng.lognormal(0, unequal, players)).astype(int)
    all_votes = int(weights.sum())
    quota = min(int(majority * all_votes) + 1, all_votes)
    return {"quota": quota, "weights": by_numbered_player(weights)}


GAME_TYPE = GameType(
    "weighted-voting",
    build,
    "Power in a vote with unequal weights",
    settings=[
        Setting("quota", "the votes needed to win", required=True),
        Setting("weights", "each player's votes, as in '{ A = 4, B = 2 }'", required=True),
    ],
    generate=generate,
)
