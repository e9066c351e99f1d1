"""The deadline of the running step, which is one piece of work such as a rule or a check.

There are two kinds of work. A search can stop at any time with what it has, so it asks `time_left`.
Exact work has no partial answer. It calls `check_time`, which raises TimeoutError, but only if the
user gave a time limit or the work is part of a search.
"""

import math
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

import attrs

from coopgames._support import limits
from coopgames._support.errors import InputError
from coopgames._support.text import quoted

GRACE_SECONDS = 1.0
"""The seconds that exact work gets under any limit, so that small games always finish."""
_OVERRUN_FACTOR = 1.1  # of the limit, so that a search can hand over what it has


@attrs.frozen
class _Deadline:
    """The times, by `time.monotonic`, at which searches and exact work must stop."""

    searches_end_at: float
    exact_work_ends_at: float


_deadline: ContextVar[_Deadline | None] = ContextVar("deadline", default=None)


def time_left() -> float:
    """The seconds until the running step's time limit, or the default limit if none is running.

    A plugin's search gives this to its solver, and then returns what it has.

    >>> time_left()
    60.0
    """
    deadline = _deadline.get()
    if deadline is None:
        return limits.SECONDS
    return max(deadline.searches_end_at - time.monotonic(), 0.0)


def seconds_until_timeout() -> float:
    """The seconds until `check_time` raises.

    They are infinite unless the user gave a limit, or the caller is inside `for_at_most_seconds`.
    """
    deadline = _deadline.get()
    if deadline is None:
        return math.inf
    return deadline.exact_work_ends_at - time.monotonic()


def check_time(ahead: float = 0.0) -> None:
    """Raise TimeoutError if the user gave a limit, and `ahead` more seconds would pass it.

    Call it in any long loop of a game or a rule, so that `time_limit` can stop it. Work that
    is part of a search is held to that search's limit too.

    >>> for period in range(52):
    ...     check_time()
    """
    if ahead >= seconds_until_timeout():
        raise TimeoutError


def require_valid_time_limit(limit: float | None) -> None:
    """Refuse a time limit that is neither None nor a number from 0 up."""
    if limit is None:
        return
    is_valid = isinstance(limit, int | float) and limit >= 0
    if not is_valid:
        raise InputError(f"The time limit is a number of seconds, not {quoted(limit)}.")


@contextmanager
def _using_deadline(deadline: _Deadline) -> Iterator[None]:
    """Make this the running deadline inside the block."""
    token = _deadline.set(deadline)
    try:
        yield
    finally:
        _deadline.reset(token)


@contextmanager
def under_time_limit(limit: float | None, at_least: float = GRACE_SECONDS) -> Iterator[None]:
    """Run the block under a new time limit of `limit` seconds.

    Exact work gets a little more than the limit, and no less than `at_least` seconds. If `limit` is
    None, searches get the default time, and exact work keeps the deadline that it had, if any.
    """
    require_valid_time_limit(limit)
    now = time.monotonic()
    if limit is None:
        search_seconds = limits.SECONDS
        exact_seconds = seconds_until_timeout()
    else:
        search_seconds = min(limit, limits.MAGNITUDE)  # huge, but finite as solvers need it
        exact_seconds = max(search_seconds * _OVERRUN_FACTOR, at_least)
    deadline = _Deadline(
        searches_end_at=now + search_seconds, exact_work_ends_at=now + exact_seconds
    )
    with _using_deadline(deadline):
        yield


def under_strict_time_limit(limit: float) -> AbstractContextManager[None]:
    """Like `under_time_limit`, but exact work gets no minimum of `GRACE_SECONDS`."""
    return under_time_limit(limit, at_least=0.0)


@contextmanager
def for_at_most_seconds(seconds: float, overrun: float = GRACE_SECONDS) -> Iterator[None]:
    """Give the block at most `seconds` of the time that is left.

    Exact work in the block may go on for `overrun` seconds more, but never past the enclosing
    block's deadline for exact work.
    """
    searches_end = time.monotonic() + min(seconds, time_left())
    outer_exact_end = time.monotonic() + seconds_until_timeout()
    exact_end = min(searches_end + overrun, outer_exact_end)
    with _using_deadline(_Deadline(searches_end_at=searches_end, exact_work_ends_at=exact_end)):
        yield
