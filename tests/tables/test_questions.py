"""Tables whose reading is in doubt: each is read rightly, or its questions lead there."""

import io
import sys

import pytest

import coopgames

OAK_AND_ELM = {"Oak": 12, "Elm": 9}
QUIET = {
    "months in Chinese": "店,1月,2月,总计|Oak,5,7,12|Elm,4,5,9",
    "line numbers": "Date,Shop,Item,Material,Qty|2026-03-02,Oak,10,Nut,5|2026-03-02,Oak,20,Pin,7|"
    "2026-03-03,Elm,10,Pin,4|2026-03-03,Elm,20,Nut,5",
    "order lines": "Order,Date,Shop,Paid "
    "by,Qty|A-1,2026-03-02,Oak,Cash,5|A-2,2026-03-02,Oak,Card,7|A-3,2026-03-03,Elm,Cash,4|A-4,2026-03-03,Elm,Card,5",
    "paid by credit": "Day,Shop,Paid by,Qty|1,Oak,Cash,5|2,Oak,Credit,7|1,Elm,Credit,9",
    "a discount for some rows": "Day,Shop,Offer,Qty,Discount|1,Oak,yes,5,-1|2,Oak,no,7,0|"
    "1,Elm,yes,4,-1|2,Elm,no,5,0",
    "headers in Japanese": "日付,店舗,単価,個数|2026-03-02,Oak,90,12|2026-03-02,Elm,80,9",
    "labels without a header": ",,Mar-26,Apr-26|,,,|S1,Oak,5,7|S2,Elm,4,5",
    "text under a header for quantities": "Week,Shop,Business "
    "unit,Moved|1,Oak,North,5|2,Oak,North,7|1,Elm,South,4|2,Elm,South,5",
}
ASKED = {
    "prices in rows": "Shop,,Jan,Feb|Oak,Hinta,95,98|,Kpl,5,7|Elm,Hinta,94,99|,Kpl,4,5",
    "no customer": "Date,Customer,Qty|2026-03-02,Oak,5|2026-03-02,,3|2026-03-03,Oak,7|"
    "2026-03-03,Elm,4|2026-03-04,Oak,0|2026-03-04,Elm,5",
    "a large return": "Week,Shop,Qty|1,Oak,15|2,Oak,-3|1,Elm,4|2,Elm,5",
    "a ledger": "Week,Shop,Qty|1,Oak,50|1,Oak,-5|2,Oak,20|2,Oak,-7|1,Elm,30|1,Elm,-9",
    "no header": "2026-03-02,Oak,5|2026-03-03,Oak,7|2026-03-02,Elm,4|2026-03-03,Elm,5",
    "two tables": "Week,Shop,Qty,,Region,Staff|1,Oak,5,,N,3|2,Oak,7,,S,2|1,Elm,4,,,|2,Elm,5,,,",
    "a list of sales": "date,produkt,ile,cena|2026-03-02,Oak,5,3|2026-03-03,Elm,4,8|"
    "2026-03-04,Oak,7,3|2026-03-05,Elm,5,8",
    "only products": "Date,Product,Qty,Price|2026-03-02,Oak,12,3|2026-03-02,Elm,9,8",
    "a code as the quantity": "Day,Shop,Gruppe,Umsatz|"
    + "|".join(
        f"{t},Oak,1,{x}|{t},Elm,2,{y}" for t, x, y in zip("1234", "2334", "1224", strict=True)
    ),
    "a code as a player": "Week,Oak,Elm,Zone code|1,5,4,17|2,3,2,17|3,4,3,17",
    "orders as players": "Day,Customer,Town,Qty|1,K1,Oak,5|2,K2,Oak,7|3,K3,Elm,4|4,K4,Elm,5",
    "returns known by their money": "Day,Shop,Tipo,Qty,Valor|1,Oak,V,5,50|1,Elm,V,9,90|"
    "2,Elm,D,2,-20|2,Oak,V,7,70|3,Oak,D,1,-10",
    "returns known by name": "Day,Shop,Kind,Qty|1,Oak,Sale,12|1,Elm,Sale,9|2,Elm,Return,2",
    "a code as the only plain number": "Day,Shop,codvend,Valor|1,Oak,3,5|2,Oak,4,7|1,Elm,4,9",
    "mixed units, and then added rows": "Week,Region,Town,Unit,Qty|1,N,Oak,kg,5|1,N,Oak,l,7|"
    "1,N,Elm,kg,4|1,N,Elm,l,5",
    "prices under the header Type": "Shop,Type,1,2|Oak,Kpl,2,10|Oak,Hinta,95,98|Elm,Kpl,8,1|"
    "Elm,Hinta,94,99",
    "dates as numbers": "Booked,Year,Shop,Qty|45719,2025,Oak,5|45726,2025,Oak,7|45719,2025,Elm,9",
    "Unix times": "Stamp,Month,Shop,Qty|1740960000,3,Oak,5|1741564800,3,Oak,7|1740960000,3,Elm,9",
    "two versions of a year": "Shop,Year,Q3,Q4|Oak,2025 Plan,9,9|Oak,2025 Ist,5,7|"
    "Elm,2025 Plan,9,9|Elm,2025 Ist,4,5",
    "two tables of numbers": "Week,Oak,Elm,,Week,Oak,Elm|1,5,4,,1,50,40|2,7,5,,2,70,50",
    "text under quarters": "Q1,Q2,depot,shipped,when|yes,a,Oak,12,2025-03-03|"
    "yes,b,Elm,9,2025-03-03",
    "headers that all mislead": "Sales Rep,When,Customer count|Oak,2025-03-03,5|Oak,2025-03-10,7|"
    "Elm,2025-03-03,9",
    "a header over one column": ",,Qty|2025-03-03,Oak,5|2025-03-10,Oak,7|2025-03-03,Elm,9",
    "units between periods and rows": ",,,Q1 2025,Q2 2025|,,,t,t|N,E01,Oak,5,7|N,E02,Elm,4,5",
    "finer dates": "Month,Shipped,Shop,Qty|Mar 2026,2026_03_02 a,Oak,5|Mar 2026,2026_03_09 a,Oak,7|"
    "Mar 2026,2026_03_02 a,Elm,9",
}


