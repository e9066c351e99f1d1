"""Each product's costs. A flag wins, then `products`, then the costs table, then the plain key."""

import itertools
import os

import numpy as np

from coopgames import Field, Panel
from coopgames_lot_sizing._costs import Costs, Curve, Floats, Tiers

_HEADERS = {
    "setup": ("setup", "fixed", "ordering", "delivery"),
    "holding": ("holding", "storage", "carrying"),
    "unit": ("unit", "price", "purchase"),
}
_KEYS = (*_HEADERS, "discounts", "order_cost")
_MOST_TIERS = 50


def read_costs(settings: Field, panel: Panel) -> list[Costs]:
    table = {}
    if settings["costs"].given:
        keys = {"period": panel.periods, "product": panel.products}
        table = settings["costs"].lookup(keys, _HEADERS)
    if settings["products"].given:
        if not any(panel.products):
            raise settings["products"].error("the demand names no products. Give --product.")
        for own in settings["products"].entries(panel.products).values():
            own.entries(_KEYS)
    return [_product_costs(settings, panel, k, table) for k in range(len(panel.products))]


def _product_costs(settings: Field, panel: Panel, k: int, table: dict[str, Floats]) -> Costs:
    name, periods = panel.products[k], len(panel.periods)
    own = settings["products"][name]
    fields = {
        key: own[key] if own[key].given and not settings[key].is_flag else settings[key]
        for key in _KEYS
    }
    given = {key for key, field in fields.items() if field.given} | table.keys()
    of_product = f" for {name}" if name else ""
    if not given - {"discounts"}:
        raise settings.error(
            f"no costs are given{of_product}. Give the cost of an order and of holding a unit "
            "for a period, as in --setup 100 --holding 1, or a table with --costs."
        )
    if "holding" not in given:
        settings.notice(f"no holding cost is given{of_product}, so stock is free to keep.")

    def by_period(key: str) -> Floats:
        values = fields[key].per_period(periods, default=0.0)
        if key not in table or fields[key].is_flag or own[key].given:
            return values
        column = table[key][:, k if table[key].shape[1] > 1 else 0]
        gaps = np.isnan(column)
        if gaps.any():
            source = settings["costs"].value
            where = source if isinstance(source, str | os.PathLike) else "the table"
            gap = f"{where} has no {key}{of_product} in period {panel.periods[gaps.argmax()]}"
            if not fields[key].given:
                raise settings["costs"].error(f"{gap}. Add it.")
            settings["costs"].notice(f"{gap}, so the key {key} applies wherever it has none.")
        return np.where(gaps, values, column)

    if "order_cost" in given:
        if given & {"setup", "unit", "discounts"}:
            raise fields["order_cost"].error("this replaces setup, unit and discounts. Drop those.")
        return Costs(_curve(fields["order_cost"], panel.values[k]), by_period("holding"))
    if "setup" not in given:
        settings.notice(f"no setup cost is given{of_product}, so orders are free to place.")
    unit, discounts = by_period("unit"), _discounts(fields["discounts"])
    if discounts and not unit.any():
        fields["discounts"].notice("these change nothing while the unit price is 0.")
    return Costs(Tiers.of(by_period("setup"), unit, discounts), by_period("holding"))


def _discounts(field: Field) -> list[tuple[float, float]]:
    if not field.given:
        return []
    if isinstance(field.value, str):
        raise field.error("write discounts as in [{ above = 500, off = 0.1 }].")
    tiers = []
    for tier in field.elements():
        tier.entries(("above", "off"))
        above, off = tier["above"].number(), tier["off"].number(signed=True)
        if off > 1:
            raise tier["off"].error(
                f"{off:g} off makes a larger order cost less in all, and the cost must be "
                "nondecreasing. Give a fraction, such as 0.1 for 10%."
            )
        tiers.append((above, off, tier))
    if len(tiers) > _MOST_TIERS:
        raise field.error(f"{len(tiers):,} tiers is over the limit of {_MOST_TIERS}. Merge some.")
    tiers.sort(key=lambda entry: entry[0])
    for before, (above, off, tier) in itertools.pairwise([(-1.0, 0.0, field), *tiers]):
        if above == before[0]:
            raise tier["above"].error(f"two tiers start above {above:g}. Keep one.")
        if off < before[1]:
            raise tier["off"].error(
                f"units past {above:g} would cost more than those before, so the cost is not "
                f"concave and no stable split is assured. Give at least {before[1]:g}."
            )
    return [(above, off) for above, off, _ in tiers]


def _curve(field: Field, demand: Floats) -> Curve:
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
