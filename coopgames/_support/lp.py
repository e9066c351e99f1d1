"""Linear and mixed-integer programs, with HiGHS. No status or answer is taken on trust."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from coopgames._support import sparse
from coopgames._support.arrays import Floats, Integers
from coopgames._support.deadline import time_for_exact_work
from coopgames._support.errors import SolverError
from coopgames._support.tolerance import BINDING, GAP, RESIDUAL, ROUNDING

_CURE = "Bring the game's largest and smallest values closer together."
_LINEAR = {"parallel": "off", "presolve": "off", "small_matrix_value": ROUNDING}
_TOLERANCES = ("primal_feasibility_tolerance", "dual_feasibility_tolerance")


@attrs.frozen(eq=False)
class Solution:
    """`bound` is proved to be no more than the least cost. A time-out leaves `optimal` false."""

    point: Floats
    duals: Floats
    cost: float
    bound: float
    optimal: bool = True


def _spread(values: ArrayLike, count: int) -> Floats:
    return np.full(count, _numbers(values, "bound"), dtype=float)


def _numbers(values: ArrayLike, noun: str) -> Floats:
    """Only a bound may be infinite. HiGHS would take NaN, and call its answer optimal."""
    numbers = np.asarray(values, dtype=float)
    if (np.isnan(numbers) if noun == "bound" else ~np.isfinite(numbers)).any():
        raise SolverError(f"a {noun} of a linear program is not a finite number. Correct its data.")
    return numbers


def _within(values: NDArray[Any], limits: Floats, sizes: NDArray[Any]) -> bool:
    return bool(
        (np.maximum(limits[0] - values, values - limits[1]) <= RESIDUAL * (1 + sizes)).all()
    )


def _ok(status: Any) -> None:
    """A warning too means that HiGHS is not solving what it was given."""
    if int(status):  # kOk is 0
        raise SolverError(f"the solver would not take this problem as it is. {_CURE}")


class LinearProgram:
    """Minimise cost·x within bounds on x and on each row. The columns `whole` are integers.

    The solver's tolerances are absolute, so scale the numbers to about 1. It may grow by rows,
    and is then solved again from its last basis.

    >>> program = LinearProgram([2.0, 3.0], lower=0, whole=[0, 1])
    >>> program.add_rows([[2, 5]], lower=6)
    >>> program.solve().cost
    5.0
    """

    def __init__(
        self,
        cost: ArrayLike,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        whole: ArrayLike = (),
    ) -> None:
        import highspy

        self._highs, self._method, count = highspy.Highs(), "simplex", np.size(cost)
        self._options: dict[str, object] = {}
        self._whole = np.asarray(whole, dtype=np.int32).ravel()
        self._set(output_flag=False, **_LINEAR, **dict.fromkeys(_TOLERANCES, GAP))
        self._limits = np.array([_spread(lower, count), _spread(upper, count)])
        self._row_limits, self._weights = np.empty((2, 0)), np.empty(0)
        self._places = np.empty((2, 0), dtype=np.int32)
        _ok(self._highs.addVars(count, *self._limits))
        self.set_cost(cost)
        if len(self._whole):
            kinds = np.ones(len(self._whole), dtype=np.uint8)
            _ok(self._highs.changeColsIntegrality(len(kinds), self._whole, kinds))
            self._set(presolve="on", mip_rel_gap=0.0, mip_feasibility_tolerance=10 * GAP)
            self._set(**dict.fromkeys(_TOLERANCES, 10 * GAP))

    def _set(self, **options: object) -> None:
        for option, value in options.items():
            if self._options.get(option) != value:
                _ok(self._highs.setOptionValue(option, value))
        self._options |= options

    def set_cost(self, cost: ArrayLike) -> None:
        self._cost = _numbers(cost, "cost").flatten()
        columns = np.arange(len(self._cost), dtype=np.int32)
        _ok(self._highs.changeColsCost(len(columns), columns, self._cost))

    def bound_columns(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        chosen = np.asarray(columns, dtype=np.int32)
        self._limits[:, chosen] = _spread(lower, len(chosen)), _spread(upper, len(chosen))
        _ok(self._highs.changeColsBounds(len(chosen), chosen, *self._limits[:, chosen].copy()))

    def bound_rows(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        chosen = np.asarray(rows, dtype=np.int32)
        self._row_limits[:, chosen] = _spread(lower, len(chosen)), _spread(upper, len(chosen))
        _ok(self._highs.changeRowsBounds(len(chosen), chosen, *self._row_limits[:, chosen].copy()))

    def add_rows(
        self,
        weights: ArrayLike,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        columns: ArrayLike | None = None,
    ) -> None:
        """Add one row for each row of `weights`; `columns` says where each weight belongs."""
        if hasattr(weights, "tocoo"):  # a sparse matrix
            cells = weights.tocsr().tocoo()  # type: ignore[union-attr]
            count, rows, places, entries = cells.shape[0], cells.row, cells.col, cells.data
        else:
            matrix = np.atleast_2d(np.asarray(weights, dtype=float))
            places = np.arange(matrix.shape[1]) if columns is None else np.asarray(columns)
            matrix, places = np.broadcast_arrays(matrix, places)
            used = matrix != 0
            count, rows, places, entries = (
                len(matrix),
                used.nonzero()[0],
                places[used],
                matrix[used],
            )
        places, entries = places.astype(np.int32), _numbers(entries, "weight")
        limits = np.array([_spread(lower, count), _spread(upper, count)])
        # HiGHS drops tiny weights, so `_fits` holds its answers against the rows as given.
        kept = np.abs(entries) > ROUNDING
        starts = np.searchsorted(rows[kept], np.arange(count)).astype(np.int32)
        _ok(self._highs.addRows(count, *limits, kept.sum(), starts, places[kept], entries[kept]))
        self._places = np.hstack([self._places, [rows + self._row_limits.shape[1], places]])
        self._weights = np.append(self._weights, entries)
        self._row_limits = np.hstack([self._row_limits, limits])

    def _fits(self, point: Floats) -> bool:
        rows, terms = self._places[0], self._weights * point[self._places[1]]
        count = self._row_limits.shape[1]
        sums, sizes = np.bincount(rows, terms, count), np.bincount(rows, np.abs(terms), count)
        return _within(sums, self._row_limits, sizes) and _within(
            point, self._limits, np.abs(point)
        )

    def solve(self, seconds: float = np.inf, gap: float = GAP) -> Solution | None:
        """The optimum, or None if no point is feasible. Integers are solved to within `gap`.

        After `seconds` it gives the best whole point found, or else raises TimeoutError.
        """
        seconds = min(seconds, time_for_exact_work())
        deadline, mixed = time.monotonic() + seconds, bool(len(self._whole))
        self._set(solver="choose" if mixed else self._method, mip_abs_gap=gap)
        if mixed and seconds > 0 and (solution := self._whole_by_itself(seconds)):
            return solution
        # A stale basis, presolve, scaling or an interior point can mislead: a plain run decides.
        for _ in range(2):
            if (left := deadline - time.monotonic()) <= 0:
                raise TimeoutError
            self._set(time_limit=left if mixed else self._highs.getRunTime() + left)
            failed = (self._run_aside() if mixed else self._highs.run()).name == "kError"
            status = "kSolveError" if failed else self._highs.getModelStatus().name
            answered = status == "kOptimal" or (mixed and status == "kTimeLimit")
            if answered and (solution := self._answer(optimal=status == "kOptimal")):
                return solution
            if status == "kTimeLimit":
                raise TimeoutError
            _ok(self._highs.clearSolver())
            self._set(solver="choose" if mixed else "simplex", presolve="off")
            self._set(simplex_scale_strategy=0)
        if status in ("kInfeasible", "kUnboundedOrInfeasible"):
            return None
        cause = "its answer does not fit" if status == "kOptimal" else status.removeprefix("k")
        raise SolverError(f"the LP solver failed ({cause}). {_CURE}")

    def _whole_by_itself(self, seconds: float) -> Solution | None:
        """The optimum without integers, if it is whole anyway. Branching is slow to set up."""
        self._set(solve_relaxation=True, time_limit=self._highs.getRunTime() + seconds / 2)
        solved = self._run_aside().name == "kOk" and self._highs.getModelStatus().name == "kOptimal"
        found = np.array(self._highs.getSolution().col_value)[self._whole] if solved else None
        whole = found is not None and np.abs(found - np.round(found)).max() <= GAP
        solution = self._answer(optimal=True) if whole else None
        self._set(solve_relaxation=False)
        _ok(self._highs.clearSolver())
        return solution and attrs.evolve(solution, bound=solution.cost)

    def _answer(self, optimal: bool) -> Solution | None:
        found = self._highs.getSolution()
        point = np.array(found.col_value)
        if not found.value_valid or not self._fits(point):
            return None
        cost = float(self._cost @ point)
        bound = self._highs.getInfo().mip_dual_bound if len(self._whole) else cost
        point[self._whole] = np.round(point[self._whole])
        return Solution(point, np.array(found.row_dual), cost, min(bound, cost), optimal)

    def _run_aside(self) -> Any:
        """Solve in a thread, so that Ctrl-C is seen at once."""
        self._highs.HandleUserInterrupt = True
        with ThreadPoolExecutor(1) as pool:
            solving = pool.submit(self._highs.run)
            try:
                while not wait([solving], timeout=0.1).done:
                    pass
            except BaseException:
                self._highs.cancelSolve()
                raise
        return solving.result()


def required(solution: Solution | None) -> Solution:
    """The solution of a program that is known to be feasible."""
    if solution is None:
        raise SolverError(f"the LP solver lost precision. {_CURE}")
    return solution


def _pinned(limits: Floats, values: Floats, prices: Floats) -> Floats:
    nearer = np.where(values - limits[0] < limits[1] - values, limits[0], limits[1])
    return np.where((np.abs(prices) > BINDING) & np.isfinite(nearer), nearer, limits)


class RowProgram(LinearProgram):
    """What the core's own row generation needs beyond the public class."""

    @contextmanager
    def kept_optimal(self, solution: Solution) -> Iterator[None]:
        """Allow only the points that are as good: those on every row and bound that has a price."""
        rows, columns = self._row_limits.copy(), self._limits.copy()
        matrix = self._matrix()
        reduced = self._cost - matrix.T @ solution.duals
        self._set_limits(
            _pinned(rows, matrix @ solution.point, solution.duals),
            _pinned(columns, solution.point, reduced),
        )
        try:
            yield
        finally:
            self._set_limits(rows, columns)

    def _set_limits(self, rows: Floats, columns: Floats) -> None:
        self.bound_rows(np.arange(rows.shape[1]), *rows)
        self.bound_columns(np.arange(columns.shape[1]), *columns)

    def _matrix(self) -> Any:
        shape = self._row_limits.shape[1], len(self._cost)
        return sparse.coo_array((self._weights, tuple(self._places)), shape).tocsr()

    def least_squares(self, weights: Floats, feasible: Floats) -> Floats | None:
        """The point with the least Σ weight·x², given any point. None if that is not found."""
        from coopgames._support.squares import least_squares

        return least_squares(weights, self._matrix(), self._row_limits, self._limits, feasible)

    def delete_rows(self, rows: Integers) -> None:
        _ok(self._highs.deleteRows(len(rows), rows.astype(np.int32)))
        kept = np.ones(self._row_limits.shape[1], dtype=bool)
        kept[rows] = False
        entries = kept[self._places[0]]
        self._places, self._weights = self._places[:, entries], self._weights[entries]
        self._places[0] = (np.cumsum(kept) - 1)[self._places[0]]
        self._row_limits = self._row_limits[:, kept]
