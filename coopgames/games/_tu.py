"""Static games with transferable utility."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from coopgames._support.arrays import Flags, Floats
from coopgames._support.errors import InputError
from coopgames._support.progress import Progress
from coopgames._support.text import choices, listing, quoted
from coopgames.games._coalitions import blocks, members_of, require_listable
from coopgames.games._game import Game, Kind


@attrs.frozen(eq=False)
class SearchResult:
    """The most aggrieved coalition found, if any, and a proved bound on every excess."""

    members: Flags | None
    bound: float


class TUGame(Game):
    """A value for each coalition. It counts as a game of one period.

    Build one with `from_values` or `from_function`, or subclass it and write `evaluate`.
    """

    def __init__(self, players: Iterable[str], kind: Kind = "cost") -> None:
        super().__init__(players, ["1"], kind)

    @staticmethod
    def from_values(
        values: ArrayLike | Mapping[Any, float],
        kind: Kind = "cost",
        players: Sequence[str] | None = None,
    ) -> "TUGame":
        """A game from all 2^n values (bit i is player i), or from a dict of coalitions.

        >>> game = TUGame.from_values({"A": 100, "B": 110, "A,B": 130})
        >>> game.values()
        array([  0., 100., 110., 130.])
        """
        if isinstance(values, Mapping):
            players, values = _tabulate(values, players)
        table = _finite(values, "The values").copy()
        count = table.size.bit_length() - 1
        if table.ndim != 1 or count < 1 or table.size != 1 << count:
            raise InputError(
                f"A game of n players needs a flat list of 2^n values, not {table.size}. "
                "Begin with 0 for the empty coalition."
            )
        if table[0] != 0:
            raise InputError(f"The first value is the empty coalition's: 0, not {table[0]}.")
        if players is not None and len(players) != count:
            raise InputError(f"{table.size} values need {count} names, not {len(players)}.")
        return _TableGame(players or [str(i + 1) for i in range(count)], kind, table)

    @staticmethod
    def from_function(
        players: Iterable[str], function: Callable[[frozenset[str]], float], kind: Kind = "cost"
    ) -> "TUGame":
        """A game that calls `function` on a non-empty set of names only when it needs the value."""
        return _FunctionGame(players, kind, function)

    @abstractmethod
    def evaluate(self, members: Flags) -> Floats:
        """The value of each row of a coalitions × players matrix. The empty one is worth 0."""

    def evaluate_range(self, first: int, last: int) -> Floats:
        """Optional shortcut: the values of the coalitions numbered first to last − 1.

        The size of the range is a power of two that divides `first`.
        """
        return self.evaluate(members_of(np.arange(first, last), len(self.players)))

    def value(self, coalition: Iterable[str]) -> float:
        """One coalition's value. A subclass with a fast `evaluate` puts the definition here."""
        return float(self.values([coalition])[0])

    def values(self, coalitions: Iterable[Iterable[str]] | None = None) -> Floats:
        """The values of the named coalitions, or else all 2^n with bit i for player i."""
        if coalitions is not None:
            rows = [self.members(coalition) for coalition in coalitions]
            return evaluated(self, np.array(rows, dtype=bool).reshape(-1, len(self.players)))
        require_listable(len(self.players))
        table = np.empty(1 << len(self.players))
        for first, block in value_blocks(self):
            table[first : first + len(block)] = block
        return table

    def members(self, coalition: Iterable[str]) -> Flags:
        """A coalition of names as one flag for each player."""
        flags = np.zeros(len(self.players), dtype=bool)
        for name in [coalition] if isinstance(coalition, str) else coalition:
            if name not in self._positions:
                hint = choices(str(name), self.players)
                raise InputError(f"The game has no {self.player_noun} {quoted(name)}. {hint}")
            flags[self._positions[name]] = True
        return flags

    def suspects(self, shares: Floats) -> Flags | None:
        """Optional: quick guesses at coalitions that block these shares, one in each row."""
        return None

    def search(self, shares: Floats, tolerance: float, seconds: float) -> SearchResult | None:
        """Optional: find the largest excess to within `tolerance`, stopping after `seconds`."""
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


