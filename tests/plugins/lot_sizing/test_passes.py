"""The compiled passes against their plain twin."""

import math
from collections import Counter

import numpy as np
import pytest

from coopgames_lot_sizing.terms.passes._arrays import Goods, OrderCosts
from coopgames_lot_sizing.terms.passes._passes import run_passes
from coopgames_lot_sizing.terms.passes._plain import costs_to_go


def draw(rng):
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
    spare = rng.choice([0.0, 0.0, 0.0, 3.0], shape[:2]) * (fare > 0)
    per_unit = some([0, 0.1, 1], shape[:2]) * (rng.random() < 0.3)
    costs = OrderCosts(fixed, rate, rate * some([0, 0, 5, 12]), per_unit, fare, capacity, spare)
    lateness = some([0, 0.5, 3], shape[:2]) + rng.choice([0, np.inf, np.inf])
    case = rng.choice([0.0, 0.0, 0.0, 1.0, 3.0, 6.0], 1)
    goods = Goods(case, some([0, 0.1, 0.1, 2], shape[:2]), lateness, rng.choice([1, 2, 3, 9, 9], 1))
    return costs, goods, rng.choice([0, 0, 1, 3, 3, 7, 8], periods)


def plain_terms(costs, goods):
    def order_cost(t, units):
        case = goods.case[0] or 1
        paid = math.ceil(units / case) * case
        quotes = costs.fixed[0, t] + np.maximum(costs.floor[0, t], costs.rate[0, t] * paid)
        trucks = math.ceil((units - costs.spare[0, t]) / costs.capacity[0, t])
        return quotes.min() + costs.per_unit[0, t] * units + costs.fare[0, t] * trucks

    def keeping(t, stock):
        return goods.holding[0, t] * stock if stock >= 0 else -goods.lateness[0, t] * stock

    return order_cost, keeping


def in_units_of(unit, costs, goods):
    costs = costs._replace(rate=costs.rate / unit, per_unit=costs.per_unit / unit)
    costs = costs._replace(capacity=costs.capacity * unit, spare=costs.spare * unit)
    goods = goods._replace(holding=goods.holding / unit, lateness=goods.lateness / unit)
    return costs, goods._replace(case=goods.case * unit)


def claims_of(seed):
    rng = np.random.default_rng(seed)
    costs, goods, needs = draw(rng)
    order_cost, keeping = plain_terms(costs, goods)
    dues = np.append(0, needs.cumsum())
    life = int(goods.shelf_life[0])
    table = costs_to_go(dues.tolist(), order_cost, keeping, life)
    periods = np.arange(len(needs))
    lowest = np.where(goods.lateness[0] < np.inf, 0, dues[:-1])
    starts = rng.integers(lowest, dues[np.minimum(periods + life - 1, len(needs))] + 1)
    starts = np.maximum.accumulate(starts * (periods > 0))
    true = np.array([table[t][starts[t]] for t in periods])

    unit = rng.choice([1, 0.1, 1 / 3, 1e9])
    terms = in_units_of(unit, costs, goods)
    passed = run_passes(*terms, needs[None] * unit, starts=starts[None] * unit)
    assert (passed.values[0] <= true + 1e-8).all(), seed
    assert passed.exact[0] or goods.case[0], seed
    if passed.exact[0]:
        assert passed.values[0] == pytest.approx(true, abs=1e-8), seed

    planned = run_passes(*terms, needs[None] * unit)
    assert planned.values[0, 0] <= true[0] + 1e-8, seed
    if true[0] < np.inf:
        orders = (planned.orders[0] / unit).round(6)
        levels = orders.cumsum().round(6)
        assert levels[-1] == dues[-1] and (orders >= 0).all(), seed
        assert (levels <= dues[np.minimum(periods + life, len(needs))]).all(), seed
        cost = sum(order_cost(t, orders[t]) for t in periods if orders[t])
        cost += sum(keeping(t, levels[t] - dues[t + 1]) for t in periods)
        assert cost < np.inf, seed
        assert cost == pytest.approx(true[0], abs=1e-5) or not planned.exact[0], seed
    kind = "with cases" if goods.case[0] else "without cases"
    return Counter([f"{'exact' if passed.exact[0] else 'bounding'} passes {kind}"])


def test_the_kernels_agree_with_the_definition():
    claims = sum(map(claims_of, range(300)), Counter())
    # Many draws have free goods or trucks, under which a pass over cases gives only a bound.
    assert claims["exact passes with cases"] > claims["bounding passes with cases"] > 0
