"""Linear and mixed-integer programs that grow by rows. No status or answer is taken on trust.

`LinearProgram` is public, and takes numbers of any size. `RowProgram` is for the core's own
programs. An array of limits has a row of lower ends and a row of upper ends.

`FEASIBILITY_TOLERANCE` is how far a solver's answer may miss a row.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from coopgames._support.arrays import Floats, Integers
from coopgames._support.deadline import seconds_until_timeout
from coopgames._support.errors import SolverError
from coopgames._support.programs.checks import nearer_ends, outside
from coopgames._support.programs.highs import SCALING_ADVICE, HighsProgram, require_ok
from coopgames._support.programs.linear import Answer, runaway_column, solve_linear
from coopgames._support.programs.program import (
    Entries,
    Program,
    Unconfirmed,
    Weights,
    unconfirmed_message,
)
from coopgames._support.programs.program import Solution as Solution
from coopgames._support.programs.whole import solve_integer
from coopgames._support.tolerance import (
    FEASIBILITY_TOLERANCE,
    GAP,
    LEAST_BINDING_DUAL,
    NOISE,
    ROUNDING,
)

_INTERIOR_POINT_STEPS = 100
_MOST_COLUMNS_TO_CENTRE = 300  # above this, the dense algebra of `middle` is too slow


class LinearProgram(HighsProgram):
    """Minimise cost·x within bounds on x and on each row. The columns `whole` are integers.

    `cost` has a number for each column, and `lower` and `upper` one for each or for all. By default
    a column is free. `whole` lists positions.

    Each answer is checked against these very numbers, and so is right or refused. It is quickest
    if they are about 1. It may grow by rows, and is then solved again from its last basis.

    >>> program = LinearProgram([2.0, 3.0], lower=0, whole=[0, 1])
    >>> program.add_rows([[2, 5]], lower=6)
    >>> program.solve().cost
    5.0
    """

    _kept_weights: Weights | None = None

    def solve(self, seconds: float = np.inf, gap: float = GAP) -> Solution | None:
        """The optimum, or None if no point is feasible. Integers are solved to within `gap`.

        If `seconds` or an enclosing time limit runs out, this returns the best integer solution so
        far. If there is none, it raises TimeoutError.
        """
        deadline = time.monotonic() + min(seconds, seconds_until_timeout())
        program = self._as_stated()

        def unconfirmed_answer() -> Answer | None:
            """HiGHS's answer for the unscaled program, which `solve_linear` then checks."""
            found = self.solve_directly(seconds, gap)  # quick, as HiGHS keeps its last basis
            if found is None:
                return None
            return Answer(found.point, found.duals)

        try:
            if program.is_integer.any():
                # `solve_integer` may be off by twice the gap that it is given, so it gets half.
                return solve_integer(program, deadline, gap / 2)
            return solve_linear(program, deadline, guess=unconfirmed_answer)
        except Unconfirmed:
            raise SolverError(_why_unconfirmed(program, deadline)) from None

    def _as_stated(self) -> Program:
        """The program with its numbers as they were given, to check answers against."""
        is_whole = np.zeros(len(self._cost), dtype=bool)
        is_whole[self._whole_columns] = True
        return Program(
            cost=self._cost,
            weights=self._current_weights(),
            limits=self._row_limits,
            bounds=self._column_limits,
            is_integer=is_whole,
            noise=NOISE,  # the rounding error that the rows' limits may have
        )

    def _current_weights(self) -> Weights:
        """The weights of all rows. They are kept, and made again only after rows are added."""
        if self._kept_weights is not None:
            kept_row_count, _ = self._kept_weights.by_row.shape
            if kept_row_count == self._row_count:
                return self._kept_weights
        self._kept_weights = Weights(self._matrix())
        return self._kept_weights


def _why_unconfirmed(program: Program, deadline: float) -> str:
    """The message for a program without a checked answer: it is unbounded, or badly scaled."""
    column = runaway_column(program, deadline)
    if column is not None:
        return f"the program is unbounded in variable {column}. Bound it."
    return unconfirmed_message(
        program, name=_name_by_position
    )  # which blames its most extreme number


def _name_by_position(noun: str, position: int) -> str:
    """Words such as "row 3", for a program whose rows and variables have no names."""
    return f"{noun} {position}"


def solution_or_raise(solution: Solution | None) -> Solution:
    """The solution of a program that is known to be feasible. None is thus a SolverError."""
    if solution is None:
        raise SolverError(f"the LP solver lost precision. {SCALING_ADVICE}")
    return solution


