"""Studies of the user's own generator."""

import csv
import functools
import os
import re
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import polars
import pytest

from coopgames import InputError, Rule, TUGame, allocate, load, study

pytestmark = pytest.mark.usefixtures("folder")
TAXIS = """\
import coopgames
from distances import draw

print("loaded")

def taxi(rng, riders, fare=1):
    miles = draw(rng, riders)
    bonus = 1 // (riders - 9)
    return coopgames.TUGame.from_function(miles, lambda names: fare * max(map(miles.get, names)))
"""
DISTANCES = """\
def draw(rng, riders):
    return {str(k): rng.uniform(1, 9) for k in range(riders)}
"""
ENTRY = {"generator": "taxis.py:taxi", "riders": [2, 3], "fare": [1, 10]}
DESIGN = {"instances": 2, "rules": ["shapley", "equal"], "games": [ENTRY]}


@pytest.fixture(autouse=True)
def files(write, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    write("taxis.py", TAXIS)
    write("distances.py", DISTANCES)


def taxi(rng, riders, fare=1):
    miles = {str(k): rng.uniform(1, 9) for k in range(riders)}
    return TUGame.from_function(miles, lambda names: fare * max(map(miles.get, names)))


def rows(folder="out"):
    with Path(folder, "results.csv").open(newline="", encoding="utf-8") as file:
        found = [row | {"seconds": ""} for row in csv.DictReader(file)]
    return sorted(found, key=lambda row: (row["id"], row["rule"]))


def having(**changes):
    return DESIGN | {"games": [ENTRY | changes]}


def test_a_file_and_a_function_give_the_same_rows_here_and_on_workers(no_figures, cli, write):
    Path("paper").mkdir()
    for name in ("taxis.py", "distances.py"):
        shutil.move(name, "paper")
    path = write("paper/study.json", DESIGN)
    printed = cli("study", path, "--out", "file", "--jobs", "2", "--json").json
    assert [(row["riders"], row["fare"]) for row in printed["by_cell"][::2]] == [
        (2, 1),
        (2, 10),
        (3, 1),
        (3, 10),
    ]
    done = study(having(generator=taxi), "out")
    assert rows("file") == rows()
    assert len(rows()) == 16
    row = rows()[-1]
    with pytest.raises(InputError, match="has no game file") as refusal:
        done.export(row["id"])
    rng = np.random.default_rng(int(re.search(r"rng\((\d+)", str(refusal.value))[1]))
    game = taxi(rng, int(row["riders"]), int(row["fare"]))
    assert allocate(game).total == float(row["total"])


def test_a_cluster_gives_the_same_rows_with_none_of_the_users_files(no_figures, write):
    from distributed import LocalCluster

    design = DESIGN | {"games": [ENTRY, {"game": "airport", "periods": 2}]}
    study(design, "out")
    write("taxis.py", TAXIS + "import os; os.remove('taxis.py'); os.remove('distances.py')\n")
    with LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        study(design, "there", scheduler=cluster.scheduler_address)
    assert rows("there") == rows()


def test_keywords_are_axes_of_the_tables_and_figures():
    done = study(having(riders=3, fare=[1, 2, 4], paired=True, title="Cabs & co"), "out")
    frame = done.to_frame("pandas")
    totals = frame[frame.rule == "equal"].groupby("fare").total.sum()
    assert list(totals / totals[1]) == pytest.approx([1, 2, 4])
    tables = Path("out/tables.tex").read_text()
    assert r"\caption{Cabs \& co, riders=3. How often" in tables
    assert "fare & Rule & Games & Stable" in tables
    assert r"4 & shapley & 2 & 100\%" in tables
    assert Path("out/excess-by-fare.pdf").exists()
    (axes,) = done.charts()["stable-by-fare"].axes
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["1", "2", "4"]
    assert list(axes.lines[0].get_ydata()) == [1, 1, 1]  # Shapley's, in a concave game
    if shutil.which("pdflatex"):
        paper = r"\documentclass{article}\usepackage{booktabs}"
        paper += r"\begin{document}\input{out/tables}\end{document}"
        subprocess.run(["pdflatex", "-halt-on-error", paper], check=True, capture_output=True)


def test_a_study_resumes_and_notices_a_change_in_one_cell(no_figures, write, caplog):
    study(having(fare=1) | {"instances": 1}, "out")
    first = Path("out/results.csv").read_text()
    write("taxis.py", TAXIS + "# a remark changes nothing\n")
    study(DESIGN, "out")
    assert Path("out/results.csv").read_text().startswith(first)
    study(DESIGN, "whole")
    assert rows() == rows("whole")
    assert "no longer hold" not in caplog.text
    write("distances.py", DISTANCES.replace("uniform(1, 9)", "uniform(1, 9 + 9 * (riders == 2))"))
    study(DESIGN, "out")
    study(DESIGN, "changed")
    assert rows() == rows("changed") != rows("whole")


def test_a_new_rule_never_joins_rows_of_another_game(no_figures):
    drawn = {}

    def one(rng):
        return TUGame.from_values([0, drawn.setdefault(rng.random(), 1)])

    design = {"instances": 8, "rules": ["equal"], "games": [{"generator": one}]}
    study(design, "out")
    drawn[list(drawn)[4]] = 2  # a game that the spot check passes over
    study(design, "out")
    assert {row["total"] for row in rows()} == {"1.0"}
    study(design | {"rules": ["equal", "shapley"]}, "out")
    assert [row["total"] for row in rows()] == ["1.0"] * 8 + ["2.0"] * 2 + ["1.0"] * 6


def test_a_later_fault_is_a_row_with_the_users_line(no_figures, write):
    study(having(riders=[2, 9], fare=1), "out")
    errors = {row["error"] for row in rows() if row["riders"] == "9"}
    assert len(errors) == 1
    assert re.fullmatch(r"taxi failed: ZeroDivisionError: .* \(in taxis.py, line 8\).", *errors)
    write("taxis.py", TAXIS.replace("riders - 9", "1"))
    study(having(riders=[2, 9], fare=1), "out")
    assert not any(row["error"] for row in rows())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"riders": 9}, r"games\[1\]: with riders=9 fare=1, .*\(in taxis.py, line 8\)"),
        ({"riders": "two"}, r"TypeError.*\(in distances.py, line 2\)"),
        ({"riders": 0}, r"at least one player \(in taxis.py, line 9\)"),
        ({"fair": 1}, r"games\[1\].fair: taxi \(taxis.py, line 6\).*Did you mean 'fare'"),
        ({"fare": []}, "this list is empty"),
        ({"generator": "taxis.py:taxis"}, "has no function 'taxis'. Did you mean 'taxi'"),
        ({"generator": "cabs.py:taxi"}, "cannot read cabs.py"),
        ({"generator": "taxis.py"}, "expected a file and a function"),
        ({"generator": "broken.py:taxi"}, r"SyntaxError.*\(in broken.py, line 2\)"),
        ({"generator": "script.py:taxi"}, "line 1.*__main__"),
        ({"generator": lambda riders, fare: None}, "Add `rng`"),
        ({"generator": lambda rng, riders, fare, more: None}, "'more'"),
        ({"generator": lambda rng, **keywords: {}}, "must return a Game, not dict"),
    ],
)
def test_a_bad_entry_is_refused_before_anything_is_written(write, changes, message):
    write("broken.py", "\ndef taxi(rng:\n")
    write("script.py", "raise SystemExit(2)")
    with pytest.raises(InputError, match=message):
        study(having(**changes), "out")
    assert not Path("out").exists()


