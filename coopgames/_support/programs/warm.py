"""A quick first answer to linear programs that differ only in their limits and bounds."""

import time

import numpy as np

from coopgames._support import sparse
from coopgames._support.arrays import Floats
from coopgames._support.programs.highs import HighsProgram
from coopgames._support.programs.linear import Answer
from coopgames._support.programs.program import Program, nearest_power_of_two


class WarmSolver:
    """Keeps one HiGHS instance, so that each solve starts from the basis of the one before.

    `amount` and `money` are typical sizes, which the solver sees as about 1.
    """

    def __init__(self, amount: float, money: float) -> None:
        self._amount_unit = float(nearest_power_of_two(amount))
        self._money_unit = float(nearest_power_of_two(money))
        self._kept_solver: HighsProgram | None = None

    def solve_unchecked(self, program: Program, deadline: float) -> Answer | None:
        """The solver's unchecked answer, in the program's units, or None if it finds no point."""
        # A spare last column is fixed at 0, since HiGHS solves no empty model.
        bounds = np.hstack([program.bounds / self._amount_unit, np.zeros((2, 1))])
        row_units = program.weights.row_units
        limits = program.limits / (row_units * self._amount_unit)
        # The solver is put back only after the solve, so that after an error we start afresh.
        solver = self._kept_solver
        self._kept_solver = None
        if solver is None:
            solver = self._new_solver(program, bounds)
        solver.change_limits(limits, bounds)
        found = solver.solve(deadline - time.monotonic())
        self._kept_solver = solver
        if found is None:
            return None
        point = found.point[:-1] * self._amount_unit  # without the spare column
        return Answer(point, duals=found.duals * self._money_unit / row_units)

    def _new_solver(self, program: Program, scaled_bounds: Floats) -> HighsProgram:
        """A solver with the program's scaled costs and weights. Its rows have no limits yet.

        HiGHS solves no model without columns, so a spare last column is added. That column costs
        nothing and is in no row. `scaled_bounds` already include its bounds.
        """
        costs = np.append(program.cost / self._money_unit, 0.0)
        lower, upper = scaled_bounds
        solver = HighsProgram(costs, lower, upper)
        solver.add_rows(sparse.diags_array(1 / program.weights.row_units) @ program.weights.by_row)
        return solver
