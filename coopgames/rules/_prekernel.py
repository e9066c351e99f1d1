"""A point of the prekernel."""

from coopgames._support.arrays import Floats
from coopgames.games._game import TUGame
from coopgames.rules._nucleolus import prenucleolus


def prekernel(game: TUGame) -> Floats:
    """A split at which any two players have the same largest surplus over one another.

    The prekernel may hold many. We give the prenucleolus, which is always one of them, and which
    needs neither a starting point nor a stopping rule.
    """
    return prenucleolus(game)
