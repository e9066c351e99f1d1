"""Orders, whole packs, VAT, drafts and corrections, against figures worked out by hand."""

import json
import re
from pathlib import Path

import openpyxl
import pypdf
import pytest

from helpers import EXAMPLES
from sweeps.packs import claims_of

WEEKS = ["2027-01-25", "2027-02-01", "2027-02-08"]
# Cases of 10 meet the first week's 5 bags and half of the second week's 10: 2.5, 1.5 and 1 by plan.
COFFEE = {
    "game": "lot-sizing",
    "periods": WEEKS,
    "demand": {"Ash": [2, 5, 2], "Birch": [2, 3, 2], "Cedar": [1, 2, 1]},
    "unit": 10,
    "case": 10,
    "holding": 0.5,
}
# One delivery: Ash takes 100 of flour, and Birch 50 of boxes. Each pays 15 of the delivery.
BAKERS = {
    "game": "lot-sizing",
    "periods": ["2027-01-04"],
    "demand": {"Ash": {"flour": [10]}, "Birch": {"boxes": [10]}},
    "products": {
        "flour": {"unit": 10, "article": "F-001"},
        "boxes": {"unit": 5, "vat": "20%", "article": "B-7"},
    },
    "holding": 1,
    "joint_setup": 30,
    "issuer": {
        "name": "Valley Buying Group",
        "address": "1 Mill Lane\nAshby",
        "vat_number": "GB 000",
        "payment": "To account 0042",
        "currency": "GBP",
        "days_to_pay": 14,
    },
}


@pytest.fixture
def invoice(cli, write):
    def run(game, *flags, month="2027-01", out="out"):
        write("game.json", game)
        usual = "--month", month, "--out", out, "--date", "2027-02-01", "--rule", "pro-rata"
        return cli("invoice", "game.json", *usual, "--json", *flags)

    return run


@pytest.fixture
def order(cli, write):
    def run(game, period, *flags):
        write("game.json", game)
        return cli("order", "game.json", "--period", period, "--out", "out", "--json", *flags)

    return run


def by_member(run, key, part="invoices"):
    return [own[key] for own in run.json[part].values()]


def text_of(path):
    return "\n".join(page.extract_text() for page in pypdf.PdfReader(path).pages)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_whole_packs_are_invoiced_and_the_balancing_line_keeps_the_total(invoice, order, write):
    packing = order(COFFEE, WEEKS[0]).json["packing"]
    assert packing == {"Ash": {"Goods": 5}, "Birch": {"Goods": 3}, "Cedar": {"Goods": 2}}
    run = invoice(COFFEE)
    assert by_member(run, "total") == [45, 35, 20]
    lines = run.json["invoices"]["Ash"]["lines"]
    assert [(line["quantity"], line["amount"]) for line in lines] == [(5, 50), (None, -5)]
    rows = "".join(f"{WEEKS[0]},{name},{own['Goods']}\n" for name, own in packing.items())
    write("came.csv", "period,member,quantity\n" + rows)
    assert invoice(COFFEE, "--delivered", "came.csv", out="again").json == run.json


def test_a_member_who_leaves_keeps_its_packs_and_settles_the_fraction(cli, write, invoice):
    write("game.json", COFFEE)
    cli("allocate", "game.json", "--rule", "pro-rata", "--out", "january.json")
    # Ash has 3 bags left and has paid for 2.5. Birch has 1 and has paid for 1.5.
    later = {"demand": {"Birch": [3, 8], "Cedar": [2, 0]}, "periods": WEEKS[1:]}
    run = invoice(COFFEE | later | {"opening_stock": "january.json"}, month="2027-02")
    assert by_member(run, "total")[2] == 5 and run.json["supplier"] == 200
    assert "Your stock is yours: 3 units" in run.json["invoices"]["Ash"]["remarks"][-1]
    bags = [sum(line["quantity"] or 0 for line in lines) for lines in by_member(run, "lines")]
    assert bags == [3 + 8 - 1, 2 - 1, 0]