def _fixed_where_priced(limits: Floats, values: Floats, duals: Floats) -> Floats:
    """The limits, with both ends at the one nearer to the value wherever the dual is not 0."""
    nearer = nearer_ends(values, limits)
    is_binding = (np.abs(duals) > LEAST_BINDING_DUAL) & np.isfinite(nearer)
    return np.where(is_binding, nearer, limits)


class RowProgram(HighsProgram):
    """An LP whose numbers are scaled to about 1, as the core's own programs over coalitions are.

    It can drop rows, and choose among several optimal points.
    """

    @contextmanager
    def kept_optimal(self, solution: Solution) -> Iterator[None]:
        """Inside the block, allow only the points that are as good as the optimal `solution`.

        By complementary slackness, those lie on every row with a dual value and on every bound with
        a reduced cost.
        """
        row_limits = self._row_limits.copy()
        column_limits = self._column_limits.copy()
        matrix = self._matrix()
        reduced_costs = self._cost - matrix.T @ solution.duals
        self.change_limits(
            rows=_fixed_where_priced(row_limits, matrix @ solution.point, solution.duals),
            columns=_fixed_where_priced(column_limits, solution.point, reduced_costs),
        )
        try:
            yield
        finally:
            self.change_limits(row_limits, column_limits)

    def centre_of_optima(self, solution: Solution) -> Floats:
        """A point near the centre of all optimal points, of which `solution` is a corner.

        It is the corner itself if the program is too large, or no feasible centre is found.
        """
        corner = solution.point
        if len(self._cost) > _MOST_COLUMNS_TO_CENTRE:
            return corner
        interior = self._interior_point()
        if interior is None:
            return corner
        # The variables' bounds count as further rows.
        matrix = np.vstack([self._matrix().toarray(), np.eye(len(interior))])
        limits = np.hstack([self._row_limits, self._column_limits])
        centre = self._moved_onto_optimal_face(interior, corner, matrix, limits)
        extra_violations = outside(matrix @ centre, limits) - outside(matrix @ corner, limits)
        if extra_violations.max() > ROUNDING:
            return corner
        return centre

    def _moved_onto_optimal_face(
        self, interior: Floats, corner: Floats, matrix: Floats, limits: Floats
    ) -> Floats:
        """Move the `interior` optimum, which is a little off, exactly onto the optimal face.

        All optimal points lie on the rows of `matrix` that are tight at both `interior` and the
        optimal `corner`. The least move is made that gives those rows, and the cost, the corner's
        values.
        """
        at_corner = matrix @ corner
        is_same_at_both = np.abs(matrix @ interior - at_corner) <= FEASIBILITY_TOLERANCE
        distance_to_nearer_limit = np.abs(limits - at_corner).min(axis=0)
        is_tight_at_both = is_same_at_both & (distance_to_nearer_limit <= FEASIBILITY_TOLERANCE)
        face_rows = np.vstack([matrix[is_tight_at_both], self._cost])
        misses = face_rows @ (corner - interior)
        move = np.linalg.lstsq(face_rows, misses)[0]  # the shortest with face_rows·move = misses
        return interior + move

    def _interior_point(self) -> Floats | None:
        """An unchecked optimum by the interior-point method, or None if it gives none.

        A copy of the program is solved, so that this one keeps its basis.
        """
        copy = RowProgram(self._cost, *self._column_limits)
        copy.add_rows(self._matrix(), *self._row_limits)
        copy._set_options(solver="ipm", run_crossover="off", ipm_optimality_tolerance=GAP)
        copy._set_options(ipm_iteration_limit=_INTERIOR_POINT_STEPS)
        copy._highs.run()
        found = copy._highs.getSolution()
        point = np.array(found.col_value)
        if not found.value_valid or not np.isfinite(point).all():
            return None
        return point

    def least_squares(self, weights: Floats, feasible: Floats) -> Floats | None:
        """The feasible point with the least Σ weight·x², or None. `feasible` is any such point."""
        from coopgames._support.programs.squares import least_squares

        return least_squares(
            weights, self._matrix(), self._row_limits, self._column_limits, feasible
        )

    def delete_rows(self, rows: Integers) -> None:
        """Remove these rows from the solver and from our own copy. Later rows move up."""
        require_ok(self._highs.deleteRows(len(rows), rows.astype(np.int32)))
        is_row_kept = np.ones(self._row_count, dtype=bool)
        is_row_kept[rows] = False
        new_row_numbers = np.cumsum(is_row_kept) - 1
        is_entry_kept = is_row_kept[self._entries.rows]
        self._entries = Entries(
            rows=new_row_numbers[self._entries.rows[is_entry_kept]],
            columns=self._entries.columns[is_entry_kept],
            weights=self._entries.weights[is_entry_kept],
        )
        self._row_limits = self._row_limits[:, is_row_kept]
