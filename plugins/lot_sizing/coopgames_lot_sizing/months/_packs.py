"""Whole packs: what each retailer physically gets, where the plan gives it a fraction.

A product comes in two versions, which differ in their *opening* (stock, overdue demand and units on
order): the *planned* one has the plan's fractions, and the *physical* one has the whole packs that
were handed out. Its *needs* are the demand that the opening leaves to be ordered, and its *queue*
has those needs as retailers × the periods in which they were due, the oldest first.

The plan shares a period's demand in proportion if a delivery meets only part of it. Packing follows
the same queue in whole units, so nobody runs short sooner than by the plan. Nothing here knows of
money.

`DUST` is the largest difference in units that counts as a rounding error.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from coopgames_lot_sizing._costs import Floats
from coopgames_lot_sizing._opening import Opening
from coopgames_lot_sizing._problem import Product

DUST = 1e-6
"""A number of units that is this small is a rounding error."""
DECIMALS_ABOVE_DUST = 6
"""Rounding units to so many decimals clears such errors."""


@attrs.frozen(eq=False)
class Packs:
    """One product as it is handed out. Arrays are retailers × periods."""

    product: Product
    """With the opening that the retailers physically have."""
    bought: Floats
    stock: Floats
    late: Floats


def is_whole(units: Floats | float) -> bool:
    """Whether all the amounts are whole numbers, apart from rounding errors."""
    return bool((np.abs(units - np.rint(units)) <= DUST).all())


def rounded_up(units: Floats) -> Floats:
    """The amounts rounded up to whole units, ignoring rounding errors: 3.0000001 gives 3."""
    return np.ceil(units - DUST) + 0.0  # adding 0.0 turns -0.0 into 0.0


def has_whole_demand(product: Product) -> bool:
    """Whether the forecast, and what is left to order of it, are in whole units."""
    return is_whole(product.forecast) and is_whole(product.cover.queue)


def pack(planned: Product, physical: Product, orders: Floats, players: Sequence[str]) -> Packs:
    """Hand out the group's `orders`, which are by period, to the retailers in whole units.

    Units that a retailer receives early are stock. Needs that are not yet met are late.
    """
    deliveries = _whole_deliveries(planned, physical, orders)
    queue = np.rint(physical.cover.queue)
    bought = _hand_out(deliveries, queue, players)  # retailers × periods, as are the next

    units_ahead_of_needs = np.cumsum(bought - np.rint(physical.needs), axis=1)
    new_units_in_stock = np.maximum(units_ahead_of_needs, 0.0)
    unmet_needs = np.maximum(-units_ahead_of_needs, 0.0)
    left_of_the_opening = physical.cover.left
    late_whatever_is_ordered = physical.cover.late
    return Packs(
        product=physical,
        bought=bought,
        stock=new_units_in_stock + left_of_the_opening,
        late=unmet_needs + late_whatever_is_ordered,
    )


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
            wanted = unmet[:, oldest_column]  # by retailer
            is_met_in_part = wanted.sum() > units_left
            if is_met_in_part:
                proportional_shares = wanted * units_left / wanted.sum()
                taken = largest_remainders(proportional_shares, players)
                unmet[:, oldest_column] -= taken
            else:
                taken = wanted
                oldest_column += 1
            handed_out[:, period] += taken
            units_left -= taken.sum()
    return handed_out


def _whole_deliveries(planned: Product, physical: Product, orders: Floats) -> Floats:
    """By period, the whole units to hand out from the plan's `orders`, which may be fractions.

    The running totals of the orders are rounded up, so that rounding does not pile up. If an
    earlier game's rounding gave the group a fraction of a unit extra, that fraction is taken off
    first. Each total is then clipped: if the plan's total is enough for the needs of n periods, the
    rounded total must be enough for n periods too, and may not exceed the needs of n + 1.
    """
    planned_totals = np.cumsum(orders)
    totals = rounded_up(planned_totals - _fraction_received_ahead(planned, physical))
    least_totals, most_totals = _bounds_to_cover_same_periods(planned, physical, planned_totals)
    totals = np.clip(totals, least_totals, most_totals)

    # In a period without an order nothing comes, so the total stays at its highest so far.
    totals_at_orders = np.where(orders > 0, totals, 0.0)
    totals_so_far = np.maximum.accumulate(totals_at_orders)
    return np.diff(totals_so_far, prepend=0.0)


def _bounds_to_cover_same_periods(
    planned: Product, physical: Product, planned_totals: Floats
) -> tuple[Floats, Floats]:
    """By period, a lower and an upper bound on the whole units that are handed out so far.

    `planned_totals` are the running totals of the plan's orders. Suppose that a total covers the
    planned needs of the first n periods, and no further period in full. Then the units handed out
    so far must lie between the physical needs of the first n and of the first n + 1 periods.
    """
    period_count = len(planned_totals)
    planned_running_needs = np.cumsum(planned.group_needs)
    # For each total, this is n: the count of running needs that it reaches, give or take dust.
    periods_met = np.searchsorted(planned_running_needs, planned_totals + DUST)
    one_period_more = np.minimum(periods_met + 1, period_count)
    physical_running_needs = np.cumsum(np.rint(physical.group_needs))
    needs_of_first_n = np.append(0.0, physical_running_needs)  # indexed by n, from 0
    return needs_of_first_n[periods_met], needs_of_first_n[one_period_more]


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
    remainders = (amounts - whole).round(DECIMALS_ABOVE_DUST)  # so that equal remainders tie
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


def has_same_group_totals(planned: Opening, physical: Opening) -> bool:
    """Whether both openings give the group the same net stock, now and after each delivery."""
    planned_totals = _net_stock_over_time(planned).sum(axis=0)
    physical_totals = _net_stock_over_time(physical).sum(axis=0)
    return bool((np.abs(physical_totals - planned_totals) <= DUST).all())


def evens_out(planned: Product, physical: Product) -> bool:
    """Whether any plan for the planned opening, once packed, suits the physical one too.

    That is always so if the forecast has not changed since the packs were handed out.
    """
    return (
        has_whole_demand(physical)
        and _group_needs_same_whole_units(planned, physical)
        and _packing_adds_no_late_unit(planned, physical)
        and _each_retailer_makes_up_its_difference(planned, physical)
    )


def _group_needs_same_whole_units(planned: Product, physical: Product) -> bool:
    """Whether, up to each period, the group's planned needs round up to its physical needs.

    Any fraction that it has received ahead of the plan is taken off the planned needs first.
    """
    fraction_ahead = _fraction_received_ahead(planned, physical)
    planned_running_needs = rounded_up(np.cumsum(planned.group_needs) - fraction_ahead)
    physical_running_needs = np.cumsum(np.rint(physical.group_needs))
    return bool((planned_running_needs == physical_running_needs).all())


def _packing_adds_no_late_unit(planned: Product, physical: Product) -> bool:
    """Whether the group's late units exceed the planned ones by less than 1, in every period."""
    # `cover.late` is the demand that a product's opening leaves late, as retailers × periods.
    extra_late = physical.cover.late - planned.cover.late
    group_extra_late = extra_late.sum(axis=0)
    nearly_one_unit = 1 - DUST
    return bool((group_extra_late < nearly_one_unit).all())


