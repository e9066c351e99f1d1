"""A lower bound on every smaller coalition's cost from every period, raised where bills need it.

A coalition is a number, with one bit for each member. Its bound starts as its demand at prices that
no group can undercut. If bills exceed that, it gets backward *passes* under a few *relaxations*,
which are numbered, and tried in that order. Each is a set of order costs that are never too high.
At last it gets a plan of its own for one period, which proves a bound and shows a cost that it can
really reach.

*Placed goods* are those that an earlier plan has ordered already. The passes cover only the
products' new orders, so a relaxation also says what the placed goods add to a bound in each period.

A *rough* plan is one that may stop short of proving its cost, and an *exact* one tries to prove it.

A retailer's *floor* in a period is the cost of its stock and its later needs at the prices. Its
*share* is the sum of its bills from then on.
"""

import time
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from coopgames import NOISE, SearchResult, time_left
from coopgames_lot_sizing._coalitions import members_of
from coopgames_lot_sizing._costs import Flags, Floats, Integers, from_then_on
from coopgames_lot_sizing.proof._certificate import ShareBounds
from coopgames_lot_sizing.terms._coalition_passes import CoalitionPasses
from coopgames_lot_sizing.terms._multipliers import Multipliers
from coopgames_lot_sizing.terms._planner import (
    EXACT_EFFORT,
    Effort,
    rough_effort,
    user_allows_long_run,
)
from coopgames_lot_sizing.terms._responses import standalone_order_costs
from coopgames_lot_sizing.terms._search import PlanSearch
from coopgames_lot_sizing.terms._values import Values
from coopgames_lot_sizing.terms.passes._arrays import OrderCosts

MOST_PLAYERS = 16
_MOST_STEPS_OF_PASSES = 4e9  # the work of all passes together
_WORK_FOR_MULTIPLIERS = 2e7
_RELAXATION_COUNT = 4  # one without multipliers, and one for each typical group
_ROUGH_EFFORT = rough_effort(plan_count=60)


class _Relaxation(NamedTuple):
    """Costs under which each product can be planned alone, and no plan costs more than it does."""

    order_costs: OrderCosts
    bound_of_placed_goods: Floats
    """By period, what an earlier plan's goods add to the products' costs."""


@attrs.define
class _Budget:
    """What one search for the worst coalition may still spend on plans."""

    deadline: float
    rough_plans_left: float
    planned_exactly: set[int] = attrs.Factory(set)
    """The coalitions that have had their one try at an exact plan."""


def _typical_groups(sizes: Floats) -> list[Integers]:
    """The members of three groups whose deliveries differ most, given each retailer's size.

    They are the whole group, every second retailer by size, and the retailer of median size.
    """
    by_size = np.argsort(sizes, kind="stable")
    middle = len(sizes) // 2
    return [by_size, by_size[::2], by_size[[middle]]]


def _bounds_from_prices(members: Flags, price_bounds: ShareBounds) -> Floats:
    """Return the first lower bounds, as [coalition, period], for `members[coalition, retailer]`.

    A coalition pays at least what its members' stock and needs cost at the prices, less the most
    that those prices could overcharge any coalition.
    """
    floors, overcharges = price_bounds  # [retailer, period] and [period]
    bounds = members @ floors - overcharges
    bounds[0] = 0.0  # the empty coalition
    return bounds


