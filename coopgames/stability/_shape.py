"""What the table of all 2^n values v(S) says of a static game's shape and of its special players.

In the table's index, bit i says whether player i is a member.

`without_and_with(table, i)` gives two aligned views of a table: its entries for each S without
player i, and for S + i.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Floats
from coopgames._support.deadline import check_time
from coopgames._support.errors import TooManyPlayers
from coopgames._support.tolerance import NOISE, TOLERANCE
from coopgames.games._coalitions import (
    coalition_numbers_by_size,
    members_of,
    subset_sums,
    without_and_with,
)
from coopgames.games._game import TUGame, typical_size
from coopgames.games._queries import member_names


def _moebius_transform(table: Floats, player_count: int) -> Floats:
    """A new table with Σ_{T⊆S} (−1)^{|S|−|T|} table[T] for each S, made one player at a time."""
    transformed = table.copy()
    for player in range(player_count):
        without, with_player = without_and_with(transformed, player)
        with_player -= without
    return transformed


def _sums_over_subsets(table: Floats, player_count: int) -> Floats:
    """A new table with Σ_{T⊆S} table[T] for each S, made one player at a time."""
    sums = table.copy()
    for player in range(player_count):
        without, with_player = without_and_with(sums, player)
        with_player += without
    return sums


class Shape:
    """Lists a game's values once, and answers from them. Values within `_slack` count as equal."""

    def __init__(self, game: TUGame) -> None:
        self._game = game
        self._player_count = len(game.players)
        self._values = game.values()
        largest = float(np.abs(self._values).max())
        self._slack = TOLERANCE * typical_size(self._values) + NOISE * largest

    def is_convex(self) -> bool:
        """Whether each player adds no less to a larger coalition."""
        return self._all_have_sign(1, self._second_differences())

    def is_concave(self) -> bool:
        """Whether each player adds no more to a larger coalition."""
        return self._all_have_sign(-1, self._second_differences())

    def is_superadditive(self) -> bool:
        """Whether disjoint coalitions are worth no less together."""
        return self._merger_gains_have_sign(1)

    def is_subadditive(self) -> bool:
        """Whether disjoint coalitions are worth no more together."""
        return self._merger_gains_have_sign(-1)

    def _merger_gains_have_sign(self, sign: int) -> bool:
        """Whether v(S+T) − v(S) − v(T) is 0 or has this sign, 1 or −1, for all disjoint S and T.

        With too many players to list the pairs, it can only be refuted, by holding each coalition
        against its members alone. If that does not refute it, this raises TooManyPlayers.
        """
        most_players = limits.DISJOINT_PAIRS_PLAYERS
        if self._player_count <= most_players:
            return self._all_have_sign(sign, self._merger_gains())
        single_players = 1 << np.arange(self._player_count)  # their indices in the table
        gains_over_alone = self._values - subset_sums(self._values[single_players])
        if not self._all_have_sign(sign, [gains_over_alone]):
            return False
        raise TooManyPlayers(
            f"pairs of coalitions can be listed for at most {most_players} players."
        )

    def dividends(self) -> dict[tuple[str, ...], float]:
        """Harsanyi's d(S) = Σ_{T⊆S} (−1)^{|S|−|T|} v(T) where it is not 0, the smallest S first."""
        dividends = _moebius_transform(self._values, self._player_count)
        # A dividend's rounding error grows with Σ_{T⊆S} |v(T)|.
        term_sizes = _sums_over_subsets(np.abs(self._values), self._player_count)
        is_nonzero = np.abs(dividends) > NOISE * term_sizes
        coalitions_by_size = coalition_numbers_by_size(self._player_count)
        nonzero_coalitions = coalitions_by_size[is_nonzero[coalitions_by_size]]
        dividend_by_names = {}
        for coalition in nonzero_coalitions:
            names = member_names(self._game, members_of(coalition, self._player_count))
            dividend_by_names[names] = float(dividends[coalition])
        return dividend_by_names

    def null_players(self) -> tuple[str, ...]:
        """Those with v(S + i) = v(S) for every S."""
        names = []
        for player, name in enumerate(self._game.players):
            without, with_player = without_and_with(self._values, player)
            if self._are_equal(with_player, without):
                names.append(name)
        return tuple(names)

    def veto_players(self) -> tuple[str, ...]:
        """Those with v(S) = 0 for every S without them, in a profit game that is not all 0."""
        if self._game.kind != "profit" or not self._values.any():
            return ()
        names = []
        for player, name in enumerate(self._game.players):
            without, _ = without_and_with(self._values, player)
            if self._are_equal(without, 0.0):
                names.append(name)
        return tuple(names)

    def symmetric_players(self) -> tuple[tuple[str, ...], ...]:
        """The groups in which v(S + i) = v(S + j) for any two members and every S without them."""
        names_by_first_member: dict[int, list[str]] = {}
        for player, name in enumerate(self._game.players):
            for first_member, names in names_by_first_member.items():
                if self._are_alike(first_member, player):
                    names.append(name)
                    break
            else:  # it is like nobody so far
                names_by_first_member[player] = [name]
        return tuple(tuple(names) for names in names_by_first_member.values() if len(names) > 1)

    def _are_alike(self, earlier: int, later: int) -> bool:
        """Whether v(S + earlier) = v(S + later) for every S without these two players."""
        # The axes are the index's bits: [above both, later player, between, earlier player, below].
        values = self._values.reshape(-1, 2, 2 ** (later - earlier - 1), 2, 2**earlier)
        with_earlier_only = values[:, 0, :, 1, :]
        with_later_only = values[:, 1, :, 0, :]
        return self._are_equal(with_earlier_only, with_later_only)

    def _are_equal(self, some: Floats, others: Floats | float) -> bool:
        """Whether all entries agree to within the slack."""
        # Most pairs differ in their first entry already.
        if abs(some.flat[0] - np.asarray(others).flat[0]) > self._slack:
            return False
        return bool(np.abs(some - others).max() <= self._slack)

    def _all_have_sign(self, sign: int, arrays: Iterable[Floats]) -> bool:
        """Whether every entry of every array is 0, within the slack, or has this sign, 1 or −1."""
        for array in arrays:
            check_time()
            if (sign * array).min() < -self._slack:
                return False
        return True

    def _second_differences(self) -> Iterator[Floats]:
        """v(S+i+j) − v(S+i) − v(S+j) + v(S) for all S, one array for each pair of players i < j."""
        for i in range(self._player_count):
            without_i, with_i = without_and_with(self._values, i)
            added_by_i = (with_i - without_i).ravel()
            for j in range(i + 1, self._player_count):
                # That table has no bit for i, so j's bit has moved down by one.
                without_j, with_j = without_and_with(added_by_i, j - 1)
                yield with_j - without_j

    def _merger_gains(self) -> Iterator[Floats]:
        """For each coalition S, an array of v(S+T) − v(S) − v(T) for the T disjoint from it.

        T has only players before the last member of S, so that each pair comes once.
        """
        values = self._values
        for coalition in range(1, len(values)):
            bits_up_to_last_member = (1 << player for player in range(coalition.bit_length()))
            outsider_bits = [bit for bit in bits_up_to_last_member if not coalition & bit]
            # Adding disjoint coalitions' indices gives the index of their union.
            partners = subset_sums(np.array(outsider_bits, dtype=np.int64))
            yield values[coalition + partners] - values[coalition] - values[partners]
