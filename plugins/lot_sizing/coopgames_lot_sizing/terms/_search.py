"""A good plan and a lower bound for products that share deliveries, by one pass at a time.

A *pass* finds one product's best orders at given costs of ordering. *Multipliers* replace a
delivery's shared charges by prices on each product, so that the products' passes add up to a lower
bound. A plan is `units`, which is products × periods.

The search stops after a fixed amount of *work*, counted in the passes' steps, so it finds the same
on any machine. Only a time limit that passes can stop it sooner.

*Placed* goods were ordered by an earlier plan. `start` is the first period that may have an order.
"""

import time

import numpy as np

from coopgames import ROUNDING, TOLERANCE
from coopgames_lot_sizing._costs import Flags, Floats
from coopgames_lot_sizing.terms._catalogue import Catalogue
from coopgames_lot_sizing.terms._first_plans import all_together, just_in_time
from coopgames_lot_sizing.terms._multipliers import Multipliers, Thresholds
from coopgames_lot_sizing.terms._responses import joining_costs, standalone_order_costs
from coopgames_lot_sizing.terms._supplier import PlacedDeliveries, Supplier
from coopgames_lot_sizing.terms.passes._arrays import Goods, OrderCosts
from coopgames_lot_sizing.terms.passes._passes import PassResults, run_passes

_STALLED_STEPS_TO_SHORTEN = 5  # steps without a better bound, after which steps are shortened
_STEP_FACTOR_WHEN_STALLED = 0.6
_SHORTEST_STEP = 1e-3
_WORK_TO_PRICE_AN_ORDER = 30  # for each product and period, in the passes' measure of work


