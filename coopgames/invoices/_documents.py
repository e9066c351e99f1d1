"""What invoices, orders and packing lists say, and what their files are called.

The *issuer* is the group that sends the invoices, and a *note* is a credit or debit note that
corrects one. Amounts come in whole cents, and are shown divided by 100. `_pdf.py` and
`_workbook.py` draw the documents.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial

import attrs

from coopgames._support.digest import digest_of
from coopgames._support.progress import Progress
from coopgames._support.text import safe_file_name
from coopgames.games._provenance import Issuer
from coopgames.invoices._invoice import DECIMALS_KEPT, Invoice, Line, Month, Tax
from coopgames.invoices._layout import Column, Document, Table, Value, format_cents, percent
from coopgames.invoices._order import Order
from coopgames.invoices._pdf import as_pdf
from coopgames.invoices._workbook import as_workbook

Files = dict[str, Callable[[], bytes]]
"""By name, what makes each file. Nothing is drawn until it is called."""
_QUANTITY = Column("Quantity", "units")
_PRICE = Column("Price", "price")
_AMOUNT = Column("Amount", "money")
_VAT_RATE = Column("VAT", "rate")
_ARTICLE = Column("Article")
_UNIT = Column("Unit")
_LINE_COLUMNS = (Column("Item"), Column("Period"), _QUANTITY, _PRICE, _AMOUNT, _VAT_RATE, _ARTICLE)
_OPTIONAL_COLUMNS = (_VAT_RATE, _ARTICLE, _UNIT)
_SUFFIX_LENGTH = 6  # how many characters of a digest tell two similar file names apart


def rendered(files: Files) -> dict[str, bytes]:
    """Make each file, showing progress, and return the contents by name."""
    contents = {}
    with Progress("Documents", len(files)) as progress:
        for name, render in files.items():
            contents[name] = render()
            progress.advance()
    return contents


def files_of(month: Month, summary_name: str, correction: int = 0) -> Files:
    """A PDF and a workbook for each invoice or note, and one workbook that sums up the month.

    A corrected month has notes, and then only those get files. `correction` is the number of that
    correction, for the files' names, or 0 for the first issue. The result maps each file's name to
    a function that makes its bytes.
    """
    files: Files = {}
    name_counts = Counter(invoice.member.casefold() for invoice in month.invoices)
    for invoice in _notes_or_else_invoices(month):
        stem = f"{safe_file_name(month.name)} {safe_file_name(invoice.member)}"
        # Some disks ignore case, so members such as "Ann" and "ANN" each get their own suffix.
        if name_counts[invoice.member.casefold()] > 1:
            stem += f"~{digest_of(invoice.member)[:_SUFFIX_LENGTH]}"
        if invoice.is_note:
            stem += f" {invoice.kind}"
        if correction:
            stem += f" {correction}"
        document = _invoice_document(invoice, month)
        files[f"{stem}.pdf"] = partial(as_pdf, [document])
        files[f"{stem}.xlsx"] = partial(as_workbook, {"Invoice": document})
    files[summary_name] = partial(as_workbook, _summary_sheets(month))
    return files


def _notes_or_else_invoices(month: Month) -> Sequence[Invoice]:
    """The notes of the month's latest correction, or its invoices if it has none."""
    if month.notes:
        return month.notes
    return month.invoices


def draft_files(month: Month) -> Files:
    """The month's files, each with `DRAFT` before its name."""
    files = files_of(month, f"summary {safe_file_name(month.name)}.xlsx")
    return {f"DRAFT {name}": render for name, render in files.items()}


def _sender_lines(issuer: Issuer) -> list[str]:
    """The issuer's lines in a letterhead: name, address and VAT number, where given."""
    lines = [issuer.name, *issuer.address.splitlines()]
    if issuer.vat_number:
        lines.append(f"VAT number: {issuer.vat_number}")
    return [line for line in lines if line]


def _facts_with_values(facts: dict[str, object]) -> list[tuple[str, str]]:
    """The facts that have a value, as pairs of a name and a text."""
    return [(name, str(value)) for name, value in facts.items() if value]


def _without_unused_columns(table: Table) -> Table:
    """The table without its columns for VAT, article numbers and units, if they are empty."""
    kept_positions = []
    for position, column in enumerate(table.columns):
        if column not in _OPTIONAL_COLUMNS or any(row[position] for row in table.rows):
            kept_positions.append(position)

    def kept_cells(row: Sequence[Value]) -> list[Value]:
        """A row of totals may be shorter than the others."""
        return [row[position] for position in kept_positions if position < len(row)]

    return Table(
        columns=[table.columns[position] for position in kept_positions],
        rows=[kept_cells(row) for row in table.rows],
        totals=[kept_cells(row) for row in table.totals],
    )


