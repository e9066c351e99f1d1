import numpy as np
import pytest
from hypothesis import given, settings

from coopgames import allocate, check, load, repair
from helpers import excess_table, large_spec, members, random_spec, seeds, shaken


def mixed_game(seed):
    """Six retailers, with or without discounts, opening stock and a second product."""
    spec = random_spec(seed, players=6, periods=1 + seed % 6, stock=seed % 3 == 1)
    if seed % 3 == 0:
        other = random_spec(seed + 1, players=6, periods=1 + seed % 6)
        spec["products"] = {"y": {k: other[k] for k in ("setup", "unit", "holding", "discounts")}}
        spec["demand"] = {n: {"x": d, "y": other["demand"][n]} for n, d in spec["demand"].items()}
    return load(spec)


@given(seeds)
def test_the_search_agrees_with_the_exhaustive_checker(seed):
    game = mixed_game(seed)
    for split in (
        allocate(game, "nucleolus").allocation,
        shaken(allocate(game).allocation, seed, 1),
    ):
        searched = check(game, split, "search")
        listed = check(game, split, "exhaustive")
        assert searched.verdict == listed.verdict
        found = {b.period: b.excess for b in searched.blocking}
        assert found == pytest.approx({b.period: b.excess for b in listed.blocking}, abs=1e-6)


@given(seeds)
def test_the_search_alone_finds_the_largest_excess(seed):
    game = mixed_game(seed)
    subgame = game.subgame(seed // 7 % len(game.periods))
    shares = shaken(allocate(subgame, "shapley").allocation, seed, 4)
    excesses = members(6) @ shares - subgame.values()
    result = subgame.search(shares, 1e-7, 30)
    number = 0 if result.members is None else result.members @ 2 ** np.arange(6)
    assert (result.bound, excesses[number]) == pytest.approx((excesses.max(),) * 2, abs=1e-6)


def test_a_large_group_is_found_though_nobody_gains_alone():
    game = load(large_spec(0, 45, 30))
    bills = allocate(game).allocation
    bills[:40] *= 1 + 0.9 * bills[40:].sum(axis=0) / np.maximum(bills[:40].sum(axis=0), 1e-9) / 2
    bills[40:] *= 0.55
    found = check(game, bills)
    assert not found.imbalances and (bills.sum(axis=1) < game.alone()).all()
    assert len(found.worst.coalition) >= 30
    first = found.blocking[0]
    paid = bills[game.subgame(0).members(first.coalition)].sum()
    assert first.excess == pytest.approx(paid - game.cost(first.coalition))


def test_a_hundred_retailers_are_proved_stable_without_the_certificate():
    game = load(large_spec(0, 100, 8))
    found = check(game, allocate(game), "search")
    assert (found.verdict, found.method) == ("stable", "search")


@given(seeds)
@settings(max_examples=120)
def test_the_edge_of_the_core_at_any_scale_of_money(seed):
    """A repaired split is on the edge: just towards the dual prices is in, just back is out."""
    scale = 10.0 ** (seed % 15 - 5)
    rng = np.random.default_rng(seed)
    spec = random_spec(seed, players=8, periods=2 + seed % 7, stock=seed % 2)
    spec |= {key: (scale * np.array(spec[key])).tolist() for key in ("setup", "unit", "holding")}
    if seed % 3 == 0:
        spec.pop("opening_stock", None)
        spec["demand"] = {n: {"x": d, "y": rng.permutation(d)} for n, d in spec["demand"].items()}
    game = load(spec)
    inside = allocate(game).bills
    outside = shaken(allocate(game).bills, seed, 9 * scale)
    edge = repair(game, outside).result.bills
    for split in (edge + 1e-6 * (inside - edge), edge + 1e-5 * (outside - edge)):
        searched = check(game, split, "search")
        listed = check(game, split, "exhaustive")
        assert searched.verdict == listed.verdict
        assert searched.bound == pytest.approx(listed.bound, abs=1e-8 * inside.sum())


@given(seeds)
@settings(max_examples=25)
def test_an_undecided_verdict_still_bounds_every_gain(seed):
    game = mixed_game(seed)
    split = shaken(allocate(game).allocation, seed, 3)
    worst = excess_table(game, split).max()
    assert check(game, split, "certificate").bound >= worst - 1e-6
    assert (
        game.subgame(0).search(split.sum(axis=1), 1e-7, 0).bound
        >= excess_table(game, split)[0].max() - 1e-6
    )
    assert check(game, split).bound == pytest.approx(worst, abs=1e-6)


def test_forty_five_retailers_are_decided_over_a_long_horizon():
    game = load(large_spec(2, 45, 143))
    found = check(game, allocate(game, "pro-rata"))
    assert (found.verdict, found.method, found.bound) == ("stable", "search", 0)
