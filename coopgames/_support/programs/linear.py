"""Solves linear programs whose numbers may span more than the solver's tolerances.

This is iterative refinement. The program is solved in the units of its smallest numbers, with far
bounds left out and huge costs capped. Each further round magnifies what the answer still gets
wrong, and solves for a correction. If no answer passes the check, it starts again in larger units.

An answer's "uncertainty" is how far its cost could be from the least, as `checks` works it out.
An "amount" is a value of a variable or a row, and "money" is a value of the objective. A program's
`noise` is the rounding error that its rows' limits may have.
"""

import itertools
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from coopgames._support import sparse
from coopgames._support.arrays import Flags, Floats, Integers, tiny_to_zero
from coopgames._support.errors import SolverError
from coopgames._support.programs import checks
from coopgames._support.programs.highs import HighsProgram
from coopgames._support.programs.program import (
    Entries,
    Program,
    Solution,
    Unconfirmed,
    Weights,
    group_means,
    nearest_power_of_two,
    smallest_nonzero_size,
    uniform_bounds,
)
from coopgames._support.tolerance import (
    CENT,
    CONSISTENCY_TOLERANCE,
    GAP,
    MACHINE_EPSILON,
    NOISE,
    ROUNDING,
    TOLERANCE,
)

_CORRECTION_ROUNDS = 8  # from one choice of units
_LARGEST_SCALED_NUMBER = 1e5  # a bound beyond this is left out, and a cost is capped
_BALANCING_PASSES = 4


class Answer(NamedTuple):
    """A point, and a dual value for each row. Neither is checked yet."""

    point: Floats
    duals: Floats


class _Units(NamedTuple):
    """The amount, and the money, that the solver is to see as 1."""

    amount: float
    money: float


def solve_linear(
    program: Program, deadline: float, guess: Callable[[], Answer | None] | None = None
) -> Solution | None:
    """The optimum with whole numbers relaxed, or None if it is proved that no point is feasible.

    `guess` is a quick way to an answer, such as a solver that has kept its last basis. Raises
    Unconfirmed if nothing is proved, and TimeoutError at the `deadline` of `time.monotonic`.
    """
    for lower, upper in (program.bounds, program.limits):
        if (lower > upper).any():
            return None
    refinement = _Refinement(program, deadline)
    if guess is not None:
        with suppress(SolverError):
            refinement.keep_if_better(guess())
    if refinement.is_done:
        return refinement.best
    smallest_units, *larger_units = refinement.units_to_try()
    refinement.solve_from(smallest_units)
    # Before larger units are tried, see whether the program is simply infeasible. `unmet_row`
    # gives a row only if it has proved that.
    if refinement.best is None and unmet_row(program, deadline) is not None:
        return None
    return refinement.finish(larger_units)


def _checked_optimum(program: Program, deadline: float) -> Floats | None:
    """An optimal point of a program that is known to have one, or None if none passes the check."""
    refinement = _Refinement(program, deadline)
    try:
        return refinement.finish(refinement.units_to_try()).point
    except Unconfirmed:
        return None


def unmet_row(program: Program, deadline: float) -> int | None:
    """Prove the program infeasible, and return the row that is missed most. None if that fails.

    The proof is that the least total miss of all rows is more than rounding.
    """
    elastic = _elastic_program(program)
    point = _checked_optimum(elastic, deadline)
    if point is None:
        return None
    slack_values = point[len(program.cost) :]
    shortfalls, surpluses = np.split(slack_values, 2)
    misses = shortfalls + surpluses
    misses[misses <= checks.row_rounding(elastic, point)] = 0.0
    if not misses.any():
        return None
    return int(misses.argmax())


def _elastic_program(program: Program) -> Program:
    """Minimise Σ (s + t) with weights·x + s − t within the limits, and s, t ≥ 0.

    The columns are x, then each row's shortfall s, and then each row's surplus t.
    """
    column_count = len(program.cost)
    slack_count = 2 * program.row_count
    identity = sparse.eye_array(program.row_count)
    slack_bounds = uniform_bounds(slack_count, lower=0.0, upper=np.inf)
    return Program(
        cost=np.append(np.zeros(column_count), np.ones(slack_count)),
        weights=Weights(sparse.hstack([program.weights.by_row, identity, -identity])),
        limits=program.limits,
        bounds=np.hstack([program.bounds, slack_bounds]),
        is_integer=np.zeros(column_count + slack_count, dtype=bool),
        noise=program.noise,
    )


