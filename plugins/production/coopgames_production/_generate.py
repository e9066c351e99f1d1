"""Random production games for studies."""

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
    """`capacity` is the group's resources against what its demand needs, on average; `markup`
    is how much more it costs to buy in than to make, as a multiple of making.
    """
    if products < 1 or resources < 0 or capacity < 0 or markup < 0:
        raise ValueError("products starts at 1, and resources, capacity and markup at 0")
    tree = Tree.random(rng, periods, branches)
    periods = len(tree.nodes)
    goods = [f"G{p + 1}" for p in range(products)]
    inputs = [f"R{k + 1}" for k in range(resources)]
    uses, costs = rng.integers(1, 4, (products, resources)), rng.uniform(2, 6, products)
    demand = rng.integers(0, 21, (players, products, periods))
    needed = demand.mean(axis=(0, 2)) @ uses
    supply = capacity * needed[:, None] * rng.uniform(0, 2, (players, resources, periods))

    def named(names: list[str], values: Any) -> dict[str, Any]:
        return dict(zip(names, values.tolist(), strict=True))

    return ({"tree": tree.to_dict()} if branches > 1 else {}) | {
        "products": {
            name: {
                "cost": round(cost, 2),
                "holding": round(cost / 10, 2),
                "outside": round(cost * (1 + markup), 2),
                "uses": named(inputs, row),
            }
            for name, cost, row in zip(goods, costs.tolist(), uses, strict=True)
        },
        "players": {
            f"M{i + 1}": {
                "demand": named(goods, demand[i]),
                "resources": named(inputs, supply[i].round(1)),
            }
            for i in range(players)
        },
    }
