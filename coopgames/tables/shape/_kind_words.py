"""The words with which a table says what kind of row this is: a sale, a return, a receipt of stock.

It looks at single headers and labels, and at no amounts. Each constant is a regular expression for
some words in many languages. A *series* is the prefix of a document's number, such as `INV-`.
"""

import enum
import re
import unicodedata

from coopgames.tables.formats._grid import Cell
from coopgames.tables.shape._words import words


class Kind(enum.Enum):
    """What a row records. The values are the words for it in messages."""

    SALE = "sales"
    RETURN = "returns"
    """A row of its own that undoes a sale, so it is taken off."""
    VOID = "cancelled orders"
    """A sale that did not hold, so its row is left out."""
    STOCK = "receipts or other movements of stock"


def _any_of(*patterns: str) -> re.Pattern[str]:
    """A regular expression that finds any of the alternatives as a whole word.

    Spaces separate the alternatives in each pattern. An `_` stands for a space or none.
    """
    alternatives = "|".join(" ".join(patterns).split()).replace("_", " ?")
    return re.compile(rf"\b(?:{alternatives})\b")


_VOID = _any_of(
    r"cancell?(?:ed|ation)? canc cancelad[oa]s? cancelamento cancelacion cancellat[oa] annulee?s?",
    r"annulation annullat[oa] anulad[oa]s? anulacion anulowan[eay] geannuleerd storniert storno",
    r"void(?:ed)? deleted rejected declined failed draft quot(?:e|ation) pro_forma devis angebot",
    r"rechazad[oa] cotizacion orcamento (?:di)?batal(?:kan)? iptal отмен\w+",
    r"\w*取消 交易关闭 作废 キャンセル 취소 makulerad annulleret peruttu zruseno anulat",
    r"returned refunded devuelt[oa] devolvid[oa] retournee? remboursee? reembolsad[oa] retourniert",
)
_RETURN = _any_of(
    r"returns? refunds? rma credit_(?:note|memo)s? crn avoirs? retours? retouren? retur gutschrift",
    r"ruckgabe devolucion(?:es)? devolucao devolucoes reembolso remboursement res[oi] abono",
    r"nota_(?:de|di)?_credito credit_nota kredit_nota zwrot korekta iade возврат\w*",
    r"退货 退款\w* 返品 반품 palautus hyvitys vratka dobropis kreditfaktura",
)
_STOCK = _any_of(
    r"receipts? receiv(?:e|ed|ing) purchases? restock(?:ed|ing)? replenish(?:ment)? grn",
    r"inbound incoming inward transfers? adjust(?:ment)?s? opening initial scrap(?:ped)?",
    r"damaged? waste wastage expired shrinkage write_off stock_take production",
    r"entradas? entrees? entrata ingresos? compras? achats? acquisto carico reception recepcion",
    r"ajustes? ajustement traspaso traslado transferencia transfert merma perda inventario",
    r"(?:waren)?eingang zugang einkauf umlagerung inventur inkoop ontvangst przyjecie zakup",
    r"masuk pembelian giris alıs приход поступление закупка 入库 入庫 采购 입고",
)
_SALE = _any_of(
    r"sales? sell sold issued? issues invoices? outbound outgoing outward dispatch(?:ed)? usage",
    r"consumption consumed dispensed shipment salidas? saidas? sorties? uscita scarico egresos?",
    r"ventas? vendas? ventes? vendita factur[ae] fattura boleta consumo (?:waren)?ausgang abgang",
    r"verkauf entnahme rechnung verkoop wydanie sprzedaz faktura keluar penjualan cıkıs satıs",
    r"расход продажа реализация 出库 出庫 销售 출고",
)
# These name a kind of row only in a column that is about kinds: there is draft beer, too.
_VAGUE = _any_of(r"draft quote failed rejected declined")
# With no sales beside them, a purchase is the customer's, a transfer is a way to pay, and so on.
_ALSO_OF_SALES = _any_of(
    r"purchases? compras? achats? acquisto einkauf zakup pembelian transfer\w* received production",
    r"in initial incoming expired damaged?",
)
_IN_OR_OUT = re.compile(r"(?:(?:stock|goods|check|move) )?(?P<direction>in|out)")
_TO_A_SUPPLIER = _any_of("purchases? suppliers? vendors? proveedor fornecedor fournisseur compra")
_NEGATION = _any_of("not? non never nicht sin sem partial(?:ly)?")
_PAYMENT = _any_of(
    r"cash card debit paid pay(?:ment)? terms tender efectivo tarjeta contado pago",
    r"pagamento dinheiro cartao paiement especes zahlung\w*",
)
_MOVEMENT_HEADERS = _any_of(
    r"(?:tipo_(?:de)?_)?mov(?:e?ment|imi?ento|imentacao)?s? mouvements? mvt direction in_out",
    r"(?:doc|document|voucher|vch|entry|move|movement|invoice|billing)_type sens beweg\w+ belegart",
    r"(?:tipo|type)_(?:de)?_(?:doc|documento?|comprobante|piece) buchungsart vorgang\w*",
    r"(?:transaction|trans|txn|tx|trx)_type operation operacion operacao операция",
)
_TYPE_HEADERS = _any_of("type tipo typ kind art tip jenis rodzaj soort тип")
_STATUS_HEADERS = _any_of(
    "status state estado estatus statut etat stato situacao durum статус 状态"
)
_NAME_HEADERS = _any_of(
    r"name nombre nome description descripcion category categoria product item city department",
    r"policy",
)
_INVOICE_HEADERS = _any_of(
    r"invoice\w* inv bill billing doc document[oi]? voucher vch factur[ae] fattura faktura?",
    r"rechnung\w* beleg\w* piece comprobante nota",
)
_STAFF_OR_PAYMENT_HEADERS = _any_of(
    r"staff employee cashier clerk server waiter operator sales_(?:person|man|rep) rep seller till",
    r"register terminal shift payment paid tender vendedor cajero empleado vendeur caissier caisse",
    r"mitarbeiter verkaufer kassierer kasse schicht kasir",
)
_REVENUE_HEADERS = _any_of(
    r"amount total value sales revenue turnover takings price net gross umsatz betrag montant",
    r"importe valor importo bedrag",
)
_PROFITS_AND_DISCOUNTS = _any_of(
    r"profit margin income discounts? rebate balance change growth variance diff\w* vs running",
    r"adjust\w* rounding fees? returns? refunds? stock",
)
_FILLER_WORDS = _any_of("is was flag at on date order status")
_COUNTS_UNITS = _any_of(
    r"qty quantity units? items? pcs pieces cases menge anzahl stuck aantal quantite qte",
    r"cantidad unidades quantita quantidade qtd",
)
_NOT_A_PLAIN_COUNT = _any_of(
    r"net netto after before less minus excl\w* incl\w* without ohne rate share per price cost",
    r"amount value id code number reason suppliers? vendors?",
)
_RETURN_SERIES = _any_of(
    r"av avo avr cn cm cr crn nc ncr gs rt ret rtn rma rinv dev kor sr scn scm"
)
_SALE_SERIES = _any_of(r"inv in si f fa fac fact fv ft fe b bol re rg iss gi dn gdn so wz")
_STOCK_SERIES = _any_of(r"grn gr po pur rcv rec adj trf pz we")
_ONLY_STOCK_SERIES = _any_of(r"grn adj rcv")
_MOST_WORDS_IN_A_KIND = 5  # a longer label is a description
_YES = frozenset({"1", "true", "yes", "y", "x", "si", "sim", "ja", "oui"})
# In and out as English, the Romance languages, German and Polish shorten them.
_LETTERS_IN_AND_OUT = (
    ("i", "o"),
    ("r", "i"),
    ("e", "s"),
    ("e", "a"),
    ("e", "u"),
    ("pz", "wz"),
    ("+", "-"),
)


