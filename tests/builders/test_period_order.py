"""Periods in the wrong order make another game, which must not be proved stable without a word."""

import itertools

import pyomo.environ as pyo
import pytest

import coopgames

MONTHS = ["apr", "may", "jun", "jul"]
PLAYERS = ["A", "B"]
DOUBT = "in the order of time"


def stores(times, lag=1, is_cyclic=False):
    """A builder in which each member's stock is used `lag` periods after it was kept."""

    def build(members):
        m = pyo.ConcreteModel()
        m.buy = pyo.Var(members, times, bounds=(0, None))
        m.stock = pyo.Var(members, times, bounds=(0, 5))

        def balance(m, member, time):
            position = times.index(time)
            kept = 0
            if is_cyclic or position >= lag:
                kept = m.stock[member, times[position - lag]]
            return kept + m.buy[member, time] - m.stock[member, time] == 2

        m.balance = pyo.Constraint(members, times, rule=balance)
        m.cost = pyo.Objective(expr=sum((1 + times.index(t)) * m.buy[i, t] for i, t in m.buy))
        return m

    return build


def is_doubted(game):
    return DOUBT in str(coopgames.allocate(game, "shapley").stability)


@pytest.mark.parametrize("is_cyclic", [False, True])
def test_every_order_that_breaks_the_models_chain_gets_a_caveat(is_cyclic):
    model = stores(MONTHS, is_cyclic=is_cyclic)(PLAYERS)
    chain = MONTHS * 2 if is_cyclic else MONTHS
    for order in itertools.permutations(MONTHS):
        follows_chain = any(" ".join(way) in " ".join(chain) for way in (order, order[::-1]))
        game = coopgames.from_model(model, PLAYERS, order)
        assert (DOUBT in str(game.provenance.notes)) == (not follows_chain), order


@pytest.mark.parametrize("derive", [True, False])
def test_months_sorted_by_name_are_doubted_beside_a_builders_verdict(derive):
    assert is_doubted(coopgames.from_model(stores(MONTHS), PLAYERS, sorted(MONTHS), derive=derive))
    assert not is_doubted(coopgames.from_model(stores(MONTHS), PLAYERS, MONTHS, derive=derive))


def test_a_lead_time_is_no_wrong_order():
    assert not is_doubted(coopgames.from_model(stores(MONTHS, lag=2), PLAYERS, MONTHS))


def test_a_set_of_names_is_refused_and_one_of_numbers_is_sorted():
    with pytest.raises(coopgames.InputError, match="a set has no order"):
        coopgames.from_model(stores(MONTHS), PLAYERS, set(MONTHS))
    hours = [7, 8, 9]
    assert coopgames.from_model(stores(hours), PLAYERS, set(hours)).periods == ("7", "8", "9")
