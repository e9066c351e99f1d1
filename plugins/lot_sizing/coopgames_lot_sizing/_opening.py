"""What a product's retailers start with, and the demand that this leaves to be ordered.

A retailer's *own units* are its opening stock and what it has on order. The *queue* is the demand
that is left for new orders, by the period in which it was due. The *first delivery* is the earliest
time at which a new order can come. Arrays are retailers × periods unless they say otherwise.
Nothing here knows of money.
"""

from typing import NamedTuple

import attrs
import numpy as np

from coopgames import ROUNDING, TOLERANCE
from coopgames_lot_sizing._costs import Floats, from_then_on


@attrs.frozen(eq=False)
class Opening:
    """Each retailer's own units meet its own demand only: pooled, they can empty the core."""

    stock: Floats
    """One amount for each retailer."""
    lots: Floats | None = None
    """The stock by its period of delivery, the oldest first. The last column is the first period
    of this game. Without lots, all stock counts as delivered then."""
    overdue: Floats | None = None
    """Earlier demand that is still unmet, by the period in which it was due, the oldest first."""
    on_order: Floats | None = None
    """Units that were ordered earlier, in the periods in which they come."""
    first_delivery_period: int = 0
    """No new order can come before this period."""
    shelf_life: int | None = None
    allows_backlog: bool = False
    """Whether demand may be met late, at a cost."""

    @property
    def is_only_stock(self) -> bool:
        """Whether nothing is overdue or on order, nothing spoils, and orders can come at once."""
        nothing_pending = self.overdue is None and self.on_order is None
        can_deliver_at_once = self.first_delivery_period == 0
        return nothing_pending and can_deliver_at_once and self.shelf_life is None

    @property
    def overdue_by_retailer(self) -> Floats:
        """Each retailer's overdue demand in all."""
        if self.overdue is None:
            return np.zeros(len(self.stock))
        return self.overdue.sum(axis=1)

    def arrivals(self, periods: int) -> Floats:
        """The units on order that come in each of so many periods. Zeros if none are on order."""
        if self.on_order is None:
            return np.zeros((len(self.stock), periods))
        return self.on_order


@attrs.frozen(eq=False)
class Cover:
    """What remains once the retailers' own units have met what demand they can."""

    queue: Floats
    """What is left to order, in the order in which it was due: the columns of `overdue` that are
    still open, if any, and then one column for each period."""
    left: Floats
    """What remains of the retailers' own units at the end of each period."""
    late: Floats
    """The demand that is late at the end of each period, and is not in the queue by then. It waits
    for units already on order or, if backlog is not allowed, for the first delivery."""
    spoiled: float = 0.0
    """The units that reach the end of their shelf life unused."""


class _Usage(NamedTuple):
    """How the retailers fare on their own units alone."""

    backlog_through_first_delivery: Floats
    """All the demand that is unmet so far, in each period up to and including that delivery's."""
    shortages_after_first_delivery: Floats
    """For each later period, the part of its own demand that is unmet."""
    left: Floats
    """The stock at the end of each period."""
    spoiled: float
    """All the units that reach the end of their shelf life unused."""


def use_stock(demand: Floats, stock: Floats) -> tuple[Floats, Floats]:
    """Meet the first demands from stock. Returns the demand left and the stock left by period.

    >>> use_stock(np.array([[4.0, 4.0, 4.0]]), np.array([5.0]))
    (array([[0., 3., 4.]]), array([[1., 0., 0.]]))
    """
    if not stock.any():
        return demand, np.broadcast_to(0.0, demand.shape)
    balance = stock[:, None] - np.cumsum(demand, axis=1)  # at each period's end; < 0 if short
    # Stock from an earlier run covers whole periods. A rounding error must not cost a setup.
    balance[np.abs(balance) <= ROUNDING * stock[:, None]] = 0.0
    opening_balance = np.column_stack([stock, balance[:, :-1]])
    shortfall = np.maximum(-balance, 0.0)
    needs = np.where(opening_balance > 0, shortfall, demand)
    return needs, np.maximum(balance, 0.0)


def newest_units(history: Floats, amounts: Floats) -> Floats:
    """Trace each amount to the latest entries in its row of `history`, which runs oldest first.

    If 4 units came in each of three periods and the oldest are used first, then 5 that remain are
    the last 4 and 1 of those before. What the history cannot account for goes in its last column.

    >>> newest_units(np.array([[4.0, 4.0, 4.0]]), np.array([5.0]))
    array([[0., 1., 4.]])
    """
    in_later_columns = from_then_on(history) - history
    traced = np.clip(amounts[..., None] - in_later_columns, 0.0, history)
    traced[traced <= ROUNDING * amounts[..., None]] = 0.0  # these are only rounding errors
    unexplained = amounts - traced.sum(axis=-1)
    traced[..., -1] += np.where(unexplained > TOLERANCE * amounts, unexplained, 0.0)
    return traced


