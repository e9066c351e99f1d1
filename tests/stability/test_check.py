import numpy as np
import pandas as pd
import pytest
from hypothesis import given

import coopgames
from coopgames import TUGame, allocate, check, load
from coopgames._support.progress import showing_progress
from coopgames.stability import _exhaustive
from helpers import (
    THREE,
    excess_table,
    hurried_clock,
    large_spec,
    random_values,
    seeds,
    shaken,
    specs,
)

METHODS = ["auto", "exhaustive", "search"]


@given(seeds)
def test_the_core_checker_finds_the_largest_excess(seed):
    game = TUGame.from_values(*random_values(seed))
    split = shaken(allocate(game).allocation, seed, 0.3)
    largest = excess_table(game, split).max()
    found = check(game, split)
    assert (found.verdict == "stable") == (largest < 1e-9)
    assert (found.worst.excess if found.worst else 0) == pytest.approx(largest, abs=1e-9)


@given(specs(stock=True), seeds)
def test_each_period_reports_its_own_worst_coalition(spec, seed):
    game = load(spec)
    split = shaken(allocate(game).allocation, seed, 2)
    table = excess_table(game, split)
    found = check(game, split, "exhaustive")
    if found.notes:  # judged along a tied plan, which has other subgames
        table = table[:1]
        found = [b for b in found.blocking if b.period == "1"]
    else:
        found = found.blocking
    expected = {game.periods[r]: row.max() for r, row in enumerate(table) if row.max() > 1e-7}
    assert {b.period: b.excess for b in found} == pytest.approx(expected)


@pytest.mark.parametrize("method", METHODS)
def test_each_method_names_who_blocks_when_and_by_how_much(method):
    game = load(THREE)
    worst = check(game, allocate(game, "pro-rata"), method).worst
    assert (worst.coalition, worst.period, worst.excess) == (("B", "C"), "1", pytest.approx(80))


@pytest.mark.parametrize("method", METHODS)
def test_a_split_in_the_static_core_can_fail_later(method):
    game = load(THREE)
    found = check(game, allocate(game).allocation + np.outer([1, -1, 0], [-5, 5, 0]), method)
    assert (found.worst.period, found.worst.excess) == ("2", pytest.approx(5))
    assert found.proved_periods == ("1", "3")


def test_the_certificate_alone_never_passes_a_bad_split():
    game = load(THREE)
    assert check(game, allocate(game, "pro-rata"), "certificate").verdict == "undecided"


def test_periods_that_do_not_add_up_are_named():
    found = allocate(load(THREE), "up-front").stability
    assert (found.verdict, found.worst) == ("unstable", None)
    assert [(i.period, round(i.billed - i.cost)) for i in found.imbalances] == [
        ("1", 40),
        ("2", -40),
    ]


@pytest.mark.parametrize("scale", [1e-9, 1, 1e12])
def test_the_unit_of_money_does_not_change_a_verdict(scale):
    game = load(THREE, setup=100 * scale, holding=scale)
    bills = allocate(game).allocation
    assert check(game, bills).verdict == check(game, bills, "exhaustive").verdict == "stable"
    assert check(game, bills + np.outer([-1, 1, 0], [1e-5 * scale, 0, 0])).verdict == "unstable"


def test_listing_too_many_players_is_refused_at_once():
    game = load(large_spec(0, 40, 3))
    with pytest.raises(coopgames.InputError, match="limit is 26 players"):
        check(game, allocate(game), "exhaustive")


def test_a_large_game_without_a_search_is_never_called_stable():
    game = TUGame.from_function(map(str, range(30)), lambda s: len(s) ** 0.5)
    fair = allocate(game, "equal").allocation
    assert check(game, fair).verdict == "undecided"
    assert check(game, fair + np.append([1, -1], np.zeros(28))).verdict == "unstable"


@pytest.mark.parametrize("method", ["exhaustive", "search"])
def test_running_out_of_time_is_undecided(method):
    game = load(large_spec(0, 12, 4))
    found = check(game, allocate(game), method, time_limit=0)
    assert found.verdict == "undecided"
    assert "--time-limit" in str(found)


def test_a_listing_that_cannot_finish_gives_way_to_the_obvious_suspects(monkeypatch):
    monkeypatch.setattr(_exhaustive, "_PATIENCE_SECONDS", 0)
    game = TUGame.from_function(map(str, range(26)), lambda s: len(s) ** 0.5)
    split = allocate(game, "equal").allocation + np.append(np.zeros(24), [-1, 1])
    with hurried_clock(0.001):
        found = check(game, split, time_limit=5)
    assert (found.verdict, found.method, found.complete) == ("unstable", "search", False)