def runaway_column(program: Program, deadline: float) -> int | None:
    """Prove the program unbounded, and return a variable that runs away. None if that fails.

    The proof is a ray: a direction that no limit or bound stops, and in which the cost falls.
    """
    # In the program of rays, finite ends become 0, and an infinite bound allows a step of 1.
    ray_program = attrs.evolve(
        program,
        limits=np.where(np.isfinite(program.limits), 0.0, program.limits),
        bounds=np.where(np.isfinite(program.bounds), 0.0, np.sign(program.bounds)),
        noise=0.0,
    )
    ray = _checked_optimum(ray_program, deadline)
    if ray is None:
        return None
    rounding = TOLERANCE * (np.abs(program.cost) @ np.abs(ray))
    if program.cost @ ray >= -rounding:
        return None
    return int(np.abs(ray).argmax())


class _Refinement:
    """The attempts to solve one program. `best` is the answer with the least uncertainty so far.

    `is_done` is true once that uncertainty is negligible.
    """

    def __init__(self, program: Program, deadline: float) -> None:
        self._program = program
        self._deadline = deadline
        self._uncertainty = np.inf
        self.best: Solution | None = None
        self.is_done = False

    @cached_property
    def _corrector(self) -> "_Corrector":
        return _Corrector(self._program, self._deadline)

    def keep_if_better(self, answer: Answer | None) -> bool:
        """Check the answer, and keep it if it is the most certain so far.

        True if it passes the check, which gives it a finite uncertainty, whether or not it is kept.
        An answer that fails is checked once more, with its tiniest numbers set to 0.
        """
        if answer is None:
            return False
        program = self._program
        point = program.clipped(answer.point)
        duals = answer.duals
        uncertainty = checks.cost_uncertainty(program, point, duals)
        if uncertainty == np.inf:
            point = program.clipped(_noise_to_zero(point))
            duals = _noise_to_zero(duals)
            uncertainty = checks.cost_uncertainty(program, point, duals)
        if uncertainty < self._uncertainty:
            cost = float(program.cost @ point)
            self.best = Solution(point, duals, cost, bound=cost)
            self._uncertainty = uncertainty
            self.is_done = self._is_negligible(uncertainty, self.best)
        return uncertainty < np.inf

    def _is_negligible(self, uncertainty: float, solution: Solution) -> bool:
        """Whether the uncertainty is a tiny part of the money at stake in this solution."""
        if uncertainty <= GAP * abs(solution.cost):  # a stricter test, but a much quicker one
            return True
        return uncertainty <= GAP * self._program.cost_scale_at(solution.point)

    def units_to_try(self) -> list[_Units]:
        """Every pair of a unit of amount and a unit of money to start from, the smallest first."""
        amount_units = _units_covering(self._corrector.starting_step_limits())
        money_units = _units_covering(self._corrector.starting_step_costs())
        return [_Units(*pair) for pair in itertools.product(amount_units, money_units)]

    def solve_from(self, units: _Units) -> None:
        """Solve in these units. Until the answer passes, correct it in the units of its errors."""
        program = self._program
        answer = Answer(_point_nearest_zero(program), duals=np.zeros(program.row_count))
        for _ in range(_CORRECTION_ROUNDS):
            corrected = self._corrector.corrected(answer, units)
            if corrected is None:
                return
            passes = self.keep_if_better(corrected)
            if passes:
                return
            answer = corrected
            amount_error, money_error = self._corrector.largest_errors(answer)
            # Where the error is 0, the unit stays.
            units = _Units(amount_error or units.amount, money_error or units.money)

    def finish(self, remaining_units: list[_Units]) -> Solution:
        """Try these units until done, and return the best answer.

        Raises Unconfirmed if there is none, or if it is too uncertain.
        """
        for units in remaining_units:
            if self.is_done:
                break
            self.solve_from(units)
        if self.best is None or self._uncertainty > self._allowed_uncertainty(self.best.point):
            raise Unconfirmed
        return self.best

    def _allowed_uncertainty(self, point: Floats) -> float:
        """The most uncertainty with which this point is still accepted as optimal.

        The allowance is a tiny part of the point's net cost. But that cost may be a small
        difference of large terms. So the allowance may instead be a tiny part of the terms'
        absolute sum, up to a tenth of a cent.
        """
        net_cost_size = self._program.cost_scale_at(point)  # |cost @ point|, but kept away from 0
        part_of_cost = CONSISTENCY_TOLERANCE * net_cost_size
        part_of_terms = TOLERANCE * float(np.abs(self._program.cost) @ np.abs(point))
        return max(part_of_cost, min(part_of_terms, CENT / 10))


