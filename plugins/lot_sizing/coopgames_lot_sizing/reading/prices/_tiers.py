"""Finding the columns of prices and of discounts in a price list.

A *break* is a quantity from which a lower price holds. A *tier* is a column of prices or of
discounts, together with its *start*, which is the quantity from which it holds. The *base price* is
the one for the smallest order.

The `pool` has the list's table, and knows which columns are still *free*, that is, not yet used.
To *take* a column is to mark it as used. Columns go by their titles, and a blank title means none.
"""

from collections.abc import Callable, Sequence

from coopgames_lot_sizing.reading.prices import _titles as title_words
from coopgames_lot_sizing.reading.prices._columns import Tier, unique_titles
from coopgames_lot_sizing.reading.prices._pool import NO_COLUMN, ColumnPool, without
from coopgames_lot_sizing.reading.prices._titles import Break, has_word, price_break_in

# Words that rule a title out as the price that a buyer pays.
_RETAIL_OR_OLD_PRICE_WORDS = (
    "rrp",
    "srp",
    "msrp",
    "retail",
    "uvp",
    "pvp",
    "old",
    "previous",
    "was",
    "last",
    "alt",
)
_LOWER_PRICE_WORDS = title_words.DISCOUNT_WORDS | {"bulk", "break", "discounted", "volume"}


def take_tiers(pool: ColumnPool) -> list[Tier]:
    """Take all the columns of prices and of discounts. The tiers come in this order:

    1. The base price.
    2. The *titled* tiers, whose start is in their title, such as `10+`.
    3. The *paired* tiers, whose start is in a neighbouring column.
    4. One remaining column of discounts, whose start may be in a column that is further away.
    """
    titled_tiers = _take_titled_tiers(pool)
    start_titles = _start_candidates(pool)
    discount_titles = without(_discount_candidates(pool), start_titles)
    price_titles = _price_candidates(pool)

    paired_tiers = _take_paired_tiers(pool, start_titles, discount_titles, price_titles)
    unpaired_starts = pool.still_free(start_titles)
    discount_tier = _take_discount_tier(pool, pool.still_free(discount_titles), unpaired_starts)
    later_tiers = list(paired_tiers)
    if discount_tier is not None:
        later_tiers.append(discount_tier)

    base_title = _take_base_price(pool, pool.still_free(price_titles), titled_tiers)
    if not base_title:
        return [*titled_tiers, *later_tiers]

    # A list may give a product one row for each break, with all the prices in the base column. An
    # unpaired column of starts then belongs to the base price. But a column of discounts has the
    # first claim to such starts, and a list with titled tiers has its breaks in columns.
    may_have_row_for_each_break = discount_tier is None and not titled_tiers
    base_start = None
    if may_have_row_for_each_break:
        base_start = _take_start_column_for_base_price(pool, unpaired_starts, base_title)
    # The base price takes the place of a titled tier that starts at one unit, such as `1-9`.
    titled_breaks = _breaks_after_base_price(base_title, titled_tiers)
    return [Tier(base_title, base_start), *titled_breaks, *later_tiers]


def _take_titled_tiers(pool: ColumnPool) -> list[Tier]:
    """Take the columns titled like `10+`: prices before discounts, each by rising quantity.

    If the user has turned breaks off, only those that start from one unit are returned.
    """
    tiers = []
    for title, start in _breaks_by_title(pool.free_titles).items():
        pool.take(title)
        tiers.append(Tier(title, start, is_discount=_holds_discounts(pool, title)))
    tiers.sort(key=lambda tier: (tier.is_discount, tier.start_quantity))
    if pool.user_choices.get("breaks") == NO_COLUMN:
        return [tier for tier in tiers if tier.start_quantity <= 1]
    return tiers


def _holds_discounts(pool: ColumnPool, title: str) -> bool:
    """Whether the column has a percent sign anywhere, or is titled as a discount."""
    if any("%" in text for text in [title, *pool.table.texts(title)]):
        return True
    return has_word(title, title_words.DISCOUNT_WORDS) and title not in pool.titles_with_price_word


def _start_candidates(pool: ColumnPool) -> list[str]:
    """The free columns that may have, for each row, the quantity from which a price holds.

    They are titled like `From`, `Minimum` or `Qty`. There are none if the user has chosen that
    column, or has turned breaks off.
    """
    are_breaks_turned_off = "breaks" in pool.user_choices  # its only choice is "none"
    if "from" in pool.user_choices or are_breaks_turned_off:
        return []
    titled_as_start = pool.free_titles_with(title_words.FROM_WORDS | title_words.LEAST_WORDS)
    for title in pool.table.headed_as("quantity"):
        if title_words.basis_of(title) is None:  # `Qty per case` is a pack size
            titled_as_start.append(title)
    candidates = [title for title in pool.free_titles if title in titled_as_start]
    candidates = without(candidates, pool.titles_with_price_word)
    return [title for title in candidates if _is_mostly_quantities(pool, title)]


