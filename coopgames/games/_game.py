"""Games, and the static games that they leave in each period. Each is defined by the other.

N is the set of all players, and v(S) the cost or profit of a coalition S. A `Game` has a plan, and
leaves a `TUGame` f_r at the start of each period r. A `TUGame` is a `Game` of one period. The
functions below the classes are how rules and checks read a game: they refuse unusable values,
and remember the others.
"""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from coopgames._support.arrays import Flags, Floats, tiny_to_zero
from coopgames._support.errors import InputError, describe
from coopgames._support.places import place_of
from coopgames._support.progress import Progress, notice
from coopgames._support.text import choices, counted, quoted
from coopgames._support.tolerance import NOISE
from coopgames.games import _memory
from coopgames.games._abilities import (
    Certifies,
    Guesses,
    HasPrices,
    Invoices,
    Plans,
    Reports,
    Searches,
)
from coopgames.games._calls import Calls
from coopgames.games._coalitions import blocks, members_of, require_listable
from coopgames.games._labels import Labels, labels_of, refuse_a_count
from coopgames.games._listed import finite, in_binary_order, tabulate
from coopgames.games._memory import memory_of
from coopgames.games._provenance import Provenance
from coopgames.games._tree import Tree

Kind = Literal["cost", "profit"]
_FEW_VALUES = 4096  # the most values that are listed just to find a game's scale
_FLAGS_AT_ONCE = 2**22  # the size of a coalitions × players matrix that is evaluated in one call


class Game(Certifies, Plans, Reports, Invoices, ABC):
    """A cooperative game with transferable utility. Subclass `TUGame` or `DynamicGame`.

    `players` and `periods` are distinct names. `kind` is "cost" if the players share what they
    pay, and "profit" if they share what they earn. Every game answers the same three questions:

    >>> game = TUGame.from_values({"A": 100, "B": 110, "A,B": 130})
    >>> game.period_costs()
    array([130.])
    >>> game.alone()
    array([100., 110.])
    >>> game.subgame(0).value(["B"])
    110.0
    """

    name = "custom"
    """The game type in results. `load` sets it."""
    default_rule = "prenucleolus"
    """The rule that `allocate` uses if it is given none."""
    player_noun = "player"
    """What reports call a player, such as "shop"."""
    values_are_shares = False
    """Whether values are parts of a whole, such as power. Those are never treated as money."""
    provenance = Provenance()

    def __init__(self, players: Iterable[str], periods: Iterable[str], kind: Kind) -> None:
        if kind not in ("cost", "profit"):
            raise InputError(f"A game's kind is 'cost' or 'profit', not {quoted(kind)}.")
        self.players = labels_of(players, "player")
        self.periods = labels_of(periods, "period")
        self.kind: Kind = kind

    def __repr__(self) -> str:
        size = (
            f"{counted(len(self.players), self.player_noun)}, "
            f"{counted(len(self.periods), period_noun(self))}"
        )
        return f"<{self.name} game ({self.kind}): {size}>"

    def __getstate__(self) -> dict[str, Any]:
        """A copy starts afresh: it may be changed, or sent to another process."""
        return {key: value for key, value in vars(self).items() if key != _memory.KEY}

    @cached_property
    def scenario_tree(self) -> Tree:
        """How the periods follow one another: in a line, unless the game was given a tree."""
        return Tree.line(self.periods)

    @cached_property
    def money_scale(self) -> float:
        """The size of the game's money. An amount below `NOISE` times this is no amount at all.

        It is the most that the plan has yet to spend, so it does not vanish in a period that costs
        nothing. If the plan spends nothing at all, it is a typical value alone, or failing that
        of a coalition. A subgame has its game's.
        """
        whole_game = memory_of(self).whole_game
        if whole_game is not None:
            return float(whole_game.money_scale)
        yet_to_spend = self.scenario_tree.remaining(np.abs(self.period_costs()))
        scale = float(yet_to_spend.max()) or typical_size(self.alone())
        if not scale and len(self.periods) * 2 ** len(self.players) <= _FEW_VALUES:
            subgames = map(self.subgame, range(len(self.periods)))
            return typical_size(np.concatenate([subgame.values() for subgame in subgames]))
        return scale

    @abstractmethod
    def period_costs(self) -> Floats:
        """Each period's cost (or profit) along the agreed plan."""

    @abstractmethod
    def subgame(self, start: int) -> "TUGame":
        """The game f_r that is left at the start of a period, counted from 0, along the plan."""

    @abstractmethod
    def alone(self) -> Floats:
        """Each player's cost (or profit) on its own from the first period."""


