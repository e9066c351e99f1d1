"""The Owen value, for players who come in unions."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from coopgames._support.arrays import Flags, Floats
from coopgames._support.errors import InputError
from coopgames._support.setting import Setting
from coopgames._support.text import quoted
from coopgames.games._game import TUGame, coalition_values
from coopgames.rules._groups import read_groups_of_positions
from coopgames.rules._shapley import exact_shapley, predecessor_chances

OPTIONS = [Setting("unions", """who acts together, as in '[["A", "B"], ["C"]]'""", required=True)]


class _BlocGame(TUGame):
    """The game in which each bloc acts as one player. `blocs` is a partition [bloc, player]."""

    def __init__(self, game: TUGame, blocs: Flags) -> None:
        bloc_names = [str(number) for number in range(len(blocs))]
        super().__init__(bloc_names, game.kind)
        self._game = game
        self._bloc_of_player = blocs.argmax(axis=0)

    def evaluate(self, members: Flags) -> Floats:
        """Value each row [coalition, bloc] as the coalition of all players in those blocs."""
        players_in_coalition = members[:, self._bloc_of_player]
        return coalition_values(self._game, players_in_coalition)


def owen(game: TUGame, unions: Sequence[Sequence[str]]) -> Floats:
    """What a player adds, averaged over the orders that keep each union together.

    `unions` has a list of players' names for each union. A player in no union is a union by itself.

    A union's members get the Shapley value of w(T) = Σ_R p_R · (v(R + T) − v(R)). Here T is a set
    of the members, and R is a set of other unions. p_R is the chance that exactly the unions in R
    come earlier. With m unions in all, and r in R, p_R = r!(m−1−r)!/m!.

    >>> majority = TUGame.from_values(
    ...     {"A": 0, "B": 0, "C": 0, "A,B": 1, "A,C": 1, "B,C": 1, "A,B,C": 1}, kind="profit"
    ... )
    >>> owen(majority, [["A", "B"]]).round(9) + 0  # adding 0 turns −0 into 0
    array([0.5, 0.5, 0. ])
    """
    all_unions = _all_unions(game, unions)
    shares = np.zeros(len(game.players))
    for union in all_unions:
        other_unions = [other for other in all_unions if other is not union]
        shares[union] = exact_shapley(_game_within_union(game, union, other_unions))
    return shares


def _game_within_union(game: TUGame, union: list[int], other_unions: list[list[int]]) -> TUGame:
    """Return the game w(T) = Σ_R p_R · (v(R + T) − v(R)) among the members T of `union`.

    R is a set of the `other_unions`, and p_R is the chance that just those come before this union
    in a random order of all unions. Each union is a list of players' positions.
    """
    values = _values_with_other_unions(game, union, other_unions)  # v(R + T), as [R, T]
    other_count = len(other_unions)
    chance_by_size = np.array(predecessor_chances(other_count + 1))
    sizes = np.bitwise_count(np.arange(2**other_count))  # the number of unions in each R
    chances = chance_by_size[sizes]  # p_R
    expected_values = chances @ values  # by T
    expected_without_members = expected_values[0]  # for the empty T
    return TUGame.from_values(expected_values - expected_without_members, game.kind)


def _values_with_other_unions(
    game: TUGame, union: list[int], other_unions: list[list[int]]
) -> Floats:
    """Return v(R + T) as [R, T], for each set R of `other_unions` and T of the members of `union`.

    Both kinds of set are numbered with bit i for the i-th entry of their list.
    """
    # The union's members act singly, and each other union acts as one.
    blocs = [[player] for player in union] + other_unions
    everyone = np.arange(len(game.players))
    bloc_members = np.array([np.isin(everyone, bloc) for bloc in blocs])  # [bloc, player]
    values = _BlocGame(game, bloc_members).values()
    # The members are the first blocs, so T changes fastest in the list of values.
    return values.reshape(2 ** len(other_unions), 2 ** len(union))


def _all_unions(game: TUGame, unions: Sequence[Sequence[str]]) -> list[list[int]]:
    """Return the players' positions in each of the `unions`, and then each other player alone."""
    groups = [group for group in read_groups_of_positions(game, "unions", unions) if group]
    mentions = Counter(player for group in groups for player in group)
    for player, times in mentions.items():
        if times > 1:
            name = quoted(game.players[player])
            raise InputError(f"In unions: {name} is named twice. Keep one.")
    loners = [[player] for player in range(len(game.players)) if player not in mentions]
    return groups + loners
