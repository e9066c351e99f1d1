"""Each product's costs. A flag wins, then `products`, the tables, and the plain key."""

import os

import numpy as np

from coopgames import Field, Panel
from coopgames_lot_sizing._costs import Costs, Curve, Floats, Tiers
from coopgames_lot_sizing.reading._holding import holding_costs, is_rate
from coopgames_lot_sizing.reading._price_list import read_price_list

_HEADERS = {
    "setup": ("setup", "fixed", "ordering", "delivery"),
    "holding": ("holding", "storage", "carrying"),
    "unit": ("unit", "price", "purchase"),
}
_TERM_HEADERS = {
    "joint_setup": ("joint",),
    "backlog": ("backlog", "backorder", "lateness"),
    "minimum_order": ("minimum", "moq"),
}
_TERMS = ("lead_time", "backlog", "minimum_order", "price_breaks", "size", "case", "shelf_life")
_KEYS = (*_HEADERS, "discounts", "order_cost")
_PAPERWORK = ("vat", "article")
_OF_A_DELIVERY = ("truck", "joint_setup", "free_delivery", "minimum_value")
_MOST_TIERS = 50


class ProductSettings:
    """One product's keys, wherever each is given."""

    def __init__(
        self,
        settings: Field,
        panel: Panel,
        k: int,
        table: dict[str, Floats],
        listed: dict[str, Field],
    ) -> None:
        """`k` counts the product, `table` is the costs table, and `listed` is the price list's."""
        self.shared = settings
        self.panel = panel
        self.k = k
        self.own = settings["products"][panel.products[k]]
        self.of_product = f" for {panel.products[k]}" if panel.products[k] else ""
        self._table = table
        self._listed = listed

    def __getitem__(self, key: str) -> Field:
        """The key's field: a flag, else the product's own, the price list's or the shared one."""
        shared = self.shared[key]
        if shared.is_flag:
            return shared
        if self.own[key].given:
            return self.own[key]
        return self._listed.get(key, shared)

    def has(self, key: str) -> bool:
        return self[key].given or key in self._table

    def by_period(self, key: str) -> Floats:
        """The key's value in each period, or 0 if it is not given.

        Holding given as a percentage becomes a cost for a unit. The costs table wins over all but a
        flag and the product's own key.
        """
        if key == "holding" and is_rate(self[key]):
            per_year = self.shared["periods_per_year"]
            values = holding_costs(self[key], self.by_period("unit"), self.panel, per_year)
        else:
            values = self[key].per_period(len(self.panel.periods), default=0.0)
        if key not in self._table or self[key].is_flag or self.own[key].given:
            return values
        return self._from_table(key, values)

    def _from_table(self, key: str, fallback: Floats) -> Floats:
        """The costs table's column, with the plain key's values in its gaps."""
        is_by_product = self._table[key].shape[1] > 1
        column = self._table[key][:, self.k if is_by_product else 0]
        gaps = np.isnan(column)
        if gaps.any():
            source = self.shared["costs"]
            where = source.value if isinstance(source.value, str | os.PathLike) else "the table"
            period = self.panel.periods[gaps.argmax()]
            gap = f"{where} has no {key}{self.of_product} in period {period}"
            if not self[key].given:
                raise source.error(f"{gap}. Add it.")
            source.notice(f"{gap}, so the key {key} applies wherever it has none.")
        elif self[key].given and not self.k:
            self[key].notice(f"the costs table gives {key} too, and wins over this key.")
        return np.where(gaps, fallback, column)


def product_settings(settings: Field, panel: Panel) -> list[ProductSettings]:
    """The settings of each product of the panel, with the costs table and price list read.

    If the list gives prices, every product must have one from somewhere.
    """
    table = {}
    if settings["costs"].given:
        labels = {"period": panel.periods, "product": panel.products}
        table = settings["costs"].lookup(labels, _HEADERS, optional=_TERM_HEADERS)
    if settings["products"].given:
        _check_own_keys(settings["products"], panel)
    listed = read_price_list(settings, panel)
    if any("unit" in keys for keys in listed) and not (settings["unit"].given or "unit" in table):
        for name, row in zip(panel.products, listed, strict=True):
            if "unit" not in row and not settings["products"][name]["unit"].given:
                raise settings.error(f"the price list has no price for {name!r}. Fill it in.")
    return [
        ProductSettings(settings, panel, number, table, keys) for number, keys in enumerate(listed)
    ]


