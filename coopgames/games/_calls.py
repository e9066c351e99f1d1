"""Calling a user's function on coalitions, in this process or in workers, and through a cache.

Values are asked for by `members`, a boolean matrix [coalition, player]. A *task* is the batch of
coalitions that one worker process gets at a time.
"""

import itertools
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, Literal

import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Flags, Floats
from coopgames._support.children import as_they_finish, may_start_workers, shared_pool
from coopgames._support.deadline import check_time
from coopgames._support.errors import InputError
from coopgames._support.text import join_names, quoted
from coopgames.games._cache import Cache
from coopgames.games._coalitions import members_among, packed_rows
from coopgames.games._listed import finite_floats

_TASK_SECONDS = 0.2  # of calls in one task, which is the most that a stopped worker loses

_CoalitionByRow = dict[int, frozenset[Any]]
"""Sets of players, by their row in the matrix that was asked for."""


def _run_task(
    function: Callable[[frozenset[Any]], float], task: _CoalitionByRow
) -> tuple[dict[int, Any], float]:
    """Return what the function gives for each row of the task, and the seconds that this took."""
    started = time.monotonic()
    returned = {row: function(coalition) for row, coalition in task.items()}
    return returned, time.monotonic() - started


def _as_value(returned: Any, coalition: frozenset[Any]) -> float:
    """Convert what the function returned for a coalition to a float, or refuse it.

    It must be one finite number, which may come as an array with one entry.
    """
    # This is the quick way for the usual case. NaN, ∞ and huge numbers get the full check below.
    is_plain_number = isinstance(returned, float | int) and abs(returned) < limits.MAGNITUDE
    if is_plain_number:
        return float(returned)
    with suppress(InputError):  # the error below says more
        number = finite_floats(returned, "The value")
        if number.size == 1:
            return float(number.item())
    names = join_names(sorted(map(str, coalition)), most=10)
    raise InputError(
        f"The function returned {quoted(returned)} for the coalition of {names}. "
        "It must return one finite number."
    )


class FunctionCaller:
    """The values of a `function` that takes a frozenset of `players`, in `jobs` processes."""

    def __init__(
        self, function: Callable[[frozenset[Any]], float], players: Sequence[Any], jobs: int
    ) -> None:
        if not (isinstance(jobs, int) and 1 <= jobs <= limits.JOBS):
            raise InputError(
                f"jobs is a whole number from 1 to {limits.JOBS:,}, not {quoted(jobs)}."
            )
        self._function = function
        self._players = players
        self._jobs = jobs
        self._task_size = 1
        """The number of coalitions in the next task. It is adjusted to the function's speed."""
        self._cache: Cache | None = None

    def use_cache_file(
        self,
        path: str | os.PathLike[str],
        player_names: Sequence[str],
        game_kind: Literal["cost", "profit"],
        version: str | None,
    ) -> None:
        """Use this file as a cache. A few of the values that it holds are computed again now.

        The file records `player_names`, `game_kind` and `version`, and is refused if it has others.
        """
        if not isinstance(version, str | int | float | None):
            raise InputError(f"version is any text, such as '2', not {quoted(version)}.")
        if version is not None:
            version = str(version)
        self._cache = Cache(path, player_names, game_kind, version, self._compute_without_cache)

    def _compute_without_cache(self, number: int) -> float:
        """Call the function on the coalition whose `number` has bit i set for player i."""
        coalition = frozenset(members_among(self._players, number))
        return _as_value(self._function(coalition), coalition)

    def values(self, members: Flags) -> Floats:
        """Return the value of each row of `members`. New values are added to the cache, if any."""
        cache = self._cache
        numbers = _numbers_of(members) if cache else []
        values = np.zeros(len(members))  # an empty coalition keeps its 0
        to_compute: _CoalitionByRow = {}
        for row, flags in enumerate(members.tolist()):
            if cache and numbers[row] in cache.values:
                values[row] = cache.values[numbers[row]]
            elif any(flags):
                to_compute[row] = frozenset(itertools.compress(self._players, flags))
        for row, returned in self._call_function(to_compute):
            values[row] = _as_value(returned, to_compute[row])
            if cache:
                cache.add(numbers[row], float(values[row]))
        return values

    def _call_function(self, coalitions: _CoalitionByRow) -> Iterator[tuple[int, Any]]:
        """Yield each row with what the function returns for it, using workers if they can help."""
        if self._jobs > 1 and len(coalitions) > 1 and may_start_workers():
            return self._call_in_workers(coalitions)
        return self._call_in_this_process(coalitions)

    def _call_in_this_process(self, coalitions: _CoalitionByRow) -> Iterator[tuple[int, Any]]:
        """Yield each row with what the function returns for it, until the deadline."""
        for row, coalition in coalitions.items():
            check_time()
            yield row, self._function(coalition)

    def _call_in_workers(self, coalitions: _CoalitionByRow) -> Iterator[tuple[int, Any]]:
        """Yield each row with what the function returns for it, as the workers finish.

        Tasks double in size while they are quick, so that a fast function loses little.
        `_cut_into_tasks` is lazy, and reads `_task_size` anew for each task.
        """
        work = partial(_run_task, self._function)
        tasks = self._cut_into_tasks(coalitions)
        tasks_in_flight = 2 * self._jobs  # so that each worker has its next task waiting
        with shared_pool(self._jobs) as pool:
            for value_by_row, seconds in as_they_finish(pool, work, tasks, window=tasks_in_flight):
                self._task_size = len(value_by_row)
                has_time_for_double = seconds < _TASK_SECONDS / 2
                if has_time_for_double:
                    self._task_size *= 2
                yield from value_by_row.items()

    def _cut_into_tasks(self, coalitions: _CoalitionByRow) -> Iterator[_CoalitionByRow]:
        """Yield tasks of the current `_task_size`, but none larger than one worker's fair share."""
        waiting = iter(coalitions.items())
        fair_share = max(1, len(coalitions) // self._jobs)
        while True:
            size = min(self._task_size, fair_share)
            task = dict(itertools.islice(waiting, size))
            if not task:
                return
            yield task


def _numbers_of(members: Flags) -> list[int]:
    """Return each row as a number with bit i for player i, for any number of players."""
    return [int.from_bytes(row, "little") for row in packed_rows(members)]
