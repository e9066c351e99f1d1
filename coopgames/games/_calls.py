"""Calling a user's function on coalitions: here or in other processes, and through a cache."""

import itertools
import os
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from typing import Any

import numpy as np

from coopgames._support import limits
from coopgames._support.arrays import Flags, Floats
from coopgames._support.children import become_child
from coopgames._support.deadline import check_time
from coopgames._support.errors import InputError
from coopgames._support.text import listing, quoted
from coopgames._support.tolerance import CONSISTENT
from coopgames.games._cache import Cache
from coopgames.games._listed import finite

_MOST_JOBS = 1024
_SPOT_CHECKS = 3
_TASK_SECONDS = 0.2  # of calls in one task, which is the most that a stopped worker loses


def _call_all(function: Callable[[Any], float], coalitions: list[Any]) -> tuple[list[Any], float]:
    started = time.monotonic()
    return [function(coalition) for coalition in coalitions], time.monotonic() - started


class Calls:
    def __init__(
        self,
        function: Callable[[frozenset[Any]], float],
        players: Sequence[Any],
        jobs: int,
        cache: str | os.PathLike[str] | None,
        identity: Any,
    ) -> None:
        if not (isinstance(jobs, int) and 1 <= jobs <= _MOST_JOBS):
            raise InputError(
                f"jobs is a whole number from 1 to {_MOST_JOBS:,}, not {quoted(jobs)}."
            )
        self._function, self._players, self._jobs, self._task_size = function, players, jobs, 1
        self._cache = None if cache is None else Cache(cache, function, identity)
        if self._cache and not self._cache.sees_all_data:
            self._spot_check(self._cache)

    def _spot_check(self, cache: Cache) -> None:
        """The function may read files, which its fingerprint cannot see. So ask it again."""
        numbers = sorted(cache.values, reverse=True)
        for number in numbers[:: len(numbers) // _SPOT_CHECKS + 1]:
            names = frozenset(p for i, p in enumerate(self._players) if number >> i & 1)
            if not np.isclose(self._function(names), cache.values[number], CONSISTENT, 0):
                raise cache.of_another_game(f"the value of {listing(sorted(map(str, names)))}")

    def values(self, members: Flags) -> Floats:
        rows = members.tolist()
        values, cache = np.zeros(len(rows)), self._cache
        packed = np.packbits(members, axis=1, bitorder="little") if cache else ()
        numbers = [int.from_bytes(row.tobytes(), "little") for row in packed]
        wanted = {}
        for k, row in enumerate(rows):
            if cache and numbers[k] in cache.values:
                values[k] = cache.values[numbers[k]]
            elif any(row):
                wanted[k] = frozenset(itertools.compress(self._players, row))
        calls = self._elsewhere if self._jobs > 1 and len(wanted) > 1 else self._here
        for k, value in calls(wanted):
            plain = isinstance(value, float | int) and abs(value) < limits.MAGNITUDE
            values[k] = value if plain else finite(value, "The values")
            if cache:
                cache.add(numbers[k], float(values[k]))
        return values

    def _here(self, wanted: dict[int, Any]) -> Iterator[tuple[int, Any]]:
        for k, coalition in wanted.items():
            check_time()
            yield k, self._function(coalition)

    def _elsewhere(self, wanted: dict[int, Any]) -> Iterator[tuple[int, Any]]:
        import loky

        pool = loky.get_reusable_executor(
            self._jobs, initializer=become_child, initargs=(os.getpid(),)
        )
        waiting, running = iter(wanted), dict[futures.Future[Any], list[int]]()
        most = max(1, len(wanted) // self._jobs)
        try:
            while True:
                while len(running) < 2 * self._jobs and (
                    task := list(itertools.islice(waiting, min(self._task_size, most)))
                ):
                    running[pool.submit(_call_all, self._function, [wanted[k] for k in task])] = (
                        task
                    )
                if not running:
                    return
                for future in futures.wait(running, 0.1, futures.FIRST_COMPLETED).done:
                    task, (values, seconds) = running.pop(future), future.result()
                    self._task_size = len(task) + (len(task) if seconds < _TASK_SECONDS / 2 else 0)
                    yield from zip(task, values, strict=True)
                check_time()
        except BaseException:
            pool.shutdown(wait=False, kill_workers=True)
            raise
