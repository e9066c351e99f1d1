"""What a search left unfinished is stated by its bounds, wherever a figure is shown."""

import logging
import math
import pickle
from contextlib import suppress
from fractions import Fraction

import attrs
import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import coopgames
from coopgames import SearchResult, TUGame
from coopgames._support.errors import Place
from coopgames._support.records import Note
from coopgames._support.text import format_money_bound
from coopgames.catalog._metrics import METRICS
from coopgames.stability._least_core import least_core
from coopgames.testing import check_game
from helpers import Bounding, Unfinished, hurried_clock
from sweeps import time_limits

INF = math.inf
# Alone, A pays 100, B 110 and C 130. Equal bills come to 80 each, and hold every group.
VALUES = [[0, 100, 110, 170, 130, 180, 190, 240], [0, 50, 50, 70, 50, 70, 70, 90]]
BOUNDS = [[100, 100], [90.009, 120], [70, 140.001]]


def bounded(bounds=BOUNDS, **plan):
    return coopgames.allocate(Unfinished(VALUES, bounds=bounds, **plan))


def rows_of(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def test_json_gives_a_value_alone_only_if_it_is_proved():
    document = bounded([[100, 100], [90, 120], [-INF, 140]]).to_dict()
    assert document["alone"] == {"A": 100, "B": None, "C": None}
    assert document["alone_bounds"] == {"A": [100, 100], "B": [90, 120], "C": [None, 140]}
    assert document["stability"]["subgroup_bound"] == 0


def test_exact_values_are_their_own_bounds_and_need_no_note():
    result = bounded(None)
    assert result.alone_bounds.tolist() == [[100, 100], [110, 110], [130, 130]]
    assert not result.notes and "at least" not in str(result)
    assert "The group saves 100.00 (29.4%): 240.00 together, against 340.00 alone." in str(result)


def test_the_terminal_says_at_least_and_rounds_each_bound_outwards():
    result = bounded()
    rows = rows_of(str(result))
    assert (
        "The group saves at least 20.00 (7.6%): 240.00 together, against 260.00 to 360.01 alone."
        in rows
    )
    assert "A 80.00 100.00 20.00 20.0%" in rows
    assert "B 80.00 90.00 to 120.00 at least 10.00 at least 11.1%" in rows
    assert "C 80.00 70.00 to 140.01 -10.00 to 60.01" in rows
    assert [note.kind for note in result.notes] == ["time"]


def test_a_profit_game_gains_at_least_its_bills_less_the_most_alone():
    game = Unfinished([[0, 10, 20, 60]], "profit", [[8, 12], [15, INF]])
    result = coopgames.allocate(game)
    assert result.saving_bounds.tolist() == [[18, 22], [-INF, 15]]
    rows = rows_of(str(result))
    assert "A 30.00 8.00 to 12.00 at least 18.00 at least 150.0%" in rows
    assert "B 30.00 at least 15.00 at most 15.00" in rows
    assert "The group gains at most 37.00: 60.00 together, against at least 23.00 alone." in rows


def test_with_nothing_proved_no_saving_is_given():
    result = bounded([[-INF, INF]] * 3)
    assert "Together the group pays 240.00." in str(result)
    assert "C 80.00" in rows_of(str(result))


def test_the_report_and_its_chart_give_bounds(folder):
    result = bounded()
    result.write("report.html")
    page = (folder / "report.html").read_text()
    assert "<dd>at least 20.00 <small>at least 7.6%</small></dd>" in page
    assert "against 90.00 to 120.00 alone, and so saves at least 10.00 (11.1%)." in page
    assert "saves at most 60.01 and loses at most 10.00" in page
    solid, ranges, _ = result.charts()["savings"].axes[0].containers
    assert sorted(solid.datavalues) == [70, 90.009, 100]
    assert sorted(bar.get_x() + bar.get_width() for bar in ranges) == pytest.approx([120, 140.001])


def test_the_workbook_leaves_unproved_figures_blank_beside_their_bounds(folder):
    bounded().write("bills.xlsx")
    headers, _, second, _ = openpyxl.load_workbook("bills.xlsx")["Summary"].values
    assert dict(zip(headers, second, strict=True)) == {
        "player": "B",
        "pays": 80,
        "alone": None,
        "saves": None,
        "alone at least": 90,
        "alone at most": 120,
        "saves at least": 10,
        "saves at most": 40,
    }


def test_a_comparison_gives_bounds_in_every_form(folder):
    compared = coopgames.compare(Unfinished(VALUES, bounds=BOUNDS, gap=2.501), ["equal"])
    assert "equal 20.00 at least 10.00 -10.00 to 60.01" in rows_of(str(compared))
    rule = compared.to_dict()["rules"][0]
    assert rule["savings"] == {"A": 20, "B": None, "C": None}
    assert rule["saving_bounds"]["B"] == pytest.approx([10.009, 40])
    frame = compared.to_frame("polars")
    assert frame["saving"].is_nan().to_list() == [False, True, True]
    assert frame["saving_at_least"].to_list() == pytest.approx([20, 10.009, -10])
    compared.write("tables.tex")
    tables = (folder / "tables.tex").read_text()
    assert "(alone) & 100.00 & 90.00 to 120.00 & 70.00 to 140.01" in tables
    assert "at most 2.51" in tables and "under the best plan found" in tables
    compared.write("rules.xlsx")
    compared.write("rules.html")
    assert "left of zero may be worse" in (folder / "rules.html").read_text()
    second = list(openpyxl.load_workbook("rules.xlsx")["Shares"].values)[2]
    assert second == ("equal", "B", 80, None, None, 90, 120, 10, 40)


def test_rules_that_are_undecided_alike_share_one_note():
    text = str(coopgames.compare(Unfinished(VALUES, gap=1), ["equal", "shapley"]))
    assert "equal and shapley: No group short of the whole gains by leaving." in text


def test_a_metric_is_blank_unless_it_is_proved_or_is_a_bound():
    figures = {metric.name: metric.compute(bounded(gap=3)) for metric in METRICS}
    assert np.isnan([figures["gini"], figures["least-saving"], figures["worst-excess"]]).all()
    assert figures["least-saving-bound"] == pytest.approx(-10 / 70)
    figures = {metric.name: metric.compute(bounded(None)) for metric in METRICS}
    assert figures["least-saving-bound"] == figures["least-saving"] == pytest.approx(0.2)
    assert figures["worst-excess"] == 0


def test_ends_that_differ_by_dust_are_one_value():
    game = Unfinished([[0, 0, 20, 20]], bounds=[[1e-17, 0], [20, 20 + 1e-12]])
    assert coopgames.allocate(game).alone == pytest.approx([0, 20])


@pytest.mark.parametrize("bounds", [[[1, 2]], [[100, 99]] * 3, [[np.nan, 1]] * 3, [[INF, INF]] * 3])
def test_bounds_that_make_no_sense_are_refused(bounds):
    with pytest.raises(coopgames.InputError, match="alone_bounds of the unfinished game"):
        bounded(bounds).to_dict()


def test_the_conformance_check_catches_false_bounds():
    check_game(Bounding(VALUES, bounds=BOUNDS))
    with pytest.raises(AssertionError, match="puts B between 111 and 120"):
        check_game(Unfinished(VALUES, bounds=[[100, 100], [111, 120], [0, INF]]))
    game = Bounding(VALUES)
    game.margin = -5
    with pytest.raises(AssertionError, match="subgroup_bounds must hold"):
        check_game(game)


@pytest.mark.parametrize("game_type", [Unfinished, Bounding])
def test_smaller_groups_are_cleared_although_the_plan_is_not_proved_best(game_type):
    result = coopgames.allocate(game_type(VALUES, missed=3, gap=6))
    stability = result.stability
    assert (stability.verdict, stability.reason) == ("undecided", "time")
    assert stability.subgroup_bound == 0 and stability.bound == pytest.approx(6)
    assurance = "No member or group gains by leaving. The plan is within 6.00 of the best possible."
    assert assurance in str(result) and "time-limit" not in str(stability)
    assert "under the best plan found" in str(result)


def test_a_smaller_group_that_gains_raises_both_bounds():
    stability = coopgames.check(Unfinished(VALUES, gap=1), [[75, 30], [40, 30], [35, 30]])
    assert stability.subgroup_bound == stability.bound == pytest.approx(5)


@pytest.mark.parametrize("ask", [coopgames.allocate, coopgames.compare, coopgames.inspect])
def test_a_higher_limit_is_said_not_to_improve_a_kept_plan(ask, caplog):
    game = Unfinished(VALUES, gap=5.0)
    for limit, reminders in [(5, 0), (5, 0), (50, 1), (50, 1)]:
        with suppress(coopgames.RuleError):
            ask(game, time_limit=limit)
        assert caplog.text.count("Make the game again") == reminders


def test_a_plan_with_no_bound_at_all_is_said_to_have_none():
    game = Unfinished(VALUES, gap=INF)
    result = coopgames.allocate(game)
    assert result.stability.bound is None and result.stability.subgroup_bound == 0
    assert "Nothing is proved of how much better another may be." in str(result)
    assert result.to_dict()["plan_gap"] is None
    with pytest.raises(coopgames.RuleError, match="Time ran out"):
        coopgames.inspect(game)
    assert coopgames.repair(game, result).reason == "time"


def test_bills_that_do_not_add_up_are_reported_under_an_undecided_verdict(plug, folder):
    game = Unfinished(VALUES, gap=1)
    short = np.array([[50, 30], [50, 30], [40, 30.0]])
    stability = coopgames.check(game, short)
    assert stability.verdict == "undecided"
    assert stability.to_dict()["imbalances"] == [{"period": "1", "billed": 140, "cost": 150}]
    assert "1 (140.00 against 150.00: 10.00 short)" in str(stability)
    plug(rules=[coopgames.Rule("short", lambda _: short, applies_to=Unfinished)])
    compared = coopgames.compare(game, ["short"])
    assert "undecided*" in str(compared) and "do not add up in these periods: 1." in str(compared)
    compared.write("tables.tex")
    assert "A star marks bills that do not add up." in (folder / "tables.tex").read_text()


def test_bills_that_do_not_add_up_are_reported_beside_a_group_that_leaves():
    stability = coopgames.check(Unfinished(VALUES, gap=1), [[75, 30], [40, 30], [25, 30]])
    assert (stability.verdict, stability.worst.coalition) == ("unstable", ("A",))
    assert stability.to_dict()["imbalances"] == [{"period": "1", "billed": 140, "cost": 150}]
    assert "do not add up to our plan in 1 period" in str(stability)


class FalselyCertified(Unfinished):
    def excess_bounds(self, shares):
        return np.zeros(len(self.periods))


@pytest.mark.parametrize("method", ["auto", "certificate"])
def test_fresh_values_catch_a_false_certificate(method):
    stability = coopgames.check(FalselyCertified(VALUES), [[80, 30], [40, 30], [30, 30]], method)
    assert stability.verdict == "unstable"
    assert (stability.worst.coalition, stability.worst.excess) == (("A",), pytest.approx(10))
    assert [note.kind for note in stability.notes] == ["solver"]


def test_a_contradicted_certificate_proves_nothing_afterwards():
    game = FalselyCertified(VALUES)
    fair = [[50, 30]] * 3
    assert coopgames.check(game, fair, "certificate").verdict == "stable"
    coopgames.check(game, [[80, 30], [40, 30], [30, 30]])
    assert coopgames.check(game, fair, "certificate").verdict == "undecided"
    assert coopgames.check(game, fair).method == "exhaustive"


class Stopping(TUGame):
    """Its search stops at once, with a bound of 7."""

    def __init__(self, timed_out):
        super().__init__("AB")
        self.timed_out = timed_out

    def evaluate(self, members):
        return members.any(axis=1) * 10.0

    def search(self, shares, tolerance, seconds):
        return SearchResult(None, 7.0, self.timed_out)


@pytest.mark.parametrize(
    ("timed_out", "limit", "reason"),
    [(True, 9, "time"), (False, 0.01, "solver"), (None, 9, "solver"), (None, 0.01, "time")],
)
def test_a_search_that_stops_is_given_its_true_reason(timed_out, limit, reason):
    with hurried_clock(0):
        stability = coopgames.check(Stopping(timed_out), [5, 5], "search", time_limit=limit)
    assert (stability.verdict, stability.reason, stability.bound) == ("undecided", reason, 7)
    assert ("precise" in str(stability)) == (reason == "solver")


def test_a_repair_is_called_the_nearest_only_if_that_is_proved():
    mended = coopgames.repair(Unfinished(VALUES), [[80, 30], [40, 30], [30, 30]])
    assert mended.to_dict()["nearest"] and "The nearest stable split raises" in str(mended)
    hurried = attrs.evolve(mended, nearest=False)
    assert not hurried.to_dict()["nearest"] and "found in time raises" in str(hurried)


def test_an_exit_fee_from_some_of_the_periods_is_a_least(monkeypatch):
    # In the first period every pair gains 2 whatever the bills, and in the second it gains 4.
    game = Unfinished([[0, 0, 0, 6, 0, 6, 6, 6], [0, 0, 0, 12, 0, 12, 12, 12]], "profit")
    bills = coopgames.allocate(game).bills
    assert "an exit fee of 4.00 would hold" in str(coopgames.repair(game, bills))

    def only_the_first(subgame):
        if subgame.period_costs()[0] == 12:
            raise TimeoutError
        return least_core(subgame)

    monkeypatch.setattr("coopgames.stability._obstacles.least_core_exact_if_empty", only_the_first)
    for found in (coopgames.repair(game, bills), coopgames.check(game, bills)):
        assert not found.to_dict()["obstacles_complete"]
        assert "an exit fee of at least 2.00" in str(found)


@given(st.integers(-(10**12), 10**12), st.sampled_from([1, 10, 1000, 7000]))
def test_a_printed_bound_is_true_and_within_a_cent(numerator, denominator):
    amount = Fraction(numerator, denominator)
    least, most = (
        Fraction(format_money_bound(float(amount), upper, 100).replace(",", ""))
        for upper in (False, True)
    )
    assert least <= amount <= most <= least + Fraction(1, 100)


def test_a_note_keeps_its_fields_in_another_process():
    note = pickle.loads(pickle.dumps(Note("too late.", "time", Place("a.toml", key=("x",)))))
    assert (note, note.kind, note.problem) == ("a.toml, key x: too late.", "time", "too late.")


@pytest.mark.filterwarnings("ignore::DeprecationWarning:pulp")
def test_whatever_is_stated_under_a_time_limit_is_true(caplog):
    caplog.set_level(logging.ERROR, "coopgames")
    for seed in range(2 * len(time_limits.KINDS)):
        assert time_limits.claims_of(seed)["games"] == 1
