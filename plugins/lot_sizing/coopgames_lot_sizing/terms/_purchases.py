"""What a plan under a supplier's terms buys and what it is charged, in the form for invoices.

`ownerships` has an entry for each product, which says what each retailer owns along the plan.
"""

from collections.abc import Sequence

import numpy as np

from coopgames_lot_sizing._charges import Purchase, SharedCosts
from coopgames_lot_sizing._costs import Floats
from coopgames_lot_sizing._plan import total
from coopgames_lot_sizing.terms import _statements
from coopgames_lot_sizing.terms._ownership import Ownership, group_orders
from coopgames_lot_sizing.terms._supplier import Supplier


def purchases_of(supplier: Supplier, ownerships: Sequence[Ownership]) -> list[Purchase]:
    """For each product, what the plan buys, at what price a unit, and what keeping it costs."""
    units = group_orders(ownerships)
    goods_values = supplier.catalogue.values(units)
    setup_costs = supplier.setup_costs(units)
    by_product = zip(ownerships, goods_values, setup_costs, strict=True)
    return [_purchase(ownership, goods, setups) for ownership, goods, setups in by_product]


def shared_charges_of(supplier: Supplier, ownerships: Sequence[Ownership]) -> SharedCosts:
    """The delivery charges and the trucks' fares by period, each paired with its weights.

    What an earlier plan has prepaid is left out. Weights are retailers × periods, summed over the
    products: the units bought for the charges, and the room taken for the fares.
    """
    units = group_orders(ownerships)
    units_bought = total(ownership.bought for ownership in ownerships)
    room_taken = total(ownership.bought * ownership.tariff.size for ownership in ownerships)
    charges = supplier.delivery_charges_beyond_prepaid(units)
    fares = supplier.truck_cost * supplier.trucks_beyond_prepaid(units)
    return [(charges, units_bought), (fares, room_taken)]


def _purchase(ownership: Ownership, goods: Floats, setups: Floats) -> Purchase:
    """One product's purchase, given the cost of its goods and of its setups by period.

    A unit's price is the goods' cost over all the units paid for. Those include the *surplus*,
    which only fills up a case or reaches the least that an offer charges for, and is not taken.
    A period without an order shows the list price.
    """
    units_paid_for = ownership.orders + _statements.surplus_units(ownership)
    prices = ownership.tariff.tiers.list_prices.astype(float)
    np.divide(goods, units_paid_for, out=prices, where=units_paid_for > 0)
    return Purchase(
        product=ownership.product,
        bought=ownership.bought,
        prices=prices,
        goods_cost=goods,
        setups=setups,
        stock=ownership.stock,
        late=ownership.late,
        keeping=ownership.keeping_costs,
    )