def _total_rows(taxes: Sequence[Tax], amount_position: int) -> list[list[Value]]:
    """The rows under a table: the total, after the net amount and each VAT if there is any.

    Each row has its label in the first cell, and its amount at `amount_position`.
    """
    blanks = [None] * (amount_position - 1)

    def row(label: str, cents: int) -> list[Value]:
        return [label, *blanks, cents / 100]

    net_cents = sum(tax.net_cents for tax in taxes)
    vat_cents = sum(tax.vat_cents for tax in taxes)
    rows = []
    if any(tax.rate for tax in taxes):
        rows.append(row("Total before VAT", net_cents))
        for tax in taxes:
            label = f"VAT at {percent(tax.rate)} on {format_cents(tax.net_cents)}"
            rows.append(row(label, tax.vat_cents))
    rows.append(row("Total", net_cents + vat_cents))
    return rows


def _line_row(line: Line) -> list[Value]:
    """An invoice's line as the cells under `_LINE_COLUMNS`."""
    figures = [line.quantity, line.price, line.cents / 100, line.vat_rate]
    return [line.label, line.period, *figures, line.article]


def _shown_number(invoice: Invoice, month: Month) -> str | None:
    """The invoice's number as its document shows it. None for an old one that has no number."""
    if month.is_draft:
        return "none, since this is a draft"
    return invoice.number


def _invoice_document(invoice: Invoice, month: Month) -> Document:
    """What one member's invoice or note says, ready to become a PDF or a workbook."""
    title = f"{invoice.kind.capitalize()} for {month.name}"
    if month.is_draft:
        title = f"DRAFT: {title}"
    is_payable = invoice.cents > 0
    facts: dict[str, object] = {
        "Number": _shown_number(invoice, month),
        "Date": month.date,
        "Due": month.due if is_payable else None,
        "Currency": month.issuer.currency,
    }
    remarks = list(invoice.remarks)
    if is_payable and month.issuer.payment:
        remarks.insert(0, f"How to pay: {month.issuer.payment}")
    return Document(
        title=title,
        subject=invoice.member,
        sender=_sender_lines(month.issuer),
        facts=_facts_with_values(facts),
        tables=[_invoice_table(invoice, month)],
        remarks=remarks,
    )


def _invoice_table(invoice: Invoice, month: Month) -> Table:
    """The invoice's lines and totals.

    The lines go by period, so that a member can hold them against its packing lists. Those without
    a period of this month come last.
    """
    period_index = {period.label: index for index, period in enumerate(month.periods)}
    after_all = len(period_index)
    lines = sorted(invoice.lines, key=lambda line: period_index.get(line.period, after_all))
    rows = [_line_row(line) for line in lines]
    totals = _total_rows(invoice.taxes, amount_position=_LINE_COLUMNS.index(_AMOUNT))
    return _without_unused_columns(Table(_LINE_COLUMNS, rows, totals))


def _summary_sheets(month: Month) -> dict[str, Table]:
    """The organiser's sheets by name: totals, all lines, and a journal if VAT or notes need it."""
    sheets = {"Summary": _totals_by_member(month), "Lines": _all_lines(month)}
    if month.notes or any(invoice.vat_cents for invoice in month.invoices):
        sheets["For the books"] = _journal(month)
    return sheets


def _totals_by_member(month: Month) -> Table:
    """A row for each invoice, with its total against the plan's, and a last row for their sum."""
    total_title = f"Total for {month.name}"
    if month.is_draft:
        total_title = f"DRAFT: {total_title}"
    money_titles = (total_title, "Planned", "Difference", "Before VAT", "VAT")
    money_columns = [Column(title, measure="money") for title in money_titles]
    rows: list[list[Value]] = []
    for invoice in month.invoices:
        rows.append(
            [
                invoice.member,
                invoice.cents / 100,
                invoice.planned_cents / 100,
                (invoice.cents - invoice.planned_cents) / 100,
                invoice.net_cents / 100,
                invoice.vat_cents / 100,
                invoice.number,
            ]
        )
    columns = [Column("Member"), *money_columns, Column("Number")]
    return Table(columns, rows, totals=[[month.total_label, month.cents / 100]])


def _all_lines(month: Month) -> Table:
    """Every line of every invoice, with its member in the first column."""
    rows: list[list[Value]] = []
    for invoice in month.invoices:
        for line in invoice.lines:
            rows.append([invoice.member, *_line_row(line)])
    return Table([Column("Member"), *_LINE_COLUMNS], rows)


def _journal(month: Month) -> Table:
    """The table for a bookkeeper, with a row for each rate of VAT on each document.

    The documents are the month's notes if it has any, and otherwise its invoices.
    """
    columns = [Column(title) for title in ("Member", "Document", "Number", "Date")]
    columns.append(Column("Rate", measure="rate"))
    columns += [Column(title, measure="money") for title in ("Before VAT", "VAT", "Total")]
    date = str(month.date or "")
    rows: list[list[Value]] = []
    for invoice in _notes_or_else_invoices(month):
        document_cells = [invoice.member, invoice.kind, _shown_number(invoice, month), date]
        for tax in invoice.taxes:
            total_cents = tax.net_cents + tax.vat_cents
            amounts = [tax.net_cents / 100, tax.vat_cents / 100, total_cents / 100]
            rows.append([*document_cells, tax.rate, *amounts])
    return Table(columns, rows)


