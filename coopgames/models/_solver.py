"""One solver for all coalitions of a `Form`. Its answers are checked in the model's own numbers.

    v(S) = min cost·x + fixed_costs·z   such that   lower·z ≤ weights·x + shifts·z ≤ upper·z

Each variable and row has an *owner*: a player, a team of players who are all needed, or the group.
z flags the owners that the coalition S has, and `members` flags its players. Only limits and bounds
differ between coalitions, so each solve starts from the last basis. *Dust* is an amount so small
that rounding could explain it. The *grain* is the smallest amount that the user gave, and dust is
always far below it. A `Program` calls the dust in each row's limits its `noise`.

GAP is the relative accuracy to which solvers work. ROUNDING is the fraction by which two tied
amounts may differ. NOISE is the fraction of a sum's terms that rounding may lose.
SIGNIFICANT_FRACTION is the smallest fraction of an amount that matters.
"""

import time
from collections.abc import Callable, Collection, Iterator
from functools import cached_property, partial
from typing import Any

import attrs
import numpy as np

from coopgames._support.arrays import Flags, Floats, tiny_to_zero
from coopgames._support.deadline import time_left
from coopgames._support.errors import InputError, SolverError
from coopgames._support.programs import checks
from coopgames._support.programs.linear import runaway_column, solve_linear, unmet_row
from coopgames._support.programs.program import (
    Program,
    Solution,
    Unconfirmed,
    smallest_nonzero_size,
    unconfirmed_message,
)
from coopgames._support.programs.ties import evenest_point
from coopgames._support.programs.warm import WarmSolver
from coopgames._support.programs.whole import solve_integer, solve_integer_without_heuristics
from coopgames._support.text import join_names, quoted
from coopgames._support.tolerance import (
    FEASIBILITY_TOLERANCE,
    GAP,
    MACHINE_EPSILON,
    NOISE,
    ROUNDING,
    SIGNIFICANT_FRACTION,
)
from coopgames.games._game import typical_size
from coopgames.models._form import Form
from coopgames.models._memberships import membership_model
from coopgames.stability._memberships import MembershipModel

_ADVICE_TO_FALL_BACK = (
    "Let every coalition fall back on something, such as buying from outside or dumping a surplus."
)


_PART_OF_TOLERANCE = 0.99  # a plan must stay within the tolerance, in spite of rounding

ItemNamer = Callable[[str, int], str]
"""Takes "variable" or "row" and a position in the user's model, and gives words for a message."""


class NoBestPlan(InputError):
    """A coalition's model is infeasible or unbounded. The caller adds the coalition's name."""


class Infeasible(NoBestPlan):
    """A coalition's model has no plan at all."""


def advice_on_ownership(error: NoBestPlan, families: Collection[str], node: int) -> str:
    """Return sentences to add to the error if the user's `ownership` may have caused it, or "".

    `families` are the keys of `ownership`, and the coalition leaves at `node`. Nothing has been
    divided before the first node.
    """
    if not families or node == 0 or not isinstance(error, Infeasible):
        return ""
    names = join_names([quoted(family) for family in families])
    return (
        f" Or change the weights in ownership: its part of {names} may be more than it can use or "
        "store, or less than it needs."
    )


def _name_only_the_kind(noun: str, position: int) -> str:
    return noun


