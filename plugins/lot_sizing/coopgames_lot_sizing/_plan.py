"""An optimal plan for one product, and who owns its stock.

A plan is a list of intervals. The interval (a, b) is one order in period a, which meets the demand
of the periods a..b−1. Each retailer owns what was ordered for its own demand. So for a < r < b,
retailer i starts period r with its demand of r..b−1, which is the stock ŝ of (3).

Everything here follows from the intervals, and nothing is solved. Arrays are retailers × periods,
or by period where they are the group's.

Equation numbers and symbols are those of Toriello and Uhan (2013).
"""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from coopgames_lot_sizing._costs import Floats, Integers, from_then_on
from coopgames_lot_sizing._network import Interval
from coopgames_lot_sizing._problem import Product


def total(parts: Iterable[Floats]) -> Floats:
    """The sum over products, without a copy where there is only one."""
    first, *others = parts
    return sum(others, first)


class KnownCosts(NamedTuple):
    """What `fast.remembered_costs` keeps of one batch of coalitions."""

    first_start: int
    """The period from which their costs were first asked for."""
    by_start: Floats | None
    """Periods × coalitions of their costs, once a second period was asked for."""


@attrs.frozen(eq=False, slots=False)
class Plan:
    """Each retailer owns what was ordered for its own demand, as in the paper's (3)."""

    product: Product
    intervals: list[Interval]
    """The replenishment intervals, each as the period of its order and the period after it."""
    known_costs: dict[bytes, KnownCosts] = attrs.field(factory=dict, init=False)
    """The last few batches of coalitions that were valued, for `fast.remembered_costs`."""

    @cached_property
    def _closing_stock_from_orders(self) -> Floats:
        """What each retailer has left of the plan's orders at the end of each period.

        That is the retailer's demand in the later periods of the same interval.
        """
        needs = self.product.needs
        held = np.zeros(needs.shape, order="F")  # stored period by period, as it is filled
        for order_period, period_after in self.intervals:
            last_period = period_after - 1  # which ends without stock
            for t in reversed(range(order_period, last_period)):
                # held[:, t] = held[:, t + 1] + needs[:, t + 1], without a temporary array
                np.add(held[:, t + 1], needs[:, t + 1], out=held[:, t])
        return held

    @cached_property
    def bought(self) -> Floats:
        """Each retailer's units in each period's order, which are its demand in that interval."""
        needs = self.product.needs
        bought = np.zeros(needs.shape, order="F")  # stored period by period, as it is filled
        for order_period, _ in self.intervals:
            for_later_periods = self._closing_stock_from_orders[:, order_period]
            bought[:, order_period] = for_later_periods + needs[:, order_period]
        return bought

    @cached_property
    def stock(self) -> Floats:
        """Each retailer's stock at the end of each period, which is ŝ of the next period."""
        if self.product.starts_with_stock:
            return self._closing_stock_from_orders + self.product.opening_left
        return self._closing_stock_from_orders

    @cached_property
    def orders(self) -> Floats:
        """The units that the group orders in each period."""
        return self.bought.sum(axis=0)

    @cached_property
    def order_costs(self) -> Floats:
        """What each period's order costs, setup included."""
        periods = np.arange(len(self.orders))
        return self.product.costs.order(periods, self.orders)

    @cached_property
    def holding_costs(self) -> Floats:
        """What each retailer pays to hold its stock at the end of each period."""
        return self.stock * self.product.costs.holding

    @cached_property
    def first_period_beyond_stock(self) -> Integers:
        """For each period r, the first period whose demand the stock at the start of r cannot meet.

        If r starts without stock from the plan's orders, that is r itself. The paper calls it τ.
        The intervals (0, 3) and (3, 5) give [0, 3, 3, 3, 5].
        """
        beyond_stock = np.arange(len(self.orders))
        for order_period, period_after in self.intervals:
            beyond_stock[order_period + 1 : period_after] = period_after
        return beyond_stock

    @cached_property
    def cost_to_hold_stock(self) -> Floats:
        """[i, r] is what retailer i will pay to hold the stock that it has at the start of r.

        The cost runs from period r until that stock is used up. It is the first term of (1a).
        """
        holding = self.product.costs.holding
        # Each column starts as one period's holding cost. The loop adds its interval's later ones.
        costs = self._closing_stock_from_orders * holding
        for order_period, period_after in self.intervals:
            _sum_from_then_on_in_place(costs, first=order_period + 1, last=period_after - 1)
            costs[:, order_period] = 0.0  # this period starts before the order has come
        if self.product.starts_with_stock:
            opening_stock_left = self.product.opening_left  # at the end of each period
            costs += from_then_on(opening_stock_left * holding)
        return costs

    def needs_from(self, start: int) -> Floats:
        """The demand that retailers who leave at `start` with their stock must still order."""
        needs = self.product.needs.copy()
        needs[:, : self.first_period_beyond_stock[start]] = 0.0
        return needs


def _sum_from_then_on_in_place(amounts: Floats, first: int, last: int) -> None:
    """Replace each column t from `first` to `last` by the sum of the columns t to `last`.

    For many rows, adding whole columns is several times quicker than `np.cumsum`.
    """
    for t in reversed(range(first, last)):
        amounts[:, t] += amounts[:, t + 1]
