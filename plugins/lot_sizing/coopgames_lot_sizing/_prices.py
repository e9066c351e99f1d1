"""The dual prices α of Lemma 1, by a dual ascent from the last period to the first."""

import numpy as np

from coopgames_lot_sizing._costs import Costs, Floats


def dual_prices(costs: Costs, demand: Floats) -> Floats:
    """The flattest optimal solution of (2) with α_t + h_t ≥ α_{t+1}. NaN where demand is 0.

    For j from last to first, every later price is capped at λ plus the cost of holding from
    j, with λ as large as the constraints (2b) that start at j allow. Net of holding, prices
    never rise, so a cap touches only the first m of them. Each m gives a feasible λ, and the
    largest of these is the answer: O(T) a step.

    >>> from coopgames_lot_sizing._costs import Tiers
    >>> costs = Costs(Tiers.of(np.full(3, 100.0), np.zeros(3), []), np.ones(3))
    >>> dual_prices(costs, np.full(3, 10.0)).round(2)
    array([3.33, 4.33, 5.33])
    """
    busy = np.flatnonzero(demand > 0)
    prices = np.full(len(demand), np.nan)
    for j in reversed(range(busy[-1] + 1 if len(busy) else 0)):
        later = busy[np.searchsorted(busy, j) :]
        amounts, carrying = demand[later], costs.carrying(j)[later - j]
        totals = np.cumsum(amounts)
        budgets = costs.order(j, totals)
        # Period j has no price yet. Any number serves, since it is always among the first m.
        spent = np.cumsum(amounts * np.nan_to_num(prices[later] - carrying))
        within = np.minimum.accumulate(budgets / totals)
        beyond = (np.minimum.accumulate((budgets - spent)[::-1])[::-1] + spent) / totals
        prices[later] = np.fmin(prices[later], np.minimum(within, beyond).max() + carrying)
    return prices
