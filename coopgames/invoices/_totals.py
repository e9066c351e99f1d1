"""A month's totals and an order as tables of texts, for the terminal and the page."""

from coopgames._support.text import printable
from coopgames.invoices._invoice import Month
from coopgames.invoices._layout import as_written, format_cents
from coopgames.invoices._order import Order
from coopgames.reports._tables import TextTable


def totals_table(month: Month) -> TextTable:
    """A row for each member's invoice, and a last one for their sum."""
    invoices = month.invoices
    members = [printable(invoice.member) for invoice in invoices]
    columns = {"Member": [*members, month.total_label]}
    if any(invoice.number for invoice in invoices):
        numbers = [printable(invoice.number or "") for invoice in invoices]
        columns["Invoice"] = [*numbers, ""]
    for title, cents in _cents_by_column(month).items():
        columns[title] = [format_cents(amount) for amount in [*cents, sum(cents)]]

    rows = []
    for row in range(len(invoices) + 1):
        rows.append([cells[row] for cells in columns.values()])
    return TextTable(list(columns), rows)


def _cents_by_column(month: Month) -> dict[str, list[int]]:
    """Each invoice's cents under each title. VAT and a correction show only if they occur."""
    invoices = month.invoices
    columns = {}
    if any(invoice.vat_cents for invoice in invoices):
        columns["Before VAT"] = [invoice.net_cents for invoice in invoices]
        columns["VAT"] = [invoice.vat_cents for invoice in invoices]
    if month.notes:  # the credit and debit notes of the latest correction
        change_by_member = {note.member: note.cents for note in month.notes}
        columns["Correction"] = [change_by_member.get(invoice.member, 0) for invoice in invoices]
    columns["Total"] = [invoice.cents for invoice in invoices]
    return columns


def order_table(order: Order) -> TextTable:
    """A row for each product of the order, then any delivery charges, any VAT, and the total."""
    rows = []
    for line in order.lines:
        product = line.product
        if line.article:
            product += f" ({line.article})"
        quantity = as_written(line.as_sold.quantity, "units")
        if line.as_sold.unit:
            quantity += f" x {printable(line.as_sold.unit)}"  # such as "10 x case of 12"
        price = as_written(line.as_sold.price, "price")
        rows.append([printable(product), quantity, price, format_cents(line.cents)])
    if order.delivery_cents:
        rows.append(["Delivery and other charges", "", "", format_cents(order.delivery_cents)])
    if order.vat_cents:
        rows.append(["VAT", "", "", format_cents(order.vat_cents)])
    rows.append(["Total", "", "", format_cents(order.cents)])
    return TextTable(["Product", "Quantity", "Price", "Amount"], rows)
