"""Write each member's invoice for a month, as a PDF and a workbook."""

import argparse
from pathlib import Path

from coopgames._support.progress import tell_user
from coopgames._support.text import counted, printable
from coopgames.api._functions import allocate, saved_result
from coopgames.cli import _hints, _shared
from coopgames.games._game import Game
from coopgames.invoices._actual import UNLISTED, Actual, read_date
from coopgames.invoices._invoice import Month
from coopgames.invoices._layout import format_cents
from coopgames.invoices._month import Billing
from coopgames.invoices._periods import periods_in
from coopgames.invoices._totals import totals_table
from coopgames.reports._tables import verdict_lines
from coopgames.reports._terminal import paragraphs, table_as_text
from coopgames.results._allocation import Allocation


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--month", required=True, help="as in 2027-01, or one period's label")
    parser.add_argument("--out", metavar="DIR", type=Path, required=True, help="for the invoices")
    source_of_bills = parser.add_mutually_exclusive_group()
    source_of_bills.add_argument(
        "--rule", metavar="NAME", help="`coopgames plugins` lists the rules"
    )
    source_of_bills.add_argument(
        "--split", metavar="RESULT", type=Path, help="bills that were agreed before"
    )
    stage = parser.add_mutually_exclusive_group()
    stage.add_argument("--draft", action="store_true", help="mark them as drafts; issue nothing")
    stage.add_argument(
        "--correct", action="store_true", help="credit and debit notes for an issued month"
    )
    parser.add_argument("--date", default="", help="on the documents (default: today)")
    parser.add_argument(
        "--delivered", metavar="TABLE", default="", help="period, member, product and quantity"
    )
    parser.add_argument(
        "--unlisted", choices=UNLISTED, default="", help="what came where --delivered has no row"
    )
    parser.add_argument(
        "--invoiced",
        metavar="AMOUNT_OR_TABLE",
        default="",
        help="what the supplier charged, with VAT",
    )
    _shared.add_time_limit(parser)
    _shared.add_game(parser)
    _shared.add_rule_options(parser)


def _notes_text(month: Month) -> str:
    """A line for each credit or debit note, and one more if the documents are drafts."""
    lines = [
        f"{note.kind.capitalize()} {note.number} for {note.member}: {format_cents(note.cents)}"
        for note in month.notes
    ]
    if month.is_draft:
        lines.append("These are drafts, and nothing is issued.")
    return "\n".join(map(printable, lines))


def run(options: argparse.Namespace) -> int:
    """Draft, correct or issue the month's invoices, and print their totals. The status is 0."""
    from coopgames.invoices import _folder  # which loads the libraries for PDFs and workbooks

    date = read_date(options.date)
    game = _shared.load_game(options)
    periods_in(game, options.month)  # this refuses a wrong month before the slow planning starts
    result = _result_to_invoice(game, options)
    billing = Billing(result, options.month, actual=_supplier_figures(options))
    if options.draft:
        outcome = _folder.draft(billing, options.out, date)
    elif options.correct:
        outcome = _folder.issue_correction(billing, options.out, date)
    else:
        outcome = _folder.issue(billing, options.out, date)

    invoiced_month = outcome.month  # the members' invoices, after any corrections
    for warning in invoiced_month.warnings:
        tell_user(warning)
    tell_user(f"wrote {counted(len(outcome.written), 'new file')} to {options.out}.")
    text = _month_text(invoiced_month, result)
    _shared.show(options, invoiced_month.to_dict, lambda: text)
    return 0


def _result_to_invoice(game: Game, options: argparse.Namespace) -> Allocation:
    """The bills that were agreed in the file `--split`, or else new ones by `--rule`."""
    if options.split:
        with _hints.suggesting_forgotten_flags(game, options):
            return saved_result(game, options.split, options.time_limit)
    rule_options = _shared.rule_options(options, game)
    return allocate(game, options.rule, time_limit=options.time_limit, **rule_options)


def _supplier_figures(options: argparse.Namespace) -> Actual:
    """What the flags say was really delivered, and really invoiced by the supplier.

    `--delivered` names a table of deliveries. `--unlisted` says what came where that table has no
    row: the planned amount, or nothing. `--invoiced` is an amount, or the name of a table.
    """
    return Actual(
        delivered=options.delivered,
        unlisted=options.unlisted,
        invoiced=options.invoiced,
        invoiced_is_file=Path(options.invoiced).is_file(),
    )


def _month_text(month: Month, result: Allocation) -> str:
    """The text for the terminal: the members' totals, any notes, and the verdict on stability."""
    caveat = "The verdict is about the planned bills, not the amounts invoiced."
    verdict = "\n".join([*verdict_lines(result), caveat])
    return paragraphs(table_as_text(totals_table(month)), _notes_text(month), verdict)
