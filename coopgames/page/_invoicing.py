"""The page's invoices: issuing a month from the entries on the form."""

from coopgames._support.text import printable
from coopgames.api._results import Comparison, Result
from coopgames.invoices._month import Actual, bill_month, months_of
from coopgames.page._outcome import DELIVERED, OF_INVOICE, Request
from coopgames.reports._tables import TextTable


def months_to_bill(result: Result | Comparison) -> list[str]:
    game = result.game
    if isinstance(result, Comparison) or game.values_are_shares or not game.scenario_tree.is_line:
        return []
    return list(dict.fromkeys(months_of(game)))


def issue_month(result: Result, request: Request) -> TextTable:
    from coopgames.invoices._folder import issue

    month, unlisted, invoiced = (
        request.entries.get(OF_INVOICE + name, "").strip()
        for name in ("month", "unlisted", "invoiced")
    )
    delivered = request.entries.get(DELIVERED, "").strip()
    actual = Actual(delivered, unlisted, invoiced, invoiced in request.files)
    billed = bill_month(result, month, actual)
    issue(billed, request.issued)
    rows = [[printable(i.member), f"{i.total:z,.2f}"] for i in billed.invoices]
    rows.append(["Due to the supplier", f"{billed.supplier:z,.2f}"])
    return TextTable(["Member", printable(month)], rows)
