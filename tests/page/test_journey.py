"""From a file to invoices, in Chromium."""

import csv
import json
import os
import shlex
import time
import zipfile
from collections import Counter
from pathlib import Path

import openpyxl
import pypdf
import pytest
from group import bakers_book, bakers_forecast
from playwright.sync_api import expect

import coopgames
from helpers import EXAMPLES
from serving import serving

CAFES = EXAMPLES / "cafes.csv"
SHOPS = "shop,week,units\nA,1,10\nB,2,30\nB,3,10\nC,2,20\nC,3,30\n"
OUTSIDER = """
import time
from coopgames import GameType, Setting, TUGame, hookimpl

def build(settings):
    time.sleep(settings["dawdle"].number(0))
    players, fee = settings["visits"].panel().players, settings["fee"]
    base, each = fee["base"].number(), fee["each"].number()
    return TUGame.from_function(players, lambda members: base + each * len(members))

@hookimpl
def coopgames_game_types():
    fee = Setting("fee", "the club's fee", required=True, example={"base": 5, "each": 1})
    settings = [Setting("visits"), fee, Setting("dawdle")]
    return [GameType("club", build, "Members of a club", settings=settings, table_key="visits")]
"""
expect.set_options(timeout=120_000)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    site = tmp_path_factory.mktemp("site")
    (site / "club-1.dist-info").mkdir()
    (site / "club-1.dist-info/METADATA").write_text("Name: club\nVersion: 1\n")
    (site / "club-1.dist-info/entry_points.txt").write_text("[coopgames]\nclub = club\n")
    (site / "club.py").write_text(OUTSIDER)
    paths = filter(None, [str(site), os.environ.get("PYTHONPATH")])
    with serving(PYTHONPATH=os.pathsep.join(paths)) as running:
        yield running


@pytest.fixture
def page(browser, server, folder):
    """Fails if the page loads anything from elsewhere, logs an error or opens a dialog."""
    context = browser.new_context()
    events = []
    context.set_default_timeout(120_000)
    page = context.new_page()
    page.on("request", lambda r: r.url.startswith(server.address) or events.append(r.url))
    for kind in ("console", "pageerror", "dialog"):
        page.on(kind, lambda event: events.append(str(event)))
    page.goto(server.address)
    yield page
    context.close()
    assert not events


def settle(page):
    """A page that is only half loaded has no bar either, so wait for one that says it is hidden."""
    expect(page.locator("form.working[hidden]")).to_be_attached()
    page.wait_for_load_state()


def upload(page, *paths):
    with page.expect_navigation():
        page.set_input_files("#files", list(map(str, paths)))
    settle(page)


def unfolded(control):
    for summary in control.locator("xpath=ancestor::details[not(@open)]/summary").all()[:1]:
        summary.click()
    return control


def press(page, name, **entries):
    for key, text in entries.items():
        unfolded(page.locator(f"[name='{key}']")).fill(str(text))
    with page.expect_navigation():
        unfolded(page.get_by_role("button", name=name, include_hidden=True)).click()
    settle(page)


def download(page, text):
    with page.expect_download() as started:
        page.get_by_role("link", name=text, exact=True).click()
    name = started.value.suggested_filename
    started.value.save_as(name)
    return name


def on_the_command_line(page, cli, folder):
    """Run the command that the page shows, on the game file that it hands out."""
    with zipfile.ZipFile(download(page, "Save the group")) as archive:
        archive.extractall()
    result = json.loads((folder / download(page, "Result (JSON)")).read_text())
    return result, cli(*shlex.split(page.locator("code").text_content())[1:], "--json").json


