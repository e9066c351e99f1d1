"""Ceilings: how many units a best plan can have received by each period. They keep passes short.

Shelf life gives one ceiling. Holding gives another. The cost of an order of x in period j lies
between a *lower line* lower_j + rate_j·x and an *upper line* upper_j + rate_j·x. Stock for period m
and later can be taken off the orders so far and added to an order in m. Each unit moved saves its
holding and the difference in rates, and the move loses at most a fixed *stake*. So a best plan
holds at most stake / saving such units, besides those that it started with. We call that number its
*allowance*.

An *offer* is one way to be charged for an order: x units cost fixed + max(min_charge, rate · x).
"""

from typing import NamedTuple

import numpy as np

from coopgames_lot_sizing._costs import Floats
from coopgames_lot_sizing.fast._compiling import compiled_helper, compiled_inline, compiled_kernel
from coopgames_lot_sizing.terms.passes._arrays import Demands, Goods, OrderCosts


class _Lines(NamedTuple):
    """By period: an order of x costs at least the lower line, and at most the upper line.

    Each line is its intercept + rate·x.
    """

    rate: Floats
    """Infinite in a period in which no order is taken."""
    lower_intercept: Floats
    upper_intercept: Floats


@compiled_kernel
def fill_highest_levels(costs: OrderCosts, goods: Goods, demands: Demands) -> None:
    """Fill `demands.highest_levels` in place, from the other three arrays of the tuple `demands`.

    A *row* of those arrays is one demand for one product, such as a coalition's.

        products[row]             the product
        needed_before[row, t]     the demand before period t
        start_levels[row, t]      the units that the coalition has received if it leaves in t
        highest_levels[row, t]    the most units that a best plan has received before period t

    The highest levels never fall over time, and are never below the start levels.
    """
    products, needed_before, start_levels, highest_levels = demands
    periods = start_levels.shape[1]
    lines = _Lines(
        rate=np.empty(periods), lower_intercept=np.empty(periods), upper_intercept=np.empty(periods)
    )
    allowances = np.empty((periods, periods))  # [t, m]: held after t for the periods from m on
    for row in range(len(products)):
        product = products[row]
        is_new_product = row == 0 or product != products[row - 1]
        if is_new_product:
            _fill_lines(lines, costs, product, goods.case_size[product])
            _fill_allowances(allowances, lines, goods.holding[product])

        highest_levels[row, 0] = start_levels[row, 0]
        for t in range(periods):
            spoils_in = min(t + goods.shelf_life[product], periods)
            ceiling = needed_before[row, spoils_in]  # any more would spoil
            for m in range(t + 1, periods):
                # These units are needed before m, or are there already.
                unmovable = max(needed_before[row, m], start_levels[row, t])
                ceiling = min(ceiling, unmovable + allowances[t, m])
            # The end of the horizon has no start level, so it takes that of the last period.
            next_start = start_levels[row, min(t + 1, periods - 1)]
            highest_levels[row, t + 1] = max(ceiling, highest_levels[row, t], next_start)


@compiled_helper
def _fill_lines(lines: _Lines, costs: OrderCosts, product: int, case_size: float) -> None:
    """Fill in the two parallel lines that enclose the product's order cost in each period.

    An order pays for its goods, `unit_freight` for each unit, and the `fare` for each truck. The
    first `prepaid_room` units travel free, in trucks that other goods have paid for. So:

        rate            = the lowest rate + unit_freight + a unit's part of the fare
        lower intercept = any negative fixed cost − the fare saved on the prepaid room
        upper intercept = the largest surcharge + one unused case + one unused truck
    """
    for t in range(len(lines.rate)):
        offer_fixed_costs = costs.fixed[product, t]  # ∞ for an offer that is not available
        offer_rates = costs.rate[product, t]
        lowest_rate_offer = _available_offer_with_lowest_rate(offer_fixed_costs, offer_rates)
        if lowest_rate_offer < 0:  # −1 means that no offer is available in this period
            lines.rate[t] = np.inf
            lines.lower_intercept[t] = 0.0
            lines.upper_intercept[t] = 0.0
            continue
        least_fixed = 0.0  # at most 0, since the lower line must hold for no order too
        for offer in range(len(offer_fixed_costs)):
            least_fixed = min(least_fixed, offer_fixed_costs[offer])
        lowest_rate = offer_rates[lowest_rate_offer]
        fare_per_unit = costs.fare[product, t] / costs.capacity[product, t]
        # The most that an order's goods and fixed cost can come to above lowest_rate · x.
        surcharge = _surcharge_bound(
            offer_fixed_costs, offer_rates, costs.min_charge[product, t], lowest_rate_offer
        )
        lines.rate[t] = lowest_rate + costs.unit_freight[product, t] + fare_per_unit
        lines.lower_intercept[t] = least_fixed - fare_per_unit * costs.prepaid_room[product, t]
        lines.upper_intercept[t] = (
            max(surcharge, 0.0) + lowest_rate * case_size + costs.fare[product, t]
        )


