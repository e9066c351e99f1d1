"""Suppliers' lists as they come. Each is held against the same terms typed as keys."""

import json
import shlex

import openpyxl
import pytest

from coopgames import InputError, Panel, allocate, load
from coopgames_lot_sizing.reading.prices._footnotes import terms_in

WEEKS = ["2027-03-01", "2027-03-08", "2027-03-15"]
ROWS = ["Oak,Tea,4,30,2", "Elm,Tea,5,12,0", "Oak,Rice,3,0,9"]
BREAKS = [{"from": 10, "off": 0.1}, {"from": 40, "off": 0.2}]
PLAIN = {"Tea": {"unit": 5}, "Rice": {"unit": 2}}
TIERED = {"Tea": {"unit": 5, "price_breaks": BREAKS}, "Rice": {"unit": 2}}


@pytest.fixture
def game(write):
    """From the lines of a list, or a workbook's path, and the title above the forecast."""

    def make(prices=None, title="Forecast", **keys):
        lines = [title, ",".join(["Shop", "Product", *WEEKS]), *ROWS]
        keys = {"demand": write("forecast.csv", "\n".join(lines)), "holding": 0.1} | keys
        if isinstance(prices, list):
            prices = write("list.csv", "\n".join(prices))
        return load({"game": "lot-sizing", "setup": 3, "prices": prices} | keys)

    return make


def terms(game):
    """For each product: its price, case, least order and shelf life, then its breaks."""
    found = []
    supplier = game.books.inputs.supplier
    for number, product in enumerate(game.books.inputs.products):
        found += [product.costs.order.unit_prices[0, 0], product.opening.shelf_life or 0]
        if supplier is None:
            found += [0, 0]
            continue
        tariff = supplier.tariffs[number]
        found += [tariff.case, tariff.minimum[0]]
        found += [part[0] for price_break in tariff.breaks for part in price_break]
    return pytest.approx(found)


def assert_reads_as(game, prices, products, **keys):
    assert terms(game(prices, **keys)).expected == terms(game(products=products))


def choices(game, prices, **keys):
    with pytest.raises(InputError) as caught:
        game(prices, **keys)
    (question,) = caught.value.questions
    return [choice["flags"] for choice in question["choices"]]


def notes(game):
    return " ".join(game.provenance.notes)


@pytest.mark.parametrize(
    "header",
    [
        "Product,Price,10+,40+",
        "Item,Price (£),from 10,from 40",
        "Description,1-9,10-39,40 or more",
        "Description,Price up to 9,Price 10 to 39,over 39",
        "Description,Unit price,10 units +,>= 40",
        "Bezeichnung,Einzelpreis,ab 10 Stück,Staffelpreis ab 40",
        "Désignation,Prix HT,à partir de 10,40 et plus",
        "Producto,Precio,desde 10,más de 39",
        "Omschrijving,Prijs,vanaf 10,vanaf 40",
        "Product,Price,,\n,1-9,10-39,40+",
        ",Price each,,\nProduct,1+,10+,40+",
        "Product,Price,Price from quantity,\n,,10,40",
        "Leaf & Co,,,\nPrices from 1 March,Tel. 0123,,\n,,,\nProduct,Price,10+,40+",
    ],
)
def test_break_columns(game, header):
    assert_reads_as(game, [header, "Tea,5,4.5,4", "Rice,2,-,"], TIERED)


@pytest.mark.parametrize(
    "lines",
    [
        ["Product,Price,Discount 10+,Discount 40+", "Tea,5,0.1,20%", "Rice,2,,"],
        ["Product,Price,10+,40+", "Tea,5,10%,20%", "Rice,2,,"],
        ["Product,Min qty,Price", "Tea,1,5", "Tea,10,4.5", "Tea,40,4", "Rice,1,2"],
        ["Product,Quantity,Price", "Tea,1-9,5", ",10-39,4.5", ",40+,4", "Rice,,2"],
        ["Product,Price,Qty 2,Price 2,Qty 3,Price 3", "Tea,5,10,4.5,40,4", "Rice,2,,,,"],
        ["Product,Price,Discount from,Discount", "Tea,5,10,10%", "Tea,,40,0.2", "Rice,2,0,0"],
        ["Discount %,Product,Price,From", "10,Tea,5,10", "20,Tea,5,40", ",Rice,2,"],
        ["Artikel;Preis;ab 10;ab 40", "Tea;5,- €;4,50 EUR;EUR 4", "Rice;2,00 €;;"],
        [
            "Product,Price,10+,40+",
            "DRINKS",
            "Tea,£5,£4.50,£4",
            "Gin,POA,,",
            "Crate,-3,,",
            "",
            "Product,Price,10+,40+",
            "All rice is long grain",
            "Rice,GBP 2,2,0",
        ],
        ["Code,Product,Price,10+,40+", ",Tea,5,4.5,4", "R1,Rice,2,,", "G1,Gin,9,,"],
        ["Product,Price,RRP,Price inc VAT,10+,40+", "Tea,5,9,6,4.5,4", "Rice,2,3,2,,"],
    ],
)
def test_other_ways_to_write_the_same_list(game, lines):
    assert_reads_as(game, lines, TIERED)


