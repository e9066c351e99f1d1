"""Opening stock: typed in, from a table, or from an earlier run's JSON."""

from collections.abc import Mapping

import attrs
import numpy as np

from coopgames import Field, Panel
from coopgames_lot_sizing._costs import Floats

_HEADERS = {"stock": ("stock", "opening", "inventory", "quantity", "qty", "unit", "amount", "hand")}


def read_stock(field: Field, panel: Panel) -> tuple[Panel, Floats]:
    """Products × retailers of stock. The panel gains any retailer that has stock but no rows."""
    if not field.given:
        return panel, np.zeros(panel.values.shape[:2])
    if field.is_table and str(field.value).lower().endswith(".json"):
        return _from_run(field.document(), panel)
    if isinstance(field.value, Mapping) and field["details"]["stock"].given:
        return _from_run(field, panel)
    if field.is_table:
        stock = field.lookup({"player": panel.players, "product": panel.products}, _HEADERS)[
            "stock"
        ]
        if stock.shape[1] != len(panel.products):
            raise field.error("the table does not say which product. Add a column 'product'.")
        return panel, np.nan_to_num(stock.T)
    stock = np.zeros(panel.values.shape[:2])
    position = {name: i for i, name in enumerate(panel.players)}
    for name, entry in field.entries(position).items():
        for k, amount in _by_product(entry, panel).items():
            stock[k, position[name]] = amount.number()
    return panel, stock


def _by_product(field: Field, panel: Panel) -> dict[int, Field]:
    if len(panel.products) == 1 and not isinstance(field.value, Mapping):
        return {0: field}
    if not any(panel.products):
        raise field.error("this stock is by product, but the demand is not. Give --product.")
    return {panel.products.index(name): f for name, f in field.entries(panel.products).items()}


def _from_run(run: Field, panel: Panel) -> tuple[Panel, Floats]:
    if not run["details"]["stock"].given:
        raise run.error("this is not a lot-sizing result. Give the JSON that --out wrote.")
    earlier = [field.text() for field in run["periods"].elements()]
    start = Field(panel.periods[0]).position(earlier) if earlier else None
    if start is None:
        raise run["periods"].error(
            f"the new forecast starts in period {panel.periods[0]}, which is neither in this run "
            "nor straight after it. Give the run that covers it, or label the forecast's periods."
        )
    if start and (tree := run["tree"].tree()) and not tree.is_line:
        if start == len(earlier):
            raise run["tree"].error("the stock depends on the scenario. Start in one of its nodes.")
        start = int(tree.parents[start]) + 1
    source = run["details"]["stock" if start else "opening_stock"]
    stock = {name: np.zeros(len(panel.products)) for name in panel.players}
    owed = run["details"]["late"]
    late = {
        (name, k): units
        for name, entry in (owed.entries() if start and owed.given else {}).items()
        for k, amounts in _by_product(entry, panel).items()
        if (units := amounts.per_period(len(earlier))[start - 1])
    }
    stock |= {name: np.zeros(len(panel.products)) for name, _ in late}
    for name, entry in source.entries().items():
        held = np.zeros(len(panel.products))
        for k, amounts in _by_product(entry, panel).items():
            held[k] = amounts.per_period(len(earlier))[start - 1] if start else amounts.number()
        # What a retailer really took above or below the plan is in its stock too.
        for product, units in (
            run["differences"][name].entries().items()
            if start and run["differences"][name].given
            else ()
        ):
            k = panel.products.index(product) if product in panel.products else 0
            held[k] = max(held[k] + units.number(signed=True), 0.0)
        if name not in stock and held.any():
            entry.notice(
                "this retailer has no demand now, but keeps its stock and pays to hold it."
            )
        if name in stock or held.any():
            stock[name] = held
    if start:
        run.notice(f"opening stock is the stock at the end of period {earlier[start - 1]}.")
    else:
        run.notice(f"both runs start in period {earlier[0]}, so the opening stock is the same.")
    values = np.pad(panel.values, [(0, 0), (0, len(stock) - len(panel.players)), (0, 0)])
    for (name, k), units in late.items():
        values[k, list(stock).index(name), 0] += units
    if late:
        run.notice(
            f"{sum(late.values()):,g} units that were late by then are due in the first period."
        )
    return attrs.evolve(panel, players=tuple(stock), values=values), np.array([*stock.values()]).T
