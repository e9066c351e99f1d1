"""What the retailers hold and are owed when a later game starts, by an earlier game's result.

A `Record` reads that result. Its `bought` are the units that its plan ordered, and its `on_order`
those that were ordered before it. *Overdue* or *late* units are demand that is still unmet. An axis
of *ages* counts past periods, the oldest first, and a *lot* is the stock of one age.

The oldest stock is used first, and the oldest demand is met first. So the units that remain of
either are the newest.

An *opening* is the stock, overdue demand and units on order that the retailers start with.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from coopgames import TOLERANCE
from coopgames_lot_sizing._costs import Flags, Floats
from coopgames_lot_sizing._opening import newest_units
from coopgames_lot_sizing.months._packs import is_whole
from coopgames_lot_sizing.months._record import Record


@attrs.frozen(eq=False)
class Balance:
    """The retailers' stock and overdue demand at the start of a period."""

    stock: Floats
    """Products × retailers."""
    lots: Floats
    """The same stock as products × retailers × ages. The last age is the period that starts."""
    overdue: Floats
    """Products × retailers × ages, by the period in which the demand was due."""

    @classmethod
    def of_stock(cls, stock: Floats) -> "Balance":
        """Products × retailers of stock that counts as new, and nothing overdue."""
        one_age = stock[..., None]
        no_ages = np.zeros((*stock.shape, 0))
        return cls(stock, lots=one_age, overdue=no_ages)

    @property
    def net_stock(self) -> Floats:
        """Products × retailers of stock less overdue demand."""
        return self.stock - self.overdue.sum(axis=-1)


def count_periods_passed(record: Record, periods: Sequence[str]) -> int:
    """How many of the result's periods have passed when a later game with these `periods` starts.

    The later game takes over the stock at the end of the last period that has passed. On a scenario
    tree that period is the parent of the starting node, so the count ends at the parent.
    """
    start = None
    if record.periods:
        start = record.position_of(periods[0])
    if start is None:
        raise record.result["periods"].error(
            f"the new forecast starts in period {periods[0]}, which is neither in this run "
            "nor straight after it. Give the run that covers it, or label the forecast's periods."
        )
    tree = record.result["tree"].tree()  # None if the result has no scenario tree
    if start == 0 or tree is None or tree.is_line:
        return start
    if start == len(record.periods):
        raise record.result["tree"].error(
            "the stock depends on the scenario. Start in one of its nodes."
        )
    last_passed = int(tree.parents[start])
    return last_passed + 1


def balance_after(record: Record, periods_passed: int) -> Balance:
    """The balance once so many of the result's periods have passed."""
    opening = _opening_balance(record)
    if not periods_passed:
        return opening
    # These are products × retailers × the periods that have passed.
    stock = record.by_player("stock")[..., :periods_passed]
    late = record.by_player("late")[..., :periods_passed]
    received = _received(record)[..., :periods_passed]
    implied_demand = _implied_demand(opening, received, net_stock=stock - late)
    demand = np.maximum(implied_demand, 0.0)  # a difference may fall below 0, but demand cannot

    closing_stock = stock[..., -1]
    return Balance(
        stock=closing_stock,
        lots=_stock_by_age(opening, received, closing_stock),
        overdue=_overdue_by_age(opening, demand, closing_late=late[..., -1]),
    )


def _received(record: Record) -> Floats:
    """Products × retailers × periods of all the units that come in, whichever plan ordered them."""
    return record.by_player("bought") + record.by_player("on_order")


def _implied_demand(opening: Balance, received: Floats, net_stock: Floats) -> Floats:
    """The demand, which a result does not state: what came in, less the growth of the net stock.

    Net stock is stock less late units, at the end of each period. The arrays are products ×
    retailers × periods.
    """
    growth = np.diff(net_stock, axis=-1, prepend=opening.net_stock[..., None])
    return received - growth


