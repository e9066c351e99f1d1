"""Published figures, the worked examples, and the traps in the paper."""

import numpy as np
import pytest

from coopgames import InputError, TUGame, allocate, check, inspect, load
from helpers import COSTS, THREE, TWO

WAGNER_WHITIN = [69, 29, 36, 61, 61, 26, 34, 67, 45, 67, 79, 56]
ITS_SETUPS = [85, 102, 102, 101, 98, 114, 105, 86, 119, 110, 98, 114]


@pytest.mark.parametrize(
    ("demand", "setup", "unit", "holding", "total", "orders"),
    [
        # Wagner and Whitin (1958)
        (WAGNER_WHITIN, ITS_SETUPS, 0, 1, 864, [98, 0, 97, 0, 121, 0, 0, 112, 0, 67, 135, 0]),
        # Snyder and Shen's example 3.9 and problem 3.27, and two more from stockpyl's tests
        ([90, 120, 80, 70], 500, 0, 2, 1380, [210, 0, 150, 0]),
        ([150, 100, 80, 200], 120, 0, 0.8, 424, [150, 180, 0, 200]),
        ([400, 500, 500, 1100, 900], 100, [3, 1, 4, 6, 6], 0.1, 4940, [400, 3000, 0, 0, 0]),
        ([0, 0, 0, 0, 0, 7], [110, 108, 110, 120, 125, 134], 0, 1, 131, [0, 0, 7, 0, 0, 0]),
    ],
)
def test_published_plans(demand, setup, unit, holding, total, orders):
    result = allocate(load(COSTS, demand={"A": demand}, setup=setup, unit=unit, holding=holding))
    assert result.total == pytest.approx(total)
    assert result.details["orders"] == orders


def test_two_retailers_share_one_order():
    result = allocate(load(TWO))
    assert result.allocation == pytest.approx(np.array([[100 / 3, 0, 0], [260 / 3, 10, 0]]))
    assert result.alone.tolist() == [100, 110]
    assert result.details["prices"] == pytest.approx([10 / 3, 13 / 3, 16 / 3])
    assert result.details["stock"] == {"A": [0, 0, 0], "B": [20, 10, 0]}


def test_sharing_by_quantity_drives_two_of_three_away():
    result = allocate(load(THREE), "pro-rata")
    assert result.allocation.sum(axis=1).tolist() == [10, 90, 130]
    assert result.game.cost(["B", "C"]) == 140


def test_up_front_is_in_the_static_core_but_pays_too_early():
    result = allocate(load(TWO), "up-front")
    assert not result.allocation[:, 1:].any()
    assert check(result.game.subgame(0), result.allocation[:, 0]).verdict == "stable"
    assert result.stability.verdict == "unstable"


def test_shortest_path_potentials_are_optimal_but_unstable():
    game = load(COSTS, demand={"A": [10, 0], "B": [0, 10]}, setup=[10, 100])
    potentials = -np.diff([game.cost(start=r) for r in (0, 1)], append=0)
    assert potentials.sum() == allocate(game).total
    assert check(game, np.column_stack([potentials, [0, 0]])).worst.coalition == ("B",)


def test_prices_rise_by_the_holding_cost_of_the_earlier_period():
    prices = allocate(load(TWO, holding=[1, 0.5, 0])).details["prices"]
    assert np.diff(prices) == pytest.approx([1, 0.5])


def test_a_leaver_may_order_before_its_stock_runs_out():
    game = load(COSTS, demand={"A": [5, 5]}, setup=[1, 100])
    assert game.cost(stock=5) == 6


def test_a_split_may_pay_for_another_tied_plan():
    game = load(COSTS, demand={"A": [10, 10], "B": [10, 10]}, setup=20)
    assert game.period_costs().tolist() == [20, 20]
    once = check(game, [[20, 0], [20, 0]])
    assert once.verdict == "stable" and "another optimal plan" in str(once)
    # Along that plan both already own their stock, so nothing can be billed in period 2.
    assert check(game, [[15, 5], [25, -5]]).worst.period == "2"
    assert check(game, [[15, 5], [15, 5]]).imbalances


def test_tied_plans_are_matched_product_by_product():
    setups = {"x": {"setup": 10}, "y": {"setup": 30}}
    game = load(COSTS, demand={"A": {"x": [10, 10], "y": [30, 30]}}, products=setups)
    for first in (40, 50, 70, 80):
        assert check(game, [[first, 80 - first]]).verdict == "stable"
    assert check(game, [[60, 20]]).verdict == "unstable"


def test_a_period_without_demand_has_no_price_and_no_setup():
    result = allocate(load(COSTS, demand={"A": [0, 5, 0], "B": [0, 0, 0]}))
    assert result.details["prices"] == [None, 20, None]
    assert result.allocation.tolist() == [[0, 100, 0], [0, 0, 0]]
    nothing = allocate(load(COSTS, demand={"A": [0, 0]}))
    assert (nothing.total, nothing.stability.verdict) == (0, "stable")


def test_opening_stock_is_not_pooled_because_that_can_empty_the_core():
    game = load(
        COSTS, demand={"A": [1], "B": [1], "C": [0]}, opening_stock={"C": 1}, setup=1, holding=0
    )
    pooled = TUGame.from_function("ABC", lambda s: game.cost(s, stock=int("C" in s)))
    assert inspect(pooled).least_core.empty
    assert allocate(game).allocation.tolist() == [[0.5], [0.5], [0]]
    assert allocate(game).stability.verdict == "stable"


def test_one_prohibitive_period_does_not_spoil_the_others():
    game = load(COSTS, demand={"A": [1, 3, 0, 7], "B": [2, 0, 9, 1]}, holding=[1e14, 0.1, 0.3, 0])
    result = allocate(game)
    assert result.total == pytest.approx(204.1)
    assert (result.stability.verdict, result.stability.method) == ("stable", "certificate")


@pytest.mark.parametrize(
    ("costs", "reason"),
    [
        ({"order_cost": lambda t, x: x**2}, "not concave"),
        ({"order_cost": lambda t, x: 50 * np.ceil(x / 8)}, "not concave"),
        ({"order_cost": lambda t, x: 100 - x}, "falls"),
        ({"order_cost": lambda t, x: None}, "Return a number"),
        ({"order_cost": lambda t, x: np.array([5, 6]) * x}, "Return a number"),
        ({"order_cost": lambda t, x: np.array("five")}, "Return a number"),
        ({"unit": 1, "discounts": [{"above": 5, "off": -0.1}]}, "not concave"),
        ({"unit": 1, "discounts": [{"above": 5, "off": 10}]}, "nondecreasing"),
        ({"unit": 1, "discounts": [{"above": 9, "off": 0.1}, {"above": 5, "off": 0.2}]}, "concave"),
        ({"setup": -1}, "negative"),
    ],
)
def test_costs_for_which_the_theorem_fails_are_refused(costs, reason):
    with pytest.raises(InputError, match=reason):
        load({"game": "lot-sizing", "demand": TWO["demand"], "holding": 1, **costs})
