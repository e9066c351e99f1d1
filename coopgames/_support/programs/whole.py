"""Solves mixed-integer programs, and checks every point in the program as it was stated.

HiGHS takes 1e-9 for 0, and a weight of 1e8 on that makes goods for nothing. So its whole numbers
are rounded and fixed, and the rest is solved again. If that costs more than HiGHS's bound, or the
numbers are too far apart to rely on that bound, big Ms are tightened. What is still open then is
settled by our own branch and bound, on linear programs that are checked.

A "whole point" is a feasible point whose integer variables are whole numbers.

`GAP` is the tiny relative tolerance to which the solvers work.
"""

import heapq
import itertools
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import attrs
import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.errors import SolverError
from coopgames._support.programs import checks
from coopgames._support.programs.linear import Answer, solve_linear
from coopgames._support.programs.program import Program, Solution, Unconfirmed
from coopgames._support.programs.scaling import CutoffQuery, ScaledProgram, scaled_for_solver
from coopgames._support.programs.tightening import tightened
from coopgames._support.tolerance import GAP

_MOST_NODES = 2_000

QuickLpSolver = Callable[[Program, float], Answer | None]
"""A quick way to an unchecked answer of a program's relaxation, by a deadline."""


def solve_integer(
    program: Program,
    deadline: float,
    absolute_gap: float = 0.0,
    quick_lp_solver: QuickLpSolver | None = None,
) -> Solution | None:
    """The optimum, or None if there is no point.

    Its cost c exceeds the least cost by at most 2·max(absolute_gap, GAP·|c|). If c is near 0, the
    program's smallest amount of money stands in for |c|. At the `deadline` of `time.monotonic` it
    gives the best point so far, or raises TimeoutError. It raises Unconfirmed if too many branches
    stay open. `quick_lp_solver` is tried first on each relaxation, and its answers are checked.
    """
    return _BranchAndBound(program, deadline, absolute_gap, quick_lp_solver).run()


def solve_integer_without_heuristics(
    program: Program, quick_lp_solver: QuickLpSolver | None = None
) -> Solution | None:
    """As `solve_integer` with no deadline. It is quicker, as HiGHS skips most of its heuristics.

    `integer_points_below` turns those heuristics off when it searches below a cutoff. This is the
    same search with an infinite cutoff, which excludes no point.
    """
    below_infinity = CutoffQuery(cutoff=np.inf)
    search = _BranchAndBound(
        program,
        deadline=np.inf,
        allowed_gap=0.0,
        quick_lp_solver=quick_lp_solver,
        query=below_infinity,
    )
    return search.run()


@attrs.frozen(eq=False)
class PointsBelow:
    """What a search for whole points below a cutoff has found."""

    best: Floats | None
    """The cheapest of them, which is checked. None if there is none."""
    others: list[Floats]
    """Those that the solver met on its way, the cheapest first. They are not checked."""
    bound: float
    """No whole point costs less."""
    finished: bool
    """False if time ran out."""


def integer_points_below(
    program: Program, cutoff: float, deadline: float, gap: float
) -> PointsBelow:
    """Search for whole points that cost less than `cutoff`, until the `deadline`.

    If it finishes, the bound is within about twice `gap` of the best point's cost. Without a point,
    it is within about `gap` of the cutoff.
    """
    query = CutoffQuery(cutoff)
    search = _BranchAndBound(program, deadline, gap, quick_lp_solver=None, query=query)
    try:
        found = search.run()
    except TimeoutError:
        return PointsBelow(best=None, others=[], bound=search.proved_bound(), finished=False)
    if found is None:
        return PointsBelow(best=None, others=[], bound=search.proved_bound(), finished=True)
    latest_first = reversed(query.points_met)  # the solver meets better points as it goes
    others = [point for point in latest_first if program.cost @ point < cutoff]
    return PointsBelow(found.point, others, found.bound, finished=found.optimal)


class _Node(NamedTuple):
    """A node in the queue. The lowest `cost_bound` goes first, and of equals the newest."""

    cost_bound: float
    tie_breaker: int
    variable_bounds: Floats


