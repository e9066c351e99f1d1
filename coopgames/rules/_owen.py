"""The Owen value, for players who come in unions."""

import math
from collections import Counter
from typing import Any

import numpy as np

from coopgames._support.arrays import Flags, Floats
from coopgames._support.errors import InputError
from coopgames._support.setting import Setting
from coopgames._support.text import quoted
from coopgames.games._game import TUGame, evaluated
from coopgames.rules._groups import groups_of
from coopgames.rules._shapley import exact

OPTIONS = [Setting("unions", """who acts together, as in '[["A", "B"], ["C"]]'""", required=True)]


class _Blocs(TUGame):
    """The game in which each row of `blocs` acts as one player."""

    def __init__(self, game: TUGame, blocs: Flags) -> None:
        super().__init__(map(str, range(len(blocs))), game.kind)
        self._game, self._player_indices = game, blocs.argmax(axis=0)

    def evaluate(self, members: Flags) -> Floats:
        return evaluated(self._game, members[:, self._player_indices])


def owen(game: TUGame, unions: Any) -> Floats:
    """What a player adds, averaged over the orders that keep each union together.

    A player who is in no union is one by itself.

    >>> majority = TUGame.from_values([0, 0, 0, 1, 0, 1, 1, 1], kind="profit")
    >>> owen(majority, [[1, 2]]).round(9) + 0
    array([0.5, 0.5, 0. ])
    """
    groups, everyone = groups_of(game, "unions", unions), np.arange(len(game.players))
    listed = Counter(i for group in groups for i in group)
    for i in (i for i, times in listed.items() if times > 1):
        raise InputError(f"In unions: {quoted(game.players[i])} is named twice. Keep one.")
    groups = [*filter(None, groups), *([i] for i in everyone.tolist() if i not in listed)]
    shares, others = np.zeros(len(everyone)), len(groups) - 1
    orders = np.array([1 / (len(groups) * math.comb(others, size)) for size in range(others + 1)])
    for own in groups:
        blocs = [*([i] for i in own), *(group for group in groups if group is not own)]
        values = _Blocs(game, np.array([np.isin(everyone, bloc) for bloc in blocs])).values()
        within = orders[np.bitwise_count(np.arange(1 << others))] @ values.reshape(1 << others, -1)
        shares[own] = exact(TUGame.from_values(within - within[0], game.kind))
    return shares