def test_a_workbook_with_merged_headers_costs_what_its_terms_do(game, folder):
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.append(["Leaf & Co"])
    sheet.append(["Code", "Description", "Pack", "Price per pack", None, None, "VAT"])
    sheet.append([None, None, None, "1-9", "10-39", "40+", None])
    sheet.append(["007", "Tea", "6 x 250 g", 5, 4.5, 4, 0.2])
    sheet.append([None, "Grains"])
    sheet.append([12, "Rice", "5 kg", 2, None, None, 0])
    for cells in ("A2:A3", "B2:B3", "C2:C3", "D2:F2", "G2:G3"):
        sheet.merge_cells(cells)
    book.save(folder / "list.xlsx")
    read = game(folder / "list.xlsx", "Forecast (packs)")
    assert list(read.books.paperwork.articles) == ["007", "12"]
    assert list(read.books.paperwork.vat) == [0.2, 0]
    # Tea is cheapest as 10 and then 43 packs, of which one waits a week and two wait another.
    tea = 3 + 10 * 4.5 + 3 + 44 * 4 + 0.2
    rice = 3 + 12 * 2 + 9 * 0.2
    assert allocate(read).totals.sum() == pytest.approx(min(tea, 3 + 53 * 4 + 4.6) + rice)


def test_a_first_break_above_one_is_a_least_order(game):
    tea = {"unit": 5, "minimum_order": 5, "price_breaks": BREAKS[:1]}
    rice = {"unit": 2, "minimum_order": 10}
    assert_reads_as(game, ["Product,5-9,10+", "Tea,5,4.5", "Rice,,2"], {"Tea": tea, "Rice": rice})


def test_every_unused_column_is_named(game):
    header = "Product,Price,Origin,MOQ,Orders £500+,From 1 March,Pallet,,Note,Note"
    read = game([header, "Tea,5,IN,6,4,7,3,x,a,b", "Rice,2,TH,12,1,3,1,y,c,d"])
    assert terms(read).expected == terms(game(products=PLAIN))
    unused = "'Origin', 'MOQ', 'Orders £500+', 'From 1 March', 'Pallet', 'Note', 'Note', column H."
    assert f"not used: {unused}" in notes(read)


def test_of_two_prices_the_user_chooses(game):
    lines = ["Product,List price,Trade price", "Tea,6,5", "Rice,3,2"]
    flag, value = choices(game, lines)[1]
    assert flag == "--price-columns"
    assert_reads_as(game, lines, PLAIN, price_columns=json.loads(value))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["Product,Price", "Tea,POA", "Rice,2"], "cell B2: 'POA' under 'Price' is not a number"),
        (["Product,Price", "Tea,-5", "Rice,2"], "cell B2: '-5' is negative"),
        (
            ["Product,Price,10+", "Tea,5,0.04", "Rice,2,"],
            "cell C2: 0.04 under '10\\+' is no likely",
        ),
        (["Product,Price,10+", "Tea,5,45", "Rice,2,"], "cell C2: 45 under"),
        (["Product,Price", "Tea,5", "Tea,4", "Rice,2"], "cell B3: this product's rows disagree"),
        (["Product,Price,Discount", "Tea,5,5%", "Rice,2,"], "cell C2: a discount needs both"),
        (["Product,Price,Case size", "Tea,,6", "Rice,2,6"], "no price for 'Tea'"),
        (["Product,Price,10+ cases", "Tea,5,4", "Rice,2,"], "does not say what a pack holds"),
        (["Product,Price", "Tea,5", "Gin,2"], "no row for 'Rice'. Its other rows are 'Gin'"),
        (["Code,Product,Pack,Ours", "1,Tea,1 kg,5", "2,Rice,2 kg,2"], "found no price column"),
        (["Product,Colour", "Tea,green", "Rice,white"], "found no price column"),
    ],
)
def test_faults_are_named(game, lines, message):
    with pytest.raises(InputError, match=message):
        game(lines)


