"""Groups that are too large for a solver: their plans, bounds, default split and verdict."""

import numpy as np
import pytest

from coopgames import allocate, check, load
from coopgames.invoices._month import Billing, bill_month
from coopgames_lot_sizing.terms import _coalition_passes
from coopgames_lot_sizing.terms._planner import Planner
from models import under_terms


def group(shops, products, weeks, **changes):
    rng = np.random.default_rng(0)
    names = [f"G{k}" for k in range(products)]
    breaks = [{"from": 20 * shops, "off": 0.04}, {"from": 50 * shops, "off": 0.08}]
    terms = {"case": 12, "shelf_life": 4, "price_breaks": breaks}
    return {
        "game": "lot-sizing",
        "demand": {
            f"S{i}": {name: (rng.integers(0, 400, weeks) / 10).tolist() for name in names}
            for i in range(shops)
        },
        "products": {name: terms | {"unit": 2 + k} for k, name in enumerate(names)},
        "holding": 0.03,
        "joint_setup": 85,
        "free_delivery": 3000,
        "minimum_value": 300,
    } | changes


@pytest.fixture
def no_solver(monkeypatch):
    """Whatever these tests prove, passes must prove by themselves."""
    monkeypatch.setattr(Planner, "_improve_by_solver", lambda *_: None)


def test_the_organiser_is_told_that_the_bills_are_safe(no_solver, tmp_path):
    result = allocate(load(group(4, 3, 10, free_delivery=1200)))
    gap = result.game.plan_gap()
    assert 0 < gap < 0.01 * result.total
    assert (result.stability.subgroup_bound, result.stability.verdict) == (0, "undecided")
    least, most = result.alone_bounds.sum(axis=0)
    assert result.total < least < most < 1.05 * least

    result.write(tmp_path / "report.html")
    within = f"within {np.ceil(100 * gap) / 100:.2f} of the best possible."
    for text in (str(result), (tmp_path / "report.html").read_text()):
        assert f"No member or group gains by leaving. The plan is {within}" in text
        assert "time-limit" not in text and "0 of 10" not in text


def test_invoices_say_that_the_bills_are_safe(no_solver):
    result = allocate(load(group(4, 3, 10, free_delivery=1200)))
    for invoice in bill_month(Billing(result, "1")).invoices:
        assert invoice.remarks[-1].startswith("It is proved that no member or smaller group gains")


def test_a_large_group_gets_the_best_plan_and_a_bound_beside_its_savings(no_solver):
    result = allocate(load(group(30, 12, 10)))
    assert result.game.plan_gap() == 0
    deliveries = np.any(list(result.details["orders"].values()), axis=0).sum()
    assert f"The plan: Order in {deliveries} of 10 periods." in str(result)
    saving = result.alone_bounds[:, 0].sum() - result.total
    part = np.ceil(1000 * result.stability.bound / saving) / 1000
    assert 0 < part < 0.5 and f"by leaving. That is {part:.1%} of the " in str(result)
    assert "time-limit" not in str(result)


def test_a_split_that_bounds_do_not_clear_is_searched_for_a_group_that_leaves(no_solver):
    game = load(group(7, 12, 8, free_delivery=100, minimum_value=0))
    bills = allocate(game).bills.copy()
    bills[0, 0] += 4000
    bills[1, 0] -= 4000
    worst = check(game, bills).worst
    paid = bills[[name in worst.coalition for name in game.players]].sum()
    assert worst.period == "1" and "S0" in worst.coalition and "S1" not in worst.coalition
    assert worst.excess == pytest.approx(paid - game.cost(worst.coalition))


@pytest.mark.parametrize(
    ("demand", "capacity", "bills", "bound"),
    [
        ([30, 30, 50], 60, [50, 50, 100], 0),  # by quantity, the first two would leave
        ([6, 6, 6], 12, [200 / 3] * 3, 100 / 3),  # any two fill a truck, so no split is stable
    ],
)
def test_the_safest_split_is_the_most_stable_once_bounds_are_values(demand, capacity, bills, bound):
    by_shop = {
        shop: {"tea": [units - 1], "rice": [1]} for shop, units in zip("ABC", demand, strict=True)
    }
    truck = {"capacity": capacity, "cost": 100}
    keys = {"game": "lot-sizing", "demand": by_shop, "holding": 1, "truck": truck}
    result = allocate(load(keys), "safest")
    assert result.totals == pytest.approx(bills, abs=1e-5)
    assert result.stability.bound == pytest.approx(bound, abs=1e-5)


def test_the_doubt_about_the_plan_is_not_billed_to_one_who_buys_nothing(no_solver):
    keys = group(4, 3, 10, free_delivery=1200)
    keys["demand"]["Gone"] = {"G0": [0] * 10}
    result = allocate(load(keys, opening_stock={"Gone": {"G0": 10}}), "safest")
    assert result.game.plan_gap() > 1
    assert result.bills[-1, :3] == pytest.approx([10 * 0.03] * 3, abs=1e-5)
    assert result.totals[-1] == pytest.approx(result.alone[-1], abs=1e-4)


def test_time_that_ends_within_the_passes_leaves_the_plan_and_its_bounds(no_solver, monkeypatch):
    def too_late():
        raise TimeoutError

    monkeypatch.setattr(_coalition_passes, "check_time", too_late)
    monkeypatch.setattr(_coalition_passes, "_ROWS_PER_BATCH", 2)
    result = allocate(load(group(6, 3, 10, free_delivery=1200)))
    assert result.bills.sum(axis=0) == pytest.approx(result.game.period_costs())
    assert 0 < result.stability.subgroup_bound < 0.1 * result.total


def test_a_group_that_leaves_with_much_stock_may_still_order_early():
    """It has 24 of its 27 units. The other 3 are cheap now, and cost a minimum order later."""
    keys = {"game": "lot-sizing", "holding": [0, 0.1, 2, 0], "unit": [1, 1, 1, 0.9]}
    keys |= {"minimum_order": [0, 0, 0, 12], "setup": [0, 0, 30, 0]}
    game = load(keys, demand={"A": [0, 1, 0, 26]})
    along = game.with_orders(np.array([[24.0, 0.0, 0.0, 3.0]]), gap=1.0)
    least = under_terms(keys, {"": [0, 1, 0, 26]}, start=1, balances={"": 24})
    assert along.subgame(1).values()[1] == pytest.approx(least)


@pytest.mark.parametrize("product", [None, ""])
def test_the_cost_of_all_products_takes_names_from_an_iterator(product):
    demand = {"A": {"tea": [3, 0], "rice": [5, 0]}, "B": {"tea": [1, 1], "rice": [1, 1]}}
    products = {"tea": {"unit": 2}, "rice": {"unit": 1}}
    settings = {"demand": demand, "products": products, "holding": 1, "joint_setup": 10}
    game = load({"game": "lot-sizing"} | settings)
    assert game.cost(iter(["A"]), product=product) == pytest.approx(10 + 3 * 2 + 5 * 1)
