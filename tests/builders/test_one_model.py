"""One model of the whole group: owners, what is said of a doubt, and cures that work."""

import itertools

import pulp
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest

from built import coalitions, shortest_tour, towns
from coopgames import InputError, Model, allocate, from_model, load

OWNER = {"coal": "North", "gas": "South"}
LOAD = {"North": 50, "South": 80}


def caveats(game):
    return " ".join(allocate(game, "equal").stability.notes)


def plants():
    m = pyo.ConcreteModel()
    m.member = pyo.Var(list(LOAD))
    m.p = pyo.Var(list(OWNER), bounds=(0, 200))
    m.balance = pyo.Constraint(expr=sum(m.p.values()) == sum(LOAD[z] * m.member[z] for z in LOAD))
    m.cost = pyo.Objective(expr=20 * m.p["coal"] + 60 * m.p["gas"])
    return m


def test_owners_give_an_asset_to_its_player(folder):
    unowned = from_model(plants(), list(LOAD))
    assert "Every coalition was given the bounds of p (2) in full" in caveats(unowned)
    plants().write("plan.lp", io_options={"symbolic_solver_labels": True})
    spec = {"game": "model", "model": "plan.lp", "players": list(LOAD), "owners": OWNER}
    for game in (from_model(plants(), list(LOAD), owners=OWNER), load(spec)):
        assert game.values().tolist() == [0, 1000, 4800, 2600]
        assert not game.provenance.caveats and not game.derived


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"owners": {"oil": "North"}}, "no variable or row clearly has the label 'oil'"),
        ({"owners": {"coal": "Nort"}}, "Did you mean 'North'"),
        ({"member": "members"}, "no row and no cost uses.*Did you mean 'member'.*builder"),
    ],
)
def test_a_name_that_is_not_found_is_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        from_model(plants(), list(LOAD), **keywords)


def test_a_game_that_is_worth_nothing_is_doubted():
    m = pyo.ConcreteModel()
    m.grid = pyo.Var(["A", "B"], bounds=(0, None))
    m.pool = pyo.Constraint(expr=sum(m.grid.values()) + 10 >= 5 + 5)
    m.cost = pyo.Objective(expr=sum(m.grid.values()))
    assert "value is 0" in caveats(from_model(m, "AB"))


def sites_in_towns(within):
    m = pyo.ConcreteModel()
    m.customers = pyo.Set(initialize=["Aby", "Bro"])
    m.sites = pyo.Set(initialize=["Aby", "Bro"], within=m.customers if within else pyo.Any)
    m.x = pyo.Var(m.sites, m.customers, bounds=(0, 1))
    m.serve = pyo.Constraint(m.customers, rule=lambda m, j: sum(m.x[:, j]) == 1)
    m.cost = pyo.Objective(expr=sum(m.x.values()))
    return m


def test_a_label_that_fits_two_sets():
    m = sites_in_towns(within=False)
    for players in (m.customers, ["Aby", "Bro"]):
        assert "such as a site" in caveats(from_model(m, players))
    m = sites_in_towns(within=True)
    assert not from_model(m, m.customers).provenance.caveats


@pytest.mark.parametrize("in_a_region", [False, True])
def test_towns_that_bring_their_own_sites_have_their_game_and_a_caveat(in_a_region):
    rent = {"Aby": 50, "Bro": 10}
    m = pyo.ConcreteModel()
    m.region = pyo.Set(initialize=[*rent, "Cle"])
    within = m.region if in_a_region else pyo.Any
    m.customers = pyo.Set(initialize=list(rent), within=within)
    m.sites = pyo.Set(initialize=list(rent), within=within)
    m.open = pyo.Var(m.sites, within=pyo.Binary)
    m.x = pyo.Var(m.sites, m.customers, bounds=(0, 1))
    m.serve = pyo.Constraint(m.customers, rule=lambda m, j: sum(m.x[:, j]) == 1)
    m.link = pyo.Constraint(m.sites, m.customers, rule=lambda m, i, j: m.x[i, j] <= m.open[i])
    m.cost = pyo.Objective(expr=sum(rent[i] * m.open[i] for i in rent) + 7 * m.x["Bro", "Aby"])
    game = from_model(m, m.customers)
    assert game.values() == pytest.approx([0, 50, 10, 17])
    assert "such as a site" in str(allocate(game).stability)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_number_in_a_name_may_be_no_player():
    problem = pulp.LpProblem("depots")
    problem += pulp.LpVariable("open_1", 1) + pulp.LpVariable("open_2", 1)
    assert "might count something else" in caveats(from_model(problem, [1, 2]))


