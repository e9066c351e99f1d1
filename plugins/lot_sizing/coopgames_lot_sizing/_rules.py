"""Ways to share each order. Under all of them, the owner of stock pays for holding it.

A rule here reads a `Plan`, solves nothing, and gives an array of retailers × periods. Equation
numbers are those of Toriello and Uhan (2013).
"""

from collections.abc import Callable

import numpy as np

from coopgames_lot_sizing._costs import Floats
from coopgames_lot_sizing._plan import Plan, total


def dual_price(plan: Plan) -> Floats:
    """Each retailer's share of each order, at the dual prices α. This is the paper's (5).

    Take an order in period a that lasts until period b begins. Retailer i's share of that order is

        Σ_{a ≤ t < b} d_i^t·(α_t − h_a − … − h_{t−1}),

    where d is demand and h is the cost of holding a unit. So each unit costs the dual price of the
    period in which it is used, less the holding that is billed later.
    """
    product = plan.product
    shares = np.zeros(plan.bought.shape, order="F")  # stored period by period, as it is filled
    for a, b in plan.intervals:
        holding_until_used = product.costs.carrying[a, a:b]  # h_a + … + h_{t−1}, for each t
        net_prices = product.dual_prices[a:b] - holding_until_used
        # fmax clears the NaN of periods without demand, and rounding errors below zero.
        net_prices = np.fmax(net_prices, 0.0)
        shares[:, a] = np.einsum("it,t->i", product.needs[:, a:b], net_prices)
    return shares


def pro_rata(plan: Plan) -> Floats:
    """The shares of each order if every unit of it costs the same."""
    units = np.where(plan.orders > 0, plan.orders, 1.0)  # a period without an order costs 0
    unit_prices = plan.order_costs / units
    return plan.bought * unit_prices


SHARE_FUNCTION_BY_RULE: dict[str, Callable[[Plan], Floats]] = {
    "dual-price": dual_price,
    "pro-rata": pro_rata,
}


def bills(plans: list[Plan], compute_order_shares: Callable[[Plan], Floats]) -> Floats:
    """Each retailer's shares of the orders and its own holding costs, over all products."""
    amounts = total(compute_order_shares(plan) for plan in plans)
    for plan in plans:
        amounts += plan.holding_costs
    return amounts


def up_front(dual_price_bills: Floats) -> Floats:
    """The same total for each retailer, all billed in the first period.

    For the dual-price bills, retailer i's total is Σ_t α_t·d_i^t, the static core allocation.
    """
    at_once = np.zeros_like(dual_price_bills)
    at_once[:, 0] = dual_price_bills.sum(axis=1)
    return at_once
