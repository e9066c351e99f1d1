"""A model as its author stated it: numbers and names, with nothing said of owners or times.

Every reader in this folder returns a `Stated`. Its `bounds` and `limits` are 2 × variables and
2 × rows, with the lower ends first. `is_integer` flags the variables that must be whole numbers.
"""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from coopgames._support import sparse
from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.errors import InputError
from coopgames._support.text import quoted
from coopgames._support.tolerance import TOLERANCE
from coopgames.games._game import Kind

_NO_LIMIT = 1e20  # as solvers take it


@attrs.frozen(eq=False)
class Stated:
    """Minimise, or for a profit maximise, cost·x + ½ x·quadratic_costs·x + constant.

    x keeps within `bounds`, and weights·x within `limits`. Each of the two has a row of lower ends
    and a row of upper ends.
    """

    kind: Kind
    cost: Floats
    constant: float
    weights: Any
    """Rows × variables, as a scipy sparse array."""
    bounds: Floats
    limits: Floats
    is_integer: Flags
    """For each variable, whether it must be a whole number."""
    variables: Sequence[str]
    rows: Sequence[str]
    quadratic_costs: Any = None
    """Variables × variables, sparse and symmetric. It is None if the objective is linear."""
    objective: str = "objective"

    @property
    def sense(self) -> float:
        """The factor that makes the objective a cost."""
        return 1.0 if self.kind == "cost" else -1.0

    def only(self, is_kept_variable: Flags, is_kept_row: Flags) -> "Stated":
        """Return the model with only the flagged variables and rows."""
        if is_kept_variable.all() and is_kept_row.all():
            return self
        quadratic_costs = None
        if self.quadratic_costs is not None:
            kept_part = self.quadratic_costs[is_kept_variable][:, is_kept_variable]
            quadratic_costs = sparse_or_none_if_zero(kept_part)
        return attrs.evolve(
            self,
            cost=self.cost[is_kept_variable],
            weights=self.weights[is_kept_row][:, is_kept_variable],
            bounds=self.bounds[:, is_kept_variable],
            limits=self.limits[:, is_kept_row],
            is_integer=self.is_integer[is_kept_variable],
            variables=names_at(self.variables, np.flatnonzero(is_kept_variable)),
            rows=names_at(self.rows, np.flatnonzero(is_kept_row)),
            quadratic_costs=quadratic_costs,
        )


def names_at(names: Sequence[str], positions: Integers) -> list[str]:
    return [names[position] for position in positions.tolist()]


def sparse_matrix(
    values: ArrayLike, rows: ArrayLike, columns: ArrayLike, shape: tuple[int, int]
) -> Any:
    """Return the sparse matrix with these entries, of which there may be none. Repeats add up."""
    positions = (np.array(rows, dtype=int), np.array(columns, dtype=int))
    return sparse.csr_array((np.array(values, dtype=float), positions), shape)


def sparse_or_none_if_zero(matrix: Any) -> Any:
    """Return a quadratic objective's matrix in sparse form, or None if it is all 0."""
    quadratic_costs = sparse.csr_array(matrix)
    quadratic_costs.eliminate_zeros()
    if quadratic_costs.nnz == 0:
        return None
    return quadratic_costs


def with_infinities(limits: Floats) -> Floats:
    """Return the limits with ±∞ for those so large that solvers take them for no limit."""
    return np.where(np.abs(limits) >= _NO_LIMIT, np.copysign(np.inf, limits), limits)


def rounded_inwards(bounds: Floats, whole: Flags) -> Floats:
    """Return the bounds with those of whole numbers rounded inwards: [0.5, 3.7] becomes [1, 3]."""
    lower, upper = bounds
    # The tiny TOLERANCE keeps an upper bound such as 2.9999999999999 from becoming 2.
    rounded = [np.ceil(lower - TOLERANCE), np.floor(upper + TOLERANCE)]
    return np.where(whole, rounded, bounds)


def require_valid_numbers(stated: Stated) -> None:
    """Refuse a model with NaN, a misplaced infinity or crossed limits, as missing data leaves."""
    _require_finite_weights(stated)
    if not np.isfinite(stated.constant):
        raise InputError("the objective's constant is not finite. Correct it.")
    _require_possible_limits(stated.bounds, stated.variables)
    _require_possible_limits(stated.limits, stated.rows)


def _require_finite_weights(stated: Stated) -> None:
    """Refuse a variable with a weight that is NaN or infinite, in the objective or in a row."""
    is_faulty = ~np.isfinite(stated.cost)
    for matrix in (stated.weights, stated.quadratic_costs):
        if matrix is not None:
            entries = matrix.tocoo()
            faulty_columns = entries.col[~np.isfinite(entries.data)]
            is_faulty[faulty_columns] = True
    if is_faulty.any():
        name = stated.variables[int(is_faulty.argmax())]
        raise InputError(f"a cost or weight of {quoted(name)} is not finite. Correct it.")


def _require_possible_limits(limits: Floats, names: Sequence[str]) -> None:
    """Refuse the first variable or row whose limits allow no finite value, or are NaN."""
    lower, upper = limits
    allows_a_value = (lower <= upper) & (lower < np.inf) & (upper > -np.inf)
    impossible = np.flatnonzero(~allows_a_value)
    if impossible.size:
        name = names[int(impossible[0])]
        raise InputError(f"the limits of {quoted(name)} allow no value. Correct them.")
