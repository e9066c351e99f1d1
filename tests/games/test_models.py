"""Games from models, against brute force and against our own games written as models."""

import copy
import itertools
import re

import numpy as np
import pulp
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings

from coopgames import InputError, Model, TUGame, allocate, check, from_model, load, repair
from coopgames.stability import _price_search
from coopgames.stability._efficiency import matching_plans
from coopgames.testing import check_game
from helpers import THREE, members, random_tree, seeds, shaken
from homes import community, random_homes
from models import Program, subtree
from sweep import CLEAR, Truth, amounts

PLAYERS = ["Old Town", "B", "C"]
TIMES = ["t1", "t2", "t3"]


def stores(seed, whole=False, tree=None):
    """Shops with limited stores of their own, who buy together and may hand goods to each other."""
    rng = np.random.default_rng(seed)
    count = len(tree or TIMES)
    return {
        "needs": amounts(rng, 3, count),
        "room": amounts(rng, 3),
        "price": amounts(rng, count),
        "setup": 2 * whole,
        "tree": tree,
        "times": list(tree or TIMES),
    }


def walk(data, node):
    """Each period from `node` on, as (position, parent's position, chance)."""
    line = {t: {"after": before} for t, before in zip(TIMES, [None, *TIMES], strict=False)}
    return list(subtree(data["tree"] or line, data["times"][node]))


def in_pyomo(data):
    times = data["times"]
    m = pyo.ConcreteModel()
    m.member = pyo.Var(PLAYERS)
    m.buy = pyo.Var(times, bounds=(0, None))
    m.order = pyo.Var(times, within=pyo.Binary if data["setup"] else pyo.UnitInterval)
    m.take = pyo.Var(PLAYERS, times)
    m.stock = pyo.Var(PLAYERS, times, bounds=(0, None))
    m.keep = pyo.Constraint(PLAYERS, times)
    m.full = pyo.Constraint(PLAYERS, times)
    m.rows = pyo.ConstraintList()
    cost = 0
    for k, parent, chance in walk(data, 0):
        t = times[k]
        for n, i in enumerate(PLAYERS):
            before = 0 if parent is None else m.stock[i, times[parent]]
            m.keep[i, t] = m.stock[i, t] == before + m.take[i, t] - data["needs"][n][k]
            m.full[i, t] = (-1, m.stock[i, t], data["room"][n])
            cost += chance * 0.1 * m.stock[i, t]
        m.rows.add(m.buy[t] >= sum(m.take[i, t] for i in PLAYERS))
        m.rows.add(m.buy[t] <= 100 * m.order[t])
        cost += chance * (data["price"][k] * m.buy[t] + data["setup"] * m.order[t])
    m.cost = pyo.Objective(expr=cost + 0.5 * m.member["B"])
    return m


def opening_stock(data, shop, node, plan):
    """What the group's plan leaves in a shop's store at the start of a node."""
    if node == 0:
        return 0
    parents = {position: parent for position, parent, _ in walk(data, 0)}
    time_before = data["times"][parents[node]]
    return plan.get(f"stock[{PLAYERS[shop]},{time_before}]", 0)


