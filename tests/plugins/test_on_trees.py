"""The three games on trees, each against its own program for every coalition at every node."""

import numpy as np
import pytest

from coopgames import InputError, allocate, check, load, repair
from coopgames.testing import check_game, check_game_type
from coopgames_lot_sizing.scenarios._game import TreeGame
from coopgames_lot_sizing.scenarios._plan import Forecast
from coopgames_production._generate import generate
from helpers import COSTS, EXAMPLES, expected_from, members, random_spec, random_tree
from models import lots_on_a_tree, newsvendor, production_on_a_tree

ROWS = members(3)[1:] > 0
FORK = {
    "now": {},
    "high": {"after": "now", "probability": 0.5},
    "low": {"after": "now", "probability": 0.5},
}


def agree(result, tree, cost):
    """Values, totals and the verdict. `cost` takes names, a node and its parent's position."""
    game, worst = result.game, 0.0
    for k, (node, entry) in enumerate(tree.items()):
        parent = list(tree).index(entry["after"]) if k else None
        costs = [cost(np.array(game.players)[row], node, parent) for row in ROWS]
        assert game.subgame(k).values()[1:] == pytest.approx(costs, abs=1e-4)
        paid = ROWS @ expected_from(tree, node, result.bills)
        assert paid[-1] == pytest.approx(costs[-1], abs=1e-4)
        worst = max(worst, (paid - costs).max())
    assert result.stability.bound == pytest.approx(worst, abs=1e-4)
    assert result.stability.verdict == "stable" or result.stability.obstacles


def lots(seed, stock=False):
    tree = random_tree(seed)
    return random_spec(seed, players=3, periods=len(tree), stock=stock) | {"tree": tree}


@pytest.mark.parametrize("seed", range(12))
def test_lot_sizing(seed):
    spec = lots(seed, stock=seed % 3 == 0)
    result, tree = allocate(load(spec)), spec["tree"]
    needs, left = {}, {}
    for name, demand in spec["demand"].items():
        own = {None: spec.get("opening_stock", {}).get(name, 0)}
        for (node, entry), units in zip(tree.items(), demand, strict=True):
            own[node] = max(own[entry.get("after")] - units, 0)
            needs.setdefault(name, []).append(units - own[entry.get("after")] + own[node])
        left[name] = np.array([own[node] for node in tree])

    def cost(names, node, parent):
        opening = sum(left[name] for name in names)
        held = sum(np.array(result.details["stock"][name]) for name in names) - opening
        group = np.sum([needs[name] for name in names], axis=0)
        ordering = lots_on_a_tree(spec, group, node, 0 if parent is None else held[parent])
        return ordering + expected_from(tree, node, opening * spec["holding"])

    assert result.rule == "most-stable"
    agree(result, tree, cost)


def makers(seed):
    rng, tree = np.random.default_rng(seed), random_tree(seed)
    spec = generate(rng, 3, len(tree), capacity=rng.uniform(0.5, 2))
    for product in spec["products"].values():
        product["cost"] = rng.integers(0, 9, len(tree)).tolist()
    return {"game": "production", "tree": tree, **spec}


@pytest.mark.parametrize("seed", range(12))
def test_production(seed):
    spec = makers(seed)
    result = allocate(load(spec))

    def cost(names, node, parent):
        owned = [result.details["stock"][name] for name in names if parent is not None]
        stock = {good: sum(own[good][parent] for own in owned) for good in spec["products"]}
        return production_on_a_tree(spec, [spec["players"][n] for n in names], node, stock)

    assert (result.stability.verdict, result.stability.method) == ("stable", "certificate")
    agree(result, spec["tree"], cost)


def test_production_is_optimal_at_very_unlikely_nodes():
    tree = {"0": {}}
    for k in range(1, 13):
        tree[str(k)] = {"after": str(k - 1), "probability": 0.02}
        tree[f"end {k}"] = {"after": str(k - 1), "probability": 0.98}
    spec = {"game": "production", "tree": tree, **generate(np.random.default_rng(0), 3, len(tree))}
    result = allocate(load(spec))
    assert (result.stability.verdict, result.stability.method) == ("stable", "certificate")
    check_game(result.game)