def _normalised(cell: Cell) -> str:
    """Its words in lower case, without accents, and with one space between them."""
    letters = unicodedata.normalize("NFKD", " ".join(words(cell)))
    # U+0300 to U+036F are the accents, which NFKD has split from their letters.
    bare = "".join(letter for letter in letters if not "\u0300" <= letter <= "\u036f")
    return unicodedata.normalize("NFC", bare)


def kind_named(label: Cell) -> Kind | None:
    """The kind of row that a label names, if any.

    >>> [kind_named(label) for label in ("Credit note", "Annulée", "Not returned")]
    [<Kind.RETURN: 'returns'>, <Kind.VOID: 'cancelled orders'>, None]
    """
    text = _normalised(label)
    if len(text.split()) > _MOST_WORDS_IN_A_KIND or _NEGATION.search(text):
        return None
    if _VOID.search(text):
        return Kind.VOID
    if _RETURN.search(text) or text == "credit":
        if _TO_A_SUPPLIER.search(text):  # a return to a supplier undoes no sale
            return Kind.STOCK
        return Kind.RETURN
    in_or_out = _IN_OR_OUT.fullmatch(text)
    if in_or_out:
        return Kind.STOCK if in_or_out["direction"] == "in" else Kind.SALE
    if _SALE.search(text) and not _TO_A_SUPPLIER.search(text):
        return Kind.SALE
    if _STOCK.search(text):
        return Kind.STOCK
    return None


