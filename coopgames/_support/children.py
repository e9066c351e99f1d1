"""Everything that starts other processes: single children, and pools of workers.

A child ignores Ctrl-C, which its parent handles, and exits by itself if the parent dies. A "worker"
is a process, ours or Dask's, while it runs a task for `as_they_finish`.
"""

import itertools
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, TypeVar

from coopgames._support.deadline import check_time
from coopgames._support.progress import LOGGER

_POLL_SECONDS = 0.1  # between two checks of the deadline, while tasks run
_PARENT_POLL_SECONDS = 0.5  # between two checks that the parent is alive
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "POLARS_MAX_THREADS",
)

_Task = TypeVar("_Task")
_Answer = TypeVar("_Answer")
_is_worker: ContextVar[bool] = ContextVar("is_worker", default=False)


def may_start_workers() -> bool:
    """False inside a worker's task, where the cores are taken and Dask may forbid processes."""
    return not _is_worker.get()


def spare_cores() -> int:
    """The default number of workers: one for each core, or 1 inside a worker or a daemon."""
    if not may_start_workers() or multiprocessing.current_process().daemon:
        return 1
    import loky

    return int(loky.cpu_count())


def start_child(work: Callable[..., object], *arguments: Any) -> Any:
    """Start a process that calls `work(*arguments)`. The caller must kill and join it."""
    context = multiprocessing.get_context("spawn")
    process = context.Process(target=_run_child, args=(os.getpid(), work, *arguments))
    with _children_ignoring_ctrl_c():
        process.start()
    return process


@contextmanager
def own_pool(jobs: int, prepare: Callable[[], object]) -> Iterator[futures.Executor]:
    """Yield a pool of `jobs` new processes, which end with the block. Each calls `prepare` first.

    The cores are divided among the processes, by limiting the threads of numerical libraries.
    """
    import loky

    threads_per_process = max(1, loky.cpu_count() // jobs)
    pool = loky.ProcessPoolExecutor(
        jobs,
        initializer=_run_child,
        initargs=(os.getpid(), prepare),
        env={variable: str(threads_per_process) for variable in _THREAD_VARIABLES},
    )
    try:
        with _children_ignoring_ctrl_c():
            # The pool starts its processes only when it gets a task, so it gets an empty one here.
            pool.submit(int)
        yield pool
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    # Without an error, the workers are left to exit by themselves. Killing them would leave their
    # libraries' locks behind, with a warning.
    pool.shutdown()


@contextmanager
def shared_pool(jobs: int) -> Iterator[futures.Executor]:
    """Yield a pool of `jobs` processes that later calls reuse. An error in the block kills them."""
    import loky

    pool = loky.get_reusable_executor(jobs, initializer=_set_up_child, initargs=(os.getpid(),))
    try:
        yield pool
    except BaseException:
        pool.shutdown(wait=False, kill_workers=True)
        raise


def as_they_finish(
    executor: futures.Executor,
    work: Callable[[_Task], _Answer],
    tasks: Iterator[_Task],
    window: int,
) -> Iterator[_Answer]:
    """Run `work(task)` on the executor for each task, and yield the answers as they come.

    At most `window` tasks are submitted at a time. Raises TimeoutError at the user's time limit.
    """
    running: set[futures.Future[_Answer]] = set()
    while True:
        free_places = window - len(running)
        for task in itertools.islice(tasks, free_places):
            running.add(executor.submit(_run_as_worker, work, task))
        if not running:
            return
        done, running = futures.wait(
            running, timeout=_POLL_SECONDS, return_when=futures.FIRST_COMPLETED
        )
        for future in done:
            yield future.result()
        check_time()


def _run_as_worker(work: Callable[[_Task], _Answer], task: _Task) -> _Answer:
    """Call `work(task)`, marked as a worker so that it starts no workers of its own."""
    token = _is_worker.set(True)
    try:
        return work(task)
    finally:
        _is_worker.reset(token)


@contextmanager
def _children_ignoring_ctrl_c() -> Iterator[None]:
    """Make the processes that are started in the block ignore Ctrl-C from their first moment.

    A child inherits an ignored or a blocked signal. Only the main thread may ignore one, so other
    threads block it. Windows cannot block signals, so nothing is done for those threads there.
    """
    if threading.current_thread() is threading.main_thread():
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, handler)
    elif sys.platform == "win32":
        yield
    else:
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _run_child(parent: int, work: Callable[..., object], *arguments: Any) -> None:
    """The entry point of a child of the process `parent`: set it up, and call `work`."""
    _set_up_child(parent)
    work(*arguments)


def _set_up_child(parent: int) -> None:
    """Set this process up to ignore Ctrl-C, log nothing, and exit when `parent` has ended."""
    import psutil

    def exit_when_parent_ends() -> None:
        # Asking for our parent's id would not do: on Windows it stays the same when that has died.
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_PARENT_POLL_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_when_parent_ends, daemon=True).start()
    # The parent has reported any broken plugin, and standard output is the parent's alone.
    LOGGER.disabled = True
    sys.stdout = sys.stderr
