"""What each coalition would pay if it left in each period. Values are kept while memory lasts.

Under simple terms, one backward pass for each product gives a coalition's values from all periods.
Otherwise a value needs a plan of its own, and is stored as NaN until it has been proved. An
`Effort` says how hard such a plan is searched for.

`start` is the period in which a coalition leaves.
"""

import time
from collections.abc import Sequence

import numpy as np

from coopgames import check_time, time_left
from coopgames_lot_sizing._costs import Flags, Floats, Integers
from coopgames_lot_sizing.fast._remembering import BATCH, Remembered
from coopgames_lot_sizing.fast._threads import for_each_in_threads
from coopgames_lot_sizing.terms._coalition_passes import CoalitionPasses
from coopgames_lot_sizing.terms._planner import EXACT_EFFORT, CostBounds, Effort, Planner
from coopgames_lot_sizing.terms._responses import standalone_order_costs

_THREADS = 2
_FAIR_SHARES_OF_TIME = 3  # that one plan may take, since most finish early


class Values:
    """Works out and keeps coalitions' costs from each period on.

    `whole_group_costs` is the whole group's costs from each period on, or None unless its plan is
    proved best. `_remembered` stores each coalition's values by period, and runs the passes for
    a coalition that it has not seen.
    """

    def __init__(self, passes: CoalitionPasses, whole_group_costs: Floats | None) -> None:
        self._passes = passes
        self._planner = Planner(passes.supplier)
        self._retailer_count, self._period_count = passes.unavoidable_costs_to_go.shape
        self._remembered = Remembered(
            compute=self._exact_values_by_passes, periods=self._period_count
        )
        nobody = np.zeros(self._retailer_count, dtype=bool)
        self._remembered.store(nobody, np.zeros(self._period_count))
        # Under extra terms, such as cases or shared charges, the whole group's known costs are
        # stored to save working them out again. Without such terms, a quick pass gives them.
        if whole_group_costs is not None and passes.supplier.has_extra_terms:
            everybody = ~nobody
            self._remembered.store(everybody, whole_group_costs)

    def _exact_values_by_passes(self, members: Flags) -> Floats:
        """Coalitions × periods: the values that passes give exactly, and NaN for the others."""
        supplier = self._passes.supplier
        if not supplier.suits_passes:
            return np.full((len(members), self._period_count), np.nan)
        order_costs = standalone_order_costs(supplier)
        bounds, is_exact = self._passes.lower_bounds(order_costs, members)
        bounds[~is_exact] = np.nan  # `is_exact` has one flag for each coalition
        return bounds

    def bounds(self, members: Flags, start: int, seconds: float, effort: Effort) -> CostBounds:
        """The least and the most that one coalition pays from `start` on. `members` is by retailer.

        Unless the value is known, the coalition gets a plan. A value that is proved is kept.
        """
        (stored_values,) = self._remembered.values_of(members[None])
        if not np.isnan(stored_values[start]):
            return CostBounds(stored_values[start], stored_values[start])
        needs, sunk_cost = self._needs_and_sunk_cost(members, start)
        least, most = self._planner.cost_bounds(needs, start, seconds, effort)
        if least == most:
            self._remembered.update_if_stored(members, start, sunk_cost + most)
        return CostBounds(sunk_cost + least, sunk_cost + most)

    def _needs_and_sunk_cost(self, members: Flags, start: int) -> tuple[Floats, float]:
        """What a coalition that leaves at `start` must still order, as products × periods.

        Also returns what the units that it already has will cost it, whatever it orders.
        """
        weights = members.astype(float)
        sunk_cost = float(weights @ self._passes.unavoidable_costs_to_go[:, start])
        needs = []
        for ownership in self._passes.ownerships:
            remainder = ownership.left_to_order(weights, start)
            needs.append(remainder.needs)
            sunk_cost += remainder.holding
        return np.array(needs), sunk_cost

    def exact(self, members: Flags, starts: slice) -> Floats:
        """Coalitions × starts: the least cost of each row of `members` from each start on.

        Raises TimeoutError if one cannot be proved in time.
        """
        deadline = time.monotonic() + time_left()
        stored_rows = self._remembered.values_of(members)
        stored_values = np.array(stored_rows).reshape(-1, self._period_count)  # 2-D even if empty
        values = stored_values[:, starts]
        periods = range(self._period_count)[starts]

        def fill_cell(cell: Sequence[int]) -> None:
            """Fill one missing cell of `values` by a plan for that coalition and start."""
            row, column = cell
            seconds = deadline - time.monotonic()
            if seconds <= 0:
                raise TimeoutError
            least, most = self.bounds(members[row], periods[column], seconds, EXACT_EFFORT)
            is_unproved = least < most
            if is_unproved:
                raise TimeoutError
            values[row, column] = most

        missing_cells = np.argwhere(np.isnan(values)).tolist()
        for_each_in_threads(fill_cell, missing_cells, _THREADS)
        return values

    def _costs_alone_without_planning(self, retailers: Integers, start: int) -> Floats:
        """What each of these retailers pays by itself from `start` on.

        Each cost is looked up, or else computed by passes. A cost that would need a plan is NaN.
        """
        everyone = np.arange(self._retailer_count)
        singletons = retailers[:, None] == everyone  # a coalition of one in each row
        return np.array([values[start] for values in self._remembered.values_of(singletons)])

    def bounds_alone(self, start: int, effort: Effort) -> Floats:
        """Retailers × 2: the least and the most that each would pay by itself from `start` on.

        Values that are stored, or that passes give, are exact. The other retailers get a plan.
        """
        count = self._retailer_count
        deadline = time.monotonic() + time_left()
        bounds = np.empty((count, 2))

        def fill_by_plan(retailer: int) -> None:
            check_time()
            seconds = _seconds_for_next_plan(deadline, plans_left=count - retailer)
            members = np.arange(count) == retailer
            bounds[retailer] = self.bounds(members, start, seconds, effort)

        for first in range(0, count, BATCH):
            retailers = np.arange(first, min(first + BATCH, count))
            known = self._costs_alone_without_planning(retailers, start)
            bounds[retailers] = known[:, None]  # as both the least and the most
            need_plans = retailers[np.isnan(known)].tolist()
            for_each_in_threads(fill_by_plan, need_plans, _THREADS)
        return bounds


def _seconds_for_next_plan(deadline: float, plans_left: int) -> float:
    """A few times one plan's fair share of the time until the deadline, and at most all of it."""
    plans_per_thread = plans_left / _THREADS
    seconds_left = deadline - time.monotonic()
    fair_share = seconds_left / plans_per_thread
    return min(_FAIR_SHARES_OF_TIME * fair_share, seconds_left)
