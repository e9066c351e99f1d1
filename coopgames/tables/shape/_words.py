"""What the words of a header or a label suggest. It looks at one cell at a time.

Its constants are sets of lower-case words in many languages. Words are *glued* if they are typed
without a space, as in `UNITSSOLD`.
"""

import functools
import re
import unicodedata
from collections.abc import Collection

from coopgames.tables.cells._stamps import UNIT_OF, stamp_of
from coopgames.tables.formats._grid import Cell, as_text


def vocabulary(text: str) -> frozenset[str]:
    """The words of a text, as a set."""
    return frozenset(text.split())


NOT_DEMAND_WORDS = vocabulary("stock inventory returned return per hand")

UNIT_WORDS = vocabulary(
    "quantity qty demand unit volume piece pcs boxes carton pallet case menge bedarf absatz stück "
    "anzahl quantité cantidad unidade quantidade quantità aantal quantite quantita qtd "
    "qtde ilość adet miktar количество 数量 數量 個数 销量 수량"
)
MONEY_WORDS = vocabulary(
    "price cost revenue turnover profit margin tax vat discount dollar usd eur euro gbp umsatz "
    "preis wert prix precio importe valor preço prezzo prijs cena fiyat harga цена сумма 単価 单价 "
    "金額 金额"
)
MAYBE_MONEY_WORDS = vocabulary("sale value amount bill payment")
VERSION_WORDS = vocabulary(
    "forecast actual budget plan planned target estimate projected predicted prediction fcst "
    "ist soll prognose trend adjusted original previous prior"
)
MEASURE_TITLES = vocabulary(
    "measure metric indicator variable version scenario kpi statistic element uom unit values "
    "data heading kennzahl einheit"
)
ROLE_WORDS = {
    "player": vocabulary(
        "player retailer store shop customer client member name region market site location branch "
        "outlet company firm buyer partner maker filiale kunde händler magasin tienda loja negozio "
        "cliente sucursal filial klant winkel klient sklep müşteri mağaza pelanggan toko клиент "
        "магазин 店舗 顧客 门店 客户 고객 매장"
    ),
    "period": vocabulary(
        "period date week month day time t wk quarter year timestamp datum woche monat periode "
        "période semaine mois fecha semana mes"
    ),
    "quantity": UNIT_WORDS | MAYBE_MONEY_WORDS | {"forecast"},
    "product": vocabulary(
        "product item sku article produkt artikel produit producto produto prodotto articolo "
        "artículo articulo material produk prod barang ürün "
        "товар 商品 商品名 商品名称 商品名稱 产品"
    ),
}
QUALIFIERS = vocabulary("id no nr num number code sold ordered shipped weekly daily monthly of sum")
_LONGEST_GLUED_WORD = 39  # letters
_CODE_WORDS = vocabulary("id code cod nr kod kodu kode код")
_GLUED_CODE_WORD = re.compile(r"c[oó]d\w+|\w+(?:nr|nummer|code)")
# The words that may be typed as one, as in QUANTITYORDERED
_GLUEABLE_WORDS = {
    word for known in ROLE_WORDS.values() for word in known if len(word) > 2
} | QUALIFIERS
_GLUEABLE_WORDS |= MONEY_WORDS | vocabulary("units sales order invoice each line total net qtr")
_MEASURES = (
    ROLE_WORDS["quantity"] | MONEY_WORDS | VERSION_WORDS | vocabulary("stock inventory share")
)
_TOTAL = (
    r"(?:grand ?|sub-? ?|row |column )?totals?|sum|summe|zwischensumme|gesamt(?:summe|ergebnis)?"
    r"|totaa?l[et]?|insgesamt|ergebnis|sous-total|razem|yhteensä|итого|всего|toplam|[合总總総][计計额額]|小[计計]|합계"
)
_MENTIONS_A_TOTAL = re.compile(
    rf"\b(?:{_TOTAL}|overall|combined|altogether|gesamt\w+|suma|soma|somme|ensemble)\b"
    r"|\b(?:all|alle|tous|toutes|todos|todas|tutti|whole|entire) \w",
    re.I,
)
_PLURAL_PRODUCTS = vocabulary("itens articoli prodotti produkte artikelen")
_COUNTING_WORDS = UNIT_WORDS | vocabulary("count cnt sold jumlah")
_NUMBER_OF_WORDS = vocabulary("no nb nbr nr num number nombre numero número total")
_LINE_NUMBER_WORDS = vocabulary(
    "pos position posición posicion seq sequence linea línea ligne zeile"
)
_TOTAL_QUALIFIERS = vocabulary(
    "all overall annual weekly monthly per of store shop retailer general général geral generale "
    "region customer product item channel"
)
_MEASURE_QUALIFIERS = vocabulary("total net gross in kg seasonally last year average avg")
_STATISTICS = vocabulary(
    "average avg mean median minimum maximum ytd cumulative running durchschnitt mittelwert "
    "kumuliert moyenne cumul promedio acumulado gemiddelde"
)
_STATISTIC_QUALIFIERS = vocabulary("total sum sold home household member")
_ALL_OF_SOMETHING = re.compile(r"\(?all(?: (?P<of>\w+))?\)?", re.I)
_TOTAL_LABEL = re.compile(
    rf"(?:(?P<before>.+?)(?: -)? )??(?:{_TOTAL})(?: \(.*\)|:? (?:- )?(?P<after>.+))?[:.]?", re.I
)


