"""Files as people save them give the same game as a clean one, or a clear error."""

import datetime
import io
import os
import stat
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
import xlwt
from hypothesis import given, settings

from coopgames import InputError, load
from coopgames._support import limits
from coopgames.tables.formats import _csv, _frames
from helpers import demand_of, seeds

EXPECTED = {"007": [1200.5, 0, 30], "Café": [0, 7, 0]}
LONG = [["Store", "Week", "Demand"], ["007", 1, 1200.5], ["007", 3, 30], ["Café", 2, 7]]
CLEAN = "store,week,demand\n007,1,1200.5\n007,3,30\nCafé,2,7\n"


def read(source, **settings):
    return demand_of(load(source, setup=1, holding=1, **settings))


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("é", "e\u0301"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " "),
        "sep=|\n" + CLEAN.replace(",", "|"),
        "STORE;WEEK;DEMAND\n007;1;1.200,50\n007;3;30\nCafé;2;7\n",
        "store;week;demand\n007;1;1\u00a0200,5\n007;3;30\nCafé;2;7,0\n",
        'store, week, demand\n"007", 1, "1,200.5"\n007, 3, 3e1\nCafé, 2, 7\n',
        "Demand, by store\nExported:,2026-01-05\n\n,,,\n,store,week,demand\n"
        ",007,1,1200.5\n\n,007,3,30\n,Café,2,7\n\n,Source: sales\n",
        "id,Unit price,store,note,week,qty\n1,2.5,007,,3,30\n"
        "2,2.5,007,x,1,1000\n3,3,Café,,2,7\n4,3,007,,1,200.5\n",
        "wer,wann,wieviel\n007,Week 1,1200.5\n007,Week 3,30\nCafé,Week 2,7\n",
        CLEAN + "007 Total,,1230.5\nGrand Total,,1237.5\n",
        CLEAN + "Café,Total,7\n",
        "store,1,2,3,Total 2026\n007,1200.5,0,30,1230.5\nCafé,0,7,0,7\nTotal all stores,1,1,1,3\n",
        "week,007,Café,Weekly total\n1,1200.5,0,1200.5\n2,0,7,7\n3,30,0,30\n",
        "store,1,2,3\n007,1200.5,0,30\nCafé,0,7,0\n",
        ",3,1,2,Total\n007,30,1200.5,,1230.5\nCafé,,,7,7\nTotal,30,1200.5,7,1237.5\n",
        "Name,Manager,Jan,Feb,Mar,Average\n007,Al,1200.5,0,30,410\nCafé,Bo,0,7,0,2\n```\n",
        "week,007,Café,Sum,Remark\n1,1200.5,0,1200.5,wet\n2,0,7,7,\n3,30,0,30,\nSum,1230.5,7,,\n",
        ",007,Café\n2026-01-05,1200.5,0\n2026-01-12,0,7\n2026-01-19,30,0\n",
        ",Week,007,Café\n0,1,1200.5,0\n1,2,0,7\n2,3,30,0\n",
    ],
)
def test_text_tables(write, content):
    assert read(write("demand.csv", content)) == EXPECTED


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Магазин Север", "cp1251"), ("東京の店舗です", "cp932"), ("Łódź", "cp1250")],
)
def test_other_scripts(write, name, encoding):
    settings = {"encoding": encoding} if encoding == "cp1250" else {}
    path = write("demand.csv", CLEAN.replace("Café", name).encode(encoding))
    assert list(read(path, **settings)) == ["007", name]


def test_names_that_look_like_totals_numbers_or_blanks_stay(write):
    names = ["TotalUS", "Total Wine", "NA", "7", "007", "7.0", "Store 1", "May"]
    text = "retailer,period,quantity\n" + "".join(f"{name},1,5\n" for name in names)
    assert list(read(write("demand.csv", text))) == names
    assert list(read(write("demand.csv", "week,Store 1,Store 2\n1,5,5\n2,5,5\n"))) == [
        "Store 1",
        "Store 2",
    ]
    assert list(read(write("demand.csv", "store,1,2\n101,5,5\n102,5,5\n"))) == ["101", "102"]


def test_a_total_under_another_name_gets_a_notice(write, caplog):
    assert len(read(write("demand.csv", "week,A,B,Chain\n1,1,2,3\n2,4,1,5\n"))) == 3
    assert "'Chain' is the sum of all others" in caplog.text