def test_the_models_own_sets_settle_equal_numbers():
    m = pyo.ConcreteModel()
    m.zones = pyo.RangeSet(3)
    m.plants = pyo.RangeSet(3)
    m.make = pyo.Var(m.plants, bounds=(0, 50))
    m.get = pyo.Var(m.zones)
    m.need = pyo.Constraint(m.zones, rule=lambda m, z: m.get[z] == 10 * z)
    m.pool = pyo.Constraint(expr=sum(m.make.values()) == sum(m.get.values()))
    m.cost = pyo.Objective(expr=sum(g * m.make[g] for g in m.plants))
    with pytest.raises(InputError, match="own sets"):
        from_model(m, [1, 2, 3])
    game = from_model(m, m.zones)
    assert game.alone().tolist() == [10, 20, 30]
    assert "plants has the players' labels, and is nobody's" in caveats(game)


@pytest.mark.parametrize("declared", ["apart", "periods within", "players within", "same"])
def test_a_set_that_is_declared_as_players_and_as_periods_is_refused(declared):
    m = pyo.ConcreteModel()
    m.outer = pyo.Set(initialize=[1, 2, 3])
    m.inner = pyo.Set(initialize=[1, 2, 3], within=pyo.Any if declared == "apart" else m.outer)
    players = m.inner if declared == "players within" else m.outer
    periods = m.inner if declared in ("apart", "periods within") else m.outer
    m.early = pyo.Set(initialize=[1], within=periods)
    m.late = pyo.Set(initialize=[2, 3], within=periods)
    m.first = pyo.Var(players, m.early, bounds=(1, 2))
    m.later = pyo.Var(players, m.late, bounds=(1, 2))
    m.x = pyo.Var(players, periods, bounds=(10, 20))
    m.cost = pyo.Objective(expr=sum(m.first.values()) + sum(m.later.values()) + sum(m.x.values()))
    if declared == "apart":
        assert from_model(m, players, periods).period_costs().tolist() == [33, 33, 33]
        return
    with pytest.raises(InputError, match="neither declared within the other"):
        from_model(m, players, periods)


def test_common_is_offered_only_where_it_leaves_a_plan():
    m = pyo.ConcreteModel()
    m.buy = pyo.Var(["A", "B"], bounds=(0, None))
    m.rows = pyo.ConstraintList(rule=[m.buy["A"] >= 10, m.buy["B"] >= 20])
    m.cost = pyo.Objective(expr=sum(m.buy.values()))
    with pytest.raises(InputError, match="builder") as refusal:
        from_model(m, "AB")
    assert "common" not in str(refusal.value)
    m.rows.clear()
    m.rows.add(sum(m.buy.values()) >= 10)
    with pytest.raises(InputError, match="add 'rows' to common"):
        from_model(m, "AB")
    assert "the constants of rows in full" in caveats(from_model(m, "AB", common="rows"))


