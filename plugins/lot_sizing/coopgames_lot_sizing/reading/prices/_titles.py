"""What the title of a price list's column says. It looks at one text at a time.

A *break* is a quantity from which a lower price holds, as in the title `10+`. A *basis* is what a
price or a quantity refers to: a whole pack, a single unit in it, or a kilogram.

Only the words of the trade are here, in several languages. The words for products, prices and codes
are known to the core's table reader.
"""

import re
from collections.abc import Collection

import attrs


def _word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


PACK = "pack"
UNIT = "unit"
KG = "kg"
"""What a price or a quantity can refer to. `KG` stands for litres too."""

NAME_WORDS = _word_set(
    "name description bezeichnung beschreibung désignation designation libellé descripción "
    "descripcion descrizione descrição omschrijving productnaam artikelbezeichnung"
)
ARTICLE_WORDS = _word_set("sku art artnr ref réf reference référence referencia código codice")
FROM_WORDS = _word_set("from break threshold above over ab vanaf desde dès partir staffel")
LEAST_WORDS = _word_set("min minimum moq mindestmenge staffelmenge")
DISCOUNT_WORDS = _word_set("discount off rebate rabatt remise descuento sconto korting desconto")
LIFE_WORDS = _word_set("shelf life haltbarkeit houdbaarheid conservation")
VAT_WORDS = _word_set("vat tax gst mwst ust mehrwertsteuer steuersatz tva iva btw moms")
SIZE_WORDS = _word_set("size unit uom inhalt einheit eenheid format formato contenance")
PACK_WORDS = _word_set(
    "case pack carton box boxes outer crate sack bag vpe ve gebinde karton packung colis colisage "
    "conditionnement caja confezione colli colligrootte verpakking doos gebindegröße"
)
_PIECE_WORDS = _word_set(
    "unit each ea piece pc stück stk einzelpreis stückpreis unitaire unité pièce unidad unitario "
    "stuk eenh eenheid"
)
_MEASURE_WORDS = _word_set("kg kilo kilogram l ltr litre liter litro")
HEADER_WORDS = (
    NAME_WORDS | ARTICLE_WORDS | FROM_WORDS | DISCOUNT_WORDS | LIFE_WORDS | VAT_WORDS | PACK_WORDS
)

_TAX = rf"(?:{'|'.join(sorted(VAT_WORDS))})\b"
INCLUDES_VAT = re.compile(
    rf"\b(?:in[ck]l?\w*|with|con|com|mit)\.? (?:of |the |gesetzl\w*\.? )?(?:[\d.,]+ ?% )?{_TAX}"
    rf"|\b{_TAX}[ -](?:is )?(?:inclu[dsi]\w*|incl\b|inbegriffen|comprise)|\bttc\b",
    re.IGNORECASE,
)
MAY_INCLUDE_VAT = re.compile(r"\b(?:gross\b|brutto|bruto)", re.IGNORECASE)

_COUNT = r"(?<![\d.,$€£¥])(?P<count>\d{1,3}(?:[., ]\d{3})+|\d+)(?![.,]?\d)"
_BREAK_FORMS = {
    "range": rf"{_COUNT} ?(?:-|–|—|\.\.|to|bis|à|a|t/m|tot) ?\d[\d.,]*",
    "below": rf"(?:<=?|≤|\b(?:up to|under|below|less than|bis|jusqu'à|hasta|tot)) ?{_COUNT}",
    "above": rf"(?:>(?!=)|\b(?:over|above|more than|über|plus de|más de|oltre|boven)) ?{_COUNT}",
    "from": (
        r"(?:>=|≥|\+|\b(?:from|ab|vanaf|[àa] partir de|dès|desde|da|od|från|fra|min\.?|minimum"
        rf"|at least)) ?{_COUNT}"
    ),
    "or more": (
        rf"{_COUNT} ?(?P<word>[^\W\d]+ ?)??"
        r"(?:\+|plus\b|(?:or|and|&) (?:more|over|above|up)|(?:und|oder) mehr|(?:et|ou) plus"
        r"|o más|of meer)"
    ),
    "bare": rf"(?:^|\b(?:quantity|qty|menge|staffel\w*|breaks?)\b\D*){_COUNT}$",
}
_PRICE_AND_BREAK_WORDS = (
    _word_set(
        "price prices cost preis staffelpreis prix precio prezzo preço prijs pris per pro par por "
        "je for of at in a de qty quantity menge order trade bulk volume net netto ex exc excl inc "
        "incl ht ttc gross brutto eur gbp usd chf wholesale st"
    )
    | FROM_WORDS
    | DISCOUNT_WORDS
    | VAT_WORDS
    | PACK_WORDS
    | _PIECE_WORDS
    | _MEASURE_WORDS
)
_LIKELY_YEARS = range(2010, 2100)
_PACK_PRICE_AS_ONE_WORD = re.compile(r"(?i)(case|pack|carton|karton|gebinde)pr")  # "Kartonpreis"
_START_OF_PRICE_BASIS = re.compile(r"(?i)[(/]|\b(?:per|pro|par|por|je)\b")


