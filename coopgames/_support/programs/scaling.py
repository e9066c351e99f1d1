"""A mixed-integer program in a form whose bound HiGHS can be relied on for, if it has one."""

import time
from typing import Any

import attrs
import numpy as np

from coopgames._support import sparse
from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.programs.checks import near
from coopgames._support.programs.highs import WHOLE_TOLERANCE, HighsProgram
from coopgames._support.programs.program import Program, Solution
from coopgames._support.tolerance import NOISE, SIGNIFICANT

_SPREAD = 3e7  # between the numbers of one row; the solver's tolerance then leaks 3% of the least
_STAKE = 1e3  # about the total, in the solver's money
_DEAREST = 1e8  # in the solver's money
_UNIT_STEP = 1024.0  # units are powers of this, so a program of moderate numbers stays as it is


@attrs.frozen(eq=False)
class Aim:
    """The question whether any whole point costs less than `cutoff`."""

    cutoff: float
    points_met: list[Floats] = attrs.Factory(list)
    """The solver adds the points that it meets on its way. They are not checked."""


@attrs.frozen(eq=False)
class Tamed:
    """A relaxation in other units: far limits are left out, and penalties are capped.

    If it `is_reliable`, its bound holds for the program. Otherwise it only suggests whole numbers.
    """

    program: Program
    units: Floats
    """For each column, what 1 in this form is in the program."""
    money: float
    """What a cost of 1 in this form is in the program."""
    cost: Floats
    constant: float
    """In the program's money, the cost that this form leaves out."""
    weights: Any
    limits: Floats
    bounds: Floats
    spreads: Floats
    """For each column, the most by which its weight exceeds the least of a row."""
    is_reliable: bool

    def solve(self, deadline: float, gap: float, aim: Aim | None = None) -> Solution | None:
        """The solver's word, in the program's own units. None if it finds that no point fits.

        With an `aim`, only a point below its cutoff counts as fitting.
        """
        whole = np.flatnonzero(self.program.whole)
        solver = HighsProgram(self.cost, self.bounds[0], self.bounds[1], whole)
        solver.add_rows(self.weights, self.limits[0], self.limits[1])
        if aim is not None:
            solver.aim_at_proof((aim.cutoff - self.constant) / self.money + 2 * WHOLE_TOLERANCE)
        found = solver.branch(deadline - time.monotonic(), gap / self.money)
        if found is None:
            return None
        if aim is not None:
            aim.points_met.extend(map(self._in_own_units, solver.points_met()))
        point = self._in_own_units(found.point)
        bound = (found.bound - WHOLE_TOLERANCE) * self.money + self.constant
        return Solution(point, found.duals, float(self.program.cost @ point), bound, found.optimal)

    def _in_own_units(self, point: Floats) -> Floats:
        """A point of this form as one of the program, with fixed variables at their values."""
        fixed = self.program.bounds[0] == self.program.bounds[1]
        return np.where(fixed, self.program.bounds[0], point * self.units)


def tamed(program: Program, relaxed: Floats, stake: float) -> Tamed:
    """The program rescaled for HiGHS, with fixed variables moved into the limits.

    `stake` is about the total cost, and sets the unit of money.

    `relaxed` is the best point without whole numbers, which tells how large amounts are.
    """
    is_fixed = program.bounds[0] == program.bounds[1]
    units = np.where(program.whole, 1.0, _typical_amount(program, relaxed, is_fixed))
    fixed_values = np.where(is_fixed, program.bounds[0], 0.0)
    bounds = near(np.where(is_fixed, 0.0, program.bounds) / units, _SPREAD)

    entries = program.weights.entries
    used = ~is_fixed[entries.col]
    rows = entries.row[used]
    columns = entries.col[used]
    weights = entries.data[used] * units[columns]
    least_in_row = _least_weights(program, np.abs(weights), rows, columns)
    row_units = _unit(least_in_row)
    limits = program.limits - program.weights.by_row @ fixed_values
    spreads = np.zeros(len(units))
    np.maximum.at(spreads, columns, np.abs(weights) / least_in_row[rows])
    # A weight of 1e15 can crash the solver's presolve. Such a form is not reliable anyway, and only
    # serves to find a plan, which is then checked.
    weights = np.clip(weights, -_SPREAD * least_in_row[rows], _SPREAD * least_in_row[rows])

    money = float(_unit(stake / _STAKE))
    cost = np.where(is_fixed, 0.0, program.cost * units / money)
    capped = np.clip(cost, -_DEAREST, _DEAREST)
    # What is capped off a cost is at least what it comes to at the variable's cheaper end.
    cheaper_end = np.where(cost > 0, bounds[0], bounds[1])
    is_capped = cost != capped
    constant = float(
        program.cost @ fixed_values + money * ((cost - capped)[is_capped] @ cheaper_end[is_capped])
    )

    largest = max(spreads.max(initial=0.0), np.abs(relaxed / units)[~is_fixed].max(initial=0.0))
    return Tamed(
        program=program,
        units=units,
        money=money,
        cost=capped,
        constant=constant,
        weights=sparse.csr_array((weights / row_units[rows], (rows, columns)), entries.shape),
        limits=near(limits, _SPREAD * least_in_row) / row_units,
        bounds=bounds,
        spreads=spreads,
        is_reliable=bool(largest <= _SPREAD and np.isfinite(constant)),
    )


def _typical_amount(program: Program, relaxed: Floats, fixed: Flags) -> Floats | float:
    """A unit near the median of the continuous variables that are in use, or else 1."""
    amounts = np.abs(relaxed[~program.whole & ~fixed])
    dust = min(NOISE * np.abs(relaxed).max(initial=0.0), SIGNIFICANT * program.least_amount())
    amounts = amounts[amounts > dust]
    if not amounts.size:
        return 1.0
    return _unit(np.quantile(amounts, 0.5, method="lower"))


def _least_weights(program: Program, sizes: Floats, rows: Integers, columns: Integers) -> Floats:
    """For each row, its smallest weight. `sizes`, `rows` and `columns` list the entries.

    Of each row's continuous variables, or else of its whole ones, or else 1.
    """
    least = np.full((2, program.limits.shape[1]), np.inf)
    np.minimum.at(least, (program.whole[columns].astype(int), rows), sizes)
    of_whole = np.where(least[1] < np.inf, least[1], 1.0)
    return np.where(least[0] < np.inf, least[0], of_whole)


def _unit(sizes: Floats | float) -> Floats:
    """The power of `_UNIT_STEP` that is nearest to each size."""
    return _UNIT_STEP ** np.round(np.log(sizes) / np.log(_UNIT_STEP))