def test_a_row_that_each_owner_repeats_goes_with_that_owner():
    m = pyo.ConcreteModel()
    m.spare = pyo.Var(["A", "B"], bounds=lambda m, home: (0, {"A": 2, "B": 3}[home]))
    m.sold = pyo.Var(bounds=(0, None))
    m.cover = pyo.Constraint(["A", "B"], rule=lambda m, home: sum(m.spare.values()) >= m.sold)
    m.income = pyo.Objective(expr=m.sold, sense=pyo.maximize)
    assert from_model(m, "AB").values().tolist() == [0, 2, 3, 5]
    m.cover["B"].deactivate()
    with pytest.raises(InputError, match=r"still bind 'sold'.*a lower and an upper bound"):
        from_model(m, "AB")
    m.sold.setub(9)
    assert from_model(m, "AB").values().tolist() == [0, 2, 9, 5]


def test_subtour_rows_go_with_their_pair():
    km = towns(3)
    m = pyo.ConcreteModel()
    m.places = pyo.Set(initialize=["P0", "P1", "P2", "P3"])
    stops = list(m.places)[1:]
    m.x = pyo.Var(list(itertools.permutations(m.places, 2)), within=pyo.Binary)
    m.u = pyo.Var(stops)
    m.leave = pyo.Constraint(m.places, rule=lambda m, i: sum(m.x[i, :]) == 1)
    m.enter = pyo.Constraint(m.places, rule=lambda m, i: sum(m.x[:, i]) == 1)
    pairs = list(itertools.permutations(stops, 2))
    m.order = pyo.Constraint(pairs, rule=lambda m, i, j: m.u[i] - m.u[j] + 3 * m.x[i, j] <= 2)
    m.cost = pyo.Objective(expr=sum(km[int(i[1]), int(j[1])] * m.x[i, j] for i, j in m.x))
    game = from_model(m, stops, common=["leave", "enter"])
    expected = [shortest_tour(km, some) for some in coalitions([1, 2, 3])]
    assert game.values(coalitions(stops)) == pytest.approx(expected)


def test_arcs_as_players():
    widths = {("s", "v"): 4, ("v", "t"): 3, ("s", "t"): 2}
    m = pyo.ConcreteModel()
    m.arcs = pyo.Set(initialize=list(widths))
    m.f = pyo.Var(m.arcs, bounds=lambda m, i, j: (0, widths[i, j]))
    m.through = pyo.Constraint(expr=m.f["s", "v"] == m.f["v", "t"])
    m.out = pyo.Objective(expr=m.f["v", "t"] + m.f["s", "t"], sense=pyo.maximize)
    assert from_model(m, m.arcs).values().tolist() == [0, 0, 0, 3, 2, 2, 2, 5]


def fixed_loads():
    m = pyo.ConcreteModel()
    m.use = pyo.Var(["A", "B"], initialize={"A": 3, "B": 5})
    m.price = pyo.Var(initialize=2)
    m.buy = pyo.Var(bounds=(0, None))
    m.use.fix()
    m.price.fix()
    m.meet = pyo.Constraint(expr=m.buy >= sum(m.use.values()))
    m.cost = pyo.Objective(expr=m.price * m.buy + m.use["A"] * m.price)
    return m


@pytest.mark.filterwarnings("error")
def test_a_fixed_variable_keeps_its_owner(caplog):
    m = fixed_loads()
    assert from_model(m, "AB").values().tolist() == [0, 12, 10, 22]
    assert m.use["A"].fixed and m.price.fixed and not caplog.records
    m.spoilt = pyo.Constraint(expr=m.use["B"] * m.buy >= 0)
    with pytest.raises(InputError, match=r"'use\[B\]' multiplies 'buy'.*builder"):
        from_model(m, "AB")


def test_a_caveat_on_one_fixed_variable_does_not_hide_the_fault_of_another():
    m = fixed_loads()
    m.cubed = pyo.Constraint(expr=m.buy >= m.use["A"] ** 3)
    game = from_model(m, "AB", common="cubed")
    assert "'use[A]' is in a term that is not linear" in caveats(game)
    m.spoilt = pyo.Constraint(expr=m.use["B"] * m.buy >= 0)
    with pytest.raises(InputError, match=r"'use\[B\]' multiplies 'buy'"):
        from_model(m, "AB", common="cubed")