class _BranchAndBound:
    """Best-first branch and bound. A node is the program within narrower bounds on its variables.

    A node is "settled" once it is proved to hold no point that is better than the best so far, or
    than the cutoff. HiGHS solves each node as a MILP, and mostly settles the first.

    The cutoff comes from an optional `CutoffQuery`, an object that holds the cost to beat and
    collects the points that HiGHS meets.
    """

    def __init__(
        self,
        program: Program,
        deadline: float,
        allowed_gap: float,
        quick_lp_solver: QuickLpSolver | None,
        query: CutoffQuery | None = None,
    ) -> None:
        self._program = program
        self._deadline = deadline
        self._allowed_gap = allowed_gap
        """A difference in cost that counts as none. It is an amount of money, not a fraction."""
        self._quick_lp_solver = quick_lp_solver
        """If given, it is tried first on each linear relaxation, and its answer is checked."""
        self._cutoff_query = query
        """If given, only points below its cutoff count, and it collects those that HiGHS meets."""
        self._cutoff = np.inf if query is None else query.cutoff
        self._best: Solution | None = None
        self._queue: list[_Node] = []
        self._tie_breakers = itertools.count(step=-1)  # so that of equal nodes the newest is first
        self._bound_of_current_node = -np.inf
        """A lower bound on the cost in the node that is being explored."""
        self._least_bound_of_settled_nodes = self._cutoff
        """A lower bound on the cost in all settled nodes. It starts at the cutoff, because points
        that cost more are not searched, and so no higher bound can be proved."""

    def run(self) -> Solution | None:
        """Explore nodes until none is left or time runs out, and return the best point, if any.

        Raises TimeoutError if time runs out without a point, and Unconfirmed after too many nodes.
        """
        lower, upper = self._program.bounds
        # A whole variable's bounds are rounded inwards, but 2.9999999999999 counts as 3.
        whole_bounds = [np.ceil(lower - GAP), np.floor(upper + GAP)]
        self._enqueue(np.where(self._program.is_integer, whole_bounds, self._program.bounds))
        for _ in range(_MOST_NODES):
            if not self._queue:
                self._bound_of_current_node = np.inf  # no node is being explored
                return self._best_with_bound(optimal=True)
            node = heapq.heappop(self._queue)
            self._bound_of_current_node = node.cost_bound
            try:
                self._explore(self._program.within(node.variable_bounds), node.cost_bound)
            except TimeoutError:
                if self._best is None:
                    raise
                return self._best_with_bound(optimal=False)
        raise Unconfirmed

    def proved_bound(self) -> float:
        """The lower bound on every whole point's cost that is proved so far."""
        queued_bounds = [node.cost_bound for node in self._queue]
        return min(self._least_bound_of_settled_nodes, self._bound_of_current_node, *queued_bounds)

    def _best_with_bound(self, optimal: bool) -> Solution | None:
        """The best point so far with the bound that is proved, or None if there is none."""
        if self._best is None:
            return None
        bound = min(self.proved_bound(), self._best.cost)
        return attrs.evolve(self._best, bound=bound, optimal=optimal)

    def _enqueue(self, variable_bounds: Floats) -> None:
        """Queue the node within these bounds. It inherits the current node's bound on the cost."""
        node = _Node(self._bound_of_current_node, next(self._tie_breakers), variable_bounds)
        heapq.heappush(self._queue, node)

    def _tolerance(self, point: Floats) -> float:
        """The difference in cost that counts as none, near this point."""
        return max(self._allowed_gap, GAP * self._program.cost_scale_at(point))

    def _settle_if_bound_suffices(self, new_bound: float) -> bool:
        """Raise the current node's bound to `new_bound`, and return whether the node is settled.

        The node is settled if its bound is within two tolerances of the best cost. A single
        tolerance is too tight, because HiGHS may stop with a gap of that size, and its bound is
        then lowered a little for safety. Without a best point, the bound is compared to the cutoff.
        """
        self._bound_of_current_node = max(self._bound_of_current_node, new_bound)
        if self._best is None:
            sufficient_bound = self._cutoff - self._allowed_gap
        else:
            sufficient_bound = self._best.cost - 2 * self._tolerance(self._best.point)
        if self._bound_of_current_node < sufficient_bound:
            return False
        self._least_bound_of_settled_nodes = min(
            self._least_bound_of_settled_nodes, self._bound_of_current_node
        )
        return True

    def _solve_relaxation(self, node: Program, deadline: float) -> Solution | None:
        """The node's optimum with whole numbers relaxed, or None if it has no point."""
        if self._quick_lp_solver is None:
            return solve_linear(node, deadline)
        return solve_linear(node, deadline, guess=partial(self._quick_lp_solver, node, deadline))

    def _explore(self, node: Program, parents_bound: float) -> None:
        """Settle a node by its parent's bound on the cost, its relaxation or HiGHS, or split it."""
        if self._settle_if_bound_suffices(parents_bound):
            return
        relaxed = self._solve_relaxation(node, self._deadline)
        if relaxed is None:  # the node has no point at all
            return
        rounded = np.where(node.is_integer, np.round(relaxed.point), relaxed.point)
        if checks.fits(node, rounded):
            self._keep_if_best(rounded)
        if self._settle_if_bound_suffices(relaxed.cost):
            return
        self._settle_with_highs_or_split(node, relaxed.point)

    def _settle_with_highs_or_split(self, node: Program, relaxed_point: Floats) -> None:
        """Let HiGHS try to settle the node, and split the node if HiGHS cannot.

        A better point allows tighter big Ms and better scaling of the costs. So HiGHS tries again
        for as long as each try improves the best point.
        """
        while True:
            best_before = self._best
            scaled = self._scaled_form(node, relaxed_point)
            if self._try_to_settle_with_highs(scaled, relaxed_point):
                return
            has_found_better_point = self._best is not best_before
            if not has_found_better_point:
                break
        self._split(node, relaxed_point, scaled.rows.spread_by_column)

    def _scaled_form(self, node: Program, relaxed_point: Floats) -> ScaledProgram:
        """The node, scaled for HiGHS, with big Ms tightened if there is a cost to beat.

        Costs are scaled by the size of the best point's cost, or else of the relaxed point's.
        """
        if self._best is None:
            cost_to_beat = self._cutoff
            cost_scale = node.cost_scale_at(relaxed_point)
        else:
            cost_to_beat = self._best.cost
            cost_scale = node.cost_scale_at(self._best.point)
        if cost_to_beat < np.inf:
            node = tightened(node, cost_to_beat)
        return scaled_for_solver(node, relaxed_point, cost_scale)

    def _try_to_settle_with_highs(self, scaled: ScaledProgram, relaxed_point: Floats) -> bool:
        """Let HiGHS solve the current node in its `scaled` form. True if that settles the node.

        If the scaled numbers are too far apart (`is_reliable` is false), HiGHS proves nothing. It
        is then run only to find a first whole point.
        """
        has_point = self._best is not None
        if has_point and not scaled.is_reliable:
            return False
        if scaled.is_reliable:
            gap = self._gap_for_highs(relaxed_point)
        else:
            gap = np.inf  # so that HiGHS stops at its first point
        try:
            found = scaled.solve(self._deadline, gap, query=self._cutoff_query)
        except SolverError:
            return False
        if found is None:
            # HiGHS says that the node has no point. That is false if our best point lies in it.
            return scaled.is_reliable and not self._is_best_in(scaled.program)
        return self._use_highs_answer(found, scaled.is_reliable)

    def _gap_for_highs(self, relaxed_point: Floats) -> float:
        """The caller's gap, or if that is 0, the tolerance near the best point that is known."""
        if self._allowed_gap:
            return self._allowed_gap
        if self._best is None:
            return self._tolerance(relaxed_point)
        return self._tolerance(self._best.point)

    def _use_highs_answer(self, found: Solution, is_reliable: bool) -> bool:
        """Keep HiGHS's point once checked, and its bound if trusted. True if the node is settled.

        Raises TimeoutError if the node stays open and HiGHS ran out of time.
        """
        point = self._checked_completion(found.point)
        is_bound_refuted = False
        if point is not None:
            self._keep_if_best(point)
            cost = float(self._program.cost @ point)
            is_bound_refuted = cost < found.bound - self._tolerance(point)
        trusted_bound = -np.inf
        if is_reliable and not is_bound_refuted:
            trusted_bound = found.bound
        is_settled = self._settle_if_bound_suffices(trusted_bound)
        if not is_settled and not found.optimal:
            raise TimeoutError
        return is_settled

    def _is_best_in(self, node: Program) -> bool:
        """Whether there is a best point so far, and it lies within the node's bounds."""
        return self._best is not None and not checks.outside(self._best.point, node.bounds).any()

    def _checked_completion(self, rounded_point: Floats) -> Floats | None:
        """The best feasible point that has this point's whole numbers, or None if none is found.

        The continuous variables are solved for again. The given point stays if it is feasible and
        just as good.
        """
        program = self._program
        point = program.clipped(rounded_point)
        with_whole_fixed = program.with_integers_fixed_at(point)
        solved_again = None
        # This has no deadline: a point found at the last moment is worth one more linear program.
        with suppress(TimeoutError, Unconfirmed):
            solved_again = self._solve_relaxation(with_whole_fixed, deadline=np.inf)
        is_feasible = checks.fits(program, point)
        if solved_again is None:
            return point if is_feasible else None
        cost_difference = abs(program.cost @ point - solved_again.cost)
        solver_tolerance = GAP * abs(solved_again.cost)
        # Only a hundredth of that tolerance is spent here, which leaves the rest to the search.
        is_as_good = cost_difference <= solver_tolerance / 100
        if is_feasible and is_as_good:
            return point
        return solved_again.point

    def _keep_if_best(self, point: Floats) -> None:
        """Make this the best point, if it costs less than the cutoff and than the best so far."""
        cost = float(self._program.cost @ point)
        if cost < self._cutoff and (self._best is None or cost < self._best.cost):
            no_duals = np.zeros(self._program.row_count)
            self._best = Solution(point, no_duals, cost, bound=cost)

    def _split(self, node: Program, relaxed_point: Floats, weight_ratios: Floats) -> None:
        """Queue the two halves of a node, split on a variable that is fractional in its relaxation.

        `weight_ratios` say how many times each variable's weights exceed the smallest in their
        rows. The variable with the largest ratio, which is the worst big M, is chosen.
        """
        is_fractional = node.is_integer & (relaxed_point != np.round(relaxed_point))
        if not is_fractional.any():
            raise Unconfirmed
        column = int(np.where(is_fractional, weight_ratios, -np.inf).argmax())
        lower, upper = node.bounds
        upper_rounded_down = upper.copy()
        upper_rounded_down[column] = np.floor(relaxed_point[column])
        lower_rounded_up = lower.copy()
        lower_rounded_up[column] = np.ceil(relaxed_point[column])
        self._enqueue(np.array([lower, upper_rounded_down]))
        self._enqueue(np.array([lower_rounded_up, upper]))
