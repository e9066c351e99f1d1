"""Where the plan costs nothing or little, a solver's dust must not become a verdict."""

import numpy as np
import pytest

import sweep
from coopgames import RuleError, TUGame, allocate, load

RULES = ["most-stable", "equal-profit", "nucleolus", "variance-core", "modiclus"]


def hold_verdicts(game):
    truth = sweep.Truth(game)
    for rule in RULES:
        try:
            result = allocate(game, rule)
        except RuleError as error:
            assert "solver" not in str(error) and rule != "most-stable"
        else:
            truth.hold_verdict(result.bills, result.stability)


@pytest.mark.parametrize("seed", [253, 461, 730, 1203])
def test_a_table_whose_total_is_zero(seed):
    rng = np.random.default_rng(seed)
    spec = sweep.table(rng, int(rng.integers(2, 5)))
    values = spec["values"] | {list(spec["values"])[-1]: 0}
    way = -1 if spec["kind"] == "profit" and seed % 2 else 1
    hold_verdicts(load(spec | {"values": {name: way * v for name, v in values.items()}}))


@pytest.mark.parametrize("seed", [108, 404, 456, 596, 616, 1880, 3576, 7016])
def test_makers_who_pay_much_alone_and_next_to_nothing_together(seed):
    rng = np.random.default_rng(seed)
    spec = sweep.production(rng, int(rng.integers(2, 5)))
    spec["products"]["x"].update(cost=0, uses={"w": 0.1})
    hold_verdicts(load(spec))


def test_the_least_gain_is_reached_when_the_total_is_zero():
    values = [0, 0.1, 1, 0, 5, 0, 1.4, 9, 3, 0, 0, 9, 10, 2.1, 0, 0]
    result = allocate(TUGame.from_values(values, "profit"), "most-stable")
    assert result.stability.worst.excess == pytest.approx(28 / 3)


def test_a_tree_in_which_only_those_who_leave_later_pay_anything():
    rng = np.random.default_rng(4502)
    game = load(sweep.lot_tree(rng, int(rng.integers(2, 5))))
    assert not game.alone().any()
    hold_verdicts(game)


@pytest.mark.parametrize("seed", [11784, 19274])
def test_dust_is_neither_a_makers_bill_nor_its_stock(seed):
    rng = np.random.default_rng(seed)
    hold_verdicts(load(sweep.production(rng, int(rng.integers(2, 5)))))
