"""Each product's costs of ordering and of holding, from wherever the user gave them.

A *key* is the name of a setting, such as `unit` (the price). It can be given in five places. In
order of precedence they are: a flag, the product's own entry under `products`, the costs table, the
price list, and the *shared* setting that holds for all products.

A `panel` is the forecast of demand, as products × retailers × periods.
"""

import os
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from coopgames import Field, Panel
from coopgames_lot_sizing._costs import Costs, Curve, Floats, Tiers
from coopgames_lot_sizing.reading._holding import holding_costs, is_percentage
from coopgames_lot_sizing.reading._price_list import read_price_list

_COST_HEADERS = {
    "setup": ("setup", "fixed", "ordering", "delivery"),
    "holding": ("holding", "storage", "carrying"),
    "unit": ("unit", "price", "purchase"),
}
_TERM_HEADERS = {
    "joint_setup": ("joint",),
    "backlog": ("backlog", "backorder", "lateness"),
    "minimum_order": ("minimum", "moq"),
}
_TERM_KEYS = ("lead_time", "backlog", "minimum_order", "price_breaks", "size", "case", "shelf_life")
_COST_KEYS = (*_COST_HEADERS, "discounts", "order_cost")
_PAPERWORK_KEYS = ("vat", "article", "unit_name")
_DELIVERY_KEYS = ("truck", "joint_setup", "free_delivery", "minimum_value")
_MOST_TIERS = 50


class ProductSettings:
    """One product's keys, wherever each is given.

    `index` is the product's position in `panel`, which is the forecast. `shared_settings` hold for
    all products, and `own_entry` is this product's entry under `products`. `for_product_text` is
    like " for tea", to put in messages, or blank if the product has no name.
    """

    def __init__(
        self,
        settings: Field,
        panel: Panel,
        index: int,
        costs_table: dict[str, Floats],
        price_list_keys: dict[str, Field],
    ) -> None:
        """By key, `costs_table` has periods × products, or one column for all, with NaN in gaps."""
        self.shared_settings = settings
        self.panel = panel
        self.index = index
        self.name = panel.products[index]
        self.own_entry = settings["products"][self.name]
        self.for_product_text = ""
        if self.name:
            self.for_product_text = f" for {self.name}"
        self._costs_table = costs_table
        self._price_list_keys = price_list_keys

    def __getitem__(self, key: str) -> Field:
        """The key's field: a flag, else the product's own, the price list's or the shared one.

        The costs table is not consulted, as it holds arrays and no fields. `by_period` applies it.
        """
        shared = self.shared_settings[key]
        if shared.is_flag:
            return shared
        if self.own_entry[key].given:
            return self.own_entry[key]
        return self._price_list_keys.get(key, shared)

    def has(self, key: str) -> bool:
        """Whether the key is given for this product anywhere, the costs table included."""
        return self[key].given or key in self._costs_table

    def by_period(self, key: str) -> Floats:
        """The key's value in each period, or 0 if it is not given.

        Holding given as a percentage becomes a cost for a unit. The costs table wins over all but a
        flag and the product's own key.
        """
        field = self[key]
        if key == "holding" and is_percentage(field):
            per_year = self.shared_settings["periods_per_year"]
            values = holding_costs(field, self.by_period("unit"), self.panel, per_year)
        else:
            values = field.per_period(len(self.panel.periods), default=0.0)
        overrides_table = field.is_flag or self.own_entry[key].given
        if key in self._costs_table and not overrides_table:
            return self._read_costs_table(key, fallback=values)
        return values

    def _read_costs_table(self, key: str, fallback: Floats) -> Floats:
        """The product's value in each period by the costs table, with `fallback` in its gaps.

        `fallback` has the values of the setting `key`. If that is given too, the user is told which
        of the two applies. If it is not, a gap is refused.
        """
        by_period_and_product = self._costs_table[key]
        has_column_per_product = by_period_and_product.shape[1] > 1
        column = self.index if has_column_per_product else 0
        values = by_period_and_product[:, column]
        is_gap = np.isnan(values)
        is_first_product = self.index == 0
        if is_gap.any():
            first_gap = np.flatnonzero(is_gap)[0]
            self._note_or_refuse_gap(key, period_label=self.panel.periods[first_gap])
        elif self[key].given and is_first_product:  # one note is enough for all the products
            self[key].notice(f"the costs table gives {key} too, and wins over this key.")
        return np.where(is_gap, fallback, values)

    def _note_or_refuse_gap(self, key: str, period_label: str) -> None:
        """Note that the setting `key` fills the costs table's gaps, or raise if it is not given."""
        costs = self.shared_settings["costs"]
        table_name: object = "the table"
        if isinstance(costs.value, str | os.PathLike):
            table_name = costs.value
        problem = f"{table_name} has no {key}{self.for_product_text} in period {period_label}"
        if not self[key].given:
            raise costs.error(f"{problem}. Add it.")
        costs.notice(f"{problem}, so the key {key} applies wherever it has none.")


