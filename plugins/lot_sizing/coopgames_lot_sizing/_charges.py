"""What the bills are made of, for invoices and for the rule equal-delivery.

The cost of *keeping* is that of holding stock and of being late. The *surplus* is what is paid for
and not taken. Nothing here plans or solves: it only divides the costs of given purchases.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from coopgames import Charge
from coopgames_lot_sizing._costs import Floats
from coopgames_lot_sizing._plan import total
from coopgames_lot_sizing._problem import Product

SURPLUS = "Share of units paid for to fill a case or reach a price"
SharedCosts = Sequence[tuple[Floats, Floats]]
"""Each charge on a whole delivery, with the amounts that it is usually shared by."""


@attrs.frozen(eq=False)
class Purchase:
    """One product along the plan. Arrays are by period, or retailers × periods."""

    product: Product
    bought: Floats
    """Each retailer's units in each period's order."""
    prices: Floats
    """The price of a unit after discounts, or the list price in a period without an order."""
    goods_cost: Floats
    """What the goods cost, which is more than price × units if some are paid for and not taken."""
    setups: Floats
    stock: Floats
    late: Floats
    keeping: Floats
    """What each retailer pays for holding its `stock` and for its `late` units."""


def fractions_by_period(amounts: Floats) -> Floats:
    """Retailers × periods: each one's fraction of the period's sum of `amounts`.

    >>> fractions_by_period(np.array([[1.0, 0.0], [3.0, 0.0]]))
    array([[0.25, 0.  ],
           [0.75, 0.  ]])
    """
    sums = amounts.sum(axis=0)
    return amounts / np.where(sums > 0, sums, 1.0)


def goods_charge(purchase: Purchase) -> Charge:
    """The charge for each retailer's units of one product, at each period's price."""
    name = purchase.product.name or "Goods"
    amounts = purchase.bought * purchase.prices
    return Charge(name, amounts, kind="goods", quantities=purchase.bought, prices=purchase.prices)


def delivery_charge(purchases: Sequence[Purchase], shared: SharedCosts, rule: str) -> Charge:
    """Each retailer's share of the setups, and of what is charged on whole deliveries.

    Each cost goes by its own weights, such as units bought. Under equal-delivery, all who get
    anything in a period pay alike.
    """
    costs = list(shared)  # pairs of a cost by period, and retailers × periods of weights
    for purchase in purchases:
        costs.append((purchase.setups, purchase.bought))
    if rule == "equal-delivery":
        units_bought = total(purchase.bought for purchase in purchases)
        equal_weights = np.sign(units_bought)  # 1 for all who get anything
        costs = [(cost, equal_weights) for cost, _ in costs]
    amounts = total(cost * fractions_by_period(weights) for cost, weights in costs)
    return Charge("Share of the delivery", amounts)


def holding_and_lateness_charge(purchases: Sequence[Purchase]) -> Charge:
    """The charge for each retailer's own stock and late units, over all products."""
    amounts = total(purchase.keeping for purchase in purchases)
    return Charge("Holding and lateness", amounts, kind="own")


def _surplus_shares(purchase: Purchase) -> Floats:
    """Retailers × periods: each one's share of the goods' cost, beyond its units at their price."""
    share_of_goods = purchase.goods_cost * fractions_by_period(purchase.bought)
    return share_of_goods - purchase.bought * purchase.prices


def charges(purchases: Sequence[Purchase], shared: SharedCosts, rule: str) -> list[Charge]:
    """The charges for goods, surplus, delivery and keeping. They add up to the period costs."""
    surplus = total(_surplus_shares(purchase) for purchase in purchases)
    goods_charges = [goods_charge(purchase) for purchase in purchases]
    return [
        *goods_charges,
        Charge(SURPLUS, surplus),
        delivery_charge(purchases, shared, rule),
        holding_and_lateness_charge(purchases),
    ]
