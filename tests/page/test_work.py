"""What the page's worker does over several requests."""

import openpyxl
import pytest

from coopgames.invoices import _documents
from coopgames.page._outcome import Request
from coopgames.page._work import Work


@pytest.fixture
def run(folder):
    """Runs an action of one worker, on a table of two months."""
    table = folder / "demand.csv"
    table.write_text("shop,week,units\nA,2027-01-04,10\nB,2027-02-01,30\n")
    work = Work(lambda *_: None)

    def run(action, entries):
        files = {table.name: table}
        return work.run(Request(action, table.name, files, entries, folder / "out", folder / "new"))

    return run


def test_drafts_that_failed_do_not_count_as_shown(run, folder, monkeypatch):
    entries = {"setup": "10", "holding": "0.1", "price": "2"}
    assert not run("allocate", entries).problem
    entries |= {"invoice-month": "2027-01", "invoice-invoiced": "300"}  # ten times the plan's cost

    def disk_full(files):
        raise OSError("no space left")

    monkeypatch.setattr(_documents, "rendered", disk_full)
    assert "no space left" in run("draft", entries).problem.message
    monkeypatch.setattr(_documents, "rendered", lambda files: {})
    assert run("invoice", entries).report.papers.heading == "Drafts for 2027-01"
    assert not list(folder.glob("out/*"))


def test_a_row_of_zeros_that_is_left_out_says_why(folder):
    book = openpyxl.Workbook()
    for row in (["Shop", "Jan", "Feb"], ["A", 1, 2], ["B", 3, 5], [None, 0, 0], ["C", 7, 1]):
        book.active.append(row)
    book.save(folder / "d.xlsx")
    request = Request(
        "read", "d.xlsx", {"d.xlsx": folder / "d.xlsx"}, {"blank": "drop"}, folder, folder / "new"
    )
    sheet = Work(lambda *_: None).run(request).table.sheet
    assert [line.number for line in sheet.lines if line and line.note] == [4]
