"""What a row means, which choices a question offers, and dates in words."""

import io
import subprocess
import sys

import pytest

import coopgames

OAK_AND_ELM = {"Oak": 12, "Elm": 9}


@pytest.fixture
def read(cli, write):
    def run(rows, *flags):
        return cli("read", write("d.csv", rows.replace("|", "\n") + "\n"), "--json", *flags)

    return run


def by_first_choices(read, rows):
    """The reading that always taking the first choice gives, and the flags that it took."""
    flags = []
    while (run := read(rows, *flags)).status:
        assert run.json and len(flags) < 12, run.err
        flags += run.json["questions"][0]["choices"][0]["flags"]
    return run.json, flags


def marked(title, sale, other, oak=5):
    """Three sales, and a row of 3 for Oak that has another mark."""
    rows = [f"1,Oak,{oak},{sale}", f"2,Oak,7,{sale}", f"1,Elm,9,{sale}", f"1,Oak,3,{other}"]
    numbered = [f"{row.format(700 + k)},08:1{k}" for k, row in enumerate(rows)]
    return "|".join([f"Week,Shop,Qty,{title},Time", *numbered])


LEFT_OUT = [
    ("Status", "Shipped", "Cancelled"),
    ("Financial Status", "paid", "refunded"),
    ("Estado", "Entregado", "Anulado"),
    ("Статус", "Доставлен", "Отменён"),
    ("Direction", "OUT", "IN"),
    ("Reason code", "Sale", "Transfer in"),
    ("Art", "Warenausgang", "Wareneingang"),
    ("tipo", "S", "E"),
    ("Type", "Sale", "Return to vendor"),
    ("Is cancelled", "0", "1"),
    ("Void", "No", "Yes"),
    ("Cancelled at", "", "2026-03-04 10:00"),
    ("Type", "Delivery", "Receipt"),
    ("Flow", "-", "+"),
    ("Voucher", "INV-{}", "GRN-{}"),
]
TAKEN_OFF = [
    ("Document type", "Invoice", "Credit memo"),
    ("Tipo", "Factura", "Nota de crédito"),
    ("Event", "Purchase", "Refund"),
    ("Number", "INV/2026/{}", "RINV/2026/{}"),
    ("InvoiceNo", "{}", "C{}"),
    ("Transaction ID", "T{}", "R{}"),
    ("Ref", "CNX{}", "CN{}"),
    ("Pièce", "FA[{}]", "AV[{}]"),
]
HARMLESS = [
    ("Visit", "New", "Returning"),
    ("Payment", "Cash", "Credit"),
    ("Transaction type", "Card", "Bank transfer"),
    ("Service", "Dine in", "Take out"),
    ("Return status", "Not returned", "Non returnable"),
    ("Order ID", "CA-2026-{}", "US-2026-{}"),
    ("Invoice", "FAC{}", "BOL{}"),
    ("Status", "Delivered", "Pending"),
    ("Size", "S", "M"),
    ("Beer", "Draft", "Bottle"),
]


@pytest.mark.parametrize("marks", LEFT_OUT, ids=str)
def test_cancelled_orders_and_receipts_are_left_out(read, marks):
    reading, flags = by_first_choices(read, marked(*marks))
    assert reading["totals"] == OAK_AND_ELM
    assert flags[0] == "--skip"


@pytest.mark.parametrize("marks", TAKEN_OFF, ids=str)
def test_credit_notes_are_taken_off(read, marks):
    assert by_first_choices(read, marked(*marks, oak=8))[0]["totals"] == OAK_AND_ELM


@pytest.mark.parametrize("marks", HARMLESS, ids=str)
def test_harmless_marks_get_no_question(read, marks):
    assert read(marked(*marks, oak=2)).json["totals"] == OAK_AND_ELM


@pytest.mark.parametrize(
    "marks", [("Movement type", "601", "101"), ("Typ", "V", "G"), ("Invoice", "K{}", "Z{}")]
)
def test_marks_that_cannot_be_read_are_asked_about(read, marks):
    rows = marked(*marks) + "|" + f"2,Elm,0,{marks[1].format(9)},09:00"
    assert by_first_choices(read, rows)[0]["totals"] == OAK_AND_ELM


