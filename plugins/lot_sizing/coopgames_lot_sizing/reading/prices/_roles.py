"""Which column of a price list has which *role*, such as the product, the price or the pack size.

It reads titles, and looks at cells only to see whether they are numbers or the forecast's names. A
*tier* is a column of prices or of discounts that hold from some quantity on.

The `pool` has the list's table, and knows which columns are still *free*, that is, without a role.
To *take* a column is to give it a role. Columns go by their titles, and a blank title means none.
"""

from collections.abc import Sequence

from coopgames import Field, Records
from coopgames_lot_sizing.reading.prices import _titles as title_words
from coopgames_lot_sizing.reading.prices._columns import Columns, Tier
from coopgames_lot_sizing.reading.prices._names import normalized
from coopgames_lot_sizing.reading.prices._pool import ColumnPool, without
from coopgames_lot_sizing.reading.prices._tiers import take_tiers
from coopgames_lot_sizing.reading.prices._titles import has_word

_CURRENCY_SIGNS = frozenset("$€£¥")
# Words that rule a title out as a pack size, an article number or a rate of VAT.
_WORDS_AGAINST_PACK_SIZE = ("pallet", "palette", "layer", "weight", "gewicht", "order", "ordered")
_BARCODE_WORDS = ("ean", "gtin", "upc", "barcode")
_CATEGORY_WORDS = ("commodity", "tariff", "group", "category")
_WORDS_FOR_AMOUNT_OF_VAT = (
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


def find_columns(table: Records, column_choices: Field, products: Sequence[str]) -> Columns:
    """Give each role its column. Asks if the list has neither prices nor other terms.

    `column_choices` is the setting in which the user may choose the column for a role, and
    `products` are the names in the forecast.
    """
    pool = ColumnPool(table, column_choices)
    product = _take_product_column(pool, products)
    shelf_life = pool.take_or_ask("shelf_life", pool.free_titles_with(title_words.LIFE_WORDS))
    tiers = take_tiers(pool)
    price = _first_price_title(tiers)
    vat = pool.take_first("vat", _vat_candidates(pool))
    article = pool.take_first("article", _article_candidates(pool))
    if not article and product in pool.table.headed_as("code"):  # products go by their numbers
        article = product
    pack, inner_pack = _choose_pack_columns(pool, price)

    # A list may lack prices if it has discounts, case sizes or shelf lives.
    has_prices_or_discounts = bool(tiers)
    is_useful = has_prices_or_discounts or shelf_life or (pack and pool.is_mostly_numbers(pack))
    # A user who has chosen the column of prices, even as "none", is not asked for it again.
    if not is_useful and "price" not in pool.user_choices:
        raise pool.question_for_missing("price")
    return Columns(product, price, tiers, pack, inner_pack, article, vat, shelf_life)


def _take_product_column(pool: ColumnPool, products: Sequence[str]) -> str:
    """Take the column with most of the forecast's names, or else one that is titled as names.

    Asks if there is neither.
    """
    candidates = _columns_with_most_of(pool, products)
    if not candidates:
        candidates = _columns_titled_as_names(pool)
    product = pool.take_first("product", candidates)
    if not product:
        raise pool.question_for_missing("product")
    return product


def _columns_with_most_of(pool: ColumnPool, products: Sequence[str]) -> list[str]:
    """The free columns that tie for having most of these names. Empty if none has any."""
    wanted_names = set(map(normalized, products)) - {""}
    match_counts = {}
    for title in pool.free_titles:
        names_in_column = map(normalized, pool.table.texts(title))
        match_counts[title] = len(wanted_names.intersection(names_in_column))
    most_matches = max(match_counts.values(), default=0)
    if not most_matches:
        return []
    return [title for title, count in match_counts.items() if count == most_matches]


def _columns_titled_as_names(pool: ColumnPool) -> list[str]:
    """The free columns with a title such as `Description`. Codes and numbers come last.

    `headed(words)` gives the titles that have one of those words. `headed_as("product")` gives
    those that have one of the table reader's own words for a product.
    """
    titled = [*pool.table.headed(title_words.NAME_WORDS), *pool.table.headed_as("product")]
    candidates = without(pool.still_free(titled), pool.titles_with_price_word)
    article_titles = _article_candidates(pool)

    def holds_codes(title: str) -> bool:
        return title in article_titles or pool.is_mostly_numbers(title)

    return sorted(candidates, key=holds_codes)


def _vat_candidates(pool: ColumnPool) -> list[str]:
    """The free columns that may hold rates or codes of VAT, and not amounts of it.

    Titles with a percent sign come first, and then columns of numbers before those of codes.
    """
    titled_as_vat = pool.free_titles_with(title_words.VAT_WORDS)
    candidates = []
    for title in without(titled_as_vat, pool.titles_with_price_word):
        has_word_for_amount = has_word(title, _WORDS_FOR_AMOUNT_OF_VAT)
        is_an_amount = has_word_for_amount or _CURRENCY_SIGNS.intersection(title)
        if not is_an_amount:
            candidates.append(title)

    def signs_of_rates(title: str) -> tuple[bool, bool]:
        return "%" in title, pool.is_mostly_numbers(title)

    return sorted(candidates, key=signs_of_rates, reverse=True)  # ties keep their order


def _article_candidates(pool: ColumnPool) -> list[str]:
    """The free columns that may hold article numbers. Barcodes and empty columns do not."""
    code_titles = _titles_that_suggest_a_code(pool)
    ruled_out = _titles_that_rule_out_an_article(pool)
    free_codes = [title for title in pool.free_titles if title in code_titles]
    return [title for title in without(free_codes, ruled_out) if any(pool.table.texts(title))]


def _titles_that_suggest_a_code(pool: ColumnPool) -> list[str]:
    """Titles with a word for a code or an article, and product titles that stand over numbers."""
    code_titles = [
        *pool.table.headed_as("code"),
        *pool.free_titles_with(title_words.ARTICLE_WORDS),
    ]
    for title in pool.table.headed_as("product"):
        if pool.is_mostly_numbers(title):
            code_titles.append(title)
    return code_titles


def _titles_that_rule_out_an_article(pool: ColumnPool) -> list[str]:
    """Titles with a word for a price, a quantity, a barcode, a category, VAT or a pack."""
    return [
        *pool.titles_with_price_word,
        *pool.table.headed_as("quantity"),
        *pool.table.headed((*_BARCODE_WORDS, *_CATEGORY_WORDS)),
        *pool.table.headed((*title_words.VAT_WORDS, *title_words.PACK_WORDS)),
    ]


def _choose_pack_columns(pool: ColumnPool, price_title: str) -> tuple[str, str]:
    """The titles of the outer pack, which is ordered, and of an inner pack. Blank if there is none.

    A list may have both, as when `Packs per case` has 12 and `Pack size` has "500 g". The column of
    bare numbers is then the outer pack. Otherwise there is no inner pack, and the user is asked if
    several columns could be the outer pack.
    """
    candidates = _pack_candidates(pool, price_title)
    numeric = [title for title in candidates if pool.is_mostly_numbers(title)]
    has_inner_pack = len(candidates) == 2 and len(numeric) == 1
    if has_inner_pack and "pack" not in pool.user_choices:
        (outer,) = numeric
        (inner,) = without(candidates, numeric)
        pool.take(outer)
        pool.take(inner)
        return outer, inner
    return pool.take_or_ask("pack", candidates), ""


def _pack_candidates(pool: ColumnPool, price_title: str) -> list[str]:
    """The free columns that may hold pack sizes.

    They have a word for a pack. Failing that, `Size` will do beside a price per pack. A title
    such as `Cases per pallet` is kept only if there is no other.
    """
    ruled_out = [*pool.titles_with_price_word, *pool.table.headed_as("code")]
    candidates = without(pool.free_titles_with(title_words.PACK_WORDS), ruled_out)
    if not candidates and title_words.basis_of(price_title) == title_words.PACK:
        candidates = without(pool.free_titles_with(title_words.SIZE_WORDS), ruled_out)
    likely = [title for title in candidates if not has_word(title, _WORDS_AGAINST_PACK_SIZE)]
    if likely:
        return likely
    return candidates


def _first_price_title(tiers: Sequence[Tier]) -> str:
    """The title of the first tier that holds prices and not discounts. Blank if there is none."""
    for tier in tiers:
        if not tier.is_discount:
            return tier.title
    return ""
