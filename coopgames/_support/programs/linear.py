"""Linear programs whose numbers may span more than the solver's tolerances.

If a first answer fails its check, the program is solved in the units of its smallest numbers, with
far bounds left out and penalties capped. Each further round magnifies what the answer still gets
wrong, and solves for the correction. Failing that, it starts again in larger units.
"""

import itertools
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

import attrs
import numpy as np

from coopgames._support import sparse
from coopgames._support.arrays import Floats, Integers, tiny_to_zero
from coopgames._support.errors import SolverError
from coopgames._support.programs import checks
from coopgames._support.programs.highs import HighsProgram
from coopgames._support.programs.program import (
    Program,
    Solution,
    Unconfirmed,
    Weights,
    least_size,
    power_of_two,
)
from coopgames._support.tolerance import (
    CENT,
    CONSISTENT,
    GAP,
    LAST_DIGIT,
    NOISE,
    ROUNDING,
    TOLERANCE,
)

Answer = tuple[Floats, Floats]
"""A point and its duals."""

_ROUNDS = 8  # of correction, from one choice of units
_FAR = 1e5  # in the solver's units: a bound beyond this is left out, and a cost is capped
_BALANCING_PASSES = 4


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
    search = _Search(program, deadline)
    if guess is not None:
        with suppress(SolverError):
            search.consider(guess())
    if search.is_done:
        return search.best
    starts = search.starts()
    search.refine(*next(starts))
    if search.best is None and unmet_row(program, deadline) is not None:
        return None
    return search.finish(starts)


def unmet_row(program: Program, deadline: float) -> int | None:
    """A row that is proved not to be met together with the others, if there is one."""
    columns = len(program.cost)
    rows = program.limits.shape[1]
    # Each row gets two columns by which it may be missed, and only those cost anything.
    eye = sparse.eye_array(rows)
    elastic = Program(
        cost=np.append(np.zeros(columns), np.ones(2 * rows)),
        weights=Weights(sparse.hstack([program.weights.by_row, eye, -eye])),
        limits=program.limits,
        bounds=np.hstack([program.bounds, np.tile([[0.0], [np.inf]], 2 * rows)]),
        whole=np.zeros(columns + 2 * rows, dtype=bool),
        noise=program.noise,
    )
    search = _Search(elastic, deadline)
    try:
        point = search.finish(search.starts()).point
    except Unconfirmed:
        return None
    missed = point[columns:].reshape(2, rows).sum(axis=0)
    missed[missed <= checks.row_rounding(elastic, point)] = 0.0
    return int(missed.argmax()) if missed.any() else None


def runaway_column(program: Program, deadline: float) -> int | None:
    """A variable of a direction in which the cost is proved to fall without limit, if any."""
    # The program of directions: finite ends become 0, and an open bound allows a step of 1.
    rays = attrs.evolve(
        program,
        limits=np.where(np.isfinite(program.limits), 0.0, program.limits),
        bounds=np.where(np.isfinite(program.bounds), 0.0, np.sign(program.bounds)),
        noise=0.0,
    )
    search = _Search(rays, deadline)
    try:
        ray = search.finish(search.starts()).point
    except Unconfirmed:
        return None
    if program.cost @ ray >= -TOLERANCE * (np.abs(program.cost) @ np.abs(ray)):
        return None
    return int(np.abs(ray).argmax())