def test_a_clean_file_leads_to_invoices(page, cli, folder):
    upload(page, CAFES)
    assert page.locator(".sheet thead th").all_inner_texts() == [
        "A\nplayer",
        "B\nperiod",
        "C\nquantity",
    ]
    assert not page.locator("#backlog").is_visible()
    press(page, "Show the bills", setup=400, holding=0.3)
    expect(page.locator(".figures")).to_contain_text("5,956.50")
    expect(page.locator("#verdict")).to_contain_text("Stable")
    cli("allocate", CAFES, "--setup", 400, "--holding", 0.3, "--out", "own.csv")
    assert (folder / download(page, "All bills (CSV)")).read_bytes() == (
        folder / "own.csv"
    ).read_bytes()
    assert zipfile.is_zipfile(download(page, "All bills (Excel)"))
    assert "5,956.50" in (folder / download(page, "Report")).read_text("utf-8")

    terms = {"truck.capacity": 600, "truck.cost": 220, "price_breaks.1.from": 800}
    unfolded(page.locator("#rule-name")).select_option("pro-rata")
    press(page, "Show the bills", unit=9, **terms, **{"price_breaks.1.off": "3%"})
    shown, again = on_the_command_line(page, cli, folder)
    keys = {"truck": {"capacity": 600, "cost": 220}, "price_breaks": [{"from": 800, "off": 0.03}]}
    game = coopgames.load(CAFES, setup=400, holding=0.3, unit=9, **keys)
    assert shown == again == json.loads(json.dumps(coopgames.allocate(game, "pro-rata").to_dict()))
    assert 'demand = "tidy.csv"' in (folder / "game.toml").read_text()


@pytest.mark.long
def test_rules_are_compared_and_the_present_split_is_repaired(page, write, cli, folder):
    upload(page, write("shops.csv", SHOPS))
    press(page, "Compare rules", setup=100, holding=1)
    expect(page.locator(".report")).to_contain_text("B and C would pay 220.00 in the group")
    page.get_by_text("Check the split that").click()
    bills = "shop,week,amount\nA,1,10\nB,1,80\nC,1,100\nB,2,10\nC,2,30\n"
    page.set_input_files("[name=file-split-table]", write("ours.csv", bills))
    press(page, "Check and repair")
    expect(page.locator("#audit")).to_contain_text("B and C would gain 80.00")
    expect(page.locator("#verdict")).to_contain_text("Stable")
    assert cli("check", EXAMPLES / "shops.toml", download(page, "All bills (CSV)")).status == 0
    assert on_the_command_line(page, cli, folder)[1]["repair"]["distance"] == pytest.approx(160)


@pytest.mark.long
def test_a_doubt_is_settled_by_clicking(page, write, cli, folder):
    rows = "shop;date;units\nA;01/02/2027;1,5\nA;01/03/2027;2\nB;01/02/2027;4\nB;02/03/2027;3\n"
    upload(page, write("doubt.csv", rows))
    expect(page.get_by_role("alert")).to_contain_text("day-first and month-first")
    expect(page.locator("td.fault")).to_have_text("01/02/2027")
    press(page, "Dates: month-first")
    expect(page.locator("#table")).to_contain_text("2027-01-02 to 2027-02-03")
    press(page, "Show the bills", setup=10, holding=1)
    shown, again = on_the_command_line(page, cli, folder)
    assert shown == again and shown["periods"][0] == "2027-01-02"


@pytest.mark.long
def test_another_column_is_named_and_cancelled_orders_are_left_out(page, write):
    titles = ",".join(f"Feld{letter}" for letter in "abcdef")
    rows = [f"Week,{titles},Status,Qty"]
    for week, name, status in [(1, "Oak", "Paid"), (2, "Oak", "Void"), (2, "Elm", "Paid")]:
        rows.append(f"{week},{'x,' * 5}{name},{status},{100 + week}")
    upload(page, write("orders.csv", "\n".join(rows)))
    expect(page.get_by_role("alert").get_by_role("button")).to_have_count(5)
    page.get_by_text("Another column or choice").click()
    press(page, "Player: Feldf")
    press(page, "Leave out 'Void'")
    expect(page.locator("#table")).to_contain_text("where 'Status' is 'Void'")