@pytest.mark.parametrize(("oak", "amount"), [(5, "0"), (8, "-3")])
def test_marked_rows_that_add_nothing_get_no_question(read, oak, amount):
    rows = marked("Type", "Sale", "Return", oak).replace("Oak,3,", f"Oak,{amount},")
    assert read(rows).json["totals"] == OAK_AND_ELM


def test_the_same_settings_serve_a_month_without_such_rows(read):
    run = read(marked("Type", "Till", "Web", oak=2), "--skip", "Type=Void", "--returns", "Type=R*")
    assert run.json["totals"] == OAK_AND_ELM
    assert "nothing under 'Type' is 'Void'" in run.err


def test_a_game_file_takes_skip_and_returns(write):
    write("d.csv", "Week,Shop,Qty,No\n1,Oak,20,INV-1\n1,Oak,3,CN-1\n1,Oak,50,Q-1\n")
    game = coopgames.load("d.csv", unit=1, holding=1, skip={"No": "Q-*"}, returns="No=CN-*")
    assert coopgames.allocate(game).bills.tolist() == [[17]]


@pytest.mark.parametrize("staff", ["Cashier,Ann,Bo,Ann,Bo", "Wer,Ann,Bo,Cy,Di"])
def test_staff_within_a_shop_get_no_question(read, staff):
    rows = "Week,Shop,Qty,{}|1,Oak,5,{}|1,Oak,7,{}|1,Elm,4,{}|1,Elm,5,{}"
    assert read(rows.format(*staff.split(","))).json["totals"] == OAK_AND_ELM


MISLEADING = {
    "a count of items": "Day,Shop,Items,Amount|1,Oak,5,52|2,Oak,7,69|1,Elm,9,95",
    "a count under a product's header": "Day,Shop,Item,Total|1,Oak,5,52|2,Oak,7,69|1,Elm,9,95",
    "a total as a column": "Week,Oak,Elm,Cases sold in total by our shops|1,5,4,9|2,7,5,13",
    "a total as a row": "Shop,Jan,Feb|Oak,5,7|Elm,4,5|All of the group's outlets,9,12",
    "a total as a period": "Shop,Jan,Feb,Total of 2026 up to week 9|Oak,5,7,12|Elm,4,5,9",
    "a total as a channel": "Week,Shop,Channel,Qty|1,Oak,Web,5|1,Oak,Till,7|1,Oak,Both combined,12|"
    "1,Elm,Web,4|1,Elm,Till,5|1,Elm,Both combined,9",
    "one heading": "Shop,Jan,Feb|Northern shops,,|Oak,5,7|Elm,4,5",
    "a heading halfway": "Shop,Jan,Feb|Oak,5,7|Southern shops,,|Elm,4,5",
    "in and out": "Week,Shop,InQty,OutQty|1,Oak,50,5|2,Oak,0,7|1,Elm,30,9",
    "from and to": "Week,From branch,To branch,Qty|1,A,Oak,5|2,B,Oak,7|1,A,Elm,9",
    "prices before units": "Shop,,Jan,Feb|Oak,Цена,95,98|,Шт,5,7|Elm,Цена,94,99|,Шт,4,5",
    "an order's further lines": "No,Week,Customer,Qty|A1,1,Oak,2|A1,1,,3|A2,1,Elm,9|A3,2,Oak,7",
    "dates under the header Data": "Data,Ano,Mes,Loja,Qtd|2026-03-02,2026,3,Oak,5|"
    "2026-03-03,2026,3,Oak,7|2026-03-02,2026,3,Elm,9",
}


@pytest.mark.parametrize("kind", MISLEADING)
def test_the_first_choices_lead_to_the_right_reading(read, kind):
    assert by_first_choices(read, MISLEADING[kind])[0]["totals"] == OAK_AND_ELM