class _Search:
    """Keeps the answer that leaves the least doubt."""

    def __init__(self, program: Program, deadline: float) -> None:
        self._program = program
        self._deadline = deadline
        self._doubt = np.inf
        self._corrector: _Corrector | None = None
        self.best: Solution | None = None
        self.is_done = False

    def consider(self, answer: Answer | None) -> bool:
        """Keep the answer if it leaves less doubt than the best so far. True if it holds at all.

        An answer that fails is tried again without its dust.
        """
        if answer is None:
            return False
        program = self._program
        point = program.clipped(answer[0])
        duals = answer[1]
        doubt = checks.doubt(program, point, duals)
        if doubt == np.inf:
            point = program.clipped(_without_dust(point))
            duals = _without_dust(duals)
            doubt = checks.doubt(program, point, duals)
        if doubt < self._doubt:
            cost = float(program.cost @ point)
            self.best = Solution(point, duals, cost, cost)
            self._doubt = doubt
            self.is_done = doubt <= GAP * abs(cost) or doubt <= GAP * program.stake(point)
        return doubt < np.inf

    def starts(self) -> Iterator[tuple[float, float]]:
        """Units of amount and of money to solve in, the smallest first."""
        self._corrector = corrector = _Corrector(self._program, self._deadline)
        return itertools.product(_units(corrector.amounts()), _units(corrector.costs()))

    def refine(self, amount: float, money: float) -> None:
        """Solve in these units, and then correct the answer in the units of its own errors."""
        assert self._corrector is not None
        program = self._program
        start = program.clipped(np.zeros(len(program.cost)))
        answer: Answer = start, np.zeros(program.limits.shape[1])
        for _ in range(_ROUNDS):
            corrected = self._corrector.corrected(answer, amount, money)
            if corrected is None or self.consider(corrected):
                return
            answer = corrected
            amount_error, money_error = self._corrector.errors(answer)
            amount = amount_error or amount
            money = money_error or money

    def finish(self, starts: Iterator[tuple[float, float]]) -> Solution:
        """Try the remaining units. Raises Unconfirmed if the best answer leaves too much doubt."""
        for amount, money in starts:
            if self.is_done:
                break
            self.refine(amount, money)
        if self.best is None:
            raise Unconfirmed
        # If the total is a small difference of large amounts, their last digits are all there is.
        turnover = float(np.abs(self._program.cost) @ np.abs(self.best.point))
        unavoidable = min(TOLERANCE * turnover, CENT / 10)
        if self._doubt > max(CONSISTENT * self._program.stake(self.best.point), unavoidable):
            raise Unconfirmed
        return self.best


def _without_dust(values: Floats) -> Floats:
    """The values, with 0 for each that is only noise beside the largest."""
    return tiny_to_zero(values, NOISE * np.abs(values).max(initial=0.0))


def _units(numbers: Floats) -> list[float]:
    """The smallest size, then the smallest of those that are far in that unit, and so on."""
    sizes = np.abs(numbers[np.isfinite(numbers)])
    units = [least_size(sizes)]
    while (sizes := sizes[sizes > _FAR * units[-1]]).size:
        units.append(least_size(sizes))
    return units


