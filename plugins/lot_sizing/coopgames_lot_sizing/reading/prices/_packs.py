"""Pack sizes, and whether the forecast and the prices are in packs, in units or in kilograms.

A *basis* is what a price or a quantity refers to: `PACK`, `UNIT` (a single item in a pack) or `KG`
(kilograms or litres). A wrong guess would multiply the cost, so what no title settles is asked.
*The list* is the supplier's price list, and `Columns` has the titles of its columns.

A `panel` is the forecast of demand, as products × retailers × periods.
"""

import math
import re
from collections.abc import Sequence

import attrs

from coopgames import Field, Panel
from coopgames_lot_sizing.reading.prices._columns import Columns
from coopgames_lot_sizing.reading.prices._titles import (
    KG,
    PACK,
    UNIT,
    basis_of,
    has_word,
    pack_word_stem,
    price_break_in,
)

COUNTED_IN = {"packs": PACK, "units": UNIT, "kg": KG}
"""The values of the setting `counted_in`."""
_IN_KG_OR_LITRES = {
    **dict.fromkeys(("kg", "kgs", "kilo", "l", "lt", "ltr", "litre", "litres", "liter"), 1.0),
    **dict.fromkeys(("g", "gr", "ml"), 0.001),
    "cl": 0.01,
    "lb": 0.45359237,
    "lbs": 0.45359237,
}
_NUMBER = r"\d+(?:[.,]\d+)?"
_WEIGHT_OR_VOLUME = re.compile(rf"({_NUMBER})? ?(?<![^\W\dx])({'|'.join(_IN_KG_OR_LITRES)})\b")
_MEANS_TIMES = re.compile(r"[×*/]|\bx|x$|\bbox(?:es)? of\b")
"""Matches the text between two counts if they multiply. The x in `6 max 12` is no such sign."""
_SINGLE_UNIT_WORD = re.compile(r"each|ea|single|unit|piece|pc|stück|stk|stuk|pièce")
_COUNTED_WORD = re.compile(
    r"(?:^|[(\[]|\b(?:in|en|of) |[-–,:] )"
    r"(packs|cases|cartons|boxes|sacks|bags|crates|outers|gebinden?|kartons|packungen|vpe|colis"
    r"|cajas|colli|units|pieces|stück|kg|kilos|litres|liters)\b",
    re.IGNORECASE,
)
_KG_DECIMALS = 9  # rounding to so many clears floating-point errors, as in 3 × 0.1
_PER_WORDS = ("per", "pro", "par", "por", "je")
_UNKNOWN_UNIT_OR_BRACKET = re.compile(r"\d ?(?:oz|gal|in|cm|mm|m)\b|\(|doz")
_IN_SINGULAR = {PACK: "pack", UNIT: "single unit", KG: "kilogram or litre"}
_IN_PLURAL = {PACK: "packs", UNIT: "single units", KG: "kilograms or litres"}
_COUNTED_IN_BY_BASIS = {basis: value for value, basis in COUNTED_IN.items()}


@attrs.frozen
class Size:
    """What a pack holds: `6 x 750 ml` is 6 units, and 4.5 litres."""

    units: float
    kg: float | None = None
    """Or litres. None where the goods are only counted."""

    def amount_in(self, basis: str) -> float:
        """How many packs, units or kilograms one pack is. Without a weight, `KG` gives units."""
        if basis == PACK:
            return 1.0
        if basis == KG and self.kg is not None:
            return self.kg
        return self.units


def size_of(text: str) -> Size | None:
    """What a pack holds, by a text such as `6 x 750 ml`. None if the text is not understood.

    The text has counts that multiply, such as `6 x`, and at most one *measure*, which is a weight
    or a volume such as `750 ml`.

    >>> size_of("40 x 250 g"), size_of("16kg"), size_of("case of 12")
    (Size(units=40.0, kg=10.0), Size(units=1.0, kg=16.0), Size(units=12.0, kg=None))
    """
    text = _without_thousands_marks(text.casefold())
    measure = _WEIGHT_OR_VOLUME.search(text)
    if measure is None:
        return _counted_size(text)

    text_without_measure = text.replace(measure.group(), " ", 1)
    units = _counts_multiplied(text_without_measure)
    if units is None:
        return None
    amount, unit = measure.groups()
    kg = units * _kg_of_measure(amount, unit)
    if kg == 0:
        return None
    return Size(units, round(kg, _KG_DECIMALS))


