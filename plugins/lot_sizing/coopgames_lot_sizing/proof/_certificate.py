"""A proof of stability for any number of retailers, in O(T² + nT).

This is the proof of Theorem 3, made with the numbers at hand: prices that are feasible in (2) for
every coalition put a floor under every f_r(R, ŝ). The prices are measured and never trusted, and
nothing is solved here.

Here (2) is the dual of the lot-sizing problem, and f_r(R, ŝ) is what coalition R pays if it leaves
in period r with its stock ŝ. In period t, α_t is the price of a unit, h_t is the cost of holding
one, and d_i^t is what retailer i needs.

A retailer's *share* in a period is the sum of its bills from then on.
"""

from typing import NamedTuple

import numpy as np

from coopgames_lot_sizing._costs import Costs, Floats, from_then_on, rows_from_each_period
from coopgames_lot_sizing._plan import Plan


class ShareBounds(NamedTuple):
    """From period r on, a coalition pays at least Σ `floors[i, r]` less `overcharges[r]`.

    The sum is over its members i.
    """

    floors: Floats
    """Retailers × periods: the cost of each one's stock, and of its later needs at some prices."""
    overcharges: Floats
    """By period: the most that those prices could overcharge any coalition. 0 if they are sound."""

    def least_costs_alone(self) -> Floats:
        """By retailer, a lower bound on what it pays alone over the whole horizon."""
        return self.floors[:, 0] - self.overcharges[0]

    def most_saving_on(self, plan_cost: float) -> float:
        """The most that the whole group could save on a plan for the whole horizon."""
        cost_above_floors = plan_cost - self.floors[:, 0].sum()
        return float(cost_above_floors + self.overcharges[0])

    def excess_bounds(self, shares: Floats) -> Floats:
        """By period, the most that any coalition could gain by leaving.

        `shares` is retailers × periods: what each is billed from that period on.
        """
        above_floors = np.maximum(shares - self.floors, 0.0)
        return above_floors.sum(axis=0) + self.overcharges


def price_overcharges(costs: Costs, demand: Floats, prices: Floats) -> Floats:
    """By period, how far the prices could overcharge any part of `demand` from then on.

    By Lemma 1(b), prices overcharge no part of the group's demand if two conditions hold:

    1. A price rises by no more than the holding cost: α_{t+1} ≤ α_t + h_t.
    2. No run of periods is charged more than the cost of one order for it, which is (2b).

    The prices are lowered until they meet the first condition. The result is the amount taken off,
    plus the amount by which the lowered prices fail the second condition.
    """
    lowered = _lowered_to_rise_by_holding(costs, demand, prices)
    taken_off = np.where(demand > 0, demand * (prices - lowered), 0.0)
    # A plan orders at most once in a period, so each period's worst order is counted once.
    above_order_cost = _worst_charge_above_order_cost(costs, demand, lowered)
    return from_then_on(taken_off + above_order_cost)


def _worst_charge_above_order_cost(costs: Costs, demand: Floats, prices: Floats) -> Floats:
    """For each period j, the most that the prices charge above the cost of an order in j, or 0."""
    # Entry [j, k] is about one order in j for the demand of j..k. The table is large, so each step
    # works in place.
    table = rows_from_each_period(demand * prices)  # the charge for period k
    table.cumsum(axis=1, out=table)  # the charge for the periods j..k
    table -= costs.arcs(demand)  # that charge, less the cost of the order
    return np.maximum(table.max(axis=1), 0.0)


def _lowered_to_rise_by_holding(costs: Costs, demand: Floats, prices: Floats) -> Floats:
    """The prices, lowered just enough that α_t + h_t ≥ α_{t+1}; 0 where there is no demand."""
    lowered = np.zeros(len(demand))
    cap = np.inf
    for t in range(len(demand)):
        if demand[t] > 0:
            cap = np.minimum(cap, prices[t])
            lowered[t] = cap
        cap += costs.holding[t]
    return lowered


def excess_bounds(plans: list[Plan], prices: list[Floats], shares: Floats) -> Floats:
    """For each period r, the most that any coalition can gain by leaving then.

    `shares` is retailers × periods: the bills from each period on. Let τ be the first period that
    the plan's stock in r does not cover. Summed over the products,

        floor[i, r] = the cost of holding retailer i's stock + Σ_{t≥τ} d_i^t·α_t.

    At sound prices, no coalition pays less alone than its members' floors. So it gains at most

        Σ_i max(0, shares[i, r] − floor[i, r]) + the most that the prices could overcharge it.
    """
    above_floors = shares.copy(order="F")  # stored by column, as it is updated a period at a time
    overcharges = np.zeros(shares.shape[1])
    for plan, product_prices in zip(plans, prices, strict=True):
        product = plan.product
        overcharges += price_overcharges(product.costs, product.group_needs, product_prices)
        above_floors -= plan.cost_to_hold_stock
        _subtract_uncovered_demand(above_floors, plan, product_prices)
    np.maximum(above_floors, 0.0, out=above_floors)
    return above_floors.sum(axis=0) + overcharges


def _subtract_uncovered_demand(amounts: Floats, plan: Plan, prices: Floats) -> None:
    """From each amounts[i, r], subtract Σ_{t≥τ} d_i^t·α_t in place.

    That is the price of retailer i's demand from τ on, where τ is the first period that the plan's
    stock in r does not cover. Going backwards in r, each sum extends the last one.
    """
    needs = plan.product.needs
    # A period without demand has the price NaN, which would spoil the sums.
    prices = np.where(plan.product.group_needs > 0, prices, 0.0)
    uncovered = plan.first_period_beyond_stock.tolist()
    sums = np.zeros(len(amounts))
    summed_from = len(prices)  # `sums` covers the demand from this period on
    for start in reversed(range(len(uncovered))):
        tau = uncovered[start]
        if tau < summed_from:
            sums += needs[:, tau:summed_from] @ prices[tau:summed_from]
            summed_from = tau
        amounts[:, start] -= sums