class LowerBounds:
    """`table[c, r]` is a lower bound on what coalition c pays if it leaves in period r.

    `members[c]` says who is in it. The table starts from the `price_bounds`. The whole group's row
    is no bound, but `group_cost_to_go`: what it pays from each period on under its plan.
    `_next_relaxation[c]` is the number of the first relaxation that coalition c has not had.
    `coalition_values.bounds` bounds one coalition's cost by searching for a plan.
    """

    def __init__(
        self,
        passes: CoalitionPasses,
        coalition_values: Values,
        price_bounds: ShareBounds,
        group_cost_to_go: Floats,
    ) -> None:
        self._passes = passes
        self._coalition_values = coalition_values
        cost_by_retailer = price_bounds.floors[:, 0]  # over the whole horizon
        retailer_count = len(cost_by_retailer)
        self._whole_group = 2**retailer_count - 1
        self.members: Flags = members_of(np.arange(2**retailer_count), retailer_count)
        self.table = _bounds_from_prices(self.members, price_bounds)
        self.table[self._whole_group] = group_cost_to_go
        self._rounding_error = NOISE * np.abs(group_cost_to_go).max()

        # Each relaxation after the first is tuned to the demand of one typical group.
        self._typical_groups = _typical_groups(sizes=cost_by_retailer)
        self._relaxations: dict[int, _Relaxation | None] = {}  # those made so far, by number
        self._next_relaxation = np.zeros(len(self.table), dtype=int)
        # The empty coalition and the whole group need no relaxation, so they start past the last.
        self._next_relaxation[[0, self._whole_group]] = _RELAXATION_COUNT
        self._work_left = _MOST_STEPS_OF_PASSES
        # By coalition and period, the cost of the best plan of its own that was found so far.
        self._cheapest_known_costs: dict[tuple[int, int], float] = {}

    def largest_gains(self, shares: Floats) -> Floats:
        """By period, the most that a coalition short of the whole group can gain by leaving.

        `shares` is retailers × periods: what each is billed from that period on.
        """
        gains = self.members[:-1] @ shares - self.table[:-1]  # the last row is the whole group's
        return gains.max(axis=0)

    def tighten_where_groups_may_gain(
        self, shares: Floats, periods: slice = slice(None), margin: float = 0.0
    ) -> bool:
        """Raise by passes the bounds of the coalitions that may gain. Returns whether any were run.

        `shares` is retailers × `periods`: what each is billed from then on. A coalition that is
        within `margin` of gaining counts too. Each gets each relaxation at most once.
        """
        has_run = False
        for relaxation in range(_RELAXATION_COUNT):
            gains = (self.members @ shares - self.table[:, periods]).max(axis=1)
            may_gain = gains > self._rounding_error - margin
            needs_pass = may_gain & (self._next_relaxation == relaxation)
            if needs_pass.any() and time_left():
                has_run |= self._tighten_by_passes(np.flatnonzero(needs_pass), relaxation)
        return has_run

    def tighten_by_remaining_passes(self, coalitions: Sequence[int]) -> bool:
        """Give these coalitions all the passes they have not had. Returns whether any were run."""
        chosen = np.unique(coalitions)
        has_run = False
        for relaxation in range(_RELAXATION_COUNT):
            is_its_turn = self._next_relaxation[chosen] == relaxation
            if is_its_turn.any():  # the passes move these on to the next relaxation
                has_run |= self._tighten_by_passes(chosen[is_its_turn], relaxation)
        return has_run

    def _tighten_by_passes(self, coalitions: Integers, number: int) -> bool:
        """Raise these coalitions' bounds by passes under the relaxation with this `number`.

        Returns whether passes were run. A relaxation that is no help is skipped for good. If work
        or time runs out, the coalitions keep their bounds and still wait for this relaxation.
        """
        if number not in self._relaxations:
            self._relaxations[number] = self._new_relaxation(number)
        relaxation = self._relaxations[number]
        if relaxation is None:
            self._next_relaxation[coalitions] += 1
            return False

        work = self._passes.estimated_work(relaxation.order_costs, len(coalitions))
        if work > self._work_left:
            return False
        self._work_left -= work
        try:
            bounds, _ = self._passes.lower_bounds(relaxation.order_costs, self.members[coalitions])
        except TimeoutError:
            return False
        bounds += from_then_on(relaxation.bound_of_placed_goods)
        # fmax ignores the NaN of a pass that gave up.
        self.table[coalitions] = np.fmax(self.table[coalitions], bounds)
        self._next_relaxation[coalitions] += 1
        return True

    def _new_relaxation(self, number: int) -> _Relaxation | None:
        """The relaxation with this number, or None if it would add nothing to the first.

        If products share no charge, the first has the true costs. Otherwise Lagrangian multipliers
        stand in for the shared charges: all 0 in the first, and those that suit a typical group in
        each later one.
        """
        supplier = self._passes.supplier
        is_first = number == 0
        if not supplier.couples_products:
            if not is_first:
                return None
            zeros = np.zeros(len(supplier.joint_setup))  # by period
            return _Relaxation(standalone_order_costs(supplier), bound_of_placed_goods=zeros)
        if is_first:
            multipliers = Multipliers.none(supplier)
        else:
            multipliers = self._multipliers_of(self._typical_groups[number - 1])
            if multipliers.are_all_zero:
                return None
        return _Relaxation(multipliers.order_costs(), multipliers.bound_of_placed_goods())

    def _multipliers_of(self, group: Integers) -> Multipliers:
        """Lagrange multipliers that give a high lower bound on the cost of these retailers.

        The multipliers stand in for the charges that the products share: deliveries and trucks.
        `group` has the retailers' indices. The search is limited by its work, and not by time.
        """
        supplier = self._passes.supplier
        needs = np.array(
            [ownership.product.needs[group].sum(axis=0) for ownership in self._passes.ownerships]
        )
        # `close_enough` is the relative gap between plan and bound at which it may stop early.
        search = PlanSearch(supplier, needs, start=0, close_enough=0.0, deadline=np.inf)
        search.find_first_plan_and_bound()
        search.tighten_bound(_WORK_FOR_MULTIPLIERS)
        return search.multipliers

    def tighten_once_by_rough_plan(self, coalition: int, period: int, seconds: float) -> bool:
        """Search briefly for the coalition's best plan from this period, and return True.

        The search also proves a lower bound, which goes into the table. Nothing is done, and the
        result is False, if there was such a search already or there is no time.
        """
        if (coalition, period) in self._cheapest_known_costs or seconds <= 0:
            return False
        self._tighten_by_planning(coalition, period, seconds, _ROUGH_EFFORT)
        return True

    def _tighten_by_planning(
        self, coalition: int, period: int, seconds: float, effort: Effort
    ) -> None:
        """Plan for one coalition from one period. Store the bound proved and the plan's cost."""
        least, most = self._coalition_values.bounds(
            self.members[coalition], period, seconds, effort
        )
        best_bound = max(self.table[coalition, period], least)
        # Rounding must not leave a lower bound above the cost of a real plan.
        self.table[coalition, period] = min(best_bound, most)
        self._cheapest_known_costs[coalition, period] = most

    def _cost_of_known_plan(self, coalition: int, period: int) -> float:
        """The cost of the plan that was found for the coalition from this period, or else ∞."""
        return self._cheapest_known_costs.get((coalition, period), np.inf)

    def _mark_exact(self, coalition: int, period: int) -> None:
        """Record that the coalition has a plan from this period that costs just its bound."""
        self._cheapest_known_costs[coalition, period] = self.table[coalition, period]

    def _is_exact(self, coalition: int, period: int) -> bool:
        """Whether a plan was found for the coalition that costs no more than its bound."""
        gap = self._cost_of_known_plan(coalition, period) - self.table[coalition, period]
        return bool(gap <= self._rounding_error)

    def find_worst_coalition(
        self, shares: Floats, period: int, tolerance: float, seconds: float, most_rough_plans: float
    ) -> SearchResult:
        """Search for the coalition that gains most by leaving in this period, as `TUGame.search`.

        `shares` is what each retailer is billed from then on. First, passes raise the bounds. Then
        the coalition that may gain most gets a plan, which may raise its bound further. Planning is
        repeated until the largest gain is known exactly, or no coalition may gain.
        `most_rough_plans` is the most rough plans to make, or ∞. The whole group's plan must be a
        best one.

        The result has a bound on every coalition's gain. It names a coalition only if that
        coalition is proved to gain exactly the bound.
        """
        budget = _Budget(deadline=time.monotonic() + seconds, rough_plans_left=most_rough_plans)
        self.tighten_where_groups_may_gain(shares[:, None], slice(period, period + 1))
        self._mark_exact(self._whole_group, period)  # its entry is the cost of its best plan
        billed = self.members @ shares
        while True:
            gains = billed - self.table[:, period]
            coalition = int(gains.argmax())
            gain = float(gains[coalition])
            if gain <= tolerance:
                return SearchResult(members=None, bound=gain)
            if self._is_exact(coalition, period):
                return SearchResult(members=self.members[coalition], bound=gain)
            # A known plan that costs less than the bills proves a gain, though not its full size.
            is_sure_to_gain = (
                billed[coalition] - self._cost_of_known_plan(coalition, period) > tolerance
            )
            may_plan_exactly = is_sure_to_gain or user_allows_long_run()
            got_a_plan = self._plan_within_budget(coalition, period, budget, may_plan_exactly)
            if not got_a_plan:
                return SearchResult(members=None, bound=gain, timed_out=True)

    def _plan_within_budget(
        self, coalition: int, period: int, budget: _Budget, may_plan_exactly: bool
    ) -> bool:
        """Give a coalition a rough plan, or else an exact one. Returns False if it gets neither.

        `tighten_once_by_rough_plan` returns False for a repeat, or if no time is left. The exact
        plan has the same two checks here. It is slow, so it also needs `may_plan_exactly`. The plan
        that is made is charged to the `budget`, in place.
        """
        seconds = budget.deadline - time.monotonic()
        if budget.rough_plans_left > 0:
            was_planned = self.tighten_once_by_rough_plan(coalition, period, seconds)
            if was_planned:
                budget.rough_plans_left -= 1
                return True
        if seconds <= 0 or coalition in budget.planned_exactly or not may_plan_exactly:
            return False
        budget.planned_exactly.add(coalition)
        self._tighten_by_planning(coalition, period, seconds, EXACT_EFFORT)
        return True
