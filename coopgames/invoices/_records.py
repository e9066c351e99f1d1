"""The hidden files that say what a folder has issued. This is the only place that reads them.

A *record* has one field on each line: a digest of the figures, the name of the *summary* (a
workbook of all the invoices), the starts of the periods, and the whole month as JSON. The oldest
records end after the second or third line, and their figures are in the summary alone.
"""

import datetime
import json
from collections import defaultdict
from pathlib import Path
from typing import Any

import attrs

from coopgames._support.digest import digest_of
from coopgames._support.errors import InputError, Place
from coopgames._support.text import safe_file_name
from coopgames.games._provenance import Issuer
from coopgames.invoices._invoice import Invoice, Line, Month, Tax, taxes_of
from coopgames.invoices._periods import Period
from coopgames.tables.formats._bytes import reading_only
from coopgames.tables.formats._grid import Cell, TableOptions, as_text
from coopgames.tables.formats._sources import open_grid

_ISSUED_PREFIX = ".issued "
_FIELD_COUNT = 4


@attrs.frozen
class Record:
    """The record of a first issue or of a correction. An old one lacks `month`, or `starts` too."""

    digest: str
    summary: str
    starts: list[str] | None = None
    month: Month | None = None

    @classmethod
    def of(cls, month: Month, summary: str) -> "Record":
        """The record for issuing this month, with a summary of this file name."""
        starts = [period.start for period in month.periods]
        return cls(figures_digest(month), summary, starts, month)

    @classmethod
    def read(cls, path: Path) -> "Record":
        """The record in this file. It raises if the stored month does not match the digest."""
        lines = path.read_text(encoding="utf-8", errors="replace").split("\n")
        lines += [""] * _FIELD_COUNT  # for the fields that an older record lacks
        digest, summary, starts_json, month_json = lines[:_FIELD_COUNT]
        starts = _parse_starts(starts_json)
        if not month_json:
            return cls(digest, summary, starts)
        month = _parse_month(month_json, digest)
        if month is None:
            problem = f"the hidden file '{path.name}' is damaged. Restore it from a copy."
            raise InputError(problem, place=Place(str(path.parent)))
        return cls(digest, summary, starts, month)

    @property
    def summary_file_name(self) -> str:
        """The summary's name without any folders, which an altered record might put before it."""
        return Path(self.summary).name

    def to_bytes(self) -> bytes:
        """The content of the record's file, with one field on each line."""
        assert self.month is not None
        month = json.dumps(attrs.asdict(self.month), default=str)
        return f"{self.digest}\n{self.summary}\n{json.dumps(self.starts)}\n{month}\n".encode()


def _parse_starts(starts_json: str) -> list[str] | None:
    """The starts of the periods in a record's line, or None if that is missing or unreadable."""
    try:
        return [str(start) for start in json.loads(starts_json)]
    except (ValueError, TypeError):
        return None


def _parse_month(month_json: str, expected_digest: str) -> Month | None:
    """The month in a record's line, or None if it is unreadable or its figures were changed."""
    try:
        month = _month_from_json(json.loads(month_json))
        digest = figures_digest(month)
    except (ValueError, TypeError, KeyError):
        return None
    if digest != expected_digest:
        return None
    return month


def figures_digest(month: Month) -> str:
    """A digest of the amount, period and quantity of each member's lines. Labels do not count."""
    figures = {}
    for invoice in month.invoices:
        lines = invoice.lines
        figures[invoice.member] = [(line.cents, line.period, line.quantity) for line in lines]
    return digest_of(json.dumps(figures, sort_keys=True))


def record_name(month: str, correction: int = 0) -> str:
    """The name of the hidden record of a month's first issue, or of this correction."""
    if correction:
        return f".corrected {correction} {safe_file_name(month)}"
    return _ISSUED_PREFIX + safe_file_name(month)


def is_issued(folder: Path, month: str) -> bool:
    return (folder / record_name(month)).exists()