def _point_nearest_zero(program: Program) -> Floats:
    return program.clipped(np.zeros(len(program.cost)))


def _noise_to_zero(values: Floats) -> Floats:
    """The values, with 0 for each that is only noise beside the largest."""
    return tiny_to_zero(values, NOISE * np.abs(values).max(initial=0.0))


def _units_covering(numbers: Floats) -> list[float]:
    """Rising units, such that each finite number other than 0 is of moderate size in one of them.

    That is between 1 and `_LARGEST_SCALED_NUMBER`.

    >>> _units_covering(np.array([2.0, 30.0, 1e9, 5e9]))
    [2.0, 1000000000.0]
    """
    sizes = np.abs(numbers[np.isfinite(numbers)])
    units = []
    while True:
        unit = smallest_nonzero_size(sizes)
        units.append(unit)
        sizes = sizes[sizes > _LARGEST_SCALED_NUMBER * unit]
        if not sizes.size:
            return units


class _Corrector:
    """Improves an answer by solving the "step program", whose unknowns are changes to the answer.

    Its columns are a step for each free (not fixed) variable, and then a step for each row's value.
    Its rows say that weights·(variable steps) − (row steps) = 0. A variable's step costs its
    reduced cost, and a row's step its dual.

    The solver sees scaled numbers. `_variable_units` and `_row_units` are fixed, and bring the
    weights near 1. Each solve also divides all amounts by one unit, and all money by another.
    """

    def __init__(self, program: Program, deadline: float) -> None:
        self._program = program
        self._deadline = deadline
        self._is_free = program.bounds[0] < program.bounds[1]
        self._free_count = int(self._is_free.sum())
        rows, columns, weights = _entries_of_columns(program, self._is_free)
        shape = (program.row_count, self._free_count)
        self._row_units, self._variable_units = balanced_units(weights, rows, columns, shape)
        self._step_units = np.append(self._variable_units, self._row_units)
        scaled_weights = weights * self._variable_units[columns] / self._row_units[rows]
        self._step_matrix = _beside_minus_identity(Entries(rows, columns, scaled_weights), shape)

    def starting_step_limits(self) -> Floats:
        """The limits of all steps from the point nearest to 0, in one flat array."""
        return self._step_limits(_point_nearest_zero(self._program)).ravel()

    def starting_step_costs(self) -> Floats:
        """The cost of each step while all duals are 0."""
        return self._step_costs(duals=np.zeros(self._program.row_count))

    def _step_limits(self, point: Floats) -> Floats:
        """2 × columns: the least and the largest scaled step that is allowed from `point`."""
        program = self._program
        to_bounds = (program.bounds - point)[:, self._is_free]
        to_limits = program.limits - program.weights.by_row @ point
        # A row that is within a few last digits of a limit counts as on it.
        row_sizes = program.weights.sizes_by_row @ np.abs(point)  # each row's Σ |weight·x|
        rounding = 4 * MACHINE_EPSILON * row_sizes + program.noise
        to_limits[np.abs(to_limits) <= rounding] = 0.0
        return np.hstack([to_bounds, to_limits]) / self._step_units

    def _step_costs(self, duals: Floats) -> Floats:
        """The cost of a scaled step in each column: a variable's reduced cost, or a row's dual."""
        reduced = checks.reduced_costs(self._program.cost, self._program.weights, duals)
        return np.append(reduced[self._is_free], duals) * self._step_units

    def largest_errors(self, answer: Answer) -> tuple[float, float]:
        """The answer's largest error in amounts, and its largest error in money, both scaled.

        The first is the most by which it is infeasible. The second is the largest saving on one
        step that it could still take.
        """
        least_steps, largest_steps = self._step_limits(answer.point)
        costs = self._step_costs(answer.duals)
        # The answer is feasible where a step of 0 is allowed: least ≤ 0 ≤ largest.
        infeasibilities = np.maximum(least_steps, -largest_steps)
        can_fall = least_steps < 0
        can_rise = largest_steps > 0
        can_save = np.where(costs > 0, can_fall, can_rise)
        amount_error = float(infeasibilities.max(initial=0.0))
        money_error = float(np.abs(costs[can_save]).max(initial=0.0))
        return amount_error, money_error

    def corrected(self, answer: Answer, units: _Units) -> Answer | None:
        """The answer after one solve of the step program in these units. None if that fails."""
        amount_unit = nearest_power_of_two(units.amount)
        money_unit = nearest_power_of_two(units.money)
        limits = self._step_limits(answer.point) / amount_unit
        uncapped_costs = self._step_costs(answer.duals) / money_unit
        costs = np.clip(uncapped_costs, -_LARGEST_SCALED_NUMBER, _LARGEST_SCALED_NUMBER)
        near_limits = checks.without_far_ends(limits, _LARGEST_SCALED_NUMBER)
        steps = self._cheapest_steps(costs, near_limits)
        if steps is None and (near_limits != limits).any():  # a far limit may be needed after all
            steps = self._cheapest_steps(costs, limits)
        if steps is None:
            return None
        return Answer(
            point=self._point_after_steps(answer.point, steps.point, limits, amount_unit),
            duals=self._duals_after_steps(answer.duals, steps.duals, money_unit),
        )

    def _duals_after_steps(self, duals: Floats, scaled_steps: Floats, money_unit: float) -> Floats:
        """The duals, moved by the step program's duals. A dual is money per unit of its row."""
        changes = scaled_steps * money_unit / self._row_units
        return _add_and_snap_to_zero(duals, changes)

    def _point_after_steps(
        self, point: Floats, scaled_steps: Floats, step_limits: Floats, amount_unit: float
    ) -> Floats:
        """A copy of the point, moved by the solver's scaled steps.

        A variable whose step is at one of its limits lands exactly on that bound, with no rounding.
        """
        variable_steps = scaled_steps[: self._free_count]
        changes = variable_steps * amount_unit * self._variable_units
        moved = _add_and_snap_to_zero(point[self._is_free], changes)

        least_steps, largest_steps = step_limits[:, : self._free_count]
        lower, upper = self._program.bounds[:, self._is_free]
        moved = np.where(variable_steps == least_steps, lower, moved)
        moved = np.where(variable_steps == largest_steps, upper, moved)
        new_point = point.copy()
        new_point[self._is_free] = moved
        return self._program.clipped(new_point)

    def _cheapest_steps(self, costs: Floats, limits: Floats) -> Solution | None:
        """Solve the step program with these costs and limits. None if the solver fails."""
        if not len(costs):  # HiGHS solves no empty model
            return Solution(point=np.empty(0), duals=np.empty(0), cost=0.0, bound=0.0)
        try:
            solver = HighsProgram(costs, lower=limits[0], upper=limits[1])
            solver.add_rows(self._step_matrix, lower=0.0, upper=0.0)
            solver.presolve_if_large()
            return solver.solve(self._deadline - time.monotonic())
        except SolverError:
            return None