def stores(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, 6))
    weights = rng.integers(1, 3, count)
    return {
        "game": "newsvendor",
        "unit": 4,
        "shortage": int(rng.integers(3, 10)),
        "leftover": int(rng.integers(-3, 3)),
        "demand": {name: rng.integers(0, 4, count).tolist() for name in "ABC"},
        "probabilities": (weights / weights.sum()).tolist(),
    }


@pytest.mark.parametrize("seed", range(25))
def test_newsvendor(seed):
    spec = stores(seed)
    result = allocate(load(spec))

    def cost(names, node, parent):
        demand = np.sum([spec["demand"][name] for name in names], axis=0)
        if parent is None:
            return newsvendor(spec, demand, spec["probabilities"])
        owned = sum(result.details["stock"][name] for name in names)
        return newsvendor(spec, [demand[int(node) - 1]], [1], owned)

    assert (result.stability.verdict, result.stability.method) == ("stable", "certificate")
    agree(result, result.to_dict()["tree"], cost)


@pytest.mark.parametrize("name", ["lot-sizing", "production", "stages"])
def test_generated_trees_conform(name):
    check_game_type(name, seeds=2, players=3, periods=3, branches=2)


@pytest.mark.parametrize("seed", range(10))
def test_a_tree_without_branches_gives_the_answers_of_a_line(seed):
    spec = random_spec(seed, stock=seed % 2)
    line = load(spec)
    chain = {p: {"after": line.periods[k - 1]} if k else {} for k, p in enumerate(line.periods)}
    assert allocate(load(spec, tree=chain)).bills.tolist() == allocate(line).bills.tolist()
    (product,) = line._products
    parts = product.name, product.costs, product.demand, product.opening_stock
    game, count = (
        TreeGame(line.players, [Forecast(*parts, line.scenario_tree)]),
        2 ** len(line.players),
    )
    assert game.period_costs() == pytest.approx(line.period_costs())
    assert game.evaluate_subgames(0, count) == pytest.approx(line.evaluate_subgames(0, count))
    assert game.pro_rata() == pytest.approx(allocate(line, "pro-rata").bills)
    spec = {"game": "production", **generate(np.random.default_rng(seed), 3, len(chain))}
    assert allocate(load(spec, tree=chain)).bills.tolist() == allocate(load(spec)).bills.tolist()


def test_splits_may_pay_for_other_tied_plans():
    game = load(COSTS, tree=FORK, demand={"A": [1, 100, 100]})
    verdicts = [check(game, [row]).verdict for row in ([100, 100, 100], [200, 0, 0], [150, 50, 50])]
    assert verdicts == ["stable", "stable", "unstable"]
    game = load({"game": "newsvendor", "demand": {"A": [2, 6]}}, unit=1, shortage=2)
    assert [check(game, [[q, 0, 2 * max(6 - q, 0)]]).verdict for q in (2, 5, 7)] == verdicts


def test_a_large_group_on_a_tree_gets_bills_and_a_bound():
    rng = np.random.default_rng(0)
    demand = {f"R{i}": rng.integers(0, 9, 3).tolist() for i in range(40)}
    result = allocate(load(COSTS, tree=FORK, demand=demand, setup=400))
    assert not result.stability.imbalances and 0 <= result.stability.bound < 0.1 * result.total


def test_many_stores_are_proved_and_repaired():
    demand = np.random.default_rng(0).integers(0, 50, (30, 5)).tolist()
    game = load(
        stores(0), demand={f"S{i}": row for i, row in enumerate(demand)}, probabilities="equal"
    )
    assert allocate(game).stability.method == "certificate"
    assert check(game, allocate(game, "equal")).verdict == "unstable"
    assert repair(load(stores(3)), allocate(load(stores(3)), "equal")).status == "repaired"


LONG = "scenario,shop,week,units\n" + "".join(
    f"{scenario},{shop},{week},{units * (1 + (shop == 'B'))}\n"
    for scenario, row in {"low": [5, 5, 1], "mid": [5, 5, 4], "high": [5, 9, 9]}.items()
    for shop in "AB"
    for week, units in enumerate(row, 1)
)
ACROSS = "Shop,Scenario,1,2,3\nA,low,5,5,1\nB,low,10,10,2\n"
ACROSS += "A,mid,5,5,4\nB,mid,10,10,8\nA,high,5,9,9\nB,high,10,18,18\n"
DOWN = "Scenario,Week,A,B\n" + "".join(
    f"{scenario},{week},{units},{2 * units}\n"
    for scenario, row in {"low": [5, 5, 1], "mid": [5, 5, 4], "high": [5, 9, 9]}.items()
    for week, units in enumerate(row, 1)
)


