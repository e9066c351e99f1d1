"""Rows for an LP over coalitions from a game's own `search`, for games without prices.

A `Gains` gives what each coalition makes or saves over its members alone, in multiples of its
`money_per_unit`. A "point" x is a split of those gains, and a coalition's excess is its gain less
x(S).
"""

import numpy as np

from coopgames._support.arrays import Flags, Floats
from coopgames._support.deadline import time_left
from coopgames._support.errors import SolverError
from coopgames._support.tolerance import TOLERANCE
from coopgames.games._abilities import HasPrices, Searches, has_ability
from coopgames.games._game import TUGame, coalition_values
from coopgames.games._queries import cost_sign, rounding_error_of, whole_group_value_or_exact_zero
from coopgames.stability._row_generation import Gains, gains_of

QUICKLY_LISTED_PLAYERS = 16  # players; above this a game's own search is asked first


class OwnSearchGains(Gains):
    """Gains whose violated coalitions come from the game's own search.

    Such a search tells only of excesses above 0, so no level may be below that.
    """

    def __init__(self, game: TUGame) -> None:
        self._game = game
        total = whole_group_value_or_exact_zero(game)
        self._money_tolerance = TOLERANCE * abs(total) + rounding_error_of(game)
        """The largest excess, in money, that counts as none."""
        self.alone = game.alone()
        money_per_unit = abs(total) or game.money_scale or 1.0  # the first that is not 0
        # The sign is negative for costs, where paying less is a gain.
        self.signed_unit = -cost_sign(game) * money_per_unit
        self.scaled_noise = rounding_error_of(game) / money_per_unit
        self.surplus = (total - float(self.alone.sum())) / self.signed_unit

    def of_coalitions(self, members: Flags) -> Floats:
        return (coalition_values(self._game, members) - members @ self.alone) / self.signed_unit

    def violated(self, point: Floats, level: float) -> Flags:
        """One coalition whose excess is above `level`, as a row. If none comes back, none exists.

        The game's search works to half the tolerance. So it should either prove that no excess is
        above `level` + the tolerance, or give a coalition whose excess is above `level` + half the
        tolerance. If the search does neither, this raises.
        """
        if not time_left():
            raise TimeoutError
        half_tolerance = self._money_tolerance / 2
        result = self._game.search(self.shares_at(point), half_tolerance, time_left())
        if result is None:
            raise SolverError("the search gave no answer.")
        level_in_money = level * self.money_per_unit
        if result.bound <= level_in_money + self._money_tolerance:
            return np.empty((0, len(point)), dtype=bool)
        if result.members is not None:
            excess = self._excess_in_money(result.members, point)
            if excess > level_in_money + half_tolerance:
                return result.members[np.newaxis]
        if result.timed_out or not time_left():
            raise TimeoutError
        raise SolverError("the search gave no new coalition.")

    def _excess_in_money(self, members: Flags, point: Floats) -> float:
        """One coalition's gain less x(S), in money."""
        [scaled_gain] = self.of_coalitions(members[np.newaxis])
        return float(scaled_gain - members @ point) * self.money_per_unit


def has_search_but_no_prices(game: TUGame) -> bool:
    """Whether it has a search but no prices."""
    return has_ability(game, Searches) and not has_ability(game, HasPrices)


def gains_for_core(game: TUGame) -> Gains:
    """The game's gains, from the quickest source that serves a program over the core.

    A game's own search will do there, since only excesses above 0 matter.
    """
    if len(game.players) > QUICKLY_LISTED_PLAYERS and has_search_but_no_prices(game):
        return OwnSearchGains(game)
    return gains_of(game)
