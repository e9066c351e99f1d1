"""Airport games: a coalition pays for the longest runway that any member needs.

c(S) = max over i in S of costs[i].
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from coopgames import Field, GameType, Rule, Setting
from coopgames_classic._shared import (
    Flags,
    Floats,
    GameWithExactSuspects,
    by_numbered_player,
    read_amounts,
)


class AirportGame(GameWithExactSuspects):
    """An airport game. `costs` has the cost of the runway that each of the `players` needs.

    >>> AirportGame("ABC", np.array([6.0, 12.0, 30.0])).value(["A", "B"])
    12.0
    """

    default_rule = "littlechild-owen"

    def __init__(self, players: Iterable[str], costs: Floats) -> None:
        super().__init__(players, "cost")
        self.costs = costs

    def evaluate(self, members: Flags) -> Floats:
        return (members * self.costs).max(axis=1)

    def suspects(self, shares: Floats) -> Flags:
        """Return two coalitions, of which one would save the most by building its own runway.

        For a given runway, the best coalition is everyone who fits on it and now pays more than 0.
        So it is enough to try each player's runway. If every runway would lose money, the empty
        coalition saves the most, so it is returned too.
        """
        by_rising_cost = np.argsort(self.costs)
        runways = self.costs[by_rising_cost]
        paid_by_those_who_fit = np.cumsum(np.maximum(shares[by_rising_cost], 0))
        savings = paid_by_those_who_fit - runways
        best_runway = runways[np.argmax(savings)]
        best_coalition = (self.costs <= best_runway) & (shares > 0)
        nobody = np.zeros_like(best_coalition)
        return np.array([nobody, best_coalition])


def littlechild_owen(game: AirportGame) -> Floats:
    """Each stretch of runway is shared equally by those who need it. This is the Shapley value.

    >>> littlechild_owen(AirportGame("ABC", np.array([6.0, 12.0, 30.0])))
    array([ 2.,  5., 23.])
    """
    by_rising_cost = np.argsort(game.costs, kind="stable")
    stretch_costs = np.diff(game.costs[by_rising_cost], prepend=0.0)
    user_counts = np.arange(len(game.costs), 0, -1)  # n, n − 1, ..., 1
    shares = np.empty(len(game.costs))
    shares[by_rising_cost] = np.cumsum(stretch_costs / user_counts)
    return shares


def build(settings: Field) -> AirportGame:
    """Return the game of a game file's `costs`."""
    players, costs = read_amounts(settings["costs"])
    return AirportGame(players, costs)


def generate(rng: np.random.Generator, players: int = 4, unequal: float = 0.5) -> dict[str, Any]:
    """Return the keys of a random game. `unequal` is the standard deviation of the log costs."""
    costs = 100 * rng.lognormal(0, unequal, players)
    return {"costs": by_numbered_player(costs.round(2))}


GAME_TYPE = GameType(
    "airport",
    build,
    "Sharing a runway that must suit the largest plane",
    settings=[Setting("costs", "the cost of the runway that each player needs")],
    generate=generate,
)
RULE = Rule(
    "littlechild-owen",
    littlechild_owen,
    "Each stretch of runway is shared by those who need it",
    applies_to=AirportGame,
)
