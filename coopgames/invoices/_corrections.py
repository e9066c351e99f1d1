"""Numbering a month's invoices, and the notes that correct them. Nothing here is written.

An issued invoice never changes. A *note* (a credit note or a debit note) makes up the difference
between what a member was invoiced and what it should pay. Money is in whole cents.
"""

import itertools
from collections.abc import Iterator, Sequence

import attrs

from coopgames.invoices._invoice import (
    BALANCING_AMOUNT,
    DECIMALS_KEPT,
    Invoice,
    Line,
    Month,
    taxes_of,
)
from coopgames.invoices._layout import format_cents


def _invoice_numbers(month_name: str, numbers_used: int) -> Iterator[str]:
    """The invoice numbers after those that are used, without end, as in `2026-03-001`.

    Each starts with the month, so none repeats even if every month has a folder of its own.
    """
    return (f"{month_name}-{number:03}" for number in itertools.count(numbers_used + 1))


def numbered(month: Month) -> Month:
    """The month with its invoices numbered from 1, in their order."""
    numbers = _invoice_numbers(month.name, numbers_used=0)
    invoices = [attrs.evolve(invoice, number=next(numbers)) for invoice in month.invoices]
    return attrs.evolve(month, invoices=invoices)


def changed_members(issued: Month, rebilled: Month) -> list[str]:
    """The members whose net amount or VAT differs, at some rate, between two versions of a month.

    Members of the `rebilled` version come first. One that a version lacks pays nothing in it.
    """
    old_taxes = {invoice.member: list(invoice.taxes) for invoice in issued.invoices}
    new_taxes = {invoice.member: list(invoice.taxes) for invoice in rebilled.invoices}
    members = [*new_taxes, *(member for member in old_taxes if member not in new_taxes)]
    return [member for member in members if old_taxes.get(member, []) != new_taxes.get(member, [])]


def corrected(history: Sequence[Month], rebilled: Month) -> Month:
    """The `rebilled` month, with a numbered note for each member whose amounts have changed.

    `history` has the month as first issued, and then as it stood after each correction. A changed
    invoice keeps its old number, and the others stay exactly as they were.
    """
    latest = history[-1]
    old_invoices = {invoice.member: invoice for invoice in latest.invoices}
    new_invoices = {invoice.member: invoice for invoice in rebilled.invoices}
    # The notes continue the numbering of the month's invoices and earlier notes.
    free_numbers = _invoice_numbers(rebilled.name, numbers_used=_count_numbered_documents(history))
    resulting_invoices = dict(old_invoices)
    notes = []
    for member in changed_members(latest, rebilled):
        empty_invoice = Invoice(member, lines=[], taxes=[])
        old = old_invoices.get(member, empty_invoice)
        new = new_invoices.get(member, empty_invoice)
        resulting_invoices[member] = attrs.evolve(new, number=old.number)
        note = _correcting_note(old, new, rebilled.name)
        notes.append(attrs.evolve(note, number=next(free_numbers)))
    return attrs.evolve(rebilled, invoices=list(resulting_invoices.values()), notes=notes)


def _count_numbered_documents(history: Sequence[Month]) -> int:
    """How many numbers a month has used: for its first invoices, and for all the notes since."""
    invoice_count = sum(invoice.number is not None for invoice in history[0].invoices)
    note_count = sum(len(version.notes) for version in history)
    return invoice_count + note_count


def _correcting_note(old: Invoice, new: Invoice, month_name: str) -> Invoice:
    """The credit or debit note that turns a member's `old` invoice into the `new` one."""
    lines = _changed_lines(old.lines, new.lines)
    taxes = taxes_of(lines, _vat_change_by_rate(old, new))
    if old.number:
        subject = f"invoice {old.number}"
    else:
        subject = f"what you were invoiced for {month_name}"
    remarks = [
        f"This corrects {subject}. Your total for {month_name} was {format_cents(old.cents)}, and "
        f"is now {format_cents(new.cents)}."
    ]
    if new.cents < old.cents:
        remarks.append("Take this amount off what you owe, or the group pays it back.")
    return Invoice(new.member, lines, taxes, remarks=remarks, is_note=True)


def _vat_change_by_rate(old: Invoice, new: Invoice) -> dict[float, int]:
    """For each rate on either invoice, the new cents of VAT less the old."""
    old_vat = {tax.rate: tax.vat_cents for tax in old.taxes}
    new_vat = {tax.rate: tax.vat_cents for tax in new.taxes}
    return {rate: new_vat.get(rate, 0) - old_vat.get(rate, 0) for rate in [*new_vat, *old_vat]}


def _changed_lines(old: Sequence[Line], new: Sequence[Line]) -> list[Line]:
    """The new lines less the old ones. Lines for the same item are netted, and dropped if at 0.

    An old line for an item that is gone is labelled "Cancelled", or its reversal would read like a
    new charge.
    """
    reversals = [_negated(line) for line in old]
    new_items = {_item_key(line) for line in new}
    changes = []
    for line in _added_up_by_item([*reversals, *new]):
        if _item_key(line) not in new_items:
            line = attrs.evolve(line, label=f"Cancelled: {line.label}")
        if line.cents or line.quantity:
            changes.append(line)
    return changes


def _added_up_by_item(lines: Sequence[Line]) -> list[Line]:
    """One line for each item, with the sum of its lines, in the order in which the items come.

    Lines are for the same *item* if they differ at most in amount, quantity and article number.
    """
    sum_by_item: dict[Line, Line] = {}
    for line in lines:
        item = _item_key(line)
        if item in sum_by_item:
            sum_by_item[item] = _sum_of_lines(line, sum_by_item[item])
        else:
            sum_by_item[item] = line
    return list(sum_by_item.values())


def _item_key(line: Line) -> Line:
    """What the line is for, as a key: the line without its amount, quantity and article.

    All balancing lines are one item, whichever reason their labels give.
    """
    if line.label.startswith(BALANCING_AMOUNT):
        line = attrs.evolve(line, label=BALANCING_AMOUNT)
    return attrs.evolve(line, cents=0, quantity=None, article="")


def _negated(line: Line) -> Line:
    """The line that cancels this one: its amount and any quantity change sign."""
    if line.quantity is None:
        return attrs.evolve(line, cents=-line.cents)
    return attrs.evolve(line, cents=-line.cents, quantity=-line.quantity)


def _sum_of_lines(line: Line, other: Line) -> Line:
    """`line` with the other's amount added, and its quantity too if both have one."""
    line = attrs.evolve(line, cents=line.cents + other.cents)
    if line.quantity is None or other.quantity is None:
        return line
    return attrs.evolve(line, quantity=round(line.quantity + other.quantity, DECIMALS_KEPT))