def _counted_size(text: str) -> Size | None:
    """The size for a text that only counts, such as `4 x 6` or `each`. None if unclear, or 0."""
    states_a_count = re.search(_NUMBER, text) or _SINGLE_UNIT_WORD.fullmatch(text)
    units = _counts_multiplied(text)
    if states_a_count and units:
        return Size(units)
    return None


def _without_thousands_marks(text: str) -> str:
    """The text with `1,000` and `1.000` written as `1000`."""
    return re.sub(r"(?<=[1-9])[.,](?=000\b)", "", text)


def _counts_multiplied(text: str) -> float | None:
    """The numbers in a text, multiplied: 24 for `4 x 6`, and 1 if it has no number.

    Returns None if two numbers have no sign of multiplication between them, as in `box of 10-12`.
    It is also None if the text has a weight or volume, an unknown unit, dozens or a bracket.
    """
    counts = re.findall(_NUMBER, text)
    texts_between_counts = re.split(_NUMBER, text)[1:-1]
    if not all(_MEANS_TIMES.search(between) for between in texts_between_counts):
        return None
    if _UNKNOWN_UNIT_OR_BRACKET.search(text) or _WEIGHT_OR_VOLUME.search(text):
        return None
    return math.prod((float(count.replace(",", ".")) for count in counts), start=1.0)


def _kg_of_measure(amount: str | None, unit: str) -> float:
    """A measure in kilograms or litres: 0.75 for "750" and "ml". No amount means one `unit`."""
    if amount is None:
        return _IN_KG_OR_LITRES[unit]
    return float(amount.replace(",", ".")) * _IN_KG_OR_LITRES[unit]


@attrs.frozen
class Bases:
    """What a price of the list is for, and what the forecast counts: `PACK`, `UNIT` or `KG`."""

    price: str
    forecast: str

    def __str__(self) -> str:
        return (
            f"a price is for one {_IN_SINGULAR[self.price]}, "
            f"and the forecast counts {_IN_PLURAL[self.forecast]}"
        )


@attrs.frozen
class PackSizes:
    """The sizes of the packs of the forecast's products."""

    sizes: Sequence[Size | None]
    """None stands for a size that is not understood."""
    are_bare_numbers: bool
    """Whether the whole column has plain numbers, such as 6 and 12."""
    example_sentence: str
    """A sentence on one product and its pack, for a question."""

    def may_differ(self, basis: str, other_basis: str) -> bool:
        """Whether it may matter in which of the two bases an amount is counted.

        It does if some pack's size is unknown, or if that pack is a different number in each. A
        pack of 6 is 1 in `PACK` but 6 in `UNIT`, whereas a pack of 1 is 1 in both.
        """
        return any(
            size is None or size.amount_in(basis) != size.amount_in(other_basis)
            for size in self.sizes
        )


def read_bases(settings: Field, panel: Panel, columns: Columns, packs: PackSizes) -> Bases:
    """What a price is for and what the forecast counts. Asks if either is unclear.

    Each is `PACK`, `UNIT` or `KG`. The settings decide, or else the titles of the list and of the
    forecast. The forecast's basis is settled first, using only what is stated about the price. A
    price's basis that is not stated is then inferred.
    """
    priced_per = settings["priced_per"]
    if priced_per.given:
        price_basis = priced_per.text(allowed=(PACK, UNIT, KG))
        forecast_basis = _forecast_basis(settings["counted_in"], panel, columns, packs, price_basis)
        return Bases(price_basis, forecast_basis)

    title_basis = basis_named_by(columns.price, columns)
    forecast_basis = _forecast_basis(settings["counted_in"], panel, columns, packs, title_basis)
    if columns.pack and columns.price:
        price_basis = _price_basis_beside_packs(priced_per, columns, packs, forecast_basis)
    elif title_basis == PACK:  # as in `Price per case`, although no column says what a case holds
        price_basis = PACK
    else:  # a price is taken to be for whatever the forecast counts
        price_basis = forecast_basis
    return Bases(price_basis, forecast_basis)


