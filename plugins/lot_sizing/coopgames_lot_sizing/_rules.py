"""Ways to share each order. Under all of them, the owner of stock pays for holding it."""

from collections.abc import Callable

import numpy as np

from coopgames_lot_sizing._costs import Floats
from coopgames_lot_sizing._plan import Plan, total


def dual_price(plan: Plan) -> Floats:
    """χ̂ of (5): each unit costs its period's dual price, less the holding that is billed later."""
    product, shares = plan.product, np.zeros(plan.bought.shape, order="F")
    for order, end in plan.intervals:
        net = product.prices[order:end] - product.costs.carrying[order, order:end]
        # fmax clears the NaN of periods without demand, and rounding errors below zero.
        shares[:, order] = np.einsum("it,t->i", product.needs[:, order:end], np.fmax(net, 0.0))
    return shares


def pro_rata(plan: Plan) -> Floats:
    """Every unit of an order costs the same."""
    return plan.bought * (plan.order_costs / np.where(plan.orders > 0, plan.orders, 1.0))


ORDER_SHARES: dict[str, Callable[[Plan], Floats]] = {"dual-price": dual_price, "pro-rata": pro_rata}


def bills(plans: list[Plan], order_shares: Callable[[Plan], Floats]) -> Floats:
    amounts = total(order_shares(plan) for plan in plans)
    for plan in plans:
        amounts += plan.holding_costs
    return amounts


def up_front(spread: Floats) -> Floats:
    """From χ̂: the static core allocation Σ α_t d_i^t, all paid in the first period."""
    at_once = np.zeros_like(spread)
    at_once[:, 0] = spread.sum(axis=1)
    return at_once
