"""One account from month to month, against figures worked out by hand and a single plan."""

import pytest

from coopgames import InputError, allocate, check, load
from coopgames_lot_sizing.terms._planner import Planner
from sweeps.months import claims_of, deliveries, payments, stored

WEEKS = ["2027-01-18", "2027-01-25", "2027-02-01", "2027-02-08", "2027-02-15", "2027-02-22"]
GROUP = {"game": "lot-sizing", "periods": WEEKS, "unit": 4}
BACKLOG = GROUP | {
    "demand": {"A": [0, 10, 10, 30, 0, 0], "B": [0, 5, 5, 15, 0, 0]},
    "holding": 3,
    "backlog": 0.1,
    "setup": 50,
    "lead_time": 2,
}
STEADY = GROUP | {"demand": {"A": [10] * 6, "B": [5] * 6}, "holding": 1, "setup": 5, "lead_time": 2}
BOTH = {"tea": [5, 0, 10, 0], "rice": [5, 0, 20, 0]}
TWO_LEADS = GROUP | {
    "periods": WEEKS[:4],
    "demand": {"A": BOTH, "B": BOTH},
    "holding": 5,
    "joint_setup": 60,
    "lead_time": 1,
    "products": {"tea": {"lead_time": 0}},
}
CASES = STEADY | {"case": 12, "holding": 0.1, "setup": 40}


def february(settings, january, **changes):
    later = {"first_period": "2027-02-01", "today": "2027-01-31"} | changes
    return allocate(load(settings | later, opening_stock=january, on_order=january))


def as_released(result):
    """Without what tells that the inputs are unchanged."""
    del result["details"]["inputs"]
    return result


@pytest.mark.parametrize("seed", range(6))
def test_month_after_month_bills_what_the_single_plan_does(seed):
    assert claims_of(seed)["months billed as the single plan"] == 2


@pytest.mark.parametrize("is_unchanged", [True, False])
@pytest.mark.parametrize(
    ("settings", "today", "amount", "units"),
    [
        (BACKLOG, "2027-01-01", 350, 75),
        (STEADY, "2027-01-17", 380, 90),
        (TWO_LEADS, "2027-01-01", 300, 60),
    ],
)
def test_nothing_is_billed_twice_or_lost(settings, today, amount, units, is_unchanged):
    january = stored(allocate(load(settings, today=today)))
    result = february(settings, january if is_unchanged else as_released(january))
    assert payments(result).sum() == pytest.approx(amount)
    assert sum(deliveries(result).values()) == pytest.approx(units)


def test_a_late_start_that_an_old_result_does_not_list_is_found_in_the_forecast():
    january = as_released(stored(allocate(load(STEADY, today="2027-01-17"))))
    del january["details"]["late"]
    assert payments(february(STEADY, january)).sum() == pytest.approx(380)


def test_a_month_planned_again_still_owes_what_was_late():
    january = stored(allocate(load(BACKLOG, today="2027-01-01")))
    again = february(BACKLOG, stored(february(BACKLOG, january)), holding=2)
    assert sum(deliveries(again).values()) == pytest.approx(75)


def test_units_on_order_spoil(write):
    write("coming.csv", "period,retailer,quantity\n1,A,10\n")
    demand = {"A": [0, 0, 0, 0, 10], "B": [0, 0, 0, 0, 10]}
    keys = {"demand": demand, "unit": 4, "holding": 0.1, "setup": 50, "shelf_life": 2}
    game = load({"game": "lot-sizing", "on_order": "coming.csv", **keys})
    assert allocate(game).total == pytest.approx(10 * 0.1 + 50 + 20 * 4)


def test_stock_keeps_its_age():
    settings = GROUP | {"demand": {"A": [5, 5, 5, 0, 0, 0]}, "holding": 0.01, "setup": 50}
    january = stored(allocate(load(settings, shelf_life=3)))
    result = february(settings, january, shelf_life=3, demand={"A": [5, 5, 0, 5, 0, 0]})
    assert result.details["orders"] == [0, 5, 0, 0]


def test_a_leaver_pays_for_its_placed_orders_and_a_dropped_product_still_comes():
    january = stored(allocate(load(TWO_LEADS, today="2027-01-01")))
    result = february(TWO_LEADS, january, demand={"A": {"tea": BOTH["tea"]}})
    assert deliveries(result)["B", "rice", "2027-02-01"] == 20
    assert payments(result).sum() == pytest.approx(40 * 4 + 60 + 10 * 4)


def test_a_forecast_must_have_the_periods_of_placed_orders():
    january = stored(allocate(load(STEADY, today="2027-01-01")))
    with pytest.raises(InputError, match="an order for 2027-02-08 is placed already"):
        february(STEADY, january, last_period="2027-02-01")


def test_a_plan_that_is_not_the_best_is_kept_and_not_solved_again(cli, write, monkeypatch):
    write("game.json", CASES)
    hurried = allocate(load("game.json"), "pro-rata", time_limit=0)
    hurried.write("agreed.json")
    assert hurried.game.plan_gap() > 0
    old = check(load(CASES), as_released(stored(hurried)))
    assert (old.verdict, old.imbalances) == ("unstable", ())
    [leaver] = old.worst.coalition
    position = hurried.game.players.index(leaver)
    overpaid = hurried.totals[position] - load(CASES).alone()[position]
    assert old.worst.excess == pytest.approx(overpaid)

    plan = Planner.best

    def only_for_smaller_groups(planner, needs, start, seconds):
        assert start or needs.sum() < 90
        return plan(planner, needs, start, seconds)

    monkeypatch.setattr(Planner, "best", only_for_smaller_groups)
    flags = "--split", "agreed.json", "--month", "2027-01", "--out", "out", "--json"
    due = cli("invoice", "game.json", *flags).json["supplier"]
    assert due == pytest.approx(payments(hurried)[:, :2].sum())


@pytest.mark.parametrize(
    ("settings", "changes", "message"),
    [
        (CASES, {"demand": {"A": [11] * 6, "B": [5] * 6}}, "orders 90 units in all, but 96"),
        (CASES, {"demand": {"A": [5] * 6, "B": [10] * 6}}, "by it 'A' has 50 units in stock"),
        (CASES, {"unit": 5}, "it cost 446.50, and would now cost 542.50"),
        (CASES, {"shelf_life": 2}, "do not come when they are needed"),
        (CASES, {"setup": [40, 0, 0, 0, 0, 0]}, "another plan costs"),
        (CASES, {"today": "2027-01-10"}, "can no longer be ordered"),
        (STEADY, {"demand": {"A": [5] * 6, "B": [10] * 6}}, "'A' has 10 units coming in"),
    ],
)
def test_inputs_that_no_longer_fit_are_named(cli, write, folder, settings, changes, message):
    allocate(load(settings)).write("agreed.json")
    write("game.json", settings | changes)
    flags = "--split", "agreed.json", "--month", "2027-01", "--out", "out"
    run = cli("invoice", "game.json", *flags)
    assert "agreed.json: the inputs no longer fit this plan" in run.err and message in run.err
    assert not (folder / "out").exists()
    assert any(message in note for note in check(load("game.json"), "agreed.json").notes)
