"""Where an LP over coalitions gets its rows: from a table of all values, or from a search.

Both give a static game as `Gains`: what each coalition makes or saves over its members alone, in a
unit of money that brings the gains near 1. A "point" x is a split of the gains in that unit, and a
coalition's excess is its gain less x(S). `members` has a row of flags for each coalition.

A "ceiling" is the claim that no coalition's excess at some point is above some level. If it has
`directions`, it covers only the coalitions whose x(S) would change along one of those vectors.

A time limit with `overrun=0.0` stops its block at once, with no seconds of grace.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from coopgames._support.arrays import Flags, Floats
from coopgames._support.deadline import for_at_most_seconds, time_left
from coopgames._support.tolerance import FEASIBILITY_TOLERANCE, GAP, NOISE, TOLERANCE
from coopgames.games._coalitions import as_matrix_of_halves, members_of, subset_sums_of_halves
from coopgames.games._game import TUGame
from coopgames.games._queries import cost_sign, rounding_error_of, whole_group_value
from coopgames.stability._coalition_search import Ceiling, distinct_coalitions, overshoots
from coopgames.stability._directions import FreeDirections
from coopgames.stability._scanning import most_violated
from coopgames.stability._searches import is_searched_by_prices, search_of
from coopgames.stability._sizes import smallest_value, warn_if_digits_are_lost

_LARGEST_LOSS = 1e9  # in scaled gains; the solver cannot hold larger values
_LARGEST_AMOUNT_IN_UNITS = 1000  # a unit is made finer only until an amount is this many units
_MOST_PLAYERS_LISTED_IF_FAR_APART = 12
_SMALL_PLAYER_FRACTION = 1e-5  # of the scale: the solver's tolerance could reach its digits
_LEAST_SCALE_FRACTION = 2.0**-14  # of the largest amount, in a game with such a player


class Gains(ABC):
    """A game as what coalitions gain over their members alone, scaled to 1.

    Cost and profit games in any unit of money look the same in this form: a point x is in
    the core when x(S) is at least the gain of each S, with equality for the grand coalition.
    """

    alone: Floats
    """The shares that count as no gain."""
    signed_unit: float
    """The game's own money for a gain of 1. It is negative in a cost game."""
    scaled_noise: float
    """The gain that rounding errors in the game's values could explain."""
    surplus: float
    """The grand coalition's gain."""

    @property
    def player_count(self) -> int:
        return len(self.alone)

    @property
    def money_per_unit(self) -> float:
        """The money that a gain of 1 is worth. It is always positive."""
        return abs(self.signed_unit)

    def shares_at(self, point: Floats) -> Floats:
        """The shares, in the game's own money, for a point in scaled gains."""
        return self.alone + self.signed_unit * point

    @abstractmethod
    def of_coalitions(self, members: Flags) -> Floats:
        """The gain of the coalition in each row."""

    @abstractmethod
    def violated(self, point: Floats, level: float) -> Flags:
        """Some coalitions, one in each row, whose gain is more than `level` above x(S).

        The whole group is never among them. An empty answer proves that there is none.
        """


def gains_of(game: TUGame) -> Gains:
    """The game's gains: searched if it has prices and is too large to list quickly, or else listed.

    Prices bound every coalition's value, so that a search need not value them all.

    A search's error is a tiny fraction of the game's money, and may exceed a small player's value.
    Such a game is listed after all if it has few players. Otherwise the user is warned.
    """
    if not is_searched_by_prices(game):
        return ListedGains.over_alone(game)
    searched = SearchedGains(game)
    smallest = smallest_value(searched.alone, rounding_error_of(game))
    solver_error = FEASIBILITY_TOLERANCE * game.money_scale
    is_player_below_error = smallest < solver_error
    if is_player_below_error:
        if len(game.players) <= _MOST_PLAYERS_LISTED_IF_FAR_APART:
            return ListedGains.over_alone(game)
        warn_if_digits_are_lost(smallest, game.money_scale, precision=TOLERANCE)
    return searched


def _money_noise(game: TUGame, alone: Floats) -> float:
    """The amount of money that rounding errors in the game's values could explain."""
    return max(NOISE * float(np.abs(alone).sum()), rounding_error_of(game))


def _first_above_noise(game: TUGame, amounts: Iterable[float], noise: float) -> float:
    """The first of the `amounts` that is more than `noise`, or else the game's money scale."""
    for amount in amounts:
        if amount > noise:
            return float(amount)
    return game.money_scale or 1.0


def _scale_for(typical_gain: float, whole_group_size: float) -> float:
    """The money that counts as a gain of 1. This is normally the `typical_gain`.

    A verdict's tolerance is a fraction of `whole_group_size`, which is |v(N)|. If |v(N)| is below
    the typical gain, the solver needs a finer unit to meet that tolerance. The scale is then
    |v(N)|, unless the typical gain would become too many units.
    """
    if whole_group_size >= typical_gain:
        return typical_gain
    lowest_scale = typical_gain / _LARGEST_AMOUNT_IN_UNITS
    return max(whole_group_size, lowest_scale)


