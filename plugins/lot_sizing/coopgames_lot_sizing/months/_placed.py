"""The orders of an earlier plan that are placed by now, and what was agreed to be paid for them.

A `Record` reads the earlier plan's result. A *delivery* is all that comes in one period. It is
*closed* once nothing more of it can be ordered, and then each retailer pays exactly what was
agreed. Where products have unlike lead times, a delivery can be *partial*: placed for some products
only. That part costs what it would cost on its own, and the later game pays only for what it adds.

*Older* orders are those that the earlier plan had itself taken over from a plan before it.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from coopgames import NOISE, Charge, Field
from coopgames_lot_sizing._charges import fractions_by_period
from coopgames_lot_sizing._costs import Flags, Floats
from coopgames_lot_sizing.months._calendar import first_open_period
from coopgames_lot_sizing.months._record import Record

AGREED_SHARE_LABEL = "Share of that delivery, as agreed then"


@attrs.frozen(eq=False)
class PlacedOrders:
    """The placed orders and their money, with arrays over the periods of the later game."""

    products: Sequence[str]
    bought: Floats
    """Products × retailers × periods of units that the earlier plan has ordered by now."""
    older_units: Floats
    """Products × retailers × periods of units that were on order before that plan was made."""
    prices: Floats
    """Products × periods."""
    value: Floats
    """By period, the value of `bought`, with any units that are paid for and not taken."""
    closed_payments: Floats
    """Retailers × periods of the agreed payments for closed deliveries, and 0 in other periods."""
    partial_cost_weights: Floats
    """Retailers × periods of the weights that share partial deliveries, and 0 in other periods."""
    is_partial: Flags
    """By period, whether the delivery is placed for some of its products only."""
    older_charges: Sequence[Charge]
    """What is to be paid for `older_units`, where that is known."""
    older_value: Floats
    """By period, the value of the goods in those charges."""
    units_paid_for: Floats
    """Products × periods of the units that are paid for, in `bought` and in those charges."""

    @property
    def units(self) -> Floats:
        """Products × retailers × periods of all the units that are to come."""
        return self.bought + self.older_units

    @property
    def total_units_of_own_orders(self) -> Floats:
        """Products × periods: `bought`, added up over the retailers."""
        return self.bought.sum(axis=1)

    @property
    def value_of_own_and_older_orders(self) -> Floats:
        """By period, the value of the goods in the plan's own orders and in the older ones."""
        return self.older_value + self.value

    @property
    def total_units_of_older_orders(self) -> Floats:
        """Products × periods: the units billed for older orders, summed over the retailers."""
        units = np.zeros(self.prices.shape)
        names = [_name_on_invoices(product) for product in self.products]
        for charge in self.older_charges:
            if charge.quantities is not None and charge.product in names:
                units[names.index(charge.product)] += charge.quantities.sum(axis=0)
        return units

    def is_paying(self) -> Flags:
        """Retailers × periods: whether the retailer has a part in a closed or partial delivery."""
        return np.logical_or(self.closed_payments, self.partial_cost_weights)

    def involves_retailer(self) -> Flags:
        """For each retailer, whether anything is to come for it, or to be paid by it."""
        gets_units = self.units.any(axis=(0, 2))  # over products and periods
        pays = self.is_paying().any(axis=1)
        for charge in self.older_charges:
            pays |= charge.amounts.any(axis=1)
        return np.asarray(gets_units | pays)

    def charges(self, fixed_costs: Floats) -> list[Charge]:
        """The charges for each product's goods, for the rest of what is paid, and for older orders.

        A closed delivery is paid as agreed. A partial delivery costs the `value` of its goods plus
        its `fixed_costs`, both by period. Empty charges are left out.
        """
        cost_if_partial = self.value + fixed_costs
        payments_if_partial = fractions_by_period(self.partial_cost_weights) * cost_if_partial
        payments_due = np.where(self.is_partial, payments_if_partial, self.closed_payments)

        goods_charges = self._goods_charges()
        cost_of_goods = sum(charge.amounts for charge in goods_charges)
        rest = Charge(AGREED_SHARE_LABEL, payments_due - cost_of_goods, kind="earlier")
        all_charges = [*goods_charges, rest, *self.older_charges]
        return [charge for charge in all_charges if _has_money_or_units(charge)]

    def _goods_charges(self) -> list[Charge]:
        """For each product, the charge for the units that the earlier plan has ordered by now."""
        charges = []
        for product, units, prices in zip(self.products, self.bought, self.prices, strict=True):
            label = f"{_name_on_invoices(product)}, ordered earlier"
            amounts = units * prices
            charges.append(Charge(label, amounts, kind="earlier", quantities=units, prices=prices))
        return charges


