"""The base classes `Game` and `TUGame`, and the functions that compute their values.

N is the set of all players, and v(S) the cost or profit of a coalition S. A `Game` has an agreed
plan, and leaves a static game f_r, its *subgame*, at the start of each period r. A static game is
a `TUGame`, which is itself a `Game` of one period.

`members` is always a boolean array [coalition, player], or one row of it. A coalition's *number*
has bit i set for player i.

Rules and checks get values through the functions here, which refuse unusable values and remember
the others. `_queries` has what is worked out from those values.
"""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from coopgames._support.arrays import Flags, Floats
from coopgames._support.errors import InputError, describe_error
from coopgames._support.places import source_location_of
from coopgames._support.progress import Progress, tell_user
from coopgames._support.text import counted, did_you_mean, quoted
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
from coopgames.games._absent import AbsentAttribute
from coopgames.games._calls import FunctionCaller
from coopgames.games._coalitions import (
    coalition_numbers,
    coalition_ranges,
    members_of,
    player_count,
    require_listable,
)
from coopgames.games._labels import Labels, labels_of, refuse_number_in_place_of_names
from coopgames.games._listed import finite_floats, in_binary_order, players_and_table_from_dict
from coopgames.games._memory import VALUE_BYTES, memory_of
from coopgames.games._provenance import Provenance
from coopgames.games._tree import Tree

Kind = Literal["cost", "profit"]
_MOST_VALUES_LISTED_FOR_SCALE = 4096  # the most values that are listed just to find a game's scale
_FLAGS_AT_ONCE = 2**22  # the size of a coalitions × players matrix that is evaluated in one call
_TABLE_OF_ALL_VALUES = "listed"  # its key among the findings in a game's memory
_CALL_INIT = (
    "The base class sets it, so your __init__ must first call super().__init__(players, kind) in "
    "a TUGame, or super().__init__(players, periods, kind) in a DynamicGame."
)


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

    if not TYPE_CHECKING:  # `__init__` sets these, and gives them their types
        players = AbsentAttribute(_CALL_INIT)
        periods = AbsentAttribute(_CALL_INIT)
        kind = AbsentAttribute(_CALL_INIT)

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
        """Leave remembered values out of a copy or a pickle, since the copy may be changed."""
        return {key: value for key, value in vars(self).items() if key != _memory.MEMORY_ATTRIBUTE}

    @cached_property
    def scenario_tree(self) -> Tree:
        """How the periods follow one another: in a line, unless the game was given a tree.

        >>> TUGame.from_values([0, 5]).scenario_tree.is_line
        True
        """
        return Tree.line(self.periods)

    @cached_property
    def money_scale(self) -> float:
        """The size of the game's money. An amount below `NOISE` times this scale counts as 0.

        The scale is the most that the plan has yet to spend at the start of any period, so it does
        not vanish in a period that costs nothing. If the plan spends nothing at all, the scale is a
        typical value of a single player. Failing that, it is a typical value of a coalition, or 0
        if the coalitions are too many to list. A subgame has the scale of its whole game.

        >>> TUGame.from_values({"A": 100, "B": 110, "A,B": 130}).money_scale
        130.0
        """
        whole_game = memory_of(self).whole_game
        is_subgame = whole_game is not None
        if is_subgame:
            return float(whole_game.money_scale)
        yet_to_spend = self.scenario_tree.remaining(np.abs(self.period_costs()))
        if yet_to_spend.max() != 0:
            return float(yet_to_spend.max())
        typical_alone = typical_size(self.alone())
        if typical_alone != 0:
            return typical_alone
        value_count = len(self.periods) * 2 ** len(self.players)
        if value_count > _MOST_VALUES_LISTED_FOR_SCALE:
            return 0.0
        tables = [self.subgame(start).values() for start in range(len(self.periods))]
        return typical_size(np.concatenate(tables))

    @abstractmethod
    def period_costs(self) -> Floats:
        """Return the whole group's cost (or profit) in each period, along the agreed plan.

        >>> TUGame.from_values({"A": 100, "B": 110, "A,B": 130}).period_costs()
        array([130.])
        """

    @abstractmethod
    def subgame(self, start: int) -> "TUGame":
        """Return f_r, the static game that is left at the start of period r = `start`.

        Periods count from 0. f_r(S) is the cost (or profit) of S if it follows the plan until then,
        and goes on by itself.

        >>> TUGame.from_values({"A": 100, "B": 110, "A,B": 130}).subgame(0).value(["B"])
        110.0
        """

    @abstractmethod
    def alone(self) -> Floats:
        """Return each player's cost (or profit) on its own from the first period, f_0({i}).

        >>> TUGame.from_values({"A": 100, "B": 110, "A,B": 130}).alone()
        array([100., 110.])
        """


