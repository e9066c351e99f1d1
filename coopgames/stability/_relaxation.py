"""The LP relaxation of a model whose first columns, the memberships m, say who is in a coalition.

Its optimum bounds what any coalition gains by leaving. The solver gets it scaled, keeps its basis,
and only proposes dual values. Each bound is worked out from those in the model's own numbers, by
weak duality, so it holds whatever the solver's tolerances let through.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import attrs
import numpy as np

from coopgames._support import sparse
from coopgames._support.arrays import Floats
from coopgames._support.errors import SolverError
from coopgames._support.lp import RowProgram
from coopgames._support.programs.checks import dual_value, reduced_costs
from coopgames._support.programs.linear import balanced_units
from coopgames._support.programs.program import Program, nearest_power_of_two
from coopgames.games._game import typical_size
from coopgames.stability._memberships import MembershipModel


@attrs.frozen(eq=False)
class Relaxed:
    """No coalition in question gains more than `bound`.

    `memberships` are the fractional ones at the LP's optimum, or None if none was found.
    """

    bound: float
    memberships: Floats | None


def _row_and_column_units(model: MembershipModel) -> tuple[Floats, Floats]:
    """Units for the rows and columns that bring the constraint matrix's entries near 1.

    A scaled entry is the entry × its column's unit / its row's unit. So all units can be divided by
    one number with no effect. The number is chosen so that the median membership's unit is near 1.
    """
    entries = model.program.weights.entries
    row_units, column_units = balanced_units(entries.data, entries.row, entries.col, entries.shape)
    median_membership_unit = nearest_power_of_two(np.median(column_units[: model.player_count]))
    return row_units / median_membership_unit, column_units / median_membership_unit


def _scaled_matrix(program: Program, row_units: Floats, column_units: Floats) -> Any:
    """The program's sparse constraint matrix, each entry × its column's unit / its row's unit."""
    in_column_units = program.weights.by_row @ sparse.diags_array(column_units)
    return sparse.diags_array(1 / row_units) @ in_column_units


class Relaxation:
    """max shares·m − cost·x, over fractional memberships m with direction·m ≥ 1.

    The "direction" has a number for each player, and selects the coalitions that are bounded. With
    all ones, it selects all but the empty one. The model's columns x start with m.
    """

    def __init__(self, model: MembershipModel) -> None:
        program = model.program
        self._model = model
        self._objective = program.cost  # until `set_shares` subtracts the shares
        self._direction: Floats = np.ones(model.player_count)
        self._row_units, self._column_units = _row_and_column_units(model)
        self._money_unit = float(
            nearest_power_of_two(typical_size(program.cost * self._column_units))
        )
        self._solver = RowProgram(program.cost * self._column_units / self._money_unit)
        self._solver.add_rows(_scaled_matrix(program, self._row_units, self._column_units))

        # Each solve gives the solver the rows' lower and upper limits, as a 2 × rows array. The
        # last row, direction·m ≥ 1, is in the solver only inside `with_direction`.
        direction_limits = np.array([[1.0], [np.inf]])
        self._scaled_limits = np.hstack([program.limits / self._row_units, direction_limits])

    def set_shares(self, cost_shares: Floats) -> None:
        """Set the shares whose gains are bounded. For a game of profits, pass the shares negated.

        The solver minimises minus the gain, which is cost·x − shares·m.
        """
        self._objective = self._model.program.cost.copy()
        self._objective[: len(cost_shares)] -= cost_shares
        self._solver.set_cost(self._objective * self._column_units / self._money_unit)

    @contextmanager
    def with_direction(self, direction: Floats) -> Iterator[None]:
        """Inside the block, the program has the further row direction·m ≥ 1."""
        self._direction = direction
        membership_units = self._column_units[: self._model.player_count]
        self._solver.add_rows(direction * membership_units, lower=1.0)
        added_row = self._model.program.row_count  # it follows the model's rows
        try:
            yield
        finally:
            self._solver.delete_rows(np.array([added_row]))

    def solve(self, membership_ranges: Floats) -> Relaxed:
        """Bound the gain of the coalitions whose memberships lie in the given ranges.

        `membership_ranges` is 2 × players: a row of lower ends, and a row of upper ends. The bound
        is −∞ if no such coalition has direction·m ≥ 1, and ∞ if the solver gives no answer.
        """
        # direction·m is largest with each membership at whichever end of its range gives more.
        largest_sum = (self._direction * membership_ranges).max(axis=0).sum()
        if largest_sum < 1:
            return Relaxed(-np.inf, None)
        column_ranges = self._model.bounds_given(membership_ranges)
        self._solver.change_limits(self._scaled_limits, column_ranges / self._column_units)
        try:
            found = self._solver.solve()
        except SolverError:
            found = None
        if found is None:  # even its "infeasible" proves nothing, since that comes without duals
            return Relaxed(np.inf, None)
        point = found.point * self._column_units
        duals = found.duals * self._money_unit
        gain_bound = -self._least_cost_less_shares(duals, column_ranges)
        return Relaxed(gain_bound, point[: self._model.player_count])

    def _least_cost_less_shares(self, scaled_duals: Floats, column_ranges: Floats) -> float:
        """A lower bound on cost·x − shares·m within the `column_ranges`, by weak duality.

        `scaled_duals` has a dual for each scaled row of the model, and last the direction's.
        """
        program = self._model.program
        duals = scaled_duals[:-1] / self._row_units
        # Any duals give a bound. One that belongs to an infinite limit would give −∞, so it goes.
        lower_limits, upper_limits = program.limits
        duals[(duals > 0) & np.isinf(lower_limits)] = 0.0
        duals[(duals < 0) & np.isinf(upper_limits)] = 0.0
        # The row direction·m ≥ 1 goes into the costs, and its limit adds 1 × its dual to the bound.
        direction_dual = max(float(scaled_duals[-1]), 0.0)
        cost = self._objective.copy()
        cost[: len(self._direction)] -= direction_dual * self._direction
        reduced = reduced_costs(cost, program.weights, duals)
        from_rows = direction_dual + dual_value(program.limits, duals)
        from_columns = dual_value(column_ranges, reduced)
        return from_rows + from_columns
