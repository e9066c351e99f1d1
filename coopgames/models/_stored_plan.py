"""Storing a model's plan in a result, and following it again when the result is opened.

A *plan* is the whole group's value of each variable. A stored one must still meet the model's rows,
give the stored total and be a best plan, or else it is refused. A plan's *gap* is how far its cost
may be above the optimum. Costs are multiplied by `solved.sense` to get the game's own sign.

TOLERANCE is the fraction by which two equal amounts may differ. NOISE is the fraction of a sum's
terms that rounding may lose.
"""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.digest import digest_of
from coopgames._support.programs import checks
from coopgames._support.programs.program import Solution
from coopgames._support.text import quoted
from coopgames._support.tolerance import (
    CONSISTENCY_TOLERANCE,
    FEASIBILITY_TOLERANCE,
    NOISE,
    TOLERANCE,
)
from coopgames.models._matrix import made_distinct
from coopgames.models._solved import SolvedModel
from coopgames.settings._fields import Field

_ADVICE_ON_INPUTS = "Use the inputs that the result was made from, or allocate again."


def variable_names(solved: SolvedModel) -> Sequence[str]:
    """Return a distinct name for each variable, under which a result stores its value."""
    variables = solved.matrix.variables
    return made_distinct([variables.name_of(column) for column in range(len(variables.lower))])


def nonzero_by_name(names: Sequence[str], values: Floats) -> dict[str, float]:
    """Return the values that are not 0, each under its variable's name."""
    return {names[column]: float(values[column]) for column in np.flatnonzero(values).tolist()}


def plan_details(solved: SolvedModel, all_values: Floats) -> dict[str, Any]:
    """Return a result's details: the plan, and the model's digest if there are whole numbers.

    `all_values` has a value for each variable of the user's model. That includes any 0/1 variables
    that say who is in the coalition.
    """
    details: dict[str, Any] = {"plan": nonzero_by_name(variable_names(solved), all_values)}
    if solved.form.is_integer.any():
        details["model_digest"] = _model_digest(solved)
    return details


def _model_digest(solved: SolvedModel) -> str:
    """Return a hash of all the numbers that the proof of the whole group's plan rests on."""
    program = solved.solver(node=0).group_program()
    entries = program.weights.entries
    arrays = [program.cost, program.limits, program.bounds, program.is_integer]
    arrays += [entries.row, entries.col, entries.data]
    numbers = np.concatenate([np.ravel(array) for array in arrays])
    # Adding 0.0 turns −0 into 0, and little-endian float64 has the same bytes on every machine.
    return digest_of((numbers + 0.0).astype("<f8").tobytes())


def along_stored_plan(solved: SolvedModel, values: Floats, result: Field) -> SolvedModel:
    """Return the model following a stored result's plan, or refuse a plan that no longer fits.

    `values` is that plan, with an entry for each variable of the user's model. `result` has the
    stored result's keys, and its errors say where in that result the fault is.
    """
    details = result["details"]
    # The solver's plan leaves out the membership variables, which only say who is in a coalition.
    positions_without_memberships = solved.form.variables.model_positions
    plan = values[positions_without_memberships]
    _require_bounds_met(solved, plan, details)
    _require_rows_met(solved, plan, details)

    followed = solved.following(plan)
    size_of_cost_terms = float(np.abs(solved.form.cost) @ np.abs(plan))  # rounding grows with this
    cost = _PlanCost(
        amount=float(solved.labels.tree.expected(followed.period_costs)),
        size_of_cost_terms=size_of_cost_terms,
    )
    _require_stored_total(solved, cost, result)
    gap = _proved_gap(solved, cost, result)  # raises if the plan is no longer a best one

    # With `best` set, the solver does not search for a plan of its own.
    followed.best = _as_solution(plan, cost, gap)
    return followed


def _as_solution(plan: Floats, cost: "_PlanCost", gap: float) -> Solution:
    """Return a stored plan as if a solver had found it, with this gap and without duals."""
    no_duals = np.empty(0)
    # No plan costs less than `bound`. A negative gap, which rounding can cause, counts as 0.
    bound = cost.amount - max(gap, 0.0)
    return Solution(plan, no_duals, cost.amount, bound, optimal=gap <= 0)


@attrs.frozen
class _PlanCost:
    """What a stored plan costs in today's model."""

    amount: float
    size_of_cost_terms: float
    """The sum of the sizes of the objective's terms, to which rounding errors are relative."""

    def tolerance(self, relative: float) -> float:
        """Return this fraction of the cost, plus what rounding may have lost."""
        return relative * abs(self.amount) + NOISE * self.size_of_cost_terms


def _stored_total(solved: SolvedModel, cost: _PlanCost, result: Field) -> float:
    """Return the result's total in the game's own sign. If it has none, that is today's."""
    return result["total"].number(default=solved.sense * cost.amount, signed=True)


def _require_stored_total(solved: SolvedModel, cost: _PlanCost, result: Field) -> None:
    """Refuse a result whose plan now comes to another total than the stored one."""
    total_now = solved.sense * cost.amount
    stored_total = _stored_total(solved, cost, result)
    if abs(total_now - stored_total) > cost.tolerance(relative=CONSISTENCY_TOLERANCE):
        raise result["details"].error(
            f"this plan now comes to {total_now:.10g}, not {stored_total:.10g}. {_ADVICE_ON_INPUTS}"
        )


