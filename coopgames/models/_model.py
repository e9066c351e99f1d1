"""`Model`: stating a linear model in numpy arrays, for plugins that need no modelling library.

A *block* is the array of variables, or of rows, that one call adds. An *item* is one variable or
one row. This module collects the blocks and joins them into one matrix. It solves nothing.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from coopgames._support import sparse
from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.lp import LinearProgram
from coopgames.games._game import Kind
from coopgames.models._matrix import NO_TIME, Items, Matrix


@attrs.frozen(eq=False)
class _Block:
    """A block's name and shape, with flat arrays that have an entry for each of its items."""

    name: str
    shape: tuple[int, ...]
    lower: Floats
    upper: Floats
    players: Integers
    times: Integers


class _Entries(NamedTuple):
    """Some non-zero entries of the model's matrix. The three arrays have the same length."""

    weights: Floats
    rows: Integers
    columns: Integers


class _Blocks:
    """All the variables of a Model, or all its rows. Their numbers run on from block to block."""

    def __init__(self) -> None:
        self.blocks: list[_Block] = []
        self.count = 0

    def add(
        self,
        name: str,
        shape: tuple[int, ...],
        lower: ArrayLike,
        upper: ArrayLike,
        players: ArrayLike,
        times: ArrayLike,
    ) -> Integers:
        """Append a block of this shape, and return the numbers of its items in that shape."""
        block = _Block(
            name=name,
            shape=shape,
            lower=_broadcast_flat(lower, shape),
            upper=_broadcast_flat(upper, shape),
            players=_broadcast_flat(players, shape),
            times=_broadcast_flat(times, shape),
        )
        self.blocks.append(block)
        first_number = self.count
        self.count += math.prod(shape)
        return np.arange(first_number, self.count).reshape(shape)

    def name_of(self, number: int) -> str:
        """Return an item's name, which is its block's name and its index there: `buy[0, 2]`."""
        offset = number
        for block in self.blocks:  # this stops at the item's block, with its offset there
            block_size = len(block.lower)
            if offset < block_size:
                break
            offset -= block_size
        if not block.shape:
            return block.name
        index = [int(coordinate) for coordinate in np.unravel_index(offset, block.shape)]
        return f"{block.name}{index}"

    def as_items(self) -> Items:
        """Join the blocks into flat arrays, in which each block is one family of items."""
        blocks = self.blocks
        block_sizes = [len(block.lower) for block in blocks]
        return Items(
            lower=_joined([block.lower for block in blocks], float),
            upper=_joined([block.upper for block in blocks], float),
            owners=_joined([block.players for block in blocks], int),
            times=_joined([block.times for block in blocks], int),
            family_numbers=np.repeat(np.arange(len(blocks)), block_sizes),
            family_names=[block.name for block in blocks],
            name_of=self.name_of,
        )


def _broadcast_flat(values: ArrayLike, shape: tuple[int, ...]) -> Any:
    """Broadcast the values to a shape, and flatten them."""
    return np.broadcast_to(values, shape).ravel()


def _joined(arrays: list[Any], dtype: type) -> Any:
    """Concatenate flat arrays into one of this type. There may be none."""
    return np.concatenate([[], *arrays]).astype(dtype)


