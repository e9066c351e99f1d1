"""No stale row, metrics, statistics, and the files for a paper."""

import csv
import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import polars
import pytest
from scipy import stats

import coopgames
from coopgames import GameType, InputError, Metric, Rule, TUGame, allocate, compare, load, study
from coopgames.studies._recheck import ROWS_COMPARED
from helpers import ROOT, THREE

AIRPORTS = {"instances": 5, "rules": ["mine", "equal"], "games": [{"game": "airport"}]}


def table(name):
    with Path(name).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.usefixtures("no_figures")
def test_a_rerun_computes_what_changed_and_nothing_else(plug, folder, caplog):
    calls = []
    chosen = {"rule": "shapley"}

    def mine(game):
        calls.append(1)
        return allocate(game, chosen["rule"]).allocation

    def shares(design):
        return [row["stable_share"] for row in study(design, "out").by_game]

    plug(rules=[Rule("mine", mine)])
    assert shares(AIRPORTS)[0] == 1 and len(calls) == 5
    shares(AIRPORTS | {"metrics": ["gini"], "rules": ["mine", "equal", "tau"]})
    assert len(calls) == 5 + ROWS_COMPARED and all(row["gini"] for row in table("out/results.csv"))
    chosen["rule"] = "equal"
    found = shares(AIRPORTS | {"instances": 6, "rules": ["mine", "equal", "tau"]})
    assert found[0] == found[1] < 1 and len(calls) == 11 + 2 * ROWS_COMPARED
    assert "the rule mine gives other results" in caplog.text
    assert polars.read_parquet("out/allocations.parquet").height == 18


@pytest.mark.usefixtures("no_figures")
def test_a_changed_generator_is_noticed_and_never_exported_as_the_old(plug, folder):
    def offer(size):
        def generate(rng):
            return {"total": size * (1 + rng.random())}

        def build(settings):
            return TUGame.from_values([0, settings["total"].number()])

        plug([GameType("one", build, settings=[coopgames.Setting("total")], generate=generate)])

    design = {"rules": ["equal"], "games": [{"game": "one"}]}
    offer(1)
    first = study(design, "out")
    row = table("out/results.csv")[0]
    offer(10)
    with pytest.raises(InputError, match="no row is from the game"):
        first.export(row["id"])
    path = study(design, "out").export(row["id"])
    assert float(table("out/results.csv")[0]["total"]) == allocate(load(path)).total > 9


def test_metrics_intervals_and_pairs(folder):
    lots = {"game": "lot-sizing", "cycle": [2.0, 4.0], "paired": True}
    design = {
        "instances": 6,
        "rules": ["shapley", "pro-rata"],
        "baseline": "pro-rata",
        "games": [lots],
    }
    done = study(design | {"metrics": ["gini", "least-saving", "worst-excess", "swing"]}, "out")
    frame = done.to_frame("pandas")
    games = [load(done.export(game_id)) for game_id in frame[frame.instance == 0].id.unique()]
    demands = [game.explain("", allocate(game).bills)[0].values for game in games]
    assert np.array_equal(*demands)
    result = allocate(games[0], "pro-rata")
    row = frame.iloc[0]
    savings = result.savings
    bills = result.bills
    assert row["gini"] == pytest.approx(
        np.abs(savings[:, None] - savings).mean() / 2 / savings.mean()
    )
    assert row["least-saving"] == pytest.approx((savings / result.alone).min())
    assert row["swing"] == pytest.approx(np.abs(np.diff(bills)).sum() / bills.sum())
    cell = frame[frame.settings == "cycle=2.0"]
    pair = table("out/pairs.csv")[0]
    own, base = (cell[cell.rule == rule].gini for rule in design["rules"])
    test = stats.ttest_rel(own, base)
    assert [float(pair[key]) for key in ("low", "high", "p")] == pytest.approx(
        [*test.confidence_interval(), test.pvalue]
    )
    low = stats.t.interval(0.95, 5, own.mean(), stats.sem(own))[0]
    assert float(table("out/summary.csv")[0]["gini_low"]) == pytest.approx(low)
    assert {"coopgames", "plugins", "python"} < json.loads(Path("out/study.json").read_text())[
        "versions"
    ].keys()
    assert Path("out/metric-gini.pdf").read_bytes().startswith(b"%PDF")
    assert (
        Path("out/metric-gini-by-cycle.svg").exists() and len(list(folder.glob("out/*.pdf"))) == 12
    )