def typical_size(amounts: Floats) -> float:
    """Return the lower median of the absolute amounts that are not 0, or 0 if there are none.

    Unlike a mean, it is hardly moved by one huge or tiny amount.
    """
    sizes = np.sort(np.abs(amounts[amounts != 0]))
    if not len(sizes):
        return 0.0
    return float(sizes[(len(sizes) - 1) // 2])


def period_noun(game: Game) -> str:
    """What messages call a period of this game: on a tree that branches, a node."""
    return "period" if game.scenario_tree.is_line else "node"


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
            players, values = players_and_table_from_dict(values, players)
            order = "binary"
        table = in_binary_order(values, order)
        count = player_count(table)
        if players is None:
            players = [str(number) for number in range(1, count + 1)]
        elif len(players) != count:
            raise InputError(f"{np.size(values)} values need {count} names, not {len(players)}.")
        return TableGame(players, kind, table)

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
        With `as_given` the set holds the players themselves, such as numbers, not their names. The
        default, None, acts as False, but adds a hint if the players are not text.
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
        """Return v(S) for each row of `members`, a boolean array [coalition, player].

        This is the one method that a subclass must write. The empty coalition is worth 0.

        >>> game = TUGame.from_values({"A": 100, "B": 110, "A,B": 130})
        >>> game.evaluate(np.array([[False, True], [True, True]]))
        array([110., 130.])
        """

    def evaluate_range(self, first: int, last: int) -> Floats:
        """Return the values of the coalitions numbered `first` to `last` − 1.

        Bit i of a number is player i. A subclass may override this with something faster, and rely
        on the size of the range being a power of two that divides `first`.

        >>> TUGame.from_function("ABC", len).evaluate_range(4, 8)
        array([1., 2., 2., 3.])
        """
        members = members_of(np.arange(first, last), len(self.players))
        return coalition_values(self, members)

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
            members = np.array(rows, dtype=bool).reshape(-1, len(self.players))
            return coalition_values(self, members)
        require_listable(len(self.players))
        table = np.empty(2 ** len(self.players))
        for first, block in value_blocks(self):  # `first` is the number of its first coalition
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
                hint = did_you_mean(str(name), self.players)
                raise InputError(f"The game has no {self.player_noun} {quoted(name)}. {hint}")
            flags[self._positions[name]] = True
        return flags

    def mean_contributions(self) -> Floats | None:
        """Return the players' mean marginal contributions by size, or None if there is no shortcut.

        Entry [i, s] is the mean of v(S + i) − v(S) over the coalitions S of s other players. A
        subclass that gives these gets its Shapley and Banzhaf values without listing coalitions.

        >>> class PerHead(TUGame):
        ...     def evaluate(self, members):
        ...         return 5.0 * members.sum(axis=1)
        ...     def mean_contributions(self):
        ...         return np.full((len(self.players), len(self.players)), 5.0)
        >>> PerHead("AB").mean_contributions().mean(axis=1)  # the Shapley value
        array([5., 5.])
        """
        return None

    def period_costs(self) -> Floats:
        """Return v(N), as an array with one entry for the one period."""
        everyone = np.ones((1, len(self.players)), dtype=bool)
        return coalition_values(self, everyone)

    def subgame(self, start: int) -> "TUGame":
        """Return the game itself. `start` must be 0, since there is only one period."""
        if start != 0:
            raise InputError(f"A static game has one period, numbered 0, not {start}.")
        return self

    def alone(self) -> Floats:
        """Return v({i}) for each player i."""
        return value_for_each_player(self, of_all_others=False)

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.players)}


def checked_values(game: Game, values: Any, shape: tuple[int, ...]) -> Floats:
    """Return the values that a game gave as an array, if they are finite and have this shape.

    Otherwise raise an error that points to the game's code. No proof could rest on such values: a
    NaN would never be seen to violate a bound.
    """
    try:
        numbers = finite_floats(values, f"The values of the {game.name} game")
        if numbers.shape != shape:
            raise InputError(
                f"The {game.name} game gave values of shape {numbers.shape}, not {shape}."
            )
    except InputError as error:
        file_and_line = source_location_of(game)  # where its class is defined
        raise InputError(f"{error} See {file_and_line}.") from None
    return numbers


def coalition_values(game: TUGame, members: Flags) -> Floats:
    """Return `game.evaluate(members)`, checked. Values are remembered, and so computed only once.

    *Checked* means that there must be one finite number for each row. The time spent computing is
    added to `budget.seconds` in the game's memory, for studies to report.
    """

    def compute(rows: Flags) -> Floats:
        with memory_of(game).budget.recording_evaluation_time():
            return checked_values(game, game.evaluate(rows), shape=(len(rows),))

    if isinstance(game, TableGame):  # it holds all of its values anyway
        return compute(members)
    return memory_of(game).values(members, compute)  # calls `compute` on the unknown rows


