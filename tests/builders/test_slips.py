"""The usual slips with a builder are each told by their own cause, and with their own cure."""

import datetime

import pyomo.environ as pyo
import pytest

from coopgames import InputError, from_model

NEED = {"A": 2, "B": 6}
YEARS = [2026, 2027, 2028]
both_ways = pytest.mark.parametrize("derive", [True, False])


def bank(times, *, is_shared=False):
    """A builder in which buying early is cheapest. Each member has a store, or all share one."""

    def build(members):
        m = pyo.ConcreteModel()
        need = sum(NEED[i] for i in members)
        stores = ["all"] if is_shared else members
        labels = [str(time) for time in times]
        m.buy = pyo.Var(labels, bounds=(0, None))
        m.stock = pyo.Var(stores, labels, bounds=(0, None))
        m.balance = pyo.ConstraintList()
        before = 0
        for label in labels:
            kept = sum(m.stock[store, label] for store in stores)
            m.balance.add(before + m.buy[label] - kept == need)
            before = kept
        m.balance.add(before == 0)
        m.cost = pyo.Objective(expr=sum((1 + k) * m.buy[t] for k, t in enumerate(labels)))
        return m

    return build


@both_ways
def test_a_builder_that_ignores_its_members_is_told_so(derive):
    def ignoring(members):
        return bank(YEARS)(list(NEED))

    with pytest.raises(InputError, match=r"^The builder seems to give every coalition the same"):
        from_model(ignoring, NEED, YEARS, derive=derive)
    (caveat,) = from_model(ignoring, NEED, derive=derive).provenance.caveats
    assert "every coalition the same model" in caveat
    assert not from_model(bank(YEARS), NEED, YEARS, derive=derive).provenance.caveats


@both_ways
def test_periods_out_of_order_are_named_as_a_cause_of_carrying_over(derive):
    with pytest.raises(InputError, match="the periods run backwards, from '2028' to '2026'"):
        from_model(bank(YEARS), NEED, YEARS[::-1], derive=derive)
    months = ["apr", "may", "jun"]
    with pytest.raises(InputError, match=r"nobody owns it.*in the order of time"):
        from_model(bank(months), NEED, months[::-1], derive=derive)


@pytest.mark.parametrize(
    ("times", "is_doubted"),
    [
        ([10, 9, 8], True),
        (["T10", "T9", "T8"], True),
        ([datetime.date(2026, month, 1) for month in (3, 2, 1)], True),
        ([8, 9, 10], False),
        ([-3, -2, -1], False),
        ([12, 1], False),
        ([12, 1, 2], False),
        (["jan31", "feb28", "mar1"], False),
    ],
)
def test_time_labels_that_fall_get_a_caveat(times, is_doubted):
    game = from_model(bank(times), NEED, times, derive=False)
    assert ("run backwards" in str(game.provenance.caveats)) == is_doubted


@pytest.mark.parametrize(
    ("returned", "cure"), [(3.5, "TUGame.from_function"), (None, "return model")]
)
def test_a_builder_that_returns_no_model_is_told_what_to_do(returned, cure):
    with pytest.raises(InputError, match=cure):
        from_model(lambda members: returned, NEED)


@both_ways
def test_lopsided_ownership_is_named_when_it_leaves_a_coalition_no_plan(derive):
    ownership = {"stock": {"A": 1}}
    game = from_model(bank(YEARS, is_shared=True), NEED, YEARS, ownership=ownership, derive=derive)
    with pytest.raises(InputError, match=r"has no plan.*weights in ownership: its part of 'stock'"):
        game.subgame(1).alone()