@compiled_inline
def _available_offer_with_lowest_rate(fixed: Floats, rate: Floats) -> int:
    """The first offer with the least rate, of those whose `fixed` is finite, or else −1."""
    cheapest = -1
    for offer in range(len(fixed)):
        if fixed[offer] == np.inf:
            continue
        if cheapest < 0 or rate[offer] < rate[cheapest]:
            cheapest = offer
    return cheapest


@compiled_helper
def _surcharge_bound(
    fixed: Floats, rate: Floats, min_charge: Floats, lowest_rate_offer: int
) -> float:
    """An upper bound on the *surcharge*: what x units cost above x times the lowest rate.

    Any rule that chooses an offer for every x gives such a bound. The smallest bound of these rules
    is returned:

    - Always take the `lowest_rate_offer`. Its surcharge is largest at x = 0.
    - Take another offer until that offer's fixed + rate · x reaches `surcharge_at_zero`, and take
      the `lowest_rate_offer` for larger x.
    """
    surcharge_at_zero = fixed[lowest_rate_offer] + min_charge[lowest_rate_offer]
    bound = surcharge_at_zero
    for offer in range(len(fixed)):
        starts_below_switch = fixed[offer] < surcharge_at_zero
        rises_to_switch = rate[offer] > 0
        if starts_below_switch and rises_to_switch:
            peak = _peak_surcharge_with_switch(fixed, rate, min_charge, offer, lowest_rate_offer)
            bound = min(bound, peak)
    return bound


@compiled_inline
def _peak_surcharge_with_switch(
    fixed: Floats, rate: Floats, min_charge: Floats, first_offer: int, lowest_rate_offer: int
) -> float:
    """The largest *surcharge*, which is what x units cost above x times the lowest rate.

    Small orders take the `first_offer`. Orders switch to the `lowest_rate_offer` at the x where the
    first offer's fixed + rate · x reaches `cost_at_switch`. The caller makes sure that this x
    exists and is positive.

    Before the switch, the surcharge is convex, so it peaks at x = 0 or at the switch. After the
    switch, the surcharge falls to the fixed cost of the `lowest_rate_offer`.
    """
    cost_at_switch = fixed[lowest_rate_offer] + min_charge[lowest_rate_offer]
    units_at_switch = (cost_at_switch - fixed[first_offer]) / rate[first_offer]
    at_zero = fixed[first_offer] + min_charge[first_offer]
    at_switch = cost_at_switch - rate[lowest_rate_offer] * units_at_switch
    for_large_orders = fixed[lowest_rate_offer]
    return float(max(at_zero, for_large_orders, at_switch))


@compiled_helper
def _fill_allowances(allowances: Floats, lines: _Lines, holding: Floats) -> None:
    """Set [t, m], for t < m, to the most that is held after period t for the periods from m on.

    The allowance is stake / saving for moving units from the orders j ≤ t into an order in m. It is
    ∞ if the move might save nothing.

        stake  = (max_j upper_j + upper_m) − (lower_m + Σ_j lower_j)
        saving = min_j (rate_j + the holding from j to m) − rate_m

    The first bracket bounds the fixed costs after the move. The move empties one order after
    another, so only two changed orders still have a cost: a partly emptied one, and the one in m.
    The second bracket bounds the fixed costs before the move. It may count unchanged orders too,
    because no lower intercept is positive.
    """
    unit_costs = np.empty(len(holding))  # of a unit that is ordered in t and held until m
    for m in range(len(holding)):
        carrying = 0.0
        for t in range(m - 1, -1, -1):
            carrying += holding[t]
            unit_costs[t] = lines.rate[t] + carrying

        least_unit_cost = np.inf  # over the orders up to t, as is `largest_upper`
        largest_upper = 0.0
        sum_of_lower = lines.lower_intercept[m]  # over the order in m and the orders up to t
        for t in range(m):
            least_unit_cost = min(least_unit_cost, unit_costs[t])
            largest_upper = max(largest_upper, lines.upper_intercept[t])
            sum_of_lower += lines.lower_intercept[t]
            allowances[t, m] = np.inf
            if least_unit_cost > lines.rate[m]:
                stake = largest_upper + lines.upper_intercept[m] - sum_of_lower
                saving = least_unit_cost - lines.rate[m]
                allowances[t, m] = stake / saving
