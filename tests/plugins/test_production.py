import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import linprog

from coopgames import InputError, RuleError, allocate, check, load
from coopgames_production._generate import generate
from coopgames_production._prices import price_faults
from coopgames_production._proof import Prices
from helpers import EXAMPLES, members, seeds


def random_spec(seed, players=3):
    rng = np.random.default_rng(seed)
    periods = int(rng.integers(1, 5))
    spec = generate(rng, players, periods, capacity=rng.uniform(0.3, 1.5))
    for product in spec["products"].values():
        product["cost"] = rng.integers(0, 9, periods).tolist()
        product["holding"] = rng.integers(0, 3, periods).tolist()
    return {"game": "production", **spec}


def pooled(makers, key, name, start, count):
    """The makers' total demand for a product, or supply of a resource, in `count` periods."""
    total = np.zeros(count)
    for maker in makers:
        total += maker[key][name][start:]
    return total


def own_lp(spec, names, start, stock):
    """A coalition's cost from `start` on, by an LP that has no variables for stock.

    Stock is what came in less what went out, and is never negative. For each product, the columns
    are what is made in each period, and then what is bought in each.
    """
    goods = spec["products"]
    makers = [spec["players"][name] for name in names]
    count = len(goods["G1"]["cost"]) - start
    running_sum = np.tri(count)
    cost = []
    constant = 0.0
    limits = []
    for good, product in goods.items():
        opening_stock = 0.0
        if start > 0:
            opening_stock = sum(stock[name][good][start - 1] for name in names)
        needed_so_far = running_sum @ pooled(makers, "demand", good, start, count) - opening_stock
        holding = np.array(product["holding"][start:])
        holding_to_the_end = holding @ running_sum
        cost.append(product["cost"][start:] + holding_to_the_end)
        cost.append(product["outside"] + holding_to_the_end)
        constant -= holding @ needed_so_far
        limits.append(-needed_so_far)
    rows = [np.kron(np.eye(len(goods)), -np.hstack([running_sum, running_sum]))]
    for resource in ("R1", "R2"):
        uses_to_make_and_buy = [(product["uses"][resource], 0) for product in goods.values()]
        rows.append(np.kron(np.ravel(uses_to_make_and_buy), np.eye(count)))
        limits.append(pooled(makers, "resources", resource, start, count))
    return linprog(np.ravel(cost), np.vstack(rows), np.ravel(limits)).fun + constant


@given(seeds)
@settings(max_examples=30)
def test_dual_prices_hold_against_each_coalitions_own_lp(seed):
    spec = random_spec(seed)
    result = allocate(load(spec))
    game = result.game
    stock = result.details["stock"]
    assert (result.stability.verdict, result.stability.method) == ("stable", "certificate")
    for start in range(len(game.periods)):
        rows = members(3) > 0
        costs = [own_lp(spec, np.array(game.players)[row], start, stock) for row in rows]
        assert game.subgame(start).values() == pytest.approx(costs, abs=1e-6)
        paid = rows @ result.allocation[:, start:].sum(axis=1)
        assert (paid <= np.array(costs) + 1e-6).all() and paid[-1] == pytest.approx(costs[-1])


def test_the_certificate_covers_two_hundred_makers():
    stability = allocate(load(random_spec(5, players=200))).stability
    assert (stability.verdict, stability.method) == ("stable", "certificate")


def test_the_certificate_rejects_bad_prices_and_bad_splits():
    game = load(EXAMPLES / "workshops.toml")
    prices = game._prices
    assert price_faults(game._problem, prices)[0] < 1e-9
    assert price_faults(game._problem, Prices(prices.demand + 1, prices.resources))[0] > 1
    assert price_faults(game._problem, Prices(prices.demand, 0 * prices.resources))[0] > 1
    split = allocate(game).allocation + np.outer([60, -60, 0], [1, 0, 0])
    assert check(game, split, "certificate").verdict == "undecided"
    assert check(game, split).verdict == "unstable"


