"""Which column has which role: player, period, quantity, product, scenario or, if wide, amounts.

`Roles` keeps the record, and `_long.py` and `_wide.py` fill it in for their layouts. A column gets
a role only if no other fits as well. Otherwise a `Doubt` asks the user. A column is *free* while it
has no role, and *headed* for a role if its header has one of that role's words.
"""

from collections.abc import Collection, Sequence

from coopgames._support.errors import Doubt, InputError, choice
from coopgames._support.text import quoted
from coopgames.tables.formats._flags import flag_for
from coopgames.tables.formats._grid import Column, TableOptions
from coopgames.tables.shape._asking import shown_and_more
from coopgames.tables.shape._candidates import role_penalty
from coopgames.tables.shape._contents import (
    holds_calendar_part,
    holds_dates,
    holds_measure_names,
    holds_numbers,
    holds_order_line_numbers,
    is_empty,
    match_one_to_one,
    parses_as_periods,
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

_FEWEST_ROWS_TO_JUDGE = 3


def _has_misleading_header(column: Column, role: str) -> bool:
    """Whether a column is about something else, although its header has a word for the role."""
    title = column.title
    if role == "quantity":
        is_a_price = has_separate_word(title, ("price", "cost"))  # 'Unit price'
        # A column headed 'Unit' may have words like 'kg' and 'litres', and no amounts.
        lists_units = holds_measure_names(column) and not holds_numbers(column)
        return is_a_price or lists_units
    if role not in ("player", "product"):
        return False
    if holds_calendar_part(column) or is_money(title):  # 'Month name', 'Item price'
        return True
    if role == "player":
        return has_separate_word(title, ROLE_WORDS["product"])  # 'Product name'
    return _only_mentions_products(column)


def _only_mentions_products(column: Column) -> bool:
    """Whether a column with a word for products in its header holds documents, counts or lines."""
    title = column.title
    if has_separate_word(title, ("document", "doc", "beleg")):  # 'Material document'
        return True
    is_headed_as_a_number = (
        names_a_count(title)  # 'Items sold'
        or names_a_line_number(title)  # 'Item position'
        or is_returned_units_header(title)  # 'Returned items'
    )
    return (is_headed_as_a_number and holds_numbers(column)) or holds_order_line_numbers(column)


def _cells_suit(column: Column, role: str) -> bool:
    """Whether the column's cells could serve in the role at all, whatever its header says."""
    if role == "period":
        return parses_as_periods(column)
    if role in ("player", "product"):
        return not is_empty(column)
    return holds_numbers(column)


class Roles:
    """Hands out a table's columns, each to at most one role.

    Only the roles `period` and `amounts` may have several columns. It starts with the columns that
    the user has named.
    """

    def __init__(self, table: Table, options: TableOptions) -> None:
        """Give their roles to the columns that `options` name. All other columns start free."""
        self.table = table
        self.options = options
        self.role_by_column: dict[Column, str] = {}
        """The roles that have been given so far."""
        self.why_left_out: dict[Column, str] = {}
        """Why a column that could have had a role has none."""
        self.passed_over: dict[Column, str] = {}
        """The role for which another column was preferred to each of these."""
        # With `--product none`, the user says that no column holds products.
        self._has_no_products = (options.product or "").casefold() == "none"
        for role in ("player", "period", "quantity", "product", "scenario"):
            for title in self._titles_named_for(role):
                self._give_named(title, role)
        self._named_by_the_user = list(self.role_by_column)

    def _titles_named_for(self, role: str) -> list[str]:
        """The headers that the user's options name for this role.

        Only the period may have several. A text like `Year,Month` names two, unless it is itself a
        header.
        """
        if role == "product" and self._has_no_products:
            return []
        if role != "period":
            title = getattr(self.options, role)
            return [title] if title else []
        titles = []
        for text in self.options.period:
            if self.table.titled(text):
                titles.append(text)
            else:
                titles += text.split(",")
        return titles

    def _give_named(self, title: str, role: str) -> None:
        """Give the role to the column that the user named. It raises if that has a role already."""
        column = self.table.named(title, flag=flag_for(role))
        if column in self.role_by_column:
            raise InputError(
                f"the column {quoted(title)} is named for two roles. Name another for one of them.",
                place=self.table.place,
            )
        self.role_by_column[column] = role

    def of(self, role: str) -> list[Column]:
        """The columns that have this role so far."""
        return [column for column, given in self.role_by_column.items() if given == role]

    def free(self) -> list[Column]:
        """The columns that have no role so far."""
        return [column for column in self.table.columns if column not in self.role_by_column]

    def amounts(self) -> list[Column]:
        """The columns of numbers in a wide table, or the quantity's in a long one."""
        return self.of("amounts") or self.of("quantity")

    def labels(self) -> list[Column]:
        """The columns that have a role other than holding the amounts."""
        return [
            column
            for column, role in self.role_by_column.items()
            if role not in ("amounts", "quantity")
        ]

    def give(self, role: str, columns: Sequence[Column]) -> None:
        """Give all these columns the role."""
        for column in columns:
            self.role_by_column[column] = role

    def candidates_by_header(
        self, role: str, vocabulary: Collection[str] | None = None
    ) -> list[Column]:
        """The free columns whose header has a word for the role, and whose cells suit it.

        Once the role is given, the result is the columns that have it. `vocabulary` replaces the
        role's usual words.
        """
        if self.of(role):
            return self.of(role)
        if role == "product" and self._has_no_products:
            return []
        if not vocabulary:
            vocabulary = ROLE_WORDS[role]
        with_a_word = self._with_a_word_for(role, vocabulary)
        with_fitting_header = [
            column for column in with_a_word if not _has_misleading_header(column, role)
        ]
        suitable = [column for column in with_fitting_header if _cells_suit(column, role)]
        if suitable:
            return suitable
        # Suppose 'Units' holds no numbers. If another column does, that may be the quantity. If
        # none does, 'Units' is taken all the same, so that the error points at its bad cells.
        if self._some_column_has_cells_for(role):
            return []
        return with_fitting_header

    def _with_a_word_for(self, role: str, known: Collection[str]) -> list[Column]:
        """The free columns whose header has one of the `known` words.

        A word that stands apart, as in `Store name`, beats one that is glued to others, as in
        `STORETOTAL`. But for the quantity both count alike, so that `Sales` does not beat
        `UNITSSOLD`.
        """
        free = self.free()
        if role == "product":  # a table need not have products, so an empty column is ignored
            free = [column for column in free if not is_empty(column)]
        with_word_apart = [column for column in free if has_separate_word(column.title, known)]
        if with_word_apart and role != "quantity":
            return with_word_apart
        return [
            column for column in free if column in with_word_apart or has_word(column.title, known)
        ]

    def _some_column_has_cells_for(self, role: str) -> bool:
        """Whether an available column has dates for the period, or numbers for a quantity or value.

        It is False for players and products, whose cells have no telling form.
        """
        if role in ("player", "product"):
            return False
        available = self.free() + self._doubtful_player_columns()
        if role == "period":
            return any(map(holds_dates, available))
        return any(map(holds_numbers, available))

    def _doubtful_player_columns(self) -> list[Column]:
        """The players' column, if it was only guessed and so may turn out to have another role.

        The list is empty if the user named it, or if it has too few rows to judge its cells by.
        """
        guessed = [column for column in self.of("player") if column not in self._named_by_the_user]
        return [column for column in guessed if len(column.codes) >= _FEWEST_ROWS_TO_JUDGE]

    def prefer(self, role: str, better: list[Column], others: Sequence[Column]) -> list[Column]:
        """Return the `better` columns, and record the `others` as passed over for the role.

        If `better` is empty, it returns the `others` and records nothing.
        """
        if not better:
            return list(others)
        for column in others:
            if column not in better:
                self.passed_over[column] = role
        return better

    def prefer_name_to_code(self, role: str, candidates: list[Column]) -> list[Column]:
        """Of two columns like `Store ID` and `Store name`, return only the one of names.

        They must match one to one, so that either gives the same bills. The code is then recorded
        as passed over. Any other `candidates` are returned as they are.
        """
        if len(candidates) != 2:
            return candidates
        names = [column for column in candidates if not names_a_code(column.title)]
        if len(names) == 1 and match_one_to_one(*candidates):
            return self.prefer(role, names, candidates)
        return candidates

    def choose(self, role: str, candidates: list[Column]) -> Column:
        """Give the role to the only candidate. With none or several, ask."""
        if len(candidates) != 1:
            raise self.doubt(role, candidates)
        self.give(role, candidates)
        return candidates[0]

    def choose_optional(self, role: str) -> None:
        """Give the role to the column that is headed for it, if any. With several, ask."""
        headed = self.candidates_by_header(role)
        if headed:
            self.choose(role, self.prefer_name_to_code(role, headed))

    def doubt(self, role: str, candidates: list[Column]) -> Doubt:
        """Return the question which column has the role, where there is no candidate or several.

        It offers the `candidates` and other columns that could serve, those that suit the role best
        first.
        """
        table = self.table
        if candidates:
            problem = f"the {role} column could be any of {table.names_in_words(candidates)}."
        else:
            problem = f"found no {role} column among {table.names_in_words()}."
        if not self.options.user_can_give_flags:
            cure = f"Give that column, and no other, the header '{role}'"
            return Doubt(f"{problem} {cure}.", place=table.place)

        columns = candidates + self._others_that_could_serve(role, candidates)
        columns.sort(key=lambda column: role_penalty(column, role))
        answers = [choice(role, column.unique_name) for column in columns]
        cure = f"Name it with {flag_for(role)}"
        if role == "product":
            cure += ", or give --product none"
            answers.append(choice(role, "none"))
        shown, more = shown_and_more(answers)
        return Doubt(f"{problem} {cure}.", shown, place=table.place, more=more)

    def _others_that_could_serve(self, role: str, candidates: list[Column]) -> list[Column]:
        """The columns to offer for a role besides the `candidates`: those whose cells suit it.

        Any guess may be wrong, so even a column with a role is offered, unless the user named it.
        If no column suits the role, all the other free ones are offered.
        """
        excluded = [*candidates, *self._named_by_the_user]
        others = [column for column in self.table.columns if column not in excluded]
        suitable = [column for column in others if _cells_suit(column, role)]
        if role != "period":
            suitable = [column for column in suitable if not holds_dates(column)]
        if suitable:
            return suitable
        return [column for column in self.free() if column not in candidates]