def _finite(values: Any, what: str) -> Floats:
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{what} must be numbers ({error}).") from None
    if not np.isfinite(numbers).all():
        raise InputError(f"{what} must be finite, but include {numbers[~np.isfinite(numbers)][0]}.")
    return numbers


def checked(game: Game, values: Any, shape: tuple[int, ...]) -> Floats:
    """Refuse values that no proof could rest on, since NaN passes every comparison."""
    numbers = _finite(values, f"The values of the {game.name} game")
    if numbers.shape != shape:
        raise InputError(f"The {game.name} game gave values of shape {numbers.shape}, not {shape}.")
    return numbers


def evaluated(game: TUGame, members: Flags) -> Floats:
    return checked(game, game.evaluate(members), (len(members),))


def value_blocks(game: TUGame) -> Iterator[tuple[int, Floats]]:
    """All values in order, as (number of the first coalition, values), in bounded memory."""
    for first, last in blocks(len(game.players)):
        yield first, checked(game, game.evaluate_range(first, last), (last - first,))


def _one_each(game: TUGame, inside: bool) -> Floats:
    everyone = np.arange(len(game.players))
    chunks = np.array_split(everyone, 1 + len(everyone) ** 2 // 2**22)
    values = np.empty(len(everyone))
    with Progress("Players", len(chunks)) as progress:
        for chunk in chunks:
            values[chunk] = evaluated(game, (chunk[:, None] == everyone) == inside)
            progress.advance()
    return values


def marginals(game: TUGame) -> Floats:
    """v(N) − v(N − i) for each player."""
    return game.period_costs()[0] - _one_each(game, inside=False)


def names_of(game: Game, members: Flags) -> tuple[str, ...]:
    return tuple(game.players[i] for i in np.flatnonzero(members))


def _tabulate(
    values: Mapping[Any, float], players: Sequence[str] | None
) -> tuple[Sequence[str], Floats]:
    coalitions = [
        [name.strip() for name in key.split(",") if key.strip()]
        if isinstance(key, str)
        else [str(name) for name in (key if isinstance(key, Iterable) else [key])]
        for key in values
    ]
    names = players or list(dict.fromkeys(c[0] for c in coalitions if len(c) == 1))
    require_listable(len(names))
    bits = {name: 1 << position for position, name in enumerate(names)}
    given: dict[int, float] = {}
    for key, coalition in zip(values, coalitions, strict=True):
        for name in coalition:
            if name not in bits:
                raise InputError(
                    f"{quoted(key)} names {quoted(name)}, who has no value alone. "
                    "Add that value or correct the name."
                )
        number = sum(bits[name] for name in set(coalition))
        if number in given or len(set(coalition)) < len(coalition):
            raise InputError(f"{quoted(key)} repeats a coalition or a name. Give each once.")
        given[number] = values[key]
    given.setdefault(0, 0.0)
    if len(given) < 1 << len(names):
        gap = next(number for number in range(1 << len(names)) if number not in given)
        absent = listing([name for name in names if bits[name] & gap], most=30)
        raise InputError(f"The coalition of {absent} has no value. Give one for every coalition.")
    return names, _finite([given[number] for number in range(len(given))], "The values")


class _TableGame(TUGame):
    name = "table"

    def __init__(self, players: Iterable[str], kind: Kind, table: Floats) -> None:
        super().__init__(players, kind)
        table.flags.writeable = False
        self._table = table

    def evaluate(self, members: Flags) -> Floats:
        return self._table[members @ (1 << np.arange(len(self.players)))]

    def evaluate_range(self, first: int, last: int) -> Floats:
        return self._table[first:last]


class _FunctionGame(TUGame):
    def __init__(
        self, players: Iterable[str], kind: Kind, function: Callable[[frozenset[str]], float]
    ) -> None:
        super().__init__(players, kind)
        self._function = function

    def evaluate(self, members: Flags) -> Floats:
        coalitions = (frozenset(names_of(self, row)) for row in members)
        return _finite([self._function(c) if c else 0.0 for c in coalitions], "The values")
