"""The plan's charges as invoices and orders state them: in whole packs, and by rate of VAT.

A charge for goods has three counts of units: the plan's `quantities` and the `packed` units that
are really handed out, both retailers × periods, and by period the units that the group has
`paid_for`. The *surplus* is what is paid for and not handed out, as when a case must be filled.

`books.earlier` has the charges that were agreed for the orders of earlier plans. `parts_of` turns
retailers × periods of amounts into each retailer's fraction of each period's sum.

No retailer's total changes, unless an order itself has to be rounded up to whole units.
"""

from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np

from coopgames import Charge
from coopgames_lot_sizing._charges import SURPLUS, Purchase, goods_charge, parts_of
from coopgames_lot_sizing._costs import Floats
from coopgames_lot_sizing._plan import total
from coopgames_lot_sizing.months._books import Books
from coopgames_lot_sizing.months._packs import DUST, has_whole_demand, rounded_up
from coopgames_lot_sizing.months._placed import AGREED_SHARE_LABEL

_ROUNDED_UP_LABEL = "Share of rounding the order up to whole units"


@attrs.frozen(eq=False)
class _ProductOrders:
    """One product's orders. Arrays are retailers × periods of money."""

    goods: Charge
    surplus: Floats
    """For the units that are paid for and not handed out."""
    rounding: Floats
    """What rounding the orders up to whole units adds to the plan."""
    planned_value: Floats
    """By period, of all that the plan pays for."""


def invoiced_charges(
    books: Books,
    purchases: Sequence[Purchase],
    delivery: Charge,
    order_by: Mapping[str, Sequence[str | None]],
) -> list[Charge]:
    """The charges in an invoice's order: new goods, delivery, earlier orders, and rounding up.

    `purchases` has each product's new orders by the plan, and `delivery` the charge for delivering
    them. By product, `order_by` has the date by which each period's order must be placed.
    """
    new_orders = []
    earlier_orders = []
    for product_index, purchase in enumerate(purchases):
        goods = _new_goods(books, product_index, purchase)
        goods = attrs.evolve(goods, order_by=order_by.get(purchase.product.name, ()))
        new_orders.append(_as_ordered(books, product_index, goods))
        for earlier_goods in _placed_goods(books, product_index, goods.product):
            earlier_orders.append(_as_ordered(books, product_index, earlier_goods))

    charges = _goods_and_surplus(new_orders)
    charges.append(attrs.evolve(delivery, vat=books.paperwork.delivery_vat))
    if books.earlier:
        charges += _goods_and_surplus(earlier_orders)
        charges += _rest_of_earlier(books, earlier_orders)
    rounding = total(order.rounding for order in new_orders + earlier_orders)
    charges.append(Charge(_ROUNDED_UP_LABEL, rounding, "extra"))
    return charges


def _new_goods(books: Books, product_index: int, purchase: Purchase) -> Charge:
    """The charge for one product's new orders, with its `packed` and `paid_for` units filled in.

    The units paid for are the cost of the goods over their price, in whole cases. Where the price
    is 0, they are the units that are bought.
    """
    paid_for = purchase.bought.sum(axis=0)
    np.divide(purchase.goods, purchase.prices, out=paid_for, where=purchase.prices > 0)
    if books.inputs.supplier is not None:
        paid_for = books.inputs.supplier.tariffs[product_index].in_cases(paid_for)
    packed = books.packs(product_index, purchase).bought
    return attrs.evolve(goods_charge(purchase), packed=packed, paid_for=paid_for)


def _placed_goods(books: Books, product_index: int, product_name: str) -> Iterator[Charge]:
    """Yield the charges for earlier plans' orders of one product, with `packed` and `paid_for`.

    The books know the whole packs and the surplus only for all that comes in a period. So those are
    used where a charge covers all of it, and the charge's own quantities elsewhere.
    """
    packs_coming = books.physical[product_index].on_order  # retailers × periods
    for charge in books.earlier:
        if charge.quantities is None or charge.product != product_name:
            continue
        charged_units = charge.quantities.sum(axis=0)
        # More may be coming that was listed in a table. A gap of under a unit is only rounding.
        gap = np.abs(packs_coming.sum(axis=0) - charged_units)
        covers_all = (charged_units > 0) & (gap < 1)
        packed = np.where(covers_all, packs_coming, charge.quantities)
        paid_for = charged_units
        if books.placed_units is not None:
            with_surplus = np.maximum(books.placed_units[product_index], charged_units)
            paid_for = np.where(covers_all, with_surplus, charged_units)
        yield attrs.evolve(charge, packed=packed, paid_for=paid_for)


def _as_ordered(books: Books, product_index: int, goods: Charge) -> _ProductOrders:
    """One product's `goods` as they are ordered, with VAT, and what their extra units cost.

    If demand is whole, each order is rounded up to whole units. None is rounded down, since it
    might then miss a price or free delivery. Retailers share extra units as they share the order.
    """
    assert goods.quantities is not None and goods.prices is not None
    assert goods.packed is not None and goods.paid_for is not None
    handed_out = goods.packed.sum(axis=0)
    units_ordered = goods.paid_for
    if has_whole_demand(books.physical[product_index]):
        units_ordered = rounded_up(np.maximum(units_ordered, handed_out))
    units_added = units_ordered - goods.paid_for
    units_added[np.abs(units_added) <= DUST] = 0.0

    cost_per_extra_unit = parts_of(goods.quantities) * goods.prices  # retailers × periods
    stated_goods = attrs.evolve(
        goods,
        paid_for=units_ordered,
        vat=books.paperwork.vat[product_index],
        article=books.paperwork.articles[product_index],
    )
    return _ProductOrders(
        goods=stated_goods,
        surplus=cost_per_extra_unit * (units_ordered - handed_out),
        rounding=cost_per_extra_unit * units_added,
        planned_value=goods.paid_for * goods.prices,
    )


def _goods_and_surplus(orders: Sequence[_ProductOrders]) -> list[Charge]:
    """The charge for each product's goods, and then one for the surplus at each rate of VAT.

    The orders are either all new or all placed earlier.
    """
    charges = [order.goods for order in orders]
    for rate in sorted({order.goods.vat for order in orders}):
        amounts = total(order.surplus for order in orders if order.goods.vat == rate)
        if orders[0].goods.kind == "earlier":
            charges.append(Charge(f"{SURPLUS}, ordered earlier", amounts, "earlier", vat=rate))
        else:
            charges.append(Charge(SURPLUS, amounts, vat=rate))
    return charges


def _rest_of_earlier(books: Books, placed_orders: Sequence[_ProductOrders]) -> list[Charge]:
    """The two charges that bring each retailer's payment for earlier orders to what was agreed.

    The first is for delivery: all that the group agreed to pay beyond the goods, shared by units.
    The second is whatever is left, which the retailers pay one another.
    """
    agreed_payments = total(charge.amounts for charge in books.earlier)  # retailers × periods
    units = np.zeros(agreed_payments.shape)
    goods_and_surplus = np.zeros(agreed_payments.shape)
    delivery_costs = agreed_payments.sum(axis=0)
    for order in placed_orders:
        assert order.goods.quantities is not None
        units += order.goods.quantities
        goods_and_surplus += order.goods.amounts + order.surplus
        delivery_costs -= order.planned_value
    delivery_shares = parts_of(units) * delivery_costs
    left_over = agreed_payments - goods_and_surplus - delivery_shares
    return [
        Charge(AGREED_SHARE_LABEL, delivery_shares, "earlier", vat=books.paperwork.delivery_vat),
        Charge("As agreed earlier", left_over, "balancing"),
    ]