def first_records(folder: Path) -> dict[str, Record]:
    """The record of each month's first issue, by the name that the month has in files."""
    paths = sorted(folder.glob(f"{_ISSUED_PREFIX}*"))
    return {path.name.removeprefix(_ISSUED_PREFIX): Record.read(path) for path in paths}


def records_of(folder: Path, month: str) -> list[Record]:
    """The records of a month's first issue and of each correction. Empty if it is not issued."""
    records: list[Record] = []
    while True:
        path = folder / record_name(month, correction=len(records))
        if not path.exists():
            return records
        records.append(Record.read(path))


def _month_from_json(stored: dict[str, Any]) -> Month:
    """The month from its stored fields, with those that are objects or dates built again."""
    fields = {**stored}
    fields["invoices"] = [_invoice_from_json(invoice) for invoice in stored["invoices"]]
    fields["notes"] = [_invoice_from_json(note) for note in stored["notes"]]
    fields["periods"] = [Period(**period) for period in stored["periods"]]
    fields["issuer"] = Issuer(**stored["issuer"])
    fields["date"] = datetime.date.fromisoformat(stored["date"])
    return Month(**fields)


def _invoice_from_json(stored: dict[str, Any]) -> Invoice:
    """The invoice from its stored fields, with its lines and taxes built again."""
    fields = {**stored}
    fields["lines"] = [Line(**line) for line in stored["lines"]]
    fields["taxes"] = [Tax(**tax) for tax in stored["taxes"]]
    return Invoice(**fields)


def invoices_in_summary(folder: Path, record: Record) -> list[Invoice] | None:
    """An old record's invoices, read from its summary; None if that is gone or does not add up."""
    path = folder / record.summary_file_name
    try:
        return _read_summary(path)
    except (InputError, ValueError, TypeError):
        return None


def _read_summary(path: Path) -> list[Invoice] | None:
    """The invoices in an old summary, which has no VAT. None if a total is not its lines' sum.

    A row of the sheet "Summary" starts with the member, its total and its planned total.
    """
    lines_by_member = _read_summary_lines(path)
    member_rows = _sheet_rows(path, "Summary")[:-1]  # the last row is the sum of all
    invoices = []
    for row in member_rows:
        member_cell, total, planned_total = row[:3]
        member = as_text(member_cell)
        lines = lines_by_member.get(member, [])
        taxes = taxes_of(lines, vat_cents_by_rate={})
        invoice = Invoice(member, lines, taxes, planned_cents=_as_cents(planned_total))
        if invoice.cents != _as_cents(total):
            return None
        invoices.append(invoice)
    return invoices


def _read_summary_lines(path: Path) -> dict[str, list[Line]]:
    """Each member's invoice lines, from the sheet "Lines" of an old summary."""
    lines_by_member = defaultdict(list)
    for row in _sheet_rows(path, "Lines"):
        member, label, period, quantity, price, amount = row[:6]
        line = _line_from_cells(label, period, quantity, price, amount)
        lines_by_member[as_text(member)].append(line)
    return lines_by_member


def _sheet_rows(path: Path, sheet: str) -> list[list[Cell]]:
    """The rows of a workbook's sheet, below the header."""
    with reading_only({path.name: path}):  # the table reader opens files by name
        no_sheet_to_prefer = ""  # the options name the sheet
        grid = open_grid(path.name, TableOptions(sheet=sheet), topic=no_sheet_to_prefer)
        columns = grid.columns_from(1)  # every column, from the second row on
    if not columns:
        return []
    row_count = len(columns[0].codes)  # a column has one code for each of its cells
    rows = []
    for row in range(row_count):
        rows.append([column.cell(row) for column in columns])
    return rows


def _line_from_cells(label: Cell, period: Cell, quantity: Cell, price: Cell, amount: Cell) -> Line:
    """An invoice line from its cells in a summary. One without a quantity is only an amount."""
    if quantity == "":
        return Line(as_text(label), _as_cents(amount))
    return Line(
        label=as_text(label),
        cents=_as_cents(amount),
        period=as_text(period),
        quantity=float(quantity),
        price=float(price),
    )


def _as_cents(amount: Cell) -> int:
    return round(100 * float(amount))