def read_product_settings(settings: Field, panel: Panel) -> list[ProductSettings]:
    """The settings of each product of the forecast, with the costs table and price list read."""
    costs_table = {}
    if settings["costs"].given:
        labels = {"period": panel.periods, "product": panel.products}
        # By key, an array of periods × products, from the columns that have such headers.
        costs_table = settings["costs"].lookup(labels, _COST_HEADERS, optional=_TERM_HEADERS)
    if settings["products"].given:
        _check_own_entries(settings["products"], panel)
    price_list = read_price_list(settings, panel)
    _require_no_missing_price(settings, panel, costs_table, price_list)
    return [
        ProductSettings(settings, panel, index, costs_table, price_list_keys)
        for index, price_list_keys in enumerate(price_list)
    ]


def _require_no_missing_price(
    settings: Field,
    panel: Panel,
    costs_table: Mapping[str, Floats],
    price_list: list[dict[str, Field]],
) -> None:
    """Raise InputError if the list prices some products, while another has no price from anywhere.

    `price_list` has the keys that the list gives each product. A price has the key "unit".
    """
    has_price_for_all = settings["unit"].given or "unit" in costs_table
    list_has_prices = any("unit" in keys for keys in price_list)
    if has_price_for_all or not list_has_prices:
        return
    for name, keys in zip(panel.products, price_list, strict=True):
        has_price = "unit" in keys or settings["products"][name]["unit"].given
        if not has_price:
            raise settings.error(f"the price list has no price for {name!r}. Fill it in.")


def _check_own_entries(products: Field, panel: Panel) -> None:
    """Refuse unknown products or keys under `products`, and keys that belong to a delivery."""
    if not any(panel.products):
        raise products.error("the demand names no products. Give --product.")
    for product_keys in products.entries(allowed=panel.products).values():
        for key in _DELIVERY_KEYS:
            if product_keys[key].given:
                raise product_keys[key].error(
                    "all products share a delivery. Give this key once, for all."
                )
        known_keys = (*_COST_KEYS, *_TERM_KEYS, *_PAPERWORK_KEYS)
        product_keys.entries(allowed=known_keys)  # which refuses other keys


def _note_missing_cost(settings: ProductSettings, key: str, consequence: str) -> None:
    """Note that this cost is not given, and what follows from that.

    The note names the product only if some product has this key in its own entry. Otherwise all the
    products' notes read alike, and the user sees just one.
    """
    products = settings.shared_settings["products"]
    for_product_text = ""
    if products.given and any(entry[key].given for entry in products.entries().values()):
        for_product_text = settings.for_product_text
    settings.shared_settings.notice(f"no {key} cost is given{for_product_text}, so {consequence}.")