def words(title: Cell) -> list[str]:
    """A header's words in lower case, whatever its spacing or punctuation.

    >>> words("CustomerID"), words("units_sold (kg)")
    (['customer', 'id'], ['units', 'sold', 'kg'])
    """
    text = unicodedata.normalize("NFKC", as_text(title))
    # Put a space where camel case starts a new word.
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|ID)", " ", text)
    return re.findall(r"[^\W_]+", spaced.casefold())


@functools.lru_cache(maxsize=4096)
def _split_glued(word: str) -> tuple[str, ...]:
    """Split a word wholly into known words: `unitssold` gives `units` and `sold`.

    The result is empty if that cannot be done.
    """
    if word in _GLUEABLE_WORDS:
        return (word,)
    if len(word) > _LONGEST_GLUED_WORD:
        return ()
    # Try the longest first word first. Both sides of the cut keep two letters or more.
    for cut in reversed(range(2, len(word) - 1)):
        first_word = word[:cut]
        if first_word in _GLUEABLE_WORDS:
            other_words = _split_glued(word[cut:])
            if other_words:
                return (first_word, *other_words)
    return ()


def with_glued_words_split(title: Cell) -> str:
    """A header in lower case, with spaces between known words that were typed as one.

    >>> with_glued_words_split("QUANTITYORDERED"), with_glued_words_split("Restore")
    ('quantity ordered', 'restore')
    """
    pieces: list[str] = []
    for word in words(title):
        known_words = _split_glued(word)
        if known_words:
            pieces += known_words
        else:
            pieces.append(word)
    return " ".join(pieces)


def is_word_or_plural_of(word: str, known: Collection[str]) -> bool:
    """Whether a word is one of the `known` ones, as it stands or without a final s."""
    return word in known or word.removesuffix("s") in known


def has_separate_word(title: Cell, known: Collection[str]) -> bool:
    """Whether a header has one of the `known` words, and is not a name like `Store 7`.

    A word that is glued to another does not count.
    """
    title_words = words(title)
    if _is_numbered_name(title_words):
        return False
    return any(is_word_or_plural_of(word, known) for word in title_words)


def _is_numbered_name(title_words: list[str]) -> bool:
    """Whether a word after the first is a number or a single letter, as in `Store 7`, `Shop B`."""
    return any(word.isdecimal() or len(word) == 1 for word in title_words[1:])


def has_word(title: Cell, known: Collection[str]) -> bool:
    """Whether a header has one of the `known` words, even glued to others as in `UNITSSOLD`."""
    return has_separate_word(with_glued_words_split(title), known)


def consists_of(title: Cell, known: Collection[str], ignoring: Collection[str] = ()) -> bool:
    """Whether a header has nothing but `known` words, one at least.

    `QUALIFIERS` such as `sold` and `id` are ignored, and so are the words in `ignoring`.

    >>> consists_of("Units sold", UNIT_WORDS), consists_of("Case Corner", UNIT_WORDS)
    (True, False)
    """
    title_words = [word for word in with_glued_words_split(title).split() if word not in QUALIFIERS]
    title_words = [word for word in title_words if word not in ignoring]
    return bool(title_words) and all(is_word_or_plural_of(word, known) for word in title_words)


def is_money(title: Cell) -> bool:
    """Whether a header has a word for money, a currency's sign or a percentage."""
    return bool(re.search("[$€£¥%]", as_text(title))) or has_word(title, MONEY_WORDS)


def names_a_code(title: Cell) -> bool:
    """Whether a header says that its numbers are labels.

    >>> names_a_code("codcliente"), names_a_code("Order ID"), names_a_code("No of cases")
    (True, True, False)
    """
    title_words = words(title)
    if not title_words:
        return False
    has_a_code_word = any(word in _CODE_WORDS for word in title_words)
    has_one_glued = any(_GLUED_CODE_WORD.fullmatch(word) for word in title_words)
    last_word = title_words[-1]
    # 'Order number' is a code, but 'Number' alone may be a count.
    ends_in_number = last_word == "no" or (last_word == "number" and len(title_words) > 1)
    return has_a_code_word or has_one_glued or ends_in_number


def names_a_count(title: Cell) -> bool:
    """Whether a header counts products, as `No. of items` does, and so does not name them.

    >>> names_a_count("No. of items"), names_a_count("Items sold"), names_a_count("Item no.")
    (True, True, False)
    """
    title_words = with_glued_words_split(title).split()
    is_like_number_of_items = (
        has_products_in_the_plural(title) and title_words[0] in _NUMBER_OF_WORDS
    )
    has_a_counting_word = any(word in _COUNTING_WORDS for word in title_words)
    is_like_items_sold = has_a_counting_word and has_word(title, ROLE_WORDS["product"])
    if not (is_like_number_of_items or is_like_items_sold):
        return False
    return not names_a_code(title) and not is_money(title)


