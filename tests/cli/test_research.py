"""Rules' options, shares of power and `inspect`, as a researcher meets them."""

import csv
import itertools

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from pytest import approx
from scipy.optimize import linprog

import coopgames
from coopgames import GameType, InputError, Rule, Setting, TUGame, allocate
from helpers import EXAMPLES, members, random_values, seeds

SHOPS = EXAMPLES / "shops.toml"
COUNCIL = {
    "game": "weighted-voting",
    "quota": 12,
    "weights": dict(zip("ABCDEF", [4, 4, 4, 2, 2, 1], strict=True)),
}


def test_power_is_not_money(cli, write, folder):
    outputs = [f"--out=power.{suffix}" for suffix in ("csv", "xlsx", "html")]
    done = cli("allocate", write("council.json", COUNCIL), *outputs)
    rows = list(csv.DictReader((folder / "power.csv").read_text("utf-8-sig").splitlines()))
    assert [float(row["amount"]) for row in rows] == approx([7 / 30] * 3 + [0.15, 0.15, 0])
    cells = [
        c for sheet in openpyxl.load_workbook("power.xlsx") for row in sheet.values for c in row
    ]
    assert sum(cell == approx(7 / 30) for cell in cells) >= 3
    page = (folder / "power.html").read_text("utf-8").partition("<body")[2]
    for text in (done.out, page, str(cells)):
        assert "0.2333" in text and "saving" not in text.lower() and "nstable" not in text


def test_raw_banzhaf_figures_stand_beside_the_scaled(cli, write):
    file = write("council.json", COUNCIL)
    assert "0.3125" in cli("allocate", file, "--rule", "banzhaf").out
    result = cli("allocate", file, "--rule", "banzhaf", "--json").json
    assert result["beside"]["raw"]["A"] == [10 / 32] and result["allocation"]["A"] == [
        approx(5 / 21)
    ]


def test_an_option_declared_once_reaches_every_command(cli, plug, write, folder):
    def tilted(game, tilt):
        return game.period_costs()[0] * np.array([tilt, 1 - tilt, 0])

    plug(rules=[Rule("tilted", tilted, options=[Setting("tilt", "A's part", required=True)])])
    file = write(
        "g.json", {"game": "table", "kind": "profit", "order": "size", "values": [0] * 6 + [8]}
    )
    result = cli("allocate", file, "--rule", "tilted", "--tilt", 0.25, "--json").json
    assert result["allocation"] == {"1": [2], "2": [6], "3": [0]}
    assert "needs the option tilt (--tilt)" in cli("allocate", file, "--rule", "tilted").err
    for flags, there in ([[], False], [["--tilt", 1], True]):
        names = [row["rule"] for row in cli("compare", file, *flags, "--json").json["rules"]]
        assert ("tilted" in names) == there and not {"owen", "johnston"} & set(names)
    assert "--tilt (required)" in cli("plugins").out
    rules = ["nucleolus", {"name": "tilted", "tilt": 2}, {"name": "tilted", "tilt": 0.5}]
    found = coopgames.study({"rules": rules, "games": [{"file": file}]}, "out")
    stable = {row["rule"]: row["stable"] for row in found.by_game}
    assert stable == {"nucleolus": 1, "tilted tilt=2": 0, "tilted tilt=0.5": 1}


def test_compare_passes_samples_to_shapley(cli):
    exact, sampled = (
        cli("compare", SHOPS, "--rule", "shapley", "--rule", "equal", *flags, "--json").json[
            "rules"
        ]
        for flags in ([], ["--samples", 3])
    )
    assert exact[0]["allocation"] != sampled[0]["allocation"]
    assert exact[1]["allocation"] == sampled[1]["allocation"]


@given(seeds)
def test_inspect_agrees_with_definitions(seed):
    players = 3 + seed % 2
    values, kind = random_values(seed, players)
    found, rows = coopgames.inspect(TUGame.from_values(values, kind)), members(players)
    for row, value in zip(rows, values, strict=True):
        inside = {str(i + 1) for i in np.flatnonzero(row)}
        assert sum(d for c, d in found.dividends.items() if inside >= set(c)) == approx(value)
    sign, corners = 1 if kind == "cost" else -1, set()
    for tight in itertools.combinations(range(1, len(rows) - 1), players - 1):
        if np.linalg.matrix_rank(rows[[*tight, -1]]) == players:
            point = np.linalg.solve(rows[[*tight, -1]], values[[*tight, -1]])
            if (sign * (rows @ point - values) <= 1e-9).all():
                corners.add(tuple(point.round(6)))
    assert sorted(map(tuple, found.core_vertices.round(6))) == sorted(corners)
    for i, unit in enumerate(np.eye(players) if corners else []):
        core = {"A_ub": sign * rows, "b_ub": sign * values, "A_eq": rows[-1:], "b_eq": values[-1:]}
        ends = [way * linprog(way * unit, **core, bounds=(None, None)).fun for way in (1, -1)]
        assert found.core_ranges[str(i + 1)] == approx(ends)


def test_inspect_names_special_players_and_prints_itself(cli, write):
    file = write("g.json", COUNCIL | {"quota": 14})
    found = coopgames.inspect(coopgames.load(file))
    assert (found.null_players, found.veto_players) == (("F",), ("A", "B", "C"))
    assert found.symmetric_players == (("A", "B", "C"), ("D", "E"))
    assert repr(found) + "\n" == cli("inspect", file).out


def test_values_in_order_of_size():
    values = [0, 0, 0, 60, 80, 100, 135]
    game = TUGame.from_values(values, "profit", order="size")
    assert allocate(game, "shapley").allocation == approx([35, 45, 55])
    with pytest.raises(InputError, match=r'"binary".*order="size"'):
        TUGame.from_values(values, "profit")


def test_a_function_of_numbered_players():
    with pytest.raises(InputError, match="as_given=True"):
        TUGame.from_function(range(3), sum).values()
    assert TUGame.from_function(range(3), sum, as_given=True).values().tolist()[-1] == 3
    assert TUGame.from_function(range(3), lambda s: "2" in s).value(["2"]) == 1


def test_a_bug_in_a_plugin_is_not_blamed_on_the_settings(plug, folder):
    def generate(rng, players=3):
        return {"size": [1, 2][players]}

    plug([GameType("buggy", lambda settings: None, generate=generate)])
    line = generate.__code__.co_firstlineno + 1
    with pytest.raises(InputError, match=rf"plugin trial.*test_research.py, line {line}") as error:
        coopgames.study({"rules": ["equal"], "games": [{"game": "buggy"}]}, "out")
    assert "settings" not in str(error.value)


def test_an_unknown_key_lists_all_the_choices(cli, write):
    error = cli("allocate", write("g.json", {"game": "lot-sizing", "colour": 1})).err
    assert all(key in error for key in ("setup", "price_breaks", "separator"))