def _price_basis_beside_packs(
    priced_per: Field, columns: Columns, packs: PackSizes, forecast_basis: str
) -> str:
    """What a price is for, in a list that has pack sizes. If unclear, asks for `priced_per`.

    Beside sizes such as `6 x 1 L`, a plain price is for the whole pack, but a "unit price" may be
    for one bottle or for six. Beside bare numbers such as `6`, any price may be for either.
    """
    if packs.are_bare_numbers:
        clear_basis = _clear_basis_beside_bare_numbers(columns, forecast_basis)
        if clear_basis is not None:
            return clear_basis
    title_basis = basis_named_by(columns.price, columns)
    may_be_per_unit = packs.are_bare_numbers or title_basis == UNIT
    if may_be_per_unit and packs.may_differ(PACK, UNIT):
        raise priced_per.ask(
            f"is {columns.price!r} for a whole pack, or for one unit in it?"
            f"{packs.example_sentence} Say which with --priced-per.",
            {"A price is for a pack": PACK, "A price is for a single unit": UNIT},
        )
    if title_basis == KG:
        return KG
    return PACK


def _clear_basis_beside_bare_numbers(columns: Columns, forecast_basis: str) -> str | None:
    """What a price is for if the pack sizes are bare numbers such as `6`, or None if unclear.

    The title of the prices decides. If the title names no basis, a price is for a unit, unless the
    forecast counts packs.
    """
    # In a title such as `1-9 cases`, "cases" is what is ordered, and need not be what is priced.
    if _title_is_order_quantity(columns.price):
        return None
    title_basis = basis_named_by(columns.price, columns)
    if title_basis is not None:
        return title_basis
    if forecast_basis == PACK:
        return None
    return UNIT


def _title_is_order_quantity(price_title: str) -> bool:
    """Whether the title is an order quantity with its unit, such as `1-9 cases`.

    A title with a word like "per" does not qualify, since it also says what a price is for.
    """
    order_quantity = price_break_in(price_title)
    if order_quantity is None:
        return False
    names_a_unit = basis_of(order_quantity.unit_words) is not None
    return names_a_unit and not has_word(price_title, _PER_WORDS)


def basis_named_by(text: str, columns: Columns) -> str | None:
    """What a text refers to in a list with these columns: `PACK`, `UNIT`, `KG`, or None if unsaid.

    A list may have an outer pack (`Packs per case`) and an inner one (`Pack size`). The word for
    the inner one then means a unit, since the outer one is what is ordered.
    """
    word = pack_word_stem(text)
    inner_word = pack_word_stem(columns.inner_pack)
    outer_word = pack_word_stem(columns.pack)
    if word and word == inner_word and word != outer_word:
        return UNIT
    return basis_of(text)


def _forecast_basis(
    counted_in: Field, panel: Panel, columns: Columns, packs: PackSizes, price_basis: str | None
) -> str:
    """What the forecast counts: `PACK`, `UNIT` or `KG`. The first of these that applies decides:

    1. The setting `counted_in`.
    2. Goods sold singly are counted in kilograms if they are priced by the kilogram, and otherwise
       in units. This does not apply if the forecast's caption names the supplier's pack.
    3. A caption of the forecast, such as `Forecast (cases)`. A caption in kilograms or units is
       trusted only if the list's pack sizes can convert it to packs.
    4. Packs, if the basis makes no difference. Otherwise the user is asked.
    """
    caption_word = _counted_word_in_captions(panel)
    caption_basis = basis_named_by(caption_word, columns)
    if counted_in.given:
        return _read_counted_in(counted_in, caption_word, caption_basis)

    is_sold_singly = _may_be_sold_singly(columns, packs, price_basis)
    if is_sold_singly and not _names_suppliers_pack(caption_word, columns):
        return KG if price_basis == KG else UNIT

    if caption_basis is not None and _can_trust_caption(caption_basis, columns, packs):
        # This notes the value that was inferred for the setting, so that a saved group keeps it.
        counted_in.infer(_COUNTED_IN_BY_BASIS[caption_basis])
        return caption_basis
    return _packs_or_ask(counted_in, columns, packs)


