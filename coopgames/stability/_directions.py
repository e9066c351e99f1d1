"""The directions in which a split x can still move once some coalitions' sums x(S) are fixed.

A direction is a vector with a change for each player. It "moves" a coalition if its members'
changes do not add up to 0. A coalition is "pinned" if no direction moves it. The nucleolus uses
this to tell which coalitions' sums are already decided.
"""

import math
import random
from functools import cached_property
from itertools import compress
from operator import mul

import attrs
import numpy as np
from numpy.typing import NDArray

from coopgames._support.arrays import Flags, Floats
from coopgames.games._coalitions import as_matrix_of_halves, subset_sums_of_halves

Direction = tuple[int, ...]


@attrs.frozen(eq=False)
class FreeDirections:
    """A basis of the directions that are left, as vectors of whole numbers, in exact arithmetic.

    >>> free = FreeDirections.keeping_total(3)
    >>> free.vectors
    ((-1, 1, 0), (-1, 0, 1))
    >>> free, lost = free.pin(np.array([True, True, False]))
    >>> free.vectors, lost
    (((-1, 1, 0),), (-1, 0, 1))
    """

    vectors: tuple[Direction, ...]

    @staticmethod
    def keeping_total(players: int) -> "FreeDirections":
        """A transfer from the first player to each other one, so that only the total is fixed."""
        transfers = np.eye(players, dtype=int)[1:]
        transfers[:, 0] = -1
        return FreeDirections(tuple(tuple(transfer) for transfer in transfers.tolist()))

    def pin(self, members: Flags) -> tuple["FreeDirections", Direction | None]:
        """Fix this coalition's sum. Returns the directions that are left, and the one that is lost.

        If the coalition was pinned already, it returns the same directions and None. Otherwise this
        is a step of Gaussian elimination. Its pivot is the shortest vector that moves the
        coalition, which keeps the numbers small.
        """
        is_member = members.tolist()
        change_by_vector = {vector: sum(compress(vector, is_member)) for vector in self.vectors}
        moving = [vector for vector, change in change_by_vector.items() if change]
        if not moving:
            return self, None
        pivot = min(moving, key=lambda vector: sum(map(abs, vector)))
        pivot_change = change_by_vector.pop(pivot)
        remaining = []
        for vector, change in change_by_vector.items():
            if change:
                # In pivot_change·vector − change·pivot, the two changes to the coalition cancel.
                remaining.append(_reduced_combination(pivot_change, vector, -change, pivot))
            else:
                remaining.append(vector)
        return FreeDirections(tuple(remaining)), pivot

    def both_ways(self) -> Floats:
        """Each direction and its opposite, as rows.

        The entries are whole numbers. So if a coalition is moved, some row sums to 1 or more over
        it.
        """
        vectors = np.array(self.vectors, dtype=float)
        return np.vstack([vectors, -vectors])

    @cached_property
    def _random_combination(self) -> NDArray[np.uint64]:
        """One random combination of the directions, modulo 2^64, which stands for them all.

        A pinned coalition sums to 0 in it. Any other does so with a chance of about 2^−64.
        """
        generator = random.Random(0)
        weights = [generator.getrandbits(64) for _ in self.vectors]
        changes_by_player = zip(*self.vectors, strict=True)
        combined = [sum(map(mul, weights, changes)) % 2**64 for changes in changes_by_player]
        return np.array(combined, dtype=np.uint64)

    def is_pinned(self, members: Flags) -> Flags:
        """For each coalition (a row of flags), whether no direction moves it."""
        return members @ self._random_combination == 0

    def set_pinned_to_minus_infinity(self, table: Floats) -> None:
        """In a table of all 2^n coalitions, overwrite the entries of the pinned ones with −∞."""
        # A coalition is pinned if it sums to 0 in a random combination of the directions. The table
        # is viewed as a matrix, with some players in the row's index and the rest in the column's.
        # That sum is then the row's plus the column's.
        matrix = as_matrix_of_halves(table)
        row_sums, column_sums = subset_sums_of_halves(self._random_combination)
        rows_with_pinned = np.flatnonzero(np.isin(-row_sums, column_sums))
        for row in rows_with_pinned:
            cancels_row = column_sums == -row_sums[row]
            matrix[row, cancels_row] = -np.inf


def _reduced_combination(a: int, first: Direction, b: int, second: Direction) -> Direction:
    """a·first + b·second, divided by the greatest common divisor of its entries."""
    combined = [a * x + b * y for x, y in zip(first, second, strict=True)]
    divisor = math.gcd(*combined)
    return tuple(entry // divisor for entry in combined)
