"""Valuing many coalitions of a model: in runs of warm starts, and on all cores if that pays.

A *run* is up to 64 coalitions that one new solver values in turn, each from the last one's basis.
Which coalitions form a run does not depend on the cores, so neither does any digit of a value.
`members` is coalitions × players, and a *node* is the period from which the values count.
"""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from coopgames._support.arrays import Flags, Floats, Integers
from coopgames._support.children import as_they_finish, shared_pool, spare_cores
from coopgames._support.deadline import check_time
from coopgames._support.errors import InputError
from coopgames.models._form import Form
from coopgames.models._solved import SolvedModel
from coopgames.models._solver import Solver, smallest_amount_in

RUN_LENGTH = 64  # coalitions, which is all the settings of six players
_SECONDS_BEFORE_WORKERS = 2.0  # of solving here; starting the workers takes about as long
_BATCH_SECONDS = 1.0  # of work for each worker between two waits for the slowest
_MOST_RUNS_FOR_A_WORKER = 32  # for one worker in one batch
_SHORTEST_SECONDS = 1e-3  # a measured time counts as at least this, so that it can divide


class _Run(NamedTuple):
    number: int
    members: Flags


class _SolvedRun(NamedTuple):
    number: int
    costs: Floats
    """One for each coalition of the run, or NaN where none was proved."""


_RunSolver = Callable[[_Run], _SolvedRun]


class RunScheduler:
    """Solves one model's runs in this process, and in worker processes once that proves slow."""

    def __init__(self) -> None:
        self._seconds_in_this_process = 0.0
        self._runs_in_this_process = 0
        self._workers_failed = False

    def _has_proved_slow(self) -> bool:
        return self._seconds_in_this_process >= _SECONDS_BEFORE_WORKERS

    def batch_size(self) -> int:
        """Return how many coalitions to ask for at once, to keep each worker busy for a while.

        That while is _BATCH_SECONDS, at the speed at which this process has solved its runs.
        """
        if not self._has_proved_slow() or self._workers_failed:
            return RUN_LENGTH
        workers = spare_cores()
        if workers == 1:
            return RUN_LENGTH
        seconds_so_far = max(self._seconds_in_this_process, _SHORTEST_SECONDS)  # never 0
        runs_per_second = self._runs_in_this_process / seconds_so_far
        runs_each = max(int(_BATCH_SECONDS * runs_per_second), 1)
        return RUN_LENGTH * workers * min(runs_each, _MOST_RUNS_FOR_A_WORKER)

    def values(
        self, solved: SolvedModel, node: int, members: Flags, runs: list[Integers]
    ) -> Floats:
        """Return the value of each coalition. Each of the `runs` lists some rows of `members`.

        The runs skip the empty coalition, single players and the whole group, since `solved` keeps
        their values. If a run fails on a coalition, `solved` tries again and raises the error here.
        """
        runs = _only_middle_sizes(runs, members)
        tasks = [_Run(number, members[rows]) for number, rows in enumerate(runs)]
        remaining_form = solved.solver(node).form  # what is left of the model from that node on
        solve = partial(_solve_run, remaining_form, smallest_amount_in(solved.form))
        value_sign = solved.sense  # 1 in a cost game, and −1 in a profit game
        values = np.full(len(members), np.nan)
        for number, costs in self._solve_all(solve, tasks):
            values[runs[number]] = value_sign * costs
        unsolved_rows = np.flatnonzero(np.isnan(values))
        for row in unsolved_rows:
            values[row] = solved.value(node, members[row])
        return values

    def _solve_all(self, solve: _RunSolver, runs: list[_Run]) -> Iterator[_SolvedRun]:
        """Yield each run's costs, in any order.

        Runs are solved in this process until that has proved slow. Workers then take the rest. If
        the workers fail, the runs that still wait are solved in this process after all.
        """
        waiting = {run.number: run for run in runs}
        while waiting:
            wants_workers = self._has_proved_slow() and not self._workers_failed
            if wants_workers and len(waiting) > 1 and spare_cores() > 1:
                for solved_run in self._solve_in_workers(solve, list(waiting.values())):
                    del waiting[solved_run.number]
                    yield solved_run
            else:
                _, run = waiting.popitem()
                yield self._solve_here(solve, run)

    def _solve_here(self, solve: _RunSolver, run: _Run) -> _SolvedRun:
        """Solve a run in this process, and record how long that took."""
        started = time.monotonic()
        solved_run = solve(run)
        self._seconds_in_this_process += time.monotonic() - started
        self._runs_in_this_process += 1
        return solved_run

    def _solve_in_workers(self, solve: _RunSolver, runs: list[_Run]) -> Iterator[_SolvedRun]:
        """Yield the runs' costs as worker processes finish them.

        If the workers fail, it ends early and sets `_workers_failed`, so that they are not tried
        again.
        """
        workers = spare_cores()
        most_submitted = 2 * workers  # so that each has a run to solve, and one waiting
        try:
            with shared_pool(workers) as pool:
                yield from as_they_finish(pool, solve, iter(runs), window=most_submitted)
        except TimeoutError:  # which is an OSError too, but means that the user's time is up
            raise
        except (OSError, BrokenExecutor):  # nobody asked for workers, so do without them
            self._workers_failed = True


