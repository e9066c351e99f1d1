import numpy as np
import pytest
from hypothesis import given

from coopgames import allocate, check, load
from helpers import large_spec, members, random_spec, seeds, shaken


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
        searched, listed = check(game, split, "search"), check(game, split, "exhaustive")
        assert searched.verdict == listed.verdict
        found = {b.period: b.excess for b in searched.blocking}
        assert found == pytest.approx({b.period: b.excess for b in listed.blocking}, abs=1e-6)


@given(seeds)
def test_the_milp_alone_finds_the_largest_excess(seed):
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
