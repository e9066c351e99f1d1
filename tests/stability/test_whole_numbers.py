"""The search over memberships, the middle of the best splits, and what a time-out leaves."""

import itertools
import re
import time
from types import SimpleNamespace

import attrs
import numpy as np
import pytest

import coopgames
from built import shortest_tour, tour, towns
from coopgames._support import limits, sparse
from coopgames._support.errors import SolverError
from coopgames._support.lp import RowProgram
from coopgames._support.programs.program import Program, Weights
from coopgames._support.programs.whole import integer_points_below
from coopgames.games._queries import subgame_of
from coopgames.models._game import ModelSubgame
from coopgames.stability import _most_stable, _searches
from coopgames.stability._membership_search import MembershipSearch
from coopgames.stability._row_generation import SearchedGains
from sweeps import whole_numbers


@pytest.fixture
def by_memberships(monkeypatch):
    """Games that are small enough to list get the search all the same."""
    monkeypatch.setattr(_searches, "_MOST_PLAYERS_ALWAYS_PRICED", 0)
    monkeypatch.setattr(_searches, "_MOST_PLAYERS_ALWAYS_LISTED", 0)


def drawn(family, seed, count):
    model, value = family(np.random.default_rng(seed), count)
    table = whole_numbers.table_of(value, count, model.kind)
    return coopgames.from_model(model, table.players), table


def stated_bound(result):
    return float(re.search(r"more than ([\d.]+) by", result.notes[0])[1])


@pytest.mark.parametrize("seed", [4, 6, 11, 14])
def test_the_first_draws_of_the_sweep(seed):
    assert whole_numbers.claims_of(seed)


def test_a_tour_has_the_nucleolus_of_its_table(by_memberships):
    """Its legs belong to pairs of players, and its subtour rows are switched off without them."""
    km = towns(5)
    game = coopgames.from_model(tour(km), range(1, 6))
    table = coopgames.TUGame.from_function(
        range(1, 6), lambda stops: shortest_tour(km, stops), as_given=True
    )
    assert whole_numbers.hold_rules(game, table, ["nucleolus"])
    assert isinstance(_searches.built_in_search_for(game), MembershipSearch)


def test_each_period_has_the_nucleolus_of_its_table(by_memberships):
    """Shops share vans of 10 boxes in three weeks, and each keeps its own stock."""
    needs = np.array([[3, 0, 4], [6, 2, 0], [0, 5, 5], [3, 0, 4]])
    shops = np.arange(4)[:, None]
    weeks = np.arange(3)
    model = coopgames.Model()
    vans = model.variables("vans", [50, 70, 90], period=weeks, whole=True)
    taken = model.variables("taken", player=shops, period=weeks)
    stock = model.variables("stock", 2, player=shops, period=weeks)
    model.rows("room", [(10, vans), (-1, taken.T)], lower=0)
    for i, need in enumerate(needs):
        terms = [(1, taken[i]), (-1, stock[i]), ([0, 1, 1], np.roll(stock[i], 1))]
        model.rows("need", terms, need, need, player=i)
    game = coopgames.from_model(model, "ABCD", weeks.tolist())
    owed = game.scenario_tree.remaining(coopgames.allocate(game, "prenucleolus").allocation)
    for week in weeks.tolist():
        assert isinstance(_searches.built_in_search_for(subgame_of(game, week)), MembershipSearch)
        table = coopgames.TUGame.from_values(game.subgame(week).values())
        assert owed[:, week] == pytest.approx(coopgames.allocate(table, "prenucleolus").allocation)


def test_a_model_that_allows_too_much_changes_no_answer(by_memberships, monkeypatch):
    """With vans at half price, the model suggests groups that do not block."""
    exact = ModelSubgame.membership_model

    def looser(game):
        model = exact(game)
        return attrs.evolve(model, program=attrs.evolve(model.program, cost=model.program.cost / 2))

    monkeypatch.setattr(ModelSubgame, "membership_model", looser)
    assert whole_numbers.hold_rules(*drawn(whole_numbers.vans, 1, 4), ["nucleolus"])


def test_a_search_that_fails_hands_over_to_the_prices(by_memberships, monkeypatch):
    def fail(*_):
        raise SolverError("the numbers are too far apart.")

    monkeypatch.setattr(MembershipSearch, "_search_by_milp", fail)
    game, table = drawn(whole_numbers.workshops, 2, 5)
    assert whole_numbers.hold_rules(game, table, ["nucleolus"])
    assert _searches.built_in_search_for(game)._has_solver_failed


@pytest.mark.parametrize("rule", ["nucleolus", "variance-least-core"])
def test_an_unfinished_rule_states_its_proved_gap(rule, by_memberships, monkeypatch):
    asked = itertools.count()
    passing = SearchedGains.coalitions_exceeding

    def late_at_first(gains, ceilings):
        if not next(asked):
            raise TimeoutError
        return passing(gains, ceilings)

    monkeypatch.setattr(SearchedGains, "coalitions_exceeding", late_at_first)
    game, table = drawn(whole_numbers.workshops, 2, 6)
    result = coopgames.allocate(game, rule)
    worst = coopgames.check(table, result.allocation).blocking[0].excess
    assert result.allocation.sum() == pytest.approx(table.period_costs()[0])
    assert worst > coopgames.allocate(table, rule).stability.blocking[0].excess + 0.01
    assert [note.kind for note in result.notes] == ["time"]
    assert worst <= stated_bound(result) + 1e-9 < worst + 0.01


