"""A rerun keeps no stale row, touches no file of the user's, and states no unproved figure."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import coopgames
from coopgames import GameType, InputError, Metric, Rule, TUGame, study
from helpers import ROOT

pytestmark = pytest.mark.usefixtures("folder", "no_figures")
AIRPORTS = {"instances": 5, "rules": ["equal"], "games": [{"game": "airport"}]}


def column(name):
    with Path("out/results.csv").open(newline="", encoding="utf-8") as file:
        return [row[name] for row in csv.DictReader(file)]


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_a_function_that_reads_and_counts_in_one_dict():
    state = {"rate": 1, "calls": 0}

    def cost(names):
        state["calls"] += 1
        return state["rate"] * len(names) ** 0.5

    for rate in (1, 3):
        state["rate"] = rate
        study({"rules": ["shapley"], "games": [TUGame.from_function("ABCD", cost)]}, "out")
        assert column("total") == [str(2.0 * rate)]


def test_a_game_type_that_changes_under_one_total_leaves_no_row_of_any_rule(plug):
    state = {"alone": 6}

    def build(settings):
        return TUGame.from_values([0, state["alone"], 7, 10])

    plug([GameType("pair", build, generate=lambda rng: {})])
    design = {"instances": 6, "rules": ["equal", "shapley"], "games": [{"game": "pair"}]}
    assert [row["stable"] for row in study(design, "out").by_game] == [6, 6]
    state["alone"] = 4
    assert [row["stable"] for row in study(design, "out").by_game] == [0, 6]


def test_a_game_type_that_breaks_and_is_mended(plug):
    state = {"divisor": 1}

    def build(settings):
        return TUGame.from_function("AB", lambda names: 1 / state["divisor"])

    plug([GameType("pair", build, generate=lambda rng: {})])
    for divisor, verdict in ((1, "stable"), (0, "error"), (2, "stable")):
        state["divisor"] = divisor
        study(AIRPORTS | {"games": [{"game": "pair"}]}, "out")
        assert column("verdict") == [verdict] * 5


def test_a_changed_metric_is_measured_again_from_the_kept_bills():
    state = {"value": 1}

    class Plugin:
        @coopgames.hookimpl
        def coopgames_metrics(self):
            return [Metric("mine", lambda result: state["value"])]

    name = coopgames.register(Plugin())
    try:
        study(AIRPORTS | {"metrics": ["mine"]}, "out")
        seconds = column("seconds")
        state["value"] = 2
        study(AIRPORTS | {"metrics": ["mine"]}, "out")
    finally:
        coopgames.unregister(name)
    assert column("mine") == ["2.0"] * 5
    assert column("seconds") == seconds


def test_a_new_version_computes_every_row_and_a_new_python_none(plug):
    calls = []

    def mine(game):
        calls.append(game)
        return np.full(4, game.period_costs()[0] / 4)

    plug(rules=[Rule("mine", mine)])
    design = AIRPORTS | {"rules": ["mine"], "version": "1"}
    study(design, "out")
    identity = json.loads(Path("out/study.json").read_text())
    identity["versions"]["python"] = "3.9.0"
    Path("out/study.json").write_text(json.dumps(identity))
    study(design, "out")
    assert len(calls) == 5 + 3
    study(design | {"version": "2"}, "out")
    assert len(calls) == 5 + 3 + 5


@pytest.mark.parametrize(
    "name",
    ["tables.tex", "summary.csv", "report.html", "stable.pdf", "results.csv", "study.json"],
)
def test_a_users_file_with_a_needed_name_stops_the_study(name):
    Path("out").mkdir()
    Path("out", name).write_text('{"mine": 1}')
    with pytest.raises(InputError, match=name):
        study(AIRPORTS, "out")
    assert contents("out") == {name: b'{"mine": 1}', ".lock": b""}


def test_only_the_studys_own_unedited_files_are_deleted_or_replaced():
    design = AIRPORTS | {"rules": ["equal", "tau"]}
    study(design | {"baseline": "equal"}, "out")
    study(design, "out")
    assert not Path("out/pairs.csv").exists()
    mine = ["pairs.csv", "metric-mine.pdf", ".lock", f"{column('id')[0]}.toml"]
    for name in mine:
        Path("out", name).write_text("mine")
    with pytest.raises(InputError, match="did not write this file"):
        study(design, "out").export(column("id")[0])
    with Path("out/tables.tex").open("a") as file:
        file.write("% checked\n")
    before = contents("out")
    with pytest.raises(InputError, match=r"tables\.tex: .*changed since"):
        study(design | {"instances": 6}, "out")
    assert contents("out") == before
    assert {before[name] for name in mine} == {b"mine"}


def test_a_released_folder_tells_its_own_files_from_the_users():
    shutil.copytree(ROOT / "tests/stored/1/published", "out")
    design = {"rules": ["equal", "tau"], "games": [{"game": "airport"}]}
    Path("out/pairs.csv").write_text("mine")
    totals = column("total")
    study(design, "out")
    assert Path("out/pairs.csv").read_text() == "mine"
    assert "tables.tex" in json.loads(Path("out/study.json").read_text())["written"]
    assert column("total") == totals


class Unproved(TUGame):
    """Its search for a plan is cut short, and finds whatever `totals` has next."""

    def __init__(self, totals):
        super().__init__("AB")
        self.total = next(totals)

    def evaluate(self, members):
        return np.array([0.0, 8.0, self.total])[members.sum(axis=1)]

    def plan_gap(self):
        return self.total - 5


def test_rows_on_an_unproved_plan_keep_their_own_total(plug):
    # Reading the study builds the game once, and so does each run.
    totals = iter([10.0, 10.0, 9.0, 9.0])
    short = Rule("short", lambda game: np.ones(2))
    plug([GameType("slow", lambda _: Unproved(totals), generate=lambda rng: {})], [short])
    design = {"rules": ["equal"], "metrics": ["swing"], "games": [{"game": "slow"}]}
    study(design, "out")
    more = {"rules": ["equal", "short"], "baseline": "equal"}
    done = study(design | more, "out")
    assert column("total") == ["10.0", "9.0"]
    assert column("total_gap") == ["5.0", "4.0"]
    assert column("adds_up") == ["1", "0"]
    assert column("excess") == ["", ""]
    assert column("unfinished") == ["plan check"] * 2
    assert done.pairs[0]["n"] == 0


def test_an_unfinished_check_gives_a_lower_bound():
    class Guessing(TUGame):
        def evaluate(self, members):
            return members[:, 1:].any(axis=1) * 100.0

    game = Guessing(map(str, range(40)))
    done = study({"rules": ["equal"], "games": [game]}, "out")
    assert column("verdict") == ["unstable"]
    assert done.by_game[0]["unfinished_checks"] == 1
    assert "at least 2.5%" in str(done)
    assert "at least 2.5\\%" in Path("out/tables.tex").read_text()


def test_one_outdated_row_is_spoken_of_in_the_singular(no_figures, caplog):
    design = {"rules": ["equal"], "games": [TUGame.from_values([0, 1])]}
    study(design, "out")
    study(design | {"games": [TUGame.from_values([0, 2])]}, "out")
    assert "1 row of results.csv no longer holds, since its game changed." in caplog.text