def _name_on_invoices(product: str) -> str:
    """The product's name, or "Goods" for a single product that has none."""
    return product or "Goods"


def _has_money_or_units(charge: Charge) -> bool:
    """Whether any of the charge's amounts, or of its quantities if it has them, is not 0."""
    if charge.amounts.any():
        return True
    return charge.quantities is not None and bool(charge.quantities.any())


def placed_orders(record: Record, today: Field, periods: Sequence[str]) -> PlacedOrders:
    """What the result has placed by `today`, for the `periods` of the later game."""
    placed = _read_placed_orders(record, today)
    period_map = _period_map(record, periods, _has_activity(placed))
    return _moved_to_later_game(placed, period_map)


def _read_placed_orders(record: Record, today: Field) -> PlacedOrders:
    """What the result has placed by `today`, with arrays over the result's own periods."""
    is_past_deadline = _is_past_deadline(record, today)  # products × periods
    bought = record.by_player("bought")  # products × retailers × periods
    orders = record.by_product("orders")
    prices = record.unit_prices()
    is_closed, is_partial = _closed_and_partial(record, is_past_deadline, is_ordered=orders > 0)
    surplus = record.by_product("surplus")  # units that are paid for and not taken
    newly_placed_units = (orders + surplus) * is_past_deadline  # 0 where the order is still open
    agreed_payments = _agreed_payments(record)
    # The retailers split the cost of a partial delivery in proportion to these weights.
    weights = _partial_cost_weights(record, agreed_payments, is_past_deadline)
    return PlacedOrders(
        products=record.products,
        bought=bought * is_past_deadline[:, None, :],
        prices=prices,
        value=(prices * newly_placed_units).sum(axis=0),
        closed_payments=np.where(is_closed, agreed_payments, 0.0),
        partial_cost_weights=np.where(is_partial, weights, 0.0),
        is_partial=is_partial,
        older_units=record.by_player("on_order"),
        older_charges=record.earlier_charges(),
        older_value=record.value_of_older_orders(),
        units_paid_for=newly_placed_units + record.units_of_older_orders(),
    )


def _closed_and_partial(
    record: Record, is_past_deadline: Flags, is_ordered: Flags
) -> tuple[Flags, Flags]:
    """By period, whether the delivery is closed, and whether it is partial.

    The arguments are products × periods: whether the time to order has passed, and whether the plan
    has an order. A delivery is closed if that time has passed for all of the result's products, or
    if it has orders and all of them are placed.
    """
    is_product_in_result = record.has_stored_product()
    is_too_late_for_all = is_past_deadline[is_product_in_result].all(axis=0)
    has_placed_order = (is_ordered & is_past_deadline).any(axis=0)
    has_open_order = (is_ordered & ~is_past_deadline).any(axis=0)
    has_only_placed_orders = has_placed_order & ~has_open_order
    is_closed = is_too_late_for_all | has_only_placed_orders
    is_partial = has_placed_order & has_open_order
    return np.asarray(is_closed), np.asarray(is_partial)


def _has_activity(placed: PlacedOrders) -> Flags:
    """By period, whether any units come or any money is paid."""
    units_come = placed.units.any(axis=(0, 1))  # over products and retailers
    money_is_paid = placed.is_paying().any(axis=0)  # over retailers
    for charge in placed.older_charges:
        money_is_paid |= charge.amounts.any(axis=0)
    return np.asarray(units_come | money_is_paid)


def _moved_to_later_game(placed: PlacedOrders, period_map: Floats) -> PlacedOrders:
    """The orders with the last axis of each array moved from the result's periods to the game's.

    `period_map[s, t]` is 1 if the result's period s is the later game's period t, and else 0.
    """
    return PlacedOrders(
        products=placed.products,
        bought=placed.bought @ period_map,
        older_units=placed.older_units @ period_map,
        prices=placed.prices @ period_map,
        value=placed.value @ period_map,
        closed_payments=placed.closed_payments @ period_map,
        partial_cost_weights=placed.partial_cost_weights @ period_map,
        is_partial=(placed.is_partial @ period_map) > 0,
        older_charges=[_moved_charge(charge, period_map) for charge in placed.older_charges],
        older_value=placed.older_value @ period_map,
        units_paid_for=placed.units_paid_for @ period_map,
    )