def test_an_order_that_the_plan_has_in_fractions_is_rounded_up(order, invoice):
    """Free delivery takes 10.5 bags, and holding makes the plan order no more than that."""
    demand = {"Ash": [4, 8, 0], "Birch": [4, 8, 0]}
    game = COFFEE | {"demand": demand, "case": 0, "joint_setup": 50, "free_delivery": 105}
    first, second = (order(game, week).json for week in WEEKS[:2])
    assert [own["lines"][0]["quantity"] for own in (first, second)] == [11, 14]
    assert [first["packing"][name]["Goods"] for name in demand] == [6, 5]
    assert [second["packing"][name]["Goods"] for name in demand] == [6, 7]
    assert by_member(invoice(game), "total") == [55, 55] and first["total"] == 110


@pytest.mark.parametrize("seed", [2, 38])
def test_packs_add_up_from_month_to_month(seed):
    assert claims_of(seed)["deliveries packed"]


def test_an_order_has_articles_and_vat_and_names_no_member(order, folder):
    run = order(BAKERS, "4 Jan 2027", "--case", "4")
    lines = [(x["article"], x["quantity"], x["amount"], x["spare"]) for x in run.json["lines"]]
    assert lines == [("F-001", 12, 120, 2), ("B-7", 12, 60, 2)]
    assert [run.json[key] for key in ("delivery", "net", "vat", "total")] == [30, 210, 12, 222]
    text = text_of("out/order 2027-01-04.pdf")
    assert "F-001" in text and "Valley" in text and "Birch" not in text
    rows = list(openpyxl.load_workbook("out/packing list 2027-01-04.xlsx").active.values)
    assert ("boxes", "B-7", 12, 2, None, 10) in rows


def test_an_order_replaces_only_its_own_files(order, folder):
    assert order(BAKERS, "2027-01-04").status == order(BAKERS, "2027-01-04").status == 0
    (folder / "out/order 2027-01-04.xlsx").write_text("my notes")
    before = contents(folder / "out")
    assert "never replaced" in order(BAKERS, "2027-01-04", "--case", "4").err
    assert contents(folder / "out") == before
    assert "Choose 2027-01-25 or 2027-02-01" in order(COFFEE, WEEKS[2]).err


def test_each_member_pays_the_vat_on_its_own_goods(invoice):
    run = invoice(BAKERS)
    assert by_member(run, "net") == [115, 65] and by_member(run, "vat") == [0, 10]
    assert run.json["supplier"] == 190
    assert by_member(invoice(BAKERS, "--delivery-vat", "20%", out="b"), "vat") == [3, 13]
    # 10% more on all goods, which is 16 with their VAT.
    dearer = invoice(BAKERS, "--invoiced", "206", out="c")
    assert by_member(dearer, "net") == [125, 70] and by_member(dearer, "vat") == [0, 11]
    assert "16.00 (8%) more than the 190.00" in dearer.err
    assert not invoice(BAKERS, "--invoiced", "191", out="d").json["warnings"]
    assert "20%" in invoice(BAKERS, "--vat", "20").err


def test_one_rate_on_everything_applies_to_the_whole_invoice(invoice):
    assert by_member(invoice(COFFEE, "--vat", "20%"), "vat") == [9, 7, 4]


def test_an_invoice_has_what_a_bookkeeper_needs_and_no_amount_wraps(invoice):
    huge = BAKERS | {"joint_setup": 2 * 123_456_789_012.34}
    assert by_member(invoice(huge), "number") == ["2027-01-001", "2027-01-002"]
    text = text_of("out/2027-01 Birch.pdf")
    wanted = ["Valley Buying Group", "Ashby", "GB 000", "Number: 2027-01-002", "Date: 2027-02-01"]
    wanted += ["Due: 2027-02-15", "GBP", "To account 0042", "VAT at 20% on 50.00"]
    assert [words for words in [*wanted, "123,456,789,072.34"] if words not in text] == []
    fonts = pypdf.PdfReader("out/2027-01 Birch.pdf").pages[0]["/Resources"]["/Font"]
    assert all("/FontFile2" in font["/FontDescriptor"] for font in fonts.values())


def test_a_draft_issues_nothing(invoice, folder):
    assert by_member(invoice(BAKERS, "--draft", "--invoiced", "500"), "number") == [None, None]
    assert invoice(BAKERS, "--draft").json["supplier"] == 190
    assert "DRAFT: Invoice" in text_of("out/DRAFT 2027-01 Ash.pdf")
    assert "Issue it first" in invoice(BAKERS, "--correct").err
    assert invoice(BAKERS, "--invoiced", "191").json["supplier"] == 191
    assert not list((folder / "out").glob("DRAFT*"))