def own_value(data, inside, node, plan):
    """The cost from a node on of the shops that `inside` flags, by a program of their own."""
    program = Program()
    held = {}
    for k, parent, chance in walk(data, node):
        buy = program.column(chance * data["price"][k])
        order = program.column(chance * data["setup"], upper=1, whole=True)
        program.row([(1, buy), (-100, order)], upper=0)
        terms = [(1, buy)]
        due = 0
        for shop in np.flatnonzero(inside):
            held[shop, k] = program.column(chance * 0.1, data["room"][shop])
            terms.append((-1, held[shop, k]))
            due += data["needs"][shop][k]
            if parent is None:
                due -= opening_stock(data, shop, node, plan)
            else:
                terms.append((1, held[shop, parent]))
        program.row(terms, lower=due)
    pays_fee_of_b = inside[PLAYERS.index("B")] and node == 0
    if pays_fee_of_b:
        return program.least() + 0.5
    return program.least()


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("on_a_tree", [False, True])
@given(seeds)
@settings(max_examples=4)
def test_values_and_claims_agree_with_brute_force(whole, on_a_tree, seed):
    data = stores(seed, whole, random_tree(seed) if on_a_tree else None)
    game = from_model(in_pyomo(data), PLAYERS, data["times"], tree=data["tree"])
    result = allocate(game)
    truth = Truth(game)
    for node, row in enumerate(truth.values):
        expected = [own_value(data, inside, node, result.details["plan"]) for inside in members(3)]
        assert row == pytest.approx(expected, abs=1e-5)
    truth.hold_verdict(result.bills, result.stability)
    assert whole or (result.rule, result.stability.method) == ("dual-price", "certificate")
    split = shaken(result.bills, seed, 0.3)
    # Where best plans tie, a split holds if it does along any of them.
    plans = map(Truth, matching_plans(game, split, rounded=False))
    holding = next((plan for plan in plans if plan.excesses(split).max() <= CLEAR), truth)
    holding.hold_verdict(split, check(game, split, "search"))
    check_game(game)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_pyomos_files_give_the_same_game(suffix, folder):
    model = in_pyomo(stores(3, whole=True))
    model.cost.expr = 7 - model.cost.expr
    model.cost.sense = pyo.maximize
    model.write(f"plan.{suffix}", io_options={"symbolic_solver_labels": True})
    direct = from_model(model, PLAYERS, TIMES, common="cost")
    written = from_model(f"plan.{suffix}", PLAYERS, TIMES, common="cost")
    assert written.kind == "profit" and written.summary()[1:] != []
    assert written.subgame(0).values() == pytest.approx(direct.subgame(0).values())
    with pytest.raises(InputError, match=r"plan\..*objective has the constant 7.*common"):
        from_model(f"plan.{suffix}", PLAYERS, TIMES)
    model.write(f"bare.{suffix}")
    with pytest.raises(InputError, match="symbolic_solver_labels"):
        from_model(f"bare.{suffix}", PLAYERS)


def workshop():
    problem = pulp.LpProblem("workshop", pulp.LpMaximize)
    wood = {"Old Town": 4, "B": 1}
    member = pulp.LpVariable.dicts("member", wood)
    chairs = pulp.LpVariable("chairs", 0, cat="Integer")
    problem += 10 * chairs
    problem += 2.5 * chairs <= pulp.lpSum(wood[i] * member[i] for i in wood), "wood"
    return problem


def test_pulp_and_its_files_maximise(cli, write):
    problem = workshop()
    problem.writeMPS("plan.mps")
    problem.writeLP("plan.lp")
    for model in (problem, "plan.mps", "plan.lp"):
        game = from_model(model, ["Old Town", "B"])
        assert (game.kind, game.values().tolist()) == ("profit", [0, 10, 0, 20])
    file = write("game.toml", 'game = "model"\nmodel = "plan.mps"\nplayers = ["Old Town", "B"]')
    assert cli("allocate", file, "--json").json["details"]["plan"]["chairs"] == 2
    assert "Variables of one player: member (2)" in cli("read", file).out
    assert "shared: wood" in cli("read", "plan.lp", "--players", "Old Town,B").out


def test_square_brackets_in_an_lp_file_are_names(write):
    rows = " need[A]: x[A,1] >= 1\n need[B-2]: x[B-2,1] >= 3"
    text = f"Minimize\n obj: x[A,1] + 2 x[B-2,1]\nSubject To\n{rows}\nEnd\n"
    result = allocate(from_model(write("plan.lp", text), ["A", "B-2"]))
    assert result.details["plan"] == {"x[A,1]": 1, "x[B-2,1]": 3}
    assert result.allocation.tolist() == [1, 6]