def _is_mostly_quantities(pool: ColumnPool, title: str) -> bool:
    """Whether at least half of the filled cells are numbers, or half are breaks such as `10+`.

    An empty column passes too, so that an unused `Bulk qty` still pairs with its `Bulk price`.
    """
    if pool.is_mostly_numbers(title):
        return True
    filled_cells = [text for text in pool.table.texts(title) if text]
    break_count = sum(price_break_in(cell) is not None for cell in filled_cells)
    return 2 * break_count >= len(filled_cells)


def _discount_candidates(pool: ColumnPool) -> list[str]:
    """The free columns titled like `Discount`. `Discount price` holds prices instead."""
    titled_as_discount = pool.free_titles_with(title_words.DISCOUNT_WORDS)
    return without(titled_as_discount, pool.titles_with_price_word)


def _price_candidates(pool: ColumnPool) -> list[str]:
    """The free columns that may hold prices.

    They are those with a word for a price. If there are none, they are the columns of numbers
    with a title such as `Net £`, but not `Deposit £`.
    """
    titled_as_price = pool.still_free(pool.titles_with_price_word)
    if titled_as_price:
        return titled_as_price
    vat_or_discounts = pool.free_titles_with(title_words.VAT_WORDS | title_words.DISCOUNT_WORDS)
    titled_as_net = pool.free_titles_with(("net", "netto", "trade"))
    titled_as_money = [*pool.table.headed_as("money"), *titled_as_net]
    candidates = []
    for title in without(pool.free_titles, vat_or_discounts):
        is_money = title in titled_as_money and "%" not in title
        if (
            is_money
            and title_words.has_only_price_or_break_words(title)
            and pool.has_any_number(title)
        ):
            candidates.append(title)
    return candidates


def _take_paired_tiers(
    pool: ColumnPool, start_titles: list[str], discount_titles: list[str], price_titles: list[str]
) -> list[Tier]:
    """Take each column of starts together with a price or a discount that stands beside it.

    An example is `Bulk qty` with `Bulk price`. The first of the `price_titles` is left for the
    base price. If the user chose the base price's column, it is not among them, so none is left.
    """
    # If there is only one column of discounts, it is taken later: its starts may stand anywhere.
    pairable_discount_titles = discount_titles if len(discount_titles) > 1 else []
    has_user_chosen_base_price = "price" in pool.user_choices
    if has_user_chosen_base_price:
        pairable_price_titles = _likely_break_prices(pool, price_titles)
    else:
        pairable_price_titles = _likely_break_prices(pool, price_titles[1:])

    tiers = []
    for start_title in start_titles:
        tier = _tier_beside(pool, start_title, pairable_discount_titles, pairable_price_titles)
        if tier is not None:
            pool.take(tier.title)
            pool.take(start_title)
            tiers.append(tier)
    return tiers


def _tier_beside(
    pool: ColumnPool, start_title: str, discount_titles: list[str], price_titles: list[str]
) -> Tier | None:
    """The tier that a column of quantities forms with a free column beside it, or None.

    That neighbour is one of the discounts, or one of the prices if their two titles go together.
    """
    for neighbour in pool.still_free(pool.neighbours(start_title)):
        if neighbour in discount_titles:
            return Tier(neighbour, start_title, is_discount=True)
        if neighbour in price_titles and _belong_together(start_title, neighbour):
            return Tier(neighbour, start_title, is_discount=False)
    return None


def _take_discount_tier(
    pool: ColumnPool, discount_titles: Sequence[str], start_titles: Sequence[str]
) -> Tier | None:
    """Take one column of discounts, and any column of their quantities. None without discounts.

    The quantities are in the one of the `start_titles` that has a word like `From`, or else in
    one that stands beside the discounts. Where several columns could be meant by their titles, the
    user is asked.
    """
    discount_title = pool.take_or_ask("discount", discount_titles)
    if not discount_title:
        return None
    titled_from = [title for title in start_titles if has_word(title, title_words.FROM_WORDS)]
    start_title = pool.take_or_ask("from", titled_from)
    if not start_title:
        beside = [title for title in pool.neighbours(discount_title) if title in start_titles]
        start_title = pool.take_first("from", beside)
    return Tier(discount_title, start_title or None, is_discount=True)


def _take_base_price(
    pool: ColumnPool, price_titles: list[str], titled_tiers: Sequence[Tier]
) -> str:
    """Take the column of the price for the smallest order, and return its title.

    If one of the `titled_tiers`, such as `1-9`, has that price already, no other column is guessed.
    The title is then blank, unless the user has chosen a column.
    """
    titled_prices = [tier for tier in titled_tiers if not tier.is_discount]
    covers_smallest_order = any(tier.start_quantity <= 1 for tier in titled_prices)
    if covers_smallest_order:
        return pool.take_first("price", candidates=[])  # which takes only the user's choice
    return pool.take_or_ask("price", _likeliest_base_prices(pool, price_titles))