def test_corrections_are_numbered_notes_beside_the_invoices(invoice, write, folder):
    invoice(BAKERS)
    issued = contents(folder / "out")
    write("came.csv", "period,member,product,quantity\n2027-01-04,Birch,boxes,8\n")
    fewer = "--delivered", "came.csv", "--unlisted", "planned"
    run = invoice(BAKERS, *fewer, "--correct")
    (note,) = run.json["notes"].values()
    assert [note[key] for key in ("number", "net", "vat")] == ["2027-01-003", -10, -2]
    assert by_member(run, "total") == [115, 63]
    text = text_of("out/2027-01 Birch credit note 1.pdf")
    assert "corrects invoice 2027-01-002" in text and "8 delivered, 10 planned" in text

    corrected = contents(folder / "out")
    assert corrected.items() > issued.items()
    assert not invoice(BAKERS, *fewer, "--correct").json["notes"]
    assert invoice(BAKERS, *fewer).json["supplier"] == invoice(BAKERS).json["supplier"] == 178
    assert contents(folder / "out") == corrected
    undone = invoice(BAKERS, "--correct")
    assert by_member(undone, "number", "notes") == ["2027-01-004"]
    assert by_member(undone, "total", "notes") == [12]
    (line,) = undone.json["notes"]["Birch"]["lines"]
    assert line["label"] == "Cancelled: boxes: 8 delivered, 10 planned"
    assert (folder / "out/2027-01 Birch debit note 2.pdf").exists()


def test_a_killed_run_is_finished_without_touching_the_users_files(invoice, folder, monkeypatch):
    with monkeypatch.context() as patch:  # as if nothing were cleared up
        patch.setattr("pathlib.Path.unlink", lambda *_, **__: None)
        invoice(BAKERS)
    (folder / "out/.issued 2027-01").unlink()
    (folder / "out/summary.xlsx").write_text("my notes")
    assert "summary.xlsx: it exists" in invoice(BAKERS, "--invoiced", "191").err
    (folder / "out/summary.xlsx").unlink()
    assert invoice(BAKERS, "--invoiced", "191").json["supplier"] == 191


def test_any_game_gets_an_issuer_numbers_and_corrections(invoice, cli, write):
    write("club.json", {"game": "airport", "costs": {"A": 4, "B": 10}, "issuer": {"name": "Club"}})
    command = "invoice", "club.json", "--month", "1", "--out", "out", "--json"
    assert by_member(cli(*command), "number") == ["1-001", "1-002"]
    assert by_member(cli(*command, "--invoiced", "5", "--correct"), "total", "notes") == [-1, -4]
    assert re.search("Credit note.*Club", text_of("out/1 B credit note 1.pdf"), re.S)
    assert "nothing to order" in cli("order", "club.json", "--period", "1", "--out", "out").err


@pytest.mark.parametrize(
    ("counted_in", "demand", "pack", "unit"),
    [
        ("units", 115, "12 x 500 g", "case of 12"),
        ("kg", 58, "12 x 500 g", "case of 6 kg"),
        ("kg", 58, "12 x 500ml", "case of 6 L"),
        ("packs", 10, "12 x 500 g", "pack (12 x 500 g)"),
    ],
)
def test_an_order_counts_what_the_supplier_sells(
    order, write, folder, counted_in, demand, pack, unit
):
    write("list.csv", f"Code,Description,Pack size,Case price\nF-1,flour,{pack},38.08\n")
    game = {"game": "lot-sizing", "periods": WEEKS[:1], "demand": {"Ash": {"flour": [demand]}}}
    game |= {"prices": "list.csv", "counted_in": counted_in, "holding": 1, "joint_setup": 5}
    (line,) = order(game, WEEKS[0]).json["lines"]
    assert line["as_sold"] == {"quantity": 10, "unit": unit, "price": 38.08}
    assert line["amount"] == 380.8
    printed = " ".join(text_of(folder / "out" / f"order {WEEKS[0]}.pdf").split())
    assert f"10 {unit} 38.08 380.80" in printed


