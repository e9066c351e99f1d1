import numpy as np
import pytest
from hypothesis import given

from coopgames import RuleError, TUGame, allocate, load
from helpers import is_balanced, members, random_values, seeds


def kohlberg(values, kind, shares, rule):
    """Kohlberg's criterion: for every level, the coalitions at or above it are balanced."""
    rows, sign = members(len(shares)), 1 if kind == "cost" else -1
    excess = (sign * (rows @ shares - values))[1:-1]
    rows = rows[1:-1]
    tight = rows[(rows.sum(axis=1) == 1) & (np.abs(excess) < 1e-7)]
    if rule == "per-capita-nucleolus":
        excess = excess / rows.sum(axis=1)
    optional = () if rule == "prenucleolus" else tight
    levels = np.unique(excess.round(7))
    return all(is_balanced(rows[excess >= level - 1e-6], optional) for level in levels)


@pytest.mark.parametrize("rule", ["nucleolus", "prenucleolus", "per-capita-nucleolus"])
@given(seed=seeds)
def test_kohlbergs_criterion_holds_on_games_full_of_ties(rule, seed):
    values, kind = random_values(seed)
    result = allocate(TUGame.from_values(values, kind), rule)
    assert result.allocation.sum() == pytest.approx(values[-1])
    assert rule == "prenucleolus" or result.savings.min() > -1e-9
    assert kohlberg(values, kind, result.allocation, rule)


def test_the_criterion_rejects_another_point_of_the_least_core():
    values = np.array([0, 0, 0, 4, 0, 0, 0, 6])
    assert kohlberg(values, "profit", np.array([2.5, 2.5, 1]), "nucleolus")
    assert not kohlberg(values, "profit", np.array([4, 1, 1]), "nucleolus")


@given(seeds)
def test_large_values_alone_do_not_drown_small_gains(seed):
    values, kind = random_values(seed, players=5)
    shift = 1e7 * np.arange(1, 6)
    moved = allocate(TUGame.from_values(values + members(5) @ shift, kind), "nucleolus").allocation
    plain = allocate(TUGame.from_values(values, kind), "nucleolus").allocation
    assert moved - shift == pytest.approx(plain, abs=1e-6)


def test_twenty_two_players_match_the_talmud():
    claims = {f"P{i}": 10 + i // 2 * 7 for i in range(22)}
    game = load({"game": "bankruptcy", "estate": 400, "claims": claims})
    assert allocate(game, "nucleolus").allocation == pytest.approx(allocate(game).allocation)


def test_without_imputations_only_the_prenucleolus_exists():
    game = TUGame.from_values([0, 1, 3, 6])
    with pytest.raises(RuleError, match="Try prenucleolus"):
        allocate(game, "nucleolus")
    assert allocate(game, "prenucleolus").allocation == pytest.approx([2, 4])
