"""The Myerson value, for players who can work together only along links.

A coalition is a number here, with bit i set for player i, so `|` is union and `&` is intersection.
Its *components* are the parts into which it falls when only the links within it are used.
"""

from typing import Any

import numpy as np

from coopgames._support.arrays import Floats, Integers
from coopgames._support.errors import InputError
from coopgames._support.setting import Setting
from coopgames._support.text import counted
from coopgames.games._coalitions import coalition_ranges
from coopgames.games._game import TUGame
from coopgames.rules._groups import read_groups_of_positions
from coopgames.rules._shapley import exact_shapley

OPTIONS = [Setting("links", """the pairs who can talk, as in '[["A", "B"]]'""", required=True)]


def myerson(game: TUGame, links: Any) -> Floats:
    """The Shapley value of the game in which a coalition is worth the sum of its connected parts.

    That is φ(w), with w(S) = Σ v(C) over the parts C that the `links` within S connect.
    Each part of the whole graph shares its own value, so the shares may not add up to v(N).

    >>> majority = TUGame.from_values([0, 0, 0, 6, 0, 6, 6, 6], kind="profit")
    >>> myerson(majority, [[1, 2], [2, 3]]).round(9)
    array([1., 4., 1.])
    """
    neighbours = _neighbours(game, links)
    restricted_values = _sums_over_components(game.values(), neighbours)
    return exact_shapley(TUGame.from_values(restricted_values, game.kind))


def _sums_over_components(values: Floats, neighbours: list[int]) -> Floats:
    """Return w(S) for every coalition S: the sum of `values` over the components of S."""
    reach = _reach_by_one_link(neighbours)
    sums = np.zeros(len(values))
    player_count = len(neighbours)
    for first, stop in coalition_ranges(player_count):
        # Take one component at a time off every coalition, until all are empty and add v(∅) = 0.
        members_left = np.arange(first, stop, dtype=np.int32)
        while members_left.any():
            components = _components_of_first_members(members_left, reach)
            sums[first:stop] += values[components]
            members_left ^= components  # removes them
    return sums


def _reach_by_one_link(neighbours: list[int]) -> Integers:
    """Return for every coalition the union of its members' `neighbours`."""
    reach = np.zeros(2 ** len(neighbours), dtype=np.int32)
    for player, linked in enumerate(neighbours):
        # The coalitions of the earlier players are done. The next as many add this player to them.
        done = 2**player
        reach[done : 2 * done] = reach[:done] | linked
    return reach


def _neighbours(game: TUGame, links: Any) -> list[int]:
    """Return for each player the coalition of itself and all those that it is linked to."""
    neighbours = [1 << player for player in range(len(game.players))]
    for link in read_groups_of_positions(game, "links", links):
        if len(link) != 2:
            raise InputError(f"In links: a link has {counted(len(link), 'name')}. Give two.")
        one, other = link
        neighbours[one] |= 1 << other
        neighbours[other] |= 1 << one
    return neighbours


def _components_of_first_members(coalitions: Integers, reach: Integers) -> Integers:
    """Return for each of `coalitions` the component that has its first member.

    `reach[S]` is S together with all players who are linked to a member of S.
    """
    components = coalitions & -coalitions  # keeps only the lowest bit, which is the first member
    while True:
        grown = reach[components] & coalitions
        if np.array_equal(grown, components):
            return components
        components = grown