@pytest.mark.parametrize(
    "rows",
    [
        "Shop,Jan,Feb|Oak,12,|Ash,,|Elm,4,5",
        "Shop,Jan,Feb|Ash,0,0|Oak,5,7|Elm,4,5",
        "Shop,Jan,Feb|Oak,5,7|Elm,4,5|Ash,,",
    ],
)
def test_a_shop_without_demand_is_no_heading(read, rows):
    assert read(rows).json["totals"] == OAK_AND_ELM | {"Ash": 0}


@pytest.mark.parametrize("types", [("Each", "", "Moved"), ("Moved", "Each", "")])
def test_steady_prices_are_not_added_to_units_beside_a_blank_type(read, types):
    rows = ["Shop,Week,Type,Units"]
    for shop in ("Oak", "Elm"):
        for week, units in enumerate((3, 40, 9, 77, 21), start=1):
            amounts = {"Moved": units, "Each": 20 + week % 2, "": 30 + week % 2}
            rows += [f"{shop},{week},{kind},{amounts[kind]}" for kind in types]
    run = read("|".join(rows))
    assert run.status and "Are they parts of one amount?" in run.json["questions"][0]["text"]


@pytest.mark.parametrize(
    "rows",
    [
        "Week,Shop,Products,Sales|1,Oak,101,3|1,Oak,102,9|1,Elm,101,2|1,Elm,102,7",
        "Week,Shop,Item,Sales|1,Oak,1,1|1,Oak,2,4|1,Oak,3,7|1,Elm,1,1|1,Elm,2,3|1,Elm,3,5",
        "Week,Shop,Qty,Invoice|1,Oak,5,AV-1|2,Oak,7,AV-2|1,Elm,9,EL-1",
    ],
)
def test_numbered_products_and_each_shops_own_series_get_no_question(read, rows):
    assert read(rows).json["totals"] == OAK_AND_ELM


@pytest.mark.parametrize("firm", ["Total Wine", "Whole Foods", "All Saints"])
def test_a_large_firm_is_no_total(read, firm):
    assert read(f"Shop,Jan,Feb|{firm},50,70|Oak,5,7|Elm,4,5").json["totals"][firm] == 120


def test_a_code_beside_its_name_and_days_beside_dates_get_no_question(read):
    run = read(
        "Date,Lead time,Shop ID,Shop,Item code,Item,Qty|2026-03-02,4,7,Oak,N1,Nut,12|"
        "2026-03-02,6,8,Elm,P1,Pin,9"
    )
    assert run.json["totals"] == OAK_AND_ELM
    assert run.json["products"] == ["Nut", "Pin"]


def many_columns(weeks=30):
    titles = ",".join(f"Feld{letter}" for letter in "abcdefgh")
    rows = [f"Woche,Beleg,{titles},Depot,Menge"]
    for week in range(1, weeks + 1):
        for depot in ("Oak", "Elm"):
            fields = ",".join(f"{letter}{depot}" for letter in "abcdefgh")
            rows.append(f"{week},B{depot}{week}x,{fields},{depot},{week % 5}")
    return "|".join(rows)


def test_five_choices_are_shown_and_the_others_are_kept(read):
    (question,) = read(many_columns()).json["questions"]
    assert len(question["choices"]) == 5
    assert question["choices"][0]["flags"] == ["--player", "Depot"]
    assert ["--player", "Beleg"] in [choice["flags"] for choice in question["more_choices"]]


@pytest.mark.parametrize("typed", ["feldh\n", "m\n9\n"])
def test_a_terminal_takes_another_column(cli, write, monkeypatch, typed):
    monkeypatch.setattr("coopgames.cli._questions.can_ask", lambda: True)
    monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
    run = cli("read", write("d.csv", many_columns().replace("|", "\n")))
    assert "Next time, add: --player Feldh" in run.err


def test_a_choice_whose_reading_fails_the_audit_comes_later(read):
    rows = ["Week,Alpha,Beta,Qty"]
    for week, orders in enumerate(["AB", "CD", "EF"], 1):  # each in one period only
        rows += [f"{week},{orders[0]},Oak,5", f"{week},{orders[1]},Elm,{week}"]
    assert read("|".join(rows)).json["questions"][0]["choices"][0]["flags"] == ["--player", "Beta"]