def _tests_for_an_unlikely_price(pool: ColumnPool) -> list[Callable[[str], object]]:
    """Tests of a title that speak against it as the price paid before VAT, strongest first."""

    def has_no_numbers(title: str) -> bool:
        return not pool.has_any_number(title)

    def is_retail_or_old_price(title: str) -> bool:
        return has_word(title, _RETAIL_OR_OLD_PRICE_WORDS)

    return [
        has_no_numbers,
        is_retail_or_old_price,
        title_words.INCLUDES_VAT.search,
        title_words.MAY_INCLUDE_VAT.search,
    ]


def _likely_break_prices(pool: ColumnPool, price_titles: list[str]) -> list[str]:
    """The titles that remain once each test for an unlikely price has dropped those it finds."""
    for is_unlikely in _tests_for_an_unlikely_price(pool):
        price_titles = [title for title in price_titles if not is_unlikely(title)]
    return price_titles


def _likeliest_base_prices(pool: ColumnPool, price_titles: list[str]) -> list[str]:
    """The titles that pass each test for an unlikely price. A test that none passes is skipped."""
    for is_unlikely in _tests_for_an_unlikely_price(pool):
        likely_titles = [title for title in price_titles if not is_unlikely(title)]
        if likely_titles:
            price_titles = likely_titles
    return price_titles


def _take_start_column_for_base_price(
    pool: ColumnPool, start_titles: Sequence[str], price_title: str
) -> str | None:
    """Take the column of the quantity from which each row's price holds. None if there is none.

    A column like `From` always counts. One like `Min qty` counts only if some product has rows
    that differ in it.
    """
    candidates = []
    for title in start_titles:
        has_digit = any(character.isdecimal() for character in title)
        if has_digit:  # it may be a date, as in `From 1 March`
            continue
        if has_word(title, title_words.FROM_WORDS) or _has_row_per_break(pool, title, price_title):
            candidates.append(title)
    return pool.take_or_ask("from", candidates) or None


def _has_row_per_break(pool: ColumnPool, start_title: str, price_title: str) -> bool:
    """Whether some row repeats the priced row above it, but with a new quantity and a price.

    A blank cell counts as a repeat of the cell above.
    """
    varying_titles = [start_title, *pool.titles_with_price_word]
    other_titles = without(unique_titles(pool.table), varying_titles)
    other_columns = [pool.table.texts(title) for title in other_titles]
    quantities = pool.table.texts(start_title)
    prices = pool.table.texts(price_title)
    for row in range(1, len(prices)):
        is_same_product = all(cells[row] in ("", cells[row - 1]) for cells in other_columns)
        has_new_quantity = quantities[row] not in ("", quantities[row - 1])
        both_are_priced = prices[row] != "" and prices[row - 1] != ""
        if is_same_product and has_new_quantity and both_are_priced:
            return True
    return False


def _breaks_after_base_price(base_title: str, titled_tiers: Sequence[Tier]) -> list[Tier]:
    """The tiers that start above one unit, and so are breaks after the column `base_title`.

    Those that include VAT are left out, unless the base price includes it too.
    """
    breaks = [tier for tier in titled_tiers if tier.start_quantity > 1]
    if title_words.INCLUDES_VAT.search(base_title):
        return breaks
    return [tier for tier in breaks if not title_words.INCLUDES_VAT.search(tier.title)]


def _breaks_by_title(column_titles: Sequence[str]) -> dict[str, Break]:
    """The break that each of these titles names, for those that name one.

    `Qty 10` and `Qty 40` are breaks, but `Qty 2` and `Qty 3` only number the columns. That can
    happen only to *unmarked* numbers, which lack a mark such as `+`.
    """
    breaks = {}
    for title in column_titles:
        start = price_break_in(title)
        if start is not None:
            breaks[title] = start
    unmarked_numbers = {start.quantity for start in breaks.values() if start.is_unmarked}
    if _are_column_numbers(unmarked_numbers):
        return {title: start for title, start in breaks.items() if not start.is_unmarked}
    return breaks


def _are_column_numbers(numbers: set[float]) -> bool:
    """Whether numbers in titles merely count the columns, as in `Qty`, `Qty 2` and `Qty 3`.

    They do if none is higher than counting from 2 on would reach.
    """
    last_when_counting = len(numbers) + 1
    return all(number <= last_when_counting for number in numbers)


def _belong_together(start_title: str, price_title: str) -> bool:
    """Whether the titles of a quantity and of a price make one break.

    They do if they share a word, as `Bulk qty` and `Bulk price` do, or if either has a word that
    speaks of a break, such as `From`. `Qty` and `Cost` do not.
    """
    shared_words = set(start_title.casefold().split()) & set(price_title.casefold().split())
    names_a_lower_price = has_word(price_title, _LOWER_PRICE_WORDS)
    names_a_start = has_word(start_title, title_words.FROM_WORDS)
    return bool(shared_words) or names_a_lower_price or names_a_start
