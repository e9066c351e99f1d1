import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import linprog

from coopgames import allocate, load
from coopgames_lot_sizing import _network
from coopgames_lot_sizing.proof._certificate import excess_bounds
from helpers import TWO, brute_force, excess_table, members, order_cost, seeds, specs


def dual_constraints(spec, demand):
    """(2b) for each interval (j, k), as the prices' coefficients and the upper limit."""
    periods = np.arange(len(demand))
    constraints = {}
    for j, k in itertools.combinations_with_replacement(periods, 2):
        in_interval = (j <= periods) & (periods <= k)
        ordering = order_cost(spec, j, demand[j : k + 1].sum())
        holding = sum(spec["holding"][t] * demand[t + 1 : k + 1].sum() for t in range(j, k))
        constraints[j, k] = (demand * in_interval, ordering + holding)
    return constraints


@given(specs(), seeds)
def test_f_r_is_the_true_optimum_and_the_shortest_path(spec, seed):
    game = load(spec)
    rng = np.random.default_rng(seed)
    names = [name for name in game.players if rng.random() < 0.7]
    start = int(rng.integers(len(game.periods)))
    stock = int(rng.choice([0, 3, 11, 90]))
    demand = sum((np.array(spec["demand"][n]) for n in names), np.zeros(len(game.periods)))
    graph = game.graph(names, start, stock)
    path = nx.shortest_path_length(graph, start, len(demand), "weight") + graph.graph["holding"]
    assert game.cost(names, start, stock) == pytest.approx(brute_force(spec, demand, start, stock))
    assert path == pytest.approx(game.cost(names, start, stock))


@given(specs())
def test_subgames_are_f_r_with_the_stock_that_members_own(spec):
    game = load(spec)
    demand = np.array(list(spec["demand"].values()))
    stock = np.pad(list(allocate(game).details["stock"].values()), [(0, 0), (1, 0)])
    for start in range(max(0, len(game.periods) - 4), len(game.periods)):
        rows = members(len(demand))
        expected = [brute_force(spec, row @ demand, start, row @ stock[:, start]) for row in rows]
        assert game.subgame(start).values() == pytest.approx(expected)


@given(specs())
def test_lemma_1_and_the_dual_lp(spec):
    result = allocate(load(spec))
    demand = np.array(list(spec["demand"].values()))
    group = demand.sum(axis=0)
    prices = np.array(result.details["prices"], dtype=float)
    net = (prices - np.cumsum([0, *spec["holding"][:-1]]))[group > 0]
    assert (np.diff(net) <= 1e-9).all()
    prices, constraints = np.nan_to_num(prices), dual_constraints(spec, group)
    for row in members(len(demand)):
        for weights, limit in dual_constraints(spec, row @ demand).values():
            assert weights @ prices <= limit + 1e-9
    orders = np.flatnonzero(result.details["orders"])
    for first, end in itertools.pairwise([*orders, len(group)]):
        weights, limit = constraints[first, end - 1]
        assert weights @ prices == pytest.approx(limit)
    best = linprog(-group, *zip(*constraints.values(), strict=True), bounds=(None, None))
    assert group @ prices == pytest.approx(-best.fun) == result.total


@given(specs())
def test_the_first_price_is_the_lowest_of_any_monotone_optimal_dual(spec):
    result = allocate(load(spec))
    group = np.sum(list(spec["demand"].values()), axis=0)
    busy = np.flatnonzero(group)
    eye = np.eye(len(group))
    rows = list(dual_constraints(spec, group).values())
    rows += [(eye[b] - eye[a], sum(spec["holding"][a:b])) for a, b in itertools.pairwise(busy)]
    if busy.size:
        first = busy[0]
        limits = zip(*rows, strict=True)
        best = linprog(eye[first], *limits, [group], [result.total], (None, None))
        assert result.details["prices"][first] == pytest.approx(best.fun, abs=1e-6)


@given(specs(stock=True))
def test_theorem_3(spec):
    result = allocate(load(spec))
    assert result.allocation.sum(axis=0) == pytest.approx(result.game.period_costs())
    assert result.allocation.min() >= 0
    assert excess_table(result.game, result.allocation).max() < 1e-9
    assert (result.stability.verdict, result.stability.method) == ("stable", "certificate")


@pytest.mark.parametrize(
    "prices",
    [[0, 2, 11], [4, 5, 6], [13, 0, 0], [np.nan, 4, 5]],
    ids=["rising", "too high", "one interval too high", "missing"],
)
def test_the_certificate_rejects_bad_prices(prices):
    shares = np.zeros((2, 3))
    plans = load(TWO)._plans
    assert excess_bounds(plans, [plans[0].product.dual_prices], shares)[0] < 1e-9
    assert not excess_bounds(plans, [np.array(prices, dtype=float)], shares)[0] < 1


@given(specs(), seeds)
def test_the_certificate_is_sound_for_any_prices(spec, seed):
    game = load(spec)
    rng = np.random.default_rng(seed)
    prices = rng.uniform(0, 12, len(game.periods))
    bills = np.array(list(spec["demand"].values())) * prices
    shares = np.cumsum(bills[:, ::-1], axis=1)[:, ::-1]
    bounds = excess_bounds(game._plans, [prices], shares)
    assert (excess_table(game, bills).max(axis=1) <= bounds + 1e-9).all()


@given(specs())
def test_pruning_to_shortest_paths_keeps_the_plan(spec):
    orders = allocate(load(spec)).details["orders"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_network, "_MANY_ARCS", 0)
        assert allocate(load(spec)).details["orders"] == orders