def order_files(order: Order) -> Files:
    """The order and the packing list, each as a PDF and as a workbook.

    The order names no member, since it goes to the supplier.
    """
    period = safe_file_name(order.period)
    document = _order_document(order)
    overview = _packing_overview(order)
    by_member = attrs.evolve(overview, tables=[_packing_grid(order)])
    packing_pages = [overview, *_packing_slips(order)]
    return {
        f"order {period}.pdf": partial(as_pdf, [document]),
        f"order {period}.xlsx": partial(as_workbook, {"Order": document}),
        f"packing list {period}.pdf": partial(as_pdf, packing_pages),
        f"packing list {period}.xlsx": partial(as_workbook, {"Packing list": by_member}),
    }


def _order_document(order: Order) -> Document:
    """What the order to the supplier says. It warns if an earlier plan has placed all of it."""
    deadlines = [line.order_by for line in order.lines if line.order_by]
    facts: dict[str, object] = {
        "To be placed by": ", ".join(dict.fromkeys(deadlines)),  # each date once
        "Currency": order.issuer.currency,
    }
    is_all_placed = all(line.is_placed for line in order.lines)
    remarks = []
    if is_all_placed:
        remarks.append("This order was placed under an earlier plan. Do not place it again.")
    return Document(
        title="Order",
        subject=f"Delivery: {order.period}",
        sender=_sender_lines(order.issuer),
        facts=_facts_with_values(facts),
        tables=[_order_table(order, mark_placed_lines=not is_all_placed)],
        remarks=remarks,
    )


def _order_table(order: Order, mark_placed_lines: bool) -> Table:
    """A row for each line of the order, then any delivery charges, and the totals."""
    columns = (Column("Product"), _ARTICLE, _QUANTITY, _UNIT, _PRICE, _AMOUNT, _VAT_RATE)
    rows: list[list[Value]] = []
    for line in order.lines:
        product = line.product
        if line.is_placed and mark_placed_lines:
            product += " (ordered earlier)"
        sold = line.as_sold
        amount = line.cents / 100
        rows.append(
            [product, line.article, sold.quantity, sold.unit, sold.price, amount, line.vat_rate]
        )
    if order.delivery_cents:
        charges = order.delivery_cents / 100
        rows.append(["Delivery and other charges", "", None, "", None, charges, None])
    totals = _total_rows(order.taxes, amount_position=columns.index(_AMOUNT))
    return _without_unused_columns(Table(columns, rows, totals))


def _packing_overview(order: Order) -> Document:
    """The packing list's first page: the units ordered, packed and spare of each product."""
    counts = [Column(title, measure="units") for title in ("Ordered", "Packed", "Spare")]
    rows: list[list[Value]] = []
    for line in order.lines:
        packed = round(line.quantity - line.spare, DECIMALS_KEPT)
        rows.append([line.product, line.article, line.quantity, packed, line.spare])
    table = _without_unused_columns(Table([Column("Product"), _ARTICLE, *counts], rows))
    remarks = []
    if any(line.spare for line in order.lines):
        remarks.append("Spare units are paid for only to fill a case or reach a price.")
    if any(line.as_sold.quantity != line.quantity for line in order.lines):
        remarks.append("This list counts single units. The order to the supplier counts cases.")
    subject = order.issuer.name or "All members"
    title = f"Packing list for {order.period}"
    return Document(title, subject, sender=[], facts=[], tables=[table], remarks=remarks)


def _packing_slips(order: Order) -> list[Document]:
    """A page for each member that gets anything, to go with its goods."""
    title = f"Packing list for {order.period}"
    slips = []
    for member in order.members:
        rows: list[list[Value]] = []
        for line in order.lines:
            if member in line.packing:
                rows.append([line.product, line.article, line.packing[member]])
        if rows:
            table = _without_unused_columns(Table([Column("Product"), _ARTICLE, _QUANTITY], rows))
            slips.append(Document(title, subject=member, sender=[], facts=[], tables=[table]))
    return slips


def _packing_grid(order: Order) -> Table:
    """The units to pack, with a row for each product and a column for each member.

    *Spare* units are those that are ordered but go to nobody.
    """
    counts = [Column(title, measure="units") for title in ("Ordered", "Spare", *order.members)]
    rows: list[list[Value]] = []
    for line in order.lines:
        units = [line.packing.get(member) for member in order.members]
        rows.append([line.product, line.article, line.quantity, line.spare, *units])
    return _without_unused_columns(Table([Column("Product"), _ARTICLE, *counts], rows))
