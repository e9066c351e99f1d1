"""A period that was left out is billed in the first, which must not happen without a word."""

import pulp
import pyomo.environ as pyo
import pytest

import coopgames

PLAYERS = ["A", "B"]
WEEKS = ["w1", "w2", "w3"]
DOUBT = "If a period was left out"


def in_pyomo(times, power=1):
    def build(members):
        m = pyo.ConcreteModel()
        m.buy = pyo.Var(members, times, bounds=(0, None))
        m.need = pyo.Constraint(members, times, rule=lambda m, i, t: m.buy[i, t] >= 2)
        m.buy_fee = pyo.Var(members, bounds=(1, None))
        purchases = sum(amount**power for amount in m.buy.values())
        m.cost = pyo.Objective(expr=purchases + sum(m.buy_fee.values()))
        return m

    return build


def in_pulp(times):
    """Only the trucks have a cost, and no player's label comes before their period."""

    def build(members):
        m = pulp.LpProblem("feed")
        trucks = pulp.LpVariable.dicts("trucks", times, 0)
        m += pulp.lpSum(trucks.values())
        for time in times:
            loads = [pulp.LpVariable(f"get_{i}_{time}", 2) for i in members]
            m += pulp.lpSum(loads) <= 5 * trucks[time], f"room_{time}"
        return m

    return build


def doubts(model, periods, **keywords):
    game = coopgames.from_model(model, PLAYERS, periods, **keywords)
    return [caveat for caveat in game.provenance.caveats if DOUBT in caveat]


@pytest.mark.parametrize("library", [in_pyomo, in_pulp])
@pytest.mark.parametrize("times", [WEEKS, [7, 8, 9], ["2026-01", "2026-02", "2026-03"]])
def test_any_period_that_is_left_out_gets_a_caveat(library, times):
    builder = library(times)
    for model in (builder, builder(PLAYERS)):
        assert not doubts(model, times)
        for left_out in times:
            assert doubts(model, [time for time in times if time != left_out]), left_out


def test_the_caveat_reaches_the_verdict():
    game = coopgames.from_model(in_pyomo(WEEKS), PLAYERS, WEEKS[1:])
    verdict = str(coopgames.allocate(game).stability)
    assert "'buy[A,w1]' and of 1 other variable with a cost" in verdict
    assert "billed in the first period, 'w2'" in verdict


def test_a_cost_in_a_product_counts():
    assert doubts(in_pyomo(WEEKS, power=2), WEEKS[1:])


@pytest.mark.parametrize("opening", ["fixed", "by a row", "free of cost", "bought"])
def test_an_opening_state_gets_no_caveat_unless_it_is_bought(opening):
    def build(members):
        m = pyo.ConcreteModel()
        m.buy = pyo.Var(members, [0, 1, 2], bounds=(0, None))
        m.stock = pyo.Var(members, [0, 1, 2], bounds=(0, 5))
        m.unused = pyo.Constraint(members, rule=lambda m, i: m.buy[i, 0] == 0)
        m.balance = pyo.Constraint(
            members,
            [1, 2],
            rule=lambda m, i, t: m.stock[i, t - 1] + m.buy[i, t] - m.stock[i, t] == 2,
        )
        if opening == "fixed":
            m.stock[:, 0].fix(1)
        if opening == "by a row":
            m.start = pyo.Constraint(members, rule=lambda m, i: m.stock[i, 0] == 1)
        charged = [m.stock[i, t] for i, t in m.stock if t > 0 or opening != "free of cost"]
        m.cost = pyo.Objective(expr=3 * sum(m.buy.values()) + sum(charged))
        return m

    for model in (build, build(PLAYERS)):
        assert bool(doubts(model, [1, 2])) == (opening == "bought")
