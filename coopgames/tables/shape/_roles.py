"""Which column plays which role. A column is recognised only if no other fits as well.

`Roles` keeps the books. `_long.py` and `_wide.py` fill it in for their layouts.
"""

from collections.abc import Collection, Sequence

from coopgames._support.errors import Doubt, InputError, choice
from coopgames._support.text import quoted
from coopgames.tables.formats._flags import flag_for
from coopgames.tables.formats._grid import Column, TableOptions, departures
from coopgames.tables.shape._asking import shown_and_more
from coopgames.tables.shape._candidates import misgivings
from coopgames.tables.shape._contents import (
    calendar_part,
    counts_lines,
    holds_dates,
    holds_measures,
    holds_numbers,
    is_empty,
    period_likeness,
)
from coopgames.tables.shape._kind_words import is_returned_units_header
from coopgames.tables.shape._table import Table
from coopgames.tables.shape._words import (
    ROLE_WORDS,
    has_separate_word,
    has_word,
    is_money,
    names_a_code,
    names_a_count,
    names_a_line_number,
)


def _is_misheaded(column: Column, role: str) -> bool:
    """Whether a column is about something else, although its header has a word for the role."""
    title = column.title
    if role not in ("player", "product", "quantity"):
        return False
    if role == "quantity":  # 'Unit price', or a column 'Unit' of kg and l
        return has_separate_word(title, ("price", "cost")) or (
            holds_measures(column) and not holds_numbers(column)
        )
    if calendar_part(column) or is_money(title):  # 'Month name', 'Item price'
        return True
    if role == "player":  # 'Product name'
        return has_separate_word(title, ROLE_WORDS["product"])
    if has_separate_word(title, ("document", "doc", "beleg")):  # 'Material document'
        return True
    # 'Items sold', 'Item position', 'Returned items'
    counts = names_a_count(title) or names_a_line_number(title) or is_returned_units_header(title)
    return (counts and holds_numbers(column)) or counts_lines(column)


def _suits(column: Column, role: str) -> bool:
    """Whether its cells could serve in the role at all."""
    if role == "period":
        return bool(period_likeness(column))
    if role in ("player", "product"):
        return not is_empty(column)
    return holds_numbers(column)


