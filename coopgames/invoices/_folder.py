"""Drafting, issuing and correcting a month in a folder. What is issued is never replaced.

A `Billing` has all that the amounts follow from, and a `Month` has the invoices. The folder keeps a
hidden *record* of the first issue, and one for each correction, which adds credit or debit *notes*.
A month's *history* is the month as first issued, and as it stood after each correction. Its
*summary* is a workbook with all the members' totals.
"""

import datetime
from collections.abc import Mapping, Sequence
from pathlib import Path

import attrs

from coopgames._support.errors import InputError, Place
from coopgames._support.progress import collecting_notes_silently, tell_user
from coopgames._support.text import quoted, safe_file_name
from coopgames.invoices._corrections import changed_members, corrected, numbered
from coopgames.invoices._documents import draft_files, files_of, rendered
from coopgames.invoices._invoice import Month
from coopgames.invoices._month import Billing, bill_month
from coopgames.invoices._periods import Period
from coopgames.invoices._records import (
    Record,
    figures_digest,
    first_records,
    invoices_in_summary,
    record_name,
    records_of,
)
from coopgames.invoices._writing import (
    remove_replaceable,
    reporting_write_errors,
    write_all_or_nothing,
    write_file,
    write_replaceable,
)

_PLAIN_SUMMARY_NAME = "summary.xlsx"
_PENDING_MANIFEST_PREFIX = ".issuing "


class AlreadyIssuedError(InputError):
    """The month is issued, with other amounts."""


@attrs.frozen
class Outcome:
    """The month as it now stands, and the files that were written for it."""

    month: Month
    written: Sequence[Path]


def draft(billing: Billing, folder: Path, date: datetime.date) -> Outcome:
    """Write the documents marked as drafts, in place of any earlier ones. Nothing is issued."""
    month = attrs.evolve(bill_month(billing), date=date, is_draft=True)
    return Outcome(month, write_replaceable(folder, rendered(draft_files(month))))


def issue(billing: Billing, folder: Path, date: datetime.date) -> Outcome:
    """Number the month's invoices, write them for good, and remove their drafts.

    Asking for the same invoices again only restores missing files. Other invoices for any of their
    periods are refused.
    """
    with reporting_write_errors(folder):
        records = records_of(folder, billing.month)
        if records:
            return _repeat_issue(billing, folder, records)
        month = numbered(attrs.evolve(bill_month(billing), date=date))
        other_months = first_records(folder)
        _require_no_period_invoiced(month, folder, other_months)
        summary = _PLAIN_SUMMARY_NAME
        if other_months:  # the first month in the folder has taken the plain name
            summary = f"summary {safe_file_name(month.name)}.xlsx"
        written = _write_issue(folder, Record.of(month, summary), correction_number=0)
        remove_replaceable(folder, draft_files(month))  # so that no draft is sent by mistake
        return Outcome(month, written)


def preview_correction(billing: Billing, folder: Path, date: datetime.date) -> Month:
    """The month as `issue_correction` would leave it, without writing anything.

    It has no notes if no member's amount changes. Raises InputError if the month is not issued.
    """
    with reporting_write_errors(folder):  # a folder that cannot be read cannot be corrected either
        records = records_of(folder, billing.month)
    if not records:
        raise _folder_error(folder, f"{quoted(billing.month)} is not issued here. Issue it first.")
    history = _read_history(billing, folder, records)
    latest = history[-1]
    rebilled = _bill_anew(billing, in_whole_packs=latest.in_whole_packs)
    if not changed_members(latest, rebilled):
        return attrs.evolve(latest, notes=())
    return corrected(history, attrs.evolve(rebilled, date=date))


def issue_correction(billing: Billing, folder: Path, date: datetime.date) -> Outcome:
    """Issue a credit or debit note to each member whose amount changes."""
    month = preview_correction(billing, folder, date)
    if not month.notes:
        tell_user("no member's amount changes, so there is nothing to correct.")
        return Outcome(month, [])
    with reporting_write_errors(folder):
        number = len(records_of(folder, month.name))  # the first issue counts as 0
        summary = f"summary {safe_file_name(month.name)} correction {number}.xlsx"
        written = _write_issue(folder, Record.of(month, summary), correction_number=number)
        return Outcome(month, written)


def _folder_error(folder: Path, problem: str) -> InputError:
    return InputError(problem, place=Place(str(folder)))


def _read_history(billing: Billing, folder: Path, records: Sequence[Record]) -> list[Month]:
    """The month as it was first issued, and as it stood after each correction."""
    first_record, *correction_records = records
    first_issue = first_record.month
    if first_issue is None:  # a record of an older format does not hold the month
        first_issue = _reconstruct_first_issue(billing, folder, first_record)
    corrections = [record.month for record in correction_records if record.month is not None]
    return [first_issue, *corrections]


