"""The optimal plans that a split's period totals could be paying for.

A split need only be stable along some optimal plan (Toriello and Uhan's Definition 2), so it may
follow a plan that ties with the one that the game chose. This module finds such plans from the
totals alone, and judges no split.

A plan is a path of arcs. The arc (j, k) is one order in period j for the periods j..k−1.
"""

import itertools
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from coopgames import GAP, InputError, check_time
from coopgames_lot_sizing._costs import Floats, from_then_on
from coopgames_lot_sizing._network import Interval
from coopgames_lot_sizing._problem import Product
from coopgames_lot_sizing.fast._batch import backward_pass

_MOST_STEPS = 2_000_000
_Arcs = tuple[Interval, ...]  # the arc that each product is on


class _OptimalArcs:
    """The arcs of one product that lie on a shortest path, and their costs period by period."""

    def __init__(self, product: Product) -> None:
        self._costs = product.costs
        self._demand = product.group_needs
        to_go, _ = backward_pass(product.costs, self._demand[:, None])
        self._to_go = to_go[:, 0]
        # These two are cached for each instance.
        self.arcs_from = cache(self._arcs_from)
        self.period_costs = cache(self._period_costs)

    def _arcs_from(self, node: int) -> list[Interval]:
        """The arcs that begin a shortest path from this node, each as (node, head)."""
        heads = np.arange(node + 1, len(self._demand) + 1)
        arc_costs = self._costs.intervals(self._demand, node)  # one for each head
        is_optimal = arc_costs + self._to_go[heads] <= self._to_go[node] * (1 + GAP)
        # An arc that ends on periods without demand is the same plan as a shorter one.
        ends_on_demand = self._demand[heads - 1] > 0
        spans_one_period = heads == node + 1
        is_distinct = ends_on_demand | spans_one_period
        return [(node, head) for head in heads[is_optimal & is_distinct].tolist()]

    def _period_costs(self, arc: Interval) -> Floats:
        """The cost in each period of the arc: the holding, and in its first period the order too.

        These are the right sides of the equations (4a) and (4b) in Toriello and Uhan (2013).
        """
        start, end = arc
        remaining_demand = from_then_on(self._demand[start:end])
        closing_stock = np.append(remaining_demand[1:], 0.0)
        costs = closing_stock * self._costs.holding[start:end]
        units_ordered = remaining_demand[:1]  # as an array of one
        (order_cost,) = self._costs.order(start, units_ordered)
        costs[0] += order_cost
        return costs


class _Matcher:
    """Finds the optimal arcs, one for each product, that cost a period's total together."""

    def __init__(self, products: list[Product], period_totals: Floats, tolerance: Floats) -> None:
        self._optimal_arcs_by_product = [_OptimalArcs(product) for product in products]
        holding_of_opening_stock = np.zeros(len(period_totals))
        for product in products:
            opening_stock_left = product.opening_left.sum(axis=0)  # by period, of all retailers
            holding_of_opening_stock += opening_stock_left * product.costs.holding
        # By period, what the arcs must cost together. No arc pays for the opening stock.
        self._target = period_totals - holding_of_opening_stock
        self._tolerance = tolerance
        self._steps = itertools.count()
        """Counts the combinations of arcs that have been tried."""

    def matching_arcs(self, period: int, before: _Arcs) -> Iterator[_Arcs]:
        """Yield each choice of arcs, one for each product, whose costs match this period's total.

        A product stays on its arc in `before` while that lasts. Otherwise it takes any optimal arc
        that starts in this period.
        """
        options = []
        for optimal_arcs, (order_period, end) in zip(
            self._optimal_arcs_by_product, before, strict=True
        ):
            if end > period:
                options.append([(order_period, end)])
            else:
                options.append(optimal_arcs.arcs_from(period))
        for arcs in itertools.product(*options):
            self._count_step_or_give_up()
            if abs(self._cost(period, arcs) - self._target[period]) <= self._tolerance[period]:
                yield arcs

    def _cost(self, period: int, arcs: _Arcs) -> float:
        """What the products cost together in this period. `arcs` has one arc for each product."""
        cost = 0.0
        for optimal_arcs, (order_period, end) in zip(
            self._optimal_arcs_by_product, arcs, strict=True
        ):
            cost += optimal_arcs.period_costs((order_period, end))[period - order_period]
        return cost

    def _count_step_or_give_up(self) -> None:
        """Count one combination tried, and raise if there were too many or time has run out."""
        check_time()
        if next(self._steps) > _MOST_STEPS:
            raise InputError(
                "Too many optimal plans tie to tell which one these bills pay for. "
                "Check the products one at a time."
            )


class _Choice(NamedTuple):
    """The arcs that the search has chosen for one period, as an entry of its stack."""

    arcs: _Arcs
    untried: Iterator[_Arcs]
    """The choices for the next period that are still to be tried."""
    plans_found_earlier: int
    """How many plans had been found when this choice was made."""


def plans_costing(
    products: list[Product], costs: Floats, tolerance: Floats
) -> Iterator[list[list[Interval]]]:
    """Yield each choice of optimal plans, one for each product, whose period costs are `costs`.

    `tolerance` says for each period how far the plans' cost may be from the one in `costs`.

    The search is depth first, a period at a time, and never enters a dead end twice. It keeps a
    stack of its own, since a recursion could be too deep.
    """
    matcher = _Matcher(products, costs, tolerance)
    no_arcs = ((0, 0),) * len(products)  # arcs that have ended before the first period
    first_choices = matcher.matching_arcs(period=0, before=no_arcs)
    # Above its root, the stack has the arcs chosen for each period so far, each with the choices
    # for the next period that are still untried.
    stack = [_Choice(no_arcs, untried=first_choices, plans_found_earlier=0)]
    dead_ends: set[tuple[int, _Arcs]] = set()  # a period, and arcs in it that lead to no plan
    plan_count = 0
    while stack:
        period = len(stack) - 1  # the one for which arcs are chosen next
        arcs = next(stack[-1].untried, None)
        if arcs is None:
            exhausted = stack.pop()
            led_to_no_plan = plan_count == exhausted.plans_found_earlier
            if led_to_no_plan:
                dead_ends.add((period - 1, exhausted.arcs))
        elif (period, arcs) in dead_ends:
            continue
        elif period + 1 < len(costs):
            next_choices = matcher.matching_arcs(period + 1, arcs)
            stack.append(_Choice(arcs, untried=next_choices, plans_found_earlier=plan_count))
        else:  # the last period, so the plan is complete
            plan_count += 1
            earlier_arcs = [choice.arcs for choice in stack[1:]]
            yield _intervals_along(products, [*earlier_arcs, arcs])


def _intervals_along(products: list[Product], path: list[_Arcs]) -> list[list[Interval]]:
    """Each product's plan, where `path[t][p]` is the arc that product p is on in period t.

    An arc without demand is no order, and is left out.
    """
    plans = []
    for position, product in enumerate(products):
        intervals = []
        for period, arcs in enumerate(path):
            order_period, end = arcs[position]
            if order_period == period and product.group_needs[order_period:end].any():
                intervals.append((order_period, end))
        plans.append(intervals)
    return plans
