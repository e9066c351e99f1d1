"""Whole packs: what each retailer physically gets, where the plan gives it a fraction.

A product comes in two versions, which differ in their *opening* (stock, overdue demand and units on
order): the *planned* one has the plan's fractions, and the *physical* one has the whole packs that
were handed out. Its *needs* are the demand that the opening leaves to be ordered, and its *queue*
has those needs as retailers × the periods in which they were due, the oldest first.

The plan shares a period's demand in proportion if a delivery meets only part of it. Packing follows
the same queue in whole units, so nobody runs short sooner than by the plan. Nothing here knows of
money.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from coopgames_lot_sizing._costs import Floats
from coopgames_lot_sizing._opening import Opening
from coopgames_lot_sizing._problem import Product

DUST = 1e-6
"""A number of units that is this small is a rounding error."""


@attrs.frozen(eq=False)
class Packs:
    """One product as it is handed out. Arrays are retailers × periods."""

    product: Product
    """With the opening that the retailers physically have."""
    bought: Floats
    stock: Floats
    late: Floats


def is_whole(units: Floats) -> bool:
    """Whether all the amounts are whole numbers, apart from rounding errors."""
    return bool((np.abs(units - np.rint(units)) <= DUST).all())


def rounded_up(units: Floats) -> Floats:
    """The amounts rounded up to whole units, ignoring rounding errors: 3.0000001 gives 3."""
    return np.ceil(units - DUST) + 0.0  # adding 0.0 turns -0.0 into 0.0


def has_whole_demand(product: Product) -> bool:
    """Whether the forecast, and what is left to order of it, are in whole units."""
    return is_whole(product.forecast) and is_whole(product.cover.queue)


def pack(planned: Product, physical: Product, orders: Floats, players: Sequence[str]) -> Packs:
    """Hand out the group's `orders`, which are by period, to the retailers in whole units."""
    deliveries = _whole_deliveries(planned, physical, orders)
    bought = _hand_out(deliveries, np.rint(physical.cover.queue), players)
    units_ahead_of_needs = np.cumsum(bought - np.rint(physical.needs), axis=1)
    # `cover` has the stock and the late units that follow from the opening alone.
    stock = np.maximum(units_ahead_of_needs, 0.0) + physical.cover.left
    late = np.maximum(-units_ahead_of_needs, 0.0) + physical.cover.late
    return Packs(physical, bought, stock, late)


def _hand_out(deliveries: Floats, queue: Floats, players: Sequence[str]) -> Floats:
    """Retailers × periods of the whole units that each gets from each period's delivery.

    A delivery meets the columns of the `queue` from the oldest on. A column that it meets only in
    part is shared in proportion, by largest remainders.
    """
    unmet = queue.copy()
    handed_out = np.zeros((len(queue), len(deliveries)))
    oldest_column = 0
    for period, units_left in enumerate(deliveries):
        while units_left > 0:
            wanted = unmet[:, oldest_column]
            if wanted.sum() > units_left:
                taken = largest_remainders(wanted * units_left / wanted.sum(), players)
                unmet[:, oldest_column] -= taken
            else:
                taken = wanted
                oldest_column += 1
            handed_out[:, period] += taken
            units_left -= taken.sum()
    return handed_out


def _whole_deliveries(planned: Product, physical: Product, orders: Floats) -> Floats:
    """By period, the whole units to hand out from the plan's `orders`, which may be fractions.

    The running total of the orders is rounded up. If the plan has met the needs of n periods by
    then, that total is kept between the physical needs of n and of n + 1 periods.
    """
    planned_total = np.cumsum(orders)
    periods_met = np.searchsorted(np.cumsum(planned.group_needs), planned_total + DUST)
    needs_of_first_n = np.append(0.0, np.cumsum(np.rint(physical.group_needs)))
    least_total = needs_of_first_n[periods_met]
    most_total = needs_of_first_n[np.minimum(periods_met + 1, len(orders))]

    whole_total = rounded_up(planned_total - _fraction_received_ahead(planned, physical))
    whole_total = np.clip(whole_total, least_total, most_total)
    # In a period without an order nothing comes, so the total stays at its highest so far.
    whole_total[orders <= 0] = 0.0
    whole_total = np.maximum.accumulate(whole_total)
    return np.diff(whole_total, prepend=0.0)


def _fraction_received_ahead(planned: Product, physical: Product) -> float:
    """The fraction of a unit by which the group's earlier deliveries were rounded up.

    It shows as physical needs that are lower than planned. A difference that is not strictly
    between 0 and 1 has another cause, and gives 0.
    """
    difference = float(planned.group_needs.sum() - physical.group_needs.sum())
    if DUST < difference < 1 - DUST:
        return difference
    return 0.0