@pytest.fixture
def read(cli, write):
    def run(rows, *flags):
        return cli("read", write("d.csv", rows.replace("|", "\n") + "\n"), "--json", *flags)

    return run


def reachable(read, rows, flags=(), depth=3):
    """The totals of every reading that the choices lead to."""
    run = read(rows, *flags)
    assert run.status in (0, 2), run.err
    if run.status == 0:
        yield run.json["totals"]
    elif run.json and depth:
        for choice in run.json["questions"][0]["choices"]:
            yield from reachable(read, rows, (*flags, *choice["flags"]), depth - 1)


@pytest.mark.parametrize("kind", QUIET)
def test_a_table_that_is_clear_gets_no_question(read, kind):
    assert read(QUIET[kind]).json["totals"] == OAK_AND_ELM


@pytest.mark.parametrize("kind", ASKED)
def test_a_doubt_is_a_question_whose_choices_lead_to_the_right_reading(read, kind):
    assert read(ASKED[kind]).status == 2
    assert OAK_AND_ELM in reachable(read, ASKED[kind])


@pytest.mark.parametrize(
    "rows",
    [
        "data;codcli;codprod;qt|2026-03-02;31;1010;5|2026-03-02;32;1002;4|2026-03-03;31;1002;7|"
        "2026-03-03;32;1010;5",
        "Day;codcli;Estado;Qty|1;31;open;5|1;32;open;4|2;31;paid;7|2;32;open;5",
    ],
)
def test_players_that_are_only_numbered_are_asked_about(read, rows):
    assert read(rows).status == 2
    assert {"31": 12, "32": 9} in reachable(read, rows)


def test_the_likeliest_choice_restores_lost_thousands(read):
    rows = "Shop;Week;Qty|Oak;1;12.408|Oak;2;13.25|Elm;1;2.316|Elm;2;874"
    assert next(reachable(read, rows)) == {"Oak": 25_658, "Elm": 3_190}


def test_years_may_have_a_word_and_run_backwards(read):
    run = read(",2026 год,,2025 год,|Shop,Jan,Feb,Nov,Dec|Oak,1,2,3,4|Elm,5,6,7,8")
    assert run.json["periods"] == ["2025-11", "2025-12", "2026-01", "2026-02"]


@pytest.mark.parametrize("year", ["{}", "FY {} actual", "{}年", "{} r."])
def test_years_with_a_remark_stand_over_quarters(read, year):
    run = read(f",{year.format(2026)},,{year.format(2025)},|Shop,Q1,Q2,Q3,Q4|Oak,1,2,3,4")
    assert run.json["periods"] == ["2025-Q3", "2025-Q4", "2026-Q1", "2026-Q2"]


def test_a_year_may_be_marked_as_an_estimate(read):
    assert len(read("Shop,2026 (est.),2025*,2024|Oak,1,2,3").json["periods"]) == 3


@pytest.mark.parametrize(
    ("way", "demand"), [("earlier", [6, 0, 7]), ("later", [9, 0, 4]), ("zero", [9, 0, 7])]
)
def test_a_large_return_goes_where_it_is_told(write, way, demand):
    path = write("d.csv", "Week,Shop,Qty\n1,Oak,9\n2,Oak,-3\n3,Oak,7\n")
    game = coopgames.load(path, unit=1, holding=1, negative=way)
    assert coopgames.allocate(game).bills.tolist() == [demand]


SUMMED = (
    "Name,1,2,3\nAsh,412,388,455\nBox,90,70,85\nRealm,620,651,646\nCob,33,58,49\nDew,207,263,191\n"
)


