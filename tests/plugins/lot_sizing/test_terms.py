import itertools

import numpy as np
import pytest

from coopgames import InputError, allocate, check, compare, load, repair
from coopgames.testing import check_game
from helpers import COSTS, EXAMPLES, THREE, large_spec, members
from models import under_terms

TERMS = ["backlog", "joint_setup", "truck", "minimum_order", "price_breaks"]
MIXES = [*([term] for term in TERMS), *map(list, itertools.combinations(TERMS, 2)), TERMS]
TRUCKS = {
    "game": "lot-sizing",
    "holding": 20,
    "truck": {"capacity": 60, "cost": 100},
    "demand": {"A": [30, 30], "B": [30, 30], "C": [50, 50]},
}
NO_CORE = TRUCKS | {"truck": {"capacity": 12, "cost": 90}, "demand": {n: [6] for n in "ABC"}}


def random_spec(seed, terms):
    rng = np.random.default_rng(seed)
    periods = int(rng.integers(2, 5))
    products = ["tea", "rice"][: 1 + seed % 2]

    def some(low, high):
        return rng.integers(low, high, periods).tolist()

    def demand():
        return (rng.integers(1, 12, periods) * (rng.random(periods) < 0.75)).tolist()

    offered = {
        "backlog": some(0, 4),
        "joint_setup": some(10, 50),
        "truck": {"capacity": some(7, 20), "cost": some(5, 40)},
        "minimum_order": some(5, 25),
        "price_breaks": [{"from": some(8, 16), "off": 0.15}, {"from": 28, "off": 0.4}],
    }
    return {term: offered[term] for term in terms} | {
        "game": "lot-sizing",
        "setup": some(0, 30),
        "unit": some(1, 6),
        "holding": some(0, 3),
        "discounts": [{"above": 12, "off": 0.3}] if seed % 3 == 0 else [],
        "products": {"tea": {"size": 1.5, "unit": some(2, 9)}},
        "demand": {name: {p: demand() for p in products} for name in "ABC"},
        "opening_stock": {"A": {"tea": int(rng.integers(0, 15)) * (seed % 4 < 2)}},
    }


def cost_by_plain_milp(spec, details, names, start):
    """Opening stock meets its owner's demand. What was delivered since is pooled."""
    needs = {}
    balances = {}
    holding = 0.0
    for name, product in itertools.product(names, spec["demand"]["A"]):
        demand = np.array(spec["demand"][name][product])
        opening_stock = spec["opening_stock"].get(name, {}).get(product, 0)
        left = np.maximum(opening_stock - demand.cumsum(), 0)
        used = -np.diff(left, prepend=opening_stock)
        needs[product] = needs.get(product, 0) + demand - used
        holding += left[start:] @ spec["holding"][start:]
        if start:
            late = details["late"][name][product][start - 1] if "late" in details else 0
            own = details["stock"][name][product][start - 1] - left[start - 1] - late
            balances[product] = balances.get(product, 0) + own
    return holding + under_terms(spec, needs, start, balances)


@pytest.mark.parametrize("products", [1, 2])
@pytest.mark.parametrize("mix", range(len(MIXES)), ids=["+".join(mix) for mix in MIXES])
def test_every_coalition_and_period_against_a_plain_milp(mix, products):
    spec = random_spec(2 * mix + products - 1, MIXES[mix])
    result = allocate(load(spec))
    rows = members(3)[1:] > 0
    game = result.game
    worst = 0.0
    for start in range(len(game.periods)):
        costs = [
            cost_by_plain_milp(spec, result.details, np.array(game.players)[r], start) for r in rows
        ]
        assert game.subgame(start).values()[1:] == pytest.approx(costs, abs=1e-4)
        paid = rows @ result.bills[:, start:].sum(axis=1)
        assert paid[-1] == pytest.approx(costs[-1], abs=1e-4)
        worst = max(worst, (paid - costs).max())
    assert result.stability.bound == pytest.approx(worst, abs=1e-4)
    assert result.stability.verdict == "stable" or result.stability.obstacles


