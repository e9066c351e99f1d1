"""A proof of stability for any number of retailers, in O(T² + nT).

This is the proof of Theorem 3, made with the numbers at hand: prices that are feasible in (2) for
every coalition put a floor under every f_r(R, ŝ). The prices are measured and never trusted, and
nothing is solved here.

Here (2) is the dual of the lot-sizing problem, and f_r(R, ŝ) is what coalition R pays if it leaves
in period r with its stock ŝ. In period t, α_t is the price of a unit, h_t is the cost of holding
one, and d_i^t is what retailer i needs.
"""

from typing import NamedTuple

import numpy as np

from coopgames_lot_sizing._costs import Costs, Floats, as_upper_triangle, from_then_on
from coopgames_lot_sizing._plan import Plan


class ShareBounds(NamedTuple):
    """From period r on, a coalition pays at least Σ `floors[i, r]` less `overcharges[r]`.

    The sum is over its members i.
    """

    floors: Floats
    """Retailers × periods: the cost of each one's stock, and of its later needs at some prices."""
    overcharges: Floats
    """By period: the most that those prices could overcharge any coalition. 0 if they are sound."""

    def from_first_period(self) -> tuple[Floats, float]:
        """Each retailer's floor for the whole horizon, and the most that prices overcharge."""
        return self.floors[:, 0], self.overcharges[0]

    def excess_bounds(self, shares: Floats) -> Floats:
        """By period, the most that any coalition could gain by leaving.

        `shares` is retailers × periods: what each is billed from that period on.
        """
        above_floors = np.maximum(shares - self.floors, 0.0)
        return above_floors.sum(axis=0) + self.overcharges


def price_overcharges(costs: Costs, demand: Floats, prices: Floats) -> Floats:
    """How far the prices could overcharge any smaller demand from each period on; 0 if sound.

    By Lemma 1(b) they overcharge none if α_t + h_t ≥ α_{t+1} and the group's constraints (2b)
    hold. Both are measured here from the numbers. A plan orders at most once in a period, so
    the overcharges on its orders add up to no more than those of all periods.
    """
    capped = _capped_prices(costs, demand, prices)
    # The first overcharge: what the prices charge above the capped ones, by period.
    above_caps = np.where(demand > 0, demand * (prices - capped), 0.0)

    # The second: [j, k] becomes what the capped prices charge for the demand of j..k, less the cost
    # of one order for it. That is by how much (2b) fails. The table is large, so this is in place.
    violations = as_upper_triangle(demand * capped)
    violations.cumsum(axis=1, out=violations)
    violations -= costs.arcs(demand)
    worst_by_order = np.maximum(violations.max(axis=1), 0.0)
    return from_then_on(above_caps + worst_by_order)


def _capped_prices(costs: Costs, demand: Floats, prices: Floats) -> Floats:
    """The prices, lowered just enough that α_t + h_t ≥ α_{t+1}; 0 where there is no demand."""
    capped = np.zeros(len(demand))
    cap = np.inf
    for t in range(len(demand)):
        if demand[t] > 0:
            cap = np.minimum(cap, prices[t])
            capped[t] = cap
        cap += costs.holding[t]
    return capped


def excess_bounds(plans: list[Plan], prices: list[Floats], shares: Floats) -> Floats:
    """For each period r, the most that any coalition can gain by leaving then.

    `shares` is retailers × periods: the bills from each period on. Retailer i's floor is the cost
    of holding its stock, plus Σ_{t≥τ} d_i^t·α_t, summed over the products. That sum prices its
    needs from τ on, the first period that the plan's stock in r does not cover. At sound prices no
    coalition pays less alone than its members' floors, so it gains at most

        Σ_i max(0, shares[i, r] − floor[i, r]) + the most that the prices could overcharge it.
    """
    above_floors = shares.copy(order="F")
    overcharges = np.zeros(shares.shape[1])
    for plan, product_prices in zip(plans, prices, strict=True):
        product = plan.product
        overcharges += price_overcharges(product.costs, product.group_needs, product_prices)
        above_floors -= plan.sunk_holding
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
    uncovered = plan.first_uncovered.tolist()
    sums = np.zeros(len(amounts))
    summed_from = len(prices)  # `sums` covers the demand from this period on
    for start in reversed(range(len(uncovered))):
        tau = uncovered[start]
        if tau < summed_from:
            sums += needs[:, tau:summed_from] @ prices[tau:summed_from]
            summed_from = tau
        amounts[:, start] -= sums