def typical_size(amounts: Floats) -> float:
    """The lower median of the absolute amounts that are not 0, or 0 if there are none.

    Neither a giant nor dust can move it far.
    """
    sizes = np.sort(np.abs(amounts[amounts != 0]))
    if not len(sizes):
        return 0.0
    return float(sizes[(len(sizes) - 1) // 2])


def noise_of(game: Game) -> float:
    """The largest amount that counts as none in this game."""
    return NOISE * game.money_scale


def without_dust(game: Game, amounts: Any) -> Floats:
    """The amounts, with 0 for each that is only noise."""
    return tiny_to_zero(amounts, noise_of(game))


def subgame_of(game: Game, start: int) -> "TUGame":
    """The subgame from period `start` on, made once and then remembered.

    The one subgame that all rules and checks share, on its game's money scale.
    """
    memory = memory_of(game)
    if start in memory.subgames:
        return memory.subgames[start]
    subgame = game.subgame(start)
    if subgame is not game and isinstance(subgame, TUGame):
        memory.subgames[start] = subgame
        memory_of(subgame).whole_game = game
        memory_of(subgame).room = memory.room
    return subgame


def period_noun(game: Game) -> str:
    """What messages call a period of this game: on a tree that branches, a node."""
    return "period" if game.scenario_tree.is_line else "node"


def share_scale(game: Game) -> float | None:
    """For shares, a scale at which amounts are written with significant digits, not in cents."""
    return 0.01 if game.values_are_shares else None


def sign(game: Game) -> float:
    """The factor that turns share − value into an excess: what a coalition gains by leaving."""
    return 1.0 if game.kind == "cost" else -1.0


class TUGame(Game, Guesses, Searches, HasPrices):
    """A value for each coalition. It counts as a game of one period.

    Build one with `from_values` or `from_function`, or subclass it and write `evaluate`.
    `players` are distinct names, and `kind` is "cost" or "profit". Here a coalition pays for the
    longest runway that one of its members needs:

    >>> class Airport(TUGame):
    ...     def evaluate(self, members):
    ...         return (members * [3.0, 5.0, 9.0]).max(axis=1)
    >>> Airport(["small", "medium", "large"]).value(["small", "medium"])
    5.0
    """

    def __init__(self, players: Iterable[str], kind: Kind = "cost") -> None:
        super().__init__(players, ["1"], kind)

    @staticmethod
    def from_values(
        values: ArrayLike | Mapping[Any, float],
        kind: Kind = "cost",
        players: Sequence[str] | None = None,
        order: Literal["binary", "size"] = "binary",
    ) -> "TUGame":
        """A game from the values of all coalitions.

        `values` is a dict, whose keys are tuples of names or names joined by commas, or a list.
        `kind` is "cost" or "profit".
        `players` names the players in order. The default is the dict's names, or "1", "2", ...
        `order` is that of a list. With "binary", bit i of a position is player i, so the list runs
        ∅, 1, 2, 12, 3, 13, 23, 123. With "size" it runs 1, 2, 3, 12, 13, 23, 123.

        >>> game = TUGame.from_values({"A": 100, "B": 110, "A,B": 130})
        >>> game.values()
        array([  0., 100., 110., 130.])
        >>> TUGame.from_values([1, 2, 3, 4, 5, 6, 7], order="size").value(["1", "2"])
        4.0
        """
        if isinstance(values, Mapping):
            players, values = tabulate(values, players)
            order = "binary"
        table = in_binary_order(values, order)
        count = table.size.bit_length() - 1
        if players is not None and len(players) != count:
            raise InputError(f"{np.size(values)} values need {count} names, not {len(players)}.")
        return TableGame(players or [str(i + 1) for i in range(count)], kind, table)

    @staticmethod
    def from_function(
        players: Iterable[Any],
        function: Callable[[frozenset[Any]], float],
        kind: Kind = "cost",
        as_given: bool | None = None,
        *,
        jobs: int = 1,
        cache: str | os.PathLike[str] | None = None,
        version: str | None = None,
    ) -> "TUGame":
        """A game that calls `function` on a non-empty set of names only when it needs the value.

        `players` are named by their text, and `kind` is "cost" or "profit".
        With `as_given` the set holds the players themselves, such as numbers, not their names.
        `jobs` is a number of processes that call the function.
        `cache` is a file that keeps the values between runs. It is refused if a few of its values,
        computed again, differ.
        `version` is any text. Change it whenever the function or its data does, since those few
        values can miss a change.

        >>> TUGame.from_function("AB", lambda names: 10 * len(names)).values()
        array([ 0., 10., 10., 20.])
        >>> TUGame.from_function([3, 5], max, as_given=True).values()
        array([0., 3., 5., 5.])
        """
        return _FunctionGame(players, kind, function, as_given, jobs, cache, version)

    @abstractmethod
    def evaluate(self, members: Flags) -> Floats:
        """The value of each row of a coalitions × players matrix. The empty one is worth 0."""

    def evaluate_range(self, first: int, last: int) -> Floats:
        """Optional shortcut: the values of the coalitions numbered first to last − 1.

        The size of the range is a power of two that divides `first`.
        """
        return evaluated(self, members_of(np.arange(first, last), len(self.players)))

    def value(self, coalition: Iterable[str]) -> float:
        """The value of the players named in `coalition`.

        A subclass with a fast `evaluate` puts the plain definition here.

        >>> TUGame.from_values({"A": 100, "B": 110, "A,B": 130}).value(["A", "B"])
        130.0
        """
        return float(self.values([coalition])[0])

    def values(self, coalitions: Iterable[Iterable[str]] | None = None) -> Floats:
        """The value of each of `coalitions`, or else all 2^n values with bit i for player i.

        >>> TUGame.from_values({"A": 100, "B": 110, "A,B": 130}).values([["B"], ["A", "B"]])
        array([110., 130.])
        """
        if coalitions is not None:
            rows = [self.members(coalition) for coalition in coalitions]
            return evaluated(self, np.array(rows, dtype=bool).reshape(-1, len(self.players)))
        require_listable(len(self.players))
        table = np.empty(1 << len(self.players))
        for first, block in value_blocks(self):
            table[first : first + len(block)] = block
        return table

    def members(self, coalition: Iterable[str]) -> Flags:
        """One flag for each player, as `evaluate` takes them. `coalition` is names, or one name.

        >>> TUGame.from_function("ABC", len).members(["A", "C"])
        array([ True, False,  True])
        """
        if isinstance(coalition, str):
            coalition = [coalition]
        flags = np.zeros(len(self.players), dtype=bool)
        for name in coalition:
            if name not in self._positions:
                hint = choices(str(name), self.players)
                raise InputError(f"The game has no {self.player_noun} {quoted(name)}. {hint}")
            flags[self._positions[name]] = True
        return flags

    def mean_contributions(self) -> Floats | None:
        """Optional shortcut: [i, s] is the mean of what player i adds to coalitions of s others."""
        return None

    def period_costs(self) -> Floats:
        return evaluated(self, np.ones((1, len(self.players)), dtype=bool))

    def subgame(self, start: int) -> "TUGame":
        if start != 0:
            raise InputError(f"A static game has one period, numbered 0, not {start}.")
        return self

    def alone(self) -> Floats:
        return _one_each(self, inside=True)

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.players)}