class Solver:
    """Gives a coalition's optimum, says why it has none, or refuses and names a number."""

    def __init__(
        self, form: Form, grain: float, name_item: ItemNamer = _name_only_the_kind
    ) -> None:
        """`name_item` names variables and rows in errors. Leave it out if no user sees those."""
        self.form = form
        self._grain = grain
        self._name_item = name_item
        self._everyone = np.ones(form.player_count, dtype=bool)
        self._term_sizes_by_row_and_owner = _term_sizes_by_row_and_owner(form)
        """Rows × owners: the summed absolute values of the terms that make up each limit."""

    @cached_property
    def _warm_solver(self) -> WarmSolver:
        """The solver that proposes answers from its last basis.

        It works in units of a typical amount and a typical cost. The amounts are the limits,
        bounds and shifts, after each row is divided by its own unit.
        """
        form = self.form
        scaled_limits = form.rows.limits / form.row_units  # 2 × rows
        scaled_shifts = form.shifts.T / form.row_units  # owners × rows, sparse
        limits_and_bounds = np.append(scaled_limits, form.variables.limits)
        amounts = np.append(limits_and_bounds[np.isfinite(limits_and_bounds)], scaled_shifts.data)
        amount_unit = typical_size(amounts)
        cost_unit = typical_size(form.cost)
        return WarmSolver(amount_unit, cost_unit)

    def program(self, members: Flags, *, fix_absent: bool = True) -> Program:
        """Return the coalition's own program: this module's formula with z filled in.

        With `fix_absent`, the variables of absent owners are fixed at 0. Without it, only their
        finite bounds become 0, and their infinite bounds stay infinite.
        """
        form = self.form
        z = form.z_of(members)
        limits = form.rows.limits_for(z) - form.shifts @ z
        # Each limit is a sum whose terms may cancel. Their sizes tell how much of it is dust.
        term_sizes = self._term_sizes_by_row_and_owner @ z  # one for each row
        dust = self._dust_of_sums(term_sizes)
        limits[np.abs(limits) <= dust] = 0.0
        bounds = form.variables.limits_for(z)
        if fix_absent:
            is_absent = z[form.variables.owners] == 0
            bounds[:, is_absent] = 0.0
        return Program(
            form.cost, form.prepared_weights, limits, bounds, form.is_integer, noise=dust
        )

    def group_program(self) -> Program:
        """Return the whole group's program."""
        return self.program(self._everyone)

    def _dust_of_sums(self, term_sizes: Floats) -> Floats:
        """For each sum, return how much rounding may leave if its terms cancel.

        `term_sizes` has the total of each sum's absolute terms.
        """
        least_amount_that_matters = SIGNIFICANT_FRACTION * self._grain
        dust = np.minimum(GAP * term_sizes, least_amount_that_matters)
        last_digit = MACHINE_EPSILON * term_sizes  # no sum is more exact than this
        return np.maximum(dust, last_digit)

    def membership_model(self) -> MembershipModel:
        """Return one program for all coalitions, in which the memberships are binary variables."""
        # Each limit has the most terms, and so the most dust, when all owners are there.
        sizes_with_all_owners = self._term_sizes_by_row_and_owner.sum(axis=1)  # for each row
        return membership_model(self.form, noise=self._dust_of_sums(sizes_with_all_owners))

    def relaxed(self, members: Flags) -> Solution:
        """Return the coalition's optimum without whole numbers, or raise NoBestPlan or SolverError.

        It first leaves absent players' unbounded variables free, because the prices then also
        hold for coalitions that have those players. Mostly their own rows keep them at 0 anyway.
        If not, it solves again with them fixed.
        """
        is_absent = self.form.z_of(members)[self.form.variables.owners] == 0
        if is_absent.any():
            try:
                solution = self._solve_linear(self.program(members, fix_absent=False))
            except Unconfirmed:
                solution = None
            if solution is not None and not solution.point[is_absent].any():
                return self._with_fixed_costs(solution, members)
        return self._solve_or_explain(members, self._solve_linear)

    def optimum(self, members: Flags, seconds: float = np.inf) -> Solution:
        """Return the coalition's optimum with whole numbers, or raise NoBestPlan or SolverError.

        After `seconds` it returns the best plan so far, with a bound.
        """
        if not self.form.is_integer.any():
            return self.relaxed(members)
        quick_lp_solver = self._warm_solver.solve_unchecked
        # Heuristics find good plans early, but slow down the proof of the optimum.
        needs_early_plans = members.all() or seconds < np.inf
        if needs_early_plans:
            deadline = time.monotonic() + seconds
            solve = partial(solve_integer, deadline=deadline, quick_lp_solver=quick_lp_solver)
        else:
            solve = partial(solve_integer_without_heuristics, quick_lp_solver=quick_lp_solver)
        return self._solve_or_explain(members, solve)

    def cost_of_plan(self, members: Flags, plan: Floats) -> float:
        """Return the cost of a coalition's plan, or raise SolverError if the plan is infeasible."""
        program = self.program(members)
        dust = self.zero_tolerance(plan)
        allowed_by_bounds = FEASIBILITY_TOLERANCE * np.abs(plan) + dust
        meets_bounds = checks.outside(plan, program.bounds) <= allowed_by_bounds
        term_sizes = program.weights.sizes_by_row @ np.abs(plan)  # Σ |weight·x| for each row
        allowed_by_rows = FEASIBILITY_TOLERANCE * term_sizes + program.noise + dust
        row_values = program.weights.by_row @ plan
        meets_rows = checks.outside(row_values, program.limits) <= allowed_by_rows
        whole_numbers = plan[program.is_integer]
        is_whole = whole_numbers == np.round(whole_numbers)
        if not (meets_bounds.all() and meets_rows.all() and is_whole.all()):
            raise self.unreliable_solution_error(members)
        fixed_cost = self.form.z_of(members) @ self.form.fixed_cost_by_owner
        return float(program.cost @ plan + fixed_cost)

    def evenest_plan(self, best: Solution) -> Floats:
        """Of the whole group's plans that tie with `best`, return that of least sum of squares.

        If that is not found, the plan of `best` is returned.
        """
        point = evenest_point(self.group_program(), best)
        if point is None:
            return best.point
        return point

    def plan_within(self, weights: Any, limits: Floats, objective: Floats) -> Floats | None:
        """Return the whole group's plan that minimises objective·x under further rows, or None.

        The further rows are limits[0] ≤ weights·x ≤ limits[1], and all their limits are finite.
        Whole-number variables stay whole.
        """
        row_tolerances = ROUNDING * np.abs(limits).max(axis=0)
        program = self.group_program().with_rows(weights, limits, row_tolerances)
        program = attrs.evolve(program, cost=objective)
        solution = solve_integer(program, time.monotonic() + time_left())
        if solution is None:
            return None
        return self.without_dust(solution.point)

    def plans_with_costs(self, spending: Any, costs: Floats, tolerance: Floats) -> Iterator[Floats]:
        """Yield up to two plans of the whole group whose periods cost about `costs`.

        `spending` is periods × variables, so that spending·x is the cost of each period. The first
        try is for exactly these costs, since the solver uses all the slack that it gets. The
        second is for the cheapest plan that keeps just inside `tolerance` of them.
        """
        for part_of_tolerance in (0.0, _PART_OF_TOLERANCE):
            slack = part_of_tolerance * tolerance
            limits = np.array([costs - slack, costs + slack])
            plan = self.plan_within(spending, limits, self.form.cost)
            if plan is not None:
                yield plan

    def zero_tolerance(self, point: Floats) -> float:
        """Return the absolute size up to which an entry of this plan counts as 0."""
        largest_entry = float(np.abs(point).max(initial=0.0))
        return min(NOISE * largest_entry, SIGNIFICANT_FRACTION * self._grain)

    def without_dust(self, point: Floats) -> Floats:
        """Return the plan with its dust set to 0.

        Dust that is carried over would be a demand to a later subgame.
        """
        return tiny_to_zero(point, self.zero_tolerance(point))

    def unreliable_solution_error(self, members: Flags) -> SolverError:
        """Return the error for a coalition of which no answer passed the checks.

        It names the number that is most likely to blame, in the user's own terms.
        """
        message = unconfirmed_message(self.program(members), self._name_as_user_does)
        return SolverError(message)

    def _name_as_user_does(self, noun: str, position: int) -> str:
        """Name the form's "row" or "variable" at this position, as the user's model does."""
        items = self.form.rows if noun == "row" else self.form.variables
        return self._name_item(noun, items.model_positions[position])

    def _solve_linear(self, program: Program) -> Solution | None:
        """Return the checked optimum without whole numbers, or None if the program has no plan."""
        no_deadline = np.inf

        def propose_answer() -> Any:
            return self._warm_solver.solve_unchecked(program, no_deadline)

        # `solve_linear` checks the proposed answer as it does any other.
        return solve_linear(program, no_deadline, propose_answer)

    def _solve_or_explain(
        self, members: Flags, solve: Callable[[Program], Solution | None]
    ) -> Solution:
        """Return the coalition's optimum by `solve`, or raise an error that says why there is none.

        `solve` returns None for an infeasible program, and raises Unconfirmed if no answer passes
        the checks. The latter may be because the program is unbounded.
        """
        program = self.program(members)
        try:
            solution = solve(program)
        except Unconfirmed:
            self._require_bounded(program)
            raise self.unreliable_solution_error(members) from None
        if solution is None:
            raise self._infeasible_error(program)
        return self._with_fixed_costs(solution, members)

    def _with_fixed_costs(self, solution: Solution, members: Flags) -> Solution:
        """Return the solution with the coalition's fixed costs added to its cost and its bound."""
        fixed_by_owner = self.form.fixed_cost_by_owner
        fixed = float(fixed_by_owner @ self.form.z_of(members))
        return attrs.evolve(solution, cost=solution.cost + fixed, bound=solution.bound + fixed)

    def _require_bounded(self, program: Program) -> None:
        """Raise NoBestPlan if the cost can fall without limit, and name a variable to blame."""
        column = runaway_column(program, deadline=np.inf)
        if column is not None:
            variable = self._name_as_user_does("variable", column)
            raise NoBestPlan(f"can gain without limit through {variable}. Give it a bound.")

    def _infeasible_error(self, program: Program) -> Infeasible:
        """Return the error that names a row which cannot be met, or else blames whole numbers."""
        row = unmet_row(program, deadline=np.inf)
        if row is None:
            return Infeasible(f"has no plan in whole numbers. {_ADVICE_TO_FALL_BACK}")
        name = self._name_as_user_does("row", row)
        return Infeasible(
            f"has no plan that meets the row {name} together with the others. "
            f"{_ADVICE_TO_FALL_BACK}"
        )


def _term_sizes_by_row_and_owner(form: Form) -> Any:
    """Return rows × owners, sparse: how large the numbers were that went into each shift.

    In a later period, a shift includes terms of the variables that were decided earlier. Those
    terms may have cancelled, so their absolute values (`form.carried_sizes`) are added.
    """
    sizes = abs(form.shifts)
    if form.carried_sizes is not None:
        sizes += form.carried_sizes
    return sizes


def smallest_amount_in(form: Form) -> float:
    """Return the smallest size, other than 0, among the form's limits, bounds and shifts."""
    limits = np.append(form.rows.limits, form.variables.limits)
    finite_limits = limits[np.isfinite(limits)]
    return smallest_nonzero_size(np.append(finite_limits, form.shifts.data))
