"""The core's own game types and rules, registered like any plugin's."""

from contextlib import suppress

from coopgames._support.arrays import Floats
from coopgames._support.errors import RuleError
from coopgames._support.progress import tell_user
from coopgames.catalog._metrics import METRICS
from coopgames.catalog._registry import registry
from coopgames.catalog._stages import STAGES
from coopgames.catalog._table import TABLE
from coopgames.games._game import Game, TUGame
from coopgames.hookspecs import GameType, Metric, hookimpl
from coopgames.models._game import FromModel, dual_price, game_of
from coopgames.models._settings import MODEL_SETTINGS
from coopgames.rules import _myerson, _owen, _shapley
from coopgames.rules._banzhaf import banzhaf
from coopgames.rules._deegan_packel import deegan_packel
from coopgames.rules._equal_profit import equal_profit
from coopgames.rules._gately import gately
from coopgames.rules._happy_nucleolus import happy_nucleolus
from coopgames.rules._johnston import johnston
from coopgames.rules._lift import apply_rule
from coopgames.rules._modiclus import modiclus
from coopgames.rules._nucleolus import nucleolus, per_capita_nucleolus, prenucleolus
from coopgames.rules._prekernel import prekernel
from coopgames.rules._proportional_nucleolus import proportional_nucleolus
from coopgames.rules._public_good import public_good
from coopgames.rules._rule import Rule
from coopgames.rules._simple import WEIGHTS, equal, equal_charge, proportional, weighted
from coopgames.rules._tau import tau
from coopgames.rules._variance import variance_core, variance_least_core
from coopgames.stability._most_stable import most_stable

MODEL = GameType(
    "model", game_of, "Your own linear or mixed-integer model", settings=MODEL_SETTINGS
)


@hookimpl
def coopgames_game_types() -> list[GameType]:
    return [TABLE, STAGES, MODEL]


@hookimpl
def coopgames_rules() -> list[Rule]:
    return [
        Rule(
            "dual-price",
            dual_price,
            "Each player's own constants and stock, at the whole group's dual prices",
            applies_to=FromModel,  # type: ignore[type-abstract]
        ),
        Rule("equal", equal, "The same share for everyone"),
        Rule("proportional", proportional, "In proportion to the values alone"),
        Rule("weighted", weighted, "In proportion to given weights", options=WEIGHTS),
        Rule("equal-charge", equal_charge, "What each adds to all others, and the rest equally"),
        Rule(
            "shapley",
            _shapley.shapley,
            "What a player adds, averaged over all orders of arrival",
            options=_shapley.OPTIONS,
        ),
        Rule("banzhaf", banzhaf, "What a player adds, averaged over all coalitions, and scaled"),
        Rule(
            "owen",
            _owen.owen,
            "The Shapley value among unions, and within each",
            options=_owen.OPTIONS,
        ),
        Rule(
            "myerson",
            _myerson.myerson,
            "The Shapley value when only linked players can cooperate",
            options=_myerson.OPTIONS,
        ),
        Rule("deegan-packel", deegan_packel, "Even shares of the minimal winning coalitions"),
        Rule("public-good", public_good, "By the number of a player's minimal winning coalitions"),
        Rule("johnston", johnston, "Even shares among each winning coalition's critical members"),
        Rule("nucleolus", nucleolus, "The smallest largest excess, then the next"),
        Rule("prenucleolus", prenucleolus, "The nucleolus without individual rationality"),
        Rule("per-capita-nucleolus", per_capita_nucleolus, "The nucleolus of excesses per member"),
        Rule(
            "proportional-nucleolus",
            proportional_nucleolus,
            "The prenucleolus of relative excesses",
        ),
        Rule(
            "happy-nucleolus",
            happy_nucleolus,
            "The prenucleolus after the least subsidy that makes a split stable",
            applies_to=Game,  # type: ignore[type-abstract]
        ),
        Rule("modiclus", modiclus, "The smallest largest difference between two excesses"),
        Rule("prekernel", prekernel, "Equal surpluses between any two players"),
        Rule("tau", tau, "Between minimal rights and utopia payoffs"),
        Rule("gately", gately, "Equal propensities to disrupt"),
        Rule("equal-profit", equal_profit, "The core point whose relative savings differ least"),
        Rule("variance-core", variance_core, "The core point nearest to the equal split"),
        Rule(
            "variance-least-core",
            variance_least_core,
            "The least-core point nearest to the equal split",
        ),
        Rule(
            "most-stable",
            _most_stable,
            "The least gain from leaving, and then the nearest to the usual split",
            applies_to=Game,  # type: ignore[type-abstract]
        ),
    ]


@hookimpl
def coopgames_metrics() -> list[Metric]:
    return METRICS


def _most_stable(game: Game) -> Floats:
    """The rule `most-stable`: the bills with the least gain from leaving, near the usual split.

    They are [player, period], or just by player for a static game. The usual split is the simple
    one that a group would otherwise use, such as in proportion to the values alone. If time runs
    out on it, the game's `safest_bills` stand in: those that it can itself prove most stable.
    """
    game.period_costs()  # This solves for the plan, before the usual split can use up the time.
    try:
        usual = _usual_split(game)
    except TimeoutError:
        safest = game.safest_bills()
        if safest is None:
            raise
        tell_user(
            "time ran out on the usual split, so most-stable aims at the safest one.", kind="time"
        )
        usual = safest
    bills = most_stable(game, usual)
    if isinstance(game, TUGame):
        return bills[:, 0]
    return bills


def _usual_split(game: Game) -> Floats:
    """Return the bills [player, period] of the first simple rule that is defined for the game.

    The order is `pro-rata`, which only some plugins offer, then `proportional`, then `equal`.
    """

    def split_by(name: str) -> Floats:
        return apply_rule(registry().versions_of(name), game, options={}).exact_bills

    for name in ("pro-rata", "proportional"):
        with suppress(RuleError):
            return split_by(name)
    return split_by("equal")
