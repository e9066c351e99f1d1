"""Bankruptcy games: a coalition is sure of what is left once all others are paid in full.

v(S) = max(0, estate − Σ over i outside S of claims[i]).
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from coopgames import ROUNDING, Field, GameType, Rule, Setting
from coopgames_classic._shared import (
    Flags,
    Floats,
    GameWithExactSuspects,
    by_numbered_player,
    read_amounts,
)


class BankruptcyGame(GameWithExactSuspects):
    """A bankruptcy game, in which the `players` have `claims` on an `estate`.

    >>> BankruptcyGame("ABC", np.array([100.0, 200.0, 300.0]), estate=200).value(["B", "C"])
    100.0
    """

    default_rule = "talmud"

    def __init__(self, players: Iterable[str], claims: Floats, estate: float) -> None:
        super().__init__(players, "profit")
        self.claims = claims
        self.estate = estate

    def evaluate(self, members: Flags) -> Floats:
        outsiders = ~members
        claims_of_outsiders = outsiders @ self.claims
        left_over = np.maximum(self.estate - claims_of_outsiders, 0.0)
        is_empty = ~members.any(axis=1)  # worth 0, even if the estate is above all claims
        return np.where(is_empty, 0.0, left_over)

    def suspects(self, shares: Floats) -> Flags:
        """Return two coalitions, of which one has the largest excess v(S) − shares(S).

        The excess is max(−shares(S), estate − claims(N) + claims(S) − shares(S)). The first term is
        largest if S is everyone paid below 0. The second is largest if S is everyone paid less than
        their claim.
        """
        return np.array([shares < 0, shares < self.claims])


def _equal_awards(caps: Floats, amount: float) -> Floats:
    """Share `amount` equally, with nobody above its cap: min(cap_i, λ), for the λ that adds up.

    Suppose that the k lowest caps are paid in full, and the others share the rest equally. That
    equal share is λ for the right k, and no more than λ for any other. So λ is the largest.
    """
    rising_caps = np.sort(caps)
    # Each of these is by k = 0, ..., n − 1.
    paid_in_full = np.cumsum(rising_caps) - rising_caps
    sharer_counts = np.arange(len(caps), 0, -1)
    equal_shares = (amount - paid_in_full) / sharer_counts
    return np.minimum(caps, equal_shares.max())


def talmud(game: BankruptcyGame) -> Floats:
    """Equal awards up to half of each claim, and equal losses beyond. This is the nucleolus.

    >>> talmud(BankruptcyGame("ABC", np.array([100.0, 200.0, 300.0]), 200))
    array([50., 75., 75.])
    """
    halves = game.claims / 2
    if game.estate <= halves.sum():
        return _equal_awards(halves, game.estate)
    shortfall = game.claims.sum() - game.estate
    return game.claims - _equal_awards(halves, shortfall)


def build(settings: Field) -> BankruptcyGame:
    """Return the game of a game file's `claims` and `estate`."""
    players, claims = read_amounts(settings["claims"])
    estate = settings["estate"].number()
    if estate > claims.sum() * (1 + ROUNDING):
        raise settings["estate"].error(
            f"{estate:g} is more than all claims, so nobody is bankrupt. "
            f"Give at most {claims.sum():g}."
        )
    return BankruptcyGame(players, claims, estate)


def generate(
    rng: np.random.Generator, players: int = 4, unequal: float = 0.5, cover: float = 0.5
) -> dict[str, Any]:
    """Return the keys of a random game.

    `unequal` is the standard deviation of the log of the claims. `cover` is the fraction of all
    claims that the estate can pay.
    """
    claims = (100 * rng.lognormal(0, unequal, players)).round(2)
    return {"estate": round(cover * float(claims.sum()), 2), "claims": by_numbered_player(claims)}


GAME_TYPE = GameType(
    "bankruptcy",
    build,
    "Dividing an estate that cannot meet all claims",
    settings=[
        Setting("estate", "what there is to divide"),
        Setting("claims", "each player's claim"),
    ],
    generate=generate,
)
RULE = Rule(
    "talmud", talmud, "Equal awards up to half claims, then equal losses", applies_to=BankruptcyGame
)