@attrs.frozen
class Break:
    """The quantity from which a price holds."""

    quantity: float
    unit_words: str = ""
    """The words that may say what the quantity counts, such as `cases`."""
    is_unmarked: bool = False
    """Whether no sign or word marks the number as a start. `Qty 2` may just number a column."""


def words_of(title: str) -> list[str]:
    """The title's words in lower case, without digits or punctuation."""
    return re.findall(r"[^\W\d_]+", title.casefold())


def _is_among(word: str, known: Collection[str]) -> bool:
    """Whether the word, or the word without a plural `s`, is one of those `known`."""
    return word in known or word.removesuffix("s") in known


def has_word(title: str, known: Collection[str]) -> bool:
    """Whether the title has one of these words, or its plural."""
    return any(_is_among(word, known) for word in words_of(title))


def has_only_price_or_break_words(title: str) -> bool:
    """Whether every word of the title could describe a price or a break, as in `Net price`."""
    return all(_is_among(word, _PRICE_AND_BREAK_WORDS) for word in words_of(title))


def pack_word_stem(title: str) -> str:
    """The stem of the title's last word for a pack: `cas` in `Packs per case`. Blank if none.

    A last `s` and then a last `e` are cut off, so that `box` and `boxes` compare equal.
    """
    found = [word for word in words_of(title) if _is_among(word, PACK_WORDS)]
    return found[-1].removesuffix("s").removesuffix("e") if found else ""


def basis_of(title: str) -> str | None:
    """What a title's price or quantity refers to: `PACK`, `KG` or `UNIT`. None if it does not say.

    >>> basis_of("Price per pack"), basis_of("Unit price"), basis_of("€/kg"), basis_of("Price")
    ('pack', 'unit', 'kg', None)
    """
    if pack_word_stem(title) or _PACK_PRICE_AS_ONE_WORD.search(title):
        return PACK
    if has_word(title, _MEASURE_WORDS):
        return KG
    if has_word(title, _PIECE_WORDS):
        return UNIT
    return None


def price_break_in(title: str) -> Break | None:
    """The break that a title names, or None. Dates, years and amounts of money name none.

    >>> titles = ("10+ packs", "ab 40", "10-39", "over 99", "up to 9")
    >>> [price_break_in(title).quantity for title in titles]
    [10.0, 40.0, 10.0, 100.0, 1.0]
    >>> [price_break_in(title) for title in ("Price from 1 March", "Price 2026-27", "Orders £500+")]
    [None, None, None]
    """
    for form, pattern in _BREAK_FORMS.items():
        match = re.search(pattern, title, re.IGNORECASE)
        if match is not None:
            return _break_from_match(title, form, match)
    return None


def _break_from_match(title: str, form: str, match: re.Match[str]) -> Break | None:
    """The break in a title that matches one `form` of break, such as "range" or "above".

    Returns None if the number is a year or an amount of money, or if the rest of the title is about
    something other than prices.
    """
    count = int(re.sub(r"\D", "", match["count"]))  # without any marks between thousands
    text_before = title[: match.start()]
    text_after = title[match.end() :]
    if count in _LIKELY_YEARS or _is_amount_of_money(text_before, text_after, form):
        return None

    word_inside_match = match.groupdict().get("word") or ""  # "cases" in "10 cases or more"
    words_after_count = f"{word_inside_match} {text_after}"
    if not _is_about_prices_only(f"{text_before} {words_after_count}"):
        return None

    # In "10+ cases (per kg)", only "cases" says what the quantity counts.
    unit_words = _START_OF_PRICE_BASIS.split(words_after_count)[0]
    is_unmarked = form == "bare"  # as in "Qty 10", which has no mark such as "+" or "from"
    return Break(
        quantity=_first_quantity(form, count), unit_words=unit_words, is_unmarked=is_unmarked
    )


def _is_about_prices_only(text: str) -> bool:
    """Whether a text has no number, and only words that could describe a price or a break."""
    has_number = re.search(r"\d", text)
    return not has_number and has_only_price_or_break_words(text)


def _is_amount_of_money(text_before: str, text_after: str, form: str) -> bool:
    """Whether the texts around a number in a title show it to be money, as in `Orders £500+`.

    `form` is how the title writes its break: "or more" is the form of `10+` and `10 or more`.
    """
    has_currency_before = re.fullmatch(r"(?i)(?:orders? )?[$€£¥] ?", text_before)
    if has_currency_before:
        return True
    if form == "or more":  # in "10+ £", the sign is the currency of the column's prices
        return False
    has_currency_after = re.match(r" ?[$€£¥]$", text_after)
    return bool(has_currency_after)


def _first_quantity(form: str, count: int) -> float:
    """The least quantity that a break covers: 1 for "up to 9", 100 for "over 99", 10 for "10+".

    The first of these has the `form` "below", and the second "above". `count` is the number shown.
    """
    if form == "below":
        return 1.0
    if form == "above":
        return float(count + 1)
    return float(count)
