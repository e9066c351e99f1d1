"""A model as a matrix in which each variable and each row has an owner and a time.

An *item* is a variable or a row. Its *family* is the name that it shares with others, as `buy` is
for `buy[A, Mon]`. Its *owner* is whoever must be in a coalition for the item to be in that
coalition's model. In a game of n players, an owner is stored as one number:

    NOBODY (−1)     the item is shared, so every coalition has it
    0 … n − 1       a single player
    n + k           the k-th *team*, which is a set of players who are all needed

This module only holds data. It reads no model and solves nothing.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from coopgames._support.arrays import Flags, Floats, Integers
from coopgames.games._game import Kind
from coopgames.models.readers._stated import Stated

NOBODY = -1  # the owner of a shared item
NO_TIME = -1  # the time of an item that has no time label
UNKNOWN_TIME = -2  # the time of an item whose time label is not among the periods


@attrs.frozen(eq=False)
class Items:
    """All the variables of a model, or all its rows. Each array has one entry for each of them."""

    lower: Floats
    upper: Floats
    owners: Integers
    """Each item's owner, numbered as this module's docstring says."""
    times: Integers
    """Each item's position among the time labels, or NO_TIME, or UNKNOWN_TIME."""
    family_numbers: Integers
    """Each item's position in `family_names`."""
    family_names: Sequence[str]
    name_of: Callable[[int], str]
    """Gives the name of the item at a position."""

    @property
    def family(self) -> Integers:
        """Another name for `family_numbers`, which programs that call `Model.matrix` may use."""
        return self.family_numbers

    @property
    def families(self) -> Sequence[str]:
        """Another name for `family_names`, which programs that call `Model.matrix` may use."""
        return self.family_names

    def name(self, position: int) -> str:
        """Another name for `name_of`, which programs that call `Model.matrix` may use."""
        return self.name_of(position)

    @property
    def has_no_period(self) -> Flags:
        """Flags for the items that have no time label, or one that is not among the periods."""
        return (self.times == NO_TIME) | (self.times == UNKNOWN_TIME)

    def family_of(self, position: int) -> str:
        """Return the name of the family of the item at this position."""
        return self.family_names[self.family_numbers[position]]

    def families_among(self, is_chosen: Flags) -> list[str]:
        """Return the names of the families that have at least one chosen item."""
        family_numbers = np.unique(self.family_numbers[is_chosen])
        return [self.family_names[number] for number in family_numbers]

    def called(self, key: str) -> Flags:
        """Another name for `named_by`, which programs that call `Model.matrix` may use."""
        return self.named_by(key)

    def named_by(self, key: str) -> Flags:
        """Flag the items that a user means by `key`.

        These are the items of the family `key`, if there is one. Otherwise they are those whose
        names start with the words of `key`, so that "buy A" means `buy[A, Mon]` and `buy[A, Tue]`.
        """
        if key in self.family_names:
            # Several families may have one name, as a Model's blocks can.
            family_numbers = [
                number for number, name in enumerate(self.family_names) if name == key
            ]
            return np.isin(self.family_numbers, family_numbers)
        key_words = words_in(key)
        item_count = len(self.lower)
        starts_with_key = np.zeros(item_count, dtype=bool)
        if not key_words:
            return starts_with_key
        for position in range(item_count):
            name_words = words_in(self.name_of(position))
            starts_with_key[position] = name_words[: len(key_words)] == key_words
        return starts_with_key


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
    is_integer: Flags
    """For each variable, whether it must be a whole number."""
    teams: Sequence[tuple[int, ...]] = ()
    """The sets of players who own something together, and are all needed for it."""
    objective: str = "objective"

    @property
    def sense(self) -> float:
        """The factor that makes the objective a cost."""
        return 1.0 if self.kind == "cost" else -1.0

    @property
    def whole(self) -> Flags:
        """Another name for `is_integer`, which programs that call `Model.matrix` may use."""
        return self.is_integer

    def players_of(self, owner: int, player_count: int) -> set[int]:
        """Return the positions of the players that make up an owner: none, one, or a team."""
        if owner == NOBODY:
            return set()
        is_single_player = owner < player_count
        if is_single_player:
            return {owner}
        team_position = owner - player_count  # the teams are numbered after the players
        return set(self.teams[team_position])


