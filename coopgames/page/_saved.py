"""The name and the result that a saved group's archive holds, read without checking them.

The server shows these at once, while a worker checks the bills again. `files` has the path of each
unpacked file, by its name in the archive.
"""

from collections.abc import Mapping
from pathlib import Path

import attrs

from coopgames._support.errors import InputError
from coopgames._support.text import format_money, printable
from coopgames.page._outcome import SAVED_NAME, SAVED_RESULT
from coopgames.page._views import MOST_ROWS
from coopgames.reports._tables import TextTable
from coopgames.settings._fields import Field
from coopgames.tables.formats._bytes import reading_only

_VERDICTS = ("stable", "unstable", "undecided")
_LONGEST_NAME = 200


@attrs.frozen
class SavedState:
    periods: str
    verdict: str
    holds_for_smaller_groups: bool
    """Whether it was proved that no group short of the whole gains by leaving."""
    bills: TextTable | None
    """None on a tree, whose bills do not simply add up."""


def saved_name(files: Mapping[str, Path]) -> str:
    """The name that the group was saved under; blank if there is none."""
    if SAVED_NAME not in files:
        return ""
    with files[SAVED_NAME].open(encoding="utf-8", errors="replace") as file:
        return file.read(_LONGEST_NAME).strip()


def saved_state(files: Mapping[str, Path]) -> SavedState | None:
    """The periods, verdict and bills that the saved result states.

    It is None if there is no result, or a damaged one. The worker then says what is wrong.
    """
    try:
        with reading_only(files):  # file names are looked up in `files`, not on the disk
            result = Field(SAVED_RESULT).document()
        periods = [period.text() for period in result["periods"].elements()]
        stability = result["stability"]
        verdict = stability["verdict"].text(allowed=_VERDICTS)
        bills = None
        if not result["tree"].given:  # on a scenario tree, the bills do not simply add up
            bills = _total_bills_table(result["allocation"])
    except InputError:
        return None
    # A smaller group is any coalition short of the whole group. It may be proved that none gains by
    # leaving even if the verdict is "undecided", when the plan was not proved best.
    most_a_smaller_group_gains = stability["subgroup_bound"].value
    return SavedState(
        periods=printable(_span_of(periods)),
        verdict=verdict,
        holds_for_smaller_groups=most_a_smaller_group_gains == 0,
        bills=bills,
    )


def _span_of(periods: list[str]) -> str:
    """The first and the last period, as in "Jan to Jun", or just "Jan" if they are the same."""
    if not periods:
        return ""
    if periods[0] == periods[-1]:
        return periods[0]
    return f"{periods[0]} to {periods[-1]}"


def _total_bills_table(allocation: Field) -> TextTable:
    """A table of the first members, each with the sum of its saved bills."""
    members = list(allocation.entries().items())
    rows = [
        [printable(name), format_money(bills.numbers(signed=True).sum())]
        for name, bills in members[:MOST_ROWS]
    ]
    return TextTable(["Member", "In all"], rows, omitted=len(members) - len(rows))