def test_whole_cases_are_not_rounded_up_to_whole_units(order, invoice, cli):
    game = COFFEE | {"demand": {"Ash": [0, 4, 0], "Birch": [0, 3, 0]}, "case": 2.5, "lead_time": 1}
    three_cases = {"quantity": 3, "unit": "case of 2.5", "price": 25}
    (line,) = order(game, WEEKS[1]).json["lines"]
    assert (line["as_sold"], line["spare"], line["amount"]) == (three_cases, 0.5, 75)
    assert invoice(game, "--draft", month="2027-02").json["supplier"] == 75

    cli("allocate", "game.json", "--out", "january.json")
    flags = ["--first-period", WEEKS[1], "--today", "2027-01-31"]
    flags += ["--opening-stock", "january.json", "--on-order", "january.json"]
    (line,) = order(game, WEEKS[1], *flags).json["lines"]
    assert (line["as_sold"], line["placed"], line["amount"]) == (three_cases, True, 75)


# One case a week. The first and third leave half a kilo, which meets part of the next week's 13.
RYE = COFFEE | {
    "periods": ["2027-01-18", *WEEKS],
    "demand": {"Ash": [6, 6, 6, 6], "Birch": [6, 7, 6, 7]},
    "unit": 2,
    "case": 12.5,
    "holding": 0.1,
}
ONE_CASE_OF_RYE = {"quantity": 1, "unit": "case of 12.5", "price": 25}
SHARES_OF_RYE = pytest.approx([6 + 0.5 * 6 / 13, 6 + 0.5 * 7 / 13])


def going_on_from(result, period, today):
    handover = "--opening-stock", result, "--on-order", result
    return "--first-period", period, "--today", today, *handover


def test_a_fractional_case_is_handed_out_as_planned(order, invoice):
    lines = [order(RYE, week).json["lines"][0] for week in RYE["periods"]]
    assert [line["as_sold"] for line in lines] == [ONE_CASE_OF_RYE] * 4
    assert by_member(order(RYE, "2027-01-18"), "Goods", "packing") == SHARES_OF_RYE
    assert invoice(RYE, "--draft").json["supplier"] == 50


@pytest.mark.parametrize(
    "listed_packs",
    [None, {"Ash": [6, 6, 6, 6], "Birch": [7, 6, 7, 6]}],
    ids=["no packs", "13 kg from a case"],
)
def test_the_next_month_goes_on_with_fractional_cases(
    order, invoice, cli, write, folder, listed_packs
):
    game = RYE | {"lead_time": 2}
    write("game.json", game)
    cli("allocate", "game.json", "--out", "january.json")
    result = json.loads((folder / "january.json").read_text())
    details = result["details"]
    assert "packs" not in details
    if listed_packs:
        stock = {"Ash": [0, 0, 0, 0], "Birch": [1, 0, 1, 0]}
        opening = details["opening_stock"]
        details["packs"] = {"bought": listed_packs, "stock": stock, "opening_stock": opening}
        write("january.json", result)

    flags = going_on_from("january.json", WEEKS[1], today="2027-01-31")
    lines = [order(game, week, *flags).json["lines"][0] for week in WEEKS[1:]]
    assert [line["as_sold"] for line in lines] == [ONE_CASE_OF_RYE] * 2
    assert lines[0]["placed"]
    assert by_member(order(game, WEEKS[1], *flags), "Goods", "packing") == SHARES_OF_RYE
    assert invoice(game, "--draft", *flags, month="2027-02").json["supplier"] == 50


def test_whole_packs_in_stock_count_when_the_case_becomes_fractional(order, cli, write):
    """Ash, Birch and Cedar hold 3, 1 and 1 bags, where the plan gave them 2.5, 1.5 and 1."""
    write("game.json", COFFEE)
    cli("allocate", "game.json", "--out", "january.json")
    flags = going_on_from("january.json", WEEKS[1], today="2027-01-31")
    ordered = order(COFFEE | {"case": 2.5}, WEEKS[1], *flags)
    assert by_member(ordered, "Goods", "packing") == [2, 2, 1]


def test_an_order_that_fills_no_whole_cases_counts_units(order, cli, write, folder):
    game = COFFEE | {"demand": {"Ash": [0, 4, 0], "Birch": [0, 3, 0]}, "lead_time": 1}
    write("game.json", game | {"case": 1})
    cli("allocate", "game.json", "--out", "january.json")
    flags = ["--first-period", WEEKS[1], "--today", "2027-01-31"]
    flags += ["--opening-stock", "january.json", "--on-order", "january.json"]
    (line,) = order(game, WEEKS[1], *flags).json["lines"]
    assert line["as_sold"] == {"quantity": 7, "unit": "single unit", "price": 10}
    printed = " ".join(text_of(folder / "out" / f"order {WEEKS[1]}.pdf").split())
    assert "7 single unit 10.00 70.00" in printed


