"""Where an LP over coalitions gets its rows: from a table of all values, or from a search.

Both give a static game as `Gains`: what each coalition makes or saves over its members alone, in a
unit of money that brings the gains near 1. A "point" x is a split of the gains in that unit, and a
coalition's excess is its gain less x(S). `members` has a row of flags for each coalition.

A "ceiling" is the claim that no coalition's excess at some point is above some level. If it has
`directions`, it covers only the coalitions whose x(S) would change along one of those vectors.

Work that has no partial answer may go on for `overrun` seconds more.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from coopgames._support.arrays import Flags, Floats
from coopgames._support.deadline import for_at_most_seconds, time_left
from coopgames._support.tolerance import FEASIBILITY_TOLERANCE, GAP, NOISE, TOLERANCE
from coopgames.games._coalitions import as_matrix_of_halves, members_of, subset_sums_of_halves
from coopgames.games._game import TUGame, cost_sign, rounding_error_of, whole_group_value
from coopgames.stability._coalition_search import Ceiling, distinct_coalitions, overshoots
from coopgames.stability._directions import FreeDirections
from coopgames.stability._scanning import most_violated
from coopgames.stability._searches import is_searched_by_prices, search_of
from coopgames.stability._sizes import note_lost_digits, smallest_value

_LARGEST_LOSS = 1e9  # in scaled gains; the solver cannot hold larger values
_MOST_SCALE_REDUCTION = 1000  # the factor by which the scale may be below what it is derived from
_MOST_PLAYERS_LISTED_IF_FAR_APART = 12
_SMALL_PLAYER_FRACTION = 1e-5  # of the scale: the solver's tolerance could reach its digits
_FINER_UNIT_FACTOR = 2.0**14  # for such a player; that tolerance stays above the last digit


class Gains(ABC):
    """A game as what coalitions gain over their members alone, scaled to 1.

    Cost and profit games in any unit of money look the same in this form: a point x is in
    the core when x(S) is at least the gain of each S, with equality for the grand coalition.
    """

    alone: Floats
    """The shares that count as no gain."""
    unit: float
    """The game's own money for a gain of 1; negative for a cost game."""
    noise: float
    """The gain that rounding errors in the game's values could explain."""
    surplus: float
    """The grand coalition's gain."""

    def shares(self, point: Floats) -> Floats:
        """The shares, in the game's own money, for a point in scaled gains."""
        return self.alone + self.unit * point

    @abstractmethod
    def of(self, members: Flags) -> Floats:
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
        note_lost_digits(smallest, game.money_scale, precision=TOLERANCE)
    return searched


def _money_noise(game: TUGame, alone: Floats) -> float:
    """The amount of money that rounding errors in the game's values could explain."""
    return max(NOISE * float(np.abs(alone).sum()), rounding_error_of(game))


def _gain_scale(game: TUGame, candidates: Iterable[float], total: float, noise: float) -> float:
    """The money that counts as a gain of 1: the first of the candidates that is more than `noise`.

    Verdicts are relative to the game's `total`, which may be far smaller. So the scale is lowered
    towards that, but by no more than the factor `_MOST_SCALE_REDUCTION`.
    """
    above_noise = [float(candidate) for candidate in candidates if candidate > noise]
    if above_noise:
        scale = above_noise[0]
    else:
        scale = game.money_scale or 1.0
    if total >= scale:
        return scale
    lowest_scale = scale / _MOST_SCALE_REDUCTION
    return max(total, lowest_scale)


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
    scales_by_preference = [largest_that_may_bind, largest_gain_or_loss, size_alone]
    return _gain_scale(game, scales_by_preference, total, noise)


