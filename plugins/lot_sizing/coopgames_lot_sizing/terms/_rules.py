"""Ways to share each delivery. Each retailer pays for its own stock and its own backlog.

A rule here reads `ownerships`, which has who owns what of each product, and solves nothing.
"""

from collections.abc import Sequence

import numpy as np

from coopgames_lot_sizing._costs import Floats
from coopgames_lot_sizing._plan import total
from coopgames_lot_sizing.terms._ownership import Ownership, group_orders
from coopgames_lot_sizing.terms._prices import Prices
from coopgames_lot_sizing.terms._supplier import Supplier


def _safe_ratio(amounts: Floats, divisors: Floats) -> Floats:
    """amounts / divisors, where a divisor that is not positive counts as 1."""
    return amounts / np.where(divisors > 0, divisors, 1.0)


def _unit_costs(supplier: Supplier, ownerships: Sequence[Ownership]) -> Floats:
    """Products × periods: the cost of a unit in each order, with its part of the delivery.

    The delivery charge is shared by units, and trucks by the room taken. What an earlier plan has
    prepaid for the same delivery is not shared again.
    """
    orders = group_orders(ownerships)
    fares = supplier.truck_cost * supplier.trucks_beyond_prepaid(orders)
    fare_per_room = _safe_ratio(fares, supplier.sizes @ orders)
    charge_per_unit = _safe_ratio(
        supplier.delivery_charges_beyond_prepaid(orders), orders.sum(axis=0)
    )
    delivery_per_unit = charge_per_unit + supplier.sizes[:, None] * fare_per_room
    goods_and_setups = supplier.goods_costs(orders)
    return _safe_ratio(goods_and_setups, orders) + delivery_per_unit


def pro_rata_charges(supplier: Supplier, ownerships: Sequence[Ownership]) -> list[Floats]:
    """For each product, retailers × periods: the money that each pays for its part of an order.

    All of a product's units in one delivery cost the same.
    """
    pairs = zip(ownerships, _unit_costs(supplier, ownerships), strict=True)
    return [ownership.bought * unit_costs for ownership, unit_costs in pairs]


def pro_rata_unit_prices(supplier: Supplier, ownerships: Sequence[Ownership]) -> Floats:
    """Products × periods: what `pro-rata` charges for a unit of demand, with its carrying.

    The *carrying* is the cost of holding the unit until it is due, or of its being late.
    """
    # A cost can be negative: an earlier plan may have paid extra to reach a delivery's minimum
    # value, and a new order makes that payment needless.
    unit_costs = np.maximum(_unit_costs(supplier, ownerships), 0.0)
    pairs = zip(ownerships, unit_costs, strict=True)
    return np.array(
        [ownership.mean_cost_with_carrying(product_costs) for ownership, product_costs in pairs]
    )


def dual_price_charges(
    supplier: Supplier, ownerships: Sequence[Ownership], prices: Prices
) -> list[Floats]:
    """For each product, retailers × periods: what each pays for its units at these dual prices.

    What the prices leave of a delivery's cost is shared as under `pro-rata`. Where they charge more
    than it costs, they are scaled down.
    """
    charges_at_prices = []
    for ownership, product_prices in zip(ownerships, prices.unit_prices, strict=True):
        charges_at_prices.append(ownership.at_prices(product_prices))
    # These four are by period.
    costs = supplier.delivery_costs(group_orders(ownerships))
    charged = total(charges_at_prices).sum(axis=0)
    uncharged_part = _safe_ratio(np.maximum(costs - charged, 0), costs)
    scale = np.minimum(_safe_ratio(costs, charged), 1)

    charges: list[Floats] = []
    for at_prices, by_volume in zip(
        charges_at_prices, pro_rata_charges(supplier, ownerships), strict=True
    ):
        charges.append(scale * at_prices + uncharged_part * by_volume)
    return charges


def bills(ownerships: Sequence[Ownership], charges: Sequence[Floats]) -> Floats:
    """Retailers × periods: the `charges` of all products' orders, plus own holding and lateness."""
    keeping_costs = [ownership.keeping_costs for ownership in ownerships]
    return total([*charges, *keeping_costs])