@pytest.mark.long
def test_errors_point_at_their_place_and_entries_survive(page, write):
    rows = "".join(f"S{k % 10},{k // 10 + 1},{'lots' if k == 250 else 5}\n" for k in range(300))
    upload(page, write("bad.csv", "shop,week,units\n" + rows))
    press(page, "Show the bills", setup="1,500", holding="0.25")
    expect(page.get_by_role("alert")).to_contain_text("bad.csv, cell C252: 'lots'")
    assert page.locator("tr:has(td.fault)").inner_text().split() == ["252", "S0", "26", "lots"]
    with page.expect_navigation():
        page.set_input_files("[name=add-files]", write("corrected.csv", SHOPS))
    settle(page)
    press(page, "Show the bills")
    expect(page.get_by_role("alert")).to_contain_text(
        "Setup: '1,500' could be one number or several"
    )
    expect(page.locator("#setup")).to_have_attribute("aria-invalid", "true")
    page.get_by_role("alert").get_by_role("link").click()
    expect(page.locator("#setup")).to_be_focused()
    assert page.input_value("#holding") == "0.25" and not page.locator(".report").count()


def test_names_stay_text(page, write, folder):
    names = ["<img src=x onerror=alert(1)>", "</main><h1><b>x", "=1+1", "{{ 7*7 }}"]
    rows = "".join(f"{name},{week},4,x\n" for name in names for week in (1, 2))
    upload(page, write("<i>'.csv", f"shop,week,units,<script>\n{rows}"))
    press(page, "Show the bills", setup='"><b>', holding=1)
    assert page.locator("img, b, i, main script").count() == 0
    press(page, "Show the bills", setup=10)
    assert page.locator("img, b, i, main script").count() == 0
    for part in (".sheet", ".report"):
        assert set(names) <= set(page.locator(f"{part} td").all_inner_texts())
    invoices = (folder / download(page, "All bills (CSV)")).read_text().splitlines()
    assert "'=1+1" in [row["player"] for row in csv.DictReader(invoices)]


def start_long_work(page, write):
    upload(page, write("shops.csv", SHOPS))
    with page.expect_navigation():
        page.select_option("#game", "club")
    settle(page)
    page.get_by_label("Fee: base").fill("30")
    page.get_by_label("Fee: each").fill("2")
    page.fill("#dawdle", "600")
    with page.expect_navigation():
        page.keyboard.press("Enter")
    expect(page.get_by_role("status")).to_contain_text("Reading the costs")


@pytest.mark.long
def test_an_outsiders_game_gets_a_form_and_long_work_can_be_cancelled(page, write):
    start_long_work(page, write)
    press(page, "Cancel")
    expect(page.get_by_role("alert")).to_contain_text("Cancelled")
    press(page, "Show the bills", dawdle=2.5)
    expect(page.locator(".figures")).to_contain_text("36.00")


@pytest.mark.long
def test_work_that_ends_does_not_interrupt_a_form_on_its_way(page, write):
    start_long_work(page, write)
    cancel = f"{page.url.partition('#')[0]}cancel"

    def end_the_work_first(route):
        page.request.post(cancel)
        time.sleep(1)  # the page hears of it meanwhile
        route.continue_()

    page.route(cancel, end_the_work_first)
    press(page, "Cancel")
    # A reload would have put a query in the address.
    assert page.url == cancel.replace("cancel", "#outcome")


@pytest.mark.long
def test_every_example_works_and_hands_out_its_game(page, server, cli, folder):
    names = [button.get_attribute("value") for button in page.locator("[name=example]").all()]
    assert len(names) >= 8
    for name in names:
        page.goto(server.address)
        with page.expect_navigation():
            page.locator(f"[name=example][value={name}]").click()
        settle(page)
        press(page, "Show the bills")
        shown, again = on_the_command_line(page, cli, folder)
        assert shown == again == cli("allocate", EXAMPLES / f"{name}.toml", "--json").json


@pytest.mark.long
def test_it_works_by_keyboard_in_a_narrow_window(page):
    def tab_to(selector):
        for _ in range(40):
            page.keyboard.press("Tab")
            if page.evaluate("s => document.activeElement.matches(s)", selector):
                return
        pytest.fail(f"{selector} cannot be reached")

    page.set_viewport_size({"width": 360, "height": 700})
    widths = [page.evaluate("document.documentElement.scrollWidth")]
    for selector, keys in (("[value=forecasts]", ""), ("#joint_setup", "1")):
        tab_to(selector)
        page.keyboard.type(keys)
        with page.expect_navigation():
            page.keyboard.press("Enter")
        settle(page)
        widths.append(page.evaluate("document.documentElement.scrollWidth"))
    tab_to("[href$='invoices.xlsx']")
    unnamed = "c => !c.labels?.length && !c.ariaLabel && c.type != 'hidden'"
    assert (
        page.locator("input, select, textarea").evaluate_all(f"all => all.filter({unnamed}).length")
        == 0
    )
    assert widths == [360] * 3