def _reconstruct_first_issue(billing: Billing, folder: Path, record: Record) -> Month:
    """The month as it was issued, for an old record that has only a digest of its figures.

    It is billed again as it was then: by the plan's fractions, without VAT. If the digest does not
    fit that, the invoices are read from the summary's workbook.
    """
    month = _billed_in_the_old_way(billing)
    if figures_digest(month) == record.digest:
        return month
    invoices = invoices_in_summary(folder, record)
    if invoices is None:
        raise _folder_error(
            folder,
            f"invoices for {quoted(month.name)} are issued already, and their amounts are in "
            f"{quoted(record.summary)}, which is gone or altered. Put it back as it was.",
        )
    # Any warnings are about the amounts just worked out, and not about those that were issued.
    return attrs.evolve(month, invoices=invoices, warnings=())


def _billed_in_the_old_way(billing: Billing) -> Month:
    """The month billed as older releases did it: without whole packs, and without VAT."""
    with collecting_notes_silently():  # so that the user sees no messages from this trial
        return bill_month(billing, basis="plan")


def _bill_anew(billing: Billing, *, in_whole_packs: bool) -> Month:
    """The month's invoices, for goods in whole packs or else in fractions of a pack."""
    if in_whole_packs:
        return bill_month(billing, basis="packs")
    return bill_month(billing, basis="fractions")


def _repeat_issue(billing: Billing, folder: Path, records: Sequence[Record]) -> Outcome:
    """Answer a request to issue a month that is issued already, by restoring its missing files.

    Raises AlreadyIssuedError unless the billing gives the amounts of some version in its history.
    """
    history = _read_history(billing, folder, records)
    latest = history[-1]
    rebilled_versions = [_bill_anew(billing, in_whole_packs=latest.in_whole_packs)]
    has_older_format = records[0].month is None
    if has_older_format:  # older releases billed without whole packs and without VAT
        rebilled_versions.append(_billed_in_the_old_way(billing))

    if not any(_has_same_amounts_as_any(issued, rebilled_versions) for issued in history):
        raise AlreadyIssuedError(
            f"invoices for {quoted(latest.name)} are issued already, and these differ. "
            "Nothing was changed. Issue credit and debit notes with --correct.",
            place=Place(str(folder)),
        )
    if not _has_same_amounts_as_any(latest, rebilled_versions):
        tell_user(f"{quoted(latest.name)} has been corrected since. These are its present amounts.")
    return Outcome(latest, _restore_missing_files(folder, records, history))


def _has_same_amounts_as_any(issued: Month, candidates: Sequence[Month]) -> bool:
    """Whether some candidate gives every member the same amounts as the `issued` month."""
    return any(not changed_members(issued, candidate) for candidate in candidates)


def _restore_missing_files(
    folder: Path, records: Sequence[Record], history: Sequence[Month]
) -> list[Path]:
    """Write again each file of the first issue and its corrections that is gone; return those."""
    written = []
    for number, month in enumerate(history):  # the first issue is number 0
        files = files_of(month, records[number].summary_file_name, correction=number)
        for name, render in files.items():
            path = folder / name
            if not path.exists():
                write_file(path, render())
                written.append(path)
    return written


def _require_no_period_invoiced(
    month: Month, folder: Path, other_months: Mapping[str, Record]
) -> None:
    """Raise InputError if one of the folder's other months covers a period of this month."""
    for name, record in other_months.items():
        for period in month.periods:
            if _covers(record, name, period):
                raise _folder_error(
                    folder,
                    f"the period {quoted(period.label)} is invoiced already, under {quoted(name)}. "
                    "Nothing was changed. Invoice the other periods one by one.",
                )


def _covers(record: Record, issued_name: str, period: Period) -> bool:
    """Whether the month that was issued under this file name includes the period.

    The oldest records do not list their periods. For them, the name must be that of the period or
    of its month.
    """
    if record.starts is not None:  # the `start` of each period that it has invoiced
        return period.start in record.starts
    names_of_period = (period.label, period.start, period.month)
    return any(safe_file_name(name) == issued_name for name in names_of_period)


def _write_issue(folder: Path, record: Record, correction_number: int) -> list[Path]:
    """Write the documents of a correction, or of the first issue (number 0); return their paths.

    Nothing counts as issued until the record is written, which comes last.
    """
    assert record.month is not None
    month_name = record.month.name
    documents = rendered(files_of(record.month, record.summary, correction_number))
    return write_all_or_nothing(
        folder,
        documents,
        record_name=record_name(month_name, correction_number),
        record=record.to_bytes(),
        manifest_name=f"{_PENDING_MANIFEST_PREFIX}{safe_file_name(month_name)}",
    )
