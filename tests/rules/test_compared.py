"""The rules that comparative papers use, each against its definition."""

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import linprog

from coopgames import InputError, RuleError, TUGame, allocate, compare, inspect
from helpers import members, random_values, seeds


def lexicographic(rows, limits, total):
    """The x with Σx = total that makes the largest of rows·x − limits least, then the next."""
    count = rows.shape[1]
    fixed, amounts, open_rows = [np.ones(count)], [total], list(range(len(rows)))
    free = [(None, None)] * count
    while np.linalg.matrix_rank(fixed) < count:
        cuts = np.column_stack([rows[open_rows], -np.ones(len(open_rows))])
        equations = np.column_stack([fixed, np.zeros(len(fixed))])
        found = linprog(
            [0] * count + [1], cuts, limits[open_rows], equations, amounts, [*free, (None, None)]
        )
        for k in np.array(open_rows)[found.ineqlin.marginals < -1e-9]:
            fixed.append(rows[k]), amounts.append(limits[k] + found.fun), open_rows.remove(k)
    return np.linalg.lstsq(np.array(fixed), amounts)[0]


def small(seed):
    values, kind = random_values(seed, players=2 + seed % 3)
    game = TUGame.from_values(values, kind)
    sign = 1 if kind == "cost" else -1
    return game, sign * members(len(game.players)), sign * values


@given(seeds)
@settings(max_examples=30)
def test_the_modiclus_and_the_proportional_nucleolus(seed):
    game, rows, limits = small(seed)
    total, pairs = game.period_costs()[0], ~np.eye(len(rows), dtype=bool)
    differences = (rows[:, None] - rows)[pairs], (limits[:, None] - limits)[pairs]
    assert allocate(game, "modiclus").allocation == pytest.approx(
        lexicographic(*differences, total)
    )
    sizes = np.abs(limits[1:-1])
    expected = lexicographic(rows[1:-1] / sizes[:, None], limits[1:-1] / sizes, total)
    assert allocate(game, "proportional-nucleolus").allocation == pytest.approx(expected)


@pytest.mark.parametrize("rule", ["variance-core", "variance-least-core"])
@given(seeds)
def test_no_point_of_the_core_is_nearer_to_the_equal_split(rule, seed):
    game, rows, limits = small(seed)
    core = inspect(game).least_core
    if core.empty and rule == "variance-core":
        with pytest.raises(RuleError, match="core is empty"):
            allocate(game, rule)
        return
    x, room = allocate(game, rule).allocation, limits[1:-1] + core.value * ("least" in rule) + 1e-9
    assert (rows[1:-1] @ x <= room).all()
    steepest = linprog(
        x - x.mean(), rows[1:-1], room, [np.ones(len(x))], game.period_costs(), (None, None)
    )
    assert steepest.fun == pytest.approx((x - x.mean()) @ x, abs=1e-6)


def test_weights_charges_limits_and_abbreviations():
    game = TUGame.from_values([0, 4, 4, 5, 4, 6, 7, 9], players="ABC")
    assert allocate(game, "equal-charge").allocation.tolist() == [2, 3, 4]
    assert allocate(game, "weighted", weights={"C": 0, "A": 2, "B": 1}).allocation.tolist() == [
        6,
        3,
        0,
    ]
    with pytest.raises(InputError, match="C has none"):
        allocate(game, "weighted", weights={"A": 2, "B": 1})
    with pytest.raises(RuleError, match="positive values"):
        allocate(TUGame.from_values([0, 0, 1, 2]), "proportional-nucleolus")
    with pytest.raises(RuleError, match="the limit is 12"):
        allocate(TUGame.from_function("ABCDEFGHIJKLM", len), "modiclus")
    with pytest.raises(InputError, match="called 'gately'"):
        allocate(game, "ACAM")


@pytest.mark.parametrize("rules", [3, 2.5, True, len, np.array(3)])
def test_compare_refuses_rules_that_are_no_list(rules):
    with pytest.raises(InputError, match="rules is a list of names"):
        compare(TUGame.from_values([0, 4, 6, 8]), rules)


def test_a_rule_without_a_split_has_the_same_keys_as_one_with():
    empty_core = TUGame.from_values([90, 90, 90, 90, 90, 90, 180], order="size")
    with_split, without = compare(empty_core, ["shapley", "equal-profit"]).to_dict()["rules"]
    assert without["allocation"] is None
    assert without.keys() == with_split.keys()
