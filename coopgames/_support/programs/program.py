"""A linear or mixed-integer program as its author stated it, and an answer to it.

    minimise cost·x   subject to   limits[0] ≤ weights·x ≤ limits[1],   bounds[0] ≤ x ≤ bounds[1].

So "weights" are the constraint matrix, "limits" belong to rows, and "bounds" to variables. An
"amount" is a value of a variable or a row, as opposed to money, which is a value of the objective.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from coopgames._support import sparse
from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.errors import SolverError


@attrs.frozen(eq=False)
class Solution:
    """A `point` with its `cost`, and a dual value for each row.

    `bound` is proved to be no more than the least cost. `optimal` is false if time ran out.
    """

    point: Floats
    duals: Floats
    cost: float
    bound: float
    optimal: bool = True

    @property
    def gap(self) -> float:
        """How much cheaper a point might be, if time ran out."""
        return 0.0 if self.optimal else self.cost - self.bound


class Unconfirmed(SolverError):
    """No answer passed its check. Whoever knows the model's names says which number is to blame."""


class Entries(NamedTuple):
    """Entries of a sparse matrix, in three arrays of one length."""

    rows: Integers
    columns: Integers
    weights: Floats


class Weights:
    """A sparse matrix, its transpose (`by_column`), and the absolute values (`sizes`) of both."""

    def __init__(self, matrix: Any) -> None:
        self.by_row = matrix.tocsr()
        self.by_column = self.by_row.T
        self.sizes_by_row = abs(self.by_row)
        self.sizes_by_column = self.sizes_by_row.T

    @cached_property
    def entries(self) -> Any:
        """The weights that are not 0, as a sparse matrix with `row`, `col` and `data`."""
        entries = self.by_row.tocoo(copy=True)
        entries.eliminate_zeros()
        return entries

    @cached_property
    def row_units(self) -> Floats:
        """For each row, the power of two nearest to the geometric mean of its absolute weights."""
        entries = self.entries
        log_sizes = np.log2(np.abs(entries.data))
        mean_logs = group_means(log_sizes, groups=entries.row, group_count=entries.shape[0])
        return 2.0 ** np.round(mean_logs)


@attrs.frozen(eq=False)
class Program:
    """Minimise cost·x with x within `bounds` and weights·x within `limits`.

    `bounds` and `limits` each have a row of lower ends and a row of upper ends. `is_integer` flags
    the integer variables. A row's `noise` is the rounding error that its limits may have.
    """

    cost: Floats
    weights: Weights
    limits: Floats
    bounds: Floats
    is_integer: Flags
    noise: Floats | float = 0.0
    """How far each row's limits may be off, if they were themselves worked out."""

    @property
    def row_count(self) -> int:
        return int(self.limits.shape[1])

    def within(self, bounds: Floats) -> "Program":
        """The same program with other bounds on its variables."""
        return attrs.evolve(self, bounds=bounds)

    def with_integers_fixed_at(self, point: Floats) -> "Program":
        """The same program with both bounds of each integer variable at its value in `point`."""
        return self.within(np.where(self.is_integer, point, self.bounds))

    def with_rows(self, weights: Any, limits: Floats, noise: Floats) -> "Program":
        """The program with further rows, which have these sparse `weights`, limits and noise."""
        noise_by_row = np.broadcast_to(self.noise, self.row_count)
        return attrs.evolve(
            self,
            weights=Weights(sparse.vstack([self.weights.by_row, weights])),
            limits=np.hstack([self.limits, limits]),
            noise=np.append(noise_by_row, noise),
        )

    def clipped(self, point: Floats) -> Floats:
        """The nearest point within the bounds."""
        return np.minimum(np.maximum(point, self.bounds[0]), self.bounds[1])

    def amounts(self) -> Floats:
        """The absolute limits and bounds in one array, except those that are noise or infinite."""
        limit_sizes = np.abs(self.limits)
        sizes = np.append(limit_sizes[limit_sizes > self.noise], np.abs(self.bounds))
        return sizes[(sizes > 0) & (sizes < np.inf)]

    def least_amount(self) -> float:
        """The smallest absolute limit or bound that is not 0, or 1 if there is none."""
        return smallest_nonzero_size(self.amounts())

    def cost_scale_at(self, point: Floats) -> float:
        """The money that tolerances at this point are relative to.

        It is the point's cost. As that may be 0, it is at least the smallest cost of a variable
        times the smallest amount.
        """
        total = abs(float(self.cost @ point))
        least_money = smallest_nonzero_size(self.cost) * self.least_amount()
        return max(total, least_money)


