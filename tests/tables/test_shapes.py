"""The shapes of real files: each gives the right demand, or an error that names the cure."""

import gzip
import io
import json
import zipfile

import openpyxl
import polars as pl
import pytest
import xlsxwriter

from coopgames import InputError, allocate, check, load
from coopgames._support import limits
from helpers import demand_of

DEMAND = {"Oak": [6, 1, 8], "Elm": [2, 9, 4]}
PLAIN = "Shop,Jan,Feb,Mar|Oak,6,1,8|Elm,2,9,4"


@pytest.fixture
def read(write):
    def reader(text, name="d.csv", **flags):
        content = text.replace("|", "\n") if isinstance(text, str) else text
        return demand_of(load(write(name, content), setup=1, holding=1, **flags))

    return reader


def long(header, *periods, amount="{}"):
    rows = (
        f"{p},{n},{amount.format(d[t])}" for t, p in enumerate(periods) for n, d in DEMAND.items()
    )
    return "|".join([header, *rows])


@pytest.mark.parametrize(
    "text",
    [
        long("Year,Month,Shop,Qty", "2030,12", "2031,1", "2031,2"),
        long("Jahr,Monat,Filiale,Menge", "2030,Dezember", "2031,Januar", "2031,Februar"),
        long("Year,Week,Shop,Qty", "2026,51", "2026,52", "2027,1"),
        long("Year,Week,Shop,Qty", "2025,52", "2025,53", "2026,1"),
        long("FY,Period,Shop,Qty", "FY25,P12", "FY25,P13", "FY26,P01"),
        long("Year,Quarter,Month,Shop,Qty", "2030,Q4,12", "2031,Q1,1", "2031,Q1,2"),
        long("Fiscal year,Month,Shop,Qty", "2030,Dec", "2030,Jan", "2030,Feb"),
        long("YEAR_ID,MONTH_ID,Day,Shop,Qty", "2030,12,31", "2031,1,1", "2031,1,2"),
        long("Period,Shop,Qty", "FY25 P12", "FY26 P01", "FY26 P02"),
        long("Period,Shop,Qty", "P12", "P01", "P02"),
        long(
            "Date,Month Name,Land,Units",
            "2030-01-01,January",
            "2030-02-01,February",
            "2030-03-01,March",
        ),
        long("WEEK,CUSTOMERNAME,QUANTITYORDERED,SALES", 1, 2, 3, amount="{0},{0}0"),
        long("Week,Shop,Qty", 1, 2, 3, amount="{} pcs"),
        long("Week,Shop,Qty", 1, 2, 3) + "|2,Elm,2.00-|2,Elm,5|2,Elm,(3)",
        long("Week,Shop,Qty,Channel", 1, 2, 3, amount="{},Total") + "|1,Oak,2,Web|1,Oak,4,Till",
        "Shop,Week,Qty|Oak,1,6|,2,1|,3,8|Oak Total,,15|Elm,1,2|,2,9|,3,4",
        "Shop,Week,Qty|Oak,,|,1,6|,2,1|,3,8|Elm,,|,1,2|,2,9|,3,4",
        "Shop,Q4,Q1,Q2|Oak,6,1,8|Elm,2,9,4",
        "Sklep,styczeń,luty,marzec|Oak,6,1,8|Elm,2,9,4",
        "Negozio,gen,feb,mar,Q1|Oak,6,1,8,15|Elm,2,9,4,15",
        ",2030,2031,|Shop,Dec,Jan,Feb|Oak,6,1,8|Elm,2,9,4",
        ",2030,2031,2031|Shop,52,1,2|Oak,6,1,8|Elm,2,9,4",
        "Year,2030,2031,2031|Quarter,4,1,2|Oak,6,1,8|Elm,2,9,4",
        "Sum of Qty,Column Labels,,,,|,2030,2030 Total,2031,,Grand Total|Row "
        "Labels,Dec,,Jan,Feb,|Oak,6,6,1,8,15|Elm,2,2,9,4,15",
        "Year,Month,Oak,Elm|2030,Dec,6,2|2031,Jan,1,9|,Feb,8,4",
        "Date,Oak,Elm,Year,Hour,Weekday|2030-01-07,6,2,2030,9,Monday|2030-01-14,1,9,2030,9,Monday|2030-01-21,8,4,2030,9,Monday",
        ",Oak,Elm|Unit,Number,Number|No. Obs,3,3|Series "
        "ID,A1X,B2Y|2030-01,6,2|2030-02,1,9|2030-03,8,4",
        "Shop,Jan,Feb,Mar|,(kg),(kg),(kg)|Oak,6,1,8|Elm,2,9,4",
        "Row Labels,Jan,Feb,Mar|West,8,10,12|Oak,6,1,8|Elm,2,9,4|Grand Total,8,10,12",
        "Row Labels,Jan,Feb,Mar|West,6,1,8|Oak,6,1,8|East,2,9,4|Elm,2,9,4|Grand Total,8,10,12",
        "Shop,Jan,Feb,Mar|West,,,|Oak,6,1,8|Subtotal,6,1,8|East,,,|Elm,2,9,4|Subtotal,2,9,4",
    ],
)
def test_shapes_that_are_read(read, text):
    assert read(text) == DEMAND