class Model:
    """A linear or mixed-integer model for `from_model`, stated in numpy arrays.

    `kind` is "cost" to minimise the objective, or "profit" to maximise it. This model minimises
    2·x_0 + 3·x_1 in whole numbers, such that 2·x_0 + 5·x_1 ≥ 6:

    >>> model = Model()
    >>> x = model.variables("x", cost=[2.0, 3.0], whole=True)
    >>> _ = model.rows("enough", [([2, 5], x[None])], lower=6)
    >>> model.program().solve().cost
    5.0
    """

    def __init__(self, kind: Kind = "cost") -> None:
        self.kind = kind
        self._variables = _Blocks()
        self._rows = _Blocks()
        # These two get an array for each block. The empty first one is for a model with no blocks.
        self._cost: list[Floats] = [np.empty(0)]
        self._whole: list[Flags] = [np.empty(0, dtype=bool)]
        self._entries: list[_Entries] = []

    def variables(
        self,
        name: str,
        cost: ArrayLike = 0.0,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        *,
        player: ArrayLike = -1,
        period: ArrayLike = -1,
        whole: bool = False,
    ) -> Integers:
        """Add an array of variables, and return their numbers for use in `rows`.

        The array has the shape that the arguments broadcast to.

        name
            The name of their family, for messages and stored plans.
        cost
            Each variable's weight in the objective.
        lower, upper
            Its bounds.
        player
            The position of the player who owns it, from 0. With −1 it is shared.
        period
            The position of its period, from 0. With −1 it has none.
        whole
            Whether the variables must be whole numbers.

        Here each of two players buys in each of three periods:

        >>> Model().variables("buy", cost=2.0, player=[[0], [1]], period=[0, 1, 2])
        array([[0, 1, 2],
               [3, 4, 5]])
        """
        shape = np.broadcast(cost, lower, upper, player, period).shape
        self._cost.append(_broadcast_flat(cost, shape))
        self._whole.append(np.full(math.prod(shape), whole))
        return self._variables.add(name, shape, lower, upper, player, period)

    def rows(
        self,
        name: str,
        terms: Iterable[tuple[ArrayLike, ArrayLike]],
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        *,
        player: ArrayLike = -1,
    ) -> Integers:
        """Add rows of the form lower ≤ Σ weights·variables ≤ upper, and return their numbers.

        name
            The name of their family, for messages.
        terms
            Pairs of weights and variables' numbers, which broadcast together. Their first axis
            runs over the new rows, and any further axes are summed.
        lower, upper
            The limits of each row.
        player
            The position of the player who owns each row, from 0. With −1 it is shared.

        Here make_t + buy_t ≥ demand_t, for two periods:

        >>> model = Model()
        >>> make = model.variables("make", cost=[1, 4])
        >>> buy = model.variables("buy", cost=[3, 3])
        >>> model.rows("demand", [(1, make), (1, buy)], lower=[5, 2])
        array([0, 1])
        """
        broadcast_terms = [np.broadcast_arrays(weights, variables) for weights, variables in terms]
        first_weights, _ = broadcast_terms[0]
        rows_shape = first_weights.shape[:1]  # only the first axis runs over the rows
        row_numbers = self._rows.add(name, rows_shape, lower, upper, player, NO_TIME)
        for weights, variables in broadcast_terms:
            is_used = weights != 0
            row_of_weight = is_used.nonzero()[0]  # the index along the first axis
            entries = _Entries(weights[is_used], row_numbers[row_of_weight], variables[is_used])
            self._entries.append(entries)
        return row_numbers

    def program(self) -> LinearProgram:
        """Return the model as a program to minimise. For a profit, its costs are negated.

        >>> model = Model("profit")
        >>> _ = model.variables("sell", cost=3.0, upper=2)
        >>> model.program().solve().cost
        -6.0
        """
        matrix = self.matrix()
        variables = matrix.variables
        cost = matrix.sense * matrix.cost
        whole_columns = np.flatnonzero(matrix.is_integer)
        program = LinearProgram(cost, variables.lower, variables.upper, whole_columns)
        program.add_rows(matrix.weights, matrix.rows.lower, matrix.rows.upper)
        return program

    def matrix(self) -> Matrix:
        """Return the model as one matrix with owners and periods, as `from_model` reads it.

        >>> model = Model()
        >>> x = model.variables("x", cost=[2.0, 3.0])
        >>> _ = model.rows("enough", [([2, 5], x[None])], lower=6)
        >>> model.matrix().weights.toarray()
        array([[2., 5.]])
        """
        return Matrix(
            kind=self.kind,
            cost=np.concatenate(self._cost),
            constant=0.0,
            weights=self._sparse_weights(),
            variables=self._variables.as_items(),
            rows=self._rows.as_items(),
            is_integer=np.concatenate(self._whole),
        )

    def _sparse_weights(self) -> Any:
        """Return the weights of all rows as one sparse matrix, rows × variables."""
        # numpy cannot concatenate an empty list, and a model may have no rows.
        no_entries = _Entries(np.empty(0), np.empty(0, dtype=int), np.empty(0, dtype=int))
        batches = [no_entries, *self._entries]
        weights = np.concatenate([batch.weights for batch in batches])
        rows = np.concatenate([batch.rows for batch in batches])
        columns = np.concatenate([batch.columns for batch in batches])
        shape = (self._rows.count, self._variables.count)
        return sparse.csr_array((weights, (rows, columns)), shape)