CASES = ["Product,Case size,Case price,5+ cases", "Tea,6,30,27", "Rice,4,8,"]
SACKS = ["Product,Pack size,Price,5+", "Tea,6 x 500 g,30,27", "Rice,4 kg,8,"]
BY_PACK = {"Tea": {"unit": 30, "price_breaks": [{"from": 5, "off": 0.1}]}, "Rice": {"unit": 8}}


def singly(in_tea, in_rice):
    tea = {"unit": 30 / in_tea, "case": in_tea, "price_breaks": [{"from": 5 * in_tea, "off": 0.1}]}
    return {"Tea": tea, "Rice": {"unit": 8 / in_rice, "case": in_rice}}


@pytest.mark.parametrize(
    ("lines", "keys", "products"),
    [
        (CASES, {"title": "Forecast in cases"}, BY_PACK),
        (CASES, {"title": "Forecast (units)"}, singly(6, 4)),
        (CASES, {"title": "Forecast (units)", "counted_in": "packs"}, BY_PACK),
        (SACKS, {"title": "Forecast (packs per week)"}, BY_PACK),
        (SACKS, {"title": "Forecast (kg)"}, singly(3, 4)),
        (SACKS, {"counted_in": "units"}, singly(6, 1)),
        (
            ["Product,Pack size,Price per kg,from 15 kg", "Tea,6 x 500 g,10,9", "Rice,4 kg,2,"],
            {"counted_in": "packs"},
            BY_PACK,
        ),
        (["Product,Case,Price,5+ cases", "Tea,6,5,4.5", "Rice,4,2,"], {}, singly(6, 4)),
        (
            [
                "Product,Pack size,Packs per case,Price per pack,5+ cases",
                "Tea,500 g,6,5,4.5",
                "Rice,1 kg,4,2,",
            ],
            {"title": "Forecast (packs)"},
            singly(6, 4),
        ),
    ],
)
def test_packs_units_and_kilograms(game, lines, keys, products):
    assert_reads_as(game, lines, products, **keys)


@pytest.mark.parametrize("size", ["box of 10-12", "max 10-12", "2 x x 10-12", "6 max 12"])
def test_a_pack_size_whose_numbers_do_not_multiply_is_refused(game, size):
    lines = ["Product,Pack size,Price", f"Tea,{size},60", "Rice,4 x 1,8"]
    with pytest.raises(InputError, match=size):
        game(lines, counted_in="units", priced_per="pack")


def test_an_unclear_pack_size_is_reported_in_the_row_that_has_it(game):
    lines = ["Product,Pack size,Min qty,Price", "Tea,,1,60", "Tea,6 max 12,10,54", "Rice,4 x 1,1,8"]
    with pytest.raises(InputError, match="cell B3: '6 max 12'"):
        game(lines, counted_in="units", priced_per="pack")


@pytest.mark.parametrize("size", ["2x6", "2 x 6", "2pkx6", "2/6", "box of 12", "2 boxes of 6"])
def test_the_counts_in_a_pack_size_multiply(game, size):
    lines = ["Product,Pack size,Price", f"Tea,{size},60", "Rice,4 x 1,8"]
    products = {"Tea": {"unit": 5, "case": 12}, "Rice": {"unit": 2, "case": 4}}
    assert_reads_as(game, lines, products, counted_in="units", priced_per="pack")


def test_what_no_title_settles_is_asked(game):
    ways = [["--counted-in", way] for way in ("packs", "units", "kg")]
    assert choices(game, CASES, title="Fruit Boxes Ltd") == ways[:2]
    assert choices(game, SACKS, title="Forecast (units)") == ways
    unclear = ["Product,Case size,Price", "Tea,6,30", "Rice,4,8"]
    asked = choices(game, unclear, title="Forecast (cases)")
    assert asked == [["--priced-per", "pack"], ["--priced-per", "unit"]]
    by_cases = ["Product,Case size,1-4 cases,5+ cases", "Tea,6,30,27", "Rice,4,8,"]
    assert choices(game, by_cases, title="Forecast (units)") == asked