def cover(forecast: Floats, opening: Opening) -> Cover:
    """Meet each retailer's demand from its own units, the oldest demand from the oldest units.

    The result has the queue for new orders, the stock that is left, and the units that spoil. Its
    `late` is the demand that has to wait, whatever is ordered now. An example is demand in March
    that is met by units which are already on order for April.
    """
    if opening.is_only_stock:
        needs, left = use_stock(forecast, opening.stock)
        return Cover(queue=needs, left=left, late=np.broadcast_to(0.0, forecast.shape))
    usage = _use_own_units(forecast, opening)
    unmet_at_delivery = usage.backlog_through_first_delivery[:, -1]  # by retailer
    queue_until_delivery = _queue_until_first_delivery(forecast, opening, unmet_at_delivery)
    late = _unavoidably_late(usage, queue_until_delivery, opening.first_delivery_period)
    queue = np.hstack([queue_until_delivery, usage.shortages_after_first_delivery])
    return Cover(queue, usage.left, late, usage.spoiled)


def _queue_until_first_delivery(
    forecast: Floats, opening: Opening, unmet_by_retailer: Floats
) -> Floats:
    """The queue's columns up to and including the period in which the first new order can come.

    `unmet_by_retailer` is all the demand that is still unmet in that period. If backlog is allowed,
    the unmet units are the ones that fell due last, and they keep their due periods. Otherwise they
    all count as due in the period of the delivery.
    """
    delivery_period = opening.first_delivery_period
    if opening.allows_backlog:
        demand_so_far = forecast[:, : delivery_period + 1]
        if opening.overdue is not None:
            demand_so_far = np.hstack([opening.overdue, demand_so_far])
        return newest_units(demand_so_far, amounts=unmet_by_retailer)
    queue = np.zeros((len(forecast), delivery_period + 1))
    queue[:, delivery_period] = unmet_by_retailer
    return queue


def _unavoidably_late(usage: _Usage, queue_until_delivery: Floats, delivery_period: int) -> Floats:
    """At the end of each period, the unmet demand that has not joined the queue for new orders.

    Such demand waits for units already on order or, without backlog, for the first delivery. From
    `delivery_period` on, the result is 0.

    The columns of `queue_until_delivery` are any periods before the game, and then the game's
    periods 0 to `delivery_period`.
    """
    periods_before_game = queue_until_delivery.shape[1] - (delivery_period + 1)
    queue_before_delivery = queue_until_delivery[:, :-1]
    queued_so_far = np.cumsum(queue_before_delivery, axis=1)
    # The next four are retailers × the game's periods before the delivery.
    queued = queued_so_far[:, periods_before_game:]
    unmet = usage.backlog_through_first_delivery[:, :delivery_period]
    not_queued = unmet - queued
    is_rounding_error = not_queued <= TOLERANCE * unmet
    late = np.zeros(usage.left.shape)
    late[:, :delivery_period] = np.where(is_rounding_error, 0.0, not_queued)
    return late


def _use_own_units(forecast: Floats, opening: Opening) -> _Usage:
    """Meet the demand period by period from the opening stock and the units on order.

    Demand that is unmet before the first delivery is due again in the next period. So the last
    column of `backlog_through_first_delivery`, which is the delivery's own period, has all the
    backlog that new orders must meet. Later shortages are not carried on: new orders meet them too.
    """
    arrivals = opening.arrivals(periods=forecast.shape[1])
    stock = opening.stock
    waiting = opening.overdue_by_retailer
    all_own_units = stock + arrivals.sum(axis=1)

    unmet = np.zeros(forecast.shape)
    left = np.zeros(forecast.shape)
    spoiled = 0.0
    for period in range(forecast.shape[1]):
        due = waiting + forecast[:, period]
        balance = stock + arrivals[:, period] - due
        rounding_error = TOLERANCE * due + ROUNDING * all_own_units
        balance[np.abs(balance) <= rounding_error] = 0.0
        unmet[:, period] = np.maximum(-balance, 0.0)
        stock = np.maximum(balance, 0.0)
        if opening.shelf_life is not None:
            # The oldest units are used first, so any stock beyond the recent deliveries is too old.
            too_old = stock - _recent_deliveries(period, opening.shelf_life, opening, arrivals)
            spoiling = np.where(too_old > rounding_error, too_old, 0.0)
            spoiled += float(spoiling.sum())
            stock = stock - spoiling
        left[:, period] = stock
        is_due_again = period < opening.first_delivery_period
        waiting = np.where(is_due_again, unmet[:, period], 0.0)

    period_after_delivery = opening.first_delivery_period + 1
    return _Usage(
        backlog_through_first_delivery=unmet[:, :period_after_delivery],
        shortages_after_first_delivery=unmet[:, period_after_delivery:],
        left=left,
        spoiled=spoiled,
    )


def _recent_deliveries(period: int, shelf_life: int, opening: Opening, arrivals: Floats) -> Floats:
    """Each retailer's own units that came by `period`, recently enough to keep for the next one.

    This counts what was delivered, whether or not it has been used since, so it is the most stock
    that can be carried over. A unit that comes in period t keeps until t + shelf_life − 1.
    """
    next_period = period + 1
    oldest_fresh = next_period - (shelf_life - 1)  # as a period of delivery
    stock_by_delivery = opening.lots  # retailers × the periods in which the opening stock came
    if stock_by_delivery is None:  # then all of it counts as new
        stock_by_delivery = opening.stock[:, None]
    delivery_count = stock_by_delivery.shape[1]
    # The last column came in period 0, the first of this game, and the others before the game.
    delivered_in = np.arange(1 - delivery_count, 1)  # …, −2, −1, 0
    from_stock = stock_by_delivery[:, delivered_in >= oldest_fresh].sum(axis=1)
    from_orders = arrivals[:, max(oldest_fresh, 0) : next_period].sum(axis=1)
    return from_stock + from_orders
