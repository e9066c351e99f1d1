"""What a check finds and says when the whole group's plan is not proved best."""

import itertools

import numpy as np
import pytest

import coopgames
from coopgames._support.errors import SolverError
from coopgames.models._game import ModelSubgame
from coopgames.stability import _leaving_plans

KEYS = {
    "game": "energy-community",
    "meters": {"A": [-4, 1, 2], "B": [1, 3, 2], "C": [-3, -1, 1], "D": [2, 1, 4]},
    "buy": 0.3,
    "sell": 0.05,
    "tariffs": {"B": {"buy": 0.2}, "A": {"sell": 0.15}},
    "batteries": {"A": {"capacity": 4, "power": 4, "efficiency": 0.9}},
}


def stored_with_gap(price):
    result = coopgames.allocate(coopgames.load(KEYS), "flat-price", price=price)
    return result, result.to_dict() | {"plan_gap": 0.001}


def largest_gain(result):
    game = result.game
    bills = dict(zip(game.players, result.totals, strict=True))
    groups = [group for size in (1, 2, 3) for group in itertools.combinations(game.players, size)]
    return max(sum(map(bills.get, group)) - game.subgame(0).value(group) for group in groups)


@pytest.mark.parametrize("method", ["auto", "search", "exhaustive"])
def test_the_worst_subgroup_is_found(method):
    result, stored = stored_with_gap(price=0.06)
    found = coopgames.check(coopgames.load(KEYS), stored, method=method)
    assert found.verdict == "unstable"
    assert found.worst.excess == pytest.approx(largest_gain(result))


def test_an_unproved_plan_of_a_subgroup_is_a_witness(monkeypatch):
    result, stored = stored_with_gap(price=0.06)
    search_plan = ModelSubgame.search_plan
    monkeypatch.setattr(ModelSubgame, "search_plan", lambda *given: (search_plan(*given)[0], 9.0))
    monkeypatch.setattr(_leaving_plans, "_SECONDS_AFTER_FINDING", 0.0)
    found = coopgames.check(coopgames.load(KEYS), stored)
    assert 0 < found.worst.excess <= largest_gain(result) + 1e-9 <= found.bound + 2e-9


def test_an_infeasible_plan_is_no_witness():
    subgame = coopgames.load(KEYS).subgame(0)
    members = np.array([True, True, False, False])
    plan, _gap = subgame.search_plan(members, 5)
    assert subgame.value_of_plan(members, plan) == pytest.approx(subgame.value(["A", "B"]))
    with pytest.raises(SolverError):
        subgame.value_of_plan(members, plan / 2)


@pytest.mark.parametrize("method", ["auto", "search", "certificate"])
def test_a_stored_plan_is_not_blamed_on_time(method):
    stored = coopgames.allocate(coopgames.load(KEYS), "most-stable").to_dict() | {"plan_gap": 0.001}
    found = coopgames.check(coopgames.load(KEYS), stored, method=method, time_limit=200)
    assert found.verdict == "undecided"
    assert "kept from the stored result" in str(found) and "allocate again" in str(found)
    assert "ran out" not in str(found)