def _names_suppliers_pack(caption_word: str, columns: Columns) -> bool:
    """Whether the word means the pack that the price list gives sizes for.

    For example, "cases" does if the column of pack sizes is titled `Case size`.
    """
    is_word_for_pack = basis_named_by(caption_word, columns) == PACK
    return is_word_for_pack and pack_word_stem(caption_word) == pack_word_stem(columns.pack)


def _read_counted_in(counted_in: Field, caption_word: str, caption_basis: str | None) -> str:
    """The basis that the setting gives, with a note if the forecast's caption contradicts it.

    A caption that says "units" contradicts nothing, since people say that of packs too.
    """
    typed_word = counted_in.text(allowed=COUNTED_IN)  # such as "packs"
    basis = COUNTED_IN[typed_word]
    if caption_basis in (PACK, KG) and caption_basis != basis:
        counted_in.notice(f"the forecast says that it counts {caption_word}. Your setting is used.")
    return basis


def _may_be_sold_singly(columns: Columns, packs: PackSizes, price_basis: str | None) -> bool:
    """Whether the list may be pricing single items, and not packs.

    A pack size such as `12 x 500 g` describes a pack that is sold as one. A bare number such as
    `12` may only say how many single items must be ordered together.
    """
    if price_basis == PACK:
        return False
    has_pack_size_column = bool(columns.pack)
    return packs.are_bare_numbers or not has_pack_size_column


def _can_trust_caption(caption_basis: str, columns: Columns, packs: PackSizes) -> bool:
    """Whether a forecast whose caption says that it counts in this basis can be taken at its word.

    Kilograms and units need a column of pack sizes. People say "units" of packs too, so that word
    is trusted only if the pack sizes are bare numbers of items, such as 6 and 12.
    """
    if caption_basis == PACK:
        return True
    if not columns.pack:
        return False
    return caption_basis == KG or packs.are_bare_numbers


def _packs_or_ask(counted_in: Field, columns: Columns, packs: PackSizes) -> str:
    """Return `PACK` if the pack sizes show that every basis gives the same amounts.

    Otherwise raise the question what the forecast counts, to be answered in `counted_in`. Without a
    column of pack sizes nothing can be converted, so the user can only confirm that it is packs.
    """
    question = (
        f"the supplier sells by the pack.{packs.example_sentence} "
        "Does the forecast count such packs?"
    )
    answers = {"It counts packs": "packs"}
    has_pack_size_column = bool(columns.pack)
    if not has_pack_size_column:
        cure = "Confirm that with --counted-in, or give the list a column 'Pack size'."
        raise counted_in.ask(f"{question} {cure}", answers)

    if packs.may_differ(PACK, UNIT):
        answers["It counts the single units in a pack"] = "units"
    if packs.may_differ(KG, UNIT):
        answers["It counts kilograms or litres"] = "kg"
    all_bases_agree = len(answers) == 1
    if all_bases_agree:
        return PACK
    raise counted_in.ask(f"{question} Say which with --counted-in.", answers)


def _counted_word_in_captions(panel: Panel) -> str:
    """The word for what the forecast counts, such as `packs` in `Forecast (packs per week)`.

    It is blank if the captions have none, or disagree. A word for single units yields to others.
    """
    words = []
    for caption in panel.captions:
        words += _COUNTED_WORD.findall(caption)
    pack_or_kg_words = [word for word in words if basis_of(word) != UNIT]
    if pack_or_kg_words:
        words = pack_or_kg_words
    bases = {basis_of(word) for word in words}
    if len(bases) == 1:
        return words[0]
    return ""
