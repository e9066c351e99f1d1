"""One product's true costs of ordering, when the orders of all the others are given.

An *offer* is one way to be charged: x units cost fixed + max(floor, rate · x).
"""

import numpy as np

from coopgames_lot_sizing._costs import Floats
from coopgames_lot_sizing.terms._catalogue import Catalogue
from coopgames_lot_sizing.terms._supplier import Placed, Supplier
from coopgames_lot_sizing.terms.passes._arrays import OrderCosts


def joining_costs(supplier: Supplier, catalogue: Catalogue, others: Placed) -> OrderCosts:
    """What an order of each product in the `catalogue` adds to deliveries that hold the `others`.

    With the charge K, the minimum value M and free delivery from F, goods of the value V cost

        min(K + max(V, M), max(V, F, M))

    in all. So each offer becomes two, each with a floor: one that is charged, and one that is free.
    """
    already_charged = supplier.delivery_charge(supplier.joint_setup, others.value) * others.comes
    # Products × periods × offers. The order takes over the delivery's whole charge.
    fixed = catalogue.fixed + (catalogue.setups - already_charged)[:, :, None]
    fixed_parts = [fixed + supplier.joint_setup[:, None]]
    floors = [_floors_to_reach(supplier.minimum_value, catalogue, others)]
    if supplier.free_delivery < np.inf:
        free_from = max(supplier.free_delivery, supplier.minimum_value)
        fixed_parts.append(fixed)
        floors.append(_floors_to_reach(free_from, catalogue, others))

    truck_room = np.where(supplier.truck_cost > 0, supplier.truck_capacity, np.inf)
    spare_room = supplier.trucks_for(others.load) * supplier.truck_capacity - others.load
    sizes = catalogue.sizes[:, None]
    shape = catalogue.setups.shape
    costs = OrderCosts(
        fixed=np.concatenate(fixed_parts, axis=2),
        rate=np.tile(catalogue.rate, len(floors)),
        floor=np.concatenate(floors, axis=2),
        per_unit=np.zeros(shape),
        fare=np.zeros(shape) + supplier.truck_cost,
        capacity=truck_room / sizes,
        spare=np.maximum(spare_room, 0.0) / sizes,
    )
    return costs.closed_in(catalogue.closed)


def _floors_to_reach(threshold: float, catalogue: Catalogue, others: Placed) -> Floats:
    """Products × periods × offers: each offer's floor, if the delivery must reach this value.

    The order then pays at least for the value that the `others` leave missing.
    """
    missing = (threshold - others.value)[:, None]
    return np.maximum(catalogue.floor, missing - catalogue.fixed)
