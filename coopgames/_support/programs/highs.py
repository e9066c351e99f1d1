"""A wrapper of the solver HiGHS, for programs whose numbers are scaled to about 1.

HiGHS's tolerances are absolute. The wrapper keeps its own copy of the rows and bounds, to check
each answer against. An array of limits has a row of lower ends and a row of upper ends.

`GAP` is the tiny tolerance to which HiGHS works, and a weight up to `ROUNDING` is 0 to it.
"""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from threading import Event
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from coopgames._support import sparse
from coopgames._support.arrays import Floats
from coopgames._support.deadline import seconds_until_timeout
from coopgames._support.errors import SolverError
from coopgames._support.programs.program import Entries, Solution
from coopgames._support.tolerance import FEASIBILITY_TOLERANCE, GAP, ROUNDING

WHOLE_TOLERANCE = 10 * GAP
_COLUMNS_TO_PRESOLVE = 2_000  # columns, from which presolve pays
SCALING_ADVICE = "Bring the game's largest and smallest values closer together."
_BASE_OPTIONS = {
    "parallel": "off",
    "presolve": "off",
    "small_matrix_value": ROUNDING,
    "large_matrix_value": np.inf,
}
# Under a cutoff, most of the time goes on proving that no cheaper point exists. Restarts, trial
# branchings and the costly heuristics only delay that proof.
_NO_RESTARTS_OR_COSTLY_HEURISTICS = {
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
_POLL_SECONDS = 0.1  # between two chances for Ctrl-C, while the solver runs in a thread


def _limits_array(lower: ArrayLike, upper: ArrayLike, count: int) -> Floats:
    """The 2 × count limits of some rows or columns. Each end is one number, or one for each."""
    limits = np.empty((2, count))
    limits[0] = _checked_floats(lower, "bound")
    limits[1] = _checked_floats(upper, "bound")
    return limits


def _checked_floats(values: ArrayLike, noun: str) -> Floats:
    """The values as floats. NaN is refused, and so is infinity unless `noun` is "bound".

    HiGHS would take NaN, and call its answer optimal.
    """
    numbers = np.asarray(values, dtype=float)
    must_be_finite = noun != "bound"
    if np.isnan(numbers).any() or (must_be_finite and np.isinf(numbers).any()):
        raise SolverError(f"a {noun} of a linear program is not a finite number. Correct its data.")
    return numbers


def _entries_of(weights: Any, columns: ArrayLike | None) -> tuple[Entries, int]:
    """The entries of a sparse or dense matrix, row by row, and its number of rows.

    For a dense matrix, `columns` may say in which column of the program each weight belongs. It is
    either one list of columns that all rows share, or a matrix with one such list for each row.
    """
    is_sparse = hasattr(weights, "tocoo")
    if is_sparse:
        cells = weights.tocsr().tocoo()  # by way of CSR, which puts them in the order of the rows
        return Entries(cells.row, cells.col, cells.data), cells.shape[0]
    matrix = np.atleast_2d(np.asarray(weights, dtype=float))
    if columns is None:
        columns = np.arange(matrix.shape[1])
    matrix, column_of_cell = np.broadcast_arrays(matrix, np.asarray(columns))
    is_entry = matrix != 0
    rows, _ = is_entry.nonzero()
    return Entries(rows, column_of_cell[is_entry], matrix[is_entry]), len(matrix)


def _is_within_limits(values: NDArray[Any], limits: Floats, term_sizes: NDArray[Any]) -> bool:
    """Whether no value misses its limits by more than a solver may, given the size of its terms."""
    missed = np.maximum(limits[0] - values, values - limits[1])
    return bool((missed <= FEASIBILITY_TOLERANCE * (1 + term_sizes)).all())


def require_ok(status: Any) -> None:
    """Raise SolverError unless HiGHS returned its plain OK status.

    A warning too means that HiGHS is not solving what it was given.
    """
    if int(status):  # kOk is 0
        raise SolverError(f"the solver would not take this problem as it is. {SCALING_ADVICE}")


def _failure(status: str) -> SolverError:
    """The error for a run that ended in this status of HiGHS without an answer that fits."""
    if status == "kOptimal":
        cause = "its answer does not fit"
    else:
        cause = status.removeprefix("k")
    return SolverError(f"the LP solver failed ({cause}). {SCALING_ADVICE}")


class HighsProgram:
    """Minimise cost·x within bounds on x and on each row. The columns `whole` are integers.

    Every status is checked, and every answer meets the rows to within an absolute tolerance. It
    may grow by rows, and is then solved again from its last basis.
    """

    def __init__(
        self,
        cost: ArrayLike,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        whole: ArrayLike = (),
    ) -> None:
        import highspy

        self._highs = highspy.Highs()
        self._options: dict[str, object] = {}
        """The options that HiGHS has been given so far."""
        self._set_options(output_flag=False, **_BASE_OPTIONS)
        self._set_options(primal_feasibility_tolerance=GAP, dual_feasibility_tolerance=GAP)

        column_count = np.size(cost)
        self._whole_columns = np.asarray(whole, dtype=np.int32).ravel()
        self._has_integers = len(self._whole_columns) > 0
        self._column_limits = _limits_array(lower, upper, column_count)
        self._row_limits = np.empty((2, 0))
        self._entries = Entries(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))
        self._cutoff = np.inf
        """Only points that cost less are searched for. `search_only_below` sets it."""

        require_ok(self._highs.addVars(column_count, *self._column_limits))
        self.set_cost(cost)
        if self._has_integers:
            self._declare_integers()

    @property
    def _row_count(self) -> int:
        return int(self._row_limits.shape[1])

    def _declare_integers(self) -> None:
        """Tell HiGHS which columns are whole, and set its options for a mixed-integer program."""
        count = len(self._whole_columns)
        is_integer = np.ones(count, dtype=np.uint8)
        require_ok(self._highs.changeColsIntegrality(count, self._whole_columns, is_integer))
        self._set_options(
            presolve="on",
            mip_rel_gap=0.0,
            mip_feasibility_tolerance=WHOLE_TOLERANCE,
            primal_feasibility_tolerance=WHOLE_TOLERANCE,
            dual_feasibility_tolerance=WHOLE_TOLERANCE,
        )

    def _set_options(self, **options: object) -> None:
        """Set HiGHS options, skipping those that have the value already."""
        for option, value in options.items():
            if self._options.get(option) != value:
                require_ok(self._highs.setOptionValue(option, value))
        self._options.update(options)

    def presolve_if_large(self) -> None:
        """Turn presolve on if there are many columns.

        For a program that is solved once, and so has no use for its basis.
        """
        if len(self._cost) >= _COLUMNS_TO_PRESOLVE:
            self._set_options(presolve="on")

    def search_only_below(self, cutoff: float) -> None:
        """From now on look only for whole points that cost less than `cutoff`, and save each one.

        If a solve then gives None, there is no such point. Points that cost more are not searched,
        so the lower bound that a solution reports is capped at `cutoff`.
        """
        self._cutoff = cutoff
        self._set_options(objective_bound=cutoff, mip_improving_solution_save=True)
        self._set_options(**_NO_RESTARTS_OR_COSTLY_HEURISTICS)  # which only slow such a search

    def points_met(self) -> list[Floats]:
        """The whole points of the last solve, each better than the one before. None is checked."""
        return [np.array(found.col_value) for found in self._highs.getSavedMipSolutions()]

    def set_cost(self, cost: ArrayLike) -> None:
        """Replace the objective. `cost` has a number for each column."""
        self._cost = _checked_floats(cost, "cost").flatten()
        columns = np.arange(len(self._cost), dtype=np.int32)
        require_ok(self._highs.changeColsCost(len(columns), columns, self._cost))

    def bound_columns(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        """Replace the bounds of these columns. Each end is one number, or one for each column."""
        chosen = np.asarray(columns, dtype=np.int32)
        self._column_limits[:, chosen] = _limits_array(lower, upper, len(chosen))
        new_lower, new_upper = self._column_limits[:, chosen].copy()  # HiGHS needs them contiguous
        require_ok(self._highs.changeColsBounds(len(chosen), chosen, new_lower, new_upper))

    def bound_rows(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        """Replace the limits of these rows. Each end is one number, or one for each row."""
        chosen = np.asarray(rows, dtype=np.int32)
        self._row_limits[:, chosen] = _limits_array(lower, upper, len(chosen))
        new_lower, new_upper = self._row_limits[:, chosen].copy()  # HiGHS needs them contiguous
        require_ok(self._highs.changeRowsBounds(len(chosen), chosen, new_lower, new_upper))

    def change_limits(self, rows: Floats, columns: Floats) -> None:
        """Set all limits, as 2 × n arrays for `rows` and `columns`. Only changes reach HiGHS."""
        changed_rows = np.flatnonzero((rows != self._row_limits).any(axis=0))
        lower, upper = rows[:, changed_rows]
        self.bound_rows(changed_rows, lower, upper)
        changed_columns = np.flatnonzero((columns != self._column_limits).any(axis=0))
        lower, upper = columns[:, changed_columns]
        self.bound_columns(changed_columns, lower, upper)

    def add_rows(
        self,
        weights: ArrayLike,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        columns: ArrayLike | None = None,
    ) -> None:
        """Add the rows lower ≤ weights·x ≤ upper.

        `weights` is one row, a dense matrix or a scipy sparse matrix. `lower` and `upper` have one
        number, or one for each row. Dense weights belong to the first columns, unless `columns`
        says where each one belongs.
        """
        given, row_count = _entries_of(weights, columns)
        new = Entries(
            given.rows, given.columns.astype(np.int32), _checked_floats(given.weights, "weight")
        )
        limits = _limits_array(lower, upper, row_count)
        self._send_rows_to_solver(new, limits)
        first_new_row = self._row_count
        self._entries = Entries(
            rows=np.concatenate([self._entries.rows, first_new_row + new.rows]),
            columns=np.concatenate([self._entries.columns, new.columns]),
            weights=np.concatenate([self._entries.weights, new.weights]),
        )
        self._row_limits = np.hstack([self._row_limits, limits])

    def _send_rows_to_solver(self, entries: Entries, limits: Floats) -> None:
        """Give HiGHS new rows in its compressed form. The entries are in the order of the rows."""
        # Tiny weights are left out, or HiGHS would warn. They stay in our copy, for the checks.
        is_kept = np.abs(entries.weights) > ROUNDING
        row_count = limits.shape[1]
        row_starts = np.searchsorted(entries.rows[is_kept], np.arange(row_count)).astype(np.int32)
        columns = entries.columns[is_kept]
        weights = entries.weights[is_kept]
        require_ok(
            self._highs.addRows(row_count, *limits, len(weights), row_starts, columns, weights)
        )

    def _matrix(self) -> Any:
        """The weights as a sparse rows × columns matrix."""
        rows, columns, weights = self._entries
        shape = (self._row_count, len(self._cost))
        return sparse.coo_array((weights, (rows, columns)), shape).tocsr()

    def _fits(self, point: Floats) -> bool:
        """Whether the point meets the bounds and rows as given, within the solver's tolerance."""
        rows, columns, weights = self._entries
        terms = weights * point[columns]
        row_sums = np.bincount(rows, weights=terms, minlength=self._row_count)
        row_sizes = np.bincount(rows, weights=np.abs(terms), minlength=self._row_count)
        in_bounds = _is_within_limits(point, self._column_limits, np.abs(point))
        return in_bounds and _is_within_limits(row_sums, self._row_limits, row_sizes)

    def solve(self, seconds: float = np.inf, gap: float = GAP) -> Solution | None:
        """The optimum, or None if no point is feasible. Integers are solved to within `gap`.

        After `seconds` it gives the best whole point found, or else raises TimeoutError.
        """
        seconds = min(seconds, seconds_until_timeout())
        deadline = time.monotonic() + seconds
        if self._has_integers and seconds > 0:
            solution = self._relaxed_optimum_if_whole(seconds)
            if solution is not None:
                return solution
        return self.solve_directly(deadline - time.monotonic(), gap)

    def solve_directly(self, seconds: float, gap: float) -> Solution | None:
        """As `solve`, without first trying whether the relaxation is whole.

        A stale basis, presolve or scaling can mislead HiGHS. So if the first run gives no answer, a
        second run without them decides.
        """
        deadline = time.monotonic() + min(seconds, seconds_until_timeout())
        solver = "choose" if self._has_integers else "simplex"
        self._set_options(solver=solver, solve_relaxation=False, mip_abs_gap=gap)
        for _attempt in range(2):
            status = self._run_until(deadline)
            solution = self._solution_after(status)
            if solution is not None:
                return solution
            if status == "kTimeLimit":
                raise TimeoutError
            has_cutoff = self._cutoff < np.inf
            if status == "kInfeasible" and has_cutoff:
                return None  # under a cutoff this is the usual outcome, and is not tried again
            self._drop_basis_presolve_and_scaling()
        if status in ("kInfeasible", "kUnboundedOrInfeasible"):
            return None
        raise _failure(status)

    def _solution_after(self, status: str) -> Solution | None:
        """The checked solution of a run that ended in this status, or None if it left none."""
        if status == "kOptimal":
            return self._checked_solution(optimal=True)
        if status == "kTimeLimit" and self._has_integers:  # it may have met a whole point by then
            return self._checked_solution(optimal=False)
        return None

    def _drop_basis_presolve_and_scaling(self) -> None:
        """Make the next run start from nothing, and all later ones take the program as it is."""
        require_ok(self._highs.clearSolver())
        self._set_options(presolve="off", simplex_scale_strategy=0)

    def _run_until(self, deadline: float) -> str:
        """Run HiGHS until the deadline at most, and return its status, such as "kOptimal"."""
        seconds = deadline - time.monotonic()
        if seconds <= 0:
            raise TimeoutError
        if not self._has_integers:  # a linear program's clock runs on from one solve to the next
            seconds += self._highs.getRunTime()
        self._set_options(time_limit=seconds)
        may_take_long = self._has_integers or self._options["presolve"] == "on"
        if may_take_long:
            run_status = self._run_in_thread()  # so that Ctrl-C can interrupt it
        else:
            run_status = self._highs.run()
        if run_status.name == "kError":
            return "kSolveError"
        return str(self._highs.getModelStatus().name)

    def _relaxed_optimum_if_whole(self, seconds: float) -> Solution | None:
        """The optimum of the LP relaxation if it happens to be whole, and otherwise None.

        This gets half of the `seconds`. It is worth trying because branching is slow to set up.
        """
        self._set_options(solver="choose", solve_relaxation=True)
        earlier_seconds = self._highs.getRunTime()  # which count against an LP's time limit
        self._set_options(time_limit=earlier_seconds + seconds / 2)
        run_status = self._run_in_thread()
        solution = None
        if run_status.name == "kOk" and self._highs.getModelStatus().name == "kOptimal":
            values = np.array(self._highs.getSolution().col_value)[self._whole_columns]
            are_whole = np.abs(values - np.round(values)).max() <= GAP
            if are_whole:
                solution = self._checked_solution(optimal=True)
        require_ok(self._highs.clearSolver())
        if solution is None:
            return None
        return attrs.evolve(solution, bound=solution.cost)

    def _checked_solution(self, optimal: bool) -> Solution | None:
        """The solver's last point as a solution, or None if it has none that fits the rows.

        `optimal` is False only for a program with integers. So an LP's cost is also its bound.
        """
        found = self._highs.getSolution()
        point = np.array(found.col_value)
        if not found.value_valid or not self._fits(point):
            return None
        cost = float(self._cost @ point)
        solver_bound = cost
        if self._has_integers:
            solver_bound = self._highs.getInfo().mip_dual_bound
        # Points that cost more than the cutoff were not searched, so no higher bound is proved.
        bound = min(solver_bound, cost, self._cutoff)
        point[self._whole_columns] = np.round(point[self._whole_columns])
        return Solution(point, np.array(found.row_dual), cost, bound, optimal)

    def _run_in_thread(self) -> Any:
        """Run HiGHS in another thread, so that this one sees Ctrl-C. Returns the run's status."""
        with self._interruptible() as stop, ThreadPoolExecutor(1) as pool:
            try:
                solving = pool.submit(self._highs.run)
                while not solving.done():
                    wait([solving], timeout=_POLL_SECONDS)
            finally:
                stop.set()  # after Ctrl-C, the pool would otherwise wait for the whole solve
        return solving.result()

    @contextmanager
    def _interruptible(self) -> Iterator[Event]:
        """Yield an event. Inside the block, setting it makes a running HiGHS stop."""
        stop = Event()

        def interrupt_if_asked(callback_event: Any) -> None:
            callback_event.data_in.user_interrupt = stop.is_set()

        highs = self._highs
        callbacks = [highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt]
        for callback in callbacks:
            callback.subscribe(interrupt_if_asked)
        try:
            yield stop
        finally:
            for callback in callbacks:
                callback.unsubscribe(interrupt_if_asked)