def kinds_named(title: str, labels: list[str]) -> dict[str, Kind]:
    """Map each label of a column that names a kind of row to that kind.

    The header `title` and the other labels are the context: `Credit` beside `Cash` is a way to
    pay, and a vague word counts only beside a word for sales or under a header like `Type`.

    >>> kinds_named("Paid by", ["Cash", "Credit"])
    {}
    """
    abbreviated_kinds = _kinds_of_in_and_out_letters(labels)
    if abbreviated_kinds:
        return abbreviated_kinds
    if _NAME_HEADERS.search(_normalised(title)) and not is_kind_header(title):
        return {}  # under a header like `Product` or `City`, the labels are names and not kinds

    kinds = {}
    is_about_payment = names_payments([title, *labels])
    for label in labels:
        kind = kind_named(label)
        is_a_way_to_pay = is_about_payment and _normalised(label) == "credit"
        if kind and not is_a_way_to_pay:
            kinds[label] = kind
    if Kind.SALE in kinds.values():
        return kinds
    return {
        label: kind for label, kind in kinds.items() if _is_clear_on_its_own(label, kind, title)
    }


def _kinds_of_in_and_out_letters(labels: list[str]) -> dict[str, Kind]:
    """The kinds of just two labels that are short for in and out, as `I` and `O`; else empty."""
    by_lower_case = {label.casefold(): label for label in labels}
    for into, out_of in _LETTERS_IN_AND_OUT:
        if by_lower_case.keys() == {into, out_of}:
            return {by_lower_case[into]: Kind.STOCK, by_lower_case[out_of]: Kind.SALE}
    return {}


def _is_clear_on_its_own(label: str, kind: Kind, title: str) -> bool:
    """Whether a label surely names its `kind`, even with no label like `Sale` to contrast it with.

    A movement of stock needs a header like `Type`, and a word that cannot describe a sale.
    `Purchase` can describe a sale, so it is never clear. Any other kind needs a header like `Type`
    only if the word is vague, as `Draft` is.
    """
    if kind == Kind.STOCK:
        return is_kind_header(title) and not _ALSO_OF_SALES.search(_normalised(label))
    return is_kind_header(title) or not _VAGUE.search(_normalised(label))


