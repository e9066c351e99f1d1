"""Random production games for studies, as the settings of a game file.

A study names a game by its seed, so the order and the shapes of the draws must never change.
"""

from typing import Any

import numpy as np

from coopgames import Tree


def generate(
    rng: np.random.Generator,
    players: int = 4,
    periods: int = 4,
    products: int = 2,
    resources: int = 2,
    capacity: float = 1.0,
    markup: float = 2.0,
    branches: int = 1,
) -> dict[str, Any]:
    """Draw the settings of a game with this many players, periods, products and resources.

    `capacity` is the ratio of the group's resources to what its demand needs, on average. Buying
    a unit in costs 1 + `markup` times as much as making it. With `branches` above 1, the periods
    are the levels of a scenario tree.
    """
    if products < 1 or resources < 0 or capacity < 0 or markup < 0:
        raise ValueError("products starts at 1, and resources, capacity and markup at 0")
    tree = Tree.random(rng, periods, branches)
    node_count = len(tree.nodes)
    uses = rng.integers(1, 4, size=(products, resources))
    costs = rng.uniform(2, 6, size=products)
    demand = rng.integers(0, 21, size=(players, products, node_count))
    mean_demand = demand.mean(axis=(0, 2))  # of each product, for one player in one period
    mean_supply = capacity * (mean_demand @ uses)  # of each resource
    supply = mean_supply[:, np.newaxis] * rng.uniform(0, 2, size=(players, resources, node_count))

    settings: dict[str, Any] = {}
    if branches > 1:
        settings["tree"] = tree.to_dict()
    settings["products"] = _product_settings(costs, uses, markup)
    settings["players"] = _player_settings(demand, supply)
    return settings


def _product_settings(costs: Any, uses: Any, markup: float) -> dict[str, Any]:
    """Return the table of the products G1, G2 and so on. `uses` is products × resources."""
    products = []
    for cost, own_uses in zip(costs.tolist(), uses, strict=True):
        product = {
            "cost": round(cost, 2),
            "holding": round(cost / 10, 2),
            "outside": round(cost * (1 + markup), 2),
            "uses": _table_with_numbered_keys("R", own_uses.tolist()),
        }
        products.append(product)
    return _table_with_numbered_keys("G", products)


def _player_settings(demand: Any, supply: Any) -> dict[str, Any]:
    """Return the table of the makers M1, M2 and so on. Both arrays have a first axis of makers."""
    makers = []
    for own_demand, own_supply in zip(demand, supply, strict=True):
        maker = {
            "demand": _table_with_numbered_keys("G", own_demand.tolist()),
            "resources": _table_with_numbered_keys("R", own_supply.round(1).tolist()),
        }
        makers.append(maker)
    return _table_with_numbered_keys("M", makers)


def _table_with_numbered_keys(prefix: str, values: list[Any]) -> dict[str, Any]:
    """Return the values under the names such as G1, G2, for the prefix "G"."""
    return {f"{prefix}{number}": value for number, value in enumerate(values, start=1)}