def test_retailers_named_like_headers_do_not_make_a_table_long(write):
    path = write("demand.csv", "week,Value Mart,Corner Store\n1,5,6\n2,7,8\n")
    assert read(path) == {"Value Mart": [5, 7], "Corner Store": [6, 8]}
    assert list(read(write("demand.csv", "week,Max,Min,Average\n1,5,7,6\n"))) == ["Max", "Min"]
    assert read(write("demand.csv", "week,Store ID,Units sold\n1,5,6\n2,5,8\n")) == {"5": [6, 8]}
    game = load(write("demand.csv", "week,item,A,B\n1,x,5,6\n1,y,7,8\n"), setup=1)
    assert (game.players, len(game._products)) == (("A", "B"), 2)


def test_notices_say_what_was_read_and_left_out(write, caplog):
    read(write("demand.csv", CLEAN + "007,3,1\ncafé,5,1\nTotal,,9\n"))
    for text in (
        "quantity from 'demand'",
        "A7: left out 1 total row",
        "added 1",
        "nobody lists 4",
        "two names",
    ):
        assert text in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "A,1,ten\n", "demand.csv, cell C5: 'ten' under 'demand' is not a number"),
        (CLEAN + "A,1,-4\n", "cell C5: '-4' is negative"),
        (CLEAN + "A,1,1e999\n", "cell C5: '1e999' is too large"),
        (CLEAN + "A,1,\n", "cell C5: the quantity is blank"),
        (CLEAN + ",1,4\n", "cell A5: the player is blank"),
        (CLEAN + "A,soon,4\n", "cell B5: 'soon' is not a period"),
        (CLEAN + "A,1,12,5\n", "cell D5: '5' is in a column without a header"),
        (CLEAN + 'A,1,"12,5"\nA,2,1.5\n', "cell C5: '12,5' does not fit the decimal mark"),
        (CLEAN + 'A,1,"4\nB,1,5\n', "line 5.*quotation marks"),
        (CLEAN + "A,99999999,4\n", "cell B5.*limit is 4,000"),
        (
            "store;week;demand\nA;1;1.200\nA;2;950\n",
            "may be 1,200 and not a decimal. Give --decimal",
        ),
        ("store,week,demand\nA,1,1.200\nA,2,950\n", "may be 1,200"),
        (
            "store,week,units,demand\nA,1,2,30\n",
            "any of 'units' and 'demand'. Name it with --quantity",
        ),
        (
            "store,date,month,units\nA,2026-01-05,1,3\nA,2026-01-05,2,3\n",
            "any of 'date' and 'month'.*--period",
        ),
        ("store,Week 1,Wek 2,Week 3\nA,1,2,3\n", "cell C1: 'Wek 2'"),
        ("store,Jan,Fbe,Mar\nA,1,2,3\n", "cell C1: 'Fbe'"),
        ("week,A,B\n1,5,x\n2,5,4\n", "cell C2: 'x'"),
        ("A,B\n10,0\n0,10\n5,10\n", "found no period column"),
        ("week,a,b\n1,1,5\n1,2,5\n", "--layout long or periods-down"),
        (",1,2\n1,5,5\n2,5,5\n", "--layout"),
        ("A,10,20,5\nB,3,4,5\n", "Add headers"),
        ("A,1,2\nB,1,5\nA,2,5\n", "no header row"),
        ("store,week,demand\n", "no rows of data"),
        ("just some words\n", "demand.csv"),
        (bytes(range(256)), "demand.csv"),
    ],
)
def test_doubtful_tables_are_refused(write, content, message):
    with pytest.raises(InputError, match=message):
        read(write("demand.csv", content))


def test_flags_settle_each_doubt(write):
    path = write("demand.csv", "store;week;units;sales\nA;1;1.200;3\n")
    assert read(path, quantity="UNITS", decimal="comma") == {"A": [1200]}
    assert read(write("demand.csv", ",1,2\n1,5,6\n2,7,8\n"), layout="periods-down") == {
        "1": [5, 7],
        "2": [6, 8],
    }
    path = write("demand.csv", "store,item,week,units\nA,x,1,2\nA,y,1,3\n")
    assert [p.name for p in load(path, setup=1)._products] == ["x", "y"]
    assert read(path, product="none") == {"A": [5]}


