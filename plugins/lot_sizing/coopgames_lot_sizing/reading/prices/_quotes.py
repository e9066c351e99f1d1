"""The prices and discounts that a price list quotes from some quantity on.

A game has one base price for each product, so every other quote becomes a fraction off it.

A quote's *start* is the quantity from which it holds.
"""

import re
from collections.abc import Sequence

import attrs

from coopgames import Field, Records

_PLAIN_NUMBER = re.compile(r"-?\d*[.,]?\d+")
_PLAIN_NUMBER_FROM_ONE = re.compile(r"-?[1-9][\d.,]*")
_LOWEST_BREAK_RATIO = 0.3  # a break's price is not plausible below this share of the base price


@attrs.frozen
class Quote:
    """A price or a discount that holds from a quantity on, and the cell that it came from."""

    start: float
    """The quantity, in the forecast's units."""
    value: float
    """The price as listed, or the fraction off."""
    title: str
    row: int


def fraction_off(field: Field) -> float:
    """A discount as a fraction: 0.05 for `5%`, `-5%` or `0.05`. A plain `5` is refused."""
    match = re.fullmatch(r"-?(\d*[.,]?\d+) ?(%?)", field.text())
    if match:
        digits, percent_sign = match.groups()
        number = float(digits.replace(",", "."))
        if percent_sign:
            return number / 100
        if number < 1:
            return number
    raise field.error(f"{field.text()!r} is no clear discount. Write it as 5% or as 0.05.")


def is_plain_number_under_percent(text: str, title: str) -> bool:
    """Whether a cell is a bare number, such as `5` or `-5`, in a column such as `Discount %`."""
    return "%" in title and _PLAIN_NUMBER.fullmatch(text) is not None


def plain_discounts_are_percentages(table: Records, discount_titles: Sequence[str]) -> bool:
    """Whether plain numbers under titles such as `Discount %` are percentages, and not fractions.

    They are percentages if any of them is 1 or more. Then 5 means 5%, and 0.5 means 0.5%.
    """
    for title in discount_titles:
        has_number_from_one = any(map(_PLAIN_NUMBER_FROM_ONE.fullmatch, table.texts(title)))
        if "%" in title and has_number_from_one:
            return True
    return False


def later_prices_as_discounts(prices: Sequence[Quote], table: Records) -> list[Quote]:
    """Each price after the first as a fraction off the first. A repeated price is skipped."""
    base = prices[0]
    previous = base
    discounts = []
    for quote in prices[1:]:
        if quote.value == previous.value:
            continue
        _require_likely_break(quote, previous, base.value, table)
        discounts.append(attrs.evolve(quote, value=1 - quote.value / base.value))
        previous = quote
    return discounts


def _require_likely_break(quote: Quote, previous: Quote, base_price: float, table: Records) -> None:
    """Refuse a price unless it is for a new quantity, and plausibly lower than the previous.

    A quote's `value` is its price, and its `start` the quantity from which that holds.
    """
    if quote.start == previous.start:
        problem = (
            "this product's rows disagree. Keep one, or give the quantity from which each "
            "price holds in a column 'From'."
        )
        raise table.error(quote.title, quote.row, problem)
    lowest_likely_price = _LOWEST_BREAK_RATIO * base_price
    if not lowest_likely_price <= quote.value < previous.value:
        problem = (
            f"{quote.value:g} under {quote.title!r} is no likely price after "
            f"{previous.value:g}. Correct it; or if these are discounts, head them so; or "
            "leave out the breaks with --price-columns '{ breaks = \"none\" }'."
        )
        raise table.error(quote.title, quote.row, problem)
