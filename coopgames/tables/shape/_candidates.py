"""How badly a column would suit a role (player, period, quantity or product), as a penalty.

The penalty only puts the choices of a question in order, and never settles a role. Each clear sign
against the column adds 1, and a mere preference adds less.
"""

from coopgames.tables.formats._grid import Column
from coopgames.tables.shape._contents import (
    has_fractions,
    holds_calendar_part,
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
    MAYBE_MONEY_WORDS,
    NOT_DEMAND_WORDS,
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
_AREA_WORDS = vocabulary(
    "region market country state province city town area zone territory "
    "região región ciudad cidade ville pays stadt"
)
_ATTRIBUTE_WORDS = vocabulary(
    "category group class segment gender age phone email address zip postal rating note comment "
    "size color colour brand currency method mode priority reason unit uom address1 address2 street"
)
_INCOMING_GOODS_WORDS = vocabulary(
    "in inward inbound received receipt purchase purchased entrada eingang masuk"
)
_WORDS_FOR_OTHER_DATES = vocabulary(
    "ship shipped shipping shipment due delivery delivered paid payment updated modified expiry "
    "expiration birth cancelled fulfilled required promised entry entrega vencimiento livraison"
)
_SENDER_WORDS = ("from", "source", "origin", "supplier", "vendor")
_FEW_ROWS = 20  # in so few rows, cells may be all alike or all different by chance
_NEARLY_ALL = 0.9
_PENALTY_IF_ALL_BLANK = 2  # so a column that is half blank has one clear sign against it
_MOST_YES_OR_NO_VALUES = 3  # yes, no and blank


def role_penalty(column: Column, role: str) -> float:
    """How much speaks against giving the column this role. 0 is the best score."""
    if role == "player":
        return _penalty_as_players(column)
    if role == "quantity":
        return _penalty_as_quantities(column)
    if role == "period":
        return _penalty_as_periods(column)
    return _penalty_as_products(column)


def _is_constant(column: Column) -> bool:
    """Whether the column has many rows, and the same value in all of them."""
    return len(column.codes) > _FEW_ROWS and len(column.distinct_cells) == 1


def _hardly_repeats(column: Column) -> bool:
    """Whether the column has many rows, and nearly as many distinct values."""
    row_count = len(column.codes)
    return row_count > _FEW_ROWS and len(column.distinct_cells) > _NEARLY_ALL * row_count


def _holds_yes_or_no(column: Column) -> bool:
    """Whether the column has just a few words, one of which means yes."""
    if len(column.distinct_cells) > _MOST_YES_OR_NO_VALUES:
        return False
    return any(map(says_yes, column.sample())) and not holds_numbers(column)


def _penalty_as_names(column: Column) -> float:
    """How much speaks against the column's holding names. 0 is the best score.

    Names recur, are seldom all alike or blank, and are no amounts, dates or kinds of row.
    """
    title = column.title
    is_numeric = holds_numbers(column)
    is_headed_as_amount = is_money(title) or has_word(title, ROLE_WORDS["quantity"])
    is_headed_as_code = names_a_code(title)
    signs_against = [
        _is_constant(column),
        _hardly_repeats(column),
        is_numeric and (has_fractions(column) or is_headed_as_amount),
        is_numeric and not is_headed_as_code,
        holds_dates(column) or holds_calendar_part(column),
        _holds_yes_or_no(column),
        is_kind_header(title)
        or is_staff_or_payment_header(title)
        or has_word(title, _ATTRIBUTE_WORDS),
        is_invoice_header(title) or has_word(title, ("order", "transaction")),
    ]
    blank_share = float(column.blanks().mean())
    penalty = sum(signs_against) + _PENALTY_IF_ALL_BLANK * blank_share
    if is_headed_as_code:
        penalty += 0.1  # a column of names is preferred to one of their codes
    return penalty


def _penalty_as_players(column: Column) -> float:
    """How much speaks against the column's holding the players. 0 is the best score.

    The best header names a site, such as `Store`. Then come other words for players, areas such as
    `Region`, any other header, and last a word for products.
    """
    if has_word(column.title, ROLE_WORDS["product"]):
        header_penalty = 1.5
    elif has_word(column.title, SITE_WORDS):
        header_penalty = 0.0
    elif has_word(column.title, _AREA_WORDS):
        header_penalty = 0.6
    elif has_word(column.title, ROLE_WORDS["player"]):
        header_penalty = 0.3
    else:
        header_penalty = 1.0
    if has_word(column.title, _SENDER_WORDS):
        header_penalty += 0.5  # the players receive the goods
    return header_penalty + _penalty_as_names(column)


def _penalty_as_products(column: Column) -> float:
    """How much speaks against the column's holding the products. 0 is the best score."""
    penalty = _penalty_as_names(column)
    if not has_word(column.title, ROLE_WORDS["product"]):
        penalty += 1.0
    return penalty


def _penalty_as_quantities(column: Column) -> float:
    """How much speaks against the column's holding the quantities. 0 is the best score."""
    signs_against = [
        not holds_numbers(column),
        not has_word(column.title, UNIT_WORDS),
        is_money(column.title),
        has_word(column.title, NOT_DEMAND_WORDS | _INCOMING_GOODS_WORDS),
        _is_constant(column),
    ]
    penalty = sum(signs_against)
    if names_a_code(column.title) or holds_calendar_part(column):
        penalty += 2  # such numbers are labels
    hints_of_money = [has_fractions(column), has_word(column.title, MAYBE_MONEY_WORDS)]
    return penalty + 0.2 * sum(hints_of_money)


def _penalty_as_periods(column: Column) -> float:
    """How much speaks against the column's holding the periods. 0 is the best score."""
    is_headed_as_period = has_word(column.title, ROLE_WORDS["period"])
    has_one_value = len(column.distinct_cells) == 1
    is_only_part_of_a_date = holds_calendar_part(column)
    signs_against = [
        not holds_periods(column),
        not (is_headed_as_period or holds_dates(column)),
        has_one_value,
        is_only_part_of_a_date,
    ]
    blank_share = float(column.blanks().mean())
    penalty = sum(signs_against) + _PENALTY_IF_ALL_BLANK * blank_share
    if has_word(column.title, _WORDS_FOR_OTHER_DATES):
        penalty += 0.3  # the date of an order is preferred to that of its delivery or payment
    return penalty