def save_xlsx(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def save_xls(path, rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            if cell == "#N/A":
                sheet.row(r).set_cell_error(c, "#N/A!")
            else:
                dated = isinstance(cell, datetime.date)
                sheet.write(
                    r, c, cell, xlwt.easyxf(num_format_str="D-MMM-YY" if dated else "General")
                )
    book.save(path)
    return path


def test_workbooks(folder):
    monday = datetime.date(2026, 1, 5)
    dated = [LONG[0], *([n, monday + datetime.timedelta(7 * t), q] for n, t, q in LONG[1:])]
    margins = [["Forecast"], [], *([None, *row] for row in dated)]
    pd.DataFrame(dated).to_excel("a.ods", header=False, index=False)
    for path in (
        save_xlsx("a.xlsx", Notes=[["Hello"]], Data=margins),
        save_xls("a.xls", dated),
        "a.ods",
    ):
        assert read(path) == EXPECTED
        assert load(path, setup=1).periods == ("2026-01-12", "2026-01-19", "2026-01-26")


def test_a_choice_of_sheet(folder):
    path = save_xlsx("a.xlsx", Old=LONG[:2], New=LONG)
    with pytest.raises(InputError, match=r"Old and New.*--sheet"):
        read(path)
    assert read(path, sheet="new") == read(path, sheet=2) == EXPECTED


def test_a_name_merged_down_belongs_to_each_row(folder):
    book = openpyxl.load_workbook(save_xlsx("a.xlsx", Data=LONG))
    book.active.merge_cells("A2:A3")
    book.save("a.xlsx")
    assert read("a.xlsx") == EXPECTED


@pytest.mark.parametrize("cell", ["#N/A", "=1+1", True])
def test_a_faulty_cell_in_a_wide_workbook_is_not_taken_for_a_blank(folder, cell):
    rows = [["store", 1, 2], ["A", 5, cell], ["B", 5, 5]]
    for path in (save_xlsx("a.xlsx", Data=rows), save_xls("a.xls", rows)):
        with pytest.raises(InputError, match=r"sheet 'Data', cell C2: .* is not a number"):
            read(path)


def edited(path, part, old, new):
    with zipfile.ZipFile(path) as archive, zipfile.ZipFile(packed := io.BytesIO(), "w") as copy:
        assert old in archive.read(part)
        for name in archive.namelist():
            data = archive.read(name)
            copy.writestr(name, data.replace(old, new) if name == part else data)
    return packed.getvalue()


def test_faults_in_an_ods_file(write):
    pd.DataFrame([["store", 1, 2], ["A", 5, 77]]).to_excel("a.ods", header=False, index=False)
    cell = b'office:value-type="float" office:value="77"'
    error = b'office:value-type="string" office:string-value="" calcext:value-type="error"'
    data = edited("a.ods", "content.xml", b">77<", b">#DIV/0!<")
    with pytest.raises(InputError, match="cell C2: '#DIV/0!'"):
        read(write("b.ods", edited(write("b.ods", data), "content.xml", cell, error)))
    repeated = cell + b' table:number-columns-repeated="99999999"'
    with pytest.raises(InputError, match="over the limit"):
        read(write("b.ods", edited("a.ods", "content.xml", cell, repeated)))


def test_limits_are_met_before_memory_is_spent(write, monkeypatch):
    book = openpyxl.load_workbook(save_xlsx("a.xlsx", Data=LONG))
    book.active["XFD1048576"] = 1
    book.save("a.xlsx")
    with pytest.raises(InputError, match="over the limit of 40,000,000 cells"):
        read("a.xlsx")
    rows = "".join(f"R{i},{1 + i % 4000},1\n" for i in range(20_000))
    with pytest.raises(InputError, match="80,000,000 amounts"):
        read(write("demand.csv", "store,week,demand\n" + rows))
    monkeypatch.setattr(limits, "TABLE_BYTES", 8000)
    for path in ("a.xlsx", "demand.csv"):
        with pytest.raises(InputError, match="limit of"):
            read(path)


@pytest.mark.parametrize("content", [b"PK\x03\x04 torn", b"\xd0\xcf\x11\xe0 torn", b"text"])
def test_a_damaged_workbook(write, content):
    with pytest.raises(InputError, match=r"a\.xlsx: .*Save it again"):
        read(write("a.xlsx", content))


def test_data_frames():
    long = pd.DataFrame(LONG[1:], columns=LONG[0])
    wide = long.pivot(index="Store", columns="Week", values="Demand")
    polars = pl.DataFrame(long.to_dict("list"))
    for frame in (long, long.iloc[[0, 2, 1]], wide, wide.T, polars):
        assert read(frame) == EXPECTED
    assert read({"game": "lot-sizing", "demand": pd.DataFrame(EXPECTED)}) == EXPECTED


@given(seeds)
@settings(max_examples=300)
def test_polars_reads_what_the_csv_module_reads(tmp_path_factory, seed):
    rng = np.random.default_rng(seed)
    words = ["A", "007", " B ", '"C, D"', '"E ""F"""', '"G\nH"', 'I"', "x^y", '"1"2"3"', "\ufeffJ"]
    names = rng.choice(["1.1", "1.10", "01.1", "-0", "0"] if seed % 3 else words, 3)
    amounts = rng.choice(["1.250", "1.200", "950", "12.5", "0.125", "-1", "3", '"4"', "1e2"], 3)
    rows = [f"{rng.choice(names)},{rng.integers(1, 5)},{rng.choice(amounts)}" for _ in range(9)]
    odd = ["", ",,", "Total,,5", "A,1,x", "A,1", "A,1,2,3", '1.1,1,"1"2"3"', "1.1,1,"]
    rows.insert(rng.integers(9), rng.choice(odd + ["1.1,1,0"] * 8))
    path = tmp_path_factory.mktemp("csv") / "demand.csv"
    path.write_bytes(
        rng.choice(["\n", "\r\n"]).join(["Title", "store,week,demand", *rows]).encode()
    )

    def outcome():
        try:
            return read(path)
        except InputError as error:
            return str(error)

    expected = outcome()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_csv, "MOST_CHARACTERS_FOR_CSV_MODULE", 0)
        patch.setattr(_frames, "MANY_NUMERALS", seed % 2 * 1000)
        assert outcome() == expected


def test_a_large_table_of_decimals(write):
    demand = np.random.default_rng(0).integers(0, 10**7, (1500, 100)) / 100
    rows = (f"{i:05},{t + 1},{x}\n" for (i, t), x in np.ndenumerate(demand))
    text = "store,week,demand\n" + "".join(rows)
    assert len(text) > _csv.MOST_CHARACTERS_FOR_CSV_MODULE
    found = read(write("demand.csv", text))
    assert list(found)[7] == "00007" and np.array_equal(list(found.values()), demand)
    with pytest.raises(InputError, match=r"cell C150002: '-1\.5' is negative"):
        read(write("demand.csv", text + "00001,101,-1.5\n"))


@pytest.mark.parametrize("first", ["1.1", "x^y"])
def test_a_large_file_keeps_its_names_as_typed(write, first):
    names = [first, *(f"{i // 100}.{i % 100}" for i in range(200, 30_000))]
    rows = (f"{name},{week},5\n" for week in range(1, 9) for name in names)
    text = "store,week,demand\n" + "".join(rows)
    assert len(text) > _csv.MOST_CHARACTERS_FOR_CSV_MODULE
    assert list(load(write("demand.csv", text), setup=1).players) == names


@pytest.mark.parametrize(
    "cell",
    [
        '12<sup><a href="#n">1</a></sup>',
        "12<sup><b>1</b>2</sup>",
        "1<sup>3<sup>4</sup>5</sup>2",
        "12<sup>1",
        "</sup>12",
    ],
)
def test_a_footnote_mark_is_no_digit_of_the_amount(write, cell):
    page = f"<table><tr><td>Week<td>A<td>B<tr><td>1<td>{cell}<td>3<tr><td>2<td>4<td>5</table>"
    assert read(write("demand.html", page)) == {"A": [12, 4], "B": [3, 5]}


def test_a_file_that_is_longer_than_its_reported_size_is_read_whole(write, monkeypatch):
    path = write("demand.csv", CLEAN)
    true_stat = Path.stat

    def stale_stat(self, **options):
        fields = list(true_stat(self, **options))
        if self.name == "demand.csv":
            fields[stat.ST_SIZE] = 25
        return os.stat_result(fields)

    monkeypatch.setattr(Path, "stat", stale_stat)
    assert read(path) == EXPECTED