@pytest.mark.parametrize(
    ("rows", "keywords", "message"),
    [
        ("all: x_A_1 + x_B_2 <= 9", {}, "row 'all' has the constant 9.*common"),
        ("all: s_1 + x_A_2 >= 0", {}, "'s_1' carries over.*ownership"),
        ("own_A: s_1 - x_A_1 <= 0", {}, "'own_A' would still bind 's_1' after 'A' has left"),
        ("all: y_1_2 >= 0", {}, "'y_1_2' holds several labels"),
        ("all: x_A_3 - x_A_2 >= 0", {}, "'x_A_3' is not among the periods"),
        ("", {"players": ["A", "B", "Z"]}, "no variable or row has the player 'Z'"),
        ("", {"players": ["A", "1"]}, "could be the player '1' or the time '1'"),
        ("", {"common": ["nothing"]}, "'nothing' is no shared row"),
        ("all: x_A_1 + [ x_A_1 ^ 2 ] >= 0", {}, "must be linear"),
        ("all: x_A_1 >= 1", {"common": "all"}, "coalition of B has no plan.*row 'all'"),
        ("all: x_A_1 + s_1 >= 0\nBounds\n x_B_2 free", {}, "without limit through 'x_B_2'"),
    ],
)
def test_what_is_unclear_is_refused(rows, keywords, message, write):
    cost = "x_A_1 + x_A_2 + x_B_1 + x_B_2"
    text = f"Minimize\n obj: {cost}\nSubject To\n c_B_1: x_B_1 >= 1\n {rows}\nEnd\n"
    with pytest.raises(InputError, match=message):
        arguments = {"players": ["A", "B"], "periods": [1, 2]} | keywords
        from_model(write("plan.lp", text), **arguments).alone()


def numbered():
    m = pyo.ConcreteModel()
    m.T = pyo.RangeSet(3)
    m.I = pyo.RangeSet(3)
    m.K = pyo.RangeSet(2)
    m.x = pyo.Var(m.T, m.K, m.I, bounds=lambda m, t, k, i: (10 * i + t, None))
    m.x[1, 1, 1].fix(100)
    m.cost = pyo.Objective(expr=sum(m.x.values()))
    return m


def test_index_sets_tell_equal_labels_apart():
    m = numbered()
    assert allocate(from_model(m, m.I, m.T)).bills.tolist() == [
        [111, 24, 26],
        [42, 44, 46],
        [62, 64, 66],
    ]
    assert m.x[1, 1, 1].fixed
    with pytest.raises(InputError, match="own sets"):
        from_model(m, [1, 2, 3], [1, 2, 3])
    m.square = pyo.Constraint(expr=m.x[2, 1, 1] * m.x[3, 1, 1] <= 0)
    with pytest.raises(InputError, match=r"square.*linearly"):
        from_model(m, m.I, m.T)


def test_blocks_and_trades_between_two_players():
    m = pyo.ConcreteModel()
    m.I = pyo.Set(initialize="ABC")
    m.links = pyo.Set(initialize=[("A", "B"), ("A", "C")], within=m.I * m.I)
    m.send = pyo.Var(m.links, bounds=(0, 2))
    m.site = pyo.Block(m.I)
    for i, need in zip("ABC", [-3, 3, 3], strict=True):
        m.site[i].buy = pyo.Var(bounds=(0, None))
        got = sum(m.send[a, b] * ((b == i) - (a == i)) for a, b in m.links)
        m.site[i].meet = pyo.Constraint(expr=m.site[i].buy + got >= need)
    m.cost = pyo.Objective(expr=sum(m.site[i].buy for i in "ABC"))
    game = from_model(m, m.I)
    assert game.values().tolist() == [0, 0, 3, 1, 3, 1, 6, 3]
    assert allocate(game).stability.verdict == "stable"
    check_game(game)


def test_our_lot_sizing_game_as_a_model():
    ours = load(THREE)
    needs = np.array(list(THREE["demand"].values()))
    times = np.arange(3)
    shops = np.arange(3)[:, None]
    model = Model()
    order = model.variables("order", 100, upper=1, period=times, whole=True)
    buy = model.variables("buy", cost=0, player=shops, period=times)
    stock = model.variables("stock", cost=1, player=shops, period=times)
    before = (np.tile(times > 0, 3), np.roll(stock, 1, axis=1).ravel())
    terms = [(1, buy.ravel()), before, (-1, stock.ravel())]
    model.rows("meet", terms, needs.ravel(), needs.ravel(), player=shops.repeat(3))
    model.rows("open", [(1, buy.T), (-100, order)], upper=0)
    game = from_model(model, "ABC", [1, 2, 3])
    for start in range(3):
        assert game.subgame(start).values() == pytest.approx(ours.subgame(start).values())
    assert (game.default_rule, allocate(game).stability.verdict) == ("most-stable", "stable")
    assert check(game, allocate(ours, "pro-rata").bills).worst.excess == pytest.approx(80)


