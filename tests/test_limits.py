"""Small inputs never take large resources, and the manual states the limits that hold."""

import io
import random
import struct
import tracemalloc
import zipfile
import zlib
from pathlib import Path

import pytest
import xlsxwriter

import coopgames
from coopgames._support import limits
from coopgames.page._app import make_app
from coopgames.page._uploads import UploadStore
from coopgames_classic import _spanning_tree, _swings
from coopgames_lot_sizing.reading import _costs, _terms

MANUAL = Path(__file__).parents[1] / "docs" / "reference" / "limits.md"
GAME = b"game = 'table'\nkind = 'cost'\nvalues = { A = 1 }\n"
TABLE = b"shop,week,units\nA,1,5\nB,1,6\n"
METHODS = [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA]
FILLER = b"\n" * 2**23


def zipped(files, method=zipfile.ZIP_DEFLATED):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def understated(archive, start):
    """The last file claims to be just its `start`, with a checksum that fits."""
    data = bytearray(archive)
    entry = data.rindex(b"PK\1\2")
    struct.pack_into("<I", data, entry + 16, zlib.crc32(start))
    struct.pack_into("<I", data, entry + 24, len(start))
    return bytes(data)


def with_peak_bytes(work):
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def refusal(source, **settings):
    with pytest.raises(coopgames.InputError) as caught:
        coopgames.load(source, **settings)
    return str(caught.value)


@pytest.fixture
def upload(tmp_path, monkeypatch):
    """Send a saved group to a page that starts no work on it."""
    store = UploadStore(tmp_path)
    monkeypatch.setattr(store, "run", lambda *_: None)
    client = make_app(store).test_client()
    client.get("/")
    return lambda data: client.post("/start", data={"files": (io.BytesIO(data), "group.zip")})


@pytest.mark.parametrize("method", METHODS[:2])
def test_a_group_that_understates_its_size_is_refused_at_once(upload, tmp_path, method):
    group = understated(zipped({"game.toml": GAME, "d.csv": TABLE + FILLER}, method), TABLE)
    answer, peak = with_peak_bytes(lambda: upload(group))
    assert answer.status_code == 400 and "damaged" in answer.text
    assert peak < len(FILLER) / 4
    assert not list(tmp_path.iterdir())


def test_a_workbook_that_understates_its_size_is_refused(write):
    packed = io.BytesIO()
    with xlsxwriter.Workbook(packed) as workbook:
        workbook.add_worksheet().write_row(0, 0, ["shop", 1, 2])
    with zipfile.ZipFile(packed) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    sheet = parts.pop("xl/worksheets/sheet1.xml")
    parts["xl/worksheets/sheet1.xml"] = sheet + FILLER
    assert "damaged" in refusal(write("d.xlsx", understated(zipped(parts), sheet)), setup=1)


@pytest.mark.parametrize("method", METHODS)
def test_a_table_is_read_however_it_is_packed(write, method):
    path = write("d.zip", zipped({"d.csv": TABLE}, method))
    assert coopgames.load(path, setup=1).players == ("A", "B")


def test_too_many_files_are_not_unpacked(upload, tmp_path):
    files = {f"{number}.csv": "" for number in range(limits.ARCHIVE_ENTRIES)}
    answer = upload(zipped({"game.toml": GAME, **files}, zipfile.ZIP_STORED))
    assert answer.status_code == 400 and "10,001 files" in answer.text
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("method", METHODS)
def test_no_damage_to_a_group_is_a_fault_of_the_server(upload, method):
    group = zipped({"game.toml": GAME, "d.csv": TABLE}, method)
    chance = random.Random(method)
    statuses = set()
    for _ in range(60):
        damaged = bytearray(group)
        for _ in range(3):
            damaged[chance.randrange(len(group))] = chance.choice([0, 1, 14, 128, 255])
        statuses.add(upload(bytes(damaged)).status_code)
    assert statuses == {303, 400}