@pytest.mark.parametrize(
    ("text", "message", "flags"),
    [
        (
            long("Week,Shop,Qty,Kind", 1, 2, 3, amount="{},Actual") + "|1,Oak,7,Forecast",
            "--where 'Kind=Actual'",
            {"where": "kind=actual"},
        ),
        (
            long("Week,Shop,Forecast,Actual", 1, 2, 3, amount="3,{}"),
            "--quantity",
            {"quantity": "actual"},
        ),
        (
            "Shop,Measure,1,2,3|Oak,Units,6,1,8|,Value,$60,$10,$80|Elm,Units,2,9,4|,Value,$20,$90,$40",
            "'Measure' tells",
            {"where": {"Measure": "Units"}},
        ),
        (
            ",Jan,,Feb,,Mar,|Shop,Units,Value,Units,Value,Units,Value|Oak,6,60,1,10,8,80|Elm,2,20,9,90,4,40",
            "measure=Units",
            {"where": "measure=Units"},
        ),
        (
            "Shop,Jan plan,Jan actual,Feb plan,Feb actual,Mar plan,Mar "
            "actual|Oak,5,6,5,1,5,8|Elm,5,2,5,9,5,4",
            "measure=plan",
            {"where": "measure=actual"},
        ),
        (
            "Week,Oak units,Oak value,Elm units,Elm value|1,6,60,2,20|2,1,10,9,90|3,8,80,4,40",
            "measure=units",
            {"where": "measure=units"},
        ),
        (
            "Shop,1,2,3|2030,,,|Oak,6,1,8|Elm,2,9,4|2031,,,|Oak,3,3,3|Elm,5,5,5",
            "heading=2030",
            {"where": "heading=2030"},
        ),
        (PLAIN + "|Chain,8,10,12", "--subtotals drop", {"subtotals": "drop"}),
        (PLAIN.replace("Shop", "Item"), "--player", {"player": "Item"}),
        (
            long("Week,Shop,Qty", 1, 2, 3) + "|1,Oak,n/a|2,Oak,",
            "--missing zero",
            {"missing": "zero"},
        ),
        (
            long(
                "Shipped,Due,Shop,Qty",
                "2030-01-01,2030-02-01",
                "2030-01-02,2030-02-01",
                "2030-01-03,2030-02-01",
            ),
            "--period",
            {"period": "Shipped"},
        ),
    ],
)
def test_doubts_name_the_flag_that_settles_them(read, text, message, flags):
    with pytest.raises(InputError, match=message):
        read(text)
    assert read(text, **flags) == DEMAND


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Jan,Feb,Mar|6,1,8|2,9,4", "no column of players"),
        ("Year,Jan,Feb,Mar|2030,6,1,8|2031,2,9,4", "no column of players"),
        ("Month,2030,2031|Jan,6,2|Feb,1,9", "no column of players"),
        ("Date,Quantity,Price|2030-01-01,6,2|2030-01-02,1,3", "no player column"),
        ("Week,Forecast,Actual|1,6,2|2,1,9", "player"),
        ("Shop,1,2|Oak,6 kg,1 kg|Elm,2 kg,9 lb", "C3: '9 lb' is not in the same unit"),
        ("Week,Oak (kg),Elm (t)|1,6,2|2,1,9", "mixed units"),
        (PLAIN + "|West,8,9,12|Total,8,10,12", "twice the table's own total"),
        ("Shop,Year,Year,Jan,Feb|Oak,2024,2030,1,2|Oak,2025,2031,3,4", "year is given twice"),
        ("Shop,1,2|Oak,6k,1k|Elm,2k,9k", "not a number"),
        ("Shop,Jan,Jan,Feb,Feb|Oak,6,60,1,10", "heads two columns"),
        (long("Week,Shop,Qty", 1, 2, 3) + "|2,Oak,-3", "C8: '-3' is negative.*with -2"),
        (
            "Row Labels,1,2,3|Oak,6,11,8|tea,2,4,5|rice,4,7,3|Elm,7,9,4|tea,1,3,2|rice,6,6,2",
            "tabular",
        ),
        (
            "Shop,Quarter,Qty|" + "|".join(f"Oak,Q{q % 4 + 1},{q}" for q in range(8)),
            "column of years",
        ),
    ],
)
def test_shapes_that_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_quarter_sums_only_the_months_of_its_own_year(read):
    table = ",2030,2030,2030,{year}|Shop,Jan,Feb,Mar,Q1|Oak,6,1,8,15|Elm,2,9,4,15"
    assert read(table.format(year=2030)) == DEMAND
    with pytest.raises(InputError, match="Q1"):
        read(table.format(year=2031))