def _scale_from_whole_group(game: TUGame, total: float, gain: float, noise: float) -> float:
    """The money that counts as a gain of 1, if only the whole group's `gain` is known so far.

    `total` is v(N), and `noise` is the money that counts as rounding error.
    """
    least_typical_gain = abs(total) / _LARGEST_AMOUNT_IN_UNITS  # so that v(N) is not too many units
    typical_gain = _first_above_noise(game, [max(abs(gain), least_typical_gain)], noise)
    return _scale_for(typical_gain, whole_group_size=abs(total))


def _scale_fine_enough_for(smallest_player: float, scale: float, largest_amount: float) -> float:
    """The `scale`, lowered if the solver's tolerance would blur the smallest player's value.

    The tolerance must stay above the rounding error of the game's `largest_amount`. So the scale is
    lowered only to a fixed fraction of that amount.
    """
    if smallest_player < _SMALL_PLAYER_FRACTION * scale:
        return min(scale, _LEAST_SCALE_FRACTION * largest_amount)
    return scale


def _subtract_member_sums(table: Floats, amounts: Floats) -> None:
    """From each coalition's entry in a table of all, subtract its members' amounts, in place."""
    # The table is viewed as a matrix, with some players in the row's index and the rest in the
    # column's. A sum over a coalition is then its row's sum plus its column's.
    matrix = as_matrix_of_halves(table)
    row_sums, column_sums = subset_sums_of_halves(amounts)
    matrix -= row_sums
    matrix -= column_sums


def _scale_of_table(
    game: TUGame, differences: Floats, alone: Floats, total: float, noise: float
) -> float:
    """The money that counts as a gain of 1.

    `differences` has each coalition's value less its members' values `alone`, with the whole group
    last. `total` is |v(N)|, and `noise` is the money that counts as rounding error.
    """
    # Coalitions that lose a lot never bind, so they set the scale only if none gains.
    if game.kind == "cost":
        largest_gain = -differences.min()
    else:
        largest_gain = differences.max()
    whole_group_difference = abs(differences[-1])
    largest_that_may_bind = max(largest_gain, whole_group_difference)
    largest_gain_or_loss = np.abs(differences).max()
    size_alone = np.abs(alone).sum()  # for a game in which no coalition gains or loses
    by_preference = [largest_that_may_bind, largest_gain_or_loss, size_alone]
    typical_gain = _first_above_noise(game, by_preference, noise)
    return _scale_for(typical_gain, whole_group_size=total)


class ListedGains(Gains):
    """Gains read from a `table` of all coalitions, in which player i is bit i of the index."""

    def __init__(
        self, table: Floats, values_alone: Floats, signed_unit: float, scaled_noise: float
    ) -> None:
        """`table` has the scaled gains. It is kept, and changed in place.

        A gain is counted from the players' `values_alone`, which are in money. `signed_unit` is the
        money for a gain of 1, and is negative in a cost game. A scaled gain up to `scaled_noise`
        may be only rounding error.
        """
        self.table = table
        """Each coalition's gain, or −∞ for one that is never to count as violated."""
        self.alone = values_alone
        self.signed_unit = signed_unit
        self.scaled_noise = scaled_noise
        self.surplus = float(table[-1])
        self.table[0] = -np.inf  # the empty coalition
        self.table[-1] = -np.inf  # the whole group

    @classmethod
    def over_alone(cls, game: TUGame, player_sizes: Floats | None = None) -> "ListedGains":
        """List what each coalition gains over its members alone.

        The unit of money is chosen to suit the smallest of the `player_sizes`. By default these are
        the values alone.
        """
        table = TUGame.values(game)  # a fresh array, whatever a subclass caches
        single_players = 1 << np.arange(len(game.players))
        alone = table[single_players]
        total = abs(float(table[-1]))
        noise = _money_noise(game, alone)
        _subtract_member_sums(table, alone)  # now each entry is a value less the members' alone
        scale = _scale_of_table(game, table, alone, total, noise)

        if player_sizes is None:
            player_sizes = alone
        smallest_player = smallest_value(player_sizes, noise)
        warn_if_digits_are_lost(smallest_player, scale, precision=NOISE)
        largest_amount = max(scale, total, float(np.abs(alone).sum()))
        scale = _scale_fine_enough_for(smallest_player, scale, largest_amount)

        table *= -cost_sign(game) / scale  # a lower cost is a gain
        return cls(table, alone, signed_unit=-cost_sign(game) * scale, scaled_noise=noise / scale)

    @classmethod
    def from_nothing(cls, game: TUGame) -> "ListedGains":
        """List each coalition's gain over a share of 0, in multiples of the whole group's value.

        This is for games in which the players' stand-alone values dwarf the whole group's value.
        Subtracting those, as `over_alone` does, would round away the digits of the shares.
        """
        table = TUGame.values(game)  # a fresh array, whatever a subclass caches
        total = float(table[-1])
        unit = -cost_sign(game) * abs(total)  # a lower cost is a gain
        gains = np.maximum(table / unit, -_LARGEST_LOSS)  # a coalition with such a loss never binds
        return cls(
            gains, values_alone=np.zeros(len(game.players)), signed_unit=unit, scaled_noise=NOISE
        )

    def of_coalitions(self, members: Flags) -> Floats:
        player_bits = 1 << np.arange(self.player_count)
        return self.table[members @ player_bits]

    def violated(self, point: Floats, level: float) -> Flags:
        numbers = most_violated(self.table, point, level, most=2 * len(point))
        return members_of(numbers, len(point))