def _check_own_keys(products: Field, panel: Panel) -> None:
    """Refuse unknown products or keys under `products`, and keys that belong to a delivery."""
    if not any(panel.products):
        raise products.error("the demand names no products. Give --product.")
    for product_keys in products.entries(panel.products).values():
        for key in _OF_A_DELIVERY:
            if product_keys[key].given:
                raise product_keys[key].error(
                    "all products share a delivery. Give this key once, for all."
                )
        product_keys.entries((*_KEYS, *_TERMS, *_PAPERWORK))


def _note_free(fields: ProductSettings, key: str, consequence: str) -> None:
    """Note that this cost is not given, and what follows from that.

    Notes that read alike are given once, so a product is named only if another may differ.
    """
    products = fields.shared["products"]
    others = products.entries().values() if products.given else ()
    which = fields.of_product if any(own[key].given for own in others) else ""
    fields.shared.notice(f"no {key} cost is given{which}, so {consequence}.")


def read_costs(fields: ProductSettings) -> Costs:
    """One product's costs of ordering and of holding."""
    of_product = fields.of_product
    given = set(filter(fields.has, (*_KEYS, "truck", "joint_setup")))
    if not given - {"discounts"}:
        raise fields.shared.error(
            f"no costs are given{of_product}. Give the cost of an order and of holding a unit "
            "for a period, as in --setup 100 --holding 1, or a table with --costs."
        )
    if "holding" not in given:
        _note_free(fields, "holding", "stock is free to keep")
    if "order_cost" in given:
        if given & {"setup", "unit", "discounts"}:
            raise fields["order_cost"].error("this replaces setup, unit and discounts. Drop those.")
        curve = _curve(fields["order_cost"], fields.panel.values[fields.k])
        return Costs(curve, fields.by_period("holding"))
    if not given & {"setup", "truck", "joint_setup"}:
        _note_free(fields, "setup", "orders are free to place")
    unit = fields.by_period("unit")
    discounts = _discounts(fields["discounts"])
    if discounts and not unit.any():
        fields["discounts"].notice("these change nothing while the unit price is 0.")
    tiers = Tiers.of(fields.by_period("setup"), unit, discounts)
    return Costs(tiers, fields.by_period("holding"))


def _discounts(field: Field) -> list[tuple[float, float]]:
    """The pairs (units above which it applies, fraction off), in order of quantity.

    Tiers that would make the cost fall, or not be concave, are refused.
    """
    if not field.given:
        return []
    if isinstance(field.value, str):
        raise field.error("write discounts as in [{ above = 500, off = 0.1 }].")
    tiers = []
    for tier in field.elements():
        tier.entries(("above", "off"))
        above = tier["above"].number()
        off = tier["off"].number(signed=True)
        if off > 1:
            raise tier["off"].error(
                f"{off:g} off makes a larger order cost less in all, and the cost must be "
                "nondecreasing. Give a fraction, such as 0.1 for 10%."
            )
        tiers.append((above, off, tier))
    if len(tiers) > _MOST_TIERS:
        raise field.error(f"{len(tiers):,} tiers is over the limit of {_MOST_TIERS}. Merge some.")
    tiers.sort(key=lambda entry: entry[0])
    above_before = -1.0
    off_before = 0.0
    for above, off, tier in tiers:
        if above == above_before:
            raise tier["above"].error(f"two tiers start above {above:g}. Keep one.")
        if off < off_before:
            raise tier["off"].error(
                f"units past {above:g} would cost more than those before, so the cost is not "
                f"concave and no stable split is assured. Give at least {off_before:g}."
            )
        above_before = above
        off_before = off
    return [(above, off) for above, off, _ in tiers]


def _curve(field: Field, demand: Floats) -> Curve:
    """The user's function for an order's cost, checked to be concave and nondecreasing.

    `demand` is retailers × periods, and tells at which quantities to check it.
    """
    if not callable(field.value):
        raise field.error("this takes a Python function. In a file, use setup, unit and discounts.")
    curve = Curve(field.value)
    for period in range(demand.shape[1]):
        if fault := curve.fault(period, demand):
            raise field.error(
                f"in period {period} (from 0), {fault}. Stability is assured only for concave, "
                "nondecreasing costs, so give one of those."
            )
    return curve
