"""A program that is put together block by block."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from coopgames import LinearProgram, check_time
from coopgames_lot_sizing._costs import Floats, Integers

_COLUMNS_A_SECOND = 20_000  # more than the solver could even presolve
_ALWAYS_BUILT = 20_000


class Model:
    """Raises TimeoutError, before it takes the memory, if it outgrows the `seconds` it has."""

    def __init__(self, seconds: float) -> None:
        self._most_columns = _ALWAYS_BUILT + _COLUMNS_A_SECOND * seconds
        self._columns: list[Floats] = []
        self._rows: list[tuple[Any, ...]] = []
        self._count = 0

    def columns(
        self,
        cost: ArrayLike,
        upper: ArrayLike = np.inf,
        lower: ArrayLike = 0.0,
        whole: bool = False,
    ) -> Integers:
        """New columns, in the shape of `cost`."""
        check_time()
        if self._count + np.size(cost) > self._most_columns:
            raise TimeoutError
        self._columns.append(
            np.array([np.ravel(a) for a in np.broadcast_arrays(cost, lower, upper, whole)])
        )
        self._count += np.size(cost)
        return np.arange(self._count - np.size(cost), self._count).reshape(np.shape(cost))

    def rows(
        self,
        terms: Iterable[tuple[ArrayLike, ArrayLike]],
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
    ) -> None:
        """Each term is weights and columns, with one entry for each row or a row of entries."""
        pairs = [np.broadcast_arrays(weights, columns) for weights, columns in terms]
        if pairs[0][0].shape[0]:
            weights, columns = (np.column_stack(part) for part in zip(*pairs, strict=True))
            self._rows.append((weights, lower, upper, columns))

    def program(self) -> LinearProgram:
        cost, lower, upper, whole = np.hstack(self._columns)
        program = LinearProgram(cost, lower, upper, np.flatnonzero(whole))
        for block in self._rows:
            program.add_rows(*block)
        return program


def placed(columns: Integers, used: Any) -> Integers:
    """The columns of the used cells of a table, in its shape. The others must get no weight."""
    table = np.zeros(used.shape, dtype=int)
    table[used] = columns
    return table
