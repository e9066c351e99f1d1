"""Plans with a proved bound on their cost: by a search, and by a MILP where that does better.

The *search* plans one product at a time by backward passes. The *solver* is that of the MILP.

A *gap* is a plan's cost less the proved bound. *Work* is counted in the passes' steps.

`start` is the first period that may have an order.
"""

import time
from typing import Literal, NamedTuple

import attrs
import numpy as np

from coopgames import TOLERANCE, RuleError, time_left
from coopgames_lot_sizing._costs import Floats
from coopgames_lot_sizing.terms._dust import without_dust
from coopgames_lot_sizing.terms._search import PlanSearch
from coopgames_lot_sizing.terms._supplier import Supplier
from coopgames_lot_sizing.terms.milp._program import PlanningProgram

_USUAL_LIMIT = 60.0  # seconds; whoever allows more is waiting for the solver
_SOLVER_SHARE = 0.8  # of the time, if a search may have to follow
_STEPS_BETWEEN_IMPROVEMENTS = 5  # subgradient steps
_WORK_FOR_ALL_ROUGH_PLANS = 3e8
_SOLVER_TRIES = 2

# What a solver can be expected to finish, in yes-or-no choices. Concave costs relax tightly.
_MOST_CHOICES = 300
_MOST_CHOICES_IN_ALL = 20_000
_MOST_CONCAVE_CHOICES = 100_000
_CHOICES_FOR_CASES = 5  # what an offer counts as if it has a number of cases too


@attrs.frozen(eq=False)
class Orders:
    """Products × periods of units. No plan costs less than `cost` − `gap`."""

    units: Floats
    cost: float
    gap: float = 0.0


class CostBounds(NamedTuple):
    """What a best plan costs at least, and at most. They are equal if the cost is proved."""

    least: float
    most: float


@attrs.frozen
class Effort:
    """How far to go for a plan."""

    work: float
    """For each stage of the search, in the passes' measure: about 1e8 to a second."""
    close_enough: float = 0.0
    """The search stops at this gap, as a part of the cost."""
    gap_worth_solving: float = 0.0
    """If the search leaves a larger gap, the solver gets the time that remains."""
    plan_count: int = 1
    """How many such plans are wanted in all."""


GROUP_EFFORT = Effort(work=2e8, gap_worth_solving=0.01)
EXACT_EFFORT = Effort(work=2e7)


def rough_effort(plan_count: int) -> Effort:
    """The effort for one of so many plans whose costs are only wanted within bounds.

    They share a fixed amount of work. The search stops within 0.5% of the best cost, and the solver
    follows it only if it leaves more than 5%.
    """
    work = min(EXACT_EFFORT.work, _WORK_FOR_ALL_ROUGH_PLANS / plan_count)
    return Effort(work, close_enough=0.005, gap_worth_solving=0.05, plan_count=plan_count)


def user_allows_long_run() -> bool:
    """Whether more time is left than the usual limit, so that the user must have raised it."""
    return time_left() > _USUAL_LIMIT


def _narrow_gap_by_passes(search: PlanSearch, work: float) -> None:
    """Run the search's three stages, each of which stops early once the gap is small enough.

    Raising the lower bound gets all the `work`. The stages before and after it only look for a
    cheaper plan, and get a quarter and a half as much.
    """
    best_plan_so_far = search.units
    search.improve(best_plan_so_far, work / 4)
    search.tighten_bound(work, improving_every=_STEPS_BETWEEN_IMPROVEMENTS)
    search.move_deliveries(work / 2)


