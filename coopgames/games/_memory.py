"""What has been worked out about a game, so that no rule or check works it out again.

Each game has one `Memory`, which is stored on the game object. `members` is a boolean matrix
[coalition, player], and `evaluate` computes the value of each row of such a matrix.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import attrs
import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Flags, Floats
from coopgames.games._coalitions import coalition_numbers, packed_rows

MEMORY_ATTRIBUTE = "_memory"  # the attribute in which a game keeps its `Memory`
VALUE_BYTES = 8  # of one value in a table
_MOST_PLAYERS_FOR_TABLE = 20  # the most players for whom a table of all values is kept
_SMALL_REQUEST_ROWS_PER_PLAYER = 4  # a larger request than this suggests that many more will follow
_ENTRY_BYTES = 120  # of one entry in a dict, without its key
_TOO_FEW_ROWS_TO_TIME = 1000  # a game's speed is judged only from more rows than this
_SECONDS_PER_LOOKUP = 2e-6  # a game that computes a value in less is slowed by looking values up


@attrs.define
class Budget:
    """The memory budget that a game shares with its subgames, and the time their values took."""

    bytes_left: int = limits.KEPT_BYTES
    """The bytes that may still be filled with remembered values."""
    seconds: float = 0.0

    @contextmanager
    def recording_evaluation_time(self) -> Iterator[None]:
        """Add the time spent inside to `seconds`. Where timings nest, only the outer one counts."""
        before = self.seconds
        started = time.perf_counter()
        try:
            yield
        finally:
            self.seconds = before + time.perf_counter() - started

    def reserve_bytes(self, size: int) -> bool:
        """Reserve `size` bytes if that many are left, and return whether they were."""
        if size > self.bytes_left:
            return False
        self.bytes_left -= size
        return True


class Memory:
    """One game's values: in a dict while few are asked for, and then in a table if that fits."""

    def __init__(self) -> None:
        self.budget = Budget()
        """The bytes left for remembering values, and the seconds spent on computing them."""
        self.whole_game: Any = None
        """For a subgame, the game that it is part of."""
        self.subgames: dict[int, Any] = {}
        """By the period in which they start."""
        self.findings: dict[str, Any] = {}
        """Whatever else other modules keep, each under its own key."""
        self._table: Floats | None = None
        """By coalition number, with NaN for a value that is not known yet."""
        self._value_by_key: dict[bytes, float] = {}
        """By coalition, as `packed_rows` writes it."""
        self._computing_beats_lookup = False
        """Whether the game was seen to compute a value faster than the dict finds one."""

    def values(self, members: Flags, evaluate: Callable[[Flags], Floats]) -> Floats:
        """Return the value of each row of `members`, from memory where possible."""
        if self._table is None:
            self._start_table_if_worthwhile(members)
        if self._table is not None:
            return _fill_table_and_look_up(self._table, members, evaluate)
        if self._computing_beats_lookup:
            return evaluate(members)
        return self._fill_dict_and_look_up(members, evaluate)

    def setdefault(self, members: Flags, value: float) -> float:
        """Return one coalition's value from memory. If it is missing, offer and return `value`.

        The memory keeps an offered value just as it would keep a value that it had evaluated.
        """

        def value_if_missing(_members: Flags) -> Floats:
            return np.array([value])

        return float(self.values(members[np.newaxis], value_if_missing)[0])

    def _start_table_if_worthwhile(self, members: Flags) -> None:
        """Copy the known values into a table, if `members` is a large request and a table fits."""
        row_count, players = members.shape
        is_small_request = row_count <= _SMALL_REQUEST_ROWS_PER_PLAYER * players
        if is_small_request or players > _MOST_PLAYERS_FOR_TABLE:
            return
        if not self.budget.reserve_bytes(VALUE_BYTES * 2**players):
            return
        self._table = np.full(2**players, np.nan)  # by coalition number; NaN until it is known
        for key, value in self._value_by_key.items():  # a key is a coalition's number, as bytes
            coalition_number = int.from_bytes(key, "little")
            self._table[coalition_number] = value

    def _fill_dict_and_look_up(self, members: Flags, evaluate: Callable[[Flags], Floats]) -> Floats:
        """Look each row up in the dict. New ones are evaluated once, and kept if they fit."""
        known = self._value_by_key
        keys = packed_rows(members)  # each row's flags as bytes, all of the same length
        row_of_new_key = {key: row for row, key in enumerate(keys) if key not in known}
        new_values: dict[bytes, float] = {}
        if row_of_new_key:
            new_members = members[list(row_of_new_key.values())]
            values = self._evaluate_and_record_speed(new_members, evaluate)
            new_values = dict(zip(row_of_new_key, values, strict=True))
            bytes_per_entry = _ENTRY_BYTES + len(keys[0])
            got_the_memory = self.budget.reserve_bytes(len(new_values) * bytes_per_entry)
            if got_the_memory:
                known.update(new_values)
        return np.array([new_values[key] if key in new_values else known[key] for key in keys])

    def _evaluate_and_record_speed(
        self, members: Flags, evaluate: Callable[[Flags], Floats]
    ) -> list[float]:
        """Return the rows' values, and record whether computing them is quicker than a lookup."""
        started = time.perf_counter()
        values = evaluate(members).tolist()
        seconds = time.perf_counter() - started
        can_judge = len(members) > _TOO_FEW_ROWS_TO_TIME
        self._computing_beats_lookup = can_judge and seconds < _SECONDS_PER_LOOKUP * len(members)
        return values


def _fill_table_and_look_up(
    table: Floats, members: Flags, evaluate: Callable[[Flags], Floats]
) -> Floats:
    """Return each row's entry in `table`. Those that are NaN are first computed and written there.

    `table` is by coalition number. A coalition that stands in several rows is evaluated once.
    """
    numbers = coalition_numbers(members)
    unknown_rows = np.flatnonzero(np.isnan(table[numbers]))
    if len(unknown_rows):
        new_numbers, first_mentions = np.unique(numbers[unknown_rows], return_index=True)
        new_rows = unknown_rows[first_mentions]
        table[new_numbers] = evaluate(members[new_rows])
    return table[numbers]


def memory_of(game: object) -> Memory:
    """Return the game's `Memory`.

    It is made on first use, since a user's subclass may need it before calling `Game.__init__`.
    """
    if MEMORY_ATTRIBUTE not in vars(game):
        vars(game)[MEMORY_ATTRIBUTE] = Memory()
    return vars(game)[MEMORY_ATTRIBUTE]
