"""One product's true costs of ordering, when the orders of all the others are given.

An *offer* is one way to be charged: x units cost fixed + max(min_charge, rate · x). `others` has,
by period, the other orders' `value`, their `load` on the trucks, and the flag `has_goods`. A
period is *closed* to a product that cannot be delivered in it.
"""

from typing import NamedTuple

import numpy as np

from coopgames_lot_sizing._costs import Floats
from coopgames_lot_sizing.terms._catalogue import Catalogue
from coopgames_lot_sizing.terms._supplier import PlacedDeliveries, Supplier
from coopgames_lot_sizing.terms.passes._arrays import OrderCosts


class _Offers(NamedTuple):
    """The terms of the offers, each as products × periods × offers."""

    fixed: Floats
    rate: Floats
    min_charge: Floats

    def joined(self, others: "_Offers") -> "_Offers":
        """These offers followed by the `others`, for each product and period."""
        offers_axis = 2
        return _Offers(
            fixed=np.concatenate([self.fixed, others.fixed], axis=offers_axis),
            rate=np.concatenate([self.rate, others.rate], axis=offers_axis),
            min_charge=np.concatenate([self.min_charge, others.min_charge], axis=offers_axis),
        )


def standalone_order_costs(supplier: Supplier) -> OrderCosts:
    """What an order of each product costs if no other goods come but those of an earlier plan."""
    return joining_costs(supplier, supplier.catalogue, others=supplier.placed)


def joining_costs(supplier: Supplier, catalogue: Catalogue, others: PlacedDeliveries) -> OrderCosts:
    """What an order of each product in the `catalogue` adds to deliveries that hold the `others`.

    It pays for its goods and the delivery charge by one of the offers, and for the trucks that it
    needs once the spare room in the others' trucks is full.
    """
    offers = _offers_with_delivery_charge(supplier, catalogue, others)
    # These are by period.
    capacity_or_inf_if_free = np.where(supplier.truck_cost > 0, supplier.truck_capacity, np.inf)
    room_paid_by_others = supplier.trucks_for_load(others.load) * supplier.truck_capacity
    room_left = room_paid_by_others - others.load
    room_per_unit = catalogue.sizes[:, None]
    products_by_periods = catalogue.setups.shape
    costs = OrderCosts(
        fixed=offers.fixed,
        rate=offers.rate,
        min_charge=offers.min_charge,
        unit_freight=np.zeros(products_by_periods),
        fare=np.full(products_by_periods, supplier.truck_cost, dtype=float),
        capacity=capacity_or_inf_if_free / room_per_unit,
        prepaid_room=np.maximum(room_left, 0.0) / room_per_unit,
    )
    return costs.without_orders_where(catalogue.is_before_first_delivery)


def _offers_with_delivery_charge(
    supplier: Supplier, catalogue: Catalogue, others: PlacedDeliveries
) -> _Offers:
    """The catalogue's offers, with the setup and what an order adds to the delivery's charge.

    With the charge K, the minimum value M and free delivery from F, goods of the value V cost

        min(K + max(V, M), max(V, F, M))

    in all. So each offer pays K and has a minimum charge that reaches M. If delivery can be free,
    the offer has a twin that pays no K and has a minimum charge that reaches F.
    """
    already_charged = (
        supplier.charge_at_value(supplier.joint_setup, others.value) * others.has_goods
    )
    # The order takes over the delivery's whole charge, so what the others paid is taken off.
    net_setups = catalogue.setups - already_charged  # products × periods
    # The offers' arrays are products × periods × offers. Setups are the same for every offer.
    fixed_without_charge = catalogue.fixed + net_setups[:, :, None]
    charged = _Offers(
        fixed=fixed_without_charge + supplier.joint_setup[:, None],
        rate=catalogue.rate,
        min_charge=_min_charges_to_reach(supplier.minimum_value, catalogue, others),
    )
    if supplier.free_delivery == np.inf:
        return charged
    free_from = max(supplier.free_delivery, supplier.minimum_value)
    free = _Offers(
        fixed=fixed_without_charge,
        rate=catalogue.rate,
        min_charge=_min_charges_to_reach(free_from, catalogue, others),
    )
    return charged.joined(free)


def _min_charges_to_reach(
    threshold: float, catalogue: Catalogue, others: PlacedDeliveries
) -> Floats:
    """Products × periods × offers: the minimum charges, if the delivery must reach this value.

    The order then pays at least for the value that the `others` leave missing.
    """
    missing = (threshold - others.value)[:, None]
    return np.maximum(catalogue.min_charge, missing - catalogue.fixed)