def _stock_by_age(opening: Balance, received: Floats, closing_stock: Floats) -> Floats:
    """The closing stock as products × retailers × ages, given that the oldest is used first.

    `received` is products × retailers × the periods since the `opening`. The last age is the period
    that starts next, and is empty.
    """
    deliveries = _deliveries_by_age(opening.lots, received)
    lots = _without_empty_ages(newest_units(deliveries, closing_stock))
    next_period = np.zeros((*closing_stock.shape, 1))
    return np.concatenate([lots, next_period], axis=-1)


def _deliveries_by_age(opening_lots: Floats, received: Floats) -> Floats:
    """The opening lots and then the units received since, joined along the last axis.

    The newest opening lot belongs to the first period of `received`, so those two are added up.
    """
    older_lots = opening_lots[..., :-1]
    newest_lot = opening_lots[..., -1]
    since_opening = received.copy()
    since_opening[..., 0] += newest_lot
    return np.concatenate([older_lots, since_opening], axis=-1)


def _overdue_by_age(opening: Balance, demand: Floats, closing_late: Floats) -> Floats:
    """The late units as products × retailers × ages, given that the oldest demand is met first.

    `demand` is products × retailers × the periods since the `opening`.
    """
    all_demand = np.concatenate([opening.overdue, demand], axis=-1)
    return _without_empty_ages(newest_units(all_demand, closing_late))


def had_whole_demand(record: Record) -> Flags:
    """For each product, whether the result was planned for whole units of demand.

    It is False if the result does not say who bought what, since the demand then cannot be told.
    """
    if not record["bought"].given:
        return np.zeros(len(record.products), dtype=bool)
    opening = _opening_balance(record)
    net_stock = record.by_player("stock") - record.by_player("late")
    demand = _implied_demand(opening, _received(record), net_stock)
    return np.array([is_whole(product_demand) for product_demand in demand])


def _opening_balance(record: Record) -> Balance:
    """The stock, its ages if recorded, and the overdue demand that the result started with."""
    stock = record.number_by_player("opening_stock")  # products × retailers
    balance = Balance.of_stock(stock)
    if record["opening_lots"].given:
        balance = attrs.evolve(balance, lots=record.by_age("opening_lots"))
    return attrs.evolve(balance, overdue=record.by_age("opening_late"))


def _without_empty_ages(by_age: Floats) -> Floats:
    """Products × retailers × ages, without the oldest ages at which nobody has anything."""
    ages_in_use = np.flatnonzero(by_age.any(axis=(0, 1)))
    if not ages_in_use.size:
        return by_age[..., :0]
    return by_age[..., ages_in_use[0] :]


def reconstruct_overdue_demand(record: Record, periods_passed: int, past_demand: Floats) -> Floats:
    """The demand that is still waiting for a first delivery, by the period in which it was due.

    Results of an older format do not list these units as late. They are the part of `past_demand`
    that stock and older orders did not cover. Both arrays are products × retailers × past periods.
    """
    opening_stock = record.number_by_player("opening_stock")
    arrived = record.by_player("on_order")[..., :periods_passed].sum(axis=-1)
    supply = opening_stock + arrived  # products × retailers, as are the next
    wanted = past_demand.sum(axis=-1)
    shortfall = wanted - supply
    waiting = np.where(shortfall > TOLERANCE * wanted, shortfall, 0.0)
    product_may_be_waiting = may_have_unlisted_overdue_demand(record, periods_passed)
    waiting[~product_may_be_waiting] = 0.0
    return newest_units(past_demand, waiting)


def may_have_unlisted_overdue_demand(record: Record, periods_passed: int) -> Flags:
    """For each product, whether demand may be waiting although the result lists none as late.

    That happens only in a result of an older format, if it has order dates, for a product whose
    first delivery is still to come.
    """
    deliveries = record.by_product("orders")  # products × periods of the units that arrive
    may_omit_late_units = record.has_order_dates and record.has_older_format
    if not may_omit_late_units or periods_passed == 0:
        return np.zeros(len(record.products), dtype=bool)
    none_came = deliveries[:, :periods_passed].sum(axis=1) == 0
    none_is_late = record.by_player("late").sum(axis=(1, 2)) == 0  # over retailers and periods
    some_is_ordered = deliveries.sum(axis=1) > 0
    return none_came & none_is_late & some_is_ordered
