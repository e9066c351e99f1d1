"""One solver object for all coalitions of a form. Only bounds change, so it keeps its basis."""

from collections.abc import Callable
from typing import Any, NoReturn

import attrs
import numpy as np

from coopgames._support import sparse
from coopgames._support.arrays import Flags, Floats
from coopgames._support.deadline import time_left
from coopgames._support.errors import InputError, SolverError
from coopgames._support.lp import LinearProgram, RowProgram, required
from coopgames._support.text import quoted
from coopgames._support.tolerance import NOISE, RESIDUAL
from coopgames.games._game import typical_size
from coopgames.models._form import Form

_FAR = 1e7  # where an unbounded variable is stopped to be named


@attrs.frozen(eq=False)
class Optimum:
    point: Floats
    duals: Floats
    cost: float
    gap: float = 0.0


class Solver:
    def __init__(self, form: Form, whole: bool, name: Callable[[str, int], str]) -> None:
        """`name` names a `variable` or a `row`. Unless `whole`, the model is relaxed."""
        self._form, self._name, self._is_whole = form, name, whole and bool(form.whole.any())
        # The solver's tolerances are absolute, so rows, amounts and money are all scaled to about
        # 1.
        self._row_sizes = _row_sizes(form.weights)
        limits = np.append(form.rows.limits / self._row_sizes, form.variables.limits)
        amounts = np.append(limits[np.isfinite(limits)], (form.shifts.T / self._row_sizes).data)
        self._lot = 1.0 if self._is_whole else _power_of_two(typical_size(amounts))
        self._money = _power_of_two(typical_size(form.cost))
        self._owned = np.flatnonzero(form.variables.owners < len(form.fixed) - 1)
        self._weights = sparse.diags_array(1 / self._row_sizes) @ form.weights
        self._program = self._new_program(form.cost / self._money)

    def _new_program(self, cost: Floats) -> RowProgram:
        form, nothing = self._form, np.zeros(1)  # a spare column, since HiGHS solves no empty model
        lower, upper = (np.append(ends, nothing) for ends in form.variables.limits / self._lot)
        whole = np.flatnonzero(form.whole & self._is_whole)
        program = RowProgram(np.append(cost, nothing), lower, upper, whole)
        program.add_rows(self._weights)
        return program

    def _limits(self, present: Floats, closed: bool) -> tuple[Floats, Floats]:
        form = self._form
        rows = (form.rows.limits_for(present) - form.shifts @ present) / self._row_sizes
        variables = form.variables.limits_for(present)
        if closed:
            variables[:, present[form.variables.owners] == 0] = 0.0
        return rows / self._lot, variables / self._lot

    def solve(self, members: Flags, seconds: float = np.inf) -> Optimum:
        """Raises InputError if the coalition has no best plan.

        An absent player's unbounded variables are first left open, because prices then hold for
        the coalitions that have this player too. Mostly its own rows keep them at 0 anyway.
        """
        form = self._form
        present = form.present(members)
        absent = present[form.variables.owners] == 0
        for closed in (True,) if self._is_whole else (False, True):
            rows, variables = self._limits(present, closed)
            self._program.bound_rows(np.arange(rows.shape[1]), *rows)
            self._program.bound_columns(self._owned, *variables[:, self._owned])
            try:
                solution = self._program.solve(seconds)
            except SolverError as error:
                self._explain(rows, variables, error)
            if solution is None:
                self._explain(rows, variables, None)
            if np.abs(solution.point[:-1][absent]).max(initial=0) <= NOISE:
                break
        assert solution is not None
        point, unit = solution.point[:-1] * self._lot, self._money * self._lot
        return Optimum(
            point,
            solution.duals * self._money / self._row_sizes if not self._is_whole else np.empty(0),
            float(form.cost @ point + form.fixed.sum(axis=1) @ present),
            0.0 if solution.optimal else (solution.cost - solution.bound) * unit,
        )

    def evenest_plan(self, members: Flags) -> Floats | None:
        """Of a linear program's best plans, the one with the least sum of squares."""
        self.solve(members)
        solution = required(self._program.solve())
        with self._program.kept_optimal(solution):
            point = self._program.least_squares(np.ones(len(solution.point)), solution.point)
        return None if point is None else point[:-1] * self._lot

    def plan_costing(self, weights: Any, lower: Floats, upper: Floats) -> Floats | None:
        """The best plan of the whole group that also keeps lower ≤ weights·x ≤ upper."""
        program, unit = self._new_program(self._form.cost / self._money), self._money * self._lot
        rows, _ = self._limits(np.ones(len(self._form.fixed)), closed=False)
        program.bound_rows(np.arange(rows.shape[1]), *rows)
        program.add_rows(weights / self._money, lower / unit, upper / unit)
        solution = program.solve(time_left())
        return None if solution is None else solution.point[:-1] * self._lot

    def _explain(self, rows: Floats, variables: Floats, error: SolverError | None) -> NoReturn:
        """Name a row that cannot be met, or else a variable that runs away."""
        form, count = self._form, rows.shape[1]
        columns, slacks = len(form.cost), np.ones(2 * count)
        bounds = np.hstack([variables, [0 * slacks, np.inf * slacks]])
        whole = np.flatnonzero(form.whole & self._is_whole)
        elastic = LinearProgram(np.append(np.zeros(columns), slacks), bounds[0], bounds[1], whole)
        eye = sparse.eye_array(count)
        elastic.add_rows(sparse.hstack([self._weights, eye, -eye]), *rows)
        missed = required(elastic.solve(time_left())).point[columns:]
        if missed.max(initial=0) > RESIDUAL:
            row = self._name("row", form.rows.numbers[missed.argmax() % count])
            raise NoBestPlan(
                f"has no plan that meets the row {quoted(row)} together with the others. Let every "
                "coalition fall back on something, such as buying from outside."
            )
        boxed = LinearProgram(form.cost / self._money, *np.clip(variables, -_FAR, _FAR))
        boxed.add_rows(self._weights, *rows)
        point = required(boxed.solve(time_left())).point
        if (far := np.abs(point) >= _FAR).any():
            variable = self._name("variable", form.variables.numbers[far.argmax()])
            raise NoBestPlan(f"can gain without limit through {quoted(variable)}. Give it a bound.")
        raise error or SolverError(
            "the solver found no plan, though one exists. Rescale the model."
        )


class NoBestPlan(InputError):
    """The end of a sentence that begins with the coalition."""


def _power_of_two(size: float) -> float:
    """Dividing by one loses no digit."""
    return float(2.0 ** np.round(np.log2(size or 1.0)))


def _row_sizes(weights: Any) -> Floats:
    """About the geometric mean of each row's weights."""
    entries = weights.tocoo()
    count = weights.shape[0]
    logs = np.bincount(entries.row, np.log2(np.abs(entries.data)), count)
    return 2.0 ** np.round(logs / np.maximum(np.bincount(entries.row, minlength=count), 1))
