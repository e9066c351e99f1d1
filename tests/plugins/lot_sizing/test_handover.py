"""Slips in going on from an earlier result are refused or noted, and never billed in silence."""

import json

import pytest

from coopgames import InputError, allocate, load
from coopgames.cli._main import main

WEEKS = ["2027-01-18", "2027-01-25", "2027-02-01", "2027-02-08", "2027-02-15", "2027-03-01"]
A, B, C = [10] * 6, [5, 5, 5, 20, 5, 5], [1, 2, 3, 4, 5, 6]
GROUP = {
    "game": "lot-sizing",
    "periods": WEEKS,
    "unit": 4,
    "holding": 1,
    "joint_setup": 60,
    "lead_time": 2,
    "demand": {"A": {"tea": A}, "B": {"tea": B}, "C": {"tea": C}},
}


@pytest.fixture
def january():
    """It orders 51 units for 18 January and 75 for 8 February, and 18 are left after January."""
    return json.loads(json.dumps(allocate(load(GROUP)).to_dict()))


def february(january, **changes):
    later = {"first_period": WEEKS[2], "today": "2027-01-31", "on_order": january}
    return load(GROUP | later | {"opening_stock": january} | changes)


def test_bills_that_do_not_add_up_are_not_carried(january):
    january["allocation"]["A"][3] += 7
    with pytest.raises(InputError, match=r"add up to 746\.00, but its plan costs 739\.00"):
        february(january)


def test_bills_that_were_found_not_to_add_up_in_a_period_are_not_carried(january):
    january["allocation"]["A"][0] -= 7
    january["allocation"]["A"][3] += 7
    january["stability"]["imbalances"] = [{"period": WEEKS[0], "billed": 292, "cost": 299}]
    with pytest.raises(InputError, match="do not add up in 2027-01-18"):
        february(january)


@pytest.mark.parametrize(("source", "is_older"), [(0, False), (1, False), (1, True)])
def test_money_that_was_moved_between_periods_is_not_carried(january, source, is_older):
    january["allocation"]["A"][source] -= 7
    january["allocation"]["A"][3] += 7
    if is_older:
        del january["details"]["period_costs"]
    with pytest.raises(InputError, match=f"do not add up in {WEEKS[source]}"):
        february(january)


def test_bills_in_whole_cents_are_carried_with_no_warning(january, caplog):
    for name, bills in january["allocation"].items():
        january["allocation"][name] = [round(bill, 2) for bill in bills]
    carried = february(january).books.earlier_payments()
    assert carried.sum() == pytest.approx(60 + 75 * 4, abs=0.015)
    assert "left out" not in caplog.text


def test_stock_that_is_left_out_is_noted(january, caplog):
    load(GROUP, first_period=WEEKS[2], today="2027-01-31", on_order=january)
    assert "18 units are in stock, and they are left out" in caplog.text


@pytest.mark.parametrize("choice", [{"without": ["B"]}, {"only": ["A", "C"]}])
def test_placed_orders_that_are_left_out_are_noted(january, caplog, choice):
    february(january, **choice)
    assert "the orders placed for B are left out" in caplog.text


@pytest.mark.parametrize(
    "command", [["invoice", "--month=2027-02"], ["order", "--period=2027-02-08"]]
)
def test_no_paperwork_leaves_out_placed_orders(january, tmp_path, capsys, command):
    later = {"first_period": WEEKS[2], "today": "2027-01-31", "on_order": "january.json"}
    (tmp_path / "january.json").write_text(json.dumps(january))
    (tmp_path / "game.json").write_text(json.dumps(GROUP | later))
    game = [str(tmp_path / "game.json"), "--without=B"]
    assert main(["allocate", *game]) == 0
    assert main([*command, *game, "--out", str(tmp_path / "papers")]) == 2
    assert "Orders are placed already for B" in capsys.readouterr().err
    assert not list(tmp_path.glob("papers/*.*"))


@pytest.mark.parametrize(
    ("demand", "message"),
    [
        ({"a.": {"tea": A}, "B": {"tea": B}}, r"retailer 'A', and the forecast has 'a\.'"),
        ({"A": {"Tea": A}, "B": {"Tea": B}}, "product 'tea', and the forecast has 'Tea'"),
    ],
)
def test_a_name_that_is_spelt_anew_is_refused(january, demand, message):
    with pytest.raises(InputError, match=message):
        february(january, demand=demand)


def test_a_leaver_beside_a_joiner_is_noted(january, caplog):
    game = february(january, demand={"A": {"tea": A}, "B": {"tea": B}, "D": {"tea": C}})
    assert game.players == ("A", "B", "D", "C")
    assert "no longer has C, and now has D" in caplog.text


def test_more_time_is_not_promised_to_replace_a_kept_plan(caplog):
    settings = GROUP | {"case": 12}
    january = json.loads(json.dumps(allocate(load(settings)).to_dict()))
    february(january, case=12, today="2027-01-05")
    assert "not proved best" not in caplog.text
    january["details"]["plan_gap"] = 5.0
    february(january, case=12, today="2027-01-05")
    assert "does not replace a plan that is kept" in caplog.text


def test_many_products_that_come_late_get_one_note(caplog):
    demand = {"A": dict.fromkeys("wxyz", A), "B": {"w": B}}
    load(GROUP, demand=demand, today=WEEKS[0])
    assert caplog.text.count(" late: ") == 1
    assert "4 products until they can arrive, which is 2027-02-01" in caplog.text
    assert "come late: A 80, B 10." in caplog.text


def test_a_result_is_among_the_games_files_once_for_each_setting(january, tmp_path):
    """A study's stored keys digest this list, so with another list the study would not resume."""
    path = tmp_path.resolve() / "january.json"
    path.write_text(json.dumps(january))
    assert february(str(path)).provenance.files == (path, path)
