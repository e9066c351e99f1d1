"""What long work tells the user as it runs: notes, and a progress bar.

A "watcher" is a function that is told of the progress in place of a bar, as the web page needs.
"""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Self

from coopgames._support.deadline import check_time
from coopgames._support.errors import Place
from coopgames._support.records import Note, NoteKind, record_event, recording_events

LOGGER = logging.getLogger("coopgames")
_QUIET_SECONDS = 2.0  # before a bar appears
_SECONDS_BEFORE_FORECAST = 10.0  # start-up and compiling would spoil an earlier forecast
_REDRAW_SECONDS_ON_TERMINAL = 0.2
_REDRAW_SECONDS_IN_LOG = 5

_may_show_progress: ContextVar[bool] = ContextVar("shown", default=False)
_is_silent_trial: ContextVar[bool] = ContextVar("is_silent_trial", default=False)
Watcher = Callable[[str, int, int | None], None]
_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def tell_user(
    problem: str, caveat: bool = False, *, kind: NoteKind = "choice", place: Place | None = None
) -> None:
    """Record a `Note` for the user. Unless this is a silent trial run, log it as a warning too.

    `caveat=True` is short for `kind="caveat"`.
    """
    if caveat:
        kind = "caveat"
    note = Note(problem, kind, place)
    if not _is_silent_trial.get():
        LOGGER.warning("%s", note)
    record_event(note)


@contextmanager
def collecting_notes_silently() -> Iterator[list[object]]:
    """For a trial run: yield a list that collects the block's events, and show the user no note."""
    token = _is_silent_trial.set(True)
    try:
        with recording_events(passed_on=False) as events:
            yield events
    finally:
        _is_silent_trial.reset(token)


@contextmanager
def showing_progress(shown: bool = True, watcher: Watcher | None = None) -> Iterator[None]:
    """Turn the display of progress on or off inside the block.

    A `watcher` replaces the bar. It is called with the label, the steps done and their total, and
    with an empty label when a piece of work ends.
    """
    shown_token = _may_show_progress.set(shown)
    watcher_token = _watcher.set(watcher)
    try:
        yield
    finally:
        _may_show_progress.reset(shown_token)
        _watcher.reset(watcher_token)


class Progress:
    """Counts the steps of some work. A bar appears on standard error only if the work proves long.

    Use it as a context manager. Nested work shows no bar of its own.
    """

    def __init__(self, label: str, total: int | None = None, done: int = 0) -> None:
        self._label = label
        self._total = total
        self._done = done
        self._started = time.monotonic()
        self._seconds_spent = 0.0
        self._slowest_step_seconds = 0.0
        self._is_visible = _may_show_progress.get()
        """False if progress is turned off, or this work is nested."""
        self._bar: Any = None

    def __enter__(self) -> Self:
        """Hide the progress of nested work, and tell the watcher, if any, that this work starts."""
        _may_show_progress.set(False)  # until `__exit__`
        watcher = _watcher.get()
        if self._is_visible and watcher:
            watcher(self._label, self._done, self._total)
        return self

    def __exit__(self, *_: object) -> None:
        """Let later work show its progress again, tell the watcher, and remove the bar."""
        if self._is_visible:
            _may_show_progress.set(True)  # as it was before this work
            watcher = _watcher.get()
            if watcher:
                watcher("", 0, None)  # an empty label says that the work has ended
        if self._bar is not None:
            self._bar.close()

    def advance(self, steps: int = 1) -> None:
        """Count and show finished steps. Raises TimeoutError if the work cannot end in time."""
        self._done += steps
        seconds_before = self._seconds_spent
        self._seconds_spent = time.monotonic() - self._started
        step_seconds = self._seconds_spent - seconds_before
        self._slowest_step_seconds = max(self._slowest_step_seconds, step_seconds)
        self._give_up_if_late()
        if self._is_visible:
            self._show(steps)

    def _show(self, new_steps: int) -> None:
        """Update the bar or tell the watcher. With neither, open a bar if the work proves long."""
        watcher = _watcher.get()
        if self._bar is not None:
            self._bar.update(new_steps)
        elif watcher:
            watcher(self._label, self._done, self._total)
        elif self._seconds_spent > _QUIET_SECONDS and self._done != self._total:
            self._open_bar()

    def _open_bar(self) -> None:
        from tqdm import tqdm

        redraw_seconds = (
            _REDRAW_SECONDS_ON_TERMINAL if sys.stderr.isatty() else _REDRAW_SECONDS_IN_LOG
        )
        self._bar = tqdm(
            desc=self._label,
            total=self._total,
            initial=self._done,
            unit="",
            leave=False,
            mininterval=redraw_seconds,
        )

    def _give_up_if_late(self) -> None:
        """Raise TimeoutError if even half of the forecast time left would pass the time limit."""
        if self._done == self._total:
            return
        seconds_to_go = 0.0
        if self._seconds_spent > _SECONDS_BEFORE_FORECAST and self._done and self._total:
            # The slowest step is left out, because it may have included compiling.
            steady_seconds = self._seconds_spent - self._slowest_step_seconds
            steps_left_per_step_done = self._total / self._done - 1
            seconds_to_go = steady_seconds * steps_left_per_step_done
        check_time(ahead=seconds_to_go / 2)
