"""What results and reports say about a plan under a supplier's terms. Nothing here solves.

`ownerships` has who owns what of each product. A `Series` is a column of a report: its label, its
values, their kind and their product's name. A *break* is an all-units discount from some amount on,
and an *offer* is one way to be charged for an order.

`ownership` is one product's holdings. Its `orders` are the group's units by period, and `bought` is
each retailer's part of them. A tariff's `backlog` is the cost of a late unit, or None if none may
be late. *Keeping* is holding and lateness. The *surplus* is the units that are paid for and not
taken. *Remarks* are columns of text, such as the break that an order reaches.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from coopgames import ROUNDING, TOLERANCE, Series
from coopgames_lot_sizing._costs import Floats
from coopgames_lot_sizing._plan import total
from coopgames_lot_sizing._problem import Product
from coopgames_lot_sizing._statements import Labeller
from coopgames_lot_sizing.terms._ownership import Ownership, group_orders
from coopgames_lot_sizing.terms._prices import Prices
from coopgames_lot_sizing.terms._rules import dual_price_charges, pro_rata_charges
from coopgames_lot_sizing.terms._supplier import Supplier
from coopgames_lot_sizing.terms._tariff import Tariff

_LATENESS = "A unit a period late"


def surplus_units(ownership: Ownership) -> Floats:
    """By period, the units that a product's order pays for and does not take."""
    units_paid_for = _units_paid_for(ownership)
    surplus = units_paid_for - ownership.orders
    return np.where(surplus > TOLERANCE * units_paid_for, surplus, 0.0)


def _units_paid_for(ownership: Ownership) -> Floats:
    """By period, the units of a product that are paid for.

    That is the order rounded up to whole cases, and at least the minimum of the order's offer. An
    order takes the cheapest offer, and of tied ones the first.
    """
    tariff = ownership.tariff
    orders = ownership.orders
    quotes = tariff.quotes(orders)  # periods × offers
    is_cheapest = quotes <= quotes.min(axis=1, keepdims=True) * (1 + ROUNDING)
    offer_taken = np.argmax(is_cheapest, axis=1)
    min_units = tariff.offers_by_period.min_units[np.arange(len(orders)), offer_taken]
    return np.maximum(tariff.rounded_up_to_cases(orders), min_units) * (orders > 0)


def _discount_fractions(ownership: Ownership) -> Floats:
    """By period, the largest discount among the breaks that a product's order reaches, or 0."""
    units_paid_for = _units_paid_for(ownership)
    best_off = np.zeros(len(units_paid_for))
    for from_units, fraction_off in ownership.tariff.breaks:
        is_reached = units_paid_for >= from_units * (1 - TOLERANCE)
        best_off = np.maximum(best_off, fraction_off * is_reached)
    return best_off * (ownership.orders > 0)


class _TruckUse(NamedTuple):
    """A plan's trucks, by period."""

    newly_booked: Floats
    """How many it adds to those of the goods that were placed earlier."""
    fill: Floats
    """How full all the period's trucks are, from 0 to 1. NaN if the plan adds none."""


def _truck_use(supplier: Supplier, ownerships: Sequence[Ownership]) -> _TruckUse:
    """How many trucks the plan adds in each period, and how full all that period's trucks are.

    Those include the trucks of an earlier plan's orders. The fill is NaN where none is added.
    """
    orders = group_orders(ownerships)
    added = supplier.trucks_beyond_prepaid(orders)
    all_trucks = added + supplier.trucks_for_load(supplier.placed.load)
    room = np.where(added > 0, all_trucks * supplier.truck_capacity, np.nan)
    load = supplier.placed.load + supplier.sizes @ orders
    return _TruckUse(added, fill=load / room)


