"""Owen's shares over time, who owns the stock that they credit, and the certificate they give.

The group's plan and its dual prices are given: π for each product's demand, and ρ for each
resource. *Owen's share* charges a player for its demand at π, and credits it for its resources at ρ
and for its stock. The periods form a line, or are the nodes of a scenario tree. Nothing is solved.

`tree.remaining` gives the expected sum of some amounts from each period on.
NOISE is the fraction of a sum's terms that rounding may lose.
"""

import numpy as np

from coopgames import NOISE
from coopgames_production._problem import Floats, Problem
from coopgames_production._proof import Prices, ones_for_zeros


def owned_stock(problem: Problem, stock: Floats) -> Floats:
    """Players × products × periods: whose the group's `stock` is at the end of each period."""
    if problem.whole_game_is_line:
        return _stock_shared_by_next_demand(problem, stock)
    return _stock_shared_by_expected_demand(problem, stock)


def _stock_shared_by_next_demand(problem: Problem, stock: Floats) -> Floats:
    """Share the stock of a line among those whose next demands it will meet.

    It covers the later periods in order, and a period that it covers only in part is shared in
    proportion to demand. `stock` is products × periods, and the result has players before those.
    """
    group_demand = problem.demand.sum(axis=0)
    period_count = group_demand.shape[1]
    owned = np.zeros(problem.demand.shape)
    for period in range(period_count - 1):
        later = slice(period + 1, None)
        fractions_met = _fractions_met(stock[:, period], group_demand[:, later])
        owned[:, :, period] = (problem.demand[:, :, later] * fractions_met).sum(axis=2)
    return owned


def _fractions_met(stock: Floats, demand: Floats) -> Floats:
    """Return the fraction of each period's demand that each product's stock meets, in order.

    `demand` is products × periods. A stock of 5 meets 1, 0.5 and 0 of the demands 4, 2 and 3.
    """
    stock_column = stock[:, np.newaxis]
    used_before = np.cumsum(demand, axis=1) - demand
    stock_left = stock_column - used_before
    is_beyond_rounding = stock_left > NOISE * stock_column
    available = stock_left * is_beyond_rounding  # 0 once the stock is used up
    return np.clip(available / ones_for_zeros(demand), 0.0, 1.0)


def _stock_shared_by_expected_demand(problem: Problem, stock: Floats) -> Floats:
    """Share the stock of a tree in proportion to the demand that each player still expects.

    Where none is expected, the parent node's owners keep it, or else all own equal parts. `stock`
    is products × nodes, and the result is players × products × nodes.
    """
    tree = problem.tree
    player_count, product_count, node_count = problem.demand.shape
    owned = np.zeros((node_count, product_count, player_count))  # transposed at the end
    for product in np.flatnonzero(stock.any(axis=1)):
        demand_from_node_on = tree.remaining(problem.demand[:, product]).T  # nodes × players
        for node in np.flatnonzero(stock[product]).tolist():
            children = tree.children[node]
            # Each player's claim is its expected demand after this node. A child's probability is
            # that of following this node.
            claims = tree.probabilities[children] @ demand_from_node_on[children]
            has_parent = node > 0
            if not claims.any() and has_parent:
                claims = owned[tree.parents[node], product]
            if not claims.any():
                claims = np.ones(player_count)
            owned[node, product] = claims * (stock[product, node] / claims.sum())
    return owned.T


def owen_shares(problem: Problem, owned: Floats, prices: Prices) -> Floats:
    """Return each player's share of what remains from each period on, as players × periods.

        y_i^r = E[Σ_{t≥r} (π_t·demand_it − ρ_t·supply_it)] − π_r·(i's stock at the start of r)

    `owned` is players × products × periods, and has each player's stock at each period's end.
    """
    # i is a player, p a product, k a resource and t a period.
    net_charges = np.einsum("ipt,pt->it", problem.demand, prices.demand)
    net_charges -= np.einsum("ikt,kt->it", problem.supply, prices.resources)
    shares = problem.tree.remaining(net_charges)
    # The totals only pick out the periods that start with any stock.
    total_closing_stock = owned.sum(axis=(0, 1))
    total_opening_stock = problem.in_period_before(total_closing_stock)
    for period in np.flatnonzero(total_opening_stock):
        opening_stock = owned[:, :, problem.tree.parents[period]]
        shares[:, period] -= opening_stock @ prices.demand[:, period]
    return shares


def price_faults(problem: Problem, prices: Prices) -> Floats:
    """Return how far Owen's shares could exceed any coalition's cost, from each period on.

    That is 0 if the prices meet the dual constraints. Otherwise each violation by a π counts for
    the most units that a plan can need, and each negative ρ for the whole supply.
    """
    demand, supply = problem.totals  # of the whole group
    product_faults = _violations_per_unit(problem, prices) * problem.most_needed(demand)
    resource_faults = np.maximum(-prices.resources, 0.0) * supply
    return problem.tree.remaining(product_faults.sum(axis=0) + resource_faults.sum(axis=0))


def _expected_rise(problem: Problem, prices: Floats) -> Floats:
    """Return E[π_next] − π as products × periods, where π_next is 0 after a last period."""
    expected_fall = problem.tree.instalments(prices)  # π − E[π_next]
    return -expected_fall


def _violations_per_unit(problem: Problem, prices: Prices) -> Floats:
    """Return by how much π breaks its three dual constraints in all, as products × periods.

    π may exceed neither the cost of making nor that of buying in, and may not be expected to rise
    by more than the holding cost.
    """
    over_making = prices.demand - problem.uses.T @ prices.resources - problem.cost
    over_buying = prices.demand - problem.outside  # `outside` is the price of buying in
    over_holding = _expected_rise(problem, prices.demand) - problem.holding
    if problem.must_end_without_stock:  # then the last period has no holding constraint
        over_holding[:, -1] = 0.0
    violations: Floats = np.maximum([over_making, over_buying, over_holding], 0.0).sum(axis=0)
    return violations