def test_a_choice_that_cannot_work_is_left_out_but_a_typing_error_rules_none_out(read):
    rows = "Shipped,Due,Order date,Shop,Qty|2026-03-02,2026-04-01,1,Oak,5|"
    rows += "2026-03-03,2026-04-31,90000,Oak,7|2026-03-04,2026-04-02,3,Elm,9"
    rows = rows.replace("Shipped,Due", "Ship date,Due date").replace("Order date", "Period")
    question = read(rows).json["questions"][0]
    offered = [c["flags"][1] for c in question["choices"] + question.get("more_choices", [])]
    assert "Due date" in offered and "Period" not in offered


@pytest.mark.parametrize("days", [3, 2000])
def test_an_unreadable_date_comes_before_any_question(read, days):
    rows = [
        f"{2020 + k // 336}-{k // 28 % 12 + 1:02}-{k % 28 + 1:02},Oak,Ann,5" for k in range(days)
    ]
    rows.insert(days // 6 + 1, "soon,Elm,Bo,4")
    run = read("|".join(["Date,Alpha,Beta,Qty", *rows]))
    assert not run.out and "'soon' is not a period" in run.err


@pytest.mark.parametrize(
    "form",
    [
        "{} de marzo de 2027 19:44 hs.",
        "March {}, 2027 at 7:05 p.m. EST",
        "{}. März 2027 um 08:15 Uhr",
        "lundi {} mars 2027 à 8h30",
        "Mon Mar 0{} 10:00:00 UTC 2027",
        "{} Maret 2027 09.30",
        "ngày {} tháng 3 năm 2027",
    ],
)
def test_dates_in_words(read, form):
    run = read(f'Date,Shop,Qty|"{form.format(1)}",Oak,12|"{form.format(2)}",Elm,9')
    assert run.json["periods"] == ["2027-03-01", "2027-03-02"]


def test_serial_dates_may_have_a_time(read):
    run = read("Date,Shop,Qty|46447.370833,Oak,12|46448.5,Elm,9")
    assert run.json["periods"] == ["2027-03-01", "2027-03-02"]


def test_kinds_of_movement_are_not_taken_for_players(read):
    run = read("Week,Movement,Qty|1,In,50|1,Out,5|2,Out,7")
    assert "found no player column" in run.json["questions"][0]["text"]


def test_plain_dates_do_not_load_the_library(write):
    write("d.csv", "Date,Shop,Qty,Lot\n1 March 2027,Oak,5,Harvest 2026 lot 3\n")
    code = "import coopgames, sys; coopgames.load('d.csv', unit=1, holding=1); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert "dateparser" not in loaded.stdout.split()


@pytest.mark.parametrize(
    ("title", "labels", "periods"),
    [
        ("Period", "2027 – 12,2027 - 13", "2027-W12,2027-W13"),
        ("Period", "2027/52,2028/1,2027/51", "2027-W51,2027-W52,2028-W01"),
        ("Year_Week", "2027-02,2027-03", "2027-W02,2027-W03"),
        ("Week", "2027-52,2027-53,2028-00", "2027-W52,2027-W53,2028-W00"),
        ("Period", "2027 - 11,2027 - 12", "2027-11,2027-12"),
    ],
)
@pytest.mark.parametrize("wide", [False, True])
def test_weeks_that_are_written_like_months(read, title, labels, periods, wide):
    rows = "|".join([f"{title},Shop,Qty", *(f"{label},Oak,5" for label in labels.split(","))])
    if wide and title == "Period":
        rows = f"Shop,{labels}|Oak" + ",5" * len(labels.split(","))
    assert read(rows).json["periods"] == periods.split(",")


@pytest.mark.parametrize("labels", ["2027-01,2027-02,2027-30", "2011-12,2012-13,2013-14"])
def test_a_mistyped_month_and_financial_years_are_no_weeks(read, labels):
    rows = "|".join(["Period,Shop,Qty", *(f"{label},Oak,5" for label in labels.split(","))])
    assert read(rows).status == 2


@pytest.mark.parametrize(
    ("title", "sale", "other", "oak"),
    [
        ("Ref", "ISS/{}", "GRN/{}", 12),
        ("Ref", "XY{}", "GRN{}", 12),
        ("Doc", "SI{}", "SCN{}", 9),
        ("Net amount", "{}.50", "-{}.50", 9),
        ("Total", "£{}.50", "(£{}.50)", 9),
    ],
)
def test_a_series_or_the_sign_of_the_money_marks_a_row(read, title, sale, other, oak):
    reading, _ = by_first_choices(read, marked(title, sale, other))
    assert reading["totals"] == {"Oak": oak, "Elm": 9}


@pytest.mark.parametrize("title", ["Net profit", "Discount amount", "Balance"])
def test_a_loss_or_a_discount_is_no_return(read, title):
    reading, flags = by_first_choices(read, marked(title, "{}.50", "-{}.50"))
    assert reading["totals"] == {"Oak": 15, "Elm": 9}
    assert "--returns" not in flags


@pytest.mark.parametrize("title", ["Average per shop", "Year to date", "Running total (cases)"])
def test_a_statistic_is_no_player(read, title):
    reading, _ = by_first_choices(read, f"Week,Oak,Elm,{title}|1,5,4,4.5|2,7,5,6")
    assert reading["totals"] == OAK_AND_ELM


def test_the_first_choice_keeps_a_grand_total(read):
    amounts = {"Ash": (402, 381, 465), "North": (705, 745, 731), "South": (193, 217, 205)}
    amounts |= {"Yew": (233, 258, 249), "TotalUK": (898, 962, 936)}
    rows = [f"{k + 1},{name},{own[k]}" for name, own in amounts.items() for k in range(3)]
    reading, _ = by_first_choices(read, "|".join(["week,region,units", *rows]))
    assert reading["totals"] == {"North": 2181, "South": 615}


def test_the_number_of_a_material_document_is_no_product(read):
    reading, _ = by_first_choices(read, marked("Material Document", "4900{}", "4900{}"))
    assert reading["products"] == []


@pytest.mark.parametrize(
    "weeks",
    [
        ("w/c 28 Dec 2026", "w/c 04 Jan 2027"),
        ("Week of 2026-12-28", "Week of 2027-01-04"),
        ("28 Dec - 3 Jan 2027", "4 Jan - 10 Jan 2027"),
        ("Dec 28 2026 to Jan 3 2027", "Jan 4 2027 to Jan 10 2027"),
    ],
)
def test_weeks_that_are_named_by_their_days(read, weeks):
    run = read(f"Week,Shop,Qty|{weeks[1]},Oak,7|{weeks[0]},Oak,5|{weeks[0]},Elm,9")
    assert run.json["periods"] == ["2026-12-28", "2027-01-04"]


def test_points_beside_whole_numbers_are_first_taken_for_thousands(read):
    reading, _ = by_first_choices(read, "Week;Shop;Qty|1;Oak;1.200|2;Oak;950|1;Elm;9")
    assert reading["totals"] == {"Oak": 2150, "Elm": 9}


@pytest.mark.parametrize("title", ["Qty returned", "Sales return qty", "Retoure", "Items credited"])
@pytest.mark.parametrize("sign", ["", "-"])
def test_a_column_of_returned_units_is_taken_off(read, title, sign):
    rows = f"Week,Shop,Qty sold,{title}|1,Oak,7,{sign}2|2,Oak,7,0|1,Elm,6,{sign}1|2,Elm,4,0"
    reading, flags = by_first_choices(read, rows)
    assert flags == ["--returns", f"{title}=count"]
    assert reading["totals"] == OAK_AND_ELM


@pytest.mark.parametrize("titles", ["Net qty,Returns", "Qty,Refund amount", "Qty,Return rate"])
def test_returns_that_are_netted_or_no_units_are_not_asked_about(read, titles):
    run = read(f"Week,Shop,{titles}|1,Oak,5,2|2,Oak,7,0|1,Elm,5,1|2,Elm,4,0")
    assert run.json["totals"] == OAK_AND_ELM