def test_shelf_life_in_any_unit(game):
    lines = ["Product,Price,Shelf life (days)", "Tea,5,14", "Rice,2,1 month"]
    products = {"Tea": {"unit": 5, "shelf_life": 2}, "Rice": {"unit": 2, "shelf_life": 4}}
    assert_reads_as(game, lines, products)


@pytest.mark.parametrize(
    ("title", "tea", "rice", "keys", "footnote"),
    [
        ("VAT", "20%", "5.5 %", {}, ""),
        ("VAT rate", "0.2", "0.055", {}, ""),
        ("MwSt", "20", "5.5", {}, ""),
        ("VAT %", "0.2", "0.055", {}, ""),
        ("VAT", "S", "R", {}, "VAT codes: S = standard 20%; R = 5.5%"),
        ("VAT code", "1", "2", {"vat_codes": {"1": "20%", "2": 0.055}}, ""),
        ("VAT", "S", "5.5%", {"vat": "20%"}, ""),
    ],
)
def test_rates_of_vat(game, title, tea, rice, keys, footnote):
    read = game([f"Product,Price,{title}", f"Tea,5,{tea}", f"Rice,2,{rice}", "", footnote], **keys)
    assert list(read.books.paperwork.vat) == [0.2, 0.055]


@pytest.mark.parametrize("cells", [("1", "2"), ("A", "B"), ("1.05", "0.42")])
def test_codes_and_amounts_are_not_taken_for_rates(game, cells):
    read = game(["Product,Price,VAT", f"Tea,5,{cells[0]}", f"Rice,2,{cells[1]}"])
    assert not any(read.books.paperwork.vat)
    assert "no rate of VAT is known" in notes(read)


def test_prices_that_include_vat(game):
    rows = ["Tea,6,5.4,4.8,20%", "Rice,2,,,Z"]
    assert_reads_as(game, ["Product,Price incl. VAT,10+,40+,VAT", *rows], TIERED)
    assert_reads_as(game, ["Produit,Prix TTC", "Tea,6", "Rice,2.4"], PLAIN, vat="20%")
    lines = ["Product,Price,10+,40+,VAT", *rows, "", "All prices include VAT."]
    assert choices(game, lines)[0] == ["--prices-include-vat", "yes"]
    assert_reads_as(game, lines, TIERED, prices_include_vat=True)
    lines[-1] = "Prices do not include VAT."
    assert terms(game(lines)).expected[0] == 6


def test_all_names_that_differ_are_one_question(game, cli):
    lines = ["Code,Product,Price", ",TEA AND COFFEE,", "1,Green tea,5", "2,Tea towels XL,9"]
    lines += ["3,Rice (long),2", "4,Ice,1"]
    game(lines, same_as={"Tea": "1", "Rice": "rice (long)", "Gone": "Nothing"})
    command = ["allocate", "forecast.csv", "--prices", "list.csv", "--holding", "1", "--json"]
    (question,) = cli(*command).json["questions"]
    likeliest = question["choices"][0]["flags"]
    assert json.loads(likeliest[1]) == {"Tea": "Green tea", "Rice": "Rice (long)"}
    assert cli(*command, *likeliest).json["total"] == 53 * 5 + 12 * 2


def test_a_product_in_two_sizes_is_not_chosen_for_the_user(game):
    lines = ["Product,Pack,Price", "Tea,1 kg,5", "Tea,5 kg,20", "Rice,2 kg,2"]
    offered = [json.loads(value) for _, value in choices(game, lines, counted_in="packs")]
    assert offered == [{"Tea": "Tea 1 kg"}, {"Tea": "Tea 5 kg"}]
    assert_reads_as(game, lines, PLAIN, counted_in="packs", same_as=offered[0])