@attrs.frozen(eq=False)
class Planner:
    """Finds and prices plans under one supplier's terms. Needs are products × periods of units."""

    supplier: Supplier

    def priced_orders(
        self, units: Floats, needs: Floats, lower_bound: float | None = None
    ) -> Orders:
        """These `units` as `Orders`, with their cost and their gap above a proved `lower_bound`.

        The gap is 0 if it is within the tolerance, or if no `lower_bound` is given.
        """
        cost = float(self.supplier.period_costs(units, needs).sum())
        if lower_bound is not None and cost - lower_bound > TOLERANCE * cost:
            return Orders(units, cost, cost - lower_bound)
        return Orders(units, cost)

    def suits_solver(self, needs: Floats, start: int, plan_count: int = 1) -> bool:
        """Whether a solver is likely to finish `plan_count` such programs in a short while.

        That is judged by their number of yes-or-no choices. Under concave costs the relaxation is
        nearly exact, so many more are allowed.
        """
        choices = self._choice_count(needs, start)
        choices_in_all = choices * plan_count
        if self.supplier.is_concave:
            return choices_in_all <= _MOST_CONCAVE_CHOICES
        return choices <= _MOST_CHOICES and choices_in_all <= _MOST_CHOICES_IN_ALL

    def _choice_count(self, needs: Floats, start: int) -> int:
        """The size of the MILP: one choice for each needed product, period from `start` and offer.

        An offer is one way to be charged for an order. With cases, it counts as several choices.
        """
        catalogue = self.supplier.catalogue
        is_offered = np.isfinite(catalogue.fixed[:, start:])  # products × periods × offers
        choices_by_product = is_offered.sum(axis=(1, 2))
        has_cases = catalogue.goods.case_size > 0
        choices_by_product[has_cases] *= _CHOICES_FOR_CASES
        is_needed = needs.any(axis=1)
        return int(choices_by_product[is_needed].sum())

    def best(
        self, needs: Floats, start: int, seconds: float, effort: Effort = GROUP_EFFORT
    ) -> Orders:
        """The best orders found in the time, for needs that all lie from `start` on."""
        search = self._run_search(needs, start, seconds, effort)
        return self.priced_orders(without_dust(search.units, needs), needs, search.bound)

    def with_proved_gap(self, units: Floats, needs: Floats, seconds: float) -> Orders:
        """These `units` as `Orders`, with the gap that the search can prove without the solver."""
        deadline = time.monotonic() + seconds
        search = PlanSearch(self.supplier, needs, start=0, close_enough=0.0, deadline=deadline)
        search.keep_if_cheapest(units)
        search.find_first_plan_and_bound()
        search.tighten_bound(GROUP_EFFORT.work)  # as much work as in planning for the whole group
        return self.priced_orders(units, needs, search.bound)

    def cost_bounds(self, needs: Floats, start: int, seconds: float, effort: Effort) -> CostBounds:
        """The least and the most that a best plan can cost, as far as is proved in the time."""
        search = self._run_search(needs, start, seconds, effort)
        if search.relative_gap <= TOLERANCE:
            return CostBounds(least=search.cost, most=search.cost)
        return CostBounds(least=search.bound, most=search.cost)

    def _run_search(self, needs: Floats, start: int, seconds: float, effort: Effort) -> PlanSearch:
        """Run all stages of the search, and return it with its best plan and bound.

        A program that suits the solver is solved first. Any other is solved last, if the search
        leaves too large a gap. Raises RuleError if the solver fails on a program that suits it,
        and the search cannot close the gap either.
        """
        deadline = time.monotonic() + seconds
        # The largest gap that the search may leave without calling the solver after it.
        tolerated_gap = 0.0 if user_allows_long_run() else effort.gap_worth_solving
        search = PlanSearch(self.supplier, needs, start, effort.close_enough, deadline)
        search.find_first_plan_and_bound()

        suits_solver = self.suits_solver(needs, start, effort.plan_count)
        solver_failed = False
        if suits_solver and search.has_time_and_gap_above(gap=0.0):
            solver_seconds = _SOLVER_SHARE * (deadline - time.monotonic())
            outcome = self._improve_by_solver(search, needs, start, solver_seconds)
            solver_failed = outcome == "failed"

        _narrow_gap_by_passes(search, effort.work)

        if not suits_solver and search.has_time_and_gap_above(tolerated_gap):
            self._improve_by_solver(search, needs, start, deadline - time.monotonic())
        if solver_failed and search.relative_gap > TOLERANCE:
            raise RuleError(
                "the solver could not prove a plan best. Bring the largest and smallest amounts "
                "closer together."
            )
        return search

    def _improve_by_solver(
        self, search: PlanSearch, needs: Floats, start: int, seconds: float
    ) -> Literal["proved", "stopped", "failed"]:
        """Solve the MILP, and update the search's plan and bound with what it finds.

        The outcome is "proved" if the bound meets the plan's cost, and "stopped" if time ran out.
        It is "failed" if the solver found no plan, or if it called its plan best on every try and
        yet left a gap. Such a gap shows numerical trouble, so that try's bound is not trusted.
        """
        deadline = time.monotonic() + seconds
        for _ in range(_SOLVER_TRIES):
            try:
                seconds_left = deadline - time.monotonic()
                program = PlanningProgram(self.supplier, needs, start, search.cost, seconds_left)
                solved = program.solve(deadline - time.monotonic())
            except TimeoutError:
                return "stopped"
            if solved is None:
                return "failed"
            search.keep_if_cheapest(solved.units)
            if not solved.finished:
                search.bound = max(search.bound, solved.bound)
                return "stopped"
            closes_gap = search.cost - solved.bound <= TOLERANCE * search.cost
            if closes_gap:
                search.bound = max(search.bound, solved.bound)
                return "proved"
            # Try again. The program scales its money by `search.cost`, so a cheaper plan from this
            # try makes the next try more precise.
        return "failed"
