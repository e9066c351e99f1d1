"""What a check finds and says when the whole group's plan is not proved best."""

import itertools
from unittest import mock

import numpy as np
import pyomo.environ as pyo
import pytest

import coopgames
from coopgames._support.errors import SolverError
from coopgames.models._game import FromModel, ModelSubgame
from coopgames.models.builders._games import DerivedSubgame
from coopgames.stability import _leaving_plans
from coopgames.studies._rows import _adds_up
from sweeps import unproved_plans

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


def test_a_repair_does_not_blame_a_stored_plan_on_time():
    _result, stored = stored_with_gap(price=0.06)
    mended = coopgames.repair(coopgames.load(KEYS), stored)
    assert mended.status == "undecided"
    assert "allocate again" in str(mended) and "time allowed" not in str(mended)


@pytest.fixture
def unproved(monkeypatch):
    monkeypatch.setattr(FromModel, "plan_gap", lambda _game: 0.001)


def test_a_study_sees_that_unstable_bills_do_not_add_up(unproved):
    game = coopgames.load(KEYS)
    bills = 2 * coopgames.allocate(game, "equal").bills
    result = mock.Mock(game=game, bills=bills, stability=coopgames.check(game, bills))
    assert result.stability.verdict == "unstable"
    assert _adds_up(result) == 0


def test_rounded_bills_name_the_worst_group_or_say_that_it_may_not_be(unproved):
    """A gains 1.00 alone, and 1.02 with B and C, whose cents are forgiven."""
    model = coopgames.Model()
    model.variables("own", [5, 5, 5, 5], lower=1, whole=True, player=np.arange(4))
    game = coopgames.from_model(model, list("ABCD"))
    found = coopgames.check(game, [6, 5.01, 5.01, 3.98], rounded=True)
    assert found.verdict == "unstable" and found.bound >= 1.02 - 1e-9
    assert not found.complete or found.worst.excess == pytest.approx(1.02)


def van_builder(boxes, odd_group=(), surcharge=0, extra_boxes=0):
    """Shops share vans that hold 10 boxes. Only `odd_group` has the surcharge and extra boxes."""

    def build(names):
        is_odd = set(names) == set(odd_group)
        load = sum(boxes[name] for name in names) + extra_boxes * is_odd
        model = pyo.ConcreteModel()
        model.vans = pyo.Var(domain=pyo.NonNegativeIntegers)
        model.room = pyo.Constraint(expr=10 * model.vans >= load)
        model.cost = pyo.Objective(expr=90 * model.vans + surcharge * is_odd)
        return model

    return build


def check_vans(**oddity):
    """Five shops fill one van, and pay for more. The derivation never builds their model."""
    shops = "ABCDEFGHIJKLM"
    boxes = dict.fromkeys(shops, 3) | dict.fromkeys("BEFIK", 2)
    game = coopgames.from_model(van_builder(boxes, "BEFIK", **oddity), list(shops))
    assert game.derived
    return coopgames.check(game, dict.fromkeys(shops, 135 / 8) | dict.fromkeys("BEFIK", 45))


@pytest.mark.parametrize("oddity", [{"surcharge": 500}, {"extra_boxes": 30}])
def test_a_plan_that_the_groups_own_build_denies_is_no_witness(unproved, oddity):
    with pytest.raises(coopgames.InputError, match="derive=False"):
        check_vans(**oddity)


def test_a_plan_that_the_groups_own_build_allows_needs_no_proved_value(unproved):
    with mock.patch.object(DerivedSubgame, "value", side_effect=TimeoutError):
        found = check_vans()
    assert found.worst.coalition == tuple("BEFIK")
    assert found.worst.excess == pytest.approx(135)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 6])  # each family that needs no compiled kernel
def test_every_claim_holds_against_brute_force(seed):
    assert unproved_plans.claims_of(seed)