def test_a_footnote_is_offered_and_counts_only_when_confirmed(game, cli):
    filler = [f"Spice {number},1" for number in range(120)]
    game(["Product,Price", "Tea,5", "Rice,2", *filler, "", "Delivery £7; free over £100."])
    command = ["allocate", "forecast.csv", "--prices", "list.csv", "--holding", "9", "--json"]
    unconfirmed = cli(*command)
    assert unconfirmed.json["total"] == 53 * 5 + 12 * 2
    (flags,) = [
        line.partition(", add ")[2] for line in unconfirmed.err.splitlines() if ", add " in line
    ]
    assert flags == "--joint-setup 7 --free-delivery 100"
    assert cli(*command, *shlex.split(flags)).json["total"] == 53 * 5 + 12 * 2 + 2 * 7
    assert "seems to say 7" in notes(game("list.csv", joint_setup=8))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "Carriage £12.50, free above £1,250. Minimum order £300. Holding 20% a year.",
            {"joint_setup": 12.5, "free_delivery": 1250, "minimum_value": 300}
            | {"holding": "20% a year"},
        ),
        ("Orders under $500 pay $30 shipping", {"joint_setup": 30, "free_delivery": 500}),
        ("Carriage paid over £400, otherwise £15", {"joint_setup": 15, "free_delivery": 400}),
        (
            "Versandkosten 9,90 €, ab 1.500 € frei Haus. Mindestbestellwert 250 EUR.",
            {"joint_setup": 9.9, "free_delivery": 1500, "minimum_value": 250},
        ),
        ("Franco de port à partir de 300 €", {"free_delivery": 300}),
        ("Lead time 10 working days", {"lead_time": 2}),
        ("Delivery charge: 45", {"joint_setup": 45}),
        ("Gluten free range from £3. Delivery on day 2. Minimum order 5 cases.", {}),
        ("For delivery call 0117 496 0123. Pay within 30 days. Minimum shelf life 90", {}),
    ],
)
def test_terms_in_words(text, expected):
    assert terms_in(text, Panel((), (), tuple(WEEKS), None)) == expected


def test_a_shelf_life_in_weeks_needs_periods_that_are_named_as_weeks(game, write):
    prices = ["Product,Price,Shelf life (weeks)", "Tea,5,2.5", "Rice,2,0.5"]

    def shelf_lives(periods):
        rows = [f"Oak,{name},{period},4" for name in PLAIN for period in periods.split(",")]
        demand = write("named.csv", "\n".join(["Shop,Product,Period,Demand", *rows]))
        loaded = game(prices, demand=demand, period="Period", periods=periods.split(","))
        products = loaded.books.inputs.products
        return [product.opening.shelf_life for product in products]

    assert shelf_lives("Week 1,Week 2,Week 3") == [2, 1]
    assert shelf_lives("W1,W2,W3") == [2, 1]
    assert shelf_lives("WW01,WW02,WW03") == [2, 1]
    for periods in ("Wed,Thu,Fri", "Winter,Spring,Summer"):
        with pytest.raises(InputError, match="needs periods with dates"):
            shelf_lives(periods)


@pytest.mark.parametrize(
    ("lines", "fractions"),
    [
        (
            ["Product,Price,From,Discount %", "Tea,5,10,0.5", "Tea,5,40,2", "Rice,2,,"],
            [0.005, 0.02],
        ),
        (["Product,Price,Discount % 10+,Discount % 40+", "Tea,5,0.5,2", "Rice,2,,"], [0.005, 0.02]),
        (["Product,Price,10+ %,40+ %", "Tea,5,-0.5,-2", "Rice,2,,"], [0.005, 0.02]),
        # A spreadsheet stores the cells 10% and 20% like this.
        (["Product,Price,From,Discount %", "Tea,5,10,0.1", "Tea,5,40,0.2", "Rice,2,,"], [0.1, 0.2]),
    ],
)
def test_plain_discounts_under_a_percent_sign_share_one_scale(game, lines, fractions):
    breaks = [{"from": 10, "off": fractions[0]}, {"from": 40, "off": fractions[1]}]
    assert_reads_as(game, lines, {"Tea": {"unit": 5, "price_breaks": breaks}, "Rice": {"unit": 2}})


def test_a_fraction_under_a_percent_sign_gets_a_note(game):
    def notes_for(discount):
        return notes(game(["Product,Price,From,Discount %", f"Tea,5,10,{discount}", "Rice,2,,"]))

    assert "read 0.5 under 'Discount %' as 50% off" in notes_for("0.5")
    assert "read -0.5 under 'Discount %' as 50% off" in notes_for("-0.5")
    # A spreadsheet stores the cells 5% and 100% like this.
    assert "as 0.05% off. If it means 5%," in notes_for("0.05\nSample,1,1,1")
    assert "% off" not in notes_for("0.5%")
    assert "% off" not in notes_for("5")