@pytest.mark.parametrize("table", [LONG, ACROSS, DOWN], ids=["long", "across", "down"])
def test_scenarios_share_a_node_while_their_demand_is_the_same(table, write, cli):
    chances = {"low": 0.1, "mid": 0.3, "high": 0.6}
    game = load(write("d.csv", table), setup=[50, 60, 70], holding=1, probabilities=chances)
    assert game.periods == ("1", "2 low/mid", "2 high", "3 low", "3 mid", "3 high")
    assert game.scenario_tree.probabilities == pytest.approx([1, 0.4, 0.6, 0.25, 0.75, 1])
    demand, setups = (
        {"A": [5, 5, 9, 1, 4, 9], "B": [10, 10, 18, 2, 8, 18]},
        [50, 60, 60, 70, 70, 70],
    )
    typed = load(COSTS, tree=game.scenario_tree.to_dict(), demand=demand, setup=setups)
    assert allocate(game).bills == pytest.approx(allocate(typed).bills)
    assert cli("read", "d.csv", "--out", "tidy.csv", "--json").json["scenarios"] == list(chances)
    again = load("tidy.csv", setup=[50, 60, 70], holding=1, probabilities=chances)
    assert allocate(again).total == allocate(game).total


def test_scenarios_that_differ_at_once_cost_their_mean(write):
    table = write("d.csv", ACROSS.replace("A,high,5", "A,high,6"))
    costs = {"setup": 50, "holding": 1, "opening_stock": {"A": 2}}
    game = load(table, **costs, probabilities=[0.2, 0.2, 0.6])
    high = load(table, **costs, where="Scenario=high")
    assert game.periods[:3] == ("start", "1 low/mid", "1 high") and game.period_costs()[0] == 0
    assert game.subgame(2).period_costs() == pytest.approx(allocate(high).total)


@pytest.mark.parametrize(
    ("table", "settings", "message"),
    [
        (LONG, {}, "3 scenarios. Say how likely each is"),
        (LONG, {"probabilities": [0.5, 0.5]}, "2 numbers for 3 scenarios"),
        (LONG, {"probabilities": {"low": 0.5, "mid": 0.5}}, "high: this is missing"),
        (LONG, {"probabilities": [0.5, 0.5, 0.5]}, "add up to 1.5"),
        (
            LONG,
            {"probabilities": "equal", "backlog": 1},
            "backlog cannot be had on a scenario tree",
        ),
        (
            LONG.replace("mid,A,1,5\n", "").replace("mid,B,1,10\n", ""),
            {},
            "'mid' has no rows for period 1",
        ),
        ("shop,week,units\nA,1,2\nA,2,3\n", {"probabilities": [1]}, "has no scenarios"),
    ],
)
def test_slips_in_scenarios_are_named(table, settings, message, write):
    with pytest.raises(InputError, match=message):
        load(write("d.csv", table), setup=5, holding=1, **settings)


def test_replanning_starts_from_the_node_that_was_reached():
    first = allocate(load(COSTS, tree=FORK, demand={"A": [1, 9, 4], "B": [2, 2, 2]}))
    again = load(COSTS, periods=["low"], demand={"A": [4], "B": [2]}, opening_stock=first.to_dict())
    assert allocate(again).total == pytest.approx(first.bills[:, 2].sum()) == 5


def test_shortage_makes_a_table_a_newsvendor_game(cli, write):
    assert load(EXAMPLES / "cafes.csv", unit=4).name == "lot-sizing"
    table = write("d.csv", "store,week,units\nA,1,3\nB,1,6\nA,2,7\nB,2,2\nA,4,5\nB,4,5\n")
    result = cli("allocate", table, "--unit", 4, "--shortage", 9, "--leftover", -1, "--json").json
    assert (result["game"], result["periods"]) == ("newsvendor", ["order", "1", "2", "4"])
    assert (result["total"], sum(result["details"]["stock"].values())) == pytest.approx((39, 9))
    assert "more than it costs" in cli("allocate", table, "--shortage", 9, "--leftover", -1).err
