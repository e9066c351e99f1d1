"""The settings, the generator and the hooks of the newsvendor plugin."""

from typing import Any

import numpy as np

from coopgames import Field, GameType, InputError, Rule, Setting, Tree, hookimpl
from coopgames_newsvendor._game import NewsvendorGame
from coopgames_newsvendor._pool import Floats, Market, Pool

_SETTINGS = [
    Setting("demand", "a demand table whose periods are the scenarios, or a list for each store"),
    Setting("unit", "the price of a unit (default 0)", usual=True),
    Setting("shortage", "the cost of a unit of demand that is not met", required=True),
    Setting("leftover", "the cost of a unit left (default 0); negative for salvage", usual=True),
    Setting("probabilities", "one for each scenario (default: equally likely)"),
]


def _read_market(settings: Field, chances: Floats) -> Market:
    """Return the costs of a unit bought, short and left over, with the scenarios' `chances`.

    The salvage value is what a unit left over brings in. If that value were above `unit`, ordering
    without end would pay. If it were above `shortage`, it would pay not to sell. Both are refused.
    """
    unit = settings["unit"].number(default=0.0)
    shortage = settings["shortage"].number()
    leftover = settings["leftover"].number(default=0.0, signed=True)
    salvage_value = -leftover
    if salvage_value > min(unit, shortage):
        limit_in_words = "it costs" if unit < shortage else "a unit sold"
        raise settings["leftover"].error(
            f"a unit left would bring in more than {limit_in_words}. "
            f"Give at least {-min(unit, shortage):zg}."
        )
    if shortage <= unit:
        settings["shortage"].notice(
            "a unit short costs no more than a unit bought, so nothing is bought."
        )
    return Market(unit, shortage, leftover, chances)


def build(settings: Field) -> NewsvendorGame:
    """Return the game of a game file. Each period of its demand table is taken as a scenario."""
    panel = settings["demand"].panel()
    # A table's reader fills gaps in a run of periods with 0. Those `unlisted` are no scenarios.
    is_listed = [period not in panel.unlisted for period in panel.periods]
    scenarios = [period for period in panel.periods if period not in panel.unlisted]
    if panel.unlisted:
        settings.notice(f"only the {len(scenarios):,} periods that the table lists are scenarios.")
    chances = settings["probabilities"].probabilities(scenarios)
    market = _read_market(settings, chances)
    demands = panel.values[..., is_listed]  # [product, store, scenario]
    pools = []
    for product, demand in zip(panel.products, demands, strict=True):
        pools.append(_pool_with_best_order(product, market, demand))
    try:
        tree = _two_stage_tree(scenarios, chances)
        return NewsvendorGame(panel.players, tree, pools)
    except InputError as error:
        raise settings["demand"].error(str(error)) from None


def _pool_with_best_order(product: str, market: Market, demand: Floats) -> Pool:
    """Return the pool of `demand[store, scenario]`, with the best order for all stores together."""
    group_demand = demand.sum(axis=0, keepdims=True)  # [the one group, scenario]
    best_order = float(market.best_orders(group_demand)[0])
    return Pool(product, market, demand, best_order)


def _two_stage_tree(scenarios: list[str], chances: Floats) -> Tree:
    """Return the tree whose root is the node "order", with one child for each scenario."""
    nodes: dict[str, dict[str, Any]] = {"order": {}}
    for scenario, chance in zip(scenarios, chances, strict=True):
        nodes[scenario] = {"after": "order", "probability": chance}
    return Tree.of(nodes)


def generate(
    rng: np.random.Generator,
    players: int = 4,
    periods: int = 6,
    unequal: float = 0.5,
    together: float = 0.3,
    markup: float = 1.0,
) -> dict[str, Any]:
    """Return the keys of a random game with lognormal demand.

    `periods` is the number of scenarios. The name is the one that other games' generators use.
    `unequal` is the standard deviation of the log of the stores' sizes. `together` is the
    correlation of their log demands. A unit short costs 1 + `markup` times as much as a unit.
    """
    if not 0 <= together <= 1 or markup < 0:
        raise ValueError("together is a fraction from 0 to 1, and markup starts at 0")
    scenario_count = periods
    common_shocks = rng.normal(size=scenario_count)
    store_shocks = rng.normal(size=(players, scenario_count))
    shocks = np.sqrt(together) * common_shocks + np.sqrt(1 - together) * store_shocks
    median_size = 20
    store_sizes = median_size * rng.lognormal(0, unequal, (players, 1))
    log_demand_deviation = 0.5  # between one store's scenarios
    demand_factors = np.exp(shocks * log_demand_deviation)
    demand = (store_sizes * demand_factors).round().astype(int)  # [store, scenario]
    rows = {f"S{number}": row for number, row in enumerate(demand.tolist(), start=1)}
    unit = 4  # the cost of buying one unit
    salvage = 1  # what a unit left over fetches, which the key `leftover` takes as a negative cost
    return {"unit": unit, "shortage": unit * (1 + markup), "leftover": -salvage, "demand": rows}


@hookimpl
def coopgames_game_types() -> list[GameType]:
    summary = "Stores that pool one order against uncertain demand"
    return [
        GameType(
            "newsvendor", build, summary, settings=_SETTINGS, generate=generate, table_key="demand"
        )
    ]


@hookimpl
def coopgames_rules() -> list[Rule]:
    summary = "Each store buys its part of the order, and settles the rest at its scenario's price"
    return [Rule("dual-price", NewsvendorGame.dual_price, summary, applies_to=NewsvendorGame)]