class Roles:
    """Hands out a table's columns, each to at most one role. Only the period may have several.

    It starts with the columns that the user has named.
    """

    def __init__(self, table: Table, options: TableOptions) -> None:
        self.table = table
        self.options = options
        self.given: dict[Column, str] = {}
        self.reasons: dict[Column, str] = {}
        """Why a column that could have had a role has none."""
        self.passed_over: dict[Column, str] = {}
        """The role for which another column was preferred to each of these."""
        self._has_no_products = (options.product or "").casefold() == "none"
        for role in (*ROLE_WORDS, "scenario"):
            for title in self._titles_named_for(role):
                self._give_named(title, role)
        self._named_by_the_user = list(self.given)

    def _titles_named_for(self, role: str) -> list[str]:
        """The headers that the user's options give for this role. `Year,Month` may be two."""
        if role == "product" and self._has_no_products:
            return []
        if role != "period":
            title = getattr(self.options, role)
            return [title] if title else []
        titles = []
        for text in self.options.period:
            is_one_header = bool(self.table.titled(text))
            titles += [text] if is_one_header else text.split(",")
        return titles

    def _give_named(self, title: str, role: str) -> None:
        """Give the role to the column that the user named. It raises if that has a role already."""
        column = self.table.named(title, flag_for(role))
        if column in self.given:
            raise InputError(
                f"the column {quoted(title)} is named for two roles. Name another for one of them.",
                place=self.table.place,
            )
        self.given[column] = role

    def of(self, role: str) -> list[Column]:
        """The columns that have this role so far."""
        return [column for column, given in self.given.items() if given == role]

    def free(self) -> list[Column]:
        """The columns that have no role so far."""
        return [column for column in self.table.columns if column not in self.given]

    def amounts(self) -> list[Column]:
        """The columns of numbers in a wide table, or the quantity's in a long one."""
        return self.of("amounts") or self.of("quantity")

    def labels(self) -> list[Column]:
        """The columns with any other role."""
        return [c for c, role in self.given.items() if role not in ("amounts", "quantity")]

    def give(self, role: str, columns: Sequence[Column]) -> None:
        """Give all these columns the role."""
        for column in columns:
            self.given[column] = role

    def headed(self, role: str, vocabulary: Collection[str] | None = None) -> list[Column]:
        """The free columns whose header speaks for a role; those whose cells do too, if any.

        Once the role is given, they are the columns that have it.
        """
        if self.of(role) or (role == "product" and self._has_no_products):
            return self.of(role)
        with_a_word = self._with_a_word_for(role, vocabulary or ROLE_WORDS[role])
        headed = [column for column in with_a_word if not _is_misheaded(column, role)]
        suitable = [column for column in headed if _suits(column, role)]
        if suitable:
            return suitable
        # Contents decide. A header counts against them only if no column has such contents.
        return [] if self._has_contents_for(role) else headed

    def _with_a_word_for(self, role: str, known: Collection[str]) -> list[Column]:
        """The free columns whose header has one of the `known` words.

        A word that is glued to others, as in `UNITSSOLD`, counts only for the quantity, or if no
        header has such a word standing apart.
        """
        free = self.free()
        if role == "product":
            free = [column for column in free if not is_empty(column)]
        with_word_apart = [column for column in free if has_separate_word(column.title, known)]
        if with_word_apart and role != "quantity":
            return with_word_apart
        return [
            column for column in free if column in with_word_apart or has_word(column.title, known)
        ]

    def _has_contents_for(self, role: str) -> bool:
        """Whether a column that may yet get the role has dates for periods, or numbers for amounts.

        A column that was only guessed to hold the players counts too.
        """
        guessed = [
            column
            for column in self.of("player")
            if column not in self._named_by_the_user and len(column.codes) > 2
        ]
        if role == "period":
            return any(map(holds_dates, self.free() + guessed))
        if role in ("player", "product"):
            return False
        return any(map(holds_numbers, self.free() + guessed))

    def prefer(self, role: str, better: list[Column], others: Sequence[Column]) -> list[Column]:
        """The better candidates if there are any, remembering that the others were passed over."""
        if not better:
            return list(others)
        for column in others:
            if column not in better:
                self.passed_over[column] = role
        return better

    def name_before_code(self, role: str, candidates: list[Column]) -> list[Column]:
        """Of a code and a name that always go together, the name. Either gives the same bills."""
        if len(candidates) != 2 or len(candidates[0].cells) != len(candidates[1].cells):
            return candidates
        first, second = candidates
        names = [column for column in candidates if not names_a_code(column.title)]
        if len(names) != 1 or departures(first.codes, second).any():
            return candidates
        return self.prefer(role, names, candidates)

    def choose(self, role: str, candidates: list[Column]) -> Column:
        """Give the role to the only candidate. With none or several, ask."""
        if len(candidates) != 1:
            raise self.doubt(role, candidates)
        self.give(role, candidates)
        return candidates[0]

    def choose_optional(self, role: str) -> None:
        """As `choose`, among the columns that are headed for the role, if there are any."""
        if headed := self.headed(role):
            self.choose(role, self.name_before_code(role, headed))

    def doubt(self, role: str, candidates: list[Column]) -> Doubt:
        """The question which column has the role, where there is no candidate or several."""
        table = self.table
        if candidates:
            problem = f"the {role} column could be any of {table.titles(candidates)}."
        else:
            problem = f"found no {role} column among {table.titles()}."
        if not self.options.has_flags:
            return Doubt(f"{problem} Head it '{role}', and no other so.", place=table.place)

        columns = candidates + self._others_that_could_serve(role, candidates)
        columns.sort(key=lambda column: misgivings(column, role))
        answers = [choice(role, column.name) for column in columns]
        cure = f"Name it with {flag_for(role)}"
        if role == "product":
            cure += ", or give --product none"
            answers.append(choice(role, "none"))
        shown, more = shown_and_more(answers)
        return Doubt(f"{problem} {cure}.", shown, place=table.place, more=more)

    def _others_that_could_serve(self, role: str, candidates: list[Column]) -> list[Column]:
        """The columns to offer for a role besides the `candidates`: those whose cells suit it.

        Any guess may be wrong, so even a column with a role is offered, unless the user named it.
        """
        spoken_for = [*candidates, *self._named_by_the_user]
        others = [c for c in self.table.columns if c not in spoken_for and _suits(c, role)]
        if role != "period":
            others = [column for column in others if not holds_dates(column)]
        return others or [column for column in self.free() if column not in candidates]
