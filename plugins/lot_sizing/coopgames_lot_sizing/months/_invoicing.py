"""The plan's charges as invoices and orders state them: in whole packs, and by rate of VAT.

A charge for goods has three counts of units: the plan's `quantities` and the `packed` units that
are really handed out, both retailers × periods, and by period the units that the group has
`paid_for`. The *surplus* is what is paid for and not handed out, as when a case must be filled.

No retailer's total changes, unless an order itself has to be rounded up to whole units.

A game's `books` have what it takes over from earlier plans, and what its invoices need. Their
`physical_products` have the stock and orders that the retailers really have, in whole packs.
"""

from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np

from coopgames import Charge
from coopgames_lot_sizing._charges import SURPLUS, Purchase, fractions_by_period, goods_charge
from coopgames_lot_sizing._costs import Floats
from coopgames_lot_sizing._plan import total
from coopgames_lot_sizing.months._books import Books
from coopgames_lot_sizing.months._packs import DUST, rounded_up
from coopgames_lot_sizing.months._placed import AGREED_SHARE_LABEL

_ROUNDED_UP_LABEL = "Share of rounding the order up to whole units"


@attrs.frozen(eq=False)
class _ProductOrders:
    """One product's orders. Arrays are retailers × periods of money."""

    goods: Charge
    surplus_cost_with_rounding: Floats
    """Price × (units ordered − units handed out)."""
    rounding_cost: Floats
    """Price × (units ordered − units that the plan pays for)."""
    value_before_rounding: Floats
    """By period, the value of all the units that the plan pays for, before any rounding up."""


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
    earlier_orders: list[_ProductOrders] = []
    for product_index, purchase in enumerate(purchases):
        dates = order_by.get(purchase.product.name, ())
        goods = attrs.evolve(_new_goods(books, product_index, purchase), order_by=dates)
        new_orders.append(_orders_in_whole_units(books, product_index, goods))
        earlier_orders += _earlier_orders(books, product_index, name_on_invoices=goods.product)

    charges = _goods_and_surplus(new_orders)
    charges.append(attrs.evolve(delivery, vat=books.paperwork.delivery_vat))
    charges += _charges_for_earlier_orders(books, earlier_orders)
    rounding = total(order.rounding_cost for order in new_orders + earlier_orders)
    charges.append(Charge(_ROUNDED_UP_LABEL, rounding, kind="extra"))  # paid on top of the bills
    return charges


def _new_goods(books: Books, product_index: int, purchase: Purchase) -> Charge:
    """The charge for one product's new orders, with its `packed` and `paid_for` units filled in.

    The units paid for are rounded up to fill any cases.
    """
    paid_for = _units_paid_for(purchase)
    if books.inputs.supplier is not None:
        tariff = books.inputs.supplier.tariffs[product_index]
        paid_for = tariff.rounded_up_to_cases(paid_for)
    packed = books.packs(product_index, purchase).bought
    return attrs.evolve(goods_charge(purchase), packed=packed, paid_for=paid_for)


def _units_paid_for(purchase: Purchase) -> Floats:
    """By period, the cost of the goods over their price, or the units bought if the price is 0.

    This can exceed the units bought, because the cost includes any surplus.
    """
    units = purchase.bought.sum(axis=0)  # these stay where the price is 0
    has_price = purchase.prices > 0
    units[has_price] = purchase.goods_cost[has_price] / purchase.prices[has_price]
    return units


def _earlier_orders(
    books: Books, product_index: int, name_on_invoices: str
) -> Iterator[_ProductOrders]:
    """Yield the orders of one product that earlier plans have placed."""
    for charge in books.earlier_charges:
        is_for_goods = charge.quantities is not None
        if is_for_goods and charge.product == name_on_invoices:
            goods = _with_packed_and_paid_for(charge, books, product_index)
            yield _orders_in_whole_units(books, product_index, goods)


def _with_packed_and_paid_for(charge: Charge, books: Books, product_index: int) -> Charge:
    """A charge for an earlier order of this product, with its `packed` and `paid_for` filled in.

    The books have these units only as totals by period. A total may include other orders, such as
    those that the user listed in a table. So the totals are used where this order is the period's
    only delivery. In other periods, the charge's own quantities are used.
    """
    assert charge.quantities is not None
    packed_units_coming = books.physical_products[product_index].on_order  # retailers × periods
    charged_units = charge.quantities.sum(axis=0)  # by period, as are the next two
    differs_only_by_rounding = np.abs(packed_units_coming.sum(axis=0) - charged_units) < 1
    is_only_delivery = (charged_units > 0) & differs_only_by_rounding

    packed = np.where(is_only_delivery, packed_units_coming, charge.quantities)
    paid_for = charged_units
    if books.placed_units_paid_for is not None:
        paid_for_by_the_books = books.placed_units_paid_for[product_index]  # with any surplus
        units_with_surplus = np.maximum(paid_for_by_the_books, charged_units)
        paid_for = np.where(is_only_delivery, units_with_surplus, charged_units)
    return attrs.evolve(charge, packed=packed, paid_for=paid_for)


