"""Invoices as values. All money is in whole cents, and nothing here reads a game or a file.

An issued month is stored with the names of these classes' fields, so those names must not change.
"""

import datetime
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs

from coopgames.games._provenance import Issuer
from coopgames.invoices._periods import Period

DECIMALS_KEPT = 6
"""Units and prices are rounded to so many decimals, which clears a solver's rounding errors."""
BALANCING_AMOUNT = "Balancing amount"
"""The start of every balancing line's label, in stored invoices too."""


@attrs.frozen
class Line:
    """One line of an invoice. Only a line that counts units has a period, quantity and price."""

    label: str
    cents: int
    """Before VAT."""
    period: str = ""
    quantity: float | None = None
    price: float | None = None
    vat_rate: float = 0.0
    article: str = ""

    def to_dict(self) -> dict[str, Any]:
        """The line as JSON, with an `amount` of money in place of its cents."""
        fields = attrs.asdict(self)
        fields["amount"] = fields.pop("cents") / 100
        return fields


@attrs.frozen
class Tax:
    """The sum of a document's lines at one rate of VAT, and the VAT on that sum."""

    rate: float
    net_cents: int
    vat_cents: int

    def to_dict(self) -> dict[str, Any]:
        return {"rate": self.rate, "net": self.net_cents / 100, "vat": self.vat_cents / 100}


def cents_by_rate(lines: Iterable[Line]) -> Counter[float]:
    """The sum of the lines' cents before VAT, for each rate of VAT."""
    sums: Counter[float] = Counter()
    for line in lines:
        sums[line.vat_rate] += line.cents
    return sums


def taxes_of(lines: Iterable[Line], vat_cents_by_rate: Mapping[float, int]) -> list[Tax]:
    """A `Tax` for each rate at which there is a net amount or any VAT, by rising rate."""
    net_cents_by_rate = cents_by_rate(lines)
    taxes = []
    for rate in sorted({*net_cents_by_rate, *vat_cents_by_rate}):
        tax = Tax(rate, net_cents_by_rate.get(rate, 0), vat_cents_by_rate.get(rate, 0))
        if tax.net_cents or tax.vat_cents:
            taxes.append(tax)
    return taxes


class Taxed:
    """The totals of a document that lists its `taxes` by rate."""

    __slots__ = ()
    taxes: Sequence[Tax]

    @property
    def net_cents(self) -> int:
        return sum(tax.net_cents for tax in self.taxes)

    @property
    def vat_cents(self) -> int:
        return sum(tax.vat_cents for tax in self.taxes)

    @property
    def cents(self) -> int:
        """The total with VAT."""
        return self.net_cents + self.vat_cents


@attrs.frozen
class Invoice(Taxed):
    """An invoice, or a note that corrects one. It holds no other member's name or figures."""

    member: str
    lines: Sequence[Line]
    taxes: Sequence[Tax]
    planned_cents: int = 0
    """The total by the plan alone."""
    remarks: Sequence[str] = ()
    closing: bool = False
    """Whether it is the last statement of a member who has left the group."""
    number: str | None = None
    """A draft has none, and nor has an invoice from before they were numbered."""
    is_note: bool = False

    @property
    def kind(self) -> str:
        """What the document is called in its title."""
        if self.is_note:
            return "credit note" if self.cents < 0 else "debit note"
        if self.closing:  # the member has left the group
            return "closing statement"
        return "invoice"

    def to_dict(self) -> dict[str, Any]:
        """The invoice as JSON, with amounts of money in place of cents."""
        return {
            "number": self.number,
            "kind": self.kind,
            "net": self.net_cents / 100,
            "vat": self.vat_cents / 100,
            "total": self.cents / 100,
            "vat_by_rate": [tax.to_dict() for tax in self.taxes],
            "planned": self.planned_cents / 100,  # the total that the plan had
            "lines": [line.to_dict() for line in self.lines],
            "remarks": list(self.remarks),
            "closing": self.closing,  # whether the member has left the group
        }


@attrs.frozen
class Month:
    """What each member pays for a month, after any corrections."""

    name: str
    invoices: Sequence[Invoice]
    verdict: str
    periods: Sequence[Period]
    issuer: Issuer
    date: datetime.date | None = None
    """Of the invoices, or of the latest correction."""
    is_draft: bool = False
    warnings: Sequence[str] = ()
    """For the organiser."""
    notes: Sequence[Invoice] = ()
    """The credit and debit notes of the latest correction."""
    in_whole_packs: bool = True
    """False if it was first issued with the plan's fractions. Its corrections then keep to them."""
    has_goods: bool = True
    """Whether the invoices are for goods, which the group buys from one supplier."""

    @property
    def total_label(self) -> str:
        """What the sum of the invoices is called."""
        if self.has_goods:
            return "Due to the supplier"
        return "Total of all invoices"

    @property
    def cents(self) -> int:
        """The sum of the invoices."""
        return sum(invoice.cents for invoice in self.invoices)

    @property
    def due(self) -> datetime.date | None:
        """The day by which to pay; None without a date, or if the issuer sets no term."""
        if self.date is None or self.issuer.days_to_pay is None:
            return None
        return self.date + datetime.timedelta(days=self.issuer.days_to_pay)

    def to_dict(self) -> dict[str, Any]:
        """The document that `invoice --json` prints."""
        return {
            "month": self.name,
            "supplier": self.cents / 100,  # the sum of the invoices, which is due to the supplier
            "verdict": self.verdict,  # on whether the bills are stable
            "draft": self.is_draft,
            "date": _date_or_none(self.date),
            "due": _date_or_none(self.due),
            "currency": self.issuer.currency or None,
            "warnings": list(self.warnings),
            "invoices": {invoice.member: invoice.to_dict() for invoice in self.invoices},
            "notes": {note.member: note.to_dict() for note in self.notes},  # of corrections
        }


def _date_or_none(day: datetime.date | None) -> str | None:
    """The date as in "2027-03-01", or None for None."""
    if day is None:
        return None
    return str(day)
