import itertools

import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import linprog

from coopgames import InputError, RuleError, TUGame, allocate, check, inspect, load
from helpers import EXAMPLES, THREE, members, random_values, seeds

RULES = ["equal", "proportional", "shapley", "nucleolus", "prenucleolus", "per-capita-nucleolus"]
RULES += ["tau", "gately", "equal-profit"]


@pytest.mark.parametrize(
    ("values", "rule", "expected"),
    [
        # The tests of the R package CoopGame
        ([-1, 0, 3, 1, 4, 2, 5], "nucleolus", [8 / 3, 2 / 3, 5 / 3]),
        ([2, 4, 18, 5, 14, 9, 24], "shapley", [9.5, 8, 6.5]),
        ([0, 0, 2, 0, 2, 3, 5], "tau", [1.25, 1.875, 1.875]),
        # The README of coopgame-py
        ([0, 0, 10, 0, 0, 0, 2], "nucleolus", [1, 1, 0]),
        ([0, 0, 10, 0, 0, 0, 2], "prenucleolus", [3, 3, -4]),
    ],
)
def test_published_answers(values, rule, expected):
    game = TUGame.from_values([0, *values], "profit")
    assert allocate(game, rule).allocation == pytest.approx(expected, abs=1e-9)


@given(seeds)
def test_shapley_is_the_average_over_all_orders(seed):
    values, kind = random_values(seed)
    game = TUGame.from_values(values, kind)
    gains = []
    for order in itertools.permutations(range(len(game.players))):
        arrived = np.cumsum(2 ** np.array(order))
        gains.append(np.diff(values[arrived], prepend=0)[np.argsort(order)])
    assert allocate(game, "shapley").allocation == pytest.approx(np.mean(gains, axis=0))


def test_shapley_across_many_blocks_matches_a_closed_form():
    weights = np.arange(1.0, 22)
    sums = np.zeros(1)
    for weight in weights:
        sums = np.append(sums, sums + weight)
    shares = allocate(TUGame.from_values(sums**2, "profit"), "shapley").allocation
    assert shares == pytest.approx(weights * weights.sum(), rel=1e-10)


def test_a_sample_is_seeded_labelled_and_has_honest_errors():
    game = load({"game": "airport", "costs": {f"P{i}": i**1.5 for i in range(40)}})
    with pytest.raises(RuleError, match="--samples"):
        allocate(game, "shapley")
    first, again, other = (allocate(game, "shapley", samples=4000, seed=s) for s in (1, 1, 2))
    assert first.allocation.tolist() == again.allocation.tolist() != other.allocation.tolist()
    scores = (first.allocation - allocate(game).allocation)[1:] / first.standard_errors[1:]
    assert 0.6 < scores.std() < 1.5
    assert first.to_dict()["estimate"] and "estimate" in str(first)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("scale", [1e-8, 1e11])
def test_rules_follow_the_unit_of_money(rule, scale):
    values = load(THREE).subgame(0).values()
    scaled = allocate(TUGame.from_values(values * scale), rule).allocation
    assert scaled / scale == pytest.approx(allocate(TUGame.from_values(values), rule).allocation)


@pytest.mark.parametrize("rule", RULES[2:-1])
def test_a_cost_game_is_split_as_its_savings_game(rule):
    costs = load(THREE).subgame(0)
    savings = TUGame.from_values(members(3) @ costs.alone() - costs.values(), "profit")
    assert allocate(costs, rule).savings == pytest.approx(allocate(savings, rule).allocation)


@pytest.mark.parametrize("rule", RULES)
def test_one_player_takes_all_and_a_game_of_zeros_gives_zeros(rule):
    assert allocate(TUGame.from_values([0, 7]), rule).allocation == pytest.approx([7])
    assert allocate(TUGame.from_values(np.zeros(8)), rule).allocation == pytest.approx([0, 0, 0])


@given(seeds)
def test_equal_profit_has_the_least_spread_in_the_core(seed):
    values, _ = random_values(seed, kind="cost")
    game = TUGame.from_values(values)
    if inspect(game).least_core.empty:
        with pytest.raises(RuleError, match="core is empty"):
            allocate(game, "equal-profit")
        return
    count, rates = len(game.players), np.diag(1 / game.alone())
    pairs = [[*(a - b), -1] for a, b in itertools.permutations(rates, 2)]
    rows = np.vstack([np.pad(members(count), [(0, 0), (0, 1)]), pairs])
    limits = [*values, *np.zeros(len(pairs))]
    best = linprog([0] * count + [1], rows, limits, [[1] * count + [0]], values[-1:], (None, None))
    shares = allocate(game, "equal-profit").allocation
    assert check(game, shares).verdict == "stable"
    assert np.ptp(shares / game.alone()) == pytest.approx(best.fun, abs=1e-8)
    backwards = TUGame.from_values(values[members(count) @ 2 ** np.arange(count)[::-1]])
    assert allocate(backwards, "equal-profit").allocation[::-1] == pytest.approx(shares, abs=1e-7)


@pytest.mark.parametrize(
    ("rule", "reason"),
    [
        ("proportional", "add up to 0"),
        ("tau", "not quasi-balanced"),
        ("gately", "all imputations are alike"),
        ("equal-profit", "core is empty"),
        ("dual-price", "does not apply to table games"),
    ],
)
def test_an_undefined_rule_says_why(rule, reason):
    with pytest.raises(RuleError, match=reason):
        allocate(load(EXAMPLES / "majority.toml"), rule)


def test_an_option_that_a_rule_lacks_is_refused():
    with pytest.raises(InputError, match="no option 'samples'"):
        allocate(load(THREE), "tau", samples=10)
