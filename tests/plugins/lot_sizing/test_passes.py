"""The compiled passes against their plain twin."""

import math
from collections import Counter

import numpy as np
import pytest

from coopgames_lot_sizing.terms.passes._arrays import Goods, OrderCosts
from coopgames_lot_sizing.terms.passes._passes import run_passes
from coopgames_lot_sizing.terms.passes._plain import costs_to_go


def random_problem(rng):
    """Amounts are whole numbers of some small unit, and so is every breakpoint."""
    periods = int(rng.integers(1, 7))
    shape = 1, periods, int(rng.integers(1, 4))
    steady = rng.random() < 0.5

    def some(values, size=shape):
        drawn = rng.choice(np.array(values, dtype=float), size)
        return drawn[:, :1] + 0 * drawn if steady else drawn

    rate = some([0, 0.9, 1, 1, 2, 2.2, 10, 11])
    fixed = some([0, 0, 0.3, 4, 30])
    fixed[0, rng.random(periods) < 0.1] = np.inf
    fare = some([0, 3, 20], shape[:2]) * (rng.random() < 0.25)
    capacity = np.where(fare > 0, some([4, 7], shape[:2]), np.inf)
    prepaid_room = rng.choice([0.0, 0.0, 0.0, 3.0], shape[:2]) * (fare > 0)
    unit_freight = some([0, 0.1, 1], shape[:2]) * (rng.random() < 0.3)
    costs = OrderCosts(
        fixed, rate, rate * some([0, 0, 5, 12]), unit_freight, fare, capacity, prepaid_room
    )
    lateness_cost = some([0, 0.5, 3], shape[:2]) + rng.choice([0, np.inf, np.inf])
    case = rng.choice([0.0, 0.0, 0.0, 1.0, 3.0, 6.0], 1)
    goods = Goods(
        case, some([0, 0.1, 0.1, 2], shape[:2]), lateness_cost, rng.choice([1, 2, 3, 9, 9], 1)
    )
    return costs, goods, rng.choice([0, 0, 1, 3, 3, 7, 8], periods)


def plain_terms(costs, goods):
    """The first product's order cost and keeping cost, as the plain pass takes them."""

    def order_cost(t, units):
        case = goods.case_size[0] or 1
        paid = math.ceil(units / case) * case
        quotes = costs.fixed[0, t] + np.maximum(costs.min_charge[0, t], costs.rate[0, t] * paid)
        trucks = math.ceil((units - costs.prepaid_room[0, t]) / costs.capacity[0, t])
        return quotes.min() + costs.unit_freight[0, t] * units + costs.fare[0, t] * trucks

    def keeping(t, stock):
        return goods.holding[0, t] * stock if stock >= 0 else -goods.lateness_cost[0, t] * stock

    return order_cost, keeping


def in_units_of(unit, costs, goods):
    """The same costs and goods, for amounts that are multiplied by `unit`."""
    costs = costs._replace(rate=costs.rate / unit, unit_freight=costs.unit_freight / unit)
    costs = costs._replace(capacity=costs.capacity * unit, prepaid_room=costs.prepaid_room * unit)
    goods = goods._replace(holding=goods.holding / unit, lateness_cost=goods.lateness_cost / unit)
    return costs, goods._replace(case_size=goods.case_size * unit)


def random_starts(rng, dues, goods):
    """For each period, a number of units that a plan could have received before it."""
    count = len(dues) - 1
    periods = np.arange(count)
    lowest = np.where(goods.lateness_cost[0] < np.inf, 0, dues[:-1])
    highest = dues[np.minimum(periods + int(goods.shelf_life[0]) - 1, count)]
    start_levels = rng.integers(lowest, highest + 1)
    start_levels[0] = 0
    return np.maximum.accumulate(start_levels)


def checked_plan_cost(orders, dues, costs, goods, seed):
    """The cost of these orders by the definition, after checking that they are a plan."""
    order_cost, keeping = plain_terms(costs, goods)
    periods = np.arange(len(orders))
    levels = orders.cumsum().round(6)
    assert levels[-1] == dues[-1] and (orders >= 0).all(), seed
    assert (levels <= dues[np.minimum(periods + goods.shelf_life[0], len(orders))]).all(), seed
    cost = sum(order_cost(t, orders[t]) for t in periods if orders[t])
    cost += sum(keeping(t, levels[t] - dues[t + 1]) for t in periods)
    assert cost < np.inf, seed
    return cost


def claims_of(seed):
    rng = np.random.default_rng(seed)
    costs, goods, needs = random_problem(rng)
    dues = np.append(0, needs.cumsum())
    table = costs_to_go(dues.tolist(), *plain_terms(costs, goods), int(goods.shelf_life[0]))
    start_levels = random_starts(rng, dues, goods)
    true_costs = np.array([table[t][start] for t, start in enumerate(start_levels)])

    unit = rng.choice([1, 0.1, 1 / 3, 1e9])
    terms = in_units_of(unit, costs, goods)
    passed = run_passes(*terms, needs[None] * unit, start_levels=start_levels[None] * unit)
    assert (passed.costs_to_go[0] <= true_costs + 1e-8).all(), seed
    assert passed.exact[0] or goods.case_size[0], seed
    if passed.exact[0]:
        assert passed.costs_to_go[0] == pytest.approx(true_costs, abs=1e-8), seed

    planned = run_passes(*terms, needs[None] * unit)
    assert planned.costs_to_go[0, 0] <= true_costs[0] + 1e-8, seed
    if true_costs[0] < np.inf:
        orders = (planned.orders[0] / unit).round(6)
        cost = checked_plan_cost(orders, dues, costs, goods, seed)
        assert cost == pytest.approx(true_costs[0], abs=1e-5) or not planned.exact[0], seed
    outcome = "exact" if passed.exact[0] else "bounding"
    kind = "with cases" if goods.case_size[0] else "without cases"
    return Counter([f"{outcome} passes {kind}"])


def test_the_kernels_agree_with_the_definition():
    claims = sum(map(claims_of, range(300)), Counter())
    # Many draws have free goods or trucks, under which a pass over cases gives only a bound.
    assert claims["exact passes with cases"] > claims["bounding passes with cases"] > 0
