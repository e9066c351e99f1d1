import csv
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from scipy.stats import binomtest

from coopgames import InputError, Rule, allocate, load, study
from coopgames._support.locks import locked
from coopgames.studies._summary import wilson
from helpers import THREE

pytestmark = pytest.mark.usefixtures("no_figures")
LOTS = {"game": "lot-sizing", "players": [2, 4], "periods": 4}
SMALL = {
    "seed": 1,
    "instances": 4,
    "rules": ["dual-price", "equal"],
    "games": [LOTS, {"game": "airport", "periods": 2}],
}


def rows(folder):
    with Path(folder, "results.csv").open(newline="") as file:
        found = [row | {"seconds": ""} for row in csv.DictReader(file)]
    return sorted(found, key=lambda row: (row["id"], row["rule"]))


def test_a_row_depends_only_on_the_seed_and_its_cell(folder):
    study(SMALL, "one")
    study(SMALL, "two", jobs=2)
    assert rows("one") == rows("two") and len(rows("one")) == 24
    part = {"rules": ["equal"], "instances": 2, "games": [LOTS | {"players": 4}]}
    study(SMALL | part, "part")
    assert len(rows("part")) == 2 and all(row in rows("one") for row in rows("part"))
    study(SMALL | part | {"seed": 2}, "other")
    assert not any(row in rows("one") for row in rows("other"))


def test_a_killed_study_resumes_with_no_row_lost_or_doubled(write, folder, cli):
    path = write("study.json", SMALL | {"instances": 40})
    results = folder / "out/results.csv"
    command = [sys.executable, "-m", "coopgames", "study", path, "--out", "out", "--jobs", "2"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not (results.exists() and results.stat().st_size > 2000):
            time.sleep(0.01)
        process.send_signal(signal.SIGKILL)
    torn = results.read_bytes()[:-9]
    results.write_bytes(torn)
    assert 1 < torn.count(b"\n") < 240
    assert (
        cli("study", path, "--out", "out").status
        == cli("study", path, "--out", "whole").status
        == 0
    )
    assert rows("out") == rows("whole")
    assert results.read_bytes().startswith(torn[: torn.rindex(b"\n")])


def test_a_folder_keeps_to_one_study(write, folder):
    study(SMALL | {"instances": 2}, "out")
    study(SMALL, "out")
    before = rows("out")
    for change in ({"seed": 2}, {"rules": ["equal"]}, {"games": [LOTS]}, {"instances": 3}):
        with pytest.raises(InputError, match=f"differs in {next(iter(change))}"):
            study(SMALL | change, "out")
    with (
        Path("out/.lock").open("ab") as lock,
        locked(lock),
        pytest.raises(InputError, match="is running here"),
    ):
        study(SMALL, "out")
    (folder / "out/study.json").unlink()
    with pytest.raises(InputError, match="unknown study"):
        study(SMALL, "out")
    assert rows("out") == before and len(before) == 24


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_rule_that_fails_is_a_row_with_its_error(folder, plug, jobs):
    plug(rules=[Rule("crash", lambda game: 1 / 0)])
    study(SMALL | {"rules": ["crash", "bird"], "instances": 1}, "out", jobs=jobs)
    found = {(row["rule"], row["verdict"], row["error"][:17]) for row in rows("out")}
    assert found == {
        ("crash", "error", "ZeroDivisionError"),
        ("bird", "undefined", "It does not apply"),
    }


def test_an_exported_instance_gives_its_row(write, cli):
    cli("study", write("design.json", SMALL), "--out", "out")
    for row in (row for row in rows("out") if row["rule"] == "equal" and row["instance"] == "3"):
        path = cli("study", "design.json", "--out", "out", "--export", row["id"], "--json").json[
            "path"
        ]
        result = allocate(load(path), "equal")
        worst = result.stability.worst
        assert (result.total, worst.excess if worst else 0) == (
            float(row["total"]),
            float(row["excess"]),
        )


def test_the_summary_of_the_users_own_file(write):
    design = {
        "rules": ["dual-price", "pro-rata", "up-front"],
        "games": [{"file": write("g.json", THREE)}],
    }
    stable, pro_rata, up_front = study(design, "out").by_game
    assert (stable["stable_share"], stable["fails_later_share"]) == (1, 0)
    assert (pro_rata["static_core"], pro_rata["worst_excess"]) == (0, pytest.approx(80 / 230))
    assert (up_front["stable_share"], up_front["fails_later_share"]) == (0, 1)
    write("g.json", THREE | {"setup": 5})
    study(design, "out")
    assert {float(row["total"]) for row in rows("out")} == {allocate(load("g.json")).total}


@pytest.mark.parametrize("successes", [0, 7, 50])
def test_intervals_agree_with_scipy(successes):
    assert wilson(successes, 50) == pytest.approx(
        tuple(binomtest(successes, 50).proportion_ci(method="wilson"))
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rules": ["shapely"]}, r"rules\[1\].*Did you mean 'shapley'"),
        ({"instance": 3}, "Did you mean 'instances'"),
        ({"games": [LOTS | {"player": 3}]}, "Did you mean 'players'"),
        ({"games": [LOTS | {"players": [3, 0]}]}, r"players\[2\]: expected a whole number"),
        ({"games": [LOTS | {"lumpy": 2}]}, "lumpy=2.0.*fractions"),
        ({"games": [LOTS | {"lumpy": 1}]}, "lumpy must be below 1"),
    ],
)
def test_a_bad_study_is_refused_before_anything_is_written(folder, change, message):
    with pytest.raises(InputError, match=message):
        study(SMALL | change, "out")
    assert not (folder / "out").exists()
