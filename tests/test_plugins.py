"""Finding plugins, and living with broken ones."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

import coopgames
from coopgames import GameType, InputError, Rule, Setting, TUGame
from helpers import EXAMPLES, THREE

CLASH = """
import coopgames
@coopgames.hookimpl
def coopgames_rules():
    return [coopgames.Rule(name, lambda game: game.alone()) for name in ("shapley", "alone")]
"""
TYPO = "import coopgames\n@coopgames.hookimpl\ndef coopgames_rule(): return []"


def test_broken_and_clashing_plugins_are_named_and_the_rest_work(write, folder):
    for name, code in {
        "boom": "1 / 0",
        "quits": "raise SystemExit",
        "typo": TYPO,
        "clash": CLASH,
    }.items():
        (folder / f"{name}-1.dist-info").mkdir()
        write(f"{name}-1.dist-info/METADATA", f"Name: {name}\nVersion: 1\n")
        write(f"{name}-1.dist-info/entry_points.txt", f"[coopgames]\n{name} = {name}\n")
        write(f"{name}.py", code)

    def run(*arguments):
        command = [sys.executable, "-m", "coopgames", *arguments, "--json"]
        done = subprocess.run(
            command,
            capture_output=True,
            text=True,
            check=True,
            env=os.environ | {"PYTHONPATH": str(folder)},
        )
        return json.loads(done.stdout), done.stderr

    problems = {entry["plugin"]: entry["problem"] for entry in run("plugins")[0]["problems"]}
    assert problems.keys() == {"boom", "quits", "typo", "clash"}
    assert (
        "coopgames_rule" in problems["typo"]
        and "builtin (coopgames) has that name" in problems["clash"]
    )
    document, notices = run(
        "compare", EXAMPLES / "majority.toml", "--rule", "shapley", "--rule", "alone"
    )
    assert [rule["allocation"]["A"] for rule in document["rules"]] == [[pytest.approx(30)], [0]]
    assert "Plugin boom (boom): it failed to load" in notices


def test_a_rule_registered_in_a_running_program_is_lifted(plug):
    plug(rules=[Rule("first-pays", lambda game: np.eye(3)[0] * game.period_costs()[0])])
    game = coopgames.load(THREE)
    assert coopgames.allocate(game, "first-pays").allocation[0].tolist() == [190, 40, 0]
    coopgames.unregister("trial")
    with pytest.raises(InputError, match="no rule 'first-pays'"):
        coopgames.allocate(game, "first-pays")


def test_a_plugins_setting_is_a_key_and_a_flag_and_it_may_claim_tables(plug, cli, write):
    def build(settings):
        panel, rate = settings["usage"].panel(), settings["flat_rate"].number()
        return TUGame.from_function(panel.players, lambda coalition: rate)

    plug(
        [
            GameType(
                "flat", build, settings=[Setting("usage"), Setting("flat_rate")], table_key="usage"
            )
        ]
    )
    table = write("usage.csv", "name,month,units\nA,Jan,1\nB,Jan,2\n")
    game = write("game.json", {"game": "flat", "usage": table, "flat_rate": 4})
    assert cli("allocate", game, "--json").json["total"] == 4
    assert cli("allocate", game, "--flat-rate", 6, "--json").json["total"] == 6
    assert cli("allocate", table, "--flat-rate", 6, "--json").json["game"] == "flat"
    assert cli("allocate", table, "--setup", 6, "--json").json["game"] == "lot-sizing"
    assert "Choose with --game" in cli("allocate", table).err


def test_allocate_computes_the_bills_and_no_more():
    asked = []
    game = TUGame.from_function("ABC", lambda s: asked.append(len(s)) or 1.0)
    result = coopgames.allocate(game, "equal")
    assert asked == [3]
    assert result.stability.verdict == "stable" and 2 in asked


def test_a_slip_in_registering_is_told_its_cure(caplog):
    class Unmarked:
        def coopgames_rules(self):
            return []

    class Marked:
        @coopgames.hookimpl
        def coopgames_rules(self):
            return [Rule("by-name", lambda game: dict.fromkeys(game.players, 1))]

    with pytest.raises(InputError, match=r"register an instance: Marked\(\)"):
        coopgames.register(Marked)
    try:
        coopgames.register(Marked(), "slip")
        assert "adds nothing" not in caplog.text
        with pytest.raises(InputError, match=r"in the order of game\.players"):
            coopgames.allocate(TUGame.from_function("AB", len), "by-name")
        coopgames.register(Unmarked(), "slip")
        assert "@coopgames.hookimpl" in caplog.text
    finally:
        coopgames.unregister("slip")


def test_a_hook_that_returns_no_list_is_told_its_cure(plug):
    with pytest.raises(InputError, match=r"a list of Rule\. Put the single Rule in brackets"):
        plug(rules=Rule("bare", lambda game: [1, 1]))
    with pytest.raises(InputError, match="a list of GameType, not an object of type function"):
        plug(games=lambda settings: None)


def test_an_unknown_game_type_points_to_the_plugins(write, folder):
    design = write("study.toml", 'rules = ["equal"]\n[[games]]\ngame = "taxi"\n')
    cure = "'taxi' is not known.*installed plugins: `coopgames plugins` lists them"
    with pytest.raises(InputError, match=f"key game: {cure}"):
        coopgames.load({"game": "taxi"})
    with pytest.raises(InputError, match=f"--game: {cure}"):
        coopgames.load(write("demand.csv", "shop,1\nA,4\n"), game="taxi")
    with pytest.raises(InputError, match=cure):
        coopgames.study(design, folder / "out")
