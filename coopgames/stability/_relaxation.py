"""The LP relaxation of a model whose first columns, the memberships m, say who is in a coalition.

Its optimum bounds what any coalition gains by leaving. The solver gets it scaled, keeps its basis,
and only proposes dual values. Each bound is worked out from those in the model's own numbers, by
weak duality, so it holds whatever the solver's tolerances let through.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import attrs
import numpy as np

from coopgames._support import sparse
from coopgames._support.arrays import Floats
from coopgames._support.errors import SolverError
from coopgames._support.lp import RowProgram
from coopgames._support.programs.checks import dual_value, reduced_costs
from coopgames._support.programs.linear import balanced_units
from coopgames._support.programs.program import nearest_power_of_two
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
    """Units that bring the model's weights near 1, and leave a typical membership as it is."""
    entries = model.program.weights.entries
    row_units, column_units = balanced_units(entries.data, entries.row, entries.col, entries.shape)
    # A common factor in all units does not change the scaled weights.
    factor = nearest_power_of_two(np.median(column_units[: model.player_count]))
    return row_units / factor, column_units / factor


class Relaxation:
    """max shares·m − cost·x, over fractional memberships m with direction·m ≥ 1.

    The "direction" has a number for each player, and selects the coalitions that are bounded. With
    all ones, it selects all but the empty one. The model's columns x start with m.
    """

    def __init__(self, model: MembershipModel) -> None:
        program = model.program
        self._model = model
        self._cost = program.cost
        self._direction: Floats = np.ones(model.player_count)
        self._row_units, self._column_units = _row_and_column_units(model)
        self._money_unit = float(
            nearest_power_of_two(typical_size(program.cost * self._column_units))
        )
        # The last row, direction·m ≥ 1, is in the solver only inside `with_direction`.
        direction_limits = np.array([[1.0], [np.inf]])  # that row's lower and upper limit
        self._scaled_limits = np.hstack([program.limits / self._row_units, direction_limits])

        self._solver = RowProgram(program.cost * self._column_units / self._money_unit)
        # A scaled weight is the weight × its column's unit / its row's unit.
        in_column_units = program.weights.by_row @ sparse.diags_array(self._column_units)
        self._solver.add_rows(sparse.diags_array(1 / self._row_units) @ in_column_units)

    def set_shares(self, cost_shares: Floats) -> None:
        """Set the shares whose gains are bounded. For a game of profits, pass the shares negated.

        The solver minimises minus the gain, which is cost·x − shares·m.
        """
        self._cost = self._model.program.cost.copy()
        self._cost[: len(cost_shares)] -= cost_shares
        self._solver.set_cost(self._cost * self._column_units / self._money_unit)

    @contextmanager
    def with_direction(self, direction: Floats) -> Iterator[None]:
        """Inside the block, the program has the further row direction·m ≥ 1."""
        self._direction = direction
        self._solver.add_rows(direction * self._column_units[: len(direction)], lower=1.0)
        try:
            yield
        finally:
            added_row = len(self._row_units)  # it follows the model's rows
            self._solver.delete_rows(np.array([added_row]))

    def solve(self, memberships: Floats) -> Relaxed:
        """Bound the gain of the coalitions within the bounds `memberships` (2 × players).

        The bound is −∞ if none of them has direction·m ≥ 1, and ∞ if the solver gives no answer.
        """
        # direction·m is largest with each membership at whichever of its bounds gives more.
        largest_sum = (self._direction * memberships).max(axis=0).sum()
        if largest_sum < 1:
            return Relaxed(-np.inf, None)
        bounds = self._model.bounds_given(memberships)
        self._solver.change_limits(self._scaled_limits, bounds / self._column_units)
        try:
            found = self._solver.solve()
        except SolverError:
            found = None
        if found is None:  # even its "infeasible" proves nothing, since that comes without duals
            return Relaxed(np.inf, None)
        point = found.point * self._column_units
        least_cost = self._least_cost(found.duals * self._money_unit, bounds)
        return Relaxed(-least_cost, point[: self._model.player_count])

    def _least_cost(self, scaled_duals: Floats, bounds: Floats) -> float:
        """A lower bound on cost·x − shares·m within the columns' `bounds`, by weak duality.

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
        cost = self._cost.copy()
        cost[: len(self._direction)] -= direction_dual * self._direction
        reduced = reduced_costs(cost, program.weights, duals)
        from_rows = direction_dual + dual_value(program.limits, duals)
        from_bounds = dual_value(bounds, reduced)
        return from_rows + from_bounds