def test_with_no_time_at_all_the_prices_bound_the_split(by_memberships, monkeypatch):
    game, table = drawn(whole_numbers.workshops, 2, 6)
    assert game.plan_gap() == 0
    monkeypatch.setattr(limits, "SECONDS", 0.0)
    result = coopgames.allocate(game, "nucleolus")
    monkeypatch.undo()
    assert coopgames.check(table, result.allocation).blocking[0].excess <= stated_bound(result)


def test_most_stable_keeps_its_last_try_when_time_runs_out(monkeypatch):
    game, _ = drawn(whole_numbers.workshops, 2, 6)
    last_try = np.full((6, 1), game.period_costs()[0] / 6)
    late = _most_stable.RepairOutcome(last_try, reason="time")
    monkeypatch.setattr(_most_stable, "nearest_stable", lambda *_, **__: late)
    result = coopgames.allocate(game, "most-stable")
    assert result.allocation == pytest.approx(last_try[:, 0])
    assert "time" in [note.kind for note in result.notes]


@pytest.mark.parametrize("big_m", [10, 1e8, 1e13])
@pytest.mark.parametrize("cutoff", [100, 103, 104])
def test_a_big_m_neither_makes_nor_hides_a_cheaper_point(big_m, cutoff):
    """Three units cost 1 each once a plant is open for 100, and otherwise 50 each."""
    program = Program(
        cost=np.array([100.0, 1.0, 50.0]),
        weights=Weights(sparse.csr_array([[0.0, 1.0, 1.0], [-big_m, 1.0, 0.0]])),
        limits=np.array([[3.0, -np.inf], [3.0, 0.0]]),
        bounds=np.array([[0.0, 0.0, 0.0], [1.0, np.inf, np.inf]]),
        is_integer=np.array([True, False, False]),
    )
    found = integer_points_below(program, cutoff, time.monotonic() + 60, 1e-7)
    assert found.finished
    assert found.bound == pytest.approx(min(cutoff, 103), abs=1e-6)
    assert (found.best is not None) == (cutoff > 103)


def test_the_middle_is_inside_the_best_points_and_exactly_on_their_rows():
    program = RowProgram([0.0, 0.0, 0.0, 1.0], lower=0.0)
    program.add_rows([1, 1, 1, 0], 3, 3)
    program.add_rows([0, 0, 0, 1], lower=2)
    middle = program.centre_of_optima(program.solve())
    assert middle == pytest.approx([1, 1, 1, 2], abs=0.1)
    assert [middle[:3].sum(), middle[3]] == pytest.approx([3, 2], abs=1e-14)


@pytest.mark.parametrize("rule", ["nucleolus", "happy-nucleolus", "variance-least-core"])
def test_a_hard_first_period_leaves_the_later_ones_time_for_a_split(
    rule, by_memberships, monkeypatch
):
    """On this clock a value takes a second, and a search takes all the time that it is given."""
    loads = np.full((4, 4), 3)  # any three shops need one van, and all four need two
    model = coopgames.Model()
    vans = model.variables("vans", cost=90, period=range(4), whole=True)
    boxes = model.variables("boxes", lower=loads, player=np.c_[range(4)], period=range(4))
    model.rows("room", [(10, vans), (-1, boxes.T)], lower=0)
    game = coopgames.from_model(model, list("ABCD"), ["mon", "tue", "wed", "thu"])
    costs = game.period_costs()
    clock = SimpleNamespace(now=0.0)
    evaluate = ModelSubgame.evaluate

    def slowly(subgame, members):
        clock.now += len(members)
        return evaluate(subgame, members)

    def in_vain(*_):
        clock.now += coopgames.time_left()
        raise TimeoutError

    with monkeypatch.context() as patch:
        patch.setattr(time, "monotonic", lambda: clock.now)
        patch.setattr(ModelSubgame, "evaluate", slowly)
        patch.setattr(MembershipSearch, "_search_questions", in_vain)
        result = coopgames.allocate(game, rule, time_limit=40)
    assert 32 <= clock.now <= 40  # the first coalitions of all periods take 32
    assert [note.kind for note in result.notes].count("time") == 4
    if rule == "happy-nucleolus":
        assert "it may take more than that" in result.notes[-1]
    else:
        assert result.bills.sum(axis=0) == pytest.approx(costs)


def test_a_small_model_gets_its_plan_under_any_limit():
    game, table = drawn(whole_numbers.workshops, 2, 3)
    result = coopgames.allocate(game, "equal", time_limit=0)
    assert game.plan_gap() == 0
    assert result.total == pytest.approx(table.period_costs()[0])
