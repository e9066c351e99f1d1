"""Glove games: each player owns a left or a right glove, and only pairs are worth anything.

v(S) = price · min(left gloves in S, right gloves in S).
"""

from typing import Any

import numpy as np

from coopgames import Field, GameType, Setting
from coopgames_classic._shared import Flags, Floats, GameWithExactSuspects


class GloveGame(GameWithExactSuspects):
    """A glove game. `left` and `right` name the owners of each side, and a pair is worth `price`.

    `lefts` is the number of left gloves. Their owners are the first players.

    >>> GloveGame(["A"], ["B", "C"], price=10.0).value(["A", "B", "C"])
    10.0
    """

    def __init__(self, left: list[str], right: list[str], price: float) -> None:
        super().__init__([*left, *right], "profit")
        self.lefts = len(left)
        self.price = price

    def evaluate(self, members: Flags) -> Floats:
        first_right_owner = self.lefts
        left_gloves = members[:, :first_right_owner].sum(axis=1)
        right_gloves = members[:, first_right_owner:].sum(axis=1)
        return self.price * np.minimum(left_gloves, right_gloves)

    def suspects(self, shares: Floats) -> Flags:
        """Return the one coalition that gains most by leaving, as a matrix with one row.

        Owners who are paid below 0 are always members, so their shares count as 0 in a pair. The
        owners of the two sides are paired off, the worst paid first. A pair joins if its two shares
        add up to less than the price of a pair.
        """
        first_right_owner = self.lefts
        left_by_share = np.argsort(shares[:first_right_owner])
        right_by_share = first_right_owner + np.argsort(shares[first_right_owner:])
        members = shares < 0
        cost_of_adding = np.maximum(shares, 0)
        for left_owner, right_owner in zip(left_by_share, right_by_share, strict=False):
            if cost_of_adding[left_owner] + cost_of_adding[right_owner] < self.price:
                members[[left_owner, right_owner]] = True
        return members[np.newaxis]


def build(settings: Field) -> GloveGame:
    """Return the game of a game file's `left`, `right` and `price`."""
    side_of_owner: dict[str, str] = {}
    for side in ("left", "right"):
        for field in settings[side].elements():
            name = field.text()
            if name in side_of_owner:
                raise field.error(f"{name} has a glove already. Name each player once.")
            side_of_owner[name] = side
    if not side_of_owner:
        raise settings["left"].error("there are no players. Name at least one.")
    left = [name for name, side in side_of_owner.items() if side == "left"]
    right = [name for name, side in side_of_owner.items() if side == "right"]
    return GloveGame(left, right, settings["price"].number(default=1.0))


def generate(rng: np.random.Generator, players: int = 4, left: float = 0.5) -> dict[str, Any]:
    """Return the keys of a random game. `left` is the chance of owning a left glove.

    Two of the gloves are always a left and a right one, so that there is a pair.
    """
    one_pair = [True, False]
    # One draw for each player is two too many, but a seed must keep giving the same game.
    drawn_at_random = rng.random(players) < left
    unshuffled = np.append(one_pair, drawn_at_random)[:players]
    is_left = rng.permutation(unshuffled)
    names = np.array([f"P{i + 1}" for i in range(players)])
    price = round(float(rng.uniform(5, 15)), 2)
    return {"left": names[is_left].tolist(), "right": names[~is_left].tolist(), "price": price}


GAME_TYPE = GameType(
    "glove",
    build,
    "A market where only pairs have value",
    settings=[
        Setting("left", "an owner of a left glove; repeat the flag for more", "names"),
        Setting("right", "an owner of a right glove, likewise", "names"),
        Setting("price", "what a pair is worth (default 1)"),
    ],
    generate=generate,
)