class _Corrector:
    """The program in steps from an answer. Each row's value is a column, priced by its dual.

    Rows and columns are scaled so that the weights are near 1, and fixed columns are left out.
    """

    def __init__(self, program: Program, deadline: float) -> None:
        self._program = program
        self._deadline = deadline
        self._free = program.bounds[0] < program.bounds[1]
        entries = program.weights.entries
        is_of_free_column = self._free[entries.col]
        rows = entries.row[is_of_free_column]
        columns = (np.cumsum(self._free) - 1)[entries.col[is_of_free_column]]
        shape = program.limits.shape[1], int(self._free.sum())
        row_units, column_units = balanced_units(
            entries.data[is_of_free_column], rows, columns, shape
        )
        self._units = np.append(column_units, row_units)
        self._count = shape[1]
        row_numbers = np.arange(shape[0])
        weights = entries.data[is_of_free_column] * column_units[columns] / row_units[rows]
        places = np.append(rows, row_numbers), np.append(columns, shape[1] + row_numbers)
        self._weights = sparse.csr_array(
            (np.append(weights, -np.ones(shape[0])), places), (shape[0], sum(shape))
        )

    def amounts(self) -> Floats:
        """Every column's least and largest step from the point nearest 0, to choose units by."""
        return self._room(self._program.clipped(np.zeros(len(self._free)))).ravel()

    def costs(self) -> Floats:
        """The cost of a step in each column while all duals are 0, to choose units by."""
        return self._prices(np.zeros(self._program.limits.shape[1]))

    def _room(self, point: Floats) -> Floats:
        """2 × columns: the least and the largest scaled step from `point`.

        The free variables come first, and then the rows' values.
        """
        program = self._program
        in_rows = program.limits - program.weights.by_row @ point
        rounding = 4 * LAST_DIGIT * (program.weights.sizes_by_row @ np.abs(point)) + program.noise
        in_rows[np.abs(in_rows) <= rounding] = 0.0
        return np.hstack([(program.bounds - point)[:, self._free], in_rows]) / self._units

    def _prices(self, duals: Floats) -> Floats:
        """The cost of a step in each column: its reduced cost, or for a row's value its dual."""
        reduced = checks.reduced_costs(self._program.cost, self._program.weights, duals)
        return np.append(reduced[self._free], duals) * self._units

    def errors(self, answer: Answer) -> tuple[float, float]:
        """The most by which a row is missed, and the largest price on something not pressed."""
        room = self._room(answer[0])
        prices = self._prices(answer[1])
        missed = np.maximum(room[0], -room[1])
        loose = np.where(prices > 0, room[0] < 0, room[1] > 0)
        return float(missed.max(initial=0.0)), float(np.abs(prices[loose]).max(initial=0.0))

    def corrected(self, answer: Answer, amount: float, money: float) -> Answer | None:
        """The answer after one solve for its best step, in these units. None if that fails."""
        point, duals = answer
        amount = power_of_two(amount)
        money = power_of_two(money)
        room = self._room(point) / amount
        prices = np.clip(self._prices(duals) / money, -_FAR, _FAR)
        near = checks.near(room, _FAR)
        found = self._solve(prices, near)
        if found is None and (near != room).any():
            found = self._solve(prices, room)
        if found is None:
            return None
        steps = found.point[: self._count]
        moved = _sum(point[self._free], steps * amount * self._units[: self._count])
        # A step that takes all of its room lands exactly on the bound.
        for ends, step_ends in zip(self._program.bounds, room, strict=True):
            moved = np.where(steps == step_ends[: self._count], ends[self._free], moved)
        point = point.copy()
        point[self._free] = moved
        duals = _sum(duals, found.duals * money / self._units[self._count :])
        return self._program.clipped(point), duals

    def _solve(self, prices: Floats, room: Floats) -> Solution | None:
        """The cheapest step within `room` at these prices, or None if the solver finds none."""
        if not len(prices):
            return Solution(prices, prices, 0.0, 0.0)
        try:
            solver = HighsProgram(prices, room[0], room[1])
            solver.add_rows(self._weights, 0.0, 0.0)
            solver.presolve_if_large()
            return solver.solve(self._deadline - time.monotonic())
        except SolverError:
            return None


def _sum(values: Floats, steps: Floats) -> Floats:
    """Values plus steps.

    With 0 where a step all but cancels its value. If that was real, the next round finds it.
    """
    sums = values + steps
    return tiny_to_zero(sums, ROUNDING * np.abs(values))


def balanced_units(
    weights: Floats, rows: Integers, columns: Integers, shape: tuple[int, int]
) -> tuple[Floats, Floats]:
    """Units for the rows and columns, in which each one's weights have a geometric mean of 1."""

    def means(logs: Floats, places: Integers, count: int) -> Floats:
        entries = np.bincount(places, minlength=count)
        return np.bincount(places, logs, count) / np.maximum(entries, 1)

    logs = np.log2(np.abs(weights))
    column_logs: Floats = np.zeros(shape[1])
    for _ in range(_BALANCING_PASSES):
        row_logs = means(logs + column_logs[columns], rows, shape[0])
        column_logs = means(row_logs[rows] - logs, columns, shape[1])
    return 2.0 ** np.round(row_logs), 2.0 ** np.round(column_logs)
