"""Random lot-sizing games for studies, as the settings of a game file.

A study names a game by its seed, so the order and the shapes of the draws must never change.
A *node* is one period in one branch of the tree of scenarios. With one branch, it is just a period.
"""

from typing import Any

import numpy as np

from coopgames import Tree
from coopgames_lot_sizing._costs import Floats, Integers

_MEAN_DEMAND = 20.0
_UNIT_PRICE = 5.0
_HOLDING = 1.0
_COST_OF_A_UNIT_A_PERIOD_LATE = 2.0
_YEAR = 12  # periods
_OFF_PER_TIER = 0.08
_USUAL_ORDERS_PER_TRUCK = 0.4  # the capacity of a truck
_BREAKS = ((0.8, 0.1), (1.4, 0.2))  # from this many usual orders, this much off


def generate(
    rng: np.random.Generator,
    players: int = 4,
    periods: int = 6,
    lumpy: float = 0.3,
    unequal: float = 0.5,
    seasons: float = 0.0,
    moving_costs: float = 0.0,
    discounts: int = 0,
    cycle: float = 3.0,
    terms: str = "none",
    branches: int = 1,
) -> dict[str, Any]:
    """The settings of a random game.

    `lumpy` is the chance of no demand in a period; `unequal` is the standard deviation of the
    log of retailers' sizes; `seasons` is the swing of a 12-period wave with a peak of its own
    for each retailer; `moving_costs` is the swing of all costs; `discounts` is the number of
    tiers; `cycle` is about how many periods a group order lasts; `terms` is none, or any of
    truck, minimum, breaks and backlog joined by '+'; `branches` makes the periods a tree.
    """
    if not (0 <= lumpy < 1 and 0 <= seasons <= 1 and 0 <= moving_costs <= 1):
        raise ValueError(
            "lumpy, seasons and moving_costs are fractions from 0 to 1, and lumpy must be below 1"
        )
    if not 0 <= discounts <= 10:
        raise ValueError("discounts is a number of tiers from 0 to 10")
    tree = Tree.random(rng, periods, branches)
    nodes_on_the_way = tree.so_far(np.ones(len(tree.nodes)))  # from the root to each, inclusive
    period_of_node = nodes_on_the_way - 1  # periods count from 0
    demand = _random_demand(rng, players, period_of_node, lumpy, unequal, seasons)

    def random_costs(mean: float) -> list[float]:
        """A cost for each node, drawn evenly within the part `moving_costs` of this mean."""
        swings = moving_costs * rng.uniform(-1, 1, len(period_of_node))
        return (mean * (1 + swings)).round(2).tolist()

    group_demand = _MEAN_DEMAND * players  # in a period
    usual_order = group_demand * cycle
    settings = _supplier_terms(terms, usual_order)
    if branches > 1:
        settings["tree"] = tree.to_dict()
    # The economic order quantity lasts √(2 · setup / (demand · holding)) periods. `_HOLDING` is 1,
    # so with this setup cost it lasts one cycle.
    settings["setup"] = random_costs(group_demand * cycle**2 / 2)
    settings["unit"] = random_costs(_UNIT_PRICE)
    settings["holding"] = random_costs(_HOLDING)
    settings["discounts"] = _discount_tiers(discounts, usual_order)
    settings["demand"] = {f"R{number}": row for number, row in enumerate(demand.tolist(), 1)}
    return settings


def _discount_tiers(count: int, usual_order: float) -> list[dict[str, float]]:
    """The settings for so many tiers, of which one more begins with every half of a usual order."""
    return [
        {"above": usual_order * tier / 2, "off": round(_OFF_PER_TIER * tier, 2)}
        for tier in range(1, count + 1)
    ]


def _random_demand(
    rng: np.random.Generator,
    players: int,
    period_of_node: Floats,
    lumpy: float,
    unequal: float,
    seasons: float,
) -> Integers:
    """Retailers × nodes of whole units, whose mean is `_MEAN_DEMAND` whatever the options.

    That mean is multiplied by a retailer's size, its seasonal wave and some noise, each of which
    has the mean 1. With the chance `lumpy` a demand is 0, and the others are scaled up to make up
    for that. `unequal` is the spread of the log sizes, and `seasons` is the swing of the wave.
    """
    sizes = rng.lognormal(mean=-(unequal**2) / 2, sigma=unequal, size=(players, 1))
    own_shifts = rng.random((players, 1))  # as parts of a year
    phases = period_of_node / _YEAR + own_shifts
    wave = 1 + seasons * np.sin(2 * np.pi * phases)
    demand = _MEAN_DEMAND * sizes * wave
    noise = rng.uniform(0.5, 1.5, demand.shape)
    has_demand = rng.random(demand.shape) >= lumpy
    demand *= noise * has_demand / (1 - lumpy)
    return demand.round().astype(int)


def _supplier_terms(terms: str, usual_order: float) -> dict[str, Any]:
    """The settings for names such as "truck+minimum", sized so that they matter to the group."""
    # Each of `_BREAKS` is a size in usual orders, and the fraction off from there on.
    breaks = [{"from": round(orders * usual_order), "off": off} for orders, off in _BREAKS]
    truck = {"capacity": round(_USUAL_ORDERS_PER_TRUCK * usual_order), "cost": round(usual_order)}
    settings_by_name: dict[str, dict[str, Any]] = {
        "none": {},
        "truck": {"truck": truck},
        "minimum": {"minimum_order": round(usual_order)},
        "breaks": {"price_breaks": breaks},
        "backlog": {"backlog": _COST_OF_A_UNIT_A_PERIOD_LATE},
    }
    settings: dict[str, Any] = {}
    for name in terms.split("+"):
        if name not in settings_by_name:
            raise ValueError(
                f"terms is one of {', '.join(settings_by_name)}, or several joined by '+'"
            )
        settings |= settings_by_name[name]
    return settings