def wrong_answer(game: Game, method: str, expected: str) -> InputError:
    """The error for a method of a user's game that does not give what is `expected`."""
    place = place_of(getattr(game, method))
    return InputError(f"{method} of the {game.name} game ({place}) must give {expected}.")


def checked(game: Game, values: Any, shape: tuple[int, ...]) -> Floats:
    """The values that a game gave, as an array of finite numbers of this shape.

    Refuse values that no proof could rest on, since NaN passes every comparison.
    """
    try:
        numbers = finite(values, f"The values of the {game.name} game")
        if numbers.shape != shape:
            raise InputError(
                f"The {game.name} game gave values of shape {numbers.shape}, not {shape}."
            )
    except InputError as error:
        raise InputError(f"{error} See {place_of(game)}.") from None
    return numbers


def evaluated(game: TUGame, members: Flags) -> Floats:
    """The value of each row of a coalitions × players matrix: checked, timed and remembered."""

    def evaluate(rows: Flags) -> Floats:
        with memory_of(game).room.timing():
            return checked(game, game.evaluate(rows), (len(rows),))

    if isinstance(game, TableGame):
        return evaluate(members)
    return memory_of(game).values(members, evaluate)


def contributions(game: TUGame) -> Floats | None:
    """Players × sizes: the game's `mean_contributions`, checked, or None if it has none."""
    means = game.mean_contributions()
    if means is None:
        return None
    players = len(game.players)
    return checked(game, means, (players, players))


