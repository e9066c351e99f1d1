"""Opening stock that is typed in, or counted in a table.

A `panel` is the forecast of demand, as products × retailers × periods.
"""

from collections.abc import Mapping

import numpy as np

from coopgames import Field, Panel
from coopgames_lot_sizing._costs import Floats

_HEADER_WORDS = {
    "stock": ("stock", "opening", "inventory", "quantity", "qty", "unit", "amount", "hand")
}


def read_stock(field: Field, panel: Panel) -> Floats:
    """The opening stock as products × retailers, with 0 for whatever the setting leaves out."""
    if not field.given:
        return np.zeros((len(panel.products), len(panel.players)))
    if field.is_table:
        return _stock_from_table(field, panel)
    return _typed_stock(field, panel)


def _stock_from_table(field: Field, panel: Panel) -> Floats:
    """Products × retailers of stock, from a table. With several products, it must name them."""
    labels_by_axis = {"player": panel.players, "product": panel.products}
    by_player_and_product = field.lookup(labels_by_axis, _HEADER_WORDS)["stock"]
    _, product_count = by_player_and_product.shape  # it is 1 without a column of products
    if product_count != len(panel.products):
        raise field.error("the table does not say which product. Add a column 'product'.")
    return np.nan_to_num(by_player_and_product.T)


def _typed_stock(field: Field, panel: Panel) -> Floats:
    """Products × retailers of stock, from a value such as `{ A = 5 }` or `{ A = { tea = 5 } }`."""
    stock = np.zeros((len(panel.products), len(panel.players)))
    player_index = {name: index for index, name in enumerate(panel.players)}
    for name, entry in field.entries(allowed=player_index).items():
        for product_index, amount in _by_product(entry, panel).items():
            stock[product_index, player_index[name]] = amount.number()
    return stock


def _by_product(field: Field, panel: Panel) -> dict[int, Field]:
    """One retailer's typed stock, by the product's index. A single product needs no name."""
    if len(panel.products) == 1 and not isinstance(field.value, Mapping):
        return {0: field}
    has_named_product = any(name != "" for name in panel.products)
    if not has_named_product:
        raise field.error("this stock is by product, but the demand is not. Give --product.")
    entries = field.entries(allowed=panel.products)
    return {panel.products.index(name): amount for name, amount in entries.items()}
