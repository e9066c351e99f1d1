"""Negative claims have witnesses, dust is no conflict, and a time limit holds."""

import json
import time

import numpy as np
import openpyxl
import pytest

import coopgames
import sweep
from coopgames import (
    DynamicGame,
    LinearProgram,
    Rule,
    RuleError,
    TUGame,
    allocate,
    check,
    load,
    repair,
)
from coopgames.reports import _spreadsheets
from coopgames.stability import _least_core
from coopgames.stability._witness import verified_mean_gain
from coopgames.testing import check_game
from helpers import EXAMPLES, THREE, large_spec

FORK = {
    "now": {},
    "high": {"after": "now", "probability": 0.3},
    "low": {"after": "now", "probability": 0.7},
}


def lots(**keys):
    return load({"game": "lot-sizing", **keys})


@pytest.mark.parametrize("first", range(0, 160, 40))
def test_every_claim_agrees_with_brute_force(first):
    for seed in range(first, first + 40):
        assert sweep.claims_of(seed)["games"] == 1


def test_the_verifier_takes_only_a_true_witness():
    game = TUGame.from_values([0, 0, 0, 6, 0, 6, 6, 6], "profit")
    pairs = ["12", "13", "23"]
    groups = [tuple(pair) for pair in pairs]
    assert verified_mean_gain(game, groups, [0.5] * 3) == pytest.approx(2)
    assert verified_mean_gain(game, groups, [0.6] * 3) is None
    assert verified_mean_gain(game, [("1", "2"), ("3",)], [1, 1]) is None
    assert verified_mean_gain(game, [*groups, tuple("123")], [1, 1, 1, -1]) is None


def test_a_claim_that_fails_the_verifier_is_undecided(monkeypatch):
    game = load(EXAMPLES / "majority.toml")
    assert allocate(game).stability.to_dict()["obstacles"][0]["weights"] == pytest.approx([0.5] * 3)
    monkeypatch.setattr(_least_core, "verified_mean_gain", lambda *_: None)
    mended = repair(game, [30, 30, 30])
    assert (mended.status, mended.reason) == ("undecided", "solver")
    assert coopgames.inspect(game).to_dict()["core_empty"] is None
    assert allocate(game).stability.obstacles == ()


@pytest.mark.parametrize(
    "keys",
    [
        {
            "setup": [0, 0, 1, 10],
            "holding": 1,
            "minimum_order": 3,
            "demand": {"A": [0, 2.3, 0, 3], "B": [0.1, 0, 2.3, 0.1]},
        },
        {
            "setup": 10,
            "unit": 1,
            "holding": 1,
            "tree": FORK,
            "demand": {"A": [1, 0.1, 0], "B": [0, 1, 0]},
        },
        {
            "setup": 60,
            "unit": 9,
            "holding": 0.3,
            "joint_setup": [50, 1e12, 50],
            "truck": {"capacity": 70, "cost": 100},
            "demand": {"A": {"x": [8, 36, 48], "y": [31, 48, 28]}, "B": {"x": [50, 13, 6]}},
        },
        {
            "setup": 5,
            "unit": 2,
            "holding": 1,
            "joint_setup": 10,
            "price_breaks": [{"from": 1e18, "off": 0.1}],
            "demand": {"A": {"x": [1, 2], "y": [3, 4]}, "B": {"x": [1, 0], "y": [3, 1]}},
        },
    ],
)
def test_dust_and_prohibitive_amounts_make_no_conflict(keys):
    game = lots(**keys)
    assert allocate(game).stability.verdict == "stable"
    assert not coopgames.inspect(game).empty_periods
    assert repair(game, allocate(game, "equal")).status == "repaired"


@pytest.mark.parametrize("total", [0, 3e-17])
@pytest.mark.parametrize("rule", ["prenucleolus", "banzhaf", "equal-profit", "tau", "proportional"])
def test_a_total_of_nothing_is_shared(rule, total):
    result = allocate(TUGame.from_values([0, 3e5, 3e5, total]), rule)
    assert result.allocation == pytest.approx([0, 0], abs=total)
    assert result.stability.verdict == "stable"


@pytest.mark.parametrize("giant", [1e6, 1e9, 1e12])
def test_a_giant_hides_no_small_gain(giant):
    game = TUGame.from_values([0, giant, 1, giant + 1, 1, giant + 1, 1.5, giant + 1.5])
    found = check(game, [giant - 0.5, 1, 1])
    assert (found.worst.coalition, found.worst.excess) == (("2", "3"), pytest.approx(0.5))
    assert check(game, [giant, 0.75, 0.75]).verdict == "stable"
    assert repair(game, [giant - 0.5, 1, 1]).result.allocation[1:] == pytest.approx(0.75, abs=1e-3)


def test_the_worst_group_is_named_whatever_is_forgiven_for_cents():
    game = lots(
        setup=0.7,
        unit=2,
        holding=0.1,
        backlog=0.7,
        joint_setup=3,
        minimum_order=0.8,
        price_breaks=[{"from": 0.8, "off": 0.1}],
        demand={"A": [0.2, 1, 0], "B": [0.2, 0, 0.7], "C": [0.2, 0, 0.2]},
    )
    invoices = allocate(game, "equal").invoices
    assert check(game, invoices, rounded=True).worst.excess == pytest.approx(0.04)


