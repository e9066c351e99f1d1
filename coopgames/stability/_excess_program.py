"""The LP that makes the largest excess as small as it can be: the least core, and beyond."""

import numpy as np

from coopgames._support.arrays import Floats, Integers
from coopgames._support.lp import RowProgram, required
from coopgames._support.tolerance import BINDING
from coopgames.games._coalitions import members_of
from coopgames.stability._row_generation import most_violated

_FIXED = -1  # marks a row that is an equation


class ExcessProgram:
    """min ε such that x(S) + w(S)·ε ≥ table[S] for each open coalition S, and x(N) = table[N].

    w(S) is |S| if `per_capita`, and 1 otherwise. A coalition is open while its entry in the
    table is finite. The program owns the table.
    """

    def __init__(self, table: Floats, floor: float = -np.inf, per_capita: bool = False) -> None:
        self.players = len(table).bit_length() - 1
        self.table, self._per_capita = table, per_capita
        self._program = RowProgram(
            np.append(np.zeros(self.players), 1.0), np.append(np.full(self.players, floor), -np.inf)
        )
        self._rows: Integers = np.empty(0, dtype=np.int64)
        everyone, singles = len(table) - 1, 1 << np.arange(self.players)
        self.fix(everyone, table[everyone])
        table[[0, everyone]] = -np.inf
        # The single players alone keep the program bounded.
        self._add(np.union1d(singles, everyone - singles))

    def _add(self, coalitions: Integers) -> None:
        members = members_of(coalitions, self.players)
        weights = members.sum(axis=1) if self._per_capita else np.ones(len(members))
        self._program.add_rows(np.column_stack([members, weights]), lower=self.table[coalitions])
        self._rows = np.append(self._rows, coalitions)

    def fix(self, coalition: int, amount: float) -> None:
        """Add the equation x(S) = amount."""
        self._program.add_rows(members_of(coalition, self.players), amount, amount)
        self._rows = np.append(self._rows, _FIXED)

    def drop_closed(self) -> None:
        """Remove the rows of coalitions that the caller has closed in the table."""
        closed = (self._rows != _FIXED) & np.isinf(self.table[self._rows])
        self._program.delete_rows(np.flatnonzero(closed))
        self._rows = self._rows[~closed]

    def solve(self) -> tuple[Floats, float, dict[int, float]]:
        """Return x, ε and the positive dual weights of coalitions."""
        while True:
            solution = required(self._program.solve())
            point, level = solution.point[:-1], float(solution.point[-1])
            probe = (point + level, 0.0) if self._per_capita else (point, level)
            violated = most_violated(self.table, *probe, most=2 * self.players)
            new = violated[(violated[:, None] != self._rows).all(axis=1)]
            if not len(new):
                break
            self._add(new)
        binding = (self._rows != _FIXED) & (solution.duals > BINDING)
        weights = zip(self._rows[binding].tolist(), solution.duals[binding].tolist(), strict=True)
        return point, level, dict(weights)
