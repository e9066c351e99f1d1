import csv
import io
import json
import os

import openpyxl
import pytest

from coopgames import InputError, Series, allocate, check, compare, load
from coopgames.reports._spreadsheets import workbook
from helpers import COSTS, THREE, TWO, large_spec

NAMES = ["=1+1", "'=1+1", "+A", "-B", "@C", "a;=D", 'say "hi", 007', "007", "Total", "<r>x</r>"]
NAMES += [
    "<script>x</script>",
    "red\x1b[31m",
    "two\nlines",
    "$x^$",
    "_x0041_",
    "東京",
    "http://x.example",
]


@pytest.fixture
def awkward():
    return allocate(load(COSTS, demand={name: [k + 1, 7] for k, name in enumerate(NAMES)}))


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "json"])
def test_awkward_names_survive_the_trip_back_into_check(folder, awkward, suffix):
    awkward.write(f"bills.{suffix}")
    assert check(awkward.game, f"bills.{suffix}").verdict == "stable"


def test_no_name_becomes_a_formula_or_a_style(folder, awkward):
    awkward.write("bills.csv")
    with (folder / "bills.csv").open(newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    assert header == ["period", "player", "amount"]
    assert not any(row[1].startswith(tuple("=+-@")) for row in rows)
    awkward.write("bills.xlsx")
    cells = [c for sheet in openpyxl.load_workbook("bills.xlsx") for row in sheet for c in row]
    assert "=1+1" in [cell.value for cell in cells]
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in cells)
    assert "\x1b" not in str(awkward) and r"red\x1b[31m" in str(awkward)
    assert "<script" not in awkward._repr_html_()


def test_a_failed_write_leaves_the_old_file_whole(write, folder, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    write("bills.csv", "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        allocate(load(TWO)).write("bills.csv")
    assert [(path.name, path.read_text()) for path in folder.iterdir()] == [("bills.csv", "old")]


def test_no_input_is_overwritten_even_through_a_link(write, folder):
    write("demand.csv", "store,week,demand\nA,1,5\n")
    (folder / "link.csv").symlink_to("demand.csv")
    result = allocate(load(write("game.json", COSTS | {"demand": "demand.csv"})))
    for path in ("game.json", "demand.csv", "link.csv"):
        with pytest.raises(InputError, match="is an input"):
            result.write(path)


def test_the_terminal_answers_in_order_and_stays_short():
    text = str(allocate(load(large_spec(0, 2000, 100))))
    places = [
        text.index(part) for part in ("The group saves", "Alone", "Order", "Stable:", "--all")
    ]
    assert places == sorted(places)
    assert len(text.splitlines()) < 50 and max(map(len, text.splitlines())) <= 100


def test_results_in_a_notebook():
    result = allocate(load(TWO))
    assert "<table>" in result._repr_html_() and "Stable" in result._repr_html_()
    assert result.to_frame().groupby("player").amount.sum().round(2).tolist() == [33.33, 96.67]
    assert result.to_frame("polars").columns == ["period", "player", "amount"]
    charts = result.charts()
    assert list(charts) == ["savings", "plan", "bills"]
    assert charts["plan"]._repr_svg_().startswith("<svg")


def test_a_comparison_in_every_format(folder):
    comparison = compare(load(THREE), ["dual-price", "pro-rata", "bird"])
    for suffix in ("json", "csv", "xlsx"):
        comparison.write(f"rules.{suffix}")
    rules = json.loads((folder / "rules.json").read_text())["rules"]
    assert [bool(rule["stability"]) for rule in rules] == [True, True, False]
    assert "pro-rata,1,C,100.00" in (folder / "rules.csv").read_text()
    assert openpyxl.load_workbook("rules.xlsx")["Verdicts"]["C3"].value == "B and C"
    assert comparison.to_frame().shape == (6, 5) and "B and C" in comparison._repr_html_()


def test_two_levels_that_open_a_plan_get_different_colours(monkeypatch):
    result = allocate(load(TWO))
    amounts = result.bills.sum(axis=0)
    plan = [Series("Stock", amounts, "level"), Series("Backlog", 2 * amounts, "level")]
    monkeypatch.setattr(type(result.game), "plan", lambda game: plan)
    stock, backlog = result.charts()["plan"].axes[0].lines
    assert stock.get_color() != backlog.get_color()


def test_a_text_that_looks_like_markup_keeps_its_cells_style():
    content = workbook({"Sheet": [["<r>x</r>"], ["<r>y</r>"]]}, number_format="0")
    cells = openpyxl.load_workbook(io.BytesIO(content)).active["A"]
    assert [(cell.value, cell.font.b) for cell in cells] == [
        ("<r>x</r>", True),
        ("<r>y</r>", False),
    ]
