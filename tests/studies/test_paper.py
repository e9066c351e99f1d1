"""A study's and a comparison's tables and figures say what they leave out, and fit the page."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from coopgames import TUGame, compare, study

pytestmark = pytest.mark.usefixtures("folder")
SAMPLED = [{"name": "shapley", "samples": count} for count in range(100, 900, 100)]


def pairs(rng, total=12, pair_cost=7):
    return TUGame.from_values([6, 6, 6, pair_cost, pair_cost, pair_cost, total], order="size")


def test_an_excess_says_that_it_leaves_out_games_whose_total_is_0(no_figures):
    games = [{"files": [pairs(None, total=0, pair_cost=-1), pairs(None)]}]
    done = study({"rules": ["equal"], "games": games}, "out")
    assert done.by_game[0]["mean_excess"] == pytest.approx(1 / 12)
    for text in (
        str(done),
        Path("out/tables.tex").read_text(),
        Path("out/report.html").read_text(),
    ):
        assert re.search(r"8\.3\\?%\{?\*", text)
        assert "leaves out up to 1 unstable game with a total of 0" in " ".join(text.split())
    assert all(name.isidentifier() for name in done.by_game[0] | done.by_cell[0])


@pytest.mark.parametrize("periods", [1, 2])
def test_only_games_over_time_can_fail_later(no_figures, periods):
    done = study({"rules": ["equal"], "games": [{"game": "airport", "periods": periods}]}, "out")
    page = Path("out/report.html").read_text()
    shown = ["Fails later" in str(done), "Fails later" in page, "unstable later" in page]
    assert shown == [periods > 1] * 3


def test_a_game_types_axes_get_labelled_tables_that_fit_the_line(no_figures):
    airports = {"game": "airport", "title": "Runways", "players": [2, 3], "unequal": [0.25, 0.5]}
    games = [airports, {"generator": pairs, "total": [0.125, 12], "pair_cost": [0.015625, 9]}]
    study({"rules": [SAMPLED[0], "variance-core", "bird"], "games": games}, "out")
    tables = Path("out/tables.tex").read_text()
    labels = re.findall(r"\\label\{tab:out:(.*)\}", tables)
    assert labels == ["stable", "stable-runways", "stable-pairs"]
    assert "players & unequal & Rule" in tables
    assert "bird" not in tables and "left out where it is undefined" in tables
    if shutil.which("pdflatex"):
        paper = r"\documentclass{article}\usepackage{booktabs}"
        paper += r"\begin{document}\input{out/tables}\end{document}"
        run = subprocess.run(["pdflatex", "-halt-on-error", paper], check=True, capture_output=True)
        assert b"Overfull" not in run.stdout


def test_figures_keep_titles_whole_and_scales_and_rules_apart(monkeypatch):
    monkeypatch.setattr("coopgames.studies._study._figure_contents", lambda study: {})
    games = [{"generator": pairs, "title": "Pooled beds in two wards", "pair_cost": [-400, 7.9]}]
    charts = study({"rules": ["equal", *SAMPLED], "games": games}, "out").charts()
    excess = charts["excess"]
    excess.draw_without_rendering()
    assert excess.get_tightbbox().x1 <= excess.get_figwidth()
    left, right = excess.axes
    assert left.get_xlim()[1] > 10 * right.get_xlim()[1]
    (legend,) = charts["stable-by-pair_cost"].legends
    assert len({line.get_color() for line in legend.legend_handles}) == 9


def test_a_comparisons_table_keeps_a_rule_that_gave_no_split():
    compare(pairs(None), ["equal", "variance-core"]).write("rules.tex")
    tables = Path("rules.tex").read_text()
    assert "variance-core & no split" in tables and "No split from variance-core: " in tables
    assert r"\label{tab:rules:verdicts}" in tables
