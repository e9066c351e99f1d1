"""How well a column would suit a role, going by its header and its cells alone.

This only puts the choices of a question in order. It never settles a role.
"""

from coopgames.tables.cells._numbers import point_value
from coopgames.tables.formats._grid import Column
from coopgames.tables.shape._contents import (
    calendar_part,
    holds_dates,
    holds_numbers,
    holds_periods,
)
from coopgames.tables.shape._kind_words import (
    is_invoice_header,
    is_kind_header,
    is_staff_or_payment_header,
    says_yes,
)
from coopgames.tables.shape._words import (
    MAYBE_MONEY,
    NOT_DEMAND,
    ROLE_WORDS,
    UNIT_WORDS,
    has_word,
    is_money,
    names_a_code,
    vocabulary,
)

SITE_WORDS = vocabulary(
    "player retailer store shop member site location branch outlet warehouse depot plant clinic "
    "pharmacy restaurant filiale lager werk magasin dépôt entrepôt tienda sucursal almacen almacén "
    "bodega deposito depósito sede loja filial negozio magazzino winkel sklep magazyn toko cabang "
    "gudang mağaza магазин склад 店舗 门店 仓库 매장"
)
_AREAS = vocabulary(
    "region market country state province city town area zone territory "
    "região región ciudad cidade ville pays stadt"
)
_ATTRIBUTES = vocabulary(
    "category group class segment gender age phone email address zip postal rating note comment "
    "size color colour brand currency method mode priority reason unit uom address1 address2 street"
)
_INWARD = vocabulary("in inward inbound received receipt purchase purchased entrada eingang masuk")
_OTHER_DATES = vocabulary(
    "ship shipped shipping shipment due delivery delivered paid payment updated modified expiry "
    "expiration birth cancelled fulfilled required promised entry entrega vencimiento livraison"
)


def misgivings(column: Column, role: str) -> float:
    """What speaks against a column in a role. A sign counts 1, and a mere preference less."""
    if role == "player":
        return _against_players(column)
    if role == "quantity":
        return _against_quantities(column)
    if role == "period":
        return _against_periods(column)
    return _against_products(column)


def _against_names(column: Column) -> float:
    """How much speaks against the column's holding names. 0 is the best score.

    Names recur, are seldom all alike, and are no amounts, dates or kinds of row.
    """
    rows = len(column.codes)
    has_fractions = any(point_value(cell) % 1 > 0 for cell in column.sample())
    is_an_amount = is_money(column.title) or has_word(column.title, ROLE_WORDS["quantity"])
    signs = [
        # `column.cells` are the distinct cells: all rows alike, or nearly all different.
        rows > 20 and len(column.cells) == 1,
        rows > 20 and len(column.cells) > 0.9 * rows,
        holds_numbers(column) and (has_fractions or is_an_amount),
        holds_numbers(column) and not names_a_code(column.title),
        holds_dates(column) or bool(calendar_part(column)),
        # A column of yes and no.
        len(column.cells) <= 3
        and any(map(says_yes, column.sample()))
        and not holds_numbers(column),
        is_kind_header(column.title)
        or is_staff_or_payment_header(column.title)
        or has_word(column.title, _ATTRIBUTES),
        is_invoice_header(column.title) or has_word(column.title, ("order", "transaction")),
    ]
    blank_share = float(column.blanks().mean())
    return sum(signs) + 2 * blank_share + 0.1 * names_a_code(column.title)


def _against_players(column: Column) -> float:
    """How much speaks against the column's holding the players. A header for sites is best."""
    if has_word(column.title, ROLE_WORDS["product"]):
        against_header = 1.5
    elif has_word(column.title, SITE_WORDS):
        against_header = 0.0
    elif has_word(column.title, _AREAS):
        against_header = 0.6
    elif has_word(column.title, ROLE_WORDS["player"]):
        against_header = 0.3
    else:
        against_header = 1.0
    is_the_sender = has_word(column.title, ("from", "source", "origin", "supplier", "vendor"))
    return against_header + 0.5 * is_the_sender + _against_names(column)


def _against_products(column: Column) -> float:
    """How much speaks against the column's holding the products. 0 is the best score."""
    against_header = 0.0 if has_word(column.title, ROLE_WORDS["product"]) else 1.0
    return against_header + _against_names(column)


def _against_quantities(column: Column) -> float:
    """How much speaks against the column's holding the quantities. 0 is the best score."""
    signs = [
        not holds_numbers(column),
        not has_word(column.title, UNIT_WORDS),
        is_money(column.title),
        has_word(column.title, NOT_DEMAND | _INWARD),
        len(column.codes) > 20 and len(column.cells) == 1,
    ]
    is_a_label = names_a_code(column.title) or bool(calendar_part(column))
    has_fractions = any(point_value(cell) % 1 > 0 for cell in column.sample())
    preferences = 0.2 * has_fractions + 0.2 * has_word(column.title, MAYBE_MONEY)
    return sum(signs) + 2 * is_a_label + preferences


def _against_periods(column: Column) -> float:
    """How much speaks against the column's holding the periods. 0 is the best score."""
    signs = [
        not holds_periods(column),
        not has_word(column.title, ROLE_WORDS["period"]) and not holds_dates(column),
        len(column.cells) == 1,
        bool(calendar_part(column)),
    ]
    blank_share = float(column.blanks().mean())
    return sum(signs) + 2 * blank_share + 0.3 * has_word(column.title, _OTHER_DATES)