class PlanSearch:
    """For products × periods of `needs`, all of which lie from `start` on.

    At any moment `units` is a plan, which costs `cost`, and no plan costs less than `bound`. The
    search ends once they are within the part `close_enough` of the cost, or at the `deadline`.
    """

    def __init__(
        self, supplier: Supplier, needs: Floats, start: int, close_enough: float, deadline: float
    ) -> None:
        self._supplier = supplier
        self._needs = needs
        self._start = start
        self._close_enough = max(close_enough, TOLERANCE)
        self._deadline = deadline
        self._is_before_start = np.arange(needs.shape[1]) < start
        self._just_in_time = just_in_time(supplier, needs)
        self._plans_improved_from: set[bytes] = set()
        """The plans that `improve` has started a round from, so that none is tried twice."""
        self.work = 0
        self.units = self._just_in_time
        self.cost = self._cost_of(self.units)
        self.bound = 0.0
        self.multipliers = Multipliers.none(supplier)
        """Those that gave the best bound."""

    @property
    def relative_gap(self) -> float:
        """The part of the plan's cost that a better plan might still save."""
        if self.cost <= self.bound:
            return 0.0
        return 1 - self.bound / self.cost

    @property
    def is_done(self) -> bool:
        """Whether the gap is small enough, or the deadline has passed."""
        return self.relative_gap <= self._close_enough or self._is_out_of_time

    @property
    def _is_out_of_time(self) -> bool:
        return time.monotonic() >= self._deadline

    def has_time_and_gap_above(self, gap: float) -> bool:
        """Whether time is left, and the relative gap is still above this one."""
        return self.relative_gap > max(gap, TOLERANCE) and not self._is_out_of_time

    def _cost_of(self, units: Floats) -> float:
        """The total cost of products × periods of orders. Pricing them counts as work."""
        self.work += _WORK_TO_PRICE_AN_ORDER * units.size
        return float(self._supplier.period_costs(units, self._needs).sum())

    def keep_if_cheapest(self, units: Floats) -> None:
        """Keep this plan if it is the cheapest so far."""
        cost = self._cost_of(units)
        if cost < self.cost * (1 - ROUNDING):
            self.units = units
            self.cost = cost

    def _run_passes(self, costs: OrderCosts, goods: Goods, needs: Floats) -> PassResults:
        """Run the passes with no orders before the start, and count their work."""
        results = run_passes(costs.without_orders_where(self._is_before_start), goods, needs)
        self.work += results.work
        return results

    def _plan_each_product(self, costs: OrderCosts) -> tuple[Floats, float]:
        """Each product's best orders at these costs, and a lower bound on what they all cost.

        A product's bound is ∞ if it has no possible plan, and NaN if its pass gave up. In both
        cases the product gets its needs just in time. A NaN adds nothing to the sum.
        """
        results = self._run_passes(costs, self._supplier.catalogue.goods, self._needs)
        product_bounds = results.costs_to_go[:, 0]  # from the first period on
        has_plan = np.isfinite(product_bounds)
        units = np.where(has_plan[:, None], results.orders, self._just_in_time)
        return units, float(np.nansum(product_bounds))

    def find_first_plan_and_bound(self) -> None:
        """Get a first plan and bound, by one pass for each product.

        That is usually enough if the products share no charge. If a gap is left, it also tries the
        plan in which every delivery brings all products. Without extra terms, such as cases or
        shared charges, the passes are so quick that they run even after the deadline.
        """
        is_too_late = self._is_out_of_time and self._supplier.has_extra_terms
        if is_too_late or self.relative_gap == 0:
            return
        if self._supplier.couples_products:
            self._plan_and_bound_with(self.multipliers)
        else:
            self._plan_and_bound_separately()
        if self.relative_gap > TOLERANCE and not self._is_out_of_time:
            self.keep_if_cheapest(all_together(self._supplier, self._needs, self._start))

    def _plan_and_bound_separately(self) -> None:
        """Take the plan and the bound from one pass for each product, without multipliers.

        Each product pays its true costs of ordering, as if no other product were ordered.
        """
        units, self.bound = self._plan_each_product(standalone_order_costs(self._supplier))
        self.keep_if_cheapest(units)

    def _plan_and_bound_with(self, multipliers: Multipliers) -> tuple[Floats, float]:
        """Return the plan and the lower bound under these multipliers.

        The plan replaces `self.units` if it is cheaper. The bound replaces `self.bound` if it is
        higher.
        """
        units, bound = self._plan_each_product(multipliers.order_costs())
        # Goods that an earlier plan has ordered have multipliers too, and so a part of the bound.
        bound += float(multipliers.bound_of_placed_goods()[self._start :].sum())
        if bound > self.bound:
            self.bound = bound
            self.multipliers = multipliers
        self.keep_if_cheapest(units)
        return units, bound

    def tighten_bound(self, work_budget: float, improving_every: int = 0) -> None:
        """Raise the lower bound by subgradient steps on the multipliers, within a budget of work.

        Each step aims to close a part of the gap. That part shrinks when the bound stalls. The plan
        of every `improving_every`-th step is improved too, unless `improving_every` is 0.
        """
        work_limit = self.work + work_budget
        multipliers = self.multipliers
        part_of_gap = 1.0
        highest_bound = -np.inf
        steps = 0
        stalled = 0  # steps since the bound last rose
        while not self.is_done and self.work < work_limit and part_of_gap > _SHORTEST_STEP:
            units, bound = self._plan_and_bound_with(multipliers)
            steps += 1
            stalled += 1
            if bound > highest_bound:
                highest_bound = bound
                stalled = 0
            elif stalled % _STALLED_STEPS_TO_SHORTEN == 0:
                part_of_gap *= _STEP_FACTOR_WHEN_STALLED
            if improving_every and steps % improving_every == 0:
                self.improve(units, work_budget=work_limit - self.work)
            next_multipliers = multipliers.after_step(units, gain=part_of_gap * (self.cost - bound))
            if next_multipliers is None:  # no step changes them
                return
            multipliers = next_multipliers

    def improve(self, units: Floats, work_budget: float) -> None:
        """From this plan, let each product in turn take its best orders given the others.

        Such rounds are repeated until a plan recurs. A round after the budget is spent changes
        nothing, so its plan recurs at once. A plan that is the cheapest so far is kept.
        """
        work_limit = self.work + work_budget
        value_already_ordered = self._supplier.placed.value
        while not self.is_done and units.tobytes() not in self._plans_improved_from:
            self._plans_improved_from.add(units.tobytes())
            units = self._best_responses(
                units,
                work_limit,
                barred_periods=self._is_before_start,
                value_already_ordered=value_already_ordered,
            )
            self.keep_if_cheapest(units)

    def move_deliveries(self, work_budget: float) -> None:
        """Try dropping each delivery, or moving it by one period, and keep any cheaper plan.

        The tries are repeated until no cheaper plan is found, or the budget is spent.
        """
        work_limit = self.work + work_budget
        # Each try assumes that goods worth this much money are already ordered for the new date.
        # That is enough for the minimum order and for free delivery.
        assumed_order_value = self._value_past_all_thresholds()
        periods = range(self._needs.shape[1])
        cost_before = np.inf
        while self.cost < cost_before:
            cost_before = self.cost
            for date in periods:
                for new_date in (None, date - 1, date + 1):  # None drops the delivery
                    if self.is_done or self.work >= work_limit:
                        return
                    if self.units[:, date].any():
                        self._try_moving(date, new_date, assumed_order_value, work_limit)

    def _value_past_all_thresholds(self) -> Floats:
        """By period, a value of goods that is sure to meet the minimum and to get free delivery.

        Any large value would do. This one adds up the value of the goods that an earlier plan has
        ordered, their shortfall to each threshold, and the plan's whole cost as a margin.
        """
        shortfalls = Thresholds.net_of_placed_goods(self._supplier)
        to_free = np.where(shortfalls.free < np.inf, shortfalls.free, 0.0)  # 0 if never free
        return self._supplier.placed.value + self.cost + shortfalls.minimum + to_free

    def _try_moving(
        self, old_date: int, new_date: int | None, assumed_order_value: Floats, work_limit: float
    ) -> None:
        """Try the best plan with its delivery of `old_date` moved to `new_date`.

        A product that moved alone would bear the new date's whole delivery charge, so replanning
        one product at a time can miss the move. Here each product is replanned without the old
        date, and as if goods worth `assumed_order_value` were already ordered for the new date.
        That plan is then improved at the true costs. If `new_date` is None, the delivery is just
        dropped.
        """
        periods = np.arange(self._needs.shape[1])
        barred_periods = self._is_before_start | (periods == old_date)
        pretended_value = self._supplier.placed.value
        if new_date is not None:
            pretended_value = np.where(periods == new_date, assumed_order_value, pretended_value)
        moved = self._best_responses(self.units, work_limit, barred_periods, pretended_value)
        self.improve(moved, work_budget=work_limit - self.work)

    def _best_responses(
        self, units: Floats, work_limit: float, barred_periods: Flags, value_already_ordered: Floats
    ) -> Floats:
        """A copy of the plan in which each product in turn takes its best orders, given the others.

        No product orders in the `barred_periods`. `value_already_ordered` is the value of the goods
        that are on order besides the plan's, by period. The round stops early once the work done
        reaches `work_limit`.
        """
        supplier = self._supplier
        units = units.copy()
        order_values = supplier.catalogue.values(units)  # the money value of each entry of `units`
        for product in np.flatnonzero(self._needs.any(axis=1)).tolist():
            if self.is_done or self.work >= work_limit:
                break
            old_orders = units[product].copy()
            units[product] = 0.0
            order_values[product] = 0.0
            value_of_others = value_already_ordered + order_values.sum(axis=0)
            others = _placed_goods_plus(supplier, units, total_value=value_of_others)

            own_catalogue = supplier.catalogue.of_product(product)
            costs = joining_costs(supplier, own_catalogue, others).without_orders_where(
                barred_periods
            )
            best_orders = self._best_orders(own_catalogue, costs, self._needs[product])
            units[product] = old_orders if best_orders is None else best_orders
            (order_values[product],) = own_catalogue.values(units[[product]])  # a table of one row
        return units

    def _best_orders(self, catalogue: Catalogue, costs: OrderCosts, needs: Floats) -> Floats | None:
        """The best orders of the `catalogue`'s only product, or None if no plan is found.

        `needs` and the result are by period.
        """
        results = self._run_passes(costs, catalogue.goods, needs[None])  # as a table of one row
        (costs_to_go,) = results.costs_to_go
        if not np.isfinite(costs_to_go[0]):
            return None
        (orders,) = results.orders
        return orders


def _placed_goods_plus(supplier: Supplier, units: Floats, total_value: Floats) -> PlacedDeliveries:
    """The goods that an earlier plan has ordered, plus these `units`.

    `units` is products × periods. `total_value` is the value of both together, by period. A
    delivery with a value counts as coming, even without units.
    """
    return PlacedDeliveries(
        has_goods=supplier.placed.has_goods | units.any(axis=0) | (total_value > 0),
        value=total_value,
        load=supplier.placed.load + supplier.sizes @ units,
    )