@pytest.mark.usefixtures("no_figures")
def test_files_are_one_sample_with_axes_and_games_come_from_python(write):
    for name in "bc":
        write(f"{name}.json", THREE | {"unit": ord(name)})
    design = {"rules": ["equal"], "games": [{"files": "?.json", "setup": [1, 100]}, load(THREE)]}
    assert [row["instances"] for row in study(design, "out").by_cell] == [2, 2, 1]
    before = table("out/results.csv")
    write("a.json", THREE)
    assert [row["instances"] for row in study(design, "out", jobs=2).by_cell] == [3, 3, 1]
    assert all(row in table("out/results.csv") for row in before)


@pytest.mark.usefixtures("no_figures")
def test_running_out_of_time_is_a_verdict_of_its_own(folder):
    design = {"rules": ["shapley"], "games": [{"game": "lot-sizing", "players": 10}]}
    assert study(design | {"time_limit": 0}, "out").by_game[0]["timeouts"] == 1
    row = study(design, "out").by_game[0]
    assert row["timeouts"] == 0 and row["mean_value_seconds"] > 0


@pytest.mark.usefixtures("no_figures")
def test_an_earlier_folder_grows(folder):
    shutil.copytree(ROOT / "tests/stored/1", folder, dirs_exist_ok=True)
    Path("study.toml").write_text(
        Path("study.toml")
        .read_text()
        .replace("instances = 1", "")
        .replace("seed = 1", "seed = 1\ninstances = 2")
    )
    assert study("study.toml", "study").by_game[0]["instances"] == 2
    assert [bool(row["made_by"]) for row in table("study/results.csv")] == [
        False,
        False,
        True,
        True,
    ]


def test_a_plugins_metric_may_fail_and_have_any_name(folder):
    class Plugin:
        @coopgames.hookimpl
        def coopgames_metrics(self):
            return [Metric("../50% & $x_1$", lambda r: -r.total), Metric("bad", lambda r: 1 / 0)]

    name = coopgames.register(Plugin())
    try:
        study(AIRPORTS | {"rules": ["equal"], "metrics": ["../50% & $x_1$", "bad"]}, "out")
    finally:
        coopgames.unregister(name)
    assert "test_publishing.py, line" in table("out/results.csv")[0]["error"]
    assert r"50\% \& \$x\_1\$" in Path("out/tables.tex").read_text()
    assert [path.name for path in folder.iterdir()] == ["out"]


def test_a_comparison_goes_into_a_paper(folder):
    names = [r"\input{x}", "[a_b]", "50% #1"]
    done = compare(
        TUGame.from_values([0, 4, 4, 5, 4, 6, 7, 9], players=names), ["equal", "shapley"]
    )
    for name in ("rules.tex", "rules.pdf", "rules.svg"):
        done.write(name)
    assert r"\textbackslash{}input\{x\}" in Path("rules.tex").read_text()
    assert "50% #1" in Path("rules.svg").read_text()
    if shutil.which("pdflatex"):
        paper = r"\documentclass{article}\usepackage{booktabs}"
        paper += r"\begin{document}\input{rules}\end{document}"
        subprocess.run(["pdflatex", "-halt-on-error", paper], check=True, capture_output=True)


def test_a_paper_gets_each_players_share_by_rule_under_its_whole_name(cli, write):
    write(
        "short.json", {"game": "table", "kind": "cost", "values": {"A": 100, "B": 110, "A,B": 130}}
    )
    assert cli("compare", "short.json", "--out", "short.tex").status == 0
    assert r"shapley & 60.00 & 70.00 \\" in Path("short.tex").read_text()
    north = "The regional depot of the far north-east"
    south = "The regional depot of the far south-west"
    game = TUGame.from_values([0, 100, 110, 130], players=[north, south])
    compare(game, ["shapley", "equal"]).write("long.tex")
    tables = Path("long.tex").read_text()
    assert r"Player & shapley & equal & (alone) \\" in tables
    assert rf"{north} & 60.00 & 65.00 & 100.00 \\" in tables
    assert rf"{south} & 70.00 & 65.00 & 110.00 \\" in tables
