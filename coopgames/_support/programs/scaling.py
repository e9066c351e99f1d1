"""Restates a mixed-integer program in numbers of moderate size, so that HiGHS can be relied on.

The scaled form is a relaxation in other units: fixed variables are moved into the limits, far
limits are left out, and huge costs are capped. A column's "spread" is the largest ratio of one of
its weights to the smallest weight in the same row. If the spreads are too large, HiGHS's bound
proves nothing.
"""

import time
from typing import Any, NamedTuple

import attrs
import numpy as np

from coopgames._support import sparse
from coopgames._support.arrays import Flags, Floats
from coopgames._support.programs.checks import without_far_ends
from coopgames._support.programs.highs import WHOLE_TOLERANCE, HighsProgram
from coopgames._support.programs.program import Entries, Program, Solution, lower_median
from coopgames._support.tolerance import NOISE, SIGNIFICANT_FRACTION

_MOST_SPREAD = 3e7  # the solver's tolerance then leaks 3% of the least number of a row
_LARGEST_VALUE = _MOST_SPREAD  # of a variable in its own unit, which is its spread against 1
_SCALED_TOTAL = 1e3  # about the total cost, in the solver's money
_HIGHEST_COST = 1e8  # in the solver's money
_UNIT_BASE = 1024.0  # units are powers of this, so a program of moderate numbers stays as it is


@attrs.frozen(eq=False)
class CutoffQuery:
    """The question whether any whole point costs less than `cutoff`."""

    cutoff: float
    points_met: list[Floats] = attrs.Factory(list)
    """The solver adds the points that it meets on its way. They are not checked."""


class _ScaledRows(NamedTuple):
    """The sparse `weights` and the `limits` of the scaled form, and each column's spread."""

    weights: Any
    limits: Floats
    spread_by_column: Floats


class _ScaledCosts(NamedTuple):
    """The scaled form's objective. A point costs at least money_unit × (costs·x) + constant."""

    costs: Floats
    money_unit: float
    constant: float


@attrs.frozen(eq=False)
class ScaledProgram:
    """The scaled form of `program`.

    If it `is_reliable`, its bound holds for the program. Otherwise it only suggests whole numbers.
    """

    program: Program
    column_units: Floats
    """For each column, what 1 in this form is in the program."""
    objective: _ScaledCosts
    rows: _ScaledRows
    bounds: Floats
    is_reliable: bool

    def solve(
        self, deadline: float, gap: float, query: CutoffQuery | None = None
    ) -> Solution | None:
        """HiGHS's unchecked answer, in the program's own units. None if it finds no point.

        With a `query`, only points below its cutoff count, and those met are added to the query.
        For safety, HiGHS's lower bound on the cost is reduced by its tolerance, `WHOLE_TOLERANCE`.
        """
        costs, money_unit, constant = self.objective
        whole_columns = np.flatnonzero(self.program.is_integer)
        solver = HighsProgram(costs, self.bounds[0], self.bounds[1], whole_columns)
        solver.add_rows(self.rows.weights, self.rows.limits[0], self.rows.limits[1])
        if query is not None:
            scaled_cutoff = (query.cutoff - constant) / money_unit
            # HiGHS proves no bound above the cutoff that it is given. It gets a slightly higher
            # one, so that its bound can still reach the query's cutoff after the safety reduction.
            solver.search_only_below(scaled_cutoff + 2 * WHOLE_TOLERANCE)
        found = solver.solve_directly(deadline - time.monotonic(), gap / money_unit)
        if found is None:
            return None
        if query is not None:
            query.points_met.extend(self._unscaled(point) for point in solver.points_met())
        point = self._unscaled(found.point)
        bound = (found.bound - WHOLE_TOLERANCE) * money_unit + constant
        return Solution(point, found.duals, float(self.program.cost @ point), bound, found.optimal)

    def _unscaled(self, point: Floats) -> Floats:
        """A point of this form as one of the program, with fixed variables at their values."""
        lower, upper = self.program.bounds
        return np.where(lower == upper, lower, point * self.column_units)


def scaled_for_solver(program: Program, relaxed_point: Floats, cost_scale: float) -> ScaledProgram:
    """The scaled form of the program.

    `relaxed_point`, the optimum without whole numbers, sets the unit of the continuous variables.
    `cost_scale`, which is about the total cost, sets the unit of money.
    """
    is_fixed = program.bounds[0] == program.bounds[1]
    amount_unit = _typical_amount(program, relaxed_point, is_fixed)
    column_units = np.where(program.is_integer, 1.0, amount_unit)
    # A fixed variable is held at 0, since its value goes into the limits and the constant cost.
    unscaled_bounds = np.where(is_fixed, 0.0, program.bounds)
    bounds = without_far_ends(unscaled_bounds / column_units, reach=_LARGEST_VALUE)
    rows = _scaled_rows(program, column_units, is_fixed)
    objective = _scaled_costs(program, column_units, is_fixed, bounds, cost_scale)

    largest_spread = rows.spread_by_column.max(initial=0.0)
    largest_value = np.abs(relaxed_point / column_units)[~is_fixed].max(initial=0.0)
    is_moderate = largest_spread <= _MOST_SPREAD and largest_value <= _LARGEST_VALUE
    # The constant is −∞ if a variable with a capped cost has no bound in its cheaper direction.
    is_reliable = bool(is_moderate and np.isfinite(objective.constant))
    return ScaledProgram(program, column_units, objective, rows, bounds, is_reliable)