class SearchedGains(Gains):
    """Gains whose violated coalitions come from the built-in search.

    With `known_only` nothing is searched for: just the coalitions met so far count.
    """

    def __init__(self, game: TUGame, known_only: bool = False) -> None:
        self._search = search_of(game)
        self._known_only = known_only
        self.alone = self._search.values(np.eye(len(game.players), dtype=bool))
        total = float(whole_group_value(game))
        noise = _money_noise(game, self.alone)
        total_less_alone = total - float(self.alone.sum())
        scale = _scale_from_whole_group(game, total, gain=total_less_alone, noise=noise)
        self.signed_unit = (
            -cost_sign(game) * scale
        )  # negative for costs, where paying less is a gain
        self.scaled_noise = noise / scale
        self.surplus = total_less_alone / self.signed_unit
        # The search is precise to the tiny fraction `GAP` of the total, or of the unit if larger.
        scaled_total = abs(total) / scale
        self._tolerance = GAP * max(1.0, scaled_total) + self.scaled_noise
        # Each direction moves money from one player to another. That never changes the total, so
        # a ceiling with these directions covers every non-empty coalition but the whole group.
        self._directions_keeping_total = FreeDirections.keeping_total(self.player_count)

    def of_coalitions(self, members: Flags) -> Floats:
        return (self._search.values(members) - members @ self.alone) / self.signed_unit

    def valued_coalitions(self) -> Flags:
        """The coalitions that the search has valued so far, one in each row."""
        return self._search.valued_coalitions()

    def time_limited(self, seconds: float) -> AbstractContextManager[None]:
        """A context that limits its block to these seconds, unless the search is sure to end."""
        if self._search.is_sure_to_end:
            return nullcontext()
        return for_at_most_seconds(seconds, overrun=0.0)

    def violated(self, point: Floats, level: float) -> Flags:
        return self.coalitions_passing([Ceiling(point, level, self._directions_keeping_total)])

    def coalitions_passing(self, ceilings: Sequence[Ceiling]) -> Flags:
        """Some coalitions, one in each row, whose excess at a ceiling's point passes its level.

        The caller's LP may violate rows that it already has by up to `FEASIBILITY_TOLERANCE`. If
        the search gave only those coalitions, the caller would see nothing new, and wrongly stop.
        So the search is repeated, with a tolerance above what it found, until it finds a clear
        violation or nothing.
        """
        coalitions = np.empty((0, self.player_count), dtype=bool)
        tolerance = self._tolerance
        while True:
            found = self._search_once(ceilings, tolerance)
            if not len(found):
                return coalitions
            coalitions = distinct_coalitions(np.vstack([coalitions, found]), self.player_count)
            largest_overshoot = self._overshoots(found, ceilings).max()
            is_clear_violation = largest_overshoot > FEASIBILITY_TOLERANCE + self._tolerance
            if is_clear_violation:
                return coalitions
            tolerance = 2 * max(largest_overshoot, tolerance)  # doubling keeps the rounds few

    def _search_once(self, ceilings: Sequence[Ceiling], tolerance: float) -> Flags:
        """Coalitions that pass a ceiling by more than `tolerance`, both given in scaled gains."""
        if self._known_only:
            known = self.valued_coalitions()
            return known[self._overshoots(known, ceilings) > tolerance]
        ceilings_in_money = [self._in_money(ceiling) for ceiling in ceilings]
        with self.time_limited(time_left()):
            return self._search.blocking(ceilings_in_money, tolerance * self.money_per_unit)

    def _in_money(self, scaled: Ceiling) -> Ceiling:
        """Convert a ceiling whose shares and level are scaled gains to the game's own money."""
        return Ceiling(
            shares=self.shares_at(point=scaled.shares),
            level=scaled.level * self.money_per_unit,
            directions=scaled.directions,
        )

    def _overshoots(self, members: Flags, ceilings: Sequence[Ceiling]) -> Floats:
        """For each coalition, the most by which its excess passes a ceiling."""
        return overshoots(ceilings, members, self.of_coalitions(members), cost_sign=-1.0)
