"""How a table was read: a role or a reason for every column, and for every row that is not data.

These are plain values, which reports and the page show.
"""

import attrs

from coopgames._support.arrays import Integers
from coopgames._support.errors import Place
from coopgames._support.records import Note
from coopgames._support.text import counted, join_names, quoted
from coopgames.tables.formats._grid import Cell

LONG = "long"  # a row for each player and period
ACROSS = "periods-across"  # a row for each player, and a column for each period
DOWN = "periods-down"  # a row for each period, and a column for each player
LAYOUTS = (LONG, ACROSS, DOWN)
_MOST_TITLES_LISTED = 15


@attrs.frozen(eq=False)
class Omission:
    """Rows of the sheet, counted from 0, that are left out for one reason."""

    rows: Integers
    reason: str
    """Completes "3 ... rows": title, empty, footnote, total, heading or unwanted."""
    place: Place = attrs.Factory(Place)
    remark: str = ""

    def __str__(self) -> str:
        rows = counted(len(self.rows), f"{self.reason} row")
        return f"{rows}, {self.remark}" if self.remark else rows


@attrs.frozen
class Use:
    """What became of one column. Without a `role` it is left out, and `reason` says why."""

    number: int
    title: str
    role: str = ""
    reason: str = ""
    passed_over_for: str = ""
    """The role that it could have had."""


@attrs.frozen(eq=False)
class Reading:
    """How one table was read: its layout, the use of each column, and the rows left out."""

    place: Place
    layout: str
    header_rows: range
    columns: tuple[Use, ...]
    omitted: tuple[Omission, ...]
    head: list[list[Cell]]
    """The first rows of the sheet, as they were saved."""

    @property
    def source(self) -> str:
        return str(self.place)

    def title_of(self, role: str) -> str:
        """The header of the first column that has this role."""
        return next(use.title for use in self.columns if use.role == role)

    def roles_in_words(self) -> str:
        """The roles in words, as in "player from 'Store', a column for each period"."""
        phrases = []
        for role in ("period", "quantity", "player", "product", "scenario"):
            titles = [quoted(use.title) for use in self.columns if use.role == role]
            if titles:
                phrases.append(f"{role} from {join_names(titles)}")
        if self.layout == ACROSS:
            phrases.append("a column for each period")
        elif self.layout == DOWN:
            phrases.append("a column for each player")
        return ", ".join(phrases)

    def notes(self) -> list[Note]:
        """Notes for the user on the rows and columns that were left out but could pass for data.

        For a wide table they name every unused column. For a long one, they name only those that
        could have had a role.
        """
        notes = [
            Note(f"left out {omission}.", place=omission.place)
            for omission in self.omitted
            if omission.reason not in ("title", "empty")
        ]
        unused = [use for use in self.columns if not use.role and use.title]
        if self.layout != LONG and unused:
            titles = join_names([quoted(use.title) for use in unused], most=_MOST_TITLES_LISTED)
            return [*notes, Note(f"left out the columns {titles}.", place=self.place)]
        for role in ("player", "period", "quantity", "product"):
            passed_over = [quoted(use.title) for use in unused if use.passed_over_for == role]
            if passed_over:
                problem = (
                    f"passed over {join_names(passed_over)} for the {role}; --{role} changes that."
                )
                notes.append(Note(problem, place=self.place))
        return notes