def test_one_slow_block_does_not_end_a_listing_that_has_time(monkeypatch):
    blocks = []

    class Compiling(TUGame):
        def evaluate(self, members):
            return members.sum(axis=1).astype(float)

        def evaluate_range(self, first, last):
            blocks.append(first)
            return super().evaluate_range(first, last)

    monkeypatch.setattr("time.monotonic", lambda: 20.0 * (len(blocks) > 2))
    found = check(Compiling(map(str, range(14))), np.ones(14), "exhaustive", time_limit=60)
    assert found.verdict == "stable" and len(blocks) > 3


def test_a_coalition_is_valued_again_before_it_is_named():
    class Lying(TUGame):
        def evaluate(self, members):
            return members.sum(axis=1).astype(float)

        def evaluate_range(self, first, last):
            return np.zeros(last - first)

    found = check(Lying("AB"), [1, 1])
    assert (found.verdict, found.worst) == ("undecided", None)


def test_a_value_that_is_not_a_number_proves_nothing():
    game = TUGame.from_function("AB", lambda s: np.nan if len(s) == 1 else 2)
    with pytest.raises(coopgames.InputError, match="finite"):
        check(game, [1, 1])


def test_a_split_may_be_a_dict_by_period_or_a_series():
    game = coopgames.load({"game": "lot-sizing", "setup": 10, "demand": {"A": [1, 0], "B": [0, 1]}})
    as_lists = check(game, {"A": [11, 0], "B": [-1, 0]})
    by_period = check(game, {"A": {"1": 11}, "B": {2: 0, 1: -1}})
    assert by_period.to_dict() == as_lists.to_dict()
    assert by_period.worst.coalition == ("A",)
    with pytest.raises(coopgames.InputError, match="may"):
        check(game, {"A": {"may": 11}, "B": {"1": -1}})

    static = TUGame.from_values({"A": 4, "B": 6, "A,B": 8})
    assert check(static, pd.Series({"B": 6, "A": 2})).verdict == "stable"
    assert check(static, pd.Series({"B": 2, "A": 6})).verdict == "unstable"


@pytest.mark.parametrize("returned", [None, len])
def test_a_subgame_that_is_no_game_is_not_blamed_on_the_rule(returned):
    class Forgetful(coopgames.DynamicGame):
        def period_costs(self):
            return np.array([2.0, 2.0])

        def subgame(self, start):
            return returned

    with pytest.raises(coopgames.InputError, match="It must be a TUGame"):
        allocate(Forgetful("AB", 2), "shapley")


def test_a_label_for_a_subgame_is_answered_with_the_numbers_to_use():
    game = coopgames.load({"game": "lot-sizing", "setup": 10, "demand": {"A": [1, 0]}})
    with pytest.raises(coopgames.InputError, match="a whole number from 0 to 1, not 'may'"):
        game.subgame("may")


@pytest.mark.parametrize("hook", ["suspects", "search"])
def test_an_interrupted_search_ends_its_progress_at_once(hook):
    class Interrupted(TUGame):
        def evaluate(self, members):
            return 1.0 * members.sum(axis=1)

        def search(self, shares, tolerance, seconds):
            return None

    def interrupt(*arguments):
        raise KeyboardInterrupt

    setattr(Interrupted, hook, interrupt)
    labels = []
    progress = showing_progress(watcher=lambda label, done, total: labels.append(label))
    with pytest.raises(KeyboardInterrupt), progress:
        check(Interrupted("AB"), [1, 1], method="search")
    assert labels[-1] == ""


@pytest.mark.parametrize("kind", ["cost", "profit"])
def test_cents_that_fail_only_by_rounding_get_a_note_on_rounded(kind):
    game = TUGame.from_function("ABC", lambda names: 100 * len(names) / 3, kind=kind)
    invoices = allocate(game, "shapley").invoices
    by_name = dict(zip("ABC", invoices.ravel(), strict=True))
    for split in (invoices, by_name, pd.Series(by_name), [33.33] * 3):
        found = check(game, split)
        assert found.verdict == "unstable" and "rounded=True" in found.notes[-1]
    assert check(game, invoices, rounded=True).verdict == "stable"
    assert not check(game, invoices, rounded=False).notes
    for split in ([33.335, 33.335, 33.33], [33.36, 33.32, 33.32], [33, 33, 33], [34, 34, 34]):
        found = check(game, split)
        assert found.verdict == "unstable" and not found.notes


def test_the_command_line_gets_no_note_on_a_python_keyword(cli, write):
    values = 'values = { A = 0.505, B = 0.505, "A,B" = 1.01 }'
    game = write("game.toml", f'game = "table"\nkind = "cost"\n{values}\n')
    done = cli("check", game, write("bills.csv", "player,amount\nA,0.51\nB,0.50\n"), "--exact")
    assert done.status == 1 and "rounded=True" not in done.out


def test_a_verdict_says_when_its_coalition_is_the_whole_group():
    game = TUGame.from_values({"A": 4, "B": 6, "A,B": 8})
    assert "A and B (the whole group) would gain 2.00" in str(check(game, [4, 6]))
    assert "whole group" not in str(check(game, [5, 3]))
