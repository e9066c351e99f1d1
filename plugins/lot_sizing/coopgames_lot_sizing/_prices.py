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
    prices, busy = np.full(len(demand), np.nan), np.flatnonzero(demand > 0)
    amounts, found = demand[busy], np.zeros(len(busy))
    columns = slice(None) if len(busy) == len(demand) else busy
    carrying, totals, budgets = (a[:, columns] for a in (costs.carrying, *costs.table(demand)[:2]))
    firsts = np.searchsorted(busy, np.arange(busy[-1] + 1 if len(busy) else 0)).tolist()
    lowest = np.minimum.accumulate
    averages = lowest(
        np.divide(budgets, totals, np.full(totals.shape, np.inf), where=totals > 0), 1
    )
    for j, first in reversed(list(enumerate(firsts))):
        later, held = found[first:], carrying[j, first:]
        total, budget = totals[j, first:], budgets[j, first:]
        # Period j has no price yet. Its 0 does no harm, since it is always among the first m.
        spent = (amounts[first:] * (later - held)).cumsum()
        caps = np.minimum(
            averages[j, first:], (lowest((budget - spent)[::-1])[::-1] + spent) / total
        )
        cap = caps[caps.argmax()]
        np.minimum(later, cap + held, out=later)
        if busy[first] == j:
            later[0] = cap
    prices[busy] = found
    return prices