def uniform_bounds(count: int, *, lower: float, upper: float) -> Floats:
    """The 2 × count bounds of variables, or limits of rows, that all have these two ends."""
    return np.array([[lower], [upper]], dtype=float).repeat(count, axis=1)


def lower_median(numbers: Floats) -> float:
    """The middle number. Of two middle ones it is the lower, and not their mean."""
    return float(np.quantile(numbers, 0.5, method="lower"))


def smallest_nonzero_size(numbers: Floats) -> float:
    """The smallest absolute value that is not 0, or 1 if there is none."""
    sizes = np.abs(numbers[numbers != 0])
    if not sizes.size:
        return 1.0
    return float(sizes.min())


def group_means(values: Floats, groups: Integers, group_count: int) -> Floats:
    """The mean of the values in each group, or 0 for an empty one. Value k is in `groups[k]`."""
    sums = np.bincount(groups, weights=values, minlength=group_count)
    counts = np.bincount(groups, minlength=group_count)
    return sums / np.maximum(counts, 1)


def nearest_power_of_two(sizes: Any) -> Any:
    """The power of two nearest to each size, or 1 for 0. Dividing by it loses no digit."""
    return 2.0 ** np.round(np.log2(np.where(sizes > 0, sizes, 1.0)))


def unconfirmed_message(program: Program, name: Callable[[str, int], str]) -> str:
    """The message for a program of which no answer passed its check.

    It blames the number that is the most powers of ten away from 1. `name("variable", 3)` and
    `name("row", 3)` must give the words for that variable or row.
    """
    culprit = _most_extreme_number_in_words(program, name)
    return (
        f"No answer of the solver holds in the model as it is given. The number {culprit} is too "
        "far in size from the others. Bring it closer to them."
    )


def _most_extreme_number_in_words(program: Program, name: Callable[[str, int], str]) -> str:
    """Words such as "1e+12, the cost of x," for the number most powers of ten away from 1.

    Zeros and infinities do not count. `name("variable", 3)` and `name("row", 3)` give the words
    for the variable and the row at position 3.
    """
    numbers_by_kind = {
        "cost": program.cost,
        "bound": program.bounds.ravel(),
        "limit": program.limits.ravel(),
        "weight": program.weights.entries.data,
    }
    most_powers = -np.inf
    words = "one of its numbers"
    for kind, numbers in numbers_by_kind.items():
        positions = np.flatnonzero(np.isfinite(numbers) & (numbers != 0))
        powers_from_one = np.abs(np.log10(np.abs(numbers[positions])))
        if positions.size and powers_from_one.max() > most_powers:
            most_powers = powers_from_one.max()
            position = int(positions[powers_from_one.argmax()])
            words = f"{numbers[position]:g}, {_role_in_words(program, kind, position, name)},"
    return words


def _role_in_words(
    program: Program, kind: str, position: int, name: Callable[[str, int], str]
) -> str:
    """Words such as "the cost of x" for a number of the kind cost, bound, limit or weight.

    `position` counts among the numbers of that kind, with all lower ends before the upper ones.
    `name` gives the words for a variable or a row.
    """
    if kind == "cost":
        return f"the cost of {name('variable', position)}"
    if kind == "bound":
        column = position % len(program.cost)
        return f"a bound of {name('variable', column)}"
    if kind == "limit":
        row = position % program.row_count
        return f"the constant of {name('row', row)}"
    entries = program.weights.entries
    variable = name("variable", entries.col[position])
    return f"the weight of {variable} in {name('row', entries.row[position])}"