def value_blocks(game: TUGame) -> Iterator[tuple[int, Floats]]:
    """All values in order, as (number of the first coalition, values), in bounded memory."""
    if isinstance(game, TableGame):
        yield 0, game.evaluate_range(0, 1 << len(game.players))
        return
    memory = memory_of(game)
    count = 1 << len(game.players)
    if "listed" in memory.findings:
        yield 0, memory.findings["listed"]
        return
    table_fits = 8 * count <= memory.room.left
    table = np.empty(count) if table_fits else None
    for first, last in blocks(len(game.players)):
        with memory.room.timing():
            block = checked(game, game.evaluate_range(first, last), (last - first,))
        if table is not None:
            table[first:last] = block
        yield first, block
    if table is not None and memory.room.take(table.nbytes):
        memory.findings["listed"] = table


def _one_each(game: TUGame, inside: bool) -> Floats:
    """v({i}) for each player i if it is `inside`, and otherwise v(N − i)."""
    everyone = np.arange(len(game.players))
    chunks = np.array_split(everyone, 1 + len(everyone) ** 2 // _FLAGS_AT_ONCE)
    values = np.empty(len(everyone))
    with Progress("Players", len(chunks)) as progress:
        for chunk in chunks:
            singles = chunk[:, None] == everyone
            values[chunk] = evaluated(game, singles if inside else ~singles)
            progress.advance()
    return values


def marginals(game: TUGame) -> Floats:
    """v(N) − v(N − i) for each player."""
    return game.period_costs()[0] - _one_each(game, inside=False)


def total_value(game: TUGame) -> float:
    """v(N), or 0 if that is only dust."""
    return float(without_dust(game, game.period_costs()[0]))


def names_of(game: Game, members: Flags) -> tuple[str, ...]:
    """The names in one row of flags."""
    return tuple(game.players[i] for i in np.flatnonzero(members))


class TableGame(TUGame):
    """All 2^n values in one `table`, with bit i for player i. `from_values` makes it."""

    name = "table"

    def __init__(self, players: Iterable[str], kind: Kind, table: Floats) -> None:
        super().__init__(players, kind)
        table.flags.writeable = False
        self._table = table

    def evaluate(self, members: Flags) -> Floats:
        numbers = members @ (1 << np.arange(len(self.players)))
        return self._table[numbers]

    def evaluate_range(self, first: int, last: int) -> Floats:
        return self._table[first:last]


class _FunctionGame(TUGame):
    """What `from_function` makes."""

    def __init__(
        self,
        players: Iterable[Any],
        kind: Kind,
        function: Callable[[frozenset[Any]], float],
        as_given: bool | None,
        jobs: int,
        cache: str | os.PathLike[str] | None,
        version: str | None,
    ) -> None:
        refuse_a_count(players, "player")
        given = players if isinstance(players, Labels) else tuple(players)
        super().__init__(given, kind)
        self._calls = Calls(function, given if as_given else self.players, jobs)
        self._hint = ""
        if as_given is None and given != self.players:
            self._hint = (
                f"from_function passes names, such as {quoted(self.players[0])}. Give "
                "as_given=True to get the players themselves, or as_given=False to keep the names."
            )
            notice(self._hint)
        if cache is not None:
            with self._hinting():
                self._calls.keep_in(cache, self.players, kind, version)

    def evaluate(self, members: Flags) -> Floats:
        with self._hinting():
            return self._calls.values(members)

    @contextmanager
    def _hinting(self) -> Iterator[None]:
        """Add the hint about `as_given` to a type, lookup or attribute error raised inside.

        A function that expects the players themselves fails in these ways on their names.
        """
        try:
            yield
        except (TypeError, LookupError, AttributeError) as error:
            if self._hint:
                raise InputError(
                    f"The function failed ({describe(error)}). {self._hint}"
                ) from error
            raise