def _entries_of_columns(program: Program, is_chosen: Flags) -> Entries:
    """The program's weights in the chosen columns, which are numbered anew from 0."""
    entries = program.weights.entries
    is_kept = is_chosen[entries.col]
    new_column_numbers = np.cumsum(is_chosen) - 1
    return Entries(
        rows=entries.row[is_kept],
        columns=new_column_numbers[entries.col[is_kept]],
        weights=entries.data[is_kept],
    )


def _beside_minus_identity(entries: Entries, shape: tuple[int, int]) -> Any:
    """The sparse matrix [A, −I], where A has these entries and this shape."""
    row_count, column_count = shape
    diagonal = np.arange(row_count)
    rows = np.append(entries.rows, diagonal)
    columns = np.append(entries.columns, column_count + diagonal)
    weights = np.append(entries.weights, -np.ones(row_count))
    return sparse.csr_array((weights, (rows, columns)), (row_count, column_count + row_count))


def _add_and_snap_to_zero(values: Floats, steps: Floats) -> Floats:
    """Values plus steps, with 0 where a step cancels its value but for rounding.

    If that remainder was real, the next round of correction finds it again.
    """
    return tiny_to_zero(values + steps, ROUNDING * np.abs(values))


def balanced_units(
    weights: Floats, rows: Integers, columns: Integers, shape: tuple[int, int]
) -> tuple[Floats, Floats]:
    """Powers of two, for the rows and for the columns, that bring a matrix's weights near 1.

    The matrix is given by its entries. A scaled weight is weight × column unit / row unit. The
    rows, and then the columns, are in turn given a geometric mean of 1.
    """
    row_count, column_count = shape
    logs = np.log2(np.abs(weights))
    column_logs: Floats = np.zeros(column_count)
    for _ in range(_BALANCING_PASSES):
        row_logs = group_means(logs + column_logs[columns], rows, row_count)
        column_logs = group_means(row_logs[rows] - logs, columns, column_count)
    return 2.0 ** np.round(row_logs), 2.0 ** np.round(column_logs)