def _orders_in_whole_units(books: Books, product_index: int, goods: Charge) -> _ProductOrders:
    """One product's `goods` as they are ordered, with VAT and the cost of the surplus.

    If the product is packed in whole units, each order is rounded up to whole units. A smaller
    order might miss a price or free delivery.

    The surplus includes the units added by rounding. `rounding_cost` states that part separately.
    Retailers share both costs in proportion to their quantities.
    """
    assert goods.quantities is not None and goods.prices is not None
    assert goods.packed is not None and goods.paid_for is not None
    # All these units are the whole group's, by period.
    paid_before_rounding = goods.paid_for
    handed_out = goods.packed.sum(axis=0)
    ordered_units = paid_before_rounding
    if books.is_packed_in_whole_units(product_index):
        ordered_units = rounded_up(np.maximum(paid_before_rounding, handed_out))
    surplus_units = ordered_units - handed_out
    added_by_rounding = ordered_units - paid_before_rounding
    is_floating_point_error = np.abs(added_by_rounding) <= DUST
    added_by_rounding[is_floating_point_error] = 0.0

    shares_of_price = fractions_by_period(goods.quantities) * goods.prices  # retailers × periods
    ordered_goods = attrs.evolve(
        goods,
        paid_for=ordered_units,
        vat=books.paperwork.vat[product_index],
        article=books.paperwork.articles[product_index],
        case_size=books.case_size(product_index),
        unit_name=books.paperwork.unit_names[product_index],
    )
    return _ProductOrders(
        goods=ordered_goods,
        surplus_cost_with_rounding=shares_of_price * surplus_units,
        rounding_cost=shares_of_price * added_by_rounding,
        value_before_rounding=paid_before_rounding * goods.prices,
    )


def _goods_and_surplus(orders: Sequence[_ProductOrders]) -> list[Charge]:
    """The charge for each product's goods, and then one for the surplus at each rate of VAT.

    The orders are either all new or all placed earlier. `SURPLUS` is the label on the invoice.
    """
    are_placed_earlier = any(order.goods.kind == "earlier" for order in orders)
    charges = [order.goods for order in orders]
    for rate in sorted({order.goods.vat for order in orders}):
        amounts = total(
            order.surplus_cost_with_rounding for order in orders if order.goods.vat == rate
        )
        if are_placed_earlier:
            charges.append(Charge(f"{SURPLUS}, ordered earlier", amounts, kind="earlier", vat=rate))
        else:
            charges.append(Charge(SURPLUS, amounts, vat=rate))
    return charges


def _charges_for_earlier_orders(
    books: Books, placed_orders: Sequence[_ProductOrders]
) -> list[Charge]:
    """The charges for orders of earlier plans. They add up to what each retailer agreed to pay.

    After goods and surplus comes delivery: all that the group agreed to pay beyond the goods,
    shared by units. The last charge is whatever is left, which the retailers pay one another.
    """
    if not books.earlier_charges:
        return []
    agreed_payments = total(charge.amounts for charge in books.earlier_charges)
    delivery_shares = _earlier_delivery_shares(agreed_payments, placed_orders)
    goods_and_surplus = np.zeros(agreed_payments.shape)
    for order in placed_orders:
        goods_and_surplus += order.goods.amounts + order.surplus_cost_with_rounding
    left_over = agreed_payments - goods_and_surplus - delivery_shares
    delivery_vat = books.paperwork.delivery_vat
    return [
        *_goods_and_surplus(placed_orders),
        Charge(AGREED_SHARE_LABEL, delivery_shares, kind="earlier", vat=delivery_vat),
        Charge("As agreed earlier", left_over, kind="balancing"),
    ]


def _earlier_delivery_shares(
    agreed_payments: Floats, placed_orders: Sequence[_ProductOrders]
) -> Floats:
    """Retailers × periods: what the group agreed to pay beyond the goods, shared by units."""
    group_payments = agreed_payments.sum(axis=0)  # by period, as are the next two
    value_before_rounding = sum(order.value_before_rounding for order in placed_orders)
    delivery_costs = group_payments - value_before_rounding
    units = np.zeros(agreed_payments.shape)
    for order in placed_orders:
        assert order.goods.quantities is not None
        units += order.goods.quantities
    return fractions_by_period(units) * delivery_costs