def test_a_correction_does_not_cancel_a_balancing_line_for_its_label(invoice, folder):
    label = "Balancing amount for packing in whole units"
    assert invoice(COFFEE).json["invoices"]["Ash"]["lines"][-1]["label"] == label
    record = folder / "out" / ".issued 2027-01"
    record.write_text(record.read_text().replace(label, "Balancing amount: in older words"))
    assert invoice(COFFEE).status == 0
    note = invoice(COFFEE, "--invoiced", "102", "--correct").json["notes"]["Ash"]
    assert [line["amount"] for line in note["lines"]] == [1]


def test_an_invoice_for_the_whole_plan_quotes_its_own_rounded_total(invoice):
    demand = {"Ash": [1], "Birch": [1], "Cedar": [1]}
    game = {"game": "lot-sizing", "periods": ["2027-01"], "demand": demand}
    invoices = invoice(game | {"setup": 100, "holding": 1}).json["invoices"].values()
    assert sorted(own["total"] for own in invoices) == [33.33, 33.33, 33.34]
    for own in invoices:
        saving = f"{100 - own['total']:.2f} against going alone: {own['total']} against 100.00"
        assert own["remarks"][0].startswith(f"By the plan for 2027-01, you save {saving}")


def test_a_second_month_names_its_placed_orders_and_any_forgotten_flags(cli, write):
    write("game.json", COFFEE | {"lead_time": 1})
    cli("allocate", "game.json", "--out", "january.json")
    flags = ["--first-period", WEEKS[1], "--today", "2027-01-31"]
    flags += ["--opening-stock", "january.json", "--on-order", "january.json"]
    note = "Orders that were placed earlier"
    assert note in cli("allocate", "game.json", *flags, "--out", "february.json").out
    invoice = ["invoice", "game.json", "--split", "february.json", "--month", "2027-02"]
    assert note in cli(*invoice, "--out", "out", "--draft", "--json", *flags).out
    order = ["order", "game.json", "--split", "february.json", "--period", WEEKS[1]]
    for run in (
        cli(*invoice, "--out", "out"),
        cli(*order, "--out", "out"),
        cli("check", "game.json", "february.json"),
    ):
        assert run.status == 2 and "--opening-stock" in run.err and "--today" in run.err


@pytest.mark.parametrize("command", ["read", "allocate"])
def test_a_price_list_in_place_of_the_forecast_is_recognised(cli, write, command):
    write(
        "list.csv",
        "Code,Description,Pack size,Case price\nFL-A,flour,6 x 1 kg,38\nRY-B,rye,5 kg,20\n",
    )
    for price_list in ("list.csv", str(EXAMPLES / "wholesaler.csv")):
        run = cli(command, price_list)
        assert run.status == 2 and "looks like a price list" in run.err and "--prices" in run.err


def test_a_table_whose_periods_are_named_is_not_called_a_price_list(cli, write):
    write("needs.csv", "Who,KW,Kilos,Cost\nA,1,3,2.5\nA,2,4,2.5\nB,1,1,2.5\nB,2,x,2.5\n")
    run = cli("read", "needs.csv", "--period", "KW", "--quantity", "Kilos")
    assert "cell C5" in run.err and "price list" not in run.err


def test_a_plan_says_how_many_columns_the_terminal_leaves_out(cli, write):
    demand = {"Ash": {product: [1] for product in "abcdefgh"}}
    write("game.json", {"game": "lot-sizing", "demand": demand, "setup": 1, "holding": 1})
    assert "... and 2 more columns" in cli("allocate", "game.json").out
    assert "more columns" not in cli("allocate", "game.json", "--all").out


def test_energy_invoices_warn_against_paying_twice(cli):
    run = cli("invoice", str(EXAMPLES / "street.toml"), "--month", "2027-06", "--out", "out")
    assert "Total of all invoices" in run.out and "the supplier" not in run.out
    assert "must not also pay" in " ".join(text_of(next(Path("out").glob("*.pdf"))).split())
