"""Row generation over a table of all 2^n values: the engine of every LP over coalitions."""

import attrs
import numpy as np

from coopgames._support.arrays import Floats, Integers
from coopgames._support.tolerance import GAP, NOISE
from coopgames.games._coalitions import as_matrix, split_sums
from coopgames.games._game import TUGame, noise_of, sign

_CACHED_VALUES = 2**15
_FORTUNE = 1e9


@attrs.frozen(eq=False)
class Gains:
    """A game as what coalitions gain over their members alone, scaled to 1.

    Cost and profit games in any unit of money look the same in this form: a point x is in
    the core when x(S) ≥ table[S] for all S, with equality for the grand coalition.
    """

    table: Floats
    alone: Floats
    """The shares that count as no gain."""
    unit: float
    """The game's own money for a gain of 1; negative for a cost game."""
    noise: float
    """The gain that rounding errors in the game's values could explain."""

    @classmethod
    def of(cls, game: TUGame) -> "Gains":
        table = TUGame.values(game)  # a fresh array, whatever a subclass caches
        alone = table[1 << np.arange(len(game.players))]
        matrix, total = as_matrix(table), abs(float(table[-1]))
        for sums in split_sums(alone):
            matrix -= sums
        noise = max(NOISE * float(np.abs(alone).sum()), noise_of(game))
        # Coalitions that lose a lot never bind, so they must not set the scale.
        best = -table.min() if game.kind == "cost" else table.max()
        sizes = (max(best, abs(table[-1])), np.abs(table).max(), np.abs(alone).sum())
        scale = next((float(size) for size in sizes if size > noise), game.money_scale or 1.0)
        # Verdicts are relative to the total, which may be far smaller than the gains.
        scale = min(scale, max(total, scale / 1000))
        table *= -sign(game) / scale
        return cls(table, alone, -sign(game) * scale, noise / scale)

    @classmethod
    def from_nothing(cls, game: TUGame) -> "Gains":
        """Measured from 0, for a game whose values alone would drown its total."""
        table = TUGame.values(game)
        unit = -sign(game) * abs(float(table[-1]))
        # Coalitions that lose a fortune never bind, and the solver cannot hold their values.
        table = np.maximum(table / unit, -_FORTUNE)
        return cls(table, np.zeros(len(game.players)), unit, NOISE)

    def shares(self, point: Floats) -> Floats:
        return self.alone + self.unit * point


def most_violated(table: Floats, point: Floats, level: float, most: int) -> Integers:
    """Up to `most` coalitions S with table[S] − point(S) above `level`, the worst among them.

    Each comes from another row of the table's matrix, which keeps the cuts varied.
    """
    matrix = as_matrix(table)
    high, low = split_sums(point)
    height, width = matrix.shape
    step = min(height, max(1, _CACHED_VALUES // width))
    scratch, best = np.empty((step, width)), np.empty(height, dtype=np.intp)
    for top in range(0, height, step):
        np.subtract(matrix[top : top + step], low, out=scratch)
        scratch.argmax(axis=1, out=best[top : top + step])
    excess = matrix[np.arange(height), best] - low[best] - high[:, 0]
    rows = np.flatnonzero(excess > level + GAP)
    rows = rows[np.argsort(-excess[rows], kind="stable")[:most]]
    return rows * width + best[rows]