def _scaled_rows(program: Program, column_units: Floats, is_fixed: Flags) -> _ScaledRows:
    """The rows in these column units, each divided by about its smallest weight.

    The terms of the fixed variables are moved into the limits. Each row gets a cap, far above
    its smallest weight. A weight beyond the cap is clipped, and a limit beyond the cap is left out.
    """
    entries = _free_entries_in_units(program, column_units, is_fixed)
    least_in_row = _least_weights(program, entries)
    row_units = _nearest_power_of_unit_base(least_in_row)
    cap_by_row = _MOST_SPREAD * least_in_row

    capped_weights = _capped_weights(entries, cap_by_row) / row_units[entries.rows]
    shape = (program.row_count, len(column_units))
    limits = _limits_without_fixed_terms(program, is_fixed)
    return _ScaledRows(
        weights=sparse.csr_array((capped_weights, (entries.rows, entries.columns)), shape),
        limits=without_far_ends(limits, reach=cap_by_row) / row_units,
        spread_by_column=_column_spreads(entries, least_in_row, column_count=len(column_units)),
    )


def _capped_weights(entries: Entries, cap_by_row: Floats) -> Floats:
    """Each entry's weight, clipped to plus or minus its row's cap.

    A weight of 1e15 can crash the solver's presolve. A form with such weights is not reliable
    anyway, and only serves to find a plan, which is then checked.
    """
    caps = cap_by_row[entries.rows]
    return np.clip(entries.weights, -caps, caps)


def _limits_without_fixed_terms(program: Program, is_fixed: Flags) -> Floats:
    """The rows' limits, less what the fixed variables add to each row."""
    fixed_values = np.where(is_fixed, program.bounds[0], 0.0)
    return program.limits - program.weights.by_row @ fixed_values


def _free_entries_in_units(program: Program, column_units: Floats, is_fixed: Flags) -> Entries:
    """The entries of the variables that are not fixed, each weight times its column's unit."""
    entries = program.weights.entries
    is_kept = ~is_fixed[entries.col]
    columns = entries.col[is_kept]
    return Entries(entries.row[is_kept], columns, entries.data[is_kept] * column_units[columns])


def _column_spreads(entries: Entries, least_in_row: Floats, column_count: int) -> Floats:
    """Each column's spread, given each row's smallest weight. It is 0 for an empty column."""
    ratios = np.abs(entries.weights) / least_in_row[entries.rows]
    spreads = np.zeros(column_count)
    np.maximum.at(spreads, entries.columns, ratios)
    return spreads


def _scaled_costs(
    program: Program,
    column_units: Floats,
    is_fixed: Flags,
    scaled_bounds: Floats,
    cost_scale: float,
) -> _ScaledCosts:
    """The objective in a unit of money that suits the `cost_scale`, with huge costs capped.

    `cost_scale` is about the total cost. The fixed variables' cost goes into the objective's
    constant. So does the part of each cost that the cap cuts off, counted with its variable at the
    cheaper of its two bounds. The scaled objective therefore never overstates a point's cost.
    """
    money_unit = float(_nearest_power_of_unit_base(cost_scale / _SCALED_TOTAL))
    costs = np.where(is_fixed, 0.0, program.cost * column_units / money_unit)
    capped_costs = np.clip(costs, -_HIGHEST_COST, _HIGHEST_COST)

    is_capped = costs != capped_costs
    cut_off_parts = (costs - capped_costs)[is_capped]
    cheaper_bounds = np.where(costs > 0, scaled_bounds[0], scaled_bounds[1])
    least_cut_off = money_unit * (cut_off_parts @ cheaper_bounds[is_capped])
    fixed_cost = program.cost @ np.where(is_fixed, program.bounds[0], 0.0)
    return _ScaledCosts(capped_costs, money_unit, constant=float(fixed_cost + least_cut_off))


def _typical_amount(program: Program, point: Floats, is_fixed: Flags) -> float:
    """A unit near the median size of the point's continuous variables, or 1 if none counts.

    Variables that are fixed, or whose value is 0, do not count.
    """
    amounts = np.abs(point[~program.is_integer & ~is_fixed])
    # An amount counts as 0 if it is tiny both beside the point and beside every limit and bound.
    noise_of_point = NOISE * np.abs(point).max(initial=0.0)
    part_of_least_limit = SIGNIFICANT_FRACTION * program.least_amount()
    negligible = min(noise_of_point, part_of_least_limit)
    amounts = amounts[amounts > negligible]
    if not amounts.size:
        return 1.0
    return float(_nearest_power_of_unit_base(lower_median(amounts)))


def _least_weights(program: Program, entries: Entries) -> Floats:
    """For each row, the smallest absolute weight of a continuous variable among these entries.

    A row without one gets the smallest weight of a whole variable, and an empty row gets 1.
    """
    sizes = np.abs(entries.weights)
    is_whole = program.is_integer[entries.columns]

    def least_by_row(is_counted: Flags) -> Floats:
        least = np.full(program.row_count, np.inf)
        np.minimum.at(least, entries.rows[is_counted], sizes[is_counted])
        return least

    of_continuous = least_by_row(~is_whole)
    of_whole = least_by_row(is_whole)
    fallback = np.where(of_whole < np.inf, of_whole, 1.0)
    return np.where(of_continuous < np.inf, of_continuous, fallback)


def _nearest_power_of_unit_base(sizes: Floats | float) -> Floats:
    """The power of `_UNIT_BASE` that is nearest to each size."""
    return _UNIT_BASE ** np.round(np.log(sizes) / np.log(_UNIT_BASE))
