"""What the programs for plans and for prices share: a model that watches the time it has."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from coopgames import Model, check_time
from coopgames_lot_sizing._costs import Flags, Floats, Integers

_COLUMNS_A_SECOND = 20_000  # more than the solver could even presolve
_ALWAYS_BUILT = 20_000

Terms = list[tuple[Any, Integers]]
"""The left side of a family of rows, as pairs of coefficients and variables."""


class TimedModel(Model):
    """Raises TimeoutError, before it takes the memory, if it outgrows the `seconds` it has."""

    def __init__(self, seconds: float) -> None:
        super().__init__()
        self._columns_left = _ALWAYS_BUILT + _COLUMNS_A_SECOND * seconds

    def variables(self, name: str, cost: ArrayLike = 0.0, *limits: Any, **keys: Any) -> Integers:
        """Add variables as `Model.variables` does, one for each entry of `cost`.

        Raises TimeoutError if time is up, or if there would be too many to solve in the time.
        """
        check_time()
        self._columns_left -= np.size(cost)
        if self._columns_left < 0:
            raise TimeoutError
        return super().variables(name, cost, *limits, **keys)


def as_table(columns: Integers, used: Flags) -> Integers:
    """A table shaped like `used`, with the model's variables `columns` in its true cells.

    The other cells hold variable 0 as a filler, so a row must give them the coefficient 0.

    >>> as_table(np.array([7, 8]), np.array([[True, False], [False, True]]))
    array([[7, 0],
           [0, 8]])
    """
    table = np.zeros(used.shape, dtype=int)
    table[used] = columns
    return table


def typical_lots(needs: Floats) -> Floats:
    """By product, the amount that a program counts as 1: its largest need, or 1 if it has none.

    `needs` is products × periods.
    """
    return np.where(needs.any(axis=1), needs.max(axis=1), 1.0)
