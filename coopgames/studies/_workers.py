"""Running a study's tasks here, in local processes or on a Dask cluster."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

from coopgames._support.children import as_they_finish, own_pool
from coopgames._support.errors import InputError, describe_error
from coopgames._support.progress import tell_user
from coopgames.catalog._registry import registry
from coopgames.studies._tasks import Outcome, Task, run_task

_TASKS_QUEUED_PER_WORKER = 4
_FEWEST_DASK_WORKERS = 4  # to send tasks for, since more may join

Runner = Callable[[Iterator[Task]], Iterator[list[Outcome]]]
"""Gives the rows of each task, in the order in which they finish."""


@contextmanager
def workers(jobs: int, scheduler: str | None) -> Iterator[Runner]:
    """Start the workers, and yield a function that runs tasks on them and yields their outcomes.

    They are the Dask cluster at the address `scheduler` if there is one, else `jobs` local
    processes. With one job, the tasks run in this process.
    """
    if scheduler:
        with closing(_dask_client(scheduler)) as client:
            threads = sum(client.nthreads().values())
            if not threads:
                tell_user(f"{scheduler} has no workers yet; waiting for one.")
            executor = client.get_executor(pure=False)  # Dask must not reuse an earlier result
            expected_workers = max(threads, _FEWEST_DASK_WORKERS)  # more may still join
            yield partial(_run_on_executor, executor, expected_workers)
    elif jobs > 1:
        with own_pool(jobs, prepare=registry) as pool:  # each process first loads the plugins
            yield partial(_run_on_executor, pool, jobs)
    else:
        yield partial(map, run_task)


def _run_on_executor(
    executor: Executor, worker_count: int, tasks: Iterator[Task]
) -> Iterator[list[Outcome]]:
    """Yield each task's outcomes as it finishes. Only a few tasks per worker are queued at once."""
    try:
        yield from as_they_finish(
            executor, run_task, tasks, worker_count * _TASKS_QUEUED_PER_WORKER
        )
    except Exception as error:
        first_line = describe_error(error).splitlines()[0]
        raise InputError(
            f"A worker failed ({first_line}). The finished rows are kept: "
            "run the same command to go on."
        ) from None


def _dask_client(address: str) -> Any:
    """A client of the Dask scheduler at this address, or an InputError that says what is wrong."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install coopgames[dask].") from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler: cannot reach {address} ({error}). Start it with `dask scheduler`."
        ) from None