def test_functions_of_one_name_and_objects_as_keywords_stay_apart(no_figures):
    def sized(rng, data, scale):
        data[0] += 1
        return TUGame.from_values([0, scale * data.sum()])

    entries = [
        {"generator": functools.partial(sized, scale=scale), "data": [np.ones(1), np.ones(2)]}
        for scale in (1, 10)
    ]
    study({"instances": 2, "rules": ["equal"], "games": entries}, "out")
    assert {(row["game"], row["data"], row["total"]) for row in rows()} == {
        ("sized", "ndarray#1", "2.0"),
        ("sized", "ndarray#2", "3.0"),
        ("sized 2", "ndarray#1", "20.0"),
        ("sized 2", "ndarray#2", "30.0"),
    }


def test_a_function_that_cannot_travel_is_refused():
    lock = threading.Lock()
    with pytest.raises(InputError, match=r"cannot be sent to workers.*Put it in a file"):
        study(having(generator=lambda rng, **keywords: lock), "out", jobs=2)


def test_a_game_on_a_worker_starts_no_workers_of_its_own(no_figures):
    def nested(rng):
        here = os.getpid()
        return TUGame.from_function("ABC", lambda names: 1 + (os.getpid() != here), jobs=2)

    study({"rules": ["equal"], "games": [{"generator": nested}]}, "out", jobs=2)
    assert polars.read_parquet("out/allocations.parquet")["alone"].to_list() == [[1, 1, 1]]


