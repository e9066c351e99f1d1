"""A month's invoices, against figures worked out by hand."""

import errno
import itertools
import json
import os
import re

import attrs
import openpyxl
import pypdf
import pytest

import coopgames
from coopgames.api import _functions

# One delivery on 4 January: 40 units at 2 and a charge of 30. Holding costs Ash 1 and Birch 2.
DEMAND = {"Ash": [10, 10], "Birch": [0, 20]}


@pytest.fixture
def invoice(cli, write):
    def run(*flags, demand=DEMAND, out="out"):
        keys = {"periods": ["2027-01-04", "2027-01-11"], "unit": 2, "holding": 0.1, "setup": 30}
        write("game.json", {"game": "lot-sizing", "demand": demand, **keys})
        return cli("invoice", "game.json", "--month", "2027-01", "--out", out, "--json", *flags)

    return run


def totals(run):
    for own in run.json["invoices"].values():
        assert sum(line["amount"] for line in own["lines"]) == pytest.approx(own["total"])
    return [own["total"] for own in run.json["invoices"].values()]


def test_a_member_pays_its_bill_less_its_own_holding(invoice):
    run = invoice()
    bills = coopgames.allocate(coopgames.load("game.json")).totals
    assert totals(run) == pytest.approx(bills - [1, 2]) and run.json["supplier"] == 110
    assert totals(invoice("--rule", "equal-delivery", out="equal")) == [55, 55]


def test_what_really_happened_is_billed_to_the_cent(invoice, write):
    write("came.csv", "period,retailer,quantity\n2027-01-04,Ash,30\n2027-01-04,Birch,15\n")
    flags = "--rule", "equal-delivery", "--delivered", "came.csv", "--invoiced"
    run = invoice(*flags, "£129")
    assert totals(run) == [55 + 20 + 6, 55 - 10 + 3] and run.json["supplier"] == 129
    write("theirs.csv", "item,amount\nGoods,99\nDelivery,30\nTotal,129\n")
    assert invoice(*flags, "theirs.csv").json == run.json


def test_a_table_that_lists_few_deliveries_is_asked_about(invoice, write):
    write("came.csv", "period,retailer,quantity\n2027-01-04,A,12\n")
    demand, flags = {name: [5, 5] for name in "ABC"}, ("--delivered", "came.csv")
    assert invoice(*flags, demand=demand).status == 2
    assert invoice(*flags, "--unlisted", "planned", demand=demand).json["supplier"] == 94


def test_an_issued_invoice_never_changes(invoice, folder):
    invoice()
    before = {path: path.read_bytes() for path in (folder / "out").iterdir()}
    assert invoice().status == 0
    assert "issued already" in invoice("--invoiced", "111").err
    assert before == {path: path.read_bytes() for path in (folder / "out").iterdir()}


def test_names_stay_text_and_private(invoice, folder):
    names = ["../<b>up&", "=1+1", "ann", "Ann", "青松店"]
    assert invoice(demand={name: [3, 4] for name in names}).status == 0
    texts = [pypdf.PdfReader(p).pages[0].extract_text() for p in (folder / "out").glob("*.pdf")]
    found = sorted([name for name in names if f"\n{name}\n" in text] for text in texts)
    assert found == sorted([name] for name in names)
    for path in (folder / "out").glob("*.xlsx"):
        assert all(c.data_type != "f" for row in openpyxl.load_workbook(path).active for c in row)


def test_payments_to_the_supplier_are_judged_with_own_holding(invoice, cli, write):
    invoice()
    write("ours.csv", "player,period,amount\nAsh,2027-01-04,55\nBirch,2027-01-04,55\n")
    verdict = cli("check", "game.json", "ours.csv", "--json").json
    assert not verdict["imbalances"] and "own holding" in verdict["notes"][-1]


@pytest.mark.parametrize(("each", "status"), [(14.29, 0), (14.28, 0), (14.30, 1)])
def test_amounts_rounded_one_by_one_may_be_off_by_less_than_a_cent(cli, write, each, status):
    demand = {name: [1] for name in "ABCDEFG"}
    write("game.json", {"game": "lot-sizing", "demand": demand, "setup": 100, "holding": 1})
    write("ours.csv", "player,amount\n" + "".join(f"{name},{each}\n" for name in demand))
    assert cli("check", "game.json", "ours.csv").status == status


def test_a_game_without_goods_gets_invoices_too(cli, write):
    write("game.json", {"game": "table", "kind": "cost", "values": {"A": 6, "B": 8, "A,B": 10}})
    month = coopgames.load("game.json").periods[0]
    assert totals(cli("invoice", "game.json", "--month", month, "--out", "o", "--json")) == [4, 6]


