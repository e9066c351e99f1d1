"""The nucleolus and its two relatives, by a sequence of linear programs."""

import math
import random

import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.errors import RuleError
from coopgames._support.progress import Progress
from coopgames._support.tolerance import TOLERANCE
from coopgames.games._coalitions import as_matrix, members_of, split_sums
from coopgames.games._game import TUGame
from coopgames.stability._excess_program import ExcessProgram
from coopgames.stability._row_generation import Gains

NO_IMPUTATION = "the group does worse than its members alone, so no split leaves each as well off."


def nucleolus(game: TUGame) -> Floats:
    """The imputation whose excesses, largest first, are lexicographically least.

    >>> nucleolus(TUGame.from_values([0, 0, 0, 10, 0, 0, 0, 2], kind="profit")).round(9)
    array([1., 1., 0.])
    """
    return _minimise_excesses(game, rational=True, per_capita=False)


def prenucleolus(game: TUGame) -> Floats:
    """The nucleolus over all efficient splits, even those that leave a player worse off."""
    return _minimise_excesses(game, rational=False, per_capita=False)


def per_capita_nucleolus(game: TUGame) -> Floats:
    """The nucleolus with each excess divided by the size of its coalition."""
    return _minimise_excesses(game, rational=True, per_capita=True)


class _Freedom:
    """The directions in which the split can still move, in exact integer arithmetic."""

    def __init__(self, players: int) -> None:
        self.directions = [[int(i == j) for j in range(players)] for i in range(players)]

    def pin(self, coalition: int) -> bool:
        """Keep the directions that leave x(S) alone. False if all of them already do."""
        moves = [sum(x for i, x in enumerate(d) if coalition >> i & 1) for d in self.directions]
        pivot = next((k for k, move in enumerate(moves) if move), None)
        if pivot is None:
            return False
        lost, step = self.directions.pop(pivot), moves.pop(pivot)
        for k, move in enumerate(moves):
            mixed = [step * x - move * y for x, y in zip(self.directions[k], lost, strict=True)]
            common = math.gcd(*mixed)
            self.directions[k] = [x // common for x in mixed]
        return True

    def close_pinned(self, table: Floats) -> None:
        """Close each coalition whose sum no direction moves.

        One random blend of the directions, modulo 2^64, stands for them all: an open
        coalition sums to zero in it with a chance of about 2^−64.
        """
        generator = random.Random(0)
        weights = [generator.getrandbits(64) for _ in self.directions]
        blend = [
            sum(w * x for w, x in zip(weights, column, strict=True)) % 2**64
            for column in zip(*self.directions, strict=True)
        ]
        high, low = split_sums(np.array(blend, dtype=np.uint64))
        matrix = as_matrix(table)
        for row in np.flatnonzero(np.isin(-high, low)):
            matrix[row, low == -high[row]] = -np.inf


def _minimise_excesses(game: TUGame, rational: bool, per_capita: bool) -> Floats:
    """Each round fixes only coalitions with a positive dual weight, which bind in every optimum.

    A coalition that merely happens to be tight stays open.
    """
    players = len(game.players)
    gains = Gains.of(game)
    surplus = float(gains.table[-1])
    if rational and surplus < -TOLERANCE - gains.noise:
        raise RuleError(f"{NO_IMPUTATION} Try prenucleolus.")
    if players == 1 or (rational and surplus <= gains.noise):
        return gains.shares(np.full(players, surplus / players))
    program = ExcessProgram(gains.table, 0.0 if rational else -np.inf, per_capita)
    freedom = _Freedom(players)
    freedom.pin(len(gains.table) - 1)
    with Progress("Nucleolus") as progress:
        while True:
            point, _, weights = program.solve()
            for coalition in weights:
                if freedom.pin(coalition):
                    program.fix(coalition, float(point @ members_of(coalition, players)))
            if not freedom.directions:
                return gains.shares(point)
            freedom.close_pinned(program.table)
            program.drop_closed()
            progress.advance()
