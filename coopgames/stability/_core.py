"""The core as a polytope: linear programs over it, each player's range, and its vertices."""

import numpy as np
from numpy.typing import ArrayLike

from coopgames._support.arrays import Floats
from coopgames._support.errors import RuleError, SolverError
from coopgames._support.lp import RowProgram, Solution, required
from coopgames._support.progress import Progress
from coopgames.games._game import TUGame
from coopgames.stability._excess_program import ExcessProgram
from coopgames.stability._least_core import least_core
from coopgames.stability._row_generation import Gains, ListedGains
from coopgames.stability._sizes import too_far_apart


def core_level(gains: Gains, least: bool) -> float:
    """The excess that the core allows, or with `least` the least core."""
    if len(gains.alone) == 1:
        return 0.0
    level = ExcessProgram(gains).solve()[1]
    if least:
        return level
    # A core that is one point may look empty by a rounding error; this gives it back.
    return max(level, 0.0)


def point_to_ask(gains: Gains, program: RowProgram, solution: Solution) -> Floats:
    """Where to look for violated rows. A search is asked at the centre of the best points."""
    if isinstance(gains, ListedGains):
        return solution.point
    return program.middle(solution)


class CoreProgram:
    """An LP over the core, with `extra` further columns, that adds coalitions as they bind.

    `level` is the excess that the core allows, if that is known already.
    """

    def __init__(self, gains: Gains, extra: int = 0, level: float | None = None) -> None:
        if level is None:
            level = core_level(gains, least=False)
        self._gains = gains
        self._players = len(gains.alone)
        self._seen: set[bytes] = set()
        self._level = level
        singles = gains.of(np.eye(self._players, dtype=bool)) - level
        lower = np.append(singles, np.full(extra, -np.inf))
        self.program = RowProgram(np.zeros(self._players + extra), lower)
        self.program.add_rows(np.ones(self._players), gains.surplus, gains.surplus)

    def add_violated(self, point: Floats) -> bool:
        """Add a row for each coalition that the point violates. False if none of them is new."""
        coalitions = self._gains.violated(point[: self._players], self._level)
        coalitions = coalitions[[row.tobytes() not in self._seen for row in coalitions]]
        if not len(coalitions):
            return False
        self._seen.update(row.tobytes() for row in coalitions)
        self.program.add_rows(coalitions, self._gains.of(coalitions) - self._level)
        return True

    def minimise(self, costs: ArrayLike) -> Solution | None:
        """A best point of the core, or None if the solver finds no point."""
        self.program.set_cost(costs)
        while True:
            solution = self.program.solve()
            if solution is None or not self.add_violated(solution.point):
                return solution

    def least_value(self, costs: ArrayLike) -> float:
        """The cost of a best point, in a core that is not empty."""
        self.program.set_cost(costs)
        while True:
            solution = required(self.program.solve())
            if not self.add_violated(point_to_ask(self._gains, self.program, solution)):
                return solution.cost


def require_core(game: TUGame, gains: Gains) -> None:
    """Refuse a game unless its core is proved not to be empty."""
    empty = least_core(game, gains).empty
    if empty:
        raise RuleError("the core is empty. `coopgames inspect` shows the proof.")
    if empty is None:
        raise SolverError(
            f"the solver could not tell whether the core is empty. {too_far_apart(game)}"
        )


def core_ranges(gains: Gains, level: float | None = None) -> Floats:
    """Players × 2: the least and the most that each has in a core that is not empty."""
    core = CoreProgram(gains, level=level)
    players = len(gains.alone)
    ends = np.empty((2, players))
    with Progress("Ranges", ends.size) as progress:
        for side, direction in enumerate((1, -1)):
            for player, only_player in enumerate(np.eye(players)):
                ends[side, player] = direction * core.least_value(direction * only_player)
                progress.advance()
    return np.sort(gains.shares(ends).T, axis=1) + 0.0
