"""The plugin's threads. They help because the kernels and solvers release Python's lock."""

import contextvars
import functools
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

_Item = TypeVar("_Item")


def thread_count() -> int:
    """The number of cores that this process may use, or fewer if the usual variables say so."""
    if hasattr(os, "sched_getaffinity"):
        count = len(os.sched_getaffinity(0))
    else:
        count = os.cpu_count() or 1
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        asked = os.environ.get(name, "")
        if asked.isdecimal():
            count = min(count, int(asked))
    return max(1, count)


@contextmanager
def thread_pool(threads: int, *, wait: bool) -> Iterator[ThreadPoolExecutor]:
    """A pool whose calls are cancelled, unless they have begun, when the `with` block is left.

    With `wait`, leaving the block also waits for those that are running.
    """
    pool = ThreadPoolExecutor(threads)
    try:
        yield pool
    finally:
        pool.shutdown(wait=wait, cancel_futures=True)


def for_each_in_threads(
    work: Callable[[_Item], None], items: Sequence[_Item], threads: int
) -> None:
    """Call `work` on each item, under the caller's time limit.

    The first error, in the order of the items, is raised without waiting for the other calls.
    """
    if not items:
        return
    context = contextvars.copy_context()  # which holds the deadline

    def work_in_context(item: _Item) -> None:
        context.copy().run(work, item)  # a copy, since two threads cannot enter one context

    with thread_pool(threads, wait=False) as pool:
        list(pool.map(work_in_context, items))


def run_with_helpers(work: Callable[[], None], helpers: int) -> None:
    """Call `work` in this thread and in so many more at once, and wait until all have returned.

    An error, such as Ctrl-C, is raised without waiting for the other threads. So `work` must write
    only to arrays that the caller drops after an error.
    """
    futures = []
    if helpers:
        pool = _lasting_pool(helpers)
        futures = [pool.submit(work) for _ in range(helpers)]
    work()
    for future in futures:
        future.result()


def _lasting_pool(threads: int) -> ThreadPoolExecutor:
    """A pool that is kept between calls, because new threads are slow to reach a core."""
    return _cached_pool(threads, process_id=os.getpid())


@functools.cache
def _cached_pool(threads: int, process_id: int) -> ThreadPoolExecutor:
    """One pool for each number of threads and each process.

    `process_id` is only a key for the cache, so that a forked process gets a pool of its own.
    """
    return ThreadPoolExecutor(threads)
