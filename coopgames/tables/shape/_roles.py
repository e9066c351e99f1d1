"""Which column plays which role. A column is recognised only if no other fits as well."""

from collections.abc import Callable, Collection, Sequence

from coopgames._support.errors import Doubt, InputError
from coopgames._support.text import quoted
from coopgames.tables.formats._grid import Column, TableOptions
from coopgames.tables.shape._contents import (
    calendar_part,
    holds_measures,
    holds_numbers,
    period_likeness,
)
from coopgames.tables.shape._reading import passed_over
from coopgames.tables.shape._table import Table
from coopgames.tables.shape._words import ROLE_WORDS, is_money, suggests, unglued

_CONTENT: dict[str, Callable[[Column], bool]] = {
    "period": lambda column: period_likeness(column) > 0,
    "player": lambda column: bool(column.sample()),
    "product": lambda column: bool(column.sample()),
}


class Roles:
    """Hands out a table's columns, each to at most one role. Only the period may have several."""

    def __init__(self, table: Table, options: TableOptions) -> None:
        self.table, self.options = table, options
        self.given: dict[Column, str] = {}
        self.reasons: dict[Column, str] = {}
        """Why a column that could have had a role has none."""
        self._settled = {"product"} if (options.product or "").casefold() == "none" else set()
        for role in {*ROLE_WORDS, "scenario"} - self._settled:
            for title in self._asked(role):
                column = table.named(title, f"--{role}")
                if column in self.given:
                    raise InputError(
                        f"{table.source}: the column {quoted(title)} is named for two roles. "
                        "Name another for one of them."
                    )
                self.given[column] = role

    def _asked(self, role: str) -> list[str]:
        if role != "period":
            return [title] if (title := getattr(self.options, role)) else []
        whole = (
            t
            for text in self.options.period
            for t in ([text] if self.table.titled(text) else text.split(","))
        )
        return list(whole)

    def of(self, role: str) -> list[Column]:
        return [column for column, given in self.given.items() if given == role]

    def free(self) -> list[Column]:
        return [column for column in self.table.columns if column not in self.given]

    def headed(self, role: str, vocabulary: Collection[str] | None = None) -> list[Column]:
        """The free columns whose header speaks for a role; those whose cells do too, if any."""
        if self.of(role) or role in self._settled:
            return self.of(role)
        known = vocabulary or ROLE_WORDS[role]
        fits = [c for c in self.free() if suggests(c.title, known)]
        if not fits or role == "quantity":
            fits = [c for c in self.free() if c in fits or suggests(unglued(c.title), known)]
        if role == "player":  # "Product name" is about products
            fits = [c for c in fits if not suggests(c.title, ROLE_WORDS["product"])]
        if role in ("player", "product"):
            fits = [c for c in fits if not calendar_part(c) and not is_money(c.title)]
        if role == "product":  # "Items sold" is a quantity
            fits = [c for c in fits if not (suggests(c.title, ("sold",)) and holds_numbers(c))]
        if role == "quantity":  # and "Unit price" is none
            fits = [c for c in fits if not suggests(c.title, ("price", "cost"))]
            fits = [c for c in fits if holds_numbers(c) or not holds_measures(c)]
        return [column for column in fits if _CONTENT.get(role, holds_numbers)(column)] or fits

    def prefer(self, role: str, better: list[Column], others: Sequence[Column]) -> list[Column]:
        """The better candidates if there are any, remembering that the others were passed over."""
        if better:
            self.reasons |= {c: passed_over(role) for c in others if c not in better}
        return better or list(others)

    def choose(self, role: str, candidates: list[Column]) -> Column:
        if len(candidates) != 1:
            raise self.doubt(role, candidates)
        self.given[candidates[0]] = role
        return candidates[0]

    def choose_optional(self, role: str) -> None:
        if fits := self.headed(role):
            self.choose(role, fits)

    def doubt(self, role: str, candidates: list[Column]) -> Doubt:
        table, flags = self.table, self.options.has_flags
        cure = f"Name it with --{role}." if flags else f"Head it '{role}', and no other so."
        problem = f"found no {role} column among {table.titles()}."
        if candidates:
            problem = f"the {role} column could be any of {table.titles(candidates)}."
        answers = [(role, c.title) for c in candidates or self.free() if c.title and flags]
        if role == "product" and flags:
            cure, answers = cure[:-1] + ", or give --product none.", [*answers, (role, "none")]
        return Doubt(f"{table.source}: {problem} {cure}", answers)