@pytest.mark.long
def test_a_file_can_be_dropped(page):
    make = "t => { const d = new DataTransfer(); d.items.add(new File([t], 'a.csv')); return d; }"
    with page.expect_navigation():
        page.dispatch_event(".drop", "drop", {"dataTransfer": page.evaluate_handle(make, SHOPS)})
    expect(page.locator("#table")).to_contain_text("3 players and 3 periods")


@pytest.mark.long
def test_it_works_without_scripts(browser, server, write):
    with browser.new_context(java_script_enabled=False) as context:
        page = context.new_page()
        page.goto(server.address)
        page.set_input_files("#files", write("shops.csv", SHOPS))
        press(page, "Read it")
        press(page, "Show the bills", setup=100, holding=1)
        expect(page.locator(".figures")).to_contain_text("230.00")


def rows_of(page, part):
    """By its first cell, the last of each row of a table, as a number."""
    rows = (row.locator("td").all_inner_texts() for row in page.locator(f"{part} tbody tr").all())
    return {cells[0]: float(cells[-1].replace(",", "")) for cells in rows}


def packed_in(page, month):
    """The units by bakery and product, and the orders' total, from the month's downloads."""
    units = Counter()
    total = 0
    for period in page.locator("#order-period option").all_inner_texts():
        if period.startswith(month):
            page.select_option("#order-period", period)
            press(page, "Show the order")
            total += rows_of(page, "#orders")["Total"]
            name = download(page, "Packing list (Excel)")
            assert name == f"Valley Bakers - packing list {period}.xlsx"
            header, *rows = list(openpyxl.load_workbook(name).active.values)[3:]
            for product, _, ordered, spare, *shares in (row for row in rows if row[1]):
                assert ordered == spare + sum(filter(None, shares))
                pairs = zip(header[4:], shares, strict=True)
                units.update({(bakery, product): share for bakery, share in pairs if share})
    assert all(type(count) is int for count in units.values())
    return units, total


