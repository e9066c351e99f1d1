"""Which column of a price list holds what. Where two columns fit, the user is asked.

A column is known by its *title*. Its *role* is what it holds, such as the product or the price. A
*break* is a quantity from which a lower price holds, and a *tier* is a column of prices or of
discounts, together with the quantity at which it starts.

This reads titles, and looks at cells only to see whether they are numbers or the forecast's names.
"""

from collections.abc import Callable, Collection, Sequence

import attrs

from coopgames import Field, InputError, Records
from coopgames_lot_sizing.reading.prices import _titles as titles
from coopgames_lot_sizing.reading.prices._names import normalized
from coopgames_lot_sizing.reading.prices._titles import Break, break_of, has_word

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
_NO_COLUMN = "none"
_CURRENCY_SIGNS = frozenset("$€£¥")
_LOWER_PRICE_WORDS = titles.DISCOUNT_WORDS | {"bulk", "break", "discounted", "volume"}
# Words that rule a title out as the price paid, a pack size, an article number or a rate of VAT.
_NOT_PAID = ("rrp", "srp", "msrp", "retail", "uvp", "pvp", "old", "previous", "was", "last", "alt")
_NOT_A_SIZE = ("pallet", "palette", "layer", "weight", "gewicht", "order", "ordered")
_NOT_AN_ARTICLE = ("ean", "gtin", "upc", "barcode", "commodity", "tariff", "group", "category")
_NOT_A_RATE = (
    "amount",
    "betrag",
    "montant",
    "importe",
    "bedrag",
    "total",
    "incl",
    "inc",
    "excl",
    "ex",
)


