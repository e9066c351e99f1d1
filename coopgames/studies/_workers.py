"""Running tasks here, in local processes or on a Dask cluster, a bounded number at a time."""

import itertools
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import closing, contextmanager, suppress
from typing import Any

from coopgames._support.errors import InputError, describe
from coopgames._support.progress import LOGGER, notice
from coopgames.catalog._registry import registry
from coopgames.studies._rows import Row, Task, run_task

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "POLARS_MAX_THREADS",
)
_QUEUED_A_WORKER = 4
Runner = Callable[[Iterator[Task]], Iterator[list[Row]]]


@contextmanager
def workers(jobs: int, scheduler: str | None) -> Iterator[Runner]:
    """A function that gives the rows of each task, in the order they finish."""
    if not scheduler and jobs == 1:
        yield lambda tasks: map(run_task, tasks)
        return
    with _cluster(scheduler) if scheduler else _processes(jobs) as (executor, count):
        yield lambda tasks: _as_completed(executor, tasks, count * _QUEUED_A_WORKER)


def _as_completed(executor: Any, tasks: Iterator[Task], window: int) -> Iterator[list[Row]]:
    running: set[futures.Future[list[Row]]] = set()
    try:
        while True:
            fresh = itertools.islice(tasks, window - len(running))
            running |= {executor.submit(run_task, task) for task in fresh}
            if not running:
                return
            done, running = futures.wait(running, return_when=futures.FIRST_COMPLETED)
            yield from (future.result() for future in done)
    except Exception as error:
        raise InputError(
            f"A worker failed ({describe(error).splitlines()[0]}). The finished rows are kept: "
            "run the same command to go on."
        ) from None


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and stop if the parent is killed."""
    import psutil

    def watch() -> None:
        # On Windows a process keeps the number of a parent that has died.
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
    # The parent has reported any broken plugin, and standard output is the parent's alone.
    LOGGER.disabled, sys.stdout = True, sys.stderr
    registry()


def _start(pool: Any) -> None:
    """A first task starts the processes. They inherit ignoring Ctrl-C, which is ours to handle."""
    if threading.current_thread() is not threading.main_thread():
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        pool.submit(int)
    finally:
        signal.signal(signal.SIGINT, handler)


@contextmanager
def _processes(jobs: int) -> Iterator[tuple[Any, int]]:
    import loky

    threads = dict.fromkeys(_THREAD_VARIABLES, str(max(1, loky.cpu_count() // jobs)))
    pool = loky.ProcessPoolExecutor(jobs, initializer=_serve, initargs=(os.getpid(),), env=threads)
    try:
        _start(pool)
        yield pool, jobs
    finally:
        pool.shutdown(kill_workers=True)


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Any, int]]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install coopgames[dask].") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler: cannot reach {address} ({error}). Start it with `dask scheduler`."
        ) from None
    with closing(client):
        threads = sum(client.nthreads().values())
        if not threads:
            notice(f"{address} has no workers yet; waiting for one.")
        yield client.get_executor(pure=False), max(threads, 4)