def test_two_months_of_a_bakers_group_with_a_restart(browser, folder):
    march = bakers_forecast(["Oak", "Pier", "Quay"], range(6), extra=0)
    april = bakers_forecast(["Oak", "Pier", "New"], range(5, 9), extra=1)
    with serving() as server, browser.new_context() as context:
        page = context.new_page()
        page.goto(server.address)
        upload(page, bakers_book("march.xlsx", march))
        press(page, "It is a sheet of this workbook")
        terms = {"joint_setup": "£15", "holding": "150%", "lead_time": 1, "delivery_vat": "20%"}
        own = '{ Flour = { article = "F-01" }, Boxes = { article = "B-07", vat = "20%" } }'
        press(page, "Show the bills", products=own, **terms)
        press(page, "150% a year")
        press(page, "Show the order", **{"issuer.name": "Valley Bakers", "issuer.days_to_pay": 14})
        units, ordered = packed_in(page, "2027-03")

        press(page, "Issue the invoices", **{"invoice-invoiced": "£99"})
        expect(page.locator("#invoices .problem")).to_contain_text("Nothing is issued yet")
        press(page, "Show a draft", **{"invoice-invoiced": ""})
        assert not page.get_by_role("link", name="All issued invoices").count()
        press(page, "Issue the invoices")
        issued = rows_of(page, "#invoices")
        assert issued["Due to the supplier"] == pytest.approx(ordered, abs=0.03)
        saved = download(page, "Save the group")
        assert saved == "Valley Bakers - saved group from 2027-03-01.zip"

    with serving() as server, browser.new_context() as context:
        page = context.new_page()
        page.goto(server.address)
        with page.expect_navigation():
            page.set_input_files("#files", saved)
        expect(page.locator("h1")).to_have_text("Valley Bakers")
        expect(page.get_by_role("link", name="All issued invoices")).to_be_visible()
        settle(page)
        assert page.input_value("#holding") == "150% a year"
        press(page, "Issue the invoices")
        assert rows_of(page, "#invoices") == issued
        press(page, "Issue the invoices", **{"invoice-invoiced": f"{ordered + 12:.2f}"})
        expect(page.locator("#invoices .problem")).to_contain_text("issued already")
        assert "coopgames-" not in page.content()
        press(page, "Issue the correction")
        assert rows_of(page, "#invoices")["Due to the supplier"] == pytest.approx(ordered + 12)

        page.set_input_files("#next-table", bakers_book("april.xlsx", april))
        press(page, "Plan next month", **{"next-today": "2027-04-01"})
        units += packed_in(page, "2027-04")[0]
        press(page, "Issue the invoices")
        result = json.loads((folder / download(page, "Result (JSON)")).read_text())
        with zipfile.ZipFile(download(page, "All issued invoices")) as archive:
            archive.extractall()

    left = result["details"].get("packs", result["details"])["stock"]
    for bakery, product in {*march, *april}:
        used = sum(list(march.get((bakery, product), {}).values())[:5])
        used += sum(april.get((bakery, product), {}).values())
        assert units[bakery, product] == used + left[bakery][product][-1]
    closing = pypdf.PdfReader("2027-04 Quay.pdf").pages[0].extract_text()
    assert "Closing statement" in closing and "Valley Bakers" in closing
    assert "corrects invoice 2027-03-001" in str(
        list(openpyxl.load_workbook("2027-03 Oak debit note 1.xlsx").active.values)
    )
    sheet = openpyxl.load_workbook("2027-03 Oak.xlsx").active
    assert next(row[4] for row in sheet.values if row[0] == "Total") == issued["Oak"]


@pytest.mark.long
def test_a_forecast_and_a_price_list_are_dropped_together(page, cli, folder):
    upload(page, EXAMPLES / "wholesaler.csv", EXAMPLES / "orders.csv")
    press(page, "Yes, these are the same")
    assert page.input_value("[name='same_as.2.means']") == "Oat Milk Barista"
    coffee = page.locator(".as-read tbody tr").first.locator("td").all_inner_texts()
    assert coffee[2:] == ["6 x 1 kg", "D-101", "84.00", "80.00 from 10; 76.00 from 40", "0%"]
    expect(page.locator("#side")).to_contain_text("Not used: 'Origin'")

    goods = 20 * 80 + 31 * 15.5 + 6 * 48
    press(page, "Show the bills")
    expect(page.locator("#outcome")).to_contain_text("not confirmed: delivery charge, free")
    assert page.input_value("#joint_setup") == ""
    assert page.input_value("#offer-joint_setup") == "30"
    press(page, "Use these terms", **{"offer-free_delivery": "9000"})
    press(page, "Show the bills")
    result, again = on_the_command_line(page, cli, folder)
    assert result["total"] == again["total"] == pytest.approx(goods + 30)


@pytest.mark.long
def test_a_community_types_its_tariffs_and_goes_on_with_its_batteries_charge(page, write):
    def readings(name, start, kwh):
        rows = [f"{start}:{15 * k:02},{home},{kwh}" for k in range(4) for home in ("A", "B", "007")]
        return write(name, "\n".join(["time,home,load_kwh", *rows]))

    upload(page, readings("january.csv", "2027-01-31 23", -0.5))
    entries = {"buy": 0.3, "sell": -0.1}
    for number, home in enumerate(["A", "B", "007"], 1):  # the third row appears while typing
        entries |= {f"tariffs.{number}.name": home, f"tariffs.{number}.buy": 0.2}
    entries |= {"batteries.1.name": "007", "batteries.1.capacity": 2, "batteries.1.power": 2}
    press(page, "Show the bills", **entries)
    page.set_input_files("#next-table", readings("february.csv", "2027-02-01 00", 0.5))
    press(page, "Plan next month")
    result = json.loads(Path(download(page, "Result (JSON)")).read_text())
    assert result["total"] == pytest.approx((6 - 2) * 0.2)
