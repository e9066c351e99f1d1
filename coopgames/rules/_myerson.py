"""The Myerson value, for players who can work together only along links."""

from typing import Any

import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.errors import InputError
from coopgames._support.setting import Setting
from coopgames._support.text import counted
from coopgames.games._coalitions import blocks
from coopgames.games._game import TUGame
from coopgames.rules._groups import groups_of
from coopgames.rules._shapley import exact

OPTIONS = [Setting("links", """the pairs who can talk, as in '[["A", "B"]]'""", required=True)]


def myerson(game: TUGame, links: Any) -> Floats:
    """The Shapley value of the game in which a coalition is worth the sum of its connected parts.

    Each part of the whole graph shares its own value, so the shares may not add up to v(N).

    >>> majority = TUGame.from_values([0, 0, 0, 6, 0, 6, 6, 6], kind="profit")
    >>> myerson(majority, [[1, 2], [2, 3]]).round(9)
    array([1., 4., 1.])
    """
    neighbours = [1 << i for i in range(len(game.players))]
    for link in groups_of(game, "links", links):
        if len(link) != 2:
            raise InputError(f"In links: a link has {counted(len(link), 'name')}. Give two.")
        neighbours[link[0]] |= 1 << link[1]
        neighbours[link[1]] |= 1 << link[0]
    values = game.values()
    reach, restricted = np.zeros(len(values), dtype=np.int32), np.zeros(len(values))
    for i, around in enumerate(neighbours):
        reach[1 << i : 2 << i] = reach[: 1 << i] | around
    for first, last in blocks(len(game.players)):
        rest = np.arange(first, last, dtype=np.int32)
        while rest.any():
            part = rest & -rest
            while not np.array_equal(grown := reach[part] & rest, part):
                part = grown
            restricted[first:last] += values[part]
            rest ^= part
    return exact(TUGame.from_values(restricted, game.kind))