def words_in(text: str) -> tuple[str, ...]:
    """Split a text into its runs of letters and digits, which survive in any file's names.

    >>> words_in("x_('Old Town',_2)")
    ('x', 'Old', 'Town', '2')
    """
    return tuple(re.findall(r"[^\W_]+", text))


class OwnerNumbers:
    """Gives each set of players its number as an owner, and remembers the teams that it meets."""

    def __init__(self, player_count: int) -> None:
        self._player_count = player_count
        self._team_numbers: dict[tuple[int, ...], int] = {}

    @property
    def teams(self) -> list[tuple[int, ...]]:
        """The teams met so far, in the order of their numbers."""
        return list(self._team_numbers)

    def assign(self, players: Sequence[int]) -> int:
        """Return the owner's number for these players. A new team gets the next free number."""
        team = tuple(sorted(set(players)))
        if not team:
            return NOBODY
        if len(team) == 1:
            return team[0]
        next_free_number = self._player_count + len(self._team_numbers)
        return self._team_numbers.setdefault(team, next_free_number)


def number_names(names: Sequence[str]) -> tuple[Integers, list[str]]:
    """Return a number for each name, and the distinct names that those numbers point to.

    >>> number_names(["buy", "stock", "buy"])
    (array([0, 1, 0]), ['buy', 'stock'])
    """
    distinct_names = list(dict.fromkeys(names))
    number_of = {name: number for number, name in enumerate(distinct_names)}
    numbers = [number_of[name] for name in names]
    return np.array(numbers, dtype=int), distinct_names


def made_distinct(names: Sequence[str]) -> Sequence[str]:
    """Return the names with a number added to each repetition, so that no two are equal.

    >>> made_distinct(["x", "y", "x"])
    ['x', 'y', 'x #2']
    >>> made_distinct(["x", "x", "x #2"])
    ['x', 'x #3', 'x #2']
    """
    given_names = set(names)
    if len(given_names) == len(names):
        return names
    last_number = Counter[str]()
    distinct_names = []
    for name in names:
        last_number[name] += 1
        if last_number[name] == 1:
            distinct_names.append(name)
            continue
        while f"{name} #{last_number[name]}" in given_names:
            last_number[name] += 1
        distinct_names.append(f"{name} #{last_number[name]}")
    return distinct_names


def matrix_of(stated: Stated, variables: Items, rows: Items, owner_numbers: OwnerNumbers) -> Matrix:
    """Combine a model's numbers with variables and rows that have their owners and times.

    `owner_numbers` gave those owners their numbers, and so knows the teams among them.
    """
    return Matrix(
        kind=stated.kind,
        cost=stated.cost,
        constant=stated.constant,
        weights=stated.weights,
        variables=variables,
        rows=rows,
        is_integer=stated.is_integer,
        teams=owner_numbers.teams,
        objective=stated.objective,
    )


def as_stated_model(matrix: Matrix) -> Stated:
    """Return the matrix's numbers and names as a `Stated` model, which has no owners or times."""
    variables = matrix.variables
    rows = matrix.rows
    return Stated(
        kind=matrix.kind,
        cost=matrix.cost,
        constant=matrix.constant,
        weights=matrix.weights,
        bounds=np.array([variables.lower, variables.upper]),
        limits=np.array([rows.lower, rows.upper]),
        is_integer=matrix.is_integer,
        variables=_LazyNames(variables),
        rows=_LazyNames(rows),
    )


@attrs.frozen
class _LazyNames(Sequence[str]):
    """The names of the items as a sequence, in which a name is made only when it is read."""

    items: Items

    def __len__(self) -> int:
        return len(self.items.lower)

    def __getitem__(self, index: Any) -> Any:
        """Return the name of the item at an integer `index`."""
        # A range resolves a negative index, and raises the IndexError that ends an iteration.
        position = range(len(self))[index]
        return self.items.name_of(position)
