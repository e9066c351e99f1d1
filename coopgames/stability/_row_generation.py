"""Where an LP over coalitions gets its rows: from a table of all values, or from a search.

Both give a static game as `Gains`: what each coalition makes or saves over its members alone, in a
unit of money that brings the gains near 1. A "point" x is a split of the gains in that unit, and a
coalition's excess is its gain less x(S). `members` has a row of flags for each coalition.
The "surplus" is the whole group's gain.

A "ceiling" is the claim that no coalition's excess at some point is above some level. If it has
`directions`, it covers only the coalitions whose x(S) would change along one of those vectors.

A time limit with `overrun=0.0` stops its block at once, with no seconds of grace.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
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
from coopgames.stability._searches import built_in_search_for, is_searched_by_prices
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

    def point_at(self, shares: Floats) -> Floats:
        """The point in scaled gains for shares in the game's own money. It inverts `shares_at`."""
        return (shares - self.alone) / self.signed_unit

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


def _gain_sign(game: TUGame) -> float:
    """1 in a profit game, where a higher value is a gain, and −1 in a cost game."""
    return -cost_sign(game)


def _fallback_gain(game: TUGame) -> float:
    """The amount that stands in for a typical gain, if every candidate is only rounding error."""
    return game.money_scale or 1.0


def _scale_lowered_if_above_total(typical_gain: float, absolute_total: float) -> float:
    """The money that counts as a gain of 1. This is normally the `typical_gain`.

    A verdict's tolerance is a fraction of the `absolute_total`, |v(N)|. If |v(N)| is below the
    typical gain, the solver needs a finer unit to meet that tolerance. The scale is then |v(N)|,
    unless the typical gain would become too many units.
    """
    if absolute_total >= typical_gain:
        return typical_gain
    lowest_scale = typical_gain / _LARGEST_AMOUNT_IN_UNITS
    return max(absolute_total, lowest_scale)


def _scale_from_whole_group(game: TUGame, total: float, gain: float, noise: float) -> float:
    """The money that counts as a gain of 1, if only the whole group's `gain` is known so far.

    `total` is v(N), and `noise` is the money that counts as rounding error. The scale is normally
    |gain|. It is raised if the gain is tiny beside |v(N)|, and lowered if the gain exceeds |v(N)|.
    """
    least_typical_gain = abs(total) / _LARGEST_AMOUNT_IN_UNITS  # so that v(N) is not too many units
    typical_gain = max(abs(gain), least_typical_gain)
    if typical_gain <= noise:
        typical_gain = _fallback_gain(game)
    return _scale_lowered_if_above_total(typical_gain, absolute_total=abs(total))


def _scale_fine_enough_for(smallest_amount: float, scale: float, largest_amount: float) -> float:
    """The `scale`, lowered if the solver's tolerance would blur the `smallest_amount`.

    In money, the solver's tolerance is a fixed fraction of the scale. So a lower scale is more
    precise. But the tolerance must stay above the rounding error of the `largest_amount`.
    """
    is_blurred = smallest_amount < _SMALL_PLAYER_FRACTION * scale
    if not is_blurred:
        return scale
    finest_safe_scale = _LEAST_SCALE_FRACTION * largest_amount
    return min(scale, finest_safe_scale)  # the scale is never raised


def _subtract_member_sums(table: Floats, amounts: Floats) -> None:
    """From each coalition's entry in a table of all, subtract its members' amounts, in place."""
    # The table is viewed as a matrix, with some players in the row's index and the rest in the
    # column's. A sum over a coalition is then its row's sum plus its column's.
    matrix = as_matrix_of_halves(table)
    sum_by_row, sum_by_column = subset_sums_of_halves(amounts)  # shapes (rows, 1) and (columns,)
    matrix -= sum_by_row
    matrix -= sum_by_column


def _typical_gain_in_table(game: TUGame, differences: Floats, alone: Floats, noise: float) -> float:
    """A typical gain in money: the first of three candidates that is more than the `noise`.

    `differences` has each coalition's value less its members' values `alone`, with the whole group
    last. `noise` is the money that counts as rounding error.
    """
    # Coalitions that lose a lot never bind, so they count only if none gains.
    if game.kind == "cost":
        largest_gain = -differences.min()
    else:
        largest_gain = differences.max()
    whole_group_difference = abs(differences[-1])
    largest_that_may_bind = max(largest_gain, whole_group_difference)
    largest_gain_or_loss = np.abs(differences).max()
    size_alone = np.abs(alone).sum()  # for a game in which no coalition gains or loses
    for candidate in (largest_that_may_bind, largest_gain_or_loss, size_alone):
        if candidate > noise:
            return float(candidate)
    return _fallback_gain(game)


