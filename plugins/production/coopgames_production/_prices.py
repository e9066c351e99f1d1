"""Owen's shares over time, and the certificate that they give."""

import numpy as np

from coopgames import NOISE
from coopgames_production._problem import Floats, Problem
from coopgames_production._proof import Prices


def owned_stock(problem: Problem, stock: Floats) -> Floats:
    """Players × products × periods. Stock belongs to those whose next demands it will meet.

    A period's demand that it covers only in part is shared in proportion.
    """
    if not problem.certain:
        return _by_expected_demand(problem, stock)
    group, owned = problem.demand.sum(axis=0), np.zeros(problem.demand.shape)
    for t in range(group.shape[1] - 1):
        later = group[:, t + 1 :]
        reach = stock[:, t, None] - (np.cumsum(later, axis=1) - later)
        reach *= reach > NOISE * stock[:, t, None]  # stock that just meets a demand leaves dust
        covered = np.clip(reach / np.where(later > 0, later, 1.0), 0.0, 1.0)
        owned[:, :, t] = (problem.demand[:, :, t + 1 :] * covered).sum(axis=2)
    return owned


def _by_expected_demand(problem: Problem, stock: Floats) -> Floats:
    """On a tree, in proportion to the demand still expected. Where none is, owners stay."""
    owned, tree = np.zeros(problem.demand.shape[::-1]), problem.tree
    for p in np.flatnonzero(stock.any(axis=1)):
        ahead = tree.remaining(problem.demand[:, p]).T
        for node in np.flatnonzero(stock[p]).tolist():
            children = tree.children[node]
            claims = tree.probabilities[children] @ ahead[children]
            if not claims.any():
                claims = owned[tree.parents[node], p] if node else claims
            claims = claims if claims.any() else claims + 1
            owned[node, p] = claims * (stock[p, node] / claims.sum())
    return owned.T


def owen_shares(problem: Problem, owned: Floats, prices: Prices) -> Floats:
    """y_i^r: remaining demand, less remaining resources and stock in hand, all at dual prices."""
    net = np.einsum("ipt,pt->it", problem.demand, prices.demand)
    net -= np.einsum("ikt,kt->it", problem.supply, prices.resources)
    shares, parents = problem.tree.remaining(net), problem.tree.parents
    for node in np.flatnonzero(owned.sum(axis=(0, 1))[parents[1:]]) + 1:
        shares[:, node] -= owned[:, :, parents[node]] @ prices.demand[:, node]
    return shares


def price_faults(problem: Problem, prices: Prices) -> Floats:
    """How far Owen's shares could exceed any coalition's cost from each period on; 0 if sound.

    Each dual constraint that fails is charged for the most units that its variable can take,
    and a negative resource price for the whole supply.
    """
    tree, worth, (demand, supply) = problem.tree, prices.demand, problem.totals
    making = worth - problem.uses.T @ prices.resources - problem.cost
    holding = -tree.instalments(worth) - problem.holding
    holding[:, -1] *= not problem.certain  # where nothing is left at the end
    per_unit = np.maximum([making, worth - problem.outside, holding], 0.0).sum(axis=0)
    negative = np.maximum(-prices.resources, 0.0) * supply
    return tree.remaining(
        (per_unit * problem.most_needed(demand)).sum(axis=0) + negative.sum(axis=0)
    )