def three_purchases(last_player, last_period):
    model = Model()
    model.variables("buy", cost=1, lower=1, player=[0, 1, last_player], period=[0, 1, last_period])
    return model


@pytest.mark.parametrize("position", [-3, -2, 2, 3, 4])
def test_a_model_may_use_only_the_players_and_periods_given(position):
    with pytest.raises(InputError, match=rf"'buy\[2\]' has the player {position}, .* 0 to 1"):
        from_model(three_purchases(position, 1), "AB", ["May", "June"])
    with pytest.raises(InputError, match=rf"'buy\[2\]' has the period {position}, .* 0 to 1"):
        from_model(three_purchases(1, position), "AB", ["May", "June"])
    model = three_purchases(1, 1)
    model.rows("most", [(1, [0])], upper=5, player=position)
    with pytest.raises(InputError, match=rf"'most\[0\]' has the player {position}"):
        from_model(model, ["A", "B"])


def test_a_static_game_takes_no_notice_of_a_models_periods():
    game = from_model(three_purchases(1, 4), ["A", "B"])
    assert game.values().tolist() == [0, 1, 2, 3]


def test_what_pyomo_cannot_give_is_explained(folder):
    m = fixed_loads()
    m.buy.fix()
    with pytest.raises(InputError, match="'buy' is fixed with no value"):
        from_model(m, "AB")
    m = fixed_loads()
    m.cost.expr = m.buy**2
    with pytest.raises(InputError, match=r"'buy' is in a product.*builder"):
        from_model(m, "AB")
    m.choice = pyo.SOSConstraint(var=m.use, sos=1)
    with pytest.raises(InputError, match="'choice' is a SOSConstraint"):
        from_model(m, "AB")
    block = pmo.block()
    block.x = pmo.variable_dict({i: pmo.variable(lb=k + 1) for k, i in enumerate("AB")})
    block.cost = pmo.objective(sum(block.x.values()))
    with pytest.raises(InputError, match=r"pyomo\.kernel.*symbolic_solver_labels=True"):
        from_model(block, "AB")
    block.write("plan.lp", symbolic_solver_labels=True)
    assert from_model("plan.lp", "AB").alone().tolist() == [1, 2]


def test_an_mps_whole_number_with_no_bounds_is_noted(write):
    text = (
        "NAME\nROWS\n N cost\nCOLUMNS\n M1 'MARKER' 'INTORG'\n x_A cost -1\n x_B cost -1\n"
        " M2 'MARKER' 'INTEND'\nRHS\nBOUNDS\n UP BND x_B 1\nENDATA\n"
    )
    path = write("plan.mps", text)
    for game in (from_model(path, "AB"), from_model(lambda members: path, "AB")):
        assert "whole numbers x_A, so they were read as 0 or 1" in caveats(game)


def test_a_models_matrix_keeps_its_released_names():
    model = Model()
    model.variables("buy", [1.0, 2.0])
    matrix = model.matrix()
    variables = matrix.variables
    assert not matrix.whole.any()
    assert variables.families[variables.family[1]] == "buy"
    assert variables.name(1) == "buy[1]"
    assert variables.called(key="buy 1").tolist() == [False, True]


def test_a_set_with_the_players_names_and_a_periods_name_is_refused():
    m = pyo.ConcreteModel()
    m.homes = pyo.Set(initialize=["A", "B"])
    m.hours = pyo.Set(initialize=["T1", "T2"])
    m.nodes = pyo.Set(initialize=["A", "B", "T1"])  # the last is a transformer
    m.use = pyo.Var(m.homes, m.hours, bounds=(1, 2))
    m.loss = pyo.Var(m.nodes, m.hours, bounds=(10, 20))
    m.cost = pyo.Objective(expr=sum(m.use.values()) + sum(m.loss.values()))
    with pytest.raises(InputError, match="index A, B and T1 of 'loss' means players"):
        from_model(m, m.homes, m.hours)