def _scale_of_table(
    game: TUGame, differences: Floats, alone: Floats, absolute_total: float, small_amounts: Floats
) -> float:
    """The money that counts as a gain of 1. Warns if no scale suits all the `small_amounts`.

    `differences` has each coalition's value less its members' values `alone`. The scale starts as a
    typical gain. It is lowered to suit the `absolute_total`, |v(N)|, and then the `small_amounts`.
    """
    noise = _money_noise(game, alone)
    typical_gain = _typical_gain_in_table(game, differences, alone, noise)
    scale = _scale_lowered_if_above_total(typical_gain, absolute_total)
    smallest_amount = smallest_value(small_amounts, noise)
    warn_if_digits_are_lost(smallest_amount, scale, precision=NOISE)
    largest_amount = max(scale, absolute_total, float(np.abs(alone).sum()))
    return _scale_fine_enough_for(smallest_amount, scale, largest_amount)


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
    def over_alone(cls, game: TUGame, amounts_to_resolve: Floats | None = None) -> "ListedGains":
        """List what each coalition gains over its members alone.

        The unit of money is chosen so that the solver can tell the smallest of the
        `amounts_to_resolve` from 0. By default these amounts are the players' values alone.
        """
        values = TUGame.values(game)  # a fresh array, whatever a subclass caches
        single_players = 1 << np.arange(len(game.players))
        alone = values[single_players]
        absolute_total = abs(float(values[-1]))
        if amounts_to_resolve is None:
            amounts_to_resolve = alone

        # The array may be huge, so the differences and then the gains overwrite the values.
        _subtract_member_sums(values, alone)
        differences = values
        scale = _scale_of_table(game, differences, alone, absolute_total, amounts_to_resolve)
        signed_unit = _gain_sign(game) * scale
        gains = np.multiply(differences, 1 / signed_unit, out=differences)
        return cls(gains, alone, signed_unit, scaled_noise=_money_noise(game, alone) / scale)

    @classmethod
    def over_zero(cls, game: TUGame) -> "ListedGains":
        """List the gains measured from 0, instead of from the members' values alone.

        The unit of money is |v(N)|, so the caller must check that v(N) is not 0.

        This is for games whose stand-alone values dwarf v(N). Subtracting those values, as
        `over_alone` does, would round away the digits of the shares.
        """
        table = TUGame.values(game)  # a fresh array, whatever a subclass caches
        total = float(table[-1])
        unit = _gain_sign(game) * abs(total)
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
        self._search = built_in_search_for(game)
        self._known_only = known_only
        self.alone = self._search.values(np.eye(len(game.players), dtype=bool))
        total = float(whole_group_value(game))
        noise = _money_noise(game, self.alone)
        surplus_in_money = total - float(self.alone.sum())
        money_per_unit = _scale_from_whole_group(game, total, surplus_in_money, noise)
        self.signed_unit = _gain_sign(game) * money_per_unit
        self.scaled_noise = noise / money_per_unit
        self.surplus = surplus_in_money / self.signed_unit
        # The search's error is the tiny fraction `GAP` of the scaled total, and at least `GAP`.
        scaled_total = abs(total) / money_per_unit
        self._tolerance = GAP * max(1.0, scaled_total) + self.scaled_noise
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

    def _without_grace_period(self) -> AbstractContextManager[None]:
        """A context that stops its block once time is up, unless the search is sure to end."""
        return self.time_limited(time_left())

    def violated(self, point: Floats, level: float) -> Flags:
        # Moves that keep the total can change every x(S) but x(∅) and x(N). So this ceiling covers
        # all coalitions except the empty one and the whole group.
        ceiling = Ceiling(point, level, directions=self._directions_keeping_total)
        return self.coalitions_exceeding([ceiling])

    def coalitions_exceeding(self, ceilings: Sequence[Ceiling]) -> Flags:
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
        with self._without_grace_period():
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
