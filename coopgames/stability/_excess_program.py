"""The LP that minimises the largest excess ε, for the least core and each round of the nucleolus.

The game comes as `Gains`: what each coalition gains over its members alone, scaled to about 1. A
"point" x splits the whole group's gain, the surplus, and a coalition's excess is its gain less
x(S). ε is also called the "level". A coalition is "open" until equations fix its sum, which
"pins" it.

`ListedGains` hold every coalition's gain in a `table`. Other gains have no table, and find the
violated coalitions by a "search".
"""

from typing import NamedTuple

import numpy as np

from coopgames._support.arrays import Flags, Floats
from coopgames._support.lp import RowProgram, solution_or_raise
from coopgames._support.tolerance import GAP, LEAST_BINDING_DUAL
from coopgames.stability._coalition_search import distinct_coalitions
from coopgames.stability._directions import FreeDirections
from coopgames.stability._row_generation import Gains, ListedGains


class LeastExcess(NamedTuple):
    """A best split x and its ε, with the coalitions that have a positive dual weight."""

    point: Floats
    level: float
    binding: Flags
    weights: Floats


class ExcessProgram:
    """min ε such that x(S) + w(S)·ε ≥ the gain of each open coalition S, and x(N) is the surplus.

    Here w(S) is 1. A subclass may weigh coalitions otherwise. No x_i is below `floor`.

    `candidates` is a matrix of coalitions × players. If it is given, no further coalitions are
    looked for. Besides the candidates, only the singletons and their complements then count.
    """

    def __init__(
        self, gains: Gains, floor: float = -np.inf, candidates: Flags | None = None
    ) -> None:
        self.gains = gains
        players = gains.player_count
        # The columns are x, followed by ε.
        cost = np.append(np.zeros(players), 1.0)
        lower = np.append(np.full(players, floor), -np.inf)
        self._program = RowProgram(cost, lower)
        # For each row of the LP: its coalition, and whether it is an equation.
        self._row_members = np.empty((0, players), dtype=bool)
        self._is_equation = np.empty(0, dtype=bool)
        self._ever_added: set[bytes] = set()

        whole_group = np.ones(players, dtype=bool)
        self.fix(whole_group, gains.surplus)
        self._add_new_rows(singles_and_their_complements(players))

        self._candidates = candidates
        if candidates is not None:
            self._prepare_candidate_rows(candidates)

    def _prepare_candidate_rows(self, candidates: Flags) -> None:
        """Work out each candidate's row and gain. A row enters the LP only when it is violated."""
        self._candidate_rows = np.column_stack([candidates, self.weights(candidates)])
        self._candidate_gains = self.gains.of_coalitions(candidates)
        # The whole group may be a candidate. Its sum is fixed, so it must never count as violated.
        self.drop_pinned(FreeDirections.keeping_total(self.gains.player_count))

    def weights(self, members: Flags) -> Floats:
        """w(S) for each row."""
        return np.ones(len(members))

    def unweighted(self, point: Floats, level: float) -> tuple[Floats, float]:
        """A point and a level at which the same coalitions are violated if each w(S) is 1.

        Here those are the given ones. A subclass with other weights overrides this.
        """
        return point, level

    def violated(self, point: Floats, level: float) -> Flags:
        """Some open coalitions whose rows are not met. If none comes back, none exists."""
        return self.gains.violated(*self.unweighted(point, level))

    def fix(self, members: Flags, amount: float) -> None:
        """Add the equation x(S) = amount."""
        self._program.add_rows(members, amount, amount)
        self._row_members = np.vstack([self._row_members, members])
        self._is_equation = np.append(self._is_equation, True)

    def drop_pinned(self, directions: FreeDirections) -> None:
        """Drop the rows of the coalitions that these directions no longer move, and never add them.

        Their stored gains are set to −∞, so that they are never violated. This needs
        `candidates` or `ListedGains`, since a search has no such list of gains to change.
        """
        if self._candidates is None:
            assert isinstance(self.gains, ListedGains)
            directions.set_pinned_to_minus_infinity(self.gains.table)
        else:
            self._candidate_gains[directions.is_pinned(self._candidates)] = -np.inf
        is_dropped = ~self._is_equation & directions.is_pinned(self._row_members)
        self._program.delete_rows(np.flatnonzero(is_dropped))
        self._row_members = self._row_members[~is_dropped]
        self._is_equation = self._is_equation[~is_dropped]

    def solve(self) -> LeastExcess:
        """Solve, and add the violated coalitions as rows, until there are none."""
        while True:
            solution = solution_or_raise(self._program.solve())
            # The LP's columns are x, and last ε.
            point = solution.point[:-1]
            level = float(solution.point[-1])
            if self._candidates is not None:
                violated = self._violated_candidates(self._candidates, solution.point)
            elif isinstance(self.gains, ListedGains):
                violated = self.violated(point, level)
            else:
                # A search is costly. It is asked at the centre of the best splits, which is seldom
                # blocked, whereas each of their many corners is blocked by one more coalition.
                point = self._program.centre_of_optima(solution)[:-1]
                violated = self.violated(point, level)
            if not self._add_new_rows(violated):
                break
        is_binding = ~self._is_equation & (solution.duals > LEAST_BINDING_DUAL)
        return LeastExcess(point, level, self._row_members[is_binding], solution.duals[is_binding])

    def _violated_candidates(self, candidates: Flags, point_and_level: Floats) -> Flags:
        """The `candidates` that are most violated at (x, ε): up to 2n of them, for n players.

        `_candidate_rows` has the coefficients of x(S) + w(S)·ε for each candidate S.
        """
        shortfalls = self._candidate_gains - self._candidate_rows @ point_and_level
        worst = np.argsort(-shortfalls, kind="stable")[: 2 * self.gains.player_count]
        is_violated = shortfalls[worst] > GAP
        return candidates[worst[is_violated]]

    def _add_new_rows(self, members: Flags) -> bool:
        """Add x(S) + w(S)·ε ≥ gain(S) for each S that never had a row. False if none is new."""
        unseen = [coalition for coalition in members if coalition.tobytes() not in self._ever_added]
        if not unseen:
            return False
        new = distinct_coalitions(unseen, players=members.shape[1])
        self._ever_added.update(coalition.tobytes() for coalition in new)
        self._program.add_rows(
            np.column_stack([new, self.weights(new)]), lower=self.gains.of_coalitions(new)
        )
        self._row_members = np.vstack([self._row_members, new])
        self._is_equation = np.append(self._is_equation, np.zeros(len(new), dtype=bool))
        return True


def singles_and_their_complements(players: int) -> Flags:
    """The coalitions (rows × players) to start with: each player alone, and the group without each.

    The single players keep the program bounded.
    """
    singles = np.eye(players, dtype=bool)
    return np.vstack([singles, ~singles])
