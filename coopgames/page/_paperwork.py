"""The page's orders and invoices, from a result and the entries on the form.

Nothing that cannot be taken back comes as a surprise: a correction, and invoices with a warning,
are issued only once the same ones have been shown as drafts.
"""

import datetime
import shutil
from contextlib import suppress
from functools import cached_property

import attrs

from coopgames._support.errors import InputError
from coopgames._support.text import printable
from coopgames.api._results import Result
from coopgames.games._abilities import Charge
from coopgames.invoices._actual import Actual, read_date
from coopgames.invoices._invoice import Month
from coopgames.invoices._month import Billing, bill_month
from coopgames.invoices._order import deliveries, order_for, period_named
from coopgames.invoices._periods import months_of
from coopgames.invoices._records import is_issued
from coopgames.invoices._totals import order_table, totals_table
from coopgames.invoices._writing import write_replaceable
from coopgames.page._outcome import DELIVERY, INVOICE_PREFIX, Papers, Request

STAGES = {
    "order": "Writing the order and the packing list",
    "draft": "Writing the drafts",
    "invoice": "Writing the invoices",
    "correct": "Writing the credit and debit notes",
}
_LOOK_AT_DRAFTS_FIRST = "Nothing is issued yet. If the amounts are right, press the button again."


def _invoice_entry(request: Request, key: str) -> str:
    """The text in one of the form's boxes for invoices; blank if it is empty or missing."""
    return request.entries.get(INVOICE_PREFIX + key, "").strip()


def _actual_figures(request: Request) -> Actual:
    """What the form says was really delivered in the month, and what the supplier invoiced.

    `delivered` names a table, and `unlisted` says what came where that table has no row: what was
    "planned", or "nothing".
    """
    invoiced = _invoice_entry(request, "invoiced")  # a typed total, or an uploaded table's name
    return Actual(
        delivered=_invoice_entry(request, "delivered"),
        unlisted=_invoice_entry(request, "unlisted"),
        invoiced=invoiced,
        invoiced_is_file=invoiced in request.files,
    )


class Paperwork:
    """Writes the orders and invoices of one result. It remembers the draft that it showed last.

    A `Billing` is what a month is invoiced from, and a `Month` is its invoices or corrections.
    `Papers` is what the page then shows. Drafts and orders go to `request.papers_folder`, and
    issued documents to `request.invoice_folder`. `_charges` are the items that make up the bills.
    """

    def __init__(self, result: Result) -> None:
        self._result = result
        self._last_draft: Month | None = None

    @cached_property
    def _charges(self) -> list[Charge]:
        result = self._result
        return list(result.game.charges_in(result.rule, result.bills))

    def months(self) -> list[str]:
        """The months that can be invoiced, each once, in the order of the periods."""
        return list(dict.fromkeys(months_of(self._result.game)))

    def deliveries(self) -> list[str]:
        """The periods that have an order.

        There are none if working them out raises an InputError. The user is shown that error only
        on asking for an order or for invoices.
        """
        try:
            return deliveries(self._result.game, self._charges)
        except InputError:
            return []

    def write_papers(self, request: Request) -> Papers:
        """Clear the last papers, then write the order, drafts or invoices that are asked for."""
        shutil.rmtree(request.papers_folder, ignore_errors=True)
        if request.action == "order":
            return self._write_order(request)
        billing = Billing(self._result, _invoice_entry(request, "month"), _actual_figures(request))
        date = read_date(_invoice_entry(request, "date"))
        if is_issued(request.invoice_folder, billing.month):
            return self._correct_issued_month(billing, date, request)
        return self._draft_or_issue(billing, date, request)

    def _write_order(self, request: Request) -> Papers:
        """Write the order and the packing list for the period that is chosen on the form."""
        from coopgames.invoices._documents import order_files, rendered

        game = self._result.game
        period = period_named(game, request.entries.get(DELIVERY, ""))
        order = order_for(game, self._charges, period)
        files = rendered(order_files(order))
        write_replaceable(request.papers_folder, files)
        heading = f"The order for {printable(order.period)}"
        if all(line.is_placed for line in order.lines):
            heading += ", which was placed under an earlier plan"
        return Papers("orders", heading, order_table(order), list(files))

    def _draft_or_issue(self, billing: Billing, date: datetime.date, request: Request) -> Papers:
        """For a month that is not issued yet: issue its invoices if asked to, or else draft them.

        Invoices with a warning are issued only if the same ones were the last drafts shown.
        `_write_drafts` remembers those as `_last_draft`.
        """
        from coopgames.invoices._folder import issue

        month = attrs.evolve(bill_month(billing), date=date)
        name = printable(month.name)
        may_be_issued = month == self._last_draft or not month.warnings
        if request.action == "invoice" and may_be_issued:
            month = issue(billing, request.invoice_folder, date).month
            return Papers("invoices", f"The invoices for {name} are issued", totals_table(month))
        papers = self._write_drafts(month, f"Drafts for {name}", request)
        if request.action == "invoice":  # issuing was asked for, but a warning held it back
            return attrs.evolve(papers, warnings=[*papers.warnings, _LOOK_AT_DRAFTS_FIRST])
        return papers

    def _correct_issued_month(
        self, billing: Billing, date: datetime.date, request: Request
    ) -> Papers:
        """For an issued month: say that nothing changes, or draft a correction, or issue it.

        A correction is issued only if the user asks for it, and it equals the draft last shown.
        """
        from coopgames.invoices import _folder  # which loads the libraries for PDFs and workbooks

        name = printable(billing.month)
        unchanged = f"The invoices for {name} are issued already, with these amounts"
        if request.action == "invoice":
            # Issuing again succeeds only if the amounts are the same as before. If they differ,
            # the error is suppressed, and the correction is drafted below.
            with suppress(_folder.AlreadyIssuedError):
                issued = _folder.issue(billing, request.invoice_folder, date).month
                return Papers("invoices", unchanged, totals_table(issued))
        draft = _folder.preview_correction(billing, request.invoice_folder, date)
        credit_and_debit_notes = draft.notes
        if not credit_and_debit_notes:
            return Papers("invoices", unchanged, totals_table(draft))
        if request.action == "correct" and draft == self._last_draft:
            corrected = _folder.issue_correction(billing, request.invoice_folder, date).month
            heading = f"The correction for {name} is issued"
            return Papers("invoices", heading, totals_table(corrected))
        return self._draft_correction(draft, name, request)

    def _draft_correction(self, month: Month, month_name: str, request: Request) -> Papers:
        """Write a correction as drafts, with a warning and the offer to issue it."""
        papers = self._write_drafts(month, f"Draft of a correction for {month_name}", request)
        warning = (
            f"The invoices for {month_name} are issued already, and these amounts differ. Nothing "
            "was changed. A correction is a credit or debit note for each member concerned. "
            "It needs all the month's figures above, also those that were right before."
        )
        return attrs.evolve(papers, warnings=[warning, *papers.warnings], offers_correction=True)

    def _write_drafts(self, month: Month, heading: str, request: Request) -> Papers:
        """Write the month's documents as drafts, and remember that these were shown."""
        from coopgames.invoices._documents import draft_files, rendered

        files = rendered(draft_files(attrs.evolve(month, is_draft=True)))
        write_replaceable(request.papers_folder, files)
        papers = Papers("invoices", heading, totals_table(month), list(files), month.warnings)
        self._last_draft = month  # only now, since drafts that failed were never shown
        return papers
