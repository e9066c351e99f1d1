"""A model as a matrix whose variables and rows know whose they are, and when."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from coopgames._support.arrays import Flags, Floats, Integers
from coopgames.games._game import Kind

NOBODY = -1  # as an owner: shared. As a time: none.
UNKNOWN_TIME = -2  # where its family has a time label, but this one is not among the periods


@attrs.frozen(eq=False)
class Items:
    """The variables, or the rows."""

    lower: Floats
    upper: Floats
    owners: Integers
    """A player's position; past the last player, a position in the matrix's `teams`."""
    times: Integers
    family: Integers
    families: Sequence[str]
    name: Callable[[int], str]

    def family_of(self, k: int) -> str:
        return self.families[self.family[k]]

    def called(self, key: str) -> Flags:
        """Those of the family `key`; failing that, those whose name is `key` or starts with it."""
        if key in self.families:
            return np.isin(self.family, [k for k, name in enumerate(self.families) if name == key])
        wanted = tokens(key)
        starts = [tokens(self.name(k))[: len(wanted)] == wanted for k in range(len(self.lower))]
        return np.array(starts, dtype=bool) & bool(wanted)


@attrs.frozen(eq=False)
class Matrix:
    """Minimise, or for a profit maximise, cost·x + constant."""

    kind: Kind
    cost: Floats
    constant: float
    weights: Any
    """Rows × variables, as a scipy sparse array."""
    variables: Items
    rows: Items
    whole: Flags
    teams: Sequence[tuple[int, ...]] = ()
    """The sets of players who own something together, and are all needed for it."""
    objective: str = "objective"


def tokens(text: str) -> tuple[str, ...]:
    """The runs of letters and digits, which are all that survives a file's names.

    >>> tokens("x_('Old Town',_2)")
    ('x', 'Old', 'Town', '2')
    """
    return tuple(re.findall(r"[^\W_]+", text))


class Owners:
    """Numbers each set of players, as `Items.owners` does."""

    def __init__(self, players: int) -> None:
        self._players, self._teams = players, dict[tuple[int, ...], int]()

    @property
    def teams(self) -> list[tuple[int, ...]]:
        return list(self._teams)

    def number(self, players: Sequence[int]) -> int:
        team = tuple(sorted(set(players))) if len(players) > 1 else tuple(players)
        if len(team) < 2:
            return team[0] if team else NOBODY
        return self._teams.setdefault(team, self._players + len(self._teams))


def numbered(names: Sequence[str]) -> tuple[Integers, list[str]]:
    seen: dict[str, int] = {}
    return np.array([seen.setdefault(name, len(seen)) for name in names], dtype=int), list(seen)