@attrs.frozen
class Tier:
    """A column of prices or of discounts, and the quantity from which they hold."""

    title: str
    start: Break | str | None = None
    """A `Break` if the title gives the quantity; the title of another column if that has it for
    each row; None if the tier holds for any quantity."""
    is_discount: bool = False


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
    def start_titles(self) -> list[str]:
        """The titles of the columns that have the quantities at which breaks start."""
        return [tier.start for tier in self.tiers if isinstance(tier.start, str)]

    def by_role(self) -> dict[str, list[str]]:
        """The titles of all the columns in use, by their role as a user would call it."""
        breaks = [tier for tier in self.tiers if tier.title != self.price]
        titles_by_role = {
            "product": [self.product],
            "price": [self.price],
            "break prices": [tier.title for tier in breaks if not tier.is_discount],
            "discount": [tier.title for tier in breaks if tier.is_discount],
            "the start of a break": self.start_titles,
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


def find_columns(table: Records, price_columns: Field, products: Sequence[str]) -> Columns:
    """Find the role of each of the table's columns, helped by the forecast's `products`.

    `price_columns` is the setting in which the user may choose the column for a role.
    """
    return _RoleAssigner(table, price_columns).assign_all(products)


class _RoleAssigner:
    """Gives the columns of one price list their roles, each column at most one.

    A column is *free* while it has no role. The `_take...` methods give a role to free columns, so
    that later steps pass them over. They return a blank title if no column has that role.
    """

    def __init__(self, table: Records, price_columns: Field) -> None:
        self._table = table
        self._setting = price_columns
        self._user_choices = _read_user_choices(table, price_columns)
        # Columns that share a title cannot be told apart, so they get no role.
        self._free_titles = [
            title for title in unique_titles(table) if title not in self._user_choices.values()
        ]
        self._titles_with_price_word = table.headed_as("price")

    def assign_all(self, products: Sequence[str]) -> Columns:
        """Give each role its column. Asks if the list has neither prices nor other terms."""
        product = self._take_product_column(products)
        shelf_life = self._take_or_ask("shelf_life", self._free_titles_with(titles.LIFE_WORDS))
        tiers = self._take_tiers()
        price = _first_price_title(tiers)
        vat = self._take_first("vat", self._vat_candidates())
        article = self._take_first("article", self._article_candidates())
        if not article and product in self._table.headed_as("code"):
            article = product
        pack, inner_pack = self._take_pack_columns(price)

        # A list of only cases, discounts or shelf lives goes with prices that are given elsewhere.
        has_terms = tiers or shelf_life or (pack and self._is_mostly_numbers(pack))
        if not has_terms and "price" not in self._user_choices:
            raise self._question_for_missing("price")
        return Columns(product, price, tiers, pack, inner_pack, article, vat, shelf_life)

    def _free_titles_with(self, words: Collection[str]) -> list[str]:
        """The free titles that have one of these words.

        Each is tried as written and split at its capitals: `MwSt` is one word, `ShelfLife` two.
        """
        return [
            title
            for title in self._free_titles
            if has_word(title, words) or title in self._table.headed(words)
        ]

    def _still_free(self, candidates: Sequence[str]) -> list[str]:
        return [title for title in candidates if title in self._free_titles]

    def _take(self, title: str) -> None:
        """Mark the column as no longer free."""
        if title in self._free_titles:
            self._free_titles.remove(title)

    def _take_first(self, role: str, candidates: Sequence[str]) -> str:
        """Take the user's choice for this role, or else the first candidate. Returns its title."""
        if role in self._user_choices:
            title = self._user_choices[role]
        elif candidates:
            title = candidates[0]
        else:
            return ""
        if title == _NO_COLUMN:
            return ""
        self._take(title)
        return title

    def _take_or_ask(self, role: str, candidates: Sequence[str]) -> str:
        """Take the user's choice for this role, or else the only candidate. Returns its title.

        If there are several candidates and the user has not chosen, this raises a question.
        """
        if len(candidates) > 1 and role not in self._user_choices:
            problem = f"the {_in_words(role)} column could be any of {_quoted(candidates)}"
            raise self._question(role, problem, candidates)
        return self._take_first(role, candidates)

    def _question_for_missing(self, role: str) -> InputError:
        """The question for a role that no title fits.

        It offers the free columns of text for the product, and those of numbers for other roles.
        """
        problem = f"found no {_in_words(role)} column among {_quoted(self._table.titles)}"
        needs_numbers = role != "product"
        candidates = [
            title for title in self._free_titles if self._is_mostly_numbers(title) == needs_numbers
        ]
        return self._question(role, problem, candidates)

    def _question(self, role: str, problem: str, candidates: Sequence[str]) -> InputError:
        """The error that asks which candidate has this role.

        Each answer is a value for the setting `price_columns`, and keeps the user's other choices.
        """
        answers = {}
        for title in candidates:
            label = f"{_in_words(role).capitalize()}: {title}"
            answers[label] = {**self._user_choices, role: title}
        return self._setting.ask(
            f"in {self._table.source}, {problem}. Name it with --price-columns.", answers
        )

    def _is_mostly_numbers(self, title: str) -> bool:
        """Whether at least half of the column's cells that are not blank hold numbers."""
        filled_count = sum(map(bool, self._table.texts(title)))
        number_count = self._table.has_number(title).sum()
        return bool(2 * number_count >= filled_count)

    def _has_any_number(self, title: str) -> bool:
        return bool(self._table.has_number(title).any())

    def _take_product_column(self, products: Sequence[str]) -> str:
        """Take the column with most of the forecast's names, or else one that is titled as names.

        Asks if there is neither.
        """
        candidates = self._columns_with_most_of(products)
        if not candidates:
            candidates = self._columns_titled_as_names()
        product = self._take_first("product", candidates)
        if not product:
            raise self._question_for_missing("product")
        return product

    def _columns_with_most_of(self, products: Sequence[str]) -> list[str]:
        """The free columns that tie for having most of these names. Empty if none has any."""
        wanted_names = set(map(normalized, products)) - {""}
        match_counts = {}
        for title in self._free_titles:
            names_in_column = map(normalized, self._table.texts(title))
            match_counts[title] = len(wanted_names.intersection(names_in_column))
        most_matches = max(match_counts.values(), default=0)
        if not most_matches:
            return []
        return [title for title, count in match_counts.items() if count == most_matches]

    def _columns_titled_as_names(self) -> list[str]:
        """The free columns with a title such as `Description`. Codes and numbers come last."""
        titled = [*self._table.headed(titles.NAME_WORDS), *self._table.headed_as("product")]
        candidates = _without(self._still_free(titled), self._titles_with_price_word)
        article_titles = self._article_candidates()

        def holds_codes(title: str) -> bool:
            return title in article_titles or self._is_mostly_numbers(title)

        return sorted(candidates, key=holds_codes)

    def _take_tiers(self) -> list[Tier]:
        """Take all the columns of prices and of discounts.

        The base price, which is for the smallest order, comes first. Then come the *titled* tiers,
        such as `10+`, and last the *paired* tiers, whose quantity is in a column of its own.
        """
        titled_tiers = self._take_titled_tiers()
        start_titles = self._start_candidates()
        discount_titles = _without(self._discount_candidates(), start_titles)
        price_titles = self._price_candidates()

        paired_tiers = self._take_paired_tiers(start_titles, discount_titles, price_titles)
        unpaired_starts = self._still_free(start_titles)
        discount_tier = self._take_discount_tier(self._still_free(discount_titles), unpaired_starts)
        if discount_tier is not None:
            paired_tiers.append(discount_tier)

        base_price = self._take_base_price(self._still_free(price_titles), titled_tiers)
        if not base_price:
            return [*titled_tiers, *paired_tiers]
        base_start = None
        if discount_tier is None and not titled_tiers:  # a product may have a row for each break
            base_start = self._take_start_of_rows(unpaired_starts, base_price)
        base_tier = Tier(base_price, base_start)
        return [base_tier, *_breaks_beyond(base_price, titled_tiers), *paired_tiers]

    def _take_titled_tiers(self) -> list[Tier]:
        """Take the columns titled like `10+`: prices before discounts, each by rising quantity.

        If the user has turned breaks off, only those that start from one unit are returned.
        """
        tiers = []
        for title, start in _breaks_by_title(self._free_titles).items():
            self._take(title)
            tiers.append(Tier(title, start, is_discount=self._holds_discounts(title)))
        tiers.sort(key=lambda tier: (tier.is_discount, _titled_quantity(tier)))
        if self._user_choices.get("breaks") == _NO_COLUMN:
            return [tier for tier in tiers if _titled_quantity(tier) <= 1]
        return tiers

    def _holds_discounts(self, title: str) -> bool:
        """Whether the column has a percent sign anywhere, or is titled as a discount."""
        if any("%" in text for text in [title, *self._table.texts(title)]):
            return True
        return has_word(title, titles.DISCOUNT_WORDS) and title not in self._titles_with_price_word

    def _start_candidates(self) -> list[str]:
        """The free columns that may have, for each row, the quantity from which a price holds.

        They are titled like `From`, `Minimum` or `Qty`. There are none if the user has chosen that
        column, or has turned breaks off.
        """
        if "from" in self._user_choices or "breaks" in self._user_choices:
            return []
        titled_as_start = self._free_titles_with(titles.FROM_WORDS | titles.LEAST_WORDS)
        for title in self._table.headed_as("quantity"):
            if titles.basis_of(title) is None:  # `Qty per case` is a pack size
                titled_as_start.append(title)
        candidates = [title for title in self._free_titles if title in titled_as_start]
        candidates = _without(candidates, self._titles_with_price_word)
        return [title for title in candidates if self._is_mostly_quantities(title)]

    def _is_mostly_quantities(self, title: str) -> bool:
        """Whether at least half of the filled cells are numbers, or are breaks such as `10+`."""
        if self._is_mostly_numbers(title):
            return True
        filled_cells = [text for text in self._table.texts(title) if text]
        break_count = sum(break_of(cell) is not None for cell in filled_cells)
        return 2 * break_count >= len(filled_cells)

    def _discount_candidates(self) -> list[str]:
        """The free columns titled like `Discount`. `Discount price` holds prices instead."""
        titled_as_discount = self._free_titles_with(titles.DISCOUNT_WORDS)
        return _without(titled_as_discount, self._titles_with_price_word)

    def _price_candidates(self) -> list[str]:
        """The free columns that may hold prices.

        They are those with a word for a price. If there are none, they are the columns of numbers
        with a title such as `Net £`, but not `Deposit £`.
        """
        titled_as_price = self._still_free(self._titles_with_price_word)
        if titled_as_price:
            return titled_as_price
        vat_or_discounts = self._free_titles_with(titles.VAT_WORDS | titles.DISCOUNT_WORDS)
        titled_as_net = self._free_titles_with(("net", "netto", "trade"))
        titled_as_money = [*self._table.headed_as("money"), *titled_as_net]
        candidates = []
        for title in _without(self._free_titles, vat_or_discounts):
            is_money = title in titled_as_money and "%" not in title
            if is_money and titles.has_only_price_words(title) and self._has_any_number(title):
                candidates.append(title)
        return candidates

    def _take_paired_tiers(
        self, start_titles: list[str], discount_titles: list[str], price_titles: list[str]
    ) -> list[Tier]:
        """Take each column of quantities together with a price or discount that stands beside it.

        An example is `Bulk qty` with `Bulk price`. The first of the `price_titles` is left for the
        base price, unless the user has chosen that.
        """
        if len(discount_titles) == 1:  # this is taken later, as its quantities may stand anywhere
            discount_titles = []
        if "price" not in self._user_choices:
            price_titles = price_titles[1:]
        break_prices = self._likely_break_prices(price_titles)

        tiers = []
        for start_title in start_titles:
            for neighbour in self._still_free(self._neighbours(start_title)):
                is_discount = neighbour in discount_titles
                is_price = neighbour in break_prices and _belong_together(start_title, neighbour)
                if is_discount or is_price:
                    self._take(neighbour)
                    self._take(start_title)
                    tiers.append(Tier(neighbour, start_title, is_discount))
                    break
        return tiers

    def _take_discount_tier(
        self, discount_titles: Sequence[str], start_titles: Sequence[str]
    ) -> Tier | None:
        """Take a lone column of discounts, and the column of their quantities. None if none is.

        The quantities are in the one of the `start_titles` that has a word like `From`, or else in
        one that stands beside the discounts.
        """
        discount_title = self._take_or_ask("discount", discount_titles)
        if not discount_title:
            return None
        titled_from = [title for title in start_titles if has_word(title, titles.FROM_WORDS)]
        start_title = self._take_or_ask("from", titled_from)
        if not start_title:
            beside = [title for title in self._neighbours(discount_title) if title in start_titles]
            start_title = self._take_first("from", beside)
        return Tier(discount_title, start_title or None, is_discount=True)

    def _take_base_price(self, price_titles: list[str], titled_tiers: Sequence[Tier]) -> str:
        """Take the column of the price for the smallest order, and return its title.

        If a column of prices such as `1-9` covers that order, only the user's choice is taken.
        `titled_tiers` has the prices first, by rising quantity.
        """
        has_titled_prices = any(not tier.is_discount for tier in titled_tiers)
        if has_titled_prices and _titled_quantity(titled_tiers[0]) <= 1:
            return self._take_first("price", [])
        return self._take_or_ask("price", self._likeliest_base_prices(price_titles))

    def _neighbours(self, title: str) -> list[str]:
        """The title to the right of this column and the one to its left, where they exist.

        A column that has no title in the sheet counts as standing after the last.
        """
        all_titles = self._table.titles
        if title not in all_titles:
            return list(all_titles[-1:])
        position = all_titles.index(title)
        neighbours = []
        if position + 1 < len(all_titles):
            neighbours.append(all_titles[position + 1])
        if position > 0:
            neighbours.append(all_titles[position - 1])
        return neighbours

    def _signs_of_an_unlikely_price(self) -> list[Callable[[str], object]]:
        """Tests of a title that speak against it as the price paid before VAT, strongest first."""

        def has_no_numbers(title: str) -> bool:
            return not self._has_any_number(title)

        def is_retail_or_old_price(title: str) -> bool:
            return has_word(title, _NOT_PAID)

        return [
            has_no_numbers,
            is_retail_or_old_price,
            titles.INCLUDES_VAT.search,
            titles.MAY_INCLUDE_VAT.search,
        ]

    def _likely_break_prices(self, price_titles: list[str]) -> list[str]:
        """The titles that show no sign of being an unlikely price."""
        for is_unlikely in self._signs_of_an_unlikely_price():
            price_titles = [title for title in price_titles if not is_unlikely(title)]
        return price_titles

    def _likeliest_base_prices(self, price_titles: list[str]) -> list[str]:
        """Drop the unlikely prices, sign by sign. A sign that would drop all is ignored."""
        for is_unlikely in self._signs_of_an_unlikely_price():
            likely_titles = [title for title in price_titles if not is_unlikely(title)]
            if likely_titles:
                price_titles = likely_titles
        return price_titles

    def _take_start_of_rows(self, start_titles: Sequence[str], price_title: str) -> str | None:
        """Take the column of the quantity from which each row's price holds. None if there is none.

        A column like `From` always counts. One like `Min qty` counts only if some product has rows
        that differ in it.
        """
        candidates = []
        for title in start_titles:
            has_date = any(map(str.isdecimal, title))  # as 'From 1 March' has
            if has_date:
                continue
            if has_word(title, titles.FROM_WORDS) or self._has_row_per_break(title, price_title):
                candidates.append(title)
        return self._take_or_ask("from", candidates) or None

    def _has_row_per_break(self, start_title: str, price_title: str) -> bool:
        """Whether some row repeats the priced row above it, but with a new quantity and a price.

        A blank cell counts as a repeat of the cell above.
        """
        varying_titles = [start_title, *self._titles_with_price_word]
        other_titles = _without(unique_titles(self._table), varying_titles)
        other_columns = [self._table.texts(title) for title in other_titles]
        quantities = self._table.texts(start_title)
        prices = self._table.texts(price_title)
        for row in range(1, len(prices)):
            is_same_product = all(cells[row] in ("", cells[row - 1]) for cells in other_columns)
            has_new_quantity = quantities[row] not in ("", quantities[row - 1])
            both_are_priced = prices[row] != "" and prices[row - 1] != ""
            if is_same_product and has_new_quantity and both_are_priced:
                return True
        return False

    def _vat_candidates(self) -> list[str]:
        """The free columns that may hold rates or codes of VAT, and not amounts of it.

        Titles with a percent sign come first, and then columns of numbers before those of codes.
        """
        titled_as_vat = self._free_titles_with(titles.VAT_WORDS)
        candidates = []
        for title in _without(titled_as_vat, self._titles_with_price_word):
            is_an_amount = has_word(title, _NOT_A_RATE) or _CURRENCY_SIGNS.intersection(title)
            if not is_an_amount:
                candidates.append(title)

        def rank(title: str) -> tuple[bool, bool]:
            return "%" not in title, not self._is_mostly_numbers(title)

        return sorted(candidates, key=rank)

    def _article_candidates(self) -> list[str]:
        """The free columns that may hold article numbers. Barcodes and empty columns do not."""
        code_titles = [
            *self._table.headed_as("code"),
            *self._free_titles_with(titles.ARTICLE_WORDS),
        ]
        for title in self._table.headed_as("product"):
            if self._is_mostly_numbers(title):
                code_titles.append(title)
        ruled_out = [
            *self._titles_with_price_word,
            *self._table.headed_as("quantity"),
            *self._table.headed((*_NOT_AN_ARTICLE, *titles.VAT_WORDS, *titles.PACK_WORDS)),
        ]
        free_codes = [title for title in self._free_titles if title in code_titles]
        return [title for title in _without(free_codes, ruled_out) if any(self._table.texts(title))]

    def _take_pack_columns(self, price_title: str) -> tuple[str, str]:
        """The title of the pack sizes, and that of an inner pack. Each is blank if there is none.

        Of two columns such as `Pack size` and `Packs per case`, the one of plain numbers is the
        pack and the other is the inner one.
        """
        candidates = self._pack_candidates(price_title)
        numeric = [title for title in candidates if self._is_mostly_numbers(title)]
        has_inner_pack = len(candidates) == 2 and len(numeric) == 1
        if has_inner_pack and "pack" not in self._user_choices:
            (inner_pack,) = _without(candidates, numeric)
            return numeric[0], inner_pack
        return self._take_or_ask("pack", candidates), ""

    def _pack_candidates(self, price_title: str) -> list[str]:
        """The free columns that may hold pack sizes.

        They have a word for a pack. Failing that, `Size` will do beside a price per pack. A title
        such as `Cases per pallet` is kept only if there is no other.
        """
        ruled_out = [*self._titles_with_price_word, *self._table.headed_as("code")]
        candidates = _without(self._free_titles_with(titles.PACK_WORDS), ruled_out)
        if not candidates and titles.basis_of(price_title) == titles.PACK:
            candidates = _without(self._free_titles_with(titles.SIZE_WORDS), ruled_out)
        likely = [title for title in candidates if not has_word(title, _NOT_A_SIZE)]
        if likely:
            return likely
        return candidates


def unique_titles(table: Records) -> list[str]:
    """The titles that only one of the table's columns has."""
    return [title for title in table.titles if table.titles.count(title) == 1]


def _read_user_choices(table: Records, price_columns: Field) -> dict[str, str]:
    """By role, the title that the setting `price_columns` gives it, or "none".

    The role `breaks` can only be "none", which turns breaks off.
    """
    if not price_columns.given:
        return {}
    choices = {}
    for role, field in price_columns.entries(ROLES).items():
        if role == "breaks":
            choices[role] = field.text([_NO_COLUMN])
        else:
            choices[role] = field.text([*table.titles, *table.unheaded, _NO_COLUMN])
    return choices


def _without(candidates: Sequence[str], unwanted: Collection[str]) -> list[str]:
    return [title for title in candidates if title not in unwanted]


def _in_words(role: str) -> str:
    """A role as a message names it: "shelf life" for `shelf_life`."""
    return role.replace("_", " ")


def _quoted(texts: Sequence[str]) -> str:
    return ", ".join(map(repr, texts))


def _first_price_title(tiers: Sequence[Tier]) -> str:
    """The title of the first tier that holds prices and not discounts. Blank if there is none."""
    for tier in tiers:
        if not tier.is_discount:
            return tier.title
    return ""


def _breaks_beyond(base_price: str, titled_tiers: Sequence[Tier]) -> list[Tier]:
    """The tiers that start above one unit, and so are breaks after the column `base_price`.

    Those that include VAT are left out, unless the base price includes it too.
    """
    breaks = [tier for tier in titled_tiers if _titled_quantity(tier) > 1]
    if titles.INCLUDES_VAT.search(base_price):
        return breaks
    return [tier for tier in breaks if not titles.INCLUDES_VAT.search(tier.title)]


def _breaks_by_title(column_titles: Sequence[str]) -> dict[str, Break]:
    """The break that each of these titles names, for those that name one.

    `Qty 10` and `Qty 40` are breaks, but `Qty 2` and `Qty 3` only number the columns. So numbers
    without a mark such as `+` are dropped if they go no higher than a count from 1 or 2 would.
    """
    breaks = {}
    for title in column_titles:
        start = break_of(title)
        if start is not None:
            breaks[title] = start
    unmarked_numbers = {start.quantity for start in breaks.values() if start.is_unmarked}
    if unmarked_numbers and max(unmarked_numbers) <= len(unmarked_numbers) + 1:
        return {title: start for title, start in breaks.items() if not start.is_unmarked}
    return breaks


def _titled_quantity(tier: Tier) -> float:
    """The quantity that the tier's title names, or 1 if it names none."""
    if isinstance(tier.start, Break):
        return tier.start.quantity
    return 1.0


def _belong_together(start_title: str, price_title: str) -> bool:
    """Whether the titles of a quantity and of a price make one break.

    `Bulk qty` and `Bulk price` do, as do `Qty 2` and `Price 2`, unlike `Qty` and `Cost`.
    """
    shared_words = set(start_title.casefold().split()) & set(price_title.casefold().split())
    names_a_lower_price = has_word(price_title, _LOWER_PRICE_WORDS)
    names_a_start = has_word(start_title, titles.FROM_WORDS)
    return bool(shared_words) or names_a_lower_price or names_a_start