def read_costs(settings: ProductSettings) -> Costs:
    """One product's costs of ordering and of holding.

    The cost of an order is the user's function `order_cost`, or else a setup plus a price for each
    unit, less any discounts.
    """
    # `truck` and `joint_setup` are charges for a whole delivery, which the supplier's terms add.
    given_keys = {key for key in (*_COST_KEYS, "truck", "joint_setup") if settings.has(key)}
    given_costs = given_keys - {"discounts"}  # a discount alone is no cost
    if not given_costs:
        raise settings.shared_settings.error(
            f"no costs are given{settings.for_product_text}. Give the cost of an order and of "
            "holding a unit for a period, as in --setup 100 --holding 1, or a table with --costs."
        )
    if "holding" not in given_keys:
        _note_missing_cost(settings, "holding", "stock is free to keep")

    if "order_cost" in given_keys:
        order_cost = settings["order_cost"]
        if given_keys & {"setup", "unit", "discounts"}:
            raise order_cost.error("this replaces setup, unit and discounts. Drop those.")
        curve = _read_curve(order_cost, demand=settings.panel.values[settings.index])
        return Costs(curve, settings.by_period("holding"))

    has_fixed_cost = given_keys & {"setup", "truck", "joint_setup"}
    if not has_fixed_cost:
        _note_missing_cost(settings, "setup", "orders are free to place")
    return Costs(_read_tiers(settings), settings.by_period("holding"))


def _read_tiers(settings: ProductSettings) -> Tiers:
    """The cost of an order from the product's keys `setup`, `unit` and `discounts`."""
    prices = settings.by_period("unit")
    discounts = _read_discounts(settings["discounts"])
    if discounts and not prices.any():
        settings["discounts"].notice("these change nothing while the unit price is 0.")
    return Tiers.of(settings.by_period("setup"), prices, discounts)


class _Discount(NamedTuple):
    """A fraction `off` the units `above` a quantity, and the `field` that it was read from."""

    above: float
    off: float
    field: Field


def _read_discounts(field: Field) -> list[tuple[float, float]]:
    """The pairs (units above which it applies, fraction off), in order of quantity.

    Discounts that would make the cost fall, or not be concave, are refused.
    """
    if not field.given:
        return []
    if isinstance(field.value, str):
        raise field.error("write discounts as in [{ above = 500, off = 0.1 }].")
    discounts = [_read_discount(entry) for entry in field.elements()]
    if len(discounts) > _MOST_TIERS:
        raise field.error(
            f"{len(discounts):,} tiers is over the limit of {_MOST_TIERS}. Merge some."
        )
    discounts.sort(key=lambda discount: discount.above)
    _require_concave(discounts)
    return [(discount.above, discount.off) for discount in discounts]


def _read_discount(entry: Field) -> _Discount:
    """One entry such as `{ above = 500, off = 0.1 }`. More than the whole price off is refused."""
    entry.entries(allowed=("above", "off"))  # which refuses other keys
    above = entry["above"].number()
    off = entry["off"].number(signed=True)
    if off > 1:
        raise entry["off"].error(
            f"{off:g} off makes a larger order cost less in all, and the cost must be "
            "nondecreasing. Give a fraction, such as 0.1 for 10%."
        )
    return _Discount(above, off, entry)


def _require_concave(discounts: list[_Discount]) -> None:
    """Refuse sorted discounts if two start at one quantity, or a later one takes less off."""
    previous_above = None
    previous_off = 0.0
    for above, off, field in discounts:
        if above == previous_above:
            raise field["above"].error(f"two tiers start above {above:g}. Keep one.")
        if off < previous_off:
            raise field["off"].error(
                f"units past {above:g} would cost more than those before, so the cost is not "
                f"concave and no stable split is assured. Give at least {previous_off:g}."
            )
        previous_above = above
        previous_off = off


def _read_curve(field: Field, demand: Floats) -> Curve:
    """The user's function for an order's cost, checked to be concave and nondecreasing.

    `demand` is retailers × periods, and tells at which quantities to check it.
    """
    if not callable(field.value):
        raise field.error("this takes a Python function. In a file, use setup, unit and discounts.")
    curve = Curve(field.value)
    for period in range(demand.shape[1]):
        fault = curve.fault(period, demand)
        if fault:
            raise field.error(
                f"in period {period} (from 0), {fault}. Stability is assured only for concave, "
                "nondecreasing costs, so give one of those."
            )
    return curve
