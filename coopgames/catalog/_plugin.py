"""The core's own game types and rules, registered like any plugin's."""

from contextlib import suppress

from coopgames._support.arrays import Floats
from coopgames._support.errors import RuleError
from coopgames.catalog._registry import registry
from coopgames.catalog._stages import STAGES
from coopgames.catalog._table import TABLE
from coopgames.games._game import Game, TUGame
from coopgames.hookspecs import GameType, hookimpl
from coopgames.rules._equal_profit import equal_profit
from coopgames.rules._gately import gately
from coopgames.rules._lift import apply
from coopgames.rules._nucleolus import nucleolus, per_capita_nucleolus, prenucleolus
from coopgames.rules._rule import Rule
from coopgames.rules._shapley import shapley
from coopgames.rules._simple import equal, proportional
from coopgames.rules._tau import tau
from coopgames.stability._most_stable import most_stable


@hookimpl
def coopgames_game_types() -> list[GameType]:
    return [TABLE, STAGES]


@hookimpl
def coopgames_rules() -> list[Rule]:
    return [
        Rule("equal", equal, "The same share for everyone"),
        Rule("proportional", proportional, "In proportion to the values alone"),
        Rule("shapley", shapley, "What a player adds, averaged over all orders of arrival"),
        Rule("nucleolus", nucleolus, "The smallest largest excess, then the next"),
        Rule("prenucleolus", prenucleolus, "The nucleolus without individual rationality"),
        Rule("per-capita-nucleolus", per_capita_nucleolus, "The nucleolus of excesses per member"),
        Rule("tau", tau, "Between minimal rights and utopia payoffs"),
        Rule("gately", gately, "Equal propensities to disrupt"),
        Rule("equal-profit", equal_profit, "The core point whose relative savings differ least"),
        Rule(
            "most-stable",
            _most_stable,
            "The least gain from leaving, and then the nearest to the usual split",
            applies_to=Game,  # type: ignore[type-abstract]
        ),
    ]


def _most_stable(game: Game) -> Floats:
    """The usual split is the first of these that the game has."""
    for name in ("pro-rata", "proportional", "equal"):
        with suppress(RuleError):
            usual = apply(
                [rule for rule, _ in registry().rules.values() if rule.name == name], game, {}
            )
            break
    bills = most_stable(game, usual[0])
    return bills[:, 0] if isinstance(game, TUGame) else bills