def details(
    players: Sequence[str], supplier: Supplier, ownerships: Sequence[Ownership], prices: Prices
) -> dict[str, Any]:
    """The plan's figures for a result's details, by period, labelled by product and retailer."""
    labeller = Labeller(players, [ownership.product.name for ownership in ownerships])
    has_needs = [ownership.product.group_needs > 0 for ownership in ownerships]
    prices_of_needs = np.where(has_needs, prices.unit_prices, np.nan)
    trucks = _truck_use(supplier, ownerships)
    return {
        "orders": labeller.by_product([ownership.orders for ownership in ownerships]),
        "prices": labeller.by_product(list(prices_of_needs)),
        "stock": labeller.by_player([ownership.stock for ownership in ownerships]),
        "opening_stock": labeller.by_player(
            [ownership.product.opening_stock for ownership in ownerships]
        ),
        "late": labeller.by_player([ownership.late for ownership in ownerships]),
        "surplus": labeller.by_product([surplus_units(ownership) for ownership in ownerships]),
        "off": labeller.by_product([_discount_fractions(ownership) for ownership in ownerships]),
        "trucks": trucks.newly_booked,
        "truck_fill": trucks.fill,
    }


def _units_text(units: float) -> str:
    """Such as "1,200" or "2.50", and nothing for 0."""
    if not units:
        return ""
    return f"{units:,.2f}".removesuffix(".00")


def _break_text(off: float) -> str:
    """Such as "12.5% off", and nothing for 0."""
    if not off:
        return ""
    return f"{100 * off:.4g}% off"


def _trucks_text(count: float, fill: float) -> str:
    """Such as "2, 85% full", and nothing for no trucks."""
    if not count:
        return ""
    return f"{count:,.0f}, {fill:.0%} full"


def _order_remarks(ownership: Ownership) -> list[Series]:
    """Text columns for the breaks that a product's orders reach, and the surplus that they pay for.

    A column that would be blank is left out.
    """
    texts_by_label = {
        "Break": [_break_text(fraction) for fraction in _discount_fractions(ownership)],
        "Surplus paid for": [_units_text(units) for units in surplus_units(ownership)],
    }
    remarks = []
    for label, texts in texts_by_label.items():
        if any(texts):
            remarks.append(Series(label, np.array(texts), "text", ownership.product.name))
    return remarks


def _truck_remarks(supplier: Supplier, ownerships: Sequence[Ownership]) -> list[Series]:
    """A column that says how many trucks the plan adds in each period, and how full they are.

    The list is empty if the plan adds no trucks.
    """
    counts, fills = _truck_use(supplier, ownerships)
    texts = [_trucks_text(count, fill) for count, fill in zip(counts, fills, strict=True)]
    if not any(texts):
        return []
    return [Series("Trucks", np.array(texts), "text")]


def plan_series(supplier: Supplier, ownerships: Sequence[Ownership]) -> list[Series]:
    """The columns of the group's plan: each product's orders, stock and backlog, and trucks."""
    columns = []
    for ownership in ownerships:
        name = ownership.product.name
        columns.append(Series("Order", ownership.orders, "flow", name))
        columns += _order_remarks(ownership)
        columns.append(Series("Stock", ownership.stock.sum(axis=0), "level", name))
        columns += _backlog_columns(ownership)
    return columns + _truck_remarks(supplier, ownerships)


def _backlog_columns(ownership: Ownership) -> list[Series]:
    """Columns for the late units in each order and for the backlog. Empty if nothing is late."""
    backlog = ownership.late.sum(axis=0)
    if not backlog.any():
        return []
    opening_backlog = np.append(0.0, backlog[:-1])
    delivered_late = np.minimum(opening_backlog, ownership.orders)
    texts = [_units_text(units) for units in delivered_late]
    return [
        Series("Of which late", np.array(texts), "text", ownership.product.name),
        Series("Backlog", backlog, "level", ownership.product.name),
    ]


def _delivery_terms(supplier: Supplier) -> dict[str, Floats]:
    """The terms of a whole delivery, as values by period under labels. 0 if one does not apply."""
    periods = len(supplier.joint_setup)
    truck_room: Floats = np.zeros(periods)
    if supplier.truck_cost.any():
        truck_room = supplier.truck_capacity
    free_from = supplier.free_delivery if supplier.free_delivery < np.inf else 0
    return {
        "Each delivery": supplier.joint_setup,
        "Each truck": supplier.truck_cost,
        "Room in a truck": truck_room,
        "Free delivery from": np.full(periods, free_from, dtype=float),
        "Minimum value": np.full(periods, supplier.minimum_value, dtype=float),
    }


