"""A bound for any number of retailers: no group pays less than if it knew its scenario."""

import numpy as np

from coopgames import TOLERANCE, check_time
from coopgames_lot_sizing._costs import Costs, Floats, Tiers
from coopgames_lot_sizing._prices import dual_prices
from coopgames_lot_sizing.proof._certificate import price_faults
from coopgames_lot_sizing.scenarios._plan import TreePlan, on_arrival


def at_nodes(costs: Costs, nodes: list[int]) -> Costs:
    assert isinstance(costs.order, Tiers)
    tiers = Tiers(costs.order.setups[nodes], costs.order.units[nodes], costs.order.discounts)
    return Costs(tiers, costs.holding[nodes])


def certified_share_bounds(plan: TreePlan) -> tuple[Floats, Floats]:
    """Retailers × nodes, whose sums no group can undercut; and by how much the prices err.

    Each scenario is a line with its own dual prices α. Net of holding, a unit of stock saves at
    most the price of the demand that it meets. So for any λ, stock s saves at most λ·s plus what
    prices charge above λ. We take for λ the price where the whole group's stock runs out.
    """
    product, tree = plan.product, plan.product.tree
    in_hand = on_arrival(tree, plan.owned)
    found, faults = np.zeros(in_hand.shape), np.zeros(len(tree.nodes))
    for leaf in tree.leaves:
        check_time()
        way = tree.way(leaf)
        costs, needs = at_nodes(product.costs, way), product.needs[:, way]
        group, weights = needs.sum(axis=0), tree.chances[leaf] / tree.chances[way]
        prices = dual_prices(costs, group)
        faults[way] += weights * price_faults(costs, group, prices)
        for r, node in enumerate(way):
            carrying, net = costs.carrying[r, r:], np.nan_to_num(prices[r:]) - costs.carrying[r, r:]
            short = np.cumsum(group[r:]) > in_hand[:, node].sum() * (1 + TOLERANCE)
            worth = max(net[short.argmax()] if short.any() else -np.inf, -costs.holding[r:].sum())
            priced = needs[:, r:] @ (carrying + np.minimum(net, worth)) - worth * in_hand[:, node]
            found[:, node] += weights[r] * priced
    return found + tree.remaining(product.opening_left * product.costs.holding), faults