@pytest.mark.parametrize("seed", range(6))
def test_the_certificate_never_understates_a_gain(seed):
    check_game(load(random_spec(100 + seed, TERMS[seed // 2 :: 2])))


@pytest.mark.parametrize(
    ("changes", "total", "alone", "rule"),
    [
        (TRUCKS | {"setup": 0}, 400, [200, 200, 200], "most-stable"),
        (
            {"setup": 50, "unit": 10, "price_breaks": [{"from": 160, "off": 0.2}]}
            | {"demand": {"A": [40, 40], "B": [30, 40]}},
            1410,
            [890, 790],
            "most-stable",
        ),
        (
            {"backlog": 2, "demand": {"A": [5, 0, 0], "B": [0, 40, 10]}},
            120,
            [100, 110],
            "dual-price",
        ),
        (
            {"setup": 20, "joint_setup": 100}
            | {"demand": {"A": {"tea": [10, 10]}, "B": {"rice": [0, 30]}}},
            180,
            [130, 120],
            "dual-price",
        ),
    ],
)
def test_worked_examples(changes, total, alone, rule):
    result = allocate(load(COSTS | changes))
    assert [result.total, *result.alone] == pytest.approx([total, *alone])
    assert (result.rule, result.stability.verdict) == (rule, "stable")


def test_sharing_trucks_by_quantity_fails_and_equals_are_repaired_alike():
    game = load(TRUCKS)
    worst = allocate(game, "pro-rata").stability.worst
    assert (worst.coalition, round(worst.excess, 2)) == (("A", "B"), 18.18)
    assert allocate(game).bills == pytest.approx(np.array([[50, 50], [50, 50], [100, 100]]))
    assert repair(game, allocate(game, "pro-rata")).result.stability.verdict == "stable"


def test_every_command_says_when_no_split_is_stable(cli, write):
    game = write("game.json", NO_CORE)
    split = write("split.json", {"allocation": dict.fromkeys("ABC", 60)})
    for command in (["allocate"], ["compare"], ["inspect"], ["check", split, "--repair", "r.json"]):
        printed = cli(command[0], game, *command[1:]).out
        assert "an exit fee of 30.00" in printed and "A and B" in printed
    stability = cli("allocate", game, "--json").json["stability"]
    assert [stability["bound"], stability["obstacles"][0]["least_gain"]] == pytest.approx([30, 30])


def test_the_plan_explains_itself(cli, write):
    terms = {"unit": 10, "backlog": 1, "lead_time": 2, "truck": {"capacity": 100, "cost": 9}}
    terms |= {"price_breaks": [{"from": 160, "off": 0.2}], "holding": 5}
    terms |= {"demand": {"A": [40, 40], "B": [30, 40]}, "periods": ["2027-01-11", "2027-01-18"]}
    details = cli("allocate", write("game.json", COSTS | terms), "--json").json["details"]
    assert (details["orders"], details["surplus"], details["off"]) == ([0, 150], [0, 10], [0, 0.2])
    assert (details["trucks"], details["truck_fill"]) == ([0, 2], [None, 0.75])
    assert (details["order_by"], details["late"]["B"]) == ([None, "2027-01-04"], [30, 0])
    printed = cli("allocate", "game.json", "--out", "r.html", "--out", "b.xlsx").out
    assert all(text in printed for text in ("20% off", "2, 75% full", "2027-01-04"))
    assert cli("check", "game.json", "b.xlsx").status == 0


def test_a_lead_time_changes_no_bill():
    assert allocate(load(THREE, lead_time=1)).bills.tolist() == allocate(load(THREE)).bills.tolist()


def test_replanning_carries_late_units_and_stock_over():
    spec = random_spec(7, ["backlog", "truck"]) | {
        "backlog": 0.5,
        "holding": 2,
        "opening_stock": {},
    }
    first = allocate(load(spec))
    assert any(row["tea"][0] for row in first.details["late"].values())

    def later(value):
        if isinstance(value, dict):
            return {key: later(entry) for key, entry in value.items()}
        return value[1:] if isinstance(value, list) else value

    again = load(later(spec), periods=first.game.periods[1:], opening_stock=first.to_dict())
    assert allocate(again).total == pytest.approx(first.bills[:, 1:].sum())


def test_a_split_may_pay_for_another_tied_plan():
    game = load(TRUCKS, holding=0, demand={"A": [60, 60]})
    verdicts = [check(game, [[x, 200 - x]]).verdict for x in (100, 200, 150)]
    assert verdicts == ["stable", "stable", "unstable"]


def test_a_plan_that_is_not_proved_best_gets_no_verdict():
    result = allocate(load(random_spec(1, TERMS)), time_limit=0)
    assert result.game.plan_gap() >= result.total - allocate(load(random_spec(1, TERMS))).total > 0
    assert result.stability.verdict == "undecided" and "Another may be better" in str(result)


def test_a_large_group_gets_a_certificate_or_a_bound():
    late = allocate(load(large_spec(0, 40, 12, backlog=2))).stability
    assert (late.verdict, late.method) == ("stable", "certificate")
    result = allocate(load(large_spec(0, 40, 12, truck={"capacity": 700, "cost": 300})))
    assert 0 <= result.stability.bound < 0.05 * result.total


def test_compare_takes_the_terms():
    trials = {t.rule: t.result for t in compare(load(TRUCKS)).trials}
    assert [trials[r].stability.verdict for r in ("pro-rata", "most-stable")] == [
        "unstable",
        "stable",
    ]


def test_terms_come_from_flags_and_from_a_costs_table(cli, write):
    costs = write(
        "costs.csv", "period,delivery,holding,unit,minimum order\n1,50,1,2,90\n2,50,1,2,90\n"
    )
    game = write("game.json", {"game": "lot-sizing", "demand": {"A": [10, 10]}, "costs": costs})
    flags = ["--truck", "{ capacity = 15, cost = 7 }"]
    assert cli("allocate", game, *flags, "--json").json["total"] == 50 + 180 + 10 + 14


def test_the_example_price_list():
    assert allocate(load(EXAMPLES / "price_list.toml")).stability.verdict == "stable"


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"truck": 100}, "key truck: write a truck as in"),
        ({"truck": {"capacity": 0, "cost": 1}}, "must hold something"),
        ({"truck": {"capacity": 5}}, "truck.cost: this is missing"),
        ({"lead_time": [1, 2, 1]}, "orders could overtake"),
        ({"lead_time": 1.5}, "whole number"),
        ({"backlog": -1}, "negative"),
        ({"price_breaks": [{"from": 5, "off": 10}]}, "0.1 for 10%"),
        ({"price_breaks": [{"above": 5, "off": 0.1}]}, "'above' is not known"),
        ({"price_breaks": [{"from": 5, "off": 0.2}, {"from": 9, "off": 0.1}]}, "less off"),
    ],
)
def test_slips_in_the_terms_are_named(terms, message):
    with pytest.raises(InputError, match=message):
        load(THREE | terms)
