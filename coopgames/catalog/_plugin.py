"""The core's own game types and rules, registered like any plugin's."""

from coopgames.catalog._stages import STAGES
from coopgames.catalog._table import TABLE
from coopgames.hookspecs import GameType, hookimpl
from coopgames.rules._equal_profit import equal_profit
from coopgames.rules._gately import gately
from coopgames.rules._nucleolus import nucleolus, per_capita_nucleolus, prenucleolus
from coopgames.rules._rule import Rule
from coopgames.rules._shapley import shapley
from coopgames.rules._simple import equal, proportional
from coopgames.rules._tau import tau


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
    ]