def _only_middle_sizes(runs: list[Integers], members: Flags) -> list[Integers]:
    """Remove the empty coalition, single players and the whole group from the runs' rows.

    `SolvedModel` gives those values itself. A run that has no other coalition is dropped.
    """
    player_count = members.shape[1]
    sizes = members.sum(axis=1)
    is_middle_size = (sizes > 1) & (sizes < player_count)
    shortened_runs = [rows[is_middle_size[rows]] for rows in runs]
    return [rows for rows in shortened_runs if rows.size]


def gray_code_runs(members: Flags) -> list[Integers]:
    """Split the rows of `members` into runs whose coalitions differ only in the first six players.

    Each run is in the order of a Gray code, in which one player joins or leaves at each step. That
    leaves the solver the least to change in its last basis.
    """
    player_count = members.shape[1]
    coalition_numbers = members @ 2 ** np.arange(player_count)  # player i is the bit 2^i
    # RUN_LENGTH is 2^6, so the remainder holds the first six players and the quotient the others.
    run_numbers, first_six_bits = np.divmod(coalition_numbers, RUN_LENGTH)
    position_in_run = _position_in_gray_order(first_six_bits)
    sorted_rows = np.lexsort([position_in_run, run_numbers])  # by run, and then by position
    is_last_of_run = np.diff(run_numbers[sorted_rows]) != 0
    run_starts = np.flatnonzero(is_last_of_run) + 1
    return np.split(sorted_rows, run_starts)


def _position_in_gray_order(numbers: Integers) -> Integers:
    """Return where each number below RUN_LENGTH stands in the Gray order 0, 1, 3, 2, 6, 7, 5, ….

    >>> _position_in_gray_order(np.array([2, 6]))
    array([3, 4])
    """
    position_of_number = np.argsort(_gray_codes(RUN_LENGTH))  # the inverse permutation
    return position_of_number[numbers]


def _gray_codes(count: int) -> Integers:
    """Return the numbers below a power of two, in an order that changes one bit at each step.

    >>> _gray_codes(4)
    array([0, 1, 3, 2])
    """
    steps = np.arange(count)
    return steps ^ (steps >> 1)


def runs_as_given(members: Flags) -> list[Integers]:
    """Split the rows of `members` into runs of RUN_LENGTH or fewer, keeping their order."""
    rows = np.arange(len(members))
    starts_of_later_runs = range(RUN_LENGTH, len(rows), RUN_LENGTH)
    return np.split(rows, starts_of_later_runs)


def _solve_run(form: Form, grain: float, run: _Run) -> _SolvedRun:
    """Solve a run's coalitions in turn, with a new solver. This may be called in a worker.

    It stops at the first coalition that fails or is not proved. From there on the costs are NaN,
    and the caller solves those again to explain the failure. `grain` is the smallest amount in the
    user's model, by which the solver tells real amounts from rounding errors.
    """
    solver = Solver(form, grain)
    costs = np.full(len(run.members), np.nan)
    for row, coalition in enumerate(run.members):
        check_time()
        try:
            solution = solver.optimum(coalition)
        except InputError:
            break
        if solution.gap:
            break
        costs[row] = solution.cost
    return _SolvedRun(run.number, costs)
