"""A tabu search for coalitions whose gain from leaving has a large bound.

Each price set k bounds a coalition's gain by its "margin", Σ_{i∈S} (share_i − price_ki) −
constant_k. The coalition's "bound" is its least margin. A move takes in or drops one player.
"""

import numpy as np

from coopgames._support.arrays import Flags, Floats
from coopgames._support.tolerance import NOISE
from coopgames.stability._directions import FreeDirections

_PLAYERS_PER_BARRED_MOVE = 4  # a player is barred for up to one further move for so many players
_TIGHTEST_SETS = 32  # only so many price sets are looked at to choose a move


class TabuWalks:
    """Several walks from one coalition to the next, which all move at once.

    `starts` is walks × players, `shares_minus_prices` is price sets × players, and `constants` has
    one number for each price set.
    """

    def __init__(
        self,
        starts: Flags,
        shares_minus_prices: Floats,
        constants: Floats,
        random: np.random.Generator,
    ) -> None:
        self._coalitions = starts.copy()
        self._shares_minus_prices = shares_minus_prices
        self._constants = constants
        self._random = random
        self.moves_made = 0
        self._barred_until = np.zeros(starts.shape)
        """Walks × players: the move from which that player may change sides again."""
        self._margins = self._current_margins()
        self.best_coalitions = starts.copy()
        self.best_bounds = np.full(len(starts), -np.inf)

    def _current_margins(self) -> Floats:
        """Walks × price sets: the margins of the coalitions at which the walks stand."""
        return self._coalitions @ self._shares_minus_prices.T - self._constants

    def remember_best(self, directions: FreeDirections | None) -> bool:
        """Keep each walk's coalition if it is that walk's best. True if one beats all walks' best.

        The empty coalition does not count. `directions` are vectors along which the shares may
        still change. If they are given, a coalition counts only if its sum of shares would change
        along one of them. Any other coalition is "pinned".
        """
        bounds = self._margins.min(axis=1)
        if directions is not None:
            bounds[directions.is_pinned(self._coalitions)] = -np.inf
        is_better = (bounds > self.best_bounds + NOISE) & self._coalitions.any(axis=1)
        is_new_record = (bounds[is_better] > self.best_bounds.max()).any()
        self.best_coalitions[is_better] = self._coalitions[is_better]
        self.best_bounds[is_better] = bounds[is_better]
        return bool(is_new_record)

    def move(self) -> None:
        """In each walk, take in or drop the player whose move gives the largest bound.

        That player is then barred from moving again, for a random number of moves, at least one.
        """
        walk_count, player_count = self._coalitions.shape
        walks = np.arange(walk_count)
        is_barred = self._barred_until > self.moves_made
        movers = np.where(is_barred, -np.inf, self._bounds_after_each_move()).argmax(axis=1)
        self._coalitions[walks, movers] = ~self._coalitions[walks, movers]
        self._margins = self._current_margins()
        self.moves_made += 1
        most_extra_moves = player_count // _PLAYERS_PER_BARRED_MOVE
        extra_moves = self._random.integers(most_extra_moves + 1, size=walk_count)
        self._barred_until[walks, movers] = self.moves_made + 1 + extra_moves

    def _bounds_after_each_move(self) -> Floats:
        """Walks × players: about the bound of the walk's coalition if that player changed sides.

        Only the price sets with the least margins are looked at.
        """
        set_count = min(_TIGHTEST_SETS, len(self._constants))
        tightest_sets = np.argpartition(self._margins, set_count - 1, axis=1)[:, :set_count]
        margins = np.take_along_axis(self._margins, tightest_sets, axis=1)  # walks × sets
        join_or_leave = np.where(self._coalitions, -1.0, 1.0)  # walks × players
        # These two are walks × sets × players.
        changes = join_or_leave[:, np.newaxis, :] * self._shares_minus_prices[tightest_sets]
        margins_after = margins[:, :, np.newaxis] + changes
        return margins_after.min(axis=1)
