"""An optimal plan for one product, and who owns its stock.

By (3), each retailer owns what was ordered for its own demand: within an interval (a, b) of the
plan, retailer i starts period r with ŝ_i = d_i^[r,b]. Everything here follows from the intervals,
and nothing is solved. Arrays are retailers × periods, or by period where they are the group's.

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
    def _ordered_stock(self) -> Floats:
        """What each retailer has left of the plan's orders at the end of each period.

        Within an interval, that is its demand of the interval's later periods.
        """
        needs = self.product.needs
        held = np.zeros(needs.shape, order="F")
        for order, end in self.intervals:
            for t in reversed(range(order, end - 1)):
                # held[:, t] = held[:, t + 1] + needs[:, t + 1], without a temporary array
                np.add(held[:, t + 1], needs[:, t + 1], out=held[:, t])
        return held

    @cached_property
    def bought(self) -> Floats:
        """Each retailer's part of each period's order: d_i^[a,b] in period a."""
        needs = self.product.needs
        bought = np.zeros(needs.shape, order="F")  # stored period by period, as it is filled
        for order, _ in self.intervals:
            bought[:, order] = self._ordered_stock[:, order] + needs[:, order]
        return bought

    @cached_property
    def stock(self) -> Floats:
        """ŝ: each retailer's stock at the end of each period."""
        if self.product.starts_with_stock:
            return self._ordered_stock + self.product.opening_left
        return self._ordered_stock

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
        """τ of (1) for each period r: the first period that the stock at the start of r misses."""
        first_period_beyond_stock = np.arange(len(self.orders))  # r itself, where there is no stock
        for order, end in self.intervals:
            first_period_beyond_stock[order + 1 : end] = end
        return first_period_beyond_stock

    @cached_property
    def cost_to_hold_stock(self) -> Floats:
        """What each retailer will pay to hold the stock it has at the start of each period r.

        This is the first term of (1a), Σ_{t=r..τ−1} h_t·d_i^[t+1,τ−1].
        """
        holding = self.product.costs.holding
        # Begin with each period's own holding, and add that of the interval's later periods.
        costs = self._ordered_stock * holding
        for order, end in self.intervals:
            costs[:, order] = 0.0  # nothing of an order is in stock before it is placed
            for t in reversed(range(order + 1, end - 1)):
                costs[:, t] += costs[:, t + 1]
        if self.product.starts_with_stock:
            costs += from_then_on(self.product.opening_left * holding)
        return costs

    def needs_from(self, start: int) -> Floats:
        """The demand that retailers who leave at `start` must still order."""
        needs = self.product.needs.copy()
        needs[:, : self.first_period_beyond_stock[start]] = 0.0
        return needs