def value_blocks(game: TUGame) -> Iterator[tuple[int, Floats]]:
    """Yield the values of all coalitions in blocks, as (number of the first coalition, values).

    If all of them are in memory already, they come as one block.
    """
    if isinstance(game, TableGame):
        yield 0, game.evaluate_range(0, 2 ** len(game.players))
    elif _TABLE_OF_ALL_VALUES in memory_of(game).findings:
        yield 0, memory_of(game).findings[_TABLE_OF_ALL_VALUES]
    else:
        yield from _compute_and_keep_blocks(game)


def _compute_and_keep_blocks(game: TUGame) -> Iterator[tuple[int, Floats]]:
    """Compute and yield all values, as (number of the first coalition, values).

    If the table of all values fits the memory budget, it is kept for next time. Its bytes are
    reserved only once it is complete, since the caller may stop early.
    """
    memory = memory_of(game)
    coalition_count = 2 ** len(game.players)
    table = None
    table_bytes = VALUE_BYTES * coalition_count
    if table_bytes <= memory.budget.bytes_left:
        table = np.empty(coalition_count)
    for first, stop in coalition_ranges(len(game.players)):
        with memory.budget.recording_evaluation_time():
            block = checked_values(game, game.evaluate_range(first, stop), shape=(stop - first,))
        if table is not None:
            table[first:stop] = block
        yield first, block
    if table is not None and memory.budget.reserve_bytes(table.nbytes):
        memory.findings[_TABLE_OF_ALL_VALUES] = table


def value_for_each_player(game: TUGame, *, of_all_others: bool) -> Floats:
    """Return v({i}) for each player i, or with `of_all_others` v(N − i).

    Players are taken in chunks, since all n × n flags at once may not fit in memory.
    """
    everyone = np.arange(len(game.players))
    chunk_count = 1 + len(everyone) ** 2 // _FLAGS_AT_ONCE
    values = np.empty(len(everyone))
    with Progress("Players", chunk_count) as progress:
        for chunk in np.array_split(everyone, chunk_count):
            members = chunk[:, None] == everyone  # one row {i} for each i in the chunk
            if of_all_others:
                members = ~members
            values[chunk] = coalition_values(game, members)
            progress.advance()
    return values


class TableGame(TUGame):
    """All 2^n values in one `table`, with bit i for player i. `from_values` makes it."""

    name = "table"

    def __init__(self, players: Iterable[str], kind: Kind, table: Floats) -> None:
        super().__init__(players, kind)
        table.flags.writeable = False  # the caller's array is kept, not copied
        self._table = table

    def evaluate(self, members: Flags) -> Floats:
        return self._table[coalition_numbers(members)]

    def evaluate_range(self, first: int, last: int) -> Floats:
        return self._table[first:last]


class _FunctionGame(TUGame):
    """A game whose values come from a user's function, as `TUGame.from_function` makes it.

    The function gets a set of the players' names, or with `as_given` of the players themselves. If
    the user has not chosen, and the players are not text, a hint says so.
    """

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
        if not callable(function):
            raise InputError(
                "from_function takes the players first and then a function, as in "
                f"from_function(['A', 'B'], cost). It got {quoted(function)} as the function."
            )
        refuse_number_in_place_of_names(players, "player")
        # `Labels` is a tuple of names that are checked already. A copy would be checked again.
        if not isinstance(players, Labels):
            players = tuple(players)
        super().__init__(players, kind)  # sets `self.players` to the players as text
        passed_to_function = players if as_given else self.players
        self._calls = FunctionCaller(function, passed_to_function, jobs)
        self._as_given_hint = ""
        players_are_text = players == self.players
        if as_given is None and not players_are_text:
            self._as_given_hint = (
                f"from_function passes names, such as {quoted(self.players[0])}. Give "
                "as_given=True to get the players themselves, or as_given=False to keep the names."
            )
            tell_user(self._as_given_hint)
        if cache is not None:
            with self._adding_hint_to_errors():
                self._calls.use_cache_file(cache, self.players, kind, version)

    def evaluate(self, members: Flags) -> Floats:
        with self._adding_hint_to_errors():
            return self._calls.values(members)

    @contextmanager
    def _adding_hint_to_errors(self) -> Iterator[None]:
        """Add the hint about `as_given` to a type, lookup or attribute error raised inside.

        A function that expects the players themselves fails in these ways on their names.
        """
        try:
            yield
        except (TypeError, LookupError, AttributeError) as error:
            if self._as_given_hint:
                raise InputError(
                    f"The function failed ({describe_error(error)}). {self._as_given_hint}"
                ) from error
            raise
