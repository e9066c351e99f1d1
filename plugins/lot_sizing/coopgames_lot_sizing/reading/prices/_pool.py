"""Keeping track of which columns of a price list have a role, and asking where two would fit.

A column is known by its *title*. Its *role* is what it holds, such as the product or the price.
"""

from collections.abc import Collection, Sequence

from coopgames import Field, InputError, Records
from coopgames_lot_sizing.reading.prices._columns import unique_titles
from coopgames_lot_sizing.reading.prices._titles import has_word

ROLES = {
    "product": "Description",
    "price": "Trade price",
    "pack": "Pack size",
    "article": "Art. No.",
    "vat": "VAT %",
    "shelf_life": "Keeps (days)",
    "discount": "Off",
    "from": "Min. qty",
    "breaks": "none",
}
"""The keys of the setting `price_columns`, each with an example."""
NO_COLUMN = "none"


class ColumnPool:
    """The columns of one price list, which are given their roles one by one.

    A column is *free* while it has no role. The `take...` methods give a role to a free column, so
    that later steps pass it over. They return a blank title if no column has that role.
    `user_choices` has the title that the user chose for a role, in the setting `price_columns`.
    """

    def __init__(self, table: Records, price_columns: Field) -> None:
        self.table = table
        self._setting = price_columns
        self.user_choices = _read_user_choices(table, price_columns)
        # Columns that share a title cannot be told apart, so they get no role.
        self.free_titles = [
            title for title in unique_titles(table) if title not in self.user_choices.values()
        ]
        self.titles_with_price_word = table.headed_as("price")

    def free_titles_with(self, words: Collection[str]) -> list[str]:
        """The free titles that have one of these words.

        `has_word` tries a title as written, in which `MwSt` is one word. `table.headed` splits it
        at its capitals, which finds two words in `ShelfLife`.
        """
        return [
            title
            for title in self.free_titles
            if has_word(title, words) or title in self.table.headed(words)
        ]

    def still_free(self, candidates: Sequence[str]) -> list[str]:
        """Those of these titles that have no role yet, in their order."""
        return [title for title in candidates if title in self.free_titles]

    def take(self, title: str) -> None:
        """Mark the column as no longer free."""
        if title in self.free_titles:
            self.free_titles.remove(title)

    def take_first(self, role: str, candidates: Sequence[str]) -> str:
        """Take the user's choice for this role, or else the first candidate. Returns its title."""
        if role in self.user_choices:
            title = self.user_choices[role]
        elif candidates:
            title = candidates[0]
        else:
            return ""
        if title == NO_COLUMN:
            return ""
        self.take(title)
        return title

    def take_or_ask(self, role: str, candidates: Sequence[str]) -> str:
        """Take the user's choice for this role, or else the only candidate. Returns its title.

        If there are several candidates and the user has not chosen, this raises a question.
        """
        if len(candidates) > 1 and role not in self.user_choices:
            problem = f"the {_in_words(role)} column could be any of {_quoted(candidates)}"
            raise self._question(role, problem, candidates)
        return self.take_first(role, candidates)

    def question_for_missing(self, role: str) -> InputError:
        """The question for a role that no title fits.

        It offers the free columns of text for the product, and those of numbers for other roles.
        """
        problem = f"found no {_in_words(role)} column among {_quoted(self.table.titles)}"
        if role == "product":
            candidates = [title for title in self.free_titles if not self.is_mostly_numbers(title)]
        else:
            candidates = [title for title in self.free_titles if self.is_mostly_numbers(title)]
        return self._question(role, problem, candidates)

    def _question(self, role: str, problem: str, candidates: Sequence[str]) -> InputError:
        """The error that asks which candidate has this role.

        Each answer is a value for the setting `price_columns`, and keeps the user's other choices.
        """
        answers = {}
        for title in candidates:
            label = f"{_in_words(role).capitalize()}: {title}"
            answers[label] = {**self.user_choices, role: title}
        return self._setting.ask(
            f"in {self.table.source}, {problem}. Name it with --price-columns.", answers
        )

    def is_mostly_numbers(self, title: str) -> bool:
        """Whether at least half of the column's cells that are not blank hold numbers."""
        filled_count = sum(map(bool, self.table.texts(title)))
        number_count = self.table.has_number(title).sum()
        return bool(2 * number_count >= filled_count)

    def has_any_number(self, title: str) -> bool:
        return bool(self.table.has_number(title).any())

    def neighbours(self, title: str) -> list[str]:
        """The title to the right of this column and the one to its left, where they exist.

        The user may choose a column that has no title, by a name such as "column H". Such a name is
        not among the table's titles, and the column counts as standing after the last.
        """
        all_titles = self.table.titles
        if title not in all_titles:
            return list(all_titles[-1:])
        position = all_titles.index(title)
        neighbours = []
        if position + 1 < len(all_titles):
            neighbours.append(all_titles[position + 1])
        if position > 0:
            neighbours.append(all_titles[position - 1])
        return neighbours


def _read_user_choices(table: Records, price_columns: Field) -> dict[str, str]:
    """By role, the title that the setting `price_columns` gives it, or "none".

    The role `breaks` can only be "none", which turns breaks off.
    """
    if not price_columns.given:
        return {}
    choices = {}
    for role, field in price_columns.entries(allowed=ROLES).items():
        if role == "breaks":
            choices[role] = field.text(allowed=[NO_COLUMN])
        else:
            untitled_columns = table.unheaded  # named like "column H"
            choices[role] = field.text(allowed=[*table.titles, *untitled_columns, NO_COLUMN])
    return choices


def without(candidates: Sequence[str], unwanted: Collection[str]) -> list[str]:
    return [title for title in candidates if title not in unwanted]


def _in_words(role: str) -> str:
    """A role as a message names it: "shelf life" for `shelf_life`."""
    return role.replace("_", " ")


def _quoted(texts: Sequence[str]) -> str:
    return ", ".join(map(repr, texts))