def test_ties_go_to_least_squares():
    game = TUGame.from_values(
        {"A": 2, "B": 9, "C": 9, "A,B": 11, "A,C": 11, "B,C": 18, "A,B,C": 12}
    )
    assert repair(game, [6, 2, 4]).result.allocation == pytest.approx([2, 4, 6], abs=1e-9)


def test_each_undecided_verdict_has_its_true_reason():
    large = TUGame.from_function(map(str, range(30)), lambda s: len(s) ** 0.5)
    game = load(THREE)
    assert allocate(large, "equal").stability.reason == "size"
    assert repair(large, allocate(large, "equal")).reason == "size"
    assert check(game, allocate(game, "shapley"), "certificate").reason == "method"
    assert check(game, allocate(game), "search", time_limit=0).reason == "time"
    assert allocate(game).stability.to_dict()["reason"] is None


def test_a_given_limit_stops_exact_work_and_the_values_alone(folder):
    calls = []

    def slow(names):
        calls.append(time.sleep(0.2 * (len(names) < 20)))
        return len(names)

    game = TUGame.from_function(map(str, range(20)), slow)
    with pytest.raises(RuleError, match="--time-limit"):
        allocate(game, "shapley", time_limit=0)
    result = allocate(game, "equal", time_limit=0)
    result.write("result.json"), result.write("report.html"), result.write("bills.xlsx")
    document = json.loads((folder / "result.json").read_text())
    assert document["alone"]["0"] is None and document["stability"]["reason"] == "time"
    assert (folder / "report.html").read_text().count("ran out on the values alone") == 1
    assert len(calls) < 100


def test_a_model_too_large_for_the_limit_is_not_built():
    rows = large_spec(0, 8, 365)["demand"]
    game = lots(
        holding=0.1,
        joint_setup=300,
        backlog=1,
        truck={"capacity": 900, "cost": 200},
        demand={"A": rows, "B": rows},
    )
    result = allocate(game, time_limit=1)
    assert result.stability.reason == "time" and 0 < game.plan_gap() < result.total


def test_the_saving_does_not_depend_on_the_split(cli, write, folder):
    split = write("split.json", {"allocation": {name: [1, 0, 0] for name in "ABC"}})
    cli("check", write("game.json", THREE), split, "--out", "report.html")
    assert "The group saves</dt><dd>110.00" in (folder / "report.html").read_text()


def test_samples_that_agree_by_chance_claim_no_certainty():
    game = load({"game": "weighted-voting", "quota": 3, "weights": dict.fromkeys("ABCDE", 1)})
    result = allocate(game, "shapley", samples=2)
    assert (result.allocation == 0).any() and (result.standard_errors >= 0.2).all()
    with pytest.raises(coopgames.InputError, match="over the limit"):
        allocate(game, "shapley", samples=10**400)


@pytest.mark.parametrize(
    ("voters", "limit"), [(41, "past 40 voters.*to win or those to block"), (1001, "1,000 voters")]
)
def test_voters_are_told_of_their_own_limit(voters, limit):
    weights = {f"V{i}": 1 + i**0.5 for i in range(voters)}
    with pytest.raises(RuleError, match=limit):
        allocate(load({"game": "weighted-voting", "quota": 100, "weights": weights}))


def test_a_program_takes_no_nan():
    with pytest.raises(RuleError, match="finite"):
        LinearProgram([np.nan], 0, 1)
    with pytest.raises(RuleError, match="finite"):
        LinearProgram([1.0], 0, 1).add_rows([[1]], lower=np.nan)


def test_a_comparison_fits_its_sheet(folder, monkeypatch):
    monkeypatch.setattr(_spreadsheets, "_SHEET_ROWS", 5)
    coopgames.compare(load(THREE), ["equal", "pro-rata"]).write("rules.xlsx")
    rows = list(openpyxl.load_workbook("rules.xlsx")["Shares"].values)
    assert len(rows) == 4 and rows[0] == ("player", "alone", "equal", "pro-rata")


def test_a_faulty_rule_is_placed_however_it_is_made(plug):
    class Crash:
        def __call__(self, game):
            return np.zeros(2)[5]

    plug(rules=[Rule("crash", Crash()), Rule("words", lambda game: "abc")])
    for trial in coopgames.compare(load(EXAMPLES / "majority.toml"), ["crash", "words"]).trials:
        assert "test_claims.py, line" in trial.reason


@pytest.mark.parametrize("method", ["plan", "explain", "details", "safest_bills", "stated_costs"])
def test_conformance_calls_the_optional_methods(method):
    class Idle(DynamicGame):
        def period_costs(self):
            return np.zeros(1)

        def subgame(self, start):
            return TUGame.from_values([0, 0, 0, 0], players="AB")

    setattr(Idle, method, lambda self, *_: np.ones(3))
    with pytest.raises(AssertionError, match=rf"{method} .*test_claims.py, line"):
        check_game(Idle("AB", 1))