def kind_of_series(prefix: str) -> Kind | None:
    """The kind of document whose numbers have this prefix, as `CN-` for a return; else None."""
    text = _normalised(prefix)
    if _RETURN_SERIES.search(text):
        return Kind.RETURN
    kind_in_words = kind_named(prefix)
    if kind_in_words:
        return kind_in_words
    if _STOCK_SERIES.fullmatch(text):
        return Kind.STOCK
    if _SALE_SERIES.fullmatch(text):
        return Kind.SALE
    return None


def may_also_number_sales(prefix: str) -> bool:
    """Whether a prefix of stock documents could also be one of sales, as `PO-` and `REC-` could."""
    return not _ONLY_STOCK_SERIES.fullmatch(_normalised(prefix))


def kind_of_ticked_rows(title: str) -> Kind | None:
    """The kind of the rows that are ticked under a header like `Cancelled` or `Is return`.

    It is None for any other header.
    """
    text = _FILLER_WORDS.sub("", _normalised(title)).strip()  # 'is return' becomes 'return'
    if _VOID.fullmatch(text):
        return Kind.VOID
    is_plural = text.endswith("s")  # 'Returns' heads counts, not ticks
    if _RETURN.fullmatch(text) and not is_plural:
        return Kind.RETURN
    return None


def is_returned_units_header(title: str) -> bool:
    """Whether a header is about how many came back or were cancelled, and not about their money.

    >>> titles = ["Qty returned", "Refund amount", "Return no"]
    >>> [is_returned_units_header(title) for title in titles]
    [True, False, False]
    """
    text = _normalised(title)
    if _VAGUE.search(text) or _NEGATION.search(text):  # 'Draft units', 'Not returned'
        return False
    if _NOT_A_PLAIN_COUNT.search(text):  # 'Return rate', 'Units net of returns'
        return False
    if _COUNTS_UNITS.search(text):
        return bool(_RETURN.search(text) or _VOID.search(text)) or "credited" in text
    # Without a word for units, the header must be just like 'Returns' or 'Sales returns'. German
    # joins its word for quantity to the end, as in 'Retourenmenge'.
    bare_title = re.sub(r"^(?:sales?|total|customer) |menge$", "", text)
    return bool(_RETURN.fullmatch(bare_title) or _VOID.fullmatch(bare_title))


def says_yes(label: Cell) -> bool:
    """Whether a label is a tick: `yes`, `x`, `1`, `true` or the like, in several languages."""
    return _normalised(label) in _YES


def names_payments(labels: list[str]) -> bool:
    """Whether any label has a word about paying, such as `cash` or `card`."""
    return any(_PAYMENT.search(_normalised(label)) for label in labels)


def is_movement_header(title: str) -> bool:
    """Whether a header says outright that its labels are kinds of movement or of document."""
    return bool(_MOVEMENT_HEADERS.search(_normalised(title)))


def is_bare_type(title: str) -> bool:
    """Whether a header is just `Type`, which does not say of what."""
    return bool(_TYPE_HEADERS.fullmatch(_normalised(title)))


def is_kind_header(title: str) -> bool:
    """Whether a header is about a movement, a type or a status."""
    text = _normalised(title)
    return is_movement_header(title) or bool(
        _TYPE_HEADERS.search(text) or _STATUS_HEADERS.search(text)
    )


def is_revenue_header(title: str) -> bool:
    """Whether a header is about what a line brought in, and not about a profit or a discount."""
    text = _normalised(title)
    return bool(_REVENUE_HEADERS.search(text)) and not _PROFITS_AND_DISCOUNTS.search(text)


def is_invoice_header(title: str) -> bool:
    """Whether a header has a word for an invoice or a like document."""
    return bool(_INVOICE_HEADERS.search(_normalised(title)))


def is_staff_or_payment_header(title: str) -> bool:
    """Whether a header is about who served, at which till, or how the customer paid."""
    return bool(_STAFF_OR_PAYMENT_HEADERS.search(_normalised(title)))
