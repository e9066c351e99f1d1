"""Who owns what along a plan: deliveries meet the group's demand in the order in which it is due.

The *queue* is the demand that must be ordered, as retailers × columns. It has a *column* for each
period's needs, after any columns of overdue demand. A column that is met in part is shared in
proportion to the retailers' demand in it. *Keeping* is the cost of holding and of lateness.
A product's `cover` says what the retailers' opening stock and earlier orders leave: the `queue`,
and what is `late` whatever is ordered now.

`_carrying[j, c]` is the holding, or the lateness, of a unit of column c that comes in period j.
`_part_received[r, c]` is the part of column c, from 0 to 1, that has come before period r.
`_due_periods[c]` is the period in which column c is due, or 0 if the column is overdue.

`start` is the period in which a group leaves.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from coopgames import ROUNDING
from coopgames_lot_sizing._costs import Flags, Floats, Integers, from_then_on
from coopgames_lot_sizing._problem import Product, by_period
from coopgames_lot_sizing.terms._tariff import Tariff


class Remainder(NamedTuple):
    """What a group that leaves still has to do about one product."""

    needs: Floats
    """By period, the units that it must order."""
    holding: float
    """The cost of holding what it has received, until that is due."""


@attrs.frozen(eq=False, slots=False)
class Ownership:
    """Who owns one product's units. Arrays are retailers × periods unless they say otherwise."""

    product: Product
    tariff: Tariff
    orders: Floats
    """The group's delivery in each period."""

    @property
    def _period_count(self) -> int:
        return len(self.orders)

    @cached_property
    def _due_periods(self) -> Integers:
        """The period in which each column of the queue is due. Overdue ones count as period 0."""
        overdue_count = self.product.cover.queue.shape[1] - self._period_count
        return np.maximum(np.arange(-overdue_count, self._period_count), 0)

    @cached_property
    def _is_already_due(self) -> Flags:
        """[t, c] says whether column c is due by the end of period t."""
        return self._due_periods <= np.arange(self._period_count)[:, None]

    @cached_property
    def _part_received(self) -> Floats:
        """[r, c] is the part of column c, from 0 to 1, that has come before period r.

        There is one more row than there are periods, for the end of the last period. A column
        without demand counts as having come once all the columns before it have.
        """
        wanted = self.product.cover.queue.sum(axis=0)
        wanted_by_earlier_columns = np.cumsum(wanted) - wanted
        received = np.append(0.0, np.cumsum(self.orders))
        available = received[:, None] - wanted_by_earlier_columns
        covered_parts = available / np.where(wanted > 0, wanted, 1.0)
        # A rounding error must not leave a column nearly full, or nearly empty.
        rounding_error = ROUNDING * received[-1]
        is_full = available >= wanted - rounding_error
        has_demand = wanted > rounding_error
        is_untouched = has_demand & (available <= rounding_error)
        covered_parts[is_full] = 1.0
        covered_parts[is_untouched] = 0.0
        return np.clip(covered_parts, 0.0, 1.0)

    @property
    def _part_received_by_start(self) -> Floats:
        """[t, c] is the part of column c that has come before period t."""
        return self._part_received[:-1]

    @property
    def _part_received_by_end(self) -> Floats:
        """[t, c] is the part of column c that has come by the end of period t."""
        return self._part_received[1:]

    @property
    def _part_coming_in_period(self) -> Floats:
        """[j, c] is the part of column c that comes in period j."""
        return np.diff(self._part_received, axis=0)

    @property
    def _carrying(self) -> Floats:
        """[j, c] is the holding, or the lateness, of a unit of column c that comes in period j."""
        return self.tariff.carrying[:, self._due_periods]

    @property
    def _carrying_or_zero(self) -> Floats:
        """`_carrying`, with 0 for the ∞ of a forbidden delay, so that 0 units of it cost 0."""
        return np.nan_to_num(self._carrying, posinf=0.0)

    def _sum_over_retailers_units(self, per_unit: Floats) -> Floats:
        """Retailers × periods: Σ_c queue[i, c] · per_unit[t, c], over the queue's columns c."""
        return self.product.cover.queue @ per_unit.T

    @cached_property
    def received_before(self) -> Floats:
        """The units that each retailer has received from the plan before each period."""
        return self._sum_over_retailers_units(self._part_received_by_start)

    @cached_property
    def bought(self) -> Floats:
        """Each retailer's units in each period's delivery."""
        return self._sum_over_retailers_units(self._part_coming_in_period)

    @cached_property
    def stock(self) -> Floats:
        """Each retailer's closing stock in each period.

        That is what this plan has delivered early, plus what remains of the retailer's opening
        stock and of earlier plans' orders.
        """
        # [t, c] is the part of column c that has come by the end of period t, and is not yet due.
        part_early = np.where(self._is_already_due, 0.0, self._part_received_by_end)
        return self._sum_over_retailers_units(part_early) + self.product.opening_left

    @cached_property
    def late(self) -> Floats:
        """Each retailer's backlog at the end of each period."""
        # [t, c] is the part of column c that is due by the end of period t, and has not come.
        part_missing = np.where(self._is_already_due, 1 - self._part_received_by_end, 0.0)
        unavoidable_backlog = self.product.cover.late  # it waits for an earlier plan's orders
        return self._sum_over_retailers_units(part_missing) + unavoidable_backlog

    @property
    def holding_costs(self) -> Floats:
        """What each retailer pays for its closing stock in each period."""
        return self.stock * self.tariff.holding

    @property
    def late_costs(self) -> Floats:
        """What each retailer pays for its backlog at the end of each period."""
        return self.late * self._lateness_rate

    @property
    def keeping_costs(self) -> Floats:
        """What each retailer pays for its own stock and its own backlog in each period."""
        return self.holding_costs + self.late_costs

    @property
    def _lateness_rate(self) -> Floats | float:
        """By period, the cost of a unit that is late, or 0 if none may be."""
        if self.tariff.backlog is None:
            return 0.0
        return self.tariff.backlog

    @cached_property
    def unavoidable_keeping(self) -> Floats:
        """By retailer and period, the holding and lateness that no new order can change.

        That is the holding of inherited stock, and the lateness of demand that waits for an order
        of an earlier plan.
        """
        # `opening_left` is what remains of both the opening stock and the earlier plans' orders.
        inherited_stock = self.product.opening_left
        unavoidable_backlog = self.product.cover.late
        return inherited_stock * self.tariff.holding + unavoidable_backlog * self._lateness_rate

    @cached_property
    def unavoidable_costs_to_go(self) -> Floats:
        """`unavoidable_keeping` from each period on."""
        return from_then_on(self.unavoidable_keeping)

    def _needs_not_received(self, members: Floats, start: int) -> Floats:
        """By period, the needs of a group that have not come before `start`.

        `members` has a 1 for each retailer in the group and a 0 for the others. Overdue needs count
        as the first period's.
        """
        queue = members @ self.product.cover.queue
        needs_by_column = queue * (1 - self._part_received[start])
        table_of_one_row = needs_by_column[np.newaxis]
        return by_period(table_of_one_row, self._period_count)[0]

    def left_to_order(self, members: Floats, start: int) -> Remainder:
        """A group's needs if it leaves at `start`, and the cost of holding what it has by then.

        `members` has a 1 for each retailer in the group. Its backlog becomes due in `start`.
        """
        needs = self._needs_not_received(members, start)
        needs[start] = needs[: start + 1].sum()  # the backlog joins this period's needs
        needs[:start] = 0.0

        # These are by column of the queue.
        group_queue = members @ self.product.cover.queue
        part_received = self._part_received[start]
        received = group_queue * part_received
        is_due_from_start = self._due_periods >= start
        # From `start` on, a unit in stock costs as much to hold as a unit that comes in `start`.
        holding_from_start_until_due = self._carrying[start, is_due_from_start]
        holding = received[is_due_from_start] @ holding_from_start_until_due
        return Remainder(needs, float(holding))

    def costs_to_go_at_prices(self, prices: Floats) -> Floats:
        """Retailers × periods: what each one's needs cost from that period on, at these `prices`.

        A unit that has come costs its holding until it is due. One that has not costs the price of
        its period, less the lateness paid for it so far. The holding and lateness that no order can
        change are added.
        """
        # These arrays are periods × columns of the queue.
        carrying = self._carrying_or_zero  # `_carrying`, with 0 in place of ∞
        holding_ahead = np.where(self._is_already_due, 0.0, carrying)
        lateness_paid = np.where(self._is_already_due, carrying, 0.0)
        part_received = self._part_received[:-1]  # the last row is for the end of the horizon
        price_left = prices[self._due_periods] - lateness_paid
        per_unit = part_received * holding_ahead + (1 - part_received) * price_left
        return self._sum_over_retailers_units(per_unit) + self.unavoidable_costs_to_go

    def at_prices(self, prices: Floats) -> Floats:
        """Retailers × periods: each one's units in each delivery, valued at these `prices`.

        A unit has the price of the period in which it is due, less its holding or lateness, which
        is billed apart. That is never below 0.
        """
        # These arrays are delivery periods × columns of the queue.
        net_prices = np.maximum(prices[self._due_periods] - self._carrying, 0.0)
        value_delivered_per_unit = self._part_coming_in_period * net_prices
        return self._sum_over_retailers_units(value_delivered_per_unit)

    def mean_cost_with_carrying(self, unit_costs: Floats) -> Floats:
        """By period, the mean cost of a unit of its needs, with that unit's holding or lateness.

        `unit_costs[j]` is the cost of a unit in period j's delivery. A period's needs may come in
        several deliveries, and each counts by the part that it brings.
        """
        # The arrays are deliveries × columns of the queue.
        cost_per_unit = unit_costs[:, None] + self._carrying_or_zero
        mean_by_column = (self._part_coming_in_period * cost_per_unit).sum(axis=0)
        return self._means_by_period(mean_by_column)

    def _means_by_period(self, mean_by_column: Floats) -> Floats:
        """Turn a mean per unit for each column of the queue into one for each period.

        Each period takes its own column's mean, except the first period. The first period takes the
        average of its own column and the overdue columns, weighted by their units.
        """
        overdue_count = len(mean_by_column) - self._period_count
        means = mean_by_column[overdue_count:].copy()
        overdue_and_first = np.arange(overdue_count + 1)
        units_due_first = self.product.cover.queue[:, overdue_and_first].sum(axis=0)
        if overdue_count and units_due_first.any():
            means[0] = np.average(mean_by_column[overdue_and_first], weights=units_due_first)
        return means


def group_orders(ownerships: Sequence[Ownership]) -> Floats:
    """Products × periods: the units that the whole group orders."""
    return np.array([ownership.orders for ownership in ownerships])
