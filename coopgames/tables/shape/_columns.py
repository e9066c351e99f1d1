"""Which column plays which role. A column is recognised only if no other fits as well."""

from collections.abc import Callable, Collection

from coopgames._support.errors import InputError
from coopgames._support.text import quoted
from coopgames.tables.cells._numbers import is_number
from coopgames.tables.cells._stamps import likeness
from coopgames.tables.formats._grid import Cell, Column, TableOptions
from coopgames.tables.shape._table import ROLE_WORDS, Table, is_total, suggests


def _is_code(cell: Cell) -> bool:
    """Digits with leading zeros, such as 007, are a name."""
    return isinstance(cell, str) and len(cell) > 2 and cell.isdecimal() and cell[0] == "0"


def holds_numbers(column: Column) -> bool:
    cells = column.sample()
    return 2 * sum(is_number(cell) and not _is_code(cell) for cell in cells) >= len(cells) > 0


def period_likeness(column: Column) -> int:
    cells = [cell for cell in column.sample() if not is_total(cell)]
    return 0 if any(map(_is_code, cells[:1])) and not column.title else likeness(cells)


_CONTENT: dict[str, Callable[[Column], bool]] = {
    "period": lambda column: period_likeness(column) > 0,
    "quantity": holds_numbers,
    "player": lambda column: bool(column.sample()),
    "product": lambda column: bool(column.sample()),
}


class Roles:
    """Hands out a table's columns, each to at most one role."""

    def __init__(self, table: Table, options: TableOptions) -> None:
        self.table, self._has_flags = table, options.has_flags
        self.chosen: dict[str, Column] = {}
        self._settled = {"product"} if (options.product or "").casefold() == "none" else set()
        for role in ROLE_WORDS:
            title = getattr(options, role)
            if title and role not in self._settled:
                column = table.named(title, f"--{role}")
                if column in self.chosen.values():
                    raise InputError(
                        f"{table.source}: the column {quoted(title)} is named for two roles. "
                        f"Give --{role} another."
                    )
                self.chosen[role] = column

    def free(self) -> list[Column]:
        return [column for column in self.table.columns if column not in self.chosen.values()]

    def headed(self, role: str, vocabulary: Collection[str] | None = None) -> list[Column]:
        """The free columns whose header speaks for a role; those whose cells do too, if any."""
        if role in self.chosen or role in self._settled:
            return [self.chosen[role]] if role in self.chosen else []
        fits = [c for c in self.free() if suggests(c.title, vocabulary or ROLE_WORDS[role])]
        if role == "player":  # "Product name" is about products
            fits = [c for c in fits if not suggests(c.title, ROLE_WORDS["product"])]
        if role == "quantity":  # and "Unit price" is no quantity
            fits = [c for c in fits if not suggests(c.title, ("price", "cost"))]
        return [column for column in fits if _CONTENT.get(role, holds_numbers)(column)] or fits

    def choose(self, role: str, candidates: list[Column]) -> Column:
        if len(candidates) == 1:
            self.chosen[role] = candidates[0]
            return candidates[0]
        table = self.table
        cure = (
            f"Name it with --{role}." if self._has_flags else f"Head it '{role}', and no other so."
        )
        if not candidates:
            raise InputError(
                f"{table.source}: found no {role} column among {table.titles()}. {cure}"
            )
        raise InputError(
            f"{table.source}: the {role} column could be any of {table.titles(candidates)}. {cure}"
        )

    def choose_optional(self, role: str) -> None:
        if fits := self.headed(role):
            self.choose(role, fits)

    def choose_long(self, roles: list[str]) -> None:
        """Give out columns by their headers, then by their cells, and name all that is open."""
        self.choose_optional("product")
        candidates: dict[str, list[Column]] = {}
        for _ in range(len(roles) + 1):
            for role in roles:
                candidates[role] = self.headed(role) or self._by_content(role, roles)
                if len(candidates[role]) == 1:
                    self.choose(role, candidates[role])
        problems = []
        for role in roles:
            try:
                self.choose(role, candidates[role])
            except InputError as error:
                problems.append(str(error).removeprefix(f"{self.table.source}: "))
        if problems:
            raise InputError(f"{self.table.source}: " + " Also, ".join(problems))

    def _by_content(self, role: str, roles: list[str]) -> list[Column]:
        spoken_for = [column for other in roles for column in self.headed(other)]
        fits = [c for c in self.free() if c.title and c not in spoken_for and _CONTENT[role](c)]
        if role == "period":
            return [column for column in fits if period_likeness(column) == 3] or fits
        if role == "player":
            names = [c for c in fits if not holds_numbers(c) and period_likeness(c) < 3]
            return names or fits
        return fits
