"""Owen's shares over time, and the certificate that they give."""

import numpy as np

from coopgames_production._problem import Floats, Problem, from_then_on
from coopgames_production._program import Prices


def owned_stock(problem: Problem, stock: Floats) -> Floats:
    """Players × products × periods. Stock belongs to those whose next demands it will meet.

    A period's demand that it covers only in part is shared in proportion.
    """
    group, owned = problem.demand.sum(axis=0), np.zeros(problem.demand.shape)
    for t in range(group.shape[1] - 1):
        later = group[:, t + 1 :]
        reach = stock[:, t, None] - (np.cumsum(later, axis=1) - later)
        covered = np.clip(reach / np.where(later > 0, later, 1.0), 0.0, 1.0)
        owned[:, :, t] = (problem.demand[:, :, t + 1 :] * covered).sum(axis=2)
    return owned


def in_hand(owned: Floats) -> Floats:
    """The stock at the start of each period, from that at its end."""
    return np.pad(owned[:, :, :-1], [(0, 0), (0, 0), (1, 0)])


def owen_shares(problem: Problem, owned: Floats, prices: Prices) -> Floats:
    """y_i^r: remaining demand, less remaining resources and stock in hand, all at dual prices."""
    needed = (problem.demand * prices.demand).sum(axis=1)
    brought = (problem.supply * prices.resources).sum(axis=1)
    return from_then_on(needed - brought) - (in_hand(owned) * prices.demand).sum(axis=1)


def price_faults(problem: Problem, prices: Prices) -> Floats:
    """How far Owen's shares could exceed any coalition's cost from each period on; 0 if sound.

    Each dual constraint that fails is charged for the most units that its variable can take,
    and a negative resource price for the whole supply.
    """
    worth, group = prices.demand, problem.demand.sum(axis=0)
    making = worth - problem.uses.T @ prices.resources - problem.cost
    holding = np.diff(worth, axis=1, append=worth[:, -1:]) - problem.holding
    per_unit = np.maximum([making, worth - problem.outside, holding], 0.0).sum(axis=0)
    negative = np.maximum(-prices.resources, 0.0) * problem.supply.sum(axis=0)
    return from_then_on((per_unit * from_then_on(group)).sum(axis=0) + negative.sum(axis=0))