def test_an_invoice_with_an_impossible_name_is_explained(upload):
    answer = upload(zipped({"game.toml": GAME, f"saved/invoices/{'a' * 300}.pdf": "x"}))
    assert answer.status_code == 400 and "cannot keep it" in answer.text


def test_a_new_member_in_each_row_of_a_meter_table_is_refused(write):
    rows = [
        f"2027-06-{1 + k // 1440:02} {k // 60 % 24:02}:{k % 60:02},H{k},1\n" for k in range(7000)
    ]
    path = write("meters.csv", "time,home,load_kwh\n" + "".join(rows))
    assert "49,000,000 amounts is over the limit" in refusal(path, buy=0.3, sell=0.1)


def test_a_new_resource_for_each_product_is_refused():
    products = {f"P{k}": {"cost": 1, "outside": 2, "uses": {f"R{k}": 1}} for k in range(7000)}
    game = {"game": "production", "products": products, "players": {"A": {"demand": {"P0": [1]}}}}
    assert "49,000,000 amounts is over the limit" in refusal(game)


STATED = {
    "An upload": f"{limits.TABLE_BYTES >> 30} GiB",
    "Files in a zip file": f"{limits.ARCHIVE_ENTRIES:,}",
    "A JSON file": f"{limits.DOCUMENT_BYTES >> 20} MiB",
    "A TOML file": f"{limits.TOML_BYTES >> 20} MiB",
    "An LP or MPS file": f"{limits.MODEL_BYTES >> 20} MiB",
    "Nesting": f"{limits.NESTING} levels",
    "Cells in a table": f"{limits.CELLS:,}",
    "Files and entries": f"{limits.FORM_PARTS:,}",
    "What is typed": f"{limits.TYPED_BYTES >> 20} MiB",
    "Players |": f"{limits.PLAYERS:,}",
    "Periods": f"{limits.PERIODS:,}",
    "Products": f"{limits.PRODUCTS:,}",
    "Players × periods": f"{limits.CELLS:,}",
    "Any number": f"10^{len(f'{limits.MAGNITUDE:.0f}') - 1}",
    "Discount tiers": f"{_costs._MOST_TIERS}",
    "Price breaks": f"{_terms._MOST_BREAKS}",
    "Players of a spanning-tree game": f"{_spanning_tree._MOST_PLAYERS:,}",
    "Players, where all": f"{limits.LISTED_PLAYERS}",
    "Players for `modiclus`": f"{limits.MODICLUS_PLAYERS}",
    "Voters": f"{_swings._MOST_VOTERS_BY_HALVES}",
    "The same, while voters": f"{_swings._MOST_VOTERS:,}",
    "Samples": f"10^{len(str(limits.SAMPLES)) - 1}",
    "Cells in one grid": f"{limits.GRID_CELLS:,}",
    "Instances": f"10^{len(str(limits.INSTANCES)) - 1}",
    "`jobs`": f"{limits.JOBS:,}",
    "`inspect`: subadditivity": f"{limits.DISJOINT_PAIRS_PLAYERS} players",
    "`inspect`: the core's vertices": f"{limits.VERTICES_PLAYERS} players",
    "`inspect`: dividends": f"{limits.DIVIDENDS_PLAYERS} players",
    "`inspect`: ranges": f"{limits.RANGES_PLAYERS} players",
    "`inspect`: the least core": f"{limits.SEARCHED_CORE_PLAYERS:,} players",
    "Repair": f"{limits.REPAIRED_BILLS:,} bills",
    "Tied optimal plans": f"{limits.TIED_PLANS}",
    "Statements": f"{limits.STATEMENTS:,} players",
    "Cells in the report's": f"About {limits.STATEMENT_CELLS:,}",
}


def test_the_manual_states_the_limits_that_hold():
    lines = MANUAL.read_text("utf-8").splitlines()
    for start, figures in STATED.items():
        (row,) = (line for line in lines if line.startswith(f"| {start}"))
        assert f" | {figures} " in row
