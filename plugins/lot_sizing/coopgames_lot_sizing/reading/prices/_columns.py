"""The columns of a price list, once it is known what each holds. `_roles.py` finds that out.

A column is known by its *title*. Its *role* is what it holds, such as the product or the price. A
*break* is a quantity from which a lower price holds, and a *tier* is a column of prices or of
discounts, together with the quantity at which it starts.
"""

from collections.abc import Sequence

import attrs

from coopgames import Records
from coopgames_lot_sizing.reading.prices._titles import Break


@attrs.frozen
class Tier:
    """A column of prices or of discounts, and the quantity from which they hold."""

    title: str
    start: Break | str | None = None
    """A `Break` if the title gives the quantity; the title of another column if that has it for
    each row; None if the tier holds for any quantity."""
    is_discount: bool = False

    @property
    def start_quantity(self) -> float:
        """The quantity at which the tier starts by its title, or 1 if the title names none."""
        if isinstance(self.start, Break):
            return self.start.quantity
        return 1.0

    @property
    def has_start_column(self) -> bool:
        """Whether the quantity is given for each row, in a column of its own."""
        return isinstance(self.start, str)


@attrs.frozen
class Columns:
    """The title of the column for each role. A title is blank if the list has no such column."""

    product: str
    price: str
    """The column of the price for the smallest order. It is among the `tiers` too."""
    tiers: Sequence[Tier]
    pack: str
    inner_pack: str
    """With two columns of sizes: the one that describes what a case holds several of."""
    article: str
    vat: str
    shelf_life: str

    @property
    def break_quantity_titles(self) -> list[str]:
        """The titles of the columns that have the quantities at which breaks start."""
        return [tier.start for tier in self.tiers if isinstance(tier.start, str)]

    def by_role(self) -> dict[str, list[str]]:
        """The titles of all the columns in use, by their role as a user would call it."""
        # The `price` column is the tier for the smallest order. Every other tier is a break.
        breaks = [tier for tier in self.tiers if tier.title != self.price]
        titles_by_role = {
            "product": [self.product],
            "price": [self.price],
            "break prices": [tier.title for tier in breaks if not tier.is_discount],
            "discount": [tier.title for tier in breaks if tier.is_discount],
            "the start of a break": self.break_quantity_titles,
            "pack size": [self.pack],
            "article number": [self.article],
            "VAT": [self.vat],
            "shelf life": [self.shelf_life],
        }
        return {role: used for role, used in titles_by_role.items() if any(used)}

    def used_titles(self) -> list[str]:
        """The titles of all the columns that have a role."""
        used = []
        for role_titles in self.by_role().values():
            used += role_titles
        return used


def unique_titles(table: Records) -> list[str]:
    """The titles that only one of the table's columns has."""
    return [title for title in table.titles if table.titles.count(title) == 1]