def test_python_gets_the_questions_and_going_on_is_stated_with_the_verdict(write):
    with pytest.raises(
        coopgames.InputError, match="'Realm' is the sum of 'Ash' and 'Dew'"
    ) as caught:
        coopgames.load(write("d.csv", SUMMED), setup=9, holding=1)
    choices = caught.value.questions[0]["choices"]
    assert [choices[0]["flags"], choices[-1]["flags"]] == [
        ["--leave-out", "Realm"],
        ["--accept", "sums"],
    ]
    result = coopgames.allocate(coopgames.load("d.csv", setup=9, holding=1, accept="sums"))
    assert "You chose to go on" in str(result.stability)


def test_a_terminal_asks_and_prints_the_flags_for_next_time(cli, write, monkeypatch):
    monkeypatch.setattr("coopgames.cli._questions.can_ask", lambda: True)
    monkeypatch.setattr(sys, "stdin", io.StringIO("nine\n1\n"))
    run = cli("allocate", write("d.csv", SUMMED), "--setup", 9, "--holding", 1)
    assert run.status == 0 and "Realm" not in run.out
    assert "Next time, add: --leave-out Realm" in run.err


def test_either_of_two_columns_with_one_header_can_be_the_period(read):
    lines = [f"{shop},2027-0{k},2027-0{k + 1},{k + 3}" for shop in "AB" for k in (1, 2, 3)]
    rows = "|".join(["Shop,Month,Month,Qty", *lines])
    choices = read(rows).json["questions"][0]["choices"]
    first_periods = [read(rows, *choice["flags"]).json["periods"][0] for choice in choices]
    assert first_periods == ["2027-01", "2027-02"]


SHARED_HEADERS = {
    "product": "Week,Shop,Info,Info,Qty|1,Oak,Tea,x,5|1,Oak,Jam,x,7|1,Elm,Tea,x,4|1,Elm,Jam,x,5",
    "player": "Day,Customer,Town,Town,Qty|1,K1,Oak,N,5|2,K2,Oak,N,7|3,K3,Elm,S,4|4,K4,Elm,S,5",
    "period": "Month,Sent,Sent,Shop,Qty|Mar 2026,2026-03-02,x,Oak,5|Mar 2026,2026-03-09,x,Oak,7|"
    "Mar 2026,2026-03-02,x,Elm,9",
    "kind": "Day,Shop,Type,Type,Qty|1,Oak,Sale,x,12|1,Elm,Sale,x,9|1,Elm,Return,x,2",
    "returned": "Day,Shop,Qty sold,Returns,Returns|1,Oak,14,2,x|1,Elm,9,0,x",
    "measure": "Day,Shop,Info,Info,Qty|1,Oak,Units,x,12|1,Oak,Value,x,90|1,Elm,Units,x,9|"
    "1,Elm,Value,x,70",
    "blank": "Day,Shop,Town,Town,Qty|1,A,Oak,N,5|2,,Oak,N,7|1,B,Elm,S,4|2,B,Elm,S,5|3,A,Oak,N,0",
}


@pytest.mark.parametrize("subject", SHARED_HEADERS)
def test_a_choice_names_a_column_with_a_shared_header_by_its_position(read, subject):
    rows = SHARED_HEADERS[subject]
    choices = read(rows).json["questions"][0]["choices"]
    by_position = [choice["flags"] for choice in choices if "column " in choice["flags"][1]]
    assert by_position
    for flags in by_position:
        assert any(reachable(read, rows, flags)), flags


@pytest.mark.parametrize("kind", ["Return", "Cancelled"])
def test_no_choice_keeps_only_the_rows_that_undo_sales(read, kind):
    rows = f"Day,Shop,Type,Qty|1,Oak,Sale,12|1,Elm,Sale,9|1,Elm,{kind},2"
    flags = [choice["flags"] for choice in read(rows).json["questions"][0]["choices"]]
    assert ["--skip", f"Type={kind}"] in flags
    assert ["--where", f"Type={kind}"] not in flags


def test_receipts_of_stock_may_be_kept_alone(read):
    rows = "Day,Shop,Type,Qty|1,Oak,Sale,3|1,Oak,Purchase,12|1,Elm,Purchase,9"
    assert OAK_AND_ELM in reachable(read, rows)


def test_a_column_of_returned_units_is_reported_as_used(cli, write):
    path = write("d.csv", "Day,Shop,Qty sold,Qty returned\n1,Oak,14,2\n1,Elm,9,0\n")
    run = cli("read", path, "--returns", "Qty returned=count")
    assert "used by --returns" in run.out
    assert "passed over" not in run.out + run.err


def test_headers_like_measures_can_be_confirmed_as_players(read):
    rows = "Week,Budget,Plan,Oak|1,5,50,3|2,7,70,4|3,2,9,1"
    assert read(rows).status == 2
    assert list(reachable(read, rows)) == [{"Budget": 14, "Plan": 129, "Oak": 8}]
