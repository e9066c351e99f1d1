import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import linprog

from coopgames import TUGame, allocate, check, load, repair
from coopgames.stability import _repair
from helpers import EXAMPLES, THREE, large_spec, members, random_values, seeds, shaken, specs


def least_distance(game, split, floor):
    """One LP with every coalition in every period. The columns are the bills, then the gaps."""
    count = len(game.players)
    periods = len(game.periods)
    sign = 1 if game.kind == "cost" else -1
    size = count * periods
    stable = np.vstack([np.kron(members(count), np.arange(periods) >= r) for r in range(periods)])
    values = np.concatenate([game.subgame(r).values() for r in range(periods)])
    eye = np.eye(size)
    return linprog(
        np.repeat([0, 1], size),
        np.block([[sign * stable, 0 * stable], [eye, -eye], [-eye, -eye]]),
        np.concatenate([sign * values, split.ravel(), -split.ravel()]),
        np.hstack([np.tile(np.eye(periods), count), np.zeros((periods, size))]),
        game.period_costs(),
        [(floor, None)] * size + [(0, None)] * size,
    ).fun


@given(specs(stock=True), seeds)
def test_a_repair_is_stable_nearest_and_never_negative(spec, seed):
    game = load(spec)
    split = shaken(allocate(game).allocation, seed, 5)
    bills = repair(game, split).result.allocation
    assert check(game, bills, "exhaustive").verdict == "stable"
    assert bills.min() >= 0
    assert np.abs(bills - split).sum() == pytest.approx(least_distance(game, split, 0), abs=1e-6)


@given(seeds)
def test_static_games_are_repaired_exactly_when_they_have_a_core(seed):
    game = TUGame.from_values(*random_values(seed))
    split = allocate(game, "equal").allocation
    mended = repair(game, split)
    distance = least_distance(game, split, 0)
    assert mended.status == ("impossible" if distance is None else "repaired")
    assert mended.to_dict()["distance"] == pytest.approx(distance, abs=1e-7)


@pytest.mark.parametrize("seed", range(6))
def test_the_search_repairs_to_the_same_distance_as_listing(seed, monkeypatch):
    game = load(large_spec(seed, 7, 4, discounts=[{"above": 90, "off": 0.3}] * (seed % 2)))
    split = allocate(game, "equal").allocation
    monkeypatch.setattr(_repair, "should_list", lambda game: False)
    mended = repair(game, split)
    assert check(game, mended.result, "exhaustive").verdict == "stable"
    assert mended.to_dict()["distance"] == pytest.approx(least_distance(game, split, 0), rel=1e-7)


def test_a_split_of_forty_retailers_is_repaired():
    game = load(large_spec(1, 40, 6))
    split = allocate(game, "equal").allocation
    mended = repair(game, split)
    assert check(game, split).verdict == "unstable"
    assert check(game, mended.result.allocation).verdict == "stable"
    assert np.abs(mended.changes).sum() <= np.abs(allocate(game).allocation - split).sum()


def test_bills_go_negative_only_as_far_as_they_must():
    game = TUGame.from_values({"A": 10, "B": 2, "A,B": -1})
    assert repair(game, [5, -6]).result.allocation == pytest.approx([0, -1], abs=1e-8)


def test_pro_rata_is_mended_by_moving_eighty():
    game = load(THREE)
    changes = repair(game, allocate(game, "pro-rata")).changes
    assert (changes[0].sum(), np.abs(changes).sum()) == pytest.approx((80, 160))


def test_no_repair_is_claimed_without_proof():
    assert repair(load(EXAMPLES / "majority.toml"), [30, 30, 30]).status == "impossible"
    assert repair(load(THREE), np.zeros((3, 3)), time_limit=0).status == "undecided"