def _each_retailer_makes_up_its_difference(planned: Product, physical: Product) -> bool:
    """Whether each retailer needs just as many units fewer as it has received ahead of the plan."""
    fewer_needs = (planned.needs - physical.needs).sum(axis=1)  # over the periods
    received_ahead = units_ahead(planned.opening, physical.opening)
    return bool((np.abs(fewer_needs - received_ahead) <= DUST).all())


def in_whole_units(opening: Opening, players: Sequence[str]) -> Opening:
    """The nearest opening in whole units, for a result that does not say how it was packed.

    Each retailer's net stock (stock less overdue demand) is rounded, now and after each delivery on
    order, so that the group's totals stay. The opening comes back unchanged if it is whole already,
    or if those totals are not.
    """
    net_stock = _net_stock_over_time(opening)  # retailers × moments, of which the first is now
    if is_whole(net_stock) or not is_whole(net_stock.sum(axis=0)):
        return opening
    whole_by_moment = [largest_remainders(net_stock[:, 0], players)]
    for exact in net_stock.T[1:]:
        whole_by_moment.append(_rounded_without_falling(exact, whole_by_moment[-1], players))
    return _with_net_stock(opening, np.column_stack(whole_by_moment))


def _rounded_without_falling(exact: Floats, before: Floats, players: Sequence[str]) -> Floats:
    """Each retailer's net stock after a delivery, in whole units with the same sum as `exact`.

    A delivery cannot be negative, so a retailer keeps at least the whole units that it had
    `before`. If the sum is then too large, units are taken back one by one, each from the receiver
    of the delivery who is furthest above its exact amount. Ties go by name.
    """
    whole = np.maximum(largest_remainders(exact, players), before)
    units_too_many = round(whole.sum() - exact.sum())
    for _ in range(units_too_many):
        above_exact = (whole - exact).round(DECIMALS_ABOVE_DUST)  # so that equal amounts tie
        receivers = np.flatnonzero(whole > before).tolist()
        ranking = [(above_exact[player], players[player], player) for player in receivers]
        _, _, furthest_above = max(ranking)
        whole[furthest_above] -= 1.0
    return whole


def _with_net_stock(opening: Opening, net_stock: Floats) -> Opening:
    """A copy of the opening whose stock, overdue demand and units on order give this net stock.

    `net_stock` is stock less overdue demand in whole units, as retailers × moments: first now, and
    then after each period's units on order. Overdue demand gets a single age.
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
        changed = attrs.evolve(changed, lots=_whole_lots(opening.lots, stock))
    return changed


def _whole_lots(lots: Floats, whole_stock: Floats) -> Floats:
    """The lots, as retailers × ages, rounded so that they add up to each retailer's whole stock.

    Units too many come off the newest lots, which are the last. Missing units join the last lot.

    >>> _whole_lots(np.array([[0.6, 0.6, 0.0]]), np.array([1.0]))
    array([[1., 0., 0.]])
    """
    running_totals = np.minimum(np.cumsum(np.rint(lots), axis=1), whole_stock[:, None])
    running_totals[:, -1] = whole_stock
    return np.diff(running_totals, axis=1, prepend=0.0)
