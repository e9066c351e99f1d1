"""A bound for any number of retailers: no group pays less than if it knew its scenario.

Each scenario is a line of periods, so the paper's dual prices and their certificate apply to it.
This module averages them over the scenarios, and reads a plan without changing it.
"""

from typing import NamedTuple

import numpy as np

from coopgames import TOLERANCE, check_time
from coopgames_lot_sizing._costs import Costs, Floats, Tiers
from coopgames_lot_sizing._prices import dual_prices
from coopgames_lot_sizing.proof._certificate import ShareBounds, price_overcharges
from coopgames_lot_sizing.scenarios._plan import Forecast, TreePlan, on_entering_nodes


def at_nodes(costs: Costs, nodes: list[int]) -> Costs:
    """The costs at these nodes of a tree, as those of a line of periods."""
    order = costs.order
    assert isinstance(order, Tiers)
    tiers = Tiers(order.setups[nodes], order.unit_prices[nodes], order.discounts)
    return Costs(tiers, costs.holding[nodes])


class _Scenario(NamedTuple):
    """One way from the root to a leaf, as a line of periods."""

    costs: Costs
    needs: Floats
    """Retailers × periods."""
    group_needs: Floats
    prices: Floats
    """The dual prices α of the whole group's needs. NaN where it has none."""


def _scenario_along(way: list[int], product: Forecast) -> _Scenario:
    """The product's costs, needs and dual prices at the nodes of this way."""
    costs = at_nodes(product.costs, way)
    needs = product.needs[:, way]
    group_needs = needs.sum(axis=0)
    return _Scenario(costs, needs, group_needs, dual_prices(costs, group_needs))


def certified_share_bounds(plan: TreePlan) -> ShareBounds:
    """Floors under the retailers' costs from each node on, and how far the prices may overcharge.

    The floors are retailers × nodes, and the overcharges are by node. Both are expected values over
    the scenarios that pass through the node. No group pays less than the sum of its members'
    floors minus the *overcharge*, which is 0 if the dual prices meet all their constraints.
    """
    product = plan.product
    tree = product.tree
    stock = on_entering_nodes(tree, plan.closing_stock_from_orders)
    floors = np.zeros(stock.shape)
    overcharges = np.zeros(len(tree.nodes))
    for leaf in tree.leaves:
        check_time()
        way = tree.way(leaf)  # the nodes from the root to the leaf
        scenario = _scenario_along(way, product)
        chances = tree.chances[leaf] / tree.chances[way]  # of this scenario, seen from each node
        scenario_overcharges = price_overcharges(
            scenario.costs, scenario.group_needs, scenario.prices
        )
        overcharges[way] += chances * scenario_overcharges
        for start, node in enumerate(way):
            floors[:, node] += chances[start] * _floors_in(scenario, start, stock[:, node])
    # The expected cost, from each node on, of holding what is left of the opening stock.
    holding_opening_stock = tree.remaining(product.opening_left * product.costs.holding)
    return ShareBounds(floors + holding_opening_stock, overcharges)


def _floors_in(scenario: _Scenario, start: int, stock: Floats) -> Floats:
    """By retailer, amounts whose sums no group undercuts from `start` on, with `stock` in hand.

    Retailer i needs d_i^t units in period t, and has the stock s_i. Let H_t be the cost of holding
    a unit from `start` until t. A unit of stock that is used in t saves at most the *net price*
    α_t − H_t, where α_t is the dual price. If we credit every unit of stock with a value λ, and
    cap the net prices at λ, we get a floor for any λ:

        floor_i = Σ_t d_i^t·(H_t + min(α_t − H_t, λ)) − λ·s_i.

    We take for λ, the `stock_value`, the net price where the whole group's stock runs out. It is
    never below the value of a unit that is held to the end.
    """
    carrying = scenario.costs.carrying[start, start:]  # H_t
    # A period without needs has the price NaN, which counts as 0 here.
    net_prices = np.nan_to_num(scenario.prices[start:]) - carrying
    has_run_out = np.cumsum(scenario.group_needs[start:]) > stock.sum() * (1 + TOLERANCE)
    stock_value = -scenario.costs.holding[start:].sum()  # a unit that is never used only costs
    if has_run_out.any():
        runs_out_in = has_run_out.argmax()
        stock_value = max(net_prices[runs_out_in], stock_value)
    capped_prices = carrying + np.minimum(net_prices, stock_value)
    return scenario.needs[:, start:] @ capped_prices - stock_value * stock