def largest_remainders(amounts: Floats, players: Sequence[str]) -> Floats:
    """Whole numbers with the same sum, each just above or below its amount. Ties go by name.

    >>> largest_remainders(np.array([2.5, 0.25, 1.25]), "ABC")
    array([3., 0., 1.])
    """
    whole = np.floor(amounts + DUST)
    remainders = (amounts - whole).round(6)
    by_remainder = sorted(
        range(len(players)), key=lambda player: (-remainders[player], players[player])
    )
    units_left = round(amounts.sum() - whole.sum())
    whole[by_remainder[:units_left]] += 1.0
    return whole


def units_ahead(planned: Opening, physical: Opening) -> Floats:
    """For each retailer, the units that it has got or has coming beyond what the plan gave it."""
    physical_in_the_end = _net_stock_over_time(physical)[:, -1]
    planned_in_the_end = _net_stock_over_time(planned)[:, -1]
    return physical_in_the_end - planned_in_the_end


def _net_stock_over_time(opening: Opening) -> Floats:
    """Retailers × (1 + periods): stock less overdue demand, now and after each delivery on order.

    With nothing on order there is only the first column.
    """
    net_stock = opening.stock
    if opening.overdue is not None:
        net_stock = net_stock - opening.overdue.sum(axis=1)
    if opening.on_order is None:
        return net_stock[:, None]
    return np.cumsum(np.column_stack([net_stock, opening.on_order]), axis=1)


def evens_out(planned: Product, physical: Product) -> bool:
    """Whether any plan for the planned opening, once packed, suits the physical one too.

    The group must need the same whole units at the same times, have less than a unit more late in
    any period, and each retailer must be level with the plan in the end. That is always so if the
    forecast has not changed.
    """
    if not has_whole_demand(physical):
        return False

    fraction_ahead = _fraction_received_ahead(planned, physical)
    planned_running_needs = rounded_up(np.cumsum(planned.group_needs) - fraction_ahead)
    physical_running_needs = np.cumsum(np.rint(physical.group_needs))
    if (planned_running_needs != physical_running_needs).any():
        return False

    extra_late_by_period = (physical.cover.late - planned.cover.late).sum(axis=0)
    is_no_later = (extra_late_by_period < 1 - DUST).all()

    # A retailer ends level if it needs as many units fewer as it has received ahead of the plan.
    fewer_needs = (planned.needs - physical.needs).sum(axis=1)
    received_ahead = units_ahead(planned.opening, physical.opening)
    all_end_level = (np.abs(fewer_needs - received_ahead) <= DUST).all()
    return bool(is_no_later and all_end_level)


def in_whole_units(opening: Opening, players: Sequence[str]) -> Opening:
    """The nearest opening in whole units, for a result that does not say how it was packed.

    Each retailer's net stock (stock less overdue demand) is rounded, now and after each delivery on
    order, so that the group's totals stay. The opening comes back unchanged if it is whole already,
    or if those totals are not.
    """
    net_stock = _net_stock_over_time(opening)  # retailers × moments, of which the first is now
    if is_whole(net_stock) or not is_whole(net_stock.sum(axis=0)):
        return opening
    columns = [largest_remainders(column, players) for column in net_stock.T]
    # A delivery cannot be negative, so the rounded amounts must never fall.
    whole_net_stock = np.maximum.accumulate(np.column_stack(columns), axis=1)
    return _with_net_stock(opening, whole_net_stock)


def _with_net_stock(opening: Opening, net_stock: Floats) -> Opening:
    """The opening, changed to have this whole stock less overdue demand.

    `net_stock` is retailers × moments: first now, and then after each period's units on order.
    Overdue demand gets a single age, and the newest lot of stock makes up for rounding the others.
    """
    net_stock_now = net_stock[:, 0]
    stock = np.maximum(net_stock_now, 0.0)
    changed = attrs.evolve(opening, stock=stock)
    if opening.overdue is not None:
        overdue = np.maximum(-net_stock_now, 0.0)
        changed = attrs.evolve(changed, overdue=overdue[:, None])
    if opening.on_order is not None:
        changed = attrs.evolve(changed, on_order=np.diff(net_stock, axis=1))
    if opening.lots is not None:
        lots = np.rint(opening.lots)
        lots[:, -1] += stock - lots.sum(axis=1)
        changed = attrs.evolve(changed, lots=lots)
    return changed
