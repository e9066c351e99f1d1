"""Printed figures mean what they seem to: no hidden sign, no 0 for a blank, no unnamed gain."""

import numpy as np
import openpyxl

import coopgames
from coopgames import Series, TUGame, allocate, compare
from helpers import ROOT


def test_a_least_core_value_under_a_cent_keeps_its_sign():
    def answers(total):
        return " ".join(str(coopgames.inspect(TUGame.from_values([0, 50, 50, total]))).split())

    assert "Least-core value -1e-05 " in answers(100 - 2e-5)
    assert "Least-core value 0.00 " in answers(100)
    assert "Least-core value 1e-05 Least subsidy 2e-05 " in answers(100 + 2e-5)


def test_a_comparison_tells_the_first_gain_from_the_largest():
    text = str(compare(coopgames.load(ROOT / "examples/shops.toml"), ["equal", "pro-rata"]))
    assert "Gains then" in text and "13.33" in text
    assert text.count("The largest gain is") == 1
    assert "The largest gain is 16.67, from period 2 on." in text


def test_a_blank_in_the_plan_is_neither_a_0_nor_an_amount(folder):
    class Planned(TUGame):
        def evaluate(self, members):
            return members.sum(axis=1) * 1.0

        def plan(self):
            return [Series("Bought", np.array([3.0])), Series("Sold", np.array([np.nan]))]

    result = allocate(Planned("AB"), "equal")
    result.write("bills.xlsx")
    _, row = openpyxl.load_workbook("bills.xlsx")["Plan"].values
    assert row[1:] == (3, None)
    assert "Bought 3 and Sold 0" in str(result)


def test_both_pages_on_shares_have_their_chart(folder):
    game = coopgames.load({"game": "weighted-voting", "weights": {"A": 2, "B": 1}, "quota": 2})
    for result in (allocate(game, "shapley"), compare(game, ["shapley"])):
        result.write("shares.html")
        assert "<svg" in (folder / "shares.html").read_text()