def _is_past_deadline(record: Record, today: Field) -> Flags:
    """Products × the result's periods: whether an order for that period had to be placed by now.

    A result of an older format does not say who ordered what. It has nothing placed, and is
    refused if it has lead times.
    """
    has_lead_time = record.has_order_dates
    says_who_ordered = record["bought"].given
    if not says_who_ordered:
        if has_lead_time:
            raise record.result.error(
                "this result does not say who ordered what. Make it again, or give a table."
            )
        return np.zeros((len(record.products), len(record.periods)), dtype=bool)
    if has_lead_time and not today.given:
        raise today.error("give today's date, which tells the orders that are placed already.")

    lead_times = record.integers_by_product(record["lead_time"])
    period_numbers = np.arange(len(record.periods))
    row_by_lead_time = {}
    for lead_time in set(lead_times):
        first_open = first_open_period(today, record.periods, lead_time)
        row_by_lead_time[lead_time] = period_numbers < first_open
    return np.array([row_by_lead_time[lead_time] for lead_time in lead_times])


def _agreed_payments(record: Record) -> Floats:
    """Retailers × periods of what goes to the supplier: the bills less holding and lateness.

    Each retailer bears those two costs itself. Amounts as small as rounding errors become 0.
    """
    bills = record.bills()
    payments = bills - record.money_by_player(record["keeping"])
    is_rounding_error = np.abs(payments) <= NOISE * np.abs(bills).sum()
    payments[is_rounding_error] = 0.0
    return payments


def _partial_cost_weights(record: Record, agreed: Floats, is_past_deadline: Flags) -> Floats:
    """Retailers × periods of the weights by which the cost of a partial delivery is shared.

    A weight is the part of an `agreed` payment that is for the products placed. In a period in
    which all those parts are 0, it is the units placed. `is_past_deadline` is products × periods.
    """
    # These three are products × retailers × periods.
    is_placed = is_past_deadline[:, None, :]
    bought = record.by_player("bought")
    costs = _costs_by_product(record, bought)

    # These are summed over the products.
    all_costs = costs.sum(axis=0)
    placed_costs = (costs * is_placed).sum(axis=0)
    placed_units = (bought * is_placed).sum(axis=0)

    nonzero_all_costs = np.where(all_costs > 0, all_costs, 1.0)
    weights = np.maximum(agreed, 0.0) * placed_costs / nonzero_all_costs
    period_has_weights = weights.any(axis=0)
    return np.where(period_has_weights, weights, placed_units)


def _costs_by_product(record: Record, bought: Floats) -> Floats:
    """What each product costs each retailer: the result's `shares`, or else its goods' value.

    A result stores `shares`, the costs at the dual prices, if its lead times differ. Like the units
    `bought`, the costs are products × retailers × periods.
    """
    prices = record.unit_prices()  # products × periods
    if record["shares"].given:
        return record.by_player("shares")
    return bought * prices[:, None, :]


def _period_map(record: Record, periods: Sequence[str], has_activity: Flags) -> Floats:
    """A matrix whose [s, t] is 1 if the result's period s is period t of the later game, else 0.

    Only the result's periods that have activity, and have not passed, are mapped. If the game goes
    on from the result and lacks one of them, this raises InputError, as an order would be lost.
    """
    period_map = np.zeros((len(record.periods), len(periods)))
    periods_passed = record.position_of(periods[0])  # how many of the result's are before the game
    game_goes_on_from_result = periods_passed is not None
    for old_index in np.flatnonzero(has_activity).tolist():
        has_passed = periods_passed is not None and old_index < periods_passed
        if has_passed:
            continue
        new_index = _index_of_same_period(record, old_index, periods)
        if new_index is not None:
            period_map[old_index, new_index] = 1.0
        elif game_goes_on_from_result:
            raise record.result.error(
                f"by this result, an order for {record.periods[old_index]} is placed already, but "
                "the new forecast has no such period. Give a forecast that has it."
            )
    return period_map


def _index_of_same_period(record: Record, old_index: int, periods: Sequence[str]) -> int | None:
    """Where the result's period `old_index` stands in `periods`, however it is written; or None.

    The match must hold both ways, so that a month is not taken for a week that lies in it.
    """
    new_index = _index_of_label(record.periods[old_index], periods)
    if new_index is None:
        return None
    if _index_of_label(periods[new_index], record.periods) != old_index:
        return None
    return new_index


def _index_of_label(label: str, periods: Sequence[str]) -> int | None:
    """The index of the period that `label` names, as "Feb 2027" names "2027-02"; or None."""
    position = Field(label).position(periods)
    is_next_after_the_last = position == len(periods)
    if is_next_after_the_last:
        return None
    return position


def _moved_charge(charge: Charge, period_map: Floats) -> Charge:
    """The charge in the later game's periods. `period_map` is old periods × new ones, of 0 or 1."""
    moved = attrs.evolve(charge, amounts=charge.amounts @ period_map)
    if charge.quantities is None or charge.prices is None:
        return moved
    return attrs.evolve(
        moved, quantities=charge.quantities @ period_map, prices=charge.prices @ period_map
    )