def _product_terms(tariff: Tariff, has_trucks: bool) -> dict[str, Floats]:
    """One product's terms, as values by period under labels.

    A term that does not apply is 0, or is left out.
    """
    periods = len(tariff.minimum)
    terms = {
        "Minimum order": tariff.minimum,
        "Units in a case": np.full(periods, tariff.case, dtype=float),
        "Shelf life in periods": np.full(periods, tariff.shelf_life or 0, dtype=float),
    }
    for number, (from_units, fraction_off) in enumerate(tariff.breaks, 1):
        terms[f"Break {number}, from units"] = from_units
        terms[f"Break {number}, % off"] = 100 * fraction_off
    if tariff.backlog is not None:
        terms[_LATENESS] = tariff.backlog
    if has_trucks and tariff.size != 1:
        terms["Room for a unit"] = np.full(periods, tariff.size)
    return terms


def term_series(supplier: Supplier, products: Sequence[Product]) -> list[Series]:
    """A column for each term that applies: first those of a delivery, and then each product's.

    A cost of lateness is shown even if it is 0, since it allows delay.
    """
    columns = []
    for label, values in _delivery_terms(supplier).items():
        if values.any():
            columns.append(Series(label, values, "price"))
    has_trucks = bool(supplier.truck_cost.any())
    for product, tariff in zip(products, supplier.tariffs, strict=True):
        for label, values in _product_terms(tariff, has_trucks).items():
            if values.any() or label == _LATENESS:
                columns.append(Series(label, values, "price", product.name))
    return columns


def statement_columns(
    supplier: Supplier, ownerships: Sequence[Ownership], prices: Prices, rule: str, bills: Floats
) -> list[Series]:
    """The columns of the retailers' statements, each of them retailers × periods.

    Under pro-rata and dual-price, units × price + holding + lateness = bill. Other rules set no
    price, so their share of the orders is the bill less holding and lateness.
    """
    # For each product, retailers × periods of shares of its orders, if the rule sets a price.
    shares: Sequence[Floats | None] = [None] * len(ownerships)
    if rule == "pro-rata":
        shares = pro_rata_charges(supplier, ownerships)
    elif rule == "dual-price":
        shares = dual_price_charges(supplier, ownerships, prices)

    columns = []
    for ownership, product_shares in zip(ownerships, shares, strict=True):
        columns += _product_columns(ownership, product_shares)
    units_bought = total(ownership.bought for ownership in ownerships)
    columns += _for_those_who_buy(_truck_remarks(supplier, ownerships), units_bought)
    if rule not in ("pro-rata", "dual-price"):
        keeping = total(ownership.keeping_costs for ownership in ownerships)
        columns.append(Series("Share of orders", bills - keeping, "money"))
    return columns


def _product_columns(ownership: Ownership, shares: Floats | None) -> list[Series]:
    """One product's columns in the statements. Without `shares` of its orders, it has no price."""
    name = ownership.product.name
    columns = [
        Series("Demand", ownership.product.demand, "flow", name),
        Series("Units ordered", ownership.bought, "flow", name),
    ]
    if shares is not None:
        unit_prices = shares / np.where(ownership.bought > 0, ownership.bought, np.nan)
        columns.append(Series("Price a unit", unit_prices, "price", name))
        columns.append(Series("Share of orders", shares, "money", name))
    columns += _for_those_who_buy(_order_remarks(ownership), ownership.bought)
    columns.append(Series("Stock", ownership.stock, "level", name))
    columns.append(Series("Holding", ownership.holding_costs, "money", name))
    if ownership.tariff.backlog is not None:
        columns.append(Series("Late units", ownership.late, "level", name))
        columns.append(Series("Lateness", ownership.late_costs, "money", name))
    return columns


def _for_those_who_buy(remarks: list[Series], bought: Floats) -> list[Series]:
    """The group's text columns as retailers × periods, blank wherever a retailer buys no units."""
    columns = []
    for remark in remarks:
        texts = np.where(bought > 0, remark.values, "")
        product_name = remark.group
        columns.append(Series(remark.label, texts, "text", product_name))
    return columns
