import numpy as np
import pytest
from hypothesis import given

from coopgames import DynamicGame, Rule, RuleError, TUGame, allocate, compare, load
from helpers import large_spec, specs


@given(specs(stock=True))
def test_lifts_of_core_rules_are_in_the_strong_sequential_core(spec):
    game = load(spec)
    for rule in ("nucleolus", "per-capita-nucleolus", "equal-profit"):
        assert allocate(game, rule).stability.verdict == "stable"


@given(specs())
def test_the_bills_from_a_period_on_are_the_rule_on_its_subgame(spec):
    game = load(spec)
    bills = allocate(game, "shapley").allocation
    for start in range(len(game.periods)):
        static = allocate(game.subgame(start), "shapley").allocation
        assert bills[:, start:].sum(axis=1) == pytest.approx(static, abs=1e-9)


def test_negative_bills_are_flagged():
    stages = [{"values": {"A": 10, "B": 0, "A,B": 0}}, {"values": {"A": 0, "B": 10, "A,B": 10}}]
    result = allocate(load({"game": "stages", "kind": "cost", "stages": stages}), "proportional")
    assert result.allocation.tolist() == [[5, 0], [-5, 10]]
    assert "1 negative bill; the lowest is -5.00 for B in period 1" in str(result)


def test_the_period_where_a_rule_is_undefined_is_named():
    stages = [{"values": {"A": 9, "B": 9, "A,B": 9}}, {"values": {"A": 1, "B": 1, "A,B": 3}}]
    with pytest.raises(RuleError, match="in period 2, the group does worse"):
        allocate(load({"game": "stages", "kind": "cost", "stages": stages}), "nucleolus")


def test_compare_gives_a_reason_for_each_rule_without_a_split(plug):
    plug(
        rules=[
            Rule("crash", lambda game: 1 / 0),
            Rule("short", lambda game: [1]),
            Rule("nan", lambda game: np.full(30, np.nan)),
        ]
    )
    rules = ["dual-price", "shapley", "talmud", "crash", "short", "nan"]
    good, *rest = compare(load(large_spec(0, 30, 3)), rules).trials
    assert good.result.stability.verdict == "stable"
    reasons = ["too many coalitions", "does not apply", "ZeroDivisionError", "shape", "finite"]
    assert all(text in trial.reason for text, trial in zip(reasons, rest, strict=True))


def test_compare_gives_up_on_a_rule_that_overruns():
    (trial,) = compare(load(large_spec(0, 12, 3)), ["shapley"], time_limit=0).trials
    assert "too long" in trial.reason


def test_the_three_shops_of_the_theory_page():
    need = {"A": 2, "B": 6, "C": 4}

    def daily_costs(shops):
        needed = sum(need[shop] for shop in shops)
        stored = min(needed, 5) if "A" in shops else 0
        return np.array([needed + stored, 3 * (needed - stored)])

    class Storing(DynamicGame):
        def period_costs(self):
            return daily_costs("ABC")

        def subgame(self, start):
            return TUGame.from_function("ABC", lambda shops: daily_costs(shops)[start:].sum())

    game = Storing("ABC", ["mon", "tue"])
    nucleolus = allocate(game, "nucleolus")
    assert nucleolus.bills.transpose() == pytest.approx(np.array([[7, 6, 4], [-9, 18, 12]]))
    assert nucleolus.stability.verdict == "stable"
    shapley = allocate(game, "shapley")
    assert shapley.bills.transpose() == pytest.approx(np.array([[6, 6.5, 4.5], [-6, 16.5, 10.5]]))
    assert shapley.stability.worst.excess == pytest.approx(1.5)