def test_our_production_game_as_a_model():
    needs = np.array([[0, 6, 0], [0, 2, 4]])
    wood = np.array([[10, 0, 0], [0, 0, 1]])
    chair = {"cost": 3, "holding": 0.5, "outside": 9, "uses": {"wood": 1}}
    makers = {
        i: {"demand": {"chair": d}, "resources": {"wood": w}}
        for i, d, w in zip("AB", needs, wood, strict=True)
    }
    ours = allocate(load({"game": "production", "products": {"chair": chair}, "players": makers}))
    model = Model()
    times = np.arange(3)
    member = model.variables("member", player=[0, 1])
    make = model.variables("make", cost=3, period=times)
    buy = model.variables("buy", cost=9, period=times)
    stock = model.variables("stock", cost=0.5, period=times)
    carried = [(times > 0, np.roll(stock, 1)), (-1, stock)]
    model.rows("meet", [(1, make), (1, buy), *carried, (-needs.T, member)], 0, 0)
    model.rows("wood", [(1, make), (-wood.T, member)], upper=0)
    owners = {i: list(stock["chair"]) for i, stock in ours.details["stock"].items()}
    game = from_model(model, "AB", [1, 2, 3], ownership={"stock": owners})
    for start in range(3):
        assert game.subgame(start).values() == pytest.approx(ours.game.subgame(start).values())
    assert allocate(game).stability.verdict == "stable"


def test_a_split_may_pay_for_another_best_plan(write):
    text = "Minimize\n o: x_A_1 + x_A_2\nSubject To\n c_A: x_A_1 + x_A_2 >= 4\nEnd\n"
    game = from_model(write("plan.lp", text), ["A"], [1, 2])
    verdicts = [check(game, [[first, 4 - first]]).verdict for first in (0, 1, 4, 5)]
    assert verdicts == ["stable", "stable", "stable", "unstable"]


def homes(count, hours=24, **keywords):
    draws, prices = random_homes(count, count, hours)
    model = community(draws, prices, list(draws)[::3])
    if not keywords:
        return from_model(model, model.homes)
    return from_model(model, model.homes, model.hours, **keywords)


@pytest.mark.parametrize("scanned", [20, 0])
def test_the_price_search_agrees_with_listing(scanned, monkeypatch):
    monkeypatch.setattr(_price_search, "MOST_PLAYERS_IN_TABLE", scanned)
    game = homes(8)
    table = TUGame.from_values(copy.copy(game).values(), players=game.players)
    for rule in ("nucleolus", "per-capita-nucleolus", "most-stable", "equal", "proportional"):
        ours = allocate(game, rule)
        listed = allocate(table, rule)
        assert ours.allocation == pytest.approx(listed.allocation, abs=1e-7)
        assert ours.stability.bound == pytest.approx(listed.stability.bound, abs=1e-7)


def test_thirty_homes_are_decided_and_repaired_without_listing():
    game = homes(30, 12, billing=lambda hour: hour // 6)
    assert allocate(game).stability.method == "certificate"
    equal = allocate(game, "equal")
    assert equal.stability.verdict == "unstable"
    assert re.search(r"Carried over by their owners: charge", str(game))
    bills = allocate(game).bills + np.outer([1, -1, *[0] * 28], [1, 0])
    assert repair(game, bills).status == "repaired"


def test_a_common_capacity_can_empty_the_core(write):
    rows = "".join(f" c_{i}: x_{i} + y_{i} >= 1\n" for i in "ABC")
    cost = " + ".join(f"y_{i}" for i in "ABC")
    text = f"Minimize\n o: {cost}\nSubject To\n{rows} free1: x_A + x_B + x_C <= 2\nEnd\n"
    game = from_model(write("plan.lp", text), "ABC", common=["free1"])
    assert list(itertools.islice(game.values(), 6, 8)) == [0, 1]
    assert allocate(game).stability.obstacles[0].least_gain == pytest.approx(2 / 3)


def test_the_summary_counts_whole_numbers_among_the_variables():
    model = Model()
    whole = model.variables("crates", cost=[2.0], whole=True)
    model.variables("loose", cost=[3.0, 4.0])
    model.rows("enough", [([1], whole[None])], lower=1)
    game = from_model(lambda members: model, ["A"])
    assert "with 3 variables (1 in whole numbers) and 1 row." in str(game)