def test_subtotals_over_repeated_names_are_noticed_although_one_is_negative(read):
    table = "Name,Jan,Feb,Mar|Oak,9,7,-1|tea,4,3,2|jam,5,4,-3|Elm,19,12,9|tea,8,5,3|jam,11,7,6"
    with pytest.raises(InputError, match="under several subtotals"):
        read(table, negative="earlier")


def test_a_month_alone_never_folds_the_years(read):
    text = long("Yr,Month,Shop,Qty", "2030,1", "2030,2", "2031,1")
    with pytest.raises(InputError, match="--period 'Yr,Month'"):
        read(text, period="Month")
    assert read(text, period="Yr,Month")["Oak"] == [6, 1, *[0] * 10, 8]
    assert read(text, period="Month", where="Yr=2030")["Oak"] == [6, 1]


def test_notes_name_what_was_passed_over_and_what_told_rows_apart(read, caplog):
    read("Week,Shop,Channel,Units,Sales|1,Oak,Web,2,20|1,Oak,Till,4,40|2,Oak,Web,-,0")
    assert "passed over 'Sales' for the quantity" in caplog.text
    assert "'Channel' told them apart" in caplog.text


def zipped(**members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_", "."), content)
    return packed.getvalue()


def test_packed_files_parquet_and_web_pages(read, monkeypatch):
    text, rows = PLAIN.replace("|", "\n").encode(), [row.split(",") for row in PLAIN.split("|")]
    page = "<table>" + "".join("<tr><td>" + "<td>".join(row) for row in rows)
    pl.read_csv(text).write_parquet(parquet := io.BytesIO())
    for name, content in {
        "d.csv.gz": gzip.compress(text),
        "d.zip": zipped(d_csv=text, README_txt="About"),
        "d.parquet": parquet.getvalue(),
        "d.xls": page,
    }.items():
        assert read(content, name) == DEMAND
    for name, content, message in [
        ("d.zip", zipped(a_csv=text, b_csv=text), "holds 'a.csv' and 'b.csv'"),
        ("d.gz", gzip.compress(text)[:-9], "cannot unpack"),
        ("d.parquet", parquet.getvalue()[:99], "cannot read this Parquet"),
        ("d.xls", "<html><body>Sign in</body></html>", "HTML"),
    ]:
        with pytest.raises(InputError, match=message):
            read(content, name)
    monkeypatch.setattr(limits, "TABLE_BYTES", 5000)
    pl.DataFrame({"Shop": ["x" * 100] * 99, "Jan": 1}).write_parquet(parquet := io.BytesIO())
    for content in (gzip.compress(text * 999), zipped(d_csv=text * 999), parquet.getvalue()):
        with pytest.raises(InputError, match="unpacks to more than"):
            read(content, "d.bin")


@pytest.mark.parametrize("style", ["as written", "prefixed", "indented"])
def test_formulas_that_were_never_calculated(read, style):
    def book(*result):
        with xlsxwriter.Workbook(packed := io.BytesIO()) as workbook:
            sheet = workbook.add_worksheet()
            for r, row in enumerate([["Shop", 1, 2, 3], *([n, *d] for n, d in DEMAND.items())]):
                sheet.write_row(r, 0, row)
            sheet.write_formula("C3", "=B3+7", None, *result)
        source, copy = zipfile.ZipFile(packed), io.BytesIO()
        with zipfile.ZipFile(copy, "w") as archive:
            for name in source.namelist():
                xml = source.read(name).decode()
                if "sheet1" in name and style == "prefixed":
                    head, body = xml.split("?>")
                    body = body.replace("<", "<x:").replace("<x:/", "</x:")
                    xml = head + "?>" + body.replace("xmlns=", "xmlns:x=")
                elif "sheet1" in name and style == "indented":
                    xml = xml.replace("><", ">\n  <").replace('<c r="C3"', "<c s='0'\n r='C3'")
                archive.writestr(name, xml)
        return copy.getvalue()

    with pytest.raises(InputError, match=r"cell C3: .*no saved result.*save it"):
        read(book(), "d.xlsx")
    assert read(book(9), "d.xlsx") == DEMAND


def test_read_shows_the_reading_and_writes_a_table_that_reads_the_same(cli, write):
    write(
        "d.csv",
        "Plan\n\nShop,Note,Jan,Feb,Total\n=Oak,x,1.250,1,2.25\nElm,,2,9.5,11\nTotal,,3,10,13\n",
    )
    done = cli("read", "d.csv", "--out", "tidy.csv")
    for text in ("left out: other text", "1 total row, marked 'Total': row 6", "Elm     11.50"):
        assert text in done.out
    tidy = cli("read", "tidy.csv", "--json").json
    assert [c["header"] for c in tidy["columns"]] == ["player", "period", "quantity"]
    assert tidy["totals"] == {"=Oak": 2.25, "Elm": 11.5}
    assert cli("read", "d.csv", "--out", "d.csv").status == 2


def test_reports_state_the_source_the_reading_and_the_costs(write, folder):
    result = allocate(
        load(folder / write("d.csv", PLAIN.replace("|", "\n")), setup=123, holding=[1, 2, 3])
    )
    result.write("r.html"), result.write("r.xlsx")
    sheet = json.dumps(list(openpyxl.load_workbook("r.xlsx")["Source"].values))
    for text in ((folder / "r.html").read_text("utf-8"), sheet):
        assert all(
            part in text for part in ("Source: d.csv", "read player from", "123", "Holding a")
        )
        assert str(folder) not in text


def test_split_flags_name_the_columns_of_a_split_without_periods(cli, write):
    game = write("g.json", {"game": "airport", "costs": {"A": 2, "B": 6}})
    write("s.csv", "old,who,amount,agreed\nB,A,5,1\nA,B,1,5\n")
    flags = ["--split-player", "who", "--split-quantity", "agreed"]
    assert cli("check", game, "s.csv", *flags).status == 0
    assert check(load(game), {"A": 5, "B": 1}).verdict == "unstable"


@pytest.mark.parametrize("firm", ["March Total Landscaping", "Store Total Wine"])
def test_words_on_both_sides_of_total_must_say_what_it_is_of(read, firm):
    assert read(f"{PLAIN}|{firm},3,1,2") == DEMAND | {firm: [3, 1, 2]}
    assert read(f"{PLAIN}|Store Total Units,8,10,12") == DEMAND


def test_six_digits_may_be_weeks_under_a_header_that_names_months_too(read):
    assert read(long("Month/Wk,Shop,Qty", "202451", "202452", "202501")) == DEMAND


@pytest.mark.parametrize(
    "text",
    [
        long("Year,Day,Shop,Qty", "2025,30", "2025,31", "2026,1"),
        long("Year,Day,Shop,Qty", "2025,364", "2025,365", "2026,1"),
        long("Year,Day,Shop,Qty", "2025,100", "2025,101", "2026,100"),
        long("Year,Day of year,Shop,Qty", "2025,365", "2026,1", "2026,2"),
        "Year,2025,2025,2026|Day,364,365,1|Oak,6,1,8|Elm,2,9,4",
    ],
)
def test_days_of_several_years_need_their_months(read, text):
    with pytest.raises(InputError, match="have no month"):
        read(text)


@pytest.mark.parametrize("days", ["1,2,3", "99,100,101"])
def test_days_of_one_year_just_count(read, days):
    assert read(f"Year,2025,2025,2025|Day,{days}|Oak,6,1,8|Elm,2,9,4") == DEMAND


def test_days_alone_never_fold_the_years(read):
    text = long("Year,Day,Shop,Qty", "2025,100", "2025,101", "2026,100")
    with pytest.raises(InputError, match="have no month"):
        read(text, period="Day")


def test_the_remark_on_total_rows_names_only_marks_of_rows_that_were_left_out(cli, write):
    write("d.csv", "Shop,Month,Units,Note\nA,Jan,1,Subtotal\nA,Feb,2,\nB,Jan,3,\nTotal,,6,\n")
    assert "1 total row, marked 'Total': row 5" in cli("read", "d.csv").out