def _proved_gap(solved: SolvedModel, cost: _PlanCost, result: Field) -> float:
    """Return the stored plan's gap, or refuse the plan if it is no longer a best one.

    The stored gap is trusted only if it was proved for this very model. Otherwise the model is
    solved again.
    """
    stored_gap = result["plan_gap"].number(default=0.0)
    if _stored_gap_is_of_this_model(solved, result["details"]):
        return stored_gap
    _require_no_better_plan(solved, cost, stored_gap, result)
    return _gap_to_new_bound(solved.best, cost)


def _stored_gap_is_of_this_model(solved: SolvedModel, details: Field) -> bool:
    """Whether the result has this very model's digest, so that its gap need not be proved again.

    Only a model with whole numbers stores a digest. Any other is quick to solve again.
    """
    if not solved.form.is_integer.any():
        return False
    return bool(details["model_digest"].value == _model_digest(solved))


def _require_no_better_plan(
    solved: SolvedModel, cost: _PlanCost, stored_gap: float, result: Field
) -> None:
    """Solve the model, and refuse the result if a plan beats its own by more than its gap."""
    best_cost = solved.best.cost
    if best_cost < cost.amount - stored_gap - cost.tolerance(relative=CONSISTENCY_TOLERANCE):
        stored_total = _stored_total(solved, cost, result)
        raise result["details"].error(
            f"this plan is no longer the best: another comes to "
            f"{solved.sense * best_cost:.10g}, against {stored_total:.10g}. {_ADVICE_ON_INPUTS}"
        )


def _gap_to_new_bound(best: Solution, cost: _PlanCost) -> float:
    """Return how far the stored plan's cost may be above the optimum, by a new solve, `best`.

    That is how far it is above the new plan's cost, plus the new plan's own gap. It is 0 if the
    new plan is proved best, and the two costs agree up to rounding.
    """
    above_new_plan = cost.amount - best.cost
    gap = above_new_plan + best.gap
    new_plan_is_proved = not best.gap
    if new_plan_is_proved and gap <= cost.tolerance(relative=TOLERANCE):
        return 0.0
    return gap


def read_values(solved: SolvedModel, stored_plan: Field) -> Floats:
    """Return a value for each variable, from a table by name that leaves out those that are 0."""
    column_of = {name: column for column, name in enumerate(variable_names(solved))}
    values = np.zeros(len(column_of))
    for name in stored_plan.value:
        if name not in column_of:
            raise stored_plan.error(
                f"the model has no variable {quoted(name)}. {_ADVICE_ON_INPUTS}"
            )
        values[column_of[name]] = stored_plan[name].number(signed=True)
    return values


def _require_bounds_met(solved: SolvedModel, plan: Floats, details: Field) -> None:
    """Refuse a stored plan that breaks a bound, or has a fraction where a whole number must be.

    An earlier version of this package may have found the plan. So a bound may be missed by as much
    as any version allowed.
    """
    solver = solved.solver(node=0)  # that of the whole model, from the first period on
    program = solver.group_program()
    allowed_miss = FEASIBILITY_TOLERANCE * np.abs(plan) + solver.zero_tolerance(plan)
    missed_by = checks.outside(plan, program.bounds)
    breaks_bound = missed_by > allowed_miss
    is_fraction = program.is_integer & (plan != np.round(plan))
    faulty_columns = np.flatnonzero(breaks_bound | is_fraction)
    if faulty_columns.size:
        column = faulty_columns[0]
        position_in_users_model = int(solved.form.variables.model_positions[column])
        name = quoted(solved.matrix.variables.name_of(position_in_users_model))
        raise details.error(
            f"the model does not let {name} be {plan[column]:.10g}. {_ADVICE_ON_INPUTS}"
        )


def _require_rows_met(solved: SolvedModel, plan: Floats, details: Field) -> None:
    """Refuse a stored plan that breaks a row of the model.

    An earlier version of this package may have found the plan. So a row may be missed by as much
    as any version allowed, which is a tiny fraction of the sizes of the row's own terms.
    """
    solver = solved.solver(node=0)  # that of the whole model, from the first period on
    program = solver.group_program()
    row_values = program.weights.by_row @ plan
    missed_by = checks.outside(row_values, program.limits)
    term_sizes = program.weights.sizes_by_row @ np.abs(plan)  # Σ |weight·x| for each row
    rounding_in_limits = program.noise
    rounding_in_plan = solver.zero_tolerance(plan)
    allowed_miss = FEASIBILITY_TOLERANCE * term_sizes + rounding_in_limits + rounding_in_plan
    unmet_rows = np.flatnonzero(missed_by > allowed_miss)
    if unmet_rows.size:
        row = unmet_rows[0]
        position_in_users_model = int(solved.form.rows.model_positions[row])
        name = quoted(solved.matrix.rows.name_of(position_in_users_model))
        raise details.error(
            f"this plan misses the row {name} by {missed_by[row]:.6g}. {_ADVICE_ON_INPUTS}"
        )
