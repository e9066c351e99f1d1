"""The core as a polytope: linear programs over it, and each player's range in it.

The game comes as `Gains`: what each coalition gains over its members alone, scaled to about 1. A
"point" x splits the whole group's gain, the surplus. It is in the core if x(S) ≥ gain(S) − level
for every coalition S. The "level" is the excess that is allowed, which for the core itself is 0.
"""

import numpy as np
from numpy.typing import ArrayLike

from coopgames._support.arrays import Floats
from coopgames._support.errors import RuleError, SolverError
from coopgames._support.lp import RowProgram, Solution, solution_or_raise
from coopgames._support.progress import Progress
from coopgames.games._game import TUGame
from coopgames.stability._excess_program import ExcessProgram
from coopgames.stability._least_core import least_core
from coopgames.stability._row_generation import Gains, ListedGains
from coopgames.stability._sizes import advice_on_far_apart_values


def least_core_level(gains: Gains) -> float:
    """The excess that the least core allows: the least level at which some point exists."""
    if gains.player_count == 1:  # a single player
        return 0.0
    return ExcessProgram(gains).solve().level


def core_level(gains: Gains) -> float:
    """The level for a core that is not empty: 0, or the hair more that rounding errors call for.

    Without that room, a core that is one point could look empty.
    """
    return max(least_core_level(gains), 0.0)


def central_optimum_if_searching(gains: Gains, program: RowProgram, solution: Solution) -> Floats:
    """The optimal point at which to look for violated coalitions.

    For a table it is the solver's own. A search is costly, so it gets the centre of all optimal
    points, which is the least likely to be violated.
    """
    if isinstance(gains, ListedGains):
        return solution.point
    return program.centre_of_optima(solution)


class CoreProgram:
    """An LP over the core that adds a row for a coalition once a solution violates it.

    Its columns are the point x, and then `extra_column_count` for the caller's own use. `level` is
    the excess that the core allows, if that is known already.
    """

    def __init__(
        self, gains: Gains, extra_column_count: int = 0, level: float | None = None
    ) -> None:
        if level is None:
            level = core_level(gains)
        self._gains = gains
        self._player_count = gains.player_count
        self._seen: set[bytes] = set()
        self._level = level
        # A single player's x_i ≥ gain − level needs no row, only a bound. Extra columns are free.
        least_for_players = gains.of_coalitions(np.eye(self._player_count, dtype=bool)) - level
        lower = np.append(least_for_players, np.full(extra_column_count, -np.inf))
        self.program = RowProgram(np.zeros(self._player_count + extra_column_count), lower)
        self.program.add_rows(np.ones(self._player_count), lower=gains.surplus, upper=gains.surplus)

    def add_violated_rows(self, point: Floats) -> bool:
        """Add rows for some coalitions that the point violates. False if none of them is new."""
        violated = self._gains.violated(point[: self._player_count], self._level)
        is_new = [members.tobytes() not in self._seen for members in violated]
        new = violated[is_new]
        if not len(new):
            return False
        self._seen.update(members.tobytes() for members in new)
        self.program.add_rows(new, lower=self._gains.of_coalitions(new) - self._level)
        return True

    def minimise(self, costs: ArrayLike) -> Solution | None:
        """The point of the core with the least costs·x, or None if the solver finds no point."""
        self.program.set_cost(costs)
        while True:
            solution = self.program.solve()
            if solution is None or not self.add_violated_rows(solution.point):
                return solution

    def least_value(self, costs: ArrayLike) -> float:
        """The least costs·x over a core that is not empty."""
        self.program.set_cost(costs)
        while True:
            solution = solution_or_raise(self.program.solve())
            # Any optimum will do. A central one makes a costly search for rows end sooner.
            optimal_point = central_optimum_if_searching(self._gains, self.program, solution)
            has_new_rows = self.add_violated_rows(optimal_point)
            if not has_new_rows:
                return solution.cost


def require_core(game: TUGame, gains: Gains) -> None:
    """Refuse a game unless its core is proved not to be empty."""
    empty = least_core(game, gains).empty
    if empty:
        raise RuleError("the core is empty. `coopgames inspect` shows the proof.")
    if empty is None:
        advice = advice_on_far_apart_values(game)
        raise SolverError(f"the solver could not tell whether the core is empty. {advice}")


def core_ranges(gains: Gains, level: float) -> Floats:
    """Players × 2: each player's least and largest share, in money, in a core that is not empty."""
    core = CoreProgram(gains, level=level)
    players = gains.player_count
    least_gains = []
    largest_gains = []
    with Progress("Ranges", 2 * players) as progress:
        for only_this_player in np.eye(players):
            least_gains.append(core.least_value(only_this_player))
            progress.advance()
        for only_this_player in np.eye(players):
            largest_gains.append(-core.least_value(-only_this_player))  # max x = −min −x
            progress.advance()
    extreme_shares = gains.shares_at(np.array([least_gains, largest_gains]))
    # In a cost game, the least gain is the largest share.
    ranges = np.sort(extreme_shares.T, axis=1)
    return ranges + 0.0  # which turns −0.0 into 0.0