def chairs(holding=0.5, scale=1.0):
    chair = {
        "cost": 3 * scale,
        "holding": holding * scale,
        "outside": 9 * scale,
        "uses": {"wood": 1},
    }
    makers = {
        "A": {"demand": {"chair": [0, 6, 0]}, "resources": {"wood": [10, 0, 0]}},
        "B": {"demand": {"chair": [0, 2, 4]}},
    }
    return {"game": "production", "products": {"chair": chair}, "players": makers}


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_stock_belongs_to_those_whose_demand_it_meets_next(scale):
    result = allocate(load(chairs(scale=scale)))
    assert result.details["stock"]["A"]["chair"] == pytest.approx([6, 0, 0])
    assert result.details["stock"]["B"]["chair"] == pytest.approx([4, 2, 0])
    assert result.total / scale == pytest.approx(30 + 6 + 18)
    assert result.stability.verdict == "stable"


def test_a_split_may_pay_for_another_tied_plan():
    spec = chairs(holding=0)
    spec["players"] = {"A": {"demand": {"chair": [0, 4]}, "resources": {"wood": [4, 4]}}}
    for first in (0, 3, 12):
        assert check(load(spec), [[first, 12 - first]]).verdict == "stable"
    assert check(load(spec), [[13, -1]]).verdict == "unstable"


@pytest.mark.parametrize(
    ("maker", "message"),
    [
        ({"demand": {"chairs": [1, 1, 1]}}, "players.B.demand.chairs.*Did you mean 'chair'"),
        ({"resources": {"wod": [1, 1, 1]}}, "Did you mean 'wood'"),
        ({"demand": {"chair": [1, 1]}}, "2 numbers for 3 periods"),
    ],
)
def test_slips_in_the_file_are_named(maker, message):
    spec = chairs()
    spec["players"]["B"] = maker
    with pytest.raises(InputError, match=message):
        load(spec)


@pytest.mark.parametrize("outside", [500, 1e20])
@pytest.mark.parametrize("steel", [0, 1e9])
def test_nothing_is_made_out_of_nothing(steel, outside):
    products = {
        "beam": {"cost": 1, "outside": 2, "uses": {"steel": 1000}},
        "bolt": {"cost": 10, "outside": outside, "uses": {"steel": 1}},
    }
    makers = {
        "A": {"demand": {"beam": [1e6]}, "resources": {"steel": [steel]}},
        "B": {"demand": {"bolt": [1]}},
    }
    result = allocate(load({"game": "production", "products": products, "players": makers}))
    assert result.alone == pytest.approx([1e6 if steel else 2e6, outside], rel=1e-12)
    assert result.total == pytest.approx(1_000_010.001 if steel else 2e6 + outside, rel=1e-12)
    assert result.stability.verdict == "stable"


@given(seeds)
@settings(max_examples=15)
def test_the_search_agrees_with_listing(seed):
    game = load({"game": "production", **generate(np.random.default_rng(seed), 6, 3)})
    for rule in ("proportional", "nucleolus"):
        searched, listed = (check(game, allocate(game, rule), m) for m in ("search", "exhaustive"))
        assert searched.verdict == listed.verdict
        assert searched.bound == pytest.approx(listed.bound, abs=1e-5)


@given(seeds)
@settings(max_examples=40)
def test_amounts_of_any_size_give_proved_values(seed):
    """Every value is checked against its prices, and the listing against the certificate."""
    rng = np.random.default_rng(seed)
    spec = generate(rng, 3, 3)
    for product in spec["products"].values():
        product["outside"] *= 10.0 ** rng.choice([0, 4, 18])
        product["uses"] = {k: x * 10.0 ** rng.integers(-3, 4) for k, x in product["uses"].items()}
    for maker in spec["players"].values():
        for amounts in maker.values():
            for name, row in amounts.items():
                amounts[name] = (np.array(row) * 10.0 ** rng.integers(-2, 7)).tolist()
    game = load({"game": "production", **spec})
    listed = check(game, allocate(game), "exhaustive")
    if listed.verdict != "stable":
        # At such a price, the last digit of a stock can reach the seventh digit of a value.
        with pytest.raises(RuleError, match=r"The number \S+e\+(18|19|20) in outside"):
            [game.subgame(start).values() for start in range(3)]
        assert (listed.verdict, listed.reason) == ("undecided", "solver")