def has_products_in_the_plural(title: Cell) -> bool:
    """Whether it has a word like `Items`, which may head their codes or their count."""
    return any(
        word in _PLURAL_PRODUCTS or (word.endswith("s") and word[:-1] in ROLE_WORDS["product"])
        for word in with_glued_words_split(title).split()
    )


def names_a_line_number(title: Cell) -> bool:
    """Whether a header is about the position of a line in its order, as `pos_item` is."""
    return not _LINE_NUMBER_WORDS.isdisjoint(words(title))


def names_a_unit_of_time(title: Cell) -> bool:
    """Whether a header is just a unit of time, as `Month`, `Month name` and `Fiscal year` are."""
    return consists_of(title, UNIT_OF, ("fiscal", "name"))


def is_measure(cell: Cell) -> bool:
    """Whether a label names what is measured, or a version of it, like `Value` or `Forecast`.

    Digits and anything in brackets are ignored.
    """
    bare = re.sub(r"\(.*\)|\d+", "", as_text(cell))
    if consists_of(bare, _MEASURES, ignoring=_MEASURE_QUALIFIERS):
        return True
    return bare.strip() in ("$", "€", "£", "%")


def mentions_a_total(label: str) -> bool:
    """Whether a label has a word for a total anywhere, or a phrase like `all shops`.

    >>> mentions_a_total("Cases sold, total of our shops"), mentions_a_total("TotalUS")
    (True, False)
    """
    return bool(_MENTIONS_A_TOTAL.search(label.replace("_", " ")))


def names_a_statistic(label: str) -> bool:
    """Whether a label is just an average, a running sum or the like.

    >>> [names_a_statistic(name) for name in ("Average per shop", "Year to date", "Mean Bean")]
    [True, True, False]
    """
    # A phrase like 'month to date' is turned into 'ytd', which is one of the words for statistics.
    shortened = re.sub(r"(?i)\b(?:year|month|quarter)[ -]to[ -]date", "ytd", label)
    label_words = words(shortened)
    if not any(word in _STATISTICS for word in label_words):
        return False
    other_words = [word for word in label_words if word not in _STATISTICS]
    return all(
        _qualifies_a_total(word) or is_word_or_plural_of(word, _STATISTIC_QUALIFIERS)
        for word in other_words
    )


def _qualifies_a_total(word: str) -> bool:
    """Whether a word could say what a total is of: `all`, `stores`, `units`, `March`, `2026`."""
    if is_word_or_plural_of(
        word, _TOTAL_QUALIFIERS | ROLE_WORDS["period"] | ROLE_WORDS["quantity"]
    ):
        return True
    is_a_year = re.fullmatch(r"(?:fy)?(?:19|20)\d\d", word)
    return bool(is_a_year) or _names_a_period_within_a_year(word)


def _names_a_period_within_a_year(word: str) -> bool:
    """Whether a word is a month like `march`, or a unit of time and a number like `q1`."""
    period = stamp_of(word)
    if period is None:
        return False
    text_before_number = period.word
    is_unit_and_number = text_before_number in UNIT_OF  # its keys are words like `q` and `week`
    return period.scale == "month name" or is_unit_and_number


def is_total_or_subtotal(cell: Cell) -> bool:
    """Whether a cell marks a total, or the subtotal of any label at all.

    `is_total` accepts `North Total` only if it is given the label `North`. This function takes the
    label from the cell itself.

    >>> is_total("North Total"), is_total_or_subtotal("North Total")
    (False, True)
    """
    label, _, _last_word = str(cell).rpartition(" ")
    return is_total(cell, others=[label])


def is_total(cell: Cell, others: Collection[Cell] = ()) -> bool:
    """Whether a cell marks a total, as `Total` and `All stores` do.

    So does a subtotal like `North Total`, if `North` is among the `others`.

    >>> is_total("Grand total:"), is_total("TotalUS"), is_total("North Total", ["North"])
    (True, False, True)
    """
    if not isinstance(cell, str):
        return False
    all_match = _ALL_OF_SOMETHING.fullmatch(cell)  # 'All', or 'All' and one more word
    if all_match:
        next_word = all_match["of"]
        return not next_word or is_word_or_plural_of(next_word.casefold(), _TOTAL_QUALIFIERS)
    total_match = _TOTAL_LABEL.fullmatch(cell)  # a word like 'Total', with any text around it
    if total_match is None:
        return False
    texts_around = [text for text in total_match.group("before", "after") if text]
    if not texts_around or texts_around[0] in others:
        return True
    other_text = " ".join(texts_around)
    # Each other word must say what the total is of, as `stores`, `units` and `March` do.
    return all(map(_qualifies_a_total, words(other_text)))
