"""Random lot-sizing games for studies."""

from typing import Any

import numpy as np

from coopgames import Tree

_MEAN_DEMAND = 20.0
_UNIT_PRICE = 5.0
_YEAR = 12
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
    """`lumpy` is the chance of no demand in a period; `unequal` is the standard deviation of the
    log of retailers' sizes; `seasons` is the swing of a 12-period wave with a peak of its own
    for each retailer; `moving_costs` is the swing of all costs; `discounts` is the number of
    tiers; `cycle` is about how many periods a group order lasts; `terms` is none, or any of
    truck, minimum, breaks and backlog joined by '+'; `branches` makes the periods a tree.
    """
    if not (0 <= lumpy < 1 and 0 <= seasons <= 1 and 0 <= moving_costs <= 1):
        raise ValueError("lumpy, seasons and moving_costs are fractions from 0 to 1")
    if not 0 <= discounts <= 10:
        raise ValueError("discounts is a number of tiers from 0 to 10")
    tree = Tree.random(rng, periods, branches)
    times = tree.so_far(np.ones(len(tree.nodes))) - 1
    sizes = rng.lognormal(-(unequal**2) / 2, unequal, (players, 1))
    phases = times / _YEAR + rng.random((players, 1))
    demand = _MEAN_DEMAND * sizes * (1 + seasons * np.sin(2 * np.pi * phases))
    demand *= (
        rng.uniform(0.5, 1.5, demand.shape) * (rng.random(demand.shape) >= lumpy) / (1 - lumpy)
    )

    def moving(level: float) -> list[float]:
        return (level * (1 + moving_costs * rng.uniform(-1, 1, len(times)))).round(2).tolist()

    rate = _MEAN_DEMAND * players
    order = rate * cycle
    offered: dict[str, dict[str, Any]] = {
        "none": {},
        "truck": {"truck": {"capacity": round(0.4 * order), "cost": round(order)}},
        "minimum": {"minimum_order": round(order)},
        "breaks": {"price_breaks": [{"from": round(k * order), "off": off} for k, off in _BREAKS]},
        "backlog": {"backlog": 2.0},
    }
    if not offered.keys() >= set(terms.split("+")):
        raise ValueError(f"terms is one of {', '.join(offered)}, or several joined by '+'")
    chosen = {key: value for name in terms.split("+") for key, value in offered[name].items()}
    chosen |= {"tree": tree.to_dict()} if branches > 1 else {}
    return chosen | {
        "setup": moving(rate * cycle**2 / 2),  # the economic order quantity then lasts one cycle
        "unit": moving(_UNIT_PRICE),
        "holding": moving(1.0),
        "discounts": [
            {"above": rate * cycle * tier / 2, "off": round(0.08 * tier, 2)}
            for tier in range(1, discounts + 1)
        ],
        "demand": {f"R{i + 1}": row for i, row in enumerate(demand.round().astype(int).tolist())},
    }
