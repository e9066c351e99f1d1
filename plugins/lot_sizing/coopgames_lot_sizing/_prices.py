"""The dual prices α of Toriello and Uhan's Lemma 1, by an ascent from the last period backwards.

They solve (2): maximise Σ_t d_t·α_t, subject to (2b) for every interval j..k. Net of the cost
H_jt = h_j + … + h_{t−1} of holding a unit from j until t, that constraint is

    Σ_{t=j..k} d_t·(α_t − H_jt) ≤ c_j(d^[j,k]).

This module sees one demand by period, and no retailers or plans.
"""

from typing import NamedTuple

import numpy as np

from coopgames_lot_sizing._costs import Costs, Floats, Integers


def dual_prices(costs: Costs, demand: Floats) -> Floats:
    """An optimal solution α of (2) with α_t + h_t ≥ α_{t+1}. NaN where demand is 0.

    The prices are as even as possible once holding costs are taken off. In the example, a setup of
    100 is spread over 30 units, and each period adds a holding cost of 1.

    >>> from coopgames_lot_sizing._costs import Tiers
    >>> costs = Costs(Tiers.of(np.full(3, 100.0), np.zeros(3), []), np.ones(3))
    >>> dual_prices(costs, np.full(3, 10.0)).round(2)
    array([3.33, 4.33, 5.33])
    """
    prices = np.full(len(demand), np.nan)
    periods_with_demand = np.flatnonzero(demand > 0)
    if periods_with_demand.size:
        prices[periods_with_demand] = _ascend(costs, demand, periods_with_demand)
    return prices


def _ascend(costs: Costs, demand: Floats, priced_periods: Integers) -> Floats:
    """The dual price of each of the `priced_periods`, which are all the periods with demand.

    The order periods j are taken from last to first. Each step finds the largest `cap` λ that the
    constraints (2b) from j allow. It lowers each later price α_t to at most λ + H_jt, and then sets
    α_j = λ if j has demand.
    """
    # Each array of `intervals` has a row for each period j, and a column for each priced period.
    intervals = _intervals_ending_in(priced_periods, costs, demand)
    priced_demand = demand[priced_periods]
    prices = np.zeros(len(priced_periods))  # placeholders, until the step of each period
    order_periods = np.arange(priced_periods[-1] + 1)
    priced_count_before = np.searchsorted(priced_periods, order_periods).tolist()

    for j in reversed(range(len(order_periods))):
        first = priced_count_before[j]  # the column of the first priced period t ≥ j
        prices_from_j = prices[first:]  # a view, which is changed in place
        holding = intervals.holding[j, first:]  # H_jt
        # If j has demand, its price is still a placeholder. The cap does not depend on that price.
        cap = _largest_cap(
            demand=priced_demand[first:],
            net_prices=prices_from_j - holding,
            quantities=intervals.quantities[j, first:],
            order_costs=intervals.order_costs[j, first:],
            least_unit_costs=intervals.least_unit_costs[j, first:],
        )
        np.minimum(prices_from_j, cap + holding, out=prices_from_j)
        j_has_demand = priced_periods[first] == j
        if j_has_demand:
            prices[first] = cap
    return prices


class _Intervals(NamedTuple):
    """Tables with a row for each period j of an order, and a column for some last periods k."""

    holding: Floats
    """H_jk."""
    quantities: Floats
    """d^[j,k]."""
    order_costs: Floats
    """c_j(d^[j,k])."""
    least_unit_costs: Floats
    """The least order cost per unit, over the intervals from j that end by k."""


def _intervals_ending_in(last_periods: Integers, costs: Costs, demand: Floats) -> _Intervals:
    """The tables of the intervals j..k, with a column for each k of the `last_periods`."""
    table = costs.table(demand)
    quantities = _columns(table.quantities, last_periods)
    order_costs = _columns(table.order_costs, last_periods)
    return _Intervals(
        holding=_columns(costs.carrying, last_periods),
        quantities=quantities,
        order_costs=order_costs,
        least_unit_costs=_least_unit_costs(order_costs, quantities),
    )


def _columns(square: Floats, columns: Integers) -> Floats:
    """These columns of a square table. If they are all its columns, the table is not copied."""
    if len(columns) == len(square):
        return square
    return square[:, columns]


def _least_unit_costs(order_costs: Floats, quantities: Floats) -> Floats:
    """[j, m] is the least cost a unit, c_j(d^[j,k]) / d^[j,k], over the intervals with k ≤ m."""
    averages = np.full(quantities.shape, np.inf)
    np.divide(order_costs, quantities, out=averages, where=quantities > 0)
    return np.minimum.accumulate(averages, axis=1)


def _largest_cap(
    demand: Floats,
    net_prices: Floats,
    quantities: Floats,
    order_costs: Floats,
    least_unit_costs: Floats,
) -> float:
    """The largest λ at which to cap the net prices α_t − H_jt, so that (2b) holds from period j.

    The arrays run over the periods k ≥ j that have demand. An order for j..k has `quantities[k]`
    units and costs `order_costs[k]`. `least_unit_costs` is the running minimum of cost per unit.

    Net prices never rise with t. So a cap λ replaces just the net prices of j..m, for some m. With
    charged[k] = Σ_{t=j..k} demand[t]·net_prices[t], the constraints (2b) for a given m are

        for k ≤ m:  λ ≤ least_unit_costs[m],
        for k ≥ m:  λ ≤ (order_costs[k] − charged[k] + charged[m]) / quantities[m].

    `caps[m]` is the largest λ that meets these constraints. It is a feasible cap even if some net
    price of j..m is below λ, since that price then stays lower. So the answer is the largest of
    `caps`. This takes O(T).
    """
    charged = (demand * net_prices).cumsum()
    slack = order_costs - charged
    least_later_slack = np.minimum.accumulate(slack[::-1])[::-1]  # [m]: the least over k ≥ m
    caps_from_longer_intervals = (least_later_slack + charged) / quantities
    caps = np.minimum(least_unit_costs, caps_from_longer_intervals)
    return caps[caps.argmax()]  # on short arrays this is quicker than max
