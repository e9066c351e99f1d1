"""What results and reports say about a plan. Nothing here solves or changes one.

A `Series` is a column of a report: its label, its values, their kind and their product's name.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from coopgames import Series
from coopgames_lot_sizing._costs import Floats, Tiers
from coopgames_lot_sizing._plan import Plan, total
from coopgames_lot_sizing._problem import Product

if TYPE_CHECKING:
    from coopgames_lot_sizing.scenarios._plan import Forecast, TreePlan


@attrs.frozen
class Labeller:
    """Labels arrays with the names of products and retailers, for a result's details."""

    players: Sequence[str]
    products: Sequence[str]

    def by_product(self, values: Sequence[Any]) -> Any:
        """Each product's value by its name, or just the value of a lone product without a name."""
        if not any(self.products):
            return values[0]
        return dict(zip(self.products, values, strict=True))

    def by_player(self, arrays: Sequence[Floats]) -> dict[str, Any]:
        """By retailer, its row of each product's array, labelled as by `by_product`."""
        labelled = {}
        for player, *rows in zip(self.players, *arrays, strict=True):
            labelled[player] = self.by_product(rows)
        return labelled


def details(players: Sequence[str], plans: "Sequence[Plan | TreePlan]") -> dict[str, Any]:
    """The orders, closing stock and opening stock for a result, by product and retailer."""
    labeller = Labeller(players, [plan.product.name for plan in plans])
    return {
        "orders": labeller.by_product([plan.orders for plan in plans]),
        "stock": labeller.by_player([plan.stock for plan in plans]),
        "opening_stock": labeller.by_player([plan.product.opening_stock for plan in plans]),
    }


def closing_note(products: Sequence[Product], player: int) -> str | None:
    """A sentence on the stock that a retailer keeps if it has no more demand. Otherwise None.

    `player` is the retailer's index.
    """
    if any(product.demand[player].any() for product in products):
        return None
    held = []
    for product in products:
        units = round(product.opening_stock[player], 6)  # so that a rounding error is no stock
        if units:
            held.append(_amount_text(units, product.name))
    if not held:
        return None
    return f"You order nothing more with the group. Your stock is yours: {', '.join(held)}."


def _amount_text(units: float, product: str) -> str:
    """Such as "1,200 units of tea", or "1 unit" of a product without a name."""
    amount = "1 unit" if units == 1 else f"{units:,.10g} units"
    if product:
        return f"{amount} of {product}"
    return amount


def plan_series(plans: "Sequence[Plan | TreePlan]") -> list[Series]:
    """Two columns for each product: the group's orders and its closing stock."""
    columns = []
    for plan in plans:
        columns.append(Series("Order", plan.orders, "flow", plan.product.name))
        columns.append(Series("Stock", plan.stock.sum(axis=0), "level", plan.product.name))
    return columns


def cost_series(products: "Sequence[Product | Forecast]") -> list[Series]:
    """Columns of each product's costs by period: setup, unit, discounts and holding."""
    series = []
    for product in products:
        period_count = len(product.costs.holding)
        order_cost = product.costs.order
        costs = {}
        if isinstance(order_cost, Tiers):  # a user's own cost function has no parts to show
            costs["Placing an order"] = order_cost.base_setups
            costs["A unit"] = order_cost.list_prices
            for quantity, fraction_off in order_cost.discounts:
                label = f"% off the units past {quantity:,g}"
                costs[label] = np.full(period_count, 100 * fraction_off)
        costs["Holding a unit for a period"] = product.costs.holding
        series += [Series(label, row, "price", product.name) for label, row in costs.items()]
    return series


def statement_columns(
    plans: "Sequence[Plan | TreePlan]", shares: Sequence[Floats], bills: Floats
) -> list[Series]:
    """The columns of the retailers' statements, where units × price + holding = bill.

    `shares` has each product's retailers × periods of order costs. If it is empty, no price is
    shown, and the bills less holding make one column.
    """
    columns = []
    for number, plan in enumerate(plans):
        product = plan.product.name
        columns += [
            Series("Demand", plan.product.demand, "flow", product),
            Series("Units ordered", plan.bought, "flow", product),
        ]
        if shares:
            prices = shares[number] / np.where(plan.bought != 0, plan.bought, np.nan)
            columns += [
                Series("Price a unit", prices, "price", product),
                Series("Share of orders", shares[number], "money", product),
            ]
        columns += [
            Series("Stock", plan.stock, "level", product),
            Series("Holding", plan.holding_costs, "money", product),
        ]
    if not shares:
        order_shares = bills - total(plan.holding_costs for plan in plans)
        columns.append(Series("Share of orders", order_shares, "money"))
    return columns