def test_no_period_is_invoiced_under_two_labels(invoice, folder):
    assert invoice("--month", "2027-01-11").status == 0
    assert "'2027-01-11' is invoiced already" in invoice().err
    assert invoice("--month", "2027-01-04").status == 0
    invoice(out="whole")
    assert "under '2027-01'" in invoice("--month", "2027-01-04", out="whole").err
    record = folder / "whole/.issued 2027-01"
    record.write_text("".join(record.read_text().splitlines(keepends=True)[:2]))
    assert "under '2027-01'" in invoice("--month", "2027-01-04", out="whole").err


def test_a_failed_write_leaves_nothing_issued(invoice, folder, monkeypatch):
    writes = itertools.count()

    def full_disk(descriptor):
        if next(writes) == 3:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full_disk)
        assert "No space left" in invoice().err
    assert not list((folder / "out").iterdir())
    assert invoice("--invoiced", "111").json["supplier"] == 111


def test_an_invoice_states_only_a_saving_that_is_proved(invoice):
    demand = {"Ash": [10, 10], "Birch": [5, 20]}
    # With both cases and trucks, a cost alone takes a search.
    terms = "--case", "7", "--truck", "{ capacity = 50, cost = 1 }", "--rule", "pro-rata"
    exact = invoice(*terms, demand=demand)
    hurried = invoice(*terms, "--time-limit", "0", demand=demand, out="o")
    assert "you save 1" in exact.json["invoices"]["Ash"]["remarks"][0]
    for own in hurried.json["invoices"].values():
        assert not re.search(r"you (save|lose) \d", " ".join(own["remarks"]))


@pytest.fixture
def unstable_result(cli, write, folder):
    """A stored result in which A pays 20 / 2 for what costs it 4 alone."""
    values = {"A": 4, "B": 18, "A,B": 20}
    write("game.json", {"game": "table", "kind": "cost", "values": values})
    cli("allocate", "game.json", "--rule", "equal", "--out", "agreed.json")
    return json.loads((folder / "agreed.json").read_text())


def leave_checks_undecided(monkeypatch, subgroup_bound):
    """Make each check end as if time had run out, with only this bound proved."""
    judge = _functions.judge
    found = {"verdict": "undecided", "reason": "time", "blocking": (), "complete": False}
    monkeypatch.setattr(
        _functions,
        "judge",
        lambda *given: attrs.evolve(judge(*given), subgroup_bound=subgroup_bound, **found),
    )


def test_an_undecided_check_quotes_a_stored_instability(cli, unstable_result, monkeypatch, folder):
    assert "stored" not in cli("check", "game.json", "agreed.json").out
    leave_checks_undecided(monkeypatch, subgroup_bound=15)
    checked = cli("check", "game.json", "agreed.json")
    invoiced = cli("invoice", "game.json", "--split", "agreed.json", "--month", "1", "--out", "out")
    assert checked.status == 3
    for run in checked, invoiced:
        assert "Undecided: " in run.out and "This run did not settle that." in run.out
        assert "stored with these bills found a group that gains: A would gain 6.00" in run.out
    pdfs = list((folder / "out").glob("*.pdf"))
    assert len(pdfs) >= 2
    for path in pdfs:
        text = " ".join(pypdf.PdfReader(path).pages[0].extract_text().split())
        assert "found a group that gains by leaving. The new check for this invoice did not" in text
        assert "would gain" not in text


def test_a_stored_verdict_may_be_edited(cli, write, unstable_result, monkeypatch):
    def check(stability):
        write("edited.json", {**unstable_result, "stability": stability})
        run = cli("check", "game.json", "edited.json")
        assert run.status == 3
        return run.out

    leave_checks_undecided(monkeypatch, subgroup_bound=15)
    for worst in None, 7, {"coalition": ["A"], "period": "1", "excess": "much"}:
        assert "found them unstable" in check({"verdict": "unstable", "worst": worst})
    for stability in None, [], {"verdict": "stable"}:
        assert "stored" not in check(stability)
    leave_checks_undecided(monkeypatch, subgroup_bound=0)  # which disproves the stored claim
    assert "stored" not in check(unstable_result["stability"])


def test_an_invoice_points_to_the_report_for_an_answered_question(cli, write, folder):
    rows = ["time,member,load kWh"]
    for hour in range(8, 14):
        rows += [f"2027-06-01 {hour:02}:00,Ash,0.{hour}", f"2027-06-01 {hour:02}:00,Birch,1.{hour}"]
    write("game.json", {"game": "energy-community", "meters": "m.csv", "buy": 0.3, "sell": 0.1})

    def remarks(*flags):
        run = cli("invoice", "game.json", "--month=2027-06", "--out=o", "--draft", "--json", *flags)
        return " ".join(run.json["invoices"]["Ash"]["remarks"])

    write("m.csv", "\n".join(rows))
    assert "organiser" not in remarks()
    rows.remove("2027-06-01 10:00,Birch,1.10")
    write("m.csv", "\n".join(rows))
    text = remarks("--gaps", "zero")
    assert "report lists notes on how the data was read" in text and "Birch" not in text
    cli("allocate", "game.json", "--gaps", "zero", "--out", "report.html")
    assert "counted as 0, as you chose" in (folder / "report.html").read_text()