class ListedGains(Gains):
    """Gains read from a `table` of all coalitions, in which player i is bit i of the index."""

    def __init__(self, table: Floats, alone: Floats, unit: float, noise: float) -> None:
        """`table` has the scaled gains. It is kept, and changed in place."""
        self.table = table
        """Each coalition's gain, or −∞ for one that is never to count as violated."""
        self.alone = alone
        self.unit = unit
        self.noise = noise
        self.surplus = float(table[-1])
        self.table[0] = -np.inf  # the empty coalition
        self.table[-1] = -np.inf  # the whole group

    @classmethod
    def over_alone(cls, game: TUGame, stakes: Floats | None = None) -> "ListedGains":
        """List what each coalition gains over its members alone.

        `stakes` tell how large the players are, if their values alone do not.
        """
        table = TUGame.values(game)  # a fresh array, whatever a subclass caches
        single_players = 1 << np.arange(len(game.players))
        alone = table[single_players]
        total = abs(float(table[-1]))
        noise = _money_noise(game, alone)
        _subtract_member_sums(table, alone)  # now each entry is a value less the members' alone
        scale = _scale_of_table(game, table, alone, total, noise)

        player_sizes = alone if stakes is None else stakes
        smallest_player = smallest_value(player_sizes, noise)
        note_lost_digits(smallest_player, scale, precision=NOISE)  # warns only if it is too small
        if smallest_player < _SMALL_PLAYER_FRACTION * scale:
            # The solver's tolerance would blur that player, so the scale is lowered. It is lowered
            # only to a fixed fraction of the largest amount, because the tolerance must stay above
            # that amount's rounding error.
            largest_amount = max(scale, total, float(np.abs(alone).sum()))
            scale = min(scale, largest_amount / _FINER_UNIT_FACTOR)

        table *= -cost_sign(game) / scale  # a lower cost is a gain
        return cls(table, alone, unit=-cost_sign(game) * scale, noise=noise / scale)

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
        return cls(gains, alone=np.zeros(len(game.players)), unit=unit, noise=NOISE)

    def of(self, members: Flags) -> Floats:
        player_bits = 1 << np.arange(len(self.alone))
        return self.table[members @ player_bits]

    def violated(self, point: Floats, level: float) -> Flags:
        numbers = most_violated(self.table, point, level, most=2 * len(point))
        return members_of(numbers, len(point))


class SearchedGains(Gains):
    """Gains whose violated coalitions come from the core's search.

    With `known_only` nothing is searched for: just the coalitions met so far count.
    """

    def __init__(self, game: TUGame, known_only: bool = False) -> None:
        self._search = search_of(game)
        self._known_only = known_only
        self._player_count = len(game.players)
        self.alone = self._search.values(np.eye(self._player_count, dtype=bool))
        total = float(whole_group_value(game))
        noise = _money_noise(game, self.alone)
        total_less_alone = total - float(self.alone.sum())
        # No other gain is known yet, so the whole group's gain sets the scale, unless it is tiny.
        likely_scale = max(abs(total_less_alone), abs(total) / _MOST_SCALE_REDUCTION)
        scale = _gain_scale(game, [likely_scale], abs(total), noise)
        self.unit = -cost_sign(game) * scale  # negative for costs, where paying less is a gain
        self.noise = noise / scale
        self.surplus = total_less_alone / self.unit
        # The search is precise to the tiny fraction `GAP` of the total, or of the unit if larger.
        scaled_total = abs(total) / scale
        self._tolerance = GAP * max(1.0, scaled_total) + self.noise
        # Each direction moves money from one player to another. That never changes the total, so
        # a ceiling with these directions covers every non-empty coalition but the whole group.
        self._directions_keeping_total = FreeDirections.keeping_total(self._player_count)

    def of(self, members: Flags) -> Floats:
        return (self._search.values(members) - members @ self.alone) / self.unit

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
        coalitions = np.empty((0, self._player_count), dtype=bool)
        tolerance = self._tolerance
        while True:
            found = self._search_once(ceilings, tolerance)
            if not len(found):
                return coalitions
            coalitions = distinct_coalitions(np.vstack([coalitions, found]), self._player_count)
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
        scale = abs(self.unit)
        # Here a ceiling's `shares` are a point. `self.shares` turns that into shares in money.
        in_money = [
            Ceiling(self.shares(ceiling.shares), ceiling.level * scale, ceiling.directions)
            for ceiling in ceilings
        ]
        with self.time_limited(time_left()):
            return self._search.blocking(in_money, tolerance * scale)

    def _overshoots(self, members: Flags, ceilings: Sequence[Ceiling]) -> Floats:
        """For each coalition, the most by which its excess passes a ceiling."""
        return overshoots(ceilings, members, self.of(members), cost_sign=-1.0)
