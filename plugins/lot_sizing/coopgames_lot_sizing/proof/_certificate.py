"""A proof of stability for any number of retailers, in O(T² + nT)."""

import numpy as np

from coopgames_lot_sizing._costs import Costs, Floats, onward
from coopgames_lot_sizing._plan import Plan, from_then_on


def price_faults(costs: Costs, demand: Floats, prices: Floats) -> Floats:
    """How far the prices could overcharge any smaller demand from each period on; 0 if sound.

    By Lemma 1(b) they overcharge none if α_t + h_t ≥ α_{t+1} and the group's constraints (2b)
    hold. Both are measured here from the numbers. A plan orders at most once in a period, so
    the faults of its orders add up to no more than those of all periods.
    """
    faults, ceiling = np.zeros(len(demand)), np.inf
    falling = np.zeros(len(demand))
    for t in range(len(demand)):
        if demand[t] > 0:
            ceiling = falling[t] = np.minimum(ceiling, prices[t])
            faults[t] = demand[t] * (prices[t] - ceiling)
        ceiling += costs.holding[t]
    over = onward(demand * falling)
    over.cumsum(axis=1, out=over)
    over -= costs.arcs(demand)
    return from_then_on(faults + np.maximum(over.max(axis=1), 0.0))


def excess_bounds(plans: list[Plan], prices: list[Floats], shares: Floats) -> Floats:
    """No coalition can do better than its members' ceilings, so it gains at most what they pay
    above them.

    A retailer's ceiling is the cost of holding its stock, plus the rest of its demand at
    `prices`. Products are separate games, so their ceilings add up.
    """
    above, faults = shares.copy(order="F"), np.zeros(shares.shape[1])
    for plan, alpha in zip(plans, prices, strict=True):
        product = plan.product
        faults += price_faults(product.costs, product.group_needs, alpha)
        above -= plan.sunk
        priced, valued = np.where(product.group_needs > 0, alpha, 0.0), np.zeros(len(shares))
        counted = len(alpha)  # `valued` covers the demand from this period on
        for start, first in reversed(list(enumerate(plan.uncovered.tolist()))):
            if first < counted:
                valued += product.needs[:, first:counted] @ priced[first:counted]
                counted = first
            above[:, start] -= valued
    return np.maximum(above, 0.0, out=above).sum(axis=0) + faults