def test_games_from_python_take_a_title(no_figures):
    games = [{"title": f"rent {k}", "files": [TUGame.from_values([0, k])]} for k in (1, 2)]
    by_game = study({"rules": ["equal"], "games": games}, "out").by_game
    assert [(row["game"], row["settings"]) for row in by_game] == [("rent 1", ""), ("rent 2", "")]


def test_a_game_file_runs_no_code(write):
    write("marks.py", "open('ran', 'w').close()")
    for game in ({}, {"game": "table", "values": [0, 1]}):
        with pytest.raises(InputError):
            load(write("game.json", game | {"generator": "marks.py:game"}))
    assert not Path("ran").exists()


BUILDER = """\
import coopgames
import pulp

def vans(rng, rent):
    pallets = {shop: int(rng.integers(6, 10)) for shop in "ABC"}

    def build(shops):
        model = pulp.LpProblem("vans")
        hired = pulp.LpVariable("hired", 0, cat="Integer")
        model += rent * hired
        model += 100 * hired >= sum(pallets[shop] for shop in shops)
        return model

    return coopgames.from_model(build, list(pallets))
"""


def test_a_generator_may_hand_from_model_a_builder(no_figures, write):
    games = [{"generator": write("vans.py", BUILDER) + ":vans", "rent": [30, 60]}]
    done = study({"rules": ["shapley"], "games": games}, "out")
    assert {(row["rent"], row["total"]) for row in rows()} == {("30", "30.0"), ("60", "60.0")}
    assert [row["stable"] for row in done.by_game] == [1, 1]


def test_a_papers_table_counts_the_games_that_a_rule_did_not_split():
    def pairs(rng, pair_cost):
        """Three cost 12, so the core is empty if a pair costs less than 8."""
        return TUGame.from_values([6, 6, 6, pair_cost, pair_cost, pair_cost, 12], order="size")

    games = [{"generator": pairs, "pair_cost": [7, 9]}]
    study({"instances": 2, "rules": ["equal", "variance-core"], "games": games}, "out")
    tables = re.sub(r" +", " ", Path("out/tables.tex").read_text())
    assert "Worst excess & No split" in tables
    assert r"& variance-core & 0 & & & & & 2 \\" in tables
    assert r"& variance-core & 2 & 100\% & 34--100\% & & & 0 \\" in tables


def test_a_game_is_built_again_from_its_id_unless_it_has_changed(no_figures):
    fares = [1]
    games = [{"generator": lambda rng: taxi(rng, 3, fares[0])}, {"game": "airport"}, taxi_game()]
    done = study({"instances": 2, "rules": ["equal"], "games": games}, "out")
    for row in rows():
        assert allocate(done.game(row["id"]), "equal").total == float(row["total"])
    drawn_id = next(row["id"] for row in rows() if row["game"] == "lambda")
    with pytest.raises(InputError, match=rf"Study\.game\('{drawn_id}'\)"):
        done.export(drawn_id)
    with pytest.raises(InputError, match="has no instance"):
        done.game(7)
    fares[0] = 2
    with pytest.raises(InputError, match="may have changed"):
        done.game(drawn_id)


def taxi_game():
    return taxi(np.random.default_rng(0), 3)


@pytest.mark.parametrize(
    ("generator", "is_told"),
    [
        (lambda rng: taxi_game(), True),
        (lambda rng: taxi(rng, 3), False),
        (lambda rng: taxi(rng.spawn(1)[0], 3), False),
    ],
)
def test_a_generator_that_ignores_rng_is_pointed_out(no_figures, caplog, generator, is_told):
    study(DESIGN | {"games": [{"generator": generator}]}, "out")
    assert ("drew nothing from `rng`" in caplog.text) == is_told


@pytest.mark.parametrize(
    ("change", "cure"),
    [
        ({"games": [{"game": taxi}]}, "as 'generator'"),
        ({"games": [{"game": "taxis.py:taxi"}]}, "as 'generator'"),
        ({"rules": [taxi]}, r"rules\[1\].*coopgames\.register"),
        ({"rules": [{"name": Rule("mine", taxi)}]}, r"coopgames\.register"),
        ({"metrics": [taxi]}, "coopgames_metrics"),
    ],
)
def test_a_function_in_the_wrong_place_gets_its_cure(change, cure):
    with pytest.raises(InputError, match=cure):
        study(DESIGN | change, "out")


def test_an_array_is_an_axis(no_figures):
    sizes = np.array([2, 3])
    games = [{"generator": taxi, "riders": sizes}, {"game": "airport", "players": sizes}]
    done = study({"rules": ["equal"], "games": games}, "out")
    settings = [row["settings"] for row in done.by_cell]
    assert settings == ["riders=2", "riders=3", "players=2", "players=3"]
