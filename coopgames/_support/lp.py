"""A linear program that grows by rows and is solved again from its last basis, with HiGHS."""

import attrs
import numpy as np
from numpy.typing import ArrayLike

from coopgames._support.arrays import Floats, Integers
from coopgames._support.errors import RuleError
from coopgames._support.tolerance import SOLVER


@attrs.frozen(eq=False)
class Solution:
    point: Floats
    duals: Floats


def _spread(values: ArrayLike, count: int) -> Floats:
    return np.full(count, values, dtype=float)


class LinearProgram:
    """Minimise cost·x within bounds on x and on each row. Callers scale their numbers to 1."""

    def __init__(self, cost: Floats, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> None:
        import highspy

        self._status = highspy.HighsModelStatus
        self._highs, self._method = highspy.Highs(), "simplex"
        for option, value in {
            "output_flag": False,
            "parallel": "off",
            "presolve": "off",
            "primal_feasibility_tolerance": SOLVER,
            "dual_feasibility_tolerance": SOLVER,
        }.items():
            self._highs.setOptionValue(option, value)
        self._highs.addVars(len(cost), _spread(lower, len(cost)), _spread(upper, len(cost)))
        self.set_cost(cost)

    def prefer_the_centre(self) -> None:
        """From now on give the middle of the optimal face, not one of its corners."""
        self._method = "ipm"
        self._highs.setOptionValue("run_crossover", "off")
        self._highs.setOptionValue("ipm_optimality_tolerance", SOLVER)

    def set_cost(self, cost: Floats) -> None:
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def bound_columns(self, columns: Integers, lower: ArrayLike, upper: ArrayLike) -> None:
        count = len(columns)
        self._highs.changeColsBounds(
            count, columns.astype(np.int32), _spread(lower, count), _spread(upper, count)
        )

    def add_rows(
        self,
        weights: ArrayLike,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        columns: ArrayLike | None = None,
    ) -> None:
        """Add one row for each row of `weights`; `columns` says where each weight belongs."""
        matrix = np.atleast_2d(np.asarray(weights, dtype=float))
        count, used = len(matrix), matrix != 0
        places = np.arange(matrix.shape[1]) if columns is None else np.asarray(columns)
        sizes = used.sum(axis=1)
        self._highs.addRows(
            count,
            _spread(lower, count),
            _spread(upper, count),
            int(sizes.sum()),
            (np.cumsum(sizes) - sizes).astype(np.int32),
            np.broadcast_to(places, matrix.shape)[used].astype(np.int32),
            matrix[used],
        )

    def delete_rows(self, rows: Integers) -> None:
        self._highs.deleteRows(len(rows), rows.astype(np.int32))

    def solve(self, seconds: float = np.inf) -> Solution | None:
        """The optimum, or None if no point is feasible. Raises TimeoutError after `seconds`."""
        if seconds <= 0:
            raise TimeoutError
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + seconds)
        self._highs.setOptionValue("solver", self._method)
        # A stale basis or an interior point can mislead: only a cold simplex may report failure.
        for _ in range(2):
            self._highs.run()
            status = self._highs.getModelStatus()
            if status == self._status.kOptimal:
                found = self._highs.getSolution()
                return Solution(np.array(found.col_value), np.array(found.row_dual))
            if status == self._status.kTimeLimit:
                raise TimeoutError
            self._highs.clearSolver()
            self._highs.setOptionValue("solver", "simplex")
        if status in (self._status.kInfeasible, self._status.kUnboundedOrInfeasible):
            return None
        raise RuleError(
            f"the LP solver failed ({self._highs.modelStatusToString(status)}). "
            "Bring the game's largest and smallest values closer together."
        )


def required(solution: Solution | None) -> Solution:
    """The solution of a program that is known to be feasible."""
    if solution is None:
        raise RuleError(
            "the LP solver lost precision. "
            "Bring the game's largest and smallest values closer together."
        )
    return solution
